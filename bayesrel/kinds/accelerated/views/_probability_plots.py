"""An accelerated test on probability paper: by cell, and converted to use."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes

from bayesrel import _display as show
from bayesrel.kinds.accelerated._conditions import known_stress
from bayesrel.kinds.accelerated._fit import AcceleratedFit, require_accelerated
from bayesrel.kinds.accelerated._levels import grouped
from bayesrel.kinds.accelerated._predictor import AcceleratedPredictor
from bayesrel.kinds.accelerated._spec import Level
from bayesrel.lives._history import Conditions
from bayesrel.lives._life import Life
from bayesrel.lives._provenance import Provenance
from bayesrel.observations._rows import Rows
from bayesrel.plots import _axes, _paper

_MOST_GROUPS = 10


@dataclass(frozen=True)
class _Group:
    name: str
    rows: Rows
    life: Life


def cell_probability(
    fit: AcceleratedFit,
    *,
    ax: Axes | None = None,
    by: str | None = None,
    at: Mapping[str, Level] | None = None,
    prob: float = 0.9,
) -> Axes:
    """Plot each test cell's failures and fitted line on probability paper, and the line in use.

    Parameters
    ----------
    fit : AcceleratedFit
    ax : matplotlib.axes.Axes, optional
    by : str, optional
        Group by the levels of this stress instead, with ages converted to typical levels of the
        others. With over ten cells the first stress is taken; one with over ten levels is taken
        in groups.
    at : mapping, optional
        The use conditions, as in `AcceleratedFit.life`.
    prob : float, default 0.9
        The probability of the pointwise credible band in use.

    Returns
    -------
    matplotlib.axes.Axes
    """
    predictor = require_accelerated(fit)._predictor
    frame, use = predictor.frame.own, predictor.use(at)
    title, age = (
        f"Probability plot: {frame.spec.family.label}",
        show.titled("Age", fit.data.time_unit),
    )
    if by is None and len(np.unique(frame.cell)) <= _MOST_GROUPS:
        groups = list(_cells(predictor))
    else:
        column = known_stress(frame.spec, frame.spec.stresses[0][0] if by is None else by, "by")
        groups = list(_levels(predictor, column))
        if others := {c: level for c, level in frame.typical.items() if c != column}:
            age += f", converted to {frame.design.in_words(others)}"
    plotted = [_paper.points(group.rows, group.life) for group in groups]
    fractions = np.concatenate([fraction for _, fraction, _ in plotted])
    low = min(fractions.min(initial=1) / 3, 0.02) if len(fractions) else 0.002
    high = max(fractions.max(initial=0), 0.6)
    shares = np.geomspace(low / 2, 0.999, 80)

    ax = _axes.axes(ax)
    ax.set_xscale("log")
    ends = [group.rows.last_seen.max() for group in groups]
    for i, (group, (ages, fraction, _)) in enumerate(zip(groups, plotted, strict=True)):
        color = _axes.SERIES[i % len(_axes.SERIES)]
        line = np.median(group.life._age_at(np.log1p(-shares)[None, :]), axis=0)
        shown = line <= group.life._provenance.oldest
        ax.plot(line[shown], 100 * shares[shown], color=color, linewidth=1.1)
        name = _axes.literal(
            group.name if group.rows.failed.any() else f"{group.name} (no failures)"
        )
        ax.plot(ages, 100 * fraction, _axes.MARKERS[i], color=color, markersize=4.5, label=name)
        ends += [*ages[:1], *line[:1]]
    if use:
        with np.errstate(over="ignore"):
            draws = predictor.bare_life(use)._age_at(np.log1p(-shares)[None, :])
        early, middle, late = _axes.spread(draws, prob)
        ax.plot(middle, 100 * shares, "--", color=_axes.INK, linewidth=1.4, label="Use")
        ax.fill_betweenx(100 * shares, early, late, color=_axes.GREY, alpha=0.25, linewidth=0)
        ends += [np.interp(0.6, shares, middle), early[0]]
    ends = np.clip(
        np.nan_to_num(ends, nan=ends[0]), 1e-6 * min(ends[: len(groups)]), 1e12 * ends[0]
    )
    ax.set_xlim(min(ends) / 1.3, max(ends) * 2)
    _paper.percent_axis(ax, frame.spec.family.law, 100 * low, 100 * high)
    _axes.finish(ax, title, age, "Failed (%)")
    return _axes.legend_below(ax)


def _cells(predictor: AcceleratedPredictor) -> Iterator[_Group]:
    frame = predictor.frame.own
    for cell in np.unique(frame.cell).tolist():
        conditions, rows = frame.cells.conditions(cell), frame.rows.taken(frame.cell == cell)
        if frame.cells.changing[cell]:
            # A test's profile need not say what would have followed it.
            provenance = Provenance(oldest=float(frame.oldest[cell]))
            life = predictor.profiled_life(frame.histories[cell], provenance)
        else:
            life = predictor.bare_life(conditions, Provenance())
        yield _Group(frame.label(cell), rows, life)


def _levels(predictor: AcceleratedPredictor, column: str) -> Iterator[_Group]:
    frame = predictor.frame.own
    follows, levels = frame.cells.follows[column], frame.cells.levels[column]
    parts: list[tuple[str, np.ndarray, float]] = []
    for part in grouped(levels[follows < 0], _MOST_GROUPS - 1)[0]:
        ends = dict.fromkeys(frame.design.written(column, level) for level in part[[0, -1]])
        parts.append(
            (" to ".join(ends), np.isin(levels, part) & (follows < 0), part[len(part) // 2])
        )
    if (follows >= 0).any():
        level = frame.typical[column]
        parts.append((f"by profiles, as at {level:.4g}", follows >= 0, level))
    for name, cells, level in parts:
        conditions: Conditions = {**frame.typical, column: level}
        rows = predictor.central.converted(conditions).taken(cells[frame.cell])
        if len(rows.count):
            yield _Group(f"{column} {name}", rows, predictor.bare_life(conditions, Provenance()))


def use_probability(
    fit: AcceleratedFit,
    *,
    ax: Axes | None = None,
    at: Mapping[str, Level] | None = None,
    prob: float = 0.9,
) -> Axes:
    """Plot life in use on probability paper, with every failure converted to the use conditions.

    The points are moved by the fitted relations, so they can confirm the family but not the
    extrapolation. The band holds the uncertainty of the coefficients.

    Parameters
    ----------
    fit : AcceleratedFit
    ax : matplotlib.axes.Axes, optional
    at : mapping, optional
        The use conditions, as in `AcceleratedFit.life`.
    prob : float, default 0.9
        The probability of the pointwise credible band.

    Returns
    -------
    matplotlib.axes.Axes
    """
    predictor = require_accelerated(fit)._predictor
    use = predictor.conditions(at)
    rows, life = predictor.central.converted(use), predictor.life_under(use)
    ax = _paper.draw(predictor.family, rows, life, ax, prob, "Failures, converted")
    age = f"{show.titled('Age', fit.data.time_unit)} at {predictor.frame.design.in_words(use)}"
    _axes.finish(ax, f"Probability plot in use: {life._name}", age, "Failed (%)")
    return _axes.legend_below(ax)
