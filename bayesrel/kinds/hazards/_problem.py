"""A ProportionalHazards bound to data: its posterior, its maximum likelihood and its prior."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from bayesrel import _display as show
from bayesrel._arguments import Floats
from bayesrel._errors import ModelError
from bayesrel.inference._nuts import Draws
from bayesrel.inference._optimum import outputs_at
from bayesrel.inference._program import Program, declare
from bayesrel.inference._progress import Progress
from bayesrel.inference._record import Record, State
from bayesrel.inference._sample import Request, Run, sample
from bayesrel.kinds.hazards import _cautions, _misfit, _spec
from bayesrel.kinds.hazards._built import declare_parameters
from bayesrel.kinds.hazards._completion import completed, log_gamma, without_dummy
from bayesrel.kinds.hazards._effects import VAGUE
from bayesrel.kinds.hazards._graph import GROUPS
from bayesrel.kinds.hazards._log_prior import joint_log_priors
from bayesrel.kinds.hazards._mle import maximise
from bayesrel.kinds.hazards._model_frame import HazardsFrame
from bayesrel.kinds.hazards._outliers import outlying_groups
from bayesrel.kinds.hazards._predictor import SHAPES, HazardsPredictor, parameter_names
from bayesrel.kinds.hazards._program import Parametrisation
from bayesrel.kinds.hazards._quantities import VAGUE_LEVEL, VAGUE_VARIANCE, roughness
from bayesrel.kinds.hazards._spec import SHAPE, VARIANCE
from bayesrel.lives._families._weibull import Weibull
from bayesrel.lives._provenance import Provenance
from bayesrel.models import _priors
from bayesrel.models._densities import Z99, Density, lognormal, resolve
from bayesrel.models._optimum import Optimum
from bayesrel.models._priors import Between, Prior
from bayesrel.models._problem import flat_effects, flat_prior
from bayesrel.models.regression._design import COEFFICIENTS
from bayesrel.models.regression._problem import RegressionProblem


class HazardsProblem(RegressionProblem[HazardsFrame]):
    @cached_property
    def _parametrisation(self) -> Parametrisation:
        return Parametrisation(self.frame, sampling=True)

    def programs(self) -> list[Program]:
        return [self._parametrisation.whitened(Progress(None))]

    @cached_property
    def priors(self) -> dict[str, Density]:
        """Of each reported quantity that has a prior of its own, as default effects do not."""
        frame, spec, priors = self.frame, self.frame.spec, {}
        defaults = {SHAPE: Weibull.vague_shape, VARIANCE: VAGUE_VARIANCE}
        names = [*frame.coefficient_names, *parameter_names(frame), *filter(None, [spec.anchor])]
        for name in names:
            signed = name in frame.coefficient_names
            key = name if signed else name.partition("[")[0]
            prior_spec = spec.priors.get(key)
            if isinstance(prior_spec, Between | Prior):
                priors[name] = resolve(name, prior_spec, not signed)
            elif prior_spec is None and not signed:
                priors[name] = lognormal(name, *defaults[key])
        return priors

    @property
    def state(self) -> State:
        frame, spec = self.frame, self.frame.spec
        shapes = frame.stratum_names if spec.strata and SHAPE in spec.parameters else []
        labels = {COEFFICIENTS: frame.coefficient_names, SHAPES: shapes, GROUPS: frame.groups}
        return State(
            {k: names for k, names in labels.items() if names}, self._parametrisation.derived
        )

    @property
    def only_bounded(self) -> bool:
        return not self.frame.n_failures and not self.frame.spec.anchor

    def predictor(self, draws: Draws, provenance: Provenance | None = None) -> HazardsPredictor:
        provenance = provenance or Provenance(self.data.time_unit)
        return HazardsPredictor(self.frame, self._parametrisation.derived, draws, provenance)

    def sample(self, request: Request) -> Run:
        parametrisation = self._parametrisation
        run = sample([parametrisation.whitened(Progress(request.progress))], request)
        rng = np.random.default_rng([request.seed, parametrisation.salt])
        return replace(run, posterior=completed(parametrisation, run.posterior, rng))

    def posterior(self, request: Request) -> Record:
        return self._record(self.sample(request), Progress(request.progress))

    def declare(self) -> None:
        declare(self._parametrisation.whitened(Progress(None), latent=True))
        declare_parameters(self._parametrisation)

    def graph_predictor(self, draws: Draws) -> HazardsPredictor:
        return self.predictor(without_dummy(self.frame, draws))

    def graph_record(self, run: Run) -> Record:
        rng = np.random.default_rng([int(run.settings["seed"]), self._parametrisation.salt])
        draws = completed(self._parametrisation, run.posterior, rng)
        return self._record(replace(run, posterior=draws), Progress(None))

    def _record(self, run: Run, progress: Progress) -> Record:
        predictor = self.predictor(run.posterior)
        cautions = (
            *run.diagnostics._cautions(),
            *_cautions.of_the_table(self.frame),
            *_cautions.of_the_fit(predictor, self.priors),
            *_misfit.prior_data_conflict(predictor, progress),
            *_misfit.contradicted(predictor),
            *(g.caution for g in outlying_groups(predictor, self.prior_values()) if g.shrunk),
        )
        return self.record(run, cautions)

    def optimum(self) -> Optimum:
        return maximise(self.frame)

    def prior_draws(self, rng: np.random.Generator, size: int) -> Draws:
        if self.frame.spec.is_cox:
            raise ModelError("The Cox baseline has no prior, so no lives can be drawn from it.")
        parametrisation = self._parametrisation
        if len(parametrisation.identifiability.cells):
            raise flat_prior()
        return completed(parametrisation, outputs_at(*parametrisation.prior_points(rng, size)), rng)

    def whole_prior(self, rng: np.random.Generator, size: int, state: State) -> HazardsPredictor:
        frame, identifiability = self.frame, self._parametrisation.identifiability
        if frame.n_failures and len(identifiability.cells) and not frame.spec.is_cox:
            rows = zip(frame.design.names, np.eye(len(frame.design.names)), strict=True)
            raise flat_effects(
                [k for k, row in rows if identifiability.of_ratio(row[None]) != "both"]
            )
        draws = dict(self.prior_draws(rng, size))
        if frame.spec.frailty:
            # Those that complete a fit are conditional on the data.
            shape = 1 / draws[VARIANCE][..., None].repeat(len(frame.groups), axis=2)
            draws[GROUPS] = log_gamma(shape, shape, rng)
        return self.predictor(draws)

    def log_priors(self, predictor: Any) -> dict[str, Floats]:
        joint = joint_log_priors(self._parametrisation, predictor)
        # A column may have the name of one of those.
        logs = super().log_priors(predictor)
        return logs | {f"{k} (default)" if k in logs else k: v for k, v in joint.items()}

    def key_of(self, name: str) -> str:
        """The shapes of all strata have one prior."""
        return super().key_of(name).partition("[")[0]

    def prior_values(self) -> dict[str, Floats]:
        return {self.key_of(name): prior.typical for name, prior in self.priors.items()}

    def priors_in_words(self) -> dict[str, tuple[str, str]]:
        parametrisation, spec, words = self._parametrisation, self.frame.spec, {}
        if parametrisation.effects.default:
            words[COEFFICIENTS] = (
                "log hazard ratio for one sd of any covariate, among the failures",
                f"default: within {Z99 * VAGUE:.0f} of 0 (99% sure)",
            )
        if len(parametrisation.identifiability.cells):
            words["one_sided"] = ("failures expected where there were none", "default: flat")
        if spec.has_shape:
            label = SHAPE if spec.is_family else "typical shape of the spline"
            words[SHAPE] = (label, _priors.vague(lognormal(SHAPE, *Weibull.vague_shape).typical))
        if spec.has_knots:
            factor = show.rough(math.exp(min(Z99 * roughness(spec), 700)))
            changing = "hazard" if spec.is_stepped else "shape"
            default = "" if _spec.ROUGHNESS in spec.priors else "default: "
            words["smoothing"] = (
                f"change in the {changing} from one knot to the next",
                f"{default}within a factor of {factor} (99% sure)",
            )
        if not (spec.is_cox or spec.anchor):
            text = f"default: within {Z99 * VAGUE_LEVEL:.0f} of the log of those seen (99% sure)"
            words["level"] = ("log of the failures expected among these units", text)
        if spec.frailty:
            words[VARIANCE] = (
                VARIANCE,
                _priors.vague(lognormal(VARIANCE, *VAGUE_VARIANCE).typical),
            )
        for name, prior_spec in spec.priors.items():
            if name in self.frame.coefficient_names:
                words[self.key_of(name)] = (
                    f"{name} (log hazard ratio)",
                    _priors.in_words(prior_spec),
                )
            elif name != _spec.ROUGHNESS:
                label = f"{name} at the use conditions" if name == spec.anchor else name
                words[name] = (label, _priors.in_words(prior_spec))
        return words
