"""FailureModes bound to data: the modes are fitted apart if their likelihood is a product."""

from __future__ import annotations

import copy
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesrel._arguments import Floats
from bayesrel._display import gathered
from bayesrel._errors import about
from bayesrel._messages import Caution
from bayesrel.inference._nuts import Draws
from bayesrel.inference._program import Program, declare
from bayesrel.inference._record import Record, State
from bayesrel.inference._sample import Request, Run
from bayesrel.kinds.life._cautions import about_priors
from bayesrel.kinds.life._graph import EASED
from bayesrel.kinds.modes import _cautions
from bayesrel.kinds.modes._built import declare_parameters
from bayesrel.kinds.modes._joint import PANELS, Joint
from bayesrel.kinds.modes._mle import maximise_jointly
from bayesrel.kinds.modes._naming import key_of
from bayesrel.kinds.modes._predictor import ModesPredictor
from bayesrel.lives._provenance import Provenance
from bayesrel.lives._sources import Source
from bayesrel.models import _cautions as common
from bayesrel.models._initial import SCORE
from bayesrel.models._optimum import Optimum
from bayesrel.models._predictor import Predictor
from bayesrel.models._problem import Problem
from bayesrel.models._submodels import as_one, stacked
from bayesrel.observations._causes import causes_of
from bayesrel.observations._life_data import LifeData, informative_rows

if TYPE_CHECKING:
    from bayesrel.kinds.modes._model import FailureModes


class ModesProblem(Problem):
    def __init__(self, model: FailureModes, data: LifeData) -> None:
        informative_rows(data)
        super().__init__(model, data)
        self.spec = spec = model._spec
        self.causes = causes_of(data, [name for name, _ in spec.named], spec.unknown)
        self.joint = Joint(spec, self.causes)
        self._inseparable = bool(self.joint.tied or self.causes.why_inseparable)

    def programs(self) -> list[Program]:
        return [self._graph[0]]

    @cached_property
    def _graph(self) -> tuple[Program, list[list[int]]]:
        """The program of all rows, and the modes in each of its groups."""
        return self.joint.program(PANELS[1])

    def declare(self) -> None:
        declare(self._graph[0])
        declare_parameters(self.joint, self._graph[1], self.spec.shared)

    def graph_predictor(self, draws: Draws) -> ModesPredictor:
        each = self.joint.by_mode(draws, self._graph[1])
        return self._of_modes(each, Provenance(self.data.time_unit))

    def graph_record(self, run: Run) -> Record:
        each = self.joint.by_mode(run.posterior, self._graph[1])
        return self._record(run, *self._parts_of(run, each, 0.0))

    def _of_modes(self, each: Sequence[Draws], provenance: Provenance) -> ModesPredictor:
        # With no source, the unit's life would take its modes for separate fits and shuffle them.
        provenance = replace(provenance, source=provenance.source or Source())
        parts = zip(self.joint.parts, each, strict=True)
        predictors = [part.problem.predictor(draws, provenance) for part, draws in parts]
        return ModesPredictor(self.spec, self.causes, predictors, provenance)

    def posterior(self, request: Request) -> Record:
        if self._inseparable:
            run, each, error = self.joint.sample(request)
            return self._record(run, *self._parts_of(run, each, error))
        records = [part.posterior(request) for part in self.joint.parts]
        return self._record(as_one([record.run for record in records], request), records, [])

    def _record(self, run: Run, records: list[Record], joint_cautions: list[Caution]) -> Record:
        """Each variable gains an axis, over the modes that have it, which ``labels`` name."""
        causes, shared = self.causes, self.spec.shared
        by_mode = dict(zip(causes.names, records, strict=True))
        draws, labels = stacked({mode: record.run.posterior for mode, record in by_mode.items()})
        of_all = (
            *self.data._reading.cautions,
            *causes.cautions,
            *_cautions.about_unknown(causes),
            *joint_cautions,
        )
        of_each = gathered({mode: record.cautions for mode, record in by_mode.items()}, "Mode")
        facts = [
            {
                "cautions": (*of_all, *record.cautions),
                "only_bounded": record.only_bounded,
                "priors": record.priors_in_words,
            }
            for record in records
        ]
        return replace(
            records[0],
            model=self.model._to_plain(),
            data=self.data,
            run=replace(run, posterior=draws),
            prior={f"{k}_{j}": v for j, one in enumerate(records) for k, v in one.prior.items()},
            priors_in_words={
                key_of(name, mode, shared): (key_of(label, mode, shared), text)
                for mode, record in by_mode.items()
                for name, (label, text) in record.priors_in_words.items()
            },
            cautions=(*of_all, *_cautions.about_unit(self.joint, records), *of_each),
            only_bounded=all(r.only_bounded for r in records) and not self.data.n_failures,
            labels=labels,
            derived={"modes": causes.names, "facts": facts},
        )

    def _parts_of(
        self, run: Run, each: list[Draws], error: float
    ) -> tuple[list[Record], list[Caution]]:
        """From one run of all the modes: the record of each, and the cautions of all."""
        joint = self.joint
        predictor, records = self._of_modes(each, Provenance(self.data.time_unit)), []
        for j, mode in enumerate(self.causes.names):
            problem = self._mode_problem(j)
            unshared = {k: v for k, v in problem.priors.items() if k not in joint.shared_shape}
            of_mode = (
                *problem.too_few(),
                *about_priors(problem.spec, problem.initial, unshared, each[j]),
                *common.below_zero(predictor.life(mode)),
            )
            records.append(problem.record(replace(run, posterior=each[j]), of_mode))
        unit = predictor.life()
        cautions = [
            *run.diagnostics._cautions(),
            *about_priors(joint.whole_spec, joint.whole, joint.shared_shape, each[0]),
            *_cautions.conflicts(joint, each),
            *common.delayed_entry(joint.whole.rows, unit),
            *common.contradicted(joint.whole.rows, unit),
        ]
        if error:
            statement = (
                "The modes' hazards change so abruptly between inspections that their "
                f"log-likelihood is computed only to about {error:.1g}."
            )
            remedy = "Try families without a threshold."
            cautions.append(Caution("poor_approximation", statement, remedy))
        return records, cautions

    def optimum(self) -> Optimum:
        oldest = self.data._oldest

        def predictor(each: Sequence[Draws]) -> Predictor:
            provenance = Provenance(self.data.time_unit, oldest, source=Source())
            whole = self._of_modes(each, provenance)
            negative = {m: list(common.below_zero(whole.life(m))) for m in self.causes.names}
            cautions = (*self.causes.cautions, *gathered(negative, "Mode"))
            whole.provenance = replace(provenance, cautions=cautions)
            return whole

        if self._inseparable:
            return maximise_jointly(self.joint, predictor)
        optima = [part.optimum() for part in self.joint.parts]
        return Optimum.stacked(optima, lambda parts: predictor([part.draws for part in parts]))

    def prior(self, rng: np.random.Generator, size: int, provenance: Provenance) -> Predictor:
        tied, each = self.joint.tied, list[Draws]()
        names = ("scale", "log_scale") if tied == "scale" else (tied,) if tied else ()
        for part in self.joint.parts:
            shared = {name: each[0][name] for name in names} if each else {}
            each.append(part.problem.prior_draws(rng, size, shared) | shared)
        return self._of_modes(each, provenance)

    def _mode_problem(self, j: int) -> Any:
        """With the priors that the mode has within the whole."""
        problem = self.joint.parts[j].problem
        if self._inseparable:
            taken_over = (SCORE, EASED) if self.joint.follows(j) else ()
            problem = copy.copy(problem)
            problem.priors = {k: v for k, v in self.joint.priors[j].items() if k not in taken_over}
        return problem

    def prior_values(self) -> dict[str, Floats]:
        each = (self._mode_problem(j).prior_values() for j in range(len(self.joint.parts)))
        return {f"{k}_{j}": v for j, values in enumerate(each) for k, v in values.items()}

    def whole_prior(self, rng: np.random.Generator, size: int, state: State) -> Predictor:
        joint, each = self.joint, dict[int, Draws]()
        names = ("scale", "log_scale") if joint.tied == "scale" else filter(None, [joint.tied])
        shared: Draws = {}
        # A shared location has the prior of the mode that leads.
        for j in sorted(range(len(joint.parts)), key=joint.follows):
            problem = joint.parts[j].problem if joint.follows(j) else self._mode_problem(j)
            with about(joint.parts[j].subject):
                each[j] = problem.prior_draws(rng, size, shared) | shared
            shared = shared or {name: each[j][name] for name in names}
        return self._of_modes([each[j] for j in sorted(each)], Provenance(self.data.time_unit))

    def log_priors(self, predictor: Any) -> dict[str, Floats]:
        return {
            key_of(name, mode, self.spec.shared): values
            for j, (mode, part) in enumerate(predictor.parts.items())
            for name, values in self._mode_problem(j).log_priors(part).items()
        }
