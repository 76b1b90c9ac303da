"""Ways in which a test may depart from its model, each measured by a refit with one more term."""

from __future__ import annotations

import itertools
from collections import Counter
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import logsumexp

from bayesrel._arguments import Floats
from bayesrel._errors import ModelError
from bayesrel.checks._refit import refit
from bayesrel.lives._estimate import Caption, Estimate
from bayesrel.lives._maths import NUMPY
from bayesrel.models._accelerated._bench import Bench
from bayesrel.models._accelerated._confounding import Support
from bayesrel.models._accelerated._fit import AcceleratedFit
from bayesrel.models._accelerated._response import Response
from bayesrel.models._accelerated._spec import Band, Spec

_MOST_LEVELS = 8
"""A stress with more is examined in thirds."""
_FALSE_ALARMS, _SMALLEST_TAIL = 0.05, 0.002


@dataclass(frozen=True)
class Departure:
    """A ratio that is 1 if the model holds; None if the data cannot measure it."""

    ratio: Estimate | None = None
    flagged: bool = False
    suspect: bool = False
    """It would be flagged if it were the only comparison."""
    strength: float = 0.0

    @property
    def verdict(self) -> str:
        return "FLAGGED" if self.flagged else "suspect" if self.suspect else "agrees"


@dataclass(frozen=True)
class LevelResult:
    band: Band
    failures: int
    departure: Departure
    chance_of_none: float | None = None
    """For a level without failures, how likely that was."""


class Examination:
    """Runs the refits. What is flagged stays in ``spec``, so that it cannot mask or mimic more."""

    def __init__(self, fit: AcceleratedFit, progress: bool | None) -> None:
        self._fit, self._progress, self._bench = fit, progress, fit._response.bench
        spec = self._bench.spec
        # A prior on the length of life means something else once there are other terms.
        self.spec = replace(spec, beliefs=tuple(b for b in spec.beliefs if b[0] != spec.anchor))
        self._bands = [band for column in spec.numeric for band in _bands(self._bench, column)]
        stated = {term.columns[0] for term in self._bench.design.mains if term.name in spec.priors}
        self._pairs = [
            pair
            for pair in itertools.combinations(spec.numeric, 2)
            if set(pair) not in map(set, spec.interactions) and not stated.intersection(pair)
        ]
        # Three levels all measure one and the same bend, and two measure nothing.
        sizes = Counter(band.column for band in self._bands).values()
        tests = sum(n if n > 3 else n == 3 for n in sizes)
        tests += len(self._pairs) + len(self._bench.design.mains)
        self.tail = max(_FALSE_ALARMS / tests, _SMALLEST_TAIL)
        """The probability outside the credible interval that must exclude a ratio of 1."""
        self.unconverged = 0
        self.ambiguous: set[str] = set()
        """The stresses whose relation fails, though the data cannot say at which level."""

    def levels(self) -> list[LevelResult]:
        """Life at each level against what the other levels predict for it."""
        counts = {band: self._failures_in(band) for band in self._bands}
        found = dict.fromkeys(self._bands, Departure())
        left = [band for band in self._bands if counts[band]]
        while left:
            trial = {band: self._level(band) for band in left}
            self.ambiguous |= {b.column for b in left if found[b].flagged and not trial[b].ratio}
            left = [band for band in left if trial[band].ratio]
            found |= {band: trial[band] for band in left}
            flagged = [band for band in left if found[band].flagged]
            if not flagged:
                break
            worst = max(flagged, key=lambda band: found[band].strength)
            left.remove(worst)
            self.spec = replace(self.spec, bands=(*self.spec.bands, worst))
        results = []
        for band in self._bands:
            chance = None if counts[band] else self._chance_of_none(band)
            departure = found[band]
            if chance is not None:
                departure = Departure(None, chance < self.tail, chance < _FALSE_ALARMS)
            results.append(LevelResult(band, counts[band], departure, chance))
        return results

    def interactions(self) -> dict[tuple[str, str], Departure]:
        """How much the effect of one stress changes across the range of another."""
        found = {}
        for pair in self._pairs:
            response = self._refit(self._with_pairs([pair]), [":".join(pair)])
            found[pair] = (
                self._measured(response, len(response.coefficients.T) - 1)
                if response
                else Departure()
            )
        self.spec = self._with_pairs([pair for pair in found if found[pair].flagged])
        return found

    def shape(self) -> tuple[dict[str, Departure], Response | None]:
        """The shape at the high end of each stress over that at its low end."""
        bench = self._bench
        failed = bench.frame.matrix(bench.where_failed)[:, 1 : 1 + len(bench.design.mains)]
        seen = [t for t, term in zip(bench.design.mains, failed.T, strict=True) if np.ptp(term)]
        columns = tuple(dict.fromkeys(term.columns[0] for term in seen))
        response = self._refit(replace(self.spec, varying_shape=columns), []) if columns else None
        if response is None:
            return {}, None
        found, varied = {}, response.bench
        for j, changes in zip(varied.frame.varying, response.changes.T, strict=True):
            term = varied.design.terms[j]
            if term.name in varied.spec.numeric:
                values = varied.where_failed[term.name]
                ends = varied.design.term(term.name, np.array([values.min(), values.max()]))
                changes = changes * (ends[1] - ends[0]) / varied.frame.scale[j - 1]
            if term in seen:
                found[term.name] = self._judged(response, changes)
        return found, response

    def _with_pairs(self, pairs: list[tuple[str, str]]) -> Spec:
        return replace(self.spec, interactions=(*self.spec.interactions, *pairs))

    def _level(self, band: Band) -> Departure:
        response = self._refit(replace(self.spec, bands=(*self.spec.bands, band)), [repr(band)])
        return (
            self._measured(response, len(response.bench.design.mains)) if response else Departure()
        )

    def _refit(self, spec: Spec, needed: list[str]) -> Response | None:
        """None if the failures do not pin the ``needed`` coefficients down."""
        bench = Bench(spec, self._fit.data)
        if bench.failures <= len(bench.design.terms) or set(needed) & set(Support(bench).loose):
            return None
        try:
            response = refit(self._fit, bench, self._progress)
        except ModelError:
            # The plan of the test confounds the new term with the others.
            return None
        self.unconverged += bool(response.basis.cautions)
        return response

    def _measured(self, response: Response, j: int) -> Departure:
        return self._judged(
            response, response.coefficients[:, j] / response.bench.frame.to_user[j, j]
        )

    def _judged(self, response: Response, logs: Floats) -> Departure:
        outside = 2 * min((logs < 0).mean(), (logs > 0).mean())
        ratio = Estimate(np.exp(logs).reshape(response.layout), Caption("", ess=response.basis.ess))
        return Departure(
            ratio,
            bool(outside < self.tail),
            bool(outside < _FALSE_ALARMS),
            abs(logs.mean()) / logs.std(),
        )

    def _rows_in(self, band: Band) -> np.ndarray:
        bench = self._bench
        values = bench.stresses_at(bench.rows.last_seen, bench.cell)[band.column]
        return (values >= band.low) & (values <= band.high)

    def _failures_in(self, band: Band) -> int:
        rows = self._bench.rows
        return int(rows.count[self._rows_in(band) & rows.failed].sum())

    def _chance_of_none(self, band: Band) -> float | None:
        """That all of a level's units survive, given the other levels."""
        bench, response, mine = self._bench, self._fit._response, self._rows_in(band)
        if not bench.failures or not mine.any() or bench.cells.changing[bench.cell[mine]].any():
            return None
        rows, family = bench.rows.taken(mine), bench.spec.family
        total = np.zeros(len(response.coefficients))
        for part in np.array_split(np.arange(len(rows.count)), 1 + len(rows.count) // 500):
            stresses = bench.stresses_at(rows.lower[part], bench.cell[mine][part])
            location, form = response.location(stresses), response.form(stresses)
            with np.errstate(divide="ignore", over="ignore"):
                since, until = (
                    family.log_sf(NUMPY, np.log(age[part]) - location, form)
                    for age in (rows.entry, rows.lower)
                )
            total += (until - since) @ rows.count[part]
        # Dividing the posterior by these units' likelihood leaves that of the other levels.
        return float(np.exp(np.log(len(total)) - logsumexp(-total)))


def _bands(bench: Bench, column: str) -> list[Band]:
    levels = np.unique(bench.met[column])
    if len(levels) <= _MOST_LEVELS:
        return [Band(column, level, level) for level in levels.tolist()]
    # The edges lie between levels: under a ramp, one on a failure would draw failures in.
    inner = [(levels[i - 1] + levels[i]) / 2 for i in len(levels) * np.arange(1, 3) // 3]
    edges = map(float, [levels[0], *inner, levels[-1]])
    return [Band(column, *ends) for ends in itertools.pairwise(edges)]
