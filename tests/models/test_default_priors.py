"""The default priors are those of docs/models.md, and the bounds that they give hold."""

import numpy as np
import pytest
from scipy import optimize, stats

import bayesrel as br
from support import ROOT, assert_quantiles, cautions_allowed, grid_quantiles

pytestmark = pytest.mark.xdist_group("weibull")
# Few failures, so that the prior shows: none of its widening, some of it, and all.
SAMPLES = {
    "few of many": ([310, 870], [1000] * 2000),
    "some": ([200, 650, 700, 910], [1000] * 26),
    "all": ([40, 300, 2100], []),
}


def rough_weibull(failures, ages, reference):
    """The shape, and the cumulative hazard at the reference age."""

    def loss(log_shape):
        b, n = np.exp(log_shape), len(failures)
        profile = n * log_shape + b * np.log(failures).sum() - n * np.log((ages**b).sum())
        return -profile - stats.norm.logpdf(log_shape, 0.46, 1.5)

    shape = np.exp(optimize.minimize_scalar(loss, bounds=(-3, 3), options={"xatol": 1e-9}).x)
    return shape, len(failures) / ((ages / reference) ** shape).sum()


def width(ratio, hazard):
    return np.sqrt((ratio ** (2.5 * min(1, 4 * hazard)) + 0.25) / 1.25)


def reference_of(model, data):
    return float(model.build(data)["reference_age"].get_value())


@pytest.mark.parametrize("name", SAMPLES)
def test_a_weibull_posterior_equals_a_grid_under_the_documented_prior(name):
    failures, survivors = map(np.array, SAMPLES[name])
    model, data = br.LifeModel(), br.LifeData.from_times(failures, survivors)
    age, ages = reference_of(model, data), np.r_[failures, survivors]
    rough, hazard = rough_weibull(failures, ages, age)
    shapes, scores = np.geomspace(0.005, 30, 500)[:, None], np.linspace(-16, 5, 900)
    log_weights = len(failures) * (np.log(shapes) + scores) + shapes * np.log(failures / age).sum()
    log_weights -= np.exp(scores) * ((ages / age) ** shapes).sum(axis=1, keepdims=True)
    log_weights += stats.norm.logpdf(np.log(shapes), 0.46, 2.25)
    log_weights += stats.logistic.logpdf(scores, 0, 2 * width(shapes / rough, hazard))
    with cautions_allowed():
        fit = model.fit(data, seed=1, draws=5000)
        failed = fit.life().cumulative_hazard(age)
    assert fit.diagnostics.ok
    assert_quantiles(fit["shape"], grid_quantiles(shapes, log_weights))
    assert_quantiles(failed, np.exp(grid_quantiles(scores, log_weights)))


@pytest.mark.parametrize(
    ("family", "centre", "scale"), [("weibull", 0, 2), ("lognormal", 0.8, 1.1)]
)
def test_prior_draws_follow_the_documented_prior(family, centre, scale):
    failures = np.array(SAMPLES["all"][0])
    model, data = br.LifeModel(family), br.LifeData.from_times(failures)
    age, life = reference_of(model, data), br.prior_life(model, data)
    rough, hazard = rough_weibull(failures, failures, age)
    # Two points of each life's line on its probability paper.
    law = stats.gumbel_l if family == "weibull" else stats.norm
    with np.errstate(all="ignore"):
        low, high = (np.log(life.percentile(p).draws.to_numpy().ravel()) for p in (40, 60))
        slope = (law.ppf(0.6) - law.ppf(0.4)) / (high - low)
    # The flattest lines run beyond the floats. The prior of the score holds at any slope.
    low, slope = low[slope > 0.05], slope[slope > 0.05]
    score, ratio = law.ppf(0.4) + slope * (np.log(age) - low), slope / rough
    assert stats.kstest((score - centre) / (scale * width(ratio, hazard)), "logistic").pvalue > 1e-4


@pytest.mark.slow
@pytest.mark.parametrize(("shape", "units", "failures"), [(0.6, 10, 10), (0.6, 40, 8), (4, 300, 5)])
def test_the_lower_bound_on_b10_holds(shape, units, failures, monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "benchmarks")
    import bounds

    samples, cell = 2000, bounds.Cell("weibull", shape, units, failures, staggered=False)
    ours, fisher = samples * bounds.misses(cell, samples, seed=0)[0, :, 0]
    most = stats.binom.isf(1e-3, samples, bounds.WORST)
    assert ours <= most
    if units == failures:
        assert fisher > most


@pytest.mark.parametrize(("name", "widened"), [("few of many", False), ("all", True)])
def test_a_report_says_where_the_prior_is_wider(name, widened):
    with cautions_allowed():
        fit = br.LifeModel().fit(br.LifeData.from_times(*SAMPLES[name]), seed=1)
    assert ("wider if it is more" in fit._record.priors_in_words["score"][1]) is widened
