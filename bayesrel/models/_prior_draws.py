"""Lives drawn from a model's priors alone."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import logit

from bayesrel._arguments import Floats, whole
from bayesrel._errors import ModelError, quietly
from bayesrel.inference._optimum import outputs_at
from bayesrel.kinds.accelerated import _graph as accelerated
from bayesrel.kinds.accelerated._model import AcceleratedLife
from bayesrel.kinds.accelerated._model_frame import AcceleratedFrame
from bayesrel.kinds.accelerated._predictor import AcceleratedPredictor
from bayesrel.kinds.accelerated._quantities import VAGUE_SHAPE_CHANGE, Quantities
from bayesrel.kinds.cycles._model import Cycles
from bayesrel.kinds.cycles._spec import log_of
from bayesrel.kinds.hazards._completion import completed
from bayesrel.kinds.hazards._model import ProportionalHazards
from bayesrel.kinds.hazards._model_frame import HazardsFrame
from bayesrel.kinds.hazards._predictor import HazardsPredictor
from bayesrel.kinds.hazards._program import Problem
from bayesrel.kinds.life._default_priors import widened, widening
from bayesrel.kinds.life._defective_graph import LOG_ODDS
from bayesrel.kinds.life._graph import SCORE
from bayesrel.kinds.life._initial import InitialValues, survey
from bayesrel.kinds.life._model import LifeModel
from bayesrel.kinds.life._program import densities
from bayesrel.kinds.life._spec import GROUP_SD
from bayesrel.kinds.life.groups._graph import SHIFT
from bayesrel.kinds.modes._fit import unit_life
from bayesrel.kinds.modes._model import FailureModes
from bayesrel.kinds.phase_type import _program as phases
from bayesrel.kinds.phase_type._model import PhaseType
from bayesrel.lives._defective import FRACTION
from bayesrel.lives._life import Life
from bayesrel.lives._maths import NUMPY
from bayesrel.lives._provenance import Provenance
from bayesrel.models._anchor import in_user_units, location_at
from bayesrel.models._densities import Density
from bayesrel.models._load import Model, require_model
from bayesrel.models._prior_keys import percent_of
from bayesrel.observations._life_data import LifeData, require_data

_DRAWS = 1000
_FLAT = (
    "Where nothing has failed the default prior is flat, so no lives can be drawn from it. Give a "
    "prior on a B-life."
)


class _Drawer:
    """Arrays have the shape (1, draws), as those of one chain."""

    def __init__(self, seed: int, provenance: Provenance) -> None:
        self.rng, self.provenance, self.shape = np.random.default_rng(seed), provenance, (1, _DRAWS)

    def each(self, priors: Mapping[str, Density], fixed: Mapping[str, float]) -> dict[str, Floats]:
        found = {name: self.rng.choice(prior.typical, self.shape) for name, prior in priors.items()}
        return found | {name: np.full(self.shape, value) for name, value in fixed.items()}

    def life(
        self, model: LifeModel, seen: InitialValues, shared: dict[str, Floats], tie: str | None
    ) -> Life:
        spec, unit, family = model._spec, seen.reference, model._spec.family
        priors = densities(spec, seen)
        draws = self.each(priors, spec.fixed) | shared
        shape = draws.get(str(family.shape_name), np.ones(self.shape)) / family.shape_unit(unit)
        threshold = draws["threshold"] / unit if spec.threshold else None
        if spec.anchor:
            name = spec.anchor.name
            if threshold is not None and spec.anchor.is_b_life:
                # The joint prior holds only where the B-life exceeds the threshold.
                able = np.flatnonzero(draws[name] > draws["threshold"])
                picked = able[self.rng.integers(len(able), size=self.shape)]
                draws = {key: values[0, picked] for key, values in draws.items()}
                shape, threshold = shape[0, picked], threshold[0, picked]
            location = spec.anchor.location(NUMPY, draws[name], shape, threshold, unit)
        elif SCORE in draws:
            centre, wider = priors[SCORE].parameters["mu"], widening(spec, seen, priors)
            score = centre + (draws[SCORE] - centre) * widened(NUMPY, wider, shape)
            location = location_at(NUMPY, family, score, shape, threshold)
        else:
            raise ModelError(_FLAT)
        draws |= in_user_units(NUMPY, family, location, shape, unit)
        if tie in family.parameters:
            keys = ("scale", "log_scale") if tie == "scale" else (str(tie),)
            draws |= {key: shared.setdefault(key, draws[key]) for key in keys}
        stretch = np.exp(family.log_stretch(NUMPY, np.float64(seen.rough_score), shape))
        draws[SHIFT] = -stretch * family.shape_unit(unit)
        draws |= {LOG_ODDS: logit(draws[FRACTION])} if spec.defective else {}
        effect = draws[GROUP_SD] * self.rng.normal(size=self.shape) if spec.by else None
        return model._life(draws, self.provenance, effect)

    def phase_type(self, model: PhaseType, data: LifeData) -> Life:
        spec, seen, order = model._spec, phases.surveyed(data), model.order
        gaps = self.rng.exponential(phases.gap_mean(order), (*self.shape, order))
        rates = np.exp(gaps[..., :1] - gaps.cumsum(axis=2))
        draws = {"rates": rates, "weights": self.rng.dirichlet(np.ones(order), self.shape)}
        life = model._life(draws, self.provenance)
        for name, value in self.each(phases.densities(spec, seen), spec.fixed).items():
            if name == SCORE:
                stretch = seen.reference / life._age_at(-np.exp(value.T.clip(max=6)))
            elif name == "mean":
                stretch = value.T / life._mean()
            else:
                stretch = value.T / life._age_at(np.log1p([[-percent_of(name) / 100]]))
            return model._life(draws | {"rates": rates / stretch}, self.provenance)
        raise ModelError(_FLAT)

    def modes(self, model: FailureModes, data: LifeData) -> Life:
        joint, shared = model._joint(data), dict[str, Floats]()
        parts = zip(joint.causes.names, joint.models, joint.surveys, strict=True)
        lives = {name: self.life(own, seen, shared, joint.tied) for name, own, seen in parts}
        return unit_life(lives, self.provenance)

    def accelerated(self, model: AcceleratedLife, data: LifeData, at: Any) -> Life:
        frame = AcceleratedFrame(model._spec, data)
        priors, family = Quantities(frame, model._spec.priors), model._spec.family
        if not (frame.failures or priors.given[0]):
            raise ModelError(_FLAT)
        values = np.tile(priors.values, (_DRAWS, 1))
        for j, prior in priors.densities.items():
            drawn = self.rng.choice(prior.typical, _DRAWS)
            values[:, j] = np.log(drawn) if priors.is_logged(j) else drawn
        shape = self.rng.choice(
            priors.shape.typical if priors.shape else [priors.fixed_shape], _DRAWS
        )
        effects = np.array(list(map(priors.effects, values, np.log(family.slope(shape)))))
        draws = {
            accelerated.COEFFICIENTS: (effects @ frame.scaling.to_user.T + priors.user_base)[None],
            accelerated.CHANGES: self.rng.normal(
                0, VAGUE_SHAPE_CHANGE, (*self.shape, len(frame.scaling.varying))
            ),
            str(family.shape_name): shape[None],
        }
        predictor = AcceleratedPredictor(frame, draws, self.provenance)
        return predictor.bare_life(predictor.use(at) or frame.typical)

    def hazards(self, model: ProportionalHazards, data: LifeData, at: Any) -> Life:
        frame, spec = HazardsFrame(model._spec, data), model._spec
        if spec.is_cox:
            raise ModelError("The Cox baseline has no prior, so no lives can be drawn from it.")
        problem = Problem(frame, sampling=True)
        if len(problem.support.cells):
            raise ModelError(_FLAT)
        derived, draws = completed(
            problem, outputs_at(*problem.prior_points(self.rng, _DRAWS)), self.rng
        )
        predictor = HazardsPredictor(frame, derived, draws, self.provenance)
        typical = {k: v for k, v in frame.typical.items() if k != spec.frailty}
        conditions = predictor.conditions(at) if at is not None or spec.use else typical
        return predictor._life(
            conditions, predictor.stratum(conditions), False, self.provenance, np.empty((0, 2))
        )


def prior_life(model: Model, data: LifeData, at: Any = None, *, seed: int = 0) -> Life:
    """The Life that a model's priors imply, before it has seen what failed.

    Parameters
    ----------
    model
        Any model. For cycles, the Life is that of the first.
    data : LifeData
        It only places the default priors, which are stated at a typical age and conditions.
    at : mapping, optional
        For a model with covariates; by default its ``use``, or else typical conditions.
    seed : int, default 0

    Returns
    -------
    Life
        With 1,000 draws.
    """
    model = require_model(model)
    if isinstance(model, Cycles):
        log = log_of(data)
        return prior_life(model.model, log.cycle(model._spec.numbers(log)[0]), at, seed=seed)
    drawer = _Drawer(
        whole("seed", seed, 0), Provenance(require_data(data).time_unit, source=object())
    )
    with np.errstate(all="ignore"), quietly():
        if isinstance(model, AcceleratedLife):
            life = drawer.accelerated(model, data, at)
        elif isinstance(model, ProportionalHazards):
            life = drawer.hazards(model, data, at)
        elif at is not None:
            raise ModelError("This model has no covariates, so it takes no at=.")
        elif isinstance(model, LifeModel):
            life = drawer.life(model, survey(model._spec, data), {}, None)
        else:
            life = (
                drawer.phase_type(model, data)
                if isinstance(model, PhaseType)
                else drawer.modes(model, data)
            )
    life._name, life._provenance = f"prior of {life._name}", replace(life._provenance, reach=np.inf)
    return life
