"""Risk sets: which rows were under observation at each failure, for sums in linear time.

The ages of failure are *slots*, by stratum and from the latest back. Going that way, a row joins
the risk set at one slot and leaves it at another, so each sum over the sets is a running total.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.linalg import eigh_tridiagonal

from bayesrel._arguments import Floats
from bayesrel.lives._history import Indices
from bayesrel.observations._rows import Rows

_SINGLY, _NODES = 16, 6


class RiskSets:
    """For rows that are exact failures or suspensions.

    By Efron's rule, d tied failures face risk sets that hold 1/d, 2/d, ... of their own risk. Each
    of those is a *node*, with its slot, that share and a weight.
    """

    def __init__(self, rows: Rows, stratum: Indices) -> None:
        self.rows = rows
        # A unit that fails at the moment of entry was at risk then.
        entry = np.minimum(rows.entry, np.nextafter(rows.lower, 0))
        ages, rank = np.unique(np.append(rows.lower, entry), return_inverse=True)
        exits, entries = stratum * len(ages) + (len(ages) - 1 - rank.reshape(2, -1))
        keys = np.unique(exits[rows.exact])
        self.size = len(keys)
        self.slot_stratum, self.ages = keys // len(ages), ages[::-1][keys % len(ages)]
        first, stop = np.searchsorted(keys, exits), np.searchsorted(keys, entries)
        self.at_risk = first < stop
        self.fails = np.where(rows.exact, first, self.size)
        """The slot at which each row fails; one past the last for a survivor."""
        # Its own slot is left out of a failure's stay, so that nothing is subtracted for the ties.
        first = first + rows.exact
        self.joins, self.leaves = (np.where(first < stop, at, self.size) for at in (first, stop))
        self.failures = np.bincount(self.fails, rows.count, self.size + 1)[:-1].astype(float)
        self.node_slot, self.node_share, self.node_weight = _nodes(self.failures)

    def _placed(self, slots: Indices) -> sparse.csr_array:
        n = len(slots)
        return sparse.csr_array((np.ones(n), (slots, np.arange(n))), (self.size + 1, n))[:-1]

    @cached_property
    def _matrices(self) -> tuple[sparse.csr_array, sparse.csr_array]:
        return self._placed(self.joins) - self._placed(self.leaves), self._placed(self.fails)

    def risks(self, log_ratios: Floats) -> Floats:
        """From log hazard ratios of shape (rows, k), the risk of all the units in each row."""
        return np.exp(np.clip(log_ratios, -300, 300) + np.log(self.rows.count)[:, None])

    def totals(self, values: Floats) -> Floats:
        """From values of shape (rows, k), their sums over the risk set of each node."""
        changes, failing = self._matrices
        others = np.cumsum(changes @ values, axis=0)[self.node_slot]
        return others + self.node_share[:, None] * (failing @ values)[self.node_slot]

    def gathered(self, values: Floats) -> Floats:
        """From a value for each node, the sum over the nodes at which each row was at risk."""
        whole, tied = (
            np.bincount(self.node_slot, weights, self.size + 1)
            for weights in (values, values * self.node_share)
        )
        before = np.append(0, np.cumsum(whole))
        return before[self.leaves] - before[self.joins] + tied[self.fails]

    def precise(self, risk: Floats) -> bool:
        """Whether, for risks of shape (rows, k), rounding in the running totals is negligible."""
        gone = np.cumsum(self._placed(self.leaves) @ risk, axis=0)[self.node_slot]
        return bool((gone <= 1e12 * self.totals(risk)).all())


def _nodes(failures: Floats) -> tuple[Indices, Floats, Floats]:
    parts = [np.empty((3, 0))]
    for count in np.unique(failures):
        slots, (nodes, weights) = np.flatnonzero(failures == count), _rule(int(count))
        columns = np.broadcast_arrays(slots[:, None], nodes / count, weights)
        parts.append(np.reshape(columns, (3, -1)))
    table = np.hstack(parts)
    slot, share, weight = table[:, np.argsort(table[0], kind="stable")]
    return slot.astype(np.intp), share, weight


def _rule(count: int) -> tuple[Floats, Floats]:
    """Nodes and weights that sum a smooth function over 1 to ``count``, to about 1e-9.

    The first terms stand as they are. Then blocks of doubling length each get Gauss's rule for
    equally spaced points, so that a million tied failures cost a hundred terms.
    """
    done = min(count, _SINGLY)
    nodes, weights = [np.arange(1.0, done + 1)], [np.ones(done)]
    while done < count:
        length = min(done, count - done)
        k = np.arange(1.0, min(_NODES, length))
        links = np.sqrt(k**2 * (float(length) ** 2 - k**2) / (16 * k**2 - 4))
        roots, vectors = eigh_tridiagonal(np.zeros(len(k) + 1), links)
        nodes.append(done + (length + 1) / 2 + roots)
        weights.append(length * vectors[0] ** 2)
        done += length
    return np.concatenate(nodes), np.concatenate(weights)
