"""Rows that sum up many units: totals of exposure, and failures out of a number inspected."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from bayesrel import _display as show
from bayesrel._arguments import Floats
from bayesrel._messages import Argument, Caution, Text, sentences
from bayesrel.cells import _headers
from bayesrel.cells import _status_words as said
from bayesrel.cells._identifiers import Identity, identity_of
from bayesrel.cells._numbers import is_numeric
from bayesrel.io._structure import _remedies as remedies
from bayesrel.io._structure._table import TOP, Finding, Table, counts_rows, whole

_TOTALS = frozenset(["total", "exposure", "unit", "device", "fleet"])
_SAMPLED = frozenset(["tested", "inspected", "sampled", "population", "fleet"])
_A_BATCH = 5
"""In life data with counts, some row nearly always has fewer units than this."""


def counted_failures(table: Table) -> Iterator[Finding]:
    """A column that counts failures leaves out the survivors, of whom other columns may tell."""
    column = _failures(table)
    if column is None or table.asked["status"] is False:
        return
    failures = table.top(column)
    populations = _populations(table, column, failures)
    if column == table.roles.get("status") and table.kinds is not None:
        if failures.max() == 1 and table.asked["status"] is None and not table.status_values:
            yield from _flags_or_counts(table, column, failures, populations)
        return
    # Once the user has called it the count, only a name that leaves little doubt can object.
    trusted = column == table.roles.get("count")
    named = [h for h in populations if _names_size(h)]
    passed = [h for h in table.numeric if _counts_survivors(table, h)]
    in_step = any(_in_proportion(table.ages, sizes) for sizes in populations.values())
    unsorted = bool((np.diff(table.ages) < 0).any())
    if (_names_total(table) and (in_step or not trusted)) or (
        _labels_each_row(table) and (in_step or (unsorted and not trusted and not named))
    ):
        yield _exposure(table, column, failures, remedies.ALL_COUNTED)
    elif passed and not trusted and said.names_survivors(passed[0]):
        return  # It may as well list their ages, and the roles' own error says so.
    elif others := passed + named + ([] if trusted else list(populations)):
        statement = (
            f"Column {column!r} seems to count the failures, and {others[0]!r} the units "
            f"{'that had not failed' if passed else 'among which they were found'}. Read as a "
            "count of lives, it would leave out the survivors."
        )
        yield _trials(statement, column, remedies.ALL_COUNTED)


def _failures(table: Table) -> str | None:
    """The column that may count failures, unless another is the status."""
    roles, cells = table.roles, table.sheet.cells
    candidates = [roles["status"]] if "status" in roles else [roles.get("count"), *table.numeric]
    for header in filter(None, candidates):
        numbered = _headers.words(header)[-1:] in (["number"], ["no"], ["id"], ["code"], ["mode"])
        named = said.names_failures(header) and not (numbered or _headers.names_time(header))
        if named and is_numeric(cells[header]) and whole(table.top(header)):
            return header
    return None


def _populations(table: Table, column: str, failures: Floats) -> dict[str, Floats]:
    """The columns that could count the units of which the failures are a part."""
    count = table.roles.get("count", column)
    columns = ({} if count == column else {count: table.top(count)}) | table.numeric
    # The number at risk in a test that ran until all had failed.
    remaining = np.cumsum(failures[::-1])[::-1]
    return {
        header: sizes
        for header, sizes in columns.items()
        if header != column
        and whole(sizes)
        and (sizes >= failures).all()
        and not (np.array_equal(sizes, remaining) or np.array_equal(sizes, np.cumsum(failures)))
        and not (np.array_equal(sizes, failures) or counts_rows(sizes))
        and not (_headers.names_temperature(header) or _headers.names_time(header))
        and (_names_size(header) or identity_of(header) == Identity.UNKNOWN)
    }


def _names_size(header: str) -> bool:
    return _headers.may_be("count", header) or bool(_SAMPLED.intersection(_headers.words(header)))


def _counts_survivors(table: Table, header: str) -> bool:
    named = said.speaks_of_survivors(header) and not _headers.names_time(header)
    return named and whole(table.numeric[header]) and table.numeric[header].max() > 1


def _in_proportion(time: Floats, sizes: Floats) -> bool:
    """Whether the time for each unit varies less than the time, as it does for a total."""
    if not ((time >= sizes) & (sizes > 0)).all():
        return False
    return len(time) == 1 or bool(np.log(time / sizes).std() < 0.7 * np.log(time).std())


def _names_total(table: Table) -> bool:
    return bool(_TOTALS.intersection(_headers.words(table.roles["time"])))


def _labels_each_row(table: Table) -> bool:
    """Whether the rows are named fleets or machines, as those of a frequency table are not."""
    labels = [h for h in table.others if h not in table.numeric] + [table.roles.get("unit")]
    return any(table.sheet.cells[h].iloc[:TOP].is_unique for h in filter(None, labels))


def _flags_or_counts(
    table: Table, column: str, failures: Floats, populations: dict[str, Floats]
) -> Iterator[Finding]:
    """With no more than one failure in a row, a count looks like a flag for the whole row."""
    as_flags = Text(
        "If 1 means that all the row's units failed at that age, pass ",
        Argument("status", column),
        ".",
    )
    fleets = [sizes for sizes in populations.values() if sizes.min() >= _A_BATCH]
    in_step = len(failures) > 1 and any(_in_proportion(table.ages, sizes) for sizes in fleets)
    if in_step and _names_total(table) and _labels_each_row(table):
        yield _exposure(table, column, failures, as_flags)
    named = (sizes for header, sizes in populations.items() if _names_size(header))
    sizes, ages, flagged = next(named, table.counts()), table.ages, failures == 1
    if sizes.min() < _A_BATCH or np.isin(ages[flagged], ages[~flagged]).any():
        return
    # Grouped life data have fewer units in a row of failures, or have the survivors last.
    as_large = flagged.all() or np.median(sizes[flagged]) >= np.median(sizes[~flagged]) / 2
    interleaved = bool((ages[~flagged] < ages[flagged].max()).any())
    if (len(sizes) > 1 and np.ptp(sizes) == 0) or (interleaved and as_large):
        size = sizes[flagged][0]
        statement = (
            f"A 1 in column {column!r} could be a flag, that all {size:,.0f} units of its row "
            "failed, or a count, that one of them did."
        )
        yield _trials(statement, column, as_flags)


def _exposure(table: Table, column: str, failures: Floats, otherwise: Text) -> Finding:
    time, total = table.roles["time"], failures.sum()
    statement = (
        f"Column {time!r} seems to hold the total time in service in which the failures under "
        f"{column!r} happened: a table of exposure, and not of lives."
    )
    if total and len(table.time) <= TOP:
        exposure = table.ages.sum()
        statement += (
            f" The time for each failure is {exposure:,.10g} / {total:,.0f} = "
            f"{show.number(exposure / total)}."
        )
    remedy = sentences(remedies.EXPOSURE, otherwise)
    return Finding(Caution("doubtful_layout", statement, remedy, time), "seems_exposure")


def _trials(statement: str, column: str, otherwise: Text) -> Finding:
    remedy = sentences(remedies.TRIALS, otherwise)
    return Finding(Caution("doubtful_layout", statement, remedy, column), "seems_trials")
