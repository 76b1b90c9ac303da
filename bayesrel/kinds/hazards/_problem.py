"""A ProportionalHazards bound to data: its posterior, its maximum likelihood and its prior."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np

from bayesrel import _display as show
from bayesrel._arguments import Floats
from bayesrel._errors import ModelError
from bayesrel.inference._optimum import outputs_at
from bayesrel.inference._program import Program
from bayesrel.inference._progress import Progress
from bayesrel.inference._record import Record, library_versions
from bayesrel.inference._sample import Request, sample
from bayesrel.kinds.hazards import _cautions, _misfit, _spec
from bayesrel.kinds.hazards._completion import completed
from bayesrel.kinds.hazards._effects import VAGUE
from bayesrel.kinds.hazards._exposure import expected_failures
from bayesrel.kinds.hazards._graph import COEFFICIENTS, GROUPS
from bayesrel.kinds.hazards._mle import maximise
from bayesrel.kinds.hazards._model_frame import HazardsFrame
from bayesrel.kinds.hazards._predictor import SHAPES, HazardsPredictor, parameter_draws
from bayesrel.kinds.hazards._program import Parametrisation
from bayesrel.kinds.hazards._quantities import VAGUE_LEVEL, VAGUE_VARIANCE, roughness
from bayesrel.kinds.hazards._spec import SHAPE, VARIANCE
from bayesrel.lives._families._weibull import Weibull
from bayesrel.lives._provenance import Provenance
from bayesrel.models import _priors
from bayesrel.models._densities import Z99, Density, lognormal, resolve
from bayesrel.models._fit import stored_name
from bayesrel.models._model import Model
from bayesrel.models._optimum import Optimum
from bayesrel.models._predictor import Predictor
from bayesrel.models._priors import Between, Prior
from bayesrel.models._problem import Problem, flat_prior
from bayesrel.observations._life_data import LifeData


class HazardsProblem(Problem):
    def __init__(self, model: Model, data: LifeData) -> None:
        super().__init__(model, data)
        self.frame = HazardsFrame(model._spec, data)

    def programs(self) -> list[Program]:
        return [Parametrisation(self.frame, sampling=True).rounded(Progress(None))]

    def build(self) -> Any:
        model = super().build()
        if self.frame.design.names:
            model.add_coord("coefficient", self.frame.design.names)
            model.named_vars_to_dims[COEFFICIENTS] = ("coefficient",)
        return model

    def posterior(self, request: Request) -> Record:
        return _record_of(self.model, self.frame, request)

    def optimum(self) -> Optimum:
        return maximise(self.frame)

    def prior(self, rng: np.random.Generator, size: int, provenance: Provenance) -> Predictor:
        if self.frame.spec.is_cox:
            raise ModelError("The Cox baseline has no prior, so no lives can be drawn from it.")
        problem = Parametrisation(self.frame, sampling=True)
        if len(problem.support.cells):
            raise flat_prior()
        derived, draws = completed(problem, outputs_at(*problem.prior_points(rng, size)), rng)
        return HazardsPredictor(self.frame, derived, draws, provenance)


def _record_of(model: Model, frame: HazardsFrame, request: Request) -> Record:
    problem, spec = Parametrisation(frame, sampling=True), frame.spec
    run = sample([problem.rounded(Progress(request.progress))], request)
    rng = np.random.default_rng([request.seed, problem.salt])
    derived, posterior = completed(problem, run.posterior, rng)
    predictor = HazardsPredictor(frame, derived, posterior, Provenance(frame.data.time_unit))
    priors = _densities(predictor, posterior)
    names = frame.design.names
    keys = {name: stored_name(j) for j, name in enumerate(names)}
    labels = {COEFFICIENTS: names, SHAPES: frame.stratum_names, GROUPS: frame.groups}
    return Record(
        model=model._to_plain(),
        data=frame.data,
        run=replace(run, posterior=posterior),
        prior={
            keys.get(name, name.partition("[")[0]): density.typical
            for name, (density, _) in priors.items()
        },
        priors_in_words=_in_words(problem, keys),
        cautions=(
            *run.diagnostics._cautions(),
            *_cautions.of_the_table(frame),
            *_cautions.of_the_fit(predictor, priors, _vague_level(predictor)),
            *_misfit.prior_data_conflict(frame, priors, Progress(request.progress)),
            *_misfit.contradicted(predictor),
        ),
        only_bounded=not frame.n_failures and not spec.anchor,
        versions=library_versions(),
        labels={name: own for name, own in labels.items() if name in posterior},
        derived=derived,
    )


def _vague_level(predictor: HazardsPredictor) -> bool:
    """Whether the data hardly say how many units fail, which only windows can bring about."""
    frame = predictor.frame
    if frame.rows.orderable.all() or frame.spec.anchor:
        return False
    expected = expected_failures(predictor, frame.stratum, most=200)
    with np.errstate(all="ignore"):
        return not np.log(expected).std(axis=0).max() < 0.25 * VAGUE_LEVEL


def _densities(
    predictor: HazardsPredictor, posterior: dict[str, Floats]
) -> dict[str, tuple[Density, Floats]]:
    """The prior and the draws of each reported quantity that has a prior of its own."""
    spec, frame = predictor.spec, predictor.frame
    draws: dict[str, Any] = dict(zip(frame.design.names, predictor.coefficients.T, strict=True))
    draws |= parameter_draws(frame, posterior)
    draws |= {name: posterior[name] for name in filter(None, [spec.anchor])}
    defaults, found = {SHAPE: Weibull.vague_shape, VARIANCE: VAGUE_VARIANCE}, {}
    for name, values in draws.items():
        signed = name in frame.design.names
        key = name if signed else name.partition("[")[0]
        prior_spec = spec.priors.get(key)
        if isinstance(prior_spec, Between | Prior):
            found[name] = resolve(name, prior_spec, not signed), values.ravel()
        elif prior_spec is None and not signed:
            found[name] = lognormal(name, *defaults[key]), values.ravel()
    return found


def _in_words(problem: Parametrisation, keys: dict[str, str]) -> dict[str, tuple[str, str]]:
    spec, words = problem.frame.spec, {}
    if problem.effects.default:
        words[COEFFICIENTS] = (
            "log hazard ratio for one sd of any covariate, among the failures",
            f"default: within {Z99 * VAGUE:.0f} of 0 (99% sure)",
        )
    if len(problem.support.cells):
        words["one_sided"] = ("failures expected where there were none", "default: flat")
    if spec.baseline in ("weibull", "spline"):
        label = SHAPE if spec.is_family else "typical shape of the spline"
        words[SHAPE] = (label, _priors.vague(lognormal(SHAPE, *Weibull.vague_shape).typical))
    if spec.has_knots:
        factor = show.rough(math.exp(min(Z99 * roughness(spec), 700)))
        words["smoothing"] = (
            f"change in the {'hazard' if spec.is_stepped else 'shape'} from one knot to the next",
            f"{'' if _spec.ROUGHNESS in spec.priors else 'default: '}within a factor of {factor} "
            "(99% sure)",
        )
    if not (spec.is_cox or spec.anchor):
        text = f"default: within {Z99 * VAGUE_LEVEL:.0f} of the log of those seen (99% sure)"
        words["level"] = ("log of the failures expected among these units", text)
    if spec.frailty:
        words[VARIANCE] = (VARIANCE, _priors.vague(lognormal(VARIANCE, *VAGUE_VARIANCE).typical))
    for name, prior_spec in spec.priors.items():
        label = f"{name} (log hazard ratio)" if name in keys else name
        if name != _spec.ROUGHNESS:
            label += " at the use conditions" * (name == spec.anchor)
            words[keys.get(name, name)] = (label, _priors.in_words(prior_spec))
    return words
