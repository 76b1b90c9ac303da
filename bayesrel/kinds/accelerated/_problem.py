"""An AcceleratedLife bound to data: its posterior, its maximum likelihood and its prior."""

from __future__ import annotations

from collections.abc import Iterable
from functools import cached_property
from typing import Any

import numpy as np

from bayesrel import _display as show
from bayesrel._arguments import Floats
from bayesrel._errors import ModelError
from bayesrel._messages import Caution
from bayesrel.inference._backend import with_fallback
from bayesrel.inference._nuts import Draws
from bayesrel.inference._program import Program
from bayesrel.inference._record import Record, State
from bayesrel.inference._sample import Request, Run, sample
from bayesrel.kinds.accelerated import _cautions
from bayesrel.kinds.accelerated._built import declare_parameters
from bayesrel.kinds.accelerated._confounding import check_plan
from bayesrel.kinds.accelerated._coordinates import program
from bayesrel.kinds.accelerated._fit import AcceleratedFit
from bayesrel.kinds.accelerated._graph import CHANGES
from bayesrel.kinds.accelerated._identifiability import Identifiability
from bayesrel.kinds.accelerated._mle import maximise
from bayesrel.kinds.accelerated._model_frame import AcceleratedFrame
from bayesrel.kinds.accelerated._objective import Objective
from bayesrel.kinds.accelerated._points import Points, pooled_shift
from bayesrel.kinds.accelerated._predictor import AcceleratedPredictor
from bayesrel.kinds.accelerated._quantities import VAGUE, VAGUE_SHAPE_CHANGE, Quantities
from bayesrel.lives._life import Life
from bayesrel.lives._provenance import Provenance
from bayesrel.models import _priors
from bayesrel.models._compression import WIDTHS, errors_by_cell, refined
from bayesrel.models._densities import Z99
from bayesrel.models._log_prior import log_density, normal_log_pdf
from bayesrel.models._optimum import STEEPEST, Optimum
from bayesrel.models._problem import flat_effects, flat_prior
from bayesrel.models.regression._design import COEFFICIENTS
from bayesrel.models.regression._problem import RegressionProblem

_REFIT_CHAINS, _REFIT_DRAWS = 4, 1000


def posterior_objective(frame: AcceleratedFrame, width: float = WIDTHS[0]) -> Objective:
    """Check that the model can be fitted to these data, and state its posterior."""
    spec = frame.spec
    quantities = Quantities(frame, spec.priors)
    frame.design.coded(dict(spec.use))
    check_plan(frame, spec.priors, "give its coefficient a prior")
    if spec.varying_shape and not frame.failures:
        raise ModelError("Nothing has failed, so the data cannot show a varying shape.")
    if not quantities.densities and quantities.shape is None and not spec.varying_shape:
        raise ModelError("Every parameter is fixed, so there is nothing to fit. Use .mle(data).")
    points = Points(frame, width, Identifiability(frame).one_sided, pooled=not spec.anchor)
    objective = Objective(frame, points, quantities, priors=True)
    if quantities.is_reliability(0):
        # How much such a prior says of a B-life depends on the slope, which is now roughly known.
        slope = np.exp(min(objective.parts(objective.optimum)[2], STEEPEST))
        objective = Objective(frame, points, Quantities(frame, spec.priors, slope), priors=True)
    if quantities.shape is not None and objective.optimum[-1] > STEEPEST:
        raise ModelError(
            "The ages of the failures lie exactly on the relation, so the spread of lives comes "
            "out as nothing. If they are inspection times or rounded, give them as intervals; or "
            f"fix {quantities.shape.name} with a number in priors."
        )
    return objective


def _sampled(frame: AcceleratedFrame, coarsest: Objective, request: Request) -> Run:
    """``coarsest`` is the posterior at the greatest compression, which is tried first."""

    def attempt(width: float) -> Run:
        objective = coarsest if width == WIDTHS[0] else posterior_objective(frame, width)
        return sample([program(frame, objective)], request)

    def error(draws: dict[str, Floats], width: float) -> Floats:
        def life(cell: int) -> Life:
            return AcceleratedPredictor(frame, draws, Provenance()).bare_life(
                frame.cells.conditions(cell)
            )

        return errors_by_cell(life, frame.sums, frame.fewer(width), 1.0)

    return refined(attempt, error, [COEFFICIENTS, *filter(None, [frame.spec.family.shape_name])])


def refit(
    fit: AcceleratedFit, frame: AcceleratedFrame, progress: bool | None
) -> AcceleratedPredictor:
    """A variant of a fit's model, for a check. It has the sampler's caution and no other."""
    # The tails need enough draws, however few the fit has.
    chains, draws = fit._predictor.layout
    request = Request.checked(
        max(draws, _REFIT_DRAWS), max(chains, _REFIT_CHAINS), fit.seed, progress
    )
    objective = posterior_objective(frame)
    with fit._same_sampler():
        run = with_fallback(lambda: _sampled(frame, objective, request))
    faults, ess = run.diagnostics._cautions(), run.diagnostics.min_ess
    provenance = Provenance(
        frame.data.time_unit,
        cautions=faults,
        only_bounded=objective.unfailed,
        ess=ess,
        repeated=faults,
    )
    return AcceleratedPredictor(frame, run.posterior, provenance)


class AcceleratedProblem(RegressionProblem[AcceleratedFrame]):
    @cached_property
    def _objective(self) -> Objective:
        return posterior_objective(self.frame)

    @property
    def state(self) -> State:
        names, varying = self.frame.design.names, self.frame.scaling.varying
        changes = {CHANGES: [names[j] for j in varying]} if varying else {}
        return State({COEFFICIENTS: names, **changes})

    @property
    def only_bounded(self) -> bool:
        return self._objective.unfailed

    def programs(self) -> list[Program]:
        return [program(self.frame, posterior_objective(self.frame, 0.0))]

    def predictor(self, draws: Draws, provenance: Provenance | None = None) -> AcceleratedPredictor:
        return AcceleratedPredictor(
            self.frame, draws, provenance or Provenance(self.data.time_unit)
        )

    def sample(self, request: Request) -> Run:
        return _sampled(self.frame, self._objective, request)

    def posterior(self, request: Request) -> Record:
        # The objective refuses a model without unknowns, with no need for a program of all rows.
        return self.record(self.sample(request))

    def declare(self) -> None:
        super().declare()
        declare_parameters(self.frame)

    def cautions(self, run: Run) -> Iterable[Caution]:
        return _cautions.all_of(self.predictor(run.posterior), self._objective, run.posterior)

    def optimum(self) -> Optimum:
        return maximise(self.frame)

    def prior_draws(self, rng: np.random.Generator, size: int) -> Draws:
        frame, family = self.frame, self.frame.spec.family
        priors = Quantities(frame, frame.spec.priors)
        if not (frame.failures or priors.given[0]):
            raise flat_prior()
        values = np.tile(priors.values, (size, 1))
        drawn = {j: rng.choice(prior.typical, size) for j, prior in priors.densities.items()}
        shape = rng.choice(priors.shape.typical if priors.shape else [priors.fixed_shape], size)
        for j in drawn:
            values[:, j] = priors.from_prior(j, drawn[j], shape)
        effects = np.array(list(map(priors.effects, values, np.log(family.slope(shape)))))
        return {
            COEFFICIENTS: (effects @ frame.scaling.to_user.T + priors.user_base)[None],
            CHANGES: rng.normal(0, VAGUE_SHAPE_CHANGE, (1, size, len(frame.scaling.varying))),
            str(family.shape_name): shape[None],
        }

    def whole_prior(
        self, rng: np.random.Generator, size: int, state: State
    ) -> AcceleratedPredictor:
        if (identifiability := Identifiability(self.frame)).one_sided:
            raise flat_effects(identifiability.unidentified or ["intercept"])
        draws = dict(self.prior_draws(rng, size))
        draws[COEFFICIENTS][0, :, 0] += self._pooled_shifts(self._effects(draws))
        return self.predictor(draws)

    def log_priors(self, predictor: Any) -> dict[str, Floats]:
        objective, effects = self._objective, self._effects(predictor.draws)
        effects[:, 0] -= self._pooled_shifts(effects)
        quantities, logs = objective.quantities, {}
        for j in sorted(objective.free):
            name = quantities.keys[j]
            values = predictor.draws_of(name) if quantities.given[j] else effects[:, j]
            logs[name] = log_density(quantities.densities[j], values.reshape(predictor.layout))
        if shape := quantities.shape:
            logs[shape.name] = log_density(shape, predictor.draws[shape.name])
        if self.frame.scaling.varying:
            logs[CHANGES] = normal_log_pdf(predictor.draws[CHANGES], 0, VAGUE_SHAPE_CHANGE).sum(
                axis=2
            )
        return logs

    def _effects(self, draws: Draws) -> Floats:
        """The coefficients of the centred and scaled terms: (draws, terms)."""
        base = self._objective.quantities.user_base
        coefficients = draws[COEFFICIENTS].reshape(-1, len(base))
        return np.asarray(
            np.linalg.solve(self.frame.scaling.to_user, (coefficients - base).T).T, float
        )

    def _pooled_shifts(self, effects: Floats) -> Floats:
        """Under profiles, the default prior is on the first effect less this."""
        points = self._objective.points
        if not np.any(points.inputs.get("pooling", 0)):
            return np.zeros(len(effects))
        return np.array(
            [pooled_shift(points.log_exposure(e)[0], e, points.inputs) for e in effects]
        )

    @property
    def _interacting(self) -> set[int]:
        """The terms whose default priors hold amid the failures, and not in the user's units."""
        return {1 + i for pair in self.frame.design.pairs for i in pair}

    def _typical_prior(self, j: int) -> Floats:
        quantities = self._objective.quantities
        typical = quantities.densities[j].typical
        return typical if quantities.given[j] else typical * self.frame.scaling.to_user[j, j]

    def prior_values(self) -> dict[str, Floats]:
        """Only of the priors that are on a quantity that the fit reports."""
        quantities = self._objective.quantities
        values = {quantities.shape.name: quantities.shape.typical} if quantities.shape else {}
        for j in quantities.densities:
            if quantities.given[j] or (j and j not in self._interacting):
                values[self.key_of(quantities.keys[j])] = self._typical_prior(j)
        return values

    def priors_in_words(self) -> dict[str, tuple[str, str]]:
        quantities, given, words = self._objective.quantities, self.model.priors, {}
        shape = self.frame.spec.family.shape_name
        if shape and shape in given:
            words[shape] = (shape, _priors.in_words(given[shape]))
        elif shape and quantities.shape:
            words[shape] = (shape, _priors.vague(quantities.shape.typical))
        for j, name in enumerate(quantities.keys):
            words[self.key_of(name)] = self._quantity_in_words(j, name)
        if "bound_terms" in self._objective.points.inputs:
            words["one_sided"] = ("failures expected where there were none", "default: flat")
        if self.frame.scaling.varying:
            text = f"default: within {show.rough(Z99 * VAGUE_SHAPE_CHANGE)} of 0 (99% sure)"
            words[CHANGES] = (f"change in log {shape} across each stress", text)
        return words

    def _quantity_in_words(self, j: int, name: str) -> tuple[str, str]:
        if name in self.model.priors:
            at_use = self._objective.quantities.is_logged(j)
            label = f"{name} at the use conditions" if at_use else name
            return label, _priors.in_words(self.model.priors[name])
        if j:
            label = f"{name}, amid the failures" if j in self._interacting else name
            return label, _priors.vague(self._typical_prior(j))
        if self._objective.unfailed:
            return "failures expected among these units", "default: flat"
        age = Provenance(self.data.time_unit).age(self.frame.reference)
        text = f"default: within {Z99 * VAGUE:.0f} of the log of {age} (99% sure)"
        return "log of life amid the failures", text
