"""Plots, reports and studies of the cycles of repairable devices."""

from bayesrel.kinds.cycles.views._views import Views

__all__ = ["Views"]
