"""What covariates do: hazard ratios, and reliability as one of them is varied."""

from __future__ import annotations

from collections.abc import Sequence
from textwrap import fill
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from bayesrel import _display as show
from bayesrel._arguments import fraction, positive
from bayesrel._errors import ModelError, choices, warn
from bayesrel.kinds.hazards._contrasts import contrasts, held, spaced
from bayesrel.kinds.hazards._fit import HazardsFit, require_hazards
from bayesrel.kinds.hazards._predictor import HazardsPredictor
from bayesrel.models.regression._conditions import At, written
from bayesrel.plots import _axes
from bayesrel.plots._curves import horizon, reliability

MOST_CURVES = 6
_MOST_RATIOS = 24
_WIDEST = 1e4


def hazard_ratios(fit: HazardsFit, *, ax: Axes | None = None, prob: float = 0.9) -> Axes:
    """Plot hazard ratios: of each label against the first, and across each number's quartiles.

    An interaction has a ratio for each label or quartile of its other covariate, and a curved
    effect has both ends against the middle. A ratio that the data bound on one side only is an
    arrow from that bound. Of over 24, the strongest are shown.

    Parameters
    ----------
    fit : HazardsFit
    ax : matplotlib.axes.Axes, optional
    prob : float, default 0.9
        The probability of the credible intervals.

    Returns
    -------
    matplotlib.axes.Axes
    """
    every = list(contrasts(require_hazards(fit)._predictor))
    if not every:
        raise ModelError("This model has no covariates, so there are no hazard ratios to plot.")
    ends = np.clip([_axes.spread(c.ratio._flat, prob) for c in every], 1 / _WIDEST, _WIDEST)
    shown = np.sort(np.argsort(-np.abs(np.log(ends[:, 1])), kind="stable")[:_MOST_RATIOS])
    ax = _axes.axes(ax)
    ax.set_xscale("log")
    ax.axvline(1, color=_axes.INK, linewidth=0.9)
    for y, i in enumerate(shown):
        (low, middle, high), bound = ends[i], every[i].ratio._caption.bound
        if bound is None:
            color = _axes.ORANGE if low > 1 else _axes.BLUE if high < 1 else _axes.GREY
            ax.plot([low, high], [y, y], color=color, linewidth=1.8)
            ax.plot(middle, y, "o", color=color, markersize=5.5)
        else:
            start, end = (high, high / 3) if bound == "upper" else (low, low * 3)
            ax.plot([start, end], [y, y], ":", color=_axes.INK, marker="|", markevery=[0])
            ax.plot(end, y, "<" if bound == "upper" else ">", color=_axes.INK, markersize=5.5)
    _axes.name_rows(ax, [every[i].label for i in shown])
    low, high = ax.get_xlim()
    ax.set_xlim(min(low, 0.7), max(high, 1.4))
    some = f" ({len(shown)} of {len(every)})" if len(shown) < len(every) else ""
    x = f"Hazard ratio, {show.percent(prob)} credible interval\n(above 1: fails sooner)"
    _axes.finish(ax, f"Hazard ratios{some}", "", "")
    ax.set_xlabel(x)
    return ax


def varied(predictor: HazardsPredictor, by: object) -> str:
    """Check the column to vary. By default it is the first stratum or covariate."""
    spec = predictor.spec
    known = list(dict.fromkeys([*spec.strata, *spec.columns]))
    if not known:
        raise ModelError("This model has no covariates to compare by.")
    if by is not None and by not in known:
        raise ModelError(f"by={by!r} is not a column of this model. {choices(by, known)}")
    return str(by or known[0])


def commonest(predictor: HazardsPredictor, column: str) -> list[float]:
    """The labels with the most units, in their own order."""
    frame = predictor.frame
    units = np.bincount(frame.cells[column].astype(np.intp), frame.units)
    return np.sort(np.argsort(-units, kind="stable")[:MOST_CURVES]).astype(float).tolist()


def of_all(predictor: HazardsPredictor, column: str) -> str:
    """For a title, if `commonest` leaves labels out."""
    labels = len(predictor.frame.design.categories.get(column, ()))
    return f" (largest {MOST_CURVES} of {labels:,})" if labels > MOST_CURVES else ""


def adjusted_reliability(
    fit: HazardsFit,
    by: str | None = None,
    values: Sequence[Any] | None = None,
    *,
    ax: Axes | None = None,
    at: At | None = None,
    until: float | None = None,
    prob: float = 0.9,
) -> Axes:
    """Plot reliability for several values of one covariate, with the others held equal.

    Parameters
    ----------
    fit : HazardsFit
    by : str, optional
        A covariate, stratum or the frailty's column; by default the first.
    values : sequence, optional
        By default the six most common labels, or a number's 10th, 50th and 90th percentiles.
    ax : matplotlib.axes.Axes, optional
    at : mapping, optional
        The other covariates. By default the model's ``use``, or else the median or most common
        label. With a frailty and no group, all groups are pooled.
    until, prob
        As in `reliability`.

    Returns
    -------
    matplotlib.axes.Axes
    """
    predictor = require_hazards(fit)._predictor
    column, frame, spec = varied(predictor, by), predictor.frame, predictor.spec
    fraction("prob", prob)
    categories, rest = frame.design.categories, held(predictor) | predictor.use
    rest |= predictor.given(at, "at")
    if values is not None:
        if isinstance(values, str) or not np.iterable(values) or not len(values):
            raise ModelError(f"values must list some values of {column!r}, not {values!r}.")
        levels = [predictor.given({column: value}, "values")[column] for value in values]
    elif column in categories:
        levels = commonest(predictor, column)
        if column in spec.strata:
            known = [dict(zip(spec.strata, codes, strict=True)) for codes in frame.strata]
            stratum = {name: rest[name] for name in spec.strata}
            levels = [level for level in levels if stratum | {column: level} in known]
    else:
        levels = spaced(predictor, column, [0.1, 0.5, 0.9])
    pooled = bool(spec.frailty) and spec.frailty not in (column, *rest)
    lives = [predictor.life_under(rest | {column: level}, pooled) for level in levels]
    if values is not None:
        warn(dict.fromkeys(c for life in lives for c in life.cautions if c not in fit.cautions))
    end = min(max(map(horizon, lives)), 1.2 * fit.data._oldest)
    end = end if until is None else positive("until", until)
    ax = _axes.axes(ax)
    for i, (level, life) in enumerate(zip(levels, lives, strict=True)):
        label = written(column, level, categories) if isinstance(level, float) else f"path {i + 1}"
        label += "" if life._provenance.two_sided else " (set by the prior)"
        # A nonparametric baseline stops where its data do.
        last = min(end, life._last_age)
        reliability(life, ax=ax, until=last, prob=prob, label=label)
    others = frame.described({c: v for c, v in rest.items() if c != column})
    title = f"Reliability by {column}"
    title += of_all(predictor, column) if values is None else ""
    ax.set_title(_axes.literal(title), wrap=True)
    if others:
        note = _axes.literal(fill(f"At {others}", 72, max_lines=2, placeholder=" ..."))
        ax.set_xlabel(f"{ax.get_xlabel()}\n{note}", fontsize="small")
    return ax
