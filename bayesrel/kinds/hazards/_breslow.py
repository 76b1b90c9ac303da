"""The Cox model's baseline: Breslow's estimator under each draw, with its sampling variation."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from bayesrel._arguments import Floats
from bayesrel._errors import ModelError
from bayesrel.classical._positions import both_tails
from bayesrel.inference._polynomial import MANY_ROWS, at_draws
from bayesrel.kinds.hazards._knots import Knots
from bayesrel.kinds.hazards._model_frame import HazardsFrame
from bayesrel.lives._history import Indices
from bayesrel.observations._rows import Rows

_MOST_STEPS = 1000
"""Beyond about this many ages of failure, neighbours share a step, which bounds the memory."""
CHUNK = 2_000_000
"""The most numbers in one table of rows by draws."""


def at_risk_intervals(rows: Rows) -> Floats:
    """The stretches of age in which some unit was at risk, as rows of start and end."""
    order = np.argsort(rows.entry)
    entry, latest = rows.entry[order], np.maximum.accumulate(rows.lower[order])
    new = np.append(True, entry[1:] * (1 - 1e-12) > latest[:-1])
    return np.column_stack([entry[new], latest[np.append(new[1:], True)]])


class Breslow:
    """The steps of every stratum's baseline. Their knots depend on the data alone.

    A step that ends in d failures is gamma with shape d, over the risk that they faced. The time
    that was survived after the last failure gets an exponential step, as a life without failures
    does; otherwise it would seem certain that nothing fails then.
    """

    def __init__(self, frame: HazardsFrame, references: list[float]) -> None:
        sets, stratum = frame.risk_sets, frame.stratum[frame.cell]
        self._frame, self.knots = frame, list[Knots]()
        widths, step_of_slot = np.empty(0), np.zeros(sets.size, dtype=np.intp)
        last_step, last_share = np.zeros(len(stratum), dtype=np.intp), np.zeros(len(stratum))
        most = max(_MOST_STEPS // len(references), 40)
        for s, reference in enumerate(references):
            within, slots, rows = stratum == s, sets.slot_stratum == s, frame.rows_of(s)
            stretches = at_risk_intervals(rows)
            edges = _edges(sets.ages[slots][::-1], stretches, most)
            step_of_slot[slots] = len(widths) + np.searchsorted(edges, sets.ages[slots]) - 1
            stretch_ends = stretches[np.searchsorted(stretches[:, 1], rows.lower), 1]
            closing = np.searchsorted(edges, stretch_ends)
            begins, ends = edges[closing - 1], edges[closing]
            survived = np.maximum(rows.lower - np.maximum(rows.entry, begins), 0)
            last_step[within] = len(widths) + closing - 1
            last_share[within] = survived / (ends - begins)
            self.knots.append(Knots(True, edges[1:-1], reference))
            widths = np.append(widths, np.diff(edges) / reference)
        n, nodes = len(widths), np.arange(len(sets.node_slot))
        self._widths, self._failures = widths, np.bincount(step_of_slot, sets.failures, n)
        self._by_node = sparse.csr_array(
            (sets.node_weight, (step_of_slot[sets.node_slot], nodes)), (n, len(nodes))
        )
        last_share *= self._failures[last_step] == 0
        self._by_row = sparse.csr_array(
            (last_share, (last_step, np.arange(len(stratum)))), (n, len(stratum))
        )

    def log_weights(
        self, coefficients: Floats, groups: Floats | None, rng: np.random.Generator | None
    ) -> Floats:
        """For each draw and step. Without ``rng``, Breslow's estimator itself."""
        large = len(self._frame.cell) >= MANY_ROWS
        gains = self._expanded_gains if large else self._gains
        steps, shape = gains(coefficients, groups, rng is not None), np.maximum(self._failures, 1)
        if rng is not None:
            steps *= rng.gamma(shape, size=steps.shape) / shape
        with np.errstate(divide="ignore"):
            return np.log(steps / self._widths)

    def _expanded_gains(self, coefficients: Floats, groups: Floats | None, last: bool) -> Floats:
        """The same without a pass over the rows for every draw, if that is accurate."""
        first = self._gains(coefficients[:1], None if groups is None else groups[:1], last)[0]
        rising = first > 0

        def exact(draws: Indices) -> Floats:
            of_groups = None if groups is None else groups[draws]
            return np.log(self._gains(coefficients[draws], of_groups, last)[:, rising])

        # The log of a step of d failures has a standard deviation of at least 1 / sqrt(d).
        precision = np.sqrt(np.maximum(self._failures[rising], 1))
        effects = coefficients if groups is None else np.hstack([coefficients, groups])
        gains = np.zeros((len(effects), len(first)))
        gains[:, rising] = np.exp(at_draws(exact, effects, lambda errors, _: errors * precision))
        return gains

    def _gains(self, coefficients: Floats, groups: Floats | None, last: bool) -> Floats:
        """The mean of each step. With ``last``, also of those that follow the last failure."""
        frame, sets = self._frame, self._frame.risk_sets
        gains, terms = [], frame.centred[frame.cell]
        chunk = max(CHUNK // max(len(sets.node_slot), len(terms)), 1)
        for i in range(0, len(coefficients), chunk):
            log_risk = terms @ coefficients[i : i + chunk].T
            if groups is not None:
                log_risk += groups[i : i + chunk].T[frame.group[frame.cell]]
            risk = sets.risks(log_risk)
            if not i and not sets.precise(risk[:, :1]):
                raise ModelError(
                    "The hazards of these rows differ by over twelve orders of magnitude, which "
                    "the Cox baseline cannot sum.",
                    "If a covariate grows with age, take its trend off; if it sorts the failures "
                    "perfectly, give it a prior; or use another baseline.",
                )
            gain = self._by_node @ (1 / np.maximum(sets.totals(risk), 1e-300))
            if last:
                survived = self._by_row @ risk
                gain += np.divide(1, survived, out=np.zeros_like(gain), where=survived > 0)
            gains.append(gain)
        return np.hstack(gains).T


def _edges(ages: Floats, stretches: Floats, most: int) -> Floats:
    """From 0: the ages of failure, thinned if they are many, and the ends of the stretches."""
    kept = np.arange(len(ages))
    if len(ages) > most:
        last = np.maximum(np.searchsorted(ages, stretches[:, 1], side="right") - 1, 0)
        kept = np.union1d(both_tails(len(ages), 2 * most // 3), last)
    # A failure at the very start of a stretch still needs a step of some width.
    starts = np.where(np.isin(stretches[:, 0], ages), 1 - 1e-9, 1.0) * stretches[:, 0]
    return np.unique(np.concatenate([[0.0], ages[kept], starts, stretches[:, 1]]))
