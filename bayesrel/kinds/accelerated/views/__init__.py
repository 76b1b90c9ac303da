"""Plots, reports and studies of an accelerated life test."""

from bayesrel.kinds.accelerated.views._views import Views

__all__ = ["Views"]
