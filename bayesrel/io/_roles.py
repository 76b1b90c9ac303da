"""Which column plays which role. A role is guessed only when the header leaves no doubt."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping
from typing import Literal

import numpy as np

from bayesrel._arguments import Floats
from bayesrel._errors import choices
from bayesrel._messages import Argument, Text
from bayesrel.cells import _headers
from bayesrel.cells import _status_words as said
from bayesrel.cells._dates import holds_dates
from bayesrel.cells._identifiers import Identity, identity_of
from bayesrel.cells._numbers import is_numeric, missing, peek
from bayesrel.cells._sheet import Sheet
from bayesrel.cells._spanish import unaccented
from bayesrel.cells._status import as_a_count

Column = str | Literal[False] | None
"""A column's name; None to guess it; False to say that there is none."""

_LABELS = ("mode", "unit")
_MOST_IN_A_ROW = 10
"""A count has some rows of no more units than this."""


class RoleFinder:
    """The columns whose roles are settled so far, and the means to settle more."""

    def __init__(self, sheet: Sheet, asked: Mapping[str, Column]) -> None:
        self.sheet, self.cells, self.asked = sheet, sheet.cells, asked
        self.roles: dict[str, str] = {}
        for role, name in asked.items():
            if name is not None and name is not False:
                self._take(role, self._named(role, str(name)))

    def _named(self, role: str, name: str) -> str:
        headers = list(self.cells.columns)
        plain = unaccented(" ".join(name.split())).casefold()
        alike = [h for h in headers if unaccented(" ".join(h.split())).casefold() == plain]
        if name not in headers and len(alike) != 1:
            raise self.sheet.error(
                Text(Argument(role, name), f" is not a column. {choices(name, headers)}")
            )
        return name if name in headers else alike[0]

    def _take(self, role: str, column: str) -> None:
        for other, taken in self.roles.items():
            if taken == column and {role, other} != {"status", "mode"}:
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
        candidates = self.free(test) if self.open(role) else []
        # Nothing is computed from a label, so a doubtful one just stays a covariate.
        if len(candidates) > 1 and role not in _LABELS:
            raise self.sheet.error(
                f"the {role} could be in column {' or '.join(map(repr, candidates))}.",
                Text("Name the right one with ", Argument(role), "."),
            )
        if len(candidates) == 1:
            self._take(role, candidates[0])

    def refuse_possible(self, role: str, test: Callable[[str], bool], otherwise: str) -> None:
        """Ask the user about a column that may have this role, which none has if ``otherwise``."""
        for header in self.free(test) if self.open(role) else []:
            raise self.sheet.error(
                f"column {header!r} may be the {role}.",
                Text("If it is, pass ", Argument(role, header), "; if ", otherwise)
                + Text(", pass ", Argument(role, False), "."),
            )


def assign(finder: RoleFinder) -> dict[str, str]:
    """The column of each role that has one. After an error, the finder has those found so far."""
    for role in ("lower", "upper", "entry", "cutoff", "count", *_LABELS):
        _guess_by_name(finder, role)
    _refuse_survivors_apart(finder)
    _find_status(finder)
    _find_start_and_end(finder)
    _find_named_ends(finder)
    _find_ages(finder)
    _refuse_possible_roles(finder)
    return finder.roles


def _guess_by_name(finder: RoleFinder, role: str) -> None:
    def fits(header: str) -> bool:
        # "Units" may hold a unit of measurement, and "Last inspection" a date.
        loose = _headers.core(header) in ("units", "last inspection", "last inspected")
        if not _headers.settles(role, header) or (loose and not finder.numeric(header)):
            return False
        return _headers.core(header) != "n" or not _numbering(finder.values(header))

    finder.guess(role, fits)


def _numbering(values: Floats) -> bool:
    """An N may also number the rows, which may since have been sorted or thinned."""
    return 2 < len(values) == len(set(values)) and values.max() <= 2 * len(values)


def _find_status(finder: RoleFinder) -> None:
    def holds_statuses(header: str) -> bool:
        # The top of a long column nearly always tells.
        parts = (finder.cells[header].iloc[:1000], finder.cells[header])
        return any(said.holds_words(part) or said.holds_flags(part) for part in parts)

    finder.guess("status", lambda header: said.mentions_status(header) and holds_statuses(header))
    finder.guess("status", said.names_status)
    finder.guess("status", lambda header: said.holds_words(finder.cells[header]))
    finder.guess("status", lambda header: said.holds_categories(finder.cells[header]))
    mode = finder.roles.get("mode")
    marked = mode and finder.open("status") and said.marks_survivors(finder.cells[mode])
    # A column of flags could be the status itself, and say otherwise.
    if marked and not finder.free(lambda header: said.holds_flags(finder.cells[header])):
        finder.roles["status"] = finder.roles["mode"]


def _find_start_and_end(finder: RoleFinder) -> None:
    """Minitab's and JMP's intervals. With a plain status, such columns are spells instead."""
    cells, ends = finder.cells, dict[str, str]()
    for role, end in (("lower", "start"), ("upper", "end")):
        candidates = finder.free(lambda header: _headers.names_end(header) == end)  # noqa: B023
        if (
            len(candidates) == 1
            and finder.open(role)
            and not finder.roles.keys() & {"time", "entry"}
        ):
            ends[role] = candidates[0]
    if len(ends) < 2 or not all(
        finder.numeric(h) or missing(cells[h]).all() for h in ends.values()
    ):
        return
    status, values = (
        finder.roles.get("status"),
        np.concatenate(list(map(finder.values, ends.values()))),
    )
    # One machine's meter readings also leave the last end open.
    start, end = ends.values()
    open_ended = missing(cells[start]).any() or (cells.shape[1] == 2 and missing(cells[end]).any())
    intervals = (
        said.holds_intervals(cells[status]) if status else open_ended or "count" in finder.roles
    )
    calendar = np.all(abs(values - 2000) < 100)
    rival = finder.free(
        lambda h: h not in ends.values() and _headers.names_age(h) and finder.numeric(h)
    )
    if intervals and not calendar and not rival:
        finder.roles |= ends
    elif not rival:
        raise finder.sheet.error(
            Text(
                f"if each unit failed between the ages in {start!r} and {end!r}, pass ",
                Argument("lower", start),
                " and ",
                Argument("upper", end),
                ".",
            ),
            Text(
                "If it was watched from one age to the other, pass ",
                Argument("entry", start),
                " and ",
                Argument("time", end),
                ".",
            ),
        )


def _find_named_ends(finder: RoleFinder) -> None:
    """Two names that differ only in "lower" and "upper", where nothing else could be the age."""
    if not all(map(finder.open, ("time", "lower", "upper"))):
        return
    lower, upper = (
        finder.free(lambda header: _headers.without_side(header, side) is not None)  # noqa: B023
        for side in ("lower", "upper")
    )
    if len(lower) != 1 or len(upper) != 1 or not finder.numeric(lower[0]):
        return
    if _headers.without_side(lower[0], "lower") != _headers.without_side(upper[0], "upper"):
        return
    others = finder.free(lambda header: header not in lower + upper and finder.numeric(header))
    open_ended = missing(finder.cells[upper[0]]).any() or np.isinf(finder.values(upper[0])).any()
    rival = any(_headers.names_age(h) or _headers.may_name_age(h) for h in others)
    if not rival and (open_ended or not others):
        finder.roles |= {"lower": lower[0], "upper": upper[0]}


def _find_ages(finder: RoleFinder) -> None:
    roles, cells = finder.roles, finder.cells
    if _headers.core(roles.get("lower", "")).count("inspect") and {"status"} <= roles.keys():
        # Weibull++: a failure lies between the last inspection and the end of the state.
        finder.guess(
            "time", lambda h: "upper" not in roles and _headers.names_age(h) and finder.numeric(h)
        )
        if "time" in roles and "upper" not in roles:
            return
    for has, lacks in (("lower", "upper"), ("upper", "lower")):
        if has in roles and lacks not in roles:
            raise finder.sheet.error(
                f"column {roles[has]!r} is the {has} end of an interval, but no column is the "
                f"{lacks} end.",
                Text("Name it with ", Argument(lacks), ", or pass ", Argument(has, False), "."),
            )
    if (
        "lower" in roles
        and not (missing(cells[roles["lower"]]) & missing(cells[roles["upper"]])).any()
    ):
        # No time is needed, but one beside guessed ends must agree with them.
        if finder.asked["lower"] is None:
            finder.guess(
                "time",
                lambda h: (
                    _headers.names_age(h) and finder.numeric(h) and _headers.words(h) != ["age"]
                ),
            )
        return

    def ages(header: str) -> bool:
        calendar = "year" in _headers.words(header) and np.all(
            abs(finder.values(header) - 2000) < 100
        )
        return _headers.names_age(header) and not calendar

    finder.guess("time", lambda header: _headers.words(header) == ["time"])
    # Beside another candidate, T is more likely a temperature.
    finder.guess("time", lambda h: ages(h) and finder.numeric(h) and _headers.words(h) != ["t"])
    finder.guess("time", ages)
    finder.guess("time", lambda header: _headers.may_name_age(header) and finder.numeric(header))
    if len(cells.columns) == 2 and "status" in roles:
        finder.guess(
            "time", lambda header: finder.numeric(header) and not _headers.names_time(header)
        )
    if "lower" not in roles:
        _find_only_numbers(finder)
        _refuse_follow_up(finder)
    if "time" not in roles and "lower" not in roles:
        raise finder.sheet.error(
            f"cannot tell which column holds the ages among {', '.join(map(repr, cells.columns))}.",
            Text(
                "Name it with ",
                Argument("time"),
                ", or name both ends of intervals with ",
                Argument("lower"),
                " and ",
                Argument("upper"),
                ".",
            ),
        )


def _find_only_numbers(finder: RoleFinder) -> None:
    """The only column of numbers holds the ages, unless it or the table suggests otherwise."""
    cells, roles = finder.cells, finder.roles
    columns = finder.free(finder.numeric) if finder.open("time") else []
    if len(columns) != 1 or any(holds_dates(cells[h]) for h in finder.free(lambda h: True)):
        return
    header, values = columns[0], finder.values(columns[0])
    # As "93", "about 93" or "#N/A" would be; but not the names of a column that has none.
    if re.search(r"\b\d|^#", header) and header not in ("0", "column 1"):
        raise finder.sheet.error(
            f"the column's name, {header!r}, may be the first of the ages.",
            Text(
                "If so, put a name above it; if not, pass ",
                Argument("time", header),
                ".",
            ),
        )
    other_role = any(_headers.may_be(role, header) for role in ("count", "entry", "cutoff"))
    calendar = "year" in _headers.words(header) and np.all(abs(values - 2000) < 100)
    other_quantity = len(cells.columns) > 1 and (
        _headers.names_time(header)
        or _headers.names_temperature(header)
        or identity_of(header) != Identity.UNKNOWN
        or _numbering(values)
    )
    # In fatigue tests N is the life, and the other column the stress.
    count = roles.get("count", "")
    cycles = _headers.core(count) == "n" and np.all(finder.values(count) > _MOST_IN_A_ROW)
    if not (other_role or calendar or other_quantity or cycles or said.holds_flags(cells[header])):
        roles["time"] = header


def _refuse_follow_up(finder: RoleFinder) -> None:
    """An "age" may be that at the start of a study, whose length is in another column."""
    time = finder.roles.get("time", "")
    if finder.asked["time"] is not None or "age" not in _headers.words(time):
        return

    def rival(header: str) -> bool:
        named = _headers.names_follow_up(header) and finder.numeric(header)
        return named and bool((finder.values(header) > 1).any())

    for header in finder.free(rival):
        del finder.roles["time"]
        raise finder.sheet.error(
            f"the time could be in column {time!r} or {header!r}.",
            Text("Name the right one with ", Argument("time"), "."),
        )


def _refuse_survivors_apart(finder: RoleFinder) -> None:
    """Ages or counts of survivors in a column of their own would be lost."""

    def apart(header: str) -> bool:
        if "at risk" in " ".join(_headers.words(header)) and not _headers.names_time(header):
            return finder.numeric(header) and not said.holds_flags(finder.cells[header])
        if not (said.names_survivors(header) and finder.numeric(header)):
            return False
        if _headers.names_time(header):
            return bool(finder.free(lambda h: said.names_failures(h) and _headers.names_time(h)))
        return not said.holds_flags(finder.cells[header])

    for header in finder.free(apart) if finder.asked["count"] is None else []:
        raise finder.sheet.error(
            f"column {header!r} seems to hold the survivors, apart from the failures.",
            Text(
                "If it lists their ages, name it with ",
                Argument("suspensions"),
                " and the other with ",
                Argument("failures"),
                ". If it counts them, give them rows of their own, with a status and a count. If "
                "it is something else, pass ",
                Argument("count", False),
                " or name the count.",
            ),
        )


def _refuse_possible_roles(finder: RoleFinder) -> None:
    def counts(header: str) -> bool:
        values = finder.values(header)
        row_numbers = len(values) > 4 and np.array_equal(values, 1 + np.arange(len(values)))
        # Taken for a count, a flag for a claim would drop the survivors.
        flag = said.names_claims(header) and said.holds_flags(finder.cells[header])
        return bool(np.all(values == np.floor(values))) and not (row_numbers or flag)

    def may_be(role: str) -> Callable[[str], bool]:
        return lambda h: (
            _headers.may_be(role, h) and finder.numeric(h) and (role != "count" or counts(h))
        )

    for header in finder.free(may_be("count"))[:1] if finder.open("count") else []:
        if said.names_failures(header) and "status" not in finder.roles:
            raise finder.sheet.error(
                f"column {header!r} may be the count.",
                Text(as_a_count(header), " If each row is one unit, pass ")
                + Text(Argument("count", False), "."),
            )
    finder.refuse_possible("count", may_be("count"), "each row is one unit")
    finder.refuse_possible(
        "cutoff", may_be("cutoff"), "units are recorded whether or not they fail"
    )
    late = Text(
        "each row covers a whole life from new (for intervals use ",
        Argument("lower"),
        " and ",
        Argument("upper"),
        ")",
    )
    finder.refuse_possible("entry", may_be("entry"), late)
