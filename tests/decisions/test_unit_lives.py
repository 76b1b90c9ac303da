"""In a fleet, each unit has the Life of its own covariates, stresses, group or cycle.

The expected values are sums over the units, each asked about through ``fit.life(...)``.
"""

import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import integrate

import bayesrel as br
from bayesrel.analysis._warranty import WarrantyQuestions, examine
from support import SIGMAS, stored

# The stored runs are short, and say so.
pytestmark = pytest.mark.filterwarnings("ignore::bayesrel.BayesrelWarning")
NEVER = br.Life.known("exponential", scale=1e30)


def flat(estimate):
    return estimate.draws.to_numpy().ravel()


def in_service(table):
    return br.read(table.assign(status="suspended"), time="age", status="status")


def chance(life, age, horizon):
    return 1 - flat(life.reliability(horizon, given=age))


def by_unit(fit, table, horizon):
    rows = table.to_dict("records")
    return sum(
        chance(fit.life({k: v for k, v in r.items() if k != "age"}), r["age"], horizon)
        for r in rows
    )


def assert_close(ours, exact, within=0.05):
    """In predictive standard deviations, for nine draws in ten."""
    sd = np.sqrt(np.median(exact) + exact.var())
    assert np.quantile(abs(ours - exact), 0.9) < within * sd


def codes(result):
    return [caution.code for caution in result.cautions]


def pumps(n, seed=0, sites=None):
    rng = np.random.default_rng(seed)
    columns = {"age": rng.uniform(0, 5000, n), "load": rng.uniform(60, 100, n)}
    columns |= {"vendor": rng.choice(["A", "B"], n), "duty": rng.choice(["clean", "abrasive"], n)}
    return pd.DataFrame(columns | ({"site": rng.choice(sites, n)} if sites else {}))


def fleet_for(name, n):
    rng = np.random.default_rng(1)
    if name == "varying_shape":
        return pd.DataFrame({"age": rng.uniform(0, 150, n), "load": rng.uniform(0.5, 3, n)}), 60
    if name == "accelerated":
        columns = {"oven (°C)": rng.uniform(60, 120, n), "volts": rng.uniform(8, 20, n)}
        return pd.DataFrame(columns).assign(
            lot=rng.choice(["A", "B"], n), age=rng.uniform(0, 200, n)
        ), 100
    table = pumps(n, sites=list(stored(name).frailties)[:2] if name == "hazards" else None)
    return (table[["age", "load"]] if name == "piecewise" else table), 2000


REGRESSIONS = ["accelerated", "varying_shape", "cox", "hazards", "piecewise"]


@pytest.mark.parametrize("name", REGRESSIONS)
def test_a_few_units_are_summed_exactly(name):
    fit, (table, horizon) = stored(name), fleet_for(name, 12)
    forecast = br.forecast_failures(fit, in_service(table), horizon)
    assert_allclose(flat(forecast.expected), by_unit(fit, table, horizon), rtol=1e-9)
    assert "Each unit is given the life of its own" in str(forecast)


@pytest.mark.parametrize("name", REGRESSIONS)
def test_many_are_condensed_without_changing_the_answer(name):
    fit, (table, horizon) = stored(name), fleet_for(name, 300)
    forecast = br.forecast_failures(fit, in_service(table), horizon)
    assert len(forecast._fleet) < 150
    assert sum(cohorts.count.sum() for _, cohorts in forecast._fleet) == 300
    assert_close(flat(forecast.expected), by_unit(fit, table, horizon))


@settings(max_examples=10)
@given(st.integers(0, 10**6), st.floats(-1, 1), st.floats(0.2, 2), st.sampled_from([1, 1000]))
def test_skewed_covariates_that_go_with_age(seed, slope, spread, count):
    fit, rng = stored("piecewise"), np.random.default_rng(seed)
    z = rng.normal(size=2000)
    load = (60 + 5 * np.exp(spread * z)).clip(max=140)
    age = (3000 + 1000 * (slope * z + rng.normal(size=2000))).clip(0, 8000)
    base = -np.log(fit.life({"load": 80}).reliability(2000, given=age).draws.to_numpy())
    ratio = np.exp(np.outer(flat(fit["load"]), load - 80))
    exact = count * -np.expm1(-base.reshape(ratio.shape) * ratio).sum(axis=1)
    data = in_service(pd.DataFrame({"age": age, "load": load, "count": count}))
    assert_close(flat(br.forecast_failures(fit, data, 2000).expected), exact)


@pytest.mark.parametrize("policy", ["free_replacement", "minimal_repair", "pro_rata"])
def test_the_cost_is_the_sum_of_each_units_cost(policy):
    fit, table = stored("piecewise"), fleet_for("piecewise", 70)[0]
    options = {"length": 9000, "claim_cost": 1, "policy": policy, "discount_rate": 1e-5}
    cost = br.warranty_cost(fit, in_service=in_service(table), **options)
    each = [
        br.warranty_cost(
            fit.life({"load": load}),
            in_service=br.LifeData.from_times(suspensions=[age]),
            **options,
        )
        for age, load in table.to_numpy()
    ]
    assert_close(flat(cost.expected), sum(flat(one.expected) for one in each))
    assert_allclose(flat(cost.per_unit), flat(br.warranty_cost(fit.life(), **options).per_unit))


def test_one_life_for_units_that_differ_is_cautioned_and_names_the_call():
    fit, table = stored("piecewise"), fleet_for("piecewise", 20)[0]
    for life in (fit.life(), br.series(fit.life(), NEVER), br.mixture([fit.life(), NEVER], [1, 1])):
        with pytest.warns(br.BayesrelWarning, match=r"another load.*forecast_failures\(fit"):
            forecast = br.forecast_failures(life, in_service(table), 1000)
        assert "other_conditions" in codes(forecast)
    cost = br.warranty_cost(fit.life(), 9000, 1, in_service=in_service(table))
    assert "other_conditions" in codes(cost)
    for alike in (table.assign(load=80.1), table[["age"]]):
        assert "other_conditions" not in codes(
            br.forecast_failures(fit.life(), in_service(alike), 1000)
        )


def test_a_column_that_the_table_lacks_is_filled_in_and_said_to_be():
    fit, table = stored("cox"), pumps(10)
    data = in_service(table.drop(columns="vendor"))
    forecast = br.forecast_failures(fit, data, 2000, at={"vendor": "B"})
    assert_allclose(flat(forecast.expected), by_unit(fit, table.assign(vendor="B"), 2000))
    assert "All are taken to have vendor B" in str(forecast)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"vendor": ["A", "Z"]}, "row 2: no unit of vendor 'Z' was fitted"),
        ({"vendor": ["A", None]}, "row 2: 'vendor' is empty"),
        ({"load": [80, None]}, "row 2: the covariate 'load' is empty"),
        ({"load": ["80", "high"]}, "row 2: 'high' in column 'load' is not a number"),
    ],
)
def test_conditions_that_cannot_be_used_are_refused(change, message):
    with pytest.raises(br.DataError, match=message):
        br.forecast_failures(stored("cox"), in_service(pumps(2).assign(**change)), 1000)


def test_arguments_that_do_not_suit_what_was_given():
    fit, data = stored("piecewise"), in_service(pumps(2))
    with pytest.raises(br.ModelError, match="pass the fit itself"):
        br.forecast_failures(fit.life(), data, 1000, at={"load": 70})
    with pytest.raises(br.ModelError, match="has no covariates"):
        br.forecast_failures(stored("defective"), data, 1000, at={"load": 70})
    with pytest.raises(br.ModelError, match="mode= needs the fit of a FailureModes"):
        br.forecast_failures(fit, data, 1000, mode="seal")
    with pytest.raises(br.ModelError, match="does not extrapolate"):
        br.forecast_failures(stored("cox"), data, 1e6)


def test_units_far_outside_the_data_are_cautioned_if_they_matter():
    fit, table = stored("piecewise"), fleet_for("piecewise", 400)[0].assign(load=80.0)
    table.loc[0, "load"] = 10
    assert "covariate_extrapolation" not in codes(br.forecast_failures(fit, in_service(table), 500))
    table.loc[:39, "load"] = 200
    (caution,) = [
        c for c in br.forecast_failures(fit, in_service(table), 500).cautions if c.subject == "load"
    ]
    assert caution.startswith("For 10% of units and ")


def test_each_unknown_site_has_a_frailty_of_its_own():
    fit = stored("hazards")
    table = pumps(1).assign(load=80, age=1000).loc[[0] * 40]

    def expected(sites):
        return flat(br.forecast_failures(fit, in_service(table.assign(site=sites)), 500).expected)

    one, many = expected("elsewhere"), expected([f"new {i}" for i in range(40)])
    pooled = 40 * chance(fit.life(table.iloc[0].drop("age"), pooled=True), 1000, 500)
    assert np.std(np.log(many / pooled)) < np.std(np.log(one / pooled)) / 2
    ratio = many / pooled
    assert abs(np.median(ratio) - 1) < 0.1


def without_use(name):
    """The stored fit, as that of a model which names no use conditions."""
    fit = stored(name)
    return type(fit.model)._from_plain(fit.model._to_plain() | {"use": {}})._fit_of(fit._record)


def last_spells(fit, columns):
    table = fit.data.to_frame().sort_values("lower").groupby("pump").last()
    return table[columns].to_dict("records")


def test_new_units_have_the_mix_of_conditions_in_the_data(tmp_path):
    fit = without_use("piecewise")
    lives = [fit.life(at) for at in last_spells(fit, ["load"])]
    forecast = br.forecast_failures(fit, None, 4000, shipments=[1000])
    exact = 1000 * np.mean([chance(life, 0, 4000) for life in lives], axis=0)
    assert_close(flat(forecast.expected), exact)
    assert "New units have the mix of load in the data." in str(forecast)
    # A repaired unit keeps its load, so the claims are not those of the mixture's hazard.
    cost = br.warranty_cost(fit, 8000, 1, policy="minimal_repair")
    hazards = np.array([flat(life.cumulative_hazard(8000)) for life in lives])
    assert_allclose(flat(cost.per_unit), hazards.mean(axis=0), rtol=5e-3)
    assert cost.total.sd == pytest.approx(np.sqrt(hazards.mean() + hazards.var()), rel=5e-3)
    assert cost.total.prob_above(0) == pytest.approx(-np.expm1(-hazards).mean(), abs=0.01)
    length = br.longest_warranty(fit, 0.1, 1, policy="minimal_repair")
    claims = np.mean([flat(life.cumulative_hazard(length)) for life in lives], axis=0)
    assert np.quantile(claims, 0.9) == pytest.approx(0.1, rel=0.01)
    heavy = br.longest_warranty(fit, 0.1, 1, at={"load": 100})
    assert heavy == br.longest_warranty(fit.life({"load": 100}), 0.1, 1)


def test_the_terms_of_a_mix_under_the_cox_baseline(tmp_path):
    fit = without_use("cox")
    lives = [fit.life(at) for at in last_spells(fit, ["load", "vendor", "duty"])]
    findings = examine(fit, WarrantyQuestions())
    failed = np.mean([chance(life, 0, findings.figures.by_limit) for life in lives], axis=0)
    assert np.quantile(failed, 0.9) == pytest.approx(0.05, rel=0.03)


def test_a_test_without_use_conditions_needs_the_fleets():
    fit, table = without_use("varying_shape"), pd.DataFrame({"age": 10, "load": [0.5, 1.0]})
    with pytest.raises(br.ModelError, match="'load' is not given"):
        br.longest_warranty(fit, 1, 10)
    with pytest.raises(br.DataError, match="life depends on 'load', which the table does not give"):
        br.forecast_failures(fit, in_service(table[["age"]]), 10)
    with pytest.raises(br.ModelError, match="'load' is not given"):
        br.warranty_cost(fit, 100, 1, units=5, in_service=br.read(table, time="age"))
    cost = br.warranty_cost(fit, 100, 1, in_service=in_service(table))
    each = [flat(br.warranty_cost(fit.life({"load": x}), 100, 1).per_unit) for x in table["load"]]
    assert_allclose(flat(cost.per_unit), np.mean(each, axis=0))


def test_groups_are_kept_inside_systems_mixtures_and_sums():
    fit = stored("groups")
    life, tiny = fit.life(), br.Life.known("exponential", scale=1e-9)

    def expected(life):
        forecast = br.forecast_failures(life, fit.data, 6, period=3, shipments=1000)
        assert "Each lot is given its own fitted life." in str(forecast)
        return flat(forecast.expected)

    alone = expected(life)
    assert_allclose(expected(fit), alone)
    for whole in (
        br.series(life, NEVER),
        br.mixture([life, NEVER], [1, 0]),
        br.series({"inner": br.parallel(life, tiny), "frame": NEVER}),
    ):
        assert_allclose(expected(whole), alone, rtol=1e-6)


def test_two_parts_of_one_lot_share_its_effect():
    fit = stored("groups")
    table = pd.DataFrame({"age": [5, 9], "lot": fit.groups[:2]})
    forecast = br.forecast_failures(br.parallel(fit.life(), fit.life()), in_service(table), 6)
    exact = sum(chance(br.parallel(*[fit.life(lot)] * 2), age, 6) for age, lot in table.to_numpy())
    assert_allclose(flat(forecast.expected), exact, rtol=1e-6)


def test_each_device_has_the_life_of_its_own_cycle():
    fit = stored("pooled")
    log = br.read_cycles(
        pd.DataFrame(
            {
                "device": list("aaabcc"),
                "running": [50, 40, 30, 20, 60, 10],
                # The stop of the third device's first cycle was not a failure.
                "status": ["failed", "failed", "suspended", "suspended", "suspended", "suspended"],
            }
        ),
        repair=False,
        time_unit="days",
    )
    exact = sum(chance(fit.life(n), age, 20) for n, age in [(3, 30), (1, 20), (2, 10)])
    for given_life in (fit, fit.life(), br.series(fit.life(), NEVER)):
        forecast = br.forecast_failures(given_life, log, 20)
        assert_allclose(flat(forecast.expected), exact, rtol=1e-9)
        assert "other_conditions" not in codes(forecast)
    assert "other_conditions" in codes(br.forecast_failures(fit.life(2), log, 20))
    beyond = br.forecast_failures(stored("cycles"), log, 20)
    assert [c for c in beyond.cautions if c.subject == "cycle" and "only cycles 1 and 2" in c]
    with pytest.raises(br.DataError, match="which cycle each device is in"):
        br.forecast_failures(fit, br.LifeData.from_times(suspensions=[5]), 20)


def test_a_plain_table_says_its_cycles_only_by_a_column():
    fit, table = stored("pooled"), pd.DataFrame({"age": [30] * 5, "unit": range(5), "cycle": 3})
    for given_life in (fit, fit.life(), fit.life(3)):
        forecast = br.forecast_failures(given_life, in_service(table), 20)
        assert_allclose(flat(forecast.expected), 5 * chance(fit.life(3), 30, 20))
        assert "other_conditions" not in codes(forecast)
    with pytest.raises(br.DataError, match="which cycle each device is in"):
        br.forecast_failures(fit, in_service(table.drop(columns="cycle")), 20)


def test_incomplete_use_conditions_and_conditions_without_effect():
    full, table = stored("cox"), pumps(5)
    model = br.ProportionalHazards._from_plain(full.model._to_plain() | {"use": {"load": 70}})
    fit = model._fit_of(full._record)
    forecast = br.forecast_failures(fit, in_service(table), 500)
    assert_allclose(flat(forecast.expected), by_unit(fit, table, 500))
    with pytest.raises(br.ModelError, match="at= would have no effect on 'load'"):
        br.forecast_failures(fit, in_service(table), 500, at={"load": 100})


def test_a_report_keeps_its_life_with_a_caution_where_conditions_are_missing():
    data = in_service(pd.DataFrame({"age": [100, 200, 300], "load": [80, 80, None]}))
    findings = examine(stored("piecewise").life(), WarrantyQuestions(in_service=data, horizon=500))
    assert "other_conditions" in codes(findings)


def test_the_report_on_cycles_has_its_fit_and_checks(tmp_path):
    life = stored("pooled").life()
    path = br.warranty_report(life, tmp_path / "r.html", in_service=True, horizon=20)
    page = path.read_text("utf-8")
    assert "the cycle that it is in" in page
    assert "are for a cycle picked at random" in page
    assert "departure from this fit" in page or "do not look like" in page


@pytest.mark.parametrize(("age", "horizon"), [(0, 800), (1500, 1000), (500, 1e6)])
def test_one_mode_while_the_others_compete(age, horizon):
    fit, data = stored("modes"), br.LifeData.from_times(suspensions=[age] * 10)
    unit, seal = fit.life(), fit.life("seal")
    t = age + np.r_[0, np.geomspace(1e-4, horizon, 4000)]
    rates = (
        seal.hazard(t[1:]).draws * unit.reliability(t[1:] - age, given=age).draws.to_numpy()
    ).to_numpy()
    exact = 10 * integrate.simpson(rates, x=t[1:]).ravel()
    forecast = br.forecast_failures(fit, data, horizon, period=horizon / 3, mode="seal")
    assert_allclose(flat(forecast.expected), exact, rtol=3e-3)
    assert "with the others competing" in str(forecast)
    assert "competing_modes" not in codes(forecast)
    alone = br.forecast_failures(seal, data, horizon)
    assert_allclose(flat(alone.expected), 10 * chance(seal, age, horizon))
    assert "competing_modes" in codes(alone)
    assert "competing_modes" not in codes(
        br.forecast_failures(fit.life(without="seal"), data, horizon)
    )


def test_the_report_on_one_mode_forecasts_it_among_the_others():
    fit, asked = stored("modes"), WarrantyQuestions(in_service=True, horizon=500, compare=False)
    forecast = examine(fit.life("seal"), asked).figures.forecast
    among_others = br.forecast_failures(fit, fit.data, 500, mode="seal")
    assert forecast.count.mean == pytest.approx(among_others.count.mean, rel=1e-3)


@pytest.mark.xdist_group("hazards")
def test_the_report_keeps_the_group_of_its_life_where_the_table_has_none():
    fit, table = stored("hazards"), pumps(5)
    site = next(iter(fit.frailties))
    asked = WarrantyQuestions(in_service=in_service(table), horizon=500, compare=False)
    forecast = examine(fit.life({"duty": "clean"}, group=site), asked).figures.forecast
    assert_allclose(flat(forecast.expected), by_unit(fit, table.assign(site=site), 500))


def simulated_fleet(n=3000):
    """Units sold over three years, whose hazard rises with load and is doubled by vendor B."""
    rng, day = np.random.default_rng(7), pd.Timedelta(days=1)
    load, vendor = rng.uniform(40, 100, n), rng.choice(["A", "B"], n)
    scale = 2500 * np.exp(-(0.04 * (load - 70) + np.log(2) * (vendor == "B")) / 1.5)
    life, age = np.ceil(scale * rng.weibull(1.5, n)), rng.integers(1, 1096, n)
    start = pd.Timestamp("2025-06-30") - pd.Series(age) * day
    failed = (start + life.clip(max=2000) * day).where(life <= age)
    table = pd.DataFrame({"in_service": start, "failed": failed, "load": load, "vendor": vendor})
    alive = life > age
    gained = ((age + 365) / scale) ** 1.5 - (age / scale) ** 1.5
    return table, -np.expm1(-gained[alive]).sum()


@pytest.mark.xdist_group("hazards")
def test_a_report_never_gives_every_unit_the_conditions_of_one(tmp_path):
    table, truth = simulated_fleet()
    data = br.read_dates(table, as_of="2025-06-30", time_unit="days")
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        fit = br.ProportionalHazards("load + vendor", "weibull").fit(data, seed=1)
        forecast, test = br.forecast_failures(fit, data, 365), br.back_test(fit, 3, 60)
    draws = flat(forecast.expected)
    assert abs(draws.mean() - truth) < SIGMAS * draws.std() < truth / 2
    assert abs(sum(test.observed) - test.forecast.count.mean) < SIGMAS * test.forecast.count.sd
    mild = fit.life({"load": 45, "vendor": "A"})
    for given_life in (mild, fit):
        page = br.warranty_report(
            given_life, tmp_path / "r.html", horizon=365, period=365, back_test=1
        )
        page = page.read_text("utf-8")
        assert forecast.count._phrase() in page
        assert "own load and vendor" in page
        assert "Back-test" in page
        assert "this one Life" not in page


@pytest.mark.xdist_group("hazards")
def test_a_new_vendor_without_failures():
    table = simulated_fleet()[0]
    new = pd.DataFrame(
        {"in_service": pd.Timestamp("2025-06-01"), "load": [70] * 300, "vendor": "C"}
    )
    data, only_new = (
        br.read_dates(t, as_of="2025-06-30", time_unit="days")
        for t in (pd.concat([table, new], ignore_index=True), new.assign(failed=None))
    )
    fit = br.ProportionalHazards("load + vendor", "weibull").fit(data, seed=1)
    assert "leaves out 300 units with a label that was new" in " ".join(
        str(br.back_test(fit, 3, 30)).split()
    )
    forecast = br.forecast_failures(fit, only_new, 365)
    assert (
        forecast._headline()
        == br.forecast_failures(fit.life(new.iloc[0]), only_new, 365)._headline()
    )
    assert forecast._headline().startswith("at most")
    assert "The mean is" not in str(br.warranty_cost(fit, 365, 1, in_service=only_new))
