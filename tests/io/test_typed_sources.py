"""Workbooks, Parquet files and frames."""

import datetime as dt
import decimal
import io
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pytest

import bayesrel as br
from bayesrel.io import _limits, _workbook_parts
from forms import said, workbook
from support import cautioned

TABLE = [["hours", "status", "load"], [12.125, "F", 3], [4500, "S", 4]]
COLUMNS = {name: values for name, *values in zip(*TABLE, strict=True)}


@pytest.mark.parametrize(
    "source",
    [
        lambda: workbook(Sheet1=TABLE),
        lambda: workbook(Notes=[["Ask the planner"]], Empty=[], Data=TABLE),
        lambda: workbook(lambda sheet: sheet.hide(), Data=TABLE, Lists=[[1], [2]]),
        lambda: workbook(A=[["Pumps"], [], *([None, *r] for r in TABLE), ["Total", 4512.125]]),
        lambda: workbook(A=[TABLE[0], TABLE[1], [" 4 500 ", "s", "4"]]),
        lambda: workbook(A=[["hours", "load"], [12.125, 3], ["4500+", 4]]),
        lambda: workbook(A=[["hours", "failed", "load"], [12.125, True, 3], [4500, False, 4]]),
        lambda: workbook(lambda s: s.write_formula("A3", "=9*500", None, 4500), A=TABLE),
        lambda: pd.DataFrame(COLUMNS).to_parquet(),
        lambda: pl.DataFrame(COLUMNS),
        lambda: pd.DataFrame(COLUMNS).set_index("status").rename_axis(None),
        lambda: pd.DataFrame(COLUMNS | {"status": np.array([1, 0], ">i4")}),
        lambda: pl.LazyFrame(COLUMNS).cast({"status": pl.Categorical}),
        lambda: pl.DataFrame(COLUMNS).cast({"hours": pl.Decimal(10, 3)}),
        lambda: pd.DataFrame(COLUMNS).convert_dtypes(dtype_backend="pyarrow"),
        lambda: pd.DataFrame(COLUMNS | {"hours": [decimal.Decimal("12.125"), "4500"]}),
        lambda: pd.DataFrame([*TABLE[1:], [4512.125, None, 7]], [0, 1, "Total"], TABLE[0]),
    ],
)
def test_each_gives_the_same_table(file, source):
    made = source()
    data = br.read(file(made) if isinstance(made, bytes) else made)
    assert (said(data), data.covariates["load"].tolist()) == ("12.125, 4500+", [3, 4])


def test_a_sheet_is_chosen(read):
    book = workbook(Pumps=TABLE, Fans=[["hours"], [7]])
    with pytest.raises(
        br.DataError, match=r"2 sheets could hold the table: 'Pumps', 'Fans'.*sheet="
    ):
        read(book)
    assert said(read(book, sheet="fans")) == said(read(book, sheet=1)) == "7"
    assert "Read sheet 'Fans', and not 'Pumps'" in repr(read(book, sheet=1))
    with pytest.raises(br.DataError, match="Did you mean 'Pumps'"):
        read(book, sheet="Pump")


def test_survivors_on_another_sheet_get_a_caution(read):
    book = workbook(Failures=[["hours"], [7]], Suspensions=[["hours"], [9]])
    assert "also says 'Suspensions'" in cautioned(read, book, sheet="Failures")[1]


def uncalculated():
    book, contents = openpyxl.Workbook(), io.BytesIO()
    for row in [["lower", "upper"], [1, 2], [3, "=A3+1"]]:
        book.active.append(row)
    book.save(contents)
    return contents.getvalue()


def archive():
    contents = io.BytesIO()
    with zipfile.ZipFile(contents, "w") as packed:
        packed.writestr("table.csv", "hours\n1\n")
    return contents.getvalue()


ENDS = [["lower", "upper"], [1, 2], [3, 4]]


@pytest.mark.parametrize(
    ("contents", "message"),
    [
        (
            lambda: workbook(lambda s: s.write_formula("B3", "=NA()", None, "#N/A"), A=ENDS),
            "row 3 of the sheet: '#N/A'",
        ),
        (uncalculated, "row 3 of the sheet: .*never calculated"),
        (
            lambda: workbook(lambda s: s.merge_range("B2:B3", 9), A=ENDS),
            "merged with the cell above",
        ),
        (lambda: workbook(A=[["hours"], [12.5], ["4.500"]]), "fraction or thousands"),
        (lambda: workbook(A=[["hours"], [dt.date(2024, 1, 5)]]), "holds dates"),
        (lambda: workbook(lambda s: s.write("XFD1048576", "x"), A=TABLE), "stray cell"),
        (lambda: workbook(A=[]), "sheet is empty"),
        (lambda: workbook(A=TABLE)[:-200], "workbook is damaged"),
        (archive, "no .xlsx workbook"),
        (lambda: pd.DataFrame(COLUMNS).to_parquet()[:-9], "Parquet file is damaged"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_refused(read, contents, message):
    with pytest.raises(br.DataError, match=message):
        read(contents())


def test_a_plus_that_only_the_format_shows_gets_a_caution(read):
    book, contents = openpyxl.Workbook(), io.BytesIO()
    for row in [["hours"], [5], [7]]:
        book.active.append(row)
    book.active["A3"].number_format = '0"+"'
    book.save(contents)
    assert "shows a +" in cautioned(read, contents.getvalue())[1]


def test_a_merged_label_holds_for_each_of_its_rows(read):
    book = workbook(lambda sheet: sheet.merge_range("B2:B3", "Suspended"), A=TABLE)
    assert said(read(book)) == "12.125+, 4500+"


def test_past_a_limit(read, monkeypatch):
    monkeypatch.setattr(_workbook_parts, "MOST_UNPACKED_BYTES", 1_000_000)
    with pytest.raises(br.DataError, match="unpacks to 2 MB, and the limit is 1 MB"):
        read(workbook(A=[[f"{i:032000}"] for i in range(60)]))
    monkeypatch.setattr(_limits, "MOST_ROWS", 1)
    frame = pd.DataFrame(COLUMNS)
    for contents in (frame.to_parquet(), workbook(A=TABLE)):
        with pytest.raises(br.DataError, match="rows, and the limit is 1"):
            read(contents)
    with pytest.raises(br.DataError, match="2 rows, and the limit is 1"):
        br.read(frame)


def test_lists_in_a_frame_become_text():
    data = br.read(pl.DataFrame({"hours": [1, 2, 3], "tags": [[1], [2, 3], []]}))
    assert data.covariates["tags"].tolist() == ["[1]", "[2 3]", "[]"]
