"""What a report computes of an accelerated life test."""

from __future__ import annotations

from dataclasses import dataclass

from bayesrel._messages import Caution, as_caution
from bayesrel.analysis._answers import answer, no_conditions
from bayesrel.analysis._findings import Findings, Request
from bayesrel.analysis._fit_checks import check_fit
from bayesrel.decisions._warranty import warranty_with_cautions
from bayesrel.kinds.accelerated._extrapolation import extrapolation, visited
from bayesrel.kinds.accelerated._fit import AcceleratedFit
from bayesrel.kinds.accelerated.checks._acceleration import AccelerationCheck
from bayesrel.kinds.accelerated.checks._relations import RelationComparison, compare
from bayesrel.lives._history import Conditions


@dataclass(frozen=True, kw_only=True)
class AcceleratedFindings(Findings):
    fit: AcceleratedFit
    use: Conditions | None
    check: AccelerationCheck
    comparison: RelationComparison | None
    warranties: tuple[float, float] | None
    """The shortest and longest warranty among the models that cannot be ruled out."""


def examine(fit: AcceleratedFit, request: Request) -> AcceleratedFindings:
    """Other relations are compared if that is asked, or if the use lies outside the test."""
    predictor, questions, at = fit._predictor, request.questions, request.at
    tried, families = (request.compare.get(name) for name in ("relations", "families"))
    asked_to_compare = tried is not None or families is not None
    use, answers, comparison, warranties = predictor.use(at), None, None, None
    if use:
        answers = answer(predictor.life_under(use), questions)
        outside = extrapolation(predictor.frame, visited(predictor.frame, use))
        supported = predictor.frame.failures and not answers.life._provenance.prior_dominated
        if supported and (outside or asked_to_compare):
            comparison = compare(fit, use, 10, tried, families, None)
            terms = questions.max_fraction, questions.confidence
            lengths = [
                warranty_with_cautions(o.predictor.bare_life(use), *terms)[0]
                for o in comparison._contenders
            ]
            warranties = min(lengths), max(lengths)
    elif asked_to_compare:
        raise no_conditions()
    else:
        questions.require_none()
    check = AccelerationCheck(fit, use, None)
    checks = check_fit(fit, answers.life if answers else None, at)
    cautions = [*(answers or fit).cautions, *check.findings, *checks.cautions]
    if comparison:
        cautions = list(dict.fromkeys([*map(_once_compared, cautions), *comparison.cautions]))
    return AcceleratedFindings(
        fit=fit,
        title=questions.title,
        at=at,
        answers=answers,
        checks=checks,
        cautions=cautions,
        use=use,
        check=check,
        comparison=comparison,
        warranties=warranties,
    )


def _once_compared(text: str) -> Caution:
    """The remedy for an extrapolation is to compare relations, which the report has done."""
    caution = as_caution(text)
    return caution.with_remedy("") if caution.code == "covariate_extrapolation" else caution
