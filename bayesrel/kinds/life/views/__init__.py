"""Plots, reports and studies of a LifeModel."""

from bayesrel.kinds.life.views._views import Views

__all__ = ["Views"]
