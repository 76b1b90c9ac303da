"""The numbers of a LifeModel's graph: priors, starting values, and the choice of coordinates."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import cast

import numpy as np
from scipy.special import expit, logit

from bayesrel._arguments import Floats
from bayesrel._errors import ModelError
from bayesrel.inference._program import Program, salt_of
from bayesrel.kinds.life import _default_priors
from bayesrel.kinds.life._defective_graph import OVERALL, PROGRESS, DefectiveStructure
from bayesrel.kinds.life._graph import EASED, LifeStructure, Placement
from bayesrel.kinds.life._initial import may_collapse
from bayesrel.kinds.life._spec import GROUP_SD, VAGUE_ODDS, Spec
from bayesrel.lives._defective import FRACTION, log_left
from bayesrel.lives._maths import NUMPY, log1mexp
from bayesrel.models import _densities
from bayesrel.models._anchor import AGE, Anchor, location_at
from bayesrel.models._densities import Density, Variable
from bayesrel.models._initial import SCORE, InitialValues
from bayesrel.models._prior_keys import variable_of
from bayesrel.models._priors import Between, Prior

_NEAR_AN_END = 1e-10
"""A reliability that the data put this near 0 or 1 may round to it, and have no prior density."""


def densities(spec: Spec, initial: InitialValues) -> dict[str, Density]:
    """The proper prior of each quantity that is not fixed: the user's, or else the default."""
    family, priors = spec.family, {}
    if family.shape_name:
        priors[family.shape_name] = _default_priors.on_shape(family.shape_name, spec, initial)
    if spec.anchor is None and initial.failures:
        priors[SCORE] = _default_priors.on_score(spec)
    if spec.threshold:
        priors["threshold"] = _densities.uniform("threshold", initial.threshold_limit)
    if spec.defective:
        priors[FRACTION] = _densities.logit_normal(FRACTION, *VAGUE_ODDS)
    if spec.by:
        priors[GROUP_SD] = _densities.lognormal(GROUP_SD, math.log(0.3), 1.1)
    for name, prior_spec in spec.priors.items():
        if isinstance(prior_spec, Between | Prior) and name == FRACTION:
            priors[name] = _densities.of_fraction(name, prior_spec)
        elif isinstance(prior_spec, Between | Prior):
            priors[name] = _densities.resolve(name, prior_spec, positive=name != "mu")
        else:
            priors.pop(name, None)
    if "threshold" in priors:
        priors["threshold"] = priors["threshold"].cut(0.0, initial.threshold_limit)
    return priors


def programs(spec: Spec, initial: InitialValues, priors: Mapping[str, Density]) -> list[Program]:
    """The model in each set of coordinates that can state it, the most promising first."""
    family = spec.family
    shape_guess = initial.rough_shape * family.shape_unit(initial.reference)
    inputs: dict[str, Floats | float] = {"reference_age": initial.reference, **initial.sums}
    inputs |= {f"{variable_of(name)}_value": value for name, value in spec.fixed.items()}
    if spec.anchor and spec.anchor.is_reliability:
        inputs[AGE] = spec.anchor.age
    inputs |= _threshold_guard(spec, initial) | _default_priors.widening(spec, initial, priors)
    start = {}
    for name, density in priors.items():
        inputs |= density.inputs
        start[variable_of(name)] = density.start(shape_guess if name == family.shape_name else None)
    start[SCORE] = (initial.rough_score, 0.5)
    anchor = spec.anchor.name if spec.anchor else SCORE
    salt = salt_of(spec.family_name, *initial.sums.values())

    def variable(name: str) -> Variable:
        return priors[name].variable if name in priors else Variable(variable_of(name))

    def program(placement: Placement) -> Program:
        given, free = dict(inputs), dict(start)
        if placement == "eased":
            width = _prior_width(spec, initial, priors[anchor])
            given |= {"prior_width": width, "wall_score": free.pop(SCORE)[0]}
            free[EASED] = (1.0, 0.5)
        if spec.anchor:
            del free[SCORE if placement == "direct" else variable_of(anchor)]
        structure = LifeStructure(
            family.name,
            variable(family.shape_name) if family.shape_name else None,
            variable("threshold") if spec.threshold else None,
            variable(anchor),
            placement,
            tuple(given),
        )
        truncated = placement == "carried" and priors[anchor].has_hard_ends
        return Program(structure, given, free, salt, truncated=truncated)

    candidates = [
        program(placement) for placement in _placements(spec, initial, priors, shape_guess)
    ]
    if spec.defective:
        return [_with_fraction(base, initial, priors.get(FRACTION)) for base in candidates]
    return candidates


def _with_fraction(base: Program, initial: InitialValues, prior: Density | None) -> Program:
    """``base`` is the program of the defective units."""
    of_defective, start, inputs = (
        cast("LifeStructure", base.structure),
        dict(base.start),
        dict(base.inputs),
    )
    # A bounded prior would cause divergences there, and a tight prior is best sampled as it stands.
    joint = bool(
        of_defective.level
        and prior
        and (prior.low, prior.high) == (0, 1)
        and logit(prior.typical.clip(1e-12, 1 - 1e-12)).std() * math.sqrt(initial.failures) > 1
    )
    if joint:
        law, score = of_defective.family.law, start.pop(SCORE)[0]
        overall = float(law.score(log_left(NUMPY, initial.rough_odds, law.log_sf(NUMPY, score))))
        inputs["wall_score"] = onset = float(law.score(-1 / math.sqrt(initial.failures + 4)))
        eased = math.exp(score + log1mexp(overall - score) - onset)
        start |= {OVERALL: (overall, 0.3), PROGRESS: (float(eased + log1mexp(-eased)), 0.5)}
        del start[FRACTION]
    elif prior:
        start[FRACTION] = prior.start(float(expit(initial.rough_odds)))
    structure = DefectiveStructure(
        of_defective, prior.variable if prior else Variable(FRACTION), joint
    )
    return replace(base, structure=structure, inputs=inputs, start=start, curved=True)


def _placements(
    spec: Spec, initial: InitialValues, priors: Mapping[str, Density], shape_guess: float
) -> list[Placement]:
    anchor, family = spec.anchor, spec.family
    if anchor is None:
        return ["default" if initial.failures else "unfailed"]
    if anchor.name in spec.fixed:
        return ["direct"]
    prior = priors[anchor.name]
    if not initial.failures:
        plain = not (spec.threshold or spec.defective or spec.by)
        if not (anchor.is_b_life and plain and prior.variable.ends == "zero"):
            return ["direct"]
        near_the_data = prior.quantile(0.001) < 2 * initial.reference
        return ["eased", "direct"] if near_the_data else ["direct", "eased"]
    bounded = prior.has_hard_ends
    if anchor.is_b_life and spec.threshold:
        # Sampled as it stands, the B-life must not be able to run into the threshold.
        latest = spec.fixed["threshold"] if "threshold" in spec.fixed else priors["threshold"].high
        if bounded and prior.low < latest:
            raise ModelError(
                f"The prior of {anchor.name} has hard ends and reaches below {latest:g}, where the "
                "threshold may lie; that cannot be sampled well. Use Between for it."
            )
        return ["direct" if bounded else "carried"]
    if bounded:
        # Carried over, the bounds of the prior would cut across the sampler's coordinates.
        return ["direct", "carried"]
    shape = spec.fixed.get(str(family.shape_name), 1.0)
    if shape_prior := priors.get(str(family.shape_name)):
        shape = shape_prior.likely(shape_guess)
    shape /= family.shape_unit(initial.reference)
    if anchor.is_reliability:
        location = location_at(NUMPY, family, np.float64(initial.rough_score), shape, None)
        rough, _ = anchor.value(NUMPY, location, shape, None, initial.reference)
        if not _NEAR_AN_END < rough < 1 - _NEAR_AN_END:
            return ["direct"]
        _, prior_sd = _densities.like_normal(-family.law.score(np.log(prior.typical)))
    else:
        stretch = np.exp(family.log_stretch(NUMPY, np.float64(0.0), shape))
        prior_sd = _prior_width(spec, initial, prior) / stretch
    # The data know the score to about 1 / sqrt(failures).
    data_say_more = prior_sd * math.sqrt(initial.failures) > 1
    return ["carried", "direct"] if data_say_more else ["direct", "carried"]


def _prior_width(spec: Spec, initial: InitialValues, prior: Density) -> float:
    """About the sd of a prior on the length of life, along the family's axis."""
    anchor = Anchor(spec.family_name, prior.name)
    low, high = (
        anchor.location(NUMPY, prior.quantile(p), 1.0, None, initial.reference)
        for p in (0.16, 0.84)
    )
    return float(high - low) / 2


def _threshold_guard(spec: Spec, initial: InitialValues) -> dict[str, float]:
    """Keep the threshold off the first failure, where the density can grow without bound.

    The prior is multiplied by exp(-margin / gap). The margin is a thousandth of the step to the
    second failure; a quarter of it if the first failures tie, which shows the ages to be rounded.
    """
    ages, weight = initial.sums["failure_age"], initial.sums["failure_weight"]
    limit = initial.threshold_limit / initial.reference
    # A lognormal's density starts at zero, but can still peak arbitrarily close to it.
    unbounded = not 1 <= spec.onset_power < np.inf or may_collapse(spec, initial)
    if "threshold" in spec.fixed or not (unbounded and len(ages) and ages[0] == limit):
        return {}
    step = min(ages[1] - ages[0], ages[0]) if len(ages) > 1 else 0.1 * ages[0]
    return {"threshold_limit": limit, "threshold_margin": step * (0.25 if weight[0] > 1 else 0.001)}
