"""The report on a comparison of models."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import partial
from typing import Any

from bayesrel import _display as show
from bayesrel._errors import collected, quietly
from bayesrel.checks._compare import Comparison, life_of
from bayesrel.checks._predictive import PredictiveCheck, checked
from bayesrel.classical._turnbull import self_consistent
from bayesrel.decisions._warranty import warranty_length
from bayesrel.models._cautions import MISFIT
from bayesrel.report import _sections
from bayesrel.report._page import Block, Decision, Page, Plot, Section, as_text


@dataclass(frozen=True)
class Findings:
    """All that the report, the terminal and JSON say of a comparison."""

    comparison: Comparison
    predictive: PredictiveCheck
    """Of the best model, which may still be a poor one."""
    averaged: float | None
    """The warranty under the model-averaged Life."""
    cautions: list[str]


def examine(comparison: Comparison) -> Findings:
    predictive, decided = checked(comparison.best), comparison.decision_differs is not None
    with collected() as doubts:
        averaged = warranty_length(comparison.life()) if decided else None
    # The check speaks for a fit's own caution on a misfit.
    cautions = [c for c in comparison.cautions if predictive.ok or MISFIT not in c]
    return Findings(comparison, predictive, averaged, [*doubts, *cautions, *predictive.cautions])


def _verdict(found: Findings) -> Section:
    comparison = found.comparison
    close = comparison.close
    headline = f"Perhaps {close[0]}" if len(close) > 1 else close[0]
    reasons = [comparison._headline(), comparison._on_the_decision()]
    blocks: list[Block] = [Decision("Best model", headline, list(filter(None, reasons)))]
    if found.averaged is not None:
        length = show.with_unit(show.rough_below(found.averaged), comparison.data.time_unit)
        reason = "With 90% probability no more than 5% fail within it, given doubt about the model."
        blocks.append(
            Decision("Warranty, averaged over the models", f"Offer up to {length}", [reason])
        )
    return Section("Decisions", blocks)


def _ranking(found: Findings) -> Section:
    comparison = found.comparison
    key = (
        "The elpd is the log predictive density of units that were left out, one at a time; higher "
        "is better. A difference within two standard errors, or under 2, decides nothing."
    )
    plots = [Plot(comparison.plot, "How well each model predicts units that it has not seen.")]
    if found.averaged is not None:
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


def _fit(found: Findings) -> Section:
    plot = Plot(found.predictive.plot, "The data against tables simulated from the best model.")
    return Section("Does the best one fit?", [plot, found.predictive.verdict])


def _read(found: Findings) -> Section:
    best = found.comparison.best
    return _sections.data_as_read(best.data, best._columns_used, with_rows=False)


def text(found: Findings) -> str:
    """What the command line prints."""
    return as_text([_read(found), _ranking(found), _fit(found), _verdict(found)], found.cautions)


def page(found: Findings) -> Page:
    """Which model, the ranking, whether the best is any good, then what an auditor needs."""
    best = found.comparison.best
    title, subtitle = _sections.heading(best, "Comparison of models", None, "")
    sections = [_verdict(found), _ranking(found), _fit(found), _sections.parameters(best)]
    return Page(
        title, subtitle, found.cautions, [*sections, _read(found), _sections.computation(best)]
    )
