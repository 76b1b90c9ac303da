"""A sum of independent lives, one after another, as in cold standby."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property, reduce
from typing import overload

import numpy as np

from bayesrel._arguments import Floats
from bayesrel._errors import ModelError
from bayesrel.lives._convolution import Convolution
from bayesrel.lives._family_sum import sum_of_families
from bayesrel.lives._laplace import Band, Complexes
from bayesrel.lives._life import Life
from bayesrel.lives._numeric import NumericLife
from bayesrel.lives._pairing import Combined, Pairing, whole_life
from bayesrel.lives._phase_type import MatrixLife, PhaseTypeLife
from bayesrel.lives._phases import Phases, end_to_end


class _Sum(Combined):
    """Moments and transforms follow from the parts', and need no curve."""

    def __init__(self, lives: Sequence[Life], pairing: Pairing) -> None:
        self._ingredients = self._given = lives
        self._lives = [pairing.life(life) for life in lives]
        name = f"sum of {len(lives)} lives"
        if isinstance(self, MatrixLife):
            self._order = sum(life._order for life in lives)
            name += f" (phase-type of order {self._order})"
        super().__init__(name, pairing.layout, pairing.provenance(lives, sum))
        self._inherit(lives)

    def _rebuilt(self, replaced: Callable[[Life], Life]) -> Life:
        lives = list(map(replaced, self._given))
        return type(self)(lives, Pairing(lives))

    def _under(self, pairing: Pairing) -> Life:
        return type(self)(self._given, pairing)

    @np.errstate(over="ignore")
    def _mean(self) -> Floats:
        return np.sum([life._mean() for life in self._lives], axis=0)

    @np.errstate(over="ignore")
    def _variance(self) -> Floats:
        return np.sum([life._variance() for life in self._lives], axis=0)

    def _transform(self, band: Band) -> Complexes:
        return reduce(one_after_another, (life._transform(band) for life in self._lives))


def one_after_another(first: Complexes, then: Complexes) -> Complexes:
    """``Life._transform`` of a sum."""
    return first + then * (1 - first)


class _PhaseSum(_Sum, MatrixLife):
    def _as_phases(self) -> Phases:
        return end_to_end([life._as_phases() for life in self._lives])


class _NumericSum(_Sum, NumericLife):
    _tabulated = True

    @cached_property
    def _curve(self) -> Life:
        # With known parameters, the general way is quick enough and has more digits.
        families = [life._as_family for life in self._lives]
        smooth = [life for life in families if life is not None and life._family.log_time]
        if self._size > 1 and len(smooth) == len(families):
            return sum_of_families(smooth, self._layout)
        return reduce(Convolution, self._lives)

    def _log_sf(self, t: Floats) -> Floats:
        return self._curve._log_sf(t)

    def _log_pdf(self, t: Floats) -> Floats:
        return self._curve._log_pdf(t)

    def _log_hazard(self, t: Floats) -> Floats:
        return self._curve._log_hazard(t)

    def _age_at(self, log_sf: Floats) -> Floats:
        return self._curve._age_at(log_sf)

    def _landmarks(self) -> Floats:
        return self._curve._landmarks()

    def _mode(self) -> Floats:
        return self._curve._mode()

    def _time_lived(self, t: Floats) -> Floats:
        endless = np.isinf(t)
        return np.where(endless, self._mean(), 0 if endless.all() else self._curve._time_lived(t))


@overload
def sum_of(*lives: PhaseTypeLife) -> PhaseTypeLife: ...
@overload
def sum_of(*lives: Life) -> Life: ...
def sum_of(*lives: Life) -> Life:
    """The time that several lives take one after another, as of a unit and its cold spares.

    Given the parameters the lives are independent, even if one is named twice. Lives from one fit
    stay paired draw by draw; those from separate fits are independent.

    Parameters
    ----------
    *lives : Life

    Returns
    -------
    Life
        A `PhaseTypeLife` if every life is phase-type, exponential or Erlang. Otherwise its curve
        is found by quadrature, when it is first needed.

    Examples
    --------
    >>> stage = Life.known("exponential", scale=100)
    >>> sum_of(stage, stage, stage).order
    3
    """
    if not lives or isinstance(lives[0], list | tuple):
        raise ModelError("sum_of takes one or more lives, as in sum_of(a, b) or sum_of(*lives).")
    parts = [whole_life(life, "a sum") for life in lives]
    if len(parts) == 1:
        return parts[0]
    kind = _PhaseSum if all(life._order for life in parts) else _NumericSum
    return kind(parts, Pairing(parts))
