"""Estimates from the data alone, and the hazard plot."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from bayesrel import _display as show
from bayesrel._errors import ModelError, quietly
from bayesrel.classical._positions import both_tails
from bayesrel.classical._product_limit import nelson_aalen
from bayesrel.classical._steps import StepCurve
from bayesrel.models._fit import Fit
from bayesrel.observations._life_data import LifeData
from bayesrel.plots import _axes, _paper

_MOST_STEPS = 1000


def draw(ax: Axes, curve: StepCurve, label: str, **style: Any) -> np.ndarray:
    """The line alone. Returns which steps were drawn."""
    n = len(curve.ages)
    shown = np.unique(np.linspace(0, n - 1, min(n, _MOST_STEPS)).astype(int))
    left = np.exp(-np.r_[0, curve._hazard[shown]])
    ages = np.r_[0, curve.ages[shown], curve._oldest]
    ax.step(
        ages,
        np.r_[left, left[-1]],
        where="post",
        linewidth=1.6,
        label=_axes.literal(label),
        **style,
    )
    return shown


def step_curve(
    curve: StepCurve,
    *,
    ax: Axes | None = None,
    prob: float = 0.9,
    label: str | None = None,
    color: str | None = None,
) -> Axes:
    """Plot a Kaplan-Meier, Nelson-Aalen or Turnbull estimate of reliability.

    Parameters
    ----------
    curve : StepCurve
    ax : matplotlib.axes.Axes, optional
        Pass the same one to overlay curves and lives.
    prob : float, default 0.9
        The probability of the pointwise confidence band.
    label, color : str, optional
        The curve's name in the legend, and its colour.

    Returns
    -------
    matplotlib.axes.Axes
    """
    if not isinstance(curve, StepCurve):
        raise _axes.refusal(
            "step_curve takes an estimate from br.classical, such as kaplan_meier(data)", curve
        )
    ax = _axes.axes(ax)
    style = _axes.next_series(ax) if label and not color else {"color": color or _axes.INK}
    first, color = not ax.lines, style["color"]
    shown, lowest = draw(ax, curve, label or curve.method, **style), curve._left
    if curve._variance is not None and len(shown):
        low, high = (np.append(ends[shown], ends[-1]) for ends in curve._bounds(prob, "log-log"))
        note = None if label else f"{show.percent(prob)} confidence band"
        ages = np.append(curve.ages[shown], curve._oldest)
        ax.fill_between(
            ages, low, high, step="post", color=color, alpha=0.13, linewidth=0, label=note
        )
        lowest = low.min()
    _axes.reliability_axis(ax, lowest, first)
    ax.set_xlim(0, 1.02 * curve._oldest if first else max(ax.get_xlim()[1], curve._oldest))
    return _axes.finish(
        ax, "Reliability", show.titled("Age", curve._unit), "Fraction still working"
    )


def cumulative_hazard(
    fit: Fit | LifeData, *, ax: Axes | None = None, prob: float = 0.9, family: str | None = None
) -> Axes:
    """The hazard plot: cumulative hazard against age, both on log scales.

    A slope above 1 is wear-out, and one below 1 early failures. The points are Nelson and Aalen's
    or, for interval data, Turnbull's. What truncation hides is taken from the fit.

    Parameters
    ----------
    fit : Fit or LifeData
        Data alone are drawn with their maximum-likelihood fit.
    ax : matplotlib.axes.Axes, optional
    prob : float, default 0.9
        The probability of the pointwise credible band.
    family : str, optional
        For data alone, the family of that fit; by default the Weibull.

    Returns
    -------
    matplotlib.axes.Axes
    """
    life, data, _ = _paper.subject(fit, family, "hazard")
    rows = data._rows.merged()
    if not rows.failed.any():
        raise ModelError("Nothing has failed, so there are no points for a hazard plot.")
    if rows.orderable.all():
        with quietly():
            curve: Any = nelson_aalen(data)
        unseen = -np.median(life._log_sf_from(rows.entry.min(keepdims=True)[None]))
        kept = both_tails(len(curve.ages), 200) if len(curve.ages) > 400 else slice(None)
        ages, hazard, method = curve.ages[kept], unseen + curve._hazard[kept], curve.method
    else:
        ages, failed, method = _paper.points(rows, life)
        hazard = -np.log1p(-failed)
    grid = np.geomspace(ages.min(initial=data._oldest) / 1.5, 1.3 * data._oldest, 200)
    ax = _axes.axes(ax)
    ax.set(xscale="log", yscale="log", xlim=(grid[0], grid[-1]))
    middle = _axes.band(ax, grid, -life._each(life._log_sf, grid), prob, life, None, None)[1]
    ax.plot(ages, hazard, "o", color=_axes.INK, markersize=4, label=f"Failures ({method})")
    pivot = len(grid) // 2
    ax.plot(
        grid,
        middle[pivot] * grid / grid[pivot],
        ":",
        color=_axes.GREY,
        label="Slope of a constant hazard",
    )
    ax.set_ylim(
        hazard.min(initial=middle[-1]) / 4, 2 * max(hazard.max(initial=0), min(middle[-1], 10))
    )
    age = show.titled("Age", data.time_unit)
    _axes.finish(ax, f"Hazard plot: {life._name}", age, "Cumulative hazard")
    return _axes.legend_below(ax)
