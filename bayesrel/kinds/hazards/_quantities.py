"""The quantities that have priors, and how the parts of the model follow from them."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from scipy.linalg import block_diag
from scipy.special import expit

from bayesrel._arguments import Floats
from bayesrel.kinds.hazards._effects import VAGUE, Effects
from bayesrel.kinds.hazards._knots import Knots
from bayesrel.kinds.hazards._spec import ROUGHNESS, SHAPE, VARIANCE, Spec
from bayesrel.lives._families._weibull import Weibull
from bayesrel.lives._maths import NUMPY, Maths, Tensor
from bayesrel.models._densities import Density, resolve
from bayesrel.models._prior_keys import is_reliability
from bayesrel.models._priors import Between, Prior, PriorSpec

VAGUE_LEVEL = 10.0
"""The sd of the log of the failures expected in a stratum, about the log of those seen."""
VAGUE_VARIANCE = (math.log(0.25), 1.25)
"""The mean and sd of the log of the frailty's variance."""
_ROUGHNESS = {"spline": 0.75, "piecewise": 1.5}
Scale = Literal["plain", "log", "logit"]


def unbounded(m: Maths, scale: Scale, value: Tensor) -> Tensor:
    if scale == "logit":
        return m.log(value) - m.log(1 - value)
    return m.log(value) if scale == "log" else value


@dataclass(frozen=True)
class Quantity:
    """One number on an unbounded scale. Its prior is normal, ``direct``, or fixed if sd is 0."""

    mean: float
    sd: float
    start: float = 0.0
    step: float = 1.0
    """A change that matters, for the search for the optimum."""
    scale: Scale = "plain"
    """What it is of the quantity that users know."""
    direct: Density | None = None
    """A prior of the user's that is not normal on this scale; it is sampled as it stands."""
    nuisance: bool = False
    """Its maximum likelihood may lie at minus infinity, and nothing is the worse for that."""

    @property
    def guess(self) -> float:
        """Where a ``direct`` quantity starts, as users know it."""
        if self.scale == "plain":
            return 0.0
        return math.exp(self.start) if self.scale == "log" else float(expit(self.start))


def roughness(spec: Spec) -> float:
    return spec.fixed.get(ROUGHNESS, _ROUGHNESS.get(spec.baseline, 0.0))


class Quantities:
    """``parts`` holds, for each part of the model, its matrix over all the quantities."""

    def __init__(
        self, effects: Effects, knots: list[Knots], priors: Mapping[str, PriorSpec]
    ) -> None:
        frame, spec, self._priors = effects.frame, effects.frame.spec, priors
        names, n = frame.design.names, len(effects.default)
        given = [
            self._with_prior(
                names[j], Quantity(0.0, 1.0, step=1 / (spread if spread > 1e-12 else 1.0))
            )
            for j, spread in zip(effects.given, effects.spreads[n:], strict=True)
        ]
        # A formula without covariates gets one that does nothing, so that no array is empty.
        slopes = [*[Quantity(0.0, VAGUE)] * n, *given] or [Quantity(0.0, 0.0)]
        blocks = {"effects": (slopes, np.eye(len(slopes)))}
        if not spec.is_cox:
            baselines = [self._baseline(spec, knot_set.size) for knot_set in knots]
            matrix = block_diag(*(matrix for _, matrix in baselines))
            blocks["weights"] = [q for quantities, _ in baselines for q in quantities], matrix
            log_failures = np.log(np.maximum(frame.by_stratum(frame.failures), 1)).tolist()
            levels = [Quantity(level, VAGUE_LEVEL, level) for level in log_failures]
            if spec.anchor in priors:
                start = Quantity(0.0, 1.0, math.log(knots[0].reference), scale="log")
                if is_reliability(spec.anchor):
                    start = Quantity(0.0, 1.0, scale="logit")
                levels = [self._with_prior(str(spec.anchor), start)]
            blocks["levels"] = levels, np.eye(len(levels))
        if spec.frailty:
            variance = Quantity(*VAGUE_VARIANCE, VAGUE_VARIANCE[0], scale="log", nuisance=True)
            blocks["variance"] = [self._with_prior(VARIANCE, variance)], np.eye(1)
        self.all = [quantity for quantities, _ in blocks.values() for quantity in quantities]
        whole = block_diag(*(matrix for _, matrix in blocks.values()))
        ends = np.cumsum([len(matrix) for _, matrix in blocks.values()])[:-1]
        self.parts = dict(zip(blocks, np.split(whole, ends), strict=True))
        if not any(q.sd and not q.direct for q in self.all):
            # The sampler's round vector cannot be empty.
            self.all.append(Quantity(0.0, 1.0, nuisance=True))
            self.parts = {name: np.pad(m, ((0, 0), (0, 1))) for name, m in self.parts.items()}
        self.normal = [i for i, q in enumerate(self.all) if q.sd and not q.direct]
        self.direct = [i for i, q in enumerate(self.all) if q.direct]

    def _with_prior(self, name: str, default: Quantity) -> Quantity:
        """The quantity under the user's prior, if there is one."""
        prior_spec = self._priors.get(name)
        if prior_spec is None:
            return default
        if not isinstance(prior_spec, Between | Prior):
            value = float(unbounded(NUMPY, default.scale, prior_spec))
            return replace(default, mean=value, sd=0.0, start=value)
        density = resolve(name, prior_spec, default.scale != "plain")
        if isinstance(prior_spec, Prior):
            return replace(default, direct=density)
        mean, sd = density.parameters["mu"], density.parameters["sigma"]
        start = min(max(default.start, mean - 2 * sd), mean + 2 * sd)
        return replace(default, mean=mean, sd=sd, start=start, step=min(default.step, sd))

    def _baseline(self, spec: Spec, size: int) -> tuple[list[Quantity], Floats]:
        """The mean of the log weights, and the steps of a random walk from each to the next."""
        walk = np.tri(size, size - 1, -1)
        matrix = np.hstack([np.ones((size, 1)), walk - walk.mean(axis=0)])
        mean = Quantity(*Weibull.vague_shape, scale="log") if spec.has_shape else Quantity(0.0, 0.0)
        sd = roughness(spec)
        step = Quantity(0.0, sd, step=min(sd, 1.0), nuisance=True)
        return [self._with_prior(SHAPE, mean), *[step] * (size - 1)], matrix
