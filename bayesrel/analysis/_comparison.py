"""What a report on a comparison of models computes."""

from __future__ import annotations

from dataclasses import dataclass

from bayesrel._errors import collected
from bayesrel._messages import as_caution
from bayesrel.checks._compare import Comparison
from bayesrel.checks._predictive import PredictiveCheck, checked
from bayesrel.decisions._warranty import warranty_length


@dataclass(frozen=True)
class ComparisonFindings:
    """All that the report, the terminal and JSON say of a comparison."""

    comparison: Comparison
    predictive: PredictiveCheck
    """Of the best model, which may still be a poor one."""
    averaged: float | None
    """The warranty under the model-averaged Life."""
    cautions: list[str]


def examine(comparison: Comparison) -> ComparisonFindings:
    predictive, decided = checked(comparison.best), comparison.decision_differs is not None
    with collected() as raised:
        averaged = warranty_length(comparison.life()) if decided else None
    # The check speaks for a fit's own caution on a misfit.
    cautions = [c for c in comparison.cautions if predictive.ok or as_caution(c).code != "misfit"]
    return ComparisonFindings(
        comparison, predictive, averaged, [*raised, *cautions, *predictive.cautions]
    )
