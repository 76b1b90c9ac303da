"""Nevada charts and tables of dates."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bayesrel as br

INF = np.inf
CHART = "lot,shipped,Feb,Mar,Apr\nJan,80,2,0,5\nFeb,90,,1,3\nMar,70,,,4\n"
ROWS = [
    [0, 1, 2],
    [2, 3, 5],
    [3, INF, 73],
    [0, 1, 1],
    [1, 2, 3],
    [2, INF, 86],
    [0, 1, 4],
    [1, INF, 66],
]


@pytest.fixture
def chart(tmp_path):
    def read(text, **options):
        (tmp_path / "chart.csv").write_text(text, "utf-8")
        return br.read_nevada(tmp_path / "chart.csv", **options)

    return read


def rows(data):
    return sorted(data.to_frame()[["lower", "upper", "count"]].to_numpy().tolist())


def test_returns_are_intervals_by_default_and_the_choice_is_printed(chart):
    data = chart(CHART)
    assert (rows(data), data.time_unit) == (sorted(ROWS), "months")
    assert data.to_frame().lot.tolist() == ["Jan"] * 3 + ["Feb"] * 3 + ["Mar"] * 2
    assert "interval-censored). For the end of the period" in repr(data)
    exact = chart(CHART, ages="exact")
    assert rows(exact) == sorted([b if b < INF else a, b, n] for a, b, n in ROWS)
    assert "exactly at the end of its period" in repr(exact)


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("lot,shipped,Feb,Mar,Apr\nJan,80,2,0,5\nFeb,90,0,1,3\nMar,70,0,0,4", {}),
        ("lot,shipped,Jan,Feb,Mar\nJan,80,2,0,5\nFeb,90,-,1,3\nMar,70,-,-,4", {}),
        ("lot,shipped,Jan,Feb,Mar,Apr\nJan,80,,2,0,5\nFeb,90,,,1,3\nMar,70,,,,4", {}),
        ("lot,shipped,Feb,Mar,Apr\nMar,70,,,4\nFeb,90,,1,3\nJan,80,2,0,5", {}),
        ("lot,sold,Dec-24,Jan-25,Feb-25\nNov-24,80,2,0,5\nDec-24,90,,1,3\nJan-25,70,,,4", {}),
        ("lot,sold,Dec,Jan,Feb\nNov,80,2,0,5\nDec,90,,1,3\nJan,70,,,4", {}),
        ("q;qty;2024Q4;2025Q1;2025Q2\nQ3 2024;80;2;0;5\nQ4 2024;90;;1;3\nQ1 2025;70;;;4", {}),
        (
            "w,qty,2025-01-13,2025-01-20,2025-01-27\n2025-01-06,80,2,0,5\n2025-01-13,90,,1,3\n2025-01-20,70,,,4",
            {},
        ),
        ("lot,shipped,P1,P2,P3\nL7,80,2,0,5\nL9,90,,1,3\nL2,70,,,4", {}),
        ("lot,shipped,P1,P2,P3\nL2,70,,,4\nL9,90,,1,3\nL7,80,2,0,5", {}),
        ("shipped,P1,P2,P3\n80,2,0,5\n90,0,1,3\n70,0,0,4", {"layout": "calendar"}),
        ("lot,shipped,1,2,3\nJan,80,2,0,5\nFeb,90,1,3,\nMar,70,4,,", {}),
        (
            "lot,shipped,1,2,3\nJan,80,2,0,5\nFeb,90,1,3,0\nMar,70,4,0,0",
            {"layout": "age", "oldest": 3},
        ),
        (
            "lot,shipped,Back,M1,M2,M3,Left\nJan,80,7,2,0,5,73\nFeb,90,4,1,3,,86\nMar,70,4,4,,,66",
            {},
        ),
        (
            "lot,qty,price,a,b,c\nA,80,9,2,0,5\nB,90,9,,1,3\nC,70,9,,,4",
            {"returns": ["a", "b", "c"]},
        ),
        (
            "day,qty,202502,202503,202504\n2025-01-10,80,2,0,5\n2025-02-27,90,0,1,3\n2025-03-02,70,0,0,4",
            {},
        ),
        (
            "day,qty,1/2/2025,1/3/2025,1/4/2025\n1/1/2025,80,2,0,5\n1/2/2025,90,0,1,3\n1/3/2025,70,0,0,4",
            {},
        ),
        (
            "w,qty,2024-W52,2025-W01,2025-W02\n2024-W51,80,2,0,5\n2024-W52,90,0,1,3\n2025-W01,70,0,0,4",
            {},
        ),
        (
            "w,qty,week 52,week 1,week 2\n51,80,2,0,5\n52,90,0,1,3\n1,70,0,0,4",
            {"layout": "calendar"},
        ),
        ("lot,shipped,Feb,Mar,Apr\nJan,80,2,2,7\nFeb,90,,1,4\nMar,70,,,4", {"cumulative": True}),
        (
            "lot,shipped,Feb,Mar,Apr,Total\nJan,80,2,0,5,7\nFeb,90,,1,3,4\nMar,70,,,4,4\nTotal,240,2,1,12,15",
            {},
        ),
    ],
)
def test_every_layout_reads_alike(chart, text, options):
    assert rows(chart(text, **options)) == sorted(ROWS)


def test_labels_place_a_lot_after_a_month_without_shipments(chart):
    data = chart("lot,shipped,Feb,Mar,Apr\nJan,80,2,0,5\nMar,70,,,4\nApr,30,,,")
    assert rows(data) == sorted([*ROWS[:3], *ROWS[6:], [0, INF, 30]])


def test_a_half_first_period_and_a_warranty(chart):
    assert rows(chart(CHART, first_age=0.5)) == sorted(
        [max(a - 0.5, 0), b - 0.5, n] for a, b, n in ROWS
    )
    for expired in ("", "0"):
        data = chart(CHART.replace("0,5", f"0,{expired}"), warranty=2)
        assert rows(data) == sorted([ROWS[0], [2, INF, 78], *ROWS[3:]])
        # Only the youngest lot is still covered, but all are as old as the calendar says.
        life = br.Life.known("weibull", shape=2, scale=10)
        left = np.exp(-((np.arange(6) / 10) ** 2))
        assert br.forecast_failures(life, data, 1).count.mean == pytest.approx(
            66 * (1 - left[2] / left[1])
        )
        longer = [
            78 * (left[3] - left[4]) / left[2],
            86 * (1 - left[3] / left[2]),
            66 * (1 - left[2] / left[1]),
        ]
        assert br.forecast_failures(life, data, 1, warranty=9).count.mean == pytest.approx(
            sum(longer)
        )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CHART.replace("2,0,5", "2,,5"), "row 1.*'Mar' is empty"),
        (CHART.replace(",,1,3", ",,,3"), "row 2.*'Mar' is empty"),
        (CHART.replace(",,1,3", ",7,1,3"), "row 2.*before this lot was in service"),
        ("lot,shipped,P1,P2,P3\nL1,80,2,0,5\nL3,70,,,4", "row 2.*Give every period a row"),
        ("shipped,P1,P2\n80,2,1\n70,0,4", "layout='calendar' or layout='age'"),
        (CHART.replace("Apr", "May"), "'May' is not the period after 'Mar'"),
        ("lot,shipped,Jun,Jul\nJan,80,2,5\nFeb,90,1,3", "5 periods after the first shipment"),
        (CHART + "Jun,50,,,", "row 4.*shipments="),
        (CHART.replace("80", "6"), "7 units came back of 6"),
        (CHART.replace("80", ""), "row 1.*shipped is empty"),
        (CHART.replace("80", "80.5"), "'80.5'.*not a whole number"),
        (CHART.replace(",4", ",-4"), "row 3.*'-4'.*not a whole number"),
        (CHART.replace(",4", ",four"), "row 3.*'four'"),
        (CHART + "Total,999,2,1,12", "row 4.*not those of the other rows"),
        (CHART.replace("shipped", "x"), "shipped="),
        (CHART.replace("Apr", "Aprl"), "'Aprl' holds whole numbers.*returns="),
        ("year,month,shipped,Feb-25\n2025,1,80,2", "lot could be in column 'year' or 'month'"),
        ("lot,shipped,Jan 2025,Feb 2025\nQ1 2025,80,2,1", "not periods of one length"),
        ("lot,shipped,Feb,Mar\nL1,80,2,1\nL5,70,0,4", "rows are consecutive"),
        ("lot,shipped,3 months,6 months\nQ1,80,2,5\nQ2,90,1,", "not the period after"),
        ("lot,shipped,M2,M1\nA,80,2,5\nB,90,1,", "oldest first"),
        ("lot,shipped,M1,M2\nJan,80,2,4*\nFeb,90,1,", r"'4\*'"),
        ("lot,shipped,Feb,Mar\nJan,80,2,", "not yet passed"),
        ("lot,shipped,Cum 1,Cum 2\nJan,80,2,4\nFeb,90,1,", "cumulative=True or False"),
    ],
)
def test_a_chart_that_is_in_doubt_is_refused(chart, text, message):
    with pytest.raises(br.DataError, match=message):
        chart(text)


@given(st.integers(2, 14), st.integers(0, 11), st.booleans(), st.booleans(), st.integers(0, 999))
def test_any_chart_keeps_its_units_and_ages(size, month, zeros, reverse, seed):
    rng = np.random.default_rng(seed)
    labels = pd.period_range(f"2023-{month + 1}", periods=size + 1, freq="M").strftime("%b %Y")
    cells = np.triu(rng.integers(0, 4, (size, size))).astype(float)
    ages = np.arange(size) - np.arange(size)[:, None] + 1
    frame = pd.DataFrame(np.where((ages > 0) | zeros, cells, np.nan), columns=labels[1:])
    frame.insert(0, "shipped", 100)
    frame.insert(0, "lot", labels[:-1])
    found = br.read_nevada(frame[:: -1 if reverse else 1], cumulative=False).to_frame()
    failed = found[found.upper < INF]
    assert (found["count"].sum(), failed["count"] @ failed.upper) == (
        100 * size,
        (cells * ages).sum(),
    )
    assert (
        found[found.upper == INF].set_index("lot").lower[labels[:-1]].tolist()
        == ages[:, -1].tolist()
    )


def test_a_chart_that_looks_cumulative_says_so():
    frame = pd.DataFrame(np.triu(np.ones((7, 7))).cumsum(axis=1)).add_prefix("month ")
    frame.insert(0, "shipped", 50)
    with pytest.warns(br.BayesrelWarning, match="cumulative=True"):
        br.read_nevada(frame, layout="calendar")


def test_options_that_the_chart_needs_or_contradicts(chart):
    with pytest.raises(br.DataError, match="oldest="):
        chart("lot,shipped,1,2\nJan,80,2,5\nFeb,90,1,0", layout="age")
    with pytest.raises(br.DataError, match="periods are months"):
        chart(CHART, time_unit="days")
    frame = pd.DataFrame(
        {"shipped": 50, "Feb": [1, 0], "Mar": [1, 0], "Apr": [1, 2]}, ["Jan", "Mar"]
    )
    assert [1, INF, 48] in rows(br.read_nevada(frame))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("lot,shipped,Feb,Mar,Apr\nJan,800,9,0,0", "no returns from 'Mar' on"),
        ("lot,shipped,Oct,Nov\nJan,80,2,5", "begin 9 periods after shipment"),
    ],
)
def test_a_chart_that_may_mislead_is_cautioned(chart, text, message):
    with pytest.warns(br.BayesrelWarning, match=message):
        chart(text)


def units(start, end, **options):
    frame = pd.DataFrame({"in_service": start, "failed": end, **options.pop("more", {})})
    return br.read_dates(frame, **({"as_of": "2025-06-30", "time_unit": "days"} | options))


@pytest.mark.parametrize(
    "spelling",
    [
        "%Y-%m-%d",
        "%d/%m/%Y",
        "%m/%d/%Y",
        "%d.%m.%Y",
        "%d %b %Y",
        "%B %d, %Y",
        "%Y%m%d",
        "%Y-%m-%d %H:%M:%S",
        None,
    ],
)
def test_dates_in_any_spelling(spelling):
    days = pd.to_datetime(["2024-02-28", "2025-03-04", "2024-03-01", None])
    cells = days.strftime(spelling) if spelling else days
    assert rows(units(cells[:2], cells[2:])) == [[2, 2, 1], [118, INF, 1]]


@given(
    st.lists(st.dates(dt.date(1990, 1, 1), dt.date(2025, 6, 30)), min_size=1, max_size=5),
    st.sampled_from(["%d/%m/%Y", "%m/%d/%Y", "%d-%m-%y", "%y/%m/%d"]),
)
def test_dates_are_read_rightly_or_not_at_all(days, spelling):
    cells, right = (
        [day.strftime(spelling) for day in days],
        [(dt.date(2025, 6, 30) - day).days for day in days],
    )
    order = "".join(letter for letter in spelling.lower() if letter.isalpha())
    assert units(cells, None, date_order=order).to_frame().lower.tolist() == right
    try:
        found = units(cells, None).to_frame().lower.tolist()
    except br.DataError as error:
        found = right if f"date_order={order!r}" in str(error) or "could be" in str(error) else None
    assert found == right


def test_an_ambiguous_order_says_how_to_settle_it():
    both = r"row 1.*03 April 2025 \(date_order='dmy'\) or 04 March 2025 \(date_order='mdy'\)"
    with pytest.raises(br.DataError, match=both):
        units(["03/04/2025"], [None])
    assert rows(units(["03/04/2025"], [None], date_order="mdy")) == [[118, INF, 1]]
    settled = units(["03/04/2025"], [None], as_of="30/06/2025")
    assert rows(settled) == [[88, INF, 1]]
    assert "read as day, month, year" in repr(settled)


def test_units_of_time_removals_and_the_end_of_the_warranty():
    more = {"removed": [None, "2024-07-30", None, None]}
    start, end = ["2024-06-30"] * 3 + ["2022-01-01"], ["2024-06-30", None, None, None]
    data = units(start, end, more=more, time_unit="Weeks", warranty=100)
    assert np.allclose(
        rows(data), [[0, 1 / 7, 1], [30 / 7, INF, 1], [365 / 7, INF, 1], [100, INF, 1]]
    )
    life = br.Life.known("exponential", scale=50)
    assert br.forecast_failures(life, data, 5).count.mean == pytest.approx(-np.expm1(-0.1))


def test_a_status_makes_a_survivors_date_when_it_was_last_seen():
    data = units(["2025-01-01"] * 2, ["2025-01-11", "2025-01-21"], more={"status": ["F", "S"]})
    assert rows(data) == [[10, 10, 1], [20, INF, 1]]


@pytest.mark.parametrize(
    ("start", "end", "options", "message"),
    [
        (["2025-01-05"], ["2025-01-04"], {}, "row 1.*before it entered service"),
        (["2025-01-05"], ["2025-07-01"], {}, "after as_of"),
        (["2025-07-05"], [None], {}, "entered service .* after as_of"),
        ([None, "2025-01-05"], ["2025-01-05", None], {}, "entering service is empty"),
        (["2025-02-30"], [None], {}, "'2025-02-30'.*not a date"),
        (["2025-01-05"], ["9999-12-31"], {}, "leave it empty"),
        ([35321], [None], {}, "35321 in column .* serial number"),
        (["13/01/2025", "14/01/2025", "01/15/2025"], None, {}, "row 3.*the order of the rest"),
        (["2025-01-05"], [None], {"as_of": None}, "as_of="),
        (["2025-01-05"], [None], {"time_unit": "km"}, "cannot give ages in 'km'"),
        (["2024-01-05"], ["2025-01-05"], {"warranty": 90}, "after its warranty"),
        (["2025-01-05"] * 2, None, {"more": {"serial": ["a", "a"]}}, "row 2.*earlier row"),
        (["2025-01-05"], [None], {"more": {"status": ["failed"]}}, "needs its date"),
    ],
)
def test_impossible_dates_are_refused(start, end, options, message):
    with pytest.raises(br.DataError, match=message):
        units(start, end, **options)


def test_dates_that_may_mislead_are_cautioned():
    with pytest.warns(br.BayesrelWarning, match="list of claims"):
        units(["2025-01-05"], ["2025-02-05"])
    with pytest.warns(br.BayesrelWarning, match="'written off' are not used"):
        units(["2025-01-05"] * 2, None, more={"written off": ["2025-02-01", None]})


def test_returns_that_stop_with_the_warranty_are_questioned(chart):
    data = chart("lot,shipped,1,2,3\nJan,800,20,0,0\nFeb,900,30,0,\nMar,700,25,,")
    with pytest.warns(br.BayesrelWarning, match="read the data with warranty=1"):
        br.forecast_failures(br.Life.known("exponential", scale=50), data, 1, warranty=1)


def old_assets(n=4000):
    """Installed from 1965, with Weibull(3, 40) years of life. Records begin in 2016."""
    rng, year = np.random.default_rng(0), pd.Timedelta(days=365.25)
    start = (pd.Timestamp("1965-01-01") + pd.Series(rng.uniform(0, 59, n)) * year).dt.floor("D")
    end = (start + 40 * rng.weibull(3, n) * year).dt.ceil("D")
    table = pd.DataFrame({"installed": start, "failed": end.where(end <= "2025-06-30")})
    return table, end >= "2016-01-01"


def test_records_that_begin_after_the_units_did():
    table, recorded = old_assets()
    table, options = table[recorded], {"as_of": "2025-06-30", "time_unit": "years"}
    data = br.read_dates(table, records_from="2016-01-01", **options)
    best = br.LifeModel().mle(data)
    low, high = best.bounds("B10", prob=0.999)
    assert low < 40 * (-np.log(0.9)) ** (1 / 3) < high < 21
    ages = (pd.Timestamp("2016-01-01") - table["installed"]).dt.days.clip(lower=0) / 365.25
    for entry in (ages, pd.Timestamp("2016-01-01"), "1 Jan 2016"):
        other = br.read_dates(table.assign(entry=entry), **options)
        assert other.to_frame()["entry"].tolist() == pytest.approx(
            data.to_frame()["entry"].tolist()
        )
        assert "entry" not in other.covariates
    assert "Caution" not in str(data)
    with pytest.warns(br.BayesrelWarning, match="none failed before 2016-01.*records_from="):
        br.read_dates(table, **options)


def test_whole_records_and_a_bad_late_vintage_get_no_caution_on_their_start():
    table, _ = old_assets()
    late = table.assign(failed=(table["installed"] + pd.Timedelta(days=400)))
    late["failed"] = late["failed"].where(table["installed"].dt.year == 2020)
    young = table.assign(failed=table["installed"] + pd.to_timedelta(table.index % 2000 + 1, "D"))
    young["failed"] = (young["failed"] + pd.offsets.YearEnd(0)).where(lambda day: day < "2025")
    for whole in (table, late, young[young["installed"] > "2019"]):
        assert "records_from" not in str(
            br.read_dates(whole, as_of="2025-06-30", time_unit="years")
        )


def test_an_entry_that_numbers_the_rows_or_follows_the_failure():
    table = pd.DataFrame({"installed": "2020-01-01", "failed": ["2021-01-01", None, None]})
    options = {"as_of": "2025-06-30", "time_unit": "years"}
    assert list(br.read_dates(table.assign(Entry=[1, 2, 3]), **options).covariates) == ["Entry"]
    assert not br.read_dates(table.assign(Entry=[1003, 1007, 1012]), **options)._rows.entry.any()
    with pytest.warns(br.BayesrelWarning, match="pass entry='Entry'"):
        assert not br.read_dates(table.assign(Entry=[0, 2, 4]), **options)._rows.entry.any()
    for entry, ages in [("Entry", [0, 2, 4]), (False, [0, 0, 0])]:
        data = br.read_dates(table.assign(Entry=[0, 2, 4]), entry=entry, **options)
        assert data._rows.entry.tolist() == ages
    with pytest.raises(br.DataError, match=r"failed \(2021-01-01\) before its records begin"):
        br.read_dates(table, records_from="2022-01-01", **options)
    on_the_day = br.read_dates(table, records_from="2021-01-01", **options).to_frame()
    assert (on_the_day["entry"] < on_the_day["lower"]).all()


def test_an_entry_among_serial_dates_is_one_too():
    table = pd.DataFrame({"installed": [30000, 44000], "failed": [45000, None], "entry": 42370})
    data = br.read_dates(
        table, as_of="2025-06-30", time_unit="hours", date_system=1900, entry="entry"
    )
    assert data.to_frame()["entry"].tolist() == pytest.approx([24 * 12370, 0])
