"""The records inside an .xlsb workbook, as Microsoft's [MS-XLSB] describes them."""

from __future__ import annotations

import struct
import zipfile
from collections.abc import Iterator

from bayesrel._errors import DataError
from bayesrel.io._workbook_parts import (
    Omissions,
    adds_a_plus,
    check_extent,
    error_text,
    linked_part,
)

_STYLES = "xl/styles.bin"
_ROW, _FORMAT, _PROPERTIES, _SHEET, _MERGED = 0, 44, 153, 156, 176
_VALUES, _ERRORS = range(2, 12), (3, 11)
# Cells without a column number, and rich text in the cell itself: the parser skips both.
_SKIPPED = (*range(13, 19), 62)


class Xlsb:
    def __init__(self, archive: zipfile.ZipFile, name: str) -> None:
        self._name, self._archive = name, archive
        self.date_system, self._keys = 1900, {}
        for kind, body in _records(archive.read("xl/workbook.bin")):
            if kind == _PROPERTIES and body[0] & 1:
                self.date_system = 1904
            elif kind == _SHEET:
                key, end = _text(body, 8)
                self._keys[_text(body, end)[0]] = key
        styles = archive.read(_STYLES) if _STYLES in archive.namelist() else b""
        self.shows_a_plus = any(
            kind == _FORMAT and adds_a_plus(_text(body, 2)[0]) for kind, body in _records(styles)
        )

    def omissions(self, title: str) -> Omissions:
        omitted, row, rows, columns = Omissions(), 0, 0, 1
        for kind, body in _records(linked_part(self._archive, "workbook.bin", self._keys[title])):
            if kind == _ROW:
                (row,) = struct.unpack_from("<I", body)
            elif kind in _VALUES:
                (column,) = struct.unpack_from("<I", body)
                rows, columns = max(rows, row + 1), max(columns, column + 1)
                if kind in _ERRORS:
                    omitted.cells[row, column] = error_text(body[8])
            elif kind == _MERGED:
                top, bottom, left, right = struct.unpack_from("<4I", body)
                omitted.merged.append(((top, left), (bottom, right)))
            elif kind in _SKIPPED:
                raise DataError(
                    f"{self._name}, sheet {title!r}: a cell in row {row + 1} is stored in a form "
                    "that cannot be read. Save the workbook as .xlsx."
                )
        check_extent(self._name, title, rows, columns)
        return omitted


def _records(part: bytes) -> Iterator[tuple[int, bytes]]:
    at = 0
    while at < len(part):
        kind, at = _varint(part, at)
        size, at = _varint(part, at)
        yield kind, part[at : at + size]
        at += size


def _varint(part: bytes, at: int) -> tuple[int, int]:
    """A number in up to four bytes of seven bits, and where it ends."""
    number = 0
    for i in range(4):
        number |= (part[at + i] & 0x7F) << 7 * i
        if part[at + i] < 0x80:
            break
    return number, at + i + 1


def _text(body: bytes, at: int) -> tuple[str, int]:
    """A string after its length, which is -1 if there is none, and where it ends."""
    end = at + 4 + 2 * max(struct.unpack_from("<i", body, at)[0], 0)
    return body[at + 4 : end].decode("utf-16-le", "replace"), end
