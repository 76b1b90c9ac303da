"""FailureModes: several causes of failure in one table."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from types import MappingProxyType
from typing import Any, ClassVar, Self

from bayesrel import _display as show
from bayesrel._errors import ModelError
from bayesrel._messages import Argument, Text
from bayesrel.inference._nuts import Draws
from bayesrel.inference._record import State
from bayesrel.kinds.life._model import LifeModel
from bayesrel.kinds.modes._fit import ModesFit, ModesMaximum
from bayesrel.kinds.modes._naming import about_mode
from bayesrel.kinds.modes._predictor import ModesPredictor
from bayesrel.kinds.modes._problem import ModesProblem
from bayesrel.kinds.modes._spec import Spec, checked_spec
from bayesrel.lives._families import FAMILIES
from bayesrel.lives._provenance import Provenance
from bayesrel.models._misfit import Pattern, other_family
from bayesrel.models._model import Model
from bayesrel.models._options import Flag, Option
from bayesrel.models._power_prior import Priors
from bayesrel.observations._life_data import LifeData


class FailureModes(Model[ModesFit, ModesMaximum]):
    """Independent competing risks: the first mode of failure to strike ends the unit's life.

    Each mode has a cause-specific hazard, and the unit's reliability is the product of theirs,
    ``R(t) = R_1(t) * ... * R_k(t)``. Each row of the table is a whole unit, and its ``mode``
    column says what a failure was of.

    Parameters
    ----------
    modes : str, LifeModel or mapping, default "weibull"
        A family or a model for every mode in the table, or a dict of them by mode. A dict must
        cover the table, and may add modes that have not yet been seen.
    shared : str, optional
        One parameter that all modes have in common, such as "shape" or "scale". They must then be
        of one family.
    unknown : str or list of str, optional
        Your own labels for a failure whose mode is not known. An empty cell, "unknown", "?" and the
        like are always taken so.
    priors : mapping or PowerPrior, optional
        As in `LifeModel`, for each mode that has the parameter and no prior of its own on it.

    Notes
    -----
    `fit` gives a `ModesFit`. There, in `mle` and in `build`, a parameter has a name such as
    ``"shape[seal]"``.

    Examples
    --------
    >>> FailureModes({"seal": "lognormal", "bearing": "weibull"})
    FailureModes({'seal': LifeModel('lognormal'), 'bearing': LifeModel('weibull')})
    """

    _kind = "failure_modes"
    _views = "bayesrel.kinds.modes.views:Views"
    _fit_type, _maximum_type = ModesFit, ModesMaximum
    _options: ClassVar = {
        "every": Option(
            LifeModel | None,
            None,
            argument="modes",
            flag=Flag(
                "by-mode", "Fit the model, with its priors, to each mode of failure.", selects=True
            ),
        ),
        "modes": Option(dict[str, LifeModel], {}),
        "unknown": Option(str | list[str | int], []),
    }
    _spec: Spec

    def __init__(
        self,
        modes: str | LifeModel | Mapping[Any, str | LifeModel] = "weibull",
        *,
        shared: str | None = None,
        unknown: str | Iterable[Any] = (),
        priors: Priors | None = None,
    ) -> None:
        super().__init__(checked_spec(modes, shared, unknown, priors))

    @property
    def modes(self) -> LifeModel | Mapping[str, LifeModel]:
        """The model of every mode, or those of the modes by name."""
        return self._spec.every or MappingProxyType(dict(self._spec.named))

    @property
    def shared(self) -> str | None:
        """The parameter that the modes share, if any."""
        return self._spec.shared

    @property
    def unknown(self) -> tuple[str, ...]:
        """The labels that were given for an unknown mode."""
        return self._spec.unknown

    @property
    def _name(self) -> str:
        families = show.listed(list(dict.fromkeys(model._name for model in self._spec.given)))
        return f"competing {families} modes{f' with one {self.shared}' if self.shared else ''}"

    @property
    def _conditions(self) -> tuple[str, ...]:
        return ("mode", "without")

    def _remedy(self, pattern: Pattern, data: LifeData) -> str:
        if pattern is Pattern.LEVELS_OFF:
            return Text(
                "No mode can level off, so try a LifeModel with ", Argument("defective", True), "."
            )
        if self.shared:
            return Text("Try it without ", Argument("shared"), ".")
        others = [other_family(pattern, model.family) for model in self._spec.given]
        if family := next(filter(None, others), None):
            label = FAMILIES[family].label
            return f"Try the {label} family for a mode whose probability plot bends."
        return "One label may cover several modes: look at each mode's probability plot."

    def _prepare(self, data: LifeData) -> ModesProblem:
        return ModesProblem(self, data)

    def _predictor(
        self, data: LifeData, draws: Draws, provenance: Provenance, state: State
    ) -> ModesPredictor:
        return ModesPredictor.of_stacked(self._spec, data, draws, provenance, state)

    def _argument(self, name: str) -> Any:
        return list(self.unknown) if name == "unknown" else super()._argument(name)

    def _to_plain(self) -> dict[str, Any]:
        # Files keep the two forms of ``modes`` under two keys.
        unused: dict[str, Any] = {"modes": {}} if self._spec.every else {"every": None}
        return super()._to_plain() | unused

    @classmethod
    def _from_plain(cls, plain: Mapping[str, Any]) -> Self:
        named, every = {}, plain.get("every")
        for name, table in plain.get("modes", {}).items():
            with about_mode(name):
                named[name] = LifeModel._from_plain(table)
        if named and every:
            raise ModelError(
                "Give [model.every] for all modes, or [model.modes] by mode, not both."
            )
        modes = named or LifeModel._from_plain(every or {})
        return super()._from_plain({**plain, "every": modes, "modes": modes})
