"""The hazard ratios that sum a fit up, and the values of covariates that displays use."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from bayesrel.kinds.hazards._conditions import written
from bayesrel.kinds.hazards._predictor import HazardsPredictor
from bayesrel.kinds.hazards._ratios import ratio_between
from bayesrel.lives._estimate import Estimate

_MOST_SETTINGS = 6


@dataclass(frozen=True)
class Contrast:
    """One covariate at one value against another."""

    column: str
    value: str
    against: str
    where: str
    """The covariates that it interacts with, in words."""
    ratio: Estimate

    @property
    def label(self) -> str:
        where = f", at {self.where}" if self.where else ""
        return f"{self.column}: {self.value} against {self.against}{where}"


def held(predictor: HazardsPredictor) -> dict[str, float]:
    """Where covariates stay while another is varied: in use, or else at what is typical."""
    use = {c: v for c, v in predictor.use.items() if c in predictor.spec.needed}
    return predictor.frame.typical | {c: v for c, v in use.items() if isinstance(v, float)}


def contrasts(predictor: HazardsPredictor) -> Iterator[Contrast]:
    """Each label against the first, and each number's upper quartile against its lower.

    A number whose effect may bend has both ends against its middle instead. An interaction has a
    ratio for each setting of its other covariates, unless those are too many.
    """
    frame, formula, rest = predictor.frame, predictor.spec.formula, held(predictor)
    for column in formula.columns:
        if column in predictor.spec.strata:
            continue
        own = [factor for factor in formula.factors.values() if column in factor.columns.values()]
        base, *others = _levels(predictor, column)
        if column not in frame.design.categories and len(own) > 1:
            ends = spaced(predictor, column, [0.1, 0.5, 0.9])
            base, others = (ends[1], ends[::2]) if len(ends) == 3 else (base, others)
        partners = [c for c in formula.partners({column}) if c != column]
        levels = [_levels(predictor, partner) for partner in partners]
        if math.prod(map(len, levels)) > _MOST_SETTINGS:
            levels = [[rest[partner]] for partner in partners]
        for other, values in itertools.product(others, itertools.product(*levels)):
            where = dict(zip(partners, values, strict=True))
            ratio = ratio_between(predictor, *(rest | where | {column: v} for v in (other, base)))
            value, against = (written(column, v, frame.design.categories) for v in (other, base))
            yield Contrast(column, value, against, frame.described(where), ratio)


def _levels(predictor: HazardsPredictor, column: str) -> list[float]:
    """A number's quartiles; or a category's labels, with first the one that is the reference."""
    labels = predictor.frame.design.categories.get(column)
    if labels is None:
        return spaced(predictor, column, [0.25, 0.75])
    bases = [f.base for f in predictor.spec.formula.factors.values() if f.column == column]
    return sorted(map(float, range(len(labels))), key=lambda i: labels[int(i)] not in bases)


def spaced(predictor: HazardsPredictor, column: str, probs: list[float]) -> list[float]:
    """Round, distinct values near these quantiles of a covariate; its extremes if those tie."""
    frame = predictor.frame
    values, seen = frame.quantiles(column, probs), frame.cells[column]
    if values[0] == values[-1]:
        values = np.array([seen.min(), seen.max()])
    if len(np.unique(seen)) > 8:
        rounded = np.round(values, 1 - math.floor(math.log10(2 * np.ptp(values))))
        values = np.where((seen.min() <= rounded) & (rounded <= seen.max()), rounded, values)
    return np.unique(values).tolist()
