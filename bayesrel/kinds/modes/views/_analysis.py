"""What a report or a maintenance plan computes of competing risks."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from bayesrel import _display as show
from bayesrel._errors import quietly
from bayesrel._messages import Caution
from bayesrel.analysis import _findings
from bayesrel.analysis._answers import Answers
from bayesrel.analysis._findings import Findings, Request
from bayesrel.kinds.modes._fit import ModesFit
from bayesrel.lives._estimate import Estimate
from bayesrel.lives._importance import Importance


@dataclass(frozen=True, kw_only=True)
class ModesFindings(Findings):
    fit: ModesFit
    answers: Answers
    age: float
    shares: Importance
    """Of the failures by that age, the oldest in the data."""
    b10: Estimate
    alone: dict[str, Estimate]
    without: dict[str, Estimate]
    """For each mode, its own B10, and the unit's without it."""


def examine(fit: ModesFit, request: Request) -> ModesFindings:
    life, age = fit.life(), fit.data._oldest
    common = _findings.examine(fit, life, request)
    with quietly():
        alone = {name: fit.life(name).percentile(10) for name in fit.modes}
        counted = fit._chosen(None, None)
        without = {
            name: fit.life(without=name).percentile(10) for name in counted if len(counted) > 1
        }
        shares, b10 = fit.shares(age), life.percentile(10)
    return ModesFindings(
        **vars(common), age=age, shares=shares, b10=b10, alone=alone, without=without
    )


def coverage(fit: ModesFit, of_tasks: Sequence[Any]) -> Iterator[Caution]:
    """The system is the tasks in series, so each mode should be in just one."""
    counts = Counter(mode for modes in of_tasks for mode in fit._chosen(modes, None))
    if missing := [repr(mode) for mode in fit._chosen(None, None) if mode not in counts]:
        yield Caution(
            "mode_coverage",
            f"No task covers mode {show.listed(missing)}, so the system's reliability and what to "
            "fix first leave it out.",
            "Add a task for it.",
        )
    if twice := [repr(mode) for mode, count in counts.items() if count > 1]:
        yield Caution(
            "mode_coverage",
            f"Several tasks cover mode {show.listed(twice)}. They count as separate parts, so the "
            "system's reliability and what to fix first hold only if there are several.",
        )
