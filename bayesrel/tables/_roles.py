"""Which column plays which role. A role is guessed only when the header leaves no doubt."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Literal

from bayesrel._errors import choices
from bayesrel.tables import _status
from bayesrel.tables._headers import UNIT_WORDS, words
from bayesrel.tables._numbers import is_numeric
from bayesrel.tables._sheet import Sheet, empty

Column = str | Literal[False] | None
"""A column's name; None to guess it; False to say that there is none."""

_TIME_WORDS = UNIT_WORDS | {
    "time",
    "times",
    "age",
    "life",
    "lifetime",
    "ttf",
    "duration",
    "mileage",
}
_FILLER = _TIME_WORDS | {"bound", "limit", "at", "of", "in", "is", "hundred", "thousand"}

# Names, less the filler words, that settle a role.
_NAMES = {
    "lower": {"lower", "left", "interval start", "last inspected", "last inspection"},
    "upper": {"upper", "right", "interval end"},
    "entry": {"entry", "entered", "left truncation"},
    "cutoff": {"cutoff", "cut off", "right truncation"},
    "count": {"count", "counts", "n", "quantity", "qty", "frequency", "freq", "units"}
    | {"number units", "n units", "num units", "unit count", "number state"},
    "mode": {"mode", "failure mode", "cause", "failure cause"},
    "unit": {"unit", "id", "unit id", "serial", "serial number"},
}
# Names that might be a role, which it would be as wrong to ignore as to assume.
_DOUBTS = {
    "count": {"number", "num", "amount", "failures", "n failures", "number failed", "cantidad"},
    "entry": {"start", "begin", "from", "truncation", "truncated"},
}
_TEXT_ROLES = ("mode", "unit")


def _core(header: str) -> str:
    return " ".join(word for word in words(header) if word not in _FILLER)


def _is_time(header: str) -> bool:
    named = set(words(header))
    return bool(named & _TIME_WORDS) and not named & {"per", "date", "speed", "rate"}


class _Casting:
    """The roles settled so far."""

    def __init__(self, sheet: Sheet, asked: Mapping[str, Column]) -> None:
        self.sheet, self.asked = sheet, asked
        self.roles: dict[str, str] = {}
        for role, name in asked.items():
            if name is not None and name is not False:
                self._take(role, self._named(role, str(name)))

    def _named(self, role: str, name: str) -> str:
        headers = list(self.sheet.cells.columns)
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

    def free(self, test: Callable[[str], bool] = bool) -> list[str]:
        return [h for h in self.sheet.cells.columns if h not in self.roles.values() and test(h)]

    def numeric(self, header: str) -> bool:
        return is_numeric(self.sheet.cells[header])

    def guess(self, role: str, test: Callable[[str], bool]) -> None:
        found = self.free(test) if self.open(role) else []
        # Nothing is computed from a label, so a doubtful one just stays a covariate.
        if len(found) > 1 and role not in _TEXT_ROLES:
            raise self.sheet.error(
                f"the {role} could be in column {' or '.join(map(repr, found))}. "
                f"Choose with {role}={found[0]!r}."
            )
        if len(found) == 1:
            self._take(role, found[0])

    def guess_by_name(self, role: str) -> None:
        # "Units" may list the unit of measurement instead of a number of them.
        self.guess(
            role,
            lambda h: (
                _core(h) in _NAMES[role]
                and not (role in ("count", "unit") and _is_time(h))
                and (_core(h) != "units" or self.numeric(h))
            ),
        )

    def doubt(self, role: str, test: Callable[[str], bool], otherwise: str) -> None:
        for header in self.free(test) if self.open(role) else []:
            raise self.sheet.error(
                f"column {header!r} may be the {role}. If it is, pass {role}={header!r}; "
                f"if {otherwise}, pass {role}=False."
            )


def assign(sheet: Sheet, asked: Mapping[str, Column]) -> dict[str, str]:
    """The column of each role that has one."""
    cast, cells = _Casting(sheet, asked), sheet.cells
    for role in _NAMES:
        cast.guess_by_name(role)

    def named_status(header: str) -> bool:
        if not _status.NAME_WORDS.intersection(words(header)):
            return False
        if _status.holds_words(cells[header]) or _status.holds_flags(cells[header]):
            return True
        return not _is_time(header) and set(words(header)) <= _status.NAME_WORDS | {"code", "is"}

    cast.guess("status", named_status)
    cast.guess("status", lambda header: _status.holds_words(cells[header]))
    _find_ages(cast)
    for role, otherwise in (("count", "each row is one unit"), ("entry", "all were seen from new")):
        names = _DOUBTS[role]
        cast.doubt(role, lambda h: _core(h) in names and cast.numeric(h), otherwise)  # noqa: B023
    if "time" in cast.roles and "upper" not in cast.roles:
        _check_all_failed(cast)
    return cast.roles


def _find_ages(cast: _Casting) -> None:
    roles, cells = cast.roles, cast.sheet.cells
    for has, lacks in (("lower", "upper"), ("upper", "lower")):
        if has in roles and lacks not in roles:
            raise cast.sheet.error(
                f"column {roles[has]!r} is the {has} end of an interval, but no column is the "
                f"{lacks} end. Name it with {lacks}=, or pass {has}=False."
            )
    if "lower" in roles and not (empty(cells[roles["lower"]]) & empty(cells[roles["upper"]])).any():
        return
    cast.guess("time", lambda header: words(header) == ["time"])
    cast.guess("time", lambda header: _is_time(header) and cast.numeric(header))
    cast.guess("time", _is_time)
    if "lower" not in roles and len(cast.free()) == 1 and "status" in roles:
        cast.guess("time", cast.numeric)
    if "time" not in roles and "lower" not in roles:
        raise cast.sheet.error(
            f"cannot tell which column holds the ages among {', '.join(map(repr, cells.columns))}. "
            "Name it with time=, or name both ends of intervals with lower= and upper=."
        )


def _check_all_failed(cast: _Casting) -> None:
    """Without a status every row is a failure, so anything that may be one stops the reading."""
    cells, roles = cast.sheet.cells, cast.roles

    def suspicious(header: str) -> bool:
        if _core(header) in ("failure number", "failure no", "failure id"):
            return False
        named = _status.NAME_WORDS | {"suspensions", "survivors", "result", "condition", "estado"}
        return bool(named.intersection(words(header))) or _status.holds_flags(cells[header])

    cast.doubt("status", suspicious, "every row is a failure")
    if not cast.open("status"):
        return
    if "mode" in roles and (
        _status.holds_words(cells[roles["mode"]]) or empty(cells[roles["mode"]]).any()
    ):
        raise cast.sheet.error(
            f"column {roles['mode']!r} seems to mark survivors as well as modes of failure. Add a "
            "status column or, if every row is a failure, pass status=False."
        )
    if {"suspended", "suspension", "censored", "survivor"}.intersection(words(roles["time"])):
        raise cast.sheet.error(
            f"column {roles['time']!r} seems to hold survivors, but there is no status column. "
            "Add one or, if every row is a failure, pass status=False."
        )
