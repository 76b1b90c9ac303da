"""How far a question lies from what the data show."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from bayesrel import _display as show
from bayesrel._arguments import Floats
from bayesrel._messages import Caution
from bayesrel.kinds.hazards._breslow import watched
from bayesrel.kinds.hazards._conditions import visited
from bayesrel.kinds.hazards._effects import VAGUE, Effects
from bayesrel.kinds.hazards._identifiability import Identifiability, Separation
from bayesrel.kinds.hazards._model_frame import HazardsFrame
from bayesrel.lives._estimate import Bound
from bayesrel.lives._history import Conditions
from bayesrel.lives._provenance import Provenance
from bayesrel.models._cautions import NOT_PINNED
from bayesrel.observations._rows import Rows

_HARDLY_MOVED = 0.3 * VAGUE
_LONG = 0.1
_UNFOUNDED = Caution(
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


def unwatched(rows: Rows, provenance: Provenance) -> tuple[Caution, ...]:
    """The caution, if any, on a long stretch of age in which no unit was at risk."""
    starts, ends = watched(replace(rows, lower=rows.last_seen)).T
    gaps = np.column_stack([np.append(0, ends[:-1]), starts])
    start, end = gaps[np.diff(gaps).argmax()]
    if not end - start > _LONG * provenance.oldest:
        return ()
    statement = (
        f"No unit was observed between the ages of {show.rough(start)} and {provenance.age(end)}, "
        "so the baseline there is a guess, and so is every answer about new units beyond it. "
        "Answers given a later age rest on the data."
    )
    return (Caution("unobserved_ages", statement),)


class Extrapolation:
    def __init__(self, frame: HazardsFrame, coefficients: Floats) -> None:
        self._frame, self._known = frame, len(coefficients) == 1
        given = frame.spec.fixed if self._known else frame.spec.priors
        self._effects = effects = Effects(frame, given)
        self._support = Identifiability(effects, frame.spec.anchor in given)
        self._doomed = Separation(effects)
        n = len(effects.default)
        self.effects = np.linalg.solve(effects.to_user, coefficients.T)[:n]
        """The draws of those with the default prior."""
        self._vague = np.empty((n, 0))
        if n and not self._known:
            variances, axes = np.linalg.eigh(np.atleast_2d(np.cov(self.effects)))
            self._vague = (axes * np.sqrt(np.abs(variances)))[:, variances > _HARDLY_MOVED**2]

    def _prior_sets(self, rows: Floats) -> bool:
        """Whether the log hazard moves with effects that are nearly as vague as their prior."""
        moves = (rows @ self._effects.to_user)[:, : len(self._vague)] @ self._vague
        return bool((moves**2).sum(axis=1).max() > 1)

    def of_ratio(self, difference: Floats) -> tuple[Bound | None, tuple[str, ...]]:
        """For the ratio between two design rows: its one bound, if it has but one, and cautions."""
        side = self._support.of_ratio(difference)
        if side == "neither" or self._prior_sets(difference) or self._doomed.moves(difference, -1):
            return None, (NOT_PINNED,)
        if side == "both":
            return None, ()
        return side, (_one_sided(side),)

    def of_coefficient(self, j: int) -> tuple[Bound | None, tuple[str, ...]]:
        step = np.zeros((1, self._frame.matrix.shape[1]))
        step[0, j] = 1.0
        # A step of which the data would say something, were all the other columns free to follow.
        terms = step @ self._effects.to_user
        size = np.linalg.norm(terms[:, : len(self._vague)])
        return self.of_ratio(step / size) if size else (None, ())

    def provenance_at(
        self, provenance: Provenance, conditions: Conditions, centred: Floats, stratum: int
    ) -> Provenance:
        """With the cautions that these conditions add."""
        frame, side = self._frame, self._support.of_hazard(centred, stratum)
        if frame.spec.is_cox and not frame.by_stratum(frame.failures)[stratum] and side == "both":
            side = "upper"
        cautions = tuple(self.outside(conditions, warn_unfailed=side == "both"))
        doomed = self._doomed.moves(centred, stratum)
        if side in ("lower", "neither") or self._prior_sets(centred) or doomed:
            provenance, cautions = replace(provenance, unfounded=True), (*cautions, _UNFOUNDED)
        elif side == "upper" and not provenance.only_bounded:
            why = "Nothing has failed under conditions like these"
            provenance = replace(provenance, only_bounded=True, why_bounded=why)
            provenance = replace(
                provenance, cautions=provenance.cautions + provenance.bounded_caution
            )
        return replace(
            provenance,
            cautions=provenance.cautions + cautions,
            repeated=provenance.repeated + cautions,
        )

    def outside(self, conditions: Conditions, warn_unfailed: bool = False) -> Iterator[Caution]:
        """Numbers beyond those of all units or, by half their range again, of all that failed."""
        frame = self._frame
        for column, asked in visited(conditions).items():
            if column in frame.design.categories:
                continue
            seen = frame.cells[column]
            ranges = [("in the data", seen, 1e-9)]
            if warn_unfailed and frame.n_failures > 2:
                ranges.append(("at which units failed", seen[frame.failures > 0], 0.5))
            for where, values, slack in ranges:
                low, high = values.min(), values.max()
                beyond = np.maximum(low - asked, asked - high)
                if beyond.max() > slack * (high - low):
                    yield Caution(
                        "covariate_extrapolation",
                        f"This is an extrapolation: {column} {show.number(asked[beyond.argmax()])} "
                        f"is outside the range {where} ({show.number(low)} to "
                        f"{show.number(high)}), so the answer rests on the form of the formula.",
                        subject=column,
                    )
                    break
