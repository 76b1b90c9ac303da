"""ProportionalHazards: which conditions shorten life, and by how much."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from types import MappingProxyType
from typing import Any, ClassVar

from bayesrel import _display as show
from bayesrel._errors import ModelError
from bayesrel.inference._nuts import Draws
from bayesrel.inference._record import State
from bayesrel.kinds.hazards._conditions import At, Switches, level_from_plain, stated
from bayesrel.kinds.hazards._fit import HazardsFit
from bayesrel.kinds.hazards._mle import HazardsMaximum
from bayesrel.kinds.hazards._model_frame import HazardsFrame
from bayesrel.kinds.hazards._predictor import HazardsPredictor
from bayesrel.kinds.hazards._problem import HazardsProblem
from bayesrel.kinds.hazards._spec import BASELINES, Spec, checked_spec
from bayesrel.lives._provenance import Provenance
from bayesrel.models._model import Model
from bayesrel.models._options import USE, Flag, Option, to_plain
from bayesrel.models._priors import PriorSpec
from bayesrel.models.regression._conditions import (
    how_to_give,
)
from bayesrel.observations._life_data import LifeData

_PANEL = "Proportional hazards"


class ProportionalHazards(Model[HazardsFit, HazardsMaximum]):
    """A baseline hazard times the effects of covariates. A specification: it never changes.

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
    priors : mapping, optional
        By coefficient (on the log of its hazard ratio), ``shape``, ``frailty_variance``, or a
        B-life at ``use`` ("B10"): a `Between`, a `Prior`, or a number that fixes it. ``roughness``
        takes a number, the sd of the smoothing prior. The rest get all but flat defaults.

    Raises
    ------
    ModelError
        If the formula cannot be read, or the baseline or a prior's key is unknown.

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
            flag=Flag("formula", "The covariates, as 'load + C(vendor)'.", _PANEL, selects=True)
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
        "use": Option(
            dict[str, Any],
            {},
            read=lambda table: {column: level_from_plain(column, v) for column, v in table.items()},
            flag=USE,
        ),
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
        priors: Mapping[str, PriorSpec] | None = None,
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
    def use(self) -> At:
        """The use conditions; empty if none were given."""
        return MappingProxyType(
            {c: v.as_dict() if isinstance(v, Switches) else v for c, v in self._spec.use}
        )

    @property
    def _name(self) -> str:
        return self._spec.name

    @property
    def _conditions(self) -> tuple[str, ...]:
        return ("at", "group", "pooled")

    @property
    def _columns(self) -> list[str]:
        return self._spec.columns

    def _checked_conditions(self, at: object) -> dict[str, Any]:
        spec = self._spec
        levels = dict(spec.use) | stated(at, spec.columns, "at")
        if missing := [repr(column) for column in spec.needed if column not in levels]:
            raise ModelError(
                f"A B-life depends on the conditions, and no value is given for "
                f"{show.listed(missing)}.",
                how_to_give(spec.needed),
            )
        return levels

    def _argument(self, name: str) -> Any:
        particular = {"strata": list(self.strata), "knots": self._spec.knots}
        return particular[name] if name in particular else super()._argument(name)

    def _to_plain(self) -> dict[str, Any]:
        # A path's ages would not survive as the keys of a table.
        return super()._to_plain() | {"use": to_plain(dict(self._spec.use))}

    def _prepare(self, data: LifeData) -> HazardsProblem:
        return HazardsProblem(self, data)

    def _predictor(
        self, data: LifeData, draws: Draws, provenance: Provenance, state: State
    ) -> HazardsPredictor:
        frame = HazardsFrame(self._spec, data, state.derived["design"])
        return HazardsPredictor(frame, state.derived, draws, provenance)
