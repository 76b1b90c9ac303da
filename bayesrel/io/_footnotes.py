"""Remarks below a table, told from its last rows."""

from __future__ import annotations

import re
from dataclasses import replace

from bayesrel._messages import Caution
from bayesrel.cells import _headers
from bayesrel.cells._numbers import is_numeric, looks_numeric
from bayesrel.cells._sheet import Sheet
from bayesrel.cells._status_words import speaks_of_survivors
from bayesrel.io._header_row import Line, quoted
from bayesrel.io._totals import is_summary

_FOOT = 12


def without_footnotes(body: Sheet, end: int) -> Sheet:
    """Remarks above row ``end``. A short label could be a unit that lacks its age, and stays."""
    cells, first = body.cells, max(end - _FOOT, 0)
    tail = [Line.of(row) for row in cells.iloc[first:end].to_numpy().tolist()]
    start = pending = len(tail)
    for i, row in reversed(list(enumerate(tail))):
        # What needs to stand apart does so below a blank row or a total.
        if not row.filled:
            start = pending = i
            continue
        if any(map(is_summary, row.filled)):
            start = pending
            break
        numeric = {c for c in row.words | row.figures if is_numeric(cells.iloc[: first + i, c])}
        apart = _remark(row, numeric, cells.shape[1])
        if apart is None:
            break
        start, pending = i if not apart and start == i + 1 else start, i
    remarks = [" ".join(row.filled) for row in tail[start:] if row.filled]
    body = replace(body, cells=cells.iloc[: first + start], around=(*body.around, *remarks))
    if remarks:
        body = body.noting(f"Passed over what is below the table: {quoted(remarks)}.")
    return body.cautioning(
        *(
            Caution(
                "overlooked_survivors",
                f"{text!r}, below the table, was not read.",
                "If it is about more units, give them rows.",
            )
            for text in remarks
            if _about_units(text)
        )
    )


def _about_units(remark: str) -> bool:
    """As "22 still running" and "over 5000 hours" are, and a legend is not."""
    aged = any(map(_headers.is_unit_symbol, re.findall(r"\d ?([^\W\d]{2,}|h\b)", remark)))
    return aged or (speaks_of_survivors(remark) and "=" not in remark)


def _remark(row: Line, numeric: set[int], width: int) -> bool | None:
    """None if the row is no remark; otherwise whether it is one only apart from the table."""
    text, position = row.filled[0], row.cells.index(row.filled[0])
    # As #N/A is.
    if re.match(r"#\S", text):
        return None
    if any(looks_numeric(row.cells[c]) for c in numeric):
        return True if row.setting and len(row.filled) < width else None
    if row.setting or re.match(r"(?i)\(?[\d.,]+ (rows?|records?|filas?|registros?)\b", text):
        return False
    length = len(re.findall(r"[^\W\d_]{2,}", text)) + len(text.split()) // 3
    if len(row.filled) > 1 or position not in row.words or length < 3 - (position in numeric):
        return None
    return position not in numeric or width == 1 or text[0].isdigit()
