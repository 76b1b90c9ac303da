"""Forecasts of failures, and the cost of a warranty against its length."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from bayesrel import _display as show
from bayesrel._arguments import positive
from bayesrel.checks._back_test import BackTest
from bayesrel.decisions._field._cost import WarrantyCost
from bayesrel.decisions._field._forecast import Forecast
from bayesrel.plots import _axes

_MOST_TICKS = 6


def failure_forecast(
    forecast: Forecast | BackTest,
    *,
    ax: Axes | None = None,
    cumulative: bool = False,
    prob: float = 0.9,
) -> Axes:
    """Plot each period's failures with their prediction band, and a back-test's real ones.

    Parameters
    ----------
    forecast : Forecast or BackTest
    ax : matplotlib.axes.Axes, optional
    cumulative : bool, default False
        Plot the failures up to the end of each period instead.
    prob : float, default 0.9
        The probability of the prediction intervals.

    Returns
    -------
    matplotlib.axes.Axes
    """
    if not isinstance(forecast, Forecast | BackTest):
        raise _axes.refusal(
            "failure_forecast takes the result of br.forecast_failures or br.back_test", forecast
        )
    tested = forecast if isinstance(forecast, BackTest) else None
    ahead = forecast.forecast if isinstance(forecast, BackTest) else forecast
    totals = ahead.cumulative if cumulative else ahead.by_period
    low, high = np.transpose([total.interval(prob) for total in totals])
    x, edges = np.arange(len(totals)), np.arange(len(totals) + 1) - 0.5
    ax = _axes.axes(ax)
    band = f"{show.percent(prob)} prediction interval"
    ax.stairs(high, edges, baseline=low, fill=True, color=_axes.BLUE, alpha=0.2, label=band)
    if ahead._life._provenance.two_sided:
        means = [total.mean for total in totals]
        ax.plot(x, means, "o-", color=_axes.BLUE, markersize=4 if len(x) < 40 else 0, label="Mean")
    if tested:
        observed = np.cumsum(tested.observed) if cumulative else tested.observed
        ax.plot(x, observed, "D", color=_axes.ORANGE, markersize=6, label="Observed")
    ax.set_xlim(edges[0], edges[-1])
    ax.set_ylim(0, 1.1 * max(ax.dataLim.y1, 1))
    labels = [label.removeprefix("to ") for label in ahead._labels]
    timed = labels[-1] == show.number(ahead._scope.ends[-1])
    name = show.titled("End of the period, from now", ahead._unit) if timed else "Period"
    y = "Failures so far" if cumulative else "Failures in the period"
    title = "Back-test" if tested else "Forecast of failures"
    title += ", cumulative" if cumulative else ""
    _axes.finish(ax, title, name, y)
    ax.yaxis.set_major_locator(MaxNLocator(7, integer=True, steps=[1, 2, 5, 10]))
    every = -(-len(x) // (_MOST_TICKS if len(labels[-1]) < 7 else 4))
    ax.set_xticks(x[::every], labels[::every])
    return _axes.legend_below(ax)


def warranty_costs(
    cost: WarrantyCost,
    *,
    ax: Axes | None = None,
    until: float | None = None,
    budget_per_unit: float | None = None,
    currency: str | None = None,
    prob: float = 0.9,
) -> Axes:
    """Plot the cost per new unit against the length of the warranty.

    Parameters
    ----------
    cost : WarrantyCost
    ax : matplotlib.axes.Axes, optional
    until : float, optional
        The greatest length; by default twice that of ``cost``.
    budget_per_unit : float, optional
        Drawn as a line.
    currency : str, optional
        A label for the costs.
    prob : float, default 0.9
        The probability of the pointwise credible band.

    Returns
    -------
    matplotlib.axes.Axes
    """
    if not isinstance(cost, WarrantyCost):
        raise _axes.refusal("warranty_costs takes the result of br.warranty_cost", cost)
    life, provenance = cost._life, cost._life._provenance
    end = 2 * cost.length if until is None else positive("until", until)
    end = min(end, provenance.far_factor * provenance.oldest) if provenance.ends else end
    lengths = end * np.linspace(0, 1, 21 if cost._population.mix else 33) ** 1.3
    each = map(cost._claims.of_new_under, lengths[1:])
    values = cost._offer.claim_cost * np.transpose([np.zeros(life._size), *each])
    ax = _axes.axes(ax)
    _, middle, high = _axes.band(ax, lengths, values, prob, life, None, None)[:, -1]
    if life._size > 1 and provenance.two_sided:
        middle = max(middle, values[:, -1].mean())
        ax.plot(lengths, values.mean(axis=0), "-.", color=_axes.BLUE, linewidth=1.2, label="Mean")
    ax.axvline(cost.length, color=_axes.INK, linewidth=1, label="This warranty")
    top = high if provenance.only_bounded else np.clip(high, middle, 2.5 * middle)
    if budget_per_unit is not None:
        top = max(top, min(positive("budget_per_unit", budget_per_unit), 3 * high))
        ax.axhline(
            budget_per_unit, color=_axes.ORANGE, linestyle="--", linewidth=1.2, label="Budget"
        )
    ax.set(xlim=(0, end), ylim=(0, 1.08 * top or 1.0))
    _axes.mark_oldest(ax, life)
    x, y = (
        show.titled("Length of the warranty", provenance.time_unit),
        show.titled("Cost per unit", currency),
    )
    _axes.finish(ax, f"Warranty cost: {cost._offer.policy.replace('_', ' ')}", x, y)
    # Lines cross the whole plot both ways.
    return _axes.legend_below(ax)
