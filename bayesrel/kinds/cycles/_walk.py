"""The PyMC graph of pooled cycles: one shape, stretched by a factor that walks from cycle to cycle.

The steps of the log factor are normal, with mean ``drift`` and sd ``step_sd``. Given ``step_sd``,
a normal approximation of the likelihood says where the drift and the steps lie, and the sampler
moves in standard deviations from there. So neither thin nor rich cycles make a funnel.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from bayesrel._arguments import Floats
from bayesrel.inference._forward import drawn_as
from bayesrel.inference._imports import import_pymc
from bayesrel.inference._program import Structure
from bayesrel.kinds.cycles._spec import DRIFT, FACTOR
from bayesrel.lives._maths import Tensor
from bayesrel.models._densities import Variable
from bayesrel.models._likelihood import TERM_AGES

DRIFT_SD = 0.25
STEPS, TILT = "standard_steps", "standard_drift"


@dataclass(frozen=True)
class PooledStructure:
    """The graph of one life, which sees each age divided by its cycle's factor."""

    base: Structure
    step_sd: Variable
    drift: Variable | None
    """None for the default prior."""

    def define(self, inputs: Mapping[str, Tensor]) -> None:
        pm = import_pymc()
        precision, pull, line = (inputs[f"walk_{k}"] for k in ("precision", "pull", "line"))
        sd = self.step_sd.declare(inputs)
        left = 1 / (1 + sd**2 * precision)
        if self.drift:
            drift = self.drift.declare(inputs)
        else:
            known = DRIFT_SD**-2 + (line**2 * precision * left).sum()
            guess, tilt = (line * pull * left).sum() / known, pm.Flat(TILT)
            drift = guess + tilt / pm.math.sqrt(known)
            drawn_as(tilt, lambda: (pm.Normal.dist(0, DRIFT_SD) - guess) * pm.math.sqrt(known))
            pm.Deterministic(DRIFT, drift)
            pm.Potential("drift_prior", -((drift / DRIFT_SD) ** 2 + pm.math.log(known)) / 2)
        steps = pm.Flat(STEPS, shape=line.shape)
        centre = sd * left * (pull - precision * drift * line)
        noise = steps * pm.math.sqrt(left) + centre
        drawn_as(steps, lambda: (pm.Normal.dist(shape=line.shape) - centre) / pm.math.sqrt(left))
        pm.Potential("steps_prior", (pm.math.log(left) - noise**2).sum() / 2)
        log_factor = (inputs["walk_basis"] * (drift * line + sd * noise)).sum(axis=1)
        factor = pm.Deterministic(FACTOR, pm.math.exp(log_factor))

        stretched = dict(inputs)
        for kind, keys in TERM_AGES.items():
            for key in keys if f"{kind}_cell" in inputs else []:
                cell = inputs[f"{kind}_cell"].astype("int64")
                stretched[f"{kind}_{key}"] = inputs[f"{kind}_{key}"] / factor[cell]
        pm.Potential("stretch", -(inputs["walk_failures"] * log_factor).sum())
        self.base.define(stretched)


def walk_inputs(numbers: list[int], guess: Floats, weight: Floats) -> dict[str, Floats]:
    """From a ``guess`` at each log factor and its precision, the coordinates of the steps.

    The log factors have mean 0 under those weights, so the shared life is that of a typical cycle.
    """
    lengths = np.sqrt(np.diff(numbers))
    walk = np.tri(len(numbers), len(lengths), -1) * lengths
    walk -= weight @ walk / weight.sum()
    precision, turn = np.linalg.eigh(walk.T @ (weight[:, None] * walk))
    # A sign is arbitrary, and must not depend on rounding.
    turn *= np.where(turn[abs(turn).argmax(axis=0), np.arange(len(turn))] < 0, -1, 1)
    basis = walk @ turn
    return {
        "walk_basis": basis,
        "walk_precision": np.maximum(precision, 0),
        "walk_pull": basis.T @ (weight * guess),
        "walk_line": turn.T @ lengths,
    }
