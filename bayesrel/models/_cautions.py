"""Cautions that any kind of model may raise, when its answer is not in the data."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator

import numpy as np
from scipy.special import bdtrc

from bayesrel import _display as show
from bayesrel._arguments import Floats
from bayesrel._messages import Caution
from bayesrel.classical._positions import both_tails
from bayesrel.lives._life import Life
from bayesrel.lives._provenance import NOTHING_FAILED
from bayesrel.models._densities import Density
from bayesrel.models._prior_keys import is_reliability
from bayesrel.observations._rows import Rows

FEW_FAILURES = 3
_NEGATIVE_LIVES, _UNSEEN_FAILURES = 0.005, 0.02
_CONFLICT = math.log(1000)
IMPLAUSIBLE, MATERIAL = 1e-4, 1.25
"""A misfit has at most this probability, and at least this ratio of counts."""
MISFIT = "The data contradict this"
NOT_PINNED = Caution(
    "not_identified", "The failures do not pin this down: it owes much to the default prior."
)
PRIOR_SETS_LENGTH = Caution(
    "prior_dominates",
    "The data say little about how many units fail at all, as when all have failed by the first "
    "inspection or only failures are recorded, so the default prior sets the length of life.",
    "Give a prior on a B-life.",
)


def few_failures(failures: int, why_none: str = NOTHING_FAILED) -> Iterator[Caution]:
    """For a model with a proper prior on the length of life."""
    if not failures:
        yield Caution(
            "prior_dominates",
            f"{why_none}, so the data only rule out short lives; the rest is your prior.",
        )
    elif failures < FEW_FAILURES:
        yield Caution(
            "few_failures",
            f"With only {show.counted(failures, 'failure')} (fewer than three), the answers "
            "depend heavily on the priors and on the choice of distribution.",
        )


def below_zero(life: Life) -> Iterator[Caution]:
    mass = float(-np.expm1(life._log_sf(np.zeros((1, 1)))).mean())
    if mass > _NEGATIVE_LIVES:
        yield Caution(
            "negative_lives",
            f"This {life._name} fit puts {mass:.1%} of its probability below zero, on negative "
            "lives, so its early percentiles are unreliable.",
            "Prefer a Weibull or lognormal.",
        )


def contradicted(rows: Rows, life: Life) -> Iterator[Caution]:
    """Far more units are known to have failed by some age, or outlived it, than the fit allows.

    Censoring can only lower these counts, so it hides some misfits but never invents one.
    """
    untruncated = (rows.entry == 0) & np.isinf(rows.cutoff)
    count, lower, upper = rows.count[untruncated], rows.lower[untruncated], rows.upper[untruncated]
    ages, units = np.unique(upper[np.isfinite(upper)]), int(count.sum())
    if not len(ages):
        return
    ages = ages[both_tails(len(ages), 8)]
    log_sf = life._log_sf(ages[None, :])[:: max(life._size // 200, 1)]
    for verb, known, share in (
        ("failed by", [int(count[upper <= age].sum()) for age in ages], -np.expm1(log_sf)),
        ("reached", [int(count[lower >= age].sum()) for age in ages], np.exp(log_sf)),
    ):
        expected = units * share.mean(axis=0)
        chance = bdtrc(np.array(known) - 1, units, share).mean(axis=0)
        chance[np.array(known) < MATERIAL * expected] = 1
        worst = int(np.argmin(chance))
        if chance[worst] < IMPLAUSIBLE:
            yield Caution(
                "misfit",
                f"{MISFIT} {life._name} fit: {known[worst]:,} of {units:,} units "
                f"{verb} {life._provenance.age(ages[worst])}, where it expects about "
                f"{show.rough(expected[worst])}. Its answers may be far off.",
                "Look at the probability plot; try another family or other priors, or fit each "
                "cause of failure apart.",
            )
            return


def delayed_entry(rows: Rows, life: Life) -> Iterator[Caution]:
    """Every unit is left-truncated, after an age by which some would have failed."""
    youngest = float(rows.entry.min())
    failed = float(np.median(-np.expm1(life._log_sf_from(np.full((1, 1), youngest)))))
    if failed > _UNSEEN_FAILURES:
        yield Caution(
            "delayed_entry",
            f"No unit was observed before {life._provenance.age(youngest)}, by which age the fit "
            f"has about {failed:.0%} failed. That figure, and so every answer about new units, is "
            "an extrapolation; answers given that age rest on the data.",
        )


def prior_data_conflict(lost: float, given: Iterable[str]) -> Iterator[Caution]:
    """Prior-data conflict: ``lost`` is the log-likelihood that the priors on these names cost."""
    if lost > _CONFLICT:
        names = " and ".join(given)
        yield Caution(
            "prior_data_conflict",
            f"The data and your prior on {names} disagree: the data are over a thousand times "
            "likelier without it, and the result is a compromise.",
            "Check the prior and its unit.",
            names,
        )


def hardly_moved(prior: Density, draws: Floats, share: float = 0.6) -> bool:
    return bool(np.log(draws).std() > share * np.log(prior.typical).std())


def prior_sets_shape(name: str) -> Caution:
    return Caution(
        "prior_dominates",
        f"The data say little about the spread of lives, so the default prior sets the {name}.",
        "Give a prior of your own on it, from experience with like units.",
        name,
    )


def _reliability(value: float) -> str:
    """To two digits of the fraction failed, which three digits of a reliability would hide."""
    return show.probability(value, min(value, 1 - value) / 20)


def disagreement(prior: Density, draws: Floats, given: bool) -> Iterator[Caution]:
    """Prior-data conflict: the posterior median lies far in a tail of the prior."""
    low, high, median = prior.quantile(0.005), prior.quantile(0.995), float(np.median(draws))
    if not low <= median <= high:
        write = _reliability if is_reliability(prior.name) else show.rough
        yield Caution(
            "prior_data_conflict",
            f"The data and {'your' if given else 'the default'} prior disagree: {prior.name} "
            f"comes out near {write(median)}, outside the prior's 99% range of "
            f"{write(low)} to {write(high)}, and the result is a compromise.",
            "Check the prior and its unit." if given else "Give a prior of your own.",
            prior.name,
        )
