"""The PyMC graph of a PhaseType.

Its form is Cumani's first canonical one: phases in a line with falling rates, and a share of lives
ending after each. Every phase-type life without loops has just one such form of least order.

Two vectors hold the shape of the curve: ``gaps`` set the ratios of the rates, and ``exits`` are the
log odds of failing on leaving each phase. Its length is sampled as the log of the mean if the data
show that, and otherwise as the *score* of the reference age, like a LifeModel's.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, Literal

import numpy as np

from bayesrel.inference._forward import drawn_as, log_expm1
from bayesrel.inference._imports import import_pymc
from bayesrel.kinds.phase_type._spec import MEAN
from bayesrel.lives._maths import Tensor
from bayesrel.models._anchor import AGE
from bayesrel.models._densities import Variable
from bayesrel.models._initial import SCORE
from bayesrel.models._likelihood import log_likelihood, observe
from bayesrel.models._prior_keys import RELIABILITY, percent_of

GAPS, EXITS, LENGTH = "gaps", "exits", "log_length"
Placement = Literal["length", "score", "direct", "unfailed"]


@dataclass(frozen=True)
class PhaseStructure:
    """The graph for one phase, or for any greater number."""

    several: bool
    anchor: Variable
    """The score, or the mean, B-life or reliability that has the user's prior."""
    placement: Placement
    inputs: tuple[str, ...]

    def define(self, inputs: Mapping[str, Tensor]) -> None:
        pm = import_pymc()
        from bayesrel.inference._phase_curve import PhaseCurve

        unit = inputs["reference_age"]
        relative, weights = _shape(inputs) if self.several else (inputs["later"] + 1,) * 2
        speed = self._speed(PhaseCurve(relative, weights), inputs)
        curve = PhaseCurve(relative * speed, weights)
        pm.Deterministic("rates", curve.rates / unit)
        pm.Deterministic("weights", weights)
        if self.anchor.name != MEAN:
            pm.Deterministic(MEAN, curve.mean() * unit)
        loglik = log_likelihood(curve, inputs)
        observe(loglik, inputs)
        if self.placement == "unfailed":
            # Flat in the number of failures expected, as for a LifeModel.
            pm.Potential("score_prior", pm.math.log(-loglik))

    def _speed(self, shape: Any, inputs: Mapping[str, Tensor]) -> Tensor:
        """The first rate, per reference age, of a curve whose first rate is now 1."""
        pm, unit, name = import_pymc(), inputs["reference_age"], self.anchor.name
        if name == RELIABILITY:
            score = pm.math.log(-pm.math.log(self.anchor.declare(inputs)))
            return pm.math.exp(shape.log_age_at(score)) * unit / inputs[AGE]
        if self.placement == "direct":
            return _length(shape, name) * unit / self.anchor.declare(inputs)
        if self.placement == "length":
            free = pm.Flat(LENGTH)
            speed = shape.mean() / pm.math.exp(free)
        else:
            free = score = pm.Flat(SCORE)
            speed = pm.math.exp(shape.log_age_at(score))
        if self.placement == "unfailed":
            return speed
        drawn_as(free, lambda: self._prior_draw(shape, inputs))
        if name == SCORE and self.placement == "score":
            density = self.anchor.log_density(inputs, score)
        elif name == SCORE:
            score = pm.Deterministic(SCORE, _score(shape, speed))
            density = self.anchor.log_density(inputs, score) + _log_slope(shape, speed, score)
        else:
            value = pm.Deterministic(name, _length(shape, name) * unit / speed)
            density = self.anchor.log_density(inputs, value) + pm.math.log(value)
            density -= _log_slope(shape, speed, score) if self.placement == "score" else 0.0
        pm.Potential(f"{name}_prior", inputs["prior_weight"] * density)
        return speed

    def _prior_draw(self, shape: Any, inputs: Mapping[str, Tensor]) -> Tensor:
        """Of the variable that sets the length of life."""
        m, name, value = shape.m, self.anchor.name, self.anchor.draw(inputs)
        if name == SCORE and self.placement == "score":
            return value
        if name == SCORE:
            speed = m.exp(shape.log_age_at(value))
        else:
            speed = _length(shape, name) * inputs["reference_age"] / value
        return m.log(shape.mean() / speed) if self.placement == "length" else _score(shape, speed)


def _score(curve: Any, age: Tensor) -> Tensor:
    """The log cumulative hazard, from the smaller tail."""
    m, log_cdf = curve.m, curve.log_cdf(age[None])[0]
    young = log_cdf < -1
    log_sf = m.where(young, m.log1mexp(m.where(young, log_cdf, -1.0)), curve.log_sf(age[None])[0])
    return m.log(-log_sf)


def _log_slope(curve: Any, age: Tensor, score: Tensor) -> Tensor:
    """The log of the score's derivative by log age, which is t f / (H R)."""
    return curve.m.log(age) + curve.log_pdf(age[None])[0] - score + curve.m.exp(score)


def _length(curve: Any, name: str) -> Tensor:
    """The mean or a B-life."""
    if name == MEAN:
        return curve.mean()
    score = np.float64(math.log(-math.log1p(-percent_of(name) / 100)))
    return import_pymc().math.exp(curve.log_age_at(score))


def _shape(inputs: Mapping[str, Tensor]) -> tuple[Tensor, Tensor]:
    """The rates relative to the first, and the weights."""
    import pytensor.tensor as pt

    from bayesrel.inference._tensors import PYTENSOR as m

    pm, later = import_pymc(), inputs["later"][:-1]
    gaps, exits = pm.Flat(GAPS, shape=later.shape), pm.Flat(EXITS, shape=later.shape)
    log_ratios = pt.softplus(gaps)
    log_fails, log_stays = -pt.softplus(-exits), -pt.softplus(exits)
    # Exponential in the log of each ratio, and flat over the weights.
    density = gaps - log_ratios * (1 + 1 / inputs["gap_mean"]) + log_fails + later * log_stays
    pm.Potential("shape_prior", inputs["prior_weight"] * density.sum())
    gap = partial(pm.Exponential.dist, scale=inputs["gap_mean"], shape=later.shape)
    drawn_as(gaps, lambda: log_expm1(m, gap()))
    drawn_as(exits, lambda: pm.math.logit(pm.Beta.dist(1.0, later)))
    zero = np.zeros(1)
    log_weights = pt.concatenate([zero, log_stays.cumsum()]) + pt.concatenate([log_fails, zero])
    return pt.exp(-pt.concatenate([zero, log_ratios.cumsum()])), pt.exp(log_weights)
