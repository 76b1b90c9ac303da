"""The fit of a Cycles model."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayesrel import _display as show
from bayesrel._arguments import Floats, positive, whole
from bayesrel._errors import ModelError, warn
from bayesrel._files import PathLike
from bayesrel._messages import Argument, Text
from bayesrel._views import view
from bayesrel.kinds.cycles._first import FirstBelow, first_below
from bayesrel.kinds.cycles._lengths import Lengths
from bayesrel.kinds.cycles._predictor import OF_ALL_CYCLES
from bayesrel.kinds.cycles._spec import named
from bayesrel.lives._estimate import Caption, Estimate
from bayesrel.lives._life import Life
from bayesrel.lives._mixture import mixture
from bayesrel.lives._sum import sum_of
from bayesrel.models._fit import Fit
from bayesrel.models._labelled import Dimension
from bayesrel.models._maximum import MaximumLikelihood
from bayesrel.observations._cycle_log import CycleLog, as_log

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class CyclesFit(Fit):
    """A fitted `Cycles` model.

    A parameter such as ``fit["shape"]`` has a value for each cycle. A pooled fit also has each
    cycle's ``factor``, and the ``drift`` and ``step_sd`` of its log.
    """

    @cached_property
    def data(self) -> CycleLog:
        """The log that it was fitted to."""
        return as_log(self._record.data)

    @property
    def cycles(self) -> list[int]:
        """The numbers of the cycles that were fitted."""
        return list(self._record.derived["cycles"])

    @property
    def _runs(self) -> Dimension:
        return "cycle", self.cycles

    def __getitem__(self, name: str) -> Estimate:
        estimate = super().__getitem__(name)
        if name in OF_ALL_CYCLES:
            return estimate
        caption = replace(estimate._caption, asked={"cycle": np.array(self.cycles, dtype=float)})
        return Estimate(estimate._values, caption, (*estimate.cautions, *self._lengths.cautions))

    def life(self, cycle: int | None = None) -> Life:
        """The length of a cycle, as a Life.

        Parameters
        ----------
        cycle : int, optional
            By default one picked at random from those begun in the log, whatever its number. In a
            forecast or a cost for the devices of a log, that Life gives each its own cycle's.

        Returns
        -------
        Life
        """
        if cycle is not None:
            return self._signed(self._lives[self._checked([cycle])[0]], cycle=cycle)
        begun = [n for n in self.cycles if n in self.data._numbers]
        evidence = dict(zip(self.cycles, self._lengths.evidence, strict=True))
        numbers = [n for n in begun if evidence[n]] or begun
        life = self.period(numbers, [self.data.cycle(n).n_units for n in numbers])
        life._groups, life._conditioned = self._predictor.by_cycle, ()
        return self._signed(life)

    def means(self) -> Estimate:
        """The mean length of each cycle.

        Returns
        -------
        Estimate
        """
        return self._by_cycle("mean length", self._lengths.means, self.data.time_unit)

    def variances(self) -> Estimate:
        """The variance of each cycle's length, from device to device.

        Returns
        -------
        Estimate
        """
        unit = self.data.time_unit
        return self._by_cycle("variance of length", self._lengths.variances, unit and f"{unit}²")

    def prob_lengthened(self) -> pd.Series:
        """The probability that each repair made the next cycle longer, on average, than the last.

        Returns
        -------
        Series
            By repair: repair k ends cycle k. NaN beside a cycle that is too thin to judge.
        """
        warn(self._lengths.cautions)
        index = pd.Index(self.cycles[:-1], name="repair")
        return pd.Series(self._lengths.longer[1:], index, name="prob_lengthened")

    def first_below(self, limit: float) -> FirstBelow:
        """The first cycle whose mean length is below a limit.

        Parameters
        ----------
        limit : float
            In the time unit of the log.

        Returns
        -------
        FirstBelow
        """
        lengths, least = self._lengths, positive("limit", limit)
        numbers = np.array(self.cycles)[lengths.judged].tolist()
        if not numbers:
            raise ModelError(
                "No cycle was finished by three devices, so none can be judged on its own.",
                Text("Use ", Argument("pooled", True), "."),
            )
        below = (lengths.means[:, lengths.judged] < least).astype(float)
        first = first_below(numbers, below, least, self.data.time_unit)
        added = [*lengths.cautions, *first.cautions]
        warn(added)
        selected = first.cycle is not None and lengths.selected[self.cycles.index(first.cycle)]
        return replace(first, firm=first.firm and not selected, cautions=[*self.cautions, *added])

    def period(self, cycles: Iterable[int], weights: str | Sequence[Any] = "mean") -> Life:
        """One cycle that stands for several: their `mixture`.

        Parameters
        ----------
        cycles : sequence of int
        weights : {"mean", "equal"} or sequence, default "mean"
            By default each cycle counts in proportion to its mean length in each draw, which is
            its share of the time.

        Returns
        -------
        Life
        """
        lives = [self._lives[number] for number in self._checked(cycles)]
        if not isinstance(weights, str):
            return mixture(lives, weights)
        if weights not in ("mean", "equal"):
            raise ModelError(f"weights must be 'mean', 'equal' or a list, not {weights!r}.")
        means = [life._estimate("mean", life._mean(), None) for life in lives]
        if weights == "mean" and not all(np.isfinite(mean._flat).all() for mean in means):
            raise ModelError(
                "In some draws these cycles have no finite mean to be weighted by. Use "
                "weights='equal', or another model."
            )
        return mixture(lives, means if weights == "mean" else [1.0] * len(lives))

    def service_life(self, last: int) -> Life:
        """The time from new to the end of a cycle: the `sum_of` all cycles up to it.

        Parameters
        ----------
        last : int
            The cycle after which the device is replaced.

        Returns
        -------
        Life
        """
        numbers = self._checked(range(1, self._checked([last])[0] + 1))
        return sum_of(*(self._lives[number] for number in numbers))

    def to_frame(self, prob: float = 0.9) -> pd.DataFrame:
        """The fitted moments of each cycle beside those of the data.

        Parameters
        ----------
        prob : float, default 0.9
            The probability of the credible intervals.

        Returns
        -------
        DataFrame
            By cycle: ``finished`` and ``unfinished``; ``mean``, ``mean_lower``, ``mean_upper`` and
            ``empirical_mean``; the same for ``variance``; and ``prob_longer`` than the one before.
        """
        return self._lengths.frame(prob)

    def plot(self, kind: str = "means", **options: Any) -> Axes:
        """Plot the fit.

        Parameters
        ----------
        kind : {"means", "fitted", "hazards", "reliability", "hazard", "density"}
            The first three are ``cycle_means``, ``cycle_fit`` and ``cycle_hazards``. The others
            take ``cycle=``.
        **options
            Passed to that function in `bayesrel.plots`, such as ``ax``.

        Returns
        -------
        matplotlib.axes.Axes
        """
        return super().plot(kind, **options)

    def report(  # type: ignore[override]
        self,
        path: PathLike,
        *,
        title: str | None = None,
        limit: float | None = None,
        replace_after: int | None = None,
        periods: Sequence[Sequence[int]] | None = None,
        horizon: float | None = None,
        units: int | None = None,
        confidence: float = 0.9,
        times: Sequence[float] | None = None,
        repair_family: str | None = "lognormal",
    ) -> Path:
        """Write a self-contained HTML report, the decisions first.

        Parameters
        ----------
        path : path
        title : str, optional
        limit : float, optional
            The mean length below which a cycle is too short.
        replace_after : int, optional
            The cycle after which devices are replaced; by default the first below ``limit``.
        periods : sequence of sequences of int, optional
            Groups of cycles. Renewals are then also counted for the sum of these periods.
        horizon : float, optional
            The time to budget replacements for.
        units : int, optional
            The devices in service; by default as many as in the log.
        confidence : float, default 0.9
            The probability that the budget suffices.
        times : sequence of float, optional
            Those of the table of renewal probabilities.
        repair_family : str or None, default "lognormal"
            For the repair times, which are fitted for the availability. None leaves that out.

        Returns
        -------
        Path
        """
        plan = {"limit": limit, "replace_after": replace_after, "periods": periods, "times": times}
        fleet = {"horizon": horizon, "units": units, "confidence": confidence}
        return view(
            "fit_report", self, path, title=title, repair_family=repair_family, **plan, **fleet
        )

    def _checked(self, cycles: Iterable[int]) -> list[int]:
        if not isinstance(cycles, Iterable):
            raise ModelError(f"cycles must be a list of numbers, like [1, 2, 3], not {cycles!r}.")
        numbers = [whole("A cycle", number, 1) for number in cycles]
        for number in numbers:
            if number not in self.cycles:
                raise ModelError(f"This fit has no cycle {number}: it has {named(self.cycles)}.")
        if not numbers or len(set(numbers)) < len(numbers):
            raise ModelError(f"Name at least one cycle, and each only once, not {numbers}.")
        return numbers

    @property
    def _lives(self) -> dict[int, Life]:
        return self._predictor.lives

    @cached_property
    def _lengths(self) -> Lengths:
        return Lengths(self._pooled, self._lives, self._model.pooled)

    def _by_cycle(self, name: str, values: Floats, unit: str | None) -> Estimate:
        warn(self._lengths.cautions)
        asked, ess = {"cycle": np.array(self.cycles, dtype=float)}, self.diagnostics.min_ess
        caption = Caption(name, unit, asked, ess=ess, source=self._source)
        layout = self._record.run.layout
        cautions = self.diagnostics._cautions() + self._lengths.cautions
        return Estimate(values.reshape(*layout, -1), caption, cautions)

    @property
    def _names(self) -> list[str]:
        return list(self._predictor.parameter_names)

    @property
    def _with_priors(self) -> dict[str, str]:
        return {}

    @property
    def _summarised(self) -> list[str]:
        stored = self._record.run.posterior
        return [name for name in (*self._names, "rates", "weights") if name in stored]

    def _priors_and_draws(self) -> dict[str, tuple[Floats, Floats]]:
        draws, pairs = self._record.run.posterior, {}
        for key, prior in self._record.prior.items():
            name, _, place = key.rpartition("_of_")
            if name in draws:
                label = (
                    f"{name}, cycle {self.cycles[int(place)]}" if not self._model.pooled else name
                )
                pairs[label] = prior, draws[name][:, :, int(place)]
        return pairs

    def _elements(self, name: str) -> dict[str, bool]:
        if name in OF_ALL_CYCLES:
            return {name: True}
        lives = self._lives.items()
        return {f"{name}[cycle {n}]": not life._provenance.only_bounded for n, life in lives}

    def _parameter_table(self) -> show.Table:
        return self._lengths.means_table()

    def _scope(self) -> str:
        left = int((self.data._numbers > self.cycles[-1]).sum()) if self._model.up_to else 0
        later = f" It leaves out {show.counted(left, 'later cycle')}." if left else ""
        return f"{show.counted(self.data.n_devices, 'device')}, {named(self.cycles)}.{later}"

    def _parts(self) -> list[str | show.Table]:
        return [f"Fit: {self._model._name}. {self._scope()}", *super()._parts()[1:]]


class CyclesMaximum(MaximumLikelihood):
    def life(self, cycle: int | None = None) -> Life:
        """The Life of one cycle, at its parameters taken as known.

        Parameters
        ----------
        cycle : int

        Returns
        -------
        Life
        """
        return self._predictor.life(cycle)
