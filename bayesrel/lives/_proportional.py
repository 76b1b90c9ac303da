"""The Life that a proportional-hazards model gives."""

from __future__ import annotations

from typing import NoReturn

import numpy as np

from bayesrel import _display as show
from bayesrel._arguments import Floats
from bayesrel._errors import ModelError
from bayesrel.lives._numeric import NumericLife
from bayesrel.lives._path import Path
from bayesrel.lives._provenance import WHOLE_LIFE, Provenance

_quiet = np.errstate(all="ignore")
_TRIALS = np.exp(np.r_[-20:-4:1.0, -4:2.5:0.1])
"""Cumulative hazards at which to look for the mode."""


class ProportionalLife(NumericLife):
    """With a ``variance`` for each draw, the hazard is also times a gamma frailty of mean 1."""

    def __init__(
        self,
        name: str,
        layout: tuple[int, int],
        provenance: Provenance,
        path: Path,
        variance: Floats | None,
    ) -> None:
        super().__init__(name, layout, provenance)
        self._path, self._cycle = path, path.period
        self._mixing = None if variance is None else np.maximum(variance, 1e-12)

    @_quiet
    def _log_sf(self, t: Floats) -> Floats:
        cumulative = self._path.cumulative(t)
        if self._mixing is None:
            return 0.0 - cumulative
        return 0.0 - np.log1p(self._mixing * cumulative) / self._mixing

    @_quiet
    def _log_hazard(self, t: Floats) -> Floats:
        # The frail fail first, which lowers the hazard of those that are left.
        selection = 0.0 if self._mixing is None else self._mixing * self._log_sf(t)
        return self._path.log_rate(t) + selection

    @_quiet
    def _log_pdf(self, t: Floats) -> Floats:
        log_sf = self._log_sf(t)
        return np.where(np.isinf(log_sf), -np.inf, log_sf + self._log_hazard(t))

    @_quiet
    def _age_at(self, log_sf: Floats) -> Floats:
        if self._mixing is None:
            return self._path.age_at(0.0 - log_sf)
        return self._path.age_at(np.expm1(0.0 - self._mixing * log_sf) / self._mixing)

    def _kinks(self, age: float) -> Floats:
        return self._path.kinks(age)

    @_quiet
    def _mode(self) -> Floats:
        trials = np.minimum(self._age_at(-np.append(0, _TRIALS)[None]), 1e300)
        best = self._densest(trials)
        reach = best - np.where(trials < best, trials, 0).max(axis=1, keepdims=True)
        # The peak may be on either side of a jump, in this cycle or near the first guess.
        jumps = np.append(self._kinks(0.0), self._kinks(float(np.median(best)) - 2 * self._cycle))
        sides = np.broadcast_to(np.append(jumps, jumps * (1 + 1e-9)), (self._size, 2 * len(jumps)))
        return self._sharpened(self._densest(np.hstack([best, sides])), reach, 24)


class BreslowLife(ProportionalLife):
    """Known only where units were at risk: up to the oldest, and outside the ``gaps``."""

    def __init__(
        self,
        name: str,
        layout: tuple[int, int],
        provenance: Provenance,
        path: Path,
        variance: Floats | None,
        gaps: list[tuple[float, float]],
    ) -> None:
        super().__init__(name, layout, provenance, path, variance)
        self._gaps, self._last_age = gaps, gaps[0][0] if gaps else provenance.oldest

    def _require_watched(self, start: Floats | float, end: Floats | float) -> None:
        for low, high in self._gaps:
            if np.any((start < high) & (end > low)):
                raise ModelError(
                    f"No unit was under observation between ages {show.number(low)} and "
                    f"{show.with_unit(show.number(high), self._provenance.time_unit)}, so the Cox "
                    f"baseline cannot say how many fail then.",
                    f"Ask given={high:.12g} or a later age. " + WHOLE_LIFE,
                )

    def _log_sf(self, t: Floats) -> Floats:
        self._require_watched(0.0, t)
        return super()._log_sf(t)

    def _log_sf_from(self, given: Floats) -> Floats:
        return super()._log_sf(given)

    def _log_mission(self, t: Floats, given: Floats) -> Floats:
        self._require_watched(given, given + t)
        if self._mixing is not None:
            self._require_watched(0.0, given)
        return self._log_sf_from(given + t) - self._log_sf_from(given)

    def _age_at(self, log_sf: Floats) -> Floats:
        """Infinite where the curve ends before it gets there."""
        ages = super()._age_at(log_sf)
        self._require_watched(0.0, self._last_age or np.inf)
        return np.where(ages > self._last_age, np.inf, ages)

    def _refuse(self, what: str, why: str) -> NoReturn:
        raise ModelError(f"The Cox baseline gives no {what}: {why}. {WHOLE_LIFE}")

    def _log_hazard(self, t: Floats) -> Floats:
        self._refuse("hazard, density or mode", "it knows only the hazard summed over failures")

    def _log_pdf(self, t: Floats) -> Floats:
        return self._log_hazard(t)

    def _mode(self) -> Floats:
        return self._log_hazard(np.zeros((1, 1)))

    def _mean(self) -> Floats:
        self._refuse(
            "mean life, residual life, variance or cost of replacement",
            f"those need the whole of life, and it ends at {self._provenance.oldest_age}",
        )

    def _variance(self) -> Floats:
        return self._mean()

    def _residual(self, age: Floats) -> Floats:
        return self._mean()

    def _time_lived(self, t: Floats) -> Floats:
        return self._mean()

    def _parts(self) -> list[str | show.Table]:
        start = self._gaps[-1][1] if self._gaps else 0.0
        ages = start + (self._provenance.oldest - start) * np.array([0.25, 0.5, 0.75, 1 - 1e-12])
        given = f", given age {show.number(start)}" if start else ""
        heading = f"Life: {self._name}, up to {self._provenance.oldest_age}. Reliability{given}:"
        table = self.reliability(ages - start, given=start)._table()
        return [heading, table, *show.caution_lines(self._provenance.cautions)]
