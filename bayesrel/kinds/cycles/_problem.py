"""Cycles bound to a log: each cycle fitted on its own, or all of them partly pooled."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesrel._arguments import Floats
from bayesrel._errors import about
from bayesrel.inference._imports import import_pymc
from bayesrel.inference._nuts import Draws
from bayesrel.inference._program import Program
from bayesrel.inference._record import Record, State
from bayesrel.inference._sample import Request, Run
from bayesrel.kinds.cycles import _cautions
from bayesrel.kinds.cycles._built import declare_stacked, declare_stretched, of_cycle, submodel_name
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
    likelihoods = ("likelihood", "stretch")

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
            return [self._pool.program()]
        return self._parts[0].problem.programs()

    @cached_property
    def _pool(self) -> Pool:
        return Pool(self.spec, self.log)

    def declare(self) -> None:
        if self.spec.pooled:
            super().declare()
            declare_stretched(self.numbers, self.spec.base)
            return
        for part in self._parts:
            with import_pymc().Model(submodel_name(part.number)):
                part.problem.declare()
        declare_stacked(self.numbers, self.spec.base)

    def _of_cycles(self, each: list[Draws], pooling: Draws) -> CyclesPredictor:
        provenance = Provenance(self.log.time_unit)
        parts = (self.spec.base._predictor(self.log, one, provenance, State()) for one in each)
        by_cycle = dict(zip(self.numbers, parts, strict=True))
        return CyclesPredictor(self.log, by_cycle, pooling, provenance)

    def graph_predictor(self, draws: Draws) -> CyclesPredictor:
        if self.spec.pooled:
            return self._of_cycles(self._pool.by_cycle(draws), _pooling(draws))
        return self._of_cycles([of_cycle(draws, number) for number in self.numbers], {})

    def graph_record(self, run: Run) -> Record:
        if self.spec.pooled:
            return self._pooled(run)
        runs = (replace(run, posterior=of_cycle(run.posterior, n)) for n in self.numbers)
        parts = zip(self._parts, runs, strict=True)
        return self._apart([part.problem.graph_record(each) for part, each in parts], run)

    def posterior(self, request: Request) -> Record:
        if self.spec.pooled:
            return self._pooled(self._pool.sample(request))
        records = [part.posterior(request) for part in self._parts]
        return self._apart(records, as_one([record.run for record in records], request))

    def _pooled(self, run: Run) -> Record:
        record, each = self._pool.record(run), self._pool.by_cycle(run.posterior)
        # Only what no factor stretches is the same in every cycle.
        typical = self.spec.base._predictor(self.log, run.posterior, Provenance("time"), State())
        unitless = [name for name in ("shape", "sigma") if typical.unit_of(name) is None]
        prior = _by_place([{k: v for k, v in record.prior.items() if k in unitless}])
        prior |= _of_typical(record.prior)
        facts = [_facts(record, age) for age in self._pool.oldest]
        return self._stacked(record, each, _pooling(run.posterior), facts, prior)

    def _apart(self, records: list[Record], run: Run) -> Record:
        cautions = tuple(_cautions.gathered(dict(zip(self.numbers, records, strict=True))))
        return self._stacked(
            replace(records[0], run=run, cautions=cautions),
            [record.run.posterior for record in records],
            {},
            [_facts(record, record.data._oldest) for record in records],
            _by_place([record.prior for record in records]),
        )

    def _stacked(
        self,
        record: Record,
        each: list[Draws],
        shared: Draws,
        facts: list[dict[str, Any]],
        prior: dict[str, Floats],
    ) -> Record:
        """Each variable of a cycle gains an axis, after those of chain and draw."""
        base, log, numbers = self.spec.base, self.log, self.numbers
        lives = [base._predictor(log, draws, Provenance(), State()).life() for draws in each]
        of_log = (*log._reading.cautions, *_cautions.about_log(log._own, numbers, lives))
        return replace(
            record,
            model=self.model._to_plain(),
            data=log,
            run=replace(record.run, posterior=stacked_in_common(each) | shared),
            prior=prior,
            cautions=record.cautions + of_log,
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
            return _of_typical(self._pool.typical.prior_values())
        return _by_place([part.problem.prior_values() for part in self._parts])

    def whole_prior(self, rng: np.random.Generator, size: int, state: State) -> Predictor:
        if self.spec.pooled:
            each, pooling = self._pool.prior_draws(rng, size)
        else:
            each, pooling = [], {}
            for part in self._parts:
                with about(part.subject, part.remedy):
                    each.append(part.problem.whole_prior(rng, size, State()).draws)
        return self._of_cycles(each, pooling)

    def log_priors(self, predictor: Any) -> dict[str, Floats]:
        if self.spec.pooled:
            return self._pool.log_priors(predictor)
        return {
            f"{name}[{part.number}]": values
            for part in self._parts
            for name, values in part.problem.log_priors(predictor.parts[part.number]).items()
        }


def _by_place(each: list[dict[str, Floats]]) -> dict[str, Floats]:
    return {f"{k}_of_{i}": v for i, values in enumerate(each) for k, v in values.items()}


def _of_typical(values: dict[str, Floats]) -> dict[str, Floats]:
    return {f"typical_{k}": v for k, v in values.items()}


def _pooling(draws: Draws) -> Draws:
    return {name: draws[name] for name in (DRIFT, STEP_SD, FACTOR)}


def _facts(record: Record, oldest: float) -> dict[str, Any]:
    """What the Life of one cycle rests on."""
    return {
        "oldest": oldest,
        "cautions": record.cautions,
        "only_bounded": record.only_bounded,
        "ess": record.run.diagnostics.min_ess,
        "repeated": record.run.diagnostics._cautions(),
    }
