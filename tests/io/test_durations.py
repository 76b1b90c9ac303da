"""Ages that are written as 120:30, or stored as durations."""

import datetime as dt
import io

import openpyxl
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bayesrel as br
from forms import said, workbook
from support import cautioned

SPANS = [dt.timedelta(hours=120, minutes=30), dt.timedelta(minutes=4, seconds=30)]
TABLE = {"age": SPANS, "status": ["F", "S"]}


def text(lines):
    return lines.replace(" / ", "\n")


def with_durations(header, spans, shown="[h]:mm"):
    book, contents = openpyxl.Workbook(), io.BytesIO()
    book.active.append([header])
    for span in spans:
        book.active.append([span])
        book.active.cell(book.active.max_row, 1).number_format = shown
    book.save(contents)
    return contents.getvalue()


@pytest.mark.parametrize(
    ("lines", "options", "expected", "unit"),
    [
        ("hours,status / 120:30,F / 7:15,S", {}, "120.5, 7.25+", "hours"),
        ("Age (min),status / 120:30,F / 7:15,S", {}, "120.5, 7.25+", "min"),
        ("Time (hh:mm) / 120:30 / 7:15", {}, "120.5, 7.25", "hours"),
        ("Time (mm:ss) / 12:30 / 7:15", {"time_unit": "seconds"}, "750, 435", "seconds"),
        ("time / 120:30 / 7:15", {"time_unit": "minutes"}, "120.5, 7.25", "minutes"),
        ("hours / 120:00 / 36:00", {"time_unit": "days"}, "5, 1.5", "days"),
        ("time / 120:30:00 / 0:04:30", {}, "120.5, 0.075", "hours"),
        ("days / 5 days 12:00:00 / 0 days 06:00:00", {}, "5.5, 0.25", "days"),
        ("age / PT120H30M / P1DT6H", {}, "120.5, 30", "hours"),
        ('hours / "12,120:30" / 95 / 7:15', {}, "12120.5, 95, 7.25", "hours"),
        ("hours / 120:30+ / <7:15 / 0:07:30+ / 9:00", {}, "120.5+, 0-7.25, 0.125+, 9", "hours"),
        ("horas;carga / 120:07:30+;1,5 / 9:00;2,5", {}, "120.125+, 9", "hours"),
        ("lower,upper / 0,30:30:00 / 40:00:00, / 2:00:00,inf", {}, "0-30.5, 40+, 2+", "hours"),
        ("failures,suspensions / 30:30:00,40:00:00 / 50:00:00,", {}, "30.5, 50, 40+", "hours"),
        ("Pumps /  / TSN,Result / 120:30:00,Failed / 7:15:00,Failed", {}, "120.5, 7.25", "hours"),
        ("Printed,08:30 / status,hours / F,5 / S,7", {}, "5, 7+", "hours"),
        ("id,hours / a,120:30 / b,7:15 / Total,127:45", {}, "120.5, 7.25", "hours"),
        (
            "date,duration,status / 2025-01-05,8:30:00,F / 2025-01-06,9:00:00,F",
            {},
            "8.5, 9",
            "hours",
        ),
        ("hours,start time,status / 5,7:00,F / 7,8:30,F", {}, "5, 7", "hours"),
    ],
)
def test_durations_in_text(read, lines, options, expected, unit):
    data = read(text(lines), **options)
    assert (said(data), data.time_unit) == (expected, unit)


def test_a_last_row_that_is_the_sum_of_the_durations_gets_a_caution(read):
    assert "is the sum" in cautioned(read, text("hours / 120:30 / 7:15 / 30:00 / 157:45"))[1]


def test_the_reading_is_printed(read):
    assert "'120:30' in column 'hours' is 120.5 hours" in repr(read("hours\n120:30\n7:15"))


@pytest.mark.parametrize(
    ("lines", "options", "message"),
    [
        ("time / 120:30 / 7:15", {}, "or minutes and seconds.*time_unit='hours'.*'minutes'"),
        ("time / 30:02:03 / 59:30", {}, "line 3.*'59:30'.*or minutes and seconds"),
        ("time / 120:30", {"time_unit": "days"}, "or minutes and seconds"),
        ("Age (s) / 120:30", {}, r"'\(h:mm\)' or '\(m:ss\)'"),
        ("minutes / 25:30:00 / 12:10:00", {}, "may mean minutes and seconds"),
        ("days / 25:03:10 / 12:23:00", {}, "may mean days, hours and minutes"),
        ("cycles / 120:30:00", {}, "cannot be given in 'cycles'"),
        ("time / 120:30:00 / 95", {}, "plain numbers in column 'time'.*time_unit="),
        ("hours,entry / 120:30,2", {}, "plain numbers in column 'entry'.*time_unit="),
        ("hours / 120:30 / 95", {"time_unit": "days"}, "could be in 'days' or 'hours'"),
        ("hours / 120:30 / 7:75", {}, "'7:75' in column 'hours' is not a number"),
        ("id,hours / a,120:30 / b,7:15 / Total,999:45", {}, "not those of the other rows"),
        ("F,50:30 / status,hours / F,25:00 / S,7:00", {}, "looks like data"),
        ("hours / 120:30 / -7:15", {}, "line 3.*negative"),
        ("time,status / 08:30:00,F / 17:05:00,S", {}, "times of day"),
        ("Fecha,Hora / 2025-01-05,08:30 / 2025-01-06,17:05", {}, "times of day"),
        ("date,time / 2025-01-05,08:30 / 2025-01-06,17:05", {"time_unit": "h"}, "times of day"),
        ("hours,start time / 120:30,30:00 / 70:15,0:00", {}, "'start time' may be the entry"),
        ("TSN,load,status / 120:30:00,3,F / 70:15:00,4,S", {}, "which column|could be in column"),
    ],
)
def test_a_doubtful_duration_is_refused(read, lines, options, message):
    with pytest.raises(br.DataError, match=message):
        read(text(lines), **options)


@pytest.mark.parametrize(
    "source",
    [
        lambda: pd.DataFrame(TABLE),
        lambda: pd.DataFrame(TABLE, dtype=object),
        lambda: pd.DataFrame(TABLE).convert_dtypes(dtype_backend="pyarrow"),
        lambda: pd.DataFrame(TABLE).astype({"age": "timedelta64[s]"}).to_parquet(),
        lambda: pd.DataFrame(TABLE).to_csv(index=False).encode(),
        lambda: pl.DataFrame(TABLE),
        lambda: pa.table(TABLE),
        lambda: with_durations("age", SPANS),
    ],
)
def test_stored_durations_are_given_in_the_unit_that_is_asked(file, source):
    made = source()
    made = file(made) if isinstance(made, bytes) else made
    for asked, unit, ages in [(None, "hours", [120.5, 0.075]), ("min", "min", [7230, 4.5])]:
        data = br.read(made, time_unit=asked)
        assert (data.to_frame()["lower"].tolist(), data.time_unit) == (ages, unit)


def test_a_cell_is_read_by_what_it_stores_unless_its_header_disagrees(read):
    assert said(read(with_durations("Time (min)", [dt.time(0, 12, 30)], "mm:ss"))) == "12.5"
    assert said(read(with_durations("days", [dt.timedelta(hours=36)]))) == "1.5"
    # Typing 12:30 stores twelve and a half hours.
    with pytest.raises(br.DataError, match="may mean minutes and seconds"):
        read(with_durations("Time (min)", [dt.time(12, 30)], "h:mm"))
    with pytest.raises(br.DataError, match="merged with the cell above"):
        read(workbook(lambda s: s.merge_range("A2:A3", "120:30"), A=[["hours"], [], [], ["5:00"]]))


def test_durations_take_the_unit_of_the_numbers_beside_them():
    frame = pd.DataFrame({"days": [10, 20], "entry": pd.to_timedelta([36, None], "h")})
    assert br.read(frame).to_frame()["entry"].tolist() == [1.5, 0]


def test_numbers_that_were_worked_out_from_durations_stay_the_ages():
    data = br.read(pd.DataFrame(TABLE | {"days": [5, 1]}))
    assert (said(data), data.covariates["age"].tolist()) == ("5, 1+", SPANS)


def test_a_log_and_a_profile(file):
    log = br.read_cycles(file(text("device,running (days),repair / A,10,6:00:00 / A,3,30:00:00")))
    assert (log.to_frame()["repair"].tolist(), log.time_unit) == ([0.25, 1.25], "days")
    profile = br.read_profile(file(text("duration (h),volts / 8:30,70 / 15:30,25")), repeat=True)
    assert profile == br.read_profile(file("duration (h),volts\n8.5,70\n15.5,25"), repeat=True)


@given(st.lists(st.integers(1, 10**9), min_size=1, max_size=5), st.sampled_from(["clock", "str"]))
def test_any_duration_comes_back(read, seconds, form):
    cells = [
        f"{n // 3600}:{n // 60 % 60:02}:{n % 60:02}" if form == "clock" else dt.timedelta(0, n)
        for n in seconds
    ]
    data = read("\n".join(["age;status", *(f"{cell};F" for cell in cells)]), time_unit="seconds")
    assert data.to_frame()["lower"].tolist() == seconds
