"""Putting the draws of several lives side by side: paired within a fit, independent between."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from bayesrel._arguments import Floats
from bayesrel._errors import ModelError
from bayesrel.cells._headers import same_unit
from bayesrel.lives._combined_groups import CombinedGroups
from bayesrel.lives._estimate import Estimate, quantile
from bayesrel.lives._history import Indices
from bayesrel.lives._laplace import Band, Complexes
from bayesrel.lives._life import Life, require_life
from bayesrel.lives._parametric import ParametricLife
from bayesrel.lives._phases import Phases
from bayesrel.lives._provenance import WHOLE_LIFE, Provenance
from bayesrel.lives._sources import Arrangement, Joint, Layout, Source


class Combined(Life):
    """A Life made of others. Inside a further combination it is made again, so pairs stay pairs."""

    _ingredients: Sequence[Life | Estimate]

    @abstractmethod
    def _under(self, pairing: Pairing) -> Life: ...

    @abstractmethod
    def _rebuilt(self, replaced: Callable[[Life], Life]) -> Life:
        """With each part replaced by another Life of the same fit."""

    def _inherit(self, parts: Sequence[Life]) -> None:
        """Keep the parts' groups, and what they say of the units that they describe."""
        groups = [life._groups for life in parts if life._groups]
        self._groups = CombinedGroups(groups, self._rebuilt) if groups else None
        self._conditioned = tuple(one for life in dict.fromkeys(parts) for one in life._conditioned)


def _origins(given: Iterable[Life | Estimate]) -> Iterable[tuple[Source | Joint, Layout]]:
    for item in given:
        if isinstance(item, Combined):
            yield from _origins(item._ingredients)
        else:
            yield item._source, item._layout


class Pairing(Arrangement):
    """Lives and estimates in one order of joint draws."""

    def __init__(self, given: Iterable[Life | Estimate]) -> None:
        super().__init__(_origins(given))

    def life(self, life: Life) -> Life:
        if isinstance(life, Combined):
            return life._under(self)
        draws = self.positions(life._source, life._size)
        if draws is None and life._layout == self.layout:
            return life
        return _Shuffled(life, np.arange(self.size) if draws is None else draws, self)

    def values(self, estimate: Estimate) -> Floats:
        return estimate._arranged(self)

    def provenance(
        self, lives: Sequence[Life], reach: Callable[[list[float]], float] = max
    ) -> Provenance:
        """What they rest on together. ``reach`` combines the oldest ages in their data."""
        provenances = [life._provenance for life in lives]
        units = list(dict.fromkeys(p.time_unit for p in provenances if p.time_unit))
        if not same_unit(units):
            raise ModelError(
                f"These lives are in different units: {' and '.join(map(repr, units))}. Convert "
                "the data to one unit or, if they are in one already, give them one time_unit."
            )
        # A life that was seen nearly to its end limits nothing.
        cut_short = [life._provenance.oldest for life in lives if _outlives_its_data(life)]
        bounded = [p for p in provenances if p.only_bounded]
        return replace(
            bounded[0] if bounded else Provenance(),
            time_unit=units[0] if units else None,
            oldest=min(cut_short) if cut_short else reach([p.oldest for p in provenances]),
            cautions=tuple(dict.fromkeys(c for p in provenances for c in p.cautions)),
            repeated=tuple(dict.fromkeys(c for p in provenances for c in p.repeated)),
            ess=min((p.ess for p in provenances if p.ess), default=None),
            prior_dominated=any(p.prior_dominated for p in provenances),
            defective=any(p.defective for p in provenances),
            converted=any(p.converted for p in provenances),
            far_factor=min(p.far_factor for p in provenances),
            first_step=max(p.first_step for p in provenances),
            earliest=max(p.earliest for p in provenances),
            source=self.source,
        )


def _outlives_its_data(life: Life) -> bool:
    far = life._provenance.far_factor * life._provenance.oldest
    return bool(
        np.isfinite(far) and quantile(life._each(life._log_sf, np.array(far)), 0.5) > np.log(0.1)
    )


def whole_life(life: object, purpose: str) -> Life:
    """Refuse anything but a Life that is known at every age."""
    checked = require_life(life)
    if checked._provenance.ends:
        raise ModelError(
            f"The Cox baseline ends with the data, so it cannot give {purpose}.", WHOLE_LIFE
        )
    return checked


class _Shuffled(Life):
    """The same Life with its draws in another order, some perhaps repeated."""

    def __init__(self, life: Life, draws: Indices, pairing: Pairing) -> None:
        provenance = replace(life._provenance, source=pairing.source)
        super().__init__(life._name, pairing.layout, provenance)
        self._life, self._draws, self._order = life, draws, life._order
        self._tabulated = life._tabulated
        # A family's parameters can be put in the new order once, instead of every question.
        family = life._as_family
        self._reordered = None if family is None else family._taken(draws)

    @property
    def _as_family(self) -> ParametricLife | None:
        return self._reordered

    @cached_property
    def _turn(self) -> Indices:
        """For each draw, how often it has come before."""
        draws, order = self._draws, np.argsort(self._draws, kind="stable")
        turn = np.empty_like(draws)
        turn[order] = np.arange(len(draws)) - np.searchsorted(draws[order], draws[order])
        return turn

    def _ask(self, question: str, x: Floats) -> Floats:
        function: Callable[[Floats], Floats] = getattr(self._life, question)
        if len(x) == 1 and (self._reordered is None or self._life._size < self._size):
            return function(x)[self._draws]
        if self._reordered is not None:
            return getattr(self._reordered, question)(x)
        shape = (self._life._size, self._turn.max() + 1, x.shape[1])
        spread = np.array(np.broadcast_to(x[0], shape))
        spread[self._draws, self._turn] = x
        return function(spread.reshape(shape[0], -1)).reshape(shape)[self._draws, self._turn]

    def _log_sf(self, t: Floats) -> Floats:
        return self._ask("_log_sf", t)

    def _log_pdf(self, t: Floats) -> Floats:
        return self._ask("_log_pdf", t)

    def _log_hazard(self, t: Floats) -> Floats:
        return self._ask("_log_hazard", t)

    def _age_at(self, log_sf: Floats) -> Floats:
        return self._ask("_age_at", log_sf)

    def _time_lived(self, t: Floats) -> Floats:
        return self._ask("_time_lived", t)

    def _residual(self, age: Floats) -> Floats:
        return self._ask("_residual", age)

    def _mean(self) -> Floats:
        return self._life._mean()[self._draws]

    def _variance(self) -> Floats:
        return self._life._variance()[self._draws]

    def _mode(self) -> Floats:
        return self._life._mode()[self._draws]

    def _landmarks(self) -> Floats:
        return self._life._landmarks()[self._draws]

    def _transform(self, band: Band) -> Complexes:
        return self._life._transform(band)[self._draws]

    def _as_phases(self) -> Phases:
        return self._life._as_phases().taken(self._draws)
