"""Outlying groups of a hierarchical model, by a leave-one-group-out predictive p-value.

Given the shared parameters, the other groups' likelihoods give the posterior of the mean and sd of
the random effects, and so the distribution of this group's effect. Its p-value is the tail
probability of its own data, from the signed root of the likelihood ratio, averaged over that
distribution. All of it is quadrature on a grid, repeated for a few draws of the shared parameters.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, softmax

from bayesrel._arguments import Floats
from bayesrel.models._misfit import Outlier

_LEVEL, _LEVEL_IF_GROSS = 0.005, 0.02
"""Shared among the groups. Less evidence will do where pooling would be far off."""
_DRAWS, _FEWEST_GROUPS, _MOST_OUTLIERS = 8, 3, 10
_OFFSETS = 0.02 * np.sinh(np.linspace(-7, 7, 241))
"""Of the effects that are tried, from the median group's: dense near it, and out to 11."""
_MATERIAL, _GROSS = 0.1, 0.5
"""Shrinkages of the effect: about 10% and 40% of the failures."""

Likelihood = Callable[[int, Floats], Floats]
"""From the position of a draw and some effects to each group's log-likelihood at each of them."""


@dataclass(frozen=True)
class RandomEffects:
    """Those of one fit. A higher effect means more failures."""

    column: str
    labels: Sequence[str]
    effects: Floats
    """By draw and group."""
    log_likelihood: Likelihood
    sd_draws: Floats
    sd_prior: Floats
    """Values that are equally likely under the prior."""


def _population(model: RandomEffects) -> tuple[Floats, Floats]:
    """For each mean and sd on a grid: the probability of each offset, and its log prior weight."""
    known = np.r_[model.sd_prior, model.sd_draws].clip(1e-4)
    likely = np.quantile(model.sd_draws, np.linspace(0.01, 0.99, 9)).clip(1e-4)
    sds = np.unique(np.r_[np.geomspace(known.min(), known.max(), 25), likely])
    edges = np.r_[-np.inf, np.sqrt(sds[1:] * sds[:-1]), np.inf]
    sd_weight = np.histogram(model.sd_prior, edges)[0] + 0.1
    means, limits = _OFFSETS[::3], np.r_[-np.inf, (_OFFSETS[1:] + _OFFSETS[:-1]) / 2, np.inf]
    scores = (limits[:, None, None] - means[:, None]) / sds
    # Each tail from its own side, where it keeps its digits.
    chances = np.where(
        scores[1:] < 0, np.diff(ndtr(scores), axis=0), -np.diff(ndtr(-scores), axis=0)
    )
    return chances.reshape(len(_OFFSETS), -1), np.log(
        np.outer(np.gradient(means), sd_weight)
    ).ravel()


class _Evidence:
    """What each group's own data say of its effect, at one draw of the shared parameters."""

    def __init__(self, model: RandomEffects, draw: int) -> None:
        centre = np.median(model.effects[draw])
        loglik = model.log_likelihood(draw, centre + _OFFSETS)
        self.relative = loglik - loglik.max(axis=1, keepdims=True)
        self.best = _OFFSETS[loglik.argmax(axis=1)]
        self.roots = np.sign(self.best[:, None] - _OFFSETS) * np.sqrt(-2 * self.relative)

    def tails(self, chances: Floats, log_prior: Floats, counted: np.ndarray) -> Floats:
        """By group, the probabilities of as many failures and of as few, given the others."""
        marginal = np.log(np.exp(self.relative) @ chances + 1e-300) * counted[:, None]
        predicted = softmax(log_prior + marginal.sum(axis=0) - marginal, axis=1) @ chances.T
        return np.array([(predicted * ndtr(side * self.roots)).sum(axis=1) for side in (-1, 1)])


def outliers(model: RandomEffects, remedy: str, *, only_worse: bool = False) -> Iterator[Outlier]:
    """The most extreme first. Each is left out of the search for the next, which it could mask."""
    size = len(model.labels)
    if size < _FEWEST_GROUPS:
        return
    draws = np.linspace(0, len(model.effects) - 1, _DRAWS).astype(int).tolist()
    evidence, counted = [_Evidence(model, draw) for draw in draws], np.ones(size, bool)
    chances, log_prior = _population(model)
    for _ in range(min(size // _FEWEST_GROUPS, _MOST_OUTLIERS)):
        tails = np.mean([each.tails(chances, log_prior, counted) for each in evidence], axis=0)
        tails = np.where(counted, tails[:1] if only_worse else tails, 1.0)
        side, group = map(int, np.unravel_index(tails.argmin(), tails.shape))
        p_value = 2 * size * float(tails[side, group])
        fitted = (model.effects[:, group] - np.median(model.effects, axis=1)).mean()
        gap = np.mean([each.best[group] for each in evidence]) - fitted
        shrinkage = float(-gap if side else gap)
        if p_value >= (_LEVEL_IF_GROSS if shrinkage > _GROSS else _LEVEL):
            return
        shrunk = shrinkage > _MATERIAL
        yield Outlier(model.column, model.labels[group], p_value, side == 0, shrunk, remedy)
        counted[group] = False
