"""The report on a proportional-hazards model."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from bayesrel import _display as show
from bayesrel._errors import ModelError, warn
from bayesrel._files import REPORT, PathLike, check_output
from bayesrel.kinds.hazards._contrasts import Contrast, contrasts
from bayesrel.kinds.hazards._fit import HazardsFit
from bayesrel.kinds.hazards._proportionality import ProportionalityCheck, obstacle
from bayesrel.kinds.hazards._spec import VARIANCE
from bayesrel.lives._history import Conditions
from bayesrel.lives._profile import Profile
from bayesrel.models._cautions import NOT_PINNED
from bayesrel.report import _sections
from bayesrel.report._answers import Answers, Questions, answer
from bayesrel.report._checked import Checked, check_fit
from bayesrel.report._page import Block, Decision, Page, Plot, Section, as_text, write_html

_MOST_PLOTS, _MOST_GROUPS = 3, 20
_BASELINES = {
    "spline": "The baseline is a Weibull whose shape may drift with age. Before the first knot and "
    "after the last, the shape stays as it is there.",
    "piecewise": "The baseline hazard is constant between knots, and keeps its last value for "
    "ever. If units wear out, that overstates long lives.",
    "cox": "The baseline has no form: it is Breslow's estimate, joined by straight lines, and ends "
    "at the oldest unit.",
}


@dataclass(frozen=True)
class Findings:
    """All that the report, the terminal and JSON say of a proportional-hazards fit."""

    fit: HazardsFit
    at: Any
    use: Conditions | None
    questions: Questions
    answers: Answers | None
    refusal: str | None
    """Why there are no answers, though there are conditions."""
    contrasts: list[Contrast]
    check: ProportionalityCheck | None
    checked: Checked
    cautions: list[str]


def examine(fit: HazardsFit, at: Any, questions: Questions) -> Findings:
    predictor, use, answers, refusal = fit._predictor, None, None, None
    cautions = fit.cautions
    if at is not None or predictor.spec.use or not predictor.spec.needed:
        use = predictor.conditions(at)
        life = predictor.life(use)
        try:
            answers = answer(life, questions)
        except ModelError as error:
            if not life._provenance.ends:
                raise
            refusal = str(error)
        cautions = answers.cautions if answers else life.cautions
    else:
        questions.require_none()
    check = None if obstacle(fit) else ProportionalityCheck(fit)
    checked = check_fit(fit, answers.life if answers else None, at)
    cautions = [*cautions, *(check.findings if check else []), *checked.cautions]
    ratios = list(contrasts(predictor))
    return Findings(fit, at, use, questions, answers, refusal, ratios, check, checked, cautions)


def write_report(fit: HazardsFit, path: PathLike, at: Any, **options: Any) -> Path:
    """The work of ``HazardsFit.report``."""
    target = check_output(path, REPORT, [fit.data._path])
    found = examine(fit, at, Questions.beside_conditions(options))
    write_html(page(found), target)
    warn(caution for caution in found.cautions if caution not in fit.cautions)
    return target


def text(found: Findings) -> str:
    """What the command line prints."""
    fit, answers = found.fit, found.answers
    sections = [
        _sections.data_as_read(fit.data, fit.model._spec.columns, with_rows=False),
        _sections.parameters(fit),
        *_effects(found),
        *_checks(found),
        *found.checked.sections(),
        *_groups(found),
    ]
    if answers and not answers.life._provenance.unfounded:
        sections += _sections.asked(answers)
    return as_text([*sections, _decisions(found)], found.cautions)


def page(found: Findings) -> Page:
    """The decisions, what shortens life, whether the model holds, then what an auditor needs."""
    fit, answers, spec = found.fit, found.answers, found.fit.model._spec
    sections = [_decisions(found), *_effects(found), *_groups(found), *_checks(found)]
    sections += found.checked.sections()
    if answers and not answers.life._provenance.unfounded:
        plots = _sections.life_plots(answers.life, ["reliability", *["hazard"] * (not spec.is_cox)])
        sections += [
            Section("How units fail in use", plots),
            *_sections.replacement_costs(answers),
            _sections.b_lives(answers),
            _sections.reliability(answers),
        ]
    sections += [
        _sections.parameters(fit),
        _model(found),
        _sections.data_as_read(fit.data, spec.columns, with_rows=False),
        _sections.priors(fit),
        _sections.computation(fit),
    ]
    assumed = f"All figures assume {spec.name}, with the formula {spec.text}."
    title, subtitle = _sections.heading(fit, "Proportional hazards", found.questions, assumed)
    return Page(title, subtitle, found.cautions, sections)


def _decisions(found: Findings) -> Section:
    if found.use is None:
        return _sections.UNDECIDED
    predictor, frailty = found.fit._predictor, found.fit.model.frailty
    title = f"Decisions at {predictor.frame.described(found.use)}" if found.use else "Decisions"
    if frailty and frailty not in found.use:
        title += f", for a new {frailty}"
    if not found.answers:
        return Section(title, [Decision("Warranty", "The data cannot say", [str(found.refusal)])])
    paths = [
        f"The path of {column} is {level!r}."
        for column, level in (dict(found.fit.model.use) | _as_dict(found.at)).items()
        if isinstance(level, Profile | dict)
    ]
    return Section(title, [*_sections.decisions(found.answers).blocks, *paths])


def _as_dict(at: Any) -> dict[str, Any]:
    return at if isinstance(at, dict) else {}


def _effects(found: Findings) -> list[Section]:
    fit, predictor = found.fit, found.fit._predictor
    spec, blocks = predictor.spec, list[Block]()
    if found.contrasts:
        rows = [[c.label, c.ratio._brief(), _meaning(c)] for c in found.contrasts]
        heading = [
            "change",
            "hazard ratio (90% credible interval)",
            "probability of a shorter life",
        ]
        key = (
            "A ratio of 2 means that units fail at twice the rate, at any age, with the other "
            "covariates equal. It is an association in these data, and need not be a cause."
        )
        caption = "Each covariate's effect. An interval that crosses 1 leaves its direction open."
        blocks += [show.Table(heading, rows), key, Plot(fit.plot, caption)]
    if not (spec.is_cox and _starts_late(found)):
        blocks += [
            Plot(
                partial(fit.plot, "adjusted_reliability", by=column, at=found.at),
                f"Reliability by {column}, with all else held equal, and 90% credible bands.",
            )
            for column in _foremost(found)
        ]
    return [Section("What shortens life", blocks)] if blocks else []


def _starts_late(found: Findings) -> bool:
    frame = found.fit._predictor.frame
    return not frame.by_stratum(np.bincount(frame.cell, frame.rows.entry == 0)).all()


def _meaning(contrast: Contrast) -> str:
    ratio = contrast.ratio
    founded = (
        ratio._caption.bound is None and not ratio._certain and NOT_PINNED not in ratio.cautions
    )
    return show.chance(ratio.prob_above(1)) if founded else ""


def _foremost(found: Findings) -> list[str]:
    """The strata, then the covariates with the strongest effects: as many as get a plot."""
    strongest = sorted(
        found.contrasts, key=lambda c: -abs(np.log(np.clip(c.ratio.median, 1e-9, 1e9)))
    )
    columns = [*found.fit.model.strata, *(c.column for c in strongest)]
    return list(dict.fromkeys(columns))[:_MOST_PLOTS]


def _groups(found: Findings) -> list[Section]:
    fit, frame = found.fit, found.fit._predictor.frame
    if not fit.model.frailty:
        return []
    failures, frailties = np.bincount(frame.group, frame.failures), list(fit.frailties.items())
    order = np.argsort([-e.median for _, e in frailties], kind="stable")
    shown = order if len(order) <= _MOST_GROUPS else np.r_[order[:10], order[-10:]]
    rows = [[frailties[j][0], f"{failures[j]:,.0f}", frailties[j][1]._brief()] for j in shown]
    heading = [fit.model.frailty, "failures", "hazard against the average (90% credible interval)"]
    some = f" These are the 10 worst and 10 best of {len(order):,}." * (len(shown) < len(order))
    key = (
        "What the covariates do not explain. Groups with few failures are drawn towards 1. The "
        f"variance of this factor is {fit[VARIANCE]._phrase()}.{some}"
    )
    return [Section(f"Differences by {fit.model.frailty}", [key, show.Table(heading, rows)])]


def _checks(found: Findings) -> list[Section]:
    fit, check, frame = found.fit, found.check, found.fit._predictor.frame
    blocks: list[Block] = [check._verdict(), check._table()] if check else [str(obstacle(fit))]
    if check:
        caption = "If the hazards are proportional, the trend stays near the dashed line."
        worst = (check._worst(term) for term in check.terms.sort_values("p_value").index)
        # Residuals about a coefficient that the prior sets would only show the prior.
        names = [name for j in worst if not fit._doubts(name := fit._columns[j])[1]]
        blocks += [Plot(partial(check.plot, name), caption) for name in names[:2]]
    if frame.n_failures:
        caption = "The data alone, by {}. Under proportional hazards the groups are parallel."
        by = [column for column in _foremost(found) if column not in fit.model.strata]
        blocks += [
            Plot(partial(fit.plot, "log_minus_log", by=column), caption.format(column))
            for column in by[: 1 if check else None]
        ]
    if frame.n_failures and not frame.spec.is_cox:
        caption = (
            "All failures, with the effect of the covariates taken out. If the points bend away "
            "from the line, another baseline may suit better."
        )
        blocks.append(Plot(partial(fit.plot, "residuals"), caption))
    return [Section("Do the data bear the model out?", blocks)]


def _model(found: Findings) -> Section:
    fit, spec = found.fit, found.fit.model._spec
    blocks: list[Block] = [
        "A coefficient is the log of the hazard ratio for one more of its column. Beside an "
        "interaction, that holds where the other factor is 0."
    ]
    blocks += [_BASELINES[spec.baseline]] if spec.baseline in _BASELINES else []
    if spec.has_knots:
        rows = [
            [name, "; ".join(map(show.number, ages)) or "none"] for name, ages in fit.knots.items()
        ]
        blocks.append(show.Table(["units", show.titled("knots", fit.data.time_unit)], rows))
    if spec.is_family and not spec.strata and "intercept" not in fit.coefficients:
        rows = [[name, e._brief()] for name, e in fit.life_coefficients.items()]
        blocks.append(
            show.Table(["on the log of life", "coefficient (90% credible interval)"], rows)
        )
    return Section("The model", blocks)
