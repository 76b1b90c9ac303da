"""AcceleratedLife: life as a function of stress."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from types import MappingProxyType
from typing import Any, ClassVar

from bayesrel._errors import ModelError
from bayesrel.inference._nuts import Draws
from bayesrel.inference._record import State
from bayesrel.kinds.accelerated._conditions import checked_conditions
from bayesrel.kinds.accelerated._fit import AcceleratedFit
from bayesrel.kinds.accelerated._mle import AcceleratedMaximum
from bayesrel.kinds.accelerated._model_frame import AcceleratedFrame
from bayesrel.kinds.accelerated._options import checked_spec
from bayesrel.kinds.accelerated._predictor import AcceleratedPredictor
from bayesrel.kinds.accelerated._problem import AcceleratedProblem
from bayesrel.kinds.accelerated._relations import CATEGORY
from bayesrel.kinds.accelerated._spec import Level, Spec, levels_from_plain
from bayesrel.lives._profile import Profile
from bayesrel.lives._provenance import Provenance
from bayesrel.models._misfit import Pattern, other_family, trying
from bayesrel.models._model import Model
from bayesrel.models._observed import Observed
from bayesrel.models._options import FAMILY, REQUIRED, USE, Flag, Option
from bayesrel.models._power_prior import Priors
from bayesrel.models.regression._model import USE_OPTION, RegressionModel
from bayesrel.observations._life_data import LifeData

Profiles = Mapping[str, Profile | Mapping[Any, Profile]]
_PANEL = "Accelerated test"


def _is_numeric(settings: Mapping[str, Any], column: str) -> bool:
    return bool(settings["stresses"].get(column, CATEGORY).casefold() != CATEGORY)


class AcceleratedLife(RegressionModel[AcceleratedFit, AcceleratedMaximum]):
    """An accelerated failure time (AFT) model, for an accelerated life test.

    The log of life is ``log(T) = intercept + x @ coefficients + sigma * e``, where ``x`` holds the
    terms of the stresses, ``e`` has the family's standard distribution, and ``sigma`` is
    ``1 / shape``. Under a stress that changes with age it is the cumulative exposure model: the
    integral of ``1 / scale`` over age takes the place of ``t / scale``. A model is a specification,
    and never changes.

    Parameters
    ----------
    family : str, default "weibull"
        "weibull" or "loglogistic" (parameter ``shape``), "lognormal" (``sigma``) or "exponential".
        The log of the scale, or ``mu``, is the intercept plus each coefficient times its term.
    stresses : mapping
        For each stress column, its relation: "linear" (the term is the stress), "reciprocal",
        "power" (its log), "arrhenius" (1/kT, so the coefficient is in eV), "eyring" (the same,
        with life also divided by T) or "category" (a term for each label but the first).
    temperature_unit : {"C", "K", "F"}, optional
        The unit of the temperatures. "arrhenius" and "eyring" need it.
    profiles : mapping, optional
        For a stress that changed during the test, the `Profile` that all units followed, or
        profiles by label. The stress's column then holds each unit's label, or a number if its
        stress was constant.
    profile_column : str, optional
        Another column that holds those labels, as when one label stands for several stresses.
    interactions : sequence of pairs, optional
        Pairs of stresses whose terms are also multiplied. The coefficient is named "a:b".
    varying_shape : bool or sequence of str, default False
        Let the log of ``shape`` or ``sigma`` be linear in the terms of all stresses, or of these.
    use : mapping, optional
        The use conditions, which questions and reports then take by default.
    priors : mapping or PowerPrior, optional
        By coefficient, ``shape`` or ``sigma``, or a B-life ("B10") or reliability ("R(2000)") at
        the use conditions: a `Between`, a `Prior`, or a number that fixes it. The rest get all but
        flat defaults.

    Raises
    ------
    ModelError
        If a family, relation or prior's key is unknown, or a temperature has no unit.

    Notes
    -----
    `fit` gives an `AcceleratedFit`. The data need a column for each stress. It is a `DataError` if
    a stress is missing, or impossible under its relation; and a `ModelError` if stresses are
    constant or confounded, and have no prior.

    `mle` gives an `AcceleratedMaximum`. Its ``life`` takes ``at``, and it has
    ``acceleration_factor``, as the fit does.

    In `build`, ``coefficients`` is a deterministic in the user's units, along the dimension
    ``coefficient``.

    Examples
    --------
    >>> from bayesrel import Between
    >>> model = AcceleratedLife(
    ...     "lognormal",
    ...     stresses={"celsius": "arrhenius", "volts": "power"},
    ...     temperature_unit="C",
    ...     priors={"celsius": Between(0.5, 0.9)},
    ... )
    >>> model.stresses["volts"]
    'power'
    """

    _kind = "accelerated"
    _views = "bayesrel.kinds.accelerated.views:Views"
    _overstressed = True
    _fit_type, _maximum_type = AcceleratedFit, AcceleratedMaximum
    _options: ClassVar = {
        "family": FAMILY,
        "stresses": Option(
            dict[str, str],
            REQUIRED,
            flag=Flag(
                "stress",
                "A column and its relation, as celsius=arrhenius. Repeatable.",
                _PANEL,
                selects=True,
                hint=" COLUMN=RELATION",
            ),
        ),
        "temperature_unit": Option(flag=Flag("temperature-unit", "C, K or F.", _PANEL)),
        "profiles": Option(dict[str, Any], {}, read=levels_from_plain),
        "interactions": Option(list[list[str]], []),
        "varying_shape": Option(bool | list[str]),
        "use": replace(
            USE_OPTION,
            read=lambda table: levels_from_plain(table) or None,
            flag=replace(USE, is_number=_is_numeric),
        ),
    }
    _spec: Spec

    def __init__(
        self,
        family: str = "weibull",
        stresses: Mapping[str, str] | None = None,
        temperature_unit: str | None = None,
        profiles: Profiles | None = None,
        *,
        profile_column: str | None = None,
        interactions: Sequence[tuple[str, str]] | None = None,
        varying_shape: bool | Sequence[str] = False,
        use: Mapping[str, Level] | None = None,
        priors: Priors | None = None,
    ) -> None:
        spec = checked_spec(
            family,
            stresses,
            temperature_unit,
            profiles,
            profile_column,
            interactions,
            varying_shape,
            use,
            priors,
        )
        super().__init__(spec)

    @property
    def family(self) -> str:
        """The family's name."""
        return self._spec.family_name

    @property
    def stresses(self) -> Mapping[str, str]:
        """The relation of each stress column."""
        return MappingProxyType(self._spec.relations)

    @property
    def temperature_unit(self) -> str | None:
        """The unit of the temperatures, if one was given."""
        return self._spec.temperature_unit

    @property
    def profiles(self) -> Profiles:
        """The profiles of the test, by stress."""
        return MappingProxyType(
            {c: p if isinstance(p, Profile) else dict(p) for c, p in self._spec.profiles}
        )

    @property
    def _name(self) -> str:
        return self._spec.name

    @property
    def _name_parts(self) -> tuple[str, str]:
        return self._spec.family.label, self._spec.described()

    def _checked_conditions(self, at: object) -> dict[str, Any]:
        return checked_conditions(self._spec, at, "at")

    def _argument(self, name: str) -> Any:
        if name in ("interactions", "varying_shape"):
            return list(getattr(self._spec, name))
        return self._spec.profile_column if name == "profile_column" else super()._argument(name)

    def _remedy(self, pattern: Pattern, data: LifeData) -> str:
        if family := other_family(pattern, self.family):
            return trying("family", family)
        return "The test may have provoked several modes of failure: if so, fit each apart."

    @property
    def _needed_columns(self) -> list[str]:
        return [column for column in self._spec.needed if column not in self.profiles]

    def _require_comparable(self, earlier: Model) -> None:
        """The earlier rows are read with this model's temperature unit and profiles."""
        same_kind = isinstance(earlier, AcceleratedLife)
        old = earlier._spec if same_kind else Spec(self.family, ())
        units = {old.temperature_unit, self.temperature_unit} - {None}
        if len(units) > 1:
            raise ModelError(
                f"The earlier temperatures are in {old.temperature_unit}, and these in "
                f"{self.temperature_unit}.",
                "Convert one table, so that both have one unit.",
            )
        then, now = dict(old.profiles), dict(self._spec.profiles)
        for column in dict.fromkeys([*then, *now]):
            before, after = then.get(column, ()), now.get(column, ())
            for_all = isinstance(before, Profile) or isinstance(after, Profile)
            moved = bool(before) and old.profile_column != self._spec.profile_column
            if moved or (before != after if for_all else not set(before) <= set(after)):  # type: ignore[arg-type]
                raise ModelError(
                    f"The profiles of {column!r} would give the earlier units other stresses than "
                    "they had.",
                    "Give the profiles by label, and keep those of the earlier test among them.",
                )
        if missing := [column for column in old.relations if column not in self.stresses]:
            raise ModelError(
                f"The earlier lives depend on {missing[0]!r}, which this model leaves out.",
                "Keep that stress, and give its level in the new table.",
            )

    def _prepare(self, data: LifeData) -> AcceleratedProblem:
        return AcceleratedProblem(self, AcceleratedFrame(self._spec, data))

    def _observed(self, data: LifeData) -> Observed:
        return Observed(data, self._columns, ends=bool(self.profiles))

    def _predictor(
        self, data: LifeData, draws: Draws, provenance: Provenance, state: State
    ) -> AcceleratedPredictor:
        return AcceleratedPredictor(AcceleratedFrame(self._spec, data), draws, provenance)
