"""Plots, reports and studies of a PhaseType."""

from bayesrel.kinds.phase_type.views._views import Views

__all__ = ["Views"]
