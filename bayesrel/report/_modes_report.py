"""The report on competing modes of failure."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from bayesrel import _display as show
from bayesrel._display import Table
from bayesrel._errors import quietly, warn
from bayesrel._files import REPORT, PathLike, check_output
from bayesrel.kinds.modes._fit import ModesFit
from bayesrel.lives._estimate import Estimate
from bayesrel.lives._importance import Importance
from bayesrel.report import _sections
from bayesrel.report._answers import Answers, Questions, answer
from bayesrel.report._checked import Checked, check_fit
from bayesrel.report._page import Block, Page, Plot, Section, as_text, write_html

_MOST_PLOTS = 8


@dataclass(frozen=True)
class Findings:
    """All that the report, the terminal and JSON say of failure modes."""

    fit: ModesFit
    answers: Answers
    cautions: list[str]
    age: float
    shares: Importance
    """Of the failures by that age, the oldest in the data."""
    b10: Estimate
    alone: dict[str, Estimate]
    without: dict[str, Estimate]
    """For each mode, its own B10, and the unit's without it."""
    checked: Checked


def examine(fit: ModesFit, questions: Questions) -> Findings:
    answers, age = answer(fit.life(), questions), fit.data._oldest
    with quietly():
        alone = {name: fit.life(name).percentile(10) for name in fit.modes}
        counted = fit._chosen(None, None)
        without = {
            name: fit.life(without=name).percentile(10) for name in counted if len(counted) > 1
        }
        shares, b10 = fit.shares(age), answers.life.percentile(10)
    checked = check_fit(fit, answers.life)
    cautions = [*answers.cautions, *checked.cautions]
    return Findings(fit, answers, cautions, age, shares, b10, alone, without, checked)


def write_report(fit: ModesFit, path: PathLike, **options: Any) -> Path:
    """The work of ``ModesFit.report``."""
    target = check_output(path, REPORT, [fit.data._path])
    asked = Questions.of(options, mode="For one mode's, use fit.modes[name].report.")
    found = examine(fit, asked)
    write_html(page(found), target)
    warn(caution for caution in found.cautions if caution not in fit.cautions)
    return target


def _decisions(found: Findings) -> Section:
    section = _sections.decisions(found.answers)
    if len(found.shares) < 2 or found.answers.life._provenance.only_bounded:
        return section
    return replace(section, blocks=[_sections.fix_first(found.shares), *section.blocks])


def _modes(found: Findings) -> list[Block]:
    fit, provenance = found.fit, found.answers.life._provenance

    def cell(b10: Estimate | None) -> str:
        return (
            ""
            if b10 is None
            else b10._brief() + " *" * (b10.lower(0.95 if b10._caption.bound else 0.5) > found.age)
        )

    counts = {name: fit._causes.failures(j) for j, name in enumerate(fit.modes)}
    rows = [
        [
            name,
            f"{counts[name]:,}",
            found.shares[name]._brief() if name in found.shares else "",
            cell(found.alone[name]),
            cell(found.without.get(name)),
        ]
        for name in dict.fromkeys([*found.shares._ranked, *fit.modes])
    ]
    header = [
        "mode",
        "failures",
        f"share by {provenance.oldest_age}",
        "B10 of this mode alone",
        "B10 of the unit without it",
    ]
    key = (
        "Medians with 90% credible "
        f"intervals{f'; lives in {provenance.time_unit}' * bool(provenance.time_unit)}. Removing "
        "a mode is taken to leave the others as they are, which the data cannot test."
    )
    beyond = " * Beyond the oldest unit." * any(
        text.endswith("*") for row in rows for text in row[3:]
    )
    whole = f"With all modes, the unit's B10 is {found.b10._phrase()}."
    if unknown := fit.data.n_failures - sum(counts.values()):
        whole += f" The fit also counts {show.counted(unknown, 'failure')} of unknown mode."
    return [Table(header, rows), whole, key + beyond]


def text(found: Findings) -> str:
    """What the command line prints."""
    sections = [
        _sections.data_as_read(found.fit.data, (), with_rows=False),
        _sections.parameters(found.fit),
        Section("The modes", _modes(found)),
        *found.checked.sections(),
        *_sections.asked(found.answers),
        _decisions(found),
    ]
    return as_text(sections, found.cautions)


def _evidence(found: Findings) -> list[Section]:
    fit = found.fit
    if fit._record.only_bounded:
        return []
    plots = [
        Plot(partial(fit.plot, "probability"), "All failures against the fit of the whole unit.")
    ]
    # A mode's own points need every failure's mode and age.
    for name in [] if fit._causes.entangled else found.shares._ranked[: _MOST_PLOTS - 1]:
        if fit.modes[name].data.n_failures:
            caption = f"{name}: its failures against its fit, with the others as suspensions."
            plots.append(Plot(partial(fit.plot, "probability", mode=name), caption))
    return [Section("Does the model fit?", plots)]


def page(found: Findings) -> Page:
    """What to fix and the unit's decisions, then the evidence, then what an auditor needs."""
    fit, answers = found.fit, found.answers
    plots = _sections.life_plots(answers.life, ["reliability", "hazard"])
    ranked = [
        Plot(
            partial(fit.plot, "incidence"),
            "The curves add up to the fraction of units that have failed.",
        ),
        Plot(found.shares.plot, "Where the intervals overlap, the order is in doubt."),
    ]
    sections = [
        _decisions(found),
        Section("The modes", [*_modes(found), *ranked * (not fit._record.only_bounded)]),
        Section("How the whole unit fails", plots),
        *_sections.replacement_costs(answers),
        _sections.b_lives(answers),
        _sections.reliability(answers),
        *_evidence(found),
        *found.checked.sections(),
        _sections.parameters(fit),
        _sections.data_as_read(fit.data, (), with_rows=True),
        _sections.priors(fit),
        _sections.computation(fit),
    ]
    assumed = f"All figures assume independent, {fit.model._name}."
    title, subtitle = _sections.heading(fit, "Failure modes", answers.questions, assumed)
    return Page(title, subtitle, found.cautions, sections)
