"""``read``: a file or a DataFrame to LifeData."""

from __future__ import annotations

import dataclasses
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from bayesrel._errors import DataError, warn
from bayesrel._files import PathLike
from bayesrel.tables import _headers, _numbers, _status
from bayesrel.tables._ages import checked_rows
from bayesrel.tables._csv import from_file
from bayesrel.tables._data import LifeData, Reading
from bayesrel.tables._roles import Column, assign
from bayesrel.tables._sheet import Sheet, from_frame

_AGES = ("time", "lower", "upper", "entry", "cutoff")


def read(
    source: PathLike | pd.DataFrame,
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
    status_values: Mapping[Any, str] | None = None,
    time_unit: str | None = None,
    decimal: str | None = None,
) -> LifeData:
    """Read a table of failures and survivors.

    Each role names a column. Left out, it is guessed when the header leaves no doubt; ``False``
    says that no column has that role. Other columns stay, as covariates. Print the result to see
    how the table was understood.

    Parameters
    ----------
    source : path or DataFrame
        A CSV or tab-separated file with a header row, or a pandas DataFrame.
    time : str, optional
        The age at failure, or when last seen working.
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
        The mode of failure and the unit's identity. They are kept with the rows.
    status_values : mapping, optional
        The meaning of your own codes: "failed", "suspended", "left" or "interval". For example
        ``{"R": "suspended", "X": "failed"}``.
    time_unit : str, optional
        A label for displays. By default it comes from the header, as in "Age (hours)".
    decimal : {".", ","}, optional
        The decimal mark, for a file that does not settle it.

    Returns
    -------
    LifeData

    Raises
    ------
    DataError
        If a row is impossible or incomplete, or a column's role is in doubt.
    """
    sheet = open_sheet(source, decimal)
    asked = {"time": time, "lower": lower, "upper": upper, "status": status, "count": count}
    asked |= {"entry": entry, "cutoff": cutoff, "mode": mode, "unit": unit}
    found = assign(sheet, asked)
    roles = {role: found[role] for role in asked if role in found}
    numeric = {role: column for role, column in roles.items() if role in (*_AGES, "count")}
    mark = _numbers.decimal_mark(sheet, list(numeric.values()))
    values = {
        role: _numbers.numbers(sheet, column, mark or ".") for role, column in numeric.items()
    }
    others = sheet.cells.drop(columns=[c for r, c in roles.items() if r not in ("mode", "unit")])
    if sheet.path is not None:
        for name in others.columns:
            others[name] = _numbers.covariate(others[name], mark)

    kinds, notes = None, sheet.notes
    cautions: tuple[str, ...] = ()
    if "status" in roles:
        kinds, understood = _status.kinds(sheet, roles["status"], status_values)
        notes = (f"Status: {understood}.", *notes)
    elif status_values is not None:
        raise sheet.error("status_values needs a status column. Name it with status=.")
    elif "upper" not in roles:
        notes = ("There is no status column, so every row is a failure.", *notes)
        cautions = () if status is False else _possible_statuses(others, roles.get("unit"))
    rows = checked_rows(sheet, values, kinds)

    label = time_unit or stated_unit(sheet, [roles[role] for role in _AGES if role in roles])
    name = sheet.path.name if sheet.path else sheet.name
    warn(cautions)
    reading = Reading(name, roles, label, notes, cautions, sheet.path is not None, mark)
    return LifeData(rows, others, reading, sheet.path)


def open_sheet(source: PathLike | pd.DataFrame, decimal: str | None) -> Sheet:
    if decimal not in (None, ".", ","):
        raise DataError(f"decimal must be '.' or ',', not {decimal!r}.")
    if isinstance(source, pd.DataFrame):
        sheet = from_frame(source)
    elif isinstance(source, str | os.PathLike):
        sheet = from_file(Path(source).expanduser())
    else:
        raise DataError(
            f"source must be a path or a pandas DataFrame, not a {type(source).__name__}. "
            "For lists of ages use LifeData.from_times."
        )
    if sheet.cells.empty:
        raise sheet.error("there are no rows under the header.")
    return dataclasses.replace(sheet, decimal=decimal or sheet.decimal)


def stated_unit(sheet: Sheet, columns: list[str]) -> str | None:
    stated = {column: unit for column in columns if (unit := _headers.time_unit(column))}
    if not _headers.same_unit(list(stated.values())):
        raise sheet.error(
            f"columns {' and '.join(map(repr, stated))} seem to be in different units. Convert "
            "them to one or, if they are in one already, name it with time_unit=."
        )
    return next(iter(stated.values()), None)


def _possible_statuses(others: pd.DataFrame, identity: str | None) -> tuple[str, ...]:
    """Two labels in a table without a status may be a status in words that we do not know."""
    cautions = []
    for name in others.columns:
        column = others[name]
        labels = column.astype(str).where(column.notna(), "").unique()
        measured = pd.api.types.is_numeric_dtype(column) and column.abs().max() > 2
        if len(labels) == 2 and not measured and name != identity:
            cautions.append(
                f"Every row was read as a failure. If column {name!r} ({labels[0]!r} or "
                f"{labels[1]!r}) marks survivors, pass status={name!r} and status_values; if not, "
                "pass status=False."
            )
    return tuple(cautions)
