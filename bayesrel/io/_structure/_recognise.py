"""Every test of a table's structure, in order, and what follows from the first that it meets."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any, NoReturn

import numpy as np

from bayesrel._arguments import Floats
from bayesrel._messages import Caution
from bayesrel.cells._numbers import is_numeric
from bayesrel.cells._sheet import Sheet
from bayesrel.cells._status import Kinds
from bayesrel.io._roles import Column
from bayesrel.io._structure._censoring import interval_ends, one_inspection, reversed_flags
from bayesrel.io._structure._curves import curves, readings
from bayesrel.io._structure._repeats import repeated_rows
from bayesrel.io._structure._summaries import counted_failures
from bayesrel.io._structure._table import Finding, Table, roughly

_TESTS = (
    *(interval_ends, curves, counted_failures, repeated_rows, readings),
    *(reversed_flags, one_inspection),
)


def checked_layout(
    sheet: Sheet,
    roles: Mapping[str, str],
    asked: Mapping[str, Column],
    values: Mapping[str, Floats],
    kinds: Kinds | None,
    status_values: Mapping[Any, str] | None,
) -> Sheet:
    """Refuse a table that is not one life per row, and caution one that may not be."""
    if "lower" in roles:
        return sheet
    table = Table(sheet, roles, asked, values["time"], values.get("count"), kinds, status_values)
    cautions: dict[str, Caution] = {}
    for finding in _findings(table):
        if finding.refused:
            _refuse(sheet, finding)
        cautions.setdefault(finding.caution.code, finding.caution)
    return sheet.cautioning(*cautions.values())


def refuse_other_layouts(
    sheet: Sheet, roles: Mapping[str, str], asked: Mapping[str, Column]
) -> None:
    """For a table that could not be read, of which these roles are known."""
    if "lower" in roles or "time" not in roles or not is_numeric(sheet.cells[roles["time"]]):
        return
    time, count = (
        roughly(sheet, sheet.cells[roles[role]]) if role in roles else None
        for role in ("time", "count")
    )
    assert time is not None
    for finding in _findings(Table(sheet, roles, asked, time, count)):
        if finding.refused:
            _refuse(sheet, finding)


def _findings(table: Table) -> Iterator[Finding]:
    # Impossible ages and counts have errors of their own, which name the row.
    if all((np.isfinite(values) & (values >= 0)).all() for values in (table.ages, table.counts())):
        for test in _TESTS:
            yield from test(table)


def _refuse(sheet: Sheet, finding: Finding) -> NoReturn:
    statement = finding.caution.statement
    after_the_name = statement[0].lower() + statement[1:]
    raise sheet.error(after_the_name, finding.caution.remedy, finding.code) from None
