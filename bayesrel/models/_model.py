"""Model: what every kind of model supplies, and what it inherits in return."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import FrozenInstanceError
from functools import cache
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, ClassVar, Generic, Self, TypeVar

from bayesrel._errors import ModelError, warn
from bayesrel._warning_filters import with_own_filters
from bayesrel.inference._nuts import Draws
from bayesrel.inference._record import Record, State
from bayesrel.inference._sample import Request
from bayesrel.lives._provenance import Provenance
from bayesrel.models._fit import Fit
from bayesrel.models._maximum import MaximumLikelihood
from bayesrel.models._misfit import Pattern
from bayesrel.models._observed import Observed
from bayesrel.models._options import Option, completed, to_plain
from bayesrel.models._predictor import Predictor
from bayesrel.models._priors import PriorSpec
from bayesrel.models._registry import register

if TYPE_CHECKING:
    from bayesrel.models._problem import Problem

FitT = TypeVar("FitT", bound=Fit)
MaximumT = TypeVar("MaximumT", bound=MaximumLikelihood)


class Model(ABC, Generic[FitT, MaximumT]):
    """A specification, which never changes. ``docs/contributing.md`` shows a whole kind.

    A kind checks its constructor's arguments into a hashable ``_spec``, which holds its priors as
    `WithPriors` does, and gives each argument back as a property of the same name.
    """

    _kind: ClassVar[str]
    """Its name in saved fits and study files."""
    _options: ClassVar[Mapping[str, Option]] = {}
    """What the constructor's signature does not say of its arguments."""
    _views: ClassVar[str | None] = None
    """Plots and report, as "module:Class", imported when needed; None for the generic ones."""
    _reader: ClassVar[Callable[..., Any] | None] = None
    """What reads a study's table, if that holds something other than life data."""
    _overstressed: ClassVar[bool] = False
    """Its data are from a test that is harsher than use, so they are no units in service."""
    _fit_type: ClassVar[type[Any]] = Fit
    _maximum_type: ClassVar[type[Any]] = MaximumLikelihood

    _spec: Any

    def __init__(self, spec: Any) -> None:
        object.__setattr__(self, "_spec", spec)

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        if "_kind" in vars(cls):
            register(cls)

    @abstractmethod
    def _prepare(self, data: Any) -> Problem:
        """Bind the model to data, or say why they do not suit it."""

    @abstractmethod
    def _predictor(
        self, data: Any, draws: Draws, provenance: Provenance, state: State
    ) -> Predictor:
        """Bind it to draws. This serves saved fits too, so it imports no PyMC."""

    @property
    @abstractmethod
    def _name(self) -> str:
        """In a sentence, such as "defective Weibull by lot"."""

    @property
    def _name_parts(self) -> tuple[str, str]:
        """A short name, and the rest, which a comparison leaves out if all its models share it."""
        return self._name, ""

    @property
    def _conditions(self) -> tuple[str, ...]:
        """The arguments of ``life``. Covariates go in ``at``."""
        return ()

    @property
    def _columns(self) -> list[str]:
        """The covariates that it reads."""
        return []

    @property
    def _without_maximum(self) -> tuple[str, str] | None:
        """Why it has no ``mle`` whatever the data, and the remedy."""
        return None

    def _observed(self, data: Any) -> Observed:
        """The independent units of data that `_prepare` accepts, for ArviZ and for PyMC."""
        return Observed(data, self._columns)

    def _checked_conditions(self, at: object) -> dict[str, Any] | None:
        """Complete conditions for a Life, as far as they can be checked without data."""
        if at is not None and not (isinstance(at, Mapping) and not at):
            raise ModelError(f"A {type(self).__name__} has no covariates.", "Leave out at=.")
        return None

    def _remedy(self, pattern: Pattern, data: Any) -> str:
        """What to try if these data depart from its fit in this way; empty if nothing suits."""
        return ""

    def _remedy_for_column(self, column: str, data: Any) -> str:
        """What to try if lives differ with a column of labels that it leaves out."""
        return f"If {column!r} is a condition of use, add it to the model or fit its levels apart."

    @property
    def priors(self) -> Mapping[str, PriorSpec]:
        """The priors that were given to this model, without those of any model within it."""
        return MappingProxyType(self._spec.priors)

    @with_own_filters
    def build(self, data: Any) -> Any:
        """The PyMC model, with every row of the data, to inspect, extend or sample yourself.

        Parameters
        ----------
        data : LifeData
            As in `fit`.

        Returns
        -------
        pymc.Model
            The parameters are variables or deterministics in the units of the data, under the
            names that the model's notes give. The log-likelihood is the potential ``likelihood``.
        """
        return self._prepare(data).build()

    @with_own_filters
    def fit(
        self,
        data: Any,
        *,
        draws: int = 1000,
        chains: int = 4,
        seed: int | None = None,
        progress: bool | None = None,
    ) -> FitT:
        """Sample the posterior with NUTS.

        A poor run is repeated, at most twice, with safer settings.

        Parameters
        ----------
        data : LifeData
            With the columns that the model names. `Cycles` takes a log.
        draws : int, default 1000
            Draws to keep from each chain.
        chains : int, default 4
        seed : int, optional
            The same seed gives the same draws. Without one, ``fit.seed`` holds the one chosen.
        progress : bool, optional
            Whether to show a progress bar. By default only long runs do, in a terminal or notebook.

        Returns
        -------
        Fit
            Of the subclass that the model's notes name, if it has one.

        Raises
        ------
        DataError
            If a column is missing, or holds a value that the model cannot use.
        ModelError
            If these data cannot identify the model, as when covariates are collinear.

        Warns
        -----
        BayesrelWarning
            For each of ``fit.cautions``.
        """
        request = Request.checked(draws, chains, seed, progress)
        record = self._prepare(data).posterior(request)
        warn(record.cautions)
        return self._fit_of(record)

    @with_own_filters
    def mle(self, data: Any) -> MaximumT:
        """The maximum-likelihood estimate. Fixed values hold; other priors are ignored.

        The model's notes say what is particular to it.

        Parameters
        ----------
        data : LifeData
            As in `fit`.

        Returns
        -------
        MaximumLikelihood
            Its ``life`` takes the arguments that the fit's does.

        Raises
        ------
        ModelError
            If the likelihood has no maximum. The message says why.
        """
        if self._without_maximum:
            raise ModelError(*self._without_maximum, code="no_maximum")
        best = self._maximum_type._of(self._prepare(data).optimum())
        warn(best._predictor.provenance.cautions)
        return best

    def _fit_of(self, record: Record) -> FitT:
        return self._fit_type(self, record)

    @classmethod
    @cache
    def _settings(cls) -> dict[str, Option]:
        """Every option, by its key in files."""
        # A user's subclass may have a constructor of its own, and is saved as its kind.
        kind: Any = next(base for base in cls.__mro__ if "_kind" in vars(base))
        return completed(kind.__init__, kind._options)

    def _argument(self, name: str) -> Any:
        """A value that the constructor would take for this model."""
        value = getattr(self, name)
        return dict(value) if isinstance(value, Mapping) else value

    def _to_plain(self) -> dict[str, Any]:
        plain = {"kind": self._kind}
        for key, option in self._settings().items():
            if (value := self._argument(str(option.argument))) or not option.sparse:
                plain[key] = to_plain(value)
        return plain

    @classmethod
    def _from_plain(cls, plain: Mapping[str, Any]) -> Self:
        arguments = {
            str(option.argument): option.read(plain[key]) if option.read else plain[key]
            for key, option in cls._settings().items()
            if key in plain
        }
        return cls(**arguments)

    def __repr__(self) -> str:
        names = dict.fromkeys(str(option.argument) for option in self._settings().values())
        written = [
            # The first argument needs no name, unless it is a mere number.
            repr(value) if not (i or isinstance(value, int | float)) else f"{name}={value!r}"
            for i, name in enumerate(names)
            if (value := self._argument(name))
        ]
        return f"{type(self).__name__}({', '.join(written)})"

    def __eq__(self, other: object) -> bool:
        return self._spec == other._spec if type(other) is type(self) else NotImplemented

    def __hash__(self) -> int:
        return hash(self._spec)

    def __setattr__(self, name: str, value: object) -> None:
        self._require_own(name, "assign to")
        super().__setattr__(name, value)

    def __delattr__(self, name: str) -> None:
        self._require_own(name, "delete")
        super().__delattr__(name)

    def _require_own(self, name: str, change: str) -> None:
        """Only a user's subclass has attributes that may change."""
        if name == "_spec" or "_kind" in vars(type(self)):
            raise FrozenInstanceError(f"cannot {change} field {name!r}")


def require_model(model: object) -> Model:
    if not isinstance(model, Model):
        raise ModelError(
            f"This {type(model).__name__} is no model, such as LifeModel('weibull').",
            "Pass fit.model." if isinstance(model, Fit) else "",
        )
    return model
