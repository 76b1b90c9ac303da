"""What must be known of a workbook before its parser runs, and what that parser leaves out.

The parser fills the whole rectangle of used cells, however empty, and gives an error such as #N/A
as a blank, which under ``upper`` would mean "still working".
"""

from __future__ import annotations

import html
import io
import posixpath
import re
import zipfile
from xml.etree import ElementTree

from bayesrel._errors import DataError
from bayesrel.io._limits import MOST_UNPACKED_BYTES, check_size, check_unpacked

_MOST_CELLS = 20_000_000
_STYLES = "xl/styles.xml"
_CELL = rb"<(?:\w+:)?c\b"
_FILLED = re.compile(_CELL + rb"""[^>]*?\br=["']([A-Z]+)(\d+)["'][^>]*(?<!/)>(?!</)""")
_ODD = re.compile(_CELL + rb"([^>]*)(?<!/)>(.*?)</(?:\w+:)?c>", re.DOTALL)
_FORMULA = re.compile(rb"<(?:\w+:)?f[ >/]")
_VALUE = re.compile(rb"<(?:\w+:)?v>([^<]+)<")


class Parts:
    """The XML files inside a workbook."""

    def __init__(self, raw: bytes, name: str) -> None:
        self._name, self._zip = name, zipfile.ZipFile(io.BytesIO(raw))
        if "xl/workbook.xml" not in self._zip.namelist():
            raise DataError(
                f"{name}: this is a zip archive, but no .xlsx workbook. Unpack it, or save the "
                "table as .xlsx or CSV."
            )
        size = sum(part.file_size for part in self._zip.infolist())
        check_unpacked(name, size, MOST_UNPACKED_BYTES)
        if damaged := self._zip.testzip():
            raise zipfile.BadZipFile(f"{damaged} fails its checksum")

    def _sheet(self, title: str) -> bytes:
        book, links = (
            ElementTree.fromstring(self._zip.read(f"xl/{part}"))
            for part in ("workbook.xml", "_rels/workbook.xml.rels")
        )
        tab = next(tab for tab in book.iterfind(".//{*}sheet") if tab.get("name") == title)
        key = next(value for name, value in tab.items() if name.endswith("}id"))
        target = next(link.attrib["Target"] for link in links if link.get("Id") == key)
        return self._zip.read(posixpath.normpath(posixpath.join("/xl", target))[1:])

    def shows_a_plus(self) -> bool:
        styles = self._zip.read(_STYLES) if _STYLES in self._zip.namelist() else b""
        return bool(re.search(rb'formatCode="[^"]*[0#l](&quot;|\\| )*\+', styles))

    def unreadable_cells(self, title: str) -> dict[tuple[int, int], str]:
        """Check a sheet's extent, and return text for each cell that would wrongly be blank."""
        xml, letters, rows = self._sheet(title), {b"A"}, 0
        for cell in _FILLED.finditer(xml):
            letters.add(cell[1])
            rows = max(rows, int(cell[2]))
        where, columns = f"{self._name}, sheet {title!r}", max(map(_column, letters)) + 1
        if rows * columns > _MOST_CELLS:
            raise DataError(
                f"{where}: its cells reach row {rows:,} and column {columns:,}, and the limit is "
                f"{_MOST_CELLS:,} cells. Delete any stray cell far from the table, or save as CSV."
            )
        check_size(where, rows, columns)
        unreadable = {}
        for cell in _ODD.finditer(xml) if b't="e"' in xml or _FORMULA.search(xml) else []:
            if text := _unreadable(cell[1], cell[2]):
                at = re.search(rb"""\br=["']([A-Z]+)(\d+)""", cell[1])
                if at is None:
                    raise DataError(f"{where}: a cell holds {text}. Correct it.")
                unreadable[int(at[2]) - 1, _column(at[1])] = text
        return unreadable


def _unreadable(attributes: bytes, contents: bytes) -> str | None:
    value = _VALUE.search(contents)
    if b't="e"' in attributes:
        return html.unescape(value[1].decode()) if value else "#ERROR"
    if not value and _FORMULA.search(contents) and b't="str"' not in attributes:
        return "#formula that was never calculated"
    return None


def _column(letters: bytes) -> int:
    return sum((letter - 64) * 26**i for i, letter in enumerate(reversed(letters))) - 1
