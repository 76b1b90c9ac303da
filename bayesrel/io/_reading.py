"""The steps that every reader takes after it has found its columns."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping
from typing import Any

import pandas as pd

from bayesrel._errors import warn
from bayesrel._messages import Argument, Text
from bayesrel.cells import _headers, _status
from bayesrel.cells._numbers import covariate
from bayesrel.cells._sheet import Sheet
from bayesrel.observations._dataset import Reading


def kept(sheet: Sheet, used: Collection[str]) -> pd.DataFrame:
    """The other columns. Those of a text file or a workbook become numbers where they can."""
    others = sheet.cells.drop(columns=list(used))
    for name in [] if sheet.typed else others.columns:
        others[name] = covariate(others[name], sheet.decimal)
    return others


def kept_with_labels(sheet: Sheet, roles: Mapping[str, str]) -> pd.DataFrame:
    """The columns without a role, and those of the mode and the unit."""
    return kept(sheet, set(roles.values()) - {roles.get("mode"), roles.get("unit")})


def status_of(
    sheet: Sheet, roles: Mapping[str, str], status_values: Mapping[Any, str] | None
) -> tuple[Sheet, _status.Kinds | None]:
    """Each row's kind if there is a status column, and the sheet with a note on it."""
    if "status" not in roles:
        if status_values is not None:
            raise sheet.error(
                Text(Argument("status_values", bare=True), " needs a status column."),
                Text("Name it with ", Argument("status"), "."),
            )
        return sheet, None
    modes = roles["status"] == roles.get("mode")
    counter = "cycle" if "running" in roles else "count"
    kinds, understood = _status.kinds(sheet, roles["status"], status_values, modes, counter)
    return sheet.noting(f"Status: {understood}."), kinds


def stated_unit(sheet: Sheet, columns: Iterable[str]) -> str | None:
    stated = {column: unit for column in columns if (unit := _headers.time_unit(column))}
    if not _headers.same_unit(list(stated.values())):
        raise sheet.error(
            f"columns {' and '.join(map(repr, stated))} seem to be in different units.",
            Text(
                "Convert them to one or, if they are in one already, name it with ",
                Argument("time_unit"),
                ".",
            ),
        )
    return next(iter(stated.values()), None)


def reading_of(sheet: Sheet, roles: dict[str, str], unit: str | None) -> Reading:
    """The account of a finished reading, whose cautions are raised here."""
    warn(sheet.cautions)
    name = sheet.path.name if sheet.path else sheet.name
    return Reading(name, roles, unit, sheet.notes, sheet.cautions, bool(sheet.path), sheet.decimal)
