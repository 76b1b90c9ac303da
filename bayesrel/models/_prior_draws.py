"""Lives drawn from a model's priors alone."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from bayesrel._arguments import whole
from bayesrel._errors import ModelError, quietly
from bayesrel.inference._backend import with_fallback
from bayesrel.inference._sample import Request
from bayesrel.lives._life import Life
from bayesrel.lives._provenance import Provenance
from bayesrel.lives._sources import Source
from bayesrel.models._model import Model, require_model
from bayesrel.observations._life_data import LifeData

_DRAWS = 1000


def prior_life(model: Model, data: LifeData, at: Any = None, *, seed: int = 0) -> Life:
    """The Life that a model's priors imply, before it has seen what failed.

    Parameters
    ----------
    model
        Any model. For cycles, the Life is that of the first. A `PowerPrior` is sampled.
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
    model, seed = require_model(model), whole("seed", seed, 0)
    if at is not None and "at" not in model._conditions:
        raise ModelError("This model has no covariates, so it takes no at=.")
    with np.errstate(all="ignore"), quietly():
        problem = model._problem(data)
        provenance = Provenance(problem.data.time_unit, source=Source(f"{seed} {model!r}"))
        if problem.earlier:
            record = model._fit_to_earlier(
                data, Request.checked(_DRAWS // 4, 4, seed, False)
            )._record
            predictor = model._predictor(
                record.data, record.run.posterior, provenance, record.state
            )
        else:
            predictor = with_fallback(
                lambda: problem.prior(np.random.default_rng(seed), _DRAWS, provenance)
            )
        life = predictor.typical_life(at)
    life._name = f"prior of {life._name}"
    life._provenance = replace(life._provenance, far_factor=np.inf)
    return life
