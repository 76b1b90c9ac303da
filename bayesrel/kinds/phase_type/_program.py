"""The numbers of a PhaseType's graph: the reference age, priors and starting values."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from bayesrel._arguments import Floats
from bayesrel._warning_filters import imported
from bayesrel.inference._program import Program, salt_of
from bayesrel.kinds.phase_type._graph import EXITS, GAPS, LENGTH, PhaseStructure, Placement
from bayesrel.kinds.phase_type._spec import Spec
from bayesrel.lives._families import FAMILIES
from bayesrel.lives._families._laws import SmallestExtreme
from bayesrel.models import _densities, _priors
from bayesrel.models._anchor import AGE
from bayesrel.models._densities import Density, Variable
from bayesrel.models._initial import SCORE, InitialValues, from_weibull
from bayesrel.models._likelihood import terms
from bayesrel.models._prior_keys import age_of, is_reliability, variable_of
from bayesrel.models._priors import Between, Prior
from bayesrel.observations._life_data import LifeData, informative_rows

_BIN, _BLUR = 0.05, 0.4
"""In log age."""
_SHOWN = 0.3
"""With this share failed, the mean is the better coordinate."""


def gap_mean(order: int) -> float:
    """The prior mean of the log of the ratio of neighbouring rates."""
    return 2 / math.sqrt(max(order - 1, 1))


def initial_values(data: LifeData) -> InitialValues:
    """With the reference age where failures are densest.

    Between two humps the fraction failed hardly moves with age, and would not fix the scale.
    """
    first = from_weibull(informative_rows(data).merged(), FAMILIES["weibull"])
    rows = first.rows.taken(first.rows.failed)
    if not first.failures:
        return first
    middle = (np.maximum(rows.lower, rows.entry) + rows.upper) / 2
    steps = np.round(np.log(middle / first.reference) / _BIN).astype(int)
    counts = np.bincount(steps - steps.min(), rows.count)
    blurred = imported("scipy.ndimage").gaussian_filter1d
    densest = blurred(counts, _BLUR / _BIN, mode="constant").round(9).argmax()
    shift = (densest + steps.min()) * _BIN
    reference = first.reference * math.exp(shift)
    score = first.rough_score + shift * min(first.rough_shape, 3.0)
    sums = terms(first.rows.in_units_of(reference))
    return replace(first, reference=reference, rough_score=min(score, 1.0), sums=sums)


def densities(spec: Spec, initial: InitialValues) -> dict[str, Density]:
    """The proper prior on the length of life, if there is one."""
    for name, prior_spec in spec.prior_specs:
        if isinstance(prior_spec, Between | Prior):
            return {name: _densities.resolve(name, prior_spec, positive=True)}
        return {}
    default = _densities.logistic(SCORE, *SmallestExtreme.half_a_failure)
    return {SCORE: default} if initial.failures else {}


def programs(spec: Spec, initial: InitialValues, priors: Mapping[str, Density]) -> list[Program]:
    """The model in each set of coordinates that can state it, the most promising first."""
    name, n = spec.anchor or SCORE, spec.order
    inputs: dict[str, Floats | float] = {
        "reference_age": initial.reference,
        **initial.sums,
        "later": np.arange(n - 1.0, -1, -1),
        "gap_mean": gap_mean(n),
        "prior_weight": 1.0,
        **{f"{variable_of(key)}_value": value for key, value in spec.fixed.items()},
        **(priors[name].inputs if priors else {}),
        **({AGE: age_of(name)} if is_reliability(name) else {}),
    }
    width = np.ones(n - 1)
    shape = {GAPS: (0 * width, width), EXITS: (-np.log(np.arange(n - 1.0, 0, -1)), width)}
    salt = salt_of("", *initial.sums.values())

    def program(placement: Placement) -> Program:
        start: dict[str, tuple[Floats | float, Floats | float]] = dict(shape) if n > 1 else {}
        if placement == "length":
            start[LENGTH] = (-initial.rough_score, 0.5)
        elif placement != "direct":
            start[SCORE] = (initial.rough_score, 0.5)
        elif priors:
            start[variable_of(name)] = priors[name].start()
        anchor = priors[name].variable if priors else Variable(variable_of(name))
        structure = PhaseStructure(n > 1, anchor, placement, tuple(inputs))
        return Program(structure, inputs, start, salt + n, {"rates": (n,), "weights": (n,)}, n > 1)

    return [program(placement) for placement in _placements(spec, initial, priors.get(name))]


def _placements(spec: Spec, initial: InitialValues, prior: Density | None) -> list[Placement]:
    mean_shown = initial.failures > _SHOWN * initial.rows.count.sum()
    carried: list[Placement] = ["length", "score"] if mean_shown else ["score", "length"]
    if spec.anchor is None:
        return ["unfailed"] if not initial.failures else carried if spec.order > 1 else ["score"]
    if prior is None or prior.variable.ends != "zero" or not initial.failures:
        return ["direct"]
    data_say_more = np.log(prior.typical).std() * math.sqrt(initial.failures) > 1
    return carried if data_say_more else ["direct", carried[0]]


def in_words(
    spec: Spec, priors: Mapping[str, Density], reference: str
) -> dict[str, tuple[str, str]]:
    """For each prior: what it is on, and what it is."""
    words = {name: (name, _priors.in_words(prior_spec)) for name, prior_spec in spec.prior_specs}
    if SCORE in priors:
        words[SCORE] = (
            f"log cumulative hazard at {reference}",
            _priors.vague(priors[SCORE].typical),
        )
    elif not words:
        words[SCORE] = ("failures expected among these units", "default: flat")
    if spec.order > 1:
        mean = f"default: exponential with mean {gap_mean(spec.order):.2g}"
        words[GAPS] = ("log of the ratio of neighbouring rates", mean)
        words[EXITS] = ("weights", "default: flat")
    return words
