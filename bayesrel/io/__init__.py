"""Files and frames to datasets. Private: import from bayesrel."""
