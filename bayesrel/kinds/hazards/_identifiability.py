"""Identifiability and separation: which hazards the data determine, and which they only bound.

Along a one-sided effect, as of a category without failures, a vague prior would put nearly all the
posterior far beyond the bound and claim a long life that nothing shows. The default prior there is
flat in the number of failures expected instead, which gives the classical bound.
"""

from __future__ import annotations

from typing import Literal

import numpy as np

from bayesrel._arguments import Floats
from bayesrel.kinds.hazards._effects import Effects
from bayesrel.lives._history import Indices
from bayesrel.models.regression._separation import (
    TOLERANCE,
    in_cone,
    nonzero_rows,
    null_directions,
    separated,
    separating_directions,
)
from bayesrel.observations._rows import distinct_columns

Side = Literal["both", "upper", "lower", "neither"]


class Identifiability:
    """Its terms are the default effects', and one for each stratum in which nothing failed."""

    def __init__(self, effects: Effects, anchored: bool) -> None:
        frame, self._effects = effects.frame, effects
        self._anchor = effects.at_use() if anchored else 0.0
        unfailed = frame.by_stratum(frame.failures) == 0
        self._unfailed = np.flatnonzero(unfailed & (not (anchored or frame.spec.is_cox)))
        terms = self._terms(effects.terms - self._anchor, frame.stratum)
        # The extra row and column give a scale against which rounding counts as nothing.
        identified = np.pad(terms[frame.failures > 0], ((1, 0), (1, 0)))
        identified[0, 0] = 1
        null = null_directions(identified)[1:]
        unidentified = nonzero_rows(terms @ null)
        if frame.spec.is_cox:
            unidentified &= np.bincount(frame.cell, frame.risk_sets.at_risk) > 0
        self.cells: Indices = np.flatnonzero(unidentified)
        """Those whose hazard can fall to nothing at no cost in likelihood."""
        self.patterns, self._directions = self.cells, null[:, :0]
        """For each of those, a label that it shares with all whose hazard falls in step."""
        if len(self.cells):
            constraints, which = distinct_columns(np.round(terms[self.cells] @ null, 9).T)
            is_separated = separated(constraints.T)
            self.cells, self.patterns = self.cells[is_separated[which]], which[is_separated[which]]
            if is_separated.any():
                self._directions = null @ separating_directions(constraints.T, is_separated)
        self.slopes = terms[self.cells] @ self._directions
        """How the log hazard of each of those cells moves along each one-sided direction."""

    def _terms(self, terms: Floats, stratum: Indices) -> Floats:
        default = terms[:, : len(self._effects.default)]
        return np.hstack([default, stratum[:, None] == self._unfailed])

    def of_ratio(self, differences: Floats) -> Side:
        """The side on which the data bound the hazard ratios between pairs of design rows."""
        nowhere = np.full(len(differences), -1)
        return self._side(self._terms(differences @ self._effects.to_user, nowhere))

    def of_hazard(self, centred: Floats, stratum: int) -> Side:
        """The same for the hazard itself, at these design rows."""
        terms = centred @ self._effects.to_user - self._anchor
        return self._side(self._terms(terms, np.full(len(terms), stratum)))

    def _side(self, terms: Floats) -> Side:
        # The length of a row is only a matter of its unit.
        moves = terms @ self._directions / np.maximum(np.abs(terms).max(initial=0), 1e-300)
        if np.abs(moves).max(initial=0) < 10 * TOLERANCE or np.abs(terms).max() < 1e-9:
            return "both"
        constraints = np.unique(np.round(self.slopes, 9), axis=0)
        return (
            "upper"
            if in_cone(constraints, moves)
            else "lower"
            if in_cone(constraints, -moves)
            else "neither"
        )


class Separation:
    """Separation from above: cells whose units had all failed when first inspected.

    Their hazard can rise without end, so the prior alone sets how high it is.
    """

    def __init__(self, effects: Effects) -> None:
        frame, rows, self._effects = effects.frame, effects.frame.rows, effects
        survived = np.bincount(frame.cell, rows.exact | (rows.lower > rows.entry)) > 0
        self.cells, self._directions = np.flatnonzero(~survived), np.empty((0, 0))
        if len(self.cells):
            terms = self._terms(effects.terms, frame.stratum)
            null = null_directions(terms[survived])
            constraints = terms[self.cells] @ null
            is_separated = nonzero_rows(constraints)
            if (
                is_separated.any()
                and (is_separated := separated(constraints * is_separated[:, None])).any()
            ):
                self._directions = null @ separating_directions(constraints, is_separated)
            self.cells = self.cells[is_separated]

    def _terms(self, terms: Floats, stratum: Indices) -> Floats:
        strata = np.arange(len(self._effects.frame.strata))
        return np.hstack([terms[:, : len(self._effects.default)], stratum[:, None] == strata])

    def affects(self, rows: Floats, stratum: int) -> bool:
        """Whether the hazard at these centred design rows can too; with stratum -1, their ratio."""
        if not len(self.cells):
            return False
        terms = self._terms(rows @ self._effects.to_user, np.full(len(rows), stratum))
        return bool(np.abs(terms @ self._directions).max() > 10 * TOLERANCE * np.abs(terms).max())
