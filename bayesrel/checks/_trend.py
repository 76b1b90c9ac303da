"""Whether the hazard rises with age, in words."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from bayesrel import _display as show
from bayesrel._arguments import positive
from bayesrel._errors import ModelError
from bayesrel.lives._estimate import quantile
from bayesrel.lives._life import Life
from bayesrel.lives._pairing import whole_life

_SURE = 0.95
_WORDS = {
    "wear-out": "Wear-out: the hazard rises with age, so replacing units early can pay.",
    "early failures": "Early failures: the hazard falls with age, so a new unit is no safer.",
    "bathtub": "Early failures and then wear-out: the hazard falls and then rises.",
    "hump": "The hazard rises and then falls, as when a weak part of the population dies out.",
    "random": "Failures may be random: the data show no clear rise or fall of the hazard.",
}


@dataclass(frozen=True, repr=False)
class HazardTrend(show.Displayed):
    """How the hazard changes between two ages, from `hazard_trend`.

    Attributes
    ----------
    pattern : str
        "wear-out", "early failures", "bathtub" or "hump", where that is at least 95% probable;
        otherwise "random".
    prob_rising, prob_falling : float
        The probability that the hazard is higher, or lower, at ``end`` than at ``start``.
    start, end : float
    verdict : str
    """

    pattern: str
    prob_rising: float
    prob_falling: float
    start: float
    end: float
    verdict: str

    def _parts(self) -> list[str | show.Table]:
        return [self.verdict]


def _usual_ages(life: Life) -> list[float]:
    """Those by which 5%, half and 95% of the failures up to the oldest unit's age have come."""
    failed = float(
        quantile(
            -np.expm1(life._log_sf(np.full((1, 1), min(life._provenance.oldest, 1e300))))[:, 0], 0.5
        )
    )
    ages = quantile(
        life._age_at(np.log1p(-max(failed, 1e-12) * np.array([[0.05, 0.5, 0.95]]))), 0.5
    )
    return np.clip(
        ages, 1e-6 * min(abs(ages[-1]), life._provenance.oldest), life._provenance.oldest
    ).tolist()


def hazard_trend(life: Life, start: float | None = None, end: float | None = None) -> HazardTrend:
    """The probability that the hazard is rising: early failures, random failures or wear-out.

    Parameters
    ----------
    life : Life
    start, end : float, optional
        The ages to compare. By default they span the middle 90% of the failures that the Life
        expects by the age of the oldest unit.

    Returns
    -------
    HazardTrend

    Examples
    --------
    >>> hazard_trend(Life.known("weibull", shape=3, scale=1000)).pattern
    'wear-out'
    """
    life = whole_life(life, "the trend of the hazard")
    provenance, (first, middle, last) = life._provenance, _usual_ages(life)
    if not provenance.two_sided:
        raise ModelError(
            "The data only bound this life, so they cannot show how its hazard changes."
        )
    if (start, end) != (None, None):
        first = first if start is None else positive("start", start)
        last = last if end is None else positive("end", end)
        middle = (first * last) ** 0.5
    if first >= last:
        raise ModelError(f"start ({first:g}) must be below end ({last:g}).")
    with np.errstate(invalid="ignore"):
        a, b, c = life._each(life._log_hazard, np.array([first, middle, last])).T
        # A hazard that has all but levelled off has not turned.
        rising, falling, bathtub, hump = (
            float(np.mean(change > least))
            for change, least in (
                (c - a, 1e-9),
                (a - c, 1e-9),
                (np.minimum(a, c) - b, 0.1),
                (b - np.maximum(a, c), 0.1),
            )
        )
    chances = {"bathtub": bathtub, "hump": hump, "wear-out": rising, "early failures": falling}
    pattern = next((name for name, chance in chances.items() if chance >= _SURE), "random")
    verdict = _WORDS[pattern]
    fit = life._origin and life._origin.fit
    if not rising + falling:
        verdict = "This model has the same hazard at both ages, so it cannot show a rise or a fall."
    elif fit and any(isinstance(fit.model.priors.get(name), float) for name in ("shape", "sigma")):
        verdict += " That follows from the shape that was fixed, and not from the data."
    elif life._size > 1:
        ages = f"at {provenance.age(last)} than at {provenance.age(first)}"
        verdict += f" The probability that it is higher {ages} is {show.chance(rising)}."
    verdict = " ".join([verdict, *provenance.beyond("That", last)])
    return HazardTrend(pattern, rising, falling, first, last, verdict)
