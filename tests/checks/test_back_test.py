import numpy as np
import pandas as pd
import pytest

import bayesrel as br
from support import ROOT, SIGMAS, cautions_allowed

pytestmark = pytest.mark.xdist_group("weibull")
CHART = pd.read_csv(ROOT / "data" / "returns_simulated.csv")


def fitted(chart):
    return br.LifeModel().fit(br.read_nevada(chart), seed=3)


def test_it_is_the_forecast_that_could_have_been_made():
    test = br.back_test(fitted(CHART), periods=3)
    then = fitted(CHART.iloc[:-3, :-3])
    made = br.forecast_failures(then.life(), then.data, 3, period=1, shipments=CHART.shipped[-3:])
    frame = test.to_frame()
    assert frame.index.tolist() == ["May 2025", "Jun 2025", "Jul 2025", "total"]
    assert test.observed == CHART.iloc[:, -3:].sum().tolist()
    assert frame["mean"][:3].tolist() == pytest.approx(made.to_frame()["mean"].tolist())
    assert (frame.lower["total"], frame.upper["total"]) == made.count.interval()
    assert (test.ok, test.cautions) == (True, [])


def test_a_late_surge_is_caught():
    chart = CHART.assign(**{"2025-07": 3 * CHART["2025-07"]})
    with cautions_allowed():
        fit = fitted(chart)
    with pytest.warns(br.BayesrelWarning, match="too low"):
        test = br.back_test(fit, periods=1)
    assert (test.ok, test.to_frame().held.tolist()) == (False, [False])


def test_dates_are_rewound_to_what_was_known():
    rng, day = np.random.default_rng(0), pd.Timedelta(days=1)
    start = pd.Timestamp("2024-01-01") + pd.Series(rng.integers(0, 540, 600)) * day
    failed = start + np.floor(900 * rng.weibull(1.2, 600).clip(max=9)) * day
    failed[0] = start[0]

    def known(on):
        seen = failed.where((failed <= on) & (failed - start <= 365 * day))
        frame = pd.DataFrame({"in_service": start, "failed": seen})[start < on]
        return br.read_dates(frame, as_of=on, time_unit="days", warranty=365)

    end = pd.Timestamp("2025-06-30")
    test = br.back_test(br.LifeModel().fit(known(end), seed=1), periods=2, period=30)
    counts = [known(end - days * day).n_failures for days in (60, 30, 0)]
    assert test.observed == np.diff(counts).tolist()
    rows = test.fit.data.to_frame().query("count > 0").reset_index(drop=True)
    pd.testing.assert_frame_equal(rows, known(end - 60 * day).to_frame())
    assert test.to_frame().index.tolist() == ["to 2025-05-31", "to 2025-06-30", "total"]


def test_removals_do_not_bias_it():
    rng, n, end = np.random.default_rng(0), 20_000, pd.Timestamp("2025-06-30")
    age, life, removal = (
        rng.integers(1, 1000, n),
        300 * rng.weibull(1.5, n),
        rng.exponential(300, n),
    )
    start = end - pd.to_timedelta(pd.Series(age), "D")
    failed, removed = (
        (start + pd.to_timedelta(one, "D").round("s")).where((one < other) & (one < age))
        for one, other in ((life, removal), (removal, life))
    )
    frame = pd.DataFrame({"in_service": start, "failed": failed, "removed": removed})
    data = br.read_dates(frame, as_of=end + pd.Timedelta(seconds=1), time_unit="days")
    with cautions_allowed():
        test = br.back_test(br.LifeModel().fit(data, draws=200, seed=1), periods=1, period=365)
    assert abs(test.observed[0] - test.forecast.count.mean) < SIGMAS * test.forecast.count.sd


def test_bad_input(turbo_fit):
    with pytest.raises(br.DataError, match="read_nevada or read_dates"):
        br.back_test(turbo_fit)
    for options, message in [
        ({"periods": 18}, "leaves nothing"),
        ({"period": 0.5}, "whole periods"),
    ]:
        with pytest.raises(br.ModelError, match=message):
            br.back_test(fitted(CHART), **options)


def test_calendar_months_are_hidden_and_late_entries_left_out():
    rng, day = np.random.default_rng(1), pd.Timedelta(days=1)
    start = pd.Timestamp("2022-01-01") + pd.Series(rng.integers(0, 1100, 3000)) * day
    end = start + np.ceil(1500 * rng.weibull(1.5, 3000)) * day
    entry = pd.Series(pd.to_datetime(rng.choice(["2023-01-01", "2025-02-15"], 3000, p=[0.8, 0.2])))
    table = pd.DataFrame(
        {"in_service": start, "failed": end.where(end <= "2025-03-31"), "entry": entry}
    )
    table = table[end > entry]
    fit = br.LifeModel().fit(br.read_dates(table, as_of="2025-03-31", time_unit="months"), seed=1)
    # One sound back-test in twenty fails.
    with cautions_allowed():
        test = br.back_test(fit, 3)
    assert test.to_frame().index[:3].tolist() == ["to 2025-01-31", "to 2025-02-28", "to 2025-03-31"]
    known = table["failed"][table["entry"] < "2025"]
    assert test.observed == [(known.dt.to_period("M") == f"2025-0{m}").sum() for m in (1, 2, 3)]
    assert abs(sum(test.observed) - test.forecast.count.mean) < SIGMAS * test.forecast.count.sd
