"""Labels such as "Jul 2024" as places in a calendar, and the labels of the periods to come."""

from __future__ import annotations

import datetime as dt
import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bayesrel._arguments import Floats
from bayesrel.cells._dates import MONTH_NAMES, MONTHS, day_of

_PER_YEAR = {"months": 12, "quarters": 4}
_DAYS_IN_MONTH = 365.25 / 12


@dataclass(frozen=True)
class Stamp:
    """A period, or a day. ``number`` counts from year 0, or within a year that is not known."""

    kind: str
    """One of "months", "quarters" and "days"."""
    number: float
    dated: bool = True
    step: float = 1.0
    """How many of that kind make one unit of the data's time."""

    @property
    def unit(self) -> str:
        return "weeks" if self.step == 7 else self.kind

    def in_calendar(self, times: Floats) -> Floats:
        """Times from now that are all whole months, as those to the same day of those months.

        From the last day of a month they run to the last days. Other times stay as they are.
        """
        months = times * self.step / _DAYS_IN_MONTH
        by_months = self.kind == "days" and self.step >= _DAYS_IN_MONTH
        if not by_months or abs(months - months.round()).max() > 1e-6 or abs(months).max() > 2400:
            return times
        today = np.datetime64(dt.date.fromordinal(round(self.number)), "D")
        month = today.astype("datetime64[M]")
        then = month + months.round().astype(int)
        first, last = then.astype("datetime64[D]"), (then + 1).astype("datetime64[D]") - 1
        is_month_end = (today + 1).astype("datetime64[M]") > month
        days = (
            last if is_month_end else np.minimum(first + (today - month.astype(today.dtype)), last)
        )
        return np.asarray((days - today).astype(float) / self.step)

    def label(self, later: float) -> str | None:
        """What to call the period that ends this much later, if it is one of the calendar's."""
        place = self.number + later * self.step
        if self.kind == "days":
            return dt.date.fromordinal(round(place)).isoformat() if 1 < place < 3e6 else None
        if abs(place - round(place)) > 1e-9:
            return None
        year, within = divmod(round(place), _PER_YEAR[self.kind])
        name = (
            MONTH_NAMES[0].split()[within][:3].title()
            if self.kind == "months"
            else f"Q{within + 1}"
        )
        return f"{name} {year}" if self.dated else name


def stamp_of(label: str, orders: Sequence[str] = ("mdy", "dmy")) -> Stamp | None:
    """A month, a quarter, a week or a date, anywhere in a label."""
    text = label.casefold()
    if match := re.search(r"(?<!\d)\d{1,4}([-/. ])(\d\d?|[a-z]{3,9})\1\d{2,4}(?!\d)", text):
        days = [day for order in orders if (day := day_of(match.group(), order)) > 0]
        return Stamp("days", days[0]) if days else None
    if match := re.search(r"(?<!\d)(20\d\d)[- ]?w(0?[1-9]|[1-4]\d|5[0-3])(?!\d)", text):
        first = dt.date.fromisocalendar(int(match[1]), 1, 7).toordinal()
        return Stamp("days", first + 7 * (int(match[2]) - 1))
    text = re.sub(r"(?<!\d)(20\d\d)(0[1-9]|1[0-2])(?!\d)", r"\1-\2", text)
    quarter = re.search(r"(?<![a-z])q([1-4])(?!\d)", text)
    numbers = re.findall(r"\d+", text.replace(quarter.group(), " ") if quarter else text)
    years = [int(n) for n in numbers if len(n) == 4 and 1900 < int(n) < 2200]
    named = [MONTHS[word] for word in re.findall(r"[a-z]+", text) if word in MONTHS]
    if quarter or (len(named) == 1 and len(numbers) < 2):
        kind, within = ("quarters", int(quarter.group(1)) - 1) if quarter else ("months", named[0])
        # "Jul-24" is of 2024 if the chart is monthly; if not, its columns will not line up.
        years = years or [2000 + int(n) for n in numbers if len(n) == 2]
        return Stamp(kind, within + _PER_YEAR[kind] * sum(years[:1]), bool(years))
    others = [int(n) for n in numbers if len(n) < 3]
    plain = not re.search(r"w|lot|batch", text)
    if plain and len(numbers) == 2 and len(years) == len(others) == 1 and 1 <= others[0] <= 12:
        return Stamp("months", 12 * years[0] + others[0] - 1)
    return None


Placed = tuple[list[int], list[int], Stamp]


def placed(rows: Sequence[str], columns: Sequence[str]) -> Placed | None:
    """Both sets of labels counted in periods, and the last one; None unless all are periods.

    1/2/2025, 1/3/2025 and 1/4/2025 are taken for months, not for days.
    """
    readings = [_placed(rows, columns, order) for order in ("mdy", "dmy")]
    return max(
        filter(None, readings), key=lambda one: (one[2].kind != "days", one[2].step), default=None
    )


def _placed(rows: Sequence[str], columns: Sequence[str], order: str) -> Placed | None:
    stamps = [stamp for label in (*rows, *columns) if (stamp := stamp_of(label, [order]))]
    if len(stamps) < len(rows) + len(columns):
        return None
    kind, dated, step = stamps[-1].kind, all(stamp.dated for stamp in stamps), 1.0
    if kind == "days":
        days = [stamp.number for stamp in (stamps[len(rows) :] if len(columns) > 1 else stamps)]
        step = float(np.diff(np.unique(days)).min(initial=400))
        kind = "months" if 28 <= step <= 31 else "quarters" if 89 <= step <= 92 else kind
        if kind == "days" and step not in (1, 7):
            return None
    if kind != "days":
        stamps, step = [_within(stamp, kind) for stamp in stamps], 1.0
    if any(stamp.kind != kind for stamp in stamps):
        return None
    numbers = np.array([stamp.number for stamp in stamps], dtype=np.int64)
    if not dated:
        numbers = _in_turn(numbers, len(rows), _PER_YEAR[kind])
    last = Stamp(kind, int(numbers[-1]), dated, step)
    periods = np.floor((numbers - numbers[-1]) / step).astype(int).tolist()
    return periods[: len(rows)], periods[len(rows) :], last


def _within(stamp: Stamp, kind: str) -> Stamp:
    """The month or quarter of a day."""
    if stamp.kind != "days":
        return stamp
    day = dt.date.fromordinal(int(stamp.number))
    return Stamp(kind, (12 * day.year + day.month - 1) * _PER_YEAR[kind] // 12)


def numbered(labels: Sequence[str]) -> np.ndarray | None:
    """The steps between labels such as "week 51", "week 52", "week 1"; None without numbers."""
    by_label = [[int(n) for n in re.findall(r"\d{1,9}", label)] for label in labels]
    if not by_label[0] or len(set(map(len, by_label))) > 1:
        return None
    numbers = np.array(by_label)
    # The number that changes most often counts the periods; another may count the years.
    periods = numbers[:, (np.diff(numbers, axis=0) != 0).sum(axis=0).argmax()]
    return np.where(
        np.isin(periods[:-1], (4, 12, 13, 52, 53)) & (periods[1:] == 1), 1, np.diff(periods)
    )


def _in_turn(numbers: np.ndarray, rows: int, cycle: int) -> np.ndarray:
    """Without years, each label is the next of its name; the columns follow the oldest row."""

    def unrolled(part: np.ndarray) -> np.ndarray:
        return np.asarray(part[0] + np.r_[0, np.cumsum(np.diff(part) % cycle)])

    lots = min(unrolled(numbers[:rows]), unrolled(numbers[:rows][::-1])[::-1], key=np.ptp)
    return np.r_[lots, unrolled(np.r_[lots.min(), numbers[rows:]])[1:]]
