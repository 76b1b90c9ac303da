"""The report on an accelerated test."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from bayesrel import _display as show
from bayesrel._errors import ModelError, warn
from bayesrel._files import REPORT, PathLike, check_output
from bayesrel.decisions._warranty import warranty_with_cautions
from bayesrel.kinds.accelerated._extrapolation import COMPARE_ADVICE, extrapolation, visited
from bayesrel.kinds.accelerated._fit import AcceleratedFit
from bayesrel.kinds.accelerated.checks._acceleration import AccelerationCheck
from bayesrel.kinds.accelerated.checks._relations import MATTERS, RelationComparison, compare
from bayesrel.lives._history import Conditions
from bayesrel.lives._profile import Profile
from bayesrel.report import _sections
from bayesrel.report._answers import NO_CONDITIONS, Answers, Questions, answer
from bayesrel.report._checked import Checked, check_fit
from bayesrel.report._page import Block, Decision, Page, Plot, Section, as_text, write_html

_MOST_CELLS = 40
_MOST_PROFILES = 8


@dataclass(frozen=True)
class Findings:
    """All that the report, the terminal and JSON say of an accelerated test."""

    fit: AcceleratedFit
    at: Any
    use: Conditions | None
    questions: Questions
    answers: Answers | None
    check: AccelerationCheck
    comparison: RelationComparison | None
    warranties: tuple[float, float] | None
    """The shortest and longest warranty among the models that cannot be ruled out."""
    checked: Checked
    cautions: list[str]


def examine(
    fit: AcceleratedFit, at: Any, tried: Any, families: Any, questions: Questions
) -> Findings:
    predictor = fit._predictor
    use, answers, comparison, warranties = predictor.use(at), None, None, None
    if use:
        answers = answer(predictor.life(use), questions)
        outside = extrapolation(predictor.frame, visited(predictor.frame, use))
        founded = predictor.frame.failures and not answers.life._provenance.unfounded
        if founded and (outside or (tried, families) != (None, None)):
            comparison = compare(fit, use, 10, tried, families, None)
            terms = questions.max_fraction, questions.confidence
            lengths = [
                warranty_with_cautions(o.predictor.bare_life(use), *terms)[0]
                for o in comparison._contenders
            ]
            warranties = min(lengths), max(lengths)
    elif (tried, families) != (None, None):
        raise ModelError(NO_CONDITIONS)
    else:
        questions.require_none()
    check = AccelerationCheck(fit, use, None)
    checked = check_fit(fit, answers.life if answers else None, at)
    cautions = [
        *(answers.cautions if answers else fit.cautions),
        *check.findings,
        *checked.cautions,
    ]
    if comparison:
        cautions = [c.removesuffix(COMPARE_ADVICE) for c in cautions] + comparison.cautions
        cautions = list(dict.fromkeys(cautions))
    return Findings(
        fit, at, use, questions, answers, check, comparison, warranties, checked, cautions
    )


def write_report(
    fit: AcceleratedFit, path: PathLike, at: Any, tried: Any, families: Any, **options: Any
) -> Path:
    """The work of ``AcceleratedFit.report``."""
    target = check_output(path, REPORT, [fit.data._path])
    found = examine(fit, at, tried, families, Questions.beside_conditions(options))
    write_html(page(found), target)
    warn(caution for caution in found.cautions if caution not in fit.cautions)
    return target


def text(found: Findings) -> str:
    """What the command line prints."""
    fit, answers = found.fit, found.answers
    sections = [
        _sections.data_as_read(fit.data, fit.model._spec.columns, with_rows=False),
        _sections.parameters(fit),
        _checks(found),
        *found.checked.sections(),
        *relations(found),
    ]
    if answers and not answers.life._provenance.unfounded:
        sections += _sections.asked(answers)
    return as_text([*sections, _decisions(found)], found.cautions)


def page(found: Findings) -> Page:
    """The decisions, how much they rest on the model, the evidence, then what an auditor needs."""
    fit, answers, frame = found.fit, found.answers, found.fit._predictor.frame
    sections = [_decisions(found), *relations(found), _stress_plots(found), _checks(found)]
    sections += found.checked.sections()
    if answers and not answers.life._provenance.unfounded:
        sections += [
            Section("How units fail in use", _use_plots(found, answers)),
            *_sections.replacement_costs(answers),
            _sections.b_lives(answers),
            _sections.reliability(answers),
        ]
    sections += [
        _sections.parameters(fit),
        Section("The test", _test(found)),
        _sections.data_as_read(fit.data, fit.model._spec.columns, with_rows=False),
        _sections.priors(fit),
        _sections.computation(fit),
    ]
    assumed = (
        f"Unless they say otherwise, figures assume {frame.spec.family.label} lives and these "
        f"relations: {frame.spec.described()}."
    )
    title, subtitle = _sections.heading(fit, "Accelerated life test", found.questions, assumed)
    return Page(title, subtitle, found.cautions, sections)


def _decisions(found: Findings) -> Section:
    if not (found.answers and found.use):
        return _sections.UNDECIDED
    blocks, design = (
        list(_sections.decisions(found.answers).blocks),
        found.fit._predictor.frame.design,
    )
    if found.warranties and found.warranties[1] > MATTERS * found.warranties[0]:
        unit = found.fit.data.time_unit
        error = found.answers.warranty_error / (found.answers.warranty or 1)
        low, high = (show.rough_below(length, length * error) for length in found.warranties)
        reasons = [
            "That is the warranty, on the same terms, under this model and the others that the "
            "data cannot rule out. Unless the physics of the failure favours one of them, the "
            "shortest is the prudent choice."
        ]
        blocks.insert(
            1, Decision("Under other models", f"{low} to {show.with_unit(high, unit)}", reasons)
        )
    return Section(f"Decisions at {design.in_words(found.use)}", blocks)


def relations(found: Findings) -> list[Section]:
    if not (comparison := found.comparison):
        return []
    plot = Plot(comparison.plot, "Each model was fitted to the same data. Faint ones fit poorly.")
    key = (
        f"{comparison._headline()} A higher log-likelihood is a better fit; models within about 3 "
        "of the best cannot be ruled out."
    )
    # Where only lower bounds are in the data, the plot would show the default prior.
    plots = [] if comparison._bounded else [plot]
    return [Section("How much the relation matters", [*plots, key, *comparison._evidence()])]


def _stress_plots(found: Findings) -> Section:
    fit, frame = found.fit, found.fit._predictor.frame
    plots = [
        Plot(
            partial(fit.plot, "life_stress", stress=column, at=found.at),
            f"B10 and median life against {column}, with the units that were tested.",
        )
        for column in frame.spec.relations
    ]
    if frame.failures:
        plots += [
            Plot(
                partial(fit.plot, "probability", at=found.at),
                "Each group's failures against its fitted line. Points beside their line speak "
                "against the relation; points at another slope, against one shape for all.",
            ),
            Plot(
                partial(fit.plot, "residuals"),
                "All failures, with the effect of the stresses taken out. If the points bend away "
                "from the line, another family may suit better.",
            ),
        ]
    return Section("Life and stress", plots)


def _checks(found: Findings) -> Section:
    check = found.check
    verdict = check._verdict() if check.ok else "The test departs from the model; see the cautions."
    return Section("Does the test bear the model out?", [verdict, *check._evidence()])


def _use_plots(found: Findings, answers: Answers) -> list[Plot]:
    plots = _sections.life_plots(answers.life, ["reliability", "hazard"])
    if found.fit._predictor.frame.failures and answers.life._provenance.two_sided:
        caption = (
            "The failures, moved to the use conditions by the fitted relations. They can confirm "
            "the family, but not the extrapolation."
        )
        plots.insert(1, Plot(partial(found.fit.plot, "use_probability", at=found.at), caption))
    return plots


def _test(found: Findings) -> list[Block]:
    """The cells, each with what it is worth in use, and the profiles."""
    predictor, use = found.fit._predictor, found.use
    frame, lines = predictor.frame, []
    cells = len(frame.cells.changing)
    known = use and predictor.provenance_at(use).two_sided
    slow = predictor.log_b_life_under(use, 50) if use and known else None
    for cell in range(min(cells, _MOST_CELLS)):
        rows = frame.rows.taken(frame.cell == cell)
        ages = dict.fromkeys(show.number(f(rows.last_seen)) for f in (min, max))
        line = [frame.label(cell), f"{rows.count.sum():,}", f"{rows.count[rows.failed].sum():,}"]
        line.append(" to ".join(ages))
        if slow is not None and not frame.cells.changing[cell]:
            factor = predictor.ratio(
                slow, predictor.log_b_life_under(frame.cells.conditions(cell), 50)
            )
            line.append("{1[0]} ({0[0]} to {2[0]})".format(*factor._rounded(0.05, 0.5, 0.95)))
        lines.append(line)
    heading = ["conditions", "units", "failures", show.titled("ages", found.fit.data.time_unit)]
    heading += ["acceleration factor (90% credible interval)"] * (max(map(len, lines)) > 4)
    blocks: list[Block] = [show.Table(heading, [[*line, ""][: len(heading)] for line in lines])]
    if cells > _MOST_CELLS:
        blocks.append(f"The {cells - _MOST_CELLS:,} further conditions not listed were used too.")
    for column, profiles in frame.cells.profiles.items():
        if profiles:
            draw = partial(
                _draw_profiles, found, column, profiles[:_MOST_PROFILES], found.fit.data._oldest
            )
            some = f" ({_MOST_PROFILES} of {len(profiles)})" * (len(profiles) > _MOST_PROFILES)
            blocks.append(Plot(draw, f"The profiles of {column} in the test{some}."))
        if use and isinstance(level := use[column], Profile):
            draw = partial(_draw_profiles, found, column, [("Use", level)], None)
            blocks.append(Plot(draw, f"The profile of {column} in use: {level!r}."))
    return blocks


def _draw_profiles(
    found: Findings, column: str, profiles: list[tuple[str, Profile]], until: float | None, ax: Any
) -> None:
    from bayesrel.plots._axes import literal
    from bayesrel.plots._profiles import stress_profile

    for label, profile in profiles:
        stress_profile(profile, ax=ax, until=until, label=label or "All units")
    ax.set(xlabel=literal(show.titled("Age", found.fit.data.time_unit)), ylabel=literal(column))
