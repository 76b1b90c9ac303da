"""Importance measures: how much each component of a system, or each mode of failure, matters."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayesrel import _display as show
from bayesrel._arguments import Floats, within
from bayesrel._errors import ByName, ModelError, choices
from bayesrel._messages import Caution
from bayesrel._views import view
from bayesrel.lives._estimate import LEVEL, Estimate, quantile
from bayesrel.lives._grids import merged
from bayesrel.lives._labels import Summary
from bayesrel.lives._life import Life
from bayesrel.lives._memory import require_memory
from bayesrel.lives._numeric import last_at_most

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from bayesrel.lives._system import SystemLife

Part = tuple[str, Life, Floats]
"""A component's name and life, and the log probability that the system hangs on it."""

_MEASURES = {
    "share": "share of the failures",
    "incidence": "fraction failed by this cause",
    "improvement": "reliability gained if it never failed",
    "criticality": "criticality",
    "birnbaum": "Birnbaum importance",
}
_ROOTS, _SPANS = np.polynomial.legendre.leggauss(8)
_OLDEST = 1e300
_TOLERANCE = 1e-7
_AT_ONCE = 1_000_000


class Importance(show.Displayed, Mapping[str, Estimate]):
    """An `Estimate` for each component or mode, by name, from `SystemLife.importance`.

    Attributes
    ----------
    cautions : list of str
    """

    def __init__(
        self, title: str, estimates: Mapping[str, Estimate], time_unit: str | None
    ) -> None:
        self._heading, self._time_unit = title[0].upper() + title[1:], time_unit
        self._estimates = ByName(estimates)
        self.cautions = self._first.cautions

    def __getitem__(self, name: str) -> Estimate:
        return self._estimates[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._estimates)

    def __len__(self) -> int:
        return len(self._estimates)

    def _with_index(self, index: pd.Index) -> Importance:
        estimates = {name: estimate._with_index(index) for name, estimate in self.items()}
        return Importance(self._heading, estimates, self._time_unit)

    @property
    def prob_largest(self) -> dict[str, Summary]:
        """For each, the probability that it matters most. Equals share their chance."""
        values = np.array([estimate._flat for estimate in self.values()])
        top = values >= values.max(axis=0) * (1 - 1e-9)
        shares = (top / top.sum(axis=0)).mean(axis=1)
        return dict(zip(self, map(self._first._summary, shares), strict=True))

    def to_frame(self, prob: float = LEVEL) -> pd.DataFrame:
        """A table with a row for each component, and for each age if several were asked.

        Parameters
        ----------
        prob : float, default 0.9
            The probability of the credible interval.

        Returns
        -------
        DataFrame
            Columns ``median``, ``lower``, ``upper`` and ``prob_largest``.
        """
        largest = self.prob_largest
        frames = {
            k: e.to_frame(prob).assign(prob_largest=np.ravel(largest[k])) for k, e in self.items()
        }
        frame = pd.concat(frames, names=["component"])
        return frame.droplevel(1) if self._first._values.ndim == 2 else frame

    def plot(self, ax: Axes | None = None, **options: Any) -> Axes:
        """Plot the components in order, or against age if several ages were asked.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
        **options
            Passed to `bayesrel.plots.importance`.

        Returns
        -------
        matplotlib.axes.Axes
        """
        return view("importance", self, ax=ax, **options)

    @property
    def _first(self) -> Estimate:
        return next(iter(self.values()))

    @property
    def _ranked(self) -> list[str]:
        return sorted(self, key=lambda name: -self[name].mean)

    def _parts(self) -> list[str | show.Table]:
        first, certain = self._first, len(self._first._flat) == 1
        if first._values.ndim > 2:
            tables = {name: estimate._table() for name, estimate in self.items()}
            header = max((table.header for table in tables.values()), key=len)
            rows = [
                [name, *row, *[""] * (len(header) - len(row))]
                for name, table in tables.items()
                for row in table.rows
            ]
            table = show.Table(["of", *header], rows)
        elif certain:
            table = show.Table(["of", "value"], [[k, self[k]._brief()] for k in self._ranked])
        else:
            largest = self.prob_largest
            table = show.Table(
                ["of", "median (90% credible interval)", "chance that it is the largest"],
                [[k, self[k]._brief(), show.chance(largest[k])] for k in self._ranked],
            )
        return [
            f"{self._heading}:",
            table,
            *show.caution_lines(self.cautions),
        ]


def importance_of(
    system: SystemLife, t: ArrayLike | None, measure: str, nested: bool
) -> Importance:
    """The work of ``SystemLife.importance``."""
    if not isinstance(measure, str) or measure not in _MEASURES:
        raise ModelError(f"There is no measure {measure!r}. {choices(measure, _MEASURES)}")
    if t is None and measure != "share":
        raise ModelError(f"The measure {measure!r} depends on the age. Give t.")
    times = np.array(np.inf) if t is None else within("t", t)
    parts = len(list(system._pivots(np.ones((1, 1)), nested)))
    require_memory(system._size, times.size, "ages", 4 * parts)
    names, values = measured(system, times.reshape(1, -1), measure, nested)
    if len(set(names)) < len(names):
        raise ModelError("Two components have one name, counting the ' / ' of nesting. Rename one.")
    if (early := times.ravel()[np.isnan(values).any(axis=(0, 1))]).size:
        raise ModelError(
            "Nothing can have failed by t = "
            f"{early.max():g}{' in some draws' if system._size > 1 else ''}, so there is no "
            f"{_MEASURES[measure]} yet. Ask at a later age, or for the measure 'incidence'."
        )
    title = _MEASURES[measure]
    if t is not None:
        title += system._where(times, "by" if measure in ("share", "incidence") else "at")
    # Nine in ten failures have come by the age that the whole life's shares are said to reach.
    reach = quantile(system._age_at(np.log([[0.1]]))[:, 0], 0.5) if t is None else times
    shaped = values.reshape(*values.shape[:2], *times.shape)
    first = system._answer(title, shaped[0], reach, None, "upper", {"time": times}, True)
    if system._provenance.only_bounded:
        first.cautions.append(
            Caution("no_failures", "Without failures, the default priors decide this ranking.")
        )
    estimates = {
        name: Estimate(
            draws.reshape(first._values.shape),
            replace(first._caption, name=f"{title}, {name}", bound=None),
            tuple(first.cautions),
        )
        for name, draws in zip(names, shaped, strict=True)
    }
    return Importance(title, estimates, system._provenance.time_unit)


@np.errstate(all="ignore")
def measured(system: SystemLife, t: Floats, measure: str, nested: bool) -> tuple[list[str], Floats]:
    """The names, and values of shape (components, draws, ages)."""
    parts = list(system._pivots(np.minimum(t, _OLDEST), nested))
    names = [name for name, _, _ in parts]
    if measure in ("share", "incidence"):
        values = _incidence(system, t, [life for _, life, _ in parts], nested)
        return names, values / values.sum(axis=0) if measure == "share" else values
    values = np.exp([np.broadcast_to(chance, (system._size, t.size)) for _, _, chance in parts])
    if measure != "birnbaum":
        values *= -np.expm1([life._log_sf(t) for _, life, _ in parts])
    return names, values / -np.expm1(system._log_sf(t)) if measure == "criticality" else values


def _incidence(system: SystemLife, t: Floats, lives: list[Life], nested: bool) -> Floats:
    """The probability that each component's failure has brought the system down by ``t``."""
    zero, end = np.zeros((system._size, 1)), min(t.max(initial=0), _OLDEST)
    kinks = np.tile(system._kinks(0.0), (system._size, 1))

    def between(ages: Floats) -> Floats:
        cuts = np.sort(np.clip(np.hstack([zero, ages, kinks]), 0, end), axis=1)
        # Pieces past the last age asked are empty in every draw.
        cuts = cuts[:, : 1 + (cuts < cuts[:, -1:]).sum(axis=1).max()]
        return _accumulated(system, t, cuts, lives, nested)

    if system._has_many_leaves:
        marks = [np.hstack([zero, life._landmarks()]) for life in system._leaves]
        # Past the first of these the system's reliability is below exp(-80).
        last = system._bracket(np.full((1, 1), -80.0), late=True)
        last = np.minimum(last, np.max([ages.max(axis=1) for ages in marks], axis=0)[:, None])
        failed = -np.expm1(system._log_sf(np.minimum(t, _OLDEST)))
        for fineness in (2, 8):
            ages = merged(marks, fineness, zero, np.clip(last, 0, end))
            if 2 * ages.shape[1] > sum(own.shape[1] for own in marks):
                break
            # The incidences must add up to the unreliability, which needs no quadrature.
            values = between(ages)
            if (abs(values.sum(axis=0) - failed) <= _TOLERANCE * failed).all():
                return values
    return between(system._landmarks())


def _accumulated(
    system: SystemLife, t: Floats, cuts: Floats, lives: list[Life], nested: bool
) -> Floats:
    """The incidences, by quadrature between these cuts."""
    # Lives below 0 end together at 0, and share the system's chance of that.
    zero = cuts[:, :1]
    at_zero = np.array(
        [-np.exp(c) * np.expm1(life._log_sf(zero)) for _, life, c in system._pivots(zero, nested)]
    )
    at_zero = np.nan_to_num(-np.expm1(system._log_sf(zero)) * at_zero / at_zero.sum(axis=0))
    last, step = last_at_most(cuts, t), _AT_ONCE // at_zero.size
    # NumPy is slower on a few columns than on one.
    step = step if step > 7 else 1
    values, so_far = np.zeros((len(lives), *last.shape)), at_zero
    for i in range(0, cuts.shape[1], step):
        block = cuts[:, i : i + step + 1]
        pieces = _set_off(system, block[:, :-1], block[:, 1:], lives, nested)
        before = np.cumsum(np.concatenate([so_far, pieces], axis=2), axis=2)
        draw, age = np.nonzero((i <= last) & (last < i + step))
        values[:, draw, age], so_far = before[:, draw, last[draw, age] - i], before[:, :, -1:]
    start, end = np.take_along_axis(cuts, last, axis=1), np.minimum(t, cuts[:, -1:])
    for i in range(0, last.shape[1], step):
        ages = np.s_[..., i : i + step]
        values[ages] += _set_off(system, start[ages], end[ages], lives, nested)
    return values


def _set_off(
    system: SystemLife, start: Floats, end: Floats, lives: list[Life], nested: bool
) -> Floats:
    """Each component's exact chance of failing in a piece, times its mean chance to matter then.

    So a density that is infinite at the start of the piece does no harm.
    """
    distinct = dict.fromkeys(lives)
    span = np.log(end / np.where(start > 0, start, 1e-6 * end))
    ends = {life: (life._log_sf(start), life._log_sf(end)) for life in distinct}
    failing = {life: np.nan_to_num(-np.exp(a) * np.expm1(b - a)) for life, (a, b) in ends.items()}
    total, weight = np.zeros((2, len(lives), *start.shape))
    for root, share in zip(_ROOTS, _SPANS, strict=True):
        ages = np.where(end > start, end * np.exp(-span * (root + 1) / 2), end)
        density = {
            life: np.nan_to_num(
                share * ages * np.exp(life._log_pdf(ages)) / failing[life], posinf=0.0, neginf=0.0
            )
            + 1e-200
            for life in distinct
        }
        for i, (life, part) in enumerate(zip(lives, system._pivots(ages, nested), strict=True)):
            total[i] += density[life] * np.exp(part[2])
            weight[i] += density[life]
    return np.array([failing[life] for life in lives]) * total / weight
