"""R-hat and the effective sample size, against ArviZ."""

import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.signal import lfilter

from bayesrel.inference._convergence import rhat_and_ess
from bayesrel.inference._imports import import_arviz

pytestmark = pytest.mark.both_versions
az = import_arviz()


def by_arviz(series):
    half = series.shape[1] // 2
    chains = series if len(series) > 1 else series[0, : 2 * half].reshape(2, half)
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        sizes = az.ess(series, method="bulk"), az.ess(series, method="tail", prob=(0.05, 0.95))
        return float(az.rhat(chains)), float(min(sizes))


@settings(max_examples=150, deadline=None, derandomize=True)
@given(
    chains=st.integers(1, 5),
    # With 101, the 5% point is a draw, and ArviZ 0's rounding decides which side it is on.
    draws=st.sampled_from([10, 11, 13, 24, 103, 1000]),
    correlation=st.sampled_from([-0.9, -0.3, 0.0, 0.5, 0.95, 1.0]),
    offset=st.sampled_from([0.0, 0.3, 5.0]),
    ties=st.booleans(),
    seed=st.integers(0, 2**32 - 1),
)
def test_autoregressive_chains(chains, draws, correlation, offset, ties, seed):
    noise = np.random.default_rng(seed).standard_t(3, (3, chains, draws))
    series = lfilter([1], [1, -correlation], noise) + offset * np.arange(chains)[:, None]
    if ties:
        # Rejected proposals repeat a draw.
        series = series[..., np.arange(draws) - (np.arange(draws) % 3 == 1)]
    assert_allclose(np.transpose(rhat_and_ess(series)), list(map(by_arviz, series)), rtol=1e-8)


def test_a_series_with_a_nan_has_no_statistics_and_spoils_no_other():
    series = np.random.default_rng(0).normal(size=(2, 4, 50))
    series[0, 1, 7] = np.nan
    assert_allclose(np.transpose(rhat_and_ess(series)), [[np.nan] * 2, by_arviz(series[1])])


def test_chains_stuck_apart_have_not_converged():
    rhat, ess = rhat_and_ess(np.arange(4.0).repeat(100).reshape(1, 4, 100))
    assert rhat[0] > 100
    assert ess[0] < 10
