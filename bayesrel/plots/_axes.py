"""What the plots share: colours, bands, and labels that keep users' text as text."""

from __future__ import annotations

from collections.abc import Sequence
from textwrap import fill, wrap
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_hex
from matplotlib.lines import Line2D
from matplotlib.ticker import FixedLocator
from matplotlib.transforms import ScaledTranslation

from bayesrel import _display as show
from bayesrel._arguments import Floats, fraction
from bayesrel._errors import ModelError, a_type
from bayesrel._threads import PYPLOT
from bayesrel._warning_filters import imported
from bayesrel.lives._estimate import quantile
from bayesrel.lives._life import Life
from bayesrel.plots._ticks import plain_ticks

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


def refusal(wanted: str, given: object) -> ModelError:
    """The error for the wrong kind of object."""
    what = "None" if given is None else a_type(given)
    return ModelError(f"{wanted}, not {what}.")


def axes(ax: Axes | None) -> Axes:
    """The caller's Axes, or those of a new figure."""
    if ax is not None:
        if not isinstance(ax, Axes):
            raise refusal("ax must be one matplotlib Axes", ax)
        return ax
    plt = imported("matplotlib.pyplot")
    with PYPLOT:
        return plt.subplots(figsize=SIZE, layout="constrained")[1]


def literal(text: str) -> str:
    """Text that matplotlib will neither read as mathematics nor leave out of a legend."""
    return (" " if text.startswith("_") else "") + text.replace("$", r"\$")


def series(i: int) -> dict[str, Any]:
    """The colour and dashes of the ith of several curves."""
    i %= len(SERIES)
    return {"color": SERIES[i], "linestyle": (0, _DASHES[i]) if i else "-"}


def next_series(ax: Axes) -> dict[str, Any]:
    """Those of the first colour that is least used on these Axes."""
    used = [to_hex(line.get_color()) for line in ax.lines]
    return series(min(range(len(SERIES)), key=lambda i: used.count(SERIES[i].lower())))


def shortened(text: str, most: int) -> str:
    """Cut in the middle, since like names often differ only at the end."""
    tail = most * 3 // 7
    return text if len(text) <= most else f"{text[: most - tail - 1]}…{text[-tail:]}"


def name_rows(ax: Axes, names: Sequence[str]) -> None:
    """Label rows from the top. The more there are, the smaller and the fewer lines each has."""
    crowded = len(names) > 14 or (len(names) > 7 and max(map(len, names)) > 30)
    size, width = ("x-small", 40 if len(names) <= 10 else 48) if crowded else ("small", 30)
    lines = min(max(20 // len(names), 1), 3)

    def label(name: str) -> str:
        most = width * lines
        while len(parts := wrap(shortened(name, most), width)) > lines:
            most -= 1
        return literal("\n".join(parts))

    ax.set_yticks(range(len(names)), list(map(label, names)), fontsize=size, linespacing=1.0)
    ax.set_ylim(len(names) - 0.4, -0.6)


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
    uncertain, bounded = life._size > 1, life._provenance.only_bounded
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
        "Oldest unit" + (", converted" if life._provenance.converted else " in the data"),
        ax.get_xlim(),
    )
    if (
        low < life._provenance.oldest < high
        and not life._provenance.ends
        and name not in ax.get_legend_handles_labels()[1]
    ):
        ax.axvline(
            life._provenance.oldest, color=GREY, linestyle=(0, (1, 2)), linewidth=1.2, label=name
        )


def reliability_axis(ax: Axes, lowest: float, first: bool) -> None:
    """Unless this is the ``first`` curve, the scale only grows."""
    # When few fail, a scale from 0 would show only a flat line.
    bottom = 1 - 1.1 * (1 - lowest) if 0.7 < lowest < 1 - 1e-6 else 0.0
    bottom = bottom if first else min(bottom, ax.get_ylim()[0])
    ax.set_ylim(bottom, 1 + 0.02 * (1 - bottom))


def finish(ax: Axes, title: str, x: str, y: str) -> Axes:
    # Beside long labels the Axes are off centre, and only drawing tells how much text fits.
    ax.set_title(literal(title), wrap=True)
    ax.set_xlabel(literal(fill(x, 56)), wrap=True)
    ax.set_ylabel(literal(fill(y, 36)))
    plain_ticks(ax.xaxis)
    if ax.get_yscale() != "function" and not isinstance(ax.yaxis.get_major_locator(), FixedLocator):
        plain_ticks(ax.yaxis)
    ax.grid(color="#dddddd", linewidth=0.6)
    ax.set_axisbelow(True)
    _legend(ax, loc="best", framealpha=0.9, edgecolor="none")
    return ax


def legend_below(ax: Axes) -> Axes:
    """For a plot that has no empty corner, or where a marker in the legend could pass for data."""
    figure: Any = ax.figure
    # Without a layout engine nothing makes room, and the legend would fall off the figure.
    if (legend := ax.get_legend()) is None or figure.figure.get_layout_engine() is None:
        return ax
    room = 1.15 * ax.bbox.width * 72 / figure.dpi / legend.prop.get_size_in_points()
    widths = np.array(
        [0.53 * len(text.get_text()) + legend.handlelength + 1.5 for text in legend.texts]
    )
    for rows in range(1, len(widths) + 1):
        columns = -(-len(widths) // rows)
        if sum(map(max, np.array_split(widths, columns))) <= room:
            break
    drop = (3.3 + 1.2 * ax.get_xlabel().count("\n")) * float(ax.xaxis.label.get_fontsize()) / 72
    _legend(
        ax,
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        bbox_transform=ax.transAxes + ScaledTranslation(0, -drop, figure.dpi_scale_trans),
        ncols=columns,
        frameon=False,
        columnspacing=1.0,
        labelspacing=0.3,
    )
    return ax


def _legend(ax: Axes, **place: Any) -> None:
    entries = list(zip(*ax.get_legend_handles_labels(), strict=True))
    if entries:
        # Overlaid curves stay together.
        entries.sort(key=lambda entry: entry[1].startswith("Oldest unit"))
        # A sample must be long to show its dashes.
        length = 2.8 if any(isinstance(h, Line2D) and h.is_dashed() for h, _ in entries) else 1.6
        ax.legend(
            *zip(*entries, strict=True),
            fontsize="small",
            handlelength=length,
            handletextpad=0.5,
            **place,
        )
