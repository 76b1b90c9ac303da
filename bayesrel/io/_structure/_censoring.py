"""Censoring that the reading would miss: ends of intervals, reversed flags, one inspection."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from bayesrel._messages import Argument, Caution, Text
from bayesrel.cells import _headers
from bayesrel.cells import _status_words as said
from bayesrel.io._structure._table import TOP, Finding, Table

_MANY_ROWS = 10


def interval_ends(table: Table) -> Iterator[Finding]:
    """Two neighbouring columns on one scale, the first never above the second."""
    time = table.roles["time"]
    if table.asked["time"] is not None or False in (table.asked["lower"], table.asked["upper"]):
        return
    for (first, lower), (second, upper) in pairwise(table.numeric.items()):
        closed = np.isfinite(lower) & np.isfinite(upper)
        if not closed.any() or ((lower > upper) | (lower < 0) | np.isinf(lower)).any():
            continue
        overlap = (lower < upper).any() and np.nanmax(lower) >= upper[closed].min()
        # T may be a temperature, and an empty cell is the usual open end.
        doubted = _headers.words(time) == ["t"] or bool((np.isnan(upper) & (lower > 0)).any())
        if np.isinf(upper).any() or (overlap and doubted and not table.has_status):
            statement = (
                f"Columns {first!r} and {second!r} look like the ends of intervals, though "
                f"{time!r} could be the age."
            )
            remedy = Text(
                "If each unit failed between them, pass ",
                Argument("lower", first),
                " and ",
                Argument("upper", second),
                "; if not, pass ",
                Argument("time", time),
                ".",
            )
            yield Finding(Caution("doubtful_layout", statement, remedy, first), "seems_intervals")


def reversed_flags(table: Table) -> Iterator[Finding]:
    """Programs disagree on whether 1 means failed, and the ages may show that it was misread."""
    column = table.roles.get("status")
    if column is None or table.kinds is None or table.status_values or said.legend(column, "01"):
        return
    time, suspended = table.roles["time"], table.suspended()
    ages = table.ages[~suspended]
    if suspended.all():
        doubtful = said.names_survivors(column) and said.names_failures(time)
        sign = f"nothing has failed, though the ages are called {time!r}"
    else:
        doubtful = not said.names_failures(column)
        doubtful &= ages.min() > table.ages[suspended].max(initial=0)
        doubtful &= np.ptp(ages) == 0 and table.counts()[~suspended].sum() > 1
        doubtful &= len(np.unique(table.ages[suspended])) > 1
        sign = f"units fail only at the oldest age, {ages[0]:.10g}, like survivors at a test's end"
    if not doubtful or not np.isin(flags := table.top(column), (0, 1)).all():
        return
    # The rest of a long table may be sorted by status.
    if (table.time[~table.suspended(slice(None))] != table.time.max()).any():
        return
    failed = int(flags[0] != suspended[0])
    statement = f"If {failed} in column {column!r} means failed, {sign}. Programs disagree on that."
    remedy = Text(
        f"If {1 - failed} means failed, pass ",
        _meanings({str(1 - failed): said.FAILED, str(failed): said.SUSPENDED}),
        f"; if {failed} does, ",
        _meanings({str(failed): said.FAILED, str(1 - failed): said.SUSPENDED}),
        ".",
    )
    caution = Caution("doubtful_status", statement, remedy, column)
    yield Finding(caution, "seems_reversed", refused=table.asked["status"] is None)


def one_inspection(table: Table) -> Iterator[Finding]:
    """Current-status data: a unit that is found failed did so at some earlier age."""
    column, time = table.roles.get("status"), table.roles["time"]
    if column is None or column == table.roles.get("mode"):
        return
    cells = table.sheet.cells[column].iloc[:TOP]
    codes, values = cells.factorize()
    if not 1 < len(values) <= 4:
        return
    keys = [said.key_of(value) for value in values]
    if table.kinds is None:
        means = [said.WORDS.get(key) for key in keys]
        survived = np.isin(codes, [i for i, key in enumerate(keys) if key in said.PASSED])
        failed = np.isin(codes, [i for i, kind in enumerate(means) if kind == said.FAILED])
    else:
        survived, failed = table.suspended(), np.asarray(table.kinds[:TOP] == said.FAILED)
    if not (survived.any() and failed.any() and (survived | failed).all()):
        return
    ages, named = table.ages, _headers.words(time)
    inspected = any(word.startswith("inspect") for word in named)
    inspected &= not ("last" in named or said.names_failures(time))
    # Those that pass a life test do so at its end.
    passed = bool(said.PASSED.intersection(keys))
    passes = passed and len(np.unique(ages[survived])) > 2
    # A test that stops at its first failure also has one age, and so has a short table of ties.
    tied = passed or (failed.sum() > 1 and len(ages) >= _MANY_ROWS)
    together = tied and np.ptp(ages) == 0 and np.ptp(table.time) == 0
    explained = {said.key_of(code) for code in table.status_values or {}}
    failures = [keys[i] for i in np.unique(codes[failed])]
    if not (inspected or passes or together) or explained.issuperset(failures):
        return
    others = {keys[i]: said.SUSPENDED for i in np.unique(codes[survived])}
    statement = (
        f"Column {column!r} seems to be the result of one inspection. A unit that was found "
        "failed did so at some earlier age: it is left-censored."
    )
    remedy = Text(
        "If so, pass ",
        _meanings(dict.fromkeys(failures, said.LEFT) | others),
        "; if the units failed at just those ages, ",
        _meanings(dict.fromkeys(failures, said.FAILED) | others),
        ".",
    )
    caution = Caution("doubtful_status", statement, remedy, column)
    asked = table.asked["status"] is not None or bool(table.status_values)
    yield Finding(caution, "seems_current_status", refused=table.kinds is None or not asked)


def _meanings(meanings: dict[str, str]) -> Argument:
    return Argument("status_values", meanings)
