"""Cost against the age of replacement."""

from __future__ import annotations

import math

import numpy as np
from matplotlib.axes import Axes

from bayesrel import _display as show
from bayesrel._arguments import positive
from bayesrel._errors import ModelError
from bayesrel.decisions._replacement import Replacement
from bayesrel.plots import _axes
from bayesrel.plots._curves import horizon


def cost_curve(
    replacement: Replacement,
    *,
    ax: Axes | None = None,
    until: float | None = None,
    prob: float = 0.9,
    currency: str | None = None,
) -> Axes:
    """Plot the long-run cost rate against the replacement age, beside running to failure.

    Parameters
    ----------
    replacement : Replacement
    ax : matplotlib.axes.Axes, optional
    until : float, optional
        The greatest age to show.
    prob : float, default 0.9
        The probability of the pointwise credible band.
    currency : str, optional
        A label for the costs.

    Returns
    -------
    matplotlib.axes.Axes
    """
    if not isinstance(replacement, Replacement):
        raise ModelError("cost_curve takes the result of optimal_replacement.")
    life, acts = replacement._life, math.isfinite(replacement.age)
    end = max(horizon(life), 1.6 * replacement.age) if acts else horizon(life)
    if acts:
        end = min(end, 5 * replacement.age)
    end = end if until is None else positive("until", until)
    ages = np.linspace(0, end, 201)[1:]
    costs = replacement._cost_at(ages)
    low, _, high = _axes.spread(costs, prob)
    expected, never = costs.mean(axis=0), replacement.run_to_failure_cost_rate.mean

    ax = _axes.axes(ax)
    ax.plot(ages, expected, color=_axes.BLUE, linewidth=1.8, label="Expected cost")
    if life._size > 1:
        note = f"{show.percent(prob)} credible band"
        ax.fill_between(ages, low, high, color=_axes.BLUE, alpha=0.2, linewidth=0, label=note)
    ax.axhline(never, color=_axes.INK, linestyle="--", linewidth=1.2, label="Run to failure")
    if acts:
        best = (replacement.age, replacement.cost_rate.mean)
        ax.plot(*best, "o", color=_axes.ORANGE, label=_axes.literal(replacement._headline()))
    ax.set_xlim(0, end)
    ax.set_ylim(0, max(2.2 * expected.min(), 1.25 * never))
    _axes.mark_oldest(ax, life)
    _axes.plain_ticks(ax.yaxis)
    unit = life._basis.time_unit
    rate = show.titled("Cost", f"{currency} {show.per(unit)}" if currency else show.per(unit))
    return _axes.finish(
        ax, "Cost of each replacement age", show.titled("Replacement age", unit), rate
    )
