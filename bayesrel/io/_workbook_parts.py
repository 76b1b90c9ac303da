"""What must be known of a workbook before its parser runs, and what that parser leaves out.

The parser fills the whole rectangle of used cells, however empty, and gives an error such as #N/A
as a blank, which under ``upper`` would mean "still working". Each format in ``_formats`` has a
class of `Parts` that looks for these.
"""

from __future__ import annotations

import io
import posixpath
import re
import zipfile
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Protocol
from xml.etree import ElementTree

from bayesrel._errors import DataError
from bayesrel.io._limits import MOST_UNPACKED_BYTES, check_size, check_unpacked

Place = tuple[int, int]
"""A row and a column, from 0."""

UNCALCULATED = "#formula that was never calculated"
_MOST_CELLS = 20_000_000
_ERRORS = {
    0: "#NULL!",
    7: "#DIV/0!",
    15: "#VALUE!",
    23: "#REF!",
    29: "#NAME?",
    36: "#NUM!",
    42: "#N/A",
}


@dataclass(frozen=True)
class Omissions:
    """What the parser does not tell of one sheet."""

    cells: dict[Place, Any] = field(default_factory=dict)
    """What belongs in each cell that it would give wrongly."""
    merged: list[tuple[Place, Place]] = field(default_factory=list)
    """The first and last cell of each range."""


class Parts(Protocol):
    date_system: int
    """1900 or 1904: where the serial numbers of dates begin."""
    shows_a_plus: bool
    """Whether a number format adds a + to its numbers."""

    def omissions(self, title: str) -> Omissions:
        """Also refuses a sheet that is too large."""


def checked_archive(raw: bytes, name: str) -> zipfile.ZipFile:
    archive = zipfile.ZipFile(io.BytesIO(raw))
    check_unpacked(name, sum(part.file_size for part in archive.infolist()), MOST_UNPACKED_BYTES)
    if damaged := archive.testzip():
        raise zipfile.BadZipFile(f"{damaged} fails its checksum")
    return archive


def linked_part(archive: zipfile.ZipFile, book: str, key: str) -> bytes:
    """The file in an Excel archive to which the workbook refers by this key."""
    links = ElementTree.fromstring(archive.read(f"xl/_rels/{book}.rels"))
    target = next(link.attrib["Target"] for link in links if link.get("Id") == key)
    return archive.read(posixpath.normpath(posixpath.join("/xl", target))[1:])


def check_extent(name: str, title: str, rows: int, columns: int) -> None:
    where = f"{name}, sheet {title!r}"
    if rows * columns > _MOST_CELLS:
        raise DataError(
            f"{where}: its cells reach row {rows:,} and column {columns:,}, and the limit is "
            f"{_MOST_CELLS:,} cells. Delete any stray cell far from the table, or save as CSV."
        )
    check_size(where, rows, columns)


def adds_a_plus(number_format: str) -> bool:
    return bool(re.search(r'[0#l]["\\ ]*\+', number_format))


def error_text(code: int) -> str:
    """An error of the binary formats, as Excel shows it."""
    return _ERRORS.get(code, "#ERROR")


def uncalculated(formulas: Mapping[Place, bool]) -> dict[Place, str]:
    """The formulas in columns where each holds what a writer that cannot calculate puts there.

    Beside a formula with another result, that value is taken for a result too.
    """
    calculated = {column for (_, column), is_default in formulas.items() if not is_default}
    return {place: UNCALCULATED for place in formulas if place[1] not in calculated}


def protected(name: str) -> DataError:
    return DataError(f"{name}: this workbook has a password. Save a copy without one, or as CSV.")
