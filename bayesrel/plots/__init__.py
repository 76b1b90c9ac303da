"""Plots. Each takes an optional matplotlib Axes, returns the Axes, and changes no global style."""

from bayesrel.plots._costs import cost_curve
from bayesrel.plots._curves import density, hazard, reliability
from bayesrel.plots._paper import probability
from bayesrel.plots._priors import prior_posterior

__all__ = ["cost_curve", "density", "hazard", "prior_posterior", "probability", "reliability"]
