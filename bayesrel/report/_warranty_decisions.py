"""The decisions at the top of a warranty report."""

from __future__ import annotations

import math
from dataclasses import replace

from bayesrel import _display as show
from bayesrel.analysis._warranty import WarrantyFindings
from bayesrel.decisions._field._cost import WarrantyCost
from bayesrel.report import _sections
from bayesrel.report._page import Block, Decision, Section
from bayesrel.report._rejected import qualified


def age(findings: WarrantyFindings, length: float) -> str:
    return show.amount(length, findings.figures.life._provenance.time_unit)


def _money(findings: WarrantyFindings, text: str) -> str:
    return show.with_unit(text, findings.asked.currency)


def decisions(findings: WarrantyFindings) -> Section:
    asked, cost, forecast = findings.asked, findings.figures.cost, findings.figures.forecast
    beyond = findings.figures.recommended > findings.figures.life._provenance.oldest
    blocks: list[Block] = [replace(_recommended(findings), beyond_data=beyond)]
    if asked.length:
        blocks.append(_today(findings, asked.length))
    if cost and cost._is_fleet:
        blocks.append(_reserve(findings, cost))
    if forecast:
        reasons = [
            f"Failures in the next {forecast._horizon}: {forecast._headline(asked.confidence)}.",
            *forecast._covers(),
        ]
        count, (low, high) = forecast.count, forecast.count.interval()
        # One number would hide so wide a range.
        headline = count._span() if high > 3 * low + 10 else f"About {count.median:,}"
        if not forecast._life._provenance.two_sided:
            headline = f"At most {count.upper(asked.confidence):,}"
        blocks.append(Decision("Forecast", f"{headline} more will fail", reasons))
    if not cost:
        blocks.append("For costs and a reserve as well, give the cost of a claim.")
    elif asked.in_service and not asked.length:
        blocks.append("For the reserve on the units in service, give the length of their warranty.")
    elif not cost._is_fleet:
        blocks.append(
            "For a reserve as well, give the number of new units, or the units in service."
        )
    return qualified(Section("Decisions", blocks), findings.checks)


def _risk(findings: WarrantyFindings, length: float) -> str:
    share, limit = findings.figures.failed(length), findings.asked.max_fraction
    if findings.figures.life._size == 1:
        return f"By then {_sections.share(share.median)} of units fail."
    risk = show.chance(share.prob_above(limit))
    text = f"The probability that over {show.percent(limit)} fail is {risk}"
    if not findings.figures.life._provenance.two_sided:
        return f"{text}, or less."
    low, high = map(_sections.share, share.interval())
    span = f" ({low} to {high})" if low != high else ""
    return f"{text}; the likely share is {_sections.share(share.median)}{span}."


def _recommended(findings: WarrantyFindings) -> Decision:
    asked, figures = findings.asked, findings.figures
    budget = figures.by_budget is not None and figures.by_budget < figures.by_limit
    rule = f"no more than {show.percent(asked.max_fraction)} of units fail"
    if asked.budget_per_unit:
        most = _money(findings, show.number(asked.budget_per_unit))
        rule += f", and the cost is within {most} a unit"
    sure = (
        ""
        if figures.life._size == 1 and not asked.units
        else f", with {show.percent(asked.confidence)} probability"
    )
    if not figures.recommended:
        return Decision(
            "Recommended terms", "None meets them", [f"In no period is it so that {rule}{sure}."]
        )
    if math.isinf(figures.recommended):
        reason = f"However long the warranty, {rule}{sure}, if no new cause of failure sets in."
        return Decision("Recommended terms", "Any length will do", [reason])
    reasons = [f"Within this period {rule}{sure}."]
    if asked.budget_per_unit:
        reasons[0] += f" The {'budget' if budget else 'claim limit'} decides."
    reasons.append(_risk(findings, figures.recommended))
    if figures.cost and not asked.length:
        reasons.append(f"A unit is expected to cost {figures.cost._per_unit(asked.currency)}.")
    others = [f.recommended for rival, f in findings.rivals if rival.plausible]
    if min(others, default=math.inf) < 0.8 * figures.recommended:
        reasons.append(
            f"Under a model that the data cannot rule out it is only {age(findings, min(others))}, "
            "which is the prudent choice."
        )
    return Decision(
        "Recommended terms", f"Offer up to {age(findings, figures.recommended)}", reasons
    )


def _today(findings: WarrantyFindings, length: float) -> Decision:
    figures, reasons = findings.figures, [_risk(findings, length)]
    if figures.cost:
        reasons.append(
            f"A new unit is expected to cost {figures.cost._per_unit(findings.asked.currency)}."
        )
    verdict, known = "Meets the terms", figures.life._size == 1
    if length > figures.by_limit:
        likely = figures.failed(length).prob_above(findings.asked.max_fraction) > 0.5
        verdict = (
            "Likely to exceed" if likely and figures.life._provenance.two_sided else "May exceed"
        )
        verdict = f"{'Exceeds' if known else verdict} the claim limit"
    elif figures.by_budget is not None and length > figures.by_budget:
        verdict = f"{'Exceeds' if known and not findings.asked.units else 'May exceed'} the budget"
    return Decision(f"Today's warranty, {age(findings, length)}", verdict, reasons)


def _reserve(findings: WarrantyFindings, cost: WarrantyCost) -> Decision:
    reasons = [
        f"With {show.percent(findings.asked.confidence)} probability this covers all claims, to "
        f"age {age(findings, cost.length)}, on {show.listed(list(cost._who()))}."
    ]
    if cost._of_fleet._provenance.two_sided:
        mean = _money(findings, show.rough(cost.total.mean))
        reasons.append(
            f"The expected cost is {mean} (90% prediction interval {cost.total._span()})."
        )
    reasons += cost._notes
    if findings.asked.shipments is not None:
        reasons.append("The planned shipments of the forecast are not in it.")
    return Decision(
        "Reserve", f"Set aside {_money(findings, show.rough_above(cost.reserve))}", reasons
    )
