"""The report on the cycles of repairable devices."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from bayesrel import _display as show
from bayesrel._display import Table
from bayesrel._errors import quietly, warn
from bayesrel._files import REPORT, PathLike, check_output
from bayesrel.kinds.cycles._fit import CyclesFit
from bayesrel.kinds.cycles._spec import named
from bayesrel.lives._estimate import Caption, Estimate
from bayesrel.report import _sections
from bayesrel.report._cycles_answers import COUNTS, Budget, Findings, Plan, examine
from bayesrel.report._page import Block, Decision, Page, Plot, Section, as_text, write_html

__all__ = ["examine", "page", "text", "write_report"]
_MOST_PLOTS = 6


def write_report(fit: CyclesFit, path: PathLike, **options: Any) -> Path:
    """The work of ``CyclesFit.report``."""
    target = check_output(path, REPORT, [fit.data._path])
    found = examine(fit, Plan(**options))
    write_html(page(found), target)
    warn(caution for caution in found.cautions if caution not in fit.cautions)
    return target


def text(found: Findings) -> str:
    """What the command line prints."""
    fit = found.fit
    means = Section("Cycles", [fit._lengths.means_table(), *fit.diagnostics._parts()])
    read = _sections.data_as_read(fit.data, (), with_rows=False)
    return as_text(
        [read, means, *found.checked.sections(), *_uptime(found), _decisions(found)], found.cautions
    )


def page(found: Findings) -> Page:
    """The decisions, then the evidence, then what an auditor needs."""
    fit = found.fit
    sections = [
        _decisions(found),
        *_cycles(found),
        *found.checked.sections(),
        *_renewals(found),
        *_uptime(found),
        _sections.data_as_read(fit.data, (), with_rows=False),
        _priors(fit),
        _sections.computation(fit),
    ]
    reading = fit.data._reading
    title = found.plan.title or "Repairs and renewals" + f": {reading.source}" * reading.from_file
    assumed = f"A cycle is a running time and the repair after it. Model: {fit.model._name}."
    return Page(title, f"{fit._scope()} {assumed}", found.cautions, sections)


def _decisions(found: Findings) -> Section:
    blocks: list[Block] = [*_restored(found.fit)]
    if found.first or found.last:
        reasons = [found.first._sentence()] if found.first else []
        reasons += ["This is the cycle that you chose."] * bool(found.plan.replace_after)
        headline = f"Replace after cycle {found.last}" if found.last else "Keep repairing"
        if found.last and found.first and not (found.first.firm or found.plan.replace_after):
            headline = f"Not settled: perhaps after cycle {found.last}"
            reasons.append("See the cautions. Any budget here assumes that cycle.")
        if not found.last:
            reasons.append("Nothing is known of later cycles, so no replacements are counted.")
        blocks.append(Decision("Replacement", headline, reasons))
    else:
        blocks.append("For when to replace a device, give the limit on the mean length of a cycle.")
    if budget := found.by_cycles or found.by_periods:
        blocks.append(_budget(found, budget))
    return Section("Decisions", blocks)


def _restored(fit: CyclesFit) -> list[Decision]:
    if not (found := fit._lengths.against_first()):
        return []
    (clear, shown, ratio), first = found, fit.cycles[fit._lengths.judged.argmax()]
    times = Estimate(ratio.T, Caption("", ess=fit.diagnostics.min_ess))._phrase()
    reason = f"The mean of cycle {shown}, over that of cycle {first}, is {times}."
    headline = "No clear sign that they fail to restore the device"
    if len(clear):
        headline = f"The device is not restored in {named(clear)}"
    return [Decision("Repairs", headline, [reason])]


def _budget(found: Findings, budget: Budget) -> Block:
    plan, unit = found.plan, found.fit.data.time_unit
    if budget.expected is None or plan.horizon is None:
        return "For the replacements to budget, give the horizon."
    reasons = [
        f"With {show.percent(plan.confidence)} probability that is enough for "
        f"{show.counted(found.units, 'device')}, new at the start, over "
        f"{show.with_unit(show.number(plan.horizon), unit)}. The expected number is "
        f"{budget.expected._phrase()}.",
        f"A device lasts {budget.mean._phrase()} on average"
        f"{'' if found.by_cycles else ', taken as one cycle from each period'}.",
    ]
    if found.by_cycles and found.by_periods:
        reasons.append(
            f"If it lasted only one cycle from each period, {found.by_periods.mean._brief()}, the "
            f"budget would be {found.by_periods.spares:,}."
        )
    headline = f"Budget {show.counted(budget.spares or 0, 'replacement')}"
    if found.by_cycles:
        headline += f", if each comes after cycle {found.last}"
    return Decision("Budget", headline, reasons)


def _cycles(found: Findings) -> list[Section]:
    from bayesrel.plots._cycles import some_cycles

    fit, shown = found.fit, some_cycles(found.fit, _MOST_PLOTS)
    means: list[Block] = [
        Plot(partial(fit.plot, "means", limit=found.plan.limit), "Does the mean length fall?"),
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
    if found.first and found.first._rows():
        means += [*found.first._rows(), "The probability that a cycle's mean is below the limit."]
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


def _renewals(found: Findings) -> list[Section]:
    sections = []
    if found.by_cycles:
        sections.append(Section(f"Replacing after cycle {found.last}", _counted(found.by_cycles)))
    if found.by_periods and found.plan.periods:
        unit = found.fit.data.time_unit
        rows = [
            [str(i), named(sorted(cycles)), life._estimate("", life._mean(), unit)._phrase()]
            for i, (cycles, life) in enumerate(
                zip(found.plan.periods, found.periods, strict=True), 1
            )
        ]
        what = (
            "A period is one cycle drawn from its group, in proportion to their means. Here a "
            "device is replaced after one cycle of each period, which is sooner than after running "
            "through them all."
        )
        table = Table(["period", "of", "mean length"], rows)
        sections.append(Section("Periods", [what, table, *_counted(found.by_periods)]))
    return sections


def _uptime(found: Findings) -> list[Section]:
    if not (uptime := found.uptime):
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


def _priors(fit: CyclesFit) -> Section:
    whose = "a typical cycle" if fit._model.pooled else f"cycle {fit.cycles[0]}; the rest are alike"
    table = Table(["quantity", "prior"], list(fit._record.priors_in_words.values()))
    return Section("Priors", [f"What was assumed before the data were seen, for {whose}.", table])
