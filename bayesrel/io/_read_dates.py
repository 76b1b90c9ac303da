"""``read_dates``: each unit's dates to LifeData."""

from __future__ import annotations

import datetime as dt
import math
from collections.abc import Iterator, Mapping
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
from bayesrel.io._date_roles import (
    DATE_ROLES,
    date_roles,
    holds_ages,
    like_serials,
    named_for,
    possible_entries,
)
from bayesrel.io._late_records import late_records
from bayesrel.io._reading import kept_with_labels, reading_of, status_of
from bayesrel.io._roles import Column
from bayesrel.io._source import Source, open_sheet
from bayesrel.observations._calendar import Calendar
from bayesrel.observations._life_data import LifeData
from bayesrel.observations._rows import check_age, checked_rows

DAYS = {"hours": 1 / 24, "days": 1.0, "weeks": 7.0, "months": 365.25 / 12, "years": 365.25}
_ARGUMENT, _RECORDS_FROM = "the argument as_of", "the argument records_from"


def read_dates(
    source: Source,
    *,
    time_unit: str,
    in_service: Column = None,
    failed: Column = None,
    as_of: str | dt.date | None = None,
    removed: Column = None,
    entry: Column = None,
    records_from: str | dt.date | None = None,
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
        The date on which it left service without failing, or is due to; otherwise empty.
    entry : str, optional
        Delayed entry: the date, or the age in ``time_unit``, from which the unit's failure would
        have been recorded; empty if that is from the start.
    records_from : str or date, optional
        The day from which failures are recorded, if units were in service before it. Units that
        had failed by then are missing from the table, so the others are left-truncated.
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
    asked |= {"count": count, "mode": mode, "unit": unit, "entry": entry}
    asked["as_of"] = str(as_of) if named else None if as_of is None else False
    roles = date_roles(table, asked)
    dated = {role: roles[role] for role in DATE_ROLES if role in roles}
    if "entry" in roles and like_serials(*(table.cells[roles[r]] for r in ("entry", "in_service"))):
        dated["entry"] = roles["entry"]
    table = without_serials(table, dated, as_of, date_system)
    arguments = {"as_of": as_of, "records_from": records_from, "entry": entry}
    return _life_data(table, roles, arguments, date_order, status_values, label, warranty)


def _life_data(
    sheet: Sheet,
    roles: dict[str, str],
    arguments: Mapping[str, object],
    date_order: str | None,
    status_values: Mapping[Any, str] | None,
    label: str,
    warranty: float | None,
) -> LifeData:
    limit = math.inf if warranty is None else positive("warranty", warranty) * DAYS[label]
    where = {role: f"column {roles[role]!r}" for role in DATE_ROLES if role in roles}
    given = {where[role]: sheet.cells[roles[role]] for role in where}
    if "as_of" not in roles:
        where["as_of"], given[_ARGUMENT] = _ARGUMENT, pd.Series([arguments["as_of"]])
    if arguments["records_from"] is not None:
        given[_RECORDS_FROM] = pd.Series([arguments["records_from"]])
    has_entry_dates = "entry" in roles and not holds_ages(sheet.cells[roles["entry"]])
    if has_entry_dates:
        given[entry_dates := f"column {roles['entry']!r}"] = sheet.cells[roles["entry"]]
    days, notes = dates(sheet, given, date_order)
    start, end, last, out = (
        np.broadcast_to(days.get(where.get(role, ""), np.nan), len(sheet.cells))
        for role in DATE_ROLES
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

    gone, due = ~broke & (out <= today), out > today
    watched = np.minimum(np.where(~broke & (out <= last), out, last) - start, limit)
    age = np.where(broke, end - start, watched)
    # A date cannot tell the hours of its day apart.
    at_once = broke & (age <= 0)
    values = {"time": np.where(at_once, 1.0, age) / DAYS[label]}
    counts = [roles["count"]] if "count" in roles else []
    entry_ages = [roles["entry"]] if "entry" in roles and not has_entry_dates else []
    sheet = settled(sheet, counts + entry_ages, counts)
    if counts:
        values["count"] = numbers(sheet, counts[0])
    entered = np.fmax(start, days.get(_RECORDS_FROM, np.nan))
    if has_entry_dates:
        entered = np.fmax(entered, days[entry_dates])
    elif entry_ages:
        check_age(sheet, "entry", ages := numbers(sheet, entry_ages[0]))
        entered = np.fmax(entered, start + ages * DAYS[label])
    if (entered > start).any():
        values["entry"] = _entry(sheet, start, entered, np.where(broke, end, np.nan), last, age)
        values["entry"] /= DAYS[label]
    kinds = np.select([at_once, broke], [said.LEFT, said.FAILED], said.SUSPENDED)
    rows = checked_rows(sheet, values, kinds)

    stamp = Stamp("days", math.floor(today), True, DAYS[label])
    now, watched = (today - start) / DAYS[label], watched / DAYS[label]
    notes = (f"Ages are in {label} since entering service, as of {stamp.label(0)}.", *notes)
    for which, text in (
        (at_once, "failed on the day of entering service, and so by the age of one day"),
        (entered > start, "entered service before the records begin (delayed entry)"),
        (gone, "left service without failing"),
        (due, "will be removed after the end of the records, and are forecast until then"),
        (last - start > limit, "passed the end of the warranty, after which nothing is recorded"),
    ):
        if which.any():
            notes += (f"{show.counted(int(rows.count[which].sum()), 'unit')} {text}.",)
    others = kept_with_labels(sheet, roles)
    sheet = sheet.noting(*notes).cautioning(*_cautions(others, bool(broke.all())))
    sheet = sheet.cautioning(*late_records(rows, start, DAYS[label]))
    if arguments["entry"] is None:
        sheet = sheet.cautioning(*possible_entries(others, rows.last_seen))
    reading = reading_of(sheet, roles, label)
    leaves = np.where(due, out - start, np.inf) / DAYS[label] if due.any() else None
    calendar = Calendar(now, watched, gone, stamp, False, warranty, leaves=leaves)
    return LifeData(rows, others, reading, sheet.path, calendar)


def _entry(
    sheet: Sheet, start: Floats, entered: Floats, failed: Floats, last: Floats, age: Floats
) -> Floats:
    """The age in days from which each unit was observed."""
    for late, what in ((failed, "failed ({1})"), (last, "was last seen ({1})")):
        sheet.refuse(
            late < np.floor(entered),
            lambda i: f"the unit {what} before its records begin ({{0}}).".format(  # noqa: B023
                _day(entered[i]),
                _day(late[i]),  # noqa: B023
            ),
            Text("Correct it, or ", Argument("records_from"), ". If no column says when records ")
            + Text("begin, pass ", Argument("entry", False), "."),
        )
    # A failure on the first day of the records came after that day began.
    return np.minimum(entered - start, np.where(np.isnan(failed), age, age - 0.5)).clip(0)


def _day(number: float) -> str:
    return dt.date.fromordinal(int(min(number, dt.date.max.toordinal()))).isoformat()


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
            empty(cells).any() or named_for(name) in DATE_ROLES["as_of"].split(", ")
        ):
            yield Caution(
                "unused_column",
                f"The dates in column {name!r} are not used.",
                "If units left service or were last seen then, name it with removed= or "
                "as_of=; if not, remove the column.",
                subject=str(name),
            )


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
            lambda i: f"the unit {what.format(_day(early[i]), _day(late[i]))}.",  # noqa: B023
            remedy,
        )
