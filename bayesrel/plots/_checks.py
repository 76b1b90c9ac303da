"""Pictures of the checks on a model."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from bayesrel import _display as show
from bayesrel._arguments import positive
from bayesrel._views import views_of
from bayesrel.checks._compare import Comparison
from bayesrel.checks._predictive import PredictiveCheck, checked
from bayesrel.checks._sensitivity import Sensitivity
from bayesrel.classical._turnbull import self_consistent
from bayesrel.models._fit import Fit
from bayesrel.models._model import Model
from bayesrel.models._prior_draws import prior_life
from bayesrel.observations._life_data import LifeData
from bayesrel.plots import _axes, _steps

_SHOWN = 25


def predictive_check(
    check: PredictiveCheck | Fit, *, ax: Axes | None = None, prob: float = 0.9
) -> Axes:
    """Plot the data's reliability curve over those of tables simulated from the fit.

    Parameters
    ----------
    check : PredictiveCheck or Fit
    ax : matplotlib.axes.Axes, optional
    prob : float, default 0.9
        The share of the replicates that the band holds at each age.

    Returns
    -------
    matplotlib.axes.Axes
    """
    if not isinstance(check, PredictiveCheck | Fit):
        raise _axes.refusal(
            "predictive_check takes a fit or the result of br.check_predictions", check
        )
    check = checked(check) if isinstance(check, Fit) else check
    table, data, tables = check.to_frame(prob), check._fit.data, check._tables
    ages, ax = np.r_[0, tables.ends], _axes.axes(ax)
    low, high, observed = (np.r_[1, table[name]] for name in ("lower", "upper", "observed"))
    shown = tables.reliability[1 :: max(len(tables.reliability) // _SHOWN, 1)]
    for i, curve in enumerate(shown):
        ax.plot(
            ages,
            np.r_[1, curve],
            color=_axes.BLUE,
            alpha=0.25,
            linewidth=0.6,
            label=None if i else "Replicates",
        )
    ax.fill_between(
        ages,
        low,
        high,
        color=_axes.BLUE,
        alpha=0.15,
        linewidth=0,
        label=f"{show.percent(prob)} of them",
    )
    # Between inspections, steps would stand above replicates that are joined by straight lines.
    if check._rows.orderable.all() and np.isinf(check._rows.cutoff).all() and tables.share > 0.95:
        estimate = self_consistent(LifeData(check._rows, data._others, data._reading))
        _steps.draw(ax, estimate, f"Data ({estimate.method})", color=_axes.INK)
    else:
        ax.plot(
            ages,
            observed,
            "o-",
            color=_axes.INK,
            markersize=3.5,
            label="Data",
        )
    # The differences matter here, not the distance from 0. One wild replicate sets no limit.
    lost = 1 - min(low.min(), observed.min(), np.quantile(shown[:, -1], 0.05)) or 1.0
    ax.set(xlim=(0, 1.02 * ages[-1]), ylim=(max(1 - 1.1 * lost, -0.02), 1 + 0.03 * lost))
    title = f"Predictive check: {'consistent' if check.ok else 'NOT consistent'}"
    return _axes.finish(ax, title, show.titled("Age", data.time_unit), "Fraction still working")


def prior_predictive(
    model: Model,
    data: LifeData,
    at: Any = None,
    *,
    ax: Axes | None = None,
    until: float | None = None,
    prob: float = 0.9,
) -> Axes:
    """Plot reliability curves drawn from the priors alone, to see what they allow.

    Parameters
    ----------
    model, data, at
        As in `bayesrel.prior_life`. For one population, the data's own curve is drawn too.
    ax : matplotlib.axes.Axes, optional
    until : float, optional
        The greatest age; by default 1.5 times the oldest.
    prob : float, default 0.9
        The probability of the pointwise band.

    Returns
    -------
    matplotlib.axes.Axes
    """
    life = prior_life(model, data, at)
    views, end = views_of(model), 1.5 * data._oldest
    if model._overstressed:
        # In use, lives are far longer than on test.
        end = max(end, min(float(np.median(life._age_at(np.log([[0.2]])))), 1e6 * end))
    ages = np.linspace(0, end if until is None else positive("until", until), 161)
    curves, ax = (
        np.exp(np.nan_to_num(life._each(life._log_sf_from, ages), nan=-np.inf)),
        _axes.axes(ax),
    )
    for i, curve in enumerate(curves[:_SHOWN]):
        ax.plot(
            ages,
            curve,
            color=_axes.ORANGE,
            alpha=0.35,
            linewidth=0.7,
            label=None if i else "Draws from the priors",
        )
    low, _, high = _axes.spread(curves, prob)
    ax.fill_between(
        ages,
        low,
        high,
        color=_axes.ORANGE,
        alpha=0.12,
        linewidth=0,
        label=f"{show.percent(prob)} of them",
    )
    whole = not data._rows.entry.all() and np.isinf(data._rows.cutoff).any()
    if whole and views.is_one_population(model):
        estimate = self_consistent(data)
        _steps.draw(ax, estimate, f"Data ({estimate.method})", color=_axes.INK)
    _axes.reliability_axis(ax, low.min(), True)
    ax.set_xlim(0, ages[-1])
    age = show.titled("Age", data.time_unit)
    _axes.finish(ax, "What the priors allow", age, "Fraction still working")
    return _axes.legend_below(ax)


def _intervals(ax: Axes, names: list[str], ends: Any, marked: Any) -> None:
    for y, ((low, middle, high), mark) in enumerate(zip(ends, marked, strict=True)):
        color, marker = (_axes.BLUE, "o") if mark else (_axes.GREY, "s")
        ax.plot([low, high], [y, y], color=color, linewidth=1.8)
        ax.plot(middle, y, marker, color=color, markersize=5.5)
    _axes.name_rows(ax, names)


def model_comparison(comparison: Comparison, *, ax: Axes | None = None) -> Axes:
    """Plot each model's score against the best, with two standard errors of the difference.

    Parameters
    ----------
    comparison : Comparison
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes
    """
    if not isinstance(comparison, Comparison):
        raise _axes.refusal("model_comparison takes the result of br.compare", comparison)
    table, ax = comparison._table, _axes.axes(ax)
    ends = table[["difference"]].to_numpy() + table[["se"]].to_numpy() * [-2, 0, 2]
    ax.axvline(0, color=_axes.INK, linewidth=0.9)
    close = table.index.isin(comparison.close)
    _intervals(ax, list(table.index), ends, close)
    if not close.all():
        ax.plot([], [], "o", color=_axes.BLUE, label="Best, or close to it")
        ax.plot([], [], "s", color=_axes.GREY, label="Clearly worse")
    _axes.finish(ax, "Predicting left-out units", "Difference in elpd, ± 2 standard errors", "")
    return _axes.legend_below(ax)


def sensitivity(check: Sensitivity, *, ax: Axes | None = None) -> Axes:
    """Plot a result's median and 90% credible interval under each change of a prior.

    Parameters
    ----------
    check : Sensitivity
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes
    """
    if not isinstance(check, Sensitivity):
        raise _axes.refusal("sensitivity takes the result of br.prior_sensitivity", check)
    table, caption, ax = check._most(10), check._result._caption, _axes.axes(ax)
    ends = table[["lower", "median", "upper"]].to_numpy()
    finite = ends[np.isfinite(ends)]
    if len(finite) and finite.min() > 0 and finite.max() > 20 * finite.min():
        ax.set_xscale("log")
    ends = ends.clip(max=2 * finite.max(initial=1e-300))
    ax.axvline(ends[0, 1], color=_axes.INK, linewidth=0.9)
    names = [": ".join(filter(None, key)) for key in table.index]
    _intervals(ax, names, ends, np.arange(len(table)) == 0)
    x = f"{show.titled(caption.name, caption.unit)}, 90% credible interval"
    return _axes.finish(ax, "Under other priors", x, "")
