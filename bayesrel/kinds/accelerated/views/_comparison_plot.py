"""A B-life under each of several models."""

from __future__ import annotations

from itertools import cycle

from matplotlib.axes import Axes

from bayesrel import _display as show
from bayesrel.kinds.accelerated._options import FAMILY_NAMES
from bayesrel.kinds.accelerated.checks._relations import RelationComparison
from bayesrel.lives._families import FAMILIES
from bayesrel.plots import _axes

_MARKERS = dict(zip(FAMILY_NAMES, cycle("os^DvP"), strict=False))


def relation_comparison(
    comparison: RelationComparison, *, ax: Axes | None = None, prob: float = 0.9
) -> Axes:
    """Plot the B-life in use under each model that was compared; those that fit poorly are faint.

    Parameters
    ----------
    comparison : RelationComparison
    ax : matplotlib.axes.Axes, optional
    prob : float, default 0.9
        The probability of the credible intervals.

    Returns
    -------
    matplotlib.axes.Axes
    """
    if not isinstance(comparison, RelationComparison):
        raise _axes.refusal("relation_comparison takes the result of compare_relations", comparison)
    varied = comparison._varied
    outcomes = sorted(comparison._outcomes, key=lambda outcome: outcome.b_life.median)
    names = [o.spec.in_short(varied) for o in outcomes]
    lines = list(dict.fromkeys(names))
    families = [f for f in _MARKERS if any(o.spec.family_name == f for o in outcomes)]

    ax = _axes.axes(ax)
    ax.set_xscale("log")
    for color, name in zip(_axes.SERIES, families, strict=False):
        ax.plot([], [], _MARKERS[name], color=color, markersize=4.5, label=FAMILIES[name].label)
    for outcome, name in zip(outcomes, names, strict=True):
        family, median = outcome.spec.family, outcome.b_life.median
        i = families.index(family.name)
        y = lines.index(name) + 0.22 * (i - (len(families) - 1) / 2)
        color, marker = _axes.SERIES[i], _MARKERS[family.name]
        alpha = 1.0 if outcome.plausible else 0.25
        ax.plot(outcome.b_life.interval(prob), [y, y], color=color, alpha=alpha, linewidth=1.3)
        ax.plot(median, y, marker, color=color, alpha=alpha, markersize=4.5)
        if outcome.chosen:
            ax.plot(
                median, y, "o", color=_axes.INK, fillstyle="none", markersize=10, label="This fit"
            )
    _axes.name_rows(ax, lines)
    b_life = show.titled(comparison._name, comparison._provenance.time_unit)
    x = f"{b_life}, {show.percent(prob)} credible interval"
    _axes.finish(ax, "Life in use under each model", x, f"Relation for {', '.join(varied)}")
    return _axes.legend_below(ax)
