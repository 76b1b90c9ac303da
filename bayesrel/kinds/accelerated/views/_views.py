"""What this kind varies of the generic views, which `BaseViews` documents."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from bayesrel.analysis._answers import Answers, Questions
from bayesrel.analysis._findings import Request
from bayesrel.analysis._rivals import Rival, Rivals
from bayesrel.analysis._warranty import WarrantyFindings
from bayesrel.kinds.accelerated.views import _sections
from bayesrel.kinds.accelerated.views._analysis import AcceleratedFindings, examine
from bayesrel.lives._families._base import Family
from bayesrel.lives._origin import Origin
from bayesrel.observations._rows import Rows
from bayesrel.report import _json
from bayesrel.report import _sections as common
from bayesrel.report._base_views import BaseViews, public_plots
from bayesrel.report._page import Plot, Section

if TYPE_CHECKING:
    from bayesrel.study._schema import Study


_COMPARE = ("relations", "families")


class Views(BaseViews[AcceleratedFindings]):
    """The report shows how much the figures for use rest on the life-stress relations."""

    plots = BaseViews.plots | public_plots(
        probability="cell_probability",
        use_probability="use_probability",
        residuals="residuals",
        life_stress="life_stress",
    )
    no_paper = "An accelerated test has a line for each cell: use cell_probability."
    report_name = "Accelerated life test"
    study_settings = (*BaseViews.study_settings, *(f"compare.{key}" for key in _COMPARE))
    warranty_compare = _COMPARE

    def residuals(self, fit: Any) -> tuple[Rows, Family, None]:
        return fit._predictor.central.converted(None), fit._predictor.family, None

    def study_options(self, study: Study) -> dict[str, Any]:
        compare = study.compare.model_dump(include=set(_COMPARE)) if study.compare else {}
        return super().study_options(study) | compare

    def request(self, model: Any, options: dict[str, Any]) -> Request:
        request = super().request(model, {k: v for k, v in options.items() if k not in _COMPARE})
        return replace(request, compare={key: options.get(key) for key in _COMPARE})

    def examine(self, fit: Any, request: Request) -> AcceleratedFindings:
        return examine(fit, request)

    def assumptions(self, findings: AcceleratedFindings) -> str:
        spec = findings.fit._predictor.frame.spec
        return (
            f"Unless they say otherwise, figures assume {spec.family.label} lives and these "
            f"relations: {spec.described()}."
        )

    def decisions(self, findings: AcceleratedFindings) -> Section:
        return _sections.decisions(findings)

    def evidence(self, findings: AcceleratedFindings) -> list[Section]:
        return [
            *_sections.relations(findings),
            _sections.stress_plots(findings),
            _sections.departures(findings),
        ]

    def life_plots(self, findings: AcceleratedFindings, answers: Answers) -> list[Plot]:
        return _sections.use_plots(findings, answers)

    def specification(self, findings: AcceleratedFindings) -> list[Section]:
        return [common.parameters(findings.fit), _sections.design(findings)]

    def printed_evidence(self, findings: AcceleratedFindings) -> list[Section]:
        return [common.parameters(findings.fit), _sections.departures(findings)]

    def printed_results(self, findings: AcceleratedFindings) -> list[Section]:
        return _sections.relations(findings)

    def json_keys(self, findings: AcceleratedFindings) -> dict[str, Any]:
        check, comparison = findings.check, findings.comparison
        tables = ("levels", "interactions", "shape", "extrapolation")
        return {
            "coefficients": _json.estimates(findings.fit.coefficients),
            "check": {
                "ok": check.ok,
                "findings": check.findings,
                **{name: getattr(check, name).to_dict("records") for name in tables},
            },
            "comparison": comparison
            and {
                "models": _json.records(comparison.to_frame()),
                "failed": comparison.failed,
                "notes": comparison.notes,
                "warranty_range": list(findings.warranties or ()),
            },
        }

    def rivals(self, origin: Origin, questions: Questions, compare: Mapping[str, Any]) -> Rivals:
        findings = self.examine(origin.fit, Request(questions, origin.conditions["at"], compare))
        contenders = findings.comparison._contenders if findings.comparison else []
        use = findings.use or {}
        others = [
            Rival(o.name, o.predictor.asked(o.predictor.bare_life(use), use), None)
            for o in contenders
            if not o.chosen
        ]
        return Rivals(others, findings)

    def warranty_conditions(self, origin: Origin, findings: WarrantyFindings) -> str:
        return super().warranty_conditions(origin, findings) if findings.fit_findings else ""

    def warranty_comparison(self, findings: AcceleratedFindings) -> list[Section]:
        return _sections.relations(findings)
