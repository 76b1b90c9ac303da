"""A regression bound to data."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Generic, TypeVar

import numpy as np

from bayesrel._arguments import Floats
from bayesrel._messages import Caution
from bayesrel.inference._nuts import Draws
from bayesrel.inference._record import State
from bayesrel.inference._sample import Run
from bayesrel.models import _cautions
from bayesrel.models._fit import stored_name
from bayesrel.models._model import Model
from bayesrel.models._problem import Problem
from bayesrel.models.regression._design import COEFFICIENTS
from bayesrel.models.regression._identifiability import not_identified, require_full_rank
from bayesrel.models.regression._model_frame import FrameT, ModelFrame
from bayesrel.models.regression._spec import unknown_coefficient
from bayesrel.observations._life_data import LifeData

_Value = TypeVar("_Value")
_HARDLY_MOVED = 0.3
"""The ratio of posterior to prior sd from which a default prior sets a coefficient."""


class RegressionProblem(Problem, Generic[FrameT]):
    """Its graph has the deterministic ``coefficients``, in the order of the frame's names."""

    def __init__(self, model: Model, frame: FrameT) -> None:
        super().__init__(model, frame.data)
        self.frame = frame

    def key_of(self, name: str) -> str:
        """Where a record keeps the prior of a coefficient or a parameter."""
        names = self.frame.coefficient_names
        return stored_name(names.index(name)) if name in names else name


class FormulaProblem(RegressionProblem[ModelFrame]):
    """For a `FormulaSpec` with independent priors, by coefficient and parameter, in ``priors``."""

    def __init__(self, model: Model, data: LifeData) -> None:
        super().__init__(model, frame := ModelFrame(model._spec, data))
        for key in model.priors:
            if frame.spec.names_coefficient(key) and key not in frame.coefficient_names:
                raise unknown_coefficient(key, frame.coefficient_names)
        names = frame.design.names
        default = [j for j, name in enumerate(names) if name not in model.priors]
        require_full_rank(
            [names[j] for j in default], frame.matrix[:, default], frame.centred[:, default]
        )

    @property
    def state(self) -> State:
        frame = self.frame
        return State({COEFFICIENTS: frame.coefficient_names}, {"design": frame.design.to_plain()})

    def cautions(self, run: Run) -> Iterator[Caution]:
        yield from self.frame.label_cautions()
        yield from _cautions.few_failures(self.frame.n_failures)
        predictor, vague = self.predictor(run.posterior), []
        for name, prior in self.priors.items():
            draws, given = predictor.draws_of(name), name in self.model.priors
            yield from _cautions.disagreement(prior, draws, given)
            is_default_effect = name in self.frame.design.names and not given
            if is_default_effect and draws.std() > _HARDLY_MOVED * prior.typical.std():
                vague.append(name)
        if vague:
            yield not_identified(vague)

    def prior_values(self) -> dict[str, Floats]:
        return self._by_key(super().prior_values())

    def priors_in_words(self) -> dict[str, tuple[str, str]]:
        return self._by_key(super().priors_in_words())

    def _by_key(self, by_name: Mapping[str, _Value]) -> dict[str, _Value]:
        return {self.key_of(name): value for name, value in by_name.items()}

    def prior_draws(self, rng: np.random.Generator, size: int) -> Draws:
        draws = dict(super().prior_draws(rng, size))
        coefficients = [draws.pop(name) for name in self.frame.coefficient_names]
        return {COEFFICIENTS: np.stack(coefficients, axis=-1), **draws}
