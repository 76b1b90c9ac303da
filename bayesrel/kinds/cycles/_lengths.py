"""The moments of each cycle, fitted and observed, side by side."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np
import pandas as pd

from bayesrel import _display as show
from bayesrel._arguments import Floats, fraction
from bayesrel._messages import Caution
from bayesrel.cells._sheet import Mask
from bayesrel.classical._moments import moments
from bayesrel.classical._trend import trend_within_devices
from bayesrel.kinds.cycles._spec import FEW, named
from bayesrel.lives._estimate import Caption, Estimate, quantile
from bayesrel.lives._life import Life
from bayesrel.observations._cycle_log import CycleLog

_ONE_SIDED = 1.645


class Lengths:
    """Arrays have a column for each cycle, and a row for each draw if they have rows."""

    def __init__(self, log: CycleLog, lives: Mapping[int, Life], pooled: bool) -> None:
        self._log, self._lives, self._unit = log._own, lives, log.time_unit
        # A cycle that only the log of a power prior reaches has no rows here.
        own = [self._log._rows.taken(self._log._numbers == number) for number in lives]
        self.finished = np.array([rows.n_failures for rows in own])
        self.unfinished = np.array([rows.count.sum() for rows in own]) - self.finished
        self.empirical_means, self.empirical_variances = np.transpose(
            [moments(rows) if len(rows.count) else (np.nan, np.nan) for rows in own]
        )
        self.evidence = np.array([log.cycle(number).n_failures for number in lives])
        """As ``finished``, with the weighted cycles of a power prior."""
        self.bounded = np.array([life._provenance.only_bounded for life in lives.values()])
        self.judged = pooled | (self.evidence >= FEW)
        """On its own, a cycle of one or two failures has intervals that are far too narrow."""
        self.means = np.hstack([life._mean() for life in lives.values()])

    @cached_property
    def variances(self) -> Floats:
        return np.hstack([life._variance() for life in self._lives.values()])

    @cached_property
    def longer(self) -> Floats:
        """The probability that a mean exceeds that of the cycle before."""
        known = self.judged[1:] & self.judged[:-1] & (np.diff(list(self._lives)) == 1)
        share = (self.means[:, 1:] > self.means[:, :-1]).mean(axis=0)
        return np.append(np.nan, np.where(known, share, np.nan))

    @cached_property
    def shorter(self) -> Floats:
        """The probability that a mean is below that of the first cycle that can be judged."""
        return (self.means < self.means[:, [self.judged.argmax()]]).mean(axis=0) * self.judged

    def against_first(self) -> tuple[Sequence[int], int, Floats] | None:
        """The cycles that are clearly shorter than the first, one to show, and its mean's ratio."""
        numbers, means = np.array(list(self._lives))[self.judged], self.means[:, self.judged]
        if len(numbers) < 2 or not np.isfinite(np.median(means, axis=0)).all():
            return None
        # With many cycles some would look short by chance.
        short = (self.shorter > 1 - 0.05 / (len(numbers) - 1)) & ~self.selected
        clear, begun = numbers[short[self.judged]], (self.finished + self.unfinished)
        common = numbers[1:][2 * begun[self.judged][1:] >= begun.max()]
        # The last that most devices reach, since the later ones may be those of the worst.
        shown = (np.intersect1d(clear, common) if len(clear) else common).max(
            initial=clear[0] if len(clear) else numbers[1]
        )
        with np.errstate(invalid="ignore"):
            ratio = np.nan_to_num(means[:, numbers == shown] / means[:, :1], nan=1.0, posinf=np.inf)
        return clear.tolist(), int(shown), ratio

    @cached_property
    def selected(self) -> Mask:
        """Cycles that may be short only because the worst devices alone get that far."""
        begun = self.finished + self.unfinished
        late = (2 * begun < begun.max()) & (begun > 0) & (self.shorter > 0.9)
        return late & (late.any() and trend_within_devices(self._log) < _ONE_SIDED)

    @cached_property
    def cautions(self) -> tuple[str, ...]:
        """Cautions on the means."""
        numbers, middles = np.array(list(self._lives)), quantile(self.means, 0.5)
        pairs = zip(self._lives.values(), middles, strict=True)
        far = np.array([life._provenance.is_far(mean) for life, mean in pairs]) & ~self.bounded
        cautions = []
        if self.bounded.any():
            cautions.append(
                Caution(
                    "no_failures",
                    f"No device has finished {named(numbers[self.bounded])}, so the data give "
                    "only a lower bound on the mean there.",
                )
            )
        if self.selected.any():
            cautions.append(
                Caution(
                    "heterogeneity",
                    f"The short means of {named(numbers[self.selected])} come from under half of "
                    "the devices, and within each device's own record failures do not clearly come "
                    "faster. Those may just be the worst devices, however good the repairs.",
                )
            )
        if far.any():
            cautions.append(
                Caution(
                    "extrapolation",
                    f"The mean of {named(numbers[far])} lies far beyond the longest that was "
                    "seen, so it rests on the chosen distribution and the prior.",
                )
            )
        return tuple(cautions)

    def frame(self, prob: float) -> pd.DataFrame:
        tail = (1 - fraction("prob", prob)) / 2
        columns = {"finished": self.finished, "unfinished": self.unfinished}
        for name, draws, empirical in (
            ("mean", self.means, self.empirical_means),
            ("variance", self.variances, self.empirical_variances),
        ):
            middle, low, high = quantile(draws, [0.5, tail, 1 - tail])
            middle[self.bounded], high[self.bounded] = np.nan, np.inf
            columns |= {name: middle, f"{name}_lower": low, f"{name}_upper": high}
            columns[f"empirical_{name}"] = empirical
        columns["prob_longer"] = self.longer
        return pd.DataFrame(columns, index=pd.Index(list(self._lives), name="cycle"))

    def _cells(self, draws: Floats) -> list[str]:
        cells = []
        for life, column in zip(self._lives.values(), draws.T, strict=True):
            provenance = life._provenance
            caption = Caption(
                "", bound="lower" if provenance.only_bounded else None, ess=provenance.ess
            )
            cells.append(Estimate(column[None], caption)._brief())
        return cells

    def _heading(self, moment: str, power: str) -> str:
        unit = f" in {self._unit}{power}" if self._unit else ""
        return f"{moment}{unit} (90% interval)"

    def means_table(self) -> show.Table:
        return _table(
            {
                "cycle": list(map(str, self._lives)),
                "finished": [f"{n:,}" for n in self.finished],
                "unfinished": [f"{n:,}" for n in self.unfinished],
                self._heading("mean", ""): self._cells(self.means),
                "in the data": _rounded(self.empirical_means),
                "longer than the last": [
                    "" if math.isnan(p) else show.chance(p) for p in self.longer
                ],
            }
        )

    def variances_table(self) -> show.Table:
        return _table(
            {
                "cycle": list(map(str, self._lives)),
                self._heading("variance", "²"): self._cells(self.variances),
                "in the data": _rounded(self.empirical_variances),
            }
        )


def _rounded(values: Floats) -> list[str]:
    return ["" if math.isnan(value) else show.rough(value) for value in values]


def _table(columns: Mapping[str, list[str]]) -> show.Table:
    return show.Table(list(columns), list(zip(*columns.values(), strict=True)))
