"""Forecasts and warranty costs for units in the field. Private: import from bayesrel."""
