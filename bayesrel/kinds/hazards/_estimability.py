"""Estimability: whether the data determine a hazard or a ratio, bound it, or do neither."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from bayesrel import _display as show
from bayesrel._arguments import Floats
from bayesrel._messages import Caution
from bayesrel.kinds.hazards._breslow import at_risk_intervals
from bayesrel.kinds.hazards._effects import VAGUE, Effects
from bayesrel.kinds.hazards._identifiability import Identifiability, Separation
from bayesrel.kinds.hazards._model_frame import HazardsFrame
from bayesrel.lives._estimate import Bound
from bayesrel.lives._history import Conditions
from bayesrel.lives._provenance import Provenance
from bayesrel.models._cautions import NOT_PINNED
from bayesrel.models._predictor import Support
from bayesrel.models.regression._extrapolation import outside_the_data, qualified
from bayesrel.models.regression._identifiability import VagueDirections
from bayesrel.observations._rows import Rows

_HARDLY_MOVED = 0.3 * VAGUE
_LONG_GAP = 0.1
_PRIOR_DOMINATED = Caution(
    "prior_dominates",
    "The data do not say how long units last under these conditions: the answers, lower bounds "
    "included, come from the default prior.",
    "Do not use them; give priors on the coefficients.",
)


def _one_sided(bound: Bound) -> Caution:
    side = "above" if bound == "upper" else "below"
    return Caution(
        "separation",
        f"Only survivors bear on this, so the data bound it from {side} only.",
        "The median and the other end of its interval come from the default prior: do not use "
        "them.",
    )


def unobserved_ages(rows: Rows, provenance: Provenance) -> tuple[Caution, ...]:
    """The caution, if any, on a long stretch of age in which no unit was at risk."""
    starts, ends = at_risk_intervals(replace(rows, lower=rows.last_seen)).T
    gaps = np.column_stack([np.append(0, ends[:-1]), starts])
    start, end = gaps[np.diff(gaps).argmax()]
    if not end - start > _LONG_GAP * provenance.oldest:
        return ()
    statement = (
        f"No unit was observed between the ages of {show.rough(start)} and {provenance.age(end)}, "
        "so the baseline there is a guess, and so is every answer about new units beyond it. "
        "Answers given a later age rest on the data."
    )
    return (Caution("unobserved_ages", statement),)


class Estimability:
    def __init__(self, frame: HazardsFrame, coefficients: Floats) -> None:
        # A point estimate, of one draw, has no priors but the fixed values.
        given = frame.spec.fixed if len(coefficients) == 1 else frame.spec.priors
        self._frame, self._effects = frame, Effects(frame, given)
        self._identifiability = Identifiability(self._effects, frame.spec.anchor in given)
        self._separation = Separation(self._effects)
        n = len(self._effects.default)
        self.effects = np.asarray(np.linalg.solve(self._effects.to_user, coefficients.T)[:n], float)
        """The draws of those with the default prior."""
        self._vague = VagueDirections(self.effects, _HARDLY_MOVED)

    def _default_terms(self, rows: Floats) -> Floats:
        return (rows @ self._effects.to_user)[:, : len(self.effects)]

    def _prior_sets(self, rows: Floats, stratum: int) -> bool:
        """Whether the default prior sets the hazard at these rows; with stratum -1, a ratio."""
        vague = self._vague.dominate(self._default_terms(rows))
        return vague or self._separation.affects(rows, stratum)

    def of_ratio(self, difference: Floats) -> Support:
        """For the ratio between two design rows: its one bound, if it has but one, and cautions."""
        side = self._identifiability.of_ratio(difference)
        if side == "neither" or self._prior_sets(difference, -1):
            return None, (NOT_PINNED,)
        if side == "both":
            return None, ()
        return side, (_one_sided(side),)

    def of_coefficient(self, j: int) -> Support:
        step = np.eye(1, self._frame.matrix.shape[1], j)
        # A step of which the data would say something, were all the other columns free to follow.
        size = np.linalg.norm(self._default_terms(step))
        return self.of_ratio(step / size) if size else (None, ())

    def provenance_at(
        self, provenance: Provenance, conditions: Conditions, centred: Floats, stratum: int
    ) -> Provenance:
        """With the cautions that these conditions add."""
        frame, side = self._frame, self._identifiability.of_hazard(centred, stratum)
        if frame.spec.is_cox and not frame.by_stratum(frame.failures)[stratum] and side == "both":
            side = "upper"
        prior_dominated = side in ("lower", "neither") or self._prior_sets(centred, stratum)
        why = "Nothing has failed under conditions like these"
        return qualified(
            provenance,
            outside_the_data(frame, conditions, or_failures=side == "both"),
            prior_dominated=_PRIOR_DOMINATED if prior_dominated else None,
            why_bounded=why if side == "upper" else None,
        )
