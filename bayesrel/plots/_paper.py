"""Probability paper: the data against the fit, on axes that make the family a straight line."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import NullLocator

from bayesrel import _display as show
from bayesrel._arguments import Floats
from bayesrel._errors import ModelError
from bayesrel.classical._positions import both_tails, positions
from bayesrel.lives._estimate import quantile
from bayesrel.lives._families import FAMILIES
from bayesrel.lives._families._base import Family
from bayesrel.lives._families._laws import Law
from bayesrel.lives._life import Life
from bayesrel.lives._maths import NUMPY
from bayesrel.models._accelerated._fit import AcceleratedFit
from bayesrel.models._cycles._fit import CyclesFit
from bayesrel.models._fit import Fit, require_fit
from bayesrel.models._groups._fit import GroupsFit
from bayesrel.models._hazards._fit import HazardsFit
from bayesrel.models._modes._fit import ModesFit
from bayesrel.models._phase_type._fit import PhaseTypeFit
from bayesrel.plots import _axes
from bayesrel.tables._ages import Rows
from bayesrel.tables._columns import label_of

_MOST_POINTS = 400
_EDGE = 1e-15
# In order of preference, for when there is no room for all.
_TICKS = [
    10,
    1,
    50,
    90,
    99,
    *10.0 ** -np.arange(1, 11),
    99.9,
    99.99,
    5,
    20,
    2,
    30,
    70,
    0.5,
    0.2,
    80,
    95,
]


def probability(
    fit: Fit, *, ax: Axes | None = None, prob: float = 0.9, group: object = None
) -> Axes:
    """Plot the failures and the posterior band on the family's probability paper.

    The points are median ranks or, for interval data, Turnbull's estimate. Where truncation hides
    the early or late lives of every unit, the hidden fraction is taken from the fit. Gamma,
    threshold, defective, phase-type and failure-mode fits are curves on this paper.

    Parameters
    ----------
    fit : Fit
    ax : matplotlib.axes.Axes, optional
    prob : float, default 0.9
        The probability of the pointwise credible band.
    group : label, optional
        For a fit over groups, plot this one. By default all units stand against a new group's band.

    Returns
    -------
    matplotlib.axes.Axes
    """
    if isinstance(fit, AcceleratedFit):
        raise ModelError("An accelerated test has a line for each cell: use cell_probability.")
    if isinstance(fit, HazardsFit):
        raise ModelError("Under proportional hazards each unit has its own line: use residuals.")
    if isinstance(fit, CyclesFit):
        raise ModelError("Each cycle has its own line: use cycle_fit.")
    life, rows = require_fit(fit).life(), fit.data._rows
    if group is not None:
        if not isinstance(fit, GroupsFit):
            raise ModelError("group is for the fit of a LifeModel with by=.")
        life, rows = fit.life(group), rows.taken(fit._labels_in(fit.data) == label_of(group))
    family = (
        FAMILIES["weibull"] if isinstance(fit, PhaseTypeFit | ModesFit) else fit._model._spec.family
    )
    ax = draw(family, rows, life, ax, prob, "Failures")
    title = f"Probability plot: {life._name}"
    return _axes.finish(ax, title, show.titled("Age", fit.data.time_unit), "Failed (%)")


def draw(
    family: Family,
    rows: Rows,
    life: Life,
    ax: Axes | None,
    prob: float,
    name: str,
    mark_oldest: bool = True,
) -> Axes:
    """The points and the band, on axes that still need their labels."""
    ages, fractions, method = points(rows, life)
    first, last = (ages[0] if len(ages) else life._basis.oldest / 5), life._basis.oldest
    if life._basis.converted:
        # The band may be far wider than the points.
        early, _, late = _axes.spread(life._age_at(np.log1p([[-0.1]]))[:, 0], prob)
        first, last = max(min(first, early), 1e-4 * first), min(max(last, late), 1e4 * last)
    if family.log_time:
        margin = max((last / first) ** 0.12, 1.3)
        grid = np.geomspace(first / margin, last * margin, 200)
    else:
        margin = max(0.15 * (last - first), 0.1 * last)
        grid = np.linspace(max(first - margin, 0), last + margin, 200)
    failed = np.clip(-np.expm1(life._each(life._log_sf, grid)), _EDGE, 1 - _EDGE)

    ax = _axes.axes(ax)
    ax.set_xscale("log" if family.log_time else "linear")
    curves = _axes.band(ax, grid, 100 * failed, prob, life, None, None)
    if len(ages):
        style = {"markersize": 5 if len(ages) < 60 else 3, "label": f"{name} ({method})"}
        ax.plot(ages, 100 * fractions, "o", color=_axes.INK, **style)  # type: ignore[arg-type]
        low, high = 100 * fractions[0] / 4, max(100 * fractions[-1], min(curves[1, -1], 99))
    else:
        low, high = curves[2, 0] / 10, curves[2, -1]
    percent_axis(ax, family.law, low, high)
    ax.set_xlim(grid[0], grid[-1])
    if mark_oldest:
        _axes.mark_oldest(ax, life)
    return ax


def points(rows: Rows, life: Life) -> tuple[Floats, Floats, str]:
    found = positions(rows)
    ends = np.minimum([found.start, found.end], 1e300)
    before, by_end = -np.expm1(quantile(life._each(life._log_sf_from, ends), 0.5))
    fractions = before + found.fractions * ((1.0 if np.isinf(found.end) else by_end) - before)
    n = len(found.ages)
    kept = np.arange(n) if n <= _MOST_POINTS else both_tails(n, _MOST_POINTS // 2)
    return found.ages[kept], fractions[kept], found.method


def percent_axis(ax: Axes, law: Law, low: float, high: float) -> None:
    """Percent failed, spaced by the law's score, with room above ``high``."""

    def to_score(percent: Floats) -> Floats:
        return law.score(np.log1p(-np.clip(np.asarray(percent) / 100, _EDGE, 1 - _EDGE)))

    def to_percent(score: Floats) -> Floats:
        return -100 * np.expm1(law.log_sf(NUMPY, np.minimum(score, 40)))

    bottom, top = to_score(np.array([low, high]))
    top += 0.1 * (top - bottom) + 0.1
    ax.set_yscale("function", functions=(to_score, to_percent))
    ticks: dict[float, float] = {}
    for tick, score in zip(_TICKS, to_score(np.array(_TICKS)), strict=True):
        if bottom <= score <= top and all(
            abs(score - s) > (top - bottom) / 16 for s in ticks.values()
        ):
            ticks[tick] = score
    ax.set_yticks(sorted(ticks), [f"{tick:g}" for tick in sorted(ticks)])
    ax.yaxis.set_minor_locator(NullLocator())
    ax.set_ylim(*to_percent(np.array([bottom, top])))
