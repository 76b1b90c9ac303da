"""Maximum likelihood for a PhaseType, on the compiled density with its priors switched off."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from itertools import product

import numpy as np

from bayesrel._arguments import Floats
from bayesrel.inference._optimise import IMPOSSIBLE
from bayesrel.inference._optimum import CompiledOptimum
from bayesrel.inference._program import Program
from bayesrel.inference._progress import Progress
from bayesrel.kinds.phase_type._graph import EXITS, GAPS
from bayesrel.kinds.phase_type._program import densities, programs
from bayesrel.kinds.phase_type._spec import Spec
from bayesrel.models._compression import compressed
from bayesrel.models._initial import InitialValues
from bayesrel.models._optimum import no_failures, no_maximum
from bayesrel.models._problem import nothing_to_fit

_STARTS_PER_PHASE = 5
_UNSEEN = 1e4
"""A phase this much slower than the oldest age, or faster than the first, is diverging."""


def maximise(spec: Spec, initial: InitialValues) -> CompiledOptimum:
    """The highest of the local maxima found from several starts."""
    held = Spec(spec.order, tuple(spec.fixed.items()))
    if not initial.failures:
        raise no_failures()
    exact = programs(held, initial, densities(held, initial))[0]
    if not exact.start:
        raise nothing_to_fit()

    def optimise(start: dict[str, Floats], width: float) -> CompiledOptimum:
        inputs = compressed({**exact.inputs, "prior_weight": 0.0}, width)
        centres = {name: (centre, 0.0) for name, centre in start.items()}
        return CompiledOptimum(replace(exact, inputs=inputs, start=centres), Progress(None))

    best = max(
        (optimise(start, 0.5) for start in _starts(exact, spec.order)), key=lambda p: p.log_density
    )
    if spec.order > 1:
        early = (optimise(start, 0.5) for start in _early_starts(exact, initial))
        best = max(
            [best, *(p for p in early if not _diverges(initial, p.outputs()))],
            key=lambda p: p.log_density,
        )
    best = optimise({name: best.of(name) for name in exact.start}, 0.0)
    values, certain = best.outputs(), best.log_density > -1e-5 and not initial.rows.exact.any()
    if best.log_density <= -IMPOSSIBLE or certain or _diverges(initial, values):
        raise no_maximum(
            "it keeps rising as some units are taken never to fail, or to fail at once",
            of="phase-type likelihood of these data",
        )
    return best


def _starts(program: Program, order: int) -> list[dict[str, Floats]]:
    rng = np.random.default_rng(0)
    return [
        {
            name: centre + np.ndim(centre) * rng.normal(0, 2, np.shape(centre))
            for name, (centre, _) in program.start.items()
        }
        for _ in range(1 + _STARTS_PER_PHASE * (order - 1))
    ]


def _early_starts(program: Program, initial: InitialValues) -> Iterator[dict[str, Floats]]:
    """A first phase as short as the earliest lives makes a local maximum far from the others."""
    span = max(np.log(initial.reference / initial.rows.upper.min()), 1.0)
    for gap, odds in product((span, 0.6 * span), (-6.0, -2.5)):
        start = {name: np.array(centre) for name, (centre, _) in program.start.items()}
        start[GAPS][0], start[EXITS][0] = gap, odds
        yield start


def _diverges(initial: InitialValues, values: dict[str, Floats]) -> bool:
    rates, weights, rows = values["rates"][0, 0], values["weights"][0, 0], initial.rows
    never = weights[rates * rows.last_concerned.max() < 1 / _UNSEEN].sum()
    at_once = weights[rates * rows.upper.min() > _UNSEEN].sum()
    return bool(max(never, at_once) > 1e-4)
