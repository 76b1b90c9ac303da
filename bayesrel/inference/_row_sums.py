"""Sums over many rows with their gradient, in one pass over the table.

Written as ordinary tensors, each step would make an array as long as the table. Past some ten
thousand rows those no longer fit the processor's cache, and time grows faster than the rows do.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numba
import numpy as np

from bayesrel.inference._numba_op import NumbaOp
from bayesrel.lives._maths import Tensor

# Sums may be reordered, so that they use vector instructions; infinities keep their meaning.
_jit = numba.njit(error_model="numpy", fastmath={"reassoc", "contract"})
# An index that cannot be negative needs no test for it.
_index = np.uintp
_LONG = 10_000
"""Shorter tables gain too little, and are summed row by row."""


@_jit
def _in_fours(table: Any, weight: Any, parameters: Any, slopes: Any, logged: Any) -> Any:
    """The weighted sum of exp(a) or of log(a), whose derivatives are added to ``slopes``.

    Loops over a few columns cost more to start than to run, so each serves four rows.
    """
    total = 0.0
    for i in range(0, len(table), 4):
        p, q, r, s = _index(i), _index(i + 1), _index(i + 2), _index(i + 3)
        a, b, c, d = 0.0, 0.0, 0.0, 0.0
        for j in range(_index(len(slopes))):
            a += table[p, j] * parameters[j]
            b += table[q, j] * parameters[j]
            c += table[r, j] * parameters[j]
            d += table[s, j] * parameters[j]
        if logged:
            total += weight[p] * math.log(a) + weight[q] * math.log(b)
            total += weight[r] * math.log(c) + weight[s] * math.log(d)
            a, b, c, d = weight[p] / a, weight[q] / b, weight[r] / c, weight[s] / d
        else:
            a, b = weight[p] * math.exp(a), weight[q] * math.exp(b)
            c, d = weight[r] * math.exp(c), weight[s] * math.exp(d)
            total += a + b + c + d
        for j in range(_index(len(slopes))):
            slopes[j] += a * table[p, j] + b * table[q, j] + c * table[r, j] + d * table[s, j]
    return total


@_jit
def _sums(
    theta: Any, table: Any, weight: Any, ends: Any, places: Any, owner: Any, split: Any
) -> Any:
    """For each bin, the sum and then its derivatives by the parameters in its owner's places."""
    width, cut, logged = _index(table.shape[1]), _index(split[0]), split[1] > 0
    out, parameters, slopes = (
        np.empty((len(ends), 1 + table.shape[1])),
        np.empty(width),
        np.empty(width),
    )
    for b in range(len(ends)):
        total = 0.0
        for j in range(width):
            parameters[j], slopes[j] = theta[_index(places[_index(owner[b]), j])], 0.0
        first, stop = int(ends[b - 1] if b else 0.0), int(ends[b])
        rest, most = first, 0.0
        if len(table) >= _LONG and (cut == 0 if logged else cut == width) and stop - first >= 4:
            rest = stop - (stop - first) % 4
            most = _in_fours(table[first:rest], weight[first:rest], parameters, slopes, logged)
        for i in range(_index(rest), _index(stop)):
            power, factor = 0.0, 0.0 if cut < width else 1.0
            for j in range(cut):
                power += table[i, j] * parameters[j]
            for j in range(cut, width):
                factor += table[i, j] * parameters[j]
            if logged:
                by_factor, value = weight[i] / factor, weight[i] * math.log(factor)
            else:
                by_factor = weight[i] * math.exp(power)
                value = by_factor * factor
            total += value
            for j in range(cut):
                slopes[j] += value * table[i, j]
            for j in range(cut, width):
                slopes[j] += by_factor * table[i, j]
        out[b, 0] = total + most
        for j in range(table.shape[1]):
            out[b, 1 + j] = slopes[j]
    return out


@numba.njit(fastmath=False)
def _from_the_end(values: Any) -> Any:
    """Each sum from there on, and what rounding took from it."""
    sums, lost = np.zeros(len(values) + 1), np.zeros(len(values) + 1)
    for k in range(len(values) - 1, -1, -1):
        sums[k] = sums[k + 1] + values[k]
        part = sums[k] - sums[k + 1]
        lost[k] = lost[k + 1] + ((sums[k + 1] - (sums[k] - part)) + (values[k] - part))
    return sums, lost


@numba.njit(fastmath=False)
def _between(sums: Any, lost: Any, first: Any, stop: Any) -> Any:
    return (sums[first] - sums[stop]) + (lost[first] - lost[stop])


@_jit
def _risk_sums(theta: Any, terms: Any, rows: Any, nodes: Any) -> Any:
    """The weighted sum of the logs of the risk sets' totals, and then its derivatives."""
    n, slots = terms.shape[1], int(nodes[-1, 0]) + 2
    risk, out = np.empty(len(rows)), np.zeros(1 + len(theta))
    others, failed, whole, tied = np.zeros(slots), np.zeros(slots), np.zeros(slots), np.zeros(slots)
    for i in range(len(rows)):
        power = theta[n + int(rows[i, 1])]
        for j in range(n):
            power += terms[i, j] * theta[j]
        risk[i] = rows[i, 0] * math.exp(power)
        others[_index(rows[i, 2])] += risk[i]
        others[_index(rows[i, 3])] -= risk[i]
        failed[_index(rows[i, 4])] += risk[i]
    for k in range(1, slots):
        others[k] += others[k - 1]
    for j in range(len(nodes)):
        k, share, weight = int(nodes[j, 0]), nodes[j, 1], nodes[j, 2]
        total = max(others[k], 0.0) + share * failed[k]
        out[0] += weight * math.log(total)
        whole[k] += weight / total
        tied[k] += weight / total * share
    # The late, small risk sets come first, and their huge terms must not swamp the others.
    sums, lost = _from_the_end(whole)
    for i in range(len(rows)):
        stay = (
            _between(sums, lost, _index(rows[i, 2]), _index(rows[i, 3])) + tied[_index(rows[i, 4])]
        )
        expected = risk[i] * stay
        for j in range(n):
            out[1 + j] += expected * terms[i, j]
        out[1 + n + int(rows[i, 1])] += expected
    return out


@_jit
def _gradient(theta: Any, sums: Any, grad: Any, places: Any, owner: Any) -> Any:
    out = np.zeros(len(theta))
    for b in range(len(owner)):
        for j in range(places.shape[1]):
            out[int(places[int(owner[b]), j])] += grad[b, 0] * sums[b, 1 + j]
    return out


def _pull_sums(inputs: Sequence[Tensor], out: Tensor, grad: Tensor) -> list[Tensor | None]:
    return [NumbaOp(_gradient, 1)(inputs[0], out, grad, *inputs[4:6]), *[None] * 6]


def _pull_risk(_: Sequence[Tensor], out: Tensor, grad: Tensor) -> list[Tensor | None]:
    return [grad[0] * out[1:], None, None, None]


def row_sums(
    theta: Tensor,
    table: Tensor,
    weight: Tensor,
    ends: Tensor,
    places: Tensor,
    owner: Tensor,
    split: Tensor,
) -> Tensor:
    """For each bin of successive rows, the weighted sum of exp(a) b, or of log(b).

    A row times its parameters gives a from the columns before ``split[0]`` and b from the rest, or
    1 if there are none. ``split[1]`` asks for the log. Bin i stops before row ``ends[i]``, and its
    parameters are ``theta[places[owner[i]]]``.
    """
    return NumbaOp(_sums, 2, _pull_sums)(theta, table, weight, ends, places, owner, split)[:, 0]


def risk_sums(theta: Tensor, terms: Tensor, rows: Tensor, nodes: Tensor) -> Tensor:
    """What Cox's partial likelihood divides by, in logs; ``classical/_risk.py`` has the terms.

    ``theta`` holds the effects of the ``terms`` and then of the groups. ``rows`` has the columns
    count, group, joins, leaves and fails; ``nodes`` has slot, share and weight.
    """
    return NumbaOp(_risk_sums, 1, _pull_risk)(theta, terms, rows, nodes)[0]
