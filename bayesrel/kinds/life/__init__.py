"""One lifetime distribution, for one population or for partly pooled groups of it."""
