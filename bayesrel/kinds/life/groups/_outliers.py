"""The groups that normal random effects do not account for."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import replace

import numpy as np
from scipy.sparse import coo_array

from bayesrel._arguments import Floats
from bayesrel._messages import Caution
from bayesrel.kinds.life._predictor import LifePredictor
from bayesrel.kinds.life._spec import GROUP_SD
from bayesrel.kinds.life.groups._graph import EFFECTS
from bayesrel.kinds.life.groups._predictor import GroupsPredictor
from bayesrel.models._misfit import Outlier
from bayesrel.models._outliers import RandomEffects, outliers
from bayesrel.models._pointwise import Units
from bayesrel.observations._rows import Rows, distinct_columns

UNPOOLED = "unpooled"
"""The key, among what a fit derives, of the labels that it did not pool."""
_MOST_ROWS, _MOST_AGES, _AT_ONCE = 2000, 200, 2000


def _on_a_grid(rows: Rows) -> Rows:
    """With few distinct ages, which keep their order: each is the mean of its neighbours."""
    ages = np.array([rows.lower, rows.upper, rows.entry, rows.cutoff])
    real = np.isfinite(ages) & (ages > 0)
    distinct, rank = np.unique(ages[real], return_inverse=True)
    if len(rows.count) <= _MOST_ROWS or len(distinct) <= _MOST_AGES:
        return rows
    near, units = rank * _MOST_AGES // len(distinct), np.broadcast_to(rows.count, ages.shape)[real]
    ages[real] = (np.bincount(near, units * ages[real]) / np.bincount(near, units))[near]
    return replace(rows, lower=ages[0], upper=ages[1], entry=ages[2], cutoff=ages[3])


def outlying_groups(
    predictor: GroupsPredictor, prior: Mapping[str, Floats], unpooled: Collection[str]
) -> list[Outlier]:
    """``prior`` has values that are equally likely under each prior that is not a fixed value."""
    data, labels, cell = predictor.pooled, predictor.labels, predictor.pooled_units().cell
    rows = _on_a_grid(data._rows.taken(cell >= 0))
    (lower, upper, entry, cutoff), kind = distinct_columns(
        [rows.lower, rows.upper, rows.entry, rows.cutoff]
    )
    kinds = Rows(lower, upper, np.ones(len(lower), np.int64), entry, cutoff)
    counts = coo_array((rows.count, (cell[cell >= 0], kind)), (len(labels), len(lower))).tocsc()
    shared = {name: a.ravel() for name, a in predictor.draws.items() if a.ndim == 2}

    def log_likelihood(draw: int, effects: Floats) -> Floats:
        held = {name: np.full((1, len(effects)), a[draw]) for name, a in shared.items()}
        typical = LifePredictor(predictor.spec, data, held, predictor.provenance)
        units = Units.of_lives(data, cell, [typical.with_effect(effects[None])])
        total = np.zeros((len(labels), len(effects)))
        for some in np.array_split(np.arange(len(lower)), 1 + len(lower) // _AT_ONCE):
            total += counts[:, some] @ units.log_likelihoods(kinds.taken(some), 0 * some).T
        return total

    sd = shared[GROUP_SD]
    effects = predictor.draws[EFFECTS].reshape(-1, len(labels))
    model = RandomEffects(
        predictor.column, labels, effects, log_likelihood, sd, prior.get(GROUP_SD, sd)
    )
    found = outliers(model, "Fit the model again, which leaves such a group unpooled.")
    return [replace(group, shrunk=group.shrunk and group.label not in unpooled) for group in found]


def unpooled_caution(outlier: Outlier) -> Caution:
    return Caution(
        "outlying_group",
        f"{outlier.statement} So it is not pooled: its level rests on its own failures, with the "
        "shape of all. The Life of a new group does not allow for another like it.",
        "Check its records, and look for a cause.",
        outlier.label,
    )
