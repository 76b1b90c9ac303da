"""Partial pooling, against grids."""

import json
from functools import cache

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

import bayesrel as br
from support import (
    ROOT,
    assert_quantiles,
    cautions_allowed,
    grid_quantiles,
    log_between,
    table,
)

pytestmark = pytest.mark.xdist_group("groups")
FAILURES, SURVIVORS = np.array([0, 3, 60, 14]), np.array([40, 200, 900, 700])
# Every failure is at age 5 and every survivor at 10.
DATA = table(
    lot=[*"abcd"] * 2,
    time=[5] * 4 + [10] * 4,
    status=[1] * 4 + [0] * 4,
    count=[*FAILURES, *SURVIVORS],
)
SD, STANDARD = np.geomspace(0.02, 9, 60), np.linspace(-7, 7, 701)
SD_PRIOR = br.Between(0.1, 2.5)


def pooled(loglik):
    """From each group's log-likelihood along the last two axes: theirs together, by sd."""
    each = special.logsumexp(loglik + stats.norm.logpdf(STANDARD), axis=-1)
    return each.sum(axis=0) + log_between(SD, 0.1, 2.5), each


def by_group(values, rank):
    return values.reshape(-1, *[1] * rank)


@pytest.mark.slow
@pytest.mark.parametrize("ends", [(20, 5000), (280, 320)])
def test_the_posterior_of_exponential_groups(ends):
    priors = {"scale": br.Between(*ends), "group_sd": SD_PRIOR}
    fit = br.LifeModel("exponential", by="lot", priors=priors).fit(DATA, seed=1)
    scale = np.geomspace(ends[0] ** 1.3 / ends[1] ** 0.3, ends[1] ** 1.3 / ends[0] ** 0.3, 150)[
        :, None
    ]
    rate = np.exp(SD[:, None] * STANDARD) / scale[..., None]
    loglik = (
        by_group(FAILURES, 3) * np.log(rate) - by_group(5 * FAILURES + 10 * SURVIVORS, 3) * rate
    )
    density, each = pooled(loglik)
    density += log_between(scale, *ends)
    assert_quantiles(fit["scale"], grid_quantiles(scale, density))
    assert_quantiles(fit["group_sd"], grid_quantiles(SD, density))
    new = density[..., None] + stats.norm.logpdf(STANDARD)
    assert_quantiles(fit.life().hazard(1), grid_quantiles(rate, new))
    for j in (0, 2):
        own = new + loglik[j] - each[j][..., None]
        assert_quantiles(fit.life("abcd"[j]).hazard(1), grid_quantiles(rate, own))


@pytest.mark.slow
def test_the_posterior_of_defective_groups():
    priors = {"scale": br.Between(0.5, 60), "group_sd": SD_PRIOR}
    with cautions_allowed():
        fit = br.LifeModel("exponential", defective=True, by="lot", priors=priors).fit(DATA, seed=1)
    scales, odds = np.geomspace(1.5, 250, 70), np.linspace(-8, 6, 90)[:, None]
    p, density = special.expit(odds[..., None] + SD[:, None] * STANDARD), []
    for scale in scales:
        loglik = by_group(FAILURES, 3) * (np.log(p / scale) - 5 / scale)
        loglik += by_group(SURVIVORS, 3) * np.log1p(p * np.expm1(-10 / scale))
        density.append(pooled(loglik)[0] + log_between(scale, 0.5, 60))
    density = np.array(density) + stats.norm.logpdf(odds, -2, 3)
    assert_quantiles(fit["scale"], grid_quantiles(scales[:, None, None], density))
    assert_quantiles(fit["defective_fraction"], grid_quantiles(special.expit(odds), density))
    assert_quantiles(fit["group_sd"], grid_quantiles(SD, density))


@cache
def saved():
    return br.load(ROOT / "tests" / "fixtures" / "v1_groups.nc")


def test_a_fit_of_format_1_opens_with_its_calendar():
    expected = json.loads((ROOT / "tests" / "fixtures" / "v1_groups.json").read_text("utf-8"))
    fit = saved()
    assert (repr(fit.model), fit.prob_worst) == (expected["model"], expected["prob_worst"])
    found = br.forecast_failures(fit.life(), fit.data, 2, period=1).to_frame()["mean"]
    assert found.to_dict() == pytest.approx(expected["forecast"])


@pytest.mark.slow
def test_the_bad_lot_is_found():
    fit = br.LifeModel("weibull", by="lot").fit(br.datasets.load("returns_simulated"), seed=1)
    assert (fit.diagnostics.ok, fit.cautions) == (True, [])
    assert max(fit.prob_worst, key=fit.prob_worst.get) == "2024-08"
    low, high = fit["shape"].interval(0.99)
    assert low < 1.4 < high
    hazards = [fit.life(group).cumulative_hazard(12).draws for group in fit.groups]
    above = np.log(hazards[3]) > np.log(hazards[:3] + hazards[4:]).mean(axis=0)
    assert fit.prob_worse[fit.groups[3]] == float(above.mean())


def test_the_table_of_groups():
    fit, chart = saved(), pd.read_csv(ROOT / "data" / "returns_simulated.csv", index_col="lot")
    frame = fit.to_frame(t=12)
    assert frame.units.to_dict() == chart.shipped.to_dict()
    assert frame.failures.to_dict() == chart.iloc[:, 1:].sum(axis=1).to_dict()
    failed = np.array([fit.life(group).unreliability(12).draws for group in fit.groups])
    assert_allclose(frame["median"], np.median(failed, axis=(1, 2)))
    assert_allclose(frame.prob_worst, (failed == failed.max(axis=0)).mean(axis=(1, 2)))


def test_each_unit_is_forecast_by_its_own_group():
    fit, groups = saved(), ["2024-08", "2025-01"]
    units = table(lot=groups, time=[6, 3], status=[0, 0], count=[100, 300])
    own = [
        n * fit.life(g).unreliability(5, given=a).draws
        for g, a, n in zip(groups, [6, 3], [100, 300], strict=True)
    ]
    assert_allclose(br.forecast_failures(fit.life(), units, 5).expected.draws, sum(own))
    repaired = br.warranty_cost(fit.life(), 12, 1, policy="minimal_repair", in_service=units)
    own = [
        -n * np.log(fit.life(g).reliability(12 - a, a).draws)
        for g, a, n in zip(groups, [6, 3], [100, 300], strict=True)
    ]
    assert_allclose(repaired.expected.draws, sum(own))
    with pytest.warns(br.BayesrelWarning, match="gives some another lot"):
        br.forecast_failures(fit.life("2024-08"), units, 5)


def test_new_groups_are_independent():
    life = saved().life()
    one, many = (
        br.forecast_failures(life, table(lot=lots, time=1, status=0, count=10**5), 9).count
        for lots in (["x"] * 30, [f"x{i}" for i in range(30)])
    )
    assert many.sd < one.sd / 2


def test_bad_input():
    for make, message in [
        (lambda: br.LifeModel(by=["a", "b"]), "one column"),
        (lambda: br.LifeModel(by="lots").fit(DATA), "Did you mean 'lot'"),
        (lambda: br.LifeModel(by="lot").fit(table(time=[1, 2, 3], lot="a")), "from 2 to 2,000"),
        (
            lambda: br.LifeModel(by="lot").fit(table(time=[1, 2, 3, 4], lot=[*"abc", None])),
            "row 4.*empty",
        ),
        (lambda: br.LifeModel(by="lot").mle(DATA), "no joint maximum"),
        (lambda: br.LifeModel(priors={"group_sd": 1}), "needs by="),
        (lambda: saved().life("2024-8"), "Did you mean '2024-08'"),
    ]:
        with pytest.raises((br.DataError, br.ModelError), match=message):
            make()
