"""A PhaseType bound to data: its posterior, its maximum likelihood and its prior."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cache, cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesrel._arguments import Floats
from bayesrel._errors import ModelError
from bayesrel._messages import Caution
from bayesrel.inference._nuts import Draws
from bayesrel.inference._program import Program
from bayesrel.inference._record import State
from bayesrel.inference._sample import Request, Run, sample
from bayesrel.kinds.phase_type import _cautions
from bayesrel.kinds.phase_type._graph import GAPS
from bayesrel.kinds.phase_type._mle import maximise
from bayesrel.kinds.phase_type._program import (
    densities,
    gap_mean,
    in_words,
    initial_values,
    programs,
)
from bayesrel.kinds.phase_type._spec import MEAN
from bayesrel.lives._provenance import Provenance
from bayesrel.models import _compression
from bayesrel.models._densities import Density
from bayesrel.models._initial import SCORE
from bayesrel.models._log_prior import (
    life_point,
    log_density,
    log_reliability,
    scipy_log_pdf,
    stated,
)
from bayesrel.models._optimum import Optimum
from bayesrel.models._predictor import Predictor
from bayesrel.models._prior_keys import RELIABILITY, age_of, percent_of, variable_of
from bayesrel.models._problem import Problem, flat_prior, independent_draws
from bayesrel.observations._life_data import LifeData

if TYPE_CHECKING:
    from bayesrel.kinds.phase_type._model import PhaseType


class PhaseTypeProblem(Problem):
    def __init__(self, model: PhaseType, data: LifeData) -> None:
        super().__init__(model, data)
        self.spec, self.initial = model._spec, initial_values(data)

    @cached_property
    def priors(self) -> Mapping[str, Density]:
        return densities(self.spec, self.initial)

    @property
    def only_bounded(self) -> bool:
        return not self.initial.failures and self.spec.anchor is None

    def programs(self) -> list[Program]:
        return programs(self.spec, self.initial, self.priors)

    def require_unknowns(self) -> None:
        if self.spec.fixed and self.spec.order == 1:
            raise ModelError("With one phase that fixes the whole life.", "Use Life.known.")

    def sample(self, request: Request) -> Run:
        candidates = self.programs()
        inputs: Mapping[str, Any] = candidates[0].inputs
        fewer = cache(partial(_compression.compressed, inputs))

        def attempt(width: float) -> Run:
            return sample([replace(each, inputs=fewer(width)) for each in candidates], request)

        def error(draws: Draws, width: float) -> Floats:
            life = self.predictor(draws, Provenance()).life()
            return _compression.errors(life, inputs, fewer(width), inputs["reference_age"])

        return _compression.refined(attempt, error)

    def cautions(self, run: Run) -> Iterator[Caution]:
        life = self.predictor(run.posterior).life()
        return _cautions.about(self.spec, self.initial, self.priors, run, life)

    def priors_in_words(self) -> dict[str, tuple[str, str]]:
        reference = Provenance(self.data.time_unit).age(self.initial.reference)
        return in_words(self.spec, self.priors, reference)

    def optimum(self) -> Optimum:
        best = maximise(self.spec, self.initial)
        provenance = Provenance(self.data.time_unit, self.data._oldest)
        return Optimum.compiled(best, best.log_density, lambda d: self.predictor(d, provenance))

    def prior_draws(self, rng: np.random.Generator, size: int) -> Draws:
        order = self.spec.order
        gaps = rng.exponential(gap_mean(order), (1, size, order))
        rates = np.exp(gaps[..., :1] - gaps.cumsum(axis=2))
        draws = {"rates": rates, "weights": rng.dirichlet(np.ones(order), (1, size))}
        life = self.predictor(draws).life()
        # At most one quantity has a prior, and it sets the length of life.
        for name, value in independent_draws(self.priors, self.spec.fixed, rng, size).items():
            if name == SCORE:
                stretch = self.initial.reference / life._age_at(-np.exp(value.T.clip(max=6)))
            elif name == RELIABILITY:
                stretch = age_of(str(self.spec.anchor)) / life._age_at(np.log(value.T))
            elif name == MEAN:
                stretch = value.T / life._mean()
            else:
                stretch = value.T / life._age_at(np.log1p([[-percent_of(name) / 100]]))
            return draws | {"rates": rates / stretch}
        raise flat_prior()

    def whole_prior(self, rng: np.random.Generator, size: int, state: State) -> Predictor:
        draws = dict(self.prior_draws(rng, size))
        life = self.predictor(draws).life()
        draws[MEAN] = life._mean().T
        if (anchor := self.spec.anchor) and anchor != MEAN:
            draws[variable_of(anchor)] = life_point(anchor, life)
        return self.predictor(draws)

    def log_priors(self, predictor: Any) -> dict[str, Floats]:
        logs, order = {}, self.spec.order
        for name, prior in self.priors.items():
            if name == SCORE:
                values = np.log(-log_reliability(predictor.life(), self.initial.reference))
            else:
                values = stated(name, predictor)
            logs[name] = log_density(prior, values)
        if order > 1:
            gaps = abs(np.diff(np.log(predictor.draws["rates"])))
            logs[GAPS] = scipy_log_pdf("expon", gaps, 0, gap_mean(order)).sum(axis=2)
            logs["weights"] = np.full(gaps.shape[:2], math.lgamma(order))
        return logs
