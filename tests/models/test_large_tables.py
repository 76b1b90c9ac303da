"""Tables of many distinct ages are compressed, and answer as if every row had been used."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats

import bayesrel as br
from bayesrel.classical import _turnbull
from bayesrel.kinds.life import _problem
from bayesrel.models import _quadrature
from bayesrel.models._quadrature import gauss, subset
from bayesrel.observations._rows import distinct_columns
from support import (
    assert_quantiles,
    cautions_allowed,
    flat_prior_quantiles,
    grid_quantiles,
    scipy_law,
    simulated_test,
    table,
)

weibull = pytest.mark.xdist_group("weibull")
TRUTHS = {
    "weibull": {"shape": 1.7, "scale": 1000},
    "lognormal": {"mu": 7, "sigma": 0.05},
    "loglogistic": {"shape": 0.7, "scale": 900},
    "gamma": {"shape": 3, "scale": 300},
    "gumbel": {"mu": 1000, "sigma": 60},
}
KINDS = ("suspended", "late", "inspected", "cut off")


def observed(law, kind, rows=6000):
    """Simulated rows, no two of them alike."""
    rng = np.random.default_rng(0)
    start, stop = np.sort(law.ppf(rng.uniform(0.02, 0.9, (2, rows))), axis=0)
    entry = start * (kind == "late")
    cutoff = stop if kind == "cut off" else np.full(rows, np.inf)
    life = law.ppf(rng.uniform(np.where(entry > 0, law.cdf(entry), 0), law.cdf(cutoff)))
    lower, upper = np.minimum(life, stop), np.where(life <= stop, life, np.inf)
    if kind == "inspected":
        lower = np.select([life > stop, life > start], [stop, start], 0)
        upper = np.select([life > stop, life > start], [np.inf, stop], start)
    return pd.DataFrame({"lower": lower, "upper": upper, "entry": entry, "cutoff": cutoff})


def loglik(law, rows):
    def between(start, end):
        return np.log(np.where(start > 0, law.sf(start), 1) - law.sf(end))

    exact = rows.lower == rows.upper
    others = between(rows.lower[~exact], rows.upper[~exact]).sum()
    return law.logpdf(rows.lower[exact]).sum() + others - between(rows.entry, rows.cutoff).sum()


def assert_is_the_top(height, best):
    """Along no parameter is there a thousandth of a unit of log-likelihood to gain."""
    top = height(best.parameters)
    assert best.loglik == pytest.approx(top, abs=1e-3)
    for name, value in best.parameters.items():
        low, high = (height({**best.parameters, name: value * k}) for k in (0.9999, 1.0001))
        assert 0 <= (high - low) ** 2 / (8 * (2 * top - low - high)) < 1e-3


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("family", TRUTHS)
def test_the_maximum_is_that_of_every_row(family, kind):
    rows = observed(scipy_law(family, **TRUTHS[family]), kind)
    best = br.LifeModel(family).mle(br.read(rows))
    assert_is_the_top(lambda values: loglik(scipy_law(family, **values), rows), best)


def test_so_it_is_with_a_threshold():
    rows = observed(scipy_law("weibull", 2.5, 1000, threshold=400), "suspended")
    best = br.LifeModel(threshold=True).mle(br.read(rows))
    assert_is_the_top(lambda values: loglik(scipy_law("weibull", **values), rows), best)


def test_so_it_is_with_modes_that_are_sometimes_unknown():
    rng, modes = np.random.default_rng(0), np.array(["a", "b"])
    lives = np.array([[2000], [1000]]) * rng.weibull([[0.9], [4]], (2, 5000))
    ages = np.minimum(lives.min(axis=0), rng.uniform(0, 2000, 5000))
    failed = ages == lives.min(axis=0)
    mode = np.where(failed & (rng.random(5000) < 0.7), modes[lives.argmin(axis=0)], "")

    def height(values):
        laws = [scipy_law("weibull", values[f"shape[{m}]"], values[f"scale[{m}]"]) for m in modes]
        hazards = np.array([law.pdf(ages) / law.sf(ages) for law in laws])
        possible = (mode == modes[:, None]) | (mode == "")
        seen = np.log((hazards * possible).sum(axis=0))[failed].sum()
        return seen + sum(law.logsf(ages).sum() for law in laws)

    with cautions_allowed():
        best = br.FailureModes("weibull").mle(table(time=ages, failed=failed, mode=mode))
    assert_is_the_top(height, best)


@pytest.fixture(scope="module")
def fleet():
    return observed(scipy_law("weibull", **TRUTHS["weibull"]), "suspended", 20_000)


@weibull
@pytest.mark.parametrize("crude", [False, True])
def test_the_posterior_is_that_of_every_row(fleet, crude, monkeypatch):
    sizes, sample = [], _problem.sample

    def counted(programs, request):
        sizes.append(sum(len(programs[0].inputs[f"{k}_age"]) for k in ("failure", "survival")))
        return sample(programs, request)

    monkeypatch.setattr(_problem, "sample", counted)
    if crude:
        monkeypatch.setattr(_quadrature, "NODES", 1)
    fit = br.LifeModel().fit(br.read(fleet), seed=1)
    # A rule that is too crude is noticed, and the fit is made again.
    assert len(sizes) > 1 if crude else sum(sizes) < 400

    ages, failed = fleet.lower.to_numpy() / 1000, np.isfinite(fleet.upper.to_numpy())
    shapes, scales = np.geomspace(1.55, 1.85, 150)[:, None], np.geomspace(0.94, 1.06, 150)
    heights = failed.sum() * np.log(shapes / scales**shapes) + shapes * np.log(ages[failed]).sum()
    heights -= (ages**shapes).sum(axis=1, keepdims=True) / scales**shapes
    assert_quantiles(fit["shape"], grid_quantiles(shapes, heights))
    assert_quantiles(fit["scale"], 1000 * grid_quantiles(scales, heights))


@pytest.mark.xdist_group("steady")
def test_so_it_is_in_each_cell_of_an_accelerated_test():
    volts = np.tile([1.0, 2, 4], 3000)
    data = simulated_test(0, 9 - 0.6 * volts, volts=volts)
    fit = br.AcceleratedLife("lognormal", {"volts": "linear"}).fit(data, seed=1)
    terms, log_life = np.c_[np.ones(len(volts)), volts], np.log(data.to_frame()["lower"])
    exact = flat_prior_quantiles(terms, log_life, np.array([0, 1]))
    assert_quantiles(fit.coefficients["volts"], exact)


@weibull
def test_the_score_of_many_rows_is_the_maximum_less_the_number_of_parameters(fleet):
    with cautions_allowed():
        scores = br.compare(br.read(fleet), ["weibull", "exponential"], seed=1).to_frame()
    top = optimize.minimize(
        lambda x: -loglik(scipy_law("weibull", x[0], 1000 * x[1]), fleet),
        [1.7, 1],
        method="Nelder-Mead",
    )
    # A penalty of 2 is estimated from 4,000 draws with an error of about 0.05.
    assert scores["elpd"].iloc[0] == pytest.approx(-top.fun - 2, abs=0.25)


@weibull
@pytest.mark.parametrize("kind", ["suspended", pytest.param("late", marks=pytest.mark.slow)])
def test_a_check_of_many_rows_rejects_only_the_wrong_family(kind):
    def p_value(family):
        rows = observed(scipy_law(family, shape=2, scale=1000), kind, 20_000)
        with cautions_allowed():
            return br.check_predictions(br.LifeModel().fit(br.read(rows), seed=1)).p_value

    assert p_value("loglogistic") < 0.005 < p_value("weibull")


def test_turnbull_of_many_single_inspections_is_the_isotonic_regression():
    rng = np.random.default_rng(0)
    ages = np.sort(rng.uniform(1, 2000, 30_000))
    failed = 1000 * rng.weibull(2, len(ages)) < ages
    data = table(lower=np.where(failed, 0, ages), upper=np.where(failed, ages, np.inf))
    exact = optimize.isotonic_regression(1.0 * failed).x
    curve = br.classical.turnbull(data)
    assert curve.unreliability(ages[:-500]) == pytest.approx(exact[:-500], abs=1e-6)


def test_turnbull_of_many_cutoffs_is_the_product_limit_in_reversed_time():
    rows = observed(scipy_law("weibull", **TRUTHS["weibull"]), "cut off", 5000)
    ages = np.sort(rows.lower)
    risk = np.arange(1, len(ages) + 1) - np.searchsorted(np.sort(rows.cutoff), ages)
    with cautions_allowed():
        found = br.classical.turnbull(br.read(rows)).unreliability(ages[:-1])
    assert found == pytest.approx(np.cumprod((1 - 1 / risk)[:0:-1])[::-1], abs=1e-9)


def test_turnbull_of_many_windows_is_what_plain_em_finds(monkeypatch):
    rng = np.random.default_rng(0)
    life, cutoff = 1000 * rng.weibull(2, 400), rng.uniform(1000, 3000, 400)
    entry = cutoff * rng.uniform(-0.3, 0.5, 400).clip(0)
    ends = np.clip(life * rng.uniform([[0.7], [1]], [[1], [1.3]], (2, 400)), entry, cutoff)
    rows = pd.DataFrame({"lower": ends[0], "upper": ends[1], "entry": entry, "cutoff": cutoff})
    data, ages = br.read(rows[(entry < life) & (life < cutoff)]), [500, 900, 1300]
    with cautions_allowed():
        by_em = br.classical.turnbull(data).reliability(ages)
        monkeypatch.setattr(_turnbull, "_MOST_FOR_EM", 0)
        assert br.classical.turnbull(data).reliability(ages) == pytest.approx(by_em, abs=1e-4)


@given(st.integers(0, 10**6), st.integers(6, 2000))
def test_a_gauss_rule_keeps_ten_moments(seed, size):
    rng = np.random.default_rng(seed)
    x, weight = rng.random(size) ** 2, rng.geometric(0.1, size).astype(float)
    at, mass = gauss(x, weight)
    assert (mass > 0).all()
    assert mass @ np.vander(at, 10) == pytest.approx(weight @ np.vander(x, 10), rel=1e-8)


@given(st.integers(0, 10**6), st.integers(41, 600))
def test_a_subset_of_pairs_keeps_their_moments(seed, size):
    rng = np.random.default_rng(seed)
    points, weight = rng.random((3, size)), stats.geom.rvs(0.3, size=size, random_state=rng) * 1.0
    kept, mass = subset(points, weight)
    x, y, z = points
    assert len(kept) <= 29
    for values in (x**0, x**6, x**2 * y**4, y, z):
        assert mass @ values[kept] == pytest.approx(weight @ values, rel=1e-8)


@given(
    st.lists(st.tuples(st.integers(-1, 3), *[st.sampled_from([0, 0.5, 2, np.inf])] * 2), min_size=1)
)
def test_distinct_columns_are_numpys(rows):
    found, group = distinct_columns([np.array(key) for key in zip(*rows, strict=True)])
    distinct, inverse = np.unique(rows, axis=0, return_inverse=True)
    assert (found.T.tolist(), group.tolist()) == (distinct.tolist(), inverse.ravel().tolist())
