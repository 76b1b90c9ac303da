"""The quantities that the priors are on, one for each coefficient.

Each is linear in the *effects*, the coefficients of the centred and scaled terms. A default prior
is on the effect itself; a user's is on the coefficient in the user's units or, for the first
quantity, on the log of a B-life at the use conditions.
"""

from __future__ import annotations

import math

import numpy as np

from bayesrel._arguments import Floats
from bayesrel._errors import ModelError, choices
from bayesrel.models import _densities
from bayesrel.models._accelerated._bench import Bench
from bayesrel.models._accelerated._reach import visited
from bayesrel.models._accelerated._spec import INTERCEPT
from bayesrel.models._anchor import Anchor
from bayesrel.models._densities import Density, like_normal
from bayesrel.models._priors import Belief

VAGUE = 20.0
"""The sd of the default prior on each effect: the change in log life across the test."""
VAGUE_SHAPE_CHANGE = 1.0
"""The same for the change in the log of a varying shape."""
HARDLY_MOVED = VAGUE / 4
"""A posterior sd at which the default prior still sets an effect."""


class Quantities:
    """``rows @ effects + base + lift / slope`` are the quantities."""

    def __init__(self, bench: Bench, beliefs: dict[str, Belief]) -> None:
        spec, frame, names = bench.spec, bench.frame, bench.design.names
        self.family, anchor = spec.family, spec.anchor if spec.anchor in beliefs else None
        for key in beliefs.keys() - {*names, anchor, self.family.form_name}:
            raise ModelError(
                f"With these data there is no coefficient {key!r} to put a prior on; the first "
                f"label of a category has none. {choices(key, names)}"
            )
        if len(set(names)) < len(names):
            raise ModelError(f"Two of the coefficients {names} have one name. Rename a column.")
        self.keys = [anchor or INTERCEPT, *names[1:]]
        self.given = np.array([key in beliefs for key in self.keys])
        self.in_logs = anchor not in (None, INTERCEPT)
        self.user_base = np.zeros(len(names))
        self.user_base[0] = math.log(bench.reference) - frame.mean_offset
        self.rows = np.where(self.given[:, None], frame.to_user, np.eye(len(names)))
        self.base, self.lift = self.user_base * self.given, np.zeros(len(names))
        if self.in_logs:
            use = visited(bench, bench.design.coded(dict(spec.use)))
            self.rows[0] = frame.matrix(use)[0]
            self.base[0] = math.log(bench.reference) + frame.offset(use)[0]
            self.lift[0] = Anchor(spec.family_name, self.keys[0]).score
        self.to_effects = np.linalg.inv(self.rows)

        self.values = np.zeros(len(names))
        """Those of the fixed quantities."""
        self.densities: dict[int, Density] = {}
        for j, key in enumerate(self.keys):
            belief, logged = beliefs.get(key), self.in_logs and j == 0
            if isinstance(belief, float):
                self.values[j] = math.log(belief) if logged else belief
            elif belief is None:
                self.densities[j] = _densities.normal(key, 0.0, VAGUE)
            else:
                self.densities[j] = _densities.resolve(key, belief, positive=logged)

        name, belief = str(self.family.form_name), beliefs.get(str(self.family.form_name))
        self.fixed_form = belief if isinstance(belief, float) else 1.0
        self.form: Density | None = None
        if belief is None and self.family.form_name:
            self.form = _densities.lognormal(name, *self.family.vague_form)
        elif belief is not None and not isinstance(belief, float):
            self.form = _densities.resolve(name, belief, positive=True)

    def is_logged(self, j: int) -> bool:
        return self.in_logs and j == 0

    def is_normal(self, j: int) -> bool:
        density = self.densities[j]
        wanted = "LogNormal" if self.is_logged(j) else "Normal"
        return density.distribution == wanted and set(density.parameters) == {"mu", "sigma"}

    def roughly(self, j: int) -> tuple[float, float]:
        """The mean and sd of the prior if it is normal, else those of a like one."""
        density = self.densities[j]
        if self.is_normal(j):
            return density.parameters["mu"], density.parameters["sigma"]
        return like_normal(np.log(density.typical) if self.is_logged(j) else density.typical)

    def effects(self, quantities: Floats, log_slope: float) -> Floats:
        return self.to_effects @ (quantities - self.base - self.lift * np.exp(-log_slope))
