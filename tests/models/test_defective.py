"""Only a fraction can fail."""

import json
import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, optimize, special, stats

import bayesrel as br
from support import (
    assert_quantiles,
    cautioned,
    cautions_allowed,
    grid_quantiles,
    log_between,
    mixed_frame,
    scipy_law,
    scipy_loglik,
    table,
)

pytestmark = pytest.mark.xdist_group("defective")
LIFE, LAW = (
    br.Life.known("weibull", shape=2, scale=100, defective_fraction=0.3),
    stats.weibull_min(2, scale=100),
)
EARLY = [3, 8, 11, 20, 26, 41, 55, 70, 120]


class Defective:
    def __init__(self, law, p):
        self.law, self.p = law, p

    def cdf(self, t):
        return self.p * self.law.cdf(t)

    def logsf(self, t):
        return np.log1p(-self.cdf(t))

    def logpdf(self, t):
        return np.log(self.p) + self.law.logpdf(t)


def early(oldest):
    return table(time=[*EARLY, oldest], status=[1] * 9 + [0], count=[1] * 9 + [300])


def test_the_questions():
    t = np.array([1e-9, 40, 150, 1e4])
    assert_allclose(LIFE.unreliability(t).median, 0.3 * LAW.cdf(t))
    assert_allclose(LIFE.hazard(t).median, 0.3 * LAW.pdf(t) / (1 - 0.3 * LAW.cdf(t)))
    assert LIFE.percentile(15).median == pytest.approx(LAW.median())
    assert LIFE.mode().median == pytest.approx(100 / 2**0.5)
    assert br.renewals(LIFE).expected(5000).median == pytest.approx(0.3 / 0.7)
    wear = stats.weibull_min(3, scale=500)
    both = br.series(LIFE, br.Life.known("weibull", shape=3, scale=500))
    mean = integrate.quad(lambda t: (1 - 0.3 * LAW.cdf(t)) * wear.sf(t), 0, 3000)[0]
    assert both.mean().median == pytest.approx(mean)
    rare = br.Life.known("exponential", scale=100, defective_fraction=0.01)
    total = br.sum_of(rare, br.Life.known("exponential", scale=100))
    assert_allclose(
        total.unreliability(t[1:]).median, 0.01 * stats.gamma.cdf(t[1:], 2, scale=100), 1e-5
    )


@pytest.mark.parametrize(
    "question",
    [lambda: LIFE.percentile(31), LIFE.mean, LIFE.variance, lambda: LIFE.residual_life(5)],
)
def test_what_does_not_exist_is_infinite_and_says_so(question):
    with pytest.warns(br.BayesrelWarning, match="does not exist"):
        answer = question()
    assert answer.median == math.inf
    assert "some units never fail" in repr(answer)


def test_decisions_say_that_some_never_fail():
    length, said = cautioned(br.warranty_length, LIFE, 0.4)
    assert (length, "Any length" in said) == (math.inf, True)
    for policy in (br.optimal_replacement, br.block_replacement, br.periodic_replacement):
        best, said = cautioned(policy, LIFE, 1, 10)
        assert (best.age, best.cost_rate.mean, "never fail" in said) == (math.inf, 0, True)
    assert cautioned(br.longest_interval, LIFE, 0.6)[0].age == math.inf


@pytest.mark.parametrize("family", ["weibull", "lognormal", "gamma", "normal"])
def test_the_maximum_on_every_kind_of_row(family):
    frame = mixed_frame()
    frame.loc[len(frame)] = [4000, np.inf, 25, 0, np.inf]
    data = br.read(frame)
    with cautions_allowed():
        best = br.LifeModel(family, defective=True).mle(data)

    def loglik(values):
        *own, p = values
        law = scipy_law(family, **dict(zip(best.parameters, own, strict=False)))
        return scipy_loglik(Defective(law, p), data)

    found = list(best.parameters.values())
    assert loglik(found) == pytest.approx(best.loglik)
    other = optimize.minimize(lambda x: -loglik(x * found), [1.1, 0.9, 1.1], method="Nelder-Mead")
    assert -other.fun < best.loglik + 1e-8


def test_the_maximum_may_be_that_all_can_fail():
    data = br.datasets.load("six_units")
    plain, best = br.LifeModel().mle(data), br.LifeModel(defective=True).mle(data)
    assert best.parameters == pytest.approx(plain.parameters | {"defective_fraction": 1}, rel=1e-5)


def test_the_integrated_circuits(reference):
    expected = json.loads((reference / "expected.json").read_text("utf-8"))
    expected = expected.get("datasets", expected)["ic_lfp1370"]["maximum_likelihood"]
    data = br.read(reference / "ic_lfp1370.csv")
    for family in ("lognormal", "weibull"):
        right, model = expected[f"lfp_{family}"], br.LifeModel(family, defective=True)
        best = model.mle(data)
        assert best.loglik == pytest.approx(right["loglik"], abs=1e-3)
        assert list(best.parameters.values()) == pytest.approx(
            [right.get(name, right["p"]) for name in best.parameters], rel=1e-4
        )
    fit = model.fit(data, seed=1)
    assert (fit.diagnostics.divergences, fit.diagnostics.ok, fit.cautions) == (0, True, [])
    low, high = fit["defective_fraction"].interval(0.5)
    assert low < right["p"] < high
    assert cautioned(fit.life().percentile, 10)[0].lower() == math.inf


@pytest.mark.slow
@pytest.mark.required
@pytest.mark.parametrize("oldest", [130, 2000])
def test_the_posterior_under_the_default_priors(oldest):
    fit, said = cautioned(br.LifeModel(defective=True).fit, early(oldest), seed=1)
    assert ("not clearly levelled off" in said) == (oldest == 130)
    log_shape, score, odds = np.ix_(
        np.linspace(-2.5, 1.5, 110), np.linspace(-16, 3, 260), np.linspace(-6.5, 12, 260)
    )
    # The reference age is that by which 70% of the failures had come.
    shape, p = np.exp(log_shape), special.expit(odds)
    law = Defective(stats.weibull_min(shape, scale=55 * np.exp(-score / shape)), p)
    density = scipy_loglik(law, early(oldest)) + stats.norm.logpdf(log_shape, 0.46, 1.5)
    density = density + stats.norm.logpdf(score, -3, 6) + stats.norm.logpdf(odds, -2, 3)
    assert_quantiles(fit["shape"], grid_quantiles(shape, density))
    assert_quantiles(fit["defective_fraction"], grid_quantiles(p, density))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("belief", "prior"),
    [
        (
            br.Between(0.005, 0.5),
            stats.norm(special.logit(0.005) / 2, -special.logit(0.005) / 5.1517),
        ),
        (br.Between(0.04, 0.06), stats.norm(-2.96479, 0.0827927)),
        (br.Prior("Uniform", lower=0, upper=0.05), None),
    ],
)
def test_priors_on_the_fraction_and_a_b_life(belief, prior):
    priors = {"defective_fraction": belief, "B10": br.Between(0.5, 200)}
    with cautions_allowed():
        fit = br.LifeModel("exponential", defective=True, priors=priors).fit(early(130), seed=1)
    b10, odds = np.ix_(np.geomspace(0.3, 600, 700), np.linspace(-6.5, 3, 1500))
    p = special.expit(odds)
    density = scipy_loglik(Defective(stats.expon(scale=-b10 / np.log(0.9)), p), early(130))
    density = density + log_between(b10, 0.5, 200)
    density += prior.logpdf(odds) if prior else np.where(p < 0.05, np.log(p * (1 - p)), -np.inf)
    assert_quantiles(fit["B10"], grid_quantiles(b10, density))
    assert_quantiles(fit["defective_fraction"], grid_quantiles(p, density))
    assert repr(fit["B10"]).startswith("B10 of the defective units")


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: br.LifeModel(defective=0.1), "defective_fraction': value"),
        (lambda: br.LifeModel(priors={"defective_fraction": 0.1}), "needs defective=True"),
        (lambda: br.LifeModel(defective=True, priors={"defective_fraction": 5}), "write 0.05"),
        (
            lambda: br.LifeModel(defective=True, priors={"defective_fraction": br.Between(0.1, 1)}),
            "between 0 and 1",
        ),
        (
            lambda: br.LifeModel(defective=True).fit(br.LifeData.from_times([], [9])),
            "Nothing has failed",
        ),
        (lambda: br.FailureModes(br.LifeModel(defective=True)), "br.series"),
        (lambda: br.Cycles(br.LifeModel(by="lot")), "cannot have by="),
    ],
)
def test_bad_input(make, message):
    with pytest.raises(br.ModelError, match=message):
        make()


def test_a_fixed_fraction_far_above_the_failures_finds_the_higher_peak():
    ages = stats.weibull_min(3, scale=100).ppf((np.arange(50) + 0.5) / 50)
    data = br.LifeData.from_times(ages, [400] * 950)
    best = br.LifeModel(defective=True, priors={"defective_fraction": 0.2}).mle(data)
    shape, scale = np.ix_(np.geomspace(0.3, 6, 200), np.geomspace(30, 1e5, 300))
    grid = scipy_loglik(Defective(stats.weibull_min(shape, scale=scale), 0.2), data)
    assert grid.max() <= best.loglik < grid.max() + 0.05
