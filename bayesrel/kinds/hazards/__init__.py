"""ProportionalHazards: a baseline hazard, multiplied by the effects of covariates."""
