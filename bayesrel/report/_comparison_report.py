"""The report on a comparison of models."""

from __future__ import annotations

import math
from functools import partial
from typing import Any

from bayesrel import _display as show
from bayesrel._errors import quietly
from bayesrel.analysis._comparison import ComparisonFindings
from bayesrel.analysis._fit_checks import FitChecks
from bayesrel.checks._compare import Comparison, life_of
from bayesrel.classical._turnbull import self_consistent
from bayesrel.report import _json, _sections
from bayesrel.report._page import Block, Decision, Page, Plot, Section, as_text


def _verdict(findings: ComparisonFindings) -> Section:
    comparison = findings.comparison
    close = comparison.close
    headline = f"Perhaps {close[0]}" if len(close) > 1 else close[0]
    reasons = [comparison._headline(), comparison._on_the_decision()]
    blocks: list[Block] = [Decision("Best model", headline, list(filter(None, reasons)))]
    if findings.averaged is not None:
        length = show.with_unit(show.rough_below(findings.averaged), comparison.data.time_unit)
        reason = "With 90% probability no more than 5% fail within it, given doubt about the model."
        blocks.append(
            Decision("Warranty, averaged over the models", f"Offer up to {length}", [reason])
        )
    return Section("Decisions", blocks)


def _ranking(findings: ComparisonFindings) -> Section:
    comparison = findings.comparison
    key = (
        "The elpd is the log predictive density of units that were left out, one at a time; higher "
        "is better. A difference within two standard errors, or under 2, decides nothing."
    )
    plots = [Plot(comparison.plot, "How well each model predicts units that it has not seen.")]
    if findings.averaged is not None:
        plots.append(
            Plot(partial(_curves, comparison), "The median reliability under each of the best.")
        )
    return Section("Ranking", [*plots, *comparison._evidence(), key])


def _curves(comparison: Comparison, ax: Any) -> None:
    with quietly():
        for name, fit in list(comparison.fits.items())[:4]:
            life_of(fit, comparison._at).plot(ax=ax, label=name)
    for band in list(ax.collections):
        band.remove()
    data = comparison.data
    if not (
        comparison.best._columns_used
        or data._rows.entry.all()
        or data._rows.cutoff.max() < math.inf
    ):
        self_consistent(data).plot(ax=ax)


def _fit(findings: ComparisonFindings) -> Section:
    plot = Plot(findings.predictive.plot, "The data against tables simulated from the best model.")
    return Section("Does the best one fit?", [plot, findings.predictive._finding])


def _read(findings: ComparisonFindings) -> Section:
    best = findings.comparison.best
    return _sections.data_as_read(best.data, best._columns_used, with_rows=False)


def text(findings: ComparisonFindings) -> str:
    """What the command line prints."""
    return as_text(
        [_read(findings), _ranking(findings), _fit(findings), _verdict(findings)], findings.cautions
    )


def page(findings: ComparisonFindings) -> Page:
    """Which model, the ranking, whether the best is any good, then what an auditor needs."""
    best = findings.comparison.best
    title, subtitle = _sections.heading(best, "Comparison of models", None, "")
    sections = [_verdict(findings), _ranking(findings), _fit(findings), _sections.parameters(best)]
    return Page(
        title,
        subtitle,
        findings.cautions,
        [*sections, _read(findings), _sections.computation(best)],
    )


def json_keys(findings: ComparisonFindings) -> dict[str, Any]:
    """All that a comparison has."""
    comparison = findings.comparison
    return {
        "models": _json.records(comparison.to_frame()),
        **{name: getattr(comparison, name) for name in ("close", "failed", "decision_differs")},
        "averaged_warranty": findings.averaged,
        "best": _json.of_fit(
            comparison.best, None, FitChecks(comparison.best, findings.predictive)
        ),
    }
