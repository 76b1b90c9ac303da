"""Coordinates for the coefficients in which no covariate has a unit and none overlaps another."""

from __future__ import annotations

from collections.abc import Collection

import numpy as np
from scipy.linalg import solve_triangular

from bayesrel import _display as show
from bayesrel._arguments import Floats
from bayesrel._errors import ModelError, choices
from bayesrel.kinds.hazards._conditions import coded, visited
from bayesrel.kinds.hazards._model_frame import HazardsFrame
from bayesrel.kinds.hazards._spec import ROUGHNESS
from bayesrel.models._prior_keys import is_b_life
from bayesrel.models.regression._separation import unreached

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
            if key not in (*names, *frame.spec.parameters, ROUGHNESS) and not is_b_life(key):
                raise ModelError(
                    f"This model has no coefficient {key!r} to put a prior on. "
                    f"{choices(key, names)}"
                )
        self.default = [j for j, name in enumerate(names) if name not in given]
        self.given = [j for j, name in enumerate(names) if name in given]
        total = frame.n_failures
        share = frame.failures / max(total, 1)
        root = np.sqrt(share + (_SURVIVORS if total else 1.0) / len(frame.failures))
        weighted, n = root[:, None] * frame.centred, len(self.default)
        _check_apart(frame, self.default)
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


def _check_apart(frame: HazardsFrame, columns: list[int]) -> None:
    """Refuse columns that are constant, or that follow from each other or from the strata."""
    names = [frame.design.names[j] for j in columns]
    values, centred = frame.matrix[:, columns], frame.centred[:, columns]
    mend = "Remove it from the formula, or fix its coefficient with a number in priors."
    size = np.abs(values).max(axis=0, initial=0)
    for name, column, moved, top in zip(names, values.T, np.abs(centred.T), size, strict=True):
        if np.ptp(column) <= 1e-12 * top:
            raise ModelError(
                f"The covariate {name!r} is constant: it is {column[0]:g} for every unit, so the "
                f"data cannot show its effect. {mend}"
            )
        if moved.max() <= 1e-12 * top:
            raise ModelError(
                f"The covariate {name!r} is constant within each stratum, so the strata's own "
                f"baselines take up its effect. {mend}"
            )
    gaps = unreached(centred / np.abs(centred).max(axis=0), 1e-8) if names else np.empty((0, 0))
    if tied := [repr(name) for name, row in zip(names, gaps, strict=True) if row @ row > 1e-10]:
        strata = " and the strata" if frame.spec.strata else ""
        raise ModelError(
            f"The columns {show.listed(tied)} are collinear: in these data each follows from the "
            f"rest{strata}, so their effects cannot be told apart. Remove one from the formula, or "
            "fix its coefficient with a number in priors."
        )
