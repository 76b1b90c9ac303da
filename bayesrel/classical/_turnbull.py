"""Turnbull's self-consistent estimate, for any censoring and truncation."""

from __future__ import annotations

import numpy as np
from scipy.optimize import isotonic_regression

from bayesrel import _display as show
from bayesrel._arguments import Floats
from bayesrel.classical._product_limit import of_late_entry, product_limit, warned
from bayesrel.classical._steps import StepCurve
from bayesrel.tables._ages import Rows
from bayesrel.tables._data import LifeData, informative_rows

_WORK, _MOST_FOR_ERRORS = 2e7, 400
_MOST_FOR_EM, _ROUNDS = 4000, 300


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
        self._seen, self._window = (
            (np.searchsorted(self.starts, a), np.searchsorted(self.ends, b, "right"))
            for a, b in ((lower, upper), (entry, rows.cutoff))
        )
        self.mass = np.full(len(self.ends), 1 / len(self.ends))
        truncated = bool(entry.any() or np.isfinite(rows.cutoff).any())
        if len(edges) > _MOST_FOR_EM and not truncated:
            self.converged = self._climb_by_minorants()
            return
        most = int(np.clip(_WORK / len(edges), 100, 5000))
        self.converged, first = self._climb(most), self.mass
        # EM empties some cells only very slowly, so try without those that are nearly empty.
        if ((faint := first < 0.05 / self._count.sum()) & self.held).any():
            self.mass = np.where(faint, 0, first) / first[~faint].sum()
            settled = self._climb(most)
            better = self._loglik(self.mass) > self._loglik(first) - 1e-10
            self.mass, self.converged = (self.mass, settled) if better else (first, self.converged)

    def _within(self, mass: Floats) -> list[Floats]:
        total = np.append(0, np.cumsum(mass))
        return [np.maximum(total[b] - total[a], 1e-14) for a, b in (self._seen, self._window)]

    def _loglik(self, mass: Floats) -> float:
        return float(self._count @ np.log(np.divide(*self._within(mass))))

    def _step(self, mass: Floats) -> Floats:
        """One of EM, which also counts the units that truncation hid."""

        def spread(spans: tuple[np.ndarray, np.ndarray], weight: Floats) -> Floats:
            first, stop = (np.bincount(at, weight, len(mass) + 1) for at in spans)
            return np.cumsum(first - stop)[:-1]

        found, all_told = (self._count / share for share in self._within(mass))
        gained = spread(self._seen, found) + all_told.sum() - spread(self._window, all_told)
        update = np.maximum(mass * gained, 0)
        return update / update.sum()

    def _climb(self, most: int) -> bool:
        """EM with Varadhan and Roland's extrapolation, kept only where it does better."""
        for _ in range(most):
            one = self._step(self.mass)
            two = self._step(one)
            first, bend = one - self.mass, two - 2 * one + self.mass
            if abs(first).sum() < 1e-13:
                return True
            reach = max(float(np.linalg.norm(first) / (np.linalg.norm(bend) + 1e-300)), 1.0)
            leap = np.maximum(
                self.mass + min(reach, 1e4) * (2 * first + min(reach, 1e4) * bend), two / 20
            )
            self.mass = max(two, self._step(leap / leap.sum()), key=self._loglik)
        return bool(abs(first).sum() < 1e-7)

    def _climb_by_minorants(self) -> bool:
        """Wellner and Zhan's hybrid of EM and the iterative convex minorant, without truncation.

        Of very many cells nearly all end up empty, and this empties them at once.
        """
        (a, b), count, size = self._seen, self._count, len(self.mass) + 1
        failed = np.append(0, np.cumsum(self.mass))

        def shares(failed: Floats) -> Floats:
            return np.maximum(failed[b] - failed[a], 1e-100)

        def slopes(share: Floats) -> Floats:
            return np.bincount(b, count / share, size) - np.bincount(a, count / share, size)

        for _ in range(_ROUNDS):
            before, share = failed, shares(failed)
            bend = (np.bincount(a, count / share**2, size) + np.bincount(b, count / share**2, size))[1:-1]
            aim = isotonic_regression(failed[1:-1] + slopes(share)[1:-1] / bend, weights=bend).x
            aim = np.r_[0, aim.clip(0, 1), 1]
            for step in 0.5 ** np.arange(12):
                moved = failed + step * (aim - failed)
                if (nearer := shares(moved)).min() > 1e-100 and count @ np.log(nearer / share) >= 0:
                    failed, share = moved, nearer
                    break
            mass = np.maximum(-np.diff(failed) * np.cumsum(slopes(share))[:-1], 0)
            self.mass = mass / mass.sum()
            failed = np.append(0, np.cumsum(self.mass))
            if max(abs(failed - before).max(), abs(aim - before).max()) < 1e-8:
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
            (1, -1), (self._seen, self._window), self._within(self.mass), strict=True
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
    found, unit = Masses(rows), data.time_unit
    held, variance = found.held, found.variances()
    mass, starts, ends = found.mass[held], found.starts[held], found.ends[held]
    left, real = np.append(np.cumsum(mass[::-1])[-2::-1], 0) / mass.sum(), np.isfinite(ends)
    cautions = list(of_late_entry(rows, unit))
    if np.isfinite(last := rows.cutoff.max()):
        cautions.append(
            f"Only failures by {show.amount(last, unit)} are recorded, so this is their curve."
        )
    cautions += ["The iterations did not settle, so the last digits are not sure."] * (
        not found.converged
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
