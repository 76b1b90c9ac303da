"""The independent units of a table: their log-likelihood, and replicates of them."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import bayesrel as br
from bayesrel.lives._families import FAMILIES
from bayesrel.lives._parametric import ParametricLife
from bayesrel.lives._provenance import Provenance
from bayesrel.models._observed import Observed
from bayesrel.models._pointwise import Units
from support import SIGMAS, STORED, mixed_frame, scipy_loglik, stored

pytestmark = pytest.mark.filterwarnings("ignore::bayesrel.BayesrelWarning")
LAW = stats.weibull_min(2, scale=1000)
SPELLS = pd.DataFrame(
    {
        "unit": ["b", "a", "b", "c", "c"],
        "entry": [600, 0, 0, 0, 500],
        "time": [900, 700, 400, 500, 800],
        "failed": [1, 0, 0, 1, 0],
    }
)


def weibull(data, draws=1, shape=2.0, log_scale=None, closed=True):
    values = {"shape": shape, "log_scale": np.log(1000) if log_scale is None else log_scale}
    values = {name: np.full((1, draws), value) for name, value in values.items()}
    life = ParametricLife(FAMILIES["weibull"], values, Provenance())
    units = Units.of_lives(data, np.zeros(len(data._rows.count), np.intp), [life])
    return units if closed else replace(units, age_at=None)


def outcomes(data, draws):
    return Observed(data).outcomes(weibull(data, draws), np.random.default_rng(1))


def assert_share(happened, chance):
    assert abs(happened.mean() - chance) < SIGMAS * np.sqrt(chance * (1 - chance) / happened.size)


def test_counts_are_expanded_and_the_log_likelihood_sums_to_scipys():
    data = br.read(mixed_frame())
    observed = Observed(data)
    pointwise = observed.log_likelihood(weibull(data))
    assert pointwise.shape == (1, observed.n_units) == (1, data.n_units)
    assert pointwise.sum() == pytest.approx(scipy_loglik(LAW, data))


def test_a_trillion_units_are_counted_without_expanding_them():
    data = br.read(pd.DataFrame({"time": [5, 0, 9], "failed": [1, 0, 0], "count": [2, 7, 10**12]}))
    assert Observed(data).n_units == 10**12 + 2


def test_the_spells_of_a_unit_are_one():
    data = br.read(SPELLS)
    observed = Observed(data)
    assert observed.labels.tolist() == ["a", "b", "c"]
    assert observed.values.tolist() == [700, 900, 500]
    expected = [
        LAW.logsf(700),
        LAW.logsf(400) + LAW.logpdf(900) - LAW.logsf(600),
        LAW.logpdf(500) + LAW.logsf(800) - LAW.logsf(500),
    ]
    assert_allclose(observed.log_likelihood(weibull(data)), [expected])
    moved = observed.log_likelihood(weibull(data), np.array([100, 300, -1]))
    assert_allclose(moved, [[LAW.logsf(100), LAW.logpdf(300), -np.inf]])


def test_a_replicate_cannot_fail_between_its_spells():
    data = br.read(SPELLS.assign(failed=[0, 0, 0, 1, 0]))
    ages, failed = (values[:, 1] for values in outcomes(data, 20_000))
    assert not ((ages > 400) & (ages <= 600)).any()
    assert_share(~failed, LAW.sf(400) * LAW.sf(900) / LAW.sf(600))


def test_replicates_are_truncated_as_the_real_units_were():
    data = br.read(pd.DataFrame({"time": [700], "failed": [1], "entry": [500], "cutoff": [1200]}))
    ages, failed = outcomes(data, 5000)
    assert failed.all()
    shares = (LAW.cdf(ages[:, 0]) - LAW.cdf(500)) / (LAW.cdf(1200) - LAW.cdf(500))
    assert stats.kstest(shares, "uniform").pvalue > 1e-4


@pytest.mark.parametrize("schedule", [None, [100, 200, 500, 1000], "own"])
def test_replicates_resemble_simulated_data_of_the_same_life(schedule):
    rng, n = np.random.default_rng(0), 4000
    life = LAW.rvs(n, random_state=rng)
    lower, upper, until = life, life, rng.uniform(200, 1600, n)
    if schedule == "own":
        step = rng.uniform(150, 200, n)
        upper, until = np.ceil(life / step) * step, np.ceil(until / step) * step
        lower = (upper - step).clip(0)
    elif schedule:
        edges = np.r_[0, schedule, np.inf]
        place, until = np.searchsorted(edges, life), rng.choice(schedule[1:], n)
        lower, upper = edges[place - 1], edges[place]
    failed = upper <= until
    ends = {"lower": np.where(failed, lower, until), "upper": np.where(failed, upper, np.inf)}
    data = br.read(pd.DataFrame(ends))
    ages, replicated = outcomes(data, 20)
    assert_share(failed, replicated.mean())
    assert stats.ks_2samp(Observed(data).values, ages.ravel()).pvalue > 1e-4
    if isinstance(schedule, list):
        assert set(ages.ravel()) == set(schedule)


def test_a_unit_that_was_inspected_once_keeps_its_age():
    data = br.read(pd.DataFrame({"lower": [0, 900], "upper": [600, np.inf]}))
    ages, failed = outcomes(data, 5000)
    assert (ages == [600, 900]).all()
    assert_share(failed[:, 0], LAW.cdf(600))


def test_a_failure_is_watched_as_long_as_the_survivors_of_its_own_stress():
    table = {"time": [50, 100, 100, 70, 900, 900], "failed": [1, 0, 0] * 2}
    data = br.read(pd.DataFrame(table).assign(row=[1, 1, 1, 2, 2, 2]))
    constants = Observed(data, ["row"]).constants
    assert constants["censoring_age"].tolist() == [100] * 3 + [900] * 3
    assert constants["row (covariate)"].tolist() == [1, 1, 1, 2, 2, 2]


@given(st.floats(-8, 8), st.floats(-800, 800))
def test_secants_find_the_closed_form_even_under_absurd_draws(log_shape, log_scale):
    data = br.read(mixed_frame())
    observed = Observed(data)
    closed, solved = (
        observed.replicate(
            weibull(data, 2, np.exp(log_shape), log_scale, flag), np.random.default_rng(0)
        )
        for flag in (True, False)
    )
    assert np.isfinite([closed, solved]).all()
    if abs(log_shape) < 2 and abs(log_scale - 7) < 2:
        assert_allclose(solved, closed, 1e-6)


@pytest.mark.parametrize("name", [name for name in STORED if name not in ("cox", "pymc6")])
def test_every_kind_replicates_about_as_many_failures_as_were_seen(name):
    fit = stored(name)._thinned(20)
    observed, units = fit.model._observed(fit.data), fit._predictor.units()
    ages, failed = observed.outcomes(units, np.random.default_rng(0))
    seen = observed.constants["failed"].sum()
    assert abs(failed.sum(axis=1).mean() - seen) < SIGMAS * np.sqrt(seen)
    assert np.isfinite(ages).all()
    assert_array_equal(
        observed._at_other_ages(units, observed.values), observed.log_likelihood(units)
    )
