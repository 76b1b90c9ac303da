"""Reliability, hazard and density against age."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from bayesrel import _display as show
from bayesrel._arguments import Floats, positive
from bayesrel.lives._estimate import quantile
from bayesrel.lives._life import Life, require_life
from bayesrel.plots import _axes

_MOST_CYCLES = 12
"""The points of a curve would sample more cycles than this too thinly to show their shape."""


def horizon(life: Life) -> float:
    """The age up to which to draw: most of life, but not far beyond the data."""
    most_gone = float(quantile(life._age_at(np.log([[0.01]]))[:, 0], 0.5))
    if np.isinf(most_gone) and life._provenance.defective and np.isinf(life._provenance.oldest):
        most_gone = float(np.median(life._landmarks()[:, 7]))
    far = life._provenance.far_factor * life._provenance.oldest
    return min(most_gone if most_gone > 0 else np.inf, far, life._last_age, 1e300)


def _end(life: Life, until: float | None) -> float:
    end = horizon(life) if until is None else positive("until", until)
    if life._provenance.ends:
        life._provenance.beyond("The end of this plot", end)
    return end


def _draw(
    life: Life,
    log_value: Callable[[Floats], Floats],
    ax: Axes | None,
    until: float | None,
    prob: float,
    label: str | None,
    color: str | None,
) -> tuple[Axes, Floats]:
    end = _end(life, until)
    ages = np.linspace(0, end, 241)
    with np.errstate(over="ignore"):
        values = np.exp(life._each(log_value, ages))
    ax = _axes.axes(ax)
    right = max(end, ax.get_xlim()[1]) if ax.lines else end
    curves = _axes.band(ax, ages, values, prob, life, label, color)
    ax.set_xlim(0, right)
    _axes.mark_oldest(ax, life)
    return ax, curves


def _rate(
    life: Life,
    of_survivors: bool,
    title: str,
    ax: Axes | None,
    until: float | None,
    *style: Any,
) -> Axes:
    """The hazard or the density."""
    cycle = require_life(life)._cycle
    log_rate = life._log_hazard if of_survivors else life._log_pdf
    if 0 < _MOST_CYCLES * cycle < _end(life, until):
        title += ", averaged over each cycle"

        def log_rate(t: Floats) -> Floats:
            start, end = life._log_sf(t), life._log_sf(t + cycle)
            gained = start - end if of_survivors else np.exp(start) - np.exp(end)
            return np.log(np.maximum(gained, 0) / cycle)

    ax, curves = _draw(life, log_rate, ax, until, *style)
    # Scale to the median: the band, or a spike at age 0, can run off to any height.
    _, middle, high = np.nan_to_num(curves[:, 3:], posinf=0.0).max(axis=1)
    top = 1.05 * (high if life._provenance.only_bounded else min(high, 2.5 * middle)) or 1.0
    ax.set_ylim(0, top if ax.get_autoscaley_on() else max(top, ax.get_ylim()[1]))
    unit, name = life._provenance.time_unit, "Failure rate" if of_survivors else "Probability"
    return _axes.finish(ax, title, show.titled("Age", unit), show.titled(name, show.per(unit)))


def reliability(
    life: Life,
    *,
    ax: Axes | None = None,
    until: float | None = None,
    prob: float = 0.9,
    label: str | None = None,
    color: str | None = None,
) -> Axes:
    """Plot the fraction still working against age.

    Parameters
    ----------
    life : Life
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default a new figure. Pass the same one to overlay lives.
    until : float, optional
        The greatest age. By default B99, or twice the oldest age in the data if that is less.
    prob : float, default 0.9
        The probability of the pointwise credible band.
    label, color : str, optional
        The curve's name in the legend, and its colour.

    Returns
    -------
    matplotlib.axes.Axes
    """
    ax, curves = _draw(life, require_life(life)._log_sf, ax, until, prob, label, color)
    _axes.reliability_axis(ax, curves.min(), ax.get_autoscaley_on())
    age = show.titled("Age", life._provenance.time_unit)
    return _axes.finish(ax, "Reliability", age, "Fraction still working")


def hazard(
    life: Life,
    *,
    ax: Axes | None = None,
    until: float | None = None,
    prob: float = 0.9,
    label: str | None = None,
    color: str | None = None,
) -> Axes:
    """Plot the failure rate of surviving units against age.

    Parameters
    ----------
    life, ax, until, prob, label, color
        As in `reliability`.

    Returns
    -------
    matplotlib.axes.Axes
    """
    return _rate(life, True, "Hazard", ax, until, prob, label, color)


def density(
    life: Life,
    *,
    ax: Axes | None = None,
    until: float | None = None,
    prob: float = 0.9,
    label: str | None = None,
    color: str | None = None,
) -> Axes:
    """Plot the probability density of the age at failure.

    Parameters
    ----------
    life, ax, until, prob, label, color
        As in `reliability`.

    Returns
    -------
    matplotlib.axes.Axes
    """
    return _rate(life, False, "Density of failures", ax, until, prob, label, color)
