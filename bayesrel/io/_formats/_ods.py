"""The XML inside an OpenDocument spreadsheet."""

from __future__ import annotations

import datetime as dt
import itertools
import re
import zipfile
from collections.abc import Iterator
from typing import Any
from xml.etree.ElementTree import Element, iterparse

from bayesrel.cells._durations import seconds_of
from bayesrel.io._workbook_parts import UNCALCULATED, Omissions, check_extent, protected

_TABLE, _OFFICE, _TEXT = (
    f"{{urn:oasis:names:tc:opendocument:xmlns:{space}:1.0}}"
    for space in ("table", "office", "text")
)
_EXTENDED = "{urn:org:documentfoundation:names:experimental:calc:xmlns:calcext:1.0}"
_MANIFEST = "META-INF/manifest.xml"
_ERROR = re.compile(r"#(N/A|[A-Z/0]+[!?])|Err:\d+")


class Ods:
    def __init__(self, archive: zipfile.ZipFile, name: str) -> None:
        if _MANIFEST in archive.namelist() and b"encryption-data" in archive.read(_MANIFEST):
            raise protected(name)
        self._name, self._sheets = name, dict[str, Omissions]()
        self.date_system, self.shows_a_plus = 1900, False
        # The parser reads every sheet as it opens the file.
        with archive.open("content.xml") as content:
            events = iterparse(content, ("start", "end"))
            for event, element in events:
                if element.tag == f"{_TABLE}null-date":
                    is_1904 = element.get(f"{_TABLE}date-value", "").startswith("1904")
                    self.date_system = 1904 if is_1904 else 1900
                elif element.tag == f"{_TABLE}table" and event == "start":
                    title = element.get(f"{_TABLE}name", "")
                    self._sheets[title] = self._scanned(title, _rows(element, events))

    def omissions(self, title: str) -> Omissions:
        return self._sheets[title]

    def _scanned(self, title: str, rows: Iterator[Element]) -> Omissions:
        omitted, bottom, width = Omissions(), 0, 1
        for row in rows:
            top, bottom, right = bottom, bottom + _number(row, "rows-repeated"), 0
            for cell in row:
                left, right = right, right + _number(cell, "columns-repeated")
                kind = cell.get(f"{_OFFICE}value-type")
                if kind is None and f"{_TABLE}formula" not in cell.attrib and not len(cell):
                    continue
                check_extent(self._name, title, bottom, width := max(width, right))
                lines = ["".join(line.itertext()) for line in cell.findall(f"{_TEXT}p")]
                self.shows_a_plus |= kind == "float" and "".join(lines).rstrip().endswith("+")
                value = _omitted(cell, kind, lines)
                down, across = (_number(cell, f"{way}-spanned") - 1 for way in ("rows", "columns"))
                if value is None and not (down or across):
                    continue
                for i, j in itertools.product(range(top, bottom), range(left, right)):
                    if value is not None:
                        omitted.cells[i, j] = value
                    if down or across:
                        omitted.merged.append(((i, j), (i + down, j + across)))
        return omitted


def _rows(table: Element, events: Iterator[tuple[str, Any]]) -> Iterator[Element]:
    """Each is forgotten after use, so that a long sheet takes little memory."""
    for event, element in events:
        if element is table:
            return
        if event == "end" and element.tag == f"{_TABLE}table-row":
            yield element
            element.clear()


def _number(element: Element, of: str) -> int:
    return int(element.get(f"{_TABLE}number-{of}", 1))


def _omitted(cell: Element, kind: str | None, lines: list[str]) -> str | dt.timedelta | None:
    """What the cell holds, if the parser would give something else."""
    shown, is_formula = "\n".join(lines), f"{_TABLE}formula" in cell.attrib
    # Some programs store an error as the number 0, and only show it.
    if cell.get(f"{_EXTENDED}value-type") == "error" or (is_formula and _ERROR.fullmatch(shown)):
        return shown if shown.startswith("#") else f"#ERROR {shown}".strip()
    if kind == "time":
        return dt.timedelta(seconds=seconds_of(cell.attrib[f"{_OFFICE}time-value"]))
    if kind is None:
        return shown or (UNCALCULATED if is_formula and not lines else None)
    return None
