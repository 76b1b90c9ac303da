"""The decisions at the top of a warranty report."""

from __future__ import annotations

import math

from bayesrel import _display as show
from bayesrel.decisions._field._cost import WarrantyCost
from bayesrel.report import _sections
from bayesrel.report._page import Block, Decision, Section
from bayesrel.report._warranty_answers import Findings


def age(found: Findings, length: float) -> str:
    return show.amount(length, found.own.life._provenance.time_unit)


def _money(found: Findings, text: str) -> str:
    return show.with_unit(text, found.asked.currency)


def decisions(found: Findings) -> Section:
    asked, cost, forecast = found.asked, found.own.cost, found.own.forecast
    blocks: list[Block] = [_recommended(found)]
    if asked.length:
        blocks.append(_today(found, asked.length))
    if cost and cost._is_fleet:
        blocks.append(_reserve(found, cost))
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
    return Section("Decisions", blocks)


def _risk(found: Findings, length: float) -> str:
    share, limit = found.own.failed(length), found.asked.max_fraction
    if found.own.life._size == 1:
        return f"By then {_sections.share(share.median)} of units fail."
    risk = show.chance(share.prob_above(limit))
    text = f"The probability that over {show.percent(limit)} fail is {risk}"
    if not found.own.life._provenance.two_sided:
        return f"{text}, or less."
    low, high = map(_sections.share, share.interval())
    span = f" ({low} to {high})" * (low != high)
    return f"{text}; the likely share is {_sections.share(share.median)}{span}."


def _recommended(found: Findings) -> Decision:
    asked, own = found.asked, found.own
    budget = own.by_budget is not None and own.by_budget < own.by_limit
    rule = f"no more than {show.percent(asked.max_fraction)} of units fail"
    if asked.budget_per_unit:
        rule += (
            f", and the cost is within {_money(found, show.number(asked.budget_per_unit))} a unit"
        )
    sure = (
        ""
        if own.life._size == 1 and not asked.units
        else f", with {show.percent(asked.confidence)} probability"
    )
    if not own.recommended:
        return Decision(
            "Recommended terms", "None meets them", [f"In no period is it so that {rule}{sure}."]
        )
    if math.isinf(own.recommended):
        reason = f"However long the warranty, {rule}{sure}, if no new cause of failure sets in."
        return Decision("Recommended terms", "Any length will do", [reason])
    reasons = [f"Within this period {rule}{sure}."]
    if asked.budget_per_unit:
        reasons[0] += f" The {'budget' if budget else 'claim limit'} decides."
    reasons.append(_risk(found, own.recommended))
    if own.cost and not asked.length:
        reasons.append(f"A unit is expected to cost {own.cost._per_unit(asked.currency)}.")
    others = [f.recommended for rival, f in found.rivals if rival.plausible]
    if min(others, default=math.inf) < 0.8 * own.recommended:
        reasons.append(
            f"Under a model that the data cannot rule out it is only {age(found, min(others))}, "
            "which is the prudent choice."
        )
    return Decision("Recommended terms", f"Offer up to {age(found, own.recommended)}", reasons)


def _today(found: Findings, length: float) -> Decision:
    own, reasons = found.own, [_risk(found, length)]
    if own.cost:
        reasons.append(
            f"A new unit is expected to cost {own.cost._per_unit(found.asked.currency)}."
        )
    verdict, known = "Meets the terms", own.life._size == 1
    if length > own.by_limit:
        likely = own.failed(length).prob_above(found.asked.max_fraction) > 0.5
        verdict = "Likely to exceed" if likely and own.life._provenance.two_sided else "May exceed"
        verdict = f"{'Exceeds' if known else verdict} the claim limit"
    elif own.by_budget is not None and length > own.by_budget:
        verdict = f"{'Exceeds' if known and not found.asked.units else 'May exceed'} the budget"
    return Decision(f"Today's warranty, {age(found, length)}", verdict, reasons)


def _reserve(found: Findings, cost: WarrantyCost) -> Decision:
    reasons = [
        f"With {show.percent(found.asked.confidence)} probability this covers all claims, to age "
        f"{age(found, cost.length)}, on {show.listed(list(cost._who()))}."
    ]
    if found.own.life._provenance.two_sided:
        mean = _money(found, show.rough(cost.total.mean))
        reasons.append(
            f"The expected cost is {mean} (90% prediction interval {cost.total._span()})."
        )
    if found.asked.shipments is not None:
        reasons.append("The planned shipments of the forecast are not in it.")
    return Decision(
        "Reserve", f"Set aside {_money(found, show.rough_above(cost.reserve))}", reasons
    )
