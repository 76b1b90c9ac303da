"""LifeModel: one family, for one population or for groups of it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial
from types import MappingProxyType
from typing import Any

import numpy as np

from bayesrel._arguments import Floats
from bayesrel._errors import ModelError, warn
from bayesrel.inference._program import Program, build
from bayesrel.inference._record import Record, library_versions
from bayesrel.inference._sample import Request, Run, Sampler, sample
from bayesrel.kinds.life import _default_priors
from bayesrel.kinds.life._defective_graph import LOG_ODDS
from bayesrel.kinds.life._graph import SCORE
from bayesrel.kinds.life._initial import InitialValues, survey
from bayesrel.kinds.life._mle import maximise
from bayesrel.kinds.life._program import densities, programs
from bayesrel.kinds.life._spec import GROUP_SD, Spec, checked_spec
from bayesrel.kinds.life.groups._fit import GroupsFit
from bayesrel.kinds.life.groups._graph import EFFECTS, NEW, SHIFT
from bayesrel.kinds.life.groups._program import Groups
from bayesrel.lives._defective import FRACTION, DefectiveLife
from bayesrel.lives._parametric import ParametricLife, describe
from bayesrel.lives._provenance import Provenance
from bayesrel.models import _cautions, _compression, _priors
from bayesrel.models._densities import Density
from bayesrel.models._fit import Fit
from bayesrel.models._maximum import MaximumLikelihood
from bayesrel.models._prior_keys import is_b_life
from bayesrel.models._priors import PriorSpec
from bayesrel.observations._columns import reading_cautions
from bayesrel.observations._life_data import LifeData


@dataclass(frozen=True, init=False, repr=False)
class LifeModel:
    """A life distribution for one population. It is a specification, and never changes.

    Parameters
    ----------
    family : str, default "weibull"
        "weibull", "gamma" or "loglogistic" (parameters ``shape`` and ``scale``); "erlang" (the
        same, with the shape fixed in ``priors``); "exponential" (``scale``); "lognormal",
        "normal" or "gumbel" (``mu`` and ``sigma``).
    threshold : bool, default False
        Add ``threshold``, an age before which nothing fails. For the Weibull, lognormal and
        exponential.
    defective : bool, default False
        Add ``defective_fraction``: only that fraction can ever fail. The other parameters, and a
        B-life in ``priors``, are then those of the defective units.
    by : str, optional
        A column of groups, such as lots, which are partly pooled. They differ in length of life
        or, with ``defective``, in their defective fractions; ``group_sd`` says how much.
    priors : mapping, optional
        By parameter or B-life ("B10"): a `Between`, a `Prior`, or a number that fixes it. A prior
        on a B-life replaces the one on the scale or ``mu``. The rest get vague defaults.

    Raises
    ------
    ModelError
        If the family or a prior's key is unknown, or priors contradict each other.

    Examples
    --------
    >>> from bayesrel import Between
    >>> LifeModel("weibull", priors={"shape": Between(1.5, 3)})
    LifeModel('weibull', priors={'shape': Between(1.5, 3)})
    """

    _kind = "life"
    _views = "bayesrel.kinds.life.views:Views"
    _spec: Spec

    def __init__(
        self,
        family: str = "weibull",
        threshold: bool = False,
        defective: bool = False,
        by: str | None = None,
        *,
        priors: Mapping[str, PriorSpec] | None = None,
    ) -> None:
        object.__setattr__(self, "_spec", checked_spec(family, threshold, defective, by, priors))

    @property
    def family(self) -> str:
        """The family's name."""
        return self._spec.family_name

    @property
    def threshold(self) -> bool:
        """Whether the model has a threshold."""
        return self._spec.threshold

    @property
    def defective(self) -> bool:
        """Whether only a fraction can ever fail."""
        return self._spec.defective

    @property
    def by(self) -> str | None:
        """The column of groups, if there is one."""
        return self._spec.by

    @property
    def priors(self) -> Mapping[str, PriorSpec]:
        """The priors that were given."""
        return MappingProxyType(self._spec.priors)

    def __repr__(self) -> str:
        given = {"threshold": self.threshold, **self._options, "priors": dict(self.priors)}
        return f"LifeModel({self.family!r}{''.join(f', {k}={v!r}' for k, v in given.items() if v)})"

    def build(self, data: LifeData) -> Any:
        """The PyMC model, with every row of the data, to inspect, extend or sample yourself.

        Parameters
        ----------
        data : LifeData

        Returns
        -------
        pymc.Model
            The parameters are variables or deterministics under their own names, in the units of
            the data. The log-likelihood is the potential ``likelihood``.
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
    ) -> Fit:
        """Sample the posterior with NUTS.

        A poor run is repeated, at most twice, with safer settings.

        Parameters
        ----------
        data : LifeData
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
            With ``by``, a `GroupsFit`.

        Warns
        -----
        BayesrelWarning
            For each of ``fit.cautions``.
        """
        request = Request.checked(draws, chains, seed, progress)
        record = self._record_of(data, partial(self._sample, request=request))
        warn(record.cautions)
        return self._fit_of(record)

    def mle(self, data: LifeData) -> MaximumLikelihood:
        """The maximum-likelihood estimate. Fixed values hold; other priors are ignored.

        With a threshold it is the highest local maximum from 0 up to the first failure. A
        defective fraction may come out as 1.

        Parameters
        ----------
        data : LifeData

        Returns
        -------
        MaximumLikelihood

        Raises
        ------
        ModelError
            If the likelihood has no maximum. The message says why.
        """
        if self.by:
            raise ModelError(
                "Partly pooled groups have no joint maximum: it lies where they are all alike. Use "
                ".fit, or leave out by= for all units together."
            )
        seen = survey(self._spec, data)
        values, loglik, around = maximise(self._spec, seen)
        provenance = Provenance(data.time_unit, data._oldest)

        def at(values: Mapping[str, float], provenance: Provenance) -> MaximumLikelihood:
            life = self._life({name: np.full((1, 1), v) for name, v in values.items()}, provenance)
            return MaximumLikelihood(
                {name: values[name] for name in self._parameters}, {}, loglik, life
            )

        cautions = tuple(_cautions.below_zero(at(values, provenance).life()))
        warn(cautions)
        best = at(values, replace(provenance, cautions=cautions))
        return replace(
            best,
            _delta_points=lambda: [(at(a, provenance), at(b, provenance)) for a, b in around()],
        )

    def _program(self, data: LifeData) -> Program:
        seen = survey(self._spec, data)
        return self._programs(data, seen, densities(self._spec, seen))[0][0]

    def _programs(
        self, data: LifeData, seen: InitialValues, priors: Mapping[str, Density]
    ) -> tuple[list[Program], Groups | None]:
        found = programs(self._spec, seen, priors)
        if not self.by:
            return found, None
        groups = Groups(self._spec, data, seen)
        return [groups.program(base, priors) for base in found], groups

    def _sample(self, candidates: Sequence[Program], request: Request) -> Run:
        inputs: Mapping[str, Any] = candidates[0].inputs
        fewer = cache(partial(_compression.abridged, inputs, threshold=self.threshold))

        def attempt(width: float) -> Run:
            return sample([replace(each, inputs=fewer(width)) for each in candidates], request)

        def error(draws: dict[str, Floats], width: float) -> Floats:
            def life(group: int) -> Any:
                return self._life(
                    draws, Provenance(), draws[EFFECTS][..., group] if self.by else None
                )

            return _compression.errors_by_cell(life, inputs, fewer(width), inputs["reference_age"])

        return _compression.refined(attempt, error, self._parameters)

    def _record_of(self, data: LifeData, sampler: Sampler) -> Record:
        spec, seen = self._spec, survey(self._spec, data)
        priors = densities(spec, seen)
        if len(spec.fixed) == len(spec.parameters) and not spec.by:
            raise ModelError(
                "Every parameter is fixed, so there is nothing to fit. Use Life.known."
            )
        candidates, groups = self._programs(data, seen, priors)
        run = sampler(candidates)
        life = self._life(
            run.posterior, Provenance(data.time_unit, data._oldest), run.posterior.get(NEW)
        )
        cautions = (
            *run.diagnostics._cautions(),
            *reading_cautions(data, [groups.column] if groups else []),
            *_cautions.too_few(spec, seen),
            *_cautions.about_priors(spec, seen, priors, run.posterior),
            *_cautions.unlevelled(spec, life),
            *(groups.cautions(priors, run.posterior) if groups else ()),
            *_cautions.prior_data_conflict(spec, seen, life),
            *_cautions.below_zero(life),
            *_cautions.delayed_entry(seen.rows, life),
            *_cautions.contradicted(seen.rows, life),
        )
        record = self._recorded(data, seen, priors, run, cautions)
        return replace(record, labels={EFFECTS: groups.labels}) if groups else record

    def _recorded(
        self,
        data: LifeData,
        seen: InitialValues,
        priors: Mapping[str, Density],
        run: Run,
        cautions: tuple[str, ...],
    ) -> Record:
        return Record(
            model=self._to_plain(),
            data=data,
            run=run,
            prior={name: density.typical for name, density in priors.items()},
            priors_in_words=self._priors_in_words(seen, priors, Provenance(data.time_unit)),
            cautions=cautions,
            only_bounded=_cautions.only_bounded(self._spec, seen),
            versions=library_versions(),
        )

    def _stretched(self, posterior: Mapping[str, Floats], factor: Floats) -> dict[str, Floats]:
        """The parameters of lives that are this many times as long."""
        log_time = self._spec.family.log_time
        logs = ("log_scale", "mu") if log_time else ()
        ages = ("scale",) if log_time else ("mu", "sigma")
        return {
            name: a + np.log(factor) if name in logs else a * factor if name in ages else a
            for name, a in posterior.items()
            if name in (*self._parameters, "log_scale")
        }

    @property
    def _conditions(self) -> tuple[str, ...]:
        return ("group",) if self.by else ()

    @property
    def _name(self) -> str:
        name = "defective " * self.defective + describe(self._spec.family, self.threshold)
        return f"{name} by {self.by}" if self.by else name

    @property
    def _options(self) -> dict[str, Any]:
        """Those that were asked for, of the ones that models built of LifeModels lack."""
        return {k: v for k, v in {"defective": self.defective, "by": self.by}.items() if v}

    @property
    def _parameters(self) -> tuple[str, ...]:
        return self._spec.parameters

    def _unit_of(self, name: str, time_unit: str | None) -> str | None:
        is_age = name not in ("shape", "mu", "sigma") or not self._spec.family.log_time
        return time_unit if is_age and name not in (FRACTION, GROUP_SD) else None

    def _life(
        self, posterior: Mapping[str, Any], provenance: Provenance, effect: Any = None
    ) -> Any:
        """With an ``effect``, that of a group."""
        family = self._spec.family
        if LOG_ODDS in posterior:
            odds = posterior[LOG_ODDS] + (0 if effect is None else effect)
            return DefectiveLife(ParametricLife(family, posterior, provenance), odds)
        if effect is not None:
            key = "mu" if family.location_name == "mu" else "log_scale"
            posterior = {**posterior, key: posterior[key] + posterior[SHIFT] * effect}
        return ParametricLife(family, posterior, provenance)

    def _fit_of(self, record: Record) -> Fit:
        return (GroupsFit if self.by else Fit)(self, record)

    def _to_plain(self) -> dict[str, Any]:
        return {
            "kind": "life",
            "family": self.family,
            "threshold": self.threshold,
            **self._options,
            "priors": _priors.all_to_plain(self.priors),
        }

    @classmethod
    def _from_plain(cls, plain: Mapping[str, Any]) -> LifeModel:
        priors = _priors.all_from_plain(plain["priors"])
        return cls(
            plain["family"],
            plain["threshold"],
            plain.get("defective", False),
            plain.get("by"),
            priors=priors,
        )

    def _priors_in_words(
        self, seen: InitialValues, priors: Mapping[str, Density], provenance: Provenance
    ) -> dict[str, tuple[str, str]]:
        """For each variable with a prior: what it is called, and what the prior is."""
        whose = (
            " of the defective units" if self.defective else " of a typical group" * bool(self.by)
        )
        words = {
            name: (name + whose * is_b_life(name), _priors.in_words(prior_spec))
            for name, prior_spec in self.priors.items()
        }
        for name, prior in priors.items():
            if name in words:
                continue
            label, text = name, _priors.vague(prior.typical)
            if name == "threshold":
                text = f"default: flat from 0 to {provenance.age(seen.threshold_limit)}"
            elif name == SCORE:
                label = (
                    f"{self._spec.family.law.score_name}{whose} at {provenance.age(seen.reference)}"
                )
                text += _default_priors.proviso(self._spec, seen, priors)
            words[name] = (label, text)
        if _cautions.only_bounded(self._spec, seen):
            words[SCORE] = ("failures expected among these units", "default: flat")
        return words
