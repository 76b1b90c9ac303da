"""Which draws belong together: paired within a fit, independent between fits.

Every set of draws has a shuffle of its own, which depends on nothing that it is combined with.
Joint draw j takes the j-th of each shuffled set, so all combinations agree on what goes with what.
"""

from __future__ import annotations

import hashlib
import itertools
import secrets
import time
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from bayesrel._arguments import Floats
from bayesrel._errors import ModelError

Layout = tuple[int, int]
"""The number of chains, and of draws in each."""
_Positions = NDArray[np.intp]
_OUTSIDE = "outside"
_BLOCKS = np.r_[2 ** np.arange(7), 125 * 2 ** np.arange(24)]
"""Each is at most twice the last, and the usual numbers of draws are among them."""
_made = itertools.count()


def new_identity() -> str:
    """Unlike any other, and after those made before it, so that a seeded script repeats itself."""
    return f"{time.time_ns():016x}{next(_made):08x}{secrets.token_hex(8)}"


@dataclass(frozen=True)
class Source:
    """One set of draws. Its copies are equal to it, whether saved or pickled."""

    fingerprint: str = ""
    """It picks the shuffle, and is the same whenever a seeded fit is repeated."""
    identity: str = field(default_factory=new_identity)
    """It tells apart two fits that have the very same draws."""
    first_draw: frozenset[float] = field(default=frozenset(), repr=False)
    """By these values a fit's draws are recognised when they are brought back in."""

    @classmethod
    def of(cls, draws: Mapping[str, Floats], identity: str) -> Source:
        """For draws of shape (chains, draws, ...)."""
        digest = hashlib.sha256()
        for name in sorted(draws):
            digest.update(np.asarray(draws[name][0, :4], dtype="<f8").tobytes())
        return cls(digest.hexdigest(), identity, _first_draw(draws))

    @classmethod
    def outside(cls, draws: Mapping[str, Floats]) -> Source:
        """For a user's draws, which may be of one trace with any others of their number."""
        return cls(_OUTSIDE, _OUTSIDE, _first_draw(draws))


def _first_draw(draws: Mapping[str, Floats]) -> frozenset[float]:
    """A fixed or whole value could be anyone's, and NaN is not even equal to itself."""
    varying = (a[0, :1][a[0, :1] != a[-1, -1:]] for a in draws.values())
    return frozenset(x for values in varying for x in values.tolist() if x % 1 > 0)


_Set = tuple[Source, int]
"""A source with its number of draws."""
_Shuffle = tuple[str, int, int]
"""A fingerprint, which of the sources with that fingerprint it is, and the number of draws."""


@dataclass(frozen=True, eq=False)
class Joint:
    """The source of a quantity that several fits went into. Its draws are in the lead's order."""

    lead: _Set
    shuffles: Mapping[_Set, _Shuffle]


class Arrangement:
    """Which draw of each source goes into each joint draw.

    The first of those with the most draws keeps its order. Any with fewer are repeated.
    """

    def __init__(self, given: Iterable[tuple[Source | Joint, Layout]]) -> None:
        members = list(given)
        first, self.layout = max(members, key=lambda member: member[1][0] * member[1][1])
        self.size = self.layout[0] * self.layout[1]
        self._shuffles = _shuffles([(s, a * b) for s, (a, b) in members if a * b > 1])
        self._lead = _leading(first, self.size)
        self.source = Joint(self._lead, self._shuffles) if len(self._shuffles) > 1 else first

    def positions(self, source: Source | Joint, size: int) -> _Positions | None:
        """For each joint draw, one of these; None if they are in order already."""
        if size == 1:
            return None if self.size == 1 else np.zeros(self.size, np.intp)
        shuffle, lead = self._shuffles[_leading(source, size)], self._shuffles[self._lead]
        if shuffle == lead:
            return None
        return _permutation(shuffle)[_folded(np.argsort(_permutation(lead)), size)]


def _leading(source: Source | Joint, size: int) -> _Set:
    return source.lead if isinstance(source, Joint) else (source, size)


def _shuffles(given: list[tuple[Source | Joint, int]]) -> dict[_Set, _Shuffle]:
    """A joint quantity keeps the shuffles that it was made with."""
    settled = [pair for s, _ in given if isinstance(s, Joint) for pair in s.shuffles.items()]
    sets = {one for one, _ in settled} | {_leading(source, size) for source, size in given}
    owner = _owners(sorted(sets, key=lambda one: (one[0].identity, one[0].fingerprint, one[1])))
    kept = {(owner[one], shuffle) for one, shuffle in settled}
    chosen, taken = dict(kept), {shuffle for _, shuffle in kept}
    if not len(kept) == len(chosen) == len(taken):
        raise ModelError(
            "These quantities cannot be paired: they were worked out apart, from fits or lives "
            "that have the very same draws.",
            "Give each fit its own seed, or bring the fits into one calculation one at a time.",
        )
    for source, size in owner.values():
        if (source, size) not in chosen:
            free = ((source.fingerprint, i, size) for i in itertools.count())
            chosen[source, size] = next(shuffle for shuffle in free if shuffle not in taken)
            taken.add(chosen[source, size])
    return {one: chosen[its_owner] for one, its_owner in owner.items()}


def _owners(sets: list[_Set]) -> dict[_Set, _Set]:
    """Draws from outside go with each other, and with a fit that they were taken from."""
    owner = {one: one for one in sets}
    outside = [one for one in sets if one[0].identity == _OUTSIDE]
    for size in {size for _, size in outside}:
        alike = [one for one in outside if one[1] == size]
        values = {x for source, _ in alike for x in source.first_draw}
        fits = (one for one in sets if one[1] == size and one not in alike)
        fit = next((one for one in fits if values & one[0].first_draw), alike[0])
        owner |= dict.fromkeys(alike, fit)
    return owner


def _permutation(shuffle: _Shuffle) -> _Positions:
    fingerprint, number, size = shuffle
    return np.random.default_rng([number, size, *fingerprint.encode()]).permutation(size)


def _folded(positions: _Positions, size: int) -> _Positions:
    """Into ``range(size)``, by linear hashing.

    Unlike a remainder, it gives the same whether or not it goes by way of some size in between.
    """
    while (beyond := positions >= size).any():
        block = _BLOCKS[np.searchsorted(_BLOCKS, positions, "right") - 1]
        positions = np.where(beyond, positions - block, positions)
    return positions
