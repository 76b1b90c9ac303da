"""Whether the data identify a regression's coefficients, or its default prior sets them."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from bayesrel import _display as show
from bayesrel._arguments import Floats
from bayesrel._errors import ModelError
from bayesrel._messages import Caution
from bayesrel.models.regression._separation import null_directions


def require_full_rank(
    names: Sequence[str], matrix: Floats, centred: Floats, stratified: bool = False
) -> None:
    """Refuse design columns that are constant or collinear. Strata are each centred apart."""
    remedy = "Remove it from the formula, or fix its coefficient with a number in priors."
    sizes = np.abs(matrix).max(axis=0, initial=0)
    spreads = np.abs(centred).max(axis=0, initial=0)
    for name, column, spread, size in zip(names, matrix.T, spreads, sizes, strict=True):
        if np.ptp(column) <= 1e-12 * size:
            raise ModelError(
                f"The covariate {name!r} is constant: it is {column[0]:g} for every unit, so the "
                "data cannot show its effect.",
                remedy,
            )
        if spread <= 1e-12 * size:
            raise ModelError(
                f"The covariate {name!r} is constant within each stratum, so the strata's own "
                "baselines take up its effect.",
                remedy,
            )
    null = null_directions(centred / spreads, 1e-8) if names else np.empty((0, 0))
    if collinear := [
        repr(name) for name, row in zip(names, null, strict=True) if row @ row > 1e-10
    ]:
        strata = " and the strata" if stratified else ""
        raise ModelError(
            f"The columns {show.listed(collinear)} are collinear: in these data each follows from "
            f"the rest{strata}, so their effects cannot be told apart.",
            "Remove one from the formula, or fix its coefficient with a number in priors.",
        )


def not_identified(names: Sequence[str]) -> Caution:
    """For coefficients whose posterior is little more than their default prior."""
    return Caution(
        "not_identified",
        f"The failures do not pin down the effect of {show.listed(list(map(repr, names)))}, so the "
        "default prior sets it.",
        "Give a prior of your own, or leave it out.",
    )


class VagueDirections:
    """The principal axes of a posterior that are still nearly as wide as the default prior.

    ``effects`` are draws, of shape (effects, draws), and ``sd`` is the least that counts as vague.
    """

    def __init__(self, effects: Floats, sd: float) -> None:
        self._axes = np.empty((len(effects), 0))
        if len(effects) and effects.shape[1] > 1:
            variances, axes = np.linalg.eigh(np.atleast_2d(np.cov(effects)))
            self._axes = (axes * np.sqrt(np.abs(variances)))[:, variances > sd**2]

    @property
    def exist(self) -> bool:
        return bool(self._axes.size)

    def dominate(self, terms: Floats) -> bool:
        """Whether they alone give the linear predictor an sd above 1, at any of these rows."""
        return bool(((terms @ self._axes) ** 2).sum(axis=1).max() > 1)
