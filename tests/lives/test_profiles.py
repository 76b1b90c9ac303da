"""Profiles, and the Life under one, against quadrature and closed forms."""

import json
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.integrate import quad

import bayesrel as br
from bayesrel.lives._profile import profile_from_plain
from support import scipy_law, table

pytestmark = pytest.mark.filterwarnings("ignore::bayesrel.BayesrelWarning")
FORMS = {"weibull": {"shape": 2.5}, "lognormal": {"sigma": 0.6}, "loglogistic": {"shape": 3.5}}


def life_under(profile, family="weibull", power=2.0, other=1.0, **form):
    """The scale or median is 100 / (load ** power * other)."""
    priors = {"intercept": np.log(100), "load": -power, "other": -1} | (form or FORMS[family])
    model = br.AcceleratedLife(family, {"load": "power", "other": "power"}, priors=priors)
    return model.mle(table(time=[50], load=[2], other=[2])).life(
        at={"load": profile, "other": other}
    )


def standard(family):
    return scipy_law(family, scale=100, mu=np.log(100), **FORMS[family])


class Reference:
    """The exposure by Simpson's rule on a fine grid, which is exact for these profiles."""

    def __init__(self, profile, family):
        self.ages, self.law = np.arange(0, 6000, 1 / 32), standard(family)
        rates = [profile.at(self.ages[:-1] + at / 32) ** 2 for at in (1e-7, 0.5, 1)]
        exposure = np.append(0, np.cumsum(rates[0] + 4 * rates[1] + rates[2]) / 6 / 32)
        self.reliability = self.law.sf(exposure)
        self.density = self.law.pdf(exposure) * np.append(0, rates[2])

    def area(self, start, end=6000, weight=1):
        inside = (self.ages >= start) & (self.ages <= end)
        return np.trapezoid((self.reliability * weight)[inside], self.ages[inside])


PROFILES = {
    "steps": br.Profile.steps(starts=[0, 30, 70], levels=[0.5, 1.5, 1]),
    "ramp": br.Profile.ramp(start=0, rate=1 / 64, limit=2),
    "few cycles": br.Profile.steps(durations=[10, 30], levels=[2, 0], repeat=True),
    "many cycles": br.Profile.steps(durations=[0.25, 0.75], levels=[2, 0.5], repeat=True),
    "saw": br.Profile([0, 4, 12, 12, 16], [0, 2, 1, 0.5, 0.5], repeat=True),
}


@pytest.mark.parametrize("family", FORMS)
@pytest.mark.parametrize("name", PROFILES)
def test_every_question(name, family):
    life, exact = life_under(PROFILES[name], family), Reference(PROFILES[name], family)
    picked = np.searchsorted(exact.ages, [9.5, 30, 45.25, 130.125, 200])
    ages = exact.ages[picked]
    assert_allclose(life.reliability(ages).median, exact.reliability[picked], rtol=1e-6)
    assert_allclose(life.density(ages).median, exact.density[picked], rtol=1e-6)
    assert_allclose(
        life.reliability(life.percentile([0.01, 10, 99]).median).median, [0.9999, 0.9, 0.01]
    )
    # The documented accuracy of the integrals; the grid's own tail is within it too.
    close = {"rtol": 1e-3}
    assert_allclose(life.mean().median, exact.area(0), **close)
    assert_allclose(life._time_lived(ages[None, :])[0], [exact.area(0, t) for t in ages], **close)
    residual = [exact.area(t) for t in ages] / exact.reliability[picked]
    assert_allclose(life.residual_life(ages).median, residual, **close)
    assert_allclose(life.density(life.mode().median).median, exact.density.max(), **close)
    if family != "loglogistic":
        variance = exact.area(0, weight=2 * exact.ages) - exact.area(0) ** 2
        assert_allclose(life.variance().median, variance, **close)


@pytest.mark.parametrize(
    ("family", "form"),
    [("weibull", {"shape": s}) for s in (0.3, 1, 60)]
    + [("lognormal", {"sigma": s}) for s in (0.02, 2.5)]
    + [("loglogistic", {"shape": s}) for s in (0.8, 1.01, 1.9, 2.05)],
)
def test_a_level_profile_is_the_plain_family_whatever_its_tail(family, form):
    level = br.Profile.steps(durations=[3, 4], levels=[1, 1], repeat=True)
    life, plain = (life_under(load, family, **form) for load in (level, 1.0))
    for question in ("mean", "variance", "mode"):
        assert_allclose(getattr(life, question)().median, getattr(plain, question)().median, 1e-3)
    assert_allclose(life.residual_life([0, 110]).median, plain.residual_life([0, 110]).median, 1e-3)
    assert_allclose(life.percentile([0, 100]).median, [0, np.inf])


def test_two_stresses_with_different_periods_and_a_lead_in():
    load = br.Profile.steps(durations=[1, 2], levels=[2, 1], repeat=True)
    for other in (
        br.Profile.steps(durations=[1.5, 0.5], levels=[1, 3], repeat=True),
        br.Profile.ramp(start=0.5, rate=0.1, limit=1.23),
    ):
        edges = np.union1d(np.arange(0, 40.5, 0.5), [7.3])
        exposure = sum(
            quad(lambda t, p=other: load.at(t) ** 2 * p.at(t), *e)[0] for e in pairwise(edges)
        )
        life = life_under(load, other=other)
        assert life.reliability(40).median == pytest.approx(standard("weibull").sf(exposure))
    odd = br.Profile.steps(durations=[1, np.pi * 1e-3], levels=[1, 3], repeat=True)
    with pytest.raises(br.ModelError, match="never come back into step"):
        life_under(load, other=odd)


def test_the_best_replacement_age_comes_before_a_harsh_step():
    life = life_under(br.Profile.steps(starts=[0, 60], levels=[0.5, 4]), shape=1.0)
    assert br.optimal_replacement(life, 1, 10).age == pytest.approx(60, rel=1e-4)


durations = st.lists(st.floats(1e-3, 1e3), min_size=1, max_size=5)


@given(
    durations,
    st.booleans(),
    st.floats(0.5, 8),
    st.floats(1e-4, 99.99),
    st.randoms(use_true_random=False),
)
def test_percentiles_invert_reliability(lengths, repeat, power, percent, random):
    levels = [random.choice([0, 0.3, 1, 2.5]) for _ in lengths] + [1.5]
    profile = br.Profile(np.cumsum([0, *lengths]), levels, repeat=repeat, hold=not repeat)
    life = life_under(profile, power=power)
    assert life.unreliability(life.percentile(percent).median).median == pytest.approx(
        percent / 100, 1e-6
    )


@given(durations, st.floats(-300, 300), st.floats(1e-7, 1e4))
def test_a_profile_survives_being_written(lengths, start, rate):
    levels = start + np.arange(len(lengths))
    for profile in (
        br.Profile.steps(durations=lengths, levels=levels, repeat=True),
        br.Profile.steps(starts=np.cumsum([0, *lengths]), levels=[7, *levels]),
        br.Profile.ramp(start=start, rate=rate),
        br.Profile.ramp(start=start, rate=-rate, limit=start - 1),
    ):
        assert profile_from_plain("x", json.loads(json.dumps(profile._to_plain()))) == profile


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: br.Profile([1, 2], [1, 2]), "start at 0"),
        (lambda: br.Profile([0, 2, 1], [1, 2, 3]), "ascend"),
        (lambda: br.Profile([0, 2], [1, 2, 3]), "same length"),
        (lambda: br.Profile([0, 2], [1, np.nan]), "finite"),
        (lambda: br.Profile([0, 2], [1, 2], repeat=True, hold=True), "Choose one"),
        (lambda: br.Profile([0, 2], [1, 2]).at(3), "from 0 to 2"),
        (lambda: br.Profile.steps(levels=[1, 2]), "either starts= or durations="),
        (lambda: br.Profile.steps(starts=[5, 6], levels=[1, 2]), "starts must be 0"),
        (lambda: br.Profile.steps(starts=[0, 6], levels=[1, 2], repeat=True), "need durations"),
        (lambda: br.Profile.steps(durations=[5, 0], levels=[1, 2]), "above 0"),
        (lambda: br.Profile.ramp(start=1, rate=0), "cannot be 0"),
        (lambda: br.Profile.ramp(start=1, rate=1, limit=0), "never reaches"),
    ],
)
def test_a_bad_profile(make, words):
    with pytest.raises(br.ModelError, match=words):
        make()
