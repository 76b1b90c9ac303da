"""PhaseType: one population, with a life of any shape."""

from __future__ import annotations

from bayesrel._messages import Argument, Text
from bayesrel.inference._nuts import Draws
from bayesrel.inference._record import State
from bayesrel.kinds.phase_type._fit import PhaseTypeFit
from bayesrel.kinds.phase_type._predictor import PhaseTypePredictor
from bayesrel.kinds.phase_type._problem import PhaseTypeProblem
from bayesrel.kinds.phase_type._spec import MOST_PHASES, Spec, checked_spec
from bayesrel.lives._provenance import Provenance
from bayesrel.models._maximum import MaximumLikelihood
from bayesrel.models._misfit import Pattern, trying
from bayesrel.models._model import Model
from bayesrel.models._power_prior import Priors
from bayesrel.observations._life_data import LifeData


class PhaseType(Model[PhaseTypeFit, MaximumLikelihood]):
    """A phase-type (Coxian) life distribution. With enough phases it can take any shape.

    A unit starts in phase 1 and stays an exponential time in each, at ``rate_1``, ``rate_2`` and
    so on, fastest first. The share ``weight_k`` of all units fails on leaving phase k. Every
    phase-type life without loops can be written so, and at order 2 every one. The reliability is
    ``R(t) = sum(weight_k * P(E_1 + ... + E_k > t))``, where ``E_k`` is exponential at ``rate_k``.

    Parameters
    ----------
    order : int, default 2
        The number of phases, from 1 (the exponential) to 12. `compare_orders` chooses it.
    priors : mapping or PowerPrior, optional
        For ``"mean"``, one B-life ("B10") or one reliability ("R(2000)"): a `Between`, a `Prior`,
        or a number that fixes it.

    Notes
    -----
    `fit` gives a `PhaseTypeFit`. `mle` is the highest local maximum found from several starts. It
    may lie where two rates are equal or a weight is 0; with more phases than the data need, other
    rates and weights give the same curve. `build` has the deterministics ``rates``, ``weights`` and
    ``mean``.

    Examples
    --------
    >>> PhaseType(order=3)
    PhaseType(order=3)
    """

    _kind = "phase_type"
    _views = "bayesrel.kinds.phase_type.views:Views"
    _fit_type = PhaseTypeFit
    _spec: Spec

    def __init__(self, order: int = 2, *, priors: Priors | None = None) -> None:
        super().__init__(checked_spec(order, priors))

    @property
    def order(self) -> int:
        """The number of phases."""
        return self._spec.order

    @property
    def _name(self) -> str:
        return f"phase-type of order {self.order}"

    def _remedy(self, pattern: Pattern, data: LifeData) -> str:
        if pattern is Pattern.LEVELS_OFF:
            return Text("Try a LifeModel with ", Argument("defective", True), ".")
        return self._more_phases

    @property
    def _more_phases(self) -> str:
        order = min(2 * self.order, MOST_PHASES)
        return trying("order", order) if order > self.order else ""

    def _prepare(self, data: LifeData) -> PhaseTypeProblem:
        return PhaseTypeProblem(self, data)

    def _predictor(
        self, data: LifeData, draws: Draws, provenance: Provenance, state: State
    ) -> PhaseTypePredictor:
        return PhaseTypePredictor(self._spec, data, draws, provenance)
