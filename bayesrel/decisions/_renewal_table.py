"""The renewal function of every draw over its own first few lives, quickly enough to search it.

`Renewals` takes times that all draws share, and costs too much for each trial of a search. Here
the renewal equation is solved on an even grid by Xie's midpoint rule, with Richardson's correction.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np
from scipy.special import gammaln

from bayesrel._arguments import Floats
from bayesrel._messages import Caution
from bayesrel.decisions._renewals import Renewals
from bayesrel.decisions._search import OLDEST
from bayesrel.lives._laplace import imprecise
from bayesrel.lives._life import Life

_LIVES = 3.2
"""By then the failures come at an all but even rate, so no later period can pay."""


def _solved(failed: Floats, alive: Floats) -> Floats:
    """From the fraction failed at each step and that alive half a step before; (steps, draws)."""
    added = np.empty_like(failed)
    for n in range(len(failed)):
        added[n] = (failed[n] - np.einsum("ij,ij->j", alive[n:0:-1], added[:n])) / alive[0]
    return np.cumsum(added, axis=0)


class RenewalTable:
    def __init__(self, life: Life) -> None:
        self._life, self._known = life, life._size == 1
        self._steps = 2048 if self._known else 40
        self.mean = life._time_lived(np.full((1, 1), np.inf))
        typical = np.minimum(self.mean, life._age_at(np.log([[0.02]])))
        self._span = np.clip(_LIVES * typical, 1e-290, OLDEST)
        self.cautions: tuple[Caution, ...] = ()

    @cached_property
    @np.errstate(all="ignore")
    def _table(self) -> tuple[Floats, Floats, Floats]:
        """The c in M = F / (1 - c F), which is smooth; the error of M; its last two values."""
        steps = self._steps
        ages = np.arange(1, 2 * steps + 1)[:, None] / (2 * steps) * self._span.T
        log_sf = np.ascontiguousarray(self._life._log_sf(ages.T).T)
        failed, alive = -np.expm1(log_sf[1::2]), np.maximum(np.exp(log_sf[::2]), 1e-9)
        fine = _solved(failed, alive)
        coarse = _solved(failed[1::2], np.maximum(1 - failed[::2], 1e-9))
        error = np.empty_like(fine)
        error[1::2] = (fine[1::2] - coarse) / 3
        error[2::2], error[0] = (error[1:-1:2] + error[3::2]) / 2, 0
        later = np.where(failed > 1e-7, 1 / failed - 1 / (fine + error), 0.0).clip(0, 1)
        # The rule is poor in a first step that holds a steep rise, where a power law does well.
        power = np.nan_to_num(np.log2(log_sf[1] / log_sf[0]), nan=2.0).clip(0, 2)
        early = np.exp(2 * gammaln(1 + power) - gammaln(1 + 2 * power))
        later[0] = np.where(power < 1, early, later[0])
        return later, abs(error).T, fine[-2:].T

    def trials(self, ages: Floats) -> Floats:
        """The usual trial ages, and some past the first life, where the hazard says little."""
        later = np.linspace(0.3, 1, 100 if self._known else 6) * self._span
        ages = ages[:, (ages < later[:, 1:2]).any(axis=0) | self._known]
        return np.sort(np.hstack([np.minimum(ages, 0.999 * self._span), later]), axis=1)

    @np.errstate(all="ignore")
    def rough(self, t: Floats) -> Floats:
        """By a cubic through the table, and past its end at the long-run rate."""
        life, steps, later = self._life, self._steps, self._table[0].ravel()
        inside = np.minimum(t, self._span)
        position = np.maximum(inside / self._span * steps - 1, 0)
        first = np.clip(position.astype(np.intp) - 1, 0, steps - 4)
        u = position - first
        first = first * life._size + np.arange(life._size)[:, None]
        a, b, c, d = (later[i * life._size :].take(first) for i in range(4))
        ratio = a + u * (
            b - a + (u - 1) / 2 * (c - 2 * b + a + (u - 2) / 3 * (d - a + 3 * (b - c)))
        )
        failed = -np.expm1(life._log_sf(inside))
        return failed / (1 - ratio.clip(0, 1 - 1e-9) * failed) + (t - inside) / self.mean

    @np.errstate(all="ignore")
    def checked(self, t: Floats) -> Floats:
        """At times that the draws share: from the table where its error is slight, else afresh."""
        if not t.any():
            return np.zeros((self._life._size, t.size))
        renewals, (_, errors, ends) = self.rough(t), self._table
        step = np.minimum(t / self._span * self._steps, self._steps - 1).astype(np.intp)
        error = np.take_along_axis(errors, np.maximum(step, 1), axis=1) * (step > 0)
        # In the first step, no more is known of the later renewals than that F squared bounds them.
        error += renewals**2 * (step == 0)
        slope = np.diff(ends) * self._steps / self._span
        error += np.maximum(t - self._span, 0) * abs(slope - 1 / self.mean)
        allowed = 1e-6 if self._known else 1e-3
        inexact = ~(error.mean(axis=0) <= allowed * renewals.mean(axis=0)) & (t[0] > 0)
        if inexact.any():
            renewals[:, inexact], worst = Renewals(self._life)._expected(t[0, inexact])
            self.cautions = imprecise(worst) or self.cautions
        return renewals
