"""Imperfect maintenance: the reliability of a system that each service restores a little less."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from bayesrel import _display as show
from bayesrel._arguments import Floats, finite, fraction, positive, within
from bayesrel._errors import ModelError, choices
from bayesrel._views import view
from bayesrel.decisions._policy import Policy, checked_interval
from bayesrel.lives._estimate import Estimate
from bayesrel.lives._labels import Summary, keeps_index, summary
from bayesrel.lives._life import Life
from bayesrel.lives._system import series

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_ROUNDING = 1e-12
"""So that 0.3 years is three services of 0.1, and 1 - 2 x 0.02 is not below 0.96."""
_MOST_SERVICES = 20_000


class AgeingCurve(show.Displayed):
    """The saw-tooth reliability of a maintained system, from `ageing_curve`.

    Attributes
    ----------
    intervals, wear : dict of float
        By component, as given.
    """

    def __init__(
        self, lives: Mapping[str, Life], intervals: dict[str, float], wear: dict[str, float]
    ) -> None:
        self._whole = series(lives)
        self._lives = {name: self._whole._paired[life] for name, life in lives.items()}
        self.intervals, self.wear = intervals, wear

    @property
    def cautions(self) -> list[str]:
        """Those of the components' lives."""
        return self._whole.cautions

    @keeps_index
    def system(self, t: ArrayLike) -> Estimate:
        """The product of the components' reliabilities. At a service, it is the value just after.

        Parameters
        ----------
        t : float or array_like
            The system's time in service.

        Returns
        -------
        Estimate
        """
        times = within("t", t)
        values = self._whole._each(self._system, times)
        return self._answer(f"system reliability{self._whole._where(times)}", values, times)

    @keeps_index
    def component(self, name: str, t: ArrayLike) -> Estimate:
        """One component's reliability since its last service, less the wear of all its services.

        Parameters
        ----------
        name : str
        t : float or array_like
            As in `system`.

        Returns
        -------
        Estimate
        """
        if not isinstance(name, str) or name not in self._lives:
            raise ModelError(f"There is no component {name!r}. {choices(name, self._lives)}")
        life, times = self._lives[name], within("t", t)
        values = life._each(lambda x: self._component(name, x), times)
        ages, title = self._since(name, times)[0], f"reliability of {name}{life._where(times)}"
        return life._answer(title, values, ages, None, "lower", {"time": times}, True)

    def lowest(self, until: float) -> Estimate:
        """The lowest that the system's reliability falls by ``until``: just before some service.

        Parameters
        ----------
        until : float

        Returns
        -------
        Estimate
        """
        end = positive("until", until)
        times = np.append(self._services(end), end)
        chunks = np.array_split(times, 1 + len(times) // 200)
        lows = np.min([self._system(t[None], before=True).min(axis=1) for t in chunks], axis=0)
        return self._answer("lowest system reliability", lows, times, before=True)

    @keeps_index
    def restorable(self, t: ArrayLike) -> Summary:
        """The highest reliability that maintenance can still restore: every part just serviced.

        It depends on the intervals and the wear, not on the lives.

        Parameters
        ----------
        t : float or array_like
            As in `system`.

        Returns
        -------
        float or ndarray
        """
        times = within("t", t)
        left = (1 - wear * self._since(name, times)[1] for name, wear in self.wear.items())
        return summary(math.prod(np.maximum(share, 0) for share in left))

    def overhaul_time(self, floor: float) -> float:
        """The first time at which `restorable` is below ``floor``: the time for an overhaul.

        Parameters
        ----------
        floor : float
            Between 0 and 1.

        Returns
        -------
        float
            ``inf`` if nothing wears.
        """
        least, earliest = fraction("floor", floor) - _ROUNDING, math.inf
        for name, interval in self.intervals.items():
            if self.wear[name] and math.isfinite(interval):
                # The first of this component's services by which it has happened.
                low, high = 0, math.ceil(1 / self.wear[name])
                while high - low > 1:
                    middle = (low + high) // 2
                    below = self.restorable(middle * interval) < least
                    low, high = (low, middle) if below else (middle, high)
                earliest = min(earliest, high * interval)
        return earliest

    def plot(self, ax: Axes | None = None, **options: Any) -> Axes:
        """Plot the saw-tooth with its credible band.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
        **options
            Passed to `bayesrel.plots.ageing`.

        Returns
        -------
        matplotlib.axes.Axes
        """
        return view("ageing", self, ax=ax, **options)

    def _since(self, name: str, t: Floats, before: bool = False) -> tuple[Floats, Floats]:
        """The time since a component's last service, and how many it has had."""
        interval = self.intervals[name]
        if math.isinf(interval):
            return t, np.zeros_like(t)
        count = np.floor(t / interval * (1 - _ROUNDING if before else 1 + _ROUNDING))
        return np.maximum(t - count * interval, 0), count

    def _component(self, name: str, t: Floats, before: bool = False) -> Floats:
        age, services = self._since(name, t, before)
        return np.maximum(np.exp(self._lives[name]._log_sf(age)) - self.wear[name] * services, 0)

    def _system(self, t: Floats, before: bool = False) -> Floats:
        return np.asarray(math.prod(self._component(name, t, before) for name in self._lives))

    def _services(self, end: float) -> Floats:
        """The times of all services up to ``end``."""
        counts = {name: float(self._since(name, np.array(end))[1]) for name in self._lives}
        if sum(counts.values()) > _MOST_SERVICES:
            raise ModelError(
                f"By {end:g} there are over {_MOST_SERVICES:,} services. Check its unit."
            )
        times = [self.intervals[name] * np.arange(1, n + 1) for name, n in counts.items()]
        return np.unique(np.concatenate(times))

    def _answer(self, title: str, values: Floats, t: Floats, before: bool = False) -> Estimate:
        # Each component is only ever as old as the time since its service.
        far = [
            caution
            for name, life in self._lives.items()
            for caution in life._provenance.beyond(
                f"The reliability of {name}", float(self._since(name, t, before)[0].max(initial=0))
            )
        ]
        asked = {} if before else {"time": t}
        return self._whole._answer(title, values, np.zeros(()), None, "lower", asked, True, far)

    def _parts(self) -> list[str | show.Table]:
        rows = [
            [
                name,
                "never" if math.isinf(interval) else show.number(interval),
                show.number(self.wear[name]),
            ]
            for name, interval in self.intervals.items()
        ]
        every = show.titled("serviced every", self._whole._provenance.time_unit)
        return [
            f"Ageing curve under {'imperfect' if any(self.wear.values()) else 'perfect'} "
            "maintenance.",
            show.Table(["component", every, "reliability lost each time"], rows),
            *show.caution_lines(self.cautions),
        ]


def _interval(name: str, given: object) -> float:
    return checked_interval(name, given.age if isinstance(given, Policy) else given)


def _wear(name: str, given: object) -> float:
    return fraction(name, given) if finite(name, given) else 0.0


def _for_each(
    argument: str, given: object, names: list[str], check: Callable[[str, object], float]
) -> dict[str, float]:
    if not isinstance(given, Mapping):
        return dict.fromkeys(names, check(argument, given))
    for name in given:
        if name not in names:
            raise ModelError(
                f"{argument} names {name!r}, which has no life. {choices(name, names)}"
            )
    if missing := [repr(name) for name in names if name not in given]:
        none = "0" if argument == "wear" else "math.inf"
        raise ModelError(
            f"{argument} has no value for {show.listed(missing)}. For none, give {none}."
        )
    return {name: check(f"{argument}[{name!r}]", given[name]) for name in names}


def checked_wear(wear: object, names: list[str]) -> dict[str, float]:
    return _for_each("wear", wear, names, _wear)


def ageing_curve(
    lives: Mapping[str, Life],
    intervals: Mapping[str, float | Policy] | float,
    wear: Mapping[str, float] | float = 0.02,
) -> AgeingCurve:
    """The reliability of components in series that are each serviced at their own interval.

    After ``n`` services, a component's reliability is that of its life at the time since the last,
    less ``n * wear``, and not below 0. Failures in between are not repaired in this picture.

    Parameters
    ----------
    lives : mapping
        A Life for each component, by name.
    intervals : mapping or float
        For each name a number, a `Policy`, or ``math.inf`` for no service; or one number for all.
    wear : float or mapping, default 0.02
        The reliability that each service fails to restore; 0 is perfect maintenance. It is your
        assumption, not an estimate.

    Returns
    -------
    AgeingCurve

    Examples
    --------
    >>> pump = Life.known("weibull", shape=3, scale=5000)
    >>> curve = ageing_curve({"pump": pump}, intervals={"pump": 2000}, wear=0.02)
    >>> curve.system(4000)
    system reliability at 4,000: 0.96
    >>> curve.overhaul_time(floor=0.9)
    12000.0
    """
    if not isinstance(lives, Mapping) or not all(isinstance(name, str) for name in lives):
        raise ModelError("lives must be a dict of lives by name, like {'pump': fit.life()}.")
    names = list(lives)
    return AgeingCurve(
        lives, _for_each("intervals", intervals, names, _interval), checked_wear(wear, names)
    )
