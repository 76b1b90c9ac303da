"""Results as a page, as text and as JSON. Private: import from bayesrel."""
