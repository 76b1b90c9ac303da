"""The PyMC graph of a LifeModel, in coordinates where the posterior is round.

The sampler moves the shape (or sigma) and the *score* of the reference age: for a Weibull,
the log cumulative hazard there. A prior of the user's on a scale or B-life is carried over to the
score with its Jacobian, unless it says more than the data do; then it is sampled as it stands.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Literal

import numpy as np

from bayesrel.inference._forward import drawn_as, restricted, softplus_inverse
from bayesrel.inference._imports import import_pymc
from bayesrel.kinds.life._default_priors import widened
from bayesrel.lives._curve import Curve
from bayesrel.lives._families import FAMILIES
from bayesrel.lives._families._base import Family
from bayesrel.lives._maths import Maths, Tensor
from bayesrel.models._anchor import Anchor, in_user_units, location_at, score_at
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
            restricted(model[model.name_for("threshold")], partial(_passes_guard, inputs))
        return Curve(m, family, location, shape, threshold)

    def prior_score(
        self, inputs: Mapping[str, Tensor], shape: Tensor, threshold: Tensor | None
    ) -> Tensor:
        """A draw of the score from its prior, given the other parameters."""
        from bayesrel.inference._tensors import PYTENSOR as m

        if self.placement == "default":
            return self.anchor.draw(_at_shape(m, inputs, shape))
        location = self._prior_location(m, inputs, shape, threshold)
        return score_at(m, self.family, location, shape, threshold)

    def _prior_location(
        self, m: Maths, inputs: Mapping[str, Tensor], shape: Tensor, threshold: Tensor | None
    ) -> Tensor:
        """A draw from the user's prior. It is NaN if a B-life falls below the threshold."""
        anchor = Anchor.in_graph(self.family_name, self.anchor.name, inputs)
        return anchor.location(
            m, self.anchor.draw(inputs), shape, threshold, inputs["reference_age"]
        )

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
        anchor = Anchor.in_graph(family.name, self.anchor.name, inputs)
        size = unit.shape if unit.ndim else None
        prior_location = partial(self._prior_location, m, inputs, shape)
        if threshold is not None and self.placement in ("direct", "carried"):
            # The joint prior holds only where a B-life exceeds the threshold.
            model = pm.modelcontext(None)
            restricted(
                model[model.name_for("threshold")], lambda t: _is_number(prior_location(t / unit))
            )
        if self.placement == "direct":
            value = self.anchor.declare(inputs)
            placed = partial(anchor.location, m, shape=shape, threshold=threshold, unit=unit)
            if threshold is not None:
                restricted(value, lambda value: _is_number(placed(value)))
            return placed(value)
        if self.placement == "default":
            inputs = _at_shape(m, inputs, shape)
            if score is None:
                return location_at(m, family, self.anchor.declare(inputs), shape, threshold)
            density = self.anchor.log_density(inputs, pm.Deterministic(SCORE, score))
            pm.Potential("score_prior", density)
            return location_at(m, family, score, shape, threshold)
        if self.placement == "eased":
            u = pm.Flat(EASED, shape=size)
            location, log_stretch = _eased(
                m, anchor, u, shape, inputs, lambda: prior_location(None)
            )
        else:
            if score is None:
                score = pm.Flat(SCORE, shape=size)
                if self.placement != "unfailed":
                    drawn_as(score, lambda: self.prior_score(inputs, shape, threshold))
            location = location_at(m, family, score, shape, threshold)
            log_stretch = family.log_stretch(m, score, shape)
        if self.placement != "unfailed":
            value, log_slope = anchor.value(m, location, shape, threshold, unit)
            density = self.anchor.log_density(inputs, pm.Deterministic(anchor.name, value))
            pm.Potential(f"{anchor.name}_prior", density + log_slope + log_stretch)
        return location


def _at_shape(m: Maths, inputs: Mapping[str, Tensor], shape: Tensor) -> Mapping[str, Tensor]:
    """The inputs, with the score's default prior as wide as it is at this shape."""
    if "score_power" not in inputs:
        return inputs
    return {**inputs, "score_s": inputs["score_s"] * widened(m, inputs, shape)}


def _passes_guard(inputs: Mapping[str, Tensor], threshold: Tensor) -> Tensor:
    """True with the probability by which the guard multiplies the prior."""
    gap = inputs["threshold_limit"] - threshold / inputs["reference_age"]
    return import_pymc().Exponential.dist(1.0, shape=gap.shape) * gap > inputs["threshold_margin"]


def _is_number(value: Tensor) -> Tensor:
    return value > -np.inf


def _eased(
    m: Maths,
    anchor: Anchor,
    u: Tensor,
    shape: Tensor,
    inputs: Mapping[str, Tensor],
    prior_location: Callable[[], Tensor],
) -> tuple[Tensor, Tensor]:
    """The location, and the log of its derivative, for a B-life's prior when nothing has failed.

    Below some B-life the survivors' likelihood falls off, the more steeply the larger the shape.
    Here ``u`` moves the B-life on the scale of that fall on one side, and the prior's on the other.
    """
    family, wide = FAMILIES[anchor.family_name], inputs["prior_width"]
    narrow = 1 / (1 / wide + m.exp(-family.log_stretch(m, np.float64(0.0), shape)))
    ahead = anchor.score - inputs["wall_score"]
    y = narrow * (ahead + u) + (wide - narrow) * m.softplus(u)
    slope = narrow + (wide - narrow) * m.exp(-m.softplus(-u))

    def location(y: Tensor) -> Tensor:
        return (y if family.log_time else y + 1.0) - anchor.offset(m, shape)

    def draw() -> Tensor:
        return softplus_inverse(prior_location() - location(narrow * ahead), narrow, wide - narrow)

    drawn_as(u, draw)
    return location(y), m.log(slope)
