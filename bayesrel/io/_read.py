"""``read``: a file or a DataFrame to LifeData."""

from __future__ import annotations

import contextlib
from collections.abc import Mapping
from typing import Any

from bayesrel._arguments import Floats
from bayesrel._errors import DataError, quietly
from bayesrel._messages import Text, sentences
from bayesrel.cells._dates import holds_dates
from bayesrel.cells._decimal import settled
from bayesrel.cells._numbers import numbers
from bayesrel.cells._sheet import Sheet, use_reader
from bayesrel.cells._status import Kinds
from bayesrel.io import _layouts
from bayesrel.io._chart import chart_of
from bayesrel.io._duration_ages import with_numeric_ages
from bayesrel.io._reading import kept_with_labels, reading_of, stated_unit, status_of
from bayesrel.io._roles import Column, RoleFinder, assign
from bayesrel.io._source import Source, open_sheet
from bayesrel.io._structure._recognise import checked_layout, refuse_other_layouts
from bayesrel.io._survivors import (
    check_all_failed,
    check_one_status,
    filled_for_failures,
    kinds_by_filling,
)
from bayesrel.observations._life_data import LifeData
from bayesrel.observations._rows import checked_rows

_AS_A_CHART = Text("If this is a Nevada chart, ", use_reader("nevada"), ".")
_AS_DATES = Text("For ages from dates, ", use_reader("dates"), ".")
_AGES = ("time", "lower", "upper", "entry", "cutoff")


def read(
    source: Source,
    *,
    time: Column = None,
    status: Column = None,
    count: Column = None,
    lower: Column = None,
    upper: Column = None,
    entry: Column = None,
    cutoff: Column = None,
    mode: Column = None,
    unit: Column = None,
    failures: Column = None,
    suspensions: Column = None,
    status_values: Mapping[Any, str] | None = None,
    time_unit: str | None = None,
    decimal: str | None = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
    header_row: int | None = None,
) -> LifeData:
    """Read a table of failures and survivors.

    Each role names a column. Left out, it is guessed when the header leaves no doubt; ``False``
    says that no column has that role. Other columns stay, as covariates. Print the result to see
    how the table was understood.

    Parameters
    ----------
    source : path or DataFrame
        A CSV, tab-separated or Parquet file, a workbook (.xlsx, .xlsb, .xls or .ods), or a pandas
        or Polars DataFrame.
    time : str, optional
        The age at failure, or when last seen working. "4500+" is a suspension.
    status : str, optional
        Words such as Failed, Suspended, Censored, Left, Interval, F and S, or flags. 1 or True
        means failed, unless the column has a name like ``censored``. Without a status, every
        ``time`` is a failure.
    count : str, optional
        How many units the row stands for.
    lower, upper : str, optional
        The ages between which the unit failed. An empty ``upper`` means still working; a
        ``lower`` that is 0 or empty means failed before ``upper``.
    entry : str, optional
        The age at which observation began (left truncation). Empty means from new.
    cutoff : str, optional
        The age by which the unit had to fail to be recorded at all (right truncation).
    mode, unit : str, optional
        The mode of failure and the unit's identity. They are kept with the rows. ``unit=False``
        says that each row is a life of its own, whatever labels repeat.
    failures, suspensions : str, optional
        Instead of ``time`` and ``status``, a column of ages for each.
    status_values : mapping, optional
        The meaning of your own codes: "failed", "suspended", "left" or "interval". For example
        ``{"R": "suspended", "X": "failed"}``.
    time_unit : str, optional
        A label for displays. By default it comes from the header, as in "Age (hours)".
        Durations, such as 120:30, are converted to it; numbers never are.
    decimal : {".", ","}, optional
        The decimal mark, for a file that does not settle it. The other mark groups thousands.
    sheet : str or int, optional
        A workbook's sheet, by name or by position from 0, if several hold tables.
    encoding : str, optional
        The code page, such as "cp1250", of text that is neither Unicode nor Western European.
    header_row : int, optional
        The line or row of the column names, from 1, if it is not found.

    Returns
    -------
    LifeData

    Raises
    ------
    DataError
        If a row is impossible or incomplete, a column's role is in doubt, or the table is not one
        life per row: repeated events or readings of each unit, totals of exposure, a curve.
    """
    table = open_sheet(
        source, decimal=decimal, sheet=sheet, encoding=encoding, header_row=header_row
    )
    asked = {"time": time, "lower": lower, "upper": upper, "status": status, "count": count}
    asked |= {"entry": entry, "cutoff": cutoff, "mode": mode, "unit": unit}
    asked |= {"failures": failures, "suspensions": suspensions}
    try:
        numeric, time_unit = with_numeric_ages(table, asked, time_unit)
        return _life_data(numeric, asked, status_values, time_unit)
    except DataError as error:
        if _seems_a_chart(table):
            statement = sentences(error._statement, error.remedy)
            raise DataError(
                statement, _AS_A_CHART, code="seems_a_chart", subject=error.subject, row=error._row
            ) from error
        if error.code != "holds_dates" and _has_two_dates(table):
            raise error._with_remedy(sentences(error.remedy, _AS_DATES)) from error
        raise


def _seems_a_chart(sheet: Sheet) -> bool:
    with contextlib.suppress(DataError), quietly():
        return len(chart_of(sheet, None, None, None).headers) > 2
    return False


def _has_two_dates(sheet: Sheet) -> bool:
    return sum(holds_dates(sheet.cells[header]) for header in sheet.cells.columns[:50]) > 1


def _life_data(
    sheet: Sheet,
    asked: dict[str, Column],
    status_values: Mapping[Any, str] | None,
    time_unit: str | None,
) -> LifeData:
    kinds = marks = None
    if lists := _layouts.side_by_side(sheet, asked):
        time_unit = time_unit or stated_unit(sheet, lists.values())
        sheet, asked, kinds = _layouts.stacked(sheet, lists, asked)
    finder = RoleFinder(sheet, {role: asked[role] for role in asked if role not in _layouts.LISTS})
    try:
        assigned = assign(finder)
        roles = {role: assigned[role] for role in asked if role in assigned}
        if "lower" not in roles:
            sheet, marks = _layouts.without_marks(sheet, roles["time"])
        sheet, values = _numbers(sheet, roles)
        sheet, stated = _statuses(sheet, roles, asked, status_values)
    except DataError:
        # Advice on a column would be beside the point, if this is no table of lives.
        if not lists:
            refuse_other_layouts(sheet, finder.roles, asked)
        raise
    kinds = _layouts.agreeing(sheet, marks, stated if kinds is None else kinds)
    if not lists:
        sheet = checked_layout(sheet, roles, asked, values, kinds, status_values)
    if "lower" in roles and "upper" not in roles:
        values["upper"] = values.pop("time")
        values["lower"] = _layouts.inspected(sheet, values["lower"], values["upper"], kinds)
    elif kinds is None and "upper" not in roles:
        sheet = sheet.noting("There is no status column, so every row is a failure.")
        if asked["status"] is None:
            sheet = sheet.cautioning(*check_all_failed(sheet, roles, values["time"]))
    rows = checked_rows(sheet, values, kinds)

    others = kept_with_labels(sheet, roles)
    unit = time_unit or stated_unit(sheet, [roles[role] for role in _AGES if role in roles])
    roles = lists | {role: name for role, name in roles.items() if not lists or role != "time"}
    return LifeData(rows, others, reading_of(sheet, roles, unit), sheet.path)


def _numbers(sheet: Sheet, roles: Mapping[str, str]) -> tuple[Sheet, dict[str, Floats]]:
    numeric = {role: column for role, column in roles.items() if role in (*_AGES, "count")}
    sheet = settled(sheet, numeric.values(), [roles["count"]] if "count" in roles else [])
    return sheet, {role: numbers(sheet, column) for role, column in numeric.items()}


def _statuses(
    sheet: Sheet,
    roles: Mapping[str, str],
    asked: Mapping[str, Column],
    status_values: Mapping[Any, str] | None,
) -> tuple[Sheet, Kinds | None]:
    if asked["status"] and not status_values and filled_for_failures(sheet.cells[roles["status"]]):
        stated: Kinds = kinds_by_filling(sheet, roles["status"])
        return sheet.noting("Status: a date or number means failed, and none suspended."), stated
    sheet, stated = status_of(sheet, roles, status_values)
    if stated is not None and asked["status"] is None:
        check_one_status(sheet, roles, stated)
    return sheet, stated
