"""Identifiability and separation: which effects the data determine, and which they only bound.

Along a one-sided effect a vague prior would put nearly all the posterior far beyond the bound, and
claim a long life that nothing shows. The default prior there is flat in the number of failures
expected instead, as for a population without failures, and so gives the classical bound.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bayesrel._arguments import Floats
from bayesrel.kinds.accelerated._design import Stresses
from bayesrel.kinds.accelerated._extrapolation import visited
from bayesrel.kinds.accelerated._model_frame import AcceleratedFrame
from bayesrel.lives._history import Indices
from bayesrel.models.regression._separation import (
    in_cone,
    nonzero_rows,
    null_directions,
    separated,
    separating_directions,
)
from bayesrel.observations._rows import distinct_columns


@dataclass(frozen=True)
class Bounds:
    """Ages that bound life from below (``side`` 1) or from above (-1), with their terms."""

    age: Floats
    cell: Indices
    weight: Floats
    """Negative at the start of a stretch that was survived."""
    side: Floats
    terms: Floats


class Identifiability:
    def __init__(self, frame: AcceleratedFrame) -> None:
        self._frame, spec, scaling, names = frame, frame.spec, frame.scaling, frame.design.names
        rows, cells = frame.rows, len(frame.cells.changing)
        # Where every unit had failed by the first look, life is only bounded from above.
        self._all_early = ~frame.cells.changing & (np.bincount(frame.cell, rows.lower, cells) == 0)
        identifying = frame.failed_there & ~self._all_early[frame.tested_cell]
        known = [
            self._terms(frame.tested_stresses)[identifying],
            scaling.to_user[[n in spec.priors for n in names]],
        ]
        if spec.anchor and spec.anchor not in names:
            use = frame.design.coded(dict(spec.use))
            known.append(scaling.matrix(visited(frame, use)))
        self._placed_last = not frame.failures and not spec.anchor
        if self._placed_last:
            known.append(np.eye(1, len(names)))
        matrix = np.vstack(known)
        self._null = null_directions(matrix / np.linalg.norm(matrix, axis=1, keepdims=True))
        moved = nonzero_rows(self._null)
        self.unidentified = [name for name, free in zip(names[1:], moved[1:], strict=True) if free]
        """The coefficients that the failures do not determine."""

    def _terms(self, stresses: Stresses) -> Floats:
        return self._frame.scaling.matrix(self._frame.nominal(stresses))

    def identifies(self, stresses: Stresses) -> bool:
        """Whether the failures and priors determine life at these stresses."""
        return bool(np.abs(self._terms(stresses) @ self._null).max(initial=0) < 1e-4)

    def bounds_below(self, stresses: Stresses) -> bool:
        """Whether survivors rule out short lives at these stresses."""
        return in_cone(self._constraints[0].T, self._terms(stresses) @ self._null)

    @cached_property
    def one_sided(self) -> Bounds | None:
        """The separated bounds, with their terms along the separating directions."""
        if self._placed_last or not self._null.size or not len(self._candidates.age):
            return None
        bounds, (constraints, which) = self._candidates, self._constraints
        is_separated = separated(constraints.T)
        kept = is_separated[which]
        if not kept.any():
            return None
        terms = bounds.terms[kept] @ self._null @ separating_directions(constraints.T, is_separated)
        return Bounds(
            bounds.age[kept], bounds.cell[kept], bounds.weight[kept], bounds.side[kept], terms
        )

    @cached_property
    def _constraints(self) -> tuple[Floats, Indices]:
        """The distinct directions, as columns, of the candidates, and which each one has."""
        bounds = self._candidates
        return distinct_columns(np.round(bounds.side * (bounds.terms @ self._null).T, 9))

    @cached_property
    def _candidates(self) -> Bounds:
        frame, rows = self._frame, self._frame.rows
        early = self._all_early[frame.cell]
        bounding = ~frame.cells.changing[frame.cell] & (early | ~rows.failed)
        # The start and end of each stretch, its cell, its units and its side.
        stretches = [
            np.stack([rows.entry * ~early, rows.last_seen, frame.cell, rows.count, 1 - 2 * early])[
                :, bounding
            ]
        ]
        for cell in np.flatnonzero(frame.cells.changing).tolist():
            corners, on_it = frame.histories[cell].corners, rows.taken(frame.cell == cell)
            start, end = corners[:-1], np.minimum(corners[1:], on_it.lower.max())
            units = (on_it.lower > start[:, None]) @ on_it.count
            stretches.append(
                np.stack([start, end, cell + 0 * end, units, 1 + 0 * end])[:, units > 0]
            )
        start, end, cells, units, side = np.hstack(stretches)
        stresses = frame.stresses_at((start + end) / 2, cells.astype(np.intp))
        terms = self._terms(stresses)
        unidentified = nonzero_rows(terms @ self._null)
        at_end = np.flatnonzero(unidentified & ~frame.design.idle(stresses))
        at_start = at_end[start[at_end] > 0]
        both = np.append(at_end, at_start)
        return Bounds(
            np.append(end[at_end], start[at_start]),
            cells[both].astype(np.intp),
            np.append(units[at_end], -units[at_start]),
            side[both],
            terms[both],
        )
