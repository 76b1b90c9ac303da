"""The longest warranty that keeps claims under a limit."""

from __future__ import annotations

import numpy as np

from bayesrel import _display as show
from bayesrel._arguments import fraction
from bayesrel._errors import warn
from bayesrel._messages import Caution
from bayesrel.decisions._plausibility import complemented
from bayesrel.lives._estimate import quantile
from bayesrel.lives._life import Life, require_life


def warranty_length(life: Life, max_fraction: float = 0.05, confidence: float = 0.9) -> float:
    """The longest period in which at most ``max_fraction`` fails, with this ``confidence``.

    It is the one-sided lower credible bound of that B-life. The fraction is that of the whole
    population; the count in a small batch varies around it.

    Parameters
    ----------
    life : Life
    max_fraction : float, default 0.05
        The largest acceptable share of units failing under warranty.
    confidence : float, default 0.9
        How probable it must be that the limit holds.

    Returns
    -------
    float
        In the time unit of the Life; 0 if no period meets the terms, and infinite if all do.

    Warns
    -----
    BayesrelWarning
        If the period is 0, or far beyond the oldest unit in the data.

    Examples
    --------
    >>> life = Life.known("weibull", shape=2, scale=1000)
    >>> round(warranty_length(life, max_fraction=0.05), 1)
    226.5
    """
    length, cautions = warranty_with_cautions(life, max_fraction, confidence)
    warn(cautions)
    return length


def warranty_with_cautions(
    life: Life, max_fraction: float, confidence: float
) -> tuple[float, tuple[Caution, ...]]:
    """``warranty_length``, with its cautions returned instead of raised."""
    limit, sure = fraction("max_fraction", max_fraction), fraction("confidence", confidence)
    ages = require_life(life)._age_at(np.log1p([[-limit]]))[:, 0]
    length = max(float(quantile(ages, 1 - sure)), 0.0)
    cautions = life._provenance.beyond("The warranty", length) + life._provenance.early(length)
    cautions += complemented(max_fraction=limit, confidence=sure)
    if length == 0:
        cautions += (
            Caution(
                "terms_not_met",
                f"No warranty meets these terms: by this Life, more than {show.percent(limit)} "
                "may have failed already at age 0.",
            ),
        )
    if np.isinf(length) and life._provenance.defective:
        cautions += (
            Caution(
                "any_length",
                f"Any length meets these terms, since under {show.percent(limit)} of units can "
                "ever fail. That holds only while no other cause of failure, such as wear, sets "
                "in.",
            ),
        )
    return length, cautions
