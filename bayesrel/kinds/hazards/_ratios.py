"""Hazard ratios between two sets of conditions."""

from __future__ import annotations

import numpy as np

from bayesrel._errors import ModelError, warn
from bayesrel.kinds.hazards._graph import GROUPS
from bayesrel.kinds.hazards._predictor import HazardsPredictor
from bayesrel.lives._estimate import Estimate
from bayesrel.lives._history import Conditions
from bayesrel.lives._profile import has_profile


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
    outside = tuple(dict.fromkeys(c for end in ends for c in predictor.reach.outside(end)))
    estimate = ratio_between(predictor, *(predictor.frame.typical | end for end in ends))
    estimate.cautions += outside
    warn(estimate.cautions[len(predictor.provenance.repeated) :])
    return estimate


def ratio_between(predictor: HazardsPredictor, one: Conditions, other: Conditions) -> Estimate:
    difference = predictor.rows_at(one) - predictor.rows_at(other)
    values, frailty = predictor.coefficients @ difference[0], predictor.spec.frailty
    if frailty in one:
        first, second = (int(side[str(frailty)]) for side in (one, other))  # type: ignore[arg-type]
        values = values + predictor.flat[GROUPS][:, first] - predictor.flat[GROUPS][:, second]
    bound, doubts = predictor.reach.of_ratio(difference)
    with np.errstate(over="ignore"):
        return predictor.estimate("hazard ratio", np.exp(values), doubts, bound=bound)
