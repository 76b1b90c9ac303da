"""The matrices of a phase-type life, draw by draw: checking, combining and solving them."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bayesrel._arguments import Floats, within
from bayesrel._errors import ModelError
from bayesrel.lives._laplace import Complexes
from bayesrel.lives._memory import BLOCK, MOST_NUMBERS

ROUNDING = 1e-3
"""Printed probabilities may miss a sum of 1 by this much, and are scaled to it."""
_MOST_PHASES = 200
_CACHED = 16_000
"""Complex numbers in a working array that stays in the processor's cache."""


@dataclass(frozen=True)
class Phases:
    """Each array's first axis is the draw. The exits are kept, since row sums would cancel."""

    initial: Floats
    generator: Floats
    exits: Floats

    @classmethod
    def in_line(cls, rates: Floats, weights: Floats) -> Phases:
        """Units start in the first phase, and the share ``weights[k]`` fails on leaving phase k."""
        n = rates.shape[1]
        reaching = np.cumsum(weights[:, ::-1], axis=1)[:, ::-1]
        entered = reaching > 0
        per_unit = rates / np.where(entered, reaching, 1.0)
        generator = np.zeros((*rates.shape, n))
        generator[:, range(n), range(n)] = -rates
        generator[:, range(n - 1), range(1, n)] = per_unit[:, :-1] * reaching[:, 1:]
        initial = np.broadcast_to(np.eye(n)[0], rates.shape)
        return cls(initial, generator, np.where(entered, per_unit * weights, rates))

    def taken(self, draws: NDArray[np.intp]) -> Phases:
        return Phases(self.initial[draws], self.generator[draws], self.exits[draws])

    def accumulated(self, reward: Floats) -> Floats:
        """From each phase, the mean total until failure of a reward per unit time in each phase.

        Phases are eliminated as by Grassmann, Taksar and Heyman, without any subtraction.
        """
        n = reward.shape[1]
        flow, exits, total = self.generator * (1 - np.eye(n)), self.exits.copy(), reward.copy()
        leaving = np.empty_like(total)
        for k in range(n - 1, -1, -1):
            leaving[:, k] = exits[:, k] + flow[:, k, :k].sum(axis=1)
            share = flow[:, :k, k] / leaving[:, k, None]
            if flow[:, k, :k].any():
                flow[:, :k, :k] += share[:, :, None] * flow[:, None, k, :k]
            exits[:, :k] += share * exits[:, k, None]
            total[:, :k] += share * total[:, k, None]
        for k in range(n):
            total[:, k] = (total[:, k] + (flow[:, k, :k] * total[:, :k]).sum(1)) / leaving[:, k]
        return total

    @cached_property
    def _links(self) -> NDArray[np.bool_]:
        return np.any(self.generator > 0, axis=0)

    def transform(self, s: Complexes) -> Complexes:
        """One less the Laplace transform of the density, from the resolvent."""
        n = self.initial.shape[1]
        if np.tril(self._links).any():
            blocks = np.array_split(s, min(1 + len(s) * self.generator.size // BLOCK, len(s)))
            return np.hstack([self._looped_transform(block) for block in blocks])
        values, step = np.empty((len(self.initial), len(s)), complex), max(_CACHED // len(s), 1)
        links = [np.flatnonzero(row) for row in self._links]
        starts = np.flatnonzero(self.initial.any(axis=0))
        for first in range(0, len(values), step):
            draws = slice(first, first + step)
            initial, generator = self.initial[draws], self.generator[draws]
            onward: list[Any] = [0] * n
            for i in range(n - 1, -1, -1):
                flow = sum((generator[:, i, k, None] * onward[k] for k in links[i]), s)
                onward[i] = flow / (s - generator[:, i, i, None])
            values[draws] = sum(initial[:, i, None] * onward[i] for i in starts)
        return values

    def _looped_transform(self, s: Complexes) -> Complexes:
        n = self.initial.shape[1]
        matrices = s[:, None, None] * np.eye(n) - self.generator[:, None]
        solved = np.linalg.solve(matrices, np.ones((n, 1)))[..., 0]
        return s * (self.initial[:, None] * solved).sum(axis=2)


def _require_order(order: int, draws: int) -> None:
    most = min(_MOST_PHASES, math.isqrt(MOST_NUMBERS // draws))
    if order > most:
        why = f" with {draws:,} draws" if most < _MOST_PHASES else ""
        raise ModelError(
            f"This life has {order:,} phases, and a phase-type life{why} can have at most {most}. "
            "Merge phases, or take a gamma life for many stages in a row."
        )


def _blocks(parts: Sequence[Phases]) -> tuple[Floats, list[slice]]:
    ends = np.cumsum([0, *(part.initial.shape[1] for part in parts)])
    _require_order(int(ends[-1]), len(parts[0].initial))
    places = list(map(slice, ends[:-1], ends[1:]))
    generator = np.zeros((len(parts[0].initial), ends[-1], ends[-1]))
    for part, place in zip(parts, places, strict=True):
        generator[:, place, place] = part.generator
    return generator, places


def side_by_side(parts: Sequence[Phases], weights: Floats) -> Phases:
    """A mixture, with a column of weights for each part."""
    initial = [part.initial * w[:, None] for part, w in zip(parts, weights.T, strict=True)]
    return Phases(np.hstack(initial), _blocks(parts)[0], np.hstack([p.exits for p in parts]))


def end_to_end(parts: Sequence[Phases]) -> Phases:
    """A sum: leaving one part starts the next."""
    generator, places = _blocks(parts)
    for i, (part, then) in enumerate(pairwise(parts)):
        generator[:, places[i], places[i + 1]] = part.exits[:, :, None] * then.initial[:, None, :]
    initial, exits = np.zeros((2, *generator.shape[:2]))
    initial[:, places[0]], exits[:, places[-1]] = parts[0].initial, parts[-1].exits
    return Phases(initial, generator, exits)


def checked_phases(initial: ArrayLike, generator: ArrayLike) -> Phases:
    """One draw, from what a user gave."""
    start = within("initial", initial, 0, 1)
    _require_order(start.size, 1)
    n, rates = start.size, within("generator", generator, -np.inf)
    if start.shape not in ((n,), (1, n)) or not n or rates.shape != (n, n):
        raise ModelError(
            f"initial has shape {start.shape} and generator has shape {rates.shape}. Give one "
            "probability for each phase, and a row and a column for each phase, without the "
            "state of having failed."
        )
    if abs(start.sum() - 1) > ROUNDING:
        raise ModelError(f"initial must add up to 1, not {start.sum():.6g}.")
    diagonal, links = np.diag(rates), rates * (1 - np.eye(n))
    for i in np.flatnonzero(diagonal >= 0):
        raise ModelError(
            f"generator[{i}][{i}] is {diagonal[i]:g}, but it must be below 0: it is minus the rate "
            "of leaving that phase. Leave out the state of having failed."
        )
    for i, k in np.argwhere(links < 0):
        raise ModelError(f"generator[{i}][{k}] is {rates[i, k]:g}, but a rate cannot be negative.")
    exits = -rates.sum(axis=1)
    exits[abs(exits) < -1e-15 * n * diagonal] = 0
    for i in np.flatnonzero(exits < 0):
        raise ModelError(
            f"Row {i} of generator adds up to {-exits[i]:g}, but it must be 0 or less: it is minus "
            "the rate of failing from that phase. Rows are where a unit comes from, so the matrix "
            "may be transposed."
        )
    leads = np.linalg.matrix_power(rates != 0, n)
    for i in np.flatnonzero(~leads[:, exits > 0].any(axis=1)):
        raise ModelError(
            f"From row {i} of generator a unit would never fail: every row that it leads to adds "
            "up to 0. Leave out the state of having failed, so that some row adds up to less."
        )
    return Phases(start.reshape(1, n) / start.sum(), rates[None], exits[None])
