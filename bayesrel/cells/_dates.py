"""Cells to dates, without guessing whether 03/04 is in March or in April."""

from __future__ import annotations

import datetime as dt
import re
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayesrel._arguments import Floats
from bayesrel._errors import DataError
from bayesrel.cells._sheet import Mask, Sheet, empty

MONTH_NAMES = (
    "january february march april may june july august september october november december",
    "enero febrero marzo abril mayo junio julio agosto septiembre octubre noviembre diciembre",
)
MONTHS = {
    spelling: number
    for language in MONTH_NAMES
    for number, name in enumerate(language.split())
    for spelling in (name, name[:3])
} | {"sept": 8, "set": 8, "setiembre": 8}
ORDERS = {"dmy": "day, month, year", "mdy": "month, day, year", "ymd": "year, month, day"}
_PART = r"(\d{1,4}|[a-z]{3,10})(?:st|nd|rd|th)?"
_CLOCK = r"(?:[t ,]+(\d\d?):(\d\d)(?::(\d\d(?:\.\d+)?))? ?([ap]m)? ?(z|[-+]\d\d:?\d\d)?)?"
_DATE = re.compile(r"[-/., ]+".join([_PART] * 3) + _CLOCK)
_PACKED = re.compile(r"((?:19|20)\d\d)(\d\d)(\d\d)(?:\.0)?")
_MISSING = frozenset(["", "na", "n/a", "nan", "nat", "null", "none", "-", "*", "."])
_WEEKDAYS = "mon|tue|wed|thu|fri|sat|sun|lun|mi[eé]|jue|vie|s[aá]b|dom|mar(?=tes|\\.?,)"
# In turn: a weekday, "14 de marzo de 2025", "14mar2025" (perhaps before ":08:30"), "p. m.", UTC.
_RESPELT = (
    (re.compile(rf"^(?:{_WEEKDAYS})\w*[.,]* +"), ""),
    (re.compile(r" (?:del?|of) "), " "),
    (re.compile(r"^(\d\d?)([a-z]{3})(\d{4}|\d\d)(?::|\b)"), r"\1 \2 \3 "),
    (re.compile(r"([ap])\. ?m\.?"), r"\1m"),
    (re.compile(r" ?(?:utc|gmt)$"), "z"),
)
_MANY = 1000
_EPOCH = dt.date(1970, 1, 1).toordinal()
# Years such as 1900 and 9999 are how databases write "none".
_FIRST_DAY, _END_OF_DAYS = dt.date(1901, 1, 1).toordinal(), dt.date(2200, 1, 1).toordinal()


def day_of(text: str, order: str, told: bool = False) -> float:
    """Days since the start of year 1, in this order where the text leaves a choice; or NaN.

    15-Jan-24 begins with its year only if the user ``told`` us so.
    """
    day = _any_day_of(text, order, told)
    return day if _FIRST_DAY <= day < _END_OF_DAYS else np.nan


def _is_placeholder(cell: object) -> bool:
    """Whether a cell is a date such as 1900-01-01 or 9999-12-31, typed or in any order."""
    text = str(cell).strip().casefold()
    days = (_any_day_of(text, order, False) for order in ORDERS)
    return len(text) < 60 and any(day > 0 for day in days) and not is_date(text)


def placeholders(cells: pd.Series) -> Mask:
    """Which cells hold one."""
    codes, distinct = pd.factorize(cells)
    # Reading every cell as a date would be slow.
    odd_year = distinct.astype(str).str.contains(r"(?<!\d)(?:[03-9]\d|1[0-8]|2[2-9])\d\d|1900")
    bad = [odd and _is_placeholder(cell) for cell, odd in zip(distinct, odd_year, strict=True)]
    return np.asarray(np.array([*bad, False])[codes])


def placeholder_fault(cell: object, where: str) -> str:
    return (
        f"{str(cell).strip().removesuffix(' 00:00:00')!r} in {where} is not a date but a "
        "database's placeholder. Give the true date, or leave it empty if there is none."
    )


def _any_day_of(text: str, order: str, told: bool) -> float:
    packed = _PACKED.fullmatch(text)
    match = _DATE.fullmatch("-".join(packed.groups()) if packed else text)
    if not (match := match or _DATE.fullmatch(_respelt(text))):
        return np.nan
    *parts, hours, minutes, seconds, half, zone = match.groups()
    if len(parts[0]) == 4 and parts[0].isdigit():
        order = "ymd"
    elif parts[0] in MONTHS:
        order = "mdy"
    elif parts[1] in MONTHS and (order == "mdy" or len(parts[2]) == 4 or not told):
        order = "dmy"
    year, month, day = (parts[order.index(letter)] for letter in "ymd")
    try:
        if len(year) not in (2, 4) or len(day) > 2:
            return np.nan
        number = int(year)
        if len(year) == 2:
            number += 2000 if number < 69 else 1900
        date = dt.date(number, MONTHS[month] + 1 if month in MONTHS else int(month), int(day))
        hour = int(hours or 0)
        if half:
            hour = hour % 12 + (12 if half == "pm" else 0)
        dt.time(hour, int(minutes or 0))
    except ValueError:
        return np.nan
    clock = 3600 * hour + 60 * int(minutes or 0) + float(seconds or 0)
    if zone and zone != "z":
        clock -= int(f"{zone[0]}1") * (3600 * int(zone[1:3]) + 60 * int(zone[-2:]))
    return date.toordinal() + clock / 86400


def _respelt(text: str) -> str:
    text = " ".join(text.split())
    for pattern, plain in _RESPELT:
        text = pattern.sub(plain, text)
    return text.strip()


def is_date(cell: object) -> bool:
    """Whether a cell is a date, in any order."""
    text = str(cell).strip().casefold()
    may_be = len(text) < 60 and re.search(r"\d\D+\d|\d{8}", text)
    return bool(may_be) and any(day_of(text, order) > 0 for order in ORDERS)


def holds_dates(cells: pd.Series) -> bool:
    """Whether the first values of a column are dates, placeholders among them."""
    first = cells[~empty(cells)][:20]
    return bool(len(first)) and all(is_date(c) or _is_placeholder(c) for c in first)


class _Column:
    """The distinct texts of a column, and what each is in every order."""

    def __init__(self, cells: pd.Series, told: str | None) -> None:
        self.codes, self._values = pd.factorize(cells)
        self.days: dict[str, Floats]
        if (stamps := _stamps(self._values)) is not None:
            since = stamps.tz_convert(None) if stamps.tz else stamps
            # In the stamps' own resolution: nanoseconds do not reach the year 9999.
            days = (since.to_numpy() - np.datetime64(0, "D")) / np.timedelta64(1, "D")
            days = np.append(_EPOCH + days, np.nan)
            self.blank = np.isnan(days)
            days[(days < _FIRST_DAY) | (days >= _END_OF_DAYS)] = np.nan
            self.days = dict.fromkeys(ORDERS, days)
        else:
            keys = [*(str(value).strip().casefold() for value in self._values), ""]
            self.blank = np.array([key in _MISSING for key in keys])
            self.days = {o: np.array([day_of(key, o, o == told) for key in keys]) for o in ORDERS}

    def bad(self, order: str) -> np.ndarray:
        return (np.isnan(self.days[order]) & ~self.blank)[self.codes]

    def text(self, row: int) -> str:
        return str(self._values[self.codes[row]]).strip()


def _stamps(values: Any) -> pd.DatetimeIndex | None:
    """Values that are dates already, or so many ISO dates that one at a time would be slow."""
    if isinstance(values, pd.DatetimeIndex):
        return values
    if len(values) < _MANY:
        return None
    text = values.astype(str)
    if not text.str.fullmatch(r"((19[1-9]|2[01]\d)\d-\d\d-\d\d([T ][\d:.]+)?)?").all():
        return None
    try:
        return pd.DatetimeIndex(pd.to_datetime(text, format="ISO8601"))
    except ValueError:
        return None


def dates(
    sheet: Sheet, given: Mapping[str, pd.Series], order: str | None
) -> tuple[dict[str, Floats], tuple[str, ...]]:
    """Days since the start of year 1, NaN where empty, and a note if the order mattered.

    The keys say where each series is from. One order must hold for them all.
    """
    if order not in (None, *ORDERS):
        raise DataError(f"date_order must be 'dmy', 'mdy' or 'ymd', not {order!r}.")
    columns = {where: _Column(cells, order) for where, cells in given.items()}
    faults = {o: sum(column.bad(o).sum() for column in columns.values()) for o in ORDERS}
    best: str = order or min(ORDERS, key=faults.__getitem__)
    for where, column in columns.items():
        _refuse_unreadable(sheet, where, column, best)
    rivals = [o for o in ORDERS if not faults[o] and order is None]
    for where, column in columns.items():
        _refuse_ambiguous(sheet, where, column, [best, *rivals])
    mattered = any(
        not np.array_equal(column.days[best], days, equal_nan=True)
        for column in columns.values()
        for days in column.days.values()
    )
    days_by_column = {where: column.days[best][column.codes] for where, column in columns.items()}
    return days_by_column, ((f"Dates were read as {ORDERS[best]}.",) if mattered else ())


def _refuse_unreadable(sheet: Sheet, where: str, column: _Column, order: str) -> None:
    def message(i: int) -> str:
        text = column.text(i)
        if any(np.isfinite(days[column.codes[i]]) for days in column.days.values()):
            return (
                f"{text!r} in {where} is not a date as {ORDERS[order]}, the order of the rest. "
                "Correct it, or give the right date_order=."
            )
        if _is_placeholder(text):
            return placeholder_fault(text, where)
        return (
            f"{text!r} in {where} is not a date. Write it like 2025-03-14, or leave it empty if "
            "there is none."
        )

    _refuse(sheet, column.bad(order), message)


def _refuse_ambiguous(sheet: Sheet, where: str, column: _Column, orders: list[str]) -> None:
    days = np.nan_to_num([column.days[order] for order in orders])

    def message(i: int) -> str:
        readings = dict(zip(days[::-1, column.codes[i]], orders[::-1], strict=True))
        options = " or ".join(
            f"{dt.date.fromordinal(int(day)):%d %B %Y} (date_order={order!r})"
            for day, order in sorted(readings.items(), key=lambda reading: reading[1])
        )
        return (
            f"{column.text(i)!r} in {where} could be {options}, and no date settles it. Pass one."
        )

    _refuse(sheet, (np.ptp(days, axis=0) > 0)[column.codes], message)


def _refuse(sheet: Sheet, bad: np.ndarray, message: Callable[[int], str]) -> None:
    """A lone value is an argument, and has no row."""
    if len(bad) != len(sheet.cells) and bad.any():
        raise sheet.error(message(0))
    sheet.refuse(bad, message)
