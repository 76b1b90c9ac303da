"""Files and frames to LifeData. Private: import from bayesrel."""
