"""The discounted claims under a warranty, on an even grid of ages up to its end.

A claim is worth 1 at full price. Each step's failures are shared between its two ends so that their
mean age is kept, which solves the renewal equation of a constant hazard exactly.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bayesrel._arguments import Floats
from bayesrel.decisions._field._chances import cumulative_hazard
from bayesrel.decisions._field._cohorts import SMOOTH, Cohorts
from bayesrel.decisions._field._total import cumulants
from bayesrel.lives._life import Life

FREE, MINIMAL, PRO_RATA = "free_replacement", "minimal_repair", "pro_rata"
_POWERS = np.arange(1, 4)[:, None, None]
_quiet = np.errstate(all="ignore")


@dataclass(frozen=True)
class Terms:
    policy: str
    length: float
    rate: float
    """Of continuous discounting, per unit of age."""


class Claims:
    """Arrays are (steps, draws), after an axis for the first three powers where they have one."""

    def __init__(self, life: Life, terms: Terms, steps: int) -> None:
        self.life, self.terms, self.steps, self.width = life, terms, steps, terms.length / steps
        halves = self._hazard(np.linspace(0, terms.length, 2 * steps + 1))
        self.hazard, middle = halves[::2], halves[1::2] - halves[:-1:2]
        self.gained = np.diff(self.hazard, axis=0)
        with np.errstate(all="ignore"):
            self.onset = np.nan_to_num(np.log2(self.gained[0] / middle[0]), nan=1).clip(0.01, 20)
        self.within = self._mean_place(middle)
        self.ages = (np.arange(steps)[:, None] + self.within) * self.width

    def _hazard(self, ages: Floats) -> Floats:
        return np.ascontiguousarray(cumulative_hazard(self.life, ages).T)

    def _chance(self, hazard: Floats) -> Floats:
        """Of a claim; under minimal repair, their expected number."""
        return hazard if self.terms.policy == MINIMAL else -np.expm1(-hazard)

    @_quiet
    def _mean_place(self, middle: Floats) -> Floats:
        """How far into each step its claims come, by Simpson's rule."""
        early = np.nan_to_num(self._chance(middle) / self._chance(self.gained), nan=0.5).clip(0, 1)
        place = (5 - 4 * early) / 6
        # The first step may start with an infinite hazard, or hold nearly the whole life.
        power = -np.log2(early[0])
        place[0] = np.where(power < 1, power / (1 + power), place[0])
        failed = self._chance(self.gained[0])
        if (
            self.terms.policy != MINIMAL
            and (failed > 0.02).any()
            and not self.life._provenance.ends
        ):
            lived = self.life._time_lived(np.full((1, 1), self.width))[:, 0] / self.width
            place[0] = np.where(failed > 0.02, 1 - (1 - lived) / failed, place[0])
        return np.nan_to_num(place).clip(1e-12, 1)

    @cached_property
    @_quiet
    def _renewed(self) -> Floats:
        """The moments of a new unit's claims, for each length of cover from 0 steps on."""
        failed = np.exp(-self.hazard[:-1]) * self._chance(self.gained)
        moments = np.zeros((3, self.steps + 1, self.life._size))
        for k, moment in enumerate(moments):
            mass = failed * np.exp(-(k + 1) * self.terms.rate * self.ages)
            near, far = mass * (1 - self.within), mass * self.within
            weights = near.copy()
            weights[1:] += far[:-1]
            # (1 + claims) to this power, less the term in the unknown moment itself.
            after = 1 + (0, 2, 3)[k] * moments[:k].sum(axis=0)
            known = after[0] * far
            for n in range(1, self.steps + 1):
                later = np.einsum("ij,ij->j", weights[1:n], after[n - 1 : 0 : -1])
                moment[n] = (known[n - 1] + later + weights[0] * after[n]) / np.maximum(
                    1 - weights[0], 1e-12
                )
                after[n] += moment[n]
        return moments

    def _left(self, moments: Floats, cover: Floats) -> Floats:
        """``_renewed`` at lengths of cover that lie between the steps."""
        place = np.broadcast_to(cover / self.width, (len(cover), self.life._size)).clip(
            0, self.steps
        )
        step = np.minimum(place.astype(np.intp), self.steps - 1)
        size, flat = self.life._size, moments.reshape(len(moments), -1)
        cells = step * size + np.arange(size)
        low, values = flat.take(cells, axis=1), flat.take(cells + size, axis=1)
        values -= low
        values *= place - step
        values += low
        return values

    def _worth(self, ages: Floats, wait: Floats, until: Floats | None = None) -> Floats:
        """The moments of a claim at these ages and of all that follow it, after this wait."""
        end = self.terms.length if until is None else until
        policy, discount = self.terms.policy, np.exp(-_POWERS * self.terms.rate * wait)
        if policy == FREE:
            one, two, three = self._left(self._renewed, end - ages)
            return discount * np.array([1 + one, 1 + 2 * one + two, 1 + 3 * (one + two) + three])
        return discount * (1 - (policy == PRO_RATA) * ages / self.terms.length) ** _POWERS

    @cached_property
    def _remaining(self) -> Floats:
        """For a working unit at each step: moments, or under minimal repair cumulants."""
        moments = np.zeros((3, self.steps + 1, self.life._size))
        moments[:, :-1] = self._chance(self.gained) * self._worth(
            self.ages, self.within * self.width
        )
        kept = self._kept(self.gained, np.array(self.width))
        for step in range(self.steps - 1, -1, -1):
            moments[:, step] += kept[:, step] * moments[:, step + 1]
        return moments

    def _kept(self, hazard: Floats, wait: Floats) -> Floats:
        lost = hazard * (self.terms.policy != MINIMAL)
        return np.exp(-lost - _POWERS * self.terms.rate * wait)

    def _cumulants(self, values: Floats) -> Floats:
        return values if self.terms.policy == MINIMAL else cumulants(*values)

    @property
    def of_new(self) -> Floats:
        """The cumulants for one new unit: (3, draws)."""
        return self._cumulants(self._remaining[:, 0])

    @_quiet
    def of_working(self, cohorts: Cohorts) -> Floats:
        """The cumulants for these units together."""
        leaving = cohorts.until < self.terms.length
        total = self._of_leaving(cohorts.taken(leaving))
        for batch in cohorts.taken(~leaving).batches(4 * self.life._size):
            step = np.minimum(batch.now / self.width, self.steps - 1).astype(np.intp)
            now, hazard = batch.now[:, None], self._hazard(batch.now)
            rest = (step[:, None] + 1) * self.width - now
            gained, wait = np.maximum(self.hazard[step + 1] - hazard, 0), rest * self.within[step]
            values = self._chance(gained) * self._worth(now + wait, wait)
            values += self._kept(gained, rest) * self._remaining[:, step + 1]
            total += self._summed(batch, values, hazard)
        return total

    def _of_leaving(self, cohorts: Cohorts) -> Floats:
        """For units that are removed before their warranty ends, on grids of their own."""
        total = np.zeros((3, self.life._size))
        for batch in cohorts.batches(4 * self.life._size):
            span = np.maximum(batch.until - batch.now, 0)
            steps = int(np.clip(np.ceil(2 * span.max() / self.width), 4, 256))
            start = before = self._hazard(batch.now)
            values = np.zeros((3, *start.shape))
            for step in range(steps):
                after = self._hazard(batch.now + span * (step + 1) / steps)
                wait = span[:, None] * (step + 0.5) / steps
                chance = self._kept(before - start, 0 * wait) * self._chance(
                    np.maximum(after - before, 0)
                )
                values += chance * self._worth(
                    batch.now[:, None] + wait, wait, batch.until[:, None]
                )
                before = after
            total += self._summed(batch, values, start)
        return total

    def _summed(self, cohorts: Cohorts, values: Floats, hazard_now: Floats) -> Floats:
        """The cumulants of all, from ``values`` for one unit of each that is working now."""
        if self.terms.policy != MINIMAL:
            values = values * np.exp(np.minimum(self._hazard(cohorts.last_seen) - hazard_now, 0))
        return np.asarray(np.einsum("kcd,c->kd", self._cumulants(values), cohorts.count))

    def of_replaced(self, cohorts: Cohorts) -> Floats:
        """The mean claims to come from replacements that were fitted at the ages ``last_seen``."""
        total = np.zeros(self.life._size)
        for batch in cohorts.batches(self.life._size):
            covers = (
                (np.minimum(batch.until, self.terms.length) - batch.last_seen)[:, None],
                (batch.now - batch.last_seen)[:, None],
            )
            whole, past = (self._left(self._renewed[:1], cover)[0] for cover in covers)
            growth = np.exp(np.minimum(self.terms.rate * covers[1], 30))
            total += batch.count @ (growth * np.maximum(whole - past, 0))
        return total

    def _age_at(self, draws: NDArray[np.intp], hazard: Floats) -> Floats:
        """The hazard is a power of age in the first step, and constant in each later one."""
        low, high = np.zeros(len(draws), np.intp), np.full(len(draws), self.steps)
        for _ in range(self.steps.bit_length()):
            middle = (low + high) // 2
            under = self.hazard[middle, draws] < hazard
            low, high = np.where(under, middle, low), np.where(under, high, middle)
        share = (hazard - self.hazard[low, draws]) / np.maximum(self.gained[low, draws], 1e-300)
        share = np.where(low, share, share ** (1 / self.onset[draws]))
        return np.where(
            hazard <= self.hazard[-1, draws], (low + share.clip(0, 1)) * self.width, np.inf
        )

    def simulate(
        self, cohorts: Cohorts, draws: NDArray[np.intp], rng: np.random.Generator
    ) -> Floats:
        """The claims of these working units in each trial."""
        cohorts, total = cohorts.few(SMOOTH), np.zeros(len(draws))
        for *ages, count in zip(*vars(cohorts).values(), strict=True):
            total += self._simulated(np.array(ages), int(count), draws, rng)
        return total

    def simulate_new(
        self, units: NDArray[np.int64], draws: NDArray[np.intp], rng: np.random.Generator
    ) -> Floats:
        """The claims of so many new units in each trial."""
        return self._simulated(np.array([0, 0, self.terms.length]), units, draws, rng)

    @_quiet
    def _simulated(
        self, ages: Floats, count: Any, draws: NDArray[np.intp], rng: np.random.Generator
    ) -> Floats:
        terms, total = self.terms, np.zeros(len(draws))
        _, now, until = ages = np.minimum(ages, terms.length)
        before, start, end = self._hazard(ages)[:, draws]
        chance = self._chance(np.maximum(end - start, 0))
        if terms.policy == MINIMAL:
            claims = rng.poisson(count * chance)
        else:
            claims = rng.binomial(count, chance * np.exp(np.minimum(before - start, 0)))
        trial = np.arange(len(draws)).repeat(claims)
        reached = chance[trial] * rng.random(len(trial))
        reached = start[trial] + (reached if terms.policy == MINIMAL else -np.log1p(-reached))
        age = self._age_at(draws[trial], reached).clip(now, until)
        while len(trial):
            worth = 1 - (terms.policy == PRO_RATA) * age / terms.length
            total += np.bincount(trial, worth * np.exp(-terms.rate * (age - now)), len(draws))
            if terms.policy != FREE:
                break
            age = age + self._age_at(draws[trial], rng.exponential(size=len(trial)))
            trial, age = trial[age <= until], age[age <= until]
        return total


def claims_of(life: Life, terms: Terms) -> tuple[Claims, float]:
    """On a grid that is fine enough, and the relative error that may be left."""
    tolerance, steps, most = (1e-7, 128, 4096) if life._size == 1 else (3e-4, 12, 384)
    coarse = Claims(life, terms, steps)
    while True:
        fine = Claims(life, terms, steps := 2 * steps)
        gap = abs(fine.of_new - coarse.of_new) / np.maximum(
            fine.of_new[0] / 100, fine.of_new + 1e-300
        )
        # Steps longer than a life still give the mean, but not the variance, which matters less.
        error = float(np.quantile(np.maximum(gap[0], gap[1] / 20), 0.9)) / 2
        if error < tolerance or steps >= most:
            return fine, error
        coarse = fine


def of_mixed(each: Iterable[tuple[Floats, float]]) -> Floats:
    """The cumulants for a unit picked at random, from those under each Life and its share."""
    pairs = list(each)
    mean = sum(share * of_life[0] for of_life, share in pairs)
    total = np.zeros_like(pairs[0][0])
    for (first, second, third), share in pairs:
        apart = first - mean
        total += share * np.array([first, second + apart**2, third + 3 * apart * second + apart**3])
    return total
