"""Extrapolation in the covariates, and how the cautions on some conditions enter a Life."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from bayesrel import _display as show
from bayesrel._messages import Caution
from bayesrel.lives._history import Conditions
from bayesrel.lives._provenance import Provenance
from bayesrel.models.regression._conditions import visited
from bayesrel.models.regression._model_frame import ModelFrame


def outside_the_data(
    frame: ModelFrame, conditions: Conditions, or_failures: bool = False
) -> Iterator[Caution]:
    """Numbers beyond those of all units or, by half their range again, of all that failed."""
    for column, asked in visited(conditions).items():
        if column in frame.design.categories:
            continue
        observed = frame.cells[column]
        ranges = [("in the data", observed, 1e-9)]
        if or_failures and frame.n_failures > 2:
            ranges.append(("at which units failed", observed[frame.failures > 0], 0.5))
        for where, values, slack in ranges:
            low, high = values.min(), values.max()
            beyond = np.maximum(low - asked, asked - high)
            if beyond.max() > slack * (high - low):
                yield Caution(
                    "covariate_extrapolation",
                    f"This is an extrapolation: {column} {show.number(asked[beyond.argmax()])} "
                    f"is outside the range {where} ({show.number(low)} to {show.number(high)}), "
                    "so the answer rests on the form of the formula.",
                    subject=column,
                )
                break


def qualified(
    provenance: Provenance,
    cautions: Iterable[Caution],
    *,
    prior_dominated: Caution | None = None,
    why_bounded: str | None = None,
) -> Provenance:
    """A fit's provenance under some conditions, with cautions that every answer there repeats.

    Give ``prior_dominated`` if the default prior sets life there, and ``why_bounded`` if the data
    bound it only from below. The first takes precedence.
    """
    added = tuple(cautions)
    if prior_dominated:
        provenance, added = replace(provenance, prior_dominated=True), (*added, prior_dominated)
    elif why_bounded and not provenance.only_bounded:
        provenance = replace(provenance, only_bounded=True, why_bounded=why_bounded)
        provenance = replace(provenance, cautions=provenance.cautions + provenance.bounded_caution)
    return replace(
        provenance, cautions=provenance.cautions + added, repeated=provenance.repeated + added
    )
