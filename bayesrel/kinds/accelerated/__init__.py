"""AcceleratedLife: the log of life is linear in terms of the stresses."""
