"""The PyMC graph of groups whose effects are normal about a typical group.

Given ``group_sd``, a normal approximation of each group's likelihood says where the effects lie,
and the sampler moves in standard deviations from there. It moves the average of the groups in the
data, which the data know, and the typical group follows. So neither thin nor rich groups make a
funnel. The approximation is of *levels*: log cumulative hazards at the reference age. It only
chooses the coordinates; the posterior is exact.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace

from bayesrel.inference._forward import drawn_as
from bayesrel.inference._imports import import_pymc
from bayesrel.kinds.life._defective_graph import DefectiveStructure
from bayesrel.kinds.life._graph import LifeStructure
from bayesrel.lives._curve import Curve
from bayesrel.lives._defective import DefectiveCurve
from bayesrel.lives._maths import Tensor
from bayesrel.models._densities import Variable
from bayesrel.models._likelihood import by_kind, observe

EFFECTS, NEW = "group_effects", "new_group_effect"
STANDARD, STANDARD_NEW, AVERAGE = "standard_effects", "standard_new", "average_score"
SHIFT = "location_per_effect"
WIDE = 3.0
"""What is added to the prior sd of an unpooled group's effect."""


@dataclass(frozen=True)
class GroupedStructure:
    """``base`` is the graph of the typical group."""

    base: LifeStructure | DefectiveStructure
    group_sd: Variable

    def define(self, inputs: Mapping[str, Tensor]) -> None:
        pm = import_pymc()
        sd = self.group_sd.declare(inputs)
        each_sd = sd + WIDE * inputs["unpooled"]
        typical, noise = self._typical(inputs, each_sd)
        m = typical.m
        effects = pm.Deterministic(EFFECTS, each_sd * noise)
        pm.Deterministic(NEW, sd * pm.Normal(STANDARD_NEW))
        if isinstance(typical, Curve):
            stretch = m.exp(typical.family.log_stretch(m, inputs["rough_score"], typical.shape))
            pm.Deterministic(SHIFT, -stretch * inputs["axis_unit"])

        def life(kind: str) -> Curve | DefectiveCurve:
            effect = effects[inputs[f"{kind}_cell"].astype("int64")]
            if isinstance(typical, Curve):
                return replace(typical, location=typical.location - stretch * effect)
            return replace(typical, log_odds=typical.log_odds + effect)

        observe(by_kind(life, inputs), inputs)

    def _typical(
        self, inputs: Mapping[str, Tensor], sd: Tensor
    ) -> tuple[Curve | DefectiveCurve, Tensor]:
        """The typical group, and each group's effect in units of its ``sd``."""
        pm, gain = import_pymc(), inputs["level_per_effect"]
        guess, weight = inputs["group_level"] / gain, inputs["group_weight"] * gain**2
        left, u = 1 / (1 + sd**2 * weight), pm.Flat(STANDARD, shape=guess.shape)
        pull, log_stretch = weight * left, pm.math.log(left).sum() / 2
        if self.base.level is None:
            # The user's prior holds the typical group in place.
            typical = self.base.curve(inputs)
            level = pm.math.log(1e-300 - typical.log_sf(pm.math.ones(())))
            centre = sd * pull * (guess - level / gain)
            noise = u * left**0.5 + centre
            drawn_as(u, lambda: _prior_steps(centre, left))
        else:
            # The likelihood is blind to a shift of all the effects, so that direction is wider.
            common, wider = weight * left**0.5, (weight.sum() / pull.sum()) ** 0.5
            centre = sd * pull * (guess - (pull * guess).sum() / pull.sum())
            noise = _stretched(u, common, wider) * left**0.5 + centre
            drawn_as(u, lambda: _stretched(_prior_steps(centre, left), common, 1 / wider))
            log_stretch += pm.math.log(wider)
            average = (weight * sd * noise).sum() / weight.sum()
            if isinstance(base := self.base, LifeStructure):
                score = pm.Flat(AVERAGE)
                typical = curve = base.curve(inputs, score=score - average)
                drawn_as(
                    score, lambda: base.prior_score(inputs, curve.shape, curve.threshold) + average
                )
            else:
                typical = base.curve(inputs, less=average)
        pm.Potential("effects_prior", log_stretch - (noise**2).sum() / 2)
        return typical, noise


def _stretched(steps: Tensor, direction: Tensor, factor: Tensor) -> Tensor:
    """So many times as long in one direction."""
    return steps + (factor - 1) * direction * (direction * steps).sum() / (direction**2).sum()


def _prior_steps(centre: Tensor, variance: Tensor) -> Tensor:
    """A draw of standard normal effects, in standard deviations from where the data put them."""
    return (import_pymc().Normal.dist(shape=centre.shape) - centre) / variance**0.5
