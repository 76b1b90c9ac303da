"""Which column plays which role. A role is guessed only when the header leaves no doubt."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Literal

import numpy as np

from bayesrel._arguments import Floats
from bayesrel._errors import choices
from bayesrel.tables import _headers, _status
from bayesrel.tables._numbers import is_numeric, peek
from bayesrel.tables._sheet import Sheet, empty

Column = str | Literal[False] | None
"""A column's name; None to guess it; False to say that there is none."""

_LABELS = ("mode", "unit")


class Casting:
    """The roles settled so far."""

    def __init__(self, sheet: Sheet, asked: Mapping[str, Column]) -> None:
        self.sheet, self.cells, self.asked = sheet, sheet.cells, asked
        self.roles: dict[str, str] = {}
        for role, name in asked.items():
            if name is not None and name is not False:
                self._take(role, self._named(role, str(name)))

    def _named(self, role: str, name: str) -> str:
        headers = list(self.cells.columns)
        alike = [h for h in headers if h.casefold() == name.strip().casefold()]
        if name not in headers and len(alike) != 1:
            raise self.sheet.error(f"{role}={name!r} is not a column. {choices(name, headers)}")
        return name if name in headers else alike[0]

    def _take(self, role: str, column: str) -> None:
        for other, taken in self.roles.items():
            if taken == column:
                raise self.sheet.error(f"column {column!r} cannot be both {other} and {role}.")
        self.roles[role] = column

    def open(self, role: str) -> bool:
        return self.asked[role] is None and role not in self.roles

    def free(self, test: Callable[[str], bool]) -> list[str]:
        return [h for h in self.cells.columns if h not in self.roles.values() and test(h)]

    def numeric(self, header: str) -> bool:
        return is_numeric(self.cells[header])

    def values(self, header: str) -> Floats:
        return peek(self.cells[header])

    def guess(self, role: str, test: Callable[[str], bool]) -> None:
        found = self.free(test) if self.open(role) else []
        # Nothing is computed from a label, so a doubtful one just stays a covariate.
        if len(found) > 1 and role not in _LABELS:
            raise self.sheet.error(
                f"the {role} could be in column {' or '.join(map(repr, found))}. "
                f"Name the right one with {role}=."
            )
        if len(found) == 1:
            self._take(role, found[0])

    def doubt(self, role: str, test: Callable[[str], bool], otherwise: str) -> None:
        for header in self.free(test) if self.open(role) else []:
            raise self.sheet.error(
                f"column {header!r} may be the {role}. If it is, pass {role}={header!r}; "
                f"if {otherwise}, pass {role}=False."
            )


def assign(sheet: Sheet, asked: Mapping[str, Column]) -> dict[str, str]:
    """The column of each role that has one."""
    cast = Casting(sheet, asked)
    for role in ("lower", "upper", "entry", "cutoff", "count", *_LABELS):
        _guess_by_name(cast, role)
    _refuse_survivors_apart(cast)
    _find_status(cast)
    _find_ages(cast)
    _refuse_doubtful_roles(cast)
    if "upper" not in cast.roles and cast.open("status"):
        _check_all_failed(cast)
    return cast.roles


def _guess_by_name(cast: Casting, role: str) -> None:
    def fits(header: str) -> bool:
        # "Units" may hold a unit of measurement, and "Last inspection" a date.
        loose = _headers.core(header) in ("units", "last inspection", "last inspected")
        return _headers.settles(role, header) and (not loose or cast.numeric(header))

    cast.guess(role, fits)


def _find_status(cast: Casting) -> None:
    def telling(header: str) -> bool:
        return _status.holds_words(cast.cells[header]) or _status.holds_flags(cast.cells[header])

    cast.guess("status", lambda header: _status.mentions_status(header) and telling(header))
    cast.guess("status", _status.names_status)
    cast.guess("status", lambda header: _status.holds_words(cast.cells[header]))


def _find_ages(cast: Casting) -> None:
    roles, cells = cast.roles, cast.cells
    for has, lacks in (("lower", "upper"), ("upper", "lower")):
        if has in roles and lacks not in roles:
            raise cast.sheet.error(
                f"column {roles[has]!r} is the {has} end of an interval, but no column is the "
                f"{lacks} end. Name it with {lacks}=, or pass {has}=False."
            )
    if "lower" in roles and not (empty(cells[roles["lower"]]) & empty(cells[roles["upper"]])).any():
        # No time is needed, but one beside guessed ends must agree with them.
        if cast.asked["lower"] is None:
            cast.guess(
                "time",
                lambda h: (
                    _headers.names_age(h) and cast.numeric(h) and _headers.words(h) != ["age"]
                ),
            )
        return

    def ages(header: str) -> bool:
        calendar = "year" in _headers.words(header) and np.all(
            abs(cast.values(header) - 2000) < 100
        )
        return _headers.names_age(header) and not calendar

    cast.guess("time", lambda header: _headers.words(header) == ["time"])
    # Beside another candidate, T is more likely a temperature.
    cast.guess("time", lambda h: ages(h) and cast.numeric(h) and _headers.words(h) != ["t"])
    cast.guess("time", ages)
    if len(cells.columns) == 2 and "status" in roles:
        cast.guess("time", lambda header: cast.numeric(header) and not _headers.names_time(header))
    if "time" not in roles and "lower" not in roles:
        raise cast.sheet.error(
            f"cannot tell which column holds the ages among {', '.join(map(repr, cells.columns))}. "
            "Name it with time=, or name both ends of intervals with lower= and upper=."
        )


def _refuse_survivors_apart(cast: Casting) -> None:
    """Ages or counts of survivors in a column of their own would be lost."""

    def apart(header: str) -> bool:
        if not (_status.names_survivors(header) and cast.numeric(header)):
            return False
        if _headers.names_time(header):
            return bool(
                cast.free(
                    lambda h: h != header and "fail" in h.casefold() and _headers.names_time(h)
                )
            )
        return not _status.holds_flags(cast.cells[header])

    for header in cast.free(apart) if cast.asked["count"] is None else []:
        raise cast.sheet.error(
            f"column {header!r} seems to hold the survivors, apart from the failures. Put both in "
            "one column of ages, with a status column and, if needed, a count column. If it is "
            "something else, pass count=False or name the count."
        )


def _refuse_doubtful_roles(cast: Casting) -> None:
    def counts(header: str) -> bool:
        values = cast.values(header)
        row_numbers = len(values) > 4 and np.array_equal(values, 1 + np.arange(len(values)))
        return bool(np.all(values == np.floor(values))) and not row_numbers

    def may_be(role: str) -> Callable[[str], bool]:
        return lambda h: (
            _headers.may_be(role, h) and cast.numeric(h) and (role != "count" or counts(h))
        )

    cast.doubt("count", may_be("count"), "each row is one unit")
    cast.doubt("cutoff", may_be("cutoff"), "units are recorded whether or not they fail")
    late = "each row covers a whole life from new (for intervals use lower= and upper=)"
    cast.doubt("entry", may_be("entry"), late)


def _check_all_failed(cast: Casting) -> None:
    """Without a status every row is a failure, so any sign of survivors stops the reading."""
    cells, roles = cast.cells, cast.roles

    def suspicious(header: str) -> bool:
        column = cells[header]
        if _status.holds_flags(column) or _status.hints_at_survivors(column):
            return True
        numbering = _headers.core(header) in ("failure number", "failure no", "failure id")
        return _status.mentions_status(header) and not numbering

    cast.doubt("status", suspicious, "every row is a failure")
    marked = [roles["time"]] if _status.names_survivors(roles["time"]) else []
    if "mode" in roles and _status.has_no_mode(cells[roles["mode"]]):
        marked.append(roles["mode"])
    for header in marked:
        raise cast.sheet.error(
            f"column {header!r} seems to mark survivors, but there is no status column. Add one "
            "or, if every row is a failure, pass status=False."
        )
