"""The report on one population."""

from __future__ import annotations

from functools import partial
from pathlib import Path
from typing import Any

from bayesrel import _display as show
from bayesrel._errors import warn
from bayesrel._files import REPORT, PathLike, check_output
from bayesrel.models._fit import Fit
from bayesrel.report import _sections
from bayesrel.report._answers import Answers, Questions, answer
from bayesrel.report._page import Page, Plot, Section, as_text, write_html


def write_report(fit: Fit, path: PathLike, **options: Any) -> Path:
    """The work of ``Fit.report``."""
    target = check_output(path, REPORT, [fit.data._path])
    answers = answer(fit.life(), Questions(**options))
    write_html(page(fit, answers), target)
    warn(caution for caution in answers.cautions if caution not in fit.cautions)
    return target


def text(fit: Fit, answers: Answers) -> str:
    """What the command line prints."""
    sections = [
        _sections.data_as_read(fit.data, with_rows=False),
        _sections.parameters(fit),
        _sections.b_lives(answers),
        *([_sections.reliability(answers)] if answers.questions.times is not None else []),
        _sections.decisions(answers),
    ]
    return as_text(sections, answers.cautions)


def page(fit: Fit, answers: Answers) -> Page:
    """The decisions, then the evidence, then what an auditor needs."""
    data, life, name = fit.data, answers.life, fit.model._name
    sections = [_sections.decisions(answers), Section("How units fail", _life_plots(fit))]
    if answers.replacement and not life._basis.only_bounded:
        best, currency = answers.replacement, answers.questions.currency
        curve = Plot(
            partial(best.plot, currency=currency),
            "Replacing early wastes life; replacing late risks failures. Where the curve is flat, "
            "the age can move to suit the schedule.",
        )
        sections.append(
            Section("The cost of replacement", [curve, *_sections.costs(answers, best)])
        )
    beliefs = [
        Plot(
            partial(fit.plot, "prior_posterior", name=variable),
            f"{fit._record.priors_in_words[variable][0]}: before the data and after.",
        )
        for variable in fit._record.prior
    ]
    sections += [
        _sections.b_lives(answers),
        _sections.reliability(answers),
        _sections.parameters(fit),
        _sections.data_as_read(data, with_rows=True),
        Section("Priors", [*_sections.priors(fit), *beliefs]),
        _sections.computation(fit),
    ]
    subtitle = (
        f"{show.counted(data.n_units, 'unit')}, {show.counted(data.n_failures, 'failure')}. "
        f"All figures assume that lives follow the {name} distribution."
    )
    if not data.time_unit:
        subtitle += " Ages are in the unit of the data."
    source = f": {data._reading.source}" if data._reading.from_file else ""
    title = answers.questions.title or f"Reliability report{source}"
    return Page(title, subtitle, answers.cautions, sections)


def _life_plots(fit: Fit) -> list[Plot]:
    captions = {
        "reliability": "The share of units still working at each age. The band is what remains "
        "uncertain after the data.",
        "probability": "The failures against the fit. If the points bend away from the band, "
        "another distribution may suit better.",
        "hazard": "The failure rate of the units that reach each age. If it rises they wear out; "
        "only then can replacing them early pay.",
        "density": "The ages at which failures are most common.",
    }
    # With nothing failed, the other three would only be pictures of the prior.
    kinds = ["reliability"] if fit._record.only_bounded else captions
    return [Plot(partial(fit.plot, kind), captions[kind]) for kind in kinds]
