import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, optimize

import bayesrel as br
from support import SIGMAS, cautioned, scipy_law

known = br.Life.known


def cost_rate(law, age, preventive, failure):
    lived = integrate.quad(law.sf, 0, age, limit=200)[0]
    return (preventive * law.sf(age) + failure * law.cdf(age)) / lived


def test_a_warranty_holds_in_the_promised_share_of_draws(turbo_fit):
    life = turbo_fit.life()
    length = br.warranty_length(life, max_fraction=0.02, confidence=0.95)
    assert type(length) is float
    assert life.unreliability(length).prob_above(0.02) == pytest.approx(0.05, abs=1 / 4000)


def test_the_warranty_of_a_known_life():
    assert br.warranty_length(known("exponential", scale=25), 0.05, 0.9) == pytest.approx(
        1.2823, rel=1e-4
    )
    with pytest.warns(br.BayesrelWarning, match="No warranty meets"):
        assert br.warranty_length(known("normal", mu=1, sigma=1)) == 0


@pytest.mark.parametrize(
    ("family", "parameters"),
    [
        ("weibull", {"shape": 4.888, "scale": 5884.863}),
        ("weibull", {"shape": 1.3, "scale": 1e-6}),
        ("weibull", {"shape": 2.5, "scale": 3600, "threshold": 1900}),
        ("gamma", {"shape": 3, "scale": 1e9}),
        ("lognormal", {"mu": 5, "sigma": 0.5}),
        ("loglogistic", {"shape": 3, "scale": 70}),
        ("normal", {"mu": 100, "sigma": 25}),
        ("gumbel", {"mu": 100, "sigma": 12}),
    ],
    ids=str,
)
def test_the_age_meets_the_first_order_condition(family, parameters):
    law = scipy_law(family, **parameters)
    best = br.optimal_replacement(known(family, **parameters), preventive_cost=1, failure_cost=8)

    def slope(age):
        return 7 * law.pdf(age) / law.sf(age) - cost_rate(law, age, 1, 8)

    age = optimize.brentq(slope, law.ppf(0.002), law.ppf(0.7), xtol=1e-20)
    assert [best.age, best.optimum.median] == pytest.approx([age, age], rel=1e-5)
    assert best.cost_rate.median == pytest.approx(cost_rate(law, age, 1, 8))
    assert best.saving.median == pytest.approx(8 / law.mean() - best.cost_rate.median, rel=1e-3)
    assert best.prob_worthwhile == 1


def test_the_cost_rate_against_a_simulation():
    best = br.optimal_replacement(known("weibull", shape=3, scale=1000), 1, 5)
    lives = 1000 * np.random.default_rng(0).weibull(3, 200_000)
    surplus = np.where(lives < best.age, 5, 1) - best.cost_rate.median * np.minimum(lives, best.age)
    assert abs(surplus.mean()) < SIGMAS * surplus.std() / np.sqrt(len(lives))


@pytest.mark.parametrize(
    ("life", "preventive"),
    [
        (known("weibull", shape=0.7, scale=100), 1),
        (known("exponential", scale=100), 0.001),
        (known("weibull", shape=5, scale=100), 10),
        (known("weibull", shape=5, scale=100), 30),
        # Its cost curve has a local minimum, but running to failure is cheaper.
        (known("lognormal", mu=0, sigma=1), 0.9),
        (known("loglogistic", shape=0.9, scale=100), 1),
    ],
    ids=["falling", "constant", "as dear", "dearer", "local minimum", "no mean"],
)
def test_run_to_failure(life, preventive):
    best, said = cautioned(br.optimal_replacement, life, preventive, failure_cost=10)
    assert ("not swapped" in said) == (preventive > 10)
    assert (best.age, best.optimum.median, best.saving.median) == (np.inf, np.inf, 0)
    assert best.cost_rate.median == pytest.approx(10 / life.mean().median)
    assert best.prob_worthwhile == 0
    assert repr(best).startswith("Run to failure")


def test_with_a_falling_hazard_the_threshold_can_be_best():
    best = br.optimal_replacement(
        known("weibull", shape=0.95, scale=2315.5, threshold=3654.4), 1, 5
    )
    assert [best.age, best.cost_rate.median] == pytest.approx([3654.4, 1 / 3654.4])


@given(st.floats(1.05, 40), st.floats(-6, 9), st.floats(-14, -0.1))
def test_no_age_on_a_fine_grid_is_cheaper(shape, log_scale, log_ratio):
    scale, preventive = 10**log_scale, 10**log_ratio
    best = br.optimal_replacement(known("weibull", shape=shape, scale=scale), preventive, 1)
    ages = np.geomspace(1e-16, 40, 60001)
    failed = -np.expm1(-(ages**shape))
    lived = ages[0] + integrate.cumulative_trapezoid(1 - failed, ages, initial=0)
    least = ((preventive + (1 - preventive) * failed) / lived).min()
    assert best.cost_rate.median * scale == pytest.approx(least, rel=1e-4)


def test_the_posterior_decision(turbo_fit):
    best = br.optimal_replacement(turbo_fit.life(), preventive_cost=4035, failure_cost=12000)
    for draw in range(5):
        law = scipy_law(
            "weibull", **{k: float(v.draws[0, draw]) for k, v in turbo_fit.parameters.items()}
        )
        own = optimize.minimize_scalar(
            lambda age, law=law: cost_rate(law, age, 4035, 12000), bounds=(1000, 9000)
        )
        assert float(best.optimum.draws[0, draw]) == pytest.approx(own.x, rel=1e-3)
        saving = 12000 / law.mean() - cost_rate(law, best.age, 4035, 12000)
        assert float(best.saving.draws[0, draw]) == pytest.approx(saving)
    assert best.prob_worthwhile == best.saving.prob_above(0)
    assert 0.9 < best.prob_worthwhile < 1


def test_with_no_failures_the_decision_carries_a_caution(unfailed_fit):
    with pytest.warns(br.BayesrelWarning, match="cannot say when replacement pays"):
        best = br.optimal_replacement(unfailed_fit.life(), 1, 5)
    assert not np.isnan(
        [best.age, best.cost_rate.mean, best.saving.mean, best.optimum.median]
    ).any()
    assert repr(best).startswith("The data cannot say")
    assert best.cautions[: len(unfailed_fit.cautions)] == unfailed_fit.cautions


def test_bad_arguments(turbo_fit):
    life = turbo_fit.life()
    for ask, message in [
        (lambda: br.warranty_length(turbo_fit), r"Pass fit\.life"),
        (lambda: br.warranty_length(life, max_fraction=5), "write 0.05"),
        (lambda: br.warranty_length(life, confidence=1), "confidence"),
        (lambda: br.optimal_replacement(life, 0, 5), "preventive_cost must be above 0"),
        (lambda: br.optimal_replacement(life, 1, np.nan), "failure_cost must be a finite"),
    ]:
        with pytest.raises(br.ModelError, match=message):
            ask()
