"""What a report computes of a proportional-hazards fit."""

from __future__ import annotations

from dataclasses import dataclass

from bayesrel._errors import ModelError
from bayesrel.analysis._answers import answer
from bayesrel.analysis._findings import Findings, Request
from bayesrel.analysis._fit_checks import check_fit
from bayesrel.kinds.hazards._contrasts import Contrast, contrasts
from bayesrel.kinds.hazards._fit import HazardsFit
from bayesrel.kinds.hazards._proportionality import ProportionalityCheck, obstacle
from bayesrel.lives._history import Conditions


@dataclass(frozen=True, kw_only=True)
class HazardsFindings(Findings):
    fit: HazardsFit
    use: Conditions | None
    refusal: str | None
    """Why there are no answers, though there are conditions."""
    contrasts: list[Contrast]
    check: ProportionalityCheck | None


def examine(fit: HazardsFit, request: Request) -> HazardsFindings:
    """The answers at the conditions, the hazard ratios, and the test of proportionality."""
    predictor, use, answers, refusal = fit._predictor, None, None, None
    cautions, at = fit.cautions, request.at
    if predictor.has_conditions(at):
        use = predictor.conditions(at)
        life = predictor.life_under(use)
        try:
            answers = answer(life, request.questions)
        except ModelError as error:
            if not life._provenance.ends:
                raise
            refusal = str(error)
        cautions = answers.cautions if answers else life.cautions
    else:
        request.questions.require_none()
    check = None if obstacle(fit) else ProportionalityCheck(fit)
    checks = check_fit(fit, answers.life if answers else None, at)
    return HazardsFindings(
        fit=fit,
        title=request.questions.title,
        at=at,
        answers=answers,
        checks=checks,
        cautions=[*cautions, *(check.findings if check else []), *checks.cautions],
        use=use,
        refusal=refusal,
        contrasts=list(contrasts(predictor)),
        check=check,
    )
