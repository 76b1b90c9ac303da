"""Ways in which a test may depart from its model, each measured by a refit with one more term."""

from __future__ import annotations

import itertools
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from bayesrel._arguments import Floats
from bayesrel._errors import ModelError
from bayesrel.checks._refit import refit
from bayesrel.lives._estimate import Caption, Estimate
from bayesrel.lives._maths import NUMPY
from bayesrel.models._accelerated._bench import Bench
from bayesrel.models._accelerated._fit import AcceleratedFit
from bayesrel.models._accelerated._levels import grouped
from bayesrel.models._accelerated._response import Response
from bayesrel.models._accelerated._spec import Band, Spec
from bayesrel.models._accelerated._support import Support
from bayesrel.models._compression import WIDTHS, abridged
from bayesrel.models._likelihood import terms
from bayesrel.tables._data import LifeData

_MOST_LEVELS = 8
"""A stress with more is examined in groups."""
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
        banded = {column: _bands(self._bench, column) for column in spec.numeric}
        self._bands = [band for bands, _ in banded.values() for band in bands]
        self._in_thirds = {column for column, (_, real) in banded.items() if not real}
        stated = {term.columns[0] for term in self._bench.design.mains if term.name in spec.priors}
        self._pairs = [
            pair
            for pair in itertools.combinations(spec.relations, 2)
            if set(pair) not in map(set, spec.interactions) and not stated.intersection(pair)
        ]
        # Three levels all measure one and the same bend, and two measure nothing.
        sizes = Counter(band.column for band in self._bands).values()
        tests = sum(n if n > 3 else n == 3 for n in sizes)
        mains = Counter(term.columns[0] for term in self._bench.design.mains)
        tests += mains.total() + sum(mains[a] * mains[b] for a, b in self._pairs)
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
            self.ambiguous |= self._in_thirds & {worst.column}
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
            spec = self._with_pairs([pair])
            # With a category there is a term for each label; the plainest departure stands for all.
            each = self._added(spec, lambda term, pair=pair: term.columns == pair)
            found[pair] = max(each, key=lambda departure: departure.strength, default=Departure())
        self.spec = self._with_pairs([pair for pair in found if found[pair].flagged])
        return found

    def shape(self) -> tuple[dict[str, Departure], Response | None]:
        """The shape at the high end of each stress over that at its low end."""
        bench = self._bench
        failed = bench.frame.matrix(bench.nominal(bench.where_failed))[
            :, 1 : 1 + len(bench.design.mains)
        ]
        seen = [t for t, term in zip(bench.design.mains, failed.T, strict=True) if np.ptp(term)]
        columns = tuple(dict.fromkeys(term.columns[0] for term in seen))
        varying = replace(self.spec, varying_shape=columns)
        response = self._refit(Bench(varying, self._fit.data)) if columns else None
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
        spec = replace(self.spec, bands=(*self.spec.bands, band))
        return next(iter(self._added(spec, lambda term: term.name == repr(band))), Departure())

    def _added(self, spec: Spec, is_new: Callable[..., bool]) -> list[Departure]:
        """The effects of the new terms, as far as the failures pin them down."""
        bench = Bench(spec, self._fit.data)
        loose = Support(bench).loose
        new = [j for j, t in enumerate(bench.design.terms) if is_new(t) and t.name not in loose]
        response = self._refit(bench) if new else None
        return [self._judged(response, response.effects[j]) for j in new] if response else []

    def _refit(self, bench: Bench) -> Response | None:
        """None if the data are too few for this model, or its terms are confounded."""
        if bench.failures <= len(bench.design.terms):
            return None
        try:
            response = refit(self._fit, bench, self._progress)
        except ModelError:
            return None
        self.unconverged += bool(response.basis.cautions)
        return response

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
        bench, data, mine = self._bench, self._fit.data, self._rows_in(band)
        if not bench.failures or not mine.any() or bench.cells.changing[bench.cell[mine]].any():
            return None
        elsewhere = ~np.isin(bench.cells.of_row, bench.cell[mine])
        others = replace(data._rows, count=data._rows.count * elsewhere)
        rest = Bench(self.spec, LifeData(others, data._others, data._reading))
        known = rest.design.categories == bench.design.categories and not Support(rest).loose
        response = self._refit(rest) if known else None
        if response is None:
            return None
        rows, family = bench.rows.taken(mine), bench.spec.family
        watched = terms(replace(rows, cutoff=np.full(len(rows.count), np.inf)), bench.cell[mine])
        fewer, total = abridged(watched, WIDTHS[1]), np.zeros(len(response.coefficients))
        ages, cells, units = (fewer[f"survival_{key}"] for key in ("age", "cell", "weight"))
        for part in np.array_split(np.arange(len(ages)), 1 + len(ages) // 500):
            stresses = bench.stresses_at(ages[part], cells[part].astype(np.intp))
            distance = np.log(ages[part]) - response.location(stresses)
            with np.errstate(over="ignore"):
                total += family.log_sf(NUMPY, distance, response.form(stresses)) @ units[part]
        return float(np.exp(total).mean())


def _bands(bench: Bench, column: str) -> tuple[list[Band], bool]:
    """With whether they are the levels of the test, not thirds."""
    groups, real = grouped(bench.met[column], _MOST_LEVELS)
    ends = np.array([group[[0, -1]] for group in groups])
    if not real:
        # Under a ramp the stress takes every value, and an edge on a failure would draw it in.
        ends[1:, 0] = ends[:-1, 1] = (ends[1:, 0] + ends[:-1, 1]) / 2
    return [Band(column, low, high) for low, high in ends.tolist()], real
