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
    AMBIGUOUS,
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
    settles it; ambiguous numbers in other columns then stay text.
    """
    if sheet.decimal:
        return sheet
    needed = _texts(sheet, columns)
    for rows in (_TOP, None):
        if evidence := _evidence(needed.values(), rows):
            sheet = replace(sheet, decimal=max(evidence, key=evidence.__getitem__))
            grouped = {c: text for c, text in needed.items() if contains(text, ",")}
            return _noted(sheet, grouped, _TOP)
    cells = sheet.cells
    rest = _texts(sheet, [c for c in cells.columns if c not in columns and is_numeric(cells[c])])
    evidence = _evidence(rest.values(), _TOP) or _evidence(rest.values(), None)
    evidence = evidence or _whole(needed[name] for name in counts if name in needed)
    mark = (
        (next(iter(evidence)) if len(evidence) == 1 else None) if evidence else sheet.usual_decimal
    )
    if evidence and mark == "." and sheet.usual_decimal is None and _point_may_group(sheet, needed):
        mark = None
    for name, text in needed.items():
        _refuse_ambiguous(
            sheet, name, text, mark if evidence or name not in counts else None, bool(evidence)
        )
    if mark and not any(map(_has_ambiguous, needed.values())):
        mark = None if any(_like_thousands(text, mark) for text in rest.values()) else mark
    sheet = _noted(replace(sheet, decimal=mark), needed, None)
    return sheet if evidence else sheet.cautioning(*_round_fractions(needed))


def _point_may_group(sheet: Sheet, columns: dict[str, Any]) -> bool:
    """Codes such as 1.2 have a point in any language, so they cannot outweigh other signs."""
    ambiguous = [text.filter(pa.array(_ambiguous(text, "."))) for text in columns.values()]
    spanish = any(map(is_spanish, sheet.cells.columns))
    return any(len(text) and (spanish or matching(text, "00$").any()) for text in ambiguous)


def _texts(sheet: Sheet, columns: Iterable[str]) -> dict[str, Any]:
    """Those of the columns that have a mark in them."""
    by_column = {c: written(sheet.cells[c])[0] for c in columns if holds_text(sheet.cells[c])}
    return {c: text for c, text in by_column.items() if text is not None and contains(text, ".,")}


def _evidence(columns: Iterable[Any], rows: int | None) -> dict[str, int]:
    """How many cells are numbers under one mark only."""
    counts = dict.fromkeys(".,", 0)
    for text in columns:
        valid = {mark: matching(text[:rows], grammar(mark)) for mark in counts}
        for mark in counts:
            counts[mark] += int((valid[mark] & ~valid[OTHER_MARK[mark]]).sum())
    return {mark: n for mark, n in counts.items() if n}


def _whole(counts: Iterable[Any]) -> dict[str, int]:
    """A count of 1.200 has no fraction, and neither has 1.000 beside a bare 950."""
    return {
        OTHER_MARK[mark]: 1
        for text in counts
        for mark in ".,"
        if _like_thousands(text, mark) or (_ambiguous(text, mark) & ~matching(text, "000$")).any()
    }


def _ambiguous(text: Any, mark: str) -> Any:
    return matching(text, AMBIGUOUS.replace("[.,]", f"[{mark}]"))


def _has_ambiguous(text: Any) -> bool:
    return bool(matching(text, AMBIGUOUS).any())


def _like_thousands(text: Any, mark: str) -> bool:
    """Beside whole numbers, a fraction would not end in 0, nor be far smaller than all of them."""
    ambiguous = _ambiguous(text, mark)
    if not ambiguous.any():
        return False
    round_ = (ambiguous & matching(text, "0$")).any()
    return bool(matching(text, "^[1-9][0-9]{0,2}$" if round_ else "^[1-9][0-9]{2}$").any())


def _refuse_ambiguous(
    sheet: Sheet, column: str, text: Any, mark: str | None, evidenced: bool
) -> None:
    """Other columns and the separator speak for a mark only if this column does not object."""
    ambiguous = matching(text, AMBIGUOUS)
    if mark and ambiguous.any() and not _like_thousands(text, mark):
        grouping = _ambiguous(text, OTHER_MARK[mark])
        ambiguous = grouping & (not evidenced and not _like_thousands(text, OTHER_MARK[mark]))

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

    sheet.refuse(ambiguous, statement, remedy)


def _noted(sheet: Sheet, columns: dict[str, Any], rows: int | None) -> Sheet:
    """Show the reading of one ambiguous number."""
    for text in columns.values():
        for i in np.flatnonzero(matching(text[:rows], AMBIGUOUS))[:1]:
            cell = text[i].as_py()
            value = cell.replace(cell[-4], "." if cell[-4] == sheet.decimal else "")
            return sheet.noting(
                f"The decimal mark is {sheet.decimal!r}, so {cell!r} is {float(value):.10g}."
            )
    return sheet.noting("The decimal mark is ','.") if columns and sheet.decimal == "," else sheet


def _round_fractions(columns: dict[str, Any]) -> list[Caution]:
    for column, text in columns.items():
        round_ = text.filter(pa.array(_ambiguous(text, ".")))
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
