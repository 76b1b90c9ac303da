"""The PyMC graph of a LifeModel, in coordinates where the posterior is round.

The sampler moves the shape (or sigma) and the *score* of the reference age: for a Weibull,
the log cumulative hazard there. A prior of the user's on a scale or B-life is carried over to the
score with its Jacobian, unless it says more than the data do; then it is sampled as it stands.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np

from bayesrel.inference._imports import import_pymc
from bayesrel.kinds.life._default_priors import widened
from bayesrel.lives._curve import Curve
from bayesrel.lives._families import FAMILIES
from bayesrel.lives._families._base import Family
from bayesrel.lives._maths import Maths, Tensor
from bayesrel.models._anchor import Anchor, in_user_units, location_at
from bayesrel.models._densities import Variable
from bayesrel.models._initial import SCORE
from bayesrel.models._likelihood import log_likelihood, observe

EASED = "eased_b_life"

Placement = Literal["default", "unfailed", "carried", "direct", "eased"]


@dataclass(frozen=True)
class LifeStructure:
    """The graph of a LifeModel."""

    family_name: str
    shape: Variable | None
    threshold: Variable | None
    anchor: Variable
    placement: Placement
    inputs: tuple[str, ...]

    @property
    def family(self) -> Family:
        return FAMILIES[self.family_name]

    @property
    def level(self) -> str | None:
        """The free variable that is the score, if one is."""
        return SCORE if self.placement in ("default", "carried") else None

    def define(self, inputs: Mapping[str, Tensor]) -> None:
        loglik = log_likelihood(self.curve(inputs), inputs)
        observe(loglik, inputs)
        if self.placement == "unfailed":
            self.flat_in(-loglik)

    def curve(
        self,
        inputs: Mapping[str, Tensor],
        shape: Tensor = None,
        location: Tensor = None,
        score: Tensor = None,
    ) -> Curve:
        """Declare the parameters that are not given. Inputs may be vectors, for several lives."""
        pm = import_pymc()
        from bayesrel.inference._tensors import PYTENSOR as m

        family, unit = self.family, inputs["reference_age"]
        if shape is None:
            shape = self.shape.declare(inputs) if self.shape else np.float64(1.0)
        shape = shape if family.log_time else shape / unit
        threshold = self.threshold.declare(inputs) / unit if self.threshold else None
        if location is None:
            location = self._place(m, score, shape, threshold, inputs)
        model = pm.modelcontext(None)
        for name, value in in_user_units(m, family, location, shape, unit).items():
            if model.name_for(name) not in model.named_vars:
                pm.Deterministic(name, value)
        if "threshold_margin" in inputs:
            gap = inputs["threshold_limit"] - threshold
            pm.Potential("threshold_guard", -inputs["threshold_margin"] / gap)
        return Curve(m, family, location, shape, threshold)

    def flat_in(self, expected: Tensor) -> None:
        """Make the score's prior flat in the failures expected, as the classical bounds are."""
        pm, law = import_pymc(), self.family.law
        from bayesrel.inference._tensors import PYTENSOR as m

        # The derivative of their log by the score, exact for a Weibull or for one age.
        score = pm.modelcontext(None)[SCORE]
        log_sf = law.log_sf(m, score)
        slope = law.log_pdf(m, score) - log_sf - m.log(-log_sf)
        pm.Potential("score_prior", m.log(expected) + slope)

    def _place(
        self,
        m: Maths,
        score: Tensor,
        shape: Tensor,
        threshold: Tensor,
        inputs: Mapping[str, Tensor],
    ) -> Tensor:
        pm, unit, family = import_pymc(), inputs["reference_age"], self.family
        anchor = Anchor(family.name, self.anchor.name)
        size = unit.shape if unit.ndim else None
        if self.placement == "direct":
            return anchor.location(m, self.anchor.declare(inputs), shape, threshold, unit)
        if self.placement == "default":
            if "score_power" in inputs:
                inputs = {**inputs, "score_s": inputs["score_s"] * widened(m, inputs, shape)}
            if score is None:
                return location_at(m, family, self.anchor.declare(inputs), shape, threshold)
            density = self.anchor.log_density(inputs, pm.Deterministic(SCORE, score))
            pm.Potential("score_prior", density)
            return location_at(m, family, score, shape, threshold)
        if self.placement == "eased":
            location, log_stretch = _eased(m, anchor, pm.Flat(EASED, shape=size), shape, inputs)
        else:
            score = pm.Flat(SCORE, shape=size) if score is None else score
            location = location_at(m, family, score, shape, threshold)
            log_stretch = family.log_stretch(m, score, shape)
        if self.placement != "unfailed":
            value, log_slope = anchor.value(m, location, shape, threshold, unit)
            density = self.anchor.log_density(inputs, pm.Deterministic(anchor.name, value))
            pm.Potential(f"{anchor.name}_prior", density + log_slope + log_stretch)
        return location


def _eased(
    m: Maths, anchor: Anchor, u: Tensor, shape: Tensor, inputs: Mapping[str, Tensor]
) -> tuple[Tensor, Tensor]:
    """The location, and the log of its derivative, for a B-life's prior when nothing has failed.

    Below some B-life the survivors' likelihood falls off, the more steeply the larger the shape.
    Here ``u`` moves the B-life on the scale of that fall on one side, and the prior's on the other.
    """
    family, wide = FAMILIES[anchor.family_name], inputs["prior_width"]
    narrow = 1 / (1 / wide + m.exp(-family.log_stretch(m, np.float64(0.0), shape)))
    y = narrow * (anchor.score - inputs["wall_score"] + u) + (wide - narrow) * m.softplus(u)
    slope = narrow + (wide - narrow) * m.exp(-m.softplus(-u))
    return (y if family.log_time else y + 1.0) - anchor.offset(m, shape), m.log(slope)
