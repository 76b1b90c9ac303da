"""Against lifelines' stored results, SciPy, the textbook sums and the published examples."""

import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import optimize, stats

import bayesrel as br
from bayesrel import classical
from support import ROOT, cautioned, cautions_allowed, mixed_frame, table

ORACLE = json.loads((ROOT / "tests/fixtures/classical_lifelines.json").read_text("utf-8"))
FRAME = pd.DataFrame(ORACLE["table"])
ages = st.lists(st.integers(1, 12), min_size=1, max_size=25)


def test_ties_counts_and_late_entry_against_lifelines():
    data, at = br.read(FRAME), ORACLE["ages"]
    curve = classical.kaplan_meier(data)
    assert_allclose(curve.reliability(at), ORACLE["reliability"])
    assert_allclose(curve.interval(at, 0.95), ORACLE["interval_95"])
    assert_allclose(classical.nelson_aalen(data).cumulative_hazard(at), ORACLE["cumulative_hazard"])
    for weights, expected in ORACLE["tests"].items():
        test = classical.compare_groups(br.read(FRAME.drop(columns="entry")), "lot", weights)
        assert (test.statistic, test.p_value) == pytest.approx(expected)


@given(ages, ages)
def test_kaplan_meier_against_scipy(failures, suspensions):
    curve = classical.kaplan_meier(br.LifeData.from_times(failures, suspensions))
    right = stats.ecdf(stats.CensoredData(failures, right=suspensions)).sf
    assert_allclose(curve.reliability(right.quantiles), right.probabilities, atol=1e-12)
    if right.probabilities[-1] > 0:
        bounds = right.confidence_interval(0.9)
        expected = [end.probabilities for end in (bounds.low, bounds.high)]
        assert_allclose(curve.interval(right.quantiles, scale="plain"), expected, atol=1e-12)


def test_the_curve_does_not_pretend_to_go_on(turbo):
    curve = classical.kaplan_meier(turbo)
    assert curve.percentile(10) == 3704
    assert np.isnan(curve.percentile(50))
    with pytest.warns(br.BayesrelWarning, match="beyond 4,500 hours"):
        curve.reliability(5000)
    with pytest.warns(br.BayesrelWarning, match="only the mean time lived"):
        curve.mean()
    with pytest.warns(br.BayesrelWarning, match="those that reached that age"):
        classical.kaplan_meier(table(time=[5, 6], entry=[2, 3]))


@pytest.mark.parametrize(
    "method", [classical.kaplan_meier, classical.life_table, classical.rank_regression]
)
def test_late_entry_that_leaves_few_at_risk_is_cautioned(method):
    _, said = cautioned(method, table(time=[5, 20, 30], status=1, entry=[0, 10, 10]))
    assert ("between 5 and 10" in said, "only 1 had entered" in said) == (True, True)


def test_groups_that_never_meet_are_not_called_alike():
    data = table(time=[1, 3, 11, 13, 2, 4], entry=[0, 0, 10, 10, 0, 0], lot=[*"aabbcc"], count=9)
    test, said = cautioned(classical.compare_groups, data, "lot")
    assert test.pairwise.adjusted.isna().tolist() == [True, False, True]
    assert "never at risk together" in said


def test_the_weighted_estimate_and_its_bias():
    curve = classical.weighted_kaplan_meier(br.LifeData.from_times([1, 3, 5], [2, 3]))
    assert_allclose(curve.reliability([1, 2, 3]), np.cumprod([4 / 5, 3 / 4, 2 / 3 * 2 / 3]))
    lives, stops = np.random.default_rng(0).exponential(size=(2, 20_000))
    many = classical.weighted_kaplan_meier(
        table(time=np.minimum(lives, stops), status=lives < stops)
    )
    assert many.reliability(0.5) == pytest.approx((np.minimum(lives, stops) > 0.5).mean())
    assert "biased low" in repr(many)


def test_turnbull_on_the_heat_exchanger(reference):
    curve = classical.turnbull(br.read(reference / "heat_exchanger.csv"))
    assert_allclose(curve.unreliability([1, 2, 3]), [0.01333333, 0.03837563, 0.05820294], 1e-6)
    # With yearly inspections, the information gives Greenwood's formula.
    greenwood = np.cumsum([4 / 300 / 296, 5 / 197 / 192, 2 / 97 / 95]) ** 0.5
    assert_allclose(curve.standard_error([1, 2, 3]), greenwood * curve.reliability([1, 2, 3]), 1e-6)


def test_turnbull_is_the_maximum_with_every_kind_of_row():
    frame = mixed_frame()
    curve = classical.turnbull(br.read(frame))
    edges = np.unique(frame[["lower", "upper", "entry", "cutoff"]])
    points = np.r_[edges[1:-1], (edges[:-2] + edges[1:-1]) / 2, 1e9]
    lower, upper, count, entry, cutoff = frame.to_numpy().T[:, :, None]
    window = (points > entry) & (points <= cutoff)
    seen = ((points > lower) | (lower == upper) & (points == lower)) & (points <= upper) & window

    def loglik(mass):
        return count[:, 0] @ np.log(seen @ mass / (window @ mass))

    best = optimize.minimize(lambda x: -loglik(x**2), np.ones(len(points)))
    order = np.argsort(points)
    with cautions_allowed():
        mass = np.diff(np.r_[0, curve.unreliability(points[order])[:-1], 1])[np.argsort(order)]
    assert loglik(mass) > -best.fun - 1e-6


def test_turnbull_for_single_inspections_is_an_isotonic_regression():
    rng = np.random.default_rng(1)
    seen, failed = np.arange(1.0, 201), rng.random(200) < np.linspace(0.1, 0.8, 200)
    curve = classical.turnbull(table(time=seen, status=np.where(failed, "left", "suspended")))
    assert_allclose(
        curve.unreliability(seen), optimize.isotonic_regression(1.0 * failed).x, atol=1e-5
    )


def test_the_short_examples():
    motors = br.datasets.load("motors")
    month = classical.life_table(motors).loc[8]
    assert month[["at_risk", "failed", "reliability"]].tolist() == pytest.approx([162, 63, 0.495])
    assert month.failure_probability == pytest.approx(0.389, abs=5e-4)
    with pytest.warns(br.BayesrelWarning, match="up to 1 month less"):
        assert classical.turnbull(motors).mean() == pytest.approx(8.23)
    assert classical.rank_regression(br.datasets.load("six_units")).life().reliability(
        15
    ).median == pytest.approx(0.906, abs=1e-3)
    valves = br.Life.known("exponential", scale=1 / 0.04)
    assert valves.unreliability(1 / 3).median == pytest.approx(0.0132, abs=5e-5)
    assert valves.reliability(0.5).median == pytest.approx(0.980, abs=5e-4)
    assert valves.percentile([5, 95]).median == pytest.approx([1.28, 74.9], rel=2e-3)


def test_a_life_table_by_hand():
    data = table(
        time=[4, 6, 10, 12, 15, 25],
        status=[1, 0, 0, 1, 1, 0],
        entry=[0, 0, 0, 10, 3, 14],
        count=[2, 4, 1, 3, 2, 6],
    )
    found = classical.life_table(data, 10)
    assert found.entering.tolist() == [7, 5, 6]
    assert found.at_risk.tolist() == [7 + 2 / 2 - 4 / 2, 5 + 6 / 2, 6 - 6 / 2]
    q, p, left = 5 / 8, 3 / 8, 4 / 6
    hazard = 5 / (10 * (8 - 5 / 2))
    row = found.loc[20]
    assert row[["reliability", "density", "hazard"]].tolist() == pytest.approx(
        [left * p, left * q / 10, hazard]
    )
    assert row.reliability_se == pytest.approx(left * p * (2 / 6 / 4 + q / p / 8) ** 0.5)
    assert row.density_se == pytest.approx(left * q / 10 * (2 / 6 / 4 + p / q / 8) ** 0.5)
    assert row.hazard_se == pytest.approx(hazard * ((1 - (hazard * 5) ** 2) / 5) ** 0.5)


def textbook(frame, power):
    """The score and its variance for the first of two lots."""
    score = variance = 0
    for t in frame.time[frame.status == 1].unique():
        risk = frame["count"] * ((frame.entry < t) & (frame.time >= t))
        failing, own = risk * (frame.time == t) * frame.status, frame.lot == frame.lot.min()
        n, counts = risk.sum(), np.arange(failing.sum() + 1)
        chances = stats.hypergeom.pmf(counts, n, risk[own].sum(), failing.sum())
        score += n**power * (failing[own].sum() - chances @ counts)
        variance += n ** (2 * power) * chances @ (counts - chances @ counts) ** 2
    return np.array([score, variance])


@pytest.mark.parametrize(
    ("weights", "power"), [("log-rank", 0), ("gehan", 1), ("Tarone-Ware", 0.5)]
)
def test_pairs_within_strata_with_late_entry(weights, power):
    frame = FRAME.assign(site=FRAME.index % 2, count=4 * FRAME["count"])
    found = classical.compare_groups(br.read(frame), "lot", weights, strata="site").pairwise
    for pair, row in found.iterrows():
        both = frame[frame.lot.astype(str).isin(pair)]
        score, variance = sum(textbook(part, power) for _, part in both.groupby("site"))
        assert row.statistic == pytest.approx(score**2 / variance)
    ranked = found.sort_values("p_value")
    assert_allclose(ranked.adjusted, np.maximum.accumulate(ranked.p_value * [3, 2, 1]).clip(0, 1))


def test_two_groups_against_scipy():
    frame = FRAME[FRAME.lot < 2].drop(columns=["count", "entry"])
    one, other = (
        stats.CensoredData.right_censored(g.time, g.status == 0) for _, g in frame.groupby("lot")
    )
    assert classical.compare_groups(br.read(frame), by="lot").p_value == pytest.approx(
        stats.logrank(one, other).pvalue
    )


@pytest.mark.parametrize(
    ("name", "two", "three"),
    [
        ("engine_turbo", [4.888, 5884.863], [4.888, 5884.863, 0]),
        ("engine_coolant_pump", [5.468, 4936.33], [2.664, 3399.85, 1787.25]),
        ("engine_seawater_pump", [12.246, 4723.413], [0.956, 2316.4, 3654.421]),
        ("six_units", [1.427, 76.35], None),
    ],
)
def test_the_published_rank_regressions(name, two, three):
    data = br.datasets.load(name)
    assert list(classical.rank_regression(data).parameters.values()) == pytest.approx(two, rel=5e-4)
    if three:
        found, said = cautioned(classical.rank_regression, data, threshold=True)
        assert list(found.parameters.values()) == pytest.approx(three, rel=5e-4)
        assert ("bends upward" in said) == (three[2] == 0)


def test_a_regression_on_tied_complete_data():
    lives = np.array([3, 5, 5, 5, 8, 13, 13, 21])
    y = stats.norm.ppf((np.arange(8) + 0.7) / 8.4)
    data = table(time=[3, 5, 8, 13, 21], count=[1, 3, 1, 2, 1])
    line, found = stats.linregress(np.log(lives), y), classical.rank_regression(data, "lognormal")
    assert found.parameters == pytest.approx(
        {"mu": -line.intercept / line.slope, "sigma": 1 / line.slope}
    )
    assert found.mean_squared_error == pytest.approx(y.var() * (1 - line.rvalue**2))
    back = stats.linregress(y, lives)
    assert classical.rank_regression(data, "normal", regress="x on y").parameters == pytest.approx(
        {"mu": back.intercept, "sigma": back.slope}
    )


@pytest.mark.parametrize(
    ("work", "message"),
    [
        (lambda: classical.kaplan_meier(br.datasets.load("motors")), "row 1.*Use turnbull"),
        (lambda: classical.kaplan_meier([1, 2]), "must be a LifeData"),
        (lambda: classical.life_table(br.datasets.load("motors"), 1.5), "either of two"),
        (lambda: classical.life_table(br.datasets.load("motors"), [3, 7.5]), "either of two"),
        (lambda: classical.life_table(br.read(FRAME), [5, 3]), "go up"),
        (lambda: classical.compare_groups(br.read(FRAME), "lots"), "Did you mean 'lot'"),
        (lambda: classical.compare_groups(br.read(FRAME), "lot", "peto"), "no weights"),
        (
            lambda: classical.compare_groups(br.read(FRAME), "lot", strata="lot"),
            "nothing to compare",
        ),
        (lambda: classical.rank_regression(br.read(FRAME), "gamma"), "no fixed paper"),
        (lambda: classical.rank_regression(br.LifeData.from_times([5, 5], [9])), "2 ages or more"),
        (lambda: classical.rank_regression(table(time=[5, 6, 7], entry=2)), "Truncation"),
        (lambda: classical.weighted_kaplan_meier(br.read(FRAME)).interval(3), "no standard errors"),
    ],
)
def test_bad_input(work, message):
    with pytest.raises((br.DataError, br.ModelError), match=message):
        work()
