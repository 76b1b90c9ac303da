"""Forecasts of failures, against exact distributions and simulations."""

import json
import tracemalloc
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import integrate, stats

import bayesrel as br
from support import cautions_allowed, stored, table

LIFE, LAW = br.Life.known("weibull", shape=2, scale=100), stats.weibull_min(2, scale=100)


def fleet(ages):
    return br.LifeData.from_times(suspensions=ages)


def poisson_binomial(chances):
    pmf = np.ones(1)
    for p in chances:
        pmf = np.convolve(pmf, [1 - p, p])
    return pmf


def laws(fit):
    shape, scale = (fit[name].draws.to_numpy().reshape(-1, 1) for name in ("shape", "scale"))
    return stats.weibull_min(shape, scale=scale)


def test_the_published_forecasts(reference):
    expected = json.loads((reference / "expected.json").read_text("utf-8"))
    expected, model = expected.get("datasets", expected), br.LifeModel("weibull")
    cage = br.read(reference / "bearing_cage.csv")
    assert br.forecast_failures(model.mle(cage).life(), cage, 300).expected.median == pytest.approx(
        5.058209, rel=1e-5
    )
    for ages in ("exact", "interval"):
        data = br.read_nevada(reference / "warranty_nevada.csv", ages=ages)
        right, best = (
            expected["warranty_nevada"]["maximum_likelihood"][f"weibull_{ages}_months"],
            model.mle(data),
        )
        assert best.loglik == pytest.approx(right["loglik"], abs=1e-4)
        found = br.forecast_failures(best.life(), data, 1).to_frame()["mean"]
        assert found.to_dict() == pytest.approx({"Oct": right["october_returns"]}, rel=1e-5)


def test_units_of_one_age_are_binomial():
    count, exact = (
        br.forecast_failures(LIFE, fleet([50] * 300), 20).count,
        stats.binom(300, 1 - LAW.sf(70) / LAW.sf(50)),
    )
    assert (count.median, count.interval(0.9)) == (exact.median(), exact.interval(0.9))
    assert (count.lower(0.99), count.upper(0.99)) == (exact.ppf(0.01), exact.ppf(0.99))
    assert (count.mean, count.sd) == pytest.approx((exact.mean(), exact.std()))
    assert_allclose(count.prob_above([-1, 50, 60.5, 300]), exact.sf([-1, 50, 60.5, 300]), atol=1e-9)


@given(st.integers(1, 400), st.floats(0.1, 150), st.integers(0, 999))
def test_any_fleet_has_the_poisson_binomial_count(units, horizon, seed):
    ages = np.random.default_rng(seed).choice([0, 5, 40, 90, 200], units)
    pmf = poisson_binomial(1 - LAW.sf(ages + horizon) / LAW.sf(ages))
    counts = np.searchsorted(pmf.cumsum(), [0.02, 0.3, 0.7, 0.98]).clip(max=units)
    count = br.forecast_failures(LIFE, fleet(ages), horizon).count
    # The least exact of the three ways is a simulation of 100,000 trials.
    assert_allclose(count.prob_above(counts), 1 - pmf.cumsum()[counts], atol=4.5 * 0.5 / 1e5**0.5)


def test_parameters_and_chance_are_both_in_the_count(turbo_fit):
    found, law = br.forecast_failures(turbo_fit.life(), fleet([3000] * 500), 1000), laws(turbo_fit)
    chance = 1 - law.sf(4000) / law.sf(3000)
    assert_allclose(found.expected.draws.to_numpy().ravel(), 500 * chance.ravel())
    cdf = stats.binom.cdf(np.arange(501), 500, chance).mean(axis=0)
    assert found.count.interval(0.9) == tuple(np.searchsorted(cdf, [0.05, 0.95]))


def test_periods_shipments_and_expiry():
    found = br.forecast_failures(
        LIFE, fleet([10] * 70 + [45] * 30 + [80]), 25, period=10, shipments=[40, 0, 60], warranty=50
    )
    left = LAW.sf
    ends = np.array([0, 10, 20, 25])
    by_end = 70 * (1 - left(10 + ends) / left(10)) + 30 * (
        1 - left(np.minimum(45 + ends, 50)) / left(45)
    )
    by_end += 40 * LAW.cdf(ends) + 60 * LAW.cdf(ends - 20)
    frame = found.to_frame()
    assert frame.end.tolist() == [10, 20, 25]
    assert_allclose(frame["mean"], np.diff(by_end))
    assert_allclose(frame.cumulative_mean, by_end[1:])
    every = br.forecast_failures(LIFE, None, 20, period=10, shipments=40)
    assert every.count.mean == pytest.approx(40 * LAW.cdf([10, 20]).sum())
    assert br.forecast_failures(LIFE, fleet([80]), 5, warranty=50).count.interval() == (0, 0)


def test_failures_and_earlier_spells_are_not_in_service():
    data = table(unit=list("aabc"), entry=[0, 30, 0, 0], time=[30, 60, 20, 40], status=[0, 0, 1, 0])
    ages = np.array([60, 40])
    assert br.forecast_failures(LIFE, data, 10).count.mean == pytest.approx(
        (1 - LAW.sf(ages + 10) / LAW.sf(ages)).sum()
    )


def test_a_million_distinct_ages_are_binned_without_loss(turbo_fit):
    ages = np.random.default_rng(0).uniform(0, 4500, 10**6)
    units, life = fleet(ages), turbo_fit.life()
    tracemalloc.start()
    found = br.forecast_failures(life, units, 600, period=200, warranty=4000)
    assert found.count.interval()[0] > 0
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 0.4e9
    for draw in range(3):
        law = stats.weibull_min(
            turbo_fit["shape"].draws[0, draw], scale=turbo_fit["scale"].draws[0, draw]
        )
        exact = (1 - law.sf(np.minimum(ages + 600, 4000)) / law.sf(ages)).clip(0).sum()
        assert abs(found.expected.draws[0, draw] - exact) < 0.01 * found.count.sd


def test_what_rests_on_extrapolation(turbo_fit):
    law = laws(turbo_fit)
    found = br.forecast_failures(turbo_fit.life(), fleet([4000]), 1000)
    late, every = ((law.sf(start) - law.sf(5000)) / law.sf(4000) for start in (4500, 4000))
    assert found.extrapolated == pytest.approx(late.mean() / every.mean())
    with pytest.warns(br.BayesrelWarning, match="end of this forecast is an extrapolation"):
        br.forecast_failures(turbo_fit.life(), fleet([4000]), 6000)


def test_without_failures_only_a_bound_is_shown(unfailed_fit):
    with pytest.warns(br.BayesrelWarning, match="only the upper bounds"):
        found = br.forecast_failures(unfailed_fit.life(), unfailed_fit.data, 100)
    assert repr(found).startswith("Failures in the next 100 hours: at most")


@pytest.mark.parametrize(
    ("units", "options", "message"),
    [
        ([10, 20], {}, "must be a LifeData"),
        (br.LifeData.from_times([5]), {}, "No unit is at risk"),
        (br.LifeData.from_times([], [5], time_unit="km"), {}, "'hours' and .* 'km'"),
        (fleet([5]), {"period": 1e-3}, "10,000 periods"),
        (fleet([5]), {"shipments": [1, 2]}, "2 shipments for 1 period"),
        (fleet([5]), {"shipments": [2.5]}, "whole numbers"),
        (fleet([5]), {"shipments": 20}, "give period="),
        (fleet([5]), {"shipments": {"a": [2]}}, "by="),
        (fleet([5]), {"warranty": 0}, "above 0"),
        (table(time=[1, 2], status=1, mode=["a", "b"]).for_mode("a"), {}, "whole table"),
    ],
)
def test_bad_input(units, options, message):
    life = br.Life.known("exponential", scale=9, time_unit="hours")
    with pytest.raises((br.DataError, br.ModelError), match=message):
        br.forecast_failures(life, units, 10, **options)


@pytest.mark.slow
def test_intervals_hold_where_plug_in_ones_do_not():
    rng, held, ages = np.random.default_rng(0), [], np.repeat(np.arange(1, 13), 100)
    with cautions_allowed():
        for seed in range(300):
            lives = 110 * rng.weibull(1.5, len(ages))
            data = br.read(pd.DataFrame({"time": np.minimum(lives, ages), "status": lives < ages}))
            real, model = ((lives > ages) & (lives <= ages + 12)).sum(), br.LifeModel()
            both = model.fit(data, seed=seed).life(), model.mle(data).life()
            spans = [br.forecast_failures(life, data, 12).count.interval() for life in both]
            held.append([low <= real <= high for low, high in spans])
    ours, plugged = np.mean(held, axis=0)
    error = (0.9 * 0.1 / len(held)) ** 0.5
    assert plugged < 0.9 - 4.5 * error < ours


def test_failures_that_are_all_but_certain():
    life = br.Life.known("weibull", shape=8, scale=10)
    count = br.forecast_failures(life, fleet([13] * 200 + [5.44]), 4).count
    assert count.prob_above([199, 201]) == pytest.approx([1, 0], abs=1e-9)


def test_shipments_enter_as_the_charts_lots_do():
    chart = br.read_nevada(pd.DataFrame({"shipped": [1], "month 1": [1]}), first_age=0.5)
    found = br.forecast_failures(LIFE, chart, 2, period=1, shipments=1000).count
    assert found.mean == pytest.approx(1000 * LAW.cdf([0.5, 1.5]).sum())


def dated(as_of="2025-06-30", time_unit="months", **columns):
    table = pd.DataFrame({"in_service": ["2024-06-30"], "failed": [None], "count": 1000, **columns})
    with cautions_allowed():
        return br.read_dates(table, as_of=as_of, time_unit=time_unit)


def test_units_that_are_due_to_be_removed_fail_only_until_then(tmp_path):
    life, data = br.Life.known("exponential", scale=100), dated(removed=["2025-07-31"])
    month = 31 / (365.25 / 12)
    forecast = br.forecast_failures(life, data, 12)
    assert forecast.count.mean == pytest.approx(1000 * -np.expm1(-month / 100))
    for policy in ("free_replacement", "minimal_repair"):
        cost = br.warranty_cost(life, 36, 1, in_service=data, policy=policy)
        assert cost.total.mean == pytest.approx(10 * month, rel=1e-6)
        assert cost.total.sd == pytest.approx(np.sqrt(10 * month), rel=1e-5)
    age = 365 / (365.25 / 12)
    refunds = br.warranty_cost(life, 36, 1, in_service=data, policy="pro_rata").total
    exact = integrate.quad(lambda t: 10 * np.exp(-t / 100) * (1 - (age + t) / 36), 0, month)[0]
    assert refunds.mean == pytest.approx(exact, rel=1e-5)
    # This one is simulated, in 100,000 trials.
    assert abs(refunds.median - exact) < refunds.sd / 4
    arrays, description = data._to_arrays()
    again = br.LifeData._from_arrays(arrays, json.loads(json.dumps(description)))
    assert br.forecast_failures(life, again, 12).count.mean == forecast.count.mean


@pytest.mark.parametrize(
    ("as_of", "time_unit", "period", "ends"),
    [
        ("2025-06-30", "months", 1, pd.date_range("2025-07-31", periods=12, freq="ME")),
        ("2025-06-30", "years", 0.25, pd.date_range("2025-09-30", periods=4, freq="QE")),
        ("2025-12-30", "months", 1, pd.to_datetime(["2026-01-30", "2026-02-28", "2026-03-30"])),
        ("2025-06-30", "days", 30, pd.date_range("2025-07-30", periods=3, freq="30D")),
    ],
)
def test_months_are_those_of_the_calendar(as_of, time_unit, period, ends):
    days = {"days": 1, "months": 365.25 / 12, "years": 365.25}[time_unit]
    life, horizon = br.Life.known("exponential", scale=3000 / days), period * len(ends)
    forecast = br.forecast_failures(life, dated(as_of, time_unit), horizon, period=period)
    table = forecast.to_frame()
    assert table.index.tolist() == [f"to {end.date()}" for end in ends]
    exact = -1000 * np.expm1(-(ends - pd.Timestamp(as_of)).days.to_numpy() / 3000)
    assert table["cumulative_mean"].tolist() == pytest.approx(exact.tolist())
    assert f"next {horizon:g} {time_unit}".replace("1 years", "year") in str(forecast)


def test_spells_of_repaired_units_are_not_forecast_silently():
    spells = {
        "unit": list("aaabb"),
        "entry": [0, 90, 260, 0, 210],
        "time": [90, 260, 500, 210, 500],
    }
    data = br.read(pd.DataFrame(spells).assign(status=[1, 1, 0, 1, 0]))
    life = br.Life.known("exponential", scale=100)
    with pytest.warns(br.BayesrelWarning, match="at most one more failure of each"):
        br.forecast_failures(life, data, 1000)
    advised = br.warranty_cost(life, 1500, 1, policy="minimal_repair", in_service=data)
    assert advised.total.mean == pytest.approx(2 * 1000 / 100)
    changed_load = br.read(pd.DataFrame(spells).assign(status=[0, 0, 0, 0, 1]))
    assert br.forecast_failures(life, changed_load, 1000).cautions == []


def leaving_soon(n, oldest, latest, seed):
    """Units of scattered ages that are each due to be removed: the data, ages and days left."""
    rng, as_of, day = np.random.default_rng(seed), pd.Timestamp("2025-06-30"), pd.Timedelta(days=1)
    age, left = rng.integers(1, oldest, n), rng.integers(1, latest, n)
    columns = {"in_service": as_of - age * day, "failed": pd.NaT, "removed": as_of + left * day}
    return br.read_dates(pd.DataFrame(columns), as_of=as_of, time_unit="days"), age, left


@pytest.mark.parametrize("latest", [45, 120, 2000])
def test_many_removals_are_binned_without_bias(latest):
    data, age, left = leaving_soon(100_000, 7300, latest, seed=0)
    life = stored("cautions").life()
    life._provenance = replace(life._provenance, time_unit=None)
    with cautions_allowed():
        forecast = br.forecast_failures(life, data, 90, period=30)
    assert len(forecast._fleet[0][1]) < 50_000
    for i, total in enumerate(forecast.cumulative):
        log_sf = life._log_sf((age + np.minimum(left, 30 * (i + 1)))[None] * 1.0)
        exact = -np.expm1(log_sf - life._log_sf(age[None] * 1.0)).sum(axis=1).mean()
        assert abs(total.mean - exact) < 0.03 * total.sd


@pytest.mark.parametrize("seed", range(4))
def test_the_simulated_count_of_units_that_leave_is_the_convolution(seed):
    data, age, left = leaving_soon(100, 3650, 90, seed)
    forecast = br.forecast_failures(br.Life.known("weibull", shape=3, scale=900), data, 30)
    chances = -np.expm1((age / 900) ** 3 - ((age + np.minimum(left, 30)) / 900) ** 3)
    counts = np.arange(20, 45)
    assert_allclose(
        forecast.count.prob_above(counts), stats.poisson_binom(chances).sf(counts), atol=0.008
    )


def test_a_repaired_or_replaced_unit_leaves_when_it_is_due_to():
    data = dated(failed=["2025-03-01"], removed=["2025-07-31"], count=[1])
    for policy in ("free_replacement", "minimal_repair"):
        with cautions_allowed():
            cost = br.warranty_cost(
                br.Life.known("exponential", scale=100), 60, 1, in_service=data, policy=policy
            )
        assert cost.total.mean == pytest.approx(31 / (365.25 / 12) / 100, rel=1e-5)
