"""Reading and running a study file. Private: import from bayesrel."""
