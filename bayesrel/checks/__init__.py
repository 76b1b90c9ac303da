"""Whether a model fits, and how much its choice matters. Private: import from bayesrel."""
