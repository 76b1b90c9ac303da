"""Turnbull's nonparametric maximum-likelihood estimate, for any censoring and truncation."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.optimize import isotonic_regression

from bayesrel import _display as show
from bayesrel._arguments import Floats
from bayesrel._messages import Caution
from bayesrel.classical._product_limit import of_late_entry, product_limit, warned
from bayesrel.classical._steps import StepCurve
from bayesrel.observations._life_data import LifeData, informative_rows
from bayesrel.observations._rows import Rows, distinct_columns

_WORK, _MOST_FOR_ERRORS = 2e7, 400
_MOST_FOR_EM, _ROUNDS, _SETTLED, _LEAST = 4000, 300, 1e-8, 1e-100


class _Spans:
    """Runs of cells, equal ones as one. ``failed`` is the fraction by each of ``size`` edges."""

    def __init__(self, ends: Sequence[np.ndarray], count: np.ndarray, size: int) -> None:
        distinct, group = distinct_columns(ends)
        self._first, self._stop = distinct.astype(np.intp)
        self.count, self._size = np.bincount(group, count), size

    def shares(self, failed: Floats) -> Floats:
        return np.maximum(failed[self._stop] - failed[self._first], _LEAST)

    def _at_ends(self, weight: Floats) -> list[np.ndarray]:
        return [np.bincount(at, weight, self._size) for at in (self._stop, self._first)]

    def slopes(self, failed: Floats) -> Floats:
        """Of the sum of the logs of their shares."""
        return np.subtract(*self._at_ends(self.count / self.shares(failed)))

    def curvatures(self, failed: Floats) -> Floats:
        return np.add(*self._at_ends(self.count / self.shares(failed) ** 2))


class Masses:
    """The probability in each of the cells (``starts``, ``ends``] that can hold any."""

    def __init__(self, rows: Rows) -> None:
        lower = np.where(
            rows.exact, np.nextafter(rows.lower, 0), np.maximum(rows.lower, rows.entry)
        )
        upper, entry = np.minimum(rows.upper, rows.cutoff), np.minimum(rows.entry, lower)
        edges = np.unique(np.concatenate([lower, upper, entry, rows.cutoff]))
        # Such a cell opens where a row starts or a window ends, and closes where the reverse is so.
        able = np.isin(edges[:-1], [lower, rows.cutoff]) & np.isin(edges[1:], [upper, entry])
        inside = np.searchsorted(np.sort(lower), edges[:-1], "right")
        able &= inside > np.searchsorted(np.sort(upper), edges[:-1], "right")
        self.starts, self.ends, self._count = edges[:-1][able], edges[1:][able], 1.0 * rows.count
        self._observed, self._window = (
            (np.searchsorted(self.starts, a), np.searchsorted(self.ends, b, "right"))
            for a, b in ((lower, upper), (entry, rows.cutoff))
        )
        self.mass = np.full(len(self.ends), 1 / len(self.ends))
        if len(edges) > _MOST_FOR_EM:
            if rows.exact.all() and not entry.any():
                self.mass, self.converged = self._backwards(), True
            else:
                self.converged = self._convex_minorant()
            return
        most = int(np.clip(_WORK / len(edges), 100, 5000))
        self.converged, first = self._accelerated_em(most), self.mass
        # EM empties some cells only very slowly, so try without those that are nearly empty.
        if ((faint := first < 0.05 / self._count.sum()) & self.held).any():
            self.mass = np.where(faint, 0, first) / first[~faint].sum()
            settled = self._accelerated_em(most)
            better = self._loglik(self.mass) > self._loglik(first) - 1e-10
            self.mass, self.converged = (self.mass, settled) if better else (first, self.converged)

    def _within(self, mass: Floats) -> list[Floats]:
        total = np.append(0, np.cumsum(mass))
        return [np.maximum(total[b] - total[a], 1e-14) for a, b in (self._observed, self._window)]

    def _loglik(self, mass: Floats) -> float:
        return float(self._count @ np.log(np.divide(*self._within(mass))))

    def _em_step(self, mass: Floats) -> Floats:
        """One iteration of EM, which also counts the units that truncation hid."""

        def spread(spans: tuple[np.ndarray, np.ndarray], weight: Floats) -> Floats:
            first, stop = (np.bincount(at, weight, len(mass) + 1) for at in spans)
            return np.cumsum(first - stop)[:-1]

        per_observed, per_window = (self._count / share for share in self._within(mass))
        gained = (
            spread(self._observed, per_observed)
            + per_window.sum()
            - spread(self._window, per_window)
        )
        update = np.maximum(mass * gained, 0)
        return update / update.sum()

    def _accelerated_em(self, most: int) -> bool:
        """EM with Varadhan and Roland's extrapolation, kept only where it does better."""
        for _ in range(most):
            one = self._em_step(self.mass)
            two = self._em_step(one)
            first, bend = one - self.mass, two - 2 * one + self.mass
            if abs(first).sum() < 1e-13:
                return True
            stride = max(float(np.linalg.norm(first) / (np.linalg.norm(bend) + 1e-300)), 1.0)
            leap = np.maximum(
                self.mass + min(stride, 1e4) * (2 * first + min(stride, 1e4) * bend), two / 20
            )
            self.mass = max(two, self._em_step(leap / leap.sum()), key=self._loglik)
        return bool(abs(first).sum() < 1e-7)

    def _backwards(self) -> Floats:
        """Lynden-Bell's product limit, which is the maximum for exact failures with cutoffs."""
        size = len(self.mass)
        failing = np.bincount(self._observed[0], self._count, size)
        risk = np.cumsum(failing - np.bincount(self._window[1], self._count, size + 1)[:-1])
        by_then = np.cumprod((1 - failing / risk)[::-1])[::-1]
        return np.diff(by_then, append=1) / (1 - by_then[0])

    def _convex_minorant(self) -> bool:
        """Wellner and Zhan's hybrid of EM and the iterative convex minorant.

        Of very many cells nearly all end up empty, and this empties them at once. Truncation
        enters by its tangent, as in Efron and Petrosian's iteration, which is far faster than EM.
        """
        size, failed = len(self.mass) + 1, np.append(0, np.cumsum(self.mass))
        observed, windows = (
            _Spans(ends, self._count, size) for ends in (self._observed, self._window)
        )

        def loglik(failed: Floats) -> float:
            share = observed.shares(failed)
            total = observed.count @ np.log(share) - windows.count @ np.log(windows.shares(failed))
            return float(total) if share.min() > _LEAST else -np.inf

        for _ in range(_ROUNDS):
            before, current, bend = failed, loglik(failed), observed.curvatures(failed)[1:-1]
            # Some edges are only those of a window.
            bend = np.where(bend > 0, bend, windows.curvatures(failed)[1:-1])
            slope = (observed.slopes(failed) - windows.slopes(failed))[1:-1]
            aim = isotonic_regression(failed[1:-1] + slope / bend, weights=bend).x
            aim = np.r_[0, aim.clip(0, 1), 1]
            tried = (before + step * (aim - before) for step in 0.5 ** np.arange(12))
            failed = next((moved for moved in tried if loglik(moved) >= current), before)
            per_observed, per_window = (
                -np.cumsum(spans.slopes(failed))[:-1] for spans in (observed, windows)
            )
            mass = np.maximum(np.diff(failed) * per_observed / per_window, 0)
            self.mass = mass / mass.sum()
            failed = np.append(0, np.cumsum(self.mass))
            if max(abs(failed - before).max(), abs(aim - before).max()) < _SETTLED:
                return True
        return False

    @property
    def held(self) -> np.ndarray:
        """The cells that keep any probability."""
        return self.mass > 1e-4 / self._count.sum()

    def variances(self) -> Floats | None:
        """Of the fraction failed by the end of each cell that is held, from the information."""
        size = int(self.held.sum())
        if size > _MOST_FOR_ERRORS:
            return None
        place, information = np.append(0, np.cumsum(self.held)), np.zeros((size + 1, size + 1))
        for sign, spans, share in zip(
            (1, -1), (self._observed, self._window), self._within(self.mass), strict=True
        ):
            a, b = place[spans[0]], place[spans[1]]
            for i, j, side in ((a, a, 1), (b, b, 1), (a, b, -1), (b, a, -1)):
                np.add.at(information, (i, j), sign * side * self._count / share**2)
        inner = information[1:-1, 1:-1]
        if inner.size and np.linalg.eigvalsh(inner)[0] < 1e-9:
            return None
        return np.append(np.diag(np.linalg.inv(inner)), 0)


def self_consistent(data: LifeData) -> StepCurve:
    """``turnbull``, without raising its cautions."""
    rows = informative_rows(data).merged()
    if rows.orderable.all():
        return product_limit(data)
    estimate, unit = Masses(rows), data.time_unit
    held, variance = estimate.held, estimate.variances()
    mass, starts, ends = estimate.mass[held], estimate.starts[held], estimate.ends[held]
    left, real = np.append(np.cumsum(mass[::-1])[-2::-1], 0) / mass.sum(), np.isfinite(ends)
    cautions: list[str] = list(of_late_entry(rows, unit))
    if np.isfinite(last := rows.cutoff.max()):
        cautions.append(
            Caution(
                "right_truncation",
                f"Only failures by {show.amount(last, unit)} are recorded, so this is their curve.",
            )
        )
    if not estimate.converged:
        cautions.append(
            Caution("not_converged", "The iterations did not settle, so the curve is not sure.")
        )
    with np.errstate(all="ignore"):
        spread, hazard = (
            None if variance is None else (variance / left**2)[real],
            -np.log(left[real]),
        )
    columns = {"from_age": np.where(np.nextafter(ends, 0) == starts, ends, starts)[real]}
    return StepCurve(
        "Turnbull",
        ends[real],
        cautions,
        hazard,
        spread,
        columns,
        max(data._oldest, ends[real].max(initial=0)),
        unit,
    )


def turnbull(data: LifeData) -> StepCurve:
    """The nonparametric maximum-likelihood estimate, for any censoring and truncation.

    The data say only that each step falls between its ``from_age`` and its age; the curve takes it
    at the later one. For exact failures and suspensions it is Kaplan and Meier's.

    Parameters
    ----------
    data : LifeData

    Returns
    -------
    StepCurve
        With standard errors from the observed information, for up to 400 steps.
    """
    return warned(self_consistent(data))
