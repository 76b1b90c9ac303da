"""The posterior predictive life of the next unit: a Life with its draws averaged out."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import minimize_scalar
from scipy.special import logsumexp, softmax

from bayesrel._arguments import Floats, whole, within
from bayesrel._errors import warn
from bayesrel._messages import Caution
from bayesrel.lives._estimate import plain, quantile
from bayesrel.lives._life import Life, further, log_surviving
from bayesrel.lives._maths import log1mexp
from bayesrel.lives._memory import in_blocks, require_memory


class Predictive:
    """The posterior predictive life, from ``life.predictive``.

    It answers the questions of a `Life`, with the same arguments, for the next unit. Chance and
    the uncertainty of the parameters are both in it, so the answers are plain numbers: floats for
    a scalar question, arrays otherwise.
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

    def reliability(self, t: ArrayLike, given: ArrayLike = 0) -> Any:
        """The probability that a unit which has reached age ``given`` survives a further ``t``.

        Parameters
        ----------
        t, given : float or array_like

        Returns
        -------
        float or ndarray
        """
        return plain(np.exp(self._log_mission(t, given)))

    def unreliability(self, t: ArrayLike, given: ArrayLike = 0) -> Any:
        """The probability that a unit which has reached age ``given`` fails within ``t``.

        Parameters
        ----------
        t, given : float or array_like

        Returns
        -------
        float or ndarray
        """
        return plain(0.0 - np.expm1(self._log_mission(t, given)))

    def cumulative_hazard(self, t: ArrayLike) -> Any:
        """Minus the log of the predictive reliability at age ``t``.

        Parameters
        ----------
        t : float or array_like

        Returns
        -------
        float or ndarray
        """
        return plain(0.0 - self._log_mission(t, 0))

    def density(self, t: ArrayLike) -> Any:
        """The predictive density at age ``t``.

        Parameters
        ----------
        t : float or array_like

        Returns
        -------
        float or ndarray
        """
        return plain(self._density(self._reaching(within("t", t))))

    def hazard(self, t: ArrayLike) -> Any:
        """The failure rate at age ``t``: the predictive density over the predictive reliability.

        Parameters
        ----------
        t : float or array_like

        Returns
        -------
        float or ndarray
        """
        life = self._life

        def rate(age: Floats) -> Floats:
            return _average(np.exp(life._log_hazard(age)), life._log_sf(age))

        return plain(self._each(rate, self._reaching(within("t", t))))

    def residual_life(self, age: ArrayLike) -> Any:
        """The mean further life of a unit that has reached ``age``; see `mean`.

        Parameters
        ----------
        age : float or array_like

        Returns
        -------
        float or ndarray
        """
        life, ages = self._life, self._reaching(within("age", age))
        return plain(self._each(lambda x: _average(life._residual(x), life._log_sf_from(x)), ages))

    def percentile(self, percent: ArrayLike) -> Any:
        """The age by which the next unit has a ``percent`` percent chance of having failed.

        Parameters
        ----------
        percent : float or array_like

        Returns
        -------
        float or ndarray
        """
        return plain(self._reaching(self._each(self._age_at, log_surviving(percent))))

    def _age_at(self, log_sf: Floats) -> Floats:
        life, target = self._life, log_sf[0]
        ages = life._each(life._age_at, target)
        # The answer lies among the draws' own. Halve on a scale that is logarithmic far from zero.
        median = quantile(ages, 0.5)
        typical = np.clip(np.abs(np.where(np.isinf(median), ages.min(0), median)), 1e-300, 1e300)
        with np.errstate(over="ignore"):
            low, high = np.clip(
                np.arcsinh([ages.min(0), ages.max(0)] / (1e-6 * typical)), -700, 700
            )
            for _ in range(64):
                middle = (low + high) / 2
                alive = self._log_mean(life._each(life._log_sf, np.sinh(middle) * 1e-6 * typical))
                late = alive < target
                low, high = np.where(late, low, middle), np.where(late, middle, high)
            solved = np.where(high < 700, np.sinh(high) * 1e-6 * typical, np.inf)
        return np.where(target == 0, ages.min(0), np.where(np.isinf(target), ages.max(0), solved))

    def mean(self) -> float:
        """The mean life of the next unit.

        With few failures a handful of long-lived draws dominate it, or make it infinite; prefer
        ``percentile(50)``.

        Returns
        -------
        float
        """
        with np.errstate(over="ignore"):
            return float(self._reaching(self._life._mean().mean()))

    def variance(self) -> float:
        """The variance of the next unit's life; as fragile as `mean`.

        Returns
        -------
        float
        """
        if np.isinf(self.mean()):
            return np.inf
        with np.errstate(over="ignore"):
            return float(self._life._variance().mean() + self._life._mean().var())

    def mode(self) -> float:
        """The age at which the predictive density is highest.

        Returns
        -------
        float
        """
        modes = self._life._mode()[:, 0]
        grid = np.unique(quantile(modes[np.isfinite(modes)], np.linspace(0, 1, 201)))
        heights = self._density(grid)
        best = int(np.argmax(heights))
        if len(grid) == 1 or np.isinf(heights[best]):
            return float(grid[best])
        low, high = grid[max(best - 1, 0)], grid[min(best + 1, len(grid) - 1)]
        optimum = minimize_scalar(
            lambda t: -self._density(np.asarray(t)),
            bounds=(low, high),
            method="bounded",
            options={"xatol": 1e-6 * (high - low)},
        )
        return float(self._reaching(optimum.x if -optimum.fun > heights[best] else grid[best]))

    def sample(self, n: int, seed: int | None = None) -> Floats:
        """Simulate the lives of ``n`` units, each under a posterior draw of its own.

        Parameters
        ----------
        n : int
        seed : int, optional

        Returns
        -------
        ndarray
        """
        size, life = whole("n", n, 0), self._life
        require_memory(1, size, "simulated lives", remedy="Sample in parts, each with its own seed")
        rng = np.random.default_rng(None if seed is None else whole("seed", seed, 0))
        # Enough lives under each draw for the units that picked it.
        picked = np.sort(rng.integers(life._size, size=size))
        turn = np.arange(size) - np.searchsorted(picked, picked)
        levels = -rng.exponential(size=(life._size, turn.max(initial=0) + 1))
        ages = in_blocks(life._age_at, life._size, levels)
        lives = rng.permutation(ages[picked, turn])
        return self._reaching(lives) if life._provenance.ends else lives

    def _reaching(self, ages: Any) -> Any:
        warn(self._life._provenance.beyond("This prediction", float(np.max(ages, initial=0.0))))
        return ages

    def _each(self, function: Callable[..., Floats], *arguments: Floats) -> Floats:
        """As the Life's, for a function that averages the draws out."""
        return self._life._each(lambda *block: function(*block)[None], *arguments)[0]

    def _density(self, t: Floats) -> Floats:
        return self._each(lambda x: np.exp(self._life._log_pdf(x)).mean(axis=0), t)

    def _log_mean(self, log_sf: Floats, log_weights: Floats | None = None) -> Floats:
        """Log of the average reliability, accurate when few have failed and when few are left."""
        weights = np.zeros_like(log_sf) if log_weights is None else _relative(log_weights)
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


def _relative(log_weights: Floats) -> Floats:
    """Log weights with the largest at 0; equal ones if all have underflowed."""
    floored = np.maximum(log_weights, np.finfo(float).min)
    return floored - floored.max(axis=0)


def _average(values: Floats, log_weights: Floats) -> Floats:
    weights = softmax(_relative(log_weights), axis=0)
    with np.errstate(invalid="ignore", over="ignore"):
        return np.where(weights > 0, values * weights, 0.0).sum(axis=0)
