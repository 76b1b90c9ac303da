"""The cells of a table as numbers, dates and words. Private: import from bayesrel."""
