"""A few weighted ages in place of many: the same log-likelihood, at a cost free of the rows.

Log density and log reliability are smooth in log age. So within each panel of log age, the rows
are replaced by the Gauss rule of their own distribution, which is exact for polynomials up to
degree 9 and has positive weights. The result is checked against the rows on posterior draws.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from scipy.linalg import eigh_tridiagonal

from bayesrel._arguments import Floats
from bayesrel.inference._sample import Run
from bayesrel.lives._life import Life

_NODES = 5
_WIDTHS = (1.0, 0.25, 0.03, 0.0)
"""Of the panels at each attempt; the last keeps every row."""
_TOLERANCE = 0.01
"""How much the error of the log-likelihood may differ between draws."""
_PROBES = 8

Sums = Mapping[str, Any]


def _gauss(x: Floats, weight: Floats) -> tuple[Floats, Floats]:
    """By Lanczos's recurrence, for more distinct points than nodes."""
    centre, total = weight @ x / weight.sum(), weight.sum()
    basis, diagonal, beside = [np.sqrt(weight / total)], [], []
    while True:
        vector = (x - centre) * basis[-1]
        diagonal.append(vector @ basis[-1])
        for earlier in basis * 2:
            vector -= (vector @ earlier) * earlier
        size = np.linalg.norm(vector)
        if len(basis) == _NODES or size < 1e-10:
            break
        beside.append(size)
        basis.append(vector / size)
    nodes, vectors = eigh_tridiagonal(np.array(diagonal), np.array(beside))
    return centre + nodes, total * vectors[0] ** 2


def nodes(ages: Floats, weight: Floats, width: float) -> tuple[Floats, Floats]:
    """For ascending ages with weights of one sign."""
    if not width or len(ages) <= _NODES:
        return ages, weight
    # From the oldest, so that the unit of time does not move the panels.
    x = np.log(ages / ages[-1])
    ends = np.flatnonzero(np.diff(np.ceil(x / width - 1e-9))) + 1
    found = []
    for panel in np.split(np.arange(len(x)), ends):
        if len(panel) > _NODES:
            at, mass = _gauss(x[panel], abs(weight[panel]))
            found.append([np.exp(at) * ages[-1], mass * np.sign(weight[0])])
        else:
            found.append([ages[panel], weight[panel]])
    return np.hstack(found)[0], np.hstack(found)[1]


def compressed(sums: Sums, width: float) -> dict[str, Floats]:
    """``terms`` of one population, with fewer failures and survivors. The rest stays as it is."""
    fewer = dict(sums)
    for kind in ("failure", "survival"):
        ages, weight = sums[f"{kind}_age"], sums[f"{kind}_weight"]
        sides = [nodes(ages[side], weight[side], width) for side in (weight > 0, weight < 0)]
        fewer[f"{kind}_age"], fewer[f"{kind}_weight"] = np.hstack(sides)
    return fewer


@np.errstate(all="ignore")
def errors(life: Life, sums: Sums, width: float, unit: float) -> Floats:
    """For each draw, what compression adds to the log-likelihood. Ages are in this ``unit``."""
    fewer, total = compressed(sums, width), np.zeros(life._size)
    for kind, curve in (("failure", life._log_pdf), ("survival", life._log_sf)):
        if len(fewer[f"{kind}_age"]) < len(sums[f"{kind}_age"]):
            for sign, terms in ((1, fewer), (-1, sums)):
                total += sign * curve(unit * terms[f"{kind}_age"][None]) @ terms[f"{kind}_weight"]
    return total


def refined(
    attempt: Callable[[float], Run], error: Callable[[dict[str, Floats], float], Floats]
) -> Run:
    """The run with the widest panels whose ``error`` hardly varies over some of its draws."""
    for width in _WIDTHS:
        run = attempt(width)
        flat = {name: a.reshape(-1, *a.shape[2:]) for name, a in run.posterior.items()}
        some = {k: a[None, np.linspace(0, len(a) - 1, _PROBES, dtype=int)] for k, a in flat.items()}
        if np.ptp(error(some, width)) < _TOLERANCE:
            break
    return run
