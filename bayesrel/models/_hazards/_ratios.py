"""Hazard ratios between two sets of conditions."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from bayesrel._errors import ModelError, warn
from bayesrel.lives._estimate import Estimate
from bayesrel.lives._history import Conditions
from bayesrel.lives._profile import has_profile
from bayesrel.models._hazards._conditions import written
from bayesrel.models._hazards._graph import GROUPS
from bayesrel.models._hazards._response import Response


def hazard_ratio(response: Response, at: object, versus: object) -> Estimate:
    """What both leave out is the same in both: at the use conditions, if its value matters."""
    spec, use = response.spec, response.use
    one, other = response.given(at, "at"), response.given(versus, "versus")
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
    matter = changed.copy()
    for term in spec.formula.terms:
        columns = {column for factor in term for column in factor.columns.values()}
        matter |= columns if columns & changed else set()
    if missing := [repr(column) for column in spec.columns if column in matter - one.keys()]:
        raise ModelError(
            f"The formula makes this ratio depend on {', '.join(missing)}. Give that in both at "
            "and versus."
        )
    ends = [{column: side[column] for column in matter} for side in (one, other)]
    if any(map(has_profile, ends)):
        raise ModelError("Along a path the hazard ratio changes with age. Give constant values.")
    outside = tuple(dict.fromkeys(c for end in ends for c in response.reach.outside(end)))
    estimate = _ratio(response, *(response.fleet.typical | end for end in ends))
    estimate.cautions += outside
    warn(estimate.cautions[len(response.basis.repeated) :])
    return estimate


def _ratio(response: Response, one: Conditions, other: Conditions) -> Estimate:
    difference = response.rows_at(one) - response.rows_at(other)
    values, frailty = response.coefficients @ difference[0], response.spec.frailty
    if frailty in one:
        first, second = (int(side[str(frailty)]) for side in (one, other))  # type: ignore[arg-type]
        values = values + response.draws[GROUPS][:, first] - response.draws[GROUPS][:, second]
    bound, doubts = response.reach.of_ratio(difference)
    with np.errstate(over="ignore"):
        return response.estimate("hazard ratio", np.exp(values), doubts, bound=bound)


@dataclass(frozen=True)
class Contrast:
    """One covariate at one value against another."""

    column: str
    value: str
    against: str
    ratio: Estimate

    @property
    def label(self) -> str:
        return f"{self.column}: {self.value} against {self.against}"


def held(response: Response) -> dict[str, float]:
    """Where covariates stay while another is varied: in use, or else at what is typical."""
    use = {c: v for c, v in response.use.items() if c in response.spec.needed}
    return response.fleet.typical | {c: v for c, v in use.items() if isinstance(v, float)}


def contrasts(response: Response) -> Iterator[Contrast]:
    """Each label against the first, and each number's upper quartile against its lower."""
    fleet, rest = response.fleet, held(response)
    categories = fleet.design.categories
    for column in response.spec.formula.columns:
        if column in response.spec.strata:
            continue
        if column in categories:
            bases = (f.base for f in response.spec.formula.factors.values() if f.column == column)
            low = float(categories[column].index(next(bases) or categories[column][0]))
            highs = [float(i) for i in range(len(categories[column])) if i != low]
        else:
            low, *highs = spaced(response, column, [0.25, 0.75])
        for high in highs:
            ratio = _ratio(response, rest | {column: high}, rest | {column: low})
            value, against = (written(column, v, categories) for v in (high, low))
            yield Contrast(column, value, against, ratio)


def spaced(response: Response, column: str, probs: list[float]) -> list[float]:
    """Round, distinct values near these quantiles of a covariate; its extremes if those tie."""
    fleet = response.fleet
    values, seen = fleet.quantiles(column, probs), fleet.cells[column]
    if values[0] == values[-1]:
        values = np.array([seen.min(), seen.max()])
    if len(np.unique(seen)) > 8:
        rounded = np.round(values, 1 - math.floor(math.log10(2 * np.ptp(values))))
        values = np.where((seen.min() <= rounded) & (rounded <= seen.max()), rounded, values)
    return np.unique(values).tolist()
