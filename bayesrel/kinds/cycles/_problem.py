"""Cycles bound to a log: each cycle fitted on its own, or all of them partly pooled."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesrel._arguments import Floats
from bayesrel._errors import about
from bayesrel.inference._imports import import_pymc
from bayesrel.inference._program import Program, declare
from bayesrel.inference._pytensor import new_model
from bayesrel.inference._record import Record, State
from bayesrel.inference._sample import Request
from bayesrel.kinds.cycles import _cautions
from bayesrel.kinds.cycles._pooled import Pool
from bayesrel.kinds.cycles._predictor import CyclesPredictor
from bayesrel.kinds.cycles._spec import DRIFT, FACTOR, STEP_SD
from bayesrel.lives._provenance import Provenance
from bayesrel.models._optimum import Optimum
from bayesrel.models._predictor import Predictor
from bayesrel.models._problem import Problem
from bayesrel.models._submodels import Submodel, as_one, stacked_in_common
from bayesrel.observations._cycle_log import CycleLog

if TYPE_CHECKING:
    from bayesrel.kinds.cycles._model import Cycles

_LEAVE_OUT = "To leave out the late cycles, use up_to=."


class CyclesProblem(Problem):
    def __init__(self, model: Cycles, log: CycleLog) -> None:
        super().__init__(model, log)
        self.spec, self.log, self.numbers = model._spec, log, model._spec.numbers(log)

    @cached_property
    def _parts(self) -> list[Submodel]:
        return [
            Submodel(
                self.spec.base, self.log.cycle(n), f"Cycle {n}", n, _LEAVE_OUT if n > 1 else ""
            )
            for n in self.numbers
        ]

    def programs(self) -> list[Program]:
        """Unless pooled, cycles are separate posteriors, and these are the first one's."""
        if self.spec.pooled:
            return [Pool(self.spec, self.log).program()]
        return self._parts[0].problem.programs()

    def build(self) -> Any:
        if self.spec.pooled:
            return super().build()
        pm = import_pymc()
        with new_model() as whole:
            for part in self._parts:
                with pm.Model(f"cycle_{part.number}"):
                    declare(part.problem.programs()[0])
        return whole

    def posterior(self, request: Request) -> Record:
        """Each variable of a cycle gains an axis, after those of chain and draw."""
        base, log, numbers = self.spec.base, self.log, self.numbers
        if self.spec.pooled:
            record, each, oldest = Pool(self.spec, log).fitted(request)
            shared = {name: record.run.posterior[name] for name in (DRIFT, STEP_SD, FACTOR)}
            facts = [_facts(record, age) for age in oldest]
            run, cautions = record.run, record.cautions
            # Only what no factor stretches is the same in every cycle.
            typical = base._predictor(log, run.posterior, Provenance("time"), State())
            unitless = [name for name in ("shape", "sigma") if typical.unit_of(name) is None]
            prior = _by_place([{k: v for k, v in record.prior.items() if k in unitless}])
            prior |= _of_typical(record.prior)
        else:
            records = [part.posterior(request) for part in self._parts]
            record, each, shared = records[0], [r.run.posterior for r in records], {}
            facts = [_facts(r, r.data._oldest) for r in records]
            prior = _by_place([r.prior for r in records])
            run = as_one([r.run for r in records], request)
            cautions = tuple(_cautions.gathered(dict(zip(numbers, records, strict=True))))
        lives = [base._predictor(log, draws, Provenance(), State()).life() for draws in each]
        of_log = (*log._reading.cautions, *_cautions.about_log(log._own, numbers, lives))
        return replace(
            record,
            model=self.model._to_plain(),
            data=log,
            run=replace(run, posterior=stacked_in_common(each) | shared),
            prior=prior,
            cautions=cautions + of_log,
            only_bounded=False,
            derived={"cycles": numbers, "facts": facts, "log_cautions": of_log},
        )

    def optimum(self) -> Optimum:
        def whole(parts: list[Predictor]) -> Predictor:
            cautions = tuple(caution for part in parts for caution in part.provenance.cautions)
            provenance = Provenance(self.log.time_unit, cautions=cautions)
            by_cycle = dict(zip(self.numbers, parts, strict=True))
            return CyclesPredictor(self.log, by_cycle, {}, provenance)

        return Optimum.stacked([part.optimum() for part in self._parts], whole)

    def prior(self, rng: np.random.Generator, size: int, provenance: Provenance) -> Predictor:
        """That of the first cycle."""
        return self._parts[0].problem.prior(rng, size, provenance)

    def prior_values(self) -> dict[str, Floats]:
        if self.spec.pooled:
            return _of_typical(Pool(self.spec, self.log).typical.prior_values())
        return _by_place([part.problem.prior_values() for part in self._parts])

    def whole_prior(self, rng: np.random.Generator, size: int, state: State) -> Predictor:
        provenance = Provenance(self.log.time_unit)
        if self.spec.pooled:
            each, pooling = Pool(self.spec, self.log).prior_draws(rng, size)
        else:
            each, pooling = [], {}
            for part in self._parts:
                with about(part.subject, part.remedy):
                    each.append(part.problem.whole_prior(rng, size, State()).draws)
        parts = [self.spec.base._predictor(self.log, draws, provenance, State()) for draws in each]
        by_cycle = dict(zip(self.numbers, parts, strict=True))
        return CyclesPredictor(self.log, by_cycle, pooling, provenance)

    def log_priors(self, predictor: Any) -> dict[str, Floats]:
        if self.spec.pooled:
            return Pool(self.spec, self.log).log_priors(predictor)
        return {
            f"{name}[{part.number}]": values
            for part in self._parts
            for name, values in part.problem.log_priors(predictor.parts[part.number]).items()
        }


def _by_place(each: list[dict[str, Floats]]) -> dict[str, Floats]:
    return {f"{k}_of_{i}": v for i, values in enumerate(each) for k, v in values.items()}


def _of_typical(values: dict[str, Floats]) -> dict[str, Floats]:
    return {f"typical_{k}": v for k, v in values.items()}


def _facts(record: Record, oldest: float) -> dict[str, Any]:
    """What the Life of one cycle rests on."""
    return {
        "oldest": oldest,
        "cautions": record.cautions,
        "only_bounded": record.only_bounded,
        "ess": record.run.diagnostics.min_ess,
        "repeated": record.run.diagnostics._cautions(),
    }
