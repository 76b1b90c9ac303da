"""Probability paper: the data against the fit, on axes that make the family a straight line."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import NullLocator

from bayesrel import _display as show
from bayesrel._arguments import Floats
from bayesrel._errors import ModelError, about
from bayesrel._views import views_of
from bayesrel.classical._positions import both_tails, positions
from bayesrel.classical._rank_regression import RankRegression
from bayesrel.lives._defective import DefectiveLife
from bayesrel.lives._estimate import quantile
from bayesrel.lives._families import family_named
from bayesrel.lives._families._base import Family
from bayesrel.lives._families._laws import Paper
from bayesrel.lives._life import Life
from bayesrel.lives._maths import NUMPY
from bayesrel.lives._parametric import ParametricLife
from bayesrel.models._fit import Fit
from bayesrel.models._registry import model_of_family
from bayesrel.observations._columns import label_of
from bayesrel.observations._life_data import LifeData
from bayesrel.observations._rows import Rows
from bayesrel.plots import _axes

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
    fit: Fit | LifeData | RankRegression,
    *,
    ax: Axes | None = None,
    prob: float = 0.9,
    family: str | None = None,
    group: object = None,
) -> Axes:
    """Plot the failures on probability paper, with a fit's posterior band or a regression's line.

    The points are median ranks or, for interval data, Turnbull's estimate. Where truncation hides
    the early or late lives of every unit, the hidden fraction is taken from the fit. A gamma's
    paper is that of its median shape. Threshold, defective, phase-type and failure-mode fits are
    curves on their paper.

    Parameters
    ----------
    fit : Fit, LifeData or RankRegression
        Data alone are drawn with the line of their maximum-likelihood fit.
    ax : matplotlib.axes.Axes, optional
    prob : float, default 0.9
        The probability of the pointwise credible band.
    family : str, optional
        Whose paper to use; by default the fit's own, or else the Weibull's.
    group : label, optional
        For a fit over groups, plot this one. By default all units stand against a new group's band.

    Returns
    -------
    matplotlib.axes.Axes
    """
    life, data, usual = subject(fit, family, "probability")
    rows = data._rows
    if group is not None:
        if not isinstance(fit, Fit) or fit._groups is None:
            raise ModelError("group is for the fit of a LifeModel with by=.")
        life = fit._life_under(group=group)
        rows = rows.taken(np.asarray(fit._groups.labels_in(data)) == label_of(group))
    paper = usual if family is None else family_named(family)
    ax = draw(paper, rows, life, ax, prob, "Failures")
    title = f"Probability plot: {life._name}"
    title += "" if paper is usual else f", on {paper.label} paper"
    title += f", mode {mode}" if (mode := data._reading.only_mode) else ""
    _axes.finish(ax, title, show.titled("Age", data.time_unit), "Failed (%)")
    return _axes.legend_below(ax)


def subject(given: Any, family: str | None, plot: str) -> tuple[Life, LifeData, Family]:
    """The Life to draw, the data of its one population, and its own paper."""
    if isinstance(given, RankRegression):
        return given.life(), given._data, given._family
    if isinstance(given, LifeData):
        model = model_of_family(family or "weibull")
        with about(f"The {plot} plot of data alone needs a maximum-likelihood line"):
            life = model.mle(given).life()
        life._name += " (maximum likelihood)"
        return life, given, views_of(model).paper(model)
    if not isinstance(given, Fit):
        raise _axes.refusal(
            f"The {plot} plot takes LifeData or the result of model.fit(data)", given
        )
    paper = views_of(given.model).paper(given.model)
    return given.life(), given.data, paper


def _paper(family: Family, life: Life) -> Paper:
    failing = life._defective if isinstance(life, DefectiveLife) else life
    if isinstance(failing, ParametricLife) and failing._family is family:
        return family.paper(float(np.median(failing._shape)))
    return family.law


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
    first, last = (ages[0] if len(ages) else life._provenance.oldest / 5), life._provenance.oldest
    if life._provenance.converted:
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
    percent_axis(ax, _paper(family, life), low, high)
    ax.set_xlim(grid[0], grid[-1])
    if mark_oldest:
        _axes.mark_oldest(ax, life)
    return ax


def points(rows: Rows, life: Life) -> tuple[Floats, Floats, str]:
    """Plotting positions: the ages, the fractions failed, and the name of the method."""
    plotted = positions(rows)
    ends = np.minimum([plotted.start, plotted.end], 1e300)
    before, by_end = -np.expm1(quantile(life._each(life._log_sf_from, ends), 0.5))
    fractions = before + plotted.fractions * ((1.0 if np.isinf(plotted.end) else by_end) - before)
    n = len(plotted.ages)
    kept = np.arange(n) if n <= _MOST_POINTS else both_tails(n, _MOST_POINTS // 2)
    return plotted.ages[kept], fractions[kept], plotted.method


def percent_axis(ax: Axes, law: Paper, low: float, high: float) -> None:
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
