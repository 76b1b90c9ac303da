"""Model averaging: a Life that is one of several models', draw by draw."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from bayesrel.lives._estimate import Caption, Estimate
from bayesrel.lives._life import Life
from bayesrel.lives._mixture import mixture


def averaged(lives: Sequence[Life], weights: Sequence[float], name: str) -> Life:
    """Unlike a mixture of populations, in each draw all units follow the same one."""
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
