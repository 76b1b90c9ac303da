"""What the plots share: colours, bands, and labels that keep users' text as text."""

from __future__ import annotations

from textwrap import fill
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_hex
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from bayesrel import _display as show
from bayesrel._arguments import Floats, fraction
from bayesrel._errors import ModelError
from bayesrel.lives._estimate import quantile
from bayesrel.lives._life import Life

# Okabe and Ito's colours, which stay distinct with any common colour blindness.
BLUE, ORANGE, GREY, INK = "#0072B2", "#D55E00", "#777777", "#222222"
SERIES = (
    BLUE,
    ORANGE,
    "#009E73",
    "#CC79A7",
    "#E69F00",
    "#56B4E9",
    GREY,
    "#332288",
    "#882255",
    "#999933",
)
MARKERS = "osD^v<>PXh"
# One for each colour, so that a grey print keeps curves apart. Plain dots mean "set by the prior".
_DASHES = (
    (),
    (4, 1.6),
    (5, 1.3, 1, 1.3),
    (1.8, 1.1),
    (9, 1.6),
    (4, 1.1, 1, 1.1, 1, 1.1),
    (7, 1.3, 2.5, 1.3),
    (2.5, 3),
    (3, 1, 3, 3.5),
    (1, 1, 1, 1, 1, 3.5),
)
SIZE = (6.4, 4.0)
_HANDLE = 2.8
"""A sample in the legend must be this long to show its dashes."""


def refusal(wanted: str, given: object) -> ModelError:
    """The error for the wrong kind of object."""
    kind = type(given).__name__
    what = "None" if given is None else f"{'an' if kind[0] in 'AEIOaeio' else 'a'} {kind}"
    return ModelError(f"{wanted}, not {what}.")


def axes(ax: Axes | None) -> Axes:
    """The caller's Axes, or those of a new figure."""
    if ax is not None:
        if not isinstance(ax, Axes):
            raise refusal("ax must be one matplotlib Axes", ax)
        return ax
    import matplotlib.pyplot as plt

    return plt.subplots(figsize=SIZE, layout="constrained")[1]


def literal(text: str) -> str:
    """Text that matplotlib will neither read as mathematics nor leave out of a legend."""
    return " " * text.startswith("_") + text.replace("$", r"\$")


def series(i: int) -> dict[str, Any]:
    """The colour and dashes of the ith of several curves."""
    i %= len(SERIES)
    return {"color": SERIES[i], "linestyle": (0, _DASHES[i]) if i else "-"}


def next_series(ax: Axes) -> dict[str, Any]:
    """Those of the first colour that is least used on these Axes."""
    used = [to_hex(line.get_color()) for line in ax.lines]
    return series(min(range(len(SERIES)), key=lambda i: used.count(SERIES[i].lower())))


def spread(draws: Floats, prob: float) -> Floats:
    """The lower end of the credible interval, the median and the upper end."""
    tail = (1 - fraction("prob", prob)) / 2
    return quantile(draws, [tail, 0.5, 1 - tail])


def band(
    ax: Axes,
    x: Floats,
    draws: Floats,
    prob: float,
    life: Life,
    label: str | None,
    color: str | None,
) -> Floats:
    """Draw the median and the credible band of curves of shape (draws, x); return all three."""
    curves = spread(draws, prob)
    low, middle, high = np.where(np.isfinite(curves), curves, np.nan)
    uncertain, bounded = life._size > 1, life._basis.only_bounded
    name = label or (
        "Median (set by the prior)" if bounded else "Median" if uncertain else life._name
    )
    style = {"color": color, "linestyle": "-"} if color else next_series(ax)
    style |= {"linestyle": ":"} if bounded else {}
    ax.plot(x, middle, linewidth=1.8, label=literal(name), **style)
    if uncertain:
        note = None if label else f"{show.percent(prob)} credible band"
        ax.fill_between(x, low, high, color=style["color"], alpha=0.2, linewidth=0, label=note)
    return curves


def mark_oldest(ax: Axes, life: Life) -> None:
    """Show where the data end."""
    name, (low, high) = (
        "Oldest unit" + (", converted" if life._basis.converted else " in the data"),
        ax.get_xlim(),
    )
    if (
        low < life._basis.oldest < high
        and not life._basis.ends
        and name not in ax.get_legend_handles_labels()[1]
    ):
        ax.axvline(life._basis.oldest, color=GREY, linestyle=(0, (1, 2)), linewidth=1.2, label=name)


def plain_ticks(axis: Any) -> None:
    """Ticks as ordinary numbers, on a linear or a log axis."""
    if axis.get_scale() == "log":
        decades = np.ptp(np.log10(axis.get_view_interval()))
        # Side by side, long numbers need more room.
        long = axis.axis_name == "x" and max(axis.get_view_interval()) > 1e5
        subs = (1.0,) if decades > (1.7 if long else 2.5) else (1.0, 2.0, 5.0)
        axis.set_major_locator(
            LogLocator(subs=subs, numticks=5 if long and decades > 2.5 else 8)
            if decades > 0.7
            else MaxNLocator(6, steps=[1, 2, 5, 10])
        )
        axis.set_minor_formatter(NullFormatter())
    else:
        axis.set_major_locator(MaxNLocator(7, steps=[1, 2, 2.5, 5, 10]))
    axis.set_major_formatter(FuncFormatter(lambda value, _: show.number(value)))


def reliability_axis(ax: Axes, lowest: float, first: bool) -> None:
    """Unless this is the ``first`` curve, the scale only grows."""
    # When few fail, a scale from 0 would show only a flat line.
    bottom = 1 - 1.1 * (1 - lowest) if 0.7 < lowest < 1 - 1e-6 else 0.0
    bottom = bottom if first else min(bottom, ax.get_ylim()[0])
    ax.set_ylim(bottom, 1 + 0.02 * (1 - bottom))
    plain_ticks(ax.yaxis)


def finish(ax: Axes, title: str, x: str, y: str) -> Axes:
    ax.set(title=literal(title), xlabel=literal(fill(x, 56)), ylabel=literal(fill(y, 44)))
    plain_ticks(ax.xaxis)
    ax.grid(color="#dddddd", linewidth=0.6)
    ax.set_axisbelow(True)
    entries = list(zip(*ax.get_legend_handles_labels(), strict=True))
    if entries:
        # Overlaid curves stay together.
        entries.sort(key=lambda entry: entry[1].startswith("Oldest unit"))
        ax.legend(
            *zip(*entries, strict=True),
            loc="best",
            fontsize="small",
            framealpha=0.9,
            edgecolor="none",
            handlelength=_HANDLE,
        )
    return ax


def legend_below(ax: Axes, columns: int) -> None:
    """For a plot that has no empty corner."""
    ax.legend(
        loc="upper center",
        bbox_to_anchor=(0.5, -0.2 - 0.09 * ax.get_xlabel().count("\n")),
        ncols=columns,
        fontsize="small",
        frameon=False,
        columnspacing=1.0,
        handletextpad=0.4,
        handlelength=_HANDLE,
    )
