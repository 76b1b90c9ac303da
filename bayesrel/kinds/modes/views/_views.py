"""What this kind varies of the generic views, which `BaseViews` documents."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

from bayesrel._errors import ModelError
from bayesrel.analysis._answers import Questions
from bayesrel.analysis._findings import Request
from bayesrel.kinds.modes.views import _sections
from bayesrel.kinds.modes.views._analysis import ModesFindings, coverage, examine
from bayesrel.lives._life import Life
from bayesrel.observations._columns import label_of
from bayesrel.report import _json
from bayesrel.report import _sections as common
from bayesrel.report._base_views import BaseViews, public_plots
from bayesrel.report._page import Section

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Views(BaseViews[ModesFindings]):
    """The report says which mode to fix first. A plot or a task may be of one mode."""

    plots = BaseViews.plots | public_plots(incidence="mode_incidence")
    no_prior_plot = "Each mode has its own priors: use fit.plot('prior_posterior', mode=...)."
    report_name = "Failure modes"
    has_modes = True

    def is_one_population(self, model: Any) -> bool:
        # The Life of the whole unit is that of all modes in series.
        return True

    def plot(self, fit: Any, kind: str, /, **options: Any) -> Axes:
        if kind in BaseViews.plots and "mode" in options:
            return fit.modes[label_of(options.pop("mode"))].plot(kind, **options)
        if kind == "incidence" and options.keys() & {"mode", "without"}:
            raise ModelError(f"The plot {kind!r} shows all modes, and takes no mode= or without=.")
        return super().plot(fit, kind, **options)

    def request(self, model: Any, options: dict[str, Any]) -> Request:
        return Request(Questions.of(options, mode="For one mode's, use fit.modes[name].report."))

    def examine(self, fit: Any, request: Request) -> ModesFindings:
        return examine(fit, request)

    def assumptions(self, findings: ModesFindings) -> str:
        return f"All figures assume independent, {findings.fit.model._name}."

    def decisions(self, findings: ModesFindings) -> Section:
        return _sections.decisions(findings)

    def evidence(self, findings: ModesFindings) -> list[Section]:
        curves = common.life_plots(findings.answers.life, ["reliability", "hazard"])
        return [
            _sections.modes(findings),
            Section("How the whole unit fails", curves),
            *common.tables(findings.answers),
            *_sections.probability_plots(findings),
        ]

    def results(self, findings: ModesFindings) -> list[Section]:
        # The tables stand with the evidence, beside the unit's curves.
        return []

    def printed_evidence(self, findings: ModesFindings) -> list[Section]:
        return [common.parameters(findings.fit), _sections.modes(findings)]

    def json_keys(self, findings: ModesFindings) -> dict[str, Any]:
        return {
            "shares": _json.of_shares(findings.age, findings.shares),
            "b10_alone": _json.estimates(findings.alone),
            "b10_without": _json.estimates(findings.without),
        }

    def task_life(self, fit: Any, mode: Any) -> Life:
        return fit.life(mode)

    def task_cautions(self, fit: Any, modes: Sequence[Any]) -> Iterator[str]:
        return coverage(fit, modes)
