"""A LifeModel and its data as a PyMC model, in coordinates where the posterior is round.

The sampler moves the form (shape or sigma) and the *score* of the reference age: for a Weibull,
the log cumulative hazard there. A prior of the user's on a scale or B-life is carried over to the
score with its Jacobian, unless it says more than the data do; then it is sampled as it stands.
"""

from __future__ import annotations

import math
import zlib
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np

from bayesrel._arguments import Floats
from bayesrel._errors import ModelError
from bayesrel.inference._program import Program, import_pymc
from bayesrel.lives._curve import Curve
from bayesrel.lives._families import FAMILIES
from bayesrel.lives._families._base import Family
from bayesrel.lives._maths import NUMPY, Maths, Tensor
from bayesrel.models import _densities
from bayesrel.models._anchor import Anchor, in_user_units, location_at
from bayesrel.models._densities import Density, Variable
from bayesrel.models._likelihood import log_likelihood
from bayesrel.models._priors import Between, Prior
from bayesrel.models._spec import Spec
from bayesrel.models._survey import Survey

SCORE, _EASED = "score", "eased_b_life"

Placement = Literal["default", "unfailed", "carried", "direct", "eased"]


@dataclass(frozen=True)
class LifeStructure:
    """The graph of a LifeModel."""

    family_name: str
    form: Variable | None
    threshold: Variable | None
    anchor: Variable
    placement: Placement
    inputs: tuple[str, ...]

    def define(self, inputs: Mapping[str, Tensor]) -> None:
        pm = import_pymc()
        from bayesrel.inference._tensors import PYTENSOR as m

        family, unit = FAMILIES[self.family_name], inputs["reference_age"]
        form = self.form.declare(inputs) if self.form else np.float64(1.0)
        form = form if family.log_time else form / unit
        threshold = self.threshold.declare(inputs) / unit if self.threshold else None
        location = self._place(m, family, form, threshold, inputs)
        for name, value in in_user_units(m, family, location, form, unit).items():
            if name not in pm.modelcontext(None).named_vars:
                pm.Deterministic(name, value)
        if "threshold_margin" in inputs:
            gap = inputs["threshold_limit"] - threshold
            pm.Potential("threshold_guard", -inputs["threshold_margin"] / gap)
        curve = Curve(m, family, location, form, threshold)
        loglik = log_likelihood(curve, inputs)
        pm.Potential("likelihood", loglik - inputs["failure_weight"].sum() * m.log(unit))
        if self.placement == "unfailed":
            # Flat in the number of failures expected, -loglik, as the classical bounds are. The
            # rest is the derivative of its log by the score, exact for a Weibull or for one age.
            score = pm.modelcontext(None)[SCORE]
            log_sf = family.law.log_sf(m, score)
            slope = family.law.log_pdf(m, score) - log_sf - m.log(-log_sf)
            pm.Potential("score_prior", m.log(-loglik) + slope)

    def _place(
        self,
        m: Maths,
        family: Family,
        form: Tensor,
        threshold: Tensor,
        inputs: Mapping[str, Tensor],
    ) -> Tensor:
        pm, unit = import_pymc(), inputs["reference_age"]
        anchor = Anchor(family.name, self.anchor.name)
        if self.placement == "direct":
            return anchor.location(m, self.anchor.declare(inputs), form, threshold, unit)
        if self.placement == "default":
            return location_at(m, family, self.anchor.declare(inputs), form, threshold)
        if self.placement == "eased":
            location, log_stretch = _eased(m, anchor, pm.Flat(_EASED), form, inputs)
        else:
            score = pm.Flat(SCORE)
            location = location_at(m, family, score, form, threshold)
            log_stretch = family.log_stretch(m, score, form)
        if self.placement != "unfailed":
            value, log_slope = anchor.value(m, location, form, threshold, unit)
            density = self.anchor.log_density(inputs, pm.Deterministic(anchor.name, value))
            pm.Potential(f"{anchor.name}_prior", density + log_slope + log_stretch)
        return location


def _eased(
    m: Maths, anchor: Anchor, u: Tensor, form: Tensor, inputs: Mapping[str, Tensor]
) -> tuple[Tensor, Tensor]:
    """The location, and the log of its derivative, for a B-life's prior when nothing has failed.

    The survivors put a wall in the B-life's way, as steep as the shape is large. Here ``u`` moves
    the B-life in steps of the wall's width on that side, and of the prior's on the other.
    """
    family, wide = FAMILIES[anchor.family_name], inputs["prior_width"]
    narrow = 1 / (1 / wide + m.exp(-family.log_stretch(m, np.float64(0.0), form)))
    y = narrow * (anchor.score - inputs["wall_score"] + u) + (wide - narrow) * m.softplus(u)
    slope = narrow + (wide - narrow) * m.exp(-m.softplus(-u))
    return (y if family.log_time else y + 1.0) - anchor.offset(m, form), m.log(slope)


def densities(spec: Spec, survey: Survey) -> dict[str, Density]:
    """The proper prior of each quantity that is not fixed: the user's, or else the default."""
    family, found = spec.family, {}
    if family.form_name:
        mean, sd = family.vague_form
        mean += 0.0 if family.log_time else math.log(survey.reference)
        found[family.form_name] = _densities.lognormal(family.form_name, mean, sd)
    if spec.anchor is None and survey.failures:
        found[SCORE] = _densities.normal(SCORE, *family.law.vague)
    if spec.threshold:
        found["threshold"] = _densities.uniform("threshold", survey.threshold_limit)
    for name, belief in spec.priors.items():
        if isinstance(belief, Between | Prior):
            found[name] = _densities.resolve(name, belief, positive=name != "mu")
        else:
            found.pop(name, None)
    if "threshold" in found:
        found["threshold"] = found["threshold"].cut(0.0, survey.threshold_limit)
    return found


def programs(spec: Spec, survey: Survey, priors: Mapping[str, Density]) -> list[Program]:
    """The model in each set of coordinates that can state it, the most promising first."""
    family = spec.family
    form_guess = survey.rough_form * (1 if family.log_time else survey.reference)
    inputs: dict[str, Floats | float] = {"reference_age": survey.reference, **survey.sums}
    inputs |= {f"{name}_value": value for name, value in spec.fixed.items()}
    inputs |= _threshold_guard(spec, survey)
    start = {}
    for name, density in priors.items():
        inputs |= density.inputs
        start[name] = density.start(form_guess if name == family.form_name else None)
    start[SCORE] = (survey.rough_score, 0.5)
    anchor = spec.anchor.name if spec.anchor else SCORE

    def variable(name: str) -> Variable:
        return priors[name].variable if name in priors else Variable(name)

    def program(placement: Placement) -> Program:
        given, free = dict(inputs), dict(start)
        if placement == "eased":
            width = _prior_width(spec, survey, priors[anchor])
            given |= {"prior_width": width, "wall_score": free.pop(SCORE)[0]}
            free[_EASED] = (1.0, 0.5)
        if spec.anchor:
            del free[SCORE if placement == "direct" else anchor]
        structure = LifeStructure(
            family.name,
            variable(family.form_name) if family.form_name else None,
            variable("threshold") if spec.threshold else None,
            variable(anchor),
            placement,
            tuple(given),
        )
        return Program(structure, given, free, _salt(spec, survey))

    return [program(placement) for placement in _placements(spec, survey, priors, form_guess)]


def _placements(
    spec: Spec, survey: Survey, priors: Mapping[str, Density], form_guess: float
) -> list[Placement]:
    anchor, family = spec.anchor, spec.family
    if anchor is None:
        return ["default" if survey.failures else "unfailed"]
    if anchor.name in spec.fixed:
        return ["direct"]
    prior = priors[anchor.name]
    if not survey.failures:
        if not anchor.is_b_life or spec.threshold or prior.variable.ends != "zero":
            return ["direct"]
        near_the_wall = prior.quantile(0.001) < 2 * survey.reference
        return ["eased", "direct"] if near_the_wall else ["direct", "eased"]
    bounded = prior.variable.ends not in ("none", "zero")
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
        # Carried over, the ends of the prior would be walls in the sampler's way.
        return ["direct", "carried"]
    form = spec.fixed.get(str(family.form_name), 1.0)
    if form_prior := priors.get(str(family.form_name)):
        form = min(max(form_guess, form_prior.quantile(0.05)), form_prior.quantile(0.95))
    form /= 1 if family.log_time else survey.reference
    stretch = np.exp(family.log_stretch(NUMPY, np.float64(0.0), form))
    # The data know the score to about 1 / sqrt(failures).
    prior_sd = _prior_width(spec, survey, prior) / stretch
    data_say_more = prior_sd * math.sqrt(survey.failures) > 1
    return ["carried", "direct"] if data_say_more else ["direct", "carried"]


def _prior_width(spec: Spec, survey: Survey, prior: Density) -> float:
    """About the sd of a prior on the length of life, along the family's axis."""
    anchor = Anchor(spec.family_name, prior.name)
    low, high = (
        anchor.location(NUMPY, prior.quantile(p), 1.0, None, survey.reference) for p in (0.16, 0.84)
    )
    return float(high - low) / 2


def _threshold_guard(spec: Spec, survey: Survey) -> dict[str, float]:
    """Keep the threshold off the first failure, where the density can grow without bound.

    The prior is multiplied by exp(-margin / gap). The margin is a thousandth of the step to the
    second failure; a quarter of it if the first failures tie, which shows the ages to be rounded.
    """
    ages, weight = survey.sums["failure_age"], survey.sums["failure_weight"]
    limit = survey.threshold_limit / survey.reference
    unbounded = spec.family.form_name is not None and spec.fixed.get("shape", 0.0) < 1
    if "threshold" in spec.fixed or not (unbounded and len(ages) and ages[0] == limit):
        return {}
    step = min(ages[1] - ages[0], ages[0]) if len(ages) > 1 else 0.1 * ages[0]
    return {"threshold_limit": limit, "threshold_margin": step * (0.25 if weight[0] > 1 else 0.001)}


def _salt(spec: Spec, survey: Survey) -> int:
    # Rounded and without units, so that the same data in another unit get the same numbers.
    parts = [np.round(values, 6).tobytes() for values in survey.sums.values()]
    return zlib.crc32(b"".join([spec.family_name.encode(), *parts]))
