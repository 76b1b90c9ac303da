"""A LifeModel that is partly pooled over groups. Private: import from bayesrel."""
