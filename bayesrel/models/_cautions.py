"""When a LifeModel's answer is not in the data."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np
from scipy.special import bdtrc

from bayesrel import _display as show
from bayesrel._arguments import Floats
from bayesrel.classical._positions import both_tails
from bayesrel.kinds.life._graph import SCORE
from bayesrel.kinds.life._initial import InitialValues, may_collapse
from bayesrel.kinds.life._objective import Objective, descend
from bayesrel.kinds.life._spec import GROUP_SD, Spec
from bayesrel.lives._defective import FRACTION, DefectiveCurve, DefectiveLife
from bayesrel.lives._life import Life
from bayesrel.lives._provenance import NOTHING_FAILED, ONLY_BOUNDED
from bayesrel.models._densities import Density
from bayesrel.models._likelihood import log_likelihood
from bayesrel.observations._rows import Rows

_FEW = 3
_NOTICEABLE, _UNSEEN = 0.005, 0.02
_STRAIN = math.log(1000)
IMPLAUSIBLE, MATERIAL = 1e-4, 1.25
NOT_PINNED = "The failures do not pin this down: it owes much to the default prior."
PRIOR_SETS_LENGTH = (
    "The data say little about how many units fail at all, as when all have failed by the first "
    "inspection or only failures are recorded, so the default prior sets the length of life. Give "
    "a prior on a B-life."
)
MISFIT = "The data contradict this"
"""How a caution on a misfit begins."""


def only_bounded(spec: Spec, survey: InitialValues) -> bool:
    """Whether nothing, in the data or the priors, limits life from above."""
    return not survey.failures and spec.anchor is None


def too_few(spec: Spec, survey: InitialValues) -> Iterator[str]:
    if only_bounded(spec, survey):
        yield ONLY_BOUNDED
    else:
        yield from few_failures(survey.failures)


def few_failures(failures: int) -> Iterator[str]:
    if not failures:
        yield f"{NOTHING_FAILED}, so the data only rule out short lives; the rest is your prior."
    elif failures < _FEW:
        yield (
            f"With only {show.counted(failures, 'failure')} (fewer than three), the answers "
            "depend heavily on the priors and on the choice of distribution."
        )


def below_zero(life: Life) -> Iterator[str]:
    mass = float(-np.expm1(life._log_sf(np.zeros((1, 1)))).mean())
    if mass > _NOTICEABLE:
        yield (
            f"This {life._name} fit puts {mass:.1%} of its probability below zero, on negative "
            "lives, so its early percentiles are unreliable. Prefer a Weibull or lognormal."
        )


def contradicted(rows: Rows, life: Life) -> Iterator[str]:
    """Far more units are known to have failed by some age, or outlived it, than the fit allows.

    Censoring can only lower these counts, so it hides some misfits but never invents one.
    """
    whole = (rows.entry == 0) & np.isinf(rows.cutoff)
    count, lower, upper = rows.count[whole], rows.lower[whole], rows.upper[whole]
    ages, units = np.unique(upper[np.isfinite(upper)]), int(count.sum())
    if not len(ages):
        return
    ages = ages[both_tails(len(ages), 8)]
    log_sf = life._log_sf(ages[None, :])[:: max(life._size // 200, 1)]
    for verb, known, share in (
        ("failed by", [count[upper <= age].sum() for age in ages], -np.expm1(log_sf)),
        ("reached", [count[lower >= age].sum() for age in ages], np.exp(log_sf)),
    ):
        expected = units * share.mean(axis=0)
        chance = bdtrc(np.array(known) - 1, units, share).mean(axis=0)
        chance[np.array(known) < MATERIAL * expected] = 1
        worst = int(np.argmin(chance))
        if chance[worst] < IMPLAUSIBLE:
            yield (
                f"{MISFIT} {life._name} fit: {known[worst]:,} of {units:,} units "
                f"{verb} {life._provenance.age(ages[worst])}, where it expects about "
                f"{show.rough(expected[worst])}. Its answers may be far off. Look at the "
                "probability plot; try another family or other priors, or fit each cause of "
                "failure apart."
            )
            return


def delayed_entry(rows: Rows, life: Life) -> Iterator[str]:
    """Every unit entered late, after an age by which some would have failed."""
    youngest = float(rows.entry.min())
    failed = float(np.median(-np.expm1(life._log_sf_from(np.full((1, 1), youngest)))))
    if failed > _UNSEEN:
        yield (
            f"No unit was observed before {life._provenance.age(youngest)}, by which age the fit "
            f"has about {failed:.0%} failed. That figure, and so every answer about new units, is "
            "an extrapolation; answers given that age rest on the data."
        )


def prior_data_conflict(spec: Spec, survey: InitialValues, life: Life) -> Iterator[str]:
    """The user's priors, or fixed values, hold the fit far from what the data would choose.

    One parameter can absorb the strain of a prior on another, so no single posterior need show it.
    """
    family = spec.family
    free = spec.keeping("threshold", family.shape_name if family.whole_shape else None)
    # No one curve is that of all groups.
    if free == spec or survey.one_age_fits_all or spec.by:
        return
    curves = _curves(life, survey.reference)
    with np.errstate(all="ignore"):
        logliks = np.nan_to_num([log_likelihood(c, survey.fewer) for c in curves], nan=-np.inf)
    best, threshold = 0.0, curves[int(np.argmax(logliks))].threshold or 0.0
    if survey.failures:
        objective = Objective(free, survey)
        loss = partial(objective.loss, threshold=threshold)
        best = -loss(descend(loss, objective.start, 0.3, 0.01))
    yield from strained(best - logliks.max(), [n for n in spec.priors if n not in free.priors])


def _curves(life: Any, unit: float) -> list[Any]:
    if not isinstance(life, DefectiveLife):
        return life._curves(unit, 24)
    odds = life._log_odds[:: max(life._size // 24, 1), 0]
    return list(map(DefectiveCurve, _curves(life._defective, unit), odds))


def unlevelled(spec: Spec, life: Life) -> Iterator[str]:
    """Few of the defective units may have failed so far, which leaves their number to the prior."""
    if isinstance(life, DefectiveLife) and FRACTION not in spec.fixed:
        left = life._defective._log_sf(np.array([[life._provenance.oldest]]))
        if np.quantile(np.exp(left), 0.95) > 0.5:
            yield (
                "Failures have not clearly levelled off, so the data put no firm upper limit on "
                "the defective fraction. It, and every answer beyond "
                f"{life._provenance.oldest_age}, owes much to "
                f"{'your' if FRACTION in spec.priors else 'the default'} prior."
            )


def strained(lost: float, given: Iterable[str]) -> Iterator[str]:
    """``lost`` is the log-likelihood that the priors on these names cost."""
    if lost > _STRAIN:
        yield (
            f"The data and your prior on {' and '.join(given)} disagree: the data are over a "
            "thousand times likelier without it, and the result is a compromise. Check the prior "
            "and its unit."
        )


def about_priors(
    spec: Spec,
    survey: InitialValues,
    priors: Mapping[str, Density],
    posterior: Mapping[str, Floats],
) -> Iterator[str]:
    """Default priors that the data hardly moved, and any prior that they contradict."""
    for name, prior in priors.items():
        draws, given = posterior[name].ravel(), name in spec.priors
        if name == spec.family.shape_name and not given:
            few = survey.failures < 2 or survey.one_age_fits_all
            if few or hardly_moved(prior, draws):
                yield prior_sets_shape(name)
                continue
        if name == GROUP_SD or (name == FRACTION and not given):
            continue
        if name == SCORE:
            # Two failures, a fraction or few groups leave it wide too; each has its own caution.
            if (
                survey.failures >= _FEW
                and not (spec.defective or spec.by)
                and draws.std() > 0.4 * prior.typical.std()
            ):
                yield PRIOR_SETS_LENGTH
        elif name == "threshold" and not given:
            if may_collapse(spec, survey) and spec.family.shape_name not in priors:
                yield (
                    "The data say little about the spread of lives, since every failure may have "
                    "come at one age, so the default priors set the threshold and the scale. Fix "
                    "the threshold, or leave it out."
                )
            elif draws.std() > 0.6 * prior.typical.std():
                yield (
                    "The data say little about the threshold, so the default prior sets it. Do "
                    "not take it as a proven failure-free period."
                )
        else:
            yield from disagreement(prior, draws, given)


def hardly_moved(prior: Density, draws: Floats, share: float = 0.6) -> bool:
    return bool(np.log(draws).std() > share * np.log(prior.typical).std())


def prior_sets_shape(name: str) -> str:
    return (
        f"The data say little about the spread of lives, so the default prior sets the {name}. "
        "Give a prior of your own on it, from experience with like units."
    )


def disagreement(prior: Density, draws: Floats, given: bool) -> Iterator[str]:
    low, high, median = prior.quantile(0.005), prior.quantile(0.995), float(np.median(draws))
    if not low <= median <= high:
        yield (
            f"The data and {'your' if given else 'the default'} prior disagree: {prior.name} "
            f"comes out near {show.rough(median)}, outside the prior's 99% range of "
            f"{show.rough(low)} to {show.rough(high)}, and the result is a compromise. "
            f"{'Check the prior and its unit.' if given else 'Give a prior of your own.'}"
        )
