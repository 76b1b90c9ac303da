import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bayesrel as br
from support import table

INF = np.inf


def ends(data):
    return data.to_frame()[["lower", "upper"]].to_numpy().tolist()


@pytest.mark.parametrize(
    ("name", "failed", "survived"),
    [
        ("status", "Failed", "Suspended"),
        ("Event", " FAILURE ", "censored"),
        ("state", "F", "S"),
        ("type", "F", "C"),
        ("event", "failed", "Right"),
        ("status", 1, 0),
        ("status", "1.0", "0"),
        ("failed", True, False),
        ("Failed?", "yes", "no"),
        ("censored", 0, 1),
        ("isCensored", False, True),
        ("suspended", "N", "Y"),
        ("censored", "failed", "censored"),
        ("failed", "T", "F"),
        ("censored", "F", "T"),
        ("Failed (yes/no)", "Yes", "No"),
        ("Status (1=censored)", 0, 1),
        ("Event (0=failed, 1=running)", 0, 1),
        ("Status [1 = failed]", 1, 0),
        ("F/S", "Uncensored", "Still running"),
    ],
)
def test_status_words_and_flags(name, failed, survived):
    data = table(hours=[5, 7], **{name: [failed, survived]})
    assert ends(data) == [[5, 5], [7, INF]]
    assert (data.n_units, data.n_failures, data.time_unit) == (2, 1, "hours")


def test_every_kind_of_row_in_one_table():
    data = table(
        lower=[5, 6, None, 0, 2, 3],
        upper=[5, None, 7, 8, 9, 3],
        qty=[1, 2, 3, 4, 5, 0],
        entry=[None, 1, 0, 2, 0, 0],
        cutoff=[None, None, 20, None, 9, None],
        vendor=list("abcdef"),
    )
    assert ends(data) == [[5, 5], [6, INF], [0, 7], [0, 8], [2, 9], [3, 3]]
    assert (data.n_units, data.n_failures) == (15, 13)
    assert data.to_frame()["entry"].tolist() == [0, 1, 0, 2, 0, 0]
    assert data.to_frame()["cutoff"].tolist() == [INF, INF, 20, INF, 9, INF]
    assert data.covariates.to_dict("list") == {"vendor": list("abcdef")}
    for line in [
        "7      failed before",
        "6      of all these, entered late",
        "count = 'qty'",
        "'vendor'",
    ]:
        assert line in repr(data)


def test_a_word_says_which_end_is_open():
    data = table(
        lower=[1, 1, 3, 4], upper=[1, 2, 3, 4], event=["Left", "Interval", "Right", "Failed"]
    )
    assert ends(data) == [[0, 1], [1, 2], [3, INF], [4, 4]]
    assert ends(table(time=[4], status=["left-censored"])) == [[0, 4]]


def test_times_beside_intervals():
    data = table(
        hours=[5, None, 9],
        lower=[None, 2, None],
        upper=[None, 4, None],
        status=["F", "interval", "S"],
    )
    assert ends(data) == [[5, 5], [2, 4], [9, INF]]


def test_roles_by_name_and_own_codes():
    frame = pd.DataFrame(
        {"A": [5, 7], "B": [2, 1], "C": [3, 4], "start": [0, 1], "why": ["x", None]}
    )
    before = frame.copy()
    data = br.read(
        frame, time="a", status="B", count="C", entry=False, mode="why",
        status_values={2: "failed", 1: "suspended"},
    )  # fmt: skip
    assert (ends(data), data.n_units) == ([[5, 5], [7, INF]], 7)
    assert list(data.covariates) == ["start"]
    assert "why" in data.to_frame()
    pd.testing.assert_frame_equal(frame, before)


@pytest.mark.parametrize(
    ("header", "unit"),
    [
        ("Age (h)", "h"),
        ("time", None),
        ("TimeToFailure", None),
        ("life_km", "km"),
        ("hundred_hours", "hundred hours"),
    ],
)
def test_the_time_column_and_its_unit(header, unit):
    assert table(**{header: [1, 2, 3], "load": [7, 8, 9]}).time_unit == unit


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"time": [1, 0]}, "failure at time 0.*left-censored"),
        ({"time": [1, -2]}, "negative"),
        ({"time": [1, INF]}, "infinite"),
        ({"time": [1, "2 h"]}, "'2 h' in column 'time' is not a number"),
        ({"time": [1, None], "status": ["F", "S"]}, "time is empty"),
        ({"time": [1, 2], "status": ["F", " "]}, "status .* is empty"),
        ({"time": [1, 2], "status": [1, np.nan]}, "status .* is empty"),
        ({"time": [1, 2], "status": ["F", "R"]}, "'R'.*status_values"),
        ({"time": [1, 2], "status": [1, 2]}, "'2'.*status_values"),
        ({"time": [1, 2], "status": ["F", "Interval"]}, "both its ends"),
        ({"time": [1, 2], "count": [1, -1]}, "count is -1.*whole number"),
        ({"time": [1, 2], "count": [1, 2.5]}, "count is 2.5.*whole number"),
        ({"time": [1, 2], "count": [1, None]}, "count is empty"),
        ({"time": [1, 2], "entry": [0, 3]}, r"entry \(3\) is not before the time \(2\)"),
        ({"time": [1, 9], "cutoff": [5, 5]}, "cutoff"),
        ({"time": [1, 5], "status": [1, 0], "cutoff": [5, 5]}, "cutoff"),
        ({"lower": [1, 5], "upper": [2, 3]}, "above upper.*Swap"),
        ({"lower": [1, 0], "upper": [2, 0]}, "failure at time 0"),
        ({"lower": [1, None], "upper": [2, None], "count": [1, 1]}, "both empty"),
        ({"lower": [1, 0], "upper": [2, 3], "entry": [0, 3]}, "entry"),
        ({"lower": [1, 1], "upper": [2, 3], "event": ["Interval", "Right"]}, "contradicts"),
        ({"lower": [1, 1], "upper": [2, None], "event": ["Failed", "Failed"]}, "contradicts"),
    ],
    ids=str,
)
def test_a_bad_row_is_named_with_its_cause(columns, message, tmp_path):
    frame = pd.DataFrame(columns, index=["a", "b"])
    with pytest.raises(br.DataError, match=rf"row 2 \(index b\): .*{message}"):
        br.read(frame)
    frame.to_csv(tmp_path / "t.csv", index=False)
    with pytest.raises(br.DataError, match=r"t\.csv, row 2 \(line 3 of the file\)"):
        br.read(tmp_path / "t.csv")


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"hours": [1, 2], "km": [3, 4]}, "'hours' or 'km'"),
        ({"x": [1, 2], "y": [3, 4]}, "Name it with time="),
        ({"time": [1, 2], "failed": [1, 0], "censored": [0, 1]}, "'failed' or 'censored'"),
        ({"time": [1, 2], "cens": [1, 0]}, "status_values"),
        ({"time": [1, 2], "not_failed": [1, 0]}, "status_values"),
        ({"time": [1, 2], "delta": [1, 0]}, "'delta' may be the status"),
        ({"time": [1, 2], "result": ["bad", "fine"]}, "'result' may be the status"),
        ({"time": [1, 2], "mode": ["Removed", "Censored"]}, "seems to mark survivors"),
        ({"time": [1, 2], "mode": ["wear", None]}, "seems to mark survivors"),
        ({"hours": [1, 2], "failed": [1, 0], "survivors": [5, 40]}, "hold the survivors"),
        ({"lower": [0, 8], "upper": [8, 16], "Failed": [40, 30]}, "count='Failed'"),
        ({"hours": [1, 2], "type": ["S", "S"]}, "may be the status"),
        ({"hours": [1, 2, 3], "Remarks": ["seized", "leak", "was running"]}, "may be the status"),
        ({"hours": [1, 2, 3], "Failure mode": ["Seal", "Bearing", "None"]}, "mark survivors"),
        ({"hours": [1, 2, 3], "mode": [1, 2, 0]}, "mark survivors"),
        ({"Hours without failure": [1, 2]}, "mark survivors"),
        ({"hours": [1, 2], "failed": ["F", "F"]}, "status_values"),
        ({"hours": [1, 2], "Operating status": [0, 1]}, "status_values"),
        ({"hours": [1, 2], "Status (1=removed)": [0, 1]}, "status_values"),
        ({"Model year": [2018, 2020], "x": [5, 6], "status": [0, 1]}, "Name it with time="),
        ({"Year": [2018, 2020], "status": [0, 1]}, "Name it with time="),
        ({"N": [1000, 2000], "Stress": [5, 6], "status": [0, 1]}, "Name it with time="),
        ({"hours": [100, 200], "lower": [10, 10], "upper": [20, 20]}, "not between lower"),
        ({"Start time": [1, 2], "End time": [5, 6], "status": [0, 1]}, "entry='Start time'"),
        ({"time": [1, 2], "number": [40, 9]}, "may be the count"),
        ({"time": [1, 2], "start": [0.5, 0]}, "may be the entry"),
        ({"time": [1, 2], "upper": [3, 4]}, "no column is the lower end"),
        ({"hours": [5, 6], "entry_days": [1, 2]}, "different units"),
        ({"time": pd.to_datetime([1, 2], unit="D")}, "dates or durations"),
        ({"time": [True, True]}, "not a number"),
        ({"time": [1, 2], "count": [0, 0]}, "no units"),
        ({"time": []}, "no rows"),
    ],
    ids=lambda value: "-".join(value) if isinstance(value, dict) else "",
)
def test_a_doubtful_table_is_refused(columns, message):
    with pytest.raises(br.DataError, match=message):
        table(**columns)


@pytest.mark.parametrize(
    ("role", "header"),
    [
        *(
            ("count", h)
            for h in ["Number of pumps", "Failure count", "cnt", "n_obs", "weights", "size"]
        ),
        *(("entry", h) for h in ["left_trunc", "Age at start of study", "Observed from", "t0"]),
        ("cutoff", "right_trunc"),
    ],
)
def test_a_column_that_may_have_a_role_is_never_ignored(role, header):
    frame = pd.DataFrame({"time": [5, 6], "status": ["F", "S"], header: [1, 4]})
    with pytest.raises(br.DataError, match=f"{header!r} may be the {role}"):
        br.read(frame)
    assert list(br.read(frame, **{role: False}).covariates) == [header]


@pytest.mark.parametrize("header", ["in_service", "Passed", "OK"])
def test_a_flag_that_may_mean_working_needs_its_meaning(header):
    with pytest.raises(br.DataError, match="status_values"):
        br.read(pd.DataFrame({"hours": [1, 2], header: [0, 1]}), status=header)


@pytest.mark.parametrize(
    "extra",
    [
        {"Failure code": ["E1", "E2"]},
        {"State": ["TX", "CA"]},
        {"Last inspection": ["2024-01-05", "2024-02-01"]},
        {"Frequency (Hz)": [50, 60], "T": [80, 120]},
        {"Model year": [2018, 2020], "Repair hours": [3, 4], "Part number": [771, 772]},
        {"Lower limit": [1, 1], "Upper limit": [2, 2]},
    ],
    ids=lambda extra: next(iter(extra)),
)
def test_ordinary_extra_columns_stay_covariates(extra):
    data = table(
        **{
            "Age (yr)": [5, 7],
            "Entry (years)": [0, 1],
            "status": ["F", "S"],
            "No. of units": [1, 9],
        },
        **extra,
    )
    assert (ends(data), data.n_units, list(data.covariates)) == (
        [[5, 5], [7, INF]],
        10,
        list(extra),
    )


def test_a_named_index_is_part_of_the_table():
    frame = pd.DataFrame({"hours": [5, 7, 7], "status": ["F", "S", "S"]})
    for indexed in (frame.set_index("status"), frame.value_counts().to_frame()):
        data = br.read(indexed)
        assert (data.n_units, data.n_failures) == (3, 1)


def test_unknown_labels_without_a_status_give_a_caution():
    frame = pd.DataFrame({"time": [1, 2], "x": ["kaputt", "heil"]})
    with pytest.warns(br.BayesrelWarning, match="Every row was read as a failure.*'x'"):
        br.read(frame)
    assert br.read(frame, status=False).n_failures == 2


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"time": "huors"}, "Did you mean 'hours'"),
        ({"time": "hours", "count": "hours"}, "both time and count"),
        ({"status_values": {"R": "maybe"}}, "A meaning is one of"),
        ({"status_values": ["R"]}, "must map"),
        ({"status": False, "status_values": {}}, "needs a status column"),
        ({"decimal": ";"}, "decimal must be"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(br.DataError, match=message):
        br.read(pd.DataFrame({"hours": [1], "status": ["F"]}), **options)


def test_from_times():
    data = br.LifeData.from_times(
        failures=pd.Series([3, 4], index=[9, 8]), suspensions=np.array([0, 6])
    )
    assert ends(data) == [[3, 3], [4, 4], [0, INF], [6, INF]]
    for arguments, message in [
        ({"failures": [1, 0]}, r"failures\[1\].*time 0"),
        ({"failures": [1], "suspensions": [2, None]}, r"suspensions\[1\].*empty"),
        ({"failures": ["soon"]}, "not a number"),
        ({"failures": np.ones((2, 2))}, "flat list"),
        ({"failures": {100: 2}}, "flat list"),
        ({}, "no failures and no suspensions"),
    ]:
        with pytest.raises(br.DataError, match=message):
            br.LifeData.from_times(**arguments)


def test_the_shipped_cases():
    sizes = {
        name: (d.n_units, d.n_failures)
        for name in br.datasets.names()
        for d in [br.datasets.load(name)]
    }
    assert sizes == {
        "devices_simulated": (4437, 4300),
        "engine_coolant_pump": (21, 6),
        "engine_seawater_pump": (21, 5),
        "engine_turbo": (38, 8),
        "motors": (200, 200),
        "piston_seals": (27, 27),
        "pumps_simulated": (300, 102),
        "returns_simulated": (25900, 249),
        "six_units": (6, 6),
    }
    motors = br.datasets.load("motors").to_frame()
    assert np.average(motors["upper"], weights=motors["count"]) == pytest.approx(8.23)
    with pytest.raises(br.DataError, match="Did you mean 'engine_turbo'"):
        br.datasets.load("engine_trubo")


@given(st.lists(st.tuples(st.integers(1, 5), st.booleans(), st.integers(1, 9)), min_size=1))
def test_merging_loses_no_unit(rows):
    frame = pd.DataFrame(rows, columns=["time", "failed", "count"])
    merged = br.read(frame)._rows.merged()
    found = dict(zip(zip(merged.lower, merged.failed, strict=True), merged.count, strict=True))
    assert found == frame.groupby(["time", "failed"])["count"].sum().to_dict()
