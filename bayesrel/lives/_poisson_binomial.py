"""The Poisson-binomial distribution of a count of independent events, accurate in both tails."""

from __future__ import annotations

import math
from collections.abc import Iterable
from functools import reduce

import numpy as np
from scipy import special

from bayesrel._arguments import Floats

Event = tuple[Floats, Floats, int]
"""The log probabilities that it happens and that it does not, and how many such there are."""


@np.errstate(all="ignore")
def tally(events: Iterable[Event], top: int) -> list[Floats]:
    """The log probabilities that 0, 1, ... happen; the last is for ``top`` or more."""
    counts = [np.zeros((1, 1))] + [np.full((1, 1), -np.inf)] * top
    for event in events:
        exactly, at_least = _binomial(*event, top)
        joined = [
            _sum(counts[total - j] + term for j, term in enumerate(exactly[: total + 1]))
            for total in range(top)
        ]
        counts = [*joined, _sum(counts[top - j] + term for j, term in enumerate(at_least))]
    return counts


def _binomial(yes: Floats, no: Floats, n: int, top: int) -> tuple[list[Floats], list[Floats]]:
    """For each count up to ``top``: the log probabilities of just so many, and of at least."""
    exactly = [
        math.log(math.comb(n, j)) + (j * yes if j else 0.0) + ((n - j) * no if j < n else 0.0)
        for j in range(min(n, top) + 1)
    ]
    at_least = [np.zeros_like(yes) + exactly[-1]]
    if n > top:
        # Where the tail underflows, its first term is all of it.
        at_least = [np.maximum(np.log(special.bdtrc(top - 1, n, np.exp(yes))), exactly[-1])]
    for term in exactly[-2:0:-1]:
        at_least.append(np.logaddexp(at_least[-1], term))
    if len(exactly) > 1:
        at_least.append(np.zeros_like(yes))
    return [np.zeros_like(yes) + term for term in exactly], at_least[::-1]


def _sum(logs: Iterable[Floats]) -> Floats:
    return reduce(np.logaddexp, logs)


def fewer(counts: list[Floats]) -> Floats:
    """From a ``tally``, the log probability of fewer than its top."""
    return _sum(counts[:-1])
