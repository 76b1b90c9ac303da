"""An AcceleratedLife bound to data: its posterior, its maximum likelihood and its prior."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np

from bayesrel import _display as show
from bayesrel._arguments import Floats
from bayesrel._errors import ModelError
from bayesrel._messages import Caution
from bayesrel.inference._nuts import Draws
from bayesrel.inference._program import Program
from bayesrel.inference._record import Record, State
from bayesrel.inference._sample import Request, Run, sample
from bayesrel.kinds.accelerated import _cautions
from bayesrel.kinds.accelerated._confounding import check_plan
from bayesrel.kinds.accelerated._coordinates import program
from bayesrel.kinds.accelerated._graph import CHANGES, COEFFICIENTS
from bayesrel.kinds.accelerated._identifiability import Identifiability
from bayesrel.kinds.accelerated._mle import maximise
from bayesrel.kinds.accelerated._model_frame import AcceleratedFrame
from bayesrel.kinds.accelerated._objective import Objective
from bayesrel.kinds.accelerated._points import Points
from bayesrel.kinds.accelerated._predictor import AcceleratedPredictor
from bayesrel.kinds.accelerated._quantities import VAGUE, VAGUE_SHAPE_CHANGE, Quantities
from bayesrel.lives._life import Life
from bayesrel.lives._provenance import Provenance
from bayesrel.models import _priors
from bayesrel.models._compression import WIDTHS, errors_by_cell, refined
from bayesrel.models._densities import Z99
from bayesrel.models._fit import stored_name
from bayesrel.models._model import Model
from bayesrel.models._optimum import STEEPEST, Optimum
from bayesrel.models._problem import Problem, flat_prior
from bayesrel.observations._life_data import LifeData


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
    if quantities.shape is not None and objective.peak[-1] > STEEPEST:
        raise ModelError(
            "The ages of the failures lie exactly on the relation, so the spread of lives comes "
            "out as nothing. If they are inspection times or rounded, give them as intervals; or "
            f"fix {quantities.shape.name} with a number in priors."
        )
    return objective


def _sampled(frame: AcceleratedFrame, request: Request) -> tuple[Objective, Run]:
    objectives = []

    def attempt(width: float) -> Run:
        objectives.append(posterior_objective(frame, width))
        return sample([program(frame, objectives[-1])], request)

    def error(draws: dict[str, Floats], width: float) -> Floats:
        def life(cell: int) -> Life:
            return AcceleratedPredictor(frame, draws, Provenance()).bare_life(
                frame.cells.conditions(cell)
            )

        return errors_by_cell(life, frame.sums, frame.fewer(width), 1.0)

    run = refined(attempt, error, [COEFFICIENTS, *filter(None, [frame.spec.family.shape_name])])
    return objectives[-1], run


def predictor_of(frame: AcceleratedFrame, request: Request) -> AcceleratedPredictor:
    """The draws alone, for a check; the basis holds the sampler's caution and no other."""
    objective, run = _sampled(frame, request)
    faults, ess = run.diagnostics._cautions(), run.diagnostics.min_ess
    provenance = Provenance(
        frame.data.time_unit,
        cautions=faults,
        only_bounded=objective.unfailed,
        ess=ess,
        repeated=faults,
    )
    return AcceleratedPredictor(frame, run.posterior, provenance)


class AcceleratedProblem(Problem):
    _objective: Objective
    """That of the last sampling."""

    def __init__(self, model: Model, data: LifeData) -> None:
        super().__init__(model, data)
        self.frame = AcceleratedFrame(model._spec, data)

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

    def build(self) -> Any:
        model = super().build()
        model.add_coord("coefficient", self.frame.design.names)
        model.named_vars_to_dims[COEFFICIENTS] = ("coefficient",)
        return model

    def predictor(self, draws: Draws, provenance: Provenance | None = None) -> Any:
        return AcceleratedPredictor(
            self.frame, draws, provenance or Provenance(self.data.time_unit)
        )

    def posterior(self, request: Request) -> Record:
        self._objective, run = _sampled(self.frame, request)
        return self.record(run)

    def cautions(self, run: Run) -> Iterable[Caution]:
        return _cautions.all_of(self.predictor(run.posterior), self._objective, run.posterior)

    def prior_values(self) -> dict[str, Floats]:
        return _priors_of(self.frame, self._objective)[0]

    def priors_in_words(self) -> dict[str, tuple[str, str]]:
        return _priors_of(self.frame, self._objective)[1]

    def optimum(self) -> Optimum:
        return maximise(self.frame)

    def prior_draws(self, rng: np.random.Generator, size: int) -> Draws:
        frame, family = self.frame, self.frame.spec.family
        priors = Quantities(frame, frame.spec.priors)
        if not (frame.failures or priors.given[0]):
            raise flat_prior()
        values = np.tile(priors.values, (size, 1))
        for j, prior in priors.densities.items():
            drawn = rng.choice(prior.typical, size)
            values[:, j] = np.log(drawn) if priors.is_logged(j) else drawn
        shape = rng.choice(priors.shape.typical if priors.shape else [priors.fixed_shape], size)
        effects = np.array(list(map(priors.effects, values, np.log(family.slope(shape)))))
        return {
            COEFFICIENTS: (effects @ frame.scaling.to_user.T + priors.user_base)[None],
            CHANGES: rng.normal(0, VAGUE_SHAPE_CHANGE, (1, size, len(frame.scaling.varying))),
            str(family.shape_name): shape[None],
        }


def _priors_of(
    frame: AcceleratedFrame, objective: Objective
) -> tuple[dict[str, Floats], dict[str, tuple[str, str]]]:
    """Typical values of each prior that is on a quantity the fit reports, and all in words."""
    quantities, given, scaling = objective.quantities, frame.spec.priors, frame.scaling
    values, words = {}, {}
    if shape := frame.spec.family.shape_name:
        if quantities.shape is not None:
            values[shape] = quantities.shape.typical
        text = _priors.in_words(given[shape]) if shape in given else _priors.vague(values[shape])
        words[shape] = (shape, text)
    interacting = {1 + i for pair in frame.design.pairs for i in pair}
    for j, key in enumerate(quantities.keys):
        name = key if quantities.is_logged(j) else stored_name(j)
        if key in given:
            label = f"{key} at the use conditions" if quantities.is_logged(j) else key
            words[name] = (label, _priors.in_words(given[key]))
            if j in quantities.densities:
                values[name] = quantities.densities[j].typical
        elif j:
            typical = quantities.densities[j].typical * scaling.to_user[j, j]
            label = f"{key}, amid the failures" if j in interacting else key
            words[name] = (label, _priors.vague(typical))
            if j not in interacting:
                values[name] = typical
        elif objective.unfailed:
            words[name] = ("failures expected among these units", "default: flat")
        else:
            age = Provenance(frame.data.time_unit).age(frame.reference)
            text = f"default: within {Z99 * VAGUE:.0f} of the log of {age} (99% sure)"
            words[name] = ("log of life amid the failures", text)
    if "bound_terms" in objective.points.inputs:
        words["one_sided"] = ("failures expected where there were none", "default: flat")
    if scaling.varying:
        text = f"default: within {show.rough(Z99 * VAGUE_SHAPE_CHANGE)} of 0 (99% sure)"
        words[CHANGES] = (f"change in log {shape} across each stress", text)
    return values, words
