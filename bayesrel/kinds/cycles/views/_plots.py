"""Cycle by cycle: the means, the fit against the data, and the hazards."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from bayesrel import _display as show
from bayesrel._arguments import positive
from bayesrel.classical._moments import has_steps, steps
from bayesrel.kinds.cycles._fit import CyclesFit
from bayesrel.plots import _axes
from bayesrel.plots._curves import hazard, horizon, reliability

_MOST_CURVES = 6


def _checked(fit: object) -> CyclesFit:
    if not isinstance(fit, CyclesFit):
        raise _axes.refusal("fit must be that of a Cycles model", fit)
    return fit


def some_cycles(fit: CyclesFit, most: int) -> list[int]:
    """Evenly spread over those that three devices finished, or else over all."""
    observed = [n for n, done in zip(fit.cycles, fit._lengths.finished, strict=True) if done > 2]
    observed = observed or fit.cycles
    return [
        observed[i]
        for i in np.linspace(0, len(observed) - 1, min(most, len(observed))).round().astype(int)
    ]


def cycle_means(
    fit: CyclesFit, *, ax: Axes | None = None, limit: float | None = None, prob: float = 0.9
) -> Axes:
    """Plot the mean length of each cycle, fitted and in the data.

    Parameters
    ----------
    fit : CyclesFit
    ax : matplotlib.axes.Axes, optional
    limit : float, optional
        Draw a line at this length.
    prob : float, default 0.9
        The probability of the credible intervals.

    Returns
    -------
    matplotlib.axes.Axes
    """
    lengths, numbers = _checked(fit)._lengths, np.array(fit.cycles)
    low, middle, high = _axes.spread(lengths.means, prob)
    known, line = ~lengths.bounded, [] if limit is None else [positive("limit", limit)]
    # A thin cycle's interval can be of any length, so those set no limits.
    rich = known & (lengths.finished >= min(5, lengths.finished.max())) & np.isfinite(middle)
    heights = np.r_[np.minimum(high, 2 * middle)[rich], lengths.empirical_means[rich], line]
    top = 1.15 * float(np.nanmax(heights, initial=0) or fit.data._oldest)
    ax, size = _axes.axes(ax), 5.5 if len(numbers) < 20 else 3.5
    interval = f"Fitted, with {show.percent(prob)} interval"
    ax.vlines(numbers[known], low[known], np.minimum(high[known], 2 * top), _axes.BLUE, lw=1.6)
    ax.plot(numbers[known], middle[known], "o", color=_axes.BLUE, markersize=size, label=interval)
    ax.plot(
        numbers + 0.15, lengths.empirical_means, "x", color=_axes.INK, ms=size, label="In the data"
    )
    if not known.all():
        at_least = np.minimum(low[~known], 0.97 * top)
        ax.plot(numbers[~known], at_least, "^", color=_axes.GREY, markersize=size, label="At least")
    for height in line:
        ax.axhline(height, color=_axes.ORANGE, linestyle="--", linewidth=1.2, label="Limit")
    ax.set(xlim=(numbers[0] - 0.6, numbers[-1] + 0.6), ylim=(0, top))
    _axes.finish(
        ax, "Mean length by cycle", "Cycle", show.titled("Mean length", fit.data.time_unit)
    )
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    return _axes.legend_below(ax)


def cycle_fit(
    fit: CyclesFit, cycle: int | None = None, *, ax: Axes | None = None, prob: float = 0.9
) -> Axes:
    """Plot one cycle's fitted reliability against Kaplan and Meier's estimate.

    Parameters
    ----------
    fit : CyclesFit
    cycle : int, optional
        By default the first.
    ax : matplotlib.axes.Axes, optional
    prob : float, default 0.9
        The probability of the pointwise credible band.

    Returns
    -------
    matplotlib.axes.Axes
    """
    number = _checked(fit).cycles[0] if cycle is None else cycle
    life, rows = fit.life(number), fit.data._rows.taken(fit.data._numbers == number)
    ax = reliability(life, ax=ax, prob=prob)
    if len(rows.count) and has_steps(rows):
        ages, left = steps(rows)
        style = {"color": _axes.INK, "linewidth": 1, "label": "Data (Kaplan-Meier)"}
        ax.step(np.r_[0, ages], np.r_[1, left], where="post", **style)  # type: ignore[arg-type]
        ax.set_ylim(0, 1.02)
    length = show.titled("Length", fit.data.time_unit)
    return _axes.finish(ax, f"Cycle {number}", length, "Fraction of cycles that last longer")


def cycle_hazards(
    fit: CyclesFit,
    cycles: Sequence[int] | None = None,
    *,
    ax: Axes | None = None,
    until: float | None = None,
    prob: float = 0.9,
) -> Axes:
    """Plot the hazard of each cycle against the time since it began.

    Parameters
    ----------
    fit : CyclesFit
    cycles : sequence of int, optional
        By default up to six, evenly spread.
    ax, until, prob
        As in `reliability`.

    Returns
    -------
    matplotlib.axes.Axes
    """
    numbers = some_cycles(_checked(fit), _MOST_CURVES) if cycles is None else fit._checked(cycles)
    ends = [min(horizon(fit.life(n)), fit.life(n)._provenance.oldest) for n in numbers]
    for i, number in enumerate(numbers):
        ax = hazard(
            fit.life(number),
            ax=ax,
            until=min(ends[i], float(np.median(ends))) if until is None else until,
            prob=prob,
            label=f"Cycle {number}",
        )
    assert ax is not None
    for shade in ax.collections[-len(numbers) :]:
        shade.set_alpha(0.1)
    # Each curve ends with its own data.
    for line in [line for line in ax.lines if str(line.get_label()).startswith("Oldest")]:
        line.remove()
    unit = fit.data.time_unit
    since, rate = "Time since the last repair", show.titled("Failure rate", show.per(unit))
    return _axes.finish(ax, "Hazard by cycle", show.titled(since, unit), rate)
