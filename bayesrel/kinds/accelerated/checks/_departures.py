"""Ways in which a test may depart from its model, each measured by a refit with one more term."""

from __future__ import annotations

import itertools
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from bayesrel._arguments import Floats
from bayesrel._errors import ModelError
from bayesrel.kinds.accelerated._fit import AcceleratedFit
from bayesrel.kinds.accelerated._identifiability import Identifiability
from bayesrel.kinds.accelerated._levels import grouped
from bayesrel.kinds.accelerated._model_frame import AcceleratedFrame
from bayesrel.kinds.accelerated._predictor import AcceleratedPredictor
from bayesrel.kinds.accelerated._problem import refit
from bayesrel.kinds.accelerated._spec import Band, Spec
from bayesrel.lives._estimate import Caption, Estimate
from bayesrel.lives._maths import NUMPY
from bayesrel.models._compression import WIDTHS, abridged
from bayesrel.models._likelihood import terms
from bayesrel.observations._life_data import LifeData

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
        self._fit, self._progress, self._frame = fit, progress, fit._predictor.frame
        spec = self._frame.spec
        # A prior on the length of life means something else once there are other terms.
        self.spec = replace(
            spec, prior_specs=tuple(b for b in spec.prior_specs if b[0] != spec.anchor)
        )
        banded = {column: _bands(self._frame, column) for column in spec.numeric}
        self._bands = [band for bands, _ in banded.values() for band in bands]
        self._in_thirds = {column for column, (_, real) in banded.items() if not real}
        stated = {term.columns[0] for term in self._frame.design.mains if term.name in spec.priors}
        self._pairs = [
            pair
            for pair in itertools.combinations(spec.relations, 2)
            if set(pair) not in map(set, spec.interactions) and not stated.intersection(pair)
        ]
        # Three levels all measure one and the same bend, and two measure nothing.
        sizes = Counter(band.column for band in self._bands).values()
        tests = sum(n if n > 3 else n == 3 for n in sizes)
        mains = Counter(term.columns[0] for term in self._frame.design.mains)
        tests += mains.total() + sum(mains[a] * mains[b] for a, b in self._pairs)
        self.tail = max(_FALSE_ALARMS / tests, _SMALLEST_TAIL)
        """The probability outside the credible interval that must exclude a ratio of 1."""
        self.unconverged = 0
        self.ambiguous: set[str] = set()
        """The stresses whose relation fails, though the data cannot say at which level."""

    def levels(self) -> list[LevelResult]:
        """Life at each level against what the other levels predict for it."""
        counts = {band: self._failures_in(band) for band in self._bands}
        departures = dict.fromkeys(self._bands, Departure())
        left = [band for band in self._bands if counts[band]]
        while left:
            trial = {band: self._level(band) for band in left}
            self.ambiguous |= {
                b.column for b in left if departures[b].flagged and not trial[b].ratio
            }
            left = [band for band in left if trial[band].ratio]
            departures |= {band: trial[band] for band in left}
            flagged = [band for band in left if departures[band].flagged]
            if not flagged:
                break
            worst = max(flagged, key=lambda band: departures[band].strength)
            left.remove(worst)
            self.ambiguous |= self._in_thirds & {worst.column}
            self.spec = replace(self.spec, bands=(*self.spec.bands, worst))
        results = []
        for band in self._bands:
            chance = None if counts[band] else self._chance_of_none(band)
            departure = departures[band]
            if chance is not None:
                departure = Departure(None, chance < self.tail, chance < _FALSE_ALARMS)
            results.append(LevelResult(band, counts[band], departure, chance))
        return results

    def interactions(self) -> dict[tuple[str, str], Departure]:
        """How much the effect of one stress changes across the range of another."""
        departures = {}
        for pair in self._pairs:
            spec = self._with_pairs([pair])
            # With a category there is a term for each label; the plainest departure stands for all.
            each = self._added(spec, lambda term, pair=pair: term.columns == pair)
            departures[pair] = max(
                each, key=lambda departure: departure.strength, default=Departure()
            )
        self.spec = self._with_pairs([pair for pair in departures if departures[pair].flagged])
        return departures

    def shape(self) -> tuple[dict[str, Departure], AcceleratedPredictor | None]:
        """The shape at the high end of each stress over that at its low end."""
        frame = self._frame
        failed = frame.scaling.matrix(frame.nominal(frame.where_failed))[
            :, 1 : 1 + len(frame.design.mains)
        ]
        varied_terms = [
            t for t, term in zip(frame.design.mains, failed.T, strict=True) if np.ptp(term)
        ]
        columns = tuple(dict.fromkeys(term.columns[0] for term in varied_terms))
        varying = replace(self.spec, varying_shape=columns)
        predictor = self._refit(AcceleratedFrame(varying, self._frame.data)) if columns else None
        if predictor is None:
            return {}, None
        departures, varied = {}, predictor.frame
        for j, changes in zip(varied.scaling.varying, predictor.changes.T, strict=True):
            term = varied.design.terms[j]
            if term.name in varied.spec.numeric:
                values = varied.where_failed[term.name]
                ends = varied.design.term(term.name, np.array([values.min(), values.max()]))
                changes = changes * (ends[1] - ends[0]) / varied.scaling.scale[j - 1]
            if term in varied_terms:
                departures[term.name] = self._judged(predictor, changes)
        return departures, predictor

    def _with_pairs(self, pairs: list[tuple[str, str]]) -> Spec:
        return replace(self.spec, interactions=(*self.spec.interactions, *pairs))

    def _level(self, band: Band) -> Departure:
        spec = replace(self.spec, bands=(*self.spec.bands, band))
        return next(iter(self._added(spec, lambda term: term.name == repr(band))), Departure())

    def _added(self, spec: Spec, is_new: Callable[..., bool]) -> list[Departure]:
        """The effects of the new terms, as far as the failures identify them."""
        frame = AcceleratedFrame(spec, self._frame.data)
        unidentified = Identifiability(frame).unidentified
        new = [
            j for j, t in enumerate(frame.design.terms) if is_new(t) and t.name not in unidentified
        ]
        predictor = self._refit(frame) if new else None
        return [self._judged(predictor, predictor.effects[j]) for j in new] if predictor else []

    def _refit(self, frame: AcceleratedFrame) -> AcceleratedPredictor | None:
        """None if the data are too few for this model, or its terms are confounded."""
        if frame.failures <= len(frame.design.terms):
            return None
        try:
            predictor = refit(self._fit, frame, self._progress)
        except ModelError:
            return None
        self.unconverged += bool(predictor.provenance.cautions)
        return predictor

    def _judged(self, predictor: AcceleratedPredictor, logs: Floats) -> Departure:
        outside = 2 * min((logs < 0).mean(), (logs > 0).mean())
        ratio = Estimate(
            np.exp(logs).reshape(predictor.layout), Caption("", ess=predictor.provenance.ess)
        )
        return Departure(
            ratio,
            bool(outside < self.tail),
            bool(outside < _FALSE_ALARMS),
            abs(logs.mean()) / logs.std(),
        )

    def _rows_in(self, band: Band) -> np.ndarray:
        frame = self._frame
        values = frame.stresses_at(frame.rows.last_seen, frame.cell)[band.column]
        return (values >= band.low) & (values <= band.high)

    def _failures_in(self, band: Band) -> int:
        rows = self._frame.rows
        return rows.taken(self._rows_in(band)).n_failures

    def _chance_of_none(self, band: Band) -> float | None:
        """That all of a level's units survive, given the other levels."""
        frame, data, within = self._frame, self._frame.data, self._rows_in(band)
        if not frame.failures or not within.any() or frame.cells.changing[frame.cell[within]].any():
            return None
        elsewhere = ~np.isin(frame.cells.of_row, frame.cell[within])
        others = replace(data._rows, count=data._rows.count * elsewhere)
        rest = AcceleratedFrame(self.spec, LifeData(others, data._others, data._reading))
        known = (
            rest.design.categories == frame.design.categories
            and not Identifiability(rest).unidentified
        )
        predictor = self._refit(rest) if known else None
        if predictor is None:
            return None
        rows, family = frame.rows.taken(within), frame.spec.family
        sums = terms(replace(rows, cutoff=np.full(len(rows.count), np.inf)), frame.cell[within])
        fewer, total = abridged(sums, WIDTHS[1]), np.zeros(len(predictor.coefficients))
        ages, cells, units = (fewer[f"survival_{key}"] for key in ("age", "cell", "weight"))
        for part in np.array_split(np.arange(len(ages)), 1 + len(ages) // 500):
            stresses = frame.stresses_at(ages[part], cells[part].astype(np.intp))
            distance = np.log(ages[part]) - predictor.location(stresses)
            with np.errstate(over="ignore"):
                total += family.log_sf(NUMPY, distance, predictor.shape(stresses)) @ units[part]
        return float(np.exp(total).mean())


def _bands(frame: AcceleratedFrame, column: str) -> tuple[list[Band], bool]:
    """With whether they are the levels of the test, not thirds."""
    groups, real = grouped(frame.tested_stresses[column], _MOST_LEVELS)
    ends = np.array([group[[0, -1]] for group in groups])
    if not real:
        # Under a ramp the stress takes every value, and an edge on a failure would draw it in.
        ends[1:, 0] = ends[:-1, 1] = (ends[1:, 0] + ends[:-1, 1]) / 2
    return [Band(column, low, high) for low, high in ends.tolist()], real
