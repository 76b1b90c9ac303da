"""A finite mixture: a life that is one of several, by chance."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import overload

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import softmax

from bayesrel import _display as show
from bayesrel._arguments import Floats, within
from bayesrel._errors import ModelError
from bayesrel.lives._estimate import Caption, Estimate
from bayesrel.lives._laplace import Band, Complexes
from bayesrel.lives._life import Life
from bayesrel.lives._numeric import NumericLife
from bayesrel.lives._pairing import Combined, Pairing, whole_life
from bayesrel.lives._phase_type import PhaseTypeLife
from bayesrel.lives._phases import Phases, side_by_side
from bayesrel.lives._provenance import Provenance

_quiet = np.errstate(all="ignore")
Weight = float | Estimate
Weights = ArrayLike | Sequence[Weight] | Estimate


class _Mixture(Combined, NumericLife):
    def __init__(self, lives: Sequence[Life], weights: Sequence[Weight], pairing: Pairing) -> None:
        uncertain = [weight for weight in weights if isinstance(weight, Estimate)]
        self._ingredients, self._given = [*lives, *uncertain], (lives, weights)
        self._lives = [pairing.life(life) for life in lives]
        columns = [
            pairing.values(w) if isinstance(w, Estimate) else np.full(pairing.size, w)
            for w in weights
        ]
        total = np.sum(columns, axis=0)
        if not total.all():
            raise ModelError("The weights are all 0. Give at least one life some weight.")
        self._weights = (np.array(columns) / total)[:, :, None]
        name = f"mixture of {len(lives)} lives"
        if isinstance(self, PhaseTypeLife):
            self._order = sum(life._order for life in lives)
            name += f" (phase-type of order {self._order})"
        self._tabulated, provenance = (
            any(life._tabulated for life in lives),
            pairing.provenance(lives),
        )
        inherited = (caution for weight in uncertain for caution in weight.cautions)
        cautions = tuple(dict.fromkeys([*provenance.cautions, *inherited]))
        super().__init__(name, pairing.layout, replace(provenance, cautions=cautions))
        self._inherit(lives)

    def _rebuilt(self, replaced: Callable[[Life], Life]) -> Life:
        lives, weights = list(map(replaced, self._given[0])), self._given[1]
        return type(self)(lives, weights, Pairing([*lives, *self._ingredients[len(lives) :]]))

    def _under(self, pairing: Pairing) -> Life:
        return type(self)(*self._given, pairing)

    def _stacked(self, question: Callable[[Life], Floats]) -> Floats:
        return np.array([question(life) for life in self._lives])

    @_quiet
    def _average(self, values: Floats, weights: Floats | None = None) -> Floats:
        weights = self._weights if weights is None else weights
        return np.where(weights > 0, weights * values, 0.0).sum(axis=0)

    @_quiet
    def _log_average(self, logs: Floats) -> Floats:
        weighted = np.where(self._weights > 0, logs + np.log(self._weights), -np.inf)
        return np.logaddexp.reduce(weighted, axis=0)

    @_quiet
    def _among_survivors(self, each: Floats) -> Floats:
        """The weights of the units that have reached an age, from each life's log reliability."""
        return softmax(np.maximum(each, -1e300) + np.log(self._weights), axis=0)

    @_quiet
    def _log_left(self, each: Floats) -> Floats:
        failed = self._average(-np.expm1(each))
        return np.where(failed < 0.5, np.log1p(-failed), self._log_average(each))

    def _log_sf(self, t: Floats) -> Floats:
        return self._log_left(self._stacked(lambda life: life._log_sf(t)))

    def _log_pdf(self, t: Floats) -> Floats:
        return self._log_average(self._stacked(lambda life: life._log_pdf(t)))

    @_quiet
    def _log_sf_and_hazard(self, t: Floats) -> tuple[Floats, Floats]:
        each, log_rates = np.stack([life._log_sf_and_hazard(t) for life in self._lives], axis=1)
        hazard = self._average(np.exp(log_rates), self._among_survivors(each))
        return self._log_left(each), np.log(hazard)

    def _log_hazard(self, t: Floats) -> Floats:
        return self._log_sf_and_hazard(t)[1]

    def _age_at(self, log_sf: Floats) -> Floats:
        ages, present = self._stacked(lambda life: life._age_at(log_sf)), self._weights > 0
        low, high = np.where(present, ages, np.inf).min(0), np.where(present, ages, -np.inf).max(0)
        return self._solved(log_sf, low, high, self._average(ages))

    def _time_lived(self, t: Floats) -> Floats:
        return self._average(self._stacked(lambda life: life._time_lived(t)))

    def _residual(self, age: Floats) -> Floats:
        each = self._stacked(lambda life: life._residual(age))
        weights = self._among_survivors(self._stacked(lambda life: life._log_sf(age)))
        return np.where(age > 0, self._average(each, weights), self._mean())

    def _mean(self) -> Floats:
        return self._average(self._stacked(lambda life: life._mean()))

    @_quiet
    def _variance(self) -> Floats:
        mean = self._mean()
        each = self._stacked(lambda life: life._variance() + (life._mean() - mean) ** 2)
        return np.where(np.isinf(mean), np.inf, self._average(each))

    def _landmarks(self) -> Floats:
        return np.hstack([life._landmarks() for life in self._lives])

    def _spread(self, log_sf: Floats) -> Floats:
        return np.sort(np.hstack([life._spread(log_sf) for life in self._lives]), axis=1)

    def _mode(self) -> Floats:
        peaks = [life._mode() for life in self._lives]
        return self._peak_among(np.hstack([*peaks, self._age_at(np.log([np.r_[0.02:1:0.04]]))]))

    def _transform(self, band: Band) -> Complexes:
        parts = zip(self._weights, self._lives, strict=True)
        return np.asarray(sum(weight * life._transform(band) for weight, life in parts))


class _PhaseMixture(_Mixture, PhaseTypeLife):
    def _as_phases(self) -> Phases:
        return side_by_side([life._as_phases() for life in self._lives], self._weights[:, :, 0].T)


class MixedConditions(_Mixture):
    """A unit picked at random from some whose lives, all of one fit, differ by their conditions."""

    def __init__(
        self, name: str, mix: Sequence[tuple[Life, float]], provenance: Provenance
    ) -> None:
        lives, shares = zip(*mix, strict=True)
        super().__init__(lives, shares, Pairing(lives))
        self._name, self._provenance, self._conditioned = name, provenance, ()
        self._last_age = min(life._last_age for life in lives)

    def _age_at(self, log_sf: Floats) -> Floats:
        if not self._provenance.ends:
            return super()._age_at(log_sf)
        # Cox curves have no hazard for Newton's method, and end with the data.
        low = np.zeros((self._size, log_sf.shape[1]))
        high = low + self._last_age
        unreached = self._log_sf(high) >= log_sf
        for _ in range(40):
            before = self._log_sf(middle := (low + high) / 2) >= log_sf
            low, high = np.where(before, middle, low), np.where(before, high, middle)
        return np.where(unreached, np.inf, low)


@overload
def mixture(lives: Iterable[PhaseTypeLife], weights: Weights) -> PhaseTypeLife: ...
@overload
def mixture(lives: Iterable[Life], weights: Weights) -> Life: ...
def mixture(lives: Iterable[Life], weights: Weights) -> Life:
    """The life of a unit that comes from one of several populations.

    Lives and weights from one fit stay paired draw by draw; those from separate fits are
    independent.

    Parameters
    ----------
    lives : sequence of Life
    weights : sequence of float or Estimate
        One for each life, or one Estimate that holds them all. They are scaled to add up to 1 in
        each draw.

    Returns
    -------
    Life
        A `PhaseTypeLife` if every life is phase-type, exponential or Erlang.

    Examples
    --------
    >>> weak, strong = (Life.known("exponential", scale=s) for s in (10, 1000))
    >>> mixture([weak, strong], [1, 9]).mean()
    mean life: 901
    """
    if isinstance(lives, Life | str) or not isinstance(lives, Iterable):
        raise ModelError("mixture takes a list of lives and a list of weights.")
    parts = [whole_life(life, "a mixture") for life in lives]
    shares = _checked_weights(weights)
    if not parts or len(shares) != len(parts):
        raise ModelError(
            f"A mixture needs one weight for each of its lives, and at least one life; it was "
            f"given {show.counted(len(shares), 'weight')} for {len(parts)}."
        )
    pairing = Pairing([*parts, *(share for share in shares if isinstance(share, Estimate))])
    kind = _PhaseMixture if all(life._order for life in parts) else _Mixture
    return kind(parts, shares, pairing)


def _checked_weights(weights: object) -> list[Weight]:
    if isinstance(weights, Estimate) and weights._values.ndim == 3:
        caption, columns = weights._caption, np.moveaxis(weights._values, 2, 0)
        weights = [Estimate(column, caption, tuple(weights.cautions)) for column in columns]
    if isinstance(weights, str | dict) or not isinstance(weights, Iterable):
        raise ModelError("weights must be a list, with a number or an Estimate for each life.")
    checked: list[Weight] = []
    for i, weight in enumerate(weights):
        uncertain = isinstance(weight, Estimate)
        values = within(f"weights[{i}]", weight._flat if uncertain else weight)
        if values.ndim != uncertain:
            raise ModelError(f"weights[{i}] holds several numbers, and must be one.")
        checked.append(weight if uncertain else float(values))
    return checked


def averaged(lives: Sequence[Life], weights: Sequence[float], name: str) -> Life:
    """Model averaging. Unlike in a mixture of populations, all units of a draw share one Life."""
    if len(lives) == 1:
        return lives[0]
    lead = max(lives, key=lambda life: life._size)
    turns = np.random.default_rng(0).permutation(lead._size) + 0.5
    picked = np.searchsorted(np.cumsum(weights) / np.sum(weights), turns / lead._size)
    caption = Caption("picked", source=lead._provenance.source)
    shares = [
        Estimate(1.0 * (picked == i).reshape(lead._layout), caption) for i in range(len(lives))
    ]
    life = mixture(lives, shares)
    life._name = name
    return life
