import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bayesrel as br
from bayesrel import LifeModel
from support import cautions_allowed, table

times = br.LifeData.from_times


@pytest.mark.parametrize(
    ("data", "shape", "scale"),
    [
        (br.datasets.load("engine_turbo"), 6.6607, 5364.15),
        (br.datasets.load("engine_coolant_pump"), 5.6338, 5043.30),
        (br.datasets.load("engine_seawater_pump"), 10.740, 4915.92),
        (times([2, 4, 6, 8, 10], [12] * 150), 1.2100, 201.94),
        (times([3] + [12] * 7 + [14] * 4 + [30] * 9, [30] * 60), 1.8748, 57.551),
        (table(lower=[2, 20, 200], upper=[20, 200, 2000]), 0.6531, 146.79),
        (
            table(
                lower=[None, 8, 16, 24, 32], upper=[8, 16, 24, 32, None], count=[40, 30, 18, 9, 3]
            ),
            1.3573,
            13.476,
        ),
    ],
    ids=[
        "turbo",
        "coolant",
        "seawater",
        "heavy censoring",
        "ties",
        "wide intervals",
        "inspections",
    ],
)
def test_known_maxima_and_a_clean_fit(data, shape, scale):
    best = LifeModel().mle(data)
    assert best.parameters == pytest.approx({"shape": shape, "scale": scale}, rel=1e-4)
    assert best.coefficients == {}
    fit = LifeModel().fit(data, seed=1)
    assert fit.diagnostics.ok
    assert fit["shape"].lower(0.95) < shape < fit["shape"].upper(0.95)


@given(st.lists(st.integers(1, 10**6), min_size=2, max_size=30, unique=True), st.integers(-9, 9))
def test_closed_forms(ages, power):
    ages = np.array(ages) * 10.0**power
    lognormal = LifeModel("lognormal").mle(times(ages)).parameters
    assert lognormal["sigma"] == pytest.approx(np.log(ages).std(), rel=1e-5)
    assert lognormal["mu"] == pytest.approx(np.log(ages).mean(), abs=1e-5)
    exponential = LifeModel("exponential").mle(times(ages[:1], ages[1:])).parameters
    assert exponential["scale"] == pytest.approx(ages.sum(), rel=1e-6)


def test_two_failures_in_fifty_valve_years():
    life = LifeModel("exponential").mle(times([1, 1], [1] * 48)).life()
    assert life.unreliability(4 / 12).median == pytest.approx(0.0132, abs=5e-5)
    assert life.reliability(0.5).median == pytest.approx(0.980, abs=5e-4)
    with cautions_allowed():
        assert life.percentile([5, 95]).median == pytest.approx([1.28, 74.9], rel=2e-3)


def test_the_two_parameter_exponential_starts_at_the_first_failure():
    best = LifeModel("exponential", threshold=True).mle(times([310, 420, 530, 640]))
    assert best.parameters == pytest.approx({"scale": 165, "threshold": 310})


def test_fixed_values_hold_and_other_priors_are_ignored(turbo):
    ages = turbo.to_frame()["lower"]
    best = LifeModel(priors={"shape": 3, "B10": br.Between(1, 2)}).mle(turbo)
    assert best.parameters == pytest.approx({"shape": 3, "scale": ((ages**3).sum() / 8) ** (1 / 3)})
    life = LifeModel(priors={"B10": 3000}).mle(turbo).life()
    assert life.percentile(10).median == pytest.approx(3000)


def test_a_fixed_threshold_shifts_the_ages():
    ages = np.array([310, 420, 530, 640])
    shifted = LifeModel(threshold=True, priors={"threshold": 200}).mle(times(ages, [150]))
    plain = LifeModel().mle(times(ages - 200))
    assert shifted.parameters == pytest.approx(plain.parameters | {"threshold": 200}, rel=1e-6)


@pytest.mark.parametrize("family", ["weibull", "lognormal", "gamma", "normal"])
@pytest.mark.parametrize(
    ("data", "why"),
    [
        (times([9900], [5100, 6400, 9000, 9700]), "one age"),
        (times([25, 25, 25]), "one age"),
        (times(suspensions=[1000] * 20), "no failures"),
        (table(lower=[0, 10], upper=[10, None], count=[5, 20]), "one age"),
        # Fewer failed at the later inspection than at the earlier one.
        (
            table(lower=[0, 10, 0, 20], upper=[10, None, 20, None], count=[8, 2, 2, 8]),
            "keeps rising",
        ),
    ],
    ids=["last unit failed", "all tied", "no failures", "one inspection", "falling fraction"],
)
def test_it_says_why_there_is_no_maximum(family, data, why):
    with pytest.raises(br.ModelError, match=f"no maximum.*{why}"):
        LifeModel(family).mle(data)


def test_a_threshold_that_runs_into_the_first_failure_is_no_maximum():
    with pytest.raises(br.ModelError, match="threshold nears the first failure"):
        LifeModel(threshold=True).mle(times([310, 311, 315, 340, 500, 2000]))


def test_a_flat_ridge_of_thresholds_is_no_maximum():
    data = table(lower=[8, 16], upper=[16, None], count=[40, 30])
    with pytest.raises(br.ModelError, match="range of thresholds"):
        LifeModel("exponential", threshold=True).mle(data)
