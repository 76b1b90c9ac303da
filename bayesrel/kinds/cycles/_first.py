"""The first cycle whose mean length is below a limit."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from bayesrel import _display as show
from bayesrel._arguments import Floats
from bayesrel._messages import Caution
from bayesrel.kinds.cycles._spec import named

_WORTH_SHOWING, _FIRM = 0.05, 0.9


@dataclass(frozen=True, repr=False, eq=False)
class FirstBelow(show.Displayed):
    """When cycles become too short, from ``fit.first_below(limit)``.

    Attributes
    ----------
    limit : float
    cycle : int or None
        The first cycle whose mean is more likely than not below the limit; None if there is none.
    probability : float
        The probability that its mean is below; without such a cycle, the highest of any.
    firm : bool
        Whether that probability is at least 90%, and no later cycle is likely to be long again.
    cautions : list of str
    """

    limit: float
    cycle: int | None
    probability: float
    firm: bool
    cautions: list[str]
    _table: pd.DataFrame = field(kw_only=True)
    _time_unit: str | None = field(kw_only=True)

    def to_frame(self) -> pd.DataFrame:
        """The probabilities for every cycle.

        Returns
        -------
        DataFrame
            For each cycle that can be judged: that its mean is ``below`` the limit, that it is
            the ``first`` such, and that one has been ``by_then``.
        """
        return self._table.copy()

    def _sentence(self) -> str:
        limit = show.with_unit(show.number(self.limit), self._time_unit)
        sure, last = show.chance(self.probability), self._table.index[-1]
        if self.cycle is None:
            return f"No mean up to cycle {last} is likely to be below {limit} (at most {sure})."
        return (
            f"Cycle {self.cycle} is the first whose mean is likely to be below {limit}. The "
            f"probability that it is below is {sure}."
        )

    def _rows(self) -> list[show.Table]:
        likely = self._table[self._table["below"] >= _WORTH_SHOWING]
        rows = [[str(cycle), *map(show.chance, row)] for cycle, row in likely.iterrows()]
        header = ["cycle", "mean is below", "is the first", "by then"]
        return [show.Table(header, rows)] if rows else []

    def _parts(self) -> list[str | show.Table]:
        return [self._sentence(), *self._rows(), *show.caution_lines(self.cautions)]


def first_below(
    numbers: list[int], below: Floats, limit: float, time_unit: str | None
) -> FirstBelow:
    """``below`` has a row for each draw, and a column for each cycle."""
    each, by_then = below.mean(axis=0), np.maximum.accumulate(below, axis=1).mean(axis=0)
    columns = {"below": each, "first": np.diff(by_then, prepend=0), "by_then": by_then}
    table = pd.DataFrame(columns, index=pd.Index(numbers, name="cycle"))
    cycle, sure, cautions = None, float(each.max()), list[str]()
    if sure > 0.5:
        place = int((each > 0.5).argmax())
        cycle, sure = numbers[place], float(each[place])
        if longer := [n for n, p in zip(numbers, each, strict=True) if n > cycle and p < 0.5]:
            cautions.append(
                Caution(
                    "uncertain_decision",
                    f"Cycle {cycle} may be short by chance: the mean is above the limit again in "
                    f"{named(longer)}.",
                )
            )
        elif sure < _FIRM:
            cautions.append(
                Caution(
                    "uncertain_decision",
                    f"The data leave it open whether cycle {cycle} is below the limit.",
                )
            )
    firm = cycle is not None and not cautions
    return FirstBelow(limit, cycle, sure, firm, cautions, _table=table, _time_unit=time_unit)
