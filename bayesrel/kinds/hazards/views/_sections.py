"""The sections of the report on a proportional-hazards model."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np

from bayesrel import _display as show
from bayesrel._messages import as_caution
from bayesrel.kinds.hazards._contrasts import Contrast
from bayesrel.kinds.hazards._proportionality import obstacle
from bayesrel.kinds.hazards._spec import VARIANCE
from bayesrel.kinds.hazards.views._analysis import HazardsFindings
from bayesrel.lives._profile import Profile
from bayesrel.report import _sections
from bayesrel.report._page import Block, Decision, Plot, Section

_MOST_PLOTS, _MOST_GROUPS = 3, 20
_BASELINES = {
    "spline": "The baseline is a Weibull whose shape may drift with age. Before the first knot and "
    "after the last, the shape stays as it is there.",
    "piecewise": "The baseline hazard is constant between knots, and keeps its last value for "
    "ever. If units wear out, that overstates long lives.",
    "cox": "The baseline has no form: it is Breslow's estimate, joined by straight lines, and ends "
    "at the oldest unit.",
}


def decisions(findings: HazardsFindings) -> Section:
    if findings.use is None:
        return _sections.UNDECIDED
    predictor, frailty = findings.fit._predictor, findings.fit.model.frailty
    title = (
        f"Decisions at {predictor.frame.described(findings.use)}" if findings.use else "Decisions"
    )
    if frailty and frailty not in findings.use:
        title += f", for a new {frailty}"
    if not findings.answers:
        return Section(
            title, [Decision("Warranty", "The data cannot say", [str(findings.refusal)])]
        )
    paths = [
        f"The path of {column} is {level!r}."
        for column, level in (dict(findings.fit.model.use) | _as_dict(findings.at)).items()
        if isinstance(level, Profile | dict)
    ]
    return Section(title, [*_sections.decisions(findings.answers).blocks, *paths])


def _as_dict(at: Any) -> dict[str, Any]:
    return at if isinstance(at, dict) else {}


def effects(findings: HazardsFindings) -> list[Section]:
    fit, predictor = findings.fit, findings.fit._predictor
    spec, blocks = predictor.spec, list[Block]()
    if findings.contrasts:
        rows = [[c.label, c.ratio._brief(), _meaning(c)] for c in findings.contrasts]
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
    if not (spec.is_cox and _starts_late(findings)):
        blocks += [
            Plot(
                partial(fit.plot, "adjusted_reliability", by=column, at=findings.at),
                f"Reliability by {column}, with all else held equal, and 90% credible bands.",
            )
            for column in _foremost(findings)
        ]
    return [Section("What shortens life", blocks)] if blocks else []


def _starts_late(findings: HazardsFindings) -> bool:
    frame = findings.fit._predictor.frame
    return not frame.by_stratum(np.bincount(frame.cell, frame.rows.entry == 0)).all()


def _meaning(contrast: Contrast) -> str:
    ratio = contrast.ratio
    identified = all(as_caution(c).code != "not_identified" for c in ratio.cautions)
    supported = identified and ratio._caption.bound is None and not ratio._certain
    return show.chance(ratio.prob_above(1)) if supported else ""


def _foremost(findings: HazardsFindings) -> list[str]:
    """The strata, then the covariates with the strongest effects: as many as get a plot."""
    strongest = sorted(
        findings.contrasts, key=lambda c: -abs(np.log(np.clip(c.ratio.median, 1e-9, 1e9)))
    )
    columns = [*findings.fit.model.strata, *(c.column for c in strongest)]
    return list(dict.fromkeys(columns))[:_MOST_PLOTS]


def frailties(findings: HazardsFindings) -> list[Section]:
    fit, frame = findings.fit, findings.fit._predictor.frame.own
    if not fit.model.frailty:
        return []
    failures, by_group = np.bincount(frame.group, frame.failures), list(fit.frailties.items())
    order = np.argsort([-e.median for _, e in by_group], kind="stable")
    shown = order if len(order) <= _MOST_GROUPS else np.r_[order[:10], order[-10:]]
    rows = [[by_group[j][0], f"{failures[j]:,.0f}", by_group[j][1]._brief()] for j in shown]
    heading = [fit.model.frailty, "failures", "hazard against the average (90% credible interval)"]
    some = (
        f" These are the 10 worst and 10 best of {len(order):,}." if len(shown) < len(order) else ""
    )
    key = (
        "What the covariates do not explain. Groups with few failures are drawn towards 1. The "
        f"variance of this factor is {fit[VARIANCE]._phrase()}.{some}"
    )
    return [Section(f"Differences by {fit.model.frailty}", [key, show.Table(heading, rows)])]


def departures(findings: HazardsFindings) -> list[Section]:
    fit, check, frame = findings.fit, findings.check, findings.fit._predictor.frame.own
    blocks: list[Block] = [check._verdict(), check._table()] if check else [str(obstacle(fit))]
    if check:
        caption = "If the hazards are proportional, the trend stays near the dashed line."
        worst = (check._worst(term) for term in check.terms.sort_values("p_value").index)
        # Residuals about a coefficient that the prior sets would only show the prior.
        names = [name for j in worst if not fit._support_of(name := fit._columns[j])[1]]
        blocks += [Plot(partial(check.plot, name), caption) for name in names[:2]]
    if frame.n_failures:
        caption = "The data alone, by {}. Under proportional hazards the groups are parallel."
        by = [column for column in _foremost(findings) if column not in fit.model.strata]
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


def baseline(findings: HazardsFindings) -> Section:
    fit, spec = findings.fit, findings.fit.model._spec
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
