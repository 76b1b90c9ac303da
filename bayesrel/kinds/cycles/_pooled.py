"""Fitting all cycles at once, partly pooled."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayesrel._arguments import Floats
from bayesrel._errors import ModelError
from bayesrel._messages import Argument, Text
from bayesrel.inference._program import Program
from bayesrel.inference._record import Record, State
from bayesrel.inference._sample import Request, Run, sample
from bayesrel.kinds.cycles._spec import DRIFT, FACTOR, STEP_SD, Spec
from bayesrel.kinds.cycles._walk import DRIFT_SD, STEPS, TILT, PooledStructure, walk_inputs
from bayesrel.lives._families import FAMILIES
from bayesrel.lives._provenance import Provenance
from bayesrel.models import _compression, _densities, _priors
from bayesrel.models._cautions import disagreement
from bayesrel.models._densities import Density, Variable
from bayesrel.models._initial import from_weibull
from bayesrel.models._likelihood import terms
from bayesrel.models._log_prior import log_density
from bayesrel.models._priors import Between, Prior
from bayesrel.models._problem import independent_draws
from bayesrel.observations._cycle_log import CycleLog
from bayesrel.observations._life_data import LifeData, informative_rows
from bayesrel.observations._rows import Rows

_TYPICAL_STEP = 0.1


class Pool:
    """The cycles of a log, with a first guess at how long each is beside the others."""

    def __init__(self, spec: Spec, log: CycleLog) -> None:
        self._spec, self._numbers = spec, spec.numbers(log)
        self._cycles = [log.cycle(number)._rows.merged() for number in self._numbers]
        self._reading = log.cycle(self._numbers[0])._reading
        failures = np.array([rows.count[rows.failed].sum() for rows in self._cycles], dtype=float)
        if len(self._numbers) < 2 or not failures.any():
            raise ModelError(
                "Pooling needs two cycle numbers or more, and a cycle that has finished.",
                Text("Use ", Argument("pooled", False), "."),
            )
        self._rough = np.ones(len(failures))
        for _ in range(3):
            initial = from_weibull(informative_rows(self._levelled).merged(), FAMILIES["weibull"])
            shape = float(np.clip(initial.rough_shape, 0.3, 1 + failures.sum() / len(failures)))
            exposure = [r.count @ (r.last_seen / initial.reference) ** shape for r in self._cycles]
            guess = np.log(exposure / np.maximum(failures, 0.5)) / shape
            self._walk = walk_inputs(self._numbers, guess, shape**2 * failures)
            steps = self._walk["walk_pull"] / (self._walk["walk_precision"] + 0.3**-2)
            self._rough = np.exp(self._walk["walk_basis"] @ steps)
        self._walk["walk_failures"] = np.array(
            [r.count[r.exact].sum() for r in self._cycles], float
        )
        self._priors = {STEP_SD: _densities.lognormal(STEP_SD, np.log(_TYPICAL_STEP), 1.2)}
        for name, prior_spec in spec.prior_specs:
            self._priors.pop(name, None)
            if isinstance(prior_spec, Between | Prior):
                self._priors[name] = _densities.resolve(name, prior_spec, positive=name == STEP_SD)

    @property
    def _levelled(self) -> LifeData:
        """All cycles as one population, each divided by the guess at its factor."""
        parts = [vars(r.in_units_of(f)) for r, f in zip(self._cycles, self._rough, strict=True)]
        rows = Rows(**{key: np.concatenate([part[key] for part in parts]) for key in parts[0]})
        return LifeData(rows, pd.DataFrame(index=range(len(rows.count))), self._reading)

    @cached_property
    def typical(self) -> Any:
        """The problem of one cycle, on all of them levelled."""
        return self._spec.base._prepare(self._levelled)

    def _sums(self, base: Program) -> list[dict[str, Floats]]:
        unit: Any = base.inputs["reference_age"]
        return [terms(rows.in_units_of(unit)) for rows in self._cycles]

    def _program(self, base: Program, width: float) -> Program:
        """``base`` is that of the levelled cycles."""
        spec, steps = self._spec, np.zeros(len(self._numbers) - 1)
        inputs = {**base.inputs, **self._walk, **{f"{k}_value": v for k, v in spec.fixed.items()}}
        cells = [_compression.compressed(sums, width) for sums in self._sums(base)]
        for key in dict.fromkeys(key for cell in cells for key in cell):
            columns = [cell.get(key, np.empty(0)) for cell in cells]
            inputs[key] = np.concatenate(columns)
            owner = np.repeat(np.arange(len(cells), dtype=float), list(map(len, columns)))
            inputs[f"{key.partition('_')[0]}_cell"] = owner
        start = {**base.start, STEPS: (steps, steps + 1)}
        for name, prior in self._priors.items():
            inputs |= prior.inputs
            start[name] = prior.start()
        if DRIFT not in spec.priors:
            start[TILT] = (0.0, 1.0)

        def variable(name: str) -> Variable:
            return self._priors[name].variable if name in self._priors else Variable(name)

        drift = variable(DRIFT) if DRIFT in spec.priors else None
        structure = PooledStructure(base.structure, variable(STEP_SD), drift)
        shapes = {**base.shapes, FACTOR: (len(self._numbers),)}
        return replace(base, structure=structure, inputs=inputs, start=start, shapes=shapes)

    @property
    def oldest(self) -> list[float]:
        """How far the data go for each cycle."""
        return (self.typical.data._oldest * self._rough).tolist()

    def program(self) -> Program:
        return self._program(self.typical.programs()[0], 0.0)

    def sample(self, request: Request) -> Run:
        typical = self.typical
        typical.require_unknowns()
        candidates = typical.programs()
        sums = self._sums(candidates[0])
        unit: Any = candidates[0].inputs["reference_age"]

        def error(draws: dict[str, Floats], width: float) -> Floats:
            lives = (typical.predictor(each, Provenance()).life() for each in self.by_cycle(draws))
            cycles = zip(
                lives, sums, (_compression.compressed(s, width) for s in sums), strict=True
            )
            return np.sum([_compression.errors(*cycle, unit) for cycle in cycles], axis=0)

        return _compression.refined(
            lambda width: sample([self._program(base, width) for base in candidates], request),
            error,
        )

    def record(self, run: Run) -> Record:
        """That of the typical cycle."""
        record = self.typical.record(run)
        posterior, given = record.run.posterior, self._spec.priors
        words = {
            DRIFT: _priors.vague(_densities.normal(DRIFT, 0, DRIFT_SD).typical),
            **{name: _priors.vague(prior.typical) for name, prior in self._priors.items()},
            **{name: _priors.in_words(prior_spec) for name, prior_spec in given.items()},
        }
        conflicts = [
            caution
            for name in sorted(self._priors.keys() & given.keys())
            for caution in disagreement(self._priors[name], posterior[name], given=True)
        ]
        return replace(
            record,
            priors_in_words=record.priors_in_words | {k: (k, text) for k, text in words.items()},
            cautions=(*record.cautions, *conflicts),
        )

    @property
    def _with_defaults(self) -> dict[str, Density]:
        default = _densities.normal(DRIFT, 0, DRIFT_SD)
        return self._priors if DRIFT in self._spec.priors else {DRIFT: default, **self._priors}

    def prior_draws(
        self, rng: np.random.Generator, size: int
    ) -> tuple[list[dict[str, Floats]], dict[str, Floats]]:
        """Those of each cycle, and those of the pooling."""
        typical = self.typical
        draws = typical.whole_prior(rng, size, State()).draws
        pooling = independent_draws(self._with_defaults, self._spec.fixed, rng, size)
        line = self._walk["walk_line"]
        steps = rng.normal(pooling[DRIFT][..., None] * line, pooling[STEP_SD][..., None])
        pooling[FACTOR] = np.exp(steps @ self._walk["walk_basis"].T)
        return self.by_cycle({**draws, **pooling}), pooling

    def log_priors(self, predictor: Any) -> dict[str, Floats]:
        """Those of the typical cycle, and those of the pooling."""
        typical, draws = self.typical, predictor.draws
        unstretched = predictor.parts[self._numbers[0]].stretched(1 / draws[FACTOR][..., 0])
        logs = typical.log_priors(typical.predictor(unstretched, Provenance()))
        return logs | {k: log_density(prior, draws[k]) for k, prior in self._with_defaults.items()}

    def by_cycle(self, posterior: dict[str, Floats]) -> list[dict[str, Floats]]:
        predictor = self.typical.predictor(posterior, Provenance())
        return [predictor.stretched(factor) for factor in np.moveaxis(posterior[FACTOR], 2, 0)]
