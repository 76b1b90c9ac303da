"""Cycles: a life for each cycle number of a maintenance log."""

from __future__ import annotations

from typing import ClassVar

import numpy as np

from bayesrel.inference._nuts import Draws
from bayesrel.inference._record import State
from bayesrel.io._read_log import read_cycles
from bayesrel.kinds.cycles._fit import CyclesFit, CyclesMaximum
from bayesrel.kinds.cycles._predictor import CyclesPredictor
from bayesrel.kinds.cycles._problem import CyclesProblem
from bayesrel.kinds.cycles._spec import Spec, checked_spec, log_of
from bayesrel.kinds.life._model import LifeModel
from bayesrel.kinds.phase_type._model import PhaseType
from bayesrel.lives._families import FAMILIES
from bayesrel.lives._provenance import Provenance
from bayesrel.models._misfit import Pattern, other_family
from bayesrel.models._model import Model
from bayesrel.models._observed import Observed
from bayesrel.models._options import Option
from bayesrel.models._power_prior import Priors
from bayesrel.models._registry import model_from_plain
from bayesrel.observations._cycle_log import CycleLog
from bayesrel.observations._life_data import LifeData


class Cycles(Model[CyclesFit, CyclesMaximum]):
    """The gap times of repairable devices, with a life distribution for each cycle number.

    It is a renewal process whose k-th gap has a reliability ``R_k(t)`` of its own. Pooled, it is
    hierarchical: ``R_k(t) = R(t / factor_k)``, and the log of the factor is a Gaussian random walk
    with drift.

    Parameters
    ----------
    model : PhaseType, LifeModel or str
        The model of one cycle's length, or a family's name.
    pooled : bool, default False
        Let thin cycles borrow strength. All cycles then share one shape, and each has a factor on
        its length that stays near the trend of its neighbours', as closely as the data suggest.
    up_to : int, optional
        The last cycle to fit; by default all.
    priors : mapping or PowerPrior, optional
        If pooled, for the mean (``"drift"``) and the sd (``"step_sd"``) of the change in log
        factor from one cycle to the next.

    Notes
    -----
    The data are a log from `read_cycles`, or a table or path for it to read. A LifeData with a
    ``unit`` will do too: its rows are then each unit's cycles, in order. `fit` gives a `CyclesFit`.
    `mle` estimates each cycle on its own, with parameters such as ``"shape[2]"``; a pooled model
    has none. Unless pooled, each cycle is a model within that of `build`, as in ``cycle_1::shape``.
    If pooled, ``scale`` there is the typical cycle's, and ``scale_by_cycle`` each one's.

    Examples
    --------
    >>> Cycles(PhaseType(2), pooled=True)
    Cycles(PhaseType(order=2), pooled=True)
    """

    _kind = "cycles"
    _views = "bayesrel.kinds.cycles.views:Views"
    _reader = staticmethod(read_cycles)
    _fit_type, _maximum_type = CyclesFit, CyclesMaximum
    _options: ClassVar = {
        "cycle": Option(LifeModel | PhaseType, argument="model", read=model_from_plain)
    }
    _spec: Spec

    def __init__(
        self,
        model: PhaseType | LifeModel | str,
        *,
        pooled: bool = False,
        up_to: int | None = None,
        priors: Priors | None = None,
    ) -> None:
        super().__init__(checked_spec(model, pooled, up_to, priors))

    @property
    def model(self) -> PhaseType | LifeModel:
        """The model of one cycle."""
        return self._spec.base

    @property
    def pooled(self) -> bool:
        """Whether the cycles borrow strength from each other."""
        return self._spec.pooled

    @property
    def up_to(self) -> int | None:
        """The last cycle to fit, if one was given."""
        return self._spec.up_to

    @property
    def _name(self) -> str:
        return f"{self.model._name}, {'partly pooled' if self.pooled else 'each cycle on its own'}"

    @property
    def _conditions(self) -> tuple[str, ...]:
        return ("cycle",)

    @property
    def _without_maximum(self) -> tuple[str, str] | None:
        if not self.pooled:
            return None
        return "Pooling is a prior, so a pooled model has no .mle.", "Use .fit."

    def _remedy(self, pattern: Pattern, data: LifeData) -> str:
        if isinstance(self.model, PhaseType):
            return self.model._more_phases
        family = other_family(pattern, self.model.family)
        return f"Try the {FAMILIES[family].label} family for each cycle." if family else ""

    def _as_dataset(self, data: object) -> CycleLog:
        return log_of(data)

    def _prepare(self, data: object) -> CyclesProblem:
        return CyclesProblem(self, log_of(data))

    def _observed(self, data: object) -> Observed:
        log = log_of(data)
        fitted = np.isin(log._numbers, self._spec.numbers(log))
        return Observed(log, used=fitted, constants={"cycle": log._numbers})

    def _predictor(
        self, data: CycleLog, draws: Draws, provenance: Provenance, state: State
    ) -> CyclesPredictor:
        return CyclesPredictor.of_stacked(self._spec, data, draws, provenance, state)
