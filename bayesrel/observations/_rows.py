"""Censored and truncated lives in one layout: each ended in (lower, upper]."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bayesrel._arguments import Floats
from bayesrel._display import Table
from bayesrel._messages import Argument, Text
from bayesrel.cells._sheet import Sheet
from bayesrel.cells._status import Kinds
from bayesrel.cells._status_words import FAILED, INTERVAL, LEFT, SUSPENDED

_MOST_UNITS = 10**12
_SAMPLE = 2000
"""So many values usually show all the labels of a column, which spares sorting it."""


@dataclass(frozen=True)
class Rows:
    """Checked rows. ``lower == upper`` is an exact failure, an infinite ``upper`` a suspension.

    A suspension is right-censored, and any other failure is left- or interval-censored.
    A row's units were seen only because their lives end in (``entry``, ``cutoff``]: an entry is
    left truncation (delayed entry), and a cutoff right truncation.
    """

    lower: Floats
    upper: Floats
    count: NDArray[Any]
    """Whole numbers, except among the earlier data of a power prior."""
    entry: Floats
    cutoff: Floats

    @property
    def failed(self) -> NDArray[np.bool_]:
        return np.isfinite(self.upper)

    @property
    def n_failures(self) -> int:
        return whole_count(self.count[self.failed].sum())

    @property
    def exact(self) -> NDArray[np.bool_]:
        return self.lower == self.upper

    @property
    def last_seen(self) -> Floats:
        """The age at which each row was found failed or last found working."""
        return np.where(self.failed, self.upper, self.lower)

    @property
    def last_concerned(self) -> Floats:
        """The greatest age in each row, a cutoff included."""
        return np.where(np.isfinite(self.cutoff), self.cutoff, self.last_seen)

    @property
    def informative(self) -> NDArray[np.bool_]:
        """The rows that say anything: some unit was watched for some time."""
        return (self.count > 0) & (self.failed | (self.lower > self.entry))

    @property
    def orderable(self) -> NDArray[np.bool_]:
        """The rows that a risk set can hold: exact failures and suspensions, without a cutoff."""
        return (self.exact == self.failed) & np.isinf(self.cutoff)

    def taken(self, which: NDArray[Any]) -> Rows:
        if which.dtype == bool and which.all():
            return self
        return Rows(*(getattr(self, field.name)[which] for field in fields(self)))

    def merged(self) -> Rows:
        """Sorted, equal rows as one, and without those that say nothing."""
        return self.merged_within(np.zeros(len(self.count), dtype=np.intp))[0]

    def merged_within(self, cell: NDArray[np.intp]) -> tuple[Rows, NDArray[np.intp]]:
        """As ``merged``, but rows of different cells stay apart; also each row's cell."""
        keep = self.informative
        rows = self.taken(keep)
        table = [cell[keep], rows.lower, rows.upper, rows.entry, rows.cutoff]
        distinct, group = distinct_columns(table)
        count = np.zeros(distinct.shape[1], dtype=np.result_type(self.count, np.int64))
        np.add.at(count, group, rows.count)
        cells, lower, upper, entry, cutoff = distinct
        return Rows(lower, upper, count, entry, cutoff), cells.astype(np.intp)

    def in_words(self, most: int) -> Table:
        """The first rows, with a column for each kind of truncation that any row has."""
        truncated = {"entered at": self.entry.any(), "cutoff": np.isfinite(self.cutoff).any()}
        lines, shown = [], [name for name, so in truncated.items() if so]
        for i, count in enumerate(self.count[:most]):
            lower, upper, entry, cutoff = (
                f"{ages[i]:,.10g}" for ages in (self.lower, self.upper, self.entry, self.cutoff)
            )
            if not self.failed[i]:
                what = f"still working at {lower}"
            elif self.exact[i]:
                what = f"failed at {upper}"
            elif self.lower[i]:
                what = f"failed between {lower} and {upper}"
            else:
                what = f"failed by {upper}"
            window = {"entered at": entry, "cutoff": "none" if cutoff == "inf" else cutoff}
            lines.append([f"{count:,}", what, *(window[name] for name in shown)])
        return Table(["units", "what is known", *shown], lines)

    def in_units_of(self, unit: float) -> Rows:
        return Rows(
            self.lower / unit, self.upper / unit, self.count, self.entry / unit, self.cutoff / unit
        )


def whole_count(weighted: float) -> int:
    """A sum of weighted counts, rounded down; but the least part of a unit is not none."""
    return max(int(weighted + 1e-9), int(weighted > 0))


def distinct_columns(table: Floats | Sequence[NDArray[Any]]) -> tuple[Floats, NDArray[np.intp]]:
    """The distinct columns in order, and which each column is; far faster than NumPy's unique."""
    group = np.zeros(len(table[0]), dtype=np.intp)
    chosen = group[:1]
    for key in table:
        # Most keys split no group, and need no sorting.
        if len(chosen) < len(group) and (key != key[chosen][group]).any():
            rank = _ranks(key)
            group = _ranks(group * (rank.max() + 1) + rank) if len(chosen) > 1 else rank
            chosen = np.empty(group.max() + 1, dtype=np.intp)
            chosen[group] = np.arange(len(group))
    return np.array([key[chosen] for key in table]), group


def _ranks(key: NDArray[Any]) -> NDArray[np.intp]:
    """The place of each value among the distinct ones."""
    if (key[1:] >= key[:-1]).all():
        return np.append(0, np.cumsum(key[1:] > key[:-1]))
    if key.dtype.kind == "i" and key.min() >= 0 and key.max() < 4 * len(key):
        return (np.cumsum(np.bincount(key) > 0) - 1)[key]
    if len(few := np.unique(key[:_SAMPLE])) < _SAMPLE // 10:
        places = np.searchsorted(few[:-1], key)
        if (few[places] == key).all():
            return places
    return np.unique(key, return_inverse=True)[1]


def checked_rows(sheet: Sheet, values: Mapping[str, Floats], kinds: Kinds | None) -> Rows:
    """Combine the numeric columns, given by role, and refuse every impossible row."""
    for role, column in values.items():
        if role != "count":
            check_age(sheet, role, column)
    size = len(sheet.cells)
    time = values["time"] if "time" in values else np.broadcast_to(np.nan, size)
    if "lower" in values:
        lower, upper = _from_ends(sheet, values["lower"], values["upper"], time, kinds)
    else:
        sheet.refuse(np.isnan(time), lambda i: "the time is empty. Fill it in or remove the row.")
        lower, upper = _from_time(sheet, time, kinds)
    sheet.refuse(
        upper == 0,
        lambda i: (
            "a failure at time 0 has no age. If it failed before a first check, enter it as "
            "left-censored at that age; if it was dead on arrival, remove the row."
        ),
    )
    # An absent column is one number seen many times, which takes neither time nor memory.
    entry, cutoff = (
        np.where(np.isnan(values[role]), usual, values[role])
        if role in values
        else np.broadcast_to(usual, size)
        for role, usual in (("entry", 0.0), ("cutoff", np.inf))
    )
    count = (
        _counts(sheet, values["count"]) if "count" in values else np.broadcast_to(np.int64(1), size)
    )
    rows = Rows(lower, upper, count, entry, cutoff)
    if values.keys() & {"entry", "cutoff"}:
        _check_truncation(sheet, rows)
    if not rows.count.any():
        raise sheet.error("every count is 0, so there are no units.")
    return rows


def check_age(sheet: Sheet, role: str, ages: Floats) -> None:
    sheet.refuse(
        ages < 0,
        lambda i: f"the {role} is negative ({ages[i]:.10g}). Ages count up from 0; correct it.",
    )
    if role not in ("upper", "cutoff"):
        sheet.refuse(
            np.isinf(ages),
            lambda i: f"the {role} is infinite. Give the age at which the unit was last seen.",
        )


def _from_time(sheet: Sheet, time: Floats, kinds: Kinds | None) -> tuple[Floats, Floats]:
    if kinds is None:
        return time, time
    sheet.refuse(
        (kinds == INTERVAL) & ~np.isnan(time),
        lambda i: "an interval needs both its ends. Give them in columns 'lower' and 'upper'.",
    )
    left = kinds == LEFT
    return np.where(left, 0.0, time) if left.any() else time, np.where(
        kinds == SUSPENDED, np.inf, time
    )


def _from_ends(
    sheet: Sheet, start: Floats, end: Floats, time: Floats, kinds: Kinds | None
) -> tuple[Floats, Floats]:
    no_ends = np.isnan(start) & np.isnan(end)
    sheet.refuse(
        no_ends & np.isnan(time),
        lambda i: "lower and upper are both empty. Fill one in or remove the row.",
    )
    lower, upper = np.where(np.isnan(start), 0.0, start), np.where(np.isnan(end), np.inf, end)
    sheet.refuse(
        lower > upper,
        lambda i: (
            f"lower ({lower[i]:.10g}) is above upper ({upper[i]:.10g}). Swap or correct them."
        ),
    )
    sheet.refuse(
        (time < lower) | (time > upper),
        lambda i: f"the time ({time[i]:.10g}) is not between lower and upper.",
        Text(
            "Correct it; or pass ",
            Argument("time", False),
            " to use the ends only, or ",
            Argument("lower", False),
            " and ",
            Argument("upper", False),
            " to use the time.",
        ),
    )
    if kinds is not None:
        # With a word to say which end is open, both columns may repeat the one known age.
        same, ends = lower == upper, np.isfinite(upper)
        agrees = np.select(
            [kinds == FAILED, kinds == SUSPENDED, kinds == LEFT],
            [ends, same | ~ends, ends & (same | (lower == 0))],
            default=~same,
        )
        sheet.refuse(
            ~agrees & ~no_ends,
            lambda i: (
                f"the status says {kinds[i]}, which contradicts lower {lower[i]:.10g} and upper "
                f"{f'{upper[i]:.10g}' if ends[i] else '(empty)'}. Correct one of them."
            ),
        )
        lower = np.where(kinds == LEFT, 0.0, lower)
        upper = np.where(kinds == SUSPENDED, np.inf, upper)
    by_time = _from_time(sheet, np.where(no_ends, time, np.nan), kinds)
    return np.where(no_ends, by_time[0], lower), np.where(no_ends, by_time[1], upper)


def _counts(sheet: Sheet, count: Floats) -> NDArray[np.int64]:
    sheet.refuse(np.isnan(count), lambda i: "the count is empty. Write 1 for a single unit.")
    sheet.refuse(
        (count < 0) | (count != np.floor(count)) | (count > _MOST_UNITS),
        lambda i: (
            f"the count is {count[i]:.10g}. It must be a whole number of units, from 0 to "
            f"{_MOST_UNITS:.0e}; correct it."
        ),
    )
    return count.astype(np.int64)


def _check_truncation(sheet: Sheet, rows: Rows) -> None:
    entry, cutoff, last_seen = rows.entry, rows.cutoff, rows.last_seen
    left = rows.failed & (rows.lower == 0)
    known = np.where(left, rows.upper, rows.lower)
    sheet.refuse(
        (entry > known) | (left & (entry == known)),
        lambda i: (
            f"the entry ({entry[i]:.10g}) is not before the time ({known[i]:.10g}). The entry is "
            "the unit's age when records began; correct one of them."
        ),
    )
    sheet.refuse(
        (last_seen > cutoff) | (~rows.failed & (last_seen == cutoff)) | (entry >= cutoff),
        lambda i: (
            f"the cutoff ({cutoff[i]:.10g}) is not after the time ({last_seen[i]:.10g}). A cutoff "
            "says that only units which fail by that age are recorded; leave it empty for a unit "
            "that would have been recorded anyway."
        ),
    )
