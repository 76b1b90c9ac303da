"""The Poisson-binomial distribution of a count of independent events, accurate in both tails."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from functools import reduce

import numpy as np
from scipy import special

from bayesrel._arguments import Floats

Event = tuple[Floats, Floats, int]
"""The log probabilities that it happens and that it does not, and how many such there are."""


@np.errstate(all="ignore")
def tally(events: Iterable[Event], top: int) -> list[Floats]:
    """The log probabilities that 0, 1, ... happen; the last is for ``top`` or more."""
    counts = _none(top + 1)
    for event in events:
        exactly, at_least = _binomial(*event, top)
        beyond = _sum(counts[top - j] + term for j, term in enumerate(at_least))
        counts = [*_joined(counts[:top], exactly), beyond]
    return counts


@np.errstate(all="ignore")
def among_others(events: Sequence[Event], count: int) -> list[Floats]:
    """For each event, the log probability that just ``count`` happen if one such is left out.

    Counts from the front and from the back are joined, so the work is linear in the events.
    """
    terms = [_exactly(*event, count) for event in events]
    after = [_none(count + 1)]
    for exactly in terms[:0:-1]:
        after.append(_joined(after[-1], exactly))
    before, chances = _none(count + 1), []
    for (yes, no, n), exactly in zip(events, terms, strict=True):
        others = _joined(before, _exactly(yes, no, n - 1, count))
        chances.append(_sum(a + b for a, b in zip(others, after.pop()[::-1], strict=True)))
        before = _joined(before, exactly)
    return chances


def _none(length: int) -> list[Floats]:
    return [np.zeros((1, 1))] + [np.full((1, 1), -np.inf)] * (length - 1)


def _joined(counts: list[Floats], exactly: list[Floats]) -> list[Floats]:
    """The distribution of the sum of two counts, as far as the first goes."""
    return [
        _sum(counts[total - j] + term for j, term in enumerate(exactly[: total + 1]))
        for total in range(len(counts))
    ]


def _exactly(yes: Floats, no: Floats, n: int, top: int) -> list[Floats]:
    return [
        math.log(math.comb(n, j))
        + (j * yes if j else np.zeros_like(yes))
        + ((n - j) * no if j < n else 0.0)
        for j in range(min(n, top) + 1)
    ]


def _binomial(yes: Floats, no: Floats, n: int, top: int) -> tuple[list[Floats], list[Floats]]:
    """For each count up to ``top``: the log probabilities of just so many, and of at least."""
    exactly = _exactly(yes, no, n, top)
    at_least = [exactly[-1]]
    if n > top:
        # Where the tail underflows, its first term is all of it.
        at_least = [np.maximum(np.log(special.bdtrc(top - 1, n, np.exp(yes))), exactly[-1])]
    for term in exactly[-2:0:-1]:
        at_least.append(np.logaddexp(at_least[-1], term))
    if len(exactly) > 1:
        at_least.append(np.zeros_like(yes))
    return exactly, at_least[::-1]


def _sum(logs: Iterable[Floats]) -> Floats:
    return reduce(np.logaddexp, logs)


def fewer(counts: list[Floats]) -> Floats:
    """From a ``tally``, the log probability of fewer than its top."""
    return _sum(counts[:-1])
