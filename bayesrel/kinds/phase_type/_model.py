"""PhaseType: one population, with a life of any shape."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial
from types import MappingProxyType
from typing import Any

import numpy as np

from bayesrel import _display as show
from bayesrel._arguments import Floats
from bayesrel._errors import ModelError, warn
from bayesrel.inference._program import Program, build
from bayesrel.inference._record import Record, library_versions
from bayesrel.inference._sample import Request, Run, Sampler, sample
from bayesrel.kinds.life._graph import SCORE
from bayesrel.kinds.phase_type import _cautions
from bayesrel.kinds.phase_type._fit import PhaseTypeFit
from bayesrel.kinds.phase_type._mle import maximise
from bayesrel.kinds.phase_type._program import densities, in_words, programs, surveyed
from bayesrel.kinds.phase_type._spec import MEAN, Spec, checked_spec
from bayesrel.lives._phase_type import PhasesLife
from bayesrel.lives._phases import Phases
from bayesrel.lives._provenance import Provenance
from bayesrel.models import _compression, _priors
from bayesrel.models._maximum import MaximumLikelihood, delta_points
from bayesrel.models._priors import PriorSpec
from bayesrel.observations._life_data import LifeData


@dataclass(frozen=True, init=False, repr=False)
class PhaseType:
    """A life that passes through phases. With enough of them it can take any shape.

    A unit starts in phase 1 and stays an exponential time in each, at ``rate_1``, ``rate_2`` and
    so on, fastest first. The share ``weight_k`` of all units fails on leaving phase k. Every
    phase-type life without loops can be written so, and at order 2 every one.

    Parameters
    ----------
    order : int, default 2
        The number of phases, from 1 (the exponential) to 12. `compare_orders` chooses it.
    priors : mapping, optional
        For ``"mean"`` or one B-life ("B10"): a `Between`, a `Prior`, or a number that fixes it.

    Examples
    --------
    >>> PhaseType(order=3)
    PhaseType(order=3)
    """

    _kind = "phase_type"
    _views = "bayesrel.kinds.phase_type.views:Views"
    _spec: Spec

    def __init__(self, order: int = 2, *, priors: Mapping[str, PriorSpec] | None = None) -> None:
        object.__setattr__(self, "_spec", checked_spec(order, priors))

    @property
    def order(self) -> int:
        """The number of phases."""
        return self._spec.order

    @property
    def priors(self) -> Mapping[str, PriorSpec]:
        """The priors that were given."""
        return MappingProxyType(self._spec.priors)

    def __repr__(self) -> str:
        priors = f", priors={dict(self.priors)}" if self.priors else ""
        return f"PhaseType(order={self.order}{priors})"

    def build(self, data: LifeData) -> Any:
        """The PyMC model, with every row of the data, to inspect, extend or sample yourself.

        Parameters
        ----------
        data : LifeData

        Returns
        -------
        pymc.Model
            With the deterministics ``rates``, ``weights`` and ``mean``, in the units of the data.
        """
        return build(self._program(data))

    def fit(
        self,
        data: LifeData,
        *,
        draws: int = 1000,
        chains: int = 4,
        seed: int | None = None,
        progress: bool | None = None,
    ) -> PhaseTypeFit:
        """Sample the posterior with NUTS.

        Parameters
        ----------
        data, draws, chains, seed, progress
            As in `LifeModel.fit`.

        Returns
        -------
        PhaseTypeFit
        """
        sampler = partial(self._sample, request=Request.checked(draws, chains, seed, progress))
        fit = self._fit_of(self._record_of(data, sampler))
        warn(fit.cautions)
        return fit

    def mle(self, data: LifeData) -> MaximumLikelihood:
        """The highest peak of the likelihood found from several starts. A fixed value holds.

        It may lie where two rates are equal or a weight is 0. With more phases than the data need,
        other rates and weights give the same curve.

        Parameters
        ----------
        data : LifeData

        Returns
        -------
        MaximumLikelihood

        Raises
        ------
        ModelError
            If the likelihood has no maximum.
        """
        peak = maximise(self._spec, surveyed(data))

        def at(step: Floats) -> MaximumLikelihood:
            values = peak.beside(step)
            parameters = {name: self._draws(values, name).item() for name in self._parameters}
            life = self._life(values, Provenance(data.time_unit, data._oldest))
            return MaximumLikelihood(parameters, {}, peak.height, life)

        zero = np.zeros(len(peak.hessian))
        return replace(at(zero), _delta_points=lambda: delta_points(zero, peak.hessian, at))

    def _program(self, data: LifeData) -> Program:
        seen = surveyed(data)
        return programs(self._spec, seen, densities(self._spec, seen))[0]

    def _sample(self, candidates: Sequence[Program], request: Request) -> Run:
        inputs: Mapping[str, Any] = candidates[0].inputs
        fewer = cache(partial(_compression.compressed, inputs))

        def attempt(width: float) -> Run:
            return sample([replace(each, inputs=fewer(width)) for each in candidates], request)

        def error(draws: dict[str, Floats], width: float) -> Floats:
            life = self._life(draws, Provenance())
            return _compression.errors(life, inputs, fewer(width), inputs["reference_age"])

        return _compression.refined(attempt, error)

    def _record_of(self, data: LifeData, sampler: Sampler) -> Record:
        spec, seen = self._spec, surveyed(data)
        if spec.fixed and spec.order == 1:
            raise ModelError("With one phase that fixes the whole life. Use Life.known.")
        priors = densities(spec, seen)
        run = sampler(programs(spec, seen, priors))
        life = self._life(run.posterior, Provenance(data.time_unit))
        own = _cautions.about(spec, seen, priors, run, life)
        return Record(
            model=self._to_plain(),
            data=data,
            run=run,
            prior={name: density.typical for name, density in priors.items()},
            priors_in_words=in_words(spec, priors, life._provenance.age(seen.reference)),
            cautions=(*run.diagnostics._cautions(), *data._reading.cautions, *own),
            only_bounded=not seen.failures and spec.anchor is None,
            versions=library_versions(),
        )

    def _stretched(self, posterior: Mapping[str, Floats], factor: Floats) -> dict[str, Floats]:
        """The parameters of lives that are this many times as long."""
        rates, mean = posterior["rates"] / factor[..., None], posterior[MEAN] * factor
        return {"rates": rates, "weights": posterior["weights"], MEAN: mean}

    @property
    def _conditions(self) -> tuple[str, ...]:
        return ()

    @property
    def _name(self) -> str:
        return f"phase-type of order {self.order}"

    @property
    def _parameters(self) -> tuple[str, ...]:
        return (MEAN, *self._spec.elements)

    def _draws(self, posterior: Mapping[str, Floats], name: str) -> Floats:
        if name not in self._spec.elements:
            return posterior[name]
        vector, place = self._spec.elements[name]
        return posterior[vector][..., place]

    def _unit_of(self, name: str, time_unit: str | None) -> str | None:
        if name.startswith("rate"):
            return show.per(time_unit)
        return None if name.startswith(("weight", SCORE)) else time_unit

    def _life(self, posterior: Mapping[str, Floats], provenance: Provenance) -> PhasesLife:
        chains, length, order = posterior["rates"].shape
        rates, weights = (posterior[name].reshape(-1, order) for name in ("rates", "weights"))
        # Past the data the hazard levels off, by a convention that the user did not choose.
        provenance = replace(provenance, reach=1.0)
        return PhasesLife(Phases.in_line(rates, weights), (chains, length), provenance)

    def _fit_of(self, record: Record) -> PhaseTypeFit:
        return PhaseTypeFit(self, record)

    def _to_plain(self) -> dict[str, Any]:
        return {
            "kind": "phase_type",
            "order": self.order,
            "priors": _priors.all_to_plain(self.priors),
        }

    @classmethod
    def _from_plain(cls, plain: Mapping[str, Any]) -> PhaseType:
        return cls(plain["order"], priors=_priors.all_from_plain(plain["priors"]))
