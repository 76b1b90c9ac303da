"""The renewal process of a unit, and the spares that a fleet needs for it."""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, overload

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import fft, special

from bayesrel import _display as show
from bayesrel._arguments import Floats, fraction, whole, within
from bayesrel._errors import ModelError, warn
from bayesrel._messages import Caution
from bayesrel._views import view
from bayesrel.lives._estimate import Bound, Caption, Estimate, quantile
from bayesrel.lives._labels import keeps_index
from bayesrel.lives._laplace import Band, Complexes, imprecise, invert
from bayesrel.lives._life import Life
from bayesrel.lives._memory import require_memory
from bayesrel.lives._pairing import whole_life

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_RENEWALS = 4096
_WIDE = 50.0
"""From this sd of the total on, Edgeworth's series is good to 1e-5 and replaces the exact sum."""


def cautions_by(life: Life, subject: str, period: float) -> tuple[Caution, ...]:
    """Those of an answer that rests on the life's curve up to the end of a period."""
    # Past the mean, the rest of the curve has little say in the count.
    reach = min(period, float(quantile(life._mean()[:, 0], 0.5)))
    return life._provenance.beyond(subject, reach) + life._provenance.early(period)


def _fleet_quantile(chances: Floats, listed: Floats, units: int, sure: float) -> int:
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


class Renewals(show.Displayed):
    """The failures of a unit that is made as good as new after each, from `renewals`.

    Time runs from a new unit, and a renewal takes none.
    """

    def __init__(self, life: Life) -> None:
        self._life = life
        # The first renewal has the sharpest corners, so a life's own formula beats the series.
        self._exact_first = not (life._order or life._tabulated)

    @property
    def cautions(self) -> list[str]:
        """The cautions of the Life."""
        return self._life.cautions

    @keeps_index
    def probability(self, n: ArrayLike, t: ArrayLike) -> Estimate:
        """The probability of exactly ``n`` renewals by time ``t``.

        Parameters
        ----------
        n : int or array_like
        t : float or array_like
            Broadcast against ``n``. For a table, give ``n`` as a column: ``[[0], [1], [2]]``.

        Returns
        -------
        Estimate
        """
        counts, times = within("n", n), within("t", t)
        if (counts % 1).any():
            raise ModelError(
                f"n must be a whole number of renewals, not {counts[counts % 1 > 0].flat[0]:g}. "
                "The arguments are n and then t."
            )
        try:
            counts, times = np.broadcast_arrays(counts, times)
        except ValueError:
            raise ModelError(
                f"n has shape {counts.shape} and t has shape {times.shape}; they must broadcast. "
                "For every n at every t, give n as a column, like [[0], [1], [2]]."
            ) from None
        require_memory(self._life._size, counts.size)
        (each_n, row), (each_t, column) = (
            np.unique(a.ravel(), return_inverse=True) for a in (counts, times)
        )
        table, error = self._probabilities(each_n, each_t)
        name = "probability of renewals"
        if not counts.ndim:
            name = f"probability of {show.counted(int(counts), 'renewal')}{self._by(times)}"
        asked = {"time": times, "renewals": counts}
        asked = dict(reversed(asked.items())) if len(each_n) > 1 else asked
        values = table[row, :, column].T
        return self._answer(Caption(name, None, asked, True), values, times, error, None)

    @keeps_index
    def expected(self, t: ArrayLike) -> Estimate:
        """The mean number of renewals by time ``t``: the renewal function.

        Parameters
        ----------
        t : float or array_like

        Returns
        -------
        Estimate
        """
        times = within("t", t)
        values, error = self._expected(times.ravel())
        caption = Caption(f"expected renewals{self._by(times)}", None, {"time": times})
        return self._answer(caption, values, times, error, "upper")

    @overload
    def spares(self, t: float, units: int = 1, confidence: float = 0.9) -> int: ...

    @overload
    def spares(
        self, t: ArrayLike, units: int = 1, confidence: float = 0.9
    ) -> NDArray[np.int64]: ...

    @keeps_index
    def spares(
        self, t: ArrayLike, units: int = 1, confidence: float = 0.9
    ) -> int | NDArray[np.int64]:
        """The fewest spares that last a fleet until time ``t``, with this ``confidence``.

        It allows for chance and for what is not known of the life. All units share that life, so
        in a large fleet its uncertainty does not average out.

        Parameters
        ----------
        t : float or array_like
        units : int, default 1
            How many units are in service, all new at time 0.
        confidence : float, default 0.9
            The probability of not running out.

        Returns
        -------
        int or ndarray of int
        """
        times, fleet = within("t", t), whole("units", units, 1)
        sure = fraction("confidence", confidence)
        by_period = [self._spares(float(period), fleet, sure) for period in times.ravel()]
        warn(dict.fromkeys(caution for _, cautions in by_period for caution in cautions))
        counts = np.array([count for count, _ in by_period], dtype=np.int64).reshape(times.shape)
        return counts if times.ndim else int(counts)

    def plot(self, ax: Axes | None = None, **options: Any) -> Axes:
        """Plot the probability of each number of renewals against time.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
        **options
            Passed to `bayesrel.plots.renewal_probabilities`.

        Returns
        -------
        matplotlib.axes.Axes
        """
        return view("renewal_probabilities", self, ax=ax, **options)

    @cached_property
    def _cycle(self) -> tuple[Floats, Floats]:
        return self._life._mean(), self._life._variance()

    def _by(self, t: Floats) -> str:
        return self._life._where(t, "by")

    def _log_none(self, t: Floats) -> Floats:
        return self._life._each(self._life._log_sf_from, t)

    def _expected(self, t: Floats) -> tuple[Floats, float]:
        """An array of shape (draws, times), and its error."""
        require_memory(self._life._size, len(t), each=2)
        values, error = np.zeros((self._life._size, len(t))), 0.0
        if self._exact_first:
            values -= np.expm1(self._log_none(t))

        def later(band: Band) -> Iterator[Complexes]:
            rest = self._life._transform(band)
            yield (1 - rest) ** (1 + self._exact_first) / rest

        if t.any():
            (more,), error = invert(later, t[t > 0], self._cycle)
            values[:, t > 0] += np.maximum(more, 0)
        return values, error

    def _probabilities(self, n: Floats, t: Floats) -> tuple[Floats, float]:
        """For ascending counts and times, an array of shape (counts, draws, times)."""
        require_memory(self._life._size, len(n) * len(t), "pairs of a count and a time", 2)
        table, error = np.zeros((len(n), self._life._size, len(t))), 0.0
        exact_first = self._exact_first

        def exactly(band: Band) -> Iterator[Complexes]:
            rest = self._life._transform(band)
            one, term, reached = 1 - rest, rest, 0.0
            for count in n[n >= exact_first]:
                if count > reached:
                    term = term * (one if count == reached + 1 else one ** (count - reached))
                reached = count
                yield term - one if exact_first and count == 1 else term

        if t.any() and (n >= exact_first).any():
            values, error = invert(exactly, t[t > 0], self._cycle)
            table[len(n) - len(values) :, :, t.searchsorted(0, "right") :] = values
        if exact_first and (n < 2).any():
            log_none = self._log_none(t)
            table[n == 0] = np.exp(log_none)
            table[n == 1] -= np.expm1(log_none)
        table[: int(0 in n), :, t == 0] = 1
        return np.clip(table, 0, 1, out=table), error

    def _spares(self, t: float, units: int, sure: float) -> tuple[int, tuple[str, ...]]:
        with np.errstate(all="ignore"):
            likely = float(np.nan_to_num(quantile(t / abs(self._cycle[0][:, 0]), 0.9)))
            # Markov's inequality spares the count where it is sure to be too long.
            surely_too_many = (
                np.mean(np.clip(1 - _MOST_RENEWALS * abs(self._cycle[0]) / t, 0, 1)) > 0.5
            )
        too_many = ModelError(
            f"By t = {t:g} one unit may be renewed over {_MOST_RENEWALS:,} times, which is too "
            "many to count. Check the unit of t, or use expected(t)."
        )
        if surely_too_many:
            raise too_many
        most = 16 + 2 * likely
        while True:
            most = min(most, _MOST_RENEWALS)
            table, error = self._probabilities(np.arange(int(most), dtype=float), np.array([t]))
            chances = table[:, :, 0].T
            beyond = 1 - chances.sum(axis=1)
            # What is left at this size is the series' own error.
            beyond[beyond < 1e-9 + error] = 0
            unlisted = -np.expm1(units * np.log1p(-np.minimum(beyond, 1 - 1e-16)))
            if unlisted.mean() < 1e-3 * (1 - sure) or most == _MOST_RENEWALS:
                break
            most *= 2
        if unlisted.mean() > 0.5 * (1 - sure):
            raise too_many
        provenance = self._life._provenance
        cautions = (
            *cautions_by(self._life, "The number of spares", t),
            *imprecise(error),
            *provenance.repeated,
            *provenance.bounded_caution,
        )
        return _fleet_quantile(chances, 1 - unlisted, units, sure), cautions

    def _answer(
        self, caption: Caption, values: Floats, t: Floats, error: float, bound: Bound | None
    ) -> Estimate:
        life, provenance = self._life, self._life._provenance
        cautions = cautions_by(life, "The number of renewals", float(t.max(initial=0)))
        cautions += imprecise(error)
        warn(cautions)
        bound = bound if provenance.only_bounded else None
        return Estimate(
            values.reshape(*life._layout, *t.shape),
            replace(caption, bound=bound, ess=provenance.ess, source=provenance.source),
            provenance.repeated + provenance.bounded_caution + cautions,
        )

    def _parts(self) -> list[str | show.Table]:
        life = self._life
        mean = life._estimate("", self._cycle[0][:, 0], life._provenance.time_unit)
        between = [] if life._provenance.only_bounded else [f"Mean time between: {mean._phrase()}."]
        return [f"Renewals of a life ({life._name}).", *between, *show.caution_lines(self.cautions)]


def renewals(life: Life) -> Renewals:
    """Count the renewals of a unit that is replaced, or fully restored, whenever it fails.

    Parameters
    ----------
    life : Life
        The time from one renewal to the next.

    Returns
    -------
    Renewals

    Examples
    --------
    >>> count = renewals(Life.known("exponential", scale=100))
    >>> count.expected(250)
    expected renewals by 250: 2.5
    >>> count.spares(250, units=10, confidence=0.95)
    33
    """
    return Renewals(whole_life(life, "renewals"))
