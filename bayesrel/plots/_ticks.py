"""Ticks that read as ordinary numbers and leave each other room."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.ticker import Formatter, Locator, LogLocator, MaxNLocator, NullFormatter

from bayesrel import _display as show

_STEPS = [1, 2, 5, 10]
_LOG_STEPS = {(1.0, 2.0, 5.0): 2.5, (1.0, 3.0): 3.2}
"""Ticks within a decade, each with the most decades that it suits."""
_DIGIT, _GAP = 0.62, 0.8
"""The width of a character, and the least space between labels, in font sizes."""


def signed(text: str) -> str:
    return text.replace("-", "\N{MINUS SIGN}")


def _even(ticks: Sequence[float]) -> list[str]:
    """Labels of evenly spaced ticks, all with the same decimals."""
    step, most = abs(ticks[1] - ticks[0]), max(map(abs, ticks))
    last = math.floor(math.log10(step) + 1e-6)
    # A caller's own ticks need not be multiples of a round step.
    while any(abs(math.remainder(tick, 10.0**last)) > step / 100 for tick in ticks):
        last -= 1
    if 1e-4 <= most < 1e9:
        texts = [f"{tick:,.{max(-last, 0)}f}" for tick in ticks]
    else:
        power = math.floor(math.log10(most) + 1e-9)
        texts = [f"{tick / 10.0**power:.{max(power - last, 0)}f}e{power}" for tick in ticks]
    return ["0" if abs(t) < step / 1e3 else signed(s) for t, s in zip(ticks, texts, strict=True)]


class _Plain(Formatter):
    def __call__(self, x: float, pos: int | None = None) -> str:
        return signed(show.number(x))

    def format_ticks(self, values: list[float]) -> list[str]:
        steps = np.diff(values)
        if len(steps) > 1 and steps[0] and np.allclose(steps, steps[0], rtol=1e-3, atol=0):
            return _even(values)
        return list(map(self, values))


class _Roomy(Locator):
    """The ticks of the first locator whose labels fit. Only drawing settles the room there is."""

    def __init__(self, locators: Sequence[Locator]) -> None:
        self._locators = locators

    def __call__(self) -> Any:
        axis: Any = self.axis
        low, high = sorted(axis.get_view_interval())
        size = axis.get_major_ticks(1)[0].label1.get_fontsize() * axis.figure.dpi / 72
        along, slack, chosen = int(axis.axis_name == "y"), 1e-10 * (high - low), None
        for locator in self._locators:
            locator.set_axis(axis)
            ticks = np.array([tick for tick in locator() if low - slack <= tick <= high + slack])
            if len(ticks) < 2:
                continue
            chosen = ticks
            scaled = axis.get_transform().transform(np.r_[low, ticks, high])
            places = axis.axes.bbox.size[along] * scaled[1:-1] / np.ptp(scaled)
            widths = _DIGIT * np.array(list(map(len, _Plain().format_ticks(list(ticks)))))
            needed = _GAP + (1 if along else (widths[1:] + widths[:-1]) / 2)
            if (np.diff(places) >= size * needed).all():
                break
        return ticks if chosen is None else chosen


def plain_ticks(axis: Any) -> None:
    """Ticks as ordinary numbers, on a linear or a log axis."""
    locators: list[Locator] = [MaxNLocator(n, steps=_STEPS) for n in (8, 6, 4, 3, 2)]
    if axis.get_scale() == "log":
        decades = np.ptp(np.log10(axis.get_view_interval()))
        if decades > 0.7:
            fine = [subs for subs, most in _LOG_STEPS.items() if decades <= most]
            locators = [LogLocator(subs=subs, numticks=8) for subs in fine]
            locators += [LogLocator(numticks=n) for n in (8, 6, 4, 3)]
        axis.set_minor_formatter(NullFormatter())
    axis.set_major_locator(_Roomy(locators))
    axis.set_major_formatter(_Plain())
