"""The total of a fleet's renewals, from the distribution for one unit under each draw."""

from __future__ import annotations

from bisect import bisect_left

import numpy as np
from scipy import fft, special

from bayesrel._arguments import Floats

_WIDE = 50.0
"""From this sd of the total on, Edgeworth's series is good to 1e-5 and replaces the exact sum."""


def enough(chances: Floats, listed: Floats, units: int, sure: float) -> int:
    """The least total that is not exceeded with probability ``sure``, over all the draws.

    ``chances`` has the shape (draws, renewals). ``listed`` is each draw's probability that no unit
    has more renewals than those; otherwise the fleet counts as having run out.
    """
    counts = np.arange(chances.shape[1])
    # The error of the series would otherwise add to the variance from far away.
    chances = np.where(chances > 1e-9 * chances[:, 1:].max(1, keepdims=True), chances, 0.0)
    chances = chances / np.maximum(chances.sum(axis=1, keepdims=True), 1e-300)
    mean = chances @ counts
    second, third = ((chances * (counts - mean[:, None]) ** p).sum(axis=1) for p in (2, 3))
    centre, sd = units * mean, np.sqrt(units * second)
    wide = sd > _WIDE

    # The total is found modulo a window around each draw's own mean.
    window = fft.next_fast_len(int(20 * sd[~wide].max(initial=0)) + 2 * len(counts), real=True)
    first = np.maximum(np.round(centre[~wide]) - window // 2, 0).astype(np.int64)
    wrapped = fft.irfft(fft.rfft(chances[~wide], window) ** units, window)
    below = np.cumsum(
        np.take_along_axis(wrapped, (first[:, None] + np.arange(window)) % window, 1), 1
    )
    skew = units * third[wide] / sd[wide] ** 3

    def suffices(total: int) -> bool:
        exact = below[np.arange(len(below)), np.clip(total - first, 0, window - 1)]
        z = (total + 0.5 - centre[wide]) / sd[wide]
        series = special.ndtr(z) - skew * (z**2 - 1) / 6 * np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi)
        covered = listed[~wide] @ (exact * (total >= first)) + listed[wide] @ series
        return bool(covered >= sure * len(listed))

    return bisect_left(range(units * len(counts)), True, key=suffices)
