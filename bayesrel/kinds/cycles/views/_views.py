"""What this kind varies of the generic views, which `BaseViews` documents."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from bayesrel.analysis._warranty import WarrantyFindings
from bayesrel.kinds.cycles.views import _sections
from bayesrel.kinds.cycles.views._analysis import Budget, CyclesFindings, RenewalQuestions, examine
from bayesrel.lives._origin import Origin
from bayesrel.report import _json
from bayesrel.report import _sections as common
from bayesrel.report._base_views import BaseViews, public_plots
from bayesrel.report._page import Section

if TYPE_CHECKING:
    from bayesrel.study._schema import Study


class Views(BaseViews[CyclesFindings]):
    """The report says when to replace a device, and how many replacements to budget."""

    plots = BaseViews.plots | public_plots(
        means="cycle_means", fitted="cycle_fit", hazards="cycle_hazards", probability="cycle_fit"
    )
    no_paper = "Each cycle has its own line: use cycle_fit."
    report_name = "Repairs and renewals"
    study_settings = ("renewal", "data.device", "data.running", "data.repair", "data.cycle")
    study_hint = "Its columns are device, running and repair, and its questions go under [renewal]."
    has_one_life = False

    def warranty_conditions(self, origin: Origin, findings: WarrantyFindings) -> str:
        if findings.figures.life._groups:
            return "a cycle picked at random from the log"
        return f"cycle {origin.conditions.get('cycle', 1)}"

    def study_options(self, study: Study) -> dict[str, Any]:
        options = {"title": study.title, **study.renewal.model_dump()}
        # TOML has no None, so a study says false.
        return options | {"repair_family": options["repair_family"] or None}

    def request(self, model: Any, options: dict[str, Any]) -> RenewalQuestions:
        return RenewalQuestions(**options)

    def examine(self, fit: Any, request: RenewalQuestions) -> CyclesFindings:
        return examine(fit, request)

    def heading(self, findings: CyclesFindings) -> tuple[str, str]:
        fit = findings.fit
        title = findings.title or common.default_title(fit, self.report_name)
        assumed = f"A cycle is a running time and the repair after it. Model: {fit.model._name}."
        return title, f"{fit._scope()} {assumed}"

    def decisions(self, findings: CyclesFindings) -> Section:
        return _sections.decisions(findings)

    def evidence(self, findings: CyclesFindings) -> list[Section]:
        return _sections.cycles(findings)

    def results(self, findings: CyclesFindings) -> list[Section]:
        return [*_sections.renewals(findings), *_sections.availability(findings)]

    def specification(self, findings: CyclesFindings) -> list[Section]:
        # The means and variances by cycle, in the evidence, take the place of the parameters.
        return []

    def priors(self, findings: CyclesFindings) -> Section:
        return _sections.priors(findings.fit)

    def printed_evidence(self, findings: CyclesFindings) -> list[Section]:
        fit = findings.fit
        return [Section("Cycles", [fit._lengths.means_table(), *fit.diagnostics._parts()])]

    def printed_results(self, findings: CyclesFindings) -> list[Section]:
        return _sections.availability(findings)

    def json_keys(self, findings: CyclesFindings) -> dict[str, Any]:
        first, uptime = findings.first, findings.uptime
        return {
            "cycles": _json.records(findings.fit.to_frame()),
            "first_below": first
            and {key: getattr(first, key) for key in ("limit", "cycle", "probability", "firm")},
            "renewal": {
                "replace_after": findings.last,
                "horizon": findings.asked.horizon,
                "units": findings.units,
                "confidence": findings.asked.confidence,
                "by_cycles": findings.by_cycles and _budget_keys(findings.by_cycles),
                "by_periods": findings.by_periods and _budget_keys(findings.by_periods),
            },
            "availability": uptime and _json.estimates(uptime.answers),
        }


def _budget_keys(budget: Budget) -> dict[str, Any]:
    return {
        "mean_life": _json.estimate(budget.mean),
        "variance": _json.estimate(budget.variance),
        "times": budget.times.tolist(),
        "probabilities": _json.estimate(budget.probabilities),
        "expected": budget.expected and _json.estimate(budget.expected),
        "spares": budget.spares,
    }
