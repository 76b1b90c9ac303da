"""What a maintenance policy is judged by, against its interval."""

from __future__ import annotations

import math

import numpy as np
from matplotlib.axes import Axes

from bayesrel import _display as show
from bayesrel._arguments import positive
from bayesrel.decisions._floor import LongestInterval
from bayesrel.decisions._policy import Policy
from bayesrel.plots import _axes
from bayesrel.plots._curves import horizon, reliability


def cost_curve(
    policy: Policy,
    *,
    ax: Axes | None = None,
    until: float | None = None,
    prob: float = 0.9,
    currency: str | None = None,
) -> Axes:
    """Plot a policy's cost, return or availability against its interval, beside doing nothing.

    Parameters
    ----------
    policy : Policy
        From `optimal_replacement` or any other policy.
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
    if not isinstance(policy, Policy):
        raise _axes.refusal(
            "cost_curve takes a Policy, such as the result of optimal_replacement", policy
        )
    by, life, acts = policy._criterion, policy._life, math.isfinite(policy.age)
    today = policy.current if policy.current and math.isfinite(policy.current) else 0.0
    end = horizon(life)
    if acts and policy.age:
        end = float(np.clip(end, 1.6 * policy.age, 5 * policy.age))
    end = max(end, 1.15 * today) if until is None else positive("until", until)
    ages = np.linspace(0, end, 201)[1:]
    values = by.value(life._each(by.rough or by.loss, ages))
    low, _, high = _axes.spread(values, prob)
    expected, never = values.mean(axis=0), policy.run_to_failure_value.mean

    ax = _axes.axes(ax)
    ax.plot(ages, expected, color=_axes.BLUE, linewidth=1.8, label=f"Expected {by.noun}")
    if life._size > 1:
        note = f"{show.percent(prob)} credible band"
        ax.fill_between(ages, low, high, color=_axes.BLUE, alpha=0.2, linewidth=0, label=note)
    shown = [float(policy.value.mean)]
    if math.isfinite(never):
        ax.axhline(never, color=_axes.INK, linestyle="--", linewidth=1.2, label=by.never)
        shown.append(never)
    if acts:
        ax.plot(
            policy.age, shown[0], "o", color=_axes.ORANGE, label=_axes.literal(policy._headline())
        )
    if today:
        shown.append(float(by.value(by.at(today)).mean()))
        ax.plot(
            today,
            shown[-1],
            "s",
            color=_axes.INK,
            fillstyle="none",
            label=_axes.literal(f"Today: {policy._today()}"),
        )
    ax.set_xlim(0, end)
    if by.maximised:
        top = max(*shown, high.max())
        room = max(top - min(shown), 0.5 * (top - np.median(expected)), 1e-9 * abs(top)) or 1.0
        ax.set_ylim(top - 1.9 * room, top + 0.1 * room)
    else:
        ax.set_ylim(0, max(2.2 * expected.min(), 1.25 * min(max(shown), 8 * expected.min())))
    _axes.mark_oldest(ax, life)
    noun, interval = by.noun.capitalize(), show.titled("Interval", life._provenance.time_unit)
    _axes.finish(ax, f"{noun} at each interval", interval, show.titled(noun, by.unit(currency)))
    return _axes.legend_below(ax)


def reliability_floor(
    policy: LongestInterval,
    *,
    ax: Axes | None = None,
    until: float | None = None,
    prob: float | None = None,
) -> Axes:
    """Plot reliability against age, with the floor and the interval that keeps it.

    Parameters
    ----------
    policy : LongestInterval
    ax, until
        As in `cost_curve`.
    prob : float, optional
        The probability of the band. By default its edge meets the floor at the interval.

    Returns
    -------
    matplotlib.axes.Axes
    """
    if not isinstance(policy, LongestInterval):
        raise _axes.refusal("reliability_floor takes the result of longest_interval", policy)
    today = policy.current if policy.current and math.isfinite(policy.current) else 0.0
    end = max(1.5 * policy.age, 1.1 * today) if until is None else until
    prob = (abs(2 * policy.confidence - 1) or 0.9) if prob is None else prob
    ax = reliability(policy._life, ax=ax, until=end, prob=prob)
    ax.axhline(policy.floor, color=_axes.ORANGE, linestyle=":", label=f"Floor {policy.floor:.10g}")
    ax.axvline(policy.age, color=_axes.ORANGE, label=_axes.literal(policy._headline()))
    if today:
        ax.axvline(
            today,
            color=_axes.INK,
            linestyle="--",
            linewidth=1.2,
            label=_axes.literal(f"Today: {policy._today()}"),
        )
    lost = 1 - policy.floor
    ax.set_ylim(max(1 - 3 * lost, 0), 1 + 0.05 * lost)
    age = show.titled("Age", policy._life._provenance.time_unit)
    _axes.finish(ax, "Reliability against the floor", age, "Fraction still working")
    return _axes.legend_below(ax)
