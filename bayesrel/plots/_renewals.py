"""Renewals and availability against time."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes

from bayesrel import _display as show
from bayesrel._arguments import positive, whole
from bayesrel.decisions._availability import Availability
from bayesrel.decisions._renewals import Renewals
from bayesrel.lives._estimate import quantile
from bayesrel.lives._life import Life
from bayesrel.plots import _axes


def _end(life: Life, lives: float, until: float | None) -> float:
    """By default this many mean lives."""
    if until is not None:
        return positive("until", until)
    mean = float(quantile(life._mean()[:, 0], 0.5))
    return lives * mean if np.isfinite(mean) and not life._provenance.only_bounded else _known(life)


def _known(life: Life) -> float:
    median = float(quantile(life._age_at(np.log([[0.5]]))[:, 0], 0.5))
    median = median if np.isfinite(median) else life._ageing_span()
    return min(5 * median, life._provenance.far_factor * life._provenance.oldest)


def renewal_probabilities(
    renewals: Renewals,
    *,
    ax: Axes | None = None,
    until: float | None = None,
    most: int = 3,
    prob: float = 0.9,
) -> Axes:
    """Plot the probability of exactly 0, 1, 2 and more renewals against time.

    Parameters
    ----------
    renewals : Renewals
    ax : matplotlib.axes.Axes, optional
    until : float, optional
        The last time; by default two mean lives more than ``most``.
    most : int, default 3
        The greatest number of renewals to draw.
    prob : float, default 0.9
        The probability of the pointwise credible bands.

    Returns
    -------
    matplotlib.axes.Axes
    """
    if not isinstance(renewals, Renewals):
        raise _axes.refusal("renewal_probabilities takes the result of br.renewals(life)", renewals)
    life, counts = renewals._life, np.arange(whole("most", most, 0) + 1)
    times = np.linspace(0, _end(life, most + 2, until), 97)
    chances = renewals.probability(counts[:, None], times)._flat
    ax = _axes.axes(ax)
    for n in range(most + 1):
        _axes.band(ax, times, chances[:, n], prob, life, show.counted(n, "renewal"), None)
    ax.set(xlim=(0, times[-1]), ylim=(0, 1.02))
    time = show.titled("Time in service", life._provenance.time_unit)
    return _axes.finish(ax, "Number of renewals", time, "Probability of exactly that many")


def availability_curve(
    availability: Availability,
    *,
    ax: Axes | None = None,
    until: float | None = None,
    prob: float = 0.9,
) -> Axes:
    """Plot the probability of running against time, with the steady state.

    Parameters
    ----------
    availability : Availability
    ax : matplotlib.axes.Axes, optional
    until : float, optional
        The last time; by default three mean running times.
    prob : float, default 0.9
        The probability of the pointwise credible band.

    Returns
    -------
    matplotlib.axes.Axes
    """
    if not isinstance(availability, Availability):
        raise _axes.refusal(
            "availability_curve takes the result of br.availability(up, repair)", availability
        )
    times = _end(availability._up, 3, until) * np.linspace(0, 1, 61) ** 1.5
    ax = _axes.axes(ax)
    _axes.band(
        ax, times, availability.at(times)._flat, prob, availability._up, "At that time", None
    )
    steady = 1 - float(quantile(np.nan_to_num(availability._down[:, 0]), 0.5))
    ax.axhline(steady, color=_axes.INK, linestyle="--", linewidth=1, label="Steady state")
    ax.set_xlim(0, times[-1])
    time = show.titled("Time since new", availability._provenance.time_unit)
    return _axes.finish(ax, "Availability", time, "Probability of running")
