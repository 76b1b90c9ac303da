"""Delimited text files to a Sheet."""

from __future__ import annotations

import codecs
import csv
import io
import re
from pathlib import Path

import pandas as pd

from bayesrel._errors import DataError
from bayesrel._files import read_bytes
from bayesrel.tables._sheet import Sheet, empty, unique_headers, without_blank_rows

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_BINARY = {
    b"PK\x03\x04": "a workbook or zip file",
    b"\xd0\xcf\x11\xe0": "a workbook",
    b"PAR1": "Parquet",
}
_NUMBER = re.compile(r"[-+]?[\d.,]*\d[\d.,]*([eE][-+]?\d+)?")


def _accented_utf8(line: bytes) -> bool:
    return not line.isascii() and "\ufffd" not in line.decode("utf-8", "replace")


def decode(raw: bytes, name: str) -> tuple[str, tuple[str, ...]]:
    """The text of a file, and a note if its encoding had to be assumed."""
    for start, kind in _BINARY.items():
        if raw.startswith(start):
            raise DataError(f"{name}: this is {kind}, not text. Save the table as CSV.")
    marked = next((encoding for mark, encoding in _MARKS if raw.startswith(mark)), "utf-8-sig")
    notes: tuple[str, ...] = ()
    try:
        text = raw.decode(marked)
    except UnicodeDecodeError as error:
        if marked == "utf-8-sig" and any(map(_accented_utf8, raw.splitlines())):
            # Read as Windows-1252, one label would become two.
            line = error.object[: error.start].count(b"\n") + 1
            raise DataError(
                f"{name}, line {line}: this line is not UTF-8, though others are. Retype its "
                "accented letters and save the file as UTF-8."
            ) from None
        try:
            text = raw.decode("cp1252")
        except UnicodeDecodeError:
            text = "\0"
        notes = ("The file is not UTF-8, so it was read as Windows-1252.",)
    if "\0" in text:
        raise DataError(f"{name}: this is not text in a known encoding. Save it as UTF-8.")
    return text.replace("\r\n", "\n").replace("\r", "\n"), notes


def from_file(path: Path) -> Sheet:
    """Read a CSV or tab-separated file, every cell as text."""
    name = str(path)
    text, notes = decode(read_bytes(path), name)
    # Blank lines above the header, and Excel's "sep=;" line.
    lead = re.match(r"(?:[ \t,;]*\n|sep=.\n)*", text)
    skipped = lead.group() if lead else ""
    text = text[len(skipped) :].rstrip("\n\x1a")
    if not text.strip():
        raise DataError(f"{name}: the file is empty.")
    first_line = skipped.count("\n") + 1
    separator = _separator(text.partition("\n")[0])
    try:
        table = pd.read_csv(
            io.StringIO(text),
            sep=separator,
            header=None,
            dtype=str,
            na_filter=False,
            skip_blank_lines=False,
            skipinitialspace=separator != "\t",
        ).fillna("")
    except (pd.errors.ParserError, pd.errors.EmptyDataError) as error:
        raise DataError(f"{name}{_explain(str(error), first_line)}") from None
    header = [cell.strip() for cell in table.iloc[0]]
    if all(_NUMBER.fullmatch(cell) for cell in header if cell):
        raise DataError(
            f"{name}, line {first_line}: the first row holds numbers, not column names. "
            "Add a header, such as 'hours' or 'hours,status'."
        )
    below = [cell.strip() for cell in table.iloc[1]] if len(table) > 1 else []
    if (
        not all(header)
        and below
        and sum(map(bool, header)) == 1
        and not any(map(_NUMBER.fullmatch, below))
    ):
        raise DataError(
            f"{name}, line {first_line}: {''.join(header)!r} seems to be a title, not a header. "
            "Remove everything above the column names."
        )
    body = table.iloc[1:].set_axis(unique_headers(list(header), name), axis="columns")
    used = [bool(title) or not empty(body.iloc[:, i]).all() for i, title in enumerate(header)]
    cells, kept, blanks = without_blank_rows(body.loc[:, used])

    def place(i: int) -> str:
        return f"row {i + 1} (line {first_line + 1 + kept[i]} of the file)"

    return Sheet(
        cells, name, place, notes + blanks, path.absolute(), "." if separator == "," else None
    )


def _separator(header: str) -> str:
    def splits(separator: str) -> bool:
        try:
            return len(next(csv.reader([header], delimiter=separator), [])) > 1
        except csv.Error:
            return False

    # A comma comes last: it also occurs inside the names of files separated otherwise.
    return next(filter(splits, "\t;|"), ",")


def _explain(complaint: str, first_line: int) -> str:
    if found := re.search(r"Expected (\d+) fields in line (\d+), saw (\d+)", complaint):
        expected, line, seen = map(int, found.groups())
        return (
            f", line {line + first_line - 1}: the row has {seen} cells but the header (line "
            f"{first_line}) has {expected}. Remove any title above the header, and any thousands "
            "separator or decimal comma."
        )
    if "EOF inside string" in complaint:
        return ': a quotation mark (") is opened and never closed. Remove or close it.'
    return f": this cannot be read as a table ({complaint.strip()})."
