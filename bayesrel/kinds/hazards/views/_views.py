"""What this kind varies of the generic views, which `BaseViews` documents."""

from __future__ import annotations

from typing import Any

from bayesrel.analysis._answers import Answers
from bayesrel.analysis._findings import Request
from bayesrel.kinds.hazards._exposure import cumulative_hazards
from bayesrel.kinds.hazards.views import _sections
from bayesrel.kinds.hazards.views._analysis import HazardsFindings, examine
from bayesrel.lives._families import FAMILIES
from bayesrel.lives._families._base import Family
from bayesrel.observations._rows import Rows
from bayesrel.report import _json
from bayesrel.report import _sections as common
from bayesrel.report._base_views import BaseViews, public_plots
from bayesrel.report._page import Plot, Section


class Views(BaseViews[HazardsFindings]):
    """The report shows what shortens life, and whether the hazards are proportional."""

    plots = BaseViews.plots | public_plots(
        hazard_ratios="hazard_ratios",
        adjusted_reliability="adjusted_reliability",
        log_minus_log="log_minus_log",
        residuals="residuals",
        probability="residuals",
    )
    no_paper = "Under proportional hazards each unit has its own line: use residuals."
    report_name = "Proportional hazards"

    def residuals(self, fit: Any) -> tuple[Rows, Family, str]:
        """Cox-Snell residuals, which are standard exponential if the model holds."""
        return cumulative_hazards(fit._predictor, own=True), FAMILIES["weibull"], "Model"

    def examine(self, fit: Any, request: Request) -> HazardsFindings:
        return examine(fit, request)

    def assumptions(self, findings: HazardsFindings) -> str:
        spec = findings.fit._predictor.spec
        return f"All figures assume {spec.name}, with the formula {spec.text}."

    def decisions(self, findings: HazardsFindings) -> Section:
        return _sections.decisions(findings)

    def evidence(self, findings: HazardsFindings) -> list[Section]:
        return [
            *_sections.effects(findings),
            *_sections.frailties(findings),
            *_sections.departures(findings),
        ]

    def life_plots(self, findings: HazardsFindings, answers: Answers) -> list[Plot]:
        is_cox = findings.fit._predictor.spec.is_cox
        kinds = ["reliability"] if is_cox else ["reliability", "hazard"]
        return common.life_plots(answers.life, kinds)

    def specification(self, findings: HazardsFindings) -> list[Section]:
        return [common.parameters(findings.fit), _sections.baseline(findings)]

    def printed_evidence(self, findings: HazardsFindings) -> list[Section]:
        parameters = common.parameters(findings.fit)
        return [parameters, *_sections.effects(findings), *_sections.departures(findings)]

    def printed_results(self, findings: HazardsFindings) -> list[Section]:
        return _sections.frailties(findings)

    def json_keys(self, findings: HazardsFindings) -> dict[str, Any]:
        fit, check = findings.fit, findings.check
        return {
            "coefficients": _json.estimates(fit.coefficients),
            "hazard_ratios": [
                {"column": c.column, "value": c.value, "against": c.against, "where": c.where}
                | _json.estimate(c.ratio)
                for c in findings.contrasts
            ],
            "frailties": _json.estimates(fit.frailties),
            "check": check
            and {
                "ok": check.ok,
                "findings": check.findings,
                "p_value": check.p_value,
                "terms": _json.records(check.terms),
            },
        }
