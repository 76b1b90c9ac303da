"""The life of a unit under competing risks, from the predictors of its modes."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from bayesrel import _display as show
from bayesrel._arguments import Floats
from bayesrel._messages import as_caution
from bayesrel.inference._nuts import Draws
from bayesrel.inference._record import State
from bayesrel.kinds.modes._naming import UNSEEN, chosen, key_of
from bayesrel.kinds.modes._shares import log_shares
from bayesrel.kinds.modes._spec import Spec
from bayesrel.lives._life import Life
from bayesrel.lives._provenance import Provenance
from bayesrel.lives._system import SystemLife
from bayesrel.models._labelled import Labelled, stacked_along
from bayesrel.models._pointwise import CauseModel, Units
from bayesrel.models._predictor import Predictor, Support
from bayesrel.models._submodels import unstacked
from bayesrel.observations._causes import UNKNOWN, Causes, causes_of
from bayesrel.observations._life_data import LifeData


def unit_life(lives: Mapping[str, Life], provenance: Provenance, causes: Causes) -> SystemLife:
    """Modes of one fit in series."""
    families = show.listed(list(dict.fromkeys(life._name for life in lives.values())))
    bounded = all(life._provenance.only_bounded for life in lives.values())
    if bounded and causes.failures(UNKNOWN):
        # Such a failure bounds no one mode from above, but it does bound all of them together.
        bounded, provenance = (
            len(lives) < len(causes.names),
            replace(provenance, why_bounded=UNSEEN),
        )
    return SystemLife(
        len(lives),
        lives,
        None,
        (f"competing {families}", replace(provenance, only_bounded=bounded)),
    )


class ModesPredictor(Predictor):
    """Its draws are those of its ``parts``, one for each mode."""

    def __init__(
        self, spec: Spec, causes: Causes, parts: Sequence[Predictor], provenance: Provenance
    ) -> None:
        super().__init__(causes.data, {}, provenance)
        self.spec, self.causes = spec, causes
        self.parts = dict(zip(causes.names, parts, strict=True))

    @classmethod
    def of_stacked(
        cls, spec: Spec, data: LifeData, draws: Draws, provenance: Provenance, state: State
    ) -> ModesPredictor:
        causes, parts = causes_of(data, state.derived["modes"], spec.unknown), []
        for j, (mode, facts) in enumerate(zip(causes.names, state.derived["facts"], strict=True)):
            rows = causes.data_for(j)
            of_mode = replace(
                provenance,
                oldest=rows._oldest,
                cautions=tuple(map(as_caution, facts["cautions"])),
                only_bounded=facts["only_bounded"],
                why_bounded=UNSEEN,
            )
            its_draws = unstacked(draws, state.labels, mode)
            parts.append(spec.model_of(mode)._predictor(rows, its_draws, of_mode, State()))
        return cls(spec, causes, parts, provenance)

    @cached_property
    def _owners(self) -> dict[str, tuple[Predictor, str]]:
        """For each name of a quantity, the mode's predictor that holds it, and its name there."""
        return {
            key_of(name, mode, self.spec.shared): (part, name)
            for mode, part in self.parts.items()
            for name in (*part.parameter_names, *part.draws, *self.spec.model_of(mode).priors)
        }

    @property
    def parameter_names(self) -> tuple[str, ...]:
        owners = self._owners.items()
        return tuple(key for key, (part, name) in owners if name in part.parameter_names)

    def draws_of(self, name: str) -> Floats:
        part, name_there = self._owners[name]
        return part.draws_of(name_there)

    def unit_of(self, name: str) -> str | None:
        part, name_there = self._owners[name]
        return part.unit_of(name_there)

    def labelled(self) -> dict[str, Labelled]:
        by_name: dict[str, dict[str, Labelled]] = {}
        for mode, part in self.parts.items():
            for name, variable in part.labelled().items():
                by_name.setdefault(name, {})[mode] = variable
        return {
            name: next(iter(by_mode.values()))
            if name == self.spec.shared
            else stacked_along(
                "mode" if len(by_mode) == len(self.parts) else f"{name}_mode", by_mode
            )
            for name, by_mode in by_name.items()
        }

    def support_of(self, name: str) -> Support:
        part, name_there = self._owners[name]
        return part.support_of(name_there)

    def chosen(self, mode: Any, without: Any) -> list[str]:
        """The modes that these arguments of ``life`` put in series."""
        names = chosen(list(self.parts), mode, without)
        if mode is not None or self.causes.failures(UNKNOWN):
            return names
        # The flat prior that gives such a mode its bound would add a failure that never happened.
        return [name for name in names if not self.parts[name].provenance.only_bounded] or names

    @cached_property
    def _lives(self) -> dict[str, Life]:
        return {mode: part.life() for mode, part in self.parts.items()}

    def life(self, mode: Any = None, *, without: Any = None) -> Life:
        lives = {name: self._lives[name] for name in self.chosen(mode, without)}
        if mode is None:
            return unit_life(lives, self.provenance, self.causes)
        every = {name: self._lives[name] for name in self.chosen(None, None)} | lives
        life = (
            next(iter(lives.values()))
            if len(lives) == 1
            else unit_life(lives, self.provenance, self.causes)
        )
        if len(every) > len(lives):
            life._whole = unit_life(every, self.provenance, self.causes)
        return life

    def units(self) -> Units:
        cell = np.zeros(len(self.data._rows.count), np.intp)
        units = Units.of_lives(
            self.data, cell, [unit_life(self._lives, self.provenance, self.causes)]
        )
        shares = partial(log_shares, list(self._lives.values()))
        return replace(units, cause_model=CauseModel(self.causes.of_first(self.data), shares))
