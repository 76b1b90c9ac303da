"""Rank-normalised split R-hat and the effective sample size, of many series at once.

These are ArviZ's statistics, those of Vehtari, Gelman, Simpson, Carpenter and Bürkner (2021), and
are tested against it. It takes a second to import, and works on one series at a time.

Arrays have the shape (series, chains, draws).
"""

from __future__ import annotations

import math

import numpy as np
from scipy import fft, special

from bayesrel._arguments import Floats

_TAILS = (0.05, 0.95)


@np.errstate(all="ignore")
def rhat_and_ess(draws: Floats) -> tuple[Floats, Floats]:
    """For each series its R-hat, and the lesser of its bulk and tail effective sample sizes."""
    halves = _split(draws)
    scores = _normal_scores(halves)
    tails = np.quantile(draws, _TAILS, axis=(1, 2))[..., None, None]
    ess = np.min([_ess(scores), *(_ess(1.0 * (halves <= tail)) for tail in tails)], axis=0)
    if draws.shape[1] == 1:
        # R-hat compares chains; the halves of a lone one stand in.
        halves = _split(draws[..., : 2 * halves.shape[2]].reshape(halves.shape))
        scores = _normal_scores(halves)
    folded = abs(halves - np.median(halves, axis=(1, 2), keepdims=True))
    rhat = np.fmax(_rhat(scores), _rhat(_normal_scores(folded)))
    too_short = draws.shape[2] < (4 if draws.shape[1] > 1 else 8)
    undefined = np.isnan(draws).any(axis=(1, 2)) | too_short
    return np.where(undefined, np.nan, rhat), np.where(undefined, np.nan, ess)


def _split(draws: Floats) -> Floats:
    half = draws.shape[2] // 2
    return np.concatenate([draws[..., :half], draws[..., draws.shape[2] - half :]], axis=1)


def _normal_scores(draws: Floats) -> Floats:
    """Blom's, of the ranks among all chains. Tied draws share their average rank."""
    flat = draws.reshape(len(draws), -1)
    order, n = np.argsort(flat, axis=1), flat.shape[1]
    rises = np.diff(np.take_along_axis(flat, order, axis=1)) != 0
    first, last = np.zeros(flat.shape, np.intp), np.full(flat.shape, n - 1)
    first[:, 1:] = np.maximum.accumulate(np.where(rises, np.arange(1, n), 0), axis=1)
    last[:, -2::-1] = np.minimum.accumulate(np.where(rises, np.arange(n - 1), n - 1)[:, ::-1], 1)
    by_half_rank = special.ndtri((np.arange(2 * n - 1) / 2 + 5 / 8) / (n + 1 / 4))
    scores = np.empty(flat.shape)
    np.put_along_axis(scores, order, by_half_rank[first + last], axis=1)
    return scores.reshape(draws.shape)


def _variances(draws: Floats) -> tuple[Floats, Floats]:
    """The variance within chains, and the estimate of the whole that adds that between them."""
    n, within = draws.shape[2], draws.var(axis=2, ddof=1).mean(axis=1)
    return within, within * (n - 1) / n + draws.mean(axis=2).var(axis=1, ddof=1)


def _rhat(draws: Floats) -> Floats:
    within, whole = _variances(draws)
    return np.sqrt(whole / within)


def _ess(draws: Floats) -> Floats:
    """Autocorrelations are summed in pairs, as Geyer's initial monotone sequence."""
    (_, chains, n), (within, whole) = draws.shape, _variances(draws)
    length = fft.next_fast_len(2 * n, real=True)
    spectrum = fft.rfft(draws - draws.mean(axis=2, keepdims=True), length)
    covariance = fft.irfft((spectrum.real**2 + spectrum.imag**2).mean(axis=1), length)[:, :n] / n
    correlation = 1 - (within[:, None] - covariance) / whole[:, None]
    correlation[:, 0] = 1
    lags = 2 * (1 + max((n - 3) // 2, 0))
    even = correlation[:, 0:lags:2]
    pairs = even + correlation[:, 1:lags:2]
    counted = np.logical_and.accumulate(pairs[:, :-1] > 0, axis=1)
    total = np.minimum.accumulate(pairs[:, :-1], axis=1).sum(axis=1, where=counted)
    # Half of the next pair lessens the error for chains that alternate.
    following = np.arange(len(draws)), counted.sum(axis=1)
    extra = np.where((even[following] > 0) | (pairs[following] >= 0), even[following], 0)
    time = np.maximum(2 * total - 1 + extra, 1 / math.log10(chains * n))
    return np.where(whole > 0, chains * n / time, chains * n)
