"""Plots, reports and studies of competing risks, the modes of failure."""

from bayesrel.kinds.modes.views._views import Views

__all__ = ["Views"]
