"""The fit of competing risks."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from types import MappingProxyType
from typing import Any, overload

from numpy.typing import ArrayLike

from bayesrel import _display as show
from bayesrel._arguments import Floats
from bayesrel._errors import ByName
from bayesrel._files import PathLike
from bayesrel._views import view
from bayesrel.inference._record import Record
from bayesrel.kinds.modes._naming import key_of
from bayesrel.kinds.modes._predictor import unit_life
from bayesrel.lives._importance import Importance
from bayesrel.lives._life import Life
from bayesrel.lives._sources import Source
from bayesrel.lives._system import SystemLife
from bayesrel.models._earlier_data import EARLIER, words_of
from bayesrel.models._fit import Fit
from bayesrel.models._labelled import Dimension
from bayesrel.models._maximum import MaximumLikelihood
from bayesrel.models._power_prior import STAND_IN, PowerPrior
from bayesrel.observations._causes import UNKNOWN, Causes


class ModesFit(Fit):
    """A fit of `FailureModes`.

    ``fit["shape[seal]"]`` is a parameter of the mode "seal", and ``fit["shape"]`` a shared one.
    """

    def __init__(self, model: Any, record: Record, source: Source | None = None) -> None:
        # A saved fit may call the unit only bounded although failures of unknown mode were seen.
        bounded = record.only_bounded and not record.data.n_failures
        super().__init__(model, replace(record, only_bounded=bounded), source)

    @property
    def modes(self) -> Mapping[str, Fit]:
        """Each mode's part of this fit, by name, with its own parameters, plots and report."""
        return MappingProxyType(self._modes)

    @cached_property
    def _modes(self) -> dict[str, Fit]:
        """Apart from `modes`, since a read-only view cannot be pickled."""
        record, fits = self._record, ByName[Fit]()
        parts = zip(self._predictor.parts.items(), record.derived["facts"], strict=True)
        for j, ((mode, predictor), facts) in enumerate(parts):
            model, words = self._model._spec.model_of(mode), facts["priors"]
            if earlier := predictor.pooled._tables[1:]:
                model = model._with_power_prior(PowerPrior._of_tables(model, earlier, 1.0))
                words = {EARLIER: words_of(model._power_prior)} | words
            stored = {name: f"{name}_{j}" for name in words}
            of_mode = replace(
                record,
                model=model._to_plain(),
                data=predictor.data,
                run=replace(record.run, posterior=predictor.draws),
                prior={k: record.prior[key] for k, key in stored.items() if key in record.prior},
                priors_in_words={name: (label, text) for name, (label, text) in words.items()},
                cautions=predictor.provenance.cautions,
                only_bounded=predictor.provenance.only_bounded,
                labels={},
                derived={STAND_IN: True} if self._predictor.causes.why_inseparable else {},
            )
            fits[mode] = Fit(model, of_mode, self._source)
            fits[mode]._predictor = predictor
        return fits

    @overload
    def life(self, mode: None = None, *, without: Any = None) -> SystemLife: ...

    @overload
    def life(self, mode: object, *, without: Any = None) -> Life: ...

    def life(self, mode: Any = None, *, without: Any = None) -> Life:
        """The life of the unit, or of one mode were it the only one.

        Parameters
        ----------
        mode : str or list of str, optional
            Several modes compete among themselves.
        without : str or list of str, optional
            The modes to take as designed out. That assumes that the others stay as they are.

        Returns
        -------
        Life
            A `SystemLife` of the modes in series, unless one ``mode`` is asked for. A mode that
            cannot have caused any failure and has no prior on its life is left out of the unit,
            unless ``mode`` names it or there is no other.
        """
        lives = {name: self.modes[name].life() for name in self._chosen(mode, without)}
        if mode is not None and len(lives) == 1:
            life = lives.popitem()[1]
        else:
            life = unit_life(lives, self._predictor.provenance, self._predictor.causes)
            self._signed(life, mode=mode, without=without)
        if mode is not None and (whole := self._predictor.life(mode)._whole):
            life._whole = self._signed(whole)
        return life

    def shares(self, t: ArrayLike | None = None) -> Importance:
        """Of the failures by age ``t``, the share of each mode.

        For the fraction of all units, use ``fit.life().importance(t, "incidence")``.

        Parameters
        ----------
        t : float or array_like, optional
            By default the whole life.

        Returns
        -------
        Importance
        """
        return self.life().importance(t)

    def report(self, path: PathLike, **options: Any) -> Path:
        """Write a self-contained HTML report on the unit and on which mode to fix first.

        Parameters
        ----------
        path : path
        **options
            As in `Fit.report`. The warranty and the replacement are the whole unit's.

        Returns
        -------
        Path
        """
        return view("fit_report", self, path, **options)

    @property
    def _runs(self) -> Dimension:
        return "mode", self._causes.names

    def _chosen(self, mode: Any, without: Any) -> list[str]:
        return self._predictor.chosen(mode, without)

    @property
    def _causes(self) -> Causes:
        return self._predictor.causes.of_first(self.data)

    @cached_property
    def _owners(self) -> dict[str, tuple[Fit, str]]:
        """For each name of a quantity, the mode's fit that holds it, and its name there."""
        return {
            key_of(name, mode, self._model.shared): (fit, name)
            for mode, fit in self.modes.items()
            for name in fit._names
        }

    @property
    def _names(self) -> list[str]:
        return list(self._owners)

    @property
    def _summarised(self) -> list[str]:
        return list(dict.fromkeys(name for fit in self.modes.values() for name in fit._summarised))

    @property
    def _with_priors(self) -> dict[str, str]:
        return {}

    def _priors_and_draws(self) -> dict[str, tuple[Floats, Floats]]:
        return {
            key_of(name, mode, self._model.shared): pair
            for mode, fit in self.modes.items()
            for name, pair in fit._priors_and_draws().items()
        }

    def _elements(self, name: str) -> dict[str, bool]:
        fit, name_there = self._owners[name]
        return {name: fit._elements(name_there)[name_there]}

    def _tally(self) -> str:
        causes = self._causes
        counts = [f"{name!r} {causes.failures(j):,}" for j, name in enumerate(causes.names)]
        if unknown := causes.failures(UNKNOWN):
            counts.append(f"unknown {unknown:,}")
        return f"Failures by mode: {'; '.join(counts)}."

    def _parts(self) -> list[str | show.Table]:
        heading, *rest = super()._parts()
        return [heading, self._tally(), *rest]


class ModesMaximum(MaximumLikelihood):
    def life(self, mode: Any = None, *, without: Any = None) -> Life:
        """The Life of the unit or of a mode, at these parameters taken as known.

        Parameters
        ----------
        mode, without : optional
            As in `ModesFit.life`.

        Returns
        -------
        Life
        """
        return self._predictor.life(mode, without=without)
