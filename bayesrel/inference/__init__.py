"""Compiling, sampling, diagnosing and storing. Private: import from bayesrel."""
