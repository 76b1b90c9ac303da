"""The report on a maintenance plan."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from bayesrel import _display as show
from bayesrel._display import Table
from bayesrel._errors import ModelError, quietly
from bayesrel._files import REPORT, PathLike, check_output
from bayesrel.decisions._floor import LongestInterval
from bayesrel.decisions._plan import MaintenancePlan
from bayesrel.decisions._policy import Policy
from bayesrel.lives._estimate import Estimate, quantile
from bayesrel.lives._importance import Importance
from bayesrel.models._fit import Fit, require_fit
from bayesrel.report import _sections
from bayesrel.report._page import Block, Decision, Page, Plot, Section, as_text, write_html

_MOST_DIPS = 300
_MATERIAL = 0.25
"""A rival model matters if the plan would lose this share of that model's best saving."""


@dataclass(frozen=True)
class Alternative:
    """A task decided again under another model."""

    own: Fit
    fit: Fit
    policy: Policy
    loss: float
    """What the plan's interval is expected to lose, if this model is right."""


@dataclass(frozen=True)
class Findings:
    """All that the report, the terminal and JSON say of a plan."""

    plan: MaintenancePlan
    title: str | None
    currency: str | None
    fits: Mapping[str, Fit]
    rivals: Mapping[str, Alternative]
    age: float
    shares: Importance
    """Of the unmaintained system's failures by that age."""
    b10: Estimate
    cautions: list[str]


def examine(
    plan: MaintenancePlan,
    title: str | None,
    currency: str | None,
    fits: Mapping[str, Fit],
    rivals: Mapping[str, Alternative],
) -> Findings:
    system = plan.system
    with quietly():
        halfway, onset = system._age_at(np.array([[math.log(0.5), 0.0]])).T
        age = min(float(f"{quantile(halfway, 0.5):.2g}"), system._provenance.oldest)
        age = max(age, 1.1 * float(onset.max()))
        shares, b10 = system.importance(age, nested=False), system.percentile(10)
    doubts = show.gathered(
        {name: list(_doubts(plan.tasks[name], r, currency)) for name, r in rivals.items()}
    )
    return Findings(
        plan, title, currency, fits, rivals, age, shares, b10, [*plan.cautions, *doubts]
    )


def _doubts(planned: Policy, rival: Alternative, currency: str | None) -> Iterator[str]:
    other, name = rival.policy, rival.fit.model._name
    for caution in rival.fit.diagnostics._cautions():
        yield f"Under the {name} model: {caution}"
    stake = min(other.saving.mean or math.inf, abs(other.value.mean))
    if planned._decided and other._decided and rival.loss > _MATERIAL * stake:
        lost = other._criterion.amount(rival.loss, currency)
        yield (
            f"The choice of model matters. Under the {name} one, the decision is "
            f'"{other._headline()}" and this plan loses {lost}.'
        )


def write_report(
    plan: MaintenancePlan,
    path: PathLike,
    title: str | None,
    currency: str | None,
    fits: Mapping[str, Fit] | None,
) -> Path:
    """The work of ``MaintenancePlan.report``."""
    if not isinstance(fits, Mapping | None):
        raise ModelError("fits must be a dict by name, like {'pump': fit}.")
    given = {str(name): require_fit(fit) for name, fit in (fits or {}).items()}
    behind = {
        name: task._life._origin and task._life._origin.fit for name, task in plan.tasks.items()
    }
    for name, fit in given.items():
        owners = [repr(task) for task, own in behind.items() if own is fit]
        if name in behind and owners and behind[name] is not fit:
            raise ModelError(f"In fits, {name!r} is the fit behind {show.listed(owners)}.")
    target = check_output(path, REPORT, [fit.data._path for fit in given.values()])
    write_html(page(examine(plan, title, currency, given, {})), target)
    return target


def _tasks(found: Findings) -> Section:
    plan = found.plan
    blocks: list[Block] = [
        plan._table(found.currency),
        "Savings are expected values, for one unit of each component.",
    ]
    if len(plan.tasks) > 1 and not plan.system._provenance.only_bounded:
        blocks.append(_sections.fix_first(found.shares, " without maintenance"))
    if (time := plan.overhaul_time) is not None and math.isfinite(time):
        reasons = [
            f"From then on, maintenance cannot restore a reliability of {plan.floor:.10g}."
            + _dips(plan, time)
            + plan._left_out(),
            _wear(plan),
        ]
        blocks.append(Decision("Overhaul", f"Due at {plan.system._provenance.age(time)}", reasons))
    elif time is not None:
        blocks += plan._overhaul()
    return Section("The plan", blocks)


def _dips(plan: MaintenancePlan, until: float) -> str:
    if until > _MOST_DIPS * min(plan.ageing.intervals.values()):
        return ""
    with quietly():
        lowest = plan.ageing.lowest(until)._brief()
    return f" Before that, it dips as low as {lowest} between services."


def _wear(plan: MaintenancePlan) -> str:
    shares = dict.fromkeys(map(show.number, sorted(plan._wear.values())))
    if list(shares) == ["0"]:
        return "Each service is taken to be perfect."
    span = " to ".join(dict.fromkeys([next(iter(shares)), list(shares)[-1]]))
    return f"Each service is assumed to lose {span} of reliability; no data stand behind that."


def _rivals(found: Findings) -> list[Section]:
    rows = []
    for name, rival in found.rivals.items():
        for fit, policy in ((rival.own, found.plan.tasks[name]), (rival.fit, rival.policy)):
            with quietly():
                b10 = policy._life.percentile(10)._brief()
            decided, other = policy._decided, policy is rival.policy
            lost = policy._criterion.amount(rival.loss, found.currency) if other and decided else ""
            decision = policy._headline() if decided else "The data cannot say"
            rows.append(
                [
                    name * (not other),
                    fit.model._name + " (planned)" * (not other),
                    b10,
                    decision,
                    lost,
                ]
            )
    header = [
        "task",
        "model",
        show.titled("B10", found.plan.system._provenance.time_unit),
        "decision",
        "the plan then loses",
    ]
    key = "If the loss is small, the plan holds under either model, even where intervals differ."
    return [Section("How much the model matters", [Table(header, rows), key])] if rows else []


def _system(found: Findings) -> Section:
    from bayesrel.plots._systems import component_reliability

    plan = found.plan
    blocks: list[Block] = [
        Plot(
            partial(component_reliability, plan.system),
            f"Without maintenance, the system's B10 is {found.b10._phrase()}.",
        ),
        Plot(
            partial(plan.ageing.plot, floor=plan.floor),
            f"At the planned intervals, with the 90% credible band. {_wear(plan)}"
            + plan._left_out(),
        ),
    ]
    if len(plan.tasks) > 1 and not plan.system._provenance.only_bounded:
        blocks += found.shares._parts()[:2]
    return Section("The system", blocks)


def _task(name: str, task: Policy, currency: str | None) -> Section:
    terms = task._criterion.described(currency)
    if not task._decided:
        return Section(f"{name}: the data cannot say", [terms])
    curve = Plot(
        partial(task.plot, currency=currency),
        "Where the curve is flat, the interval can move to suit the schedule.",
    )
    if isinstance(task, LongestInterval):
        curve = Plot(task.plot, "The interval ends where the floor is no longer sure enough.")
    account = " ".join([terms + _sections.past_the_data(task._life), *task._doubts(currency)])
    return Section(f"{name}: {task._headline()}", [curve, account, task._table(currency)])


def _evidence(name: str, fit: Fit) -> Section:
    parts = [
        _sections.data_as_read(fit.data, fit.data.covariates.columns, with_rows=False),
        _sections.parameters(fit),
    ]
    blocks: list[Block] = [block for part in parts for block in part.blocks]
    blocks.append(Table(["quantity", "prior"], list(fit._record.priors_in_words.values())))
    blocks.append(_sections.computation(fit).blocks[-1])
    if not fit._record.only_bounded:
        blocks.insert(0, Plot(partial(fit.plot, "probability"), "The failures against the fit."))
    return Section(f"The fit behind {name} ({fit.model._name})", blocks)


def text(found: Findings) -> str:
    """What the command line prints."""
    fits = [
        Section(s.title, s.blocks[:-2]) for s in map(_evidence, found.fits, found.fits.values())
    ]
    return as_text([*fits, *_rivals(found), _tasks(found)], found.cautions)


def page(found: Findings) -> Page:
    """The plan, then the system, each task, and what an auditor needs."""
    plan = found.plan
    sections = [
        _tasks(found),
        _system(found),
        *_rivals(found),
        *(_task(name, task, found.currency) for name, task in plan.tasks.items()),
        *map(_evidence, found.fits, found.fits.values()),
    ]
    subtitle = (
        f"{show.counted(len(plan.tasks), 'task')}. The components are taken to be in series and to "
        "fail independently, and each task is optimised on its own."
    )
    return Page(found.title or "Maintenance plan", subtitle, found.cautions, sections)
