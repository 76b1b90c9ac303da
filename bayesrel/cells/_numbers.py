"""Cells to numbers, given the decimal mark. The other mark, or a space, may group thousands."""

from __future__ import annotations

import numbers as abstract
import re
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from bayesrel._arguments import Floats
from bayesrel._messages import Text
from bayesrel.cells._dates import holds_dates
from bayesrel.cells._sheet import (
    SPACES,
    Mask,
    Sheet,
    contains,
    flags,
    holds_text,
    texts,
    use_reader,
)

OTHER_MARK = {".": ",", ",": "."}
AMBIGUOUS = r"^[-+]?[1-9][0-9]{0,2}[.,][0-9]{3}$"
"""A fraction under one mark, and thousands under the other."""
# How other programs write an empty cell: Minitab has the star, JMP and SAS the points.
MISSING = ["", "NA", "N/A", "n/a", "NaN", "nan", "NULL", "null", "*", ".", "•", "-", "–", "—"]  # noqa: RUF001
_GAPS = " '\xa0\u2009\u202f\u2019"
_ROUGH = re.compile(
    rf"[<>]? ?[-+]?[.,]?\d[\d.,{_GAPS}]*([eE][-+]?\d+)? ?\+?|[-+]?inf(inity)?", re.I
)
_TOP = 200


def grammar(mark: str) -> str:
    plain = rf"([0-9]+[{mark}]?[0-9]*|[{mark}][0-9]+)([eE][-+]?[0-9]+)?"
    groups = rf"([{OTHER_MARK[mark]}][0-9]{{3}})+|([{_GAPS}][0-9]{{3}})+"
    return rf"^[-+]?({plain}|[1-9][0-9]{{0,2}}({groups})([{mark}][0-9]*)?|(?i:inf(inity)?))$"


def matching(text: Any, pattern: str) -> Mask:
    if len(text) > 50 * _TOP and len(pc.unique(text[:_TOP])) < _TOP / 10:
        labels = pc.unique(text)
        matches = labels.filter(pc.match_substring_regex(labels, pattern))
        return flags(pc.is_in(text, matches)) if len(matches) else np.zeros(len(text), dtype=bool)
    return flags(pc.match_substring_regex(text, pattern))


def is_real(cell: object) -> bool:
    return isinstance(cell, abstract.Real | Decimal) and not isinstance(cell, bool)


def looks_numeric(cell: object) -> bool:
    """Whether a cell is a number in any spelling, perhaps marked as censored."""
    return is_real(cell) or (isinstance(cell, str) and bool(_ROUGH.fullmatch(cell.strip(SPACES))))


def written(cells: pd.Series) -> tuple[Any, Floats | None]:
    """The text of the cells that hold text and, if there may be any, the cells that are numbers."""
    if pd.api.types.is_any_real_numeric_dtype(cells):
        return None, cells.to_numpy(dtype=float, na_value=np.nan, copy=True)
    if isinstance(cells.dtype, pd.StringDtype):
        return texts(cells), None
    objects = cells.astype(object)
    real = objects.map(is_real).to_numpy(dtype=bool)
    return texts(objects.mask(real)), objects.where(real, np.nan).to_numpy(dtype=float)


def missing(cells: pd.Series) -> Mask:
    """Which cells hold nothing, in any program's way."""
    if not holds_text(cells):
        return cells.isna().to_numpy()
    return flags(pc.is_in(texts(cells), pa.array(MISSING, pa.large_string())))


def parse(cells: pd.Series, mark: str | None) -> tuple[Floats, Mask]:
    """The cells as floats, NaN where empty, and which of them are not numbers.

    If the mark is not known, 1.000 is not a number.
    """
    text, real = written(cells)
    if text is None:
        assert real is not None
        return real, np.zeros(len(cells), bool)
    if real is None and (mark or not contains(text, ".,")):
        values = _plain(text, mark or ".")
        if values is not None and not np.isnan(values).any():
            return values, np.zeros(len(cells), bool)
    absent = pc.is_in(text, pa.array(MISSING, text.type))
    present = pc.if_else(absent, None, text) if pc.any(absent).as_py() else text
    values = _plain(present, mark or ".")
    if values is None:
        good = pc.match_substring_regex(present, grammar(mark or "."))
        bare = pc.if_else(good, present, None)
        for grouping in OTHER_MARK[mark or "."] + _GAPS:
            bare = pc.replace_substring(bare, grouping, "") if contains(bare, grouping) else bare
        values = _plain(bare, mark or ".")
        assert values is not None
    if mark is None and contains(text, ".,"):
        values[matching(text, AMBIGUOUS)] = np.nan
    bad = np.isnan(values) & ~flags(absent)
    return (values if real is None else np.where(np.isnan(real), values, real)), bad


def _plain(text: Any, mark: str) -> Floats | None:
    """The quick way, if no cell has anything but a plain number."""
    if mark == ",":
        if contains(text, ".") and pc.any(pc.match_substring(text, ".")).as_py():
            return None
        text = _with_points(text)
    try:
        # Failing on the whole is slow.
        pc.cast(text[:_TOP], pa.float64())
        values = pc.cast(text, pa.float64()).to_numpy(zero_copy_only=False)
    except pa.ArrowInvalid:
        return None
    return np.require(values, requirements="W")


def _with_points(text: Any) -> Any:
    """Commas to points, in raw memory: far quicker than replacing them cell by cell."""
    array = text.combine_chunks() if isinstance(text, pa.ChunkedArray) else text
    valid, offsets, data = array.buffers()
    points = pa.py_buffer((data.to_pybytes() if data else b"").replace(b",", b"."))
    return pa.Array.from_buffers(
        array.type, len(array), [valid, offsets, points], offset=array.offset
    )


def _top(cells: pd.Series) -> list[Any]:
    top = cells.iloc[:_TOP].dropna().tolist()
    return [c for c in top if not isinstance(c, str) or c.strip(SPACES) not in MISSING]


def is_numeric(cells: pd.Series) -> bool:
    """Whether a column holds mostly numbers, judging by its top."""
    top = _top(cells)
    if not top and len(cells) > _TOP:
        top = _top(cells[~missing(cells)])
    return 2 * sum(map(looks_numeric, top)) > len(top)


def figures(cells: pd.Series, mark: str) -> Floats:
    """The numbers among the cells, those marked as censored included; NaN for all else."""
    text, real = written(cells)
    if text is None or not contains(text, "+<>"):
        return parse(cells, mark)[0]
    values = parse(pd.Series(pc.ascii_trim(text, "+<>").to_pandas()), mark)[0]
    return values if real is None else np.where(np.isnan(real), values, real)


def peek(cells: pd.Series) -> Floats:
    """The numbers at the top of a column, roughly read: for guessing at its role only."""
    top = pd.Series(_top(cells), dtype=object)
    values = np.fmax(figures(top, "."), figures(top, ","))
    return np.asarray(values[~np.isnan(values)])


def numbers(sheet: Sheet, column: str) -> Floats:
    """A column as floats, NaN where empty; anything else is refused."""
    cells, mark = sheet.cells[column], sheet.decimal or "."
    values, bad = (np.empty(0), None) if cells.dtype.kind in "mM" else parse(cells, mark)
    if bad is None or (bad.any() and holds_dates(cells)):
        raise sheet.error(
            f"column {column!r} holds dates or durations.",
            Text(
                "Give ages as plain numbers in one unit, for example (end - start) / "
                "pd.Timedelta(days=1), or ",
                use_reader("dates"),
                ".",
            ),
            code="holds_dates",
        )

    def message(i: int) -> str:
        cell = str(cells.iloc[i]).strip()
        other = re.match(grammar(OTHER_MARK[mark]), cell)
        why = f", since the decimal mark here is {mark!r}" if other else ", without a unit"
        return (
            f"{cell[:60]!r} in column {column!r} is not a number. Write it like 4500{mark}25{why}."
        )

    sheet.refuse(bad, message)
    return values


def covariate(cells: pd.Series, mark: str | None) -> pd.Series:
    """A file's column as numbers if that loses nothing, else as trimmed text."""
    if not holds_text(cells):
        return cells
    if all(map(looks_numeric, _top(cells))):
        values, bad = parse(cells, mark)
        text, known = written(cells)[0], ~np.isnan(values)
        if known.any() and not bad.any() and not _labels(text, values):
            whole = known.all() and (values == np.rint(values)).all() and abs(values).max() < 2**53
            return pd.Series(values.astype(np.int64) if whole else values)
    text = texts(cells)
    blank = pc.binary_length(text).to_numpy() == 0
    return pd.Series((pc.if_else(blank, None, text) if blank.any() else text).to_pandas())


def _labels(text: Any, values: Floats) -> bool:
    """Whether numbers would spoil these: 007, 16 digits, 12E3 beside 44, 1.1 beside 1.10."""
    powers = text.filter(pc.match_substring(text, "E"))
    if len(powers) < np.isfinite(values).sum() and matching(powers, r"^[0-9]{2,}E[0-9]+$").any():
        return True
    odd = text.filter(pc.or_(pc.starts_with(text, "0"), pc.greater(pc.binary_length(text), 15)))
    if matching(odd, r"^(0[0-9]+|[0-9]{16,})$").any():
        return True
    with np.errstate(invalid="ignore"):
        top = np.flatnonzero(values[: 50 * _TOP] % 1 > 0)
    return len(set(text.take(top).to_pylist()) - {""}) > len(np.unique(values[top]))
