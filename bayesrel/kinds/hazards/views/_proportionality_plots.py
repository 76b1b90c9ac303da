"""Plots that show whether hazards are proportional, and whether the baseline suits."""

from __future__ import annotations

import itertools
from collections.abc import Iterator

import numpy as np
from matplotlib.axes import Axes
from scipy.special import ndtri

from bayesrel import _display as show
from bayesrel._arguments import fraction
from bayesrel._errors import ModelError, choices
from bayesrel.cells._sheet import Mask
from bayesrel.classical._positions import both_tails, positions
from bayesrel.classical._schoenfeld import smoothed
from bayesrel.kinds.hazards._fit import HazardsFit, require_hazards
from bayesrel.kinds.hazards._predictor import HazardsPredictor
from bayesrel.kinds.hazards._proportionality import ProportionalityCheck
from bayesrel.kinds.hazards.views._effect_plots import commonest, of_all, varied
from bayesrel.models.regression._conditions import written
from bayesrel.plots import _axes

_MOST_POINTS = 600


def schoenfeld(
    check: ProportionalityCheck,
    name: str | None = None,
    *,
    ax: Axes | None = None,
    prob: float = 0.9,
) -> Axes:
    """Plot a coefficient's scaled Schoenfeld residuals against age, with their local trend.

    If the hazards are proportional, the trend stays level, at the fitted coefficient. The ages are
    spaced so that the failures spread evenly.

    Parameters
    ----------
    check : ProportionalityCheck
    name : str, optional
        A design column, or a term for its column with the clearest trend; by default the least
        proportional term.
    ax : matplotlib.axes.Axes, optional
    prob : float, default 0.9
        The probability of the pointwise confidence band of the trend.

    Returns
    -------
    matplotlib.axes.Axes
    """
    if not isinstance(check, ProportionalityCheck):
        raise _axes.refusal("schoenfeld takes the result of check_proportionality", check)
    names = list(check.residuals.columns)
    if name not in (None, *names, *check._columns):
        raise ModelError(f"There is no coefficient {name!r}. {choices(name, names)}")
    name = name if name in names else names[check._worst(name)]
    values, ranks, fit = check.residuals[name].to_numpy(), check._ranks, check._fit
    grid, trend, error = smoothed(ranks, values, check._counts)
    error *= ndtri(0.5 + fraction("prob", prob) / 2)

    ax, thinned = _axes.axes(ax), slice(None, None, 1 + len(ranks) // _MOST_POINTS)
    ax.plot(ranks[thinned], values[thinned], ".", color=_axes.GREY, alpha=0.6, markersize=4)
    label = f"Trend, {show.percent(prob)} band"
    ax.plot(grid, trend, color=_axes.BLUE, linewidth=1.8, label=label)
    ax.fill_between(grid, trend - error, trend + error, color=_axes.BLUE, alpha=0.2, linewidth=0)
    if not fit._support_of(name)[1]:
        ax.axhline(fit[name].median, color=_axes.ORANGE, linestyle="--", label="Fitted coefficient")
    term = fit._predictor.frame.design.columns[names.index(name)].term
    title = f"{name}: {check.terms['verdict'][term]}"
    _axes.finish(ax, title, show.titled("Age at failure", fit.data.time_unit), "Log hazard ratio")
    picked = np.unique(
        np.searchsorted(ranks, np.linspace(ranks[0], ranks[-1], 6)).clip(0, len(ranks) - 1)
    )
    ages = check.residuals.index.to_numpy()[picked]
    step = np.diff(ages).min() / 10 if len(ages) > 1 else 0.0
    ax.set_xticks(ranks[picked], [show.number(age, step) for age in ages])
    # The residuals fill every corner.
    return _axes.legend_below(ax)


def log_minus_log(fit: HazardsFit, by: str | None = None, *, ax: Axes | None = None) -> Axes:
    """Plot log(-log(reliability)) against age for groups of units, from the data alone.

    Under proportional hazards the groups are parallel, and under a Weibull baseline straight. No
    allowance is made for other covariates, nor for ages before a group was first observed.

    Parameters
    ----------
    fit : HazardsFit
    by : str, optional
        A covariate or stratum; by default the first. A number with many values is cut in thirds.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes
    """
    predictor = require_hazards(fit)._predictor
    column, frame = varied(predictor, by), predictor.frame.own
    if not frame.n_failures:
        raise ModelError("Nothing has failed, so there is nothing to plot.")
    ax = _axes.axes(ax)
    ax.set_xscale("log")
    for i, (label, cells) in enumerate(_groups(predictor, column)):
        if not frame.units[cells].any():
            continue
        plotted = positions(frame.rows.taken(cells[frame.cell]))
        n = len(plotted.ages)
        kept = np.arange(n) if n <= 200 else both_tails(n, 100)
        ax.plot(
            plotted.ages[kept],
            np.log(-np.log1p(-plotted.fractions[kept])),
            marker=_axes.MARKERS[i],
            markersize=3.5,
            linewidth=0.8,
            color=_axes.SERIES[i],
            label=_axes.literal(label if frame.failures[cells].any() else f"{label} (no failures)"),
        )
    age = show.titled("Age", fit.data.time_unit)
    return _axes.finish(
        ax,
        f"Log-minus-log by {column}{of_all(predictor, column)}",
        age,
        "log(\N{MINUS SIGN}log(reliability))",
    )


def _groups(predictor: HazardsPredictor, column: str) -> Iterator[tuple[str, Mask]]:
    frame = predictor.frame
    values, categories = frame.cells[column], frame.design.categories
    levels = commonest(predictor, column) if column in categories else np.unique(values).tolist()
    if column in categories or len(levels) <= 4:
        yield from ((written(column, level, categories), values == level) for level in levels)
        return
    edges = np.unique([-np.inf, *frame.quantiles(column, [1 / 3, 2 / 3, 1])])
    for low, high in itertools.pairwise(edges):
        cells = (values > low) & (values <= high)
        decimals = 2 - int(np.floor(np.log10(np.ptp(values))))
        ends = (show.number(round(f(values[cells]), decimals)) for f in (np.min, np.max))
        yield " to ".join(dict.fromkeys(ends)), cells
