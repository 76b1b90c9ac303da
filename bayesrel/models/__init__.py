"""The models, with their shared likelihood and priors. Private: import from bayesrel."""
