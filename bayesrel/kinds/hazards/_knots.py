"""The basis of each stratum's baseline: its knots, and the functions of age that it combines."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtr, ndtri

from bayesrel._arguments import Floats
from bayesrel.kinds.hazards._model_frame import HazardsFrame
from bayesrel.kinds.hazards._spec import Spec
from bayesrel.lives._baselines import Baseline, Spline, SplineBasis, Steps
from bayesrel.observations._rows import Rows


@dataclass(frozen=True)
class Knots:
    """The weighted integrals sum to the cumulative hazard or, for a spline, to its log."""

    stepped: bool
    ages: Floats
    reference: float
    """An age amid the failures. Measured in it, no baseline depends on the user's unit."""

    @property
    def size(self) -> int:
        return len(self.ages) + 1 if self.stepped else max(len(self.ages), 1)

    @cached_property
    def _spline(self) -> SplineBasis:
        return SplineBasis(self.ages, self.reference)

    def integrals(self, t: Floats) -> Floats:
        if not self.stepped:
            return self._spline.integrals(t)
        edges = np.concatenate([[0.0], self.ages, [np.inf]])
        return np.clip(t[:, None] - edges[:-1], 0, np.diff(edges)) / self.reference

    def slopes(self, t: Floats) -> Floats:
        """Of the integrals, against age. A failure at a knot counts in the step that ends there."""
        if not self.stepped:
            return self._spline.values(t) / t[:, None]
        return np.eye(self.size)[np.searchsorted(self.ages, t)] / self.reference

    def baseline(self, log_weights: Floats, log_level: Floats) -> Baseline:
        """From draws of shape (draws, size) and (draws, 1)."""
        if self.stepped:
            return Steps(self.ages, np.exp(log_weights + log_level) / self.reference)
        return Spline(self._spline, np.exp(log_weights), log_level)


def knots_of(frame: HazardsFrame) -> list[Knots]:
    return [_placed(frame.spec, frame.rows_of(s)) for s in range(len(frame.strata))]


def _placed(spec: Spec, rows: Rows) -> Knots:
    failed = rows.taken(rows.failed)
    ages = (np.maximum(failed.lower, failed.entry) + failed.upper) / 2
    count, total = rows.n_failures, failed.count.sum()
    reference = math.exp(failed.count @ np.log(ages) / total) if count else rows.lower.max()
    if isinstance(spec.knots, tuple):
        knots = np.array(spec.knots)
    elif not spec.has_knots or not count:
        knots = np.empty(0)
    else:
        # The steps of inspection data end at inspections, where the data are.
        places = failed.upper if spec.is_stepped else ages
        shares = _shares(spec, count)
        knots = np.unique(np.quantile(places, shares, weights=failed.count, method="inverted_cdf"))
        if spec.is_stepped:
            # Every step needs a failure in it, or its hazard is the prior's guess.
            knots = knots[knots < places.max()]
        elif len(knots) == 1:
            knots = np.empty(0)
    return Knots(spec.is_stepped, knots, float(reference))


def _shares(spec: Spec, failures: int) -> Floats:
    """The share of the failures that precedes each knot."""
    asked = spec.knots if isinstance(spec.knots, int) else None
    if spec.is_stepped:
        n = asked or min(round(0.75 * math.sqrt(failures)), 15)
        return np.arange(1, n + 1) / (n + 1)
    n = asked or int(np.clip(round(1 + failures ** (1 / 3)), 2, 10))
    # Evenly on normal paper, which keeps knots among the early failures that set a warranty.
    outer = ndtri(min(1.5 / (failures + 1), 0.25))
    return ndtr(np.linspace(outer, -outer, n))
