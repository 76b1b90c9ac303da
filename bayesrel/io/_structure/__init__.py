"""Recognising, by its structure, a table that is not one life per row."""
