"""Groups side by side."""

from __future__ import annotations

from matplotlib.axes import Axes

from bayesrel import _display as show
from bayesrel.kinds.life.groups._fit import GroupsFit
from bayesrel.plots import _axes

_MOST = 24


def group_comparison(
    fit: GroupsFit, t: float | None = None, *, ax: Axes | None = None, prob: float = 0.9
) -> Axes:
    """Plot the fraction of each group that fails by one age. Of over 24, the worst are shown.

    Parameters
    ----------
    fit : GroupsFit
    t : float, optional
        The age; by default the oldest in the data.
    ax : matplotlib.axes.Axes, optional
    prob : float, default 0.9
        The probability of the credible intervals.

    Returns
    -------
    matplotlib.axes.Axes
    """
    if not isinstance(fit, GroupsFit):
        raise _axes.refusal("group_comparison takes the fit of a LifeModel with by=", fit)
    every, age = fit.to_frame(prob, t=t), fit._age(t)
    table = every[every["median"].rank(ascending=False, method="first") <= _MOST]
    ax, named = _axes.axes(ax), False
    for y, (low, middle, high, worse) in enumerate(
        table[["lower", "median", "upper", "clearly_worse"]].to_numpy().tolist()
    ):
        color, marker = (_axes.ORANGE, "D") if worse else (_axes.BLUE, "o")
        label = None
        if worse and not named:
            label, named = "Clearly worse than the rest", True
        ax.plot([100 * low, 100 * high], [y, y], color=color, linewidth=1.8)
        ax.plot(100 * middle, y, marker, color=color, markersize=5, label=label)
    _axes.name_rows(ax, [f"{g} (unpooled)" if g in fit.unpooled else g for g in table.index])
    ax.set_xlim(left=0)
    some = f" (worst {len(table)} of {len(every):,})" if len(table) < len(every) else ""
    x = f"Failed by {show.amount(age, fit.data.time_unit)} (%), {show.percent(prob)} interval"
    _axes.finish(ax, f"By {fit._groups.column}{some}", x, "")
    return _axes.legend_below(ax)
