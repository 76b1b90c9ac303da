"""When a LifeModel's answer is not in the data."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np

from bayesrel._arguments import Floats
from bayesrel._messages import Caution
from bayesrel.inference._optimise import simplex_search
from bayesrel.kinds.life._initial import may_collapse
from bayesrel.kinds.life._objective import Objective
from bayesrel.kinds.life._spec import GROUP_SD, Spec
from bayesrel.lives._defective import FRACTION, DefectiveCurve, DefectiveLife
from bayesrel.lives._life import Life
from bayesrel.models import _cautions as common
from bayesrel.models._densities import Density
from bayesrel.models._initial import SCORE, InitialValues
from bayesrel.models._likelihood import log_likelihood
from bayesrel.models._prior_keys import variable_of


def prior_data_conflict(spec: Spec, initial: InitialValues, life: Life) -> Iterator[Caution]:
    """The user's priors, or fixed values, hold the fit far from what the data would choose.

    One parameter can make up for a prior on another, so no single posterior need show it.
    """
    family = spec.family
    free = spec.keeping("threshold", family.shape_name if family.whole_shape else None)
    # No one curve is that of all groups.
    if free == spec or initial.one_age_fits_all or spec.by:
        return
    curves = _curves(life, initial.reference)
    with np.errstate(all="ignore"):
        logliks = np.nan_to_num([log_likelihood(c, initial.fewer) for c in curves], nan=-np.inf)
    best, threshold = 0.0, curves[int(np.argmax(logliks))].threshold or 0.0
    if initial.failures:
        objective = Objective(free, initial)
        loss = partial(objective.loss, threshold=threshold)
        best = -loss(simplex_search(loss, objective.start, 0.3, 0.01))
    given = [name for name in spec.priors if name not in free.priors]
    yield from common.prior_data_conflict(best - logliks.max(), given)


def _curves(life: Any, unit: float) -> list[Any]:
    if not isinstance(life, DefectiveLife):
        return life._curves(unit, 24)
    odds = life._log_odds[:: max(life._size // 24, 1), 0]
    return list(map(DefectiveCurve, _curves(life._defective, unit), odds))


def no_plateau(spec: Spec, life: Life) -> Iterator[Caution]:
    """Few of the defective units may have failed so far, which leaves their number to the prior."""
    if isinstance(life, DefectiveLife) and FRACTION not in spec.fixed:
        left = life._defective._log_sf(np.array([[life._provenance.oldest]]))
        if np.quantile(np.exp(left), 0.95) > 0.5:
            whose = "your" if FRACTION in spec.priors else "the default"
            yield Caution(
                "prior_dominates",
                "Failures have not clearly levelled off, so the data put no firm upper limit on "
                "the defective fraction. It, and every answer beyond "
                f"{life._provenance.oldest_age}, owes much to {whose} prior.",
                subject=FRACTION,
            )


def about_priors(
    spec: Spec,
    initial: InitialValues,
    priors: Mapping[str, Density],
    posterior: Mapping[str, Floats],
) -> Iterator[Caution]:
    """Default priors that the data hardly moved, and any prior that they contradict."""
    for name, prior in priors.items():
        draws, given = posterior[variable_of(name)].ravel(), name in spec.priors
        if name == spec.family.shape_name and not given:
            few = initial.failures < 2 or initial.one_age_fits_all
            if few or common.hardly_moved(prior, draws):
                yield common.prior_sets_shape(name)
                continue
        if name == GROUP_SD or (name == FRACTION and not given):
            continue
        if name == SCORE:
            # Two failures, a fraction or few groups leave it wide too; each has its own caution.
            if (
                initial.failures >= common.FEW_FAILURES
                and not (spec.defective or spec.by)
                and draws.std() > 0.4 * prior.typical.std()
            ):
                yield common.PRIOR_SETS_LENGTH
        elif name == "threshold" and not given:
            if may_collapse(spec, initial) and spec.family.shape_name not in priors:
                yield Caution(
                    "prior_dominates",
                    "The data say little about the spread of lives, since every failure may have "
                    "come at one age, so the default priors set the threshold and the scale.",
                    "Fix the threshold, or leave it out.",
                    name,
                )
            elif draws.std() > 0.6 * prior.typical.std():
                yield Caution(
                    "prior_dominates",
                    "The data say little about the threshold, so the default prior sets it.",
                    "Do not take it as a proven failure-free period.",
                    name,
                )
        else:
            yield from common.disagreement(prior, draws, given)
