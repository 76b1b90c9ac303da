"""The report on one population."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from bayesrel._errors import warn
from bayesrel._files import REPORT, PathLike, check_output
from bayesrel.kinds.life.groups._fit import GroupsFit
from bayesrel.kinds.phase_type._orders import OrderComparison
from bayesrel.models._fit import Fit
from bayesrel.report import _sections
from bayesrel.report._answers import Answers, Questions, answer
from bayesrel.report._checked import Checked, check_fit
from bayesrel.report._page import Page, Plot, Section, as_text, write_html


@dataclass(frozen=True)
class Findings:
    """All that the report, the terminal and JSON say of one population."""

    fit: Fit
    answers: Answers
    cautions: list[str]
    orders: OrderComparison | None
    checked: Checked


def examine(fit: Fit, questions: Questions, orders: OrderComparison | None = None) -> Findings:
    answers = answer(fit.life(), questions)
    checked = check_fit(fit, answers.life)
    cautions = [*answers.cautions, *checked.cautions]
    if orders:
        cautions += [c for c in orders.cautions if c not in orders.best.cautions]
        if orders.order > fit._model.order:
            cautions.append(f"Order {orders.order} predicts these data clearly better. Use that.")
    return Findings(fit, answers, cautions, orders, checked)


def _orders(found: Findings) -> list[Section]:
    return [Section("How many phases", found.orders._account())] if found.orders else []


def write_report(fit: Fit, path: PathLike, **options: Any) -> Path:
    """The work of ``Fit.report``."""
    target = check_output(path, REPORT, [fit.data._path])
    found = examine(fit, Questions(**options))
    write_html(page(found), target)
    warn(caution for caution in found.cautions if caution not in fit.cautions)
    return target


def text(found: Findings) -> str:
    """What the command line prints."""
    fit, answers = found.fit, found.answers
    sections = [
        _sections.data_as_read(fit.data, fit._columns_used, with_rows=False),
        _sections.parameters(fit),
        *_orders(found),
        *_sections.groups(fit),
        *found.checked.sections(),
        *_sections.asked(answers),
        _sections.decisions(answers),
    ]
    return as_text(sections, found.cautions)


def page(found: Findings) -> Page:
    """The decisions, then the evidence, then what an auditor needs."""
    fit, answers = found.fit, found.answers
    plots = _sections.life_plots(answers.life, ["reliability", "hazard", "density"])
    if not fit._record.only_bounded:
        caption = (
            "The failures against the fit. If the points bend away from the band, another "
            "distribution may suit better."
        )
        plots.insert(1, Plot(partial(fit.plot, "probability"), caption))
    sections = [
        _sections.decisions(answers),
        Section("How units fail", plots),
        *_sections.groups(fit),
        *found.checked.sections(),
        *_sections.replacement_costs(answers),
        _sections.b_lives(answers),
        _sections.reliability(answers),
        _sections.parameters(fit),
        *_orders(found),
        _sections.data_as_read(fit.data, fit._columns_used, with_rows=True),
        _sections.priors(fit),
        _sections.computation(fit),
    ]
    assumed = f"All figures assume this model of life: {fit.model._name}."
    assumed += " Unless they name a group, they are for a new one." * isinstance(fit, GroupsFit)
    title, subtitle = _sections.heading(fit, "Reliability report", answers.questions, assumed)
    return Page(title, subtitle, found.cautions, sections)
