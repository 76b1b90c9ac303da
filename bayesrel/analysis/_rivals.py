"""Other models of the same data, to show how much a decision owes to the choice of model."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from bayesrel.analysis._findings import Findings
from bayesrel.lives._life import Life

PLAUSIBLE = 6.0
"""A model whose AIC is within this of another's cannot be ruled out."""
MATTERS = 1.5
"""Answers that differ by more than this factor call for a caution."""


@dataclass(frozen=True)
class Rival:
    name: str
    life: Life
    gain: float | None
    """How much lower its AIC is than the fitted model's, if that is known."""

    @property
    def plausible(self) -> bool:
        return self.gain is None or self.gain >= -PLAUSIBLE

    @property
    def better(self) -> bool:
        return self.gain is not None and self.gain > PLAUSIBLE


@dataclass(frozen=True)
class Rivals:
    models: Sequence[Rival] = ()
    findings: Findings | None = None
    """Those of the fit's own report, if the comparison of models is a part of that."""
    notes: Sequence[str] = ()

    @classmethod
    def untried(cls, reason: str) -> Rivals:
        return cls(notes=[f"No other distribution was tried. {reason}"])
