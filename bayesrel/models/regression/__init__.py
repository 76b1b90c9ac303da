"""What every regression model shares: conditions, design matrix, identifiability, extrapolation."""
