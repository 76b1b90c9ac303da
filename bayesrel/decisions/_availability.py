"""Maintainability, and the availability of an alternating renewal process."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from bayesrel import _display as show
from bayesrel._arguments import Floats, within
from bayesrel._errors import ModelError, choices, warn
from bayesrel._messages import Argument, Caution, Text
from bayesrel._views import view
from bayesrel.decisions._downtime import Alternating, Downtime, has_spares, part_by_part, repairs_in
from bayesrel.decisions._renewals import cautions_by
from bayesrel.lives._estimate import Bound, Caption, Estimate
from bayesrel.lives._labels import keeps_index
from bayesrel.lives._laplace import imprecise
from bayesrel.lives._life import Life
from bayesrel.lives._memory import require_memory
from bayesrel.lives._pairing import Pairing, whole_life
from bayesrel.lives._system import SystemLife

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_POLICIES = {
    "whole": "Nothing is repaired until the system fails, and then all of it is made new.",
    "parts": "Each part is repaired as soon as it fails, with no queue, while the others run on.",
}
_WHICH_POLICY = Caution(
    "repair_policy",
    "This takes it that a failed spare part is left until the whole system fails, and that one "
    "repair then makes all of it new.",
    Text(
        "If each part is repaired on its own, pass ",
        Argument("repaired", "parts"),
        "; otherwise ",
        Argument("repaired", "whole"),
        ".",
    ),
)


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

    @keeps_index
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

    @keeps_index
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

    @keeps_index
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
        Those of the lives, and any on the repair policy.
    """

    def __init__(self, up: Life, repair: Any, repaired: str | None = None) -> None:
        repairs = repairs_in(repair)
        pairing = Pairing([up, *repairs])
        self._provenance, self._layout = pairing.provenance([up, *repairs]), pairing.layout
        self._up = pairing.life(up)
        self._process: Downtime
        if isinstance(up, SystemLife) and repaired == "parts":
            self._process = system = part_by_part(up, repair, pairing)
            self._pairs = [(leaf.up, leaf.repair) for leaf in system.leaves]
        else:
            self._pairs = [(self._up, pairing.life(repair))]
            self._process = Alternating(*self._pairs[0])
        self._policy = _POLICIES[repaired or "whole"] if isinstance(up, SystemLife) else ""
        self._unsettled = (_WHICH_POLICY,) if repaired is None and has_spares(up) else ()
        self._down = self._process.long_run
        self.cautions = [*self._provenance.cautions, *self._unsettled]

    @property
    def _repair(self) -> Life:
        """That of a unit, or of the first part."""
        return self._pairs[0][1]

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

    @keeps_index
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

    @keeps_index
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
        if begun.any():
            method = self._process.mean if averaged else self._process.at
            down[:, begun], error = method(t.ravel()[begun])
        return down.reshape(len(down), *t.shape), error

    def _answer(self, caption: Caption, values: Floats, last: float, error: float) -> Estimate:
        provenance = self._provenance
        cautions: tuple[Caution, ...] = ()
        for running, waiting in self._pairs:
            cautions += cautions_by(running, "The running time behind this availability", last)
            cautions += cautions_by(waiting, "The repair time behind this availability", last)
        cautions = tuple(dict.fromkeys(cautions + imprecise(error)))
        warn(cautions)
        up, repair = (
            any(life._provenance.only_bounded for life in lives)
            for lives in zip(*self._pairs, strict=True)
        )
        bound: Bound | None = None if up == repair else "lower" if up else "upper"
        return Estimate(
            np.clip(values, 0, 1).reshape(*self._layout, *values.shape[1:]),
            replace(caption, bound=bound, ess=provenance.ess, source=provenance.source),
            provenance.repeated + provenance.bounded_caution + self._unsettled + cautions,
        )

    def _parts(self) -> list[str | show.Table]:
        steady = self.steady_state
        cautions = list(dict.fromkeys(self.cautions + steady.cautions))
        policy = [self._policy] if self._policy and not self._unsettled else []
        heading = f"Steady-state availability: {steady._phrase()}"
        return [heading, *policy, *show.caution_lines(cautions)]


def availability(
    up: Life, repair: Life | Mapping[str, Any], *, repaired: str | None = None
) -> Availability:
    """The availability of a unit that alternates between running and repair.

    Parameters
    ----------
    up : Life
        The running time between repairs.
    repair : Life or mapping
        The time that a repair takes, waiting included, in the same unit. For parts, it may be a
        dict of those by component; an inner system takes one Life, or a dict of its own.
    repaired : {"whole", "parts"}, optional
        The repair policy, if ``up`` is a system. With "whole", the default, nothing is repaired
        until the system fails, and then all of it is made new. With "parts", each part is repaired
        as soon as it fails, with no queue, while the others run on.

    Returns
    -------
    Availability

    Warns
    -----
    BayesrelWarning
        If a system has redundant parts and ``repaired`` is not given.

    Examples
    --------
    >>> up, repair = (Life.known("exponential", scale=s) for s in (95, 5))
    >>> availability(up, repair).steady_state
    steady-state availability: 0.95
    >>> from bayesrel import parallel
    >>> availability(parallel(up, up), repair, repaired="parts").steady_state
    steady-state availability: 0.9975
    """
    life = whole_life(up, "availability")
    if repaired not in (None, *_POLICIES):
        raise ModelError(f"repaired cannot be {repaired!r}. {choices(repaired, list(_POLICIES))}")
    if repaired == "parts" and not isinstance(life, SystemLife):
        raise ModelError("repaired='parts' needs a system, from series, parallel or k_out_of_n.")
    if isinstance(repair, Mapping) and repaired != "parts":
        raise ModelError("Repair times by component need repaired='parts'.")
    result = Availability(life, repair, repaired)
    warn(result._unsettled)
    return result
