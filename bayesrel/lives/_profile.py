"""A stress that changes with age: a time-varying covariate."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from bayesrel._arguments import Floats, finite, positive, within
from bayesrel._errors import ModelError
from bayesrel._messages import Argument, Text
from bayesrel.cells._headers import same_unit
from bayesrel.lives._estimate import plain
from bayesrel.lives._labels import Summary

Ending = Literal["stop", "hold", "repeat", "continue"]

NUDGE = 1 - 1e-12
"""An age at a step belongs to the stretch before it, whatever rounding did to either."""
_MOST_SHOWN = 8


@dataclass(frozen=True, init=False, repr=False)
class Profile:
    """How one stress changes with a unit's age: straight lines through points.

    `steps` and `ramp` make the usual kinds. Ages are in the unit of the data and levels in the
    unit of the stress. A failure at the very age of a step counts under the level before it.

    Parameters
    ----------
    times : sequence of float
        Ascending ages from 0. An age that is given twice is a step.
    levels : sequence of float
        The stress at each.
    repeat : bool, default False
        Start over at the last age, for ever: a duty cycle.
    hold : bool, default False
        Keep the last level for ever. With neither, no unit may be older than the last age.

    Examples
    --------
    >>> Profile([0, 2, 10, 12], [20, 80, 80, 20], repeat=True).at([1, 5, 23]).tolist()
    [50.0, 80.0, 50.0]
    """

    _times: tuple[float, ...]
    _levels: tuple[float, ...]
    _ending: Ending
    _unit: str | None = field(default=None, compare=False)
    """That of the ages, if a file stated it."""

    def __init__(
        self, times: ArrayLike, levels: ArrayLike, *, repeat: bool = False, hold: bool = False
    ) -> None:
        ages, values = _paired("times", times, levels)
        if len(ages) < 2 or ages[0] != 0 or ages[-1] == 0 or (np.diff(ages) < 0).any():
            raise ModelError(
                f"A profile's times must start at 0 and ascend, not {_listed(ages.tolist())}."
            )
        for name, flag in (("repeat", repeat), ("hold", hold)):
            if not isinstance(flag, bool | np.bool_):
                raise ModelError(f"{name} must be True or False, not {flag!r}.")
        if repeat and hold:
            raise ModelError("A profile either repeats or holds its last level. Choose one.")
        object.__setattr__(self, "_times", tuple(ages.tolist()))
        object.__setattr__(self, "_levels", tuple(values.tolist()))
        object.__setattr__(self, "_ending", "repeat" if repeat else "hold" if hold else "stop")

    @classmethod
    def steps(
        cls,
        *,
        levels: ArrayLike,
        starts: ArrayLike | None = None,
        durations: ArrayLike | None = None,
        repeat: bool = False,
        hold: bool = False,
    ) -> Profile:
        """Constant levels, one after another.

        Parameters
        ----------
        levels : sequence of float
        starts : sequence of float, optional
            The age at which each level begins, from 0. The last level is kept for ever.
        durations : sequence of float, optional
            Instead of ``starts``, how long each level lasts.
        repeat, hold : bool
            What follows the last of the ``durations``, as in `Profile`.

        Returns
        -------
        Profile

        Examples
        --------
        >>> Profile.steps(starts=[0, 500], levels=[20, 80]).at(600)
        80.0
        >>> Profile.steps(durations=[8, 16], levels=[70, 25], repeat=True).at(30)
        70.0
        """
        if durations is not None and starts is None:
            lengths, values = _paired("durations", durations, levels)
            edges = np.append(0, np.cumsum([positive("A duration", d) for d in lengths.tolist()]))
            return cls(np.repeat(edges, 2)[1:-1], np.repeat(values, 2), repeat=repeat, hold=hold)
        if starts is None or durations is not None:
            raise ModelError("Steps need either starts= or durations=, one for each level.")
        if repeat:
            raise ModelError("Steps that repeat need durations=: starts leave the last one open.")
        ages, values = _paired("starts", starts, levels)
        if len(ages) < 2 or ages[0] != 0 or (np.diff(ages) <= 0).any():
            raise ModelError(
                f"starts must be 0 and then later ages, ascending, not {_listed(ages.tolist())}."
            )
        return cls(np.repeat(ages, 2)[1:], np.repeat(values, 2)[:-1], hold=True)

    @classmethod
    def ramp(cls, *, start: float, rate: float, limit: float | None = None) -> Profile:
        """A stress that changes at a constant rate.

        Parameters
        ----------
        start : float
            The level at age 0.
        rate : float
            The change in each unit of time.
        limit : float, optional
            The level at which it stops changing. A use profile needs one.

        Returns
        -------
        Profile

        Examples
        --------
        >>> Profile.ramp(start=0, rate=2, limit=50).at([10, 100]).tolist()
        [20.0, 50.0]
        """
        first, slope = finite("start", start), finite("rate", rate)
        if slope == 0:
            raise ModelError("A ramp's rate cannot be 0. For a constant stress, give a number.")
        if limit is None:
            # The second point lies where the rate can be read back without rounding.
            span = 2.0 ** max(math.ceil(math.log2(abs(first / slope) or 1)), 0)
            ramp = cls([0, span], [first, first + slope * span])
            object.__setattr__(ramp, "_ending", "continue")
            return ramp
        span = (finite("limit", limit) - first) / slope
        if span <= 0:
            raise ModelError(
                f"A ramp from {first:g} at a rate of {slope:g} never reaches its limit, {limit:g}."
            )
        return cls([0, span], [first, limit], hold=True)

    def at(self, age: ArrayLike) -> Summary:
        """The stress at these ages.

        Parameters
        ----------
        age : float or array_like

        Returns
        -------
        float or ndarray
        """
        ages = within("age", age, 0, self._last_age)
        return plain(self._line(ages, ages * NUDGE))

    def __repr__(self) -> str:
        plain = self._to_plain()
        arguments = ", ".join(
            f"{key}={_listed(v) if isinstance(v, list) else v if v is True else f'{v:.12g}'}"
            for key, v in plain.items()
        )
        kind = "" if "times" in plain else ".ramp" if "rate" in plain else ".steps"
        return f"Profile{kind}({arguments})"

    @property
    def _end(self) -> float:
        return self._times[-1]

    @property
    def _last_age(self) -> float:
        """The greatest age at which the stress is stated."""
        return self._end / NUDGE if self._ending == "stop" else math.inf

    def _in(self, unit: str | None) -> Profile:
        object.__setattr__(self, "_unit", unit)
        return self

    def _require_endless(self, column: str) -> None:
        """A Life needs a level at every age, and one that stays within bounds."""
        if self._ending == "continue":
            raise ModelError(f"In use, the ramp of {column!r} must end somewhere. Give it a limit.")
        if self._ending == "stop":
            raise ModelError(
                f"The profile of {column!r} ends at age {self._end:g}, but a life may be longer.",
                Text(
                    "Say what follows: ",
                    Argument("repeat", True),
                    " for a duty cycle, or ",
                    Argument("hold", True),
                    ".",
                ),
            )

    def _line(self, ages: Floats, inside: Floats) -> Floats:
        """The stress at ``ages`` along the stretches that hold the ages ``inside``."""
        times, levels = np.array(self._times), np.array(self._levels)
        if self._ending == "repeat":
            past = np.floor(inside / self._end) * self._end
            ages, inside = ages - past, inside - past
        real = np.flatnonzero(np.diff(times) > 0)
        i = real[np.maximum(np.searchsorted(times[real], inside, side="right") - 1, 0)]
        share = (ages - times[i]) / (times[i + 1] - times[i])
        share = np.clip(share, 0, np.inf if self._ending == "continue" else 1)
        values = levels[i] + share * (levels[i + 1] - levels[i])
        if self._ending == "hold":
            return np.where(inside >= self._end, levels[-1], values)
        return values

    def _to_plain(self) -> dict[str, Any]:
        """As saved fits and study files write it: as steps, if those give it back exactly."""
        times, levels = list(self._times), list(self._levels)
        if self._ending == "continue":
            rate = (levels[1] - levels[0]) / times[1]
            short = float(f"{rate:.14g}")
            same = Profile.ramp(start=levels[0], rate=short) == self
            return {"start": levels[0], "rate": short if same else rate}
        ending: dict[str, Any] = {} if self._ending == "stop" else {self._ending: True}
        durations = [float(f"{d:.14g}") for d in np.diff(times)[::2]]
        for steps in (
            {"starts": times[::2], "levels": levels[::2]},
            {"durations": durations, "levels": levels[::2], **ending},
        ):
            try:
                if Profile.steps(**steps) == self:
                    return steps
            except ModelError:
                continue
        return {"times": times, "levels": levels, **ending}


def require_unit(levels: Iterable[tuple[str, object]], unit: str | None) -> None:
    """Refuse a column's profile whose file stated another unit of time than the data's."""
    for column, level in levels:
        if (stated := getattr(level, "_unit", None)) and unit and not same_unit([unit, stated]):
            raise ModelError(
                f"The profile of {column!r} has ages in {stated}, and the data in {unit}.",
                Text(
                    "Convert one or, if they are the same, read the profile with ",
                    Argument("time_unit", unit),
                    ".",
                ),
            )


def has_profile(conditions: Mapping[str, object]) -> bool:
    """Whether any stress of these conditions changes with age."""
    return any(isinstance(level, Profile) for level in conditions.values())


def profile_from_plain(name: str, plain: Mapping[str, Any]) -> Profile:
    """The inverse of ``Profile._to_plain``; the keys say which constructor is meant."""
    kind: Any = Profile if "times" in plain else Profile.ramp if "rate" in plain else Profile.steps
    try:
        return kind(**{k: v for k, v in plain.items() if k != "time_unit"})._in(
            plain.get("time_unit")
        )
    except TypeError:
        raise ModelError(
            f"The profile of {name} has the keys {', '.join(plain) or 'none'}. It needs starts and "
            "levels; durations and levels; times and levels; or start, rate and perhaps limit. "
            "Durations and times also take repeat or hold."
        ) from None
    except ModelError as error:
        raise error._about(f"The profile of {name}") from None


def _paired(name: str, ages: ArrayLike, levels: ArrayLike) -> tuple[Floats, Floats]:
    first, second = within(name, ages), within("levels", levels, -math.inf)
    if first.ndim != 1 or first.shape != second.shape or not len(first):
        raise ModelError(
            f"{name} and levels must be flat lists of the same length, not of {first.size} and "
            f"{second.size}."
        )
    return first, second


def _listed(values: list[float]) -> str:
    shown = [f"{value:.12g}" for value in values]
    if len(shown) > _MOST_SHOWN:
        shown = [*shown[: _MOST_SHOWN - 2], "...", shown[-1]]
    return f"[{', '.join(shown)}]"
