"""FailureModes: several causes of failure in one table."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from types import MappingProxyType
from typing import Any

from bayesrel import _display as show
from bayesrel._errors import ModelError, warn
from bayesrel.inference._imports import import_pymc
from bayesrel.inference._program import build
from bayesrel.inference._record import Record
from bayesrel.inference._sample import Request
from bayesrel.kinds.life._model import LifeModel
from bayesrel.kinds.modes._fit import ModesFit
from bayesrel.kinds.modes._graph import group_name
from bayesrel.kinds.modes._joint import PANELS, Joint
from bayesrel.kinds.modes._mle import maximum
from bayesrel.kinds.modes._naming import about_mode, key_of
from bayesrel.kinds.modes._posterior import record_of
from bayesrel.kinds.modes._spec import Spec, checked_spec
from bayesrel.models import _priors
from bayesrel.models._maximum import MaximumLikelihood
from bayesrel.models._priors import PriorSpec
from bayesrel.observations._causes import causes_of
from bayesrel.observations._life_data import LifeData, informative_rows


@dataclass(frozen=True, init=False, repr=False)
class FailureModes:
    """Independent modes of failure, of which the first to strike ends the unit's life.

    Each row of the table is a whole unit, and its ``mode`` column says what a failure was of.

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
    priors : mapping, optional
        As in `LifeModel`, for each mode that has the parameter and no prior of its own on it.

    Examples
    --------
    >>> FailureModes({"seal": "lognormal", "bearing": "weibull"})
    FailureModes({'seal': LifeModel('lognormal'), 'bearing': LifeModel('weibull')})
    """

    _kind = "failure_modes"
    _views = "bayesrel.kinds.modes.views:Views"
    _spec: Spec

    def __init__(
        self,
        modes: str | LifeModel | Mapping[Any, str | LifeModel] = "weibull",
        *,
        shared: str | None = None,
        unknown: str | Iterable[Any] = (),
        priors: Mapping[str, PriorSpec] | None = None,
    ) -> None:
        object.__setattr__(self, "_spec", checked_spec(modes, shared, unknown, priors))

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
    def priors(self) -> Mapping[str, PriorSpec]:
        """The priors that were given here, without those in the modes' own models."""
        return MappingProxyType(self._spec.priors)

    def __repr__(self) -> str:
        given = {"shared": self.shared, "unknown": list(self.unknown), "priors": dict(self.priors)}
        options = "".join(f", {name}={value!r}" for name, value in given.items() if value)
        return f"FailureModes({self._spec.every or dict(self._spec.named)!r}{options})"

    def build(self, data: LifeData) -> Any:
        """The PyMC model of all modes, to inspect, extend or sample yourself.

        Parameters
        ----------
        data : LifeData

        Returns
        -------
        pymc.Model
            Each parameter is under the name that a fit gives it, such as ``shape[seal]``. The
            log-likelihood is the potential ``likelihood``.
        """
        joint = self._joint(data)
        program, groups = joint.program(PANELS[1])
        with build(program) as model:
            for i, members in enumerate(groups):
                for place, j in enumerate(members):
                    for name in joint.models[j]._parameters:
                        key = key_of(name, joint.causes.names[j], self.shared)
                        if key not in model.named_vars:
                            import_pymc().Deterministic(
                                key, model[f"{group_name(i)}::{name}"][place]
                            )
        return model

    def fit(
        self,
        data: LifeData,
        *,
        draws: int = 1000,
        chains: int = 4,
        seed: int | None = None,
        progress: bool | None = None,
    ) -> ModesFit:
        """Sample the posterior of every mode with NUTS.

        Parameters
        ----------
        data : LifeData
            With a ``mode`` column.
        draws, chains, seed, progress
            As in `LifeModel.fit`.

        Returns
        -------
        ModesFit
        """
        request = Request.checked(draws, chains, seed, progress)
        record = record_of(self._joint(data), self._to_plain(), request)
        warn(record.cautions)
        return self._fit_of(record)

    def mle(self, data: LifeData) -> MaximumLikelihood:
        """The maximum-likelihood estimate. Fixed values hold; other priors are ignored.

        Parameters
        ----------
        data : LifeData

        Returns
        -------
        MaximumLikelihood
            With parameters such as ``"shape[seal]"``, and ``life(mode=, without=)``.

        Raises
        ------
        ModelError
            If the likelihood has no maximum. The message says why.
        """
        return maximum(self._joint(data), self.shared)

    def _joint(self, data: LifeData) -> Joint:
        informative_rows(data)
        spec = self._spec
        return Joint(spec, causes_of(data, [name for name, _ in spec.named], spec.unknown))

    @property
    def _conditions(self) -> tuple[str, ...]:
        return ("mode", "without")

    @property
    def _name(self) -> str:
        families = show.listed(list(dict.fromkeys(model._name for model in self._spec.given)))
        return f"competing {families} modes{f' with one {self.shared}' if self.shared else ''}"

    def _fit_of(self, record: Record) -> ModesFit:
        return ModesFit(self, record)

    def _to_plain(self) -> dict[str, Any]:
        spec = self._spec
        return {
            "kind": "failure_modes",
            "every": spec.every and spec.every._to_plain(),
            "modes": {name: model._to_plain() for name, model in spec.named},
            "shared": self.shared,
            "unknown": list(self.unknown),
            "priors": _priors.all_to_plain(self.priors),
        }

    @classmethod
    def _from_plain(cls, plain: Mapping[str, Any]) -> FailureModes:
        named = {}
        for name, own in plain["modes"].items():
            with about_mode(name):
                named[name] = LifeModel._from_plain(own)
        if named and plain["every"]:
            raise ModelError(
                "Give [model.every] for all modes, or [model.modes] by mode, not both."
            )
        modes = named or (LifeModel._from_plain(plain["every"]) if plain["every"] else "weibull")
        priors = _priors.all_from_plain(plain["priors"])
        return cls(modes, shared=plain["shared"], unknown=plain["unknown"], priors=priors)
