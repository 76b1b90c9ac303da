"""Life against one stress, from the test down to use."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from bayesrel import _display as show
from bayesrel._arguments import Floats, within
from bayesrel.kinds.accelerated._conditions import known_stress
from bayesrel.kinds.accelerated._extrapolation import visited
from bayesrel.kinds.accelerated._fit import AcceleratedFit, require_accelerated
from bayesrel.kinds.accelerated._predictor import AcceleratedPredictor
from bayesrel.kinds.accelerated._relations import TEMPERATURE_UNITS
from bayesrel.kinds.accelerated._spec import Level
from bayesrel.lives._history import Conditions
from bayesrel.lives._life import inner_percent, log_surviving
from bayesrel.plots import _axes

_MOST_POINTS = 600


def life_stress(
    fit: AcceleratedFit,
    stress: str | None = None,
    *,
    ax: Axes | None = None,
    at: Mapping[str, Level] | None = None,
    percentiles: Sequence[float] = (10, 50),
    prob: float = 0.9,
) -> Axes:
    """Plot B-lives against one stress, with their credible bands, down to the use conditions.

    The other stresses are held at their use levels or, without any, at typical levels of the test;
    each unit's age is converted to those. Units whose plotted stress changed are not drawn.

    Parameters
    ----------
    fit : AcceleratedFit
    stress : str, optional
        By default the first.
    ax : matplotlib.axes.Axes, optional
    at : mapping, optional
        The use conditions, as in `AcceleratedFit.life`.
    percentiles : sequence of float, default (10, 50)
        The B-lives to draw.
    prob : float, default 0.9
        The probability of the pointwise credible bands.

    Returns
    -------
    matplotlib.axes.Axes
    """
    predictor = require_accelerated(fit)._predictor
    frame, use = predictor.frame, predictor.use(at)
    column = known_stress(
        frame.spec, frame.spec.stresses[0][0] if stress is None else stress, "stress"
    )
    asked = [inner_percent(p) for p in within("percentiles", percentiles).ravel()]
    held: Conditions = use or frame.typical
    in_use = np.unique(visited(frame, use)[column]) if use else np.empty(0)
    labels = frame.design.categories.get(column)

    ax = _axes.axes(ax)
    ax.set_yscale("log")
    if labels:
        grid = np.arange(float(len(labels)))
    else:
        grid = _stress_axis(ax, predictor, column, np.append(frame.tested_stresses[column], in_use))
    logs = np.array([_log_b_lives(predictor, {**held, column: x}, asked) for x in grid])
    dots: dict[str, Any] = {} if predictor.provenance_at(held).two_sided else {"linestyle": ":"}
    for i, percent in enumerate(asked):
        low, middle, high = np.exp(_axes.spread(logs[:, :, i].T, prob).clip(-690, 690))
        style, name = _axes.series(i) | dots, f"B{percent:g}"
        color, marker = style["color"], "sDPX"[i % 4]
        if labels:
            spread = [middle - low, high - middle]
            ax.errorbar(grid + 0.1 * (i + 1), middle, spread, fmt=marker, color=color, label=name)
        else:
            ax.plot(grid, middle, label=name, **style)
            ax.fill_between(grid, low, high, color=color, alpha=0.18, linewidth=0)
    _units(ax, predictor, column, held)
    if len(in_use) > 1:
        ax.axvspan(in_use[0], in_use[-1], color=_axes.GREY, alpha=0.15, linewidth=0, label="Use")
    elif len(in_use):
        ax.axvline(in_use[0], color=_axes.INK, linestyle="--", linewidth=1, label="Use")

    others = frame.design.in_words({c: level for c, level in held.items() if c != column})
    title = f"Life against {column} ({show.percent(prob)} credible)"
    _axes.finish(
        ax,
        title,
        f"{column} (at {others})" if others else column,
        show.titled("Age", fit.data.time_unit),
    )
    if labels:
        ax.set_xticks(grid, list(map(_axes.literal, labels)))
        ax.set_xlim(-0.5, len(labels) - 0.3)
        ax.tick_params(axis="x", labelrotation=90 if sum(map(len, labels)) > 40 else 0)
    return _axes.legend_below(ax)


def _stress_axis(ax: Axes, predictor: AcceleratedPredictor, column: str, shown: Floats) -> Floats:
    """Scale the axis so that the relation is a straight line, and return levels across it."""
    spec, low, high = predictor.frame.spec, shown.min(), shown.max()
    relation = spec.relations[column]
    if relation in ("power", "reciprocal"):
        margin = max((high / low) ** 0.06, 1.02)
        grid = np.geomspace(low / margin, high * margin, 30)
    else:
        margin = 0.06 * (high - low) or 0.05 * abs(high) or 1.0
        grid = np.linspace(
            low - (margin if relation == "linear" else min(margin, 2.0)), high + margin, 30
        )
    if relation == "power":
        ax.set_xscale("log")
    elif relation != "linear":
        shift = (
            0.0 if relation == "reciprocal" else TEMPERATURE_UNITS[str(spec.temperature_unit)][0]
        )
        least = (grid[0] + shift) / 1e3
        ax.set_xscale(
            "function",
            functions=(
                lambda x: -1 / np.maximum(x + shift, least),
                lambda y: -1 / np.minimum(y, -1e-300) - shift,
            ),
        )
    ax.set_xlim(grid[0], grid[-1])
    return grid


def _log_b_lives(
    predictor: AcceleratedPredictor, conditions: Conditions, percents: list[float]
) -> Floats:
    with np.errstate(divide="ignore"):
        return np.log(predictor.bare_life(conditions)._age_at(log_surviving([percents])))


def _units(ax: Axes, predictor: AcceleratedPredictor, column: str, held: Conditions) -> None:
    frame, central = predictor.frame.own, predictor.central
    steady = np.flatnonzero(frame.cells.follows[column][frame.cell] < 0)
    steady = steady[:: -(-len(steady) // _MOST_POINTS) or 1]
    if not len(steady):
        return
    rows, cells = frame.rows.taken(steady), frame.cell[steady]
    x, scores = frame.cells.levels[column][cells], central.scores(rows.last_seen, cells)
    ages = np.empty(len(x))
    for level in np.unique(x):
        ages[x == level] = central.ages_at(scores[x == level], {**held, column: level})
    for selected, marker, fill, name in (
        (rows.exact, "o", "full", "Failed"),
        (rows.failed & ~rows.exact, "v", "full", "Failed by then"),
        (~rows.failed, "^", "none", "Still working"),
    ):
        if selected.any():
            style = {
                "color": _axes.INK,
                "fillstyle": fill,
                "markersize": 4 if fill == "full" else 8,
                "alpha": 0.8,
            }
            ax.plot(x[selected], ages[selected], marker, label=name, **style)  # type: ignore[arg-type]
