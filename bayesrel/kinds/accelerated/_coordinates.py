"""Coordinates in which the posterior of an accelerated test is round, and the graph's numbers.

Given the slope, the quantities with normal priors are close to normal. Along the directions in
which data and prior act independently, the sampler moves their distance from that normal's mean in
its standard deviations. Both follow the slope by formula, so nothing narrows into a funnel. These
numbers only decide how fast the sampler is: the graph carries the Jacobian.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from bayesrel._arguments import Floats
from bayesrel.inference._program import Program, salt_of
from bayesrel.kinds.accelerated._graph import CHANGES, ROUND, SCORE, AcceleratedStructure
from bayesrel.kinds.accelerated._model_frame import AcceleratedFrame
from bayesrel.kinds.accelerated._objective import Objective
from bayesrel.models._anchor import AGE
from bayesrel.models._densities import Variable
from bayesrel.models.regression._design import COEFFICIENTS

_SKEWED = 2.5
"""A direction is skewed if the density falls this many times more slowly on one side."""
_DISTANCES = np.geomspace(1e-3, 1e3, 61)


def program(frame: AcceleratedFrame, objective: Objective) -> Program:
    quantities, family, mode = objective.quantities, frame.spec.family, objective.optimum
    values, changes, log_slope = objective.parts(mode)
    hessian = objective.hessian(mode)
    sd = np.sqrt(1 / np.maximum(np.diag(hessian), 1e-6))
    others = values.copy()
    others[objective.free] = 0
    fixed = np.array([name in frame.spec.fixed for name in frame.design.names])
    inputs: dict[str, Floats | float] = {
        **objective.points.inputs,
        "effects_base": quantities.to_effects @ (others - quantities.base),
        "effects_by_spread": -quantities.to_effects @ quantities.lift,
        # A fixed coefficient is given as it stands, without the rounding of the way back.
        "to_user": np.where(fixed[:, None], 0.0, frame.scaling.to_user),
        "user_base": np.where(fixed, values, quantities.user_base),
    }
    start: dict[str, tuple[Floats | float, Floats | float]] = {}
    shape = Variable(family.shape_name) if family.shape_name else None
    if quantities.shape is not None:
        shape, (centre, width) = (
            quantities.shape.variable,
            quantities.shape.start(math.exp(objective.sign * log_slope)),
        )
        inputs |= quantities.shape.inputs
        start[shape.name] = centre, min(width, sd[-1])
    elif shape:
        inputs[f"{shape.name}_value"] = quantities.fixed_shape
    direct = []
    for i, j in enumerate(objective.direct):
        logged = quantities.is_logged(j)
        density = replace(
            quantities.densities[j], name=quantities.keys[j] if logged else f"prior_{i}"
        )
        direct.append(density.variable)
        inputs |= density.inputs
        centre, width = density.start(quantities.to_prior(j, values[j], math.exp(log_slope)))
        k = len(objective.normal) + i
        posterior_sd = abs(objective.unwhitening[k, k]) * sd[k]
        start[density.variable.name] = (
            centre,
            min(width, posterior_sd if density.variable.ends == "none" else 0.1),
        )
        if quantities.is_reliability(j):
            inputs |= {AGE: quantities.anchor.age, "anchor_score": quantities.lift[0]}
    if direct:
        inputs["effects_by_direct"] = quantities.to_effects[:, objective.direct]
    if len(changes):
        start[CHANGES] = changes, np.minimum(sd[objective.changes], 0.3)
    if objective.normal:
        inputs |= _whitening_inputs(objective, hessian)
        start[ROUND] = np.zeros(len(objective.normal)), np.full(len(objective.normal), 0.5)
    if objective.unfailed:
        start[SCORE] = float(family.law.score(-0.7 / frame.rows.count.sum())), 0.5
    structure = AcceleratedStructure(
        family.name,
        shape,
        tuple(direct),
        bool(objective.direct) and quantities.is_logged(objective.direct[0]),
        objective.unfailed,
        tuple(inputs),
    )
    return Program(structure, inputs, start, _salt(frame), {COEFFICIENTS: (len(values),)})


def _whitening_inputs(objective: Objective, hessian: Floats) -> dict[str, Floats | float]:
    """Those of ``_graph._normal_quantities``."""
    quantities, mode, n = objective.quantities, objective.optimum, len(objective.normal)
    values, changes, log_slope = objective.parts(mode)
    prior = objective.prior_rows.T @ objective.prior_rows
    sizes, axes = np.linalg.eigh(hessian[:n, :n])
    root = axes / np.sqrt(np.maximum(np.abs(sizes), 1e-12))
    prior_share, turn = np.linalg.eigh(root.T @ prior[:n, :n] @ root)
    directions = root @ turn
    # An eigenvector's sign is arbitrary, and would make the draws depend on rounding.
    directions *= np.sign(directions[np.abs(directions).argmax(axis=0), range(n)])
    skew = np.array([_skew(objective, np.append(d, np.zeros(len(mode) - n))) for d in directions.T])
    directions *= skew[:, 0]

    pull = (
        directions.T
        @ (objective.prior_rows.T @ (objective.prior_target - objective.prior_rows @ mode))[:n]
    )
    regression = -directions.T @ hessian[:n]
    by_spread = np.zeros(n) if quantities.shape is None else -regression[:, -1]
    mean, sd = np.array([quantities.roughly(j) for j in objective.normal]).T
    inputs: dict[str, Floats | float] = {
        "normal_mean": mean,
        "normal_sd": sd,
        "effects_by_normal": quantities.to_effects[:, objective.normal],
        "peak": values[objective.normal],
        "peak_slope": math.exp(log_slope),
        "directions": objective.unwhitening[:n, :n] @ directions,
        "data_share": np.clip(1 - prior_share, 0, 1),
        "prior_pull": pull,
        "drift": by_spread - 2 * pull,
        "wall": skew[:, 1],
        "narrow": skew[:, 2],
        "wide": skew[:, 3],
    }
    free = len(objective.free)
    if objective.direct:
        # With the others' whitened coordinates held, these would move with the direct ones.
        carried = -np.linalg.solve(directions, objective.whitening[:n, n:free])
        inputs["peak_direct"] = values[objective.direct]
        inputs["by_direct"] = regression[:, n:free] @ objective.whitening[n:free, n:free] + carried
    if len(changes):
        inputs |= {"peak_changes": changes, "by_changes": regression[:, objective.changes]}
    return inputs


def _skew(objective: Objective, direction: Floats) -> tuple[float, float, float, float]:
    """For one direction: its sign, the offset of its steep side, a narrow and a wide step.

    Where survivors alone bound an effect, its posterior is the prior on one side and falls steeply
    on the other. The sampler then takes narrow steps there, and steps of the prior's width beyond.
    """
    least = objective.loss(objective.optimum)[0]

    def falls(distances: Floats) -> Floats:
        return np.array(
            [objective.loss(objective.optimum + d * direction)[0] - least for d in distances]
        )

    if falls(np.array([-3.0, 3.0])).max() < 12:
        return 1.0, 0.0, 1.0, 0.0
    sides = []
    for sign in (1.0, -1.0):
        fall = np.log(np.maximum.accumulate(np.maximum(falls(sign * _DISTANCES), 1e-12)))
        sides.append(np.interp(np.log([1.0, 2.0, 5.0]), fall, _DISTANCES))
    sign = 1.0 if sides[0][1] > sides[1][1] else -1.0
    far, near = sides[:: int(sign)]
    narrow = max(near[2] - near[0], 1e-3 * near[0]) / 1.5
    if (far[2] - far[0]) / 1.5 < _SKEWED * narrow:
        return 1.0, 0.0, 1.0, 0.0
    return sign, -near[0], narrow, (far[1] + near[0]) / 2


def _salt(frame: AcceleratedFrame) -> int:
    rows = frame.rows.in_units_of(frame.reference)
    return salt_of(frame.spec.family_name, rows.lower, rows.upper, rows.count, frame.cell)
