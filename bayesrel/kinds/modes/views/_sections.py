"""The sections of the report on competing risks, the modes of failure."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

from bayesrel import _display as show
from bayesrel._display import Table
from bayesrel.kinds.modes.views._analysis import ModesFindings
from bayesrel.lives._estimate import Estimate
from bayesrel.report import _sections
from bayesrel.report._page import Plot, Section

_MOST_PLOTS = 8


def decisions(findings: ModesFindings) -> Section:
    section = _sections.decisions(findings.answers)
    # Without a failure of known mode or a prior, nothing tells the modes apart.
    alike = all(mode._record.only_bounded for mode in findings.fit.modes.values())
    if len(findings.shares) < 2 or alike:
        return section
    return replace(section, blocks=[_sections.fix_first(findings.shares), *section.blocks])


def modes(findings: ModesFindings) -> Section:
    fit, provenance = findings.fit, findings.answers.life._provenance

    def cell(b10: Estimate | None) -> str:
        if b10 is None:
            return ""
        beyond = b10.lower(0.95 if b10._caption.bound else 0.5) > findings.age
        return f"{b10._brief()} *" if beyond else b10._brief()

    counts = {name: fit._causes.failures(j) for j, name in enumerate(fit.modes)}
    rows = [
        [
            name,
            f"{counts[name]:,}",
            findings.shares[name]._brief() if name in findings.shares else "",
            cell(findings.alone[name]),
            cell(findings.without.get(name)),
        ]
        for name in dict.fromkeys([*findings.shares._ranked, *fit.modes])
    ]
    header = [
        "mode",
        "failures",
        f"share by {provenance.oldest_age}",
        "B10 of this mode alone",
        "B10 of the unit without it",
    ]
    unit = f"; lives in {provenance.time_unit}" if provenance.time_unit else ""
    key = (
        f"Medians with 90% credible intervals{unit}. Removing a mode is taken to leave the others "
        "as they are, which the data cannot test."
    )
    if any(text.endswith("*") for row in rows for text in row[3:]):
        key += " * Beyond the oldest unit."
    whole = f"With all modes, the unit's B10 is {findings.b10._phrase()}."
    if unknown := fit.data.n_failures - sum(counts.values()):
        whole += f" The fit also counts {show.counted(unknown, 'failure')} of unknown mode."
    return Section("The modes", [Table(header, rows), whole, key, *_share_plots(findings)])


def _share_plots(findings: ModesFindings) -> list[Plot]:
    if findings.fit._record.only_bounded:
        return []
    caption = "The curves add up to the fraction of units that have failed."
    return [
        Plot(partial(findings.fit.plot, "incidence"), caption),
        Plot(findings.shares.plot, "Where the intervals overlap, the order is in doubt."),
    ]


def probability_plots(findings: ModesFindings) -> list[Section]:
    fit = findings.fit
    if fit._record.only_bounded:
        return []
    plots = [
        Plot(partial(fit.plot, "probability"), "All failures against the fit of the whole unit.")
    ]
    # A mode's own points need every failure's mode and age.
    for name in [] if fit._causes.why_inseparable else findings.shares._ranked[: _MOST_PLOTS - 1]:
        if fit.modes[name].data.n_failures:
            caption = f"{name}: its failures against its fit, with the others as suspensions."
            plots.append(Plot(partial(fit.plot, "probability", mode=name), caption))
    return [Section("Does the model fit?", plots)]
