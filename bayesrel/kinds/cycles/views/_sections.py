"""The sections of the report on the cycles of repairable devices."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

from bayesrel import _display as show
from bayesrel._display import Table
from bayesrel._errors import quietly
from bayesrel.kinds.cycles._fit import CyclesFit
from bayesrel.kinds.cycles._spec import named
from bayesrel.kinds.cycles.views._analysis import COUNTS, Budget, CyclesFindings
from bayesrel.lives._estimate import Caption, Estimate
from bayesrel.report._page import Block, Decision, Plot, Section

_MOST_PLOTS = 6


def decisions(findings: CyclesFindings) -> Section:
    blocks: list[Block] = [*_restored(findings.fit)]
    if findings.first or findings.last:
        reasons = [findings.first._sentence()] if findings.first else []
        reasons += ["This is the cycle that you chose."] if findings.asked.replace_after else []
        headline = f"Replace after cycle {findings.last}" if findings.last else "Keep repairing"
        if (
            findings.last
            and findings.first
            and not (findings.first.firm or findings.asked.replace_after)
        ):
            headline = f"Not settled: perhaps after cycle {findings.last}"
            reasons.append("See the cautions. Any budget here assumes that cycle.")
        if not findings.last:
            reasons.append("Nothing is known of later cycles, so no replacements are counted.")
        blocks.append(Decision("Replacement", headline, reasons))
    else:
        blocks.append("For when to replace a device, give the limit on the mean length of a cycle.")
    if budget := findings.by_cycles or findings.by_periods:
        blocks.append(_budget(findings, budget))
    return Section("Decisions", blocks)


def _restored(fit: CyclesFit) -> list[Decision]:
    if not (comparison := fit._lengths.against_first()):
        return []
    (clear, shown, ratio), first = comparison, fit.cycles[fit._lengths.judged.argmax()]
    times = Estimate(ratio.T, Caption("", ess=fit.diagnostics.min_ess))._phrase()
    reason = f"The mean of cycle {shown}, over that of cycle {first}, is {times}."
    headline = "No clear sign that they fail to restore the device"
    if len(clear):
        headline = f"The device is not restored in {named(clear)}"
    return [Decision("Repairs", headline, [reason])]


def _budget(findings: CyclesFindings, budget: Budget) -> Block:
    asked, unit = findings.asked, findings.fit.data.time_unit
    if budget.expected is None or asked.horizon is None:
        return "For the replacements to budget, give the horizon."
    reasons = [
        f"With {show.percent(asked.confidence)} probability that is enough for "
        f"{show.counted(findings.units, 'device')}, new at the start, over "
        f"{show.with_unit(show.number(asked.horizon), unit)}. The expected number is "
        f"{budget.expected._phrase()}.",
        f"A device lasts {budget.mean._phrase()} on average"
        f"{'' if findings.by_cycles else ', taken as one cycle from each period'}.",
    ]
    if findings.by_cycles and findings.by_periods:
        reasons.append(
            f"If it lasted only one cycle from each period, {findings.by_periods.mean._brief()}, "
            f"the budget would be {findings.by_periods.spares:,}."
        )
    headline = f"Budget {show.counted(budget.spares or 0, 'replacement')}"
    if findings.by_cycles:
        headline += f", if each comes after cycle {findings.last}"
    return Decision("Budget", headline, reasons)


def cycles(findings: CyclesFindings) -> list[Section]:
    from bayesrel.kinds.cycles.views._plots import some_cycles

    fit, shown = findings.fit, some_cycles(findings.fit, _MOST_PLOTS)
    means: list[Block] = [
        Plot(partial(fit.plot, "means", limit=findings.asked.limit), "Does the mean length fall?"),
        Plot(
            partial(fit.plot, "hazards"),
            "The rate at which cycles end. If it falls, new repairs are the riskiest; if it rises, "
            "the device wears between repairs.",
        ),
        fit._lengths.means_table(),
        "The last column is the probability that the repair before a cycle made it longer than the "
        "previous one. With unfinished cycles, the figures in the data are Kaplan and Meier's, and "
        "too low if the longest is unfinished.",
    ]
    if findings.first and findings.first._rows():
        means += [
            *findings.first._rows(),
            "The probability that a cycle's mean is below the limit.",
        ]
    caption = "The steps should stay near the band."
    fitted: list[Block] = [
        *(Plot(partial(fit.plot, "fitted", cycle=n), f"Cycle {n}. {caption}") for n in shown),
        fit._lengths.variances_table(),
    ]
    return [Section("Cycle by cycle", means), Section("The fit against the data", fitted)]


def _quietly(plot: Callable[..., object], **options: Any) -> Callable[..., None]:
    """The tables beside a plot have raised its cautions."""

    def draw(ax: object) -> None:
        with quietly():
            plot(ax=ax, **options)

    return draw


def _counted(budget: Budget) -> list[Block]:
    unit, chances = budget.mean._caption.unit, budget.probabilities._flat.mean(axis=0)
    rows = [
        [show.number(t), *(f"{p:.3f}" for p in (*column, max(1 - column.sum(), 0)))]
        for t, column in zip(budget.times, chances.T, strict=True)
    ]
    header = [show.titled("by time", unit), *map(str, range(COUNTS)), f"{COUNTS} or more"]
    return [
        f"The mean time to replacement is {budget.mean._phrase()}, and its variance "
        f"{budget.variance._phrase()}.",
        Plot(
            _quietly(
                budget.renewals.plot, until=float(budget.times.max()) or None, most=COUNTS - 1
            ),
            "How many times one device will have been replaced.",
        ),
        Table(header, rows),
        "The probability of each number of replacements of one device, averaged over the draws.",
    ]


def renewals(findings: CyclesFindings) -> list[Section]:
    sections = []
    if findings.by_cycles:
        sections.append(
            Section(f"Replacing after cycle {findings.last}", _counted(findings.by_cycles))
        )
    if findings.by_periods and findings.asked.periods:
        unit = findings.fit.data.time_unit
        rows = [
            [str(i), named(sorted(cycles)), life._estimate("", life._mean(), unit)._phrase()]
            for i, (cycles, life) in enumerate(
                zip(findings.asked.periods, findings.periods, strict=True), 1
            )
        ]
        what = (
            "A period is one cycle drawn from its group, in proportion to their means. Here a "
            "device is replaced after one cycle of each period, which is sooner than after running "
            "through them all."
        )
        table = Table(["period", "of", "mean length"], rows)
        sections.append(Section("Periods", [what, table, *_counted(findings.by_periods)]))
    return sections


def availability(findings: CyclesFindings) -> list[Section]:
    if not (uptime := findings.uptime):
        return []
    names = [
        "mean running time",
        "mean time to repair",
        "90% of repairs take at most",
        "availability",
    ]
    rows = [[name, e._phrase()] for name, e in zip(names, uptime.answers.values(), strict=True)]
    blocks: list[Block] = [
        f"All cycles of the log are taken as alike here, and repair times as "
        f"{uptime.availability._repair._name}.",
        Table(["quantity", "estimate"], rows),
        Plot(_quietly(uptime.availability.plot), "The probability that a device is running."),
    ]
    return [Section("Availability", blocks)]


def priors(fit: CyclesFit) -> Section:
    whose = "a typical cycle" if fit._model.pooled else f"cycle {fit.cycles[0]}; the rest are alike"
    table = Table(["quantity", "prior"], list(fit._record.priors_in_words.values()))
    return Section("Priors", [f"What was assumed before the data were seen, for {whose}.", table])
