"""What a report on one fit is asked, and what it finds."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from bayesrel.analysis._answers import Answers, Questions, answer
from bayesrel.analysis._fit_checks import FitChecks, check_fit
from bayesrel.lives._life import Life
from bayesrel.models._fit import Fit


@dataclass(frozen=True)
class Request:
    """The options of ``fit.report``, checked before any fit is spent on them."""

    questions: Questions
    at: Any = None
    """The covariates to answer at; by default the model's ``use``."""
    compare: Mapping[str, Any] = field(default_factory=dict)
    """Which other models to fit, in the kind's own terms."""


@dataclass(frozen=True, kw_only=True)
class Findings:
    """All that the page, the terminal and JSON say of a fit. A kind's subclass adds its own."""

    fit: Fit
    title: str | None
    at: Any = None
    answers: Answers | None = None
    """None if there is no one Life to ask, as for a regression model without conditions."""
    checks: FitChecks
    cautions: list[str]

    @property
    def supported_answers(self) -> Answers | None:
        """The answers, unless they would come from the default prior alone."""
        return (
            None
            if not self.answers or self.answers.life._provenance.prior_dominated
            else self.answers
        )


def examine(fit: Fit, life: Life | None, request: Request) -> Findings:
    """Ask every question of the Life and check the fit, collecting cautions."""
    if life is None:
        request.questions.require_none()
    answers = None if life is None else answer(life, request.questions)
    checks = check_fit(fit, life, request.at)
    return Findings(
        fit=fit,
        title=request.questions.title,
        at=request.at,
        answers=answers,
        checks=checks,
        cautions=[*(answers.cautions if answers else fit.cautions), *checks.cautions],
    )
