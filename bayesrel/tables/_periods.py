"""Labels such as "Jul 2024" as places in a calendar, and the labels of the periods to come."""

from __future__ import annotations

import datetime as dt
import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

_NAMES = (
    "january february march april may june july august september october november december",
    "enero febrero marzo abril mayo junio julio agosto septiembre octubre noviembre diciembre",
)
MONTHS = {
    spelling: number
    for language in _NAMES
    for number, name in enumerate(language.split())
    for spelling in (name, name[:3])
} | {"sept": 8}
_PER_YEAR = {"months": 12, "quarters": 4}


@dataclass(frozen=True)
class Stamp:
    """A period, or a day. ``number`` counts from year 0, or within a year that is not known."""

    kind: str
    """One of "months", "quarters" and "days"."""
    number: float
    dated: bool = True
    step: float = 1.0
    """How many of that kind make one unit of the data's time."""

    def label(self, later: float) -> str | None:
        """What to call the period that ends this much later, if it is one of the calendar's."""
        place = self.number + later * self.step
        if self.kind == "days":
            return dt.date.fromordinal(round(place)).isoformat() if 1 < place < 3e6 else None
        if abs(place - round(place)) > 1e-9:
            return None
        year, within = divmod(round(place), _PER_YEAR[self.kind])
        name = _NAMES[0].split()[within][:3].title() if self.kind == "months" else f"Q{within + 1}"
        return f"{name} {year}" if self.dated else name


def stamp_of(label: str) -> Stamp | None:
    """A month, a quarter or a date that begins with its year, anywhere in a label."""
    text = label.casefold()
    if found := re.search(r"(?<!\d)(\d{4})[-/.](\d\d?)[-/.](\d\d?)(?!\d)", text):
        try:
            return Stamp("days", dt.date(*map(int, found.groups())).toordinal())
        except ValueError:
            return None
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


def placed(
    rows: Sequence[str], columns: Sequence[str]
) -> tuple[list[int], list[int], Stamp] | None:
    """Both sets of labels counted in periods, and the last column's; None unless all are alike."""
    found = [stamp_of(label) for label in (*rows, *columns)]
    stamps = [stamp for stamp in found if stamp]
    if len(stamps) < len(found) or len({stamp.kind for stamp in stamps}) > 1:
        return None
    kind, dated = stamps[0].kind, all(stamp.dated for stamp in stamps)
    numbers, step = np.array([stamp.number for stamp in stamps], dtype=np.int64), 1.0
    if kind == "days":
        gaps = np.diff(np.unique(numbers[len(rows) :] if len(columns) > 1 else numbers))
        step = float(gaps.min(initial=400))
        if 28 <= step <= 31 or 89 <= step <= 92:
            days = map(dt.date.fromordinal, numbers.tolist())
            kind = "months" if step <= 31 else "quarters"
            numbers = np.array([12 * day.year + day.month - 1 for day in days])
            numbers, step = numbers // (12 // _PER_YEAR[kind]), 1.0
        elif step not in (1, 7):
            return None
    elif not dated:
        numbers = _in_turn(numbers, len(rows), _PER_YEAR[kind])
    last = Stamp(kind, int(numbers[-1]), dated, step)
    periods = np.floor((numbers - numbers[-1]) / step).astype(int).tolist()
    return periods[: len(rows)], periods[len(rows) :], last


def _in_turn(numbers: np.ndarray, rows: int, cycle: int) -> np.ndarray:
    """Without years, each label is the next of its name; the columns follow the oldest row."""

    def unrolled(part: np.ndarray) -> np.ndarray:
        return np.asarray(part[0] + np.r_[0, np.cumsum(np.diff(part) % cycle)])

    lots = min(unrolled(numbers[:rows]), unrolled(numbers[:rows][::-1])[::-1], key=np.ptp)
    return np.r_[lots, unrolled(np.r_[lots.min(), numbers[rows:]])[1:]]
