"""What a fit has, and the graph does not need, in a built model: as ``_completion.py``."""

from __future__ import annotations

import numpy as np

from bayesrel.inference._imports import import_pymc
from bayesrel.kinds.hazards._graph import LEVELS, WEIGHTS
from bayesrel.kinds.hazards._predictor import SHAPES
from bayesrel.kinds.hazards._program import Parametrisation
from bayesrel.kinds.hazards._spec import SHAPE
from bayesrel.models._anchor import Anchor
from bayesrel.models._prior_keys import variable_of
from bayesrel.models.regression._design import COEFFICIENTS


def declare_parameters(parametrisation: Parametrisation) -> None:
    """A Weibull baseline's shape, and the B-life or reliability that has a prior."""
    from bayesrel.inference._tensors import PYTENSOR as m

    pm, spec = import_pymc(), parametrisation.frame.spec
    model = pm.modelcontext(None)
    if spec.baseline == "weibull":
        shapes = pm.math.exp(model[WEIGHTS])
        pm.Deterministic(*((SHAPES, shapes) if spec.strata else (SHAPE, shapes[0])))
    if spec.anchor:
        level, shape = model[LEVELS][0], pm.math.exp(model[WEIGHTS][0])
        if parametrisation.frame.design.columns:
            effects = parametrisation.effects
            level += model[COEFFICIENTS] @ np.linalg.solve(effects.to_user.T, effects.at_use())
        location = model["log_reference"] - level / shape
        value, _ = Anchor.of_key("weibull", spec.anchor).value(
            m, location, shape, None, np.float64(1.0)
        )
        pm.Deterministic(variable_of(spec.anchor), value)
