"""Placeholders and serial numbers among dates."""

import datetime as dt
import io

import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st
from openpyxl.utils.datetime import CALENDAR_MAC_1904, to_excel
from pyarrow import parquet
from typer.testing import CliRunner

import bayesrel as br
from bayesrel.cli import _app
from forms import said, workbook

BY_DAYS = {"as_of": "2024-03-01", "time_unit": "days"}
PLACEHOLDERS = ["1900-01-01", "1899-12-30", "9999-12-31", "0001-01-01", "1753-01-01"]


def as_parquet(table, **options):
    contents = io.BytesIO()
    parquet.write_table(table, contents, **options)
    return contents.getvalue()


SOURCES = {
    "pandas": lambda table: table.to_pandas(),
    "zone": lambda table: table.to_pandas().apply(lambda column: column.dt.tz_localize("UTC")),
    "pandas on Arrow": lambda table: table.to_pandas(types_mapper=pd.ArrowDtype),
    "Arrow": lambda table: table,
    "Polars": pl.from_arrow,
    "Polars dates": lambda table: pl.from_arrow(table).cast(pl.Date),
    "Parquet": as_parquet,
    "Spark": lambda t: as_parquet(t, use_deprecated_int96_timestamps=True, store_schema=False),
    "text": lambda table: pl.from_arrow(table).cast(pl.Date).write_csv().encode(),
}


@pytest.mark.parametrize("source", SOURCES)
@pytest.mark.parametrize("role", ["installed", "failed", "removed"])
def test_a_placeholder_is_refused_whatever_its_type(file, source, role):
    def read(last):
        days = {"installed": ["2024-01-01"] * 2, "failed": ["2024-01-11", "NaT"]}
        days |= {"removed": ["NaT"] * 2}
        days[role][1] = last or days[role][1]
        made = SOURCES[source](pa.table({k: np.array(v, "M8[us]") for k, v in days.items()}))
        return br.read_dates(file(made) if isinstance(made, bytes) else made, **BY_DAYS)

    assert said(read(None)) == "10, 60+"
    for day in PLACEHOLDERS:
        with pytest.raises(br.DataError, match=f"(row 2|line 3).*'{day}.*{role}.*placeholder"):
            read(day)


@pytest.mark.parametrize("day", [dt.date(1900, 1, 1), dt.date(9999, 12, 31)])
def test_so_is_one_in_a_workbook_or_as_the_end_of_the_records(file, day):
    rows = [["installed", "failed"], [dt.date(2024, 1, 1), dt.date(2024, 1, 11)], [day]]
    with pytest.raises(br.DataError, match="row 3"):
        br.read_dates(file(workbook(A=rows)), **BY_DAYS)
    with pytest.raises(br.DataError, match=r"as_of.*placeholder"):
        br.read_dates(file(workbook(A=rows[:2])), as_of=dt.datetime(day.year, 1, 1), time_unit="d")


@pytest.mark.parametrize("typed", [True, False])
@pytest.mark.parametrize("day", PLACEHOLDERS[:3])
@pytest.mark.parametrize("first", ["2024-01-11", "NaT"])
def test_a_placeholder_for_a_date_of_failure_is_no_failure(typed, day, first):
    dates = pd.Series(np.array([first, *["2024-01-12"] * 30, day], "M8[s]"))
    frame = pd.DataFrame({"hours": 5, "claimed": dates if typed else dates.astype(str)})
    with pytest.raises(br.DataError, match=r"row 32.*placeholder"):
        br.read(frame, status="claimed")


def test_a_placeholder_in_a_log_is_no_reason_to_sort_it():
    dates = np.array(["2024-02-01", "1900-01-01", "2024-03-01"], "M8[s]")
    frame = pd.DataFrame({"device": "A", "date": dates, "running": [5, 3, 4], "repair": 1})
    assert "Caution" not in repr(br.read_cycles(frame))


def text(lines):
    return lines.replace(" / ", "\n")


# 45292 is 1 January 2024 in the 1900 system, and 43830 in that of 1904.
@pytest.mark.parametrize(
    ("lines", "options"),
    [
        ("installed,failed / 45292,45302 / 45292,", {}),
        ("installed,failed / 45292.0,2024-01-11 / 2024-01-01,NA", {}),
        ("installed,failed / 43830,43840 / 43830,", {"date_system": 1904}),
        ("start date,failed,as of / 45292,45302,45352 / 45292,,45352", {"as_of": None}),
    ],
)
def test_serial_numbers_are_read_and_the_reading_is_printed(file, lines, options):
    data = br.read_dates(file(text(lines)), **BY_DAYS | options)
    assert said(data) == "10, 60+"
    assert f"{options.get('date_system', 1900)} system: " in repr(data)
    assert " is 2024-01-01." in repr(data)


def test_a_chart_of_serial_numbers_is_that_of_their_months(file):
    chart = "lot,shipped,{1},{2},{3} / {0},80,2,5,1 / {2},70,,,3"
    data = br.read_nevada(file(text(chart.format(45292, 45323, 45352, 45383))))
    assert "45323 is 2024-02-01" in repr(data)
    same = br.read_nevada(file(text(chart.format("Jan 2024", "Feb 2024", "Mar 2024", "Apr 2024"))))
    assert (said(data), data.time_unit) == (said(same), "months")


def test_a_fraction_is_the_time_of_day(file):
    table = file(text("installed;failed / 45292,25;45302,75 / 45292;"))
    assert said(br.read_dates(table, **BY_DAYS)).startswith("10.5, ")


def test_a_workbook_says_from_when_it_counts(file):
    book, contents = openpyxl.Workbook(), io.BytesIO()
    book.epoch = CALENDAR_MAC_1904
    for row in [["installed", "failed"], [43830, dt.date(2024, 1, 11)], [dt.date(2024, 1, 1)]]:
        book.active.append(row)
    book.save(contents)
    assert said(br.read_dates(file(contents.getvalue()), **BY_DAYS)) == "10, 60+"


@pytest.mark.parametrize(
    ("lines", "options", "message"),
    [
        ("installed,failed / 43830,43840 / 43830,", {}, "2019-12-31.*2024-01-01, date_system=1904"),
        ("start,failed / 12000,31000 / 15000,", {}, "If it is an age"),
        ("In service (h),Failed (h) / 41000,45000 / 42000,", {}, "If it is an age"),
        ("start,failed,last seen / 41000,45000,45100", {"as_of": None}, "If it is an age"),
        ("installed,failed / 2019,2023 / 2020,", {}, "'2019' .* is not a date"),
        ("installed,failed / 2019,2023", {"date_system": 1900}, "'2019' .* is not a date"),
        ("installed,failed / 2024-01-01,450", {}, "'450' .* is not a date"),
        ("installed,failed / 45292,0 / 45292,45302", {}, "'0' .* is not a date"),
        ("installed,failed / 45292,45302", {"as_of": "soon"}, "as_of='soon' is not a date"),
        ("installed,failed / 45292,45302", {"date_system": 1970}, "must be 1900 or 1904"),
    ],
)
def test_numbers_that_may_be_something_else_are_refused(file, lines, options, message):
    with pytest.raises(br.DataError, match=message):
        br.read_dates(file(text(lines)), **BY_DAYS | options)


@given(st.dates(dt.date(1930, 1, 1), dt.date(2024, 2, 1)), st.booleans())
def test_serial_numbers_of_either_system_give_the_true_age_or_a_question(day, from_1904):
    serial = to_excel(day, CALENDAR_MAC_1904) if from_1904 else to_excel(day)
    frame = pd.DataFrame({"installed": [serial] * 2, "failed": [serial + 10, None]})
    try:
        data = br.read_dates(frame, **BY_DAYS)
    except br.DataError:
        data = br.read_dates(frame, date_system=1904 if from_1904 else 1900, **BY_DAYS)
    assert said(data) == f"10, {(dt.date(2024, 3, 1) - day).days}+"


def test_a_study_and_the_command_take_the_system(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "t.csv").write_text(text("installed,failed / 43830,43840 / 43830,"))
    (tmp_path / "s.toml").write_text(
        'version = 1\n[data]\nfile = "t.csv"\nkind = "dates"\ntime_unit = "days"\n'
        "as_of = 2024-03-01\ndate_system = 1904\n"
    )
    flags = "t.csv --kind dates --time-unit days --option as_of=2024-03-01".split()  # noqa: SIM905
    assert "--option date_system=1904" in CliRunner().invoke(_app, ["check", *flags]).output
    for arguments in (["s.toml"], [*flags, "--option", "date_system=1904"]):
        assert "is 2024-01-01" in CliRunner().invoke(_app, ["check", *arguments]).output
