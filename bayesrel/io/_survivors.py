"""Signs of suspensions (right censoring) that the reading has missed: refused, or cautioned."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from bayesrel._arguments import Floats
from bayesrel._messages import Argument, Caution, Text
from bayesrel.cells import _headers
from bayesrel.cells import _status_words as said
from bayesrel.cells._dates import holds_dates, placeholder_fault, placeholders
from bayesrel.cells._numbers import is_numeric, missing, peek
from bayesrel.cells._sheet import Mask, Sheet, empty, holds_text, texts, use_reader
from bayesrel.cells._status import Kinds
from bayesrel.io._roles import RoleFinder
from bayesrel.observations._cycle_log import REPAIRING

_FEW, _COMPARED = 6, 1000


def _labels(cells: pd.Series) -> list[str]:
    """The values of a column of a few codes; none for a measurement."""
    if cells.iloc[:1000].nunique() > _FEW or (is_numeric(cells) and abs(peek(cells)).max() > 2):
        return []
    labels = texts(cells).unique()
    return labels.to_pylist() if 1 < len(labels) <= _FEW else []


def _ends_the_test(cells: pd.Series, time: Floats) -> bool:
    """Whether one label is that of just the units which share the greatest age."""
    last, label = time == np.fmax.reduce(time), pd.factorize(cells)[0]
    return bool(1 < last.sum() < len(time) and ((label == label[last][0]) == last).all())


def like_a_status(cells: pd.Series) -> bool:
    """Whether a column tells its rows apart under a name, or in words, that a status could have."""
    name = str(cells.name)
    named = said.may_name_status(name) or said.mentions_status(name)
    return said.hints_at_survivors(cells) or (named and bool(_labels(cells)))


def _filled(cells: pd.Series) -> Mask:
    """Which cells hold a date or a number; not a dash, a 0 or "N/A"."""
    return cells.notna().to_numpy() & cells.astype(str).str.contains("[1-9]").to_numpy(dtype=bool)


def filled_for_failures(cells: pd.Series) -> bool:
    """Whether a column could mark the failures by having a date or a claim's number just there."""
    name = str(cells.name)
    numbered = "#" in name or {"rma", "number", "no", "id", "ref"} & set(_headers.words(name))
    claims = bool(numbered and said.names_claims(name)) and not said.holds_flags(cells)
    if said.names_survivors(name) or said.names_censoring(name):
        return False
    top = cells[~missing(cells)].iloc[:_COMPARED]
    if not (claims or holds_dates(top[_filled(top)])):
        return False
    return 0 < _filled(cells).sum() < len(cells) or bool(placeholders(cells).any())


def kinds_by_filling(sheet: Sheet, column: str) -> Kinds:
    """For such a column. Words in it, such as "pending", could mean either."""
    cells = sheet.cells[column]
    sheet.refuse(
        placeholders(cells), lambda i: placeholder_fault(cells.iloc[i], f"column {column!r}")
    )
    filled, words = _filled(cells), cells.astype(str).str.contains("[A-Za-z]").to_numpy(dtype=bool)
    sheet.refuse(
        words & ~filled & ~missing(cells) & cells.notna().to_numpy(),
        lambda i: (
            f"{cells.iloc[i]!r} in column {column!r} could mean failed or not. Give the date or "
            "number of a failure, and leave the cell of a survivor empty."
        ),
    )
    return np.where(filled, said.FAILED, said.SUSPENDED)


def check_one_status(sheet: Sheet, roles: Mapping[str, str], kinds: Kinds) -> None:
    """A status that was guessed must not be contradicted by the words of another column."""
    top = sheet.cells.iloc[:_COMPARED]
    failed = np.asarray(kinds[:_COMPARED] != said.SUSPENDED)
    for name in top.columns.difference(list(roles.values())):
        if holds_text(top[name]) and said.holds_words(top[name]):
            other = top[name].map(lambda cell: said.WORDS.get(said.key_of(cell)))
            # A remark may say anything; a rival has words for most rows.
            rival = other.notna().mean() > 0.5
            sheet.refuse(
                (other.notna() & ((other != said.SUSPENDED) != failed)).to_numpy(dtype=bool)
                & rival,
                lambda i: (
                    f"column {roles['status']!r} says {kinds[i]}, but {name!r} says "  # noqa: B023
                    f"{other.iloc[i]}."  # noqa: B023
                ),
                Text(
                    "Name the one that tells whether the unit failed at that age with ",
                    Argument("status"),
                    ".",
                ),
            )


def check_all_failed(sheet: Sheet, roles: Mapping[str, str], time: Floats) -> tuple[Caution, ...]:
    """Refuse what looks like a status, and return cautions on what only might be one."""
    finder, cells = RoleFinder(sheet, {**roles, "status": None}), sheet.cells

    def suspicious(header: str) -> bool:
        column = cells[header]
        if said.holds_flags(column) or like_a_status(column):
            return True
        if said.names_claims(header) and empty(column).any() and not empty(column).all():
            return True
        if _labels(column) and _ends_the_test(column, time):
            return True
        numbering = _headers.core(header) in ("failure number", "failure no", "failure id")
        return said.mentions_status(header) and not numbering

    for header in finder.free(lambda h: finder.numeric(h) and not said.holds_flags(cells[h])):
        shorter = cells.shape[1] == 2 and missing(cells[header])[-1]
        if said.lists_survivors(header) or (shorter and said.names_failures(roles["time"])):
            raise sheet.error(
                f"column {header!r} may list the ages of survivors.",
                Text(
                    "If so, pass ",
                    Argument("failures", roles["time"]),
                    " and ",
                    Argument("suspensions", header),
                    "; if not, ",
                    Argument("status", False),
                    ".",
                ),
            )
    for header in finder.free(lambda h: filled_for_failures(cells[h])):
        raise sheet.error(
            f"column {header!r} is filled in for some units only.",
            Text(
                "If just those have failed, pass ",
                Argument("status", header),
                "; if every row is a failure, pass ",
                Argument("status", False),
                ".",
            ),
        )
    finder.refuse_possible("status", suspicious, "every row is a failure")
    if said.names_survivors(roles["time"]):
        raise sheet.error(
            f"column {roles['time']!r} seems to mark survivors, but there is no status column.",
            Text(
                "If it lists their ages, name it with ",
                Argument("suspensions"),
                "; if every row is a failure, pass ",
                Argument("status", False),
                ".",
            ),
        )
    for header in finder.free(lambda h: bool(REPAIRING.intersection(_headers.words(h)))):
        if missing(cells[header]).any():
            raise sheet.error(
                f"column {header!r} is empty in some rows, whose units may still be running.",
                Text(
                    "For a maintenance log ",
                    use_reader("cycles", by_model=True),
                    "; if every row is a failure, pass ",
                    Argument("status", False),
                    ".",
                ),
            )
    if (mode := roles.get("mode")) and said.has_no_mode(cells[mode]):
        raise sheet.error(
            f"column {mode!r} seems to mark survivors, but there is no status column.",
            Text(
                "If it does, pass ",
                Argument("status", mode),
                " and ",
                Argument("mode", mode),
                "; if every row is a failure, pass ",
                Argument("status", False),
                ".",
            ),
        )
    return tuple(_cautions(sheet, [*finder.free(lambda header: True), *filter(None, [mode])]))


def _cautions(sheet: Sheet, columns: list[str]) -> Iterator[Caution]:
    """Two labels may be a status in words that we do not know."""
    for name in columns:
        if len(labels := _labels(sheet.cells[name])) == 2:
            yield Caution(
                "overlooked_survivors",
                "Every row was read as a failure.",
                Text(
                    f"If column {name!r} ({labels[0]!r} or {labels[1]!r}) marks survivors, pass ",
                    Argument("status", name),
                    " and ",
                    Argument("status_values", bare=True),
                    "; if not, pass ",
                    Argument("status", False),
                    ".",
                ),
                subject=name,
            )
    for text in sheet.around:
        if (
            said.names_survivors(text)
            or said.names_censoring(text)
            or "running" in _headers.words(text)
        ):
            yield Caution(
                "overlooked_survivors",
                f"Every row was read as a failure, though the file also says {text!r}.",
                Text(
                    "If there are survivors, put them in this table with a status; if not, pass ",
                    Argument("status", False),
                    ".",
                ),
            )
