"""Phase-type lives: the time that a Markov chain takes to leave its phases."""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bayesrel import _display as show
from bayesrel._arguments import Floats
from bayesrel._warning_filters import imported, with_own_filters
from bayesrel.lives._estimate import Caption, Estimate
from bayesrel.lives._laplace import Band, Complexes
from bayesrel.lives._numeric import NumericLife
from bayesrel.lives._phases import Phases
from bayesrel.lives._provenance import Provenance

_SETTLED = 1e7
"""After this many mean lives the hazard has stopped changing."""


class PhaseTypeLife(NumericLife):
    """A `Life` that passes through phases, staying an exponential time in each.

    `Life.phase_type` and a fitted `PhaseType` give one, as do `mixture` and `sum_of` of such lives.
    """

    @property
    def order(self) -> int:
        """The number of phases."""
        return self._order

    @property
    def initial(self) -> Estimate:
        """The probability of starting in each phase."""
        phase = np.arange(1.0, self.order + 1)
        return self._of_phases("initial probability", self._phases.initial, None, {"phase": phase})

    @property
    def generator(self) -> Estimate:
        """The rates from phase to phase; on the diagonal, minus the rate of leaving each."""
        start, end = np.indices((self.order, self.order)) + 1.0
        unit, asked = show.per(self._provenance.time_unit), {"from phase": start, "to phase": end}
        return self._of_phases("generator", self._phases.generator, unit, asked)

    def _of_phases(
        self, name: str, values: Floats, unit: str | None, asked: dict[str, Floats]
    ) -> Estimate:
        caption = Caption(
            name, unit, asked, ess=self._provenance.ess, source=self._provenance.source
        )
        return Estimate(values.reshape(*self._layout, *values.shape[1:]), caption)

    @cached_property
    def _phases(self) -> Phases:
        return self._as_phases()

    @abstractmethod
    def _as_phases(self) -> Phases: ...


@dataclass(frozen=True)
class _State:
    log_sf: Floats
    hazard: Floats
    lived: Floats
    residual: Floats


class MatrixLife(PhaseTypeLife):
    """Answers from the matrices themselves."""

    @cached_property
    def _remaining(self) -> Floats:
        """The mean life from each phase."""
        return self._phases.accumulated(np.ones_like(self._phases.initial))

    @with_own_filters
    @np.errstate(all="ignore")
    def _state(self, t: Floats) -> _State:
        evolve = imported("bayesrel.lives._exponential_matrix").evolve
        phases, remaining = self._phases, self._remaining
        ages = np.clip(np.nan_to_num(t), 0, _SETTLED * remaining.max(axis=1, keepdims=True))
        out = np.empty((4, *ages.shape))
        if ages.size:
            given = (phases.initial, phases.generator, phases.exits, remaining, ages)
            evolve(*(np.array(array, order="C") for array in given), out)
        log_sf, hazard, lived, residual = out
        log_sf = log_sf - np.where(t > ages, hazard * (t - ages), 0.0)
        return _State(log_sf, np.where(t < 0, 0.0, hazard), lived, residual)

    def _log_sf(self, t: Floats) -> Floats:
        return self._state(t).log_sf

    @np.errstate(divide="ignore")
    def _log_sf_and_hazard(self, t: Floats) -> tuple[Floats, Floats]:
        state = self._state(t)
        return state.log_sf, np.log(state.hazard)

    def _log_hazard(self, t: Floats) -> Floats:
        return self._log_sf_and_hazard(t)[1]

    def _log_pdf(self, t: Floats) -> Floats:
        return np.add(*self._log_sf_and_hazard(t))

    def _time_lived(self, t: Floats) -> Floats:
        return np.where(np.isinf(t), self._mean(), self._state(t).lived)

    def _residual(self, age: Floats) -> Floats:
        return self._state(age).residual

    def _mean(self) -> Floats:
        return (self._phases.initial * self._remaining).sum(axis=1, keepdims=True)

    @np.errstate(over="ignore")
    def _variance(self) -> Floats:
        mean = self._mean()
        second = self._phases.initial * self._phases.accumulated(self._remaining / mean)
        return mean * (2 * second.sum(axis=1, keepdims=True) - mean)

    @np.errstate(all="ignore")
    def _age_at(self, log_sf: Floats) -> Floats:
        # No hazard exceeds the fastest exit, and half fail within twice the longest mean life.
        low = -log_sf / self._phases.exits.max(axis=1, keepdims=True)
        high = 2 * self._remaining.max(axis=1, keepdims=True) * (1 - log_sf / np.log(2))
        return self._solved(log_sf, low, np.where(log_sf == 0, 0.0, high), -log_sf * self._mean())

    def _mode(self) -> Floats:
        stay = -1 / np.diagonal(self._phases.generator, axis1=1, axis2=2).min(axis=1)
        ages = np.geomspace(1e-3 * stay, 3 * self._remaining.max(axis=1), 120, axis=1)
        best = self._densest(np.hstack([np.zeros((self._size, 1)), ages]))
        return self._sharpened(best, best * (ages[:, 1:2] / ages[:, :1] - 1), 28)

    def _transform(self, band: Band) -> Complexes:
        return self._phases.transform(band.s)


class PhasesLife(MatrixLife):
    """Given or fitted matrices, with one row for each draw."""

    def __init__(self, phases: Phases, layout: tuple[int, int], provenance: Provenance) -> None:
        self._given, self._order = phases, phases.initial.shape[1]
        super().__init__(f"phase-type of order {self._order}", layout, provenance)

    def _as_phases(self) -> Phases:
        return self._given
