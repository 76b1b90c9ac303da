"""The records inside an .xls workbook of Excel 97 or later, as [MS-XLS] describes them."""

from __future__ import annotations

import struct
from collections.abc import Iterator

from bayesrel._errors import DataError
from bayesrel.io._formats._compound_file import CompoundFile
from bayesrel.io._workbook_parts import (
    UNCALCULATED,
    Omissions,
    adds_a_plus,
    error_text,
    protected,
)

_BEGIN, _END, _PASSWORD, _DATE_SYSTEM, _FORMAT, _SHEET = 0x809, 0x0A, 0x2F, 0x22, 0x41E, 0x85
_FORMULA, _FLAG_OR_ERROR, _DIMENSIONS, _NUMBERS = 0x06, 0x205, 0x200, 0xBD
_CELLS = frozenset([_FORMULA, _FLAG_OR_ERROR, _NUMBERS, 0x203, 0x27E, 0xFD, 0x204, 0xD6])
_ROWS, _COLUMNS = 65_536, 256
# A formula's result is no number if it ends so. Its first byte then says what it is.
_NO_NUMBER, _ERROR, _EMPTY_TEXT = b"\xff\xff", 2, 3


class Xls:
    def __init__(self, raw: bytes, name: str) -> None:
        file = CompoundFile(raw)
        if "encryptedpackage" in file.names:
            raise protected(name)
        if "workbook" not in file.names:
            raise DataError(
                f"{name}: this is an Office file, but no workbook of Excel 97 or later. Save the "
                "table as .xlsx or CSV."
            )
        stream, starts = file.read("workbook"), {}
        self.date_system, self.shows_a_plus = 1900, False
        for kind, body in _records(stream, 0):
            if kind == _PASSWORD:
                raise protected(name)
            if kind == _DATE_SYSTEM and body[0]:
                self.date_system = 1904
            elif kind == _FORMAT:
                self.shows_a_plus |= adds_a_plus(_text(body[4:]))
            elif kind == _SHEET:
                starts[_text(body[7:])[: body[6]]] = struct.unpack_from("<I", body)[0]
        # The parser reads every sheet as it opens the file.
        self._sheets = {title: _omissions(stream, start) for title, start in starts.items()}

    def omissions(self, title: str) -> Omissions:
        return self._sheets[title]


def _omissions(stream: bytes, start: int) -> Omissions:
    cells, is_empty = {}, {}
    for kind, body in _records(stream, start):
        if kind == _DIMENSIONS:
            top, bottom, left, right = struct.unpack_from("<2I2H", body)
            if max(top, bottom) > _ROWS or max(left, right) > _COLUMNS + 1:
                raise ValueError("a sheet is larger than its format allows")
        if kind not in _CELLS:
            continue
        row, column = struct.unpack_from("<2H", body)
        if column >= _COLUMNS:
            raise ValueError("a cell lies outside its sheet")
        if kind == _FLAG_OR_ERROR and body[7]:
            cells[row, column] = error_text(body[6])
        elif kind == _FORMULA:
            result = body[6] if body[12:14] == _NO_NUMBER else None
            is_empty[row, column] = result == _EMPTY_TEXT
            if result == _ERROR:
                cells[row, column] = error_text(body[8])
    # xlwt stores empty text for each formula, and nothing else marks them.
    return Omissions(
        cells | dict.fromkeys(is_empty if all(is_empty.values()) else (), UNCALCULATED)
    )


def _records(stream: bytes, at: int) -> Iterator[tuple[int, bytes]]:
    """Those of the section that begins here, without the charts inside it."""
    depth = 0
    while True:
        kind, size = struct.unpack_from("<2H", stream, at)
        depth += (kind == _BEGIN) - (kind == _END)
        if depth < 1:
            return
        if depth == 1:
            yield kind, stream[at + 4 : at + 4 + size]
        at += 4 + size


def _text(field: bytes) -> str:
    """The first byte says whether a letter takes two bytes."""
    return field[1:].decode("utf-16-le" if field[0] & 1 else "latin-1", "replace")
