"""The Life of one population, from draws of a LifeModel's parameters."""

from __future__ import annotations

from typing import Any

import numpy as np

from bayesrel._arguments import Floats
from bayesrel.inference._nuts import Draws
from bayesrel.kinds.life._defective_graph import LOG_ODDS
from bayesrel.kinds.life._spec import GROUP_SD, Spec
from bayesrel.kinds.life.groups._graph import SHIFT
from bayesrel.lives._defective import FRACTION, DefectiveLife
from bayesrel.lives._life import Life
from bayesrel.lives._parametric import ParametricLife
from bayesrel.lives._provenance import Provenance
from bayesrel.models._predictor import Predictor
from bayesrel.models._prior_keys import RELIABILITY, variable_of
from bayesrel.observations._life_data import LifeData


class LifePredictor(Predictor):
    def __init__(self, spec: Spec, data: LifeData, draws: Draws, provenance: Provenance) -> None:
        super().__init__(data, draws, provenance)
        self.spec = spec

    @property
    def parameter_names(self) -> tuple[str, ...]:
        return self.spec.parameters

    def unit_of(self, name: str) -> str | None:
        if variable_of(name) == RELIABILITY:
            return None
        is_age = name not in ("shape", "mu", "sigma") or not self.spec.family.log_time
        return self.provenance.time_unit if is_age and name not in (FRACTION, GROUP_SD) else None

    def life(self) -> Life:
        return self.with_effect(None)

    def with_effect(self, effect: Floats | None) -> Any:
        """The Life of a group with this random effect, or of the typical one."""
        family, draws = self.spec.family, self.draws
        if LOG_ODDS in draws:
            odds = draws[LOG_ODDS] + (0 if effect is None else effect)
            return DefectiveLife(ParametricLife(family, draws, self.provenance), odds)
        if effect is not None:
            key = "mu" if family.location_name == "mu" else "log_scale"
            draws = {**draws, key: draws[key] + draws[SHIFT] * effect}
        return ParametricLife(family, draws, self.provenance)

    def stretched(self, factor: Floats) -> Draws:
        """The parameters of lives that are this many times as long."""
        log_time = self.spec.family.log_time
        logs = ("log_scale", "mu") if log_time else ()
        ages = ("scale",) if log_time else ("mu", "sigma")
        return {
            name: a + np.log(factor) if name in logs else a * factor if name in ages else a
            for name, a in self.draws.items()
            if name in (*self.parameter_names, "log_scale")
        }
