"""Whitened coefficients: coordinates in which the covariates are uncorrelated and have no unit."""

from __future__ import annotations

from collections.abc import Collection

import numpy as np
from scipy.linalg import solve_triangular

from bayesrel._arguments import Floats
from bayesrel.kinds.hazards._model_frame import HazardsFrame
from bayesrel.kinds.hazards._spec import ROUGHNESS
from bayesrel.models._prior_keys import is_life_point
from bayesrel.models.regression._conditions import coded, visited
from bayesrel.models.regression._identifiability import require_full_rank
from bayesrel.models.regression._spec import unknown_coefficient

VAGUE = 10.0
"""The default prior's sd of the log hazard ratio for one sd of any combination of covariates."""
_SURVIVORS = 0.01
"""The weight of all cells, beside the failures', in that sd: it must never be 0."""


class Effects:
    """First an effect for each coefficient that has the default prior, then the ``given`` ones.

    The default effects are those of uncorrelated combinations with sd 1 among the failures. So a
    prior on them is the same for any unit, origin, order of terms and reference label.
    """

    def __init__(self, frame: HazardsFrame, given: Collection[str]) -> None:
        self.frame, names = frame, frame.design.names
        for key in given:
            if key not in (*names, *frame.spec.parameters, ROUGHNESS) and not is_life_point(key):
                raise unknown_coefficient(key, names)
        self.default = [j for j, name in enumerate(names) if name not in given]
        self.given = [j for j, name in enumerate(names) if name in given]
        total = frame.n_failures
        share = frame.failures / max(total, 1)
        root = np.sqrt(share + (_SURVIVORS if total else 1.0) / len(frame.failures))
        weighted, n = root[:, None] * frame.centred, len(self.default)
        require_full_rank(
            [names[j] for j in self.default],
            frame.matrix[:, self.default],
            frame.centred[:, self.default],
            bool(frame.spec.strata),
        )
        basis, triangle = np.linalg.qr(weighted[:, self.default])
        signs = np.sign(np.diag(triangle))
        inverse = solve_triangular(triangle, np.diag(signs))
        self.to_user = np.zeros((len(names), len(names)))
        self.to_user[self.default, :n] = inverse
        self.to_user[self.default, n:] = -inverse * signs @ basis.T @ weighted[:, self.given]
        self.to_user[self.given, n:] = np.eye(len(self.given))
        self.terms = frame.centred @ self.to_user
        """What multiplies each effect, in each cell."""
        self.spreads = np.linalg.norm(root[:, None] * self.terms, axis=0)

    def at_use(self) -> Floats:
        """The terms at the model's use conditions, which must be constant."""
        frame = self.frame
        use = visited(coded(dict(frame.spec.use), frame.design.categories))
        return (frame.design.matrix(use, 1)[0] - frame.centres[0]) @ self.to_user
