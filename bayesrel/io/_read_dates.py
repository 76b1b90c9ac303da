"""``read_dates``: each unit's dates to LifeData."""

from __future__ import annotations

import datetime as dt
import math
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayesrel import _display as show
from bayesrel._arguments import Floats, positive
from bayesrel._errors import DataError, choices
from bayesrel._messages import Argument, Caution, Text
from bayesrel.cells import _headers, _status
from bayesrel.cells import _status_words as said
from bayesrel.cells._dates import dates, holds_dates
from bayesrel.cells._decimal import settled
from bayesrel.cells._numbers import numbers
from bayesrel.cells._periods import Stamp
from bayesrel.cells._serial_dates import without_serials
from bayesrel.cells._sheet import Mask, Sheet, empty
from bayesrel.io._reading import kept_with_labels, reading_of, status_of
from bayesrel.io._roles import Column, RoleFinder
from bayesrel.io._source import Source, open_sheet
from bayesrel.io._survivors import like_a_status
from bayesrel.observations._calendar import Calendar
from bayesrel.observations._life_data import LifeData
from bayesrel.observations._rows import checked_rows

DAYS = {"hours": 1 / 24, "days": 1.0, "weeks": 7.0, "months": 365.25 / 12, "years": 365.25}
_NAMES = {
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
_ARGUMENT = "the argument as_of"


def read_dates(
    source: Source,
    *,
    time_unit: str,
    in_service: Column = None,
    failed: Column = None,
    as_of: str | dt.date | None = None,
    removed: Column = None,
    status: Column = None,
    count: Column = None,
    mode: Column = None,
    unit: Column = None,
    status_values: Mapping[Any, str] | None = None,
    warranty: float | None = None,
    date_order: str | None = None,
    date_system: int | None = None,
    decimal: str | None = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
    header_row: int | None = None,
) -> LifeData:
    """Read a row for each unit: when it went into service and when, if ever, it failed.

    Roles are named, guessed or denied as in `read`. Print the result to see how it was understood.

    Parameters
    ----------
    source : path or DataFrame
    time_unit : {"hours", "days", "weeks", "months", "years"}
        The unit of the ages. A year has 365.25 days, and a month is a twelfth of that.
    in_service : str, optional
        The date on which the unit began to age.
    failed : str, optional
        The date of its first failure; empty if it has not failed.
    as_of : str or date, optional
        The day up to which failures are recorded, or a column of such days.
    removed : str, optional
        The date on which it left service without failing; empty if it has not.
    status : str, optional
        As in `read`. A suspended row's date under ``failed`` is then when it was last seen
        or, if ``status_values`` gives its code the meaning "removed", when it left service.
    count, mode, unit, status_values, decimal, sheet, encoding, header_row : optional
        As in `read`.
    warranty : float, optional
        If failures are recorded only under warranty, its length in ``time_unit``.
    date_order : {"dmy", "mdy", "ymd"}, optional
        The order of day, month and year, if no date in the table settles it.
    date_system : {1900, 1904}, optional
        Says that numbers such as 45321 are a spreadsheet's serial numbers of dates, and from when
        they count, if the table does not show it.

    Returns
    -------
    LifeData

    Raises
    ------
    DataError
        If a date is unreadable, ambiguous or out of sequence, or a column's role is in doubt.
    """
    label = next((name for name in DAYS if _headers.same_unit([name, str(time_unit)])), None)
    if label is None:
        raise DataError(f"Dates cannot give ages in {time_unit!r}. {choices(time_unit, DAYS)}")
    table = open_sheet(
        source, decimal=decimal, sheet=sheet, encoding=encoding, header_row=header_row
    )
    named = (
        isinstance(as_of, str) and as_of.strip().casefold() in table.cells.columns.str.casefold()
    )
    asked = {"in_service": in_service, "failed": failed, "removed": removed, "status": status}
    asked |= {"count": count, "mode": mode, "unit": unit}
    asked["as_of"] = str(as_of) if named else None if as_of is None else False
    roles = _roles(table, asked)
    dated = {role: roles[role] for role in _NAMES if role in roles}
    table = without_serials(table, dated, as_of, date_system)
    return _life_data(table, roles, as_of, date_order, status_values, label, warranty)


def _life_data(
    sheet: Sheet,
    roles: dict[str, str],
    as_of: object,
    date_order: str | None,
    status_values: Mapping[Any, str] | None,
    label: str,
    warranty: float | None,
) -> LifeData:
    limit = math.inf if warranty is None else positive("warranty", warranty) * DAYS[label]
    where = {role: f"column {roles[role]!r}" for role in _NAMES if role in roles}
    given = {where[role]: sheet.cells[roles[role]] for role in where}
    if "as_of" not in roles:
        where["as_of"], given[_ARGUMENT] = _ARGUMENT, pd.Series([as_of])
    days, notes = dates(sheet, given, date_order)
    start, end, last, out = (
        np.broadcast_to(days.get(where.get(role, ""), np.nan), len(sheet.cells)) for role in _NAMES
    )
    broke = ~np.isnan(end)
    sheet, stated = status_of(sheet, roles, status_values)
    if stated is not None:
        broke = _failed_by_status(sheet, stated, broke)
        left = _status.removed(sheet.cells[roles["status"]], status_values)
        out = np.where(left & np.isnan(out), end, out)
        sheet.refuse(
            left & np.isnan(out), lambda i: "the unit was removed, but not when. Fill it in."
        )
    last, today = _last_seen(sheet, start, end, last, out, broke)
    _check_sequence(sheet, start, np.where(broke, end, np.nan), last, out, limit)

    gone = ~broke & (out <= last)
    watched = np.minimum(np.where(gone, out, last) - start, limit)
    age = np.where(broke, end - start, watched)
    # A date cannot tell the hours of its day apart.
    at_once = broke & (age <= 0)
    values = {"time": np.where(at_once, 1.0, age) / DAYS[label]}
    counts = [roles["count"]] if "count" in roles else []
    sheet = settled(sheet, counts, counts)
    if counts:
        values["count"] = numbers(sheet, counts[0])
    kinds = np.select([at_once, broke], [said.LEFT, said.FAILED], said.SUSPENDED)
    rows = checked_rows(sheet, values, kinds)

    stamp = Stamp("days", math.floor(today), True, DAYS[label])
    now, watched = (today - start) / DAYS[label], watched / DAYS[label]
    notes = (f"Ages are in {label} since entering service, as of {stamp.label(0)}.", *notes)
    for which, text in (
        (at_once, "failed on the day of entering service, and so by the age of one day"),
        (gone, "left service without failing"),
        (last - start > limit, "passed the end of the warranty, after which nothing is recorded"),
    ):
        if which.any():
            notes += (f"{show.counted(int(rows.count[which].sum()), 'unit')} {text}.",)
    others = kept_with_labels(sheet, roles)
    sheet = sheet.noting(*notes).cautioning(*_cautions(others, bool(broke.all())))
    reading = reading_of(sheet, roles, label)
    calendar = Calendar(now, watched, gone, stamp, False, warranty)
    return LifeData(rows, others, reading, sheet.path, calendar)


def _cautions(others: pd.DataFrame, all_failed: bool) -> Iterator[Caution]:
    if all_failed:
        yield Caution(
            "overlooked_survivors",
            "Every unit has failed.",
            "If this is a list of claims, add the units that were sold and have not failed: "
            "without them, life comes out far too short.",
        )
    for name, cells in others.items():
        # A date that every unit has, such as that of its build, ends no life.
        if holds_dates(cells) and (
            empty(cells).any() or _named(name) in _NAMES["as_of"].split(", ")
        ):
            yield Caution(
                "unused_column",
                f"The dates in column {name!r} are not used.",
                "If units left service or were last seen then, name it with removed= or "
                "as_of=; if not, remove the column.",
                subject=str(name),
            )


def _named(header: object) -> str:
    words = _headers.words(str(header))
    return " ".join(word for word in words if word not in ("date", "on", "at")).removeprefix("of ")


def _roles(sheet: Sheet, asked: Mapping[str, Column]) -> dict[str, str]:
    finder, cells = RoleFinder(sheet, asked), sheet.cells

    def called(role: str) -> Callable[[str], bool]:
        names = _NAMES[role].split(", ")
        return lambda header: _named(header) in names and not said.holds_flags(cells[header])

    for role in _NAMES:
        finder.guess(role, called(role))
    for role in ("count", "mode", "unit"):
        finder.guess(role, lambda header: _headers.settles(role, header))  # noqa: B023
    finder.guess("unit", lambda header: " ".join(_headers.words(header)) in _SERIALS)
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
    return {role: finder.roles[role] for role in (*_NAMES, *asked) if role in finder.roles}


def _failed_by_status(sheet: Sheet, kinds: _status.Kinds, dated: Mask) -> Mask:
    sheet.refuse(
        (kinds != said.SUSPENDED) & ((kinds != said.FAILED) | ~dated),
        lambda i: f"the status says {kinds[i]}, but a failure needs its date. Fill it in.",
    )
    return np.asarray(kinds == said.FAILED)


def _last_seen(
    sheet: Sheet, start: Floats, end: Floats, last: Floats, out: Floats, broke: Mask
) -> tuple[Floats, float]:
    """Up to when each unit was watched, and the end of all records."""
    sheet.refuse(
        np.isnan(start),
        lambda i: (
            "the date of entering service is empty. Fill it in, or remove a unit still in stock."
        ),
    )
    last_known, stated = np.where(broke, last, np.fmin(last, end)), last
    sheet.refuse(
        np.isnan(last_known) & ~broke & np.isnan(out),
        lambda i: "the as_of date is empty. Say when the unit was last known to work.",
    )
    # A day without a time lasts to its end, if other dates have times.
    if (np.nan_to_num([start, end]) % 1).any():
        last_known, stated = (
            np.where(day % 1, day, day + 1 - 1e-6) for day in (last_known, stated)
        )
    today = float(
        np.nanmax(np.r_[stated, last_known, end, out, start] if np.isnan(stated).all() else stated)
    )
    return np.where(np.isnan(last_known), today, last_known), today


def _check_sequence(
    sheet: Sheet, start: Floats, end: Floats, last: Floats, out: Floats, limit: float
) -> None:
    def day(number: float) -> str:
        return dt.date.fromordinal(int(number)).isoformat()

    order = "Correct it, or the order of day and month with date_order=."
    for early, late, what, remedy in (
        (np.floor(start), end, "failed ({1}) before it entered service ({0})", order),
        (start, out, "was removed ({1}) before it entered service ({0})", order),
        (
            start,
            last,
            "entered service ({0}) after as_of ({1})",
            "Remove the row, or correct as_of=.",
        ),
        (end, last, "failed ({0}) after as_of ({1})", "Correct as_of=, or empty that date."),
        (end, out, "failed ({0}) after it was removed ({1})", order),
        (
            end,
            start + limit + 1,
            "failed ({0}) after its warranty",
            Text("Empty that date, or leave out ", Argument("warranty"), "."),
        ),
    ):
        sheet.refuse(
            late < early,
            lambda i: f"the unit {what.format(day(early[i]), day(late[i]))}.",  # noqa: B023
            remedy,
        )
