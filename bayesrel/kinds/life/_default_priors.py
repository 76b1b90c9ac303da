"""A LifeModel's default priors on the spread and the length of life, chosen for their coverage.

With few of many failed, bounds hold if the prior is flat in the score, but for Jeffreys's half a
failure. With most failed, they hold if it is flat in the log of life, and a step in that is a step
in the score times the slope. So the score's prior widens with the slope, the more so the more have
failed. ``benchmarks/bounds.py`` measures the result: run it after any change here.
"""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np

from bayesrel import _display as show
from bayesrel.kinds.life._spec import Spec
from bayesrel.lives._maths import NUMPY, Maths, Tensor
from bayesrel.models import _densities
from bayesrel.models._densities import Density
from bayesrel.models._initial import SCORE, InitialValues

_WIDER = 1.5
"""Of the shape's prior, once the data can do without it."""
_MOSTLY_FAILED = 0.25
"""The cumulative hazard at the reference age from which the widening is whole."""
_POWER = 1.25
"""Of the slope; 1 would be flat in the log of life, but for the floor."""
_FLOOR = 0.25
"""A prior that narrowed without end at small slopes would be a funnel for the sampler."""
_NOTICEABLE = 0.02


def _shows_spread(spec: Spec, initial: InitialValues) -> bool:
    """Whether the data alone settle the shape: truncation, or a fraction, can leave a ridge."""
    rows = initial.rows
    whole = (rows.entry == 0) & np.isinf(rows.cutoff)
    return bool(
        not spec.defective
        and rows.count.sum(where=whole & rows.failed) >= 2
        and rows.lower.max(where=whole, initial=0) > rows.upper.min(where=whole, initial=np.inf)
    )


def on_shape(name: str, spec: Spec, initial: InitialValues) -> Density:
    mean, sd = spec.family.vague_shape
    mean += math.log(spec.family.shape_unit(initial.reference))
    return _densities.lognormal(name, mean, sd * (_WIDER if _shows_spread(spec, initial) else 1))


def on_score(spec: Spec) -> Density:
    """As it is at the rough shape; ``widened`` gives it at any other."""
    law = spec.family.law
    if spec.defective:
        # Until failures level off, only this prior says how far along the defective units are.
        return _densities.normal(SCORE, *law.vague)
    return _densities.logistic(SCORE, *law.half_a_failure)


def widening(spec: Spec, initial: InitialValues, priors: Mapping[str, Density]) -> dict[str, float]:
    """The inputs of ``widened``; none if the score's prior does not depend on the shape."""
    family, shape = spec.family, priors.get(str(spec.family.shape_name))
    if shape is None or SCORE not in priors or spec.defective:
        return {}
    unit, score = family.shape_unit(initial.reference), np.float64(initial.rough_score)
    pivot = shape.likely(initial.rough_shape * unit) / unit
    stretches = family.log_stretch(NUMPY, score, pivot * np.exp([-0.5, 0.5]))
    share = min(-family.law.log_sf(NUMPY, score) / _MOSTLY_FAILED, 1) * _shows_spread(spec, initial)
    return {
        "score_pivot": pivot,
        "score_power": float(_POWER * share * (stretches[0] - stretches[1])),
    }


def proviso(spec: Spec, initial: InitialValues, priors: Mapping[str, Density]) -> str:
    """What a statement of the score's prior must add."""
    inputs, family = widening(spec, initial, priors), spec.family
    if abs(power := inputs.get("score_power", 0.0)) < _NOTICEABLE:
        return ""
    shape = show.rough(inputs["score_pivot"] * family.shape_unit(initial.reference))
    return f" if {family.shape_name} is {shape}; wider if it is {'more' if power > 0 else 'less'}"


def widened(m: Maths, inputs: Mapping[str, Tensor], shape: Tensor) -> Tensor:
    """How many times as wide the score's prior is at this shape."""
    if "score_power" not in inputs:
        return 1.0
    log_square = 2 * inputs["score_power"] * m.log(shape / inputs["score_pivot"])
    return m.exp((m.softplus(log_square - math.log(_FLOOR)) - math.log1p(1 / _FLOOR)) / 2)
