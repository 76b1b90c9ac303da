"""The decisions of a report whose model the predictive check rejects."""

from __future__ import annotations

from dataclasses import replace

from bayesrel.analysis._fit_checks import FitChecks
from bayesrel.report._page import Block, Decision, Section


def qualified(decisions: Section, checks: FitChecks | None) -> Section:
    """Such a model is a rough guide within the data, and none beyond them."""
    if not (checks and checks.predictive) or checks.predictive.ok:
        return decisions
    if not any(isinstance(block, Decision) for block in decisions.blocks):
        return decisions
    reason = "The predictive check rejects it. The cautions say why, and what to try."
    first = Decision("Model", "Does not fit the data", [reason])
    return replace(decisions, blocks=[first, *map(_in_doubt, decisions.blocks)])


def _in_doubt(block: Block) -> Block:
    if not isinstance(block, Decision):
        return block
    if block.beyond_data:
        reason = (
            "The answer lies beyond the oldest unit, so it would rest wholly on a model that the "
            "data reject."
        )
        return Decision(block.topic, "This model cannot say", [reason])
    return replace(block, headline=f"{block.headline} (in doubt)")
