"""The predictive distribution of a fleet's total: chance within each draw, then the draws mixed.

Under one draw, the total is a sum over independent units. Its first three cumulants say which of
three ways will do: a binomial, Poisson or negative binomial law, if that matches them; a skewed
normal one, if the total is large; or else a simulation.
"""

from __future__ import annotations

import math
from bisect import bisect_left
from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from scipy import special

from bayesrel import _display as show
from bayesrel._arguments import Floats, fraction, within
from bayesrel.lives._estimate import LEVEL
from bayesrel.lives._labels import Summary, keeps_index, summary

Simulator = Callable[[NDArray[np.intp], np.random.Generator], Floats]
"""From the number of a draw for each trial to each trial's total."""

_LARGE, _WIDE = 15.0, 400.0
"""The variances from which the skewed normal is good to 0.001, and to 0.00005."""
_MOST_CLAIMS = 60
"""Costs are simulated claim by claim, so not above this mean."""
_TRIALS, _TRIALS_IF_KNOWN = 20_000, 100_000


def cumulants(first: Floats, second: Floats, third: Floats) -> Floats:
    """From moments about zero."""
    return np.array([first, second - first**2, third - first * (3 * second - 2 * first**2)])


class Total(show.Displayed):
    """What will really happen: a number of failures, or their cost.

    Chance and the uncertainty of the parameters are both in it, so its intervals are wider than
    those of the expected value. It has the summaries of an `Estimate`, as plain numbers.

    Attributes
    ----------
    cautions : list of str
    """

    def __init__(
        self,
        name: str,
        moments: Floats,
        simulate: Simulator,
        cautions: Sequence[str] = (),
        claim: float | None = None,
        whole: bool = True,
    ) -> None:
        """``moments`` are cumulants, (3, draws), in claims; ``claim`` turns those into money."""
        self._name, self._simulate, self._claim, self._whole = name, simulate, claim, whole
        self._mean, self._variance = np.maximum(moments[:2], 0)
        self._third, self.cautions = moments[2], list(cautions)
        self._found: dict[float, float] = {}

    @property
    def mean(self) -> float:
        """The mean."""
        return float(self._mean.mean()) * (self._claim or 1)

    @property
    def sd(self) -> float:
        """The standard deviation."""
        return math.sqrt(self._variance.mean() + self._mean.var()) * (self._claim or 1)

    @property
    def median(self) -> float:
        """The median."""
        return self._quantile(0.5)

    def interval(self, prob: float = LEVEL) -> tuple[float, float]:
        """The prediction interval with equal tails; both its ends belong to it.

        Parameters
        ----------
        prob : float, default 0.9
            The total lies inside with at least this probability.

        Returns
        -------
        low, high : int or float
        """
        tail = (1 - fraction("prob", prob)) / 2
        return self._quantile(tail), self._quantile(1 - tail)

    def lower(self, prob: float = LEVEL) -> float:
        """The one-sided lower bound.

        Parameters
        ----------
        prob : float, default 0.9
            The total is this much or more with at least this probability.

        Returns
        -------
        int or float
        """
        return self._quantile(1 - fraction("prob", prob))

    def upper(self, prob: float = LEVEL) -> float:
        """The one-sided upper bound.

        Parameters
        ----------
        prob : float, default 0.9
            The total is this much or less with at least this probability.

        Returns
        -------
        int or float
        """
        return self._quantile(fraction("prob", prob))

    @keeps_index
    def prob_above(self, x: ArrayLike) -> Summary:
        """The probability that the total exceeds ``x``.

        Parameters
        ----------
        x : float or array_like

        Returns
        -------
        float or ndarray
        """
        claims = within("x", x, -math.inf) / (self._claim or 1)
        claims = np.floor(claims * (1 + 1e-12)) if self._whole else claims
        return summary(1 - np.reshape([self._below(n) for n in claims.ravel()], claims.shape))

    @keeps_index
    def prob_below(self, x: ArrayLike) -> Summary:
        """The probability that the total is less than ``x``.

        Parameters
        ----------
        x : float or array_like

        Returns
        -------
        float or ndarray
        """
        claims = within("x", x, -math.inf) / (self._claim or 1)
        most = np.ceil(claims * (1 - 1e-12)) - 1 if self._whole else np.nextafter(claims, -np.inf)
        return summary(np.reshape([self._below(n) for n in most.ravel()], most.shape))

    def __format__(self, spec: str) -> str:
        return format(self.median, spec) if spec else str(self)

    def to_frame(self, prob: float = LEVEL) -> pd.DataFrame:
        """A table of one row.

        Parameters
        ----------
        prob : float, default 0.9
            The probability of the prediction interval.

        Returns
        -------
        DataFrame
            Columns ``mean``, ``median``, ``lower`` and ``upper``.
        """
        row = [self.mean, self.median, *self.interval(prob)]
        return pd.DataFrame([row], [self._name], ["mean", "median", "lower", "upper"])

    @cached_property
    @np.errstate(all="ignore")
    def _ways(self) -> tuple[NDArray[np.bool_], NDArray[np.bool_], Floats, int]:
        """The draws for the counting law and for the normal; sorted trials; trials per draw."""
        mean, variance, known = self._mean, self._variance, len(self._mean) == 1
        # About the greatest error in a probability that a wrong third cumulant makes.
        misfit = abs(self._third - variance * (2 * variance / mean - 1)) / (15 * variance**1.5 + 2)
        counted = self._whole & (misfit < (2e-4 if known else 1e-3)) & (variance < _WIDE)
        counted |= mean < 1e-9
        smooth = ~counted & ((variance > _LARGE) | ((mean > _MOST_CLAIMS) & bool(self._claim)))
        each = _TRIALS_IF_KNOWN if known else -(-_TRIALS // len(mean))
        rest = np.flatnonzero(~counted & ~smooth).repeat(each)
        trials = self._simulate(rest, np.random.default_rng(0)) if len(rest) else np.empty(0)
        return counted, smooth, np.sort(trials), each

    def _below(self, x: float) -> float:
        """The probability of at most ``x`` claims."""
        if x < 0:
            return 0.0
        counted, smooth, trials, each = self._ways
        total = _counting(math.floor(x), self._mean[counted], self._variance[counted]).sum()
        moments = (values[smooth] for values in (self._mean, self._variance, self._third))
        total += _skewed(x + 0.5 * self._whole, *moments).sum()
        return float(total + trials.searchsorted(x, "right") / each) / len(self._mean)

    def _quantile(self, prob: float) -> float:
        if prob not in self._found:
            self._found[prob] = self._search(prob)
        return self._found[prob]

    def _search(self, prob: float) -> float:
        # Cantelli's inequality bounds it, and a few wild draws must not stretch the search.
        reach = self._mean + np.sqrt(self._variance * 2 / (1 - prob)) + 1
        top = min(float(np.quantile(reach, (1 + prob) / 2, method="higher")) * 2, 1e18)
        if self._whole:
            n = bisect_left(range(int(top)), True, key=lambda n: self._below(n) >= prob - 1e-12)
            return n * self._claim if self._claim else n
        low = 0.0
        if self._below(0) >= prob:
            return 0.0
        for _ in range(32):
            middle = (low + top) / 2
            low, top = (low, middle) if self._below(middle) >= prob else (middle, top)
        return top * (self._claim or 1)

    def _write(self, value: float) -> str:
        return show.rough(value) if self._claim else f"{value:,}"

    def _span(self) -> str:
        return " to ".join(dict.fromkeys(map(self._write, self.interval())))

    def _phrase(self, unit: str | None = None) -> str:
        middle = show.with_unit(self._write(self.median), unit)
        return f"{middle} ({show.percent(LEVEL)} prediction interval {self._span()})"

    def _parts(self) -> list[str | show.Table]:
        return [f"{self._name}: {self._phrase()}", *show.caution_lines(self.cautions)]


@np.errstate(all="ignore")
def _counting(n: int, mean: Floats, variance: Floats) -> Floats:
    """P(at most n) under the binomial, Poisson or negative binomial law with these moments."""
    share = np.nan_to_num(1 - variance / mean)
    cdf, fewer, more = np.empty(len(mean)), share > 1e-9, share < -1e-9
    cdf[~(fewer | more)] = special.pdtr(n, mean[~(fewer | more)])
    spare = mean[fewer] / share[fewer] - n
    cdf[fewer] = np.where(spare > 1e-9, special.betainc(spare, n + 1, 1 - share[fewer]), 1.0)
    cdf[more] = special.betainc(-mean[more] / share[more], n + 1, 1 / (1 - share[more]))
    return cdf


@np.errstate(all="ignore")
def _skewed(x: float, mean: Floats, variance: Floats, third: Floats) -> Floats:
    """Wilson and Hilferty's form of the shifted gamma law."""
    sd = np.sqrt(np.maximum(variance, 1e-12))
    z, skew = (x - mean) / sd, np.nan_to_num(third / sd**3).clip(-1, 1)
    bent = 6 / skew * (np.cbrt(1 + skew * z / 2) - 1) + skew / 6
    return np.nan_to_num(special.ndtr(np.where(abs(skew) < 1e-6, z, bent)))
