"""AcceleratedLife: life as a function of stress."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from types import MappingProxyType
from typing import Any

from bayesrel._errors import warn
from bayesrel.inference._program import build
from bayesrel.inference._record import Record
from bayesrel.inference._sample import Request
from bayesrel.kinds.accelerated import _spec
from bayesrel.kinds.accelerated._coordinates import program
from bayesrel.kinds.accelerated._fit import AcceleratedFit
from bayesrel.kinds.accelerated._graph import COEFFICIENTS
from bayesrel.kinds.accelerated._mle import AcceleratedMaximum, maximise
from bayesrel.kinds.accelerated._model_frame import AcceleratedFrame
from bayesrel.kinds.accelerated._options import checked_spec
from bayesrel.kinds.accelerated._posterior import posterior_objective, record_of
from bayesrel.kinds.accelerated._spec import Level, Spec
from bayesrel.lives._profile import Profile
from bayesrel.models._priors import PriorSpec
from bayesrel.observations._life_data import LifeData

Profiles = Mapping[str, Profile | Mapping[Any, Profile]]


@dataclass(frozen=True, init=False, repr=False)
class AcceleratedLife:
    """A life whose log is linear in terms of the stresses. A specification: it never changes.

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
    priors : mapping, optional
        By coefficient, ``shape`` or ``sigma``, or a B-life at the use conditions ("B10"): a
        `Between`, a `Prior`, or a number that fixes it. The rest get all but flat defaults.

    Raises
    ------
    ModelError
        If a family, relation or prior's key is unknown, or a temperature has no unit.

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
        priors: Mapping[str, PriorSpec] | None = None,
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
        object.__setattr__(self, "_spec", spec)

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
    def use(self) -> Mapping[str, Level]:
        """The use conditions; empty if none were given."""
        return MappingProxyType(dict(self._spec.use))

    @property
    def priors(self) -> Mapping[str, PriorSpec]:
        """The priors that were given."""
        return MappingProxyType(self._spec.priors)

    def __repr__(self) -> str:
        spec = self._spec
        options = {
            "stresses": spec.relations,
            "temperature_unit": spec.temperature_unit,
            "profiles": dict(self.profiles),
            "profile_column": spec.profile_column,
            "interactions": list(spec.interactions),
            "varying_shape": list(spec.varying_shape),
            "use": dict(spec.use),
            "priors": spec.priors,
        }
        given = "".join(f", {name}={value!r}" for name, value in options.items() if value)
        return f"AcceleratedLife({self.family!r}{given})"

    def build(self, data: LifeData) -> Any:
        """The PyMC model, with every row of the data, to inspect, extend or sample yourself.

        Parameters
        ----------
        data : LifeData

        Returns
        -------
        pymc.Model
            ``coefficients`` is a deterministic in the user's units, along the dimension
            ``coefficient``. The log-likelihood is the potential ``likelihood``.
        """
        frame = AcceleratedFrame(self._spec, data)
        model = build(program(frame, posterior_objective(frame, 0.0)))
        model.add_coord("coefficient", frame.design.names)
        model.named_vars_to_dims[COEFFICIENTS] = ("coefficient",)
        return model

    def fit(
        self,
        data: LifeData,
        *,
        draws: int = 1000,
        chains: int = 4,
        seed: int | None = None,
        progress: bool | None = None,
    ) -> AcceleratedFit:
        """Sample the posterior with NUTS.

        Parameters
        ----------
        data : LifeData
            With a column for each stress.
        draws, chains, seed, progress
            As in `LifeModel.fit`.

        Returns
        -------
        AcceleratedFit

        Raises
        ------
        DataError
            If a stress is missing, or impossible under its relation.
        ModelError
            If stresses are constant or confounded, and have no prior.

        Warns
        -----
        BayesrelWarning
            For each of ``fit.cautions``.
        """
        request = Request.checked(draws, chains, seed, progress)
        record = record_of(AcceleratedFrame(self._spec, data), request)
        warn(record.cautions)
        return self._fit_of(record)

    def mle(self, data: LifeData) -> AcceleratedMaximum:
        """The maximum-likelihood estimate. Fixed values hold; other priors are ignored.

        Parameters
        ----------
        data : LifeData

        Returns
        -------
        AcceleratedMaximum
            Its ``life`` takes ``at``, and it has ``acceleration_factor``, as the fit does.

        Raises
        ------
        ModelError
            If the likelihood has no maximum. The message says why.
        """
        best = maximise(AcceleratedFrame(self._spec, data))
        warn(best._life.cautions)
        return best

    @property
    def _conditions(self) -> tuple[str, ...]:
        return ("at",)

    @property
    def _name(self) -> str:
        return self._spec.name

    def _fit_of(self, record: Record) -> AcceleratedFit:
        return AcceleratedFit(self, record)

    def _to_plain(self) -> dict[str, Any]:
        return _spec.to_plain(self._spec)

    @classmethod
    def _from_plain(cls, plain: Mapping[str, Any]) -> AcceleratedLife:
        return cls(**_spec.arguments_from_plain(plain))
