"""Maintainability, and the availability of an alternating renewal process."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from bayesrel import _display as show
from bayesrel._arguments import Floats, within
from bayesrel._errors import ModelError, warn
from bayesrel._views import view
from bayesrel.decisions._renewals import cautions_by
from bayesrel.lives._estimate import Bound, Caption, Estimate
from bayesrel.lives._laplace import Band, Complexes, imprecise, invert
from bayesrel.lives._life import Life
from bayesrel.lives._memory import require_memory
from bayesrel.lives._pairing import Pairing, whole_life
from bayesrel.lives._sum import one_after_another

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def _renamed(estimate: Estimate, name: str) -> Estimate:
    return Estimate(estimate._values, replace(estimate._caption, name=name), (*estimate.cautions,))


class Maintainability(show.Displayed):
    """A Life of repair times, in the words of maintenance, from `maintainability`."""

    def __init__(self, repair: Life) -> None:
        self._repair = repair

    @property
    def mean_time(self) -> Estimate:
        """The mean time to repair, MTTR."""
        return _renamed(self._repair.mean(), "mean time to repair")

    def within(self, t: ArrayLike) -> Estimate:
        """The maintainability M(t): the probability that a repair is done within ``t``.

        Parameters
        ----------
        t : float or array_like

        Returns
        -------
        Estimate
        """
        where = self._repair._where(within("t", t))
        return _renamed(self._repair.unreliability(t), f"maintainability{where}")

    def rate(self, t: ArrayLike) -> Estimate:
        """The repair rate: how fast the repairs that have lasted ``t`` are being finished.

        Parameters
        ----------
        t : float or array_like

        Returns
        -------
        Estimate
        """
        return _renamed(self._repair.hazard(t), f"repair rate{self._repair._where(within('t', t))}")

    def completion_time(self, percent: ArrayLike = 90) -> Estimate:
        """The time within which ``percent`` percent of repairs are done.

        Parameters
        ----------
        percent : float or array_like, default 90

        Returns
        -------
        Estimate
        """
        time, asked = self._repair.percentile(percent), np.asarray(percent, dtype=float)
        return _renamed(time, f"{'' if asked.ndim else f'{asked:g}% '}completion time")

    def _parts(self) -> list[str | show.Table]:
        answers = (self.mean_time, self.completion_time(50), self.completion_time())
        return [
            f"Repair times ({self._repair._name}):",
            show.Table(["quantity", "estimate"], [[e._caption.name, e._phrase()] for e in answers]),
            *show.caution_lines(self._repair.cautions),
        ]


def maintainability(repair: Life) -> Maintainability:
    """Ask a Life that was fitted to repair times the questions of maintenance.

    Parameters
    ----------
    repair : Life
        The time that a repair takes. In its data, a finished repair counts as a failure.

    Returns
    -------
    Maintainability

    Examples
    --------
    >>> maintainability(Life.known("exponential", scale=4)).completion_time(90)
    90% completion time: 9.21034
    """
    return Maintainability(whole_life(repair, "repair times"))


class Availability(show.Displayed):
    """A unit that runs, fails, is repaired to as good as new and runs again, from `availability`.

    Attributes
    ----------
    cautions : list of str
        Those of both lives.
    """

    def __init__(self, up: Life, repair: Life) -> None:
        pairing = Pairing([up, repair])
        self._provenance, self._layout = pairing.provenance([up, repair]), pairing.layout
        self._up, self._repair = pairing.life(up), pairing.life(repair)
        self.cautions = list(self._provenance.cautions)
        with np.errstate(all="ignore"):
            running, waiting = (life._time_lived(np.full((1, 1), np.inf)) for life in self._lives)
            self._down = 1 / (1 + running / waiting)
            self._cycle = running + waiting, self._up._variance() + self._repair._variance()

    @property
    def _lives(self) -> tuple[Life, Life]:
        return self._up, self._repair

    @property
    def steady_state(self) -> Estimate:
        """The long-run share of time spent running: mean up time over mean up and repair time."""
        if np.isnan(self._down).any():
            raise ModelError(
                "In some draws neither life has a finite mean, so there is no steady state. Use "
                "mean(t), or a family with a lighter tail."
            )
        caption = Caption("steady-state availability", is_probability=True)
        return self._answer(caption, 1 - self._down[:, 0], math.inf, 0.0)

    def at(self, t: ArrayLike) -> Estimate:
        """The probability of running at time ``t``, for a unit that was new at time 0.

        Parameters
        ----------
        t : float or array_like

        Returns
        -------
        Estimate
        """
        times = within("t", t)
        down, error = self._downtime(times, averaged=False)
        caption = Caption(f"availability{self._up._where(times)}", None, {"time": times}, True)
        return self._answer(caption, 1 - down, float(times.max(initial=0)), error)

    def mean(self, t: ArrayLike, start: ArrayLike = 0) -> Estimate:
        """The mean share of the period from ``start`` to ``t`` that is spent running.

        Parameters
        ----------
        t : float or array_like
            The end of the period.
        start : float or array_like, default 0

        Returns
        -------
        Estimate
        """
        end, begin = within("t", t), within("start", start)
        try:
            both = np.broadcast_arrays(begin, end)
        except ValueError:
            raise ModelError("t and start must have shapes that broadcast.") from None
        require_memory(len(self._down), both[0].size, "periods", 4)
        ends = np.array(both)
        if (ends[1] <= ends[0]).any():
            raise ModelError("The period runs from start to t, so t must be above start.")
        share, error = self._downtime(ends, averaged=True)
        down = (share[:, 1] * ends[1] - share[:, 0] * ends[0]) / (ends[1] - ends[0])
        asked = {"time": ends[1]} | ({"start": ends[0]} if begin.any() else {})
        name = "mean availability"
        if ends.ndim == 1:
            name += f" from {show.number(ends[0])}{self._up._where(ends[1], 'to')}"
        caption, last = Caption(name, None, asked, True), float(end.max(initial=0))
        return self._answer(caption, 1 - down, last, error)

    def plot(self, ax: Axes | None = None, **options: Any) -> Axes:
        """Plot the probability of running against time.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
        **options
            Passed to `bayesrel.plots.availability_curve`.

        Returns
        -------
        matplotlib.axes.Axes
        """
        return view("availability_curve", self, ax=ax, **options)

    def _downtime(self, t: Floats, averaged: bool) -> tuple[Floats, float]:
        """The probability of being under repair at each time, or its mean up to then."""
        require_memory(len(self._down), t.size, each=2)
        down, begun, error = np.zeros((len(self._down), t.size)), t.ravel() > 0, 0.0
        # In units of the long-run share, so that a small one keeps its digits.
        scale = np.clip(np.nan_to_num(self._down, nan=1.0), 1e-12, 1)

        def change(band: Band) -> Iterator[Complexes]:
            up, repair = (life._transform(band) for life in self._lives)
            yield (1 - up) * repair / (one_after_another(up, repair) * scale)

        if begun.any():
            (values,), error = invert(change, t.ravel()[begun], self._cycle, averaged)
            down[:, begun] = scale * values
        return down.reshape(len(down), *t.shape), error * float(scale.mean())

    def _answer(self, caption: Caption, values: Floats, last: float, error: float) -> Estimate:
        provenance = self._provenance
        cautions = cautions_by(self._up, "The running time behind this availability", last)
        cautions += cautions_by(self._repair, "The repair time behind this availability", last)
        cautions += imprecise(error)
        warn(cautions)
        up, repair = (life._provenance.only_bounded for life in self._lives)
        bound: Bound | None = None if up == repair else "lower" if up else "upper"
        return Estimate(
            np.clip(values, 0, 1).reshape(*self._layout, *values.shape[1:]),
            replace(caption, bound=bound, ess=provenance.ess, source=provenance.source),
            provenance.repeated + provenance.bounded_caution + cautions,
        )

    def _parts(self) -> list[str | show.Table]:
        steady = self.steady_state
        cautions = list(dict.fromkeys(self.cautions + steady.cautions))
        return [f"Steady-state availability: {steady._phrase()}", *show.caution_lines(cautions)]


def availability(up: Life, repair: Life) -> Availability:
    """The availability of a unit that alternates between running and repair.

    Parameters
    ----------
    up : Life
        The running time between repairs.
    repair : Life
        The time that a repair takes, waiting included, in the same unit.

    Returns
    -------
    Availability

    Examples
    --------
    >>> up, repair = (Life.known("exponential", scale=s) for s in (95, 5))
    >>> availability(up, repair).steady_state
    steady-state availability: 0.95
    """
    if isinstance(repair, int | float):
        raise ModelError(
            "repair must be a Life. If only its mean is known, use "
            f"Life.known('exponential', scale={repair})."
        )
    return Availability(whole_life(up, "availability"), whole_life(repair, "availability"))
