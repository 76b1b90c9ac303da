"""The Dataset types, which models are fitted to. Private: import from bayesrel."""
