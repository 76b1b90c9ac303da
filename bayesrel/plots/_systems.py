"""Systems: what fails first, and how maintenance holds reliability up."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial

import numpy as np
from matplotlib.axes import Axes

from bayesrel import _display as show
from bayesrel._arguments import Floats, fraction, positive
from bayesrel.decisions._ageing import AgeingCurve
from bayesrel.lives._importance import Importance
from bayesrel.lives._system import SystemLife
from bayesrel.plots import _axes
from bayesrel.plots._curves import horizon

_MOST_BANDS = 4
_MOST_NAMED = 7


def named_curves(ax: Axes, x: Floats, curves: dict[str, Floats], prob: float | None) -> None:
    """A median for each, with its band while there are few. The least of many are grey."""
    lines = {name: _axes.spread(draws, prob or 0.5) for name, draws in curves.items()}
    # With a band it is a share, where more is worse; without, a reliability.
    order = sorted(lines, key=lambda name: lines[name][1].sum(), reverse=bool(prob))
    most = _MOST_NAMED - 1 if len(order) > _MOST_NAMED else _MOST_NAMED
    named = [name for name in lines if name in order[:most]]
    for i, name in enumerate(named):
        (low, middle, high), style = lines[name], _axes.series(i)
        label = _axes.literal(_axes.shortened(name, 28))
        ax.plot(x, middle, **style, linewidth=1.6 if prob else 1.1, label=label)
        if prob and len(curves) <= _MOST_BANDS:
            ax.fill_between(x, low, high, color=style["color"], alpha=0.13, linewidth=0)
    rest = [name for name in order if name not in named]
    for name in rest:
        note = f"{len(rest)} others" if name == rest[0] else None
        ax.plot(x, lines[name][1], color="#bbbbbb", linewidth=0.8, zorder=1, label=note)


def finish_curves(ax: Axes, title: str, x: str, y: str) -> Axes:
    """The labels, with a long legend below the plot."""
    _axes.finish(ax, title, x, y)
    return _axes.legend_below(ax) if len(ax.get_legend_handles_labels()[1]) > _MOST_BANDS else ax


def importance(importance: Importance, *, ax: Axes | None = None, prob: float = 0.9) -> Axes:
    """Plot the components in order of importance, or against age if several ages were asked.

    Parameters
    ----------
    importance : Importance
        From `SystemLife.importance` or `ModesFit.shares`.
    ax : matplotlib.axes.Axes, optional
    prob : float, default 0.9
        The probability of the credible intervals.

    Returns
    -------
    matplotlib.axes.Axes
    """
    if not isinstance(importance, Importance):
        raise _axes.refusal(
            "importance takes the result of system.importance() or fit.shares()", importance
        )
    first, title, ax = importance._first, importance._heading, _axes.axes(ax)
    if first._values.ndim > 2:
        ages, where = np.unique(first._caption.asked["time"], return_index=True)
        curves = {k: e._flat.reshape(len(e._flat), -1)[:, where] for k, e in importance.items()}
        named_curves(ax, ages, curves, fraction("prob", prob))
        ax.set_ylim(bottom=0)
        return finish_curves(
            ax, "What matters when", show.titled("Age", importance._time_unit), title
        )
    names = importance._ranked
    low, middle, high = np.transpose([_axes.spread(importance[name]._flat, prob) for name in names])
    note = f"Median and {show.percent(prob)} credible interval" if len(first._flat) > 1 else None
    ax.errorbar(
        middle,
        range(len(names)),
        xerr=[middle - low, high - middle],
        fmt="o",
        color=_axes.BLUE,
        label=note,
    )
    _axes.name_rows(ax, names)
    ax.set_xlim(0, 1.05 * high.max() or 1)
    _axes.finish(ax, "What matters most", title, "")
    return _axes.legend_below(ax)


def component_reliability(
    system: SystemLife, *, ax: Axes | None = None, until: float | None = None, prob: float = 0.9
) -> Axes:
    """Plot a system's reliability with its band, and the median of each component's.

    Parameters
    ----------
    system : SystemLife
    ax, until, prob
        As in `reliability`.

    Returns
    -------
    matplotlib.axes.Axes
    """
    if not isinstance(system, SystemLife):
        raise _axes.refusal(
            "component_reliability takes a system, such as the result of series", system
        )
    end = horizon(system) if until is None else positive("until", until)
    ages, ax = np.linspace(0, end, 161), _axes.axes(ax)
    _axes.band(
        ax,
        ages,
        np.exp(system._each(system._log_sf, ages)),
        prob,
        system,
        "Whole system",
        _axes.INK,
    )
    curves = {
        name: np.exp(life._each(life._log_sf, ages)) for name, life in system.components.items()
    }
    named_curves(ax, ages, curves, None)
    ax.set(xlim=(0, end), ylim=(0, 1.02))
    _axes.mark_oldest(ax, system)
    age = show.titled("Age", system._provenance.time_unit)
    return finish_curves(ax, "Reliability without maintenance", age, "Fraction still working")


def ageing(
    curve: AgeingCurve,
    *,
    ax: Axes | None = None,
    until: float | None = None,
    floor: float | None = None,
    prob: float = 0.9,
    components: bool = False,
) -> Axes:
    """Plot the saw-tooth of a maintained system, under the most that maintenance can restore.

    Parameters
    ----------
    curve : AgeingCurve
    ax : matplotlib.axes.Axes, optional
    until : float, optional
        By default a little past the overhaul, or four of the longest intervals.
    floor : float, optional
        Also mark this floor, and the overhaul that it calls for.
    prob : float, default 0.9
        The probability of the pointwise credible band.
    components : bool, default False
        Also draw each component's median.

    Returns
    -------
    matplotlib.axes.Axes
    """
    if not isinstance(curve, AgeingCurve):
        raise _axes.refusal("ageing takes the result of ageing_curve", curve)
    whole = curve._whole
    overhaul = math.inf if floor is None else curve.overhaul_time(floor)
    intervals = [interval for interval in curve.intervals.values() if math.isfinite(interval)]
    end = min(4.2 * max(intervals), 100 * min(intervals)) if intervals else horizon(whole)
    end = min(1.15 * overhaul, 300 * min(intervals)) if math.isfinite(overhaul) else end
    end = end if until is None else positive("until", until)
    services = curve._services(end)
    times = np.sort(np.r_[np.linspace(0, end, 400), services, services * (1 - 1e-9)])[None]
    some = slice(None, None, max(times.size * whole._size // 4_000_000, 1))

    def drawn(values: Callable[[Floats], Floats]) -> Floats:
        return np.hstack(
            [values(t)[some] for t in np.array_split(times, 1 + times.size // 500, axis=1)]
        )

    ax = _axes.axes(ax)
    low = _axes.band(
        ax,
        times[0],
        drawn(curve._system),
        prob,
        whole,
        "System",
        _axes.INK if components else _axes.BLUE,
    )[0]
    if components:
        named_curves(
            ax,
            times[0],
            {name: drawn(partial(curve._component, name)) for name in curve.intervals},
            None,
        )
    if any(curve.wear.values()):
        ax.plot(
            times[0],
            curve.restorable(times[0]),
            "--",
            color=_axes.GREY,
            linewidth=1.3,
            label="Most that can be restored",
        )
    unit = whole._provenance.time_unit
    if floor is not None:
        ax.axhline(
            floor, color=_axes.ORANGE, linestyle=":", linewidth=1.3, label=f"Floor {floor:g}"
        )
    if overhaul <= end:
        note = _axes.literal(f"Overhaul at {show.with_unit(show.rough(overhaul), unit)}")
        ax.axvline(overhaul, color=_axes.ORANGE, linewidth=1.3, label=note)
    bottom = max(min(low.min(), floor or 1) - 0.05, 0)
    ax.set(xlim=(0, end), ylim=(bottom, 1 + 0.02 * (1 - bottom)))
    _axes.finish(
        ax, "Reliability under maintenance", show.titled("Time in service", unit), "Reliability"
    )
    return _axes.legend_below(ax)
