"""Several tables as one, in which each table's units count with a weight."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import fields, replace

import numpy as np
import pandas as pd

from bayesrel._errors import DataError, choices
from bayesrel._messages import Argument, Text
from bayesrel.cells._headers import same_unit
from bayesrel.cells._numbers import parse
from bayesrel.observations._columns import column_of, folded, label_of
from bayesrel.observations._dataset import Dataset, Weighted
from bayesrel.observations._rows import Rows

_BY_ROLE = ("mode", "lot")
"""These columns correspond by their role, whatever their headers."""


def require_alike(data: Dataset, earlier: Dataset, needed: Collection[str]) -> None:
    """Refuse earlier data whose ages or failures mean something else, or that lack a column."""
    subject, units = earlier._as_earlier, [data.time_unit, earlier.time_unit]
    if all(units) and not same_unit(list(map(str, units))):
        raise DataError(
            f"the ages are in {units[1]}, and those of the new data in {units[0]}.",
            Text(
                "Convert one table or, if they are the same, read the new one with ",
                Argument("time_unit", units[1]),
                ".",
            ),
            subject=subject,
        )
    if len(modes := {table._reading.only_mode: None for table in (data, earlier)}) > 1:
        new, old = ("of any mode" if mode is None else f"of mode {mode!r}" for mode in modes)
        raise DataError(f"the failures are {old}, and the new ones {new}.", subject=subject)
    for column in (column_of(data, name) for name in needed):
        if header_in(data, data, column) and not header_in(earlier, data, column):
            others = list(earlier._others.columns)
            known = choices(column, others) if others else "That table has no other columns."
            raise DataError(f"there is no column {column!r}. {known}", subject=subject)


def header_in(table: Dataset, data: Dataset, column: str) -> str | None:
    """What a table calls a column of ``data``, if it has it."""
    for role in _BY_ROLE:
        if data._reading.roles.get(role) == column and role in table._reading.roles:
            return table._reading.roles[role]
    if column in table._others:
        return column
    alike = [header for header in table._others.columns if folded(header) == folded(column)]
    return alike[0] if len(alike) == 1 else None


def weighted_rows(parts: Sequence[tuple[Rows, float]]) -> Rows:
    """End to end. Counts stay whole numbers if every weight is 1."""
    each = [rows if w == 1 else replace(rows, count=rows.count * w) for rows, w in parts]
    return Rows(*(np.concatenate([getattr(rows, f.name) for rows in each]) for f in fields(Rows)))


def joined_columns(tables: Sequence[Weighted], read: Collection[str]) -> pd.DataFrame:
    """The first table's columns, and those that a model reads, with the rows of all the tables."""
    data = tables[0].data
    used = [header_in(data, data, column) or column for column in read]
    columns = {}
    for column in dict.fromkeys([*data._others, *used]):
        headers = [header_in(table.data, data, column) for table in tables]
        if column == data._reading.roles.get("unit") and column not in used:
            # Two tables may number their units alike, which must not join their spells.
            headers[1:] = [None] * len(headers[1:])
        if any(headers):
            columns[column] = _joined([table.data for table in tables], headers)
    return pd.DataFrame(columns, index=range(sum(len(table.data._others) for table in tables)))


def _joined(tables: Sequence[Dataset], headers: Sequence[str | None]) -> pd.Series:
    parts, mark = [], tables[0]._reading.decimal
    for table, header in zip(tables, headers, strict=True):
        if header is None:
            parts.append(pd.Series(None, table._others.index, dtype=object))
        elif table._reading.decimal != mark:
            parts.append(_as_numbers(table._others[header], table._reading.decimal))
        else:
            parts.append(table._others[header])
    if len({str(part.dtype) for part in parts}) == 1 and parts[0].dtype != "category":
        return pd.concat(parts, ignore_index=True)
    cells = pd.concat([part.astype(object) for part in parts], ignore_index=True)
    if not (ordered := [part.cat.categories for part in parts if part.dtype == "category"]):
        return cells.infer_objects()
    labels = cells.map(label_of, na_action="ignore")
    # The oldest table's order comes first, so the reference level stays as it was.
    order = [*(label_of(x) for each in reversed(ordered) for x in each), *sorted(labels.dropna())]
    return pd.Series(pd.Categorical(labels, list(dict.fromkeys(order))))


def _as_numbers(cells: pd.Series, mark: str | None) -> pd.Series:
    """Numbers that were kept as text must not be read with another table's decimal mark."""
    if cells.dtype.kind != "O" or cells.dtype == "category":
        return cells
    written = cells.astype(str).str.contains(r"[.,]", na=False).to_numpy()
    values, is_text = parse(cells, mark)
    return cells.astype(object).mask(written & ~is_text, values)
