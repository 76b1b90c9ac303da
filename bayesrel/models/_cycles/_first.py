"""The first cycle whose mean length is below a limit."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from bayesrel import _display as show
from bayesrel._arguments import Floats

_WORTH_SHOWING = 0.01


@dataclass(frozen=True, repr=False, eq=False)
class FirstBelow(show.Displayed):
    """When cycles become too short, from ``fit.first_below(limit)``.

    Attributes
    ----------
    limit : float
    cycle : int or None
        The first cycle by which it is likelier than not that a mean has been below the limit.
        None if that is so for none of those fitted.
    probability : float
        The probability that exactly this cycle is the first; if it is None, that none is.
    cautions : list of str
    """

    limit: float
    cycle: int | None
    probability: float
    cautions: list[str]
    _table: pd.DataFrame = field(kw_only=True)
    _time_unit: str | None = field(kw_only=True)

    def to_frame(self) -> pd.DataFrame:
        """The probabilities for every cycle.

        Returns
        -------
        DataFrame
            By cycle: that its mean is ``below`` the limit, that it is the ``first`` such, and
            that one has been ``by_then``.
        """
        return self._table.copy()

    def _sentence(self) -> str:
        limit, sure = (
            show.with_unit(show.number(self.limit), self._time_unit),
            show.chance(self.probability),
        )
        if self.cycle is None:
            last = self._table.index[-1]
            return f"No mean up to cycle {last} is below {limit}, with probability {sure}."
        by_then = show.chance(self._table["by_then"][self.cycle])
        return (
            f"The mean first falls below {limit} in cycle {self.cycle}, with probability {sure}; "
            f"in that cycle or sooner, {by_then}."
        )

    def _rows(self) -> list[show.Table]:
        likely = self._table[self._table["first"] >= _WORTH_SHOWING]
        rows = [[str(cycle), *map(show.chance, row)] for cycle, row in likely.iterrows()]
        header = ["cycle", "mean is below", "is the first", "by then"]
        return [show.Table(header, rows)] if rows else []

    def _parts(self) -> list[str | show.Table]:
        return [self._sentence(), *self._rows(), *show.caution_lines(self.cautions)]


def first_below(
    numbers: list[int], below: Floats, limit: float, time_unit: str | None, cautions: list[str]
) -> FirstBelow:
    """``below`` has a row for each draw, and a column for each cycle."""
    by_then = np.maximum.accumulate(below, axis=1).mean(axis=0)
    columns = {
        "below": below.mean(axis=0),
        "first": np.diff(by_then, prepend=0),
        "by_then": by_then,
    }
    table = pd.DataFrame(columns, index=pd.Index(numbers, name="cycle"))
    place = int(np.searchsorted(by_then, 0.5))
    cycle = numbers[place] if place < len(numbers) else None
    sure = float(columns["first"][place] if cycle else 1 - by_then[-1])
    return FirstBelow(limit, cycle, sure, cautions, _table=table, _time_unit=time_unit)
