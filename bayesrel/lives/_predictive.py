"""The posterior predictive life of the next unit: a Life with its draws averaged out."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import minimize_scalar
from scipy.special import logsumexp, softmax

from bayesrel._arguments import Floats, finite, whole, within
from bayesrel._errors import collected, warn
from bayesrel._messages import Caution
from bayesrel.lives._estimate import quantile
from bayesrel.lives._labels import Summary, keeps_index, summary
from bayesrel.lives._life import Life, further, log_surviving
from bayesrel.lives._maths import log1mexp
from bayesrel.lives._memory import MOST_NUMBERS, in_blocks, require_memory

_LOG_HAZARDS = np.arange(-25, 6.5, 0.1)
"""Nodes of the trapezoidal rule, in the log of the hazard that a unit has yet to accumulate."""


class Predictive:
    """The posterior predictive life, from ``life.predictive``.

    It answers the questions of a `Life`, with the same arguments, for the next unit. Chance and
    the uncertainty of the parameters are both in it, so the answers are plain numbers: floats for
    a scalar question, arrays otherwise.

    Every question takes ``given``, an age that the unit has reached. Times, in the question and in
    the answer, then count from that age, and its survival weighs in favour of the long-lived draws.
    """

    def __init__(self, life: Life) -> None:
        self._life = life
        if life._provenance.only_bounded:
            statement = (
                f"{life._provenance.why_bounded}, so predictions for the next unit come largely "
                "from the default prior."
            )
            remedy = "Use the Life's own lower bounds, or give a prior on a B-life."
            warn([Caution("no_failures", statement, remedy)])

    def __repr__(self) -> str:
        return f"Predictive life of the next unit ({self._life._name})"

    @keeps_index
    def reliability(self, t: ArrayLike, given: ArrayLike = 0) -> Summary:
        """The probability that a unit which has reached age ``given`` survives a further ``t``.

        Parameters
        ----------
        t, given : float or array_like

        Returns
        -------
        float or ndarray
        """
        return summary(np.exp(self._log_mission(t, given)))

    @keeps_index
    def unreliability(self, t: ArrayLike, given: ArrayLike = 0) -> Summary:
        """The probability that a unit which has reached age ``given`` fails within ``t``.

        Parameters
        ----------
        t, given : float or array_like

        Returns
        -------
        float or ndarray
        """
        return summary(0.0 - np.expm1(self._log_mission(t, given)))

    @keeps_index
    def cumulative_hazard(self, t: ArrayLike, given: ArrayLike = 0) -> Summary:
        """Minus the log of the predictive reliability over a further ``t``.

        Parameters
        ----------
        t, given : float or array_like

        Returns
        -------
        float or ndarray
        """
        return summary(0.0 - self._log_mission(t, given))

    @keeps_index
    def density(self, t: ArrayLike, given: ArrayLike = 0) -> Summary:
        """The predictive density of failing after a further ``t``.

        Parameters
        ----------
        t, given : float or array_like

        Returns
        -------
        float or ndarray
        """
        time, age = further(t, given)
        self._reaching(time + age)
        return summary(self._density(time, age))

    @keeps_index
    def hazard(self, t: ArrayLike, given: ArrayLike = 0) -> Summary:
        """The failure rate after a further ``t``: the predictive density over the reliability.

        Parameters
        ----------
        t, given : float or array_like

        Returns
        -------
        float or ndarray
        """
        life, (time, age) = self._life, further(t, given)

        def rate(age: Floats) -> Floats:
            return _average(np.exp(life._log_hazard(age)), life._log_sf(age))

        return summary(self._each(rate, self._reaching(np.asarray(time + age))))

    @keeps_index
    def residual_life(self, age: ArrayLike, given: ArrayLike = 0) -> Summary:
        """The mean further life of a unit that has reached ``given + age``; see `mean`.

        Parameters
        ----------
        age, given : float or array_like

        Returns
        -------
        float or ndarray
        """
        life, ages = self._life, self._reaching(np.asarray(np.add(*further(age, given, "age"))))
        means = self._each(lambda x: _average(life._residual(x), life._log_sf_from(x)), ages)
        return summary(means)

    @keeps_index
    def percentile(self, percent: ArrayLike, given: ArrayLike = 0) -> Summary:
        """The further time within which the unit has a ``percent`` percent chance of failing.

        Parameters
        ----------
        percent, given : float or array_like

        Returns
        -------
        float or ndarray
        """
        percents, age = further(within("percent", percent, 0, 100), given, "percent")
        times = self._each(self._time_at, log_surviving(percents), age)
        self._reaching(times + age)
        return summary(times)

    def _time_at(self, log_sf: Floats, given: Floats) -> Floats:
        life, target = self._life, log_sf[0]
        ages, log_weights = self._further_lives(log_sf, given), life._log_sf_from(given)
        # The answer lies among the draws' own. Halve on a scale that is logarithmic far from zero.
        median = quantile(ages, 0.5)
        typical = np.where(np.isinf(median), ages.min(0), median)
        typical = np.clip(np.maximum(np.abs(typical), 1e-9 * given[0]), 1e-300, 1e300)
        with np.errstate(over="ignore"):
            low, high = np.clip(
                np.arcsinh([ages.min(0), ages.max(0)] / (1e-6 * typical)), -700, 700
            )
            for _ in range(64):
                middle = (low + high) / 2
                each = life._log_mission((np.sinh(middle) * 1e-6 * typical)[None], given)
                late = self._log_mean(each, log_weights) < target
                low, high = np.where(late, low, middle), np.where(late, middle, high)
            solved = np.where(high < 700, np.sinh(high) * 1e-6 * typical, np.inf)
        return np.where(target == 0, ages.min(0), np.where(np.isinf(target), ages.max(0), solved))

    @np.errstate(all="ignore")
    def _further_lives(self, log_sf: Floats, given: Floats) -> Floats:
        """For each draw, the time in which log reliability falls by this much from ``given`` on."""
        life = self._life
        if not given.any():
            return life._age_at(log_sf)
        start = life._log_sf_from(given)
        times = life._age_at(np.where(np.isinf(start), 0.0, start) + log_sf) - given
        return np.where(given > 0, np.where(np.isinf(start), 0.0, np.maximum(times, 0)), times)

    @keeps_index
    def mean(self, given: ArrayLike = 0) -> Summary:
        """The mean further life of the unit.

        With few failures a handful of long-lived draws dominate it, or make it infinite; prefer
        ``percentile(50)``.

        Parameters
        ----------
        given : float or array_like, default 0

        Returns
        -------
        float or ndarray
        """
        return _for_each(self._mean, given)

    def _mean(self, given: Floats) -> float:
        life = self._life
        with np.errstate(all="ignore"):
            if given.any():
                mean = _average(life._residual(given), life._log_sf(given)).item()
            else:
                mean = life._mean().mean()
        self._reaching(given + mean)
        return float(mean)

    @keeps_index
    def variance(self, given: ArrayLike = 0) -> Summary:
        """The variance of the unit's further life; as fragile as `mean`.

        Parameters
        ----------
        given : float or array_like, default 0

        Returns
        -------
        float or ndarray
        """
        return _for_each(self._variance, given)

    @np.errstate(all="ignore")
    def _variance(self, given: Floats) -> float:
        life, mean = self._life, self._mean(given)
        if np.isinf(mean):
            return np.inf
        if not given.any():
            return float(life._variance().mean() + life._mean().var())
        hazards = np.exp(_LOG_HAZARDS)
        times = in_blocks(lambda h: self._further_lives(-h, given), life._size, hazards[None])
        squares = np.square((times - mean) * np.sqrt(softmax(_LOG_HAZARDS - hazards)))
        # Beyond the range of floats, a finite variance has nothing left to add.
        spread = np.where(np.isinf(squares), 0.0, squares).sum(axis=1, keepdims=True)
        spread = np.where(np.isinf(life._variance()), np.inf, spread)
        return float(_average(spread, life._log_sf(given)).item())

    @keeps_index
    def mode(self, given: ArrayLike = 0) -> Summary:
        """The further time at which the predictive density is highest.

        Parameters
        ----------
        given : float or array_like, default 0

        Returns
        -------
        float or ndarray
        """
        return _for_each(self._mode, given)

    def _mode(self, given: Floats) -> float:
        modes, age = self._life._mode()[:, 0], given.item()
        grid = quantile(modes[np.isfinite(modes)], np.linspace(0, 1, 201))
        if age:
            # Past the highest peak, a lesser one may lie ahead.
            ahead = self._further_lives(np.log(np.linspace(1, 0.005, 100))[None], given)
            grid = np.r_[0, grid[grid > age] - age, quantile(ahead, 0.5)]
        grid = np.unique(grid[np.isfinite(grid)])
        heights = self._density(grid, np.full_like(grid, age))
        best = int(np.argmax(heights))
        if len(grid) == 1 or np.isinf(heights[best]):
            return float(grid[best])
        low, high = grid[max(best - 1, 0)], grid[min(best + 1, len(grid) - 1)]
        optimum = minimize_scalar(
            lambda t: -self._density(np.asarray(t), np.asarray(age)),
            bounds=(low, high),
            method="bounded",
            options={"xatol": 1e-6 * (high - low)},
        )
        mode = float(optimum.x if -optimum.fun > heights[best] else grid[best])
        self._reaching(mode + age)
        return mode

    def sample(self, n: int, seed: int | None = None, *, given: float = 0) -> Floats:
        """Simulate the further lives of ``n`` units, each under a posterior draw of its own.

        Parameters
        ----------
        n : int
        seed : int, optional
        given : float, default 0
            One age for them all.

        Returns
        -------
        ndarray
        """
        size, life = whole("n", n, 0), self._life
        age = within("given", finite("given", given)).reshape(1, 1)
        require_memory(1, size, "simulated lives", remedy="Sample in parts, each with its own seed")
        rng = np.random.default_rng(None if seed is None else whole("seed", seed, 0))
        if given:
            weights = softmax(_relative(life._each(life._log_sf, self._reaching(age))).ravel())
            picked = np.sort(rng.choice(life._size, size, p=weights))
        else:
            picked = np.sort(rng.integers(life._size, size=size))
        # Enough lives under each draw for the units that picked it.
        turn, times = np.arange(size) - np.searchsorted(picked, picked), np.empty(size)
        turns = turn.max(initial=0) + 1
        step = max(MOST_NUMBERS // life._size, 1)
        for first in range(0, turns, step):
            levels = -rng.exponential(size=(life._size, min(step, turns - first)))
            block = in_blocks(lambda x: self._further_lives(x, age), life._size, levels)
            now = (turn >= first) & (turn < first + step)
            times[now] = block[picked[now], turn[now] - first]
        if life._provenance.ends:
            self._reaching(times + given)
        return rng.permutation(times)

    def _reaching(self, ages: Any) -> Any:
        warn(self._life._provenance.beyond("This prediction", float(np.max(ages, initial=0.0))))
        return ages

    def _each(self, function: Callable[..., Floats], *arguments: Floats) -> Floats:
        """As the Life's, for a function that averages the draws out."""
        return self._life._each(lambda *block: function(*block)[None], *arguments)[0]

    def _density(self, t: Floats, given: Floats) -> Floats:
        life = self._life

        def density(x: Floats, age: Floats) -> Floats:
            if not age.any():
                return np.exp(life._log_pdf(x)).mean(axis=0)
            start = life._log_sf_from(age)
            each = np.where(np.isinf(start), 0.0, np.exp(life._log_pdf(x + age) - start))
            return _average(each, start)

        return self._each(density, t, given)

    def _log_mean(self, log_sf: Floats, log_weights: Floats) -> Floats:
        """Log of the average reliability, accurate when few have failed and when few are left."""
        weights = _relative(log_weights)
        with np.errstate(all="ignore"):
            failed = _average(-np.expm1(log_sf), weights)
            left = logsumexp(log_sf + weights, axis=0) - logsumexp(weights, axis=0)
            return np.where(failed < 0.5, log1mexp(np.log(failed)), left)

    def _log_mission(self, t: ArrayLike, given: ArrayLike) -> Floats:
        life, (time, age) = self._life, further(t, given)
        # Having survived to `given` is evidence for the long-lived draws.
        log_sf = self._each(
            lambda x, start: self._log_mean(life._log_mission(x, start), life._log_sf_from(start)),
            time,
            age,
        )
        self._reaching(time + age)
        return log_sf


def _for_each(question: Callable[[Floats], float], given: ArrayLike) -> Summary:
    """For a question that takes one age at a time, of shape (1, 1)."""
    ages = within("given", given)
    distinct, which = np.unique(ages, return_inverse=True)
    with collected() as cautions:
        answers = np.array([question(np.full((1, 1), age)) for age in distinct])
    # The oldest age has the most to be cautioned about.
    warn(cautions[-1:])
    return summary(answers[which].reshape(ages.shape))


def _relative(log_weights: Floats) -> Floats:
    """Log weights with the largest at 0; equal ones if all have underflowed."""
    floored = np.maximum(log_weights, np.finfo(float).min)
    return floored - floored.max(axis=0)


def _average(values: Floats, log_weights: Floats) -> Floats:
    weights = softmax(_relative(log_weights), axis=0)
    with np.errstate(invalid="ignore", over="ignore"):
        return np.where(weights > 0, values * weights, 0.0).sum(axis=0)
