"""The report on a maintenance plan."""

from __future__ import annotations

import math
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

from bayesrel import _display as show
from bayesrel._display import Table
from bayesrel._errors import ModelError, quietly
from bayesrel._files import REPORT, PathLike, check_output
from bayesrel._views import views_of
from bayesrel.analysis._plan import PlanFindings, examine
from bayesrel.decisions._floor import LongestInterval
from bayesrel.decisions._plan import MaintenancePlan
from bayesrel.decisions._policy import Policy
from bayesrel.models._fit import Fit, require_fit
from bayesrel.report import _json, _sections
from bayesrel.report._page import Block, Decision, Page, Plot, Section, as_text, write_html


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
        owners = [repr(task) for task, source in behind.items() if source is fit]
        if name in behind and owners and behind[name] is not fit:
            raise ModelError(f"In fits, {name!r} is the fit behind {show.listed(owners)}.")
    target = check_output(path, REPORT, [fit.data._path for fit in given.values()])
    write_html(page(examine(plan, title, currency, given, {})), target)
    return target


def _tasks(findings: PlanFindings) -> Section:
    plan = findings.plan
    blocks: list[Block] = [
        plan._table(findings.currency),
        "Savings are expected values, for one unit of each component.",
    ]
    if len(plan.tasks) > 1 and not plan.system._provenance.only_bounded:
        blocks.append(_sections.fix_first(findings.shares, " without maintenance"))
    if (time := plan.overhaul_time) is not None and math.isfinite(time):
        lowest = findings.lowest
        dips = (
            f" Before that, it dips as low as {lowest._brief()} between services." if lowest else ""
        )
        reasons = [
            f"From then on, maintenance cannot restore a reliability of {plan.floor:.10g}."
            + dips
            + plan._left_out(),
            _wear(plan),
        ]
        blocks.append(Decision("Overhaul", f"Due at {plan.system._provenance.age(time)}", reasons))
    elif time is not None:
        blocks += plan._overhaul()
    return Section("The plan", blocks)


def _wear(plan: MaintenancePlan) -> str:
    shares = dict.fromkeys(map(show.number, sorted(plan._wear.values())))
    if list(shares) == ["0"]:
        return "Each service is taken to be perfect."
    span = " to ".join(dict.fromkeys([next(iter(shares)), list(shares)[-1]]))
    return f"Each service is assumed to lose {span} of reliability; no data stand behind that."


def _rivals(findings: PlanFindings) -> list[Section]:
    rows = []
    for name, rival in findings.rivals.items():
        for fit, policy in (
            (rival.planned_fit, findings.plan.tasks[name]),
            (rival.fit, rival.policy),
        ):
            with quietly():
                b10 = policy._life.percentile(10)._brief()
            decided, other = policy._decided, policy is rival.policy
            lost = (
                policy._criterion.amount(rival.loss, findings.currency) if other and decided else ""
            )
            decision = policy._headline() if decided else "The data cannot say"
            rows.append(
                [
                    "" if other else name,
                    fit.model._name if other else f"{fit.model._name} (planned)",
                    b10,
                    decision,
                    lost,
                ]
            )
    header = [
        "task",
        "model",
        show.titled("B10", findings.plan.system._provenance.time_unit),
        "decision",
        "the plan then loses",
    ]
    key = "If the loss is small, the plan holds under either model, even where intervals differ."
    return [Section("How much the model matters", [Table(header, rows), key])] if rows else []


def _system(findings: PlanFindings) -> Section:
    from bayesrel.plots._systems import component_reliability

    plan = findings.plan
    blocks: list[Block] = [
        Plot(
            partial(component_reliability, plan.system),
            f"Without maintenance, the system's B10 is {findings.b10._phrase()}.",
        ),
        Plot(
            partial(plan.ageing.plot, floor=plan.floor),
            f"At the planned intervals, with the 90% credible band. {_wear(plan)}"
            + plan._left_out(),
        ),
    ]
    if len(plan.tasks) > 1 and not plan.system._provenance.only_bounded:
        blocks += findings.shares._parts()[:2]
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
    account = " ".join([terms + _sections.past_the_data(task._life), *task._uncertainty(currency)])
    return Section(f"{name}: {task._headline()}", [curve, account, task._table(currency)])


def _evidence(name: str, fit: Fit) -> Section:
    parts = [
        _sections.data_as_read(fit.data, fit.data.covariates.columns, with_rows=False),
        _sections.parameters(fit),
    ]
    blocks: list[Block] = [block for part in parts for block in part.blocks]
    blocks.append(Table(["quantity", "prior"], list(fit._record.priors_in_words.values())))
    blocks.append(_sections.computation(fit).blocks[-1])
    if views_of(fit.model).has_probability_plot(fit.model) and not fit._record.only_bounded:
        blocks.insert(0, Plot(partial(fit.plot, "probability"), "The failures against the fit."))
    return Section(f"The fit behind {name} ({fit.model._name})", blocks)


def text(findings: PlanFindings) -> str:
    """What the command line prints."""
    fits = [
        Section(s.title, s.blocks[:-2])
        for s in map(_evidence, findings.fits, findings.fits.values())
    ]
    return as_text([*fits, *_rivals(findings), _tasks(findings)], findings.cautions)


def page(findings: PlanFindings) -> Page:
    """The plan, then the system, each task, and what an auditor needs."""
    plan = findings.plan
    sections = [
        _tasks(findings),
        _system(findings),
        *_rivals(findings),
        *(_task(name, task, findings.currency) for name, task in plan.tasks.items()),
        *map(_evidence, findings.fits, findings.fits.values()),
    ]
    subtitle = (
        f"{show.counted(len(plan.tasks), 'task')}. The components are taken to be in series and to "
        "fail independently, and each task is optimised on its own."
    )
    return Page(findings.title or "Maintenance plan", subtitle, findings.cautions, sections)


def _policy_keys(policy: Policy) -> dict[str, Any]:
    names = ("value", "run_to_failure_value", "saving", "optimum", "current_loss")
    estimates = {name: getattr(policy, name) for name in names}
    return {
        "policy": policy._criterion.kind,
        "decided": policy._decided,
        "run_to_failure": math.isinf(policy.age),
        **{
            k: getattr(policy, k)
            for k in ("age", "current", "prob_worthwhile", "value_of_information")
        },
        **{name: e and {**_json.estimate(e), "mean": e.mean} for name, e in estimates.items()},
    }


def json_keys(findings: PlanFindings) -> dict[str, Any]:
    """All that a plan has."""
    plan = findings.plan
    rivals = {
        name: {**_policy_keys(rival.policy), "loss": rival.loss, "fit": _json.of_fit(rival.fit)}
        for name, rival in findings.rivals.items()
    }
    return {
        "tasks": {
            k: {**_policy_keys(task), "alternative": rivals.get(k)}
            for k, task in plan.tasks.items()
        },
        "shares": _json.of_shares(findings.age, findings.shares),
        "b10": _json.estimate(findings.b10),
        "overhaul_time": plan.overhaul_time,
        "fits": {name: _json.of_fit(fit) for name, fit in findings.fits.items()},
    }
