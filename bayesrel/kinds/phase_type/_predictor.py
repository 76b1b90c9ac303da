"""A phase-type Life, from draws of its rates and weights."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from bayesrel import _display as show
from bayesrel._arguments import Floats
from bayesrel.inference._nuts import Draws
from bayesrel.kinds.phase_type._spec import MEAN, Spec
from bayesrel.lives._phase_type import PhasesLife
from bayesrel.lives._phases import Phases
from bayesrel.lives._provenance import Provenance
from bayesrel.models._initial import SCORE
from bayesrel.models._labelled import Labelled
from bayesrel.models._predictor import Predictor, Support
from bayesrel.models._prior_keys import RELIABILITY, variable_of
from bayesrel.observations._life_data import LifeData


class PhaseTypePredictor(Predictor):
    def __init__(self, spec: Spec, data: LifeData, draws: Draws, provenance: Provenance) -> None:
        super().__init__(data, draws, provenance)
        self.spec = spec

    @property
    def parameter_names(self) -> tuple[str, ...]:
        return (MEAN, *self.spec.elements)

    def draws_of(self, name: str) -> Floats:
        if name not in self.spec.elements:
            return super().draws_of(name)
        vector, place = self.spec.elements[name]
        return self.draws[vector][..., place]

    def unit_of(self, name: str) -> str | None:
        if name.startswith("rate"):
            return show.per(self.provenance.time_unit)
        unitless = variable_of(name).startswith(("weight", SCORE, RELIABILITY))
        return None if unitless else self.provenance.time_unit

    def labelled(self) -> dict[str, Labelled]:
        phases = range(1, self.spec.order + 1)
        return super().labelled() | {
            name: Labelled(self.draws[name], unit=self.unit_of(name)).along("phase", phases)
            for name in ("rates", "weights")
        }

    def support_of(self, name: str) -> Support:
        if self.provenance.only_bounded:
            return "lower" if name == MEAN else None, self.provenance.bounded_caution
        if name != MEAN:
            return None, ()
        typical = float(np.median(self.draws[MEAN]))
        return None, self.life()._provenance.beyond("The mean", typical)

    def life(self) -> PhasesLife:
        chains, length, order = self.draws["rates"].shape
        rates, weights = (self.draws[name].reshape(-1, order) for name in ("rates", "weights"))
        # Past the data the hazard levels off, by a convention that the user did not choose.
        provenance = replace(self.provenance, far_factor=1.0)
        return PhasesLife(Phases.in_line(rates, weights), (chains, length), provenance)

    def stretched(self, factor: Floats) -> Draws:
        """The parameters of lives that are this many times as long."""
        rates, mean = self.draws["rates"] / factor[..., None], self.draws[MEAN] * factor
        return {"rates": rates, "weights": self.draws["weights"], MEAN: mean}
