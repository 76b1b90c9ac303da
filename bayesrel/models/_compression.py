"""A few weighted ages in place of many: the same log-likelihood, at a cost free of the rows.

Log density and log reliability are smooth in log age, and so is the log probability of a window
in those of its ends, once the log of its width is taken off. So within each panel of log age, the
rows are replaced by a quadrature rule of their own distribution. The result is checked against
the rows on posterior draws.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bayesrel._arguments import Floats
from bayesrel._errors import ModelError
from bayesrel.inference._optimise import Loss, hessian_of_loss
from bayesrel.inference._sample import Run
from bayesrel.lives._life import Life
from bayesrel.lives._maths import log1mexp
from bayesrel.models._likelihood import TERM_AGES
from bayesrel.models._optimum import DELTA_STEP, delta_steps
from bayesrel.models._quadrature import NODES, gauss, subset
from bayesrel.observations._rows import distinct_columns

WIDTHS = (1.0, 0.25, 0.03, 0.0)
"""Of the panels at each attempt; the last keeps every row."""
_TOLERANCE = 0.01
"""How much the error of the log-likelihood may differ between draws."""
MOVED = 1e-4
"""How far compression may move a maximum, in standard errors."""
_PROBES, _AT_ONCE = 8, 8192
MANY, _MANY_IN_A_CELL, _MANY_IN_A_PANEL = 1000, 100, 40
"""Up to so many terms, or windows in a panel, there is little to gain."""
_LEAST_SPREAD = 1e-3


Sums = Mapping[str, Any]
Draws = dict[str, Floats]


@dataclass(frozen=True)
class Axis:
    """The log of an age's distance from ``origin``, on either side of it, in this ``unit``.

    Panels narrow towards 0, where they are about ``spread`` times as wide. They also end where
    those of the ``others`` do.
    """

    unit: float
    origin: float = 0.0
    spread: float = math.inf
    others: tuple[Axis, ...] = ()

    @np.errstate(divide="ignore")
    def locate(self, ages: Floats, width: float) -> tuple[Floats, Floats]:
        """Each age's place on the axis, and a number that only its panel has."""
        side = np.sign(ages - self.origin)
        x = np.where(side, np.log(abs(ages - self.origin) / self.unit), 0.0)
        panel = 3 * np.ceil((x + np.arcsinh(x / self.spread)) / width - 1e-9) + side
        for other in self.others:
            panel = distinct_columns([panel, other.locate(ages, width)[1]])[1].astype(float)
        return x, panel


def with_corners(axes: Sequence[Axis]) -> Axis:
    """The first axis, for a sum of curves of which the others have corners at their origins."""
    return replace(axes[0], others=tuple(axes[1:]))


def around_failures(ages: Floats, weight: Floats, oldest: float, origin: float) -> Axis:
    """A curve is as steep as its failures are close; without any, it may rise at the oldest age."""
    later = (ages > origin) & (weight > 0)
    if not later.any():
        return Axis(abs(oldest - origin) or oldest, origin, _LEAST_SPREAD)
    x, share = np.log(ages[later] - origin), weight[later] / weight[later].sum()
    centre = share @ x
    return Axis(math.exp(centre), origin, max(math.sqrt(share @ (x - centre) ** 2), _LEAST_SPREAD))


def _failed_by(sums: Sums) -> Floats:
    return np.append(sums["failure_age"], sums.get("window_end", []))


def axis_of(sums: Sums, origin: float) -> Axis:
    """Narrowest around the failures of these terms."""
    ages = _failed_by(sums)
    weight = np.append(sums["failure_weight"], sums.get("window_weight", []))
    return around_failures(ages, weight, np.append(ages, sums["survival_age"]).max(), origin)


def nodes(
    ages: Floats, weight: Floats, width: float, axis: Axis | None = None
) -> tuple[Floats, Floats]:
    """For ascending ages with weights of one sign."""
    if not width or len(ages) <= NODES:
        return ages, weight
    # From the oldest, so that the unit of time does not move the panels.
    axis = axis or Axis(ages[-1])
    x, panel = axis.locate(ages, width)
    ends, pieces = (np.flatnonzero(np.diff(panel)) + 1).tolist(), []
    for within in map(slice, [0, *ends], [*ends, len(x)]):
        if within.stop - within.start > NODES:
            at, mass = gauss(x[within], abs(weight[within]))
            distance = np.copysign(np.exp(at) * axis.unit, ages[within.start] - axis.origin)
            pieces.append([axis.origin + distance, mass * np.sign(weight[0])])
        else:
            pieces.append([ages[within], weight[within]])
    return np.hstack(pieces)[0], np.hstack(pieces)[1]


def pair_weights(start: Floats, end: Floats, weight: Floats, width: float, axis: Axis) -> Floats:
    """For pairs of ages, new weights of the same signs. Most are 0, and the rest stand for all."""
    (x, row), (y, column) = axis.locate(start, width), axis.locate(end, width)
    points = np.stack([x, y, np.log(np.where(end > start, end - start, end))])
    sign, sizes = np.sign(weight), abs(weight).astype(float)
    panel = distinct_columns([sign, np.sign(start), row, column])[1]
    for within in np.split(np.argsort(panel, kind="stable"), np.cumsum(np.bincount(panel))[:-1]):
        if len(within) > _MANY_IN_A_PANEL:
            kept, mass = subset(points[:, within], sizes[within])
            sizes[within] = 0
            sizes[within[kept]] = mass
    return sign * sizes


def compressed(sums: Sums, width: float, axis: Axis | None = None) -> dict[str, Floats]:
    """``terms`` of one population, with fewer of each kind. The rest stays as it is."""
    fewer = dict(sums)
    for kind in ("failure", "survival"):
        ages, weight = sums[f"{kind}_age"], sums[f"{kind}_weight"]
        sides = [nodes(ages[side], weight[side], width, axis) for side in (weight > 0, weight < 0)]
        fewer[f"{kind}_age"], fewer[f"{kind}_weight"] = np.hstack(sides)
    if width and len(sums.get("window_weight", ())) > _MANY_IN_A_CELL:
        start, end, weight = (sums[key] for key in _keys(sums)["window"])
        weight = pair_weights(start, end, weight, width, axis or Axis(end.max()))
        for key, values in zip(_keys(sums)["window"], (start, end, weight), strict=True):
            fewer[key] = values[weight != 0]
    return fewer


def _size(sums: Sums) -> int:
    return sum(len(sums.get(f"{kind}_weight", ())) for kind in TERM_AGES)


def _keys(sums: Sums) -> dict[str, list[str]]:
    """The columns of each sum that there is, but for its cells."""
    by_kind = {
        kind: [f"{kind}_{key}" for key in (*ages, "weight")] for kind, ages in TERM_AGES.items()
    }
    return {kind: keys for kind, keys in by_kind.items() if keys[0] in sums}


def _crowded(sums: Sums) -> list[int]:
    """The cells that are worth compressing. Terms without cells are all of cell 0."""
    if _size(sums) <= MANY:
        return []
    if "failure_cell" not in sums:
        return [0]
    cells = np.concatenate([sums[f"{kind}_cell"] for kind in _keys(sums)]).astype(np.intp)
    return np.flatnonzero(np.bincount(cells) > _MANY_IN_A_CELL).tolist()


def _apart(sums: Sums, cells: list[int]) -> list[dict[str, Floats]]:
    """The terms of each of these cells, in their order of age."""
    if "failure_cell" not in sums:
        return [dict(sums)]
    by_cell: list[dict[str, Floats]] = [{} for _ in cells]
    for kind, keys in _keys(sums).items():
        order = np.argsort(owner := sums[f"{kind}_cell"], kind="stable")
        first, stop = (np.searchsorted(owner[order], cells, side) for side in ("left", "right"))
        for of_cell, a, b in zip(by_cell, first, stop, strict=True):
            of_cell |= {key: sums[key][order[a:b]] for key in keys}
    return by_cell


def abridged(sums: Sums, width: float, threshold: bool = False) -> Sums:
    """``terms`` of a family, compressed cell by cell; the same object if they are few.

    A ``threshold`` puts a corner in the curve, somewhere before the first failure. Panels then
    shrink towards that failure from both sides, until they hold single rows.
    """
    crowded = _crowded(sums) if width else []
    if not crowded:
        return sums
    failed_by = _failed_by(sums)
    origin = float(failed_by.min()) if threshold and len(failed_by) else 0.0
    parts = [
        compressed(of_cell, width, axis_of(of_cell, origin)) for of_cell in _apart(sums, crowded)
    ]
    if "failure_cell" not in sums:
        return {**sums, **parts[0]}
    fewer = dict(sums)
    for kind, keys in _keys(sums).items():
        name = f"{kind}_cell"
        rest = ~np.isin(sums[name], crowded)
        owners = np.repeat(crowded, [len(part[keys[0]]) for part in parts])
        fewer[name] = np.append(sums[name][rest], owners)
        for key in keys:
            fewer[key] = np.concatenate([sums[key][rest], *(part[key] for part in parts)])
    return fewer


def _pieces(sums: Sums, kind: str, unit: float) -> Iterator[tuple[list[Floats], Floats]]:
    """The ages and weights of one sum, in parts that stay small beside many draws."""
    *ages, weight = (sums[key] for key in _keys(sums)[kind])
    for first in range(0, len(weight), _AT_ONCE):
        batch = slice(first, first + _AT_ONCE)
        yield [unit * t[None, batch] for t in ages], weight[batch]


@np.errstate(all="ignore")
def errors(life: Life, sums: Sums, fewer: Sums, unit: float) -> Floats:
    """For each draw, what ``fewer`` adds to the log-likelihood. Ages are in this ``unit``."""

    def window(start: Floats, end: Floats) -> Floats:
        before = np.where(start > 0, life._log_sf(start), 0.0)
        return before + log1mexp(life._log_sf(end) - before)

    curves: dict[str, Callable[..., Floats]]
    curves = {"failure": life._log_pdf, "survival": life._log_sf, "window": window}
    total = np.zeros(life._size)
    for kind in _keys(sums):
        if len(fewer[f"{kind}_weight"]) < len(sums[f"{kind}_weight"]):
            for sign, terms in ((1, fewer), (-1, sums)):
                total += sign * sum(curves[kind](*t) @ w for t, w in _pieces(terms, kind, unit))
    return total


def errors_by_cell(life: Callable[[int], Life], sums: Sums, fewer: Sums, unit: float) -> Floats:
    """The same for ``abridged`` terms, given the life of each cell."""
    if fewer is sums:
        return np.zeros(1)
    cells = _crowded(sums)
    each = zip(map(life, cells), _apart(sums, cells), _apart(fewer, cells), strict=True)
    return np.sum([errors(*cell, unit) for cell in each], axis=0)


@np.errstate(all="ignore")
def keeps_optimum(loss: Loss, error: Loss, x: Floats) -> bool:
    """Whether compression leaves the optimum where it is or, if it is flat, as high as it is."""
    try:
        steps = delta_steps(hessian_of_loss(loss, x))
    except (ModelError, np.linalg.LinAlgError):
        return abs(error(x)) < MOVED
    return all(abs(error(x + h) - error(x - h)) < 2 * DELTA_STEP * MOVED for h in steps)


def refined(
    attempt: Callable[[float], Run],
    error: Callable[[Draws, float], Floats],
    extremes: Sequence[str] = (),
) -> Run:
    """The run with the widest panels whose ``error`` hardly varies over some of its draws.

    They include those with the least and the greatest value of each variable in ``extremes``.
    """
    for width in WIDTHS:
        run = attempt(width)
        flat = {name: a.reshape(-1, *a.shape[2:]) for name, a in run.posterior.items()}
        picked = np.linspace(0, run.size - 1, _PROBES, dtype=int).tolist()
        for name in flat.keys() & set(extremes):
            picked += np.ravel([flat[name].argmin(axis=0), flat[name].argmax(axis=0)]).tolist()
        some = {name: a[None, np.unique(picked)] for name, a in flat.items()}
        if not width or np.ptp(error(some, width)) < _TOLERANCE:
            break
    return run
