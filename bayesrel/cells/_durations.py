"""Durations, such as 120:30 and a frame's timedeltas, to numbers in one unit."""

from __future__ import annotations

import re
from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from bayesrel._arguments import Floats
from bayesrel._messages import Argument, Text
from bayesrel.cells import _headers
from bayesrel.cells._dates import holds_dates
from bayesrel.cells._decimal import settled
from bayesrel.cells._numbers import figures, is_numeric, missing
from bayesrel.cells._sheet import Mask, Sheet, contains, holds_text, texts

_DAY = 86400.0
_SECONDS = {"seconds": 1.0, "minutes": 60.0, "hours": 3600.0, "days": _DAY, "weeks": 7 * _DAY}
_SECONDS |= {"months": 365.25 / 12 * _DAY, "years": 365.25 * _DAY}
_SIXTY = r"[0-5][0-9](?:[.,][0-9]{1,12})?"
_CLOCK = re.compile(
    r"(?:(?P<days>-?[0-9]{1,9}) days?,? \+?|(?P<minus>-))?"
    r"(?P<first>[0-9]{1,12}|[1-9][0-9]{0,2}[., ][0-9]{3})"
    rf"(?::(?P<middle>[0-5][0-9]))?:(?P<last>{_SIXTY})"
)
_ISO = re.compile(r"(-)?P(?:N+D)?T(?=[0-9])(?:N+H)?(?:N+M)?(?:N+S)?".replace("N+", r"(\d+\.?\d*)"))
_MARKED = re.compile(r"([<>]?) ?(.*?) ?(\+?)", re.DOTALL)
_PATTERNS = {"hours": r"\bh+\]?:mm?\b", "minutes": r"(?<!:)\bm+\]?:ss?\b"}
_ELAPSED = frozenset(
    "duration dwell elapsed age life lifetime ttf tbf ttr runtime uptime downtime".split()  # noqa: SIM905
)
_TOP = 1000


def seconds_of(text: str) -> float:
    """Of 120:30:00, "5 days 00:30:00" or PT120H30M. NaN for all else, as for 120:30."""
    if iso := _ISO.fullmatch(text):
        parts = zip(iso.groups()[1:], (_DAY, 3600, 60, 1), strict=True)
        return (-1 if iso[1] else 1) * sum(float(part or 0) * size for part, size in parts)
    clock = _CLOCK.fullmatch(text)
    if not clock or not clock["middle"]:
        return np.nan
    return _DAY * int(clock["days"] or 0) + _in_last_part(clock)


def _sixtieths_of(text: str) -> float:
    """Of a pair such as 120:30: minutes if it is h:mm, and seconds if it is m:ss."""
    clock = _CLOCK.fullmatch(text)
    return _in_last_part(clock) if clock and not (clock["middle"] or clock["days"]) else np.nan


def _in_last_part(clock: re.Match[str]) -> float:
    whole = int(re.sub("[., ]", "", clock["first"]))
    whole = 60 * whole + int(clock["middle"]) if clock["middle"] else whole
    return (-1 if clock["minus"] else 1) * (60 * whole + float(clock["last"].replace(",", ".")))


def is_duration(cell: object) -> bool:
    """Whether a cell is the text of a duration, perhaps marked as censored."""
    bare = cell.strip("<>+ ") if isinstance(cell, str) else ""
    return bool(_CLOCK.fullmatch(bare) or _ISO.fullmatch(bare))


def holds_durations(cells: pd.Series) -> bool:
    """Whether a column has any, judging by its top."""
    if not holds_text(cells):
        return cells.dtype.kind == "m"
    top = texts(cells.iloc[:_TOP])
    return contains(top, ":T") and any(map(is_duration, top.unique().to_pylist()))


@dataclass(frozen=True)
class _Column:
    """Each row's duration is in ``seconds`` or in ``sixtieths``; the other is NaN."""

    cells: pd.Series
    seconds: Floats
    sixtieths: Floats
    marks: dict[int, tuple[str, str]]
    """What stands before and after a censored duration, by row."""
    stored: bool
    """Whether the source kept these as durations, and not as text."""

    @classmethod
    def of(cls, sheet: Sheet, header: str) -> _Column:
        cells = sheet.cells[header]
        if cells.dtype.kind == "m":
            seconds = cells.dt.total_seconds().to_numpy(dtype=float, na_value=np.nan)
            return cls(cells, seconds, np.full(len(cells), np.nan), {}, True)
        codes, distinct = pd.factorize(texts(cells).to_pandas())
        split = [match.groups() for match in map(_MARKED.fullmatch, distinct) if match]
        seconds = np.array([seconds_of(bare) for _, bare, _ in split])[codes]
        sixtieths = np.array([_sixtieths_of(bare) for _, bare, _ in split])[codes]
        marked = np.flatnonzero(np.array([bool(one[0] or one[2]) for one in split])[codes])
        marks = {int(row): (split[codes[row]][0], split[codes[row]][2]) for row in marked}
        if stored := not sheet.durations.isdisjoint(distinct):
            seconds, sixtieths = np.fmax(seconds, 60 * sixtieths), np.full(len(cells), np.nan)
        stored = stored or any("day" in bare or "P" in bare for _, bare, _ in split)
        return cls(cells, seconds, sixtieths, marks, stored)

    @property
    def name(self) -> str:
        return str(self.cells.name)

    @property
    def hours(self) -> Floats:
        """If pairs are h:mm."""
        return np.fmax(self.seconds / 3600, self.sixtieths / 60)

    def quoted(self, row: int) -> str:
        return f"{str(self.cells.iloc[row]).strip()!r} in column {self.name!r}"

    def replaced(self, values: Floats, mark: str) -> pd.Series:
        """The cells with these numbers for their durations. Marks of censoring stay."""
        timed = ~np.isnan(values)
        if not self.marks and (timed | missing(self.cells)).all():
            return pd.Series(values)
        cells = np.where(timed, values, self.cells.to_numpy(dtype=object))
        for row, (before, after) in self.marks.items():
            if timed[row]:
                # Three decimals could be taken for thousands.
                number = np.format_float_positional(values[row], trim="-")
                number = re.sub(r"(\.\d{3})$", r"\g<1>0", number).replace(".", mark)
                cells[row] = f"{before}{number}{after}"
        return pd.Series(cells, dtype=object)


def roughly_in_hours(sheet: Sheet, headers: Collection[str]) -> Sheet:
    """With numbers for these columns' durations: for guessing at roles only."""
    for header in headers:
        column = replace(_Column.of(sheet, header), marks={})
        sheet = sheet.with_column(header, column.replaced(column.hours, "."))
    return sheet


def in_one_unit(
    sheet: Sheet, headers: Collection[str], time_unit: str | None, named: Collection[object]
) -> tuple[Sheet, str | None]:
    """The sheet with numbers for the durations in these columns of ages, and the ages' unit.

    Without durations, both stay as they are. ``named`` are the columns that the user named.
    """
    columns = [_Column.of(sheet, h) for h in headers if holds_durations(sheet.cells[h])]
    if not columns:
        return sheet, time_unit
    label = _common_unit(sheet, headers, columns, time_unit)
    size = _SECONDS.get(_unit_called(label) or "")
    if size is None:
        raise sheet.error(
            f"column {columns[0].name!r} holds durations, which cannot be given in {label!r}.",
            Text("Pass a unit of time, such as ", Argument("time_unit", "hours"), "."),
        )
    _refuse_times_of_day(sheet, columns, headers, time_unit, named)
    mark = settled(sheet, []).decimal or "."
    for column in columns:
        values = _seconds(sheet, column, time_unit) / size
        first = int(np.argmax(~np.isnan(values)))
        sheet = sheet.with_column(column.name, column.replaced(values, mark)).noting(
            f"Durations: {column.quoted(first)} is {values[first]:.6g} {label}."
        )
    return sheet, label


def _unit_called(label: str | None) -> str | None:
    return next((unit for unit in _SECONDS if label and _headers.same_unit([unit, label])), None)


def _stated_unit(header: str) -> str | None:
    """As that of any column, or by a pattern such as h:mm."""
    patterns = (unit for unit, pattern in _PATTERNS.items() if re.search(pattern, header.lower()))
    return next(patterns, None) or _headers.time_unit(header)


def _common_unit(
    sheet: Sheet, headers: Collection[str], columns: list[_Column], time_unit: str | None
) -> str:
    """Durations can be given in any unit, but plain numbers beside them have their own."""
    durations = {column.name: ~np.isnan(column.hours) for column in columns}
    plain = [h for h in headers if _has_plain_numbers(sheet.cells[h], durations.get(h, False))]
    if not plain:
        return time_unit or next(filter(None, map(_stated_unit, headers)), "hours")
    stated = list(filter(None, map(_stated_unit, plain)))
    units = [time_unit, *stated] if time_unit else stated
    if not _headers.same_unit(units):
        raise sheet.error(
            f"the plain numbers in {' and '.join(map(repr, plain))} stand beside durations, and "
            f"could be in {' or '.join(map(repr, dict.fromkeys(units)))}.",
            "Give all ages as plain numbers in one unit.",
        )
    if not time_unit and len(stated) < len(plain):
        unknown = next(header for header in plain if not _stated_unit(header))
        raise sheet.error(
            f"the plain numbers in column {unknown!r} stand beside durations, and have no unit.",
            Text("Name theirs, as in ", Argument("time_unit", "hours"), "."),
        )
    return units[0]


def _has_plain_numbers(cells: pd.Series, durations: Mask | bool) -> bool:
    """Zero and infinity are the same in every unit."""
    if cells.dtype.kind in "mM":
        return False
    values = np.fmax(figures(cells, "."), figures(cells, ","))
    return bool((np.isfinite(values) & (values != 0) & ~np.asarray(durations)).any())


def _refuse_times_of_day(
    sheet: Sheet,
    columns: list[_Column],
    headers: Collection[str],
    time_unit: str | None,
    named: Collection[object],
) -> None:
    """A log often has the hour of each event, beside its date or the unit's age."""
    if any(c.cells.dtype.kind == "m" or (c.hours >= 24).any() for c in columns):
        return
    others = (cells for header, cells in sheet.cells.items() if header not in headers)
    is_log = any(
        holds_dates(cells) or (_headers.names_age(str(cells.name)) and is_numeric(cells))
        for cells in others
    )
    for column in columns:
        # "Hora", like "Hour", is what a time of day is called.
        unit = _stated_unit(column.name) and not re.search(r"(?i)\b(hour|hora)\b", column.name)
        unit = unit and not (is_log and re.search(_PATTERNS["hours"], column.name.lower()))
        elapsed = unit or _ELAPSED.intersection(_headers.words(column.name))
        if not elapsed and not (time_unit and (column.name in named or not is_log)):
            raise sheet.error(
                f"column {column.name!r} may hold times of day, since none reaches 24:00.",
                Text(
                    "If they are durations, name the column and their unit: ",
                    Argument("time_unit", "hours"),
                    " for h:mm and h:mm:ss, or ",
                    Argument("time_unit", "minutes"),
                    " for m:ss. If not, name the column of ages.",
                ),
            )


def _seconds(sheet: Sheet, column: _Column, time_unit: str | None) -> Floats:
    stated = _stated_unit(column.name)
    if not time_unit:
        _refuse_other_parts(sheet, column, _unit_called(stated))
    first_part = _unit_called(stated) or _unit_called(time_unit)
    if first_part not in _PATTERNS:
        sheet.refuse(
            ~np.isnan(column.sixtieths),
            lambda i: f"{column.quoted(i)} could be hours and minutes, or minutes and seconds.",
            "Say which in the column's name, with '(h:mm)' or '(m:ss)' for its unit."
            if _unit_called(stated)
            else Text(
                "For the first pass ",
                Argument("time_unit", "hours"),
                "; for the second, ",
                Argument("time_unit", "minutes"),
                ".",
            ),
        )
    return np.fmax(column.seconds, column.sixtieths * (60 if first_part == "hours" else 1))


def _refuse_other_parts(sheet: Sheet, column: _Column, unit: str | None) -> None:
    """Three parts are h:mm:ss, unless the column's name speaks against it."""
    seconds = column.seconds[~np.isnan(column.seconds)]
    if not len(seconds) or column.cells.dtype.kind == "m":
        return
    # A spreadsheet stores 12:30 as 12:30:00, though minutes and seconds were meant.
    if unit in ("minutes", "seconds") and seconds.max() >= 3600 and not (seconds % 60).any():
        other = "minutes and seconds"
    elif unit == "days" and not column.stored and (seconds % 3600 < 24 * 60).all():
        other = "days, hours and minutes"
    else:
        return
    sheet.refuse(
        column.seconds == seconds.max(),
        lambda i: f"{column.quoted(i)} is written as hours and minutes, but may mean {other}.",
        Text(
            "If it begins with hours, pass ",
            Argument("time_unit", "hours"),
            "; if not, write plain numbers.",
        ),
    )
