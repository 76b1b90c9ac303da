"""``read_profile``: a table of ages and levels to a Profile."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, overload

import numpy as np

from bayesrel._arguments import Floats
from bayesrel._errors import ModelError, warn
from bayesrel._messages import Argument, Text
from bayesrel.cells import _headers
from bayesrel.cells._decimal import settled
from bayesrel.cells._durations import in_one_unit
from bayesrel.cells._numbers import numbers
from bayesrel.cells._sheet import Sheet, empty
from bayesrel.io._reading import stated_unit
from bayesrel.io._roles import Column, RoleFinder
from bayesrel.io._source import Source, open_sheet
from bayesrel.lives._profile import Profile
from bayesrel.observations._columns import label_of
from bayesrel.observations._rows import check_age

_AGES = ("start", "end", "duration", "time")
_START, _DURATION = Argument("start"), Argument("duration")


@overload
def read_profile(
    source: Source,
    *,
    level: Column = None,
    start: Column = None,
    end: Column = None,
    duration: Column = None,
    time: Column = None,
    by: None = None,
    repeat: bool = False,
    hold: bool = False,
    time_unit: str | None = None,
    decimal: str | None = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
    header_row: int | None = None,
) -> Profile: ...
@overload
def read_profile(
    source: Source,
    *,
    level: Column = None,
    start: Column = None,
    end: Column = None,
    duration: Column = None,
    time: Column = None,
    by: str,
    repeat: bool = False,
    hold: bool = False,
    time_unit: str | None = None,
    decimal: str | None = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
    header_row: int | None = None,
) -> dict[str, Profile]: ...
def read_profile(
    source: Source,
    *,
    level: Column = None,
    start: Column = None,
    end: Column = None,
    duration: Column = None,
    time: Column = None,
    by: str | None = None,
    repeat: bool = False,
    hold: bool = False,
    time_unit: str | None = None,
    decimal: str | None = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
    header_row: int | None = None,
) -> Profile | dict[str, Profile]:
    """Read how a stress changes with age, from a row for each step or point, in order.

    Roles are named, guessed or denied as in `read`.

    Parameters
    ----------
    source : path or DataFrame
    level : str, optional
        The stress. By default it is the one other column of numbers.
    start, end, duration : str, optional
        For steps: the age at which each begins, that at which it ends, or how long it lasts. With
        starts alone, or an empty last cell, the last level is kept for ever.
    time : str, optional
        Instead, the ages of points between which the stress changes in straight lines.
    by : str, optional
        A column of names, if the table holds several profiles.
    repeat, hold : bool, default False
        What follows the last age, as in `Profile`.
    time_unit : str, optional
        The unit of the ages, by default from the header. A model refuses data in another.
    decimal, sheet, encoding, header_row : optional
        As in `read`.

    Returns
    -------
    Profile or dict
        With ``by``, a Profile for each name.

    Raises
    ------
    DataError
        If steps overlap or leave a gap, or if the rows could be either steps or points.
    """
    table = open_sheet(
        source, decimal=decimal, sheet=sheet, encoding=encoding, header_row=header_row
    )
    asked = {"start": start, "end": end, "duration": duration, "time": time, "level": level}
    roles = _assign(table, asked | {"by": by or False})
    names = roles.pop("by", None)
    ages = [roles[role] for role in _AGES if role in roles]
    table, time_unit = in_one_unit(table, ages, time_unit, asked.values())
    table = settled(table, roles.values())
    unit = time_unit or stated_unit(table, ages)
    rows: dict[Any, Any] = {None: np.arange(len(table.cells))}
    if names is not None:
        cells = table.cells[names]
        table.refuse(empty(cells), lambda i: f"the name {names!r} is empty. Fill it in.")
        rows = table.cells.groupby(cells.map(label_of), sort=False).indices
    profiles = {
        label: _profile(table.taken(np.asarray(part)), roles, repeat, hold)._in(unit)
        for label, part in rows.items()
    }
    warn(table.cautions)
    return profiles[None] if names is None else profiles


def _assign(sheet: Sheet, asked: Mapping[str, Column]) -> dict[str, str]:
    finder = RoleFinder(sheet, asked)
    roles = finder.roles
    if "time" in roles and roles.keys() & {"start", "end", "duration"}:
        raise sheet.error(
            Text(
                Argument("time"),
                Text(" is for points, and ", _START, ", ", Argument("end"), " and ", _DURATION),
                " for steps.",
            ),
            "Choose.",
        )
    if "time" not in roles:
        for role in ("start", "end"):
            finder.guess(role, lambda header: _headers.names_end(header) == role)  # noqa: B023
        finder.guess("duration", lambda h: bool({"duration", "dwell"} & set(_headers.words(h))))
    if not roles.keys() & _AGES:
        finder.guess("time", _headers.names_time)
        if "time" not in roles:
            raise sheet.error(
                "cannot tell which column holds the ages among "
                f"{', '.join(map(repr, sheet.cells.columns))}.",
                Text("Name it with ", _START, ", ", _DURATION, " or ", Argument("time"), "."),
            )
        # Only points repeat an age.
        if not (np.diff(finder.values(ages := roles["time"])) == 0).any():
            raise sheet.error(
                Text(
                    f"if each level begins at the age in {ages!r}, pass ",
                    Argument("start", ages),
                    "; if it lasts so long, ",
                    Argument("duration", ages),
                    "; if the stress changes in straight lines between those ages, ",
                    Argument("time", ages),
                    ".",
                )
            )
    finder.guess("level", lambda h: finder.numeric(h) and "step" not in _headers.words(h))
    if "level" not in roles:
        raise sheet.error(
            "no column of numbers is left for the stress.",
            Text("Name it with ", Argument("level"), "."),
        )
    return roles


def _profile(sheet: Sheet, roles: Mapping[str, str], repeat: bool, hold: bool) -> Profile:
    values = {role: numbers(sheet, column) for role, column in roles.items()}
    last = np.arange(len(sheet.cells)) == len(sheet.cells) - 1
    for role, column in values.items():
        open_ = last & (role in ("end", "duration"))
        sheet.refuse(np.isnan(column) & ~open_, lambda i: f"the {role} is empty. Fill it in.")  # noqa: B023
        if role != "level":
            check_age(sheet, role, column)
    levels = values["level"]
    try:
        if "time" in values:
            return Profile(values["time"], levels, repeat=repeat, hold=hold)
        edges = _edges(sheet, values)
        if np.isnan(edges[-1]):
            return Profile.steps(starts=edges[:-1], levels=levels, repeat=repeat)
        return Profile(np.repeat(edges, 2)[1:-1], np.repeat(levels, 2), repeat=repeat, hold=hold)
    except ModelError as error:
        raise sheet.error(error._statement, error.remedy) from None


def _edges(sheet: Sheet, values: Mapping[str, Floats]) -> Floats:
    """0 and the end of each step, on which all the columns must agree; the last may be NaN."""
    accounts = {
        "end": lambda ends: np.r_[0, ends],
        "duration": lambda lengths: np.r_[0, np.cumsum(lengths)],
        "start": lambda starts: np.r_[starts, np.nan],
    }
    edges, *others = (edges_by(values[r]) for r, edges_by in accounts.items() if r in values)
    several = Text(
        "Correct it or, if the table holds several profiles, name their column with ",
        Argument("by"),
        ".",
    )
    sheet.refuse(np.diff(edges) <= 0, lambda i: "this step does not end after it begins.", several)
    for other in others:
        apart = abs(edges - other) > 1e-9 * np.nanmax(edges)
        sheet.refuse(
            apart[:-1] | np.r_[np.zeros(len(apart) - 2, bool), apart[-1]],
            lambda i: "the steps must follow each other from age 0, without a gap.",
            several,
        )
    return np.asarray(edges)
