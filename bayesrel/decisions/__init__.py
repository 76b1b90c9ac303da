"""A Life in, a decision out. Private: import from bayesrel."""
