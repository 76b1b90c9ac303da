"""Successive cycles of repairable devices, each with a life of its own."""
