"""ProportionalHazards: which conditions shorten life, and by how much."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, ClassVar

from bayesrel._errors import ModelError
from bayesrel._messages import Argument, Text
from bayesrel.inference._nuts import Draws
from bayesrel.inference._record import State
from bayesrel.kinds.hazards._fit import HazardsFit
from bayesrel.kinds.hazards._mle import HazardsMaximum
from bayesrel.kinds.hazards._model_frame import HazardsFrame
from bayesrel.kinds.hazards._predictor import HazardsPredictor
from bayesrel.kinds.hazards._problem import HazardsProblem
from bayesrel.kinds.hazards._spec import BASELINES, Spec, checked_spec
from bayesrel.lives._provenance import Provenance
from bayesrel.models._misfit import Pattern, trying
from bayesrel.models._model import Model
from bayesrel.models._options import Flag, Option
from bayesrel.models._power_prior import Priors
from bayesrel.models.regression._conditions import (
    At,
)
from bayesrel.models.regression._model import USE_OPTION, RegressionModel
from bayesrel.observations._life_data import LifeData

_PANEL = "Proportional hazards"


class ProportionalHazards(RegressionModel[HazardsFit, HazardsMaximum]):
    """Proportional hazards regression: Cox's model, or the same with a fitted baseline.

    The hazard of a unit with the row ``x`` of the design matrix is
    ``h(t | x) = z * h0(t) * exp(x @ coefficients)``, where each stratum has its own baseline
    ``h0``. With ``frailty`` it is a shared gamma frailty model, and ``z`` is the random effect of
    the unit's group; otherwise ``z`` is 1. A model is a specification, and never changes.

    Covariates that change with age take several rows for a unit, each from its ``entry`` to its
    ``time``; see `read`.

    Parameters
    ----------
    formula : str
        A right-hand side, such as "load + C(vendor) + load:speed". Put a name with brackets or
        signs in backticks. It may use ``C``, ``I``, ``log``, ``exp``, ``sqrt``, ``abs``, ``center``
        and ``scale``, and is never run as code.
    baseline : str, default "spline"
        "spline" (a Weibull whose shape may drift with age, and stays as it is beyond the outer
        knots), "weibull", "exponential", "piecewise" (a constant hazard between knots and after the
        last), or "cox" (no form at all, and so no hazard, mean or extrapolation).
    strata : str or sequence of str, optional
        Columns whose labels each get a baseline of their own. The coefficients are shared.
    frailty : str, optional
        A column of groups, such as sites or lots. The units of a group share a factor on their
        hazard, which is gamma with mean 1 and variance ``frailty_variance``.
    knots : int or sequence of float, optional
        For "spline" and "piecewise", how many knots or at which ages. By default they follow the
        failures.
    use : mapping, optional
        The conditions that questions and reports take by default, as in `HazardsFit.life`.
    priors : mapping or PowerPrior, optional
        By coefficient (on the log of its hazard ratio), ``shape``, ``frailty_variance``, or a
        B-life ("B10") or reliability ("R(2000)") at ``use``: a `Between`, a `Prior`, or a number
        that fixes it. ``roughness`` takes a number, the sd of the smoothing prior. The rest get all
        but flat defaults.

    Raises
    ------
    ModelError
        If the formula cannot be read, or the baseline or a prior's key is unknown.

    Notes
    -----
    `fit` gives a `HazardsFit`. The data need the columns that the formula, strata and frailty name.
    It is a `DataError` if a covariate is missing or empty, or the spells of a unit overlap; and a
    `ModelError` if design columns are constant or collinear, and have no prior.

    `mle` gives a `HazardsMaximum`, which has ``life``, ``hazard_ratio`` and ``life_coefficients``
    as the fit does. Under "cox" it is that of the partial likelihood, with Efron's rule for ties. A
    frailty is integrated out. A spline or piecewise baseline is not smoothed.

    In `build`, ``coefficients`` is a deterministic in the user's units, along the dimension
    ``coefficient``.

    Examples
    --------
    >>> ProportionalHazards("load + C(vendor)", frailty="site").baseline
    'spline'
    """

    _kind = "proportional_hazards"
    _views = "bayesrel.kinds.hazards.views:Views"
    _fit_type, _maximum_type = HazardsFit, HazardsMaximum
    _options: ClassVar = {
        "formula": Option(
            flag=Flag(
                "formula",
                "The covariates, as 'load + C(vendor)'.",
                _PANEL,
                selects=True,
                hint=" ('1' has no covariates)",
            )
        ),
        "baseline": Option(
            flag=Flag("baseline", f"One of {', '.join(BASELINES)}; by default the first.", _PANEL)
        ),
        "strata": Option(
            str | list[str],
            [],
            flag=Flag("strata", "A column whose labels each get a baseline. Repeatable.", _PANEL),
        ),
        "frailty": Option(
            flag=Flag(
                "frailty", "A column of groups whose units share a factor on the hazard.", _PANEL
            )
        ),
        "knots": Option(int | list[float] | None),
        "use": USE_OPTION,
    }
    _spec: Spec

    def __init__(
        self,
        formula: str,
        baseline: str = "spline",
        strata: str | Sequence[str] | None = None,
        frailty: str | None = None,
        *,
        knots: int | Sequence[float] | None = None,
        use: At | None = None,
        priors: Priors | None = None,
    ) -> None:
        spec = checked_spec(formula, baseline, strata, frailty, knots, use, priors)
        super().__init__(spec)

    @property
    def formula(self) -> str:
        """The formula, as it was given."""
        return self._spec.text

    @property
    def baseline(self) -> str:
        """The baseline's name."""
        return self._spec.baseline

    @property
    def strata(self) -> tuple[str, ...]:
        """The columns of the strata; empty if there are none."""
        return self._spec.strata

    @property
    def frailty(self) -> str | None:
        """The column of the groups, if there is one."""
        return self._spec.frailty

    @property
    def _name(self) -> str:
        return self._spec.name

    @property
    def _conditions(self) -> tuple[str, ...]:
        return ("at", "group", "pooled")

    def _argument(self, name: str) -> Any:
        particular = {"strata": list(self.strata), "knots": self._spec.knots}
        return particular[name] if name in particular else super()._argument(name)

    def _remedy(self, pattern: Pattern, data: LifeData) -> str:
        if self.baseline in ("spline", "piecewise"):
            return Text("Try more ", Argument("knots"), ", or some at those ages.")
        return trying("baseline", "spline")

    def _require_comparable(self, earlier: Model) -> None:
        super()._require_comparable(earlier)
        if self._spec.is_cox:
            raise ModelError(
                "The Cox baseline has a partial likelihood, in which the earlier units are no "
                "factor of their own, so it takes no power prior.",
                Text("Use ", Argument("baseline", "spline"), "."),
            )

    def _prepare(self, data: LifeData) -> HazardsProblem:
        return HazardsProblem(self, HazardsFrame(self._spec, data))

    def _predictor(
        self, data: LifeData, draws: Draws, provenance: Provenance, state: State
    ) -> HazardsPredictor:
        frame = HazardsFrame(self._spec, data, state.derived["design"])
        return HazardsPredictor(frame, state.derived, draws, provenance)
