"""Other ways to write failures and survivors, each brought to ages and their kinds."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from bayesrel._arguments import Floats
from bayesrel._messages import Argument, Text
from bayesrel.cells import _headers
from bayesrel.cells import _status_words as said
from bayesrel.cells._numbers import is_real, missing, written
from bayesrel.cells._sheet import Sheet, contains, flags, holds_text
from bayesrel.cells._status import Kinds
from bayesrel.cells._status_words import FAILED, KINDS, LEFT, SUSPENDED
from bayesrel.io._roles import Column, RoleFinder

LISTS = {"failures": FAILED, "suspensions": SUSPENDED}


def without_marks(sheet: Sheet, column: str) -> tuple[Sheet, Kinds | None]:
    """Take the marks off "4500+", ">4500" and "<4500". Unmarked rows count as failures."""
    cells = sheet.cells[column]
    text = written(cells)[0] if holds_text(cells) else None
    if text is None or not contains(text, "+<>"):
        return sheet, None
    later, earlier = flags(pc.ends_with(text, "+")), np.zeros(len(cells), dtype=bool)
    bare = pc.ascii_rtrim(text, "+")
    if contains(text, "<>"):
        later, earlier = later | flags(pc.starts_with(text, ">")), flags(pc.starts_with(text, "<"))
        bare = pc.ascii_ltrim(bare, "<>")
    marked = later | earlier
    if not marked.any():
        return sheet, None
    sheet.refuse(
        (later & earlier) | (marked & (pc.binary_length(bare).to_numpy() == 0)),
        lambda i: f"{cells.iloc[i]!r} in column {column!r} is no age. Write it like 4500 or 4500+.",
    )
    stripped = pd.Series(bare.to_pandas())
    if not isinstance(cells.dtype, pd.StringDtype):
        stripped = stripped.astype(object).mask(cells.map(is_real).astype(bool), cells)
    meant = ", ".join(
        f"{cells.iloc[rows.argmax()]!r} means {kind}"
        for kind, rows in ((SUSPENDED, later), (LEFT, earlier))
        if rows.any()
    )
    place: Any = later * np.int8(KINDS.index(SUSPENDED)) + earlier * np.int8(KINDS.index(LEFT))
    sheet = sheet.with_column(column, stripped).noting(f"Marks on the ages: {meant}.")
    return sheet, pd.Categorical.from_codes(place, pd.Index(KINDS))


def agreeing(sheet: Sheet, marks: Kinds | None, kinds: Kinds | None) -> Kinds | None:
    """A mark must not contradict the status."""
    if marks is None or kinds is None:
        return kinds if marks is None else marks
    sheet.refuse(
        (marks != FAILED) & (marks != kinds),
        lambda i: f"the age is marked as {marks[i]}, but the status says {kinds[i]}. Correct one.",
    )
    return kinds


def inspected(sheet: Sheet, lower: Floats, end: Floats, kinds: Kinds) -> Floats:
    """The lower ends, from a last inspection and the age at which a state ended."""
    sheet.refuse(np.isnan(end), lambda i: "the time is empty. Fill it in or remove the row.")
    sheet.refuse(
        np.isnan(lower) & (kinds == FAILED),
        lambda i: (
            "the last inspection is empty. Write 0 if the unit failed before its first, or repeat "
            "the time if it is exact."
        ),
    )
    return np.where((kinds == SUSPENDED) & ~(lower > end), end, lower)


def side_by_side(sheet: Sheet, asked: Mapping[str, Column]) -> dict[str, str]:
    """The column of the ages of failures and that of suspensions, if the table has such lists."""
    finder = RoleFinder(sheet, asked)
    named = bool(LISTS.keys() & finder.roles.keys())
    others = [role for role in ("time", "status", "lower", "upper") if role in finder.roles]
    if named and others:
        raise sheet.error(
            Text(Argument("failures"), " and ", Argument("suspensions"), " hold the ages."),
            Text("Leave out ", Argument(others[0]), "."),
        )
    if others or (False in (asked["failures"], asked["suspensions"]) and not named):
        return {}
    for role, test in (("failures", said.names_failures), ("suspensions", _of_survivors)):
        candidates = finder.free(lambda h: test(h) and _lists_ages(finder, h))  # noqa: B023
        if finder.open(role) and len(candidates) == 1:
            finder.roles[role] = candidates[0]
    lists = {role: finder.roles[role] for role in LISTS if role in finder.roles}
    if named or (list(lists) == ["failures"] and len(sheet.cells.columns) == 1):
        return lists
    if len(lists) < 2 or finder.free(lambda h: _headers.names_age(h) and finder.numeric(h)):
        return {}
    filled = [~missing(sheet.cells[name]) for name in lists.values()]
    packed = all(one[: one.sum()].all() for one in filled)
    rest = finder.free(lambda h: not _counts(finder, h) and not _numbers_rows(finder, h))
    if np.logical_and(*filled).any() and (rest or not packed):
        failures, suspensions = lists.values()
        raise sheet.error(
            f"columns {failures!r} and {suspensions!r} share rows, so they may be two lists of "
            "ages, or two facts about one unit.",
            Text(
                "For lists, pass ",
                Argument("failures", failures),
                " and ",
                Argument("suspensions", suspensions),
                "; otherwise give each unit one time and a status.",
            ),
        )
    return lists


def _of_survivors(header: str) -> bool:
    vague = {"left", "interval"}.intersection(_headers.words(header))
    return (said.names_survivors(header) or said.names_censoring(header)) and not vague


def _lists_ages(finder: RoleFinder, header: str) -> bool:
    cells = finder.cells[header]
    ages = finder.numeric(header) and not said.holds_flags(cells)
    return (ages or bool(missing(cells).all())) and not _counts(finder, header)


def _counts(finder: RoleFinder, header: str) -> bool:
    """As "Number of failures" and "Qty" are, and "Failures" need not be."""
    rest = " ".join(word for word in _headers.words(header) if word != "failures")
    return (
        _headers.may_be("count", rest)
        and finder.numeric(header)
        and not _numbers_rows(finder, header)
    )


def _numbers_rows(finder: RoleFinder, header: str) -> bool:
    values = finder.values(header)
    plain = _headers.core(header) in ("", "n", "no", "number", "row", "index", "item", "column 1")
    return plain and header == finder.cells.columns[0] and bool((np.diff(values) == 1).all())


def stacked(
    sheet: Sheet, lists: Mapping[str, str], asked: Mapping[str, Column]
) -> tuple[Sheet, dict[str, Column], Kinds]:
    """One list under the other: the sheet, what to ask of its columns, and each row's kind."""
    finder, cells = RoleFinder(sheet, {**asked, **lists}), sheet.cells
    counts = _count_columns(finder, lists)
    for header in finder.free(lambda h: h not in counts.values() and finder.numeric(h)):
        ages = said.names_survivors(header) or said.names_failures(header)
        if ages and not all(asked[role] is not None for role in LISTS):
            raise sheet.error(
                f"column {header!r} seems to hold more units, which would be lost.",
                Text(
                    "Put all ages in one column with a status, or name both ",
                    Argument("failures"),
                    " and ",
                    Argument("suspensions"),
                    ".",
                ),
            )
    filled = {role: ~missing(cells[name]) for role, name in lists.items()}
    listed = np.logical_or.reduce(list(filled.values()))
    sheet.refuse(~listed, lambda i: "the time is empty. Fill it in or remove the row.")
    for role, name in counts.items():
        sheet.refuse(
            ~filled[role] & ~missing(cells[name]),
            lambda i: f"there is a count under {name!r} but no age. Fill it in or remove it.",  # noqa: B023
        )
    rows = {role: np.flatnonzero(mask) for role, mask in filled.items()}
    long = sheet.taken(np.concatenate(list(rows.values())))
    long = replace(long, cells=long.cells.drop(columns=[*lists.values(), *counts.values()]))
    named: dict[str, Column] = dict.fromkeys(("status", "lower", "upper"), False)
    if finder.open("count") and not finder.free(lambda header: _counts(finder, header)):
        named["count"] = False
    for what, columns in (("time", lists), ("count", counts)):
        if columns:
            parts = [
                cells[columns[role]].take(places)
                if role in columns
                else pd.Series([1] * len(places))
                for role, places in rows.items()
            ]
            named[what] = name = " / ".join(columns.values())
            alike = len({part.dtype for part in parts}) == 1
            joined = pd.concat([p if alike else p.astype(object) for p in parts], ignore_index=True)
            long = long.with_column(name, joined)
    place = np.repeat([KINDS.index(LISTS[role]) for role in rows], list(map(len, rows.values())))
    kinds = pd.Categorical.from_codes(place, pd.Index(KINDS))
    return long, {**asked, **named}, kinds


def _count_columns(finder: RoleFinder, lists: Mapping[str, str]) -> dict[str, str]:
    """Each list's column of counts: by its name, or else the one that follows the list."""
    candidates = finder.free(lambda header: _counts(finder, header)) if finder.open("count") else []
    order, counts = list(finder.cells.columns), {}
    both = np.logical_and.reduce([~missing(finder.cells[name]) for name in lists.values()]).any()
    for header in candidates:
        role = "failures" if said.names_failures(header) else ""
        role = "suspensions" if _of_survivors(header) else role
        if not role and len(candidates) == 1 and (not both or len(lists) == 1):
            return {}
        before = [r for r, name in lists.items() if order.index(name) + 1 == order.index(header)]
        role = role or (before[0] if before and len(candidates) > 1 else "")
        if role not in lists or role in counts:
            raise finder.sheet.error(
                f"cannot tell whether column {header!r} counts the failures or the suspensions.",
                Text(
                    "Name it for them, as 'number of failures', or pass ",
                    Argument("count", False),
                    ".",
                ),
            )
        counts[role] = header
    return counts
