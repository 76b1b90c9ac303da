"""Cumulative exposure: what test units have accumulated by given ages, by quadrature."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from bayesrel._arguments import Floats
from bayesrel.kinds.accelerated._design import Design, Stresses
from bayesrel.lives._history import NODES, WEIGHTS, History, Indices

FLOOR = 1e-300
"""Added to an exposure before its log is taken, for a unit that has only been idle."""


class Exposure:
    """Each cell has a lane, cut into pieces at its panels' edges and at the ages asked about.

    The running total along a lane is the exposure at each cut, so the work grows only with the
    number of ages. ``marks`` are, for each age, three places in the flattened lanes: its own, and
    the start and end of the cycle that it has completed ``cycles`` times.
    """

    def __init__(
        self, design: Design, histories: Mapping[int, History], ages: Floats, cells: Indices
    ) -> None:
        self.cycles = np.zeros(len(ages))
        marks, lanes = np.zeros((3, len(ages)), dtype=np.intp), np.zeros(len(ages), dtype=np.intp)
        by_lane, slots, weights = [], [], []
        for lane, cell in enumerate(np.unique(cells)):
            history, within = histories[cell], np.flatnonzero(cells == cell)
            self.cycles[within], panel, spent = history.locate(ages[within])
            folded = np.minimum(history.edges[panel] + spent, history.edges[panel + 1])
            cuts = np.union1d(history.edges, folded)
            lanes[within], marks[0, within] = lane, np.searchsorted(cuts, folded)
            marks[1, within] = np.searchsorted(cuts, history.edges[history.first_of_cycle])
            marks[2, within] = len(cuts) - 1
            stresses, piece, weight = _nodes(history, cuts)
            busy = ~design.idle(stresses)
            by_lane.append({column: values[busy] for column, values in stresses.items()})
            slots.append(piece[busy] + 1)
            weights.append(weight[busy])
        self.shape = (len(by_lane), int(marks.max()) + 1)
        self.marks = marks + lanes * self.shape[1]
        self.slots = np.concatenate([s + lane * self.shape[1] for lane, s in enumerate(slots)])
        self.stresses: Stresses = {c: np.concatenate([f[c] for f in by_lane]) for c in by_lane[0]}
        self.durations = np.concatenate(weights)

    def total(self, gains: Floats) -> Floats:
        """For each age, the sum of what the nodes before it add."""
        pieces = np.bincount(self.slots, gains, self.shape[0] * self.shape[1])
        here, start, end = pieces.reshape(self.shape).cumsum(axis=1).ravel()[self.marks]
        return here + self.cycles * (end - start)

    def pulled_back(self, slopes: Floats) -> Floats:
        """From derivatives by each total to derivatives by each node's gain."""
        shares = [slopes, -slopes * self.cycles, slopes * self.cycles]
        at_cuts = np.bincount(self.marks.ravel(), np.ravel(shares), self.shape[0] * self.shape[1])
        return at_cuts.reshape(self.shape)[:, ::-1].cumsum(axis=1)[:, ::-1].ravel()[self.slots]


def _nodes(history: History, cuts: Floats) -> tuple[dict[str, Floats], Indices, Floats]:
    """The stresses, piece and duration of each node: one on a level piece, several on a slope."""
    start, width = cuts[:-1], np.diff(cuts)
    panel = np.searchsorted(history.edges, start, side="right") - 1
    level, sloped = (np.flatnonzero(history.sloped[panel] == kind) for kind in (False, True))
    piece = np.append(level, np.repeat(sloped, len(NODES)))
    at = np.append(np.full(len(level), 0.5), np.tile(NODES, len(sloped)))
    share = np.append(np.ones(len(level)), np.tile(WEIGHTS, len(sloped)))
    spent = start[piece] - history.edges[panel[piece]] + at * width[piece]
    return history.stresses(panel[piece], spent), piece, share * width[piece]
