"""Which column of a table of dates has which role."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping

import numpy as np
import pandas as pd

from bayesrel._arguments import Floats
from bayesrel._messages import Argument, Caution, Text
from bayesrel.cells import _headers
from bayesrel.cells import _status_words as said
from bayesrel.cells._dates import holds_dates
from bayesrel.cells._numbers import is_numeric
from bayesrel.cells._sheet import Sheet, empty
from bayesrel.io._roles import Column, RoleFinder
from bayesrel.io._survivors import like_a_status

DATE_ROLES = {
    "in_service": (
        "in service, service, service start, start, started, installed, install, installation, "
        "sold, sale, commissioned, purchase, purchased, delivered, delivery, "
        "commissioning, commissioning in service, commissioning in running, entry in service, alta"
    ),
    "failed": "failed, failure, fail, returned, return, claim, claimed",
    "as_of": "as of, asof, last seen, extract, extracted, corte",
    "removed": (
        "removed, removal, retired, retirement, scrap, scrapped, disposal, disposed, "
        "decommissioned, baja"
    ),
}
_SERIALS = (
    "vin",
    "sn",
    "s n",
    "serial no",
    "serial nr",
    "serial num",
    "imei",
    "asset id",
    "unit no",
)
# Not "entry date", which is as often the day on which the row was typed in.
_ENTRIES = ("entry", "entry age", "age at entry", "observed from", "records from", "recorded from")


def holds_ages(cells: pd.Series) -> bool:
    return is_numeric(cells) and not holds_dates(cells)


def like_serials(entry: pd.Series, in_service: pd.Series) -> bool:
    """Whether the entries are numbers among those that stand for the dates of entering service."""
    entries, starts = (pd.to_numeric(x, errors="coerce") for x in (entry, in_service))
    return holds_ages(in_service) and bool(entries.min() >= starts.min())


def named_for(header: object) -> str:
    words = _headers.words(str(header))
    return " ".join(word for word in words if word not in ("date", "on", "at")).removeprefix("of ")


def _is_an_entry(header: str, cells: pd.Series) -> bool:
    """An "entry" may also be a note or, if it is a whole number, that of a record."""
    if (name := " ".join(_headers.words(header))) not in _ENTRIES:
        return False
    if not holds_ages(cells):
        return holds_dates(cells)
    return name != "entry" or bool((pd.to_numeric(cells, errors="coerce").dropna() % 1 != 0).any())


def possible_entries(others: pd.DataFrame, ages: Floats) -> Iterator[Caution]:
    """On a column called "entry" whose whole numbers could be ages, and do not number the rows."""
    for header, cells in others.items():
        if _headers.words(str(header)) == ["entry"] and holds_ages(cells):
            values = pd.to_numeric(cells, errors="coerce").to_numpy(dtype=float)
            if values.any() and (values <= ages).all() and (np.diff(np.sort(values)) != 1).any():
                yield Caution(
                    "overlooked_entry",
                    f"Column {header!r} is not used.",
                    Text(
                        "If it holds the ages from which units were observed, life comes out too "
                        "long: pass ",
                        Argument("entry", header),
                        ". If not, pass ",
                        Argument("entry", False),
                        ".",
                    ),
                    str(header),
                )


def date_roles(sheet: Sheet, asked: Mapping[str, Column]) -> dict[str, str]:
    finder, cells = RoleFinder(sheet, asked), sheet.cells

    def called(role: str) -> Callable[[str], bool]:
        names = DATE_ROLES[role].split(", ")
        return lambda header: named_for(header) in names and not said.holds_flags(cells[header])

    for role in DATE_ROLES:
        finder.guess(role, called(role))
    for role in ("count", "mode", "unit"):
        finder.guess(role, lambda header: _headers.settles(role, header))  # noqa: B023
    finder.guess("unit", lambda header: " ".join(_headers.words(header)) in _SERIALS)
    finder.guess("entry", lambda header: _is_an_entry(header, cells[header]))
    finder.guess("status", lambda h: said.names_status(h) or said.holds_words(cells[h]))
    finder.refuse_possible(
        "count", lambda h: _headers.may_be("count", h) and finder.numeric(h), "each row is one unit"
    )
    for role, what in (("in_service", "entering service"), ("failed", "failure")):
        if role not in finder.roles:
            raise sheet.error(
                f"cannot tell which column holds the dates of {what} among "
                f"{', '.join(map(repr, cells.columns))}.",
                Text("Name it with ", Argument(role), "."),
            )
    dated = ~empty(cells[finder.roles["failed"]])
    finder.refuse_possible(
        "status",
        lambda h: like_a_status(cells[h][dated]),
        f"every date under {finder.roles['failed']!r} is that of a failure",
    )
    if finder.open("as_of"):
        raise sheet.error(
            "the ages of the survivors need the day up to which failures are recorded. Give it as "
            "in as_of='2025-06-30', or name a column."
        )
    if identity := finder.roles.get("unit"):
        sheet.refuse(
            cells[identity].duplicated().to_numpy() & ~empty(cells[identity]),
            lambda i: f"unit {str(cells[identity].iloc[i])!r} has an earlier row.",
            Text(
                "Keep only its first failure or, if each row is a life of its own, pass ",
                Argument("unit", False),
                ".",
            ),
        )
    return {role: finder.roles[role] for role in (*DATE_ROLES, *asked) if role in finder.roles}
