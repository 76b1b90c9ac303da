"""The fit of a LifeModel over groups."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from typing import Any

import pandas as pd

from bayesrel import _display as show
from bayesrel._arguments import Floats, positive
from bayesrel._errors import ByName
from bayesrel.kinds.life.groups._graph import EFFECTS
from bayesrel.kinds.life.groups._outliers import UNPOOLED, outlying_groups
from bayesrel.lives._estimate import Estimate
from bayesrel.lives._life import Life
from bayesrel.models._fit import Fit
from bayesrel.models._misfit import Outlier
from bayesrel.observations._columns import label_of

_MOST_SHOWN = 12
_BY_CHANCE = 0.025
"""The probability, shared among all the groups, that one is wrongly called clearly worse."""


class GroupsFit(Fit):
    """A fit over lots, plants or other groups, from ``LifeModel(by=column).fit``.

    It is a hierarchical model, with a normal random effect for each group. Its parameters are those
    of a typical group. Each group's own Life borrows from the others, the more so the fewer
    failures it has. An outlying group, which that would misjudge, is left `unpooled`.
    """

    @property
    def groups(self) -> list[str]:
        """The labels of the groups."""
        return list(self._record.labels[EFFECTS])

    @property
    def prob_worse(self) -> dict[str, float]:
        """By group, the probability that it fails more than the average of the rest.

        That average leaves out any `unpooled` group.
        """
        return self._above_average(without=self.unpooled)

    @property
    def prob_worst(self) -> dict[str, float]:
        """By group, the probability that it fails more than every other."""
        return self._shares(self._effects == self._effects.max(axis=1, keepdims=True))

    @property
    def unpooled(self) -> list[str]:
        """The outlying groups, whose levels rest on their own failures alone."""
        return list(self._record.derived.get(UNPOOLED, ()))

    @property
    def clearly_worse(self) -> list[str]:
        """The groups that are worse than the rest beyond chance, given how many there are."""
        outlying = {group.label for group in self._outliers if group.worse}
        # One far better group would put all the others above the average.
        chances = self._above_average([*self.unpooled, *(group.label for group in self._outliers)])
        sure = 1 - _BY_CHANCE / len(self.groups)
        return [g for g, chance in chances.items() if chance > sure or g in outlying]

    def life(self, group: Any = None) -> Life:
        """The life distribution of one group.

        Parameters
        ----------
        group : label, optional
            A group in the data. By default the Life is that of a new group, whose intervals
            include how much groups differ. Given that Life and a table with the groups' column,
            `forecast_failures` and `warranty_cost` treat each unit by its own group.

        Returns
        -------
        Life
        """
        if group is None:
            return self._life_under()
        return self._signed(self._predictor.life(group), group=label_of(group))

    def to_frame(self, prob: float = 0.9, *, t: float | None = None) -> pd.DataFrame:
        """One row for each group.

        Parameters
        ----------
        prob : float, default 0.9
            The probability of the credible interval.
        t : float, optional
            The age at which to compare them; by default the oldest in the data.

        Returns
        -------
        DataFrame
            ``units``, ``failures``, the ``age``, the ``median``, ``lower`` and ``upper`` of the
            fraction failed by then, ``prob_worse`` and ``prob_worst``; and whether it is
            ``clearly_worse`` and ``unpooled``.
        """
        failed = pd.concat(e.to_frame(prob) for e in self._failed_by(t).values())
        failed.insert(0, "age", self._age(t))
        table = pd.concat([self._tally, failed.set_axis(self._tally.index)], axis="columns")
        chances = pd.DataFrame({"prob_worse": self.prob_worse, "prob_worst": self.prob_worst})
        return table.join(chances).assign(
            clearly_worse=table.index.isin(self.clearly_worse),
            unpooled=table.index.isin(self.unpooled),
        )

    @property
    def _groups(self) -> Any:
        return self._predictor

    @cached_property
    def _outliers(self) -> list[Outlier]:
        return outlying_groups(self._predictor, self._record.prior, self.unpooled)

    def _age(self, t: float | None) -> float:
        return float(f"{self.data._oldest:.3g}") if t is None else positive("t", t)

    def _failed_by(self, t: float | None) -> dict[str, Estimate]:
        age = self._age(t)
        return {label: self._predictor.life_of(label).unreliability(age) for label in self.groups}

    @cached_property
    def _tally(self) -> pd.DataFrame:
        rows = self.data._rows
        units = rows.count.copy()
        units[self.data._later_spells] = 0
        table = pd.DataFrame({"units": units, "failures": rows.count * rows.failed})
        summed = table.groupby(self._predictor.labels_in(self.data)).sum()
        return summed.reindex(self.groups, fill_value=0).rename_axis(self._predictor.column)

    @cached_property
    def _effects(self) -> Floats:
        return self._record.run.posterior[EFFECTS].reshape(-1, len(self.groups))

    def _above_average(self, without: list[str]) -> dict[str, float]:
        counted = [label not in without for label in self.groups]
        return self._shares(self._effects > self._effects[:, counted].mean(axis=1, keepdims=True))

    def _shares(self, holds: Any) -> dict[str, float]:
        return ByName(zip(self.groups, holds.mean(axis=0).tolist(), strict=True))

    def _group_table(self, most: int) -> list[str | show.Table]:
        """The worst first."""
        failed, worse, worst = self._failed_by(None), self.prob_worse, self.prob_worst
        order = sorted(self.groups, key=lambda label: -failed[label].median)
        rows = [
            [g, *(f"{n:,}" for n in self._tally.loc[g]), failed[g]._brief()]
            + [show.chance(chances[g]) for chances in (worse, worst)]
            for g in order[:most]
        ]
        age = show.amount(self._age(None), self.data.time_unit)
        header = [self._predictor.column, "units", "failures", f"failed by {age} (90% interval)"]
        more = [f"Not listed: {show.counted(len(order) - most, 'better group')}."]
        table = show.Table([*header, "worse than the rest", "the worst"], rows)
        return [table, *(more if len(order) > most else []), self._which_are_worse()]

    def _which_are_worse(self) -> str:
        worse = [repr(label) for label in self.clearly_worse]
        if len(worse) > _MOST_SHOWN:
            worse[_MOST_SHOWN:] = [f"{len(worse) - _MOST_SHOWN:,} more"]
        named = show.listed(worse) if worse else "none"
        return f"Clearly worse than the rest, allowing for the number of groups: {named}."

    def _parameter_table(self) -> show.Table:
        return replace(super()._parameter_table(), header=["typical group", "estimate"])

    def _parts(self) -> list[str | show.Table]:
        heading, parameters, *rest = super()._parts()
        return [heading, parameters, *self._group_table(_MOST_SHOWN), *rest]
