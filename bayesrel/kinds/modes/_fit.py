"""The fit of competing modes."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from types import MappingProxyType
from typing import Any

from numpy.typing import ArrayLike

from bayesrel import _display as show
from bayesrel._arguments import Floats
from bayesrel._errors import ByName
from bayesrel._files import PathLike
from bayesrel._views import view
from bayesrel.inference import _arviz
from bayesrel.kinds.modes._naming import chosen, key_of
from bayesrel.lives._estimate import Bound
from bayesrel.lives._importance import Importance
from bayesrel.lives._life import Life
from bayesrel.lives._provenance import Provenance
from bayesrel.lives._system import SystemLife
from bayesrel.models._fit import Fit
from bayesrel.observations._causes import UNKNOWN, Causes, causes_of


def unit_life(lives: Mapping[str, Life], provenance: Provenance) -> SystemLife:
    """Modes of one fit in series."""
    families = show.listed(list(dict.fromkeys(life._name for life in lives.values())))
    bounded = all(life._provenance.only_bounded for life in lives.values())
    return SystemLife(
        len(lives),
        lives,
        None,
        (f"competing {families}", replace(provenance, only_bounded=bounded)),
    )


UNSEEN = "No failure is known to be of this mode"


class _ModeFit(Fit):
    def _provenance(self) -> Provenance:
        return replace(super()._provenance(), why_bounded=UNSEEN)

    def _doubts(self, name: str) -> tuple[Bound | None, tuple[str, ...]]:
        bound = super()._doubts(name)[0]
        return bound, self._provenance().bounded_caution if bound else ()


class ModesFit(Fit):
    """A fit of `FailureModes`.

    ``fit["shape[seal]"]`` is a parameter of the mode "seal", and ``fit["shape"]`` a shared one.
    """

    @cached_property
    def modes(self) -> Mapping[str, Fit]:
        """Each mode's part of this fit, by name, with its own parameters, plots and report."""
        record, found = self._record, ByName[Fit]()
        for j, (mode, facts) in enumerate(
            zip(self._causes.names, record.derived["facts"], strict=True)
        ):
            model = self._model._spec.model_of(mode)
            draws = {
                name: record.run.posterior[name][:, :, modes.index(mode)]
                for name, modes in record.labels.items()
                if mode in modes
            }
            own = replace(
                record,
                model=model._to_plain(),
                data=self._causes.seen_by(j),
                run=replace(record.run, posterior=draws),
                prior={
                    k: record.prior[f"{k}_{j}"]
                    for k in facts["priors"]
                    if f"{k}_{j}" in record.prior
                },
                priors_in_words={
                    name: (label, text) for name, (label, text) in facts["priors"].items()
                },
                cautions=tuple(facts["cautions"]),
                only_bounded=facts["only_bounded"],
                labels={},
                derived={},
            )
            found[mode] = _ModeFit(model, own, self._source)
        return MappingProxyType(found)

    def life(self, mode: Any = None, *, without: Any = None) -> Any:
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
            return lives.popitem()[1]
        return self._signed(unit_life(lives, self._provenance()), mode=mode, without=without)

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

    @cached_property
    def idata(self) -> Any:
        """The draws for ArviZ, along the dimension ``mode``, or a part of it if families differ."""
        run, everyone = self._record.run, list(self.modes)
        posterior = _arviz.dataset(run.posterior)
        for name, modes in self._record.labels.items():
            own, dim = posterior[name], "mode" if modes == everyone else f"{name}_mode"
            if name == self._model.shared:
                posterior[name] = own.isel({f"{name}_dim_0": 0})
            else:
                posterior[name] = own.rename({f"{name}_dim_0": dim}).assign_coords({dim: modes})
        return _arviz.container(posterior, run.statistics)

    def _chosen(self, mode: Any, without: Any) -> list[str]:
        names = chosen(list(self.modes), mode, without)
        if mode is not None or self._causes.failures(UNKNOWN):
            return names
        # The flat prior that gives such a mode its bound would add a failure that never happened.
        return [name for name in names if not self.modes[name]._record.only_bounded] or names

    @cached_property
    def _causes(self) -> Causes:
        return causes_of(self.data, self._record.derived["modes"], self._model._spec.unknown)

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
    def _parameters(self) -> tuple[str, ...]:
        return tuple(key for key, (fit, name) in self._owners.items() if name in fit._parameters)

    @property
    def _summarised(self) -> list[str]:
        return list(dict.fromkeys(name for fit in self.modes.values() for name in fit._parameters))

    @property
    def _with_priors(self) -> dict[str, str]:
        return {}

    def _priors_and_draws(self) -> dict[str, tuple[Floats, Floats]]:
        return {
            key_of(name, mode, self._model.shared): pair
            for mode, fit in self.modes.items()
            for name, pair in fit._priors_and_draws().items()
        }

    def _draws(self, name: str) -> Floats:
        fit, own = self._owners[name]
        return fit._draws(own)

    def _doubts(self, name: str) -> tuple[Bound | None, tuple[str, ...]]:
        fit, own = self._owners[name]
        return fit._doubts(own)

    def _unit_of(self, name: str) -> str | None:
        fit, own = self._owners[name]
        return fit._unit_of(own)

    def _tally(self) -> str:
        causes = self._causes
        counts = [f"{name!r} {causes.failures(j):,}" for j, name in enumerate(causes.names)]
        unknown = causes.failures(UNKNOWN)
        return f"Failures by mode: {'; '.join(counts + [f'unknown {unknown:,}'] * bool(unknown))}."

    def _parts(self) -> list[str | show.Table]:
        heading, *rest = super()._parts()
        return [heading, self._tally(), *rest]
