"""Estimates that assume no distribution. Private: import from bayesrel."""
