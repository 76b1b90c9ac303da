"""Plots, reports and studies of a proportional-hazards model."""

from bayesrel.kinds.hazards.views._views import Views

__all__ = ["Views"]
