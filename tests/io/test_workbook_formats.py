"""The same guards in .xlsx, .xls, .xlsb and .ods. fixtures/workbooks/make.py shows the files."""

import datetime as dt
import io
import struct
import zipfile

import pytest

import bayesrel as br
from binary_workbook import FAILED_FORMULA, NOT_AVAILABLE, record, xlsb
from forms import said, workbook
from support import FIXTURES, cautioned

BOOKS = FIXTURES / "workbooks"
ENDS = [["lower", "upper"], [1, 2]]
BY_DAYS = {"as_of": "2024-06-30", "time_unit": "days"}
both = pytest.mark.parametrize("kind", ["xls", "ods"])


@both
@pytest.mark.parametrize(
    ("sheet", "expected"),
    [
        ("Vidas ñ €", "12.125, 4500+"),
        ("blank formula", "1-2, 3+, 5-6"),
        ("label", "5+, 7+"),
        ("durations", "120.5, 0.075"),
        ("long", ", ".join(f"{i}.123" for i in range(200))),
    ],
    ids=lambda value: value[:13],
)
def test_what_libreoffice_wrote_is_read(kind, sheet, expected):
    assert said(br.read(BOOKS / f"cases.{kind}", sheet=sheet)) == expected


@both
@pytest.mark.parametrize(
    ("sheet", "message"),
    [
        ("error", "row 3 of the sheet: '#N/A'"),
        ("down", "row 3 of the sheet: '#merged with the cell above"),
        ("across", "row 3 of the sheet: '#merged with the cell to its left"),
        (None, "9 sheets could hold the table"),
    ],
)
def test_what_would_pass_for_a_survivor_is_refused(kind, sheet, message):
    with pytest.raises(br.DataError, match=message):
        br.read(BOOKS / f"cases.{kind}", sheet=sheet)


@both
def test_dates_and_the_settings_of_a_workbook(kind):
    data, _ = cautioned(br.read_dates, BOOKS / f"cases.{kind}", sheet="dates", **BY_DAYS)
    assert said(data) == "10"
    data, cautions = cautioned(br.read_dates, BOOKS / f"mac.{kind}", **BY_DAYS)
    assert "1904 system: 43834 in column 'installed' is 2024-01-05" in repr(data)
    assert "shows a +" in cautions


def test_an_xlsb_workbook_is_read(read, file):
    rows = [["Pumps"], ["hours", "status"], [12.125, "Suspended"], [4500, None], [7, "F"]]
    assert said(read(xlsb(rows, [(2, 3, 1, 1)]))) == "12.125+, 4500+, 7"
    book = xlsb([["installed", "failed"], [43834, 43844]], (), True, '0"+"')
    data, cautions = cautioned(br.read_dates, file(book), **BY_DAYS)
    assert "is 2024-01-05" in repr(data)
    assert "shows a +" in cautions


def ods(*rows, manifest=""):
    spaces = " ".join(
        f'xmlns:{space}="urn:oasis:names:tc:opendocument:xmlns:{space}:1.0"'
        for space in ("office", "table", "text")
    )
    header = "".join(
        f'<table:table-cell office:value-type="string"><text:p>{name}</text:p></table:table-cell>'
        for name in ENDS[0]
    )
    contents = io.BytesIO()
    with zipfile.ZipFile(contents, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", f"<manifest>{manifest}</manifest>")
        archive.writestr(
            "content.xml",
            f"<office:document-content {spaces}><office:body><office:spreadsheet>"
            f'<table:table table:name="A">{row(header)}{"".join(rows)}</table:table>'
            "</office:spreadsheet></office:body></office:document-content>",
        )
    return contents.getvalue()


def row(cells, times=1):
    return f'<table:table-row table:number-rows-repeated="{times}">{cells}</table:table-row>'


def number(value, more="", shown=""):
    value = f'office:value-type="float" office:value="{value}"'
    return f"<table:table-cell {value} {more}><text:p>{shown}</text:p></table:table-cell>"


def with_password():
    """The record after the first becomes FILEPASS."""
    book = bytearray((BOOKS / "uncalculated.xls").read_bytes())
    at = book.index(b"\x09\x08\x10\x00") + 20
    book[at : at + 2] = b"\x2f\x00"
    return bytes(book)


def renamed(stream):
    old, new = ((name + "\0").encode("utf-16-le") for name in ("Workbook", stream))
    entry = new.ljust(64, b"\0") + struct.pack("<H", len(new))
    return (BOOKS / "mac.xls").read_bytes().replace(old.ljust(64, b"\0") + b"\x12\0", entry)


FORMULA = 'table:formula="of:=1/0"'


@pytest.mark.parametrize(
    ("contents", "message"),
    [
        (lambda: xlsb([*ENDS, [3, NOT_AVAILABLE]]), "row 3 of the sheet: '#N/A'"),
        (lambda: xlsb([*ENDS, [3, FAILED_FORMULA]]), "row 3 of the sheet: '#DIV/0!'"),
        (lambda: xlsb([*ENDS, [3, float("nan")]]), "row 3 of the sheet: '#NUM!'"),
        (lambda: xlsb([*ENDS, [3, None]], [(1, 2, 1, 1)]), "the cell above"),
        (lambda: xlsb([*ENDS, [3, None]], [(2, 2, 0, 1)]), "the cell to its left"),
        (lambda: xlsb([*ENDS, [3, record(16, bytes(12))]]), "row 3 is stored in a form"),
        (lambda: xlsb({0: ["hours"], 1_000_000: [None] * 99 + [1]}), "stray cell"),
        (lambda: (BOOKS / "uncalculated.xls").read_bytes(), "row 3 .*never calculated"),
        (lambda: (BOOKS / "cases.xls").read_bytes()[:3000], "workbook is damaged"),
        (with_password, "has a password"),
        (lambda: renamed("EncryptedPackage"), "has a password"),
        (lambda: renamed("WordDocument"), "no workbook of Excel 97"),
        (lambda: ods(manifest="<encryption-data/>"), "has a password"),
        (lambda: ods(row(f"{number(3)}<table:table-cell {FORMULA}/>")), "never calculated"),
        (
            lambda: ods(row(number(1) * 2, 3), row(number(0) + number(0, FORMULA, "#DIV/0!"))),
            "row 5 of the sheet: '#DIV/0!'",
        ),
        (lambda: ods(row(number(1, 'table:number-columns-repeated="999"'), 10**6)), "stray cell"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_refused(read, contents, message):
    with pytest.raises(br.DataError, match=message):
        read(contents())


def with_formulas(rows, column, values):
    """XlsxWriter stores 0 for a formula unless it is given the result."""

    def write(sheet):
        for i, value in enumerate(values, start=1):
            sheet.write_formula(i, column, f"=IF(A{i + 1}<6,1,0)", None, value)

    return workbook(write, A=rows)


@pytest.mark.parametrize(
    ("reader", "rows"),
    [
        (br.read, [["hours", "failed"], [5], [7]]),
        (br.read, [["hours", "status"], [5], [7]]),
        (br.read, [["hours", "entry"], [5], [7]]),
        (br.read_cycles, [["device", "running", "repair"], ["A", 5], ["A", 7]]),
        (br.read_profile, [["volts", "duration"], [5], [7]]),
        (br.read_nevada, [["lot", "shipped", "Feb 25"], ["Jan 25", 5], ["Feb 25", 7]]),
        (
            lambda path: br.read_dates(path, **BY_DAYS),
            [["installed", "failed"], ["2024-01-05"], ["2024-01-07"]],
        ),
    ],
)
def test_formulas_that_xlsxwriter_left_at_zero_are_refused(file, reader, rows):
    with pytest.raises(br.DataError, match="never calculated"):
        reader(file(with_formulas(rows, len(rows[0]) - 1, [0, 0])))


def test_a_zero_beside_other_results_is_a_result(read):
    assert said(read(with_formulas([["hours", "failed"], [5], [7]], 1, [1, 0]))) == "5, 7+"


def test_such_formulas_in_a_column_without_a_role_get_a_caution(read):
    book = with_formulas([["hours", "status", "number of pumps"], [5, "F"], [7, "S"]], 2, [0, 0])
    assert "'number of pumps' holds formulas that were never" in cautioned(read, book)[1]


@pytest.mark.parametrize(
    ("reader", "rows", "cells", "value"),
    [
        (br.read, ENDS, "A3:B3", 3),
        (br.read, ENDS, "A3:B3", "120:30"),
        (br.read_cycles, [["device", "running", "repair"], ["A", 5, 1], ["A"]], "B3:C3", 7),
        (br.read_profile, [["volts", "start", "end"], [3, 0, 5], [4]], "B3:C3", 5),
        (
            br.read_nevada,
            [["lot", "shipped", "Feb 25", "Mar 25"], ["Jan 25", 80], ["Feb 25", 90, None, 1]],
            "C2:D2",
            7,
        ),
        (
            lambda path: br.read_dates(path, **BY_DAYS),
            [["installed", "failed"], ["2024-01-05", "2024-02-05"]],
            "A3:B3",
            dt.date(2024, 3, 1),
        ),
    ],
)
def test_a_figure_that_is_merged_across_columns_is_refused(file, reader, rows, cells, value):
    book = workbook(lambda sheet: sheet.merge_range(cells, value), A=rows)
    with pytest.raises(br.DataError, match="merged with the cell to its left"):
        reader(file(book), **({"time_unit": "hours"} if value == "120:30" else {}))


def test_cells_that_are_merged_only_to_be_wide_are_read(read):
    def widen(sheet):
        sheet.merge_range("A1:C1", 2025)
        for i, value in enumerate(["hours", 5, 7], start=2):
            sheet.merge_range(f"A{i}:B{i}", value)
        sheet.write_column("C2", ["status", "F", "S"])

    assert said(read(workbook(widen, A=[]), header_row=2)) == "5, 7+"
