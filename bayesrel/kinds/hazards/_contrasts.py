"""Hazard ratios: between given conditions, and the contrasts that sum a fit up."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from bayesrel._errors import ModelError, warn
from bayesrel.kinds.hazards._graph import GROUPS
from bayesrel.kinds.hazards._predictor import HazardsPredictor
from bayesrel.lives._estimate import Estimate
from bayesrel.lives._history import Conditions
from bayesrel.lives._profile import has_profile
from bayesrel.models.regression._conditions import written
from bayesrel.models.regression._extrapolation import outside_the_data

_MOST_SETTINGS = 6


def hazard_ratio(predictor: HazardsPredictor, at: object, versus: object) -> Estimate:
    """What both leave out is the same in both: at the use conditions, if its value matters."""
    spec, use = predictor.spec, predictor.use
    one, other = predictor.given(at, "at"), predictor.given(versus, "versus")
    named = [column for column in spec.columns if column in one or column in other]
    if not named:
        raise ModelError("at and versus must give the covariates that differ.")
    one, other = use | one, use | other
    for column in named:
        if column not in one or column not in other:
            lacks = "at" if column not in one else "versus"
            raise ModelError(f"{column!r} is missing from {lacks}. Give it in both, or in neither.")
    changed = {column for column in named if one[column] != other[column]}
    if stratum := changed.intersection(spec.strata):
        raise ModelError(
            f"Each {stratum.pop()!r} has a baseline of its own, so their hazards have no single "
            "ratio. Compare their lives instead."
        )
    matter = changed.union(spec.formula.partners(changed))
    if missing := [repr(column) for column in spec.columns if column in matter - one.keys()]:
        raise ModelError(
            f"The formula makes this ratio depend on {', '.join(missing)}. Give that in both at "
            "and versus."
        )
    ends = [{column: side[column] for column in matter} for side in (one, other)]
    if any(map(has_profile, ends)):
        raise ModelError("Along a path the hazard ratio changes with age. Give constant values.")
    outside = tuple(
        dict.fromkeys(c for end in ends for c in outside_the_data(predictor.frame, end))
    )
    estimate = ratio_between(predictor, *(predictor.frame.typical | end for end in ends))
    estimate.cautions += outside
    warn(estimate.cautions[len(predictor.provenance.repeated) :])
    return estimate


def ratio_between(predictor: HazardsPredictor, one: Conditions, other: Conditions) -> Estimate:
    difference = predictor.rows_at(one) - predictor.rows_at(other)
    values, frailty = predictor.coefficients @ difference[0], predictor.spec.frailty
    if frailty in one:
        first, second = (int(side[str(frailty)]) for side in (one, other))  # type: ignore[arg-type]
        values = values + predictor.by_draw[GROUPS][:, first] - predictor.by_draw[GROUPS][:, second]
    bound, cautions = predictor.estimability.of_ratio(difference)
    with np.errstate(over="ignore"):
        return predictor.estimate("hazard ratio", np.exp(values), cautions, bound=bound)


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
        factors = [
            factor for factor in formula.factors.values() if column in factor.columns.values()
        ]
        base, *others = _levels(predictor, column)
        if column not in frame.design.categories and len(factors) > 1:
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
    values, observed = frame.quantiles(column, probs), frame.cells[column]
    if values[0] == values[-1]:
        values = np.array([observed.min(), observed.max()])
    if len(np.unique(observed)) > 8:
        rounded = np.round(values, 1 - math.floor(math.log10(2 * np.ptp(values))))
        values = np.where(
            (observed.min() <= rounded) & (rounded <= observed.max()), rounded, values
        )
    return np.unique(values).tolist()
