"""Several rows of one unit: recurrent events, degradation readings, repeated inspections.

Lots, sites and stress levels repeat in life data too, and are often sorted by age. What sets a
unit apart is one end of observation after all its events, or a schedule of ages that units share.
A name such as "serial" lowers the evidence that is needed, and one such as "lot" raises it.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesrel._arguments import Floats
from bayesrel._messages import Argument, Caution, Text, sentences
from bayesrel.cells import _headers
from bayesrel.cells._identifiers import Identity, identity_of
from bayesrel.cells._numbers import missing
from bayesrel.cells._sheet import Mask
from bayesrel.io._structure import _remedies as remedies
from bayesrel.io._structure._order import UNLIKELY, Units, chance_of_order, never_fall, steps
from bayesrel.io._structure._table import TOP, Finding, Table, roughly, whole

_MOST = 0.9
"""A pattern holds if this share of the units has it: real logs have gaps."""
_SEVERAL, _MANY = 5, 8
"""Numbers of units. In life data a group has just one survivor less than half of the time."""
_SAMPLED_UNITS = 200
_SEARCHED = 20_000
"""The rows in which a column without the name of an identifier must show its pattern."""


@dataclass(frozen=True)
class _Histories:
    """The rows of a sample of one column's labels, label by label in the table's order."""

    table: Table
    column: str
    rows: NDArray[np.intp]
    units: Units

    @cached_property
    def identity(self) -> Identity:
        return Identity.UNIT if self.named else identity_of(self.column)

    @property
    def named(self) -> bool:
        return self.table.asked["unit"] is not None and self.column == self.table.roles["unit"]

    @cached_property
    def ages(self) -> Floats:
        return self.table.time[self.rows]

    @cached_property
    def suspended(self) -> Mask:
        return self.table.suspended(self.rows)

    @cached_property
    def sizes(self) -> NDArray[np.intp]:
        return np.bincount(self.units)

    @property
    def n_repeated(self) -> int:
        return int((self.sizes > 1).sum())

    @cached_property
    def by_age(self) -> NDArray[np.intp]:
        """The order of age within each unit. A suspension follows a failure at the same age."""
        return np.lexsort((self.suspended, self.ages, self.units))

    @cached_property
    def last(self) -> Mask:
        return np.append(np.diff(self.units) != 0, True)

    def total(self, values: Floats | Mask) -> Floats:
        return np.bincount(self.units, values).astype(float)

    @cached_property
    def in_order(self) -> bool:
        """Whether each unit's ages never fall or, as in a log with the latest first, never rise."""
        return never_fall(self.units, self.ages) or never_fall(self.units, -self.ages)

    @cached_property
    def rising(self) -> bool:
        """Whether they are in order, and neither chance nor sorting the table explains it."""
        change = np.diff(self.table.ages)
        all_sorted = len(self.sizes) > 1 and ((change >= 0).all() or (change <= 0).all())
        unlikely = self.in_order and chance_of_order(self.units, self.ages) < UNLIKELY
        return unlikely and not all_sorted

    @cached_property
    def several_survive(self) -> bool:
        """Whether labels have several survivors at one age, as one unit cannot."""
        ages, suspended = self.ages[self.by_age], self.suspended[self.by_age]
        tied = (np.diff(ages) == 0) & ~self.last[:-1] & suspended[1:] & suspended[:-1]
        crowded = np.append(tied, False) | (self.table.counts(self.rows) > 1) & self.suspended
        return bool((self.total(crowded) > 0)[self.sizes > 1].mean() > 1 - _MOST)

    @cached_property
    def closed(self) -> Mask:
        """The units whose failures are followed by one suspension; none unless that is the rule."""
        ages, repeated = self.ages[self.by_age], self.sizes > 1
        oldest, youngest = ages[self.last], ages[np.roll(self.last, 1)]
        ended = (self.total(self.suspended) == 1) & self.suspended[self.by_age][self.last]
        # Times between failures add up to the length of observation, which units often share.
        gaps = len(oldest) > 1 and np.ptp(self.total(self.ages)) < 1e-3 * np.ptp(oldest)
        rule = min(ended.mean(), ended[repeated].mean()) >= _MOST and not gaps
        return np.asarray(ended & (oldest > youngest) & rule)

    @cached_property
    def on_a_schedule(self) -> bool:
        """Whether the units share their ages, and each has every age only once."""
        if self.n_repeated < 2 or self.table.count is not None:
            return False
        _, age, n_at_age = np.unique(self.ages, return_inverse=True, return_counts=True)
        shared = n_at_age[age] >= max(2, len(self.sizes) / 2)
        change = steps(self.units, self.ages[self.by_age])
        enough = (change > 0).sum() >= 4
        return bool(enough and shared.mean() >= 0.75 and (change == 0).mean() <= 0.02)

    @cached_property
    def regular(self) -> bool:
        """Whether each unit's ages are roughly evenly spaced. Gaps between lives vary widely."""
        gaps = steps(self.units, self.ages[self.by_age])
        several = len(gaps) >= max(6, 2 * len(self.sizes)) and len(self.sizes) > 1
        return bool(several and gaps.min() > 0 and gaps.std() < gaps.mean() / 2)

    @cached_property
    def fails_last(self) -> bool:
        """Whether units are seen working several times, and never after a failure."""
        failed = ~self.suspended[self.by_age]
        return bool(failed[~self.last].sum() <= (1 - _MOST) * failed.sum())

    @cached_property
    def reading(self) -> tuple[str, float] | None:
        """The measurement that best follows age within units, and its share of steps one way."""
        sheet, shares = self.table.sheet, {}
        for header in self.table.measured.keys() - {self.column}:
            values = roughly(sheet, sheet.cells[header].take(self.rows[self.by_age]))
            change = steps(self.units, values)
            rises, falls = (change > 0).sum(), (change < 0).sum()
            if rises + falls > len(change) / 2:
                shares[header] = float(max(rises, falls) / (rises + falls))
        return max(sorted(shares.items()), key=lambda pair: pair[1], default=None)


def repeated_rows(table: Table) -> Iterator[Finding]:
    """With an entry, the rows of one unit are spells, and are checked as such."""
    if table.asked["unit"] is False or "entry" in table.roles:
        return
    # The roles' own error asks about a column that may be one.
    if table.asked["entry"] is None and any(_headers.may_be("entry", h) for h in table.numeric):
        return
    unit = [table.roles["unit"]] if "unit" in table.roles else []
    for column in [*unit, *sorted(table.others, key=identity_of, reverse=True)]:
        histories = _histories(table, column)
        # If each row has its own unit, whatever else repeats is a group. An "id" may be the row's.
        of_units = column in unit and (table.asked["unit"] or _headers.words(column) != ["id"])
        if histories is None and of_units and table.sheet.cells[column].iloc[:TOP].is_unique:
            return
        if histories is not None and not histories.several_survive:
            for rule in (_readings, _inspections, _events, _gaps):
                if finding := rule(histories):
                    yield finding
                    break


def _histories(table: Table, column: str) -> _Histories | None:
    """None if no label repeats, or the column holds no labels."""
    cells, values = table.sheet.cells[column], table.numeric.get(column)
    identifier = identity_of(column) >= Identity.POSSIBLE or column == table.roles.get("unit")
    quantity = _headers.names_temperature(column) or _headers.names_time(column)
    if not identifier and (quantity or (values is not None and not whole(values))):
        return None
    if cells.dtype.kind in "bmM":
        return None
    top = cells.iloc[:TOP]
    labels = top[~missing(top)].drop_duplicates()
    if labels.empty or (len(labels) == 1 and _headers.is_unit_symbol(str(labels.iloc[0]))):
        return None
    # A unit's rows may be anywhere, as in a log in order of date.
    scattered = identifier and len(labels) > _SAMPLED_UNITS
    searched = cells if scattered else cells.iloc[:_SEARCHED]
    rows = np.flatnonzero(searched.isin(labels.iloc[:_SAMPLED_UNITS]))
    units = pd.factorize(cells.take(rows))[0]
    if units.max() + 1 == len(rows) or not np.isfinite(table.time[rows]).all():
        return None
    order = np.argsort(units, kind="stable")
    return _Histories(table, column, rows[order], units[order])


def _readings(of: _Histories) -> Finding | None:
    if of.table.count is not None or len(of.sizes) < 2:
        return None
    planned = of.on_a_schedule or (of.regular and not of.table.has_status)
    identified = of.identity >= Identity.POSSIBLE and of.rising and not of.closed.any()
    if not (planned or (identified and not of.table.has_status)) or of.reading is None:
        return None
    header, share = of.reading
    # By chance, a few small groups may have the same few ages, or evenly spaced ones.
    if share < _MOST and not (planned and len(of.rows) >= 15):
        return None
    statement = (
        f"Each {of.column!r} has a value of {header!r} at several ages, so these seem to be "
        "degradation readings, and not lives."
    )
    remedy = sentences(remedies.READINGS, remedies.OWN_LIVES)
    caution = Caution("doubtful_layout", statement, remedy, of.column)
    # In a fatigue test of each of several machines, the load follows the life too.
    return Finding(caution, "seems_degradation", planned or of.identity == Identity.UNIT)


def _inspections(of: _Histories) -> Finding | None:
    identified = of.identity >= Identity.POSSIBLE and of.rising and of.n_repeated > 1
    if not (of.fails_last and (identified or (of.on_a_schedule and len(of.rows) >= 8))):
        return None
    statement = (
        f"Each {of.column!r} is found working at one age after another, so these seem to be "
        "repeated inspections of the same units, and not lives."
    )
    remedy = sentences(remedies.INSPECTIONS, remedies.OWN_LIVES)
    refused = of.on_a_schedule or (of.identity == Identity.UNIT and not of.named)
    caution = Caution("doubtful_layout", statement, remedy, of.column)
    return Finding(caution, "seems_inspections", refused)


def _events(of: _Histories) -> Finding | None:
    closed = of.closed.any()
    refused = _closed_verdict(of) if closed else None
    refused = _rising_verdict(of) if refused is None else refused
    if refused is None:
        return None
    time = of.table.roles["time"]
    pattern = "end in a single suspension" if closed else "rise from row to row"
    statement = (
        f"Column {of.column!r} repeats, and each one's ages in {time!r} {pattern}, so these seem "
        "to be repeated events of the same units (recurrent events), and not lives."
    )
    remedy = sentences(remedies.EVENTS, remedies.OWN_LIVES)
    caution = Caution("seems_cumulative", statement, remedy, of.column)
    return Finding(caution, "seems_recurrent", refused)


def _closed_verdict(of: _Histories) -> bool | None:
    """True to refuse, False to caution, None if the evidence is too weak for either."""
    n_closed = int(of.closed.sum())
    # That among times between failures, every unfinished one would be its unit's longest.
    chance = float(np.exp(-np.log(of.sizes[of.closed]).sum()))
    if of.identity == Identity.GROUP:
        return False if n_closed >= _MANY else None
    if of.identity == Identity.UNKNOWN or len(of.sizes) == 1:
        if n_closed >= _SEVERAL:
            return True
        return False if n_closed > 1 and of.in_order and _numbered_in_turn(of) else None
    evident = n_closed >= _SEVERAL or (n_closed > 1 and of.in_order)
    if chance < UNLIKELY / 10 or (evident and not of.named):
        return True
    return False if n_closed > 1 or of.identity == Identity.UNIT else None


def _rising_verdict(of: _Histories) -> bool | None:
    """As above. Here only the name tells a unit from a group whose lives were sorted."""
    if not of.rising or of.identity == Identity.GROUP:
        return None
    ends_last = not of.suspended[of.by_age][~of.last].any()
    if of.identity == Identity.UNIT:
        # A failure after a suspension is more like related lives, which naming the unit confirms.
        if of.named:
            return False if ends_last else None
        # One label over a sorted list of lives may be that of the plant.
        return ends_last and (len(of.sizes) > 1 or of.table.has_status)
    # One unit seldom has two events at one age.
    tied = (steps(of.units, of.ages) == 0).mean() > 1 - _MOST or of.table.count is not None
    if not ends_last or tied or len(of.sizes) == 1:
        return None
    if of.identity == Identity.POSSIBLE:
        # A list of lives that all failed needs no status, but a log of events has one.
        return of.table.kinds is not None
    return False if of.n_repeated >= _MANY and _numbered_in_turn(of) else None


def _numbered_in_turn(of: _Histories) -> bool:
    """Whether the labels are text or consecutive numbers, as levels of a stress are not."""
    values = of.table.numeric.get(of.column)
    return values is None or bool(np.median(np.diff(np.unique(values))) == 1)


def _gaps(of: _Histories) -> Finding | None:
    """Times between failures are lives, but the table does not say that it holds those."""
    history = not of.suspended[~of.last].any()
    if of.identity == Identity.POSSIBLE:
        likely = history and of.n_repeated > 1 and bool(of.suspended[of.last].all())
    else:
        likely = of.identity == Identity.UNIT and history
    if of.named or not likely:
        return None
    caution = Caution(
        "repeated_units",
        f"Some values of {of.column!r} have several rows, and each is taken as a life from age 0. "
        "That is wrong if they are one unit's ages at successive events.",
        Text(
            "If they are times between failures, or related lives, pass ",
            Argument("unit", of.column),
            ". ",
            remedies.OWN_LIVES,
        ),
        of.column,
    )
    return Finding(caution, "seems_recurrent", refused=False)
