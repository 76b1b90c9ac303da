"""Families, Life and Estimate. Private: import from bayesrel."""
