"""Model: what every kind of model supplies, and what it inherits in return."""

from __future__ import annotations

import copy
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import FrozenInstanceError, replace
from functools import cache
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, ClassVar, Generic, Self, TypeVar

from bayesrel._errors import ModelError, about, quietly, warn
from bayesrel._warning_filters import with_own_filters
from bayesrel.inference._backend import SamplerName, using, with_fallback
from bayesrel.inference._nuts import Draws
from bayesrel.inference._record import Record, State
from bayesrel.inference._sample import Request
from bayesrel.lives._provenance import Provenance
from bayesrel.models import _earlier_data
from bayesrel.models._built import Graph
from bayesrel.models._constructor import taking_a_power_prior
from bayesrel.models._fit import Fit
from bayesrel.models._maximum import MaximumLikelihood
from bayesrel.models._misfit import Pattern
from bayesrel.models._observed import Observed
from bayesrel.models._options import Option, completed, to_plain
from bayesrel.models._own_draws import record_from
from bayesrel.models._power_prior import InitialPriors, PowerPrior
from bayesrel.models._predictor import Predictor
from bayesrel.models._prior_keys import POWER_PRIOR, POWER_WEIGHT
from bayesrel.models._priors import PriorSpec
from bayesrel.models._registry import register
from bayesrel.observations._dataset import Dataset, Weighted
from bayesrel.observations._life_data import require_data
from bayesrel.observations._pooling import require_alike

if TYPE_CHECKING:
    import pymc

    from bayesrel.models._problem import Problem

FitT = TypeVar("FitT", bound=Fit, covariant=True)
MaximumT = TypeVar("MaximumT", bound=MaximumLikelihood, covariant=True)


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
    _power_prior: PowerPrior | None = None
    """A kind's constructor never sees it, but only its initial priors."""

    def __init__(self, spec: Any) -> None:
        object.__setattr__(self, "_spec", spec)

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        if "_kind" in vars(cls):
            register(cls)
            if "__init__" in vars(cls):
                cls.__init__ = taking_a_power_prior(cls.__init__)  # type: ignore[method-assign]

    @abstractmethod
    def _prepare(self, data: Any) -> Problem:
        """Bind the model to data, or say why they do not suit it. `_problem` calls it."""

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
    def _needed_columns(self) -> list[str]:
        """Those that earlier data must have."""
        return self._columns

    def _require_comparable(self, earlier: Model) -> None:
        """Refuse a power prior from a fit of that model, if this one would misread its data."""
        if earlier._overstressed and earlier._kind != self._kind:
            raise ModelError(
                "The earlier data are from an accelerated test, and this model would take them "
                "for lives in use.",
                "Fit the same kind of model, or put a prior on a B-life or a reliability.",
            )

    def _as_dataset(self, data: Any) -> Dataset:
        """Whatever `fit` was given, as the table to which a power prior adds its rows."""
        if not isinstance(data, Dataset):
            require_data(data)
        return data

    @property
    def priors(self) -> Mapping[str, PriorSpec]:
        """The priors that were given to this model, without those of any model within it.

        Under a `PowerPrior` they are its initial priors, and bring it along to another model.
        """
        power = self._power_prior
        return InitialPriors(power) if power else MappingProxyType(self._spec.priors)

    @property
    def _earlier(self) -> tuple[Weighted, ...]:
        """The tables that its power prior adds, if it has one."""
        return self._power_prior._weighted if self._power_prior else ()

    def _with_power_prior(self, power: PowerPrior | None) -> Self:
        """With its other priors as they are."""
        other = copy.copy(self)
        vars(other)["_power_prior"] = power and power._with_initial(self._spec.priors)
        return other

    def _with_earlier(self, data: Any) -> Any:
        """The data, followed by the weighted rows of any power prior."""
        if not self._earlier:
            return data
        data = self._as_dataset(data)
        tables = [Weighted(self._as_dataset(table), weight) for table, weight in self._earlier]
        for table, _ in tables:
            require_alike(data, table, self._needed_columns)
        return data._pooled(tables, [*self._columns, *self._needed_columns])

    def _problem(self, data: Any) -> Problem:
        """The model, with all its priors, bound to data."""
        return self._prepare(self._with_earlier(data))

    @with_own_filters
    def build(self, data: Any) -> pymc.Model:
        """The PyMC model, with every row of the data, to inspect, extend or sample yourself.

        Parameters
        ----------
        data : LifeData
            As in `fit`.

        Returns
        -------
        pymc.Model
            The parameters are variables or deterministics in the units of the data, with the
            names and dimensions of ``fit.idata``. The observed variable is ``age``, by unit, and
            ``likelihood`` is its whole log-likelihood.

        See Also
        --------
        fit_from : A Fit from its draws.
        """
        return Graph(self._problem(data)).generative()

    @with_own_filters
    def fit(
        self,
        data: Any,
        *,
        draws: int = 1000,
        chains: int = 4,
        seed: int | None = None,
        progress: bool | None = None,
        sampler: SamplerName = "nutpie",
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
        sampler : {"nutpie", "pymc"}, default "nutpie"
            "pymc" is PyMC's own NUTS, for the same posterior. It is much slower, and uses only
            the libraries' public interfaces. It takes over, with a warning, if a change in nutpie
            or Numba breaks the default.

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
        fit = self._fit_of(self._posterior(data, request, sampler))
        warn(fit.cautions)
        return fit

    @with_own_filters
    def fit_from(self, idata: Any, data: Any) -> FitT:
        """A whole Fit, from draws that you sampled yourself.

        Parameters
        ----------
        idata : InferenceData or DataTree
            What ``pm.sample`` returned for `build`, which you may have extended. A model that you
            wrote will do too, if it has this model's parameters under their names, in the units
            of the data.
        data : LifeData
            Those that were sampled.

        Returns
        -------
        Fit
            Its diagnostics cover the variables that you added too, but it does not keep those. A
            check that must sample the model again is refused.

        Raises
        ------
        ModelError
            If the draws lack a variable, or have other shapes or labels than the model's.
        DataError
            If they were sampled from other data.

        Warns
        -----
        BayesrelWarning
            For each of ``fit.cautions``.
        """
        fit = self._fit_of(record_from(self._problem(data), idata))
        warn(fit.cautions)
        return fit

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
        bare = self._with_power_prior(None)
        best = self._maximum_type._of(with_fallback(lambda: bare._prepare(data).optimum()))
        warn(best._predictor.provenance.cautions)
        return best

    def _fit_to_earlier(self, data: Any, request: Request) -> FitT:
        """Its power prior, sampled: the posterior of the weighted earlier rows alone."""
        bare = self._with_power_prior(None)
        with quietly(), about("The power prior cannot be sampled without the new data"):
            rows = self._with_earlier(data)._without_own()
            return bare._fit_of(with_fallback(lambda: bare._prepare(rows).posterior(request)))

    def _posterior(self, data: Any, request: Request, sampler: SamplerName) -> Record:
        with using(sampler):
            return with_fallback(lambda: self._problem(data).posterior(request))

    def _fit_of(self, record: Record) -> FitT:
        return self._fit_type(self, record)

    def _with_own_data(self, record: Record) -> Record:
        """That of a pooled table as a fit keeps it: the new data, and cautions on the earlier."""
        pooled, power = record.data, self._power_prior
        if not power or _earlier_data.EARLIER in record.priors_in_words:
            return record
        words = {_earlier_data.EARLIER: _earlier_data.words_of(power)}
        record = replace(record, data=pooled._own, priors_in_words=words | record.priors_in_words)
        if not pooled._tables:
            return record
        with quietly():
            fit = self._fit_of(record)._thinned(_earlier_data.draws_needed(pooled))
            cautions = tuple(_earlier_data.cautions(pooled, fit))
        return replace(record, cautions=(*cautions, *record.cautions))

    @classmethod
    @cache
    def _settings(cls) -> dict[str, Option]:
        """Every option, by its key in files."""
        # A user's subclass may have a constructor of its own, and is saved as its kind.
        kind: Any = next(base for base in cls.__mro__ if "_kind" in vars(base))
        return completed(kind.__init__, kind._options)

    def _argument(self, name: str) -> Any:
        """A value that the constructor would take for this model."""
        if name == "priors" and self._power_prior:
            return self._power_prior
        value = getattr(self, name)
        return dict(value) if isinstance(value, Mapping) else value

    def _to_plain(self) -> dict[str, Any]:
        plain: dict[str, Any] = {"kind": self._kind}
        bare = self._with_power_prior(None)
        for key, option in self._settings().items():
            value = bare._argument(str(option.argument))
            if (value or not option.sparse) and key not in (POWER_PRIOR, POWER_WEIGHT):
                plain[key] = to_plain(value)
        return plain | ({POWER_PRIOR: to_plain(self._power_prior)} if self._power_prior else {})

    @classmethod
    def _from_plain(cls, plain: Mapping[str, Any]) -> Self:
        arguments = {
            str(option.argument): option.read(plain[key]) if option.read else plain[key]
            for key, option in cls._settings().items()
            if key in plain and key not in (POWER_PRIOR, POWER_WEIGHT)
        }
        if plain.get(POWER_PRIOR) is not None or plain.get(POWER_WEIGHT) is not None:
            from bayesrel.models._load import power_prior_from_plain

            arguments["priors"] = power_prior_from_plain(plain, arguments.get("priors", {}))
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
        if type(other) is not type(self):
            return NotImplemented
        return (self._spec, self._power_prior) == (other._spec, other._power_prior)

    def __hash__(self) -> int:
        return hash((self._spec, self._power_prior))

    def __setattr__(self, name: str, value: object) -> None:
        self._require_own(name, "assign to")
        super().__setattr__(name, value)

    def __delattr__(self, name: str) -> None:
        self._require_own(name, "delete")
        super().__delattr__(name)

    def _require_own(self, name: str, change: str) -> None:
        """Only a user's subclass has attributes that may change."""
        if name in ("_spec", "_power_prior") or "_kind" in vars(type(self)):
            raise FrozenInstanceError(f"cannot {change} field {name!r}")


def require_model(model: object) -> Model:
    if not isinstance(model, Model):
        raise ModelError(
            f"This {type(model).__name__} is no model, such as LifeModel('weibull').",
            "Pass fit.model." if isinstance(model, Fit) else "",
        )
    return model
