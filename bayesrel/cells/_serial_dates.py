"""A spreadsheet's serial numbers, such as 45321, among dates.

They count days from the end of 1899 or, in some workbooks, from 1904. Ages and meter readings can
be as large, so something other than their size must show that they are dates, and of which system.
"""

from __future__ import annotations

import datetime as dt
import re
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from bayesrel._arguments import Floats
from bayesrel._errors import DataError
from bayesrel._messages import Argument, Text
from bayesrel.cells import _headers
from bayesrel.cells._dates import ORDERS, day_of, holds_dates, is_date
from bayesrel.cells._numbers import matching, missing
from bayesrel.cells._sheet import Sheet, texts

_ORIGINS = {1900: dt.date(1899, 12, 30), 1904: dt.date(1904, 1, 1)}
_APART = (_ORIGINS[1904] - _ORIGINS[1900]).days
# The years 1913 to 2099. No year, and no date written as 20250314 or 250314, is among them.
_FIRST, _LAST = 5000, 73050
_YEAR_2000 = 36526


def without_serials(
    sheet: Sheet, columns: Mapping[str, str], as_of: object, system: int | None
) -> Sheet:
    """The sheet with dates for the serial numbers in these columns, which are given by role.

    ``as_of`` is the end of the records, unless a column has that role.
    """
    if system not in (None, *_ORIGINS):
        raise DataError(
            Text(Argument("date_system", bare=True), f" must be 1900 or 1904, not {system!r}.")
        )
    given = {"as_of": pd.Series([as_of])} | {role: sheet.cells[h] for role, h in columns.items()}
    serials = {role: _serials(given[role]) for role in columns}
    serials = {role: days for role, days in serials.items() if not np.isnan(days).all()}
    if not serials:
        return sheet
    first = next(iter(serials))
    number = float(np.nanmax(serials[first]))
    example = f"{number:.10g} in column {columns[first]!r}"
    system = system or _evident_system(given, serials, sheet.date_system)
    if system is None and "as_of" not in columns and not is_date(as_of):
        raise sheet.error(
            Text(Argument("as_of", str(as_of)), " is not a date."), "Write it like 2025-03-14."
        )
    if system is None:
        raise sheet.error(
            f"{example} is no date, unless it is a spreadsheet's serial number.",
            Text(
                f"For {_day(number, 1900)}, as in most spreadsheets, pass ",
                Argument("date_system", 1900),
                f"; for {_day(number, 1904)}, ",
                Argument("date_system", 1904),
                ". If it is an age, give dates in its place.",
            ),
        )
    for role, days in serials.items():
        sheet = sheet.with_column(columns[role], _as_dates(given[role], days, system))
    return _noted(sheet, example, number, system)


def with_dated_months(sheet: Sheet) -> Sheet:
    """A chart with dates for the serial numbers that name its columns and its lots.

    They are known for dates because each is the first of a month.
    """
    system, cells = sheet.date_system or 1900, sheet.cells

    def months(serials: Floats) -> list[str] | None:
        days = [] if np.isnan(serials).any() else [_day(serial, system) for serial in serials]
        are_months = len(set(days)) > 1 and all(day.day == 1 for day in days)
        return list(map(str, days)) if are_months else None

    numbers = _serials(pd.Series(cells.columns))
    numbered = ~np.isnan(numbers)
    if not (names := months(numbers[numbered])) or not set(names).isdisjoint(cells.columns):
        return sheet
    for header in cells.columns[~numbered]:
        if lots := months(_serials(cells[header])):
            sheet = sheet.with_column(header, lots)
    renamed = sheet.cells.rename(columns=dict(zip(cells.columns[numbered], names, strict=True)))
    first = float(numbers[numbered][0])
    return _noted(replace(sheet, cells=renamed), f"{first:.10g}", first, system)


def _noted(sheet: Sheet, example: str, serial: float, system: int) -> Sheet:
    return sheet.noting(
        f"Serial numbers were read as dates of the {system} system: {example} is "
        f"{_day(serial, system)}."
    )


def _serials(cells: pd.Series) -> Floats:
    """NaN for every other cell."""
    days = np.full(len(cells), np.nan)
    if pd.api.types.is_any_real_numeric_dtype(cells):
        days = cells.to_numpy(dtype=float, na_value=np.nan)
    elif cells.dtype.kind not in "mM":
        # 45.321 may be thousands, but is never matched: its whole part is too short.
        text = texts(cells)
        rows = np.flatnonzero(matching(text, r"^[1-9][0-9]{3,4}([.,][0-9]*)?$"))
        days[rows] = [float(cell.replace(",", ".")) for cell in text.take(rows).to_pylist()]
    return np.where((days >= _FIRST) & (days <= _LAST), days, np.nan)


def _evident_system(
    given: Mapping[str, pd.Series], serials: Mapping[str, Floats], of_workbook: int | None
) -> int | None:
    """None unless the table shows both that these are dates, and from when they count."""
    called_dates = [role for role in serials if "date" in _headers.words(str(given[role].name))]
    if any(_names_unit(given[role]) for role in serials if role not in called_dates):
        return None
    # A removal may be planned for after the end of the records.
    latest = max(
        (np.nanmax(days) for role, days in serials.items() if role != "removed"), default=0
    )
    others = {
        role: cells[np.isnan(serials[role])] if role in serials else cells
        for role, cells in given.items()
    }
    if "as_of" in serials:
        # If all dates are serial numbers, the ages are the same in either system.
        alike = all(missing(cells).all() for cells in others.values())
        system = of_workbook or (1900 if alike else None)
        return system if called_dates and latest >= _YEAR_2000 else None
    system = of_workbook or 1900
    # Counted from 1904, a recent date of the 1900 system would lie after the end of the records.
    if _ORIGINS[system].toordinal() + latest + _APART > _last_day(given["as_of"]) + 1:
        return system
    evident = all(role in called_dates or holds_dates(others[role]) for role in serials)
    return of_workbook if evident else None


def _names_unit(cells: pd.Series) -> bool:
    """As "In service (h)" and "Miles at failure" do, but not "Failure time"."""
    header = re.sub(r"(?i)\btimes?\b", "", str(cells.name).replace("_", " "))
    return _headers.names_time(header)


def _last_day(cells: pd.Series) -> float:
    """The latest that these dates could be, in any order of day and month."""
    distinct = [str(cell).strip().casefold() for cell in cells.dropna().unique()]
    days = np.array([day_of(text, order) for text in distinct for order in ORDERS])
    return float(np.nanmax(days)) if np.isfinite(days).any() else np.inf


def _day(serial: float, system: int) -> dt.date:
    return _ORIGINS[system] + dt.timedelta(days=int(serial))


def _as_dates(cells: pd.Series, days: Floats, system: int) -> pd.Series:
    serial = ~np.isnan(days)
    seconds = np.rint(86400 * np.nan_to_num(days)).astype("timedelta64[s]")
    stamps = pd.Series(np.datetime64(_ORIGINS[system]) + seconds, cells.index).where(serial)
    if (serial | missing(cells)).all():
        return stamps
    return cells.astype(object).mask(serial, stamps.astype(str))
