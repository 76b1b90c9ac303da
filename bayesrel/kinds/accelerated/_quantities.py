"""The quantities that the priors are on, one for each coefficient.

Each is linear in the *effects*, the coefficients of the centred and scaled terms. A default prior
is on the effect itself; a user's is on the coefficient in the user's units or, for the first
quantity, on the log of a B-life at the use conditions. A prior on the reliability at an age sets
the B-life that is that age at the prior's median.
"""

from __future__ import annotations

import math

import numpy as np

from bayesrel._arguments import Floats
from bayesrel._errors import ModelError, choices
from bayesrel.kinds.accelerated._extrapolation import visited
from bayesrel.kinds.accelerated._model_frame import AcceleratedFrame
from bayesrel.lives._maths import NUMPY
from bayesrel.models import _densities
from bayesrel.models._anchor import Anchor
from bayesrel.models._densities import Density, like_normal
from bayesrel.models._priors import PriorSpec
from bayesrel.models.regression._spec import INTERCEPT

VAGUE = 20.0
"""The sd of the default prior on each effect: the change in log life across the test."""
VAGUE_SHAPE_CHANGE = 1.0
"""The same for the change in the log of a varying shape."""
HARDLY_MOVED = VAGUE / 4
"""A posterior sd at which the default prior still sets an effect."""


class Quantities:
    """``rows @ effects + base + lift / slope`` are the quantities."""

    def __init__(
        self, frame: AcceleratedFrame, prior_specs: dict[str, PriorSpec], rough_slope: float = 1.0
    ) -> None:
        spec, scaling, names = frame.spec, frame.scaling, frame.design.names
        self.family, anchor = spec.family, spec.anchor if spec.anchor in prior_specs else None
        for key in prior_specs.keys() - {*names, anchor, self.family.shape_name}:
            raise ModelError(
                f"With these data there is no coefficient {key!r} to put a prior on; the first "
                f"label of a category has none. {choices(key, names)}"
            )
        if len(set(names)) < len(names):
            raise ModelError(f"Two of the coefficients {names} have one name. Rename a column.")
        self.keys = [anchor or INTERCEPT, *names[1:]]
        self.given = np.array([key in prior_specs for key in self.keys])
        self.in_logs = anchor not in (None, INTERCEPT)
        self.anchor, self._rough_slope = Anchor.of_key(spec.family_name, self.keys[0]), rough_slope
        self.user_base = np.zeros(len(names))
        self.user_base[0] = math.log(frame.reference) - scaling.mean_offset
        self.rows = np.where(self.given[:, None], scaling.to_user, np.eye(len(names)))
        self.base, self.lift = self.user_base * self.given, np.zeros(len(names))
        if self.in_logs:
            use = visited(frame, frame.design.coded(dict(spec.use)))
            self.rows[0] = scaling.matrix(use)[0]
            self.base[0] = math.log(frame.reference) + scaling.offset(use)[0]
        self.to_effects = np.linalg.inv(self.rows)

        self.values = np.zeros(len(names))
        """Those of the fixed quantities."""
        self.densities: dict[int, Density] = {}
        for j, key in enumerate(self.keys):
            prior_spec, logged = prior_specs.get(key), self.in_logs and j == 0
            if isinstance(prior_spec, float):
                self.values[j] = math.log(prior_spec) if logged else prior_spec
            elif prior_spec is None:
                self.densities[j] = _densities.normal(key, 0.0, VAGUE)
            else:
                self.densities[j] = _densities.resolve(key, prior_spec, positive=logged)
        if self.anchor.is_reliability:
            prior = self.densities.get(0)
            log_sf = math.log(prior.quantile(0.5)) if prior else self.values[0]
            self.lift[0] = self.family.law.score(log_sf)
            self.values[0] = 0.0 if prior else math.log(self.anchor.age)
        elif self.in_logs:
            self.lift[0] = self.anchor.score

        name, prior_spec = str(self.family.shape_name), prior_specs.get(str(self.family.shape_name))
        self.fixed_shape = prior_spec if isinstance(prior_spec, float) else 1.0
        self.shape: Density | None = None
        if prior_spec is None and self.family.shape_name:
            self.shape = _densities.lognormal(name, *self.family.vague_shape)
        elif prior_spec is not None and not isinstance(prior_spec, float):
            self.shape = _densities.resolve(name, prior_spec, positive=True)

    def is_logged(self, j: int) -> bool:
        return self.in_logs and j == 0

    def is_reliability(self, j: int) -> bool:
        return self.anchor.is_reliability and j == 0

    def from_prior(self, j: int, values: Floats, shape: Floats) -> Floats:
        """A quantity, from values of what its prior is on."""
        if self.is_reliability(j):
            location = self.anchor.location(NUMPY, values, shape, None, 1.0)
            return location + self.lift[0] / self.family.slope(shape)
        return np.log(values) if self.is_logged(j) else values

    def to_prior(self, j: int, value: float, slope: float) -> float:
        """The inverse of ``from_prior``."""
        if self.is_reliability(j):
            score = self.lift[0] + slope * (math.log(self.anchor.age) - value)
            return math.exp(self.family.law.log_sf(NUMPY, min(score, 30.0)))
        return math.exp(value) if self.is_logged(j) else value

    def is_normal(self, j: int) -> bool:
        density = self.densities[j]
        wanted = "LogNormal" if self.is_logged(j) else "Normal"
        plain = density.distribution == wanted and set(density.parameters) == {"mu", "sigma"}
        return plain and not self.is_reliability(j)

    def roughly(self, j: int) -> tuple[float, float]:
        """The mean and sd of the prior if it is normal, else those of a like one."""
        density = self.densities[j]
        if self.is_normal(j):
            return density.parameters["mu"], density.parameters["sigma"]
        return like_normal(
            self.from_prior(j, density.typical, self.family.slope(self._rough_slope))
        )

    def effects(self, quantities: Floats, log_slope: float) -> Floats:
        return self.to_effects @ (quantities - self.base - self.lift * np.exp(-log_slope))
