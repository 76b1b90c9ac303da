"""Lives along a path of covariates, against sums on a fine grid."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import bayesrel as br
from bayesrel.lives._baselines import Spline, SplineBasis, Steps
from bayesrel.lives._path import Path
from bayesrel.lives._proportional import ProportionalLife
from bayesrel.lives._provenance import Provenance

KNOTS = np.array([200.0, 500, 900])
BASELINES = {
    "weibull": Spline(SplineBasis(np.empty(0), 1000.0), np.array([[2.5]]), np.zeros((1, 1))),
    "spline": Spline(SplineBasis(KNOTS, 1000.0), np.array([[1.2, 0.8, 4]]), np.zeros((1, 1))),
    "steps": Steps(KNOTS, np.array([[1e-4, 5e-4, 3e-4, 2e-3]])),
}
PATHS = {
    "constant": 0.5,
    "steps": br.Profile.steps(starts=[0, 300, 700], levels=[0, 2, -1]),
    "ramp": br.Profile.ramp(start=-1, rate=0.004, limit=2),
    "slow cycle": br.Profile.steps(durations=[150, 50], levels=[-1, 1.5], repeat=True),
    "fast cycle": br.Profile.steps(durations=[1, 3], levels=[1.5, -1], repeat=True),
    "sawtooth": br.Profile([0, 20, 25], [-1, 1, -1], repeat=True),
}


def life_of(baseline, level, variance=None):
    path = Path(baseline, {"x": level}, lambda covariates: covariates["x"])
    return ProportionalLife("test", (1, 1), Provenance(), path, variance)


@pytest.mark.parametrize("baseline", BASELINES)
@pytest.mark.parametrize("path", PATHS)
def test_every_question_along_a_path(baseline, path):
    level, base = PATHS[path], BASELINES[baseline]
    life, edges = life_of(base, level), np.arange(0, 30000, 0.025)
    middles = edges[1:] - 0.0125
    ratio = np.exp(level.at(middles) if isinstance(level, br.Profile) else level)
    gains = ratio * np.diff(base.cumulative(edges[None])[0])
    cumulative = np.append(0, np.cumsum(gains))
    mass = -np.diff(np.exp(-cumulative))
    picked = [400, 4020, 11111, 27003, 48080]
    # The accuracy that the manual states.
    rtol = 5e-3 if baseline == "steps" and life._cycle else 1.5e-3
    assert_allclose(life.cumulative_hazard(edges[picked]).median, cumulative[picked], rtol=rtol)
    assert_allclose(life.hazard(middles[picked]).median, gains[picked] / 0.025, rtol=1e-6)
    ages = np.interp(-np.log1p([-0.01, -0.5, -0.99]), cumulative, edges)
    assert_allclose(life.percentile([1, 50, 99]).median, ages, rtol=rtol)
    mean = mass @ middles
    assert life.mean().median == pytest.approx(mean, rel=rtol)
    assert life.variance().median == pytest.approx(mass @ (middles - mean) ** 2, rel=5e-3)
    assert life.density(life.mode().median).median == pytest.approx(mass.max() / 0.025, rel=0.01)
    # A short mission feels the part of the cycle that it falls in.
    within = cumulative[48100] - cumulative[48080]
    assert life.unreliability(0.5, given=1202).median == pytest.approx(-np.expm1(-within), rel=0.02)


@given(
    st.lists(st.floats(-3, 3), min_size=3, max_size=3),
    st.floats(-25, 4),
    st.sampled_from(list(PATHS)),
    st.sampled_from([None, np.array([[0.7]])]),
)
def test_percentiles_invert_reliability(log_weights, log_hazard, path, variance):
    baseline = Spline(SplineBasis(KNOTS, 1000.0), np.exp([log_weights]), np.zeros((1, 1)))
    life, log_sf = life_of(baseline, PATHS[path], variance), -np.exp([[log_hazard]])
    age = life._age_at(log_sf)
    if 1e-200 < age.item() < 1e12:
        assert_allclose(life._log_sf(age), log_sf, rtol=1e-6)


@pytest.mark.parametrize("baseline", BASELINES)
@pytest.mark.parametrize("path", PATHS)
def test_the_ends_of_life(baseline, path):
    life = life_of(BASELINES[baseline], PATHS[path])
    assert list(life.percentile([0, 100]).median) == [0, np.inf]
    assert list(life.reliability([0, 1e300]).median) == [1, 0]
    assert life.density(1e300).median == 0


def test_a_shape_so_small_that_early_ages_underflow():
    baseline = Spline(SplineBasis(KNOTS, 1000.0), np.array([[0.0291, 1, 1]]), np.zeros((1, 1)))
    ages = np.linspace(0, 40000, 400001)
    life = life_of(baseline, 0.0)
    assert life.mean().median == pytest.approx(
        np.trapezoid(life.reliability(ages).median, ages), rel=1e-3
    )
