"""Problem: a model bound to data, ready to be sampled or optimised."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from bayesrel import _display as show
from bayesrel._arguments import Floats
from bayesrel._errors import ModelError
from bayesrel._messages import Caution
from bayesrel.inference._nuts import Draws
from bayesrel.inference._optimise import IMPOSSIBLE, is_minimum
from bayesrel.inference._optimum import CompiledOptimum
from bayesrel.inference._program import Program, declare
from bayesrel.inference._progress import Progress
from bayesrel.inference._record import Record, State, library_versions
from bayesrel.inference._sample import Request, Run, sample
from bayesrel.lives._provenance import Provenance
from bayesrel.models import _cautions, _priors
from bayesrel.models._densities import Density
from bayesrel.models._log_prior import log_density, stated
from bayesrel.models._model import Model
from bayesrel.models._optimum import Optimum, no_maximum
from bayesrel.models._predictor import Predictor
from bayesrel.models._prior_keys import variable_of
from bayesrel.observations._columns import reading_cautions
from bayesrel.observations._dataset import Weighted
from bayesrel.observations._life_data import LifeData


class Problem(ABC):
    """A kind gives its programs and priors, and overrides only what it does in a way of its own."""

    def __init__(self, model: Model, data: LifeData) -> None:
        self.model, self.data = model, data
        assert not model._earlier or data._tables, "Only Model._problem adds the earlier data."

    @property
    def earlier(self) -> tuple[Weighted, ...]:
        """The tables of a power prior, whose weighted rows follow the new ones in ``data``.

        The likelihood of every program includes them. ``data._own`` is the new table, and
        `Predictor.log_power_prior` gives their share of that likelihood.
        """
        return self.data._tables[1:]

    @abstractmethod
    def programs(self) -> Sequence[Program]:
        """The posterior of all rows in each parametrisation, the most promising first."""

    @cached_property
    def priors(self) -> Mapping[str, Density]:
        """The proper prior, the user's or the default, of each variable that is not fixed."""
        return {}

    @property
    def state(self) -> State:
        return State()

    @property
    def only_bounded(self) -> bool:
        """Whether nothing, in the data or the priors, limits life from above."""
        return False

    @property
    def columns(self) -> list[str]:
        """Those that the model reads, as the table spells them."""
        return self.model._columns

    def predictor(self, draws: Draws, provenance: Provenance | None = None) -> Any:
        provenance = provenance or Provenance(self.data.time_unit, self.data._oldest)
        return self.model._predictor(self.data, draws, provenance, self.state)

    # The posterior.

    def require_unknowns(self) -> None:
        """Refuse to sample a model whose priors fix all of it."""
        if not self.programs()[0].start:
            raise nothing_to_fit()

    def sample(self, request: Request) -> Run:
        return sample(self.programs(), request)

    def posterior(self, request: Request) -> Record:
        self.require_unknowns()
        return self.record(self.sample(request))

    def record(self, run: Run, cautions: Iterable[str] | None = None) -> Record:
        """All that is kept of a run. The cautions are the sampler's, reader's and model's."""
        if cautions is None:
            cautions = (
                *run.diagnostics._cautions(),
                *reading_cautions(self.data, self.columns),
                *self.cautions(run),
            )
        return Record(
            model=self.model._to_plain(),
            data=self.data,
            run=run,
            prior=self.prior_values(),
            priors_in_words=self.priors_in_words(),
            cautions=tuple(cautions),
            only_bounded=self.only_bounded,
            versions=library_versions(),
            labels=self.state.labels,
            derived=self.state.derived,
        )

    def cautions(self, run: Run) -> Iterable[Caution]:
        """Where the answers rest on something other than the data."""
        yield from _cautions.few_failures(self.data.n_failures)
        for name, prior in self.priors.items():
            yield from _cautions.disagreement(prior, run.posterior[name], name in self.model.priors)

    def prior_values(self) -> dict[str, Floats]:
        """By variable, values that are equally likely under its prior."""
        return {name: prior.typical for name, prior in self.priors.items()}

    def priors_in_words(self) -> dict[str, tuple[str, str]]:
        """For each variable with a prior: what it is called, and what the prior is."""
        defaults = {name: _priors.vague(prior.typical) for name, prior in self.priors.items()}
        given = {name: _priors.in_words(prior) for name, prior in self.model.priors.items()}
        return {name: (name, text) for name, text in (defaults | given).items()}

    # The PyMC model of `Model.build`, and draws of it.

    likelihoods: tuple[str, ...] = ("likelihood",)
    """The potentials of its graph that are no part of the prior."""

    def declare(self) -> None:
        """Add to the model in context the graph of all rows, with every parameter of a fit."""
        declare(self.programs()[0])

    def graph_predictor(self, draws: Draws) -> Any:
        """From draws of that graph's variables, which need not be those that a fit stores."""
        return self.predictor(draws)

    def graph_log_likelihood(self, draws: Draws) -> Floats:
        """By draw, what the graph's ``likelihoods`` add up to."""
        predictor = self.graph_predictor(draws)
        observed = self.model._observed(self.data._own)
        return observed.total(predictor.units()) + predictor.log_power_prior()

    def graph_record(self, run: Run) -> Record:
        """All that is kept of such draws. A variable that they lack raises a KeyError."""
        return self.record(run)

    # Maximum likelihood.

    def objective(self) -> Program:
        """A program whose log density is the log-likelihood alone: no priors, and no Jacobians."""
        raise ModelError(f"A {type(self.model).__name__} has no .mle.", "Use .fit.")

    def optimum(self) -> Optimum:
        best = CompiledOptimum(self.objective(), Progress(None))
        if best.log_density <= -IMPOSSIBLE or not is_minimum(
            best.gradient, best.hessian, 1e-5, 1e-3
        ):
            raise no_maximum()
        return Optimum.compiled(best, best.log_density, self.predictor)

    # The prior.

    def prior_draws(self, rng: np.random.Generator, size: int) -> Draws:
        """One chain. By default the priors are independent, and on the variables themselves."""
        return independent_draws(self.priors, self.model._spec.fixed, rng, size)

    def prior(self, rng: np.random.Generator, size: int, provenance: Provenance) -> Predictor:
        return self.predictor(self.prior_draws(rng, size), provenance)

    def whole_prior(self, rng: np.random.Generator, size: int, state: State) -> Predictor:
        """With every parameter of a fit that has this state, random effects included.

        `prior` need only give a typical Life. A kind whose `prior` leaves more out overrides this.
        """
        return self.prior(rng, size, Provenance(self.data.time_unit))

    def log_priors(self, predictor: Any) -> dict[str, Floats]:
        """By chain and draw, the log density of each top-level prior, on what it is stated on.

        Random effects have none here, and nor has a flat prior: power scaling leaves both alone.
        """
        return {
            name: log_density(prior, stated(name, predictor)) for name, prior in self.priors.items()
        }


def independent_draws(
    priors: Mapping[str, Density], fixed: Mapping[str, float], rng: np.random.Generator, size: int
) -> dict[str, Floats]:
    draws = {name: rng.choice(prior.typical, (1, size)) for name, prior in priors.items()}
    draws |= {name: np.full((1, size), value) for name, value in fixed.items()}
    return {variable_of(name): values for name, values in draws.items()}


def flat_prior() -> ModelError:
    return ModelError(
        "Where nothing has failed the default prior is flat, so no lives can be drawn from it.",
        "Give a prior on a B-life.",
    )


def flat_effects(names: Sequence[str]) -> ModelError:
    """For one-sided effects: those of these coefficients or, if there are none, of a stratum."""
    which = show.listed(list(map(repr, names))) if names else "the level of a stratum"
    return ModelError(
        f"Nothing failed under some conditions, so the default prior on {which} is flat in the "
        "failures expected there, and no lives can be drawn from it.",
        "Give each a prior." if names else "Merge that stratum with another.",
    )


def nothing_to_fit(remedy: str = "Use Life.known.") -> ModelError:
    return ModelError("Every parameter is fixed, so there is nothing to fit.", remedy)
