"""The conditions of a ProportionalHazards are those of any regression."""

from bayesrel.models.regression._conditions import At, written

__all__ = ["At", "written"]
