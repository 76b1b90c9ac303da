"""The XML files inside an .xlsx or .xlsm workbook."""

from __future__ import annotations

import html
import re
import zipfile
from xml.etree import ElementTree

from bayesrel._errors import DataError
from bayesrel.io._workbook_parts import (
    UNCALCULATED,
    Omissions,
    adds_a_plus,
    check_extent,
    linked_part,
    uncalculated,
)

_STYLES = "xl/styles.xml"
_CELL = rb"<(?:\w+:)?c\b"
_FILLED = re.compile(_CELL + rb"""[^>]*?\br=["']([A-Z]+)(\d+)["'][^>]*(?<!/)>(?!</)""")
_ODD = re.compile(_CELL + rb"([^>]*)(?<!/)>(.*?)</(?:\w+:)?c>", re.DOTALL)
_FORMULA = re.compile(rb"<(?:\w+:)?f[ >/]")
_VALUE = re.compile(rb"<(?:\w+:)?v>([^<]+)<")
_PLACE = re.compile(rb"""\br=["']([A-Z]+)(\d+)""")


class Xlsx:
    def __init__(self, archive: zipfile.ZipFile, name: str) -> None:
        self._name, self._archive = name, archive
        self._book = ElementTree.fromstring(archive.read("xl/workbook.xml"))
        self.date_system = 1904 if self._is_set("workbookPr", "date1904") else 1900
        styles = archive.read(_STYLES) if _STYLES in archive.namelist() else b""
        codes = re.findall(r'formatCode="([^"]*)', styles.decode(errors="replace"))
        self.shows_a_plus = any(adds_a_plus(html.unescape(code)) for code in codes)

    def _is_set(self, element: str, flag: str) -> bool:
        return any(e.get(flag) in ("1", "true") for e in self._book.iterfind(f"{{*}}{element}"))

    def _sheet(self, title: str) -> bytes:
        tab = next(tab for tab in self._book.iterfind(".//{*}sheet") if tab.get("name") == title)
        key = next(value for name, value in tab.items() if name.endswith("}id"))
        return linked_part(self._archive, "workbook.xml", key)

    def omissions(self, title: str) -> Omissions:
        xml, letters, rows = self._sheet(title), {b"A"}, 0
        for cell in _FILLED.finditer(xml):
            letters.add(cell[1])
            rows = max(rows, int(cell[2]))
        check_extent(self._name, title, rows, max(map(_column, letters)) + 1)
        # XlsxWriter stores 0 for each formula, and asks that all be calculated on opening.
        pending = self._is_set("calcPr", "fullCalcOnLoad")
        unreadable, is_zero = {}, {}
        for cell in _ODD.finditer(xml) if b't="e"' in xml or _FORMULA.search(xml) else []:
            text = _unreadable(cell[1], cell[2])
            if not text and not (pending and _FORMULA.search(cell[2])):
                continue
            if at := _PLACE.search(cell[1]):
                place = int(at[2]) - 1, _column(at[1])
                if text:
                    unreadable[place] = text
                else:
                    value = _VALUE.search(cell[2])
                    is_zero[place] = bool(value and value[1] == b"0" and b't="b"' not in cell[1])
            elif text:
                raise DataError(f"{self._name}, sheet {title!r}: a cell holds {text}. Correct it.")
        return Omissions(unreadable | uncalculated(is_zero))


def _unreadable(attributes: bytes, contents: bytes) -> str | None:
    value = _VALUE.search(contents)
    if b't="e"' in attributes:
        return html.unescape(value[1].decode()) if value else "#ERROR"
    if not value and _FORMULA.search(contents) and b't="str"' not in attributes:
        return UNCALCULATED
    return None


def _column(letters: bytes) -> int:
    return sum((letter - 64) * 26**i for i, letter in enumerate(reversed(letters))) - 1
