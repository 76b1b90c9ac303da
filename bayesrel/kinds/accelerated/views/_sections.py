"""The sections of the report on an accelerated life test."""

from __future__ import annotations

from functools import partial
from typing import Any

from bayesrel import _display as show
from bayesrel.analysis._answers import Answers
from bayesrel.kinds.accelerated.checks._relations import MATTERS
from bayesrel.kinds.accelerated.views._analysis import AcceleratedFindings
from bayesrel.lives._profile import Profile
from bayesrel.report import _sections
from bayesrel.report._page import Block, Decision, Plot, Section

_MOST_CELLS = 40
_MOST_PROFILES = 8


def decisions(findings: AcceleratedFindings) -> Section:
    if not (findings.answers and findings.use):
        return _sections.UNDECIDED
    blocks = list(_sections.decisions(findings.answers).blocks)
    if findings.warranties and findings.warranties[1] > MATTERS * findings.warranties[0]:
        unit = findings.fit.data.time_unit
        error = findings.answers.warranty_error / (findings.answers.warranty or 1)
        low, high = (show.rough_below(length, length * error) for length in findings.warranties)
        reasons = [
            "That is the warranty, on the same terms, under this model and the others that the "
            "data cannot rule out. Unless the physics of the failure favours one of them, the "
            "shortest is the prudent choice."
        ]
        blocks.insert(
            1, Decision("Under other models", f"{low} to {show.with_unit(high, unit)}", reasons)
        )
    return Section(
        f"Decisions at {findings.fit._predictor.frame.design.in_words(findings.use)}", blocks
    )


def relations(findings: AcceleratedFindings) -> list[Section]:
    if not (comparison := findings.comparison):
        return []
    plot = Plot(comparison.plot, "Each model was fitted to the same data. Faint ones fit poorly.")
    key = (
        f"{comparison._headline()} A higher log-likelihood is a better fit; models within about 3 "
        "of the best cannot be ruled out."
    )
    # Where only lower bounds are in the data, the plot would show the default prior.
    plots = [] if comparison._bounded else [plot]
    return [Section("How much the relation matters", [*plots, key, *comparison._evidence()])]


def stress_plots(findings: AcceleratedFindings) -> Section:
    fit, frame = findings.fit, findings.fit._predictor.frame.own
    plots = [
        Plot(
            partial(fit.plot, "life_stress", stress=column, at=findings.at),
            f"B10 and median life against {column}, with the units that were tested.",
        )
        for column in frame.spec.relations
    ]
    if frame.failures:
        plots += [
            Plot(
                partial(fit.plot, "probability", at=findings.at),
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


def departures(findings: AcceleratedFindings) -> Section:
    check = findings.check
    verdict = check._verdict() if check.ok else "The test departs from the model; see the cautions."
    return Section("Does the test bear the model out?", [verdict, *check._evidence()])


def use_plots(findings: AcceleratedFindings, answers: Answers) -> list[Plot]:
    plots = _sections.life_plots(answers.life, ["reliability", "hazard"])
    if findings.fit._predictor.frame.own.failures and answers.life._provenance.two_sided:
        caption = (
            "The failures, moved to the use conditions by the fitted relations. They can confirm "
            "the family, but not the extrapolation."
        )
        plots.insert(
            1, Plot(partial(findings.fit.plot, "use_probability", at=findings.at), caption)
        )
    return plots


def design(findings: AcceleratedFindings) -> Section:
    """The cells, each with what it is worth in use, and the profiles."""
    predictor, use = findings.fit._predictor, findings.use
    frame, lines = predictor.frame.own, []
    tested = sorted(set(frame.cell.tolist()))
    cells = len(tested)
    known = use and predictor.provenance_at(use).two_sided
    slow = predictor.log_b_life_under(use, 50) if use and known else None
    for cell in tested[:_MOST_CELLS]:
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
    heading = ["conditions", "units", "failures", show.titled("ages", findings.fit.data.time_unit)]
    if max(map(len, lines)) > len(heading):
        heading.append("acceleration factor (90% credible interval)")
    blocks: list[Block] = [show.Table(heading, [[*line, ""][: len(heading)] for line in lines])]
    if cells > _MOST_CELLS:
        blocks.append(f"The {cells - _MOST_CELLS:,} further conditions not listed were used too.")
    for column, profiles in frame.cells.profiles.items():
        if profiles:
            draw = partial(
                _draw_profiles,
                findings,
                column,
                profiles[:_MOST_PROFILES],
                findings.fit.data._oldest,
            )
            some = (
                f" ({_MOST_PROFILES} of {len(profiles)})" if len(profiles) > _MOST_PROFILES else ""
            )
            blocks.append(Plot(draw, f"The profiles of {column} in the test{some}."))
        if use and isinstance(level := use[column], Profile):
            draw = partial(_draw_profiles, findings, column, [("Use", level)], None)
            blocks.append(Plot(draw, f"The profile of {column} in use: {level!r}."))
    return Section("The test", blocks)


def _draw_profiles(
    findings: AcceleratedFindings,
    column: str,
    profiles: list[tuple[str, Profile]],
    until: float | None,
    ax: Any,
) -> None:
    from bayesrel.plots._axes import literal
    from bayesrel.plots._profiles import stress_profile

    for label, profile in profiles:
        stress_profile(profile, ax=ax, until=until, label=label or "All units")
    ax.set(xlabel=literal(show.titled("Age", findings.fit.data.time_unit)), ylabel=literal(column))
