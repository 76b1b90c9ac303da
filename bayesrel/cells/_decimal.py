"""Whether 4.500 is four and a half or four thousand five hundred."""

from __future__ import annotations

from collections.abc import Collection, Iterable
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from bayesrel._messages import Argument, Caution, Text
from bayesrel.cells._headers import is_spanish
from bayesrel.cells._numbers import (
    DOUBTFUL,
    OTHER_MARK,
    grammar,
    is_numeric,
    matching,
    written,
)
from bayesrel.cells._sheet import Sheet, contains, holds_text

_TOP = 1000


def settled(sheet: Sheet, columns: Collection[str], counts: Collection[str] = ()) -> Sheet:
    """The sheet with its decimal mark, or an error if ``columns`` cannot be read without.

    ``counts`` are those of them that hold whole numbers. The mark is left as None if nothing
    settles it; doubtful numbers in other columns then stay text.
    """
    if sheet.decimal:
        return sheet
    own = _texts(sheet, columns)
    for rows in (_TOP, None):
        if votes := _votes(own.values(), rows):
            sheet = replace(sheet, decimal=max(votes, key=votes.__getitem__))
            grouped = {c: text for c, text in own.items() if contains(text, ",")}
            return _noted(sheet, grouped, _TOP)
    cells = sheet.cells
    rest = _texts(sheet, [c for c in cells.columns if c not in columns and is_numeric(cells[c])])
    votes = _votes(rest.values(), _TOP) or _votes(rest.values(), None)
    votes = votes or _whole(own[name] for name in counts if name in own)
    mark = (next(iter(votes)) if len(votes) == 1 else None) if votes else sheet.usual_decimal
    if votes and mark == "." and sheet.usual_decimal is None and _point_may_group(sheet, own):
        mark = None
    for name, text in own.items():
        _refuse_doubtful(
            sheet, name, text, mark if votes or name not in counts else None, bool(votes)
        )
    if mark and not any(map(_has_doubtful, own.values())):
        mark = None if any(_like_thousands(text, mark) for text in rest.values()) else mark
    sheet = _noted(replace(sheet, decimal=mark), own, None)
    return sheet if votes else sheet.cautioning(*_round_fractions(own))


def _point_may_group(sheet: Sheet, own: dict[str, Any]) -> bool:
    """Codes such as 1.2 have a point in any language, so they cannot outweigh other signs."""
    doubtful = [text.filter(pa.array(_doubtful(text, "."))) for text in own.values()]
    spanish = any(map(is_spanish, sheet.cells.columns))
    return any(len(text) and (spanish or matching(text, "00$").any()) for text in doubtful)


def _texts(sheet: Sheet, columns: Iterable[str]) -> dict[str, Any]:
    """Those of the columns that have a mark in them."""
    found = {c: written(sheet.cells[c])[0] for c in columns if holds_text(sheet.cells[c])}
    return {c: text for c, text in found.items() if text is not None and contains(text, ".,")}


def _votes(columns: Iterable[Any], rows: int | None) -> dict[str, int]:
    """How many cells are numbers under one mark only."""
    votes = dict.fromkeys(".,", 0)
    for text in columns:
        valid = {mark: matching(text[:rows], grammar(mark)) for mark in votes}
        for mark in votes:
            votes[mark] += int((valid[mark] & ~valid[OTHER_MARK[mark]]).sum())
    return {mark: n for mark, n in votes.items() if n}


def _whole(counts: Iterable[Any]) -> dict[str, int]:
    """A count of 1.200 has no fraction, and neither has 1.000 beside a bare 950."""
    return {
        OTHER_MARK[mark]: 1
        for text in counts
        for mark in ".,"
        if _like_thousands(text, mark) or (_doubtful(text, mark) & ~matching(text, "000$")).any()
    }


def _doubtful(text: Any, mark: str) -> Any:
    return matching(text, DOUBTFUL.replace("[.,]", f"[{mark}]"))


def _has_doubtful(text: Any) -> bool:
    return bool(matching(text, DOUBTFUL).any())


def _like_thousands(text: Any, mark: str) -> bool:
    """Beside whole numbers, a fraction would not end in 0, nor be far smaller than all of them."""
    doubtful = _doubtful(text, mark)
    if not doubtful.any():
        return False
    round_ = (doubtful & matching(text, "0$")).any()
    return bool(matching(text, "^[1-9][0-9]{0,2}$" if round_ else "^[1-9][0-9]{2}$").any())


def _refuse_doubtful(sheet: Sheet, column: str, text: Any, mark: str | None, seen: bool) -> None:
    """Other columns and the separator speak for a mark only if this column does not object."""
    doubtful = matching(text, DOUBTFUL)
    if mark and doubtful.any() and not _like_thousands(text, mark):
        grouping = _doubtful(text, OTHER_MARK[mark])
        doubtful = grouping & (not seen and not _like_thousands(text, OTHER_MARK[mark]))

    def statement(i: int) -> str:
        return (
            f"{text[i].as_py()!r} in column {column!r} could be a fraction or thousands, and no "
            "other number settles it."
        )

    def remedy(i: int) -> str:
        cell = text[i].as_py()
        used = cell[-4]
        thousands, fraction = Argument("decimal", OTHER_MARK[used]), Argument("decimal", used)
        return Text(
            f"For {cell.replace(used, '')} pass ", thousands, "; for a fraction, ", fraction, "."
        )

    sheet.refuse(doubtful, statement, remedy)


def _noted(sheet: Sheet, own: dict[str, Any], rows: int | None) -> Sheet:
    """Show the reading of one doubtful number."""
    for text in own.values():
        for i in np.flatnonzero(matching(text[:rows], DOUBTFUL))[:1]:
            cell = text[i].as_py()
            value = cell.replace(cell[-4], "." if cell[-4] == sheet.decimal else "")
            return sheet.noting(
                f"The decimal mark is {sheet.decimal!r}, so {cell!r} is {float(value):.10g}."
            )
    return sheet.noting("The decimal mark is ','.") if own and sheet.decimal == "," else sheet


def _round_fractions(own: dict[str, Any]) -> list[Caution]:
    for column, text in own.items():
        round_ = text.filter(pa.array(_doubtful(text, ".")))
        ending = "0" if len(round_) > 2 and matching(round_, "0$").all() else "00"
        for cell in round_.filter(pc.ends_with(round_, ending))[:1].to_pylist():
            return [
                Caution(
                    "ambiguous_decimal",
                    f"{cell!r} in column {column!r} was read as {float(cell):g}.",
                    Text(
                        f"If it means {cell.replace('.', '')}, pass ",
                        Argument("decimal", ","),
                        "; if not, ",
                        Argument("decimal", "."),
                        ".",
                    ),
                    subject=column,
                )
            ]
    return []
