"""Cycles: a life for each cycle number of a maintenance log."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from types import MappingProxyType
from typing import Any

import pandas as pd

from bayesrel._errors import ModelError, warn
from bayesrel._files import PathLike
from bayesrel.inference._imports import import_pymc
from bayesrel.inference._program import build, declare
from bayesrel.inference._record import Record
from bayesrel.inference._sample import Request
from bayesrel.kinds.cycles._fit import CyclesFit
from bayesrel.kinds.cycles._pooled import Pool
from bayesrel.kinds.cycles._posterior import record_of
from bayesrel.kinds.cycles._spec import DRIFT, FACTOR, STEP_SD, Spec, checked_spec, log_of, named
from bayesrel.kinds.life._model import LifeModel
from bayesrel.kinds.phase_type._model import PhaseType
from bayesrel.lives._life import Life
from bayesrel.models import _priors
from bayesrel.models._maximum import MaximumLikelihood, Pairs, in_turn
from bayesrel.models._priors import PriorSpec
from bayesrel.observations._life_data import LifeData

Log = LifeData | pd.DataFrame | PathLike


@dataclass(frozen=True, repr=False)
class _CyclesMaximum(MaximumLikelihood):
    _lives: dict[int, Life] = field(compare=False)

    def life(self, cycle: int | None = None) -> Life:
        """The Life of one cycle, at its parameters taken as known.

        Parameters
        ----------
        cycle : int

        Returns
        -------
        Life
        """
        if cycle not in self._lives:
            raise ModelError(f"Give cycle= as one of {named(self._lives)}.")
        return self._lives[cycle]


@dataclass(frozen=True, init=False, repr=False)
class Cycles:
    """The first, second and later cycles of repairable devices, each with a life of its own.

    Parameters
    ----------
    model : PhaseType, LifeModel or str
        The model of one cycle's length, or a family's name.
    pooled : bool, default False
        Let thin cycles borrow strength. All cycles then share one shape, and each has a factor on
        its length that stays near the trend of its neighbours', as closely as the data suggest.
    up_to : int, optional
        The last cycle to fit; by default all.
    priors : mapping, optional
        If pooled, for the mean (``"drift"``) and the sd (``"step_sd"``) of the change in log
        factor from one cycle to the next.

    Examples
    --------
    >>> Cycles(PhaseType(2), pooled=True)
    Cycles(PhaseType(order=2), pooled=True)
    """

    _kind = "cycles"
    _views = "bayesrel.kinds.cycles.views:Views"
    _spec: Spec

    def __init__(
        self,
        model: PhaseType | LifeModel | str,
        *,
        pooled: bool = False,
        up_to: int | None = None,
        priors: Mapping[str, PriorSpec] | None = None,
    ) -> None:
        object.__setattr__(self, "_spec", checked_spec(model, pooled, up_to, priors))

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
    def priors(self) -> Mapping[str, PriorSpec]:
        """The priors that were given here, without those of the model of one cycle."""
        return MappingProxyType(self._spec.priors)

    def __repr__(self) -> str:
        given = {"pooled": self.pooled, "up_to": self.up_to, "priors": dict(self.priors)}
        return f"Cycles({self.model!r}{''.join(f', {k}={v}' for k, v in given.items() if v)})"

    def build(self, data: Log) -> Any:
        """The PyMC model of all cycles, to inspect, extend or sample yourself.

        Parameters
        ----------
        data : CycleLog, LifeData, DataFrame or path
            As in `fit`.

        Returns
        -------
        pymc.Model
            Unless pooled, each cycle is a model within it, as in ``cycle_1::shape``.
        """
        log = log_of(data)
        if self.pooled:
            return build(Pool(self._spec, log).program())
        pm = import_pymc()
        with pm.Model() as whole:
            for number in self._spec.numbers(log):
                with pm.Model(f"cycle_{number}"):
                    declare(self.model._program(log.cycle(number)))
        return whole

    def fit(
        self,
        data: Log,
        *,
        draws: int = 1000,
        chains: int = 4,
        seed: int | None = None,
        progress: bool | None = None,
    ) -> CyclesFit:
        """Sample the posterior of every cycle with NUTS.

        Parameters
        ----------
        data : CycleLog, LifeData, DataFrame or path
            A log from `read_cycles`, or a table for it to read. A LifeData with a ``unit`` will do
            too: its rows are then each unit's cycles, in order.
        draws, chains, seed, progress
            As in `LifeModel.fit`.

        Returns
        -------
        CyclesFit
        """
        request = Request.checked(draws, chains, seed, progress)
        record = record_of(self._spec, self._to_plain(), log_of(data), request)
        warn(record.cautions)
        return self._fit_of(record)

    def mle(self, data: Log) -> MaximumLikelihood:
        """The maximum-likelihood estimate of each cycle on its own.

        Parameters
        ----------
        data : CycleLog, LifeData, DataFrame or path
            As in `fit`.

        Returns
        -------
        MaximumLikelihood
            With parameters such as ``"shape[2]"`` for cycle 2, and ``life(cycle=)``.

        Raises
        ------
        ModelError
            If the model is pooled, or the likelihood of a cycle has no maximum.
        """
        if self.pooled:
            raise ModelError("Pooling is a prior, so a pooled model has no .mle. Use .fit.")
        log, found = log_of(data), {}
        for number in self._spec.numbers(log):
            try:
                found[number] = self.model.mle(log.cycle(number))
            except ModelError as error:
                raise ModelError(f"Cycle {number}: {error}") from error

        def of(parts: Sequence[MaximumLikelihood]) -> MaximumLikelihood:
            each = dict(zip(found, parts, strict=True))
            values = {
                f"{k}[{n}]": v for n, best in each.items() for k, v in best.parameters.items()
            }
            lives = {number: best.life() for number, best in each.items()}
            loglik = sum(best.loglik for best in parts)
            return _CyclesMaximum(values, {}, loglik, next(iter(lives.values())), lives)

        def around() -> Pairs[MaximumLikelihood]:
            pairs = in_turn(parts, [best._pairs for best in parts])
            return [(of(low), of(high)) for low, high in pairs]

        parts = list(found.values())
        return replace(of(parts), _delta_points=around)

    @property
    def _conditions(self) -> tuple[str, ...]:
        return ("cycle",)

    @property
    def _name(self) -> str:
        return f"{self.model._name}, {'partly pooled' if self.pooled else 'each cycle on its own'}"

    @property
    def _parameters(self) -> tuple[str, ...]:
        return self.model._parameters + (FACTOR, DRIFT, STEP_SD) * self.pooled

    def _fit_of(self, record: Record) -> CyclesFit:
        return CyclesFit(self, record)

    def _to_plain(self) -> dict[str, Any]:
        return {
            "kind": "cycles",
            "cycle": self.model._to_plain(),
            "pooled": self.pooled,
            "up_to": self.up_to,
            "priors": _priors.all_to_plain(self.priors),
        }

    @classmethod
    def _from_plain(cls, plain: Mapping[str, Any]) -> Cycles:
        kinds: dict[str, type[PhaseType | LifeModel]] = {"phase_type": PhaseType, "life": LifeModel}
        if plain["cycle"]["kind"] not in kinds:
            raise ModelError(f"A cycle cannot have a model of kind {plain['cycle']['kind']!r}.")
        model = kinds[plain["cycle"]["kind"]]._from_plain(plain["cycle"])
        priors = _priors.all_from_plain(plain["priors"])
        return cls(model, pooled=plain["pooled"], up_to=plain["up_to"], priors=priors)
