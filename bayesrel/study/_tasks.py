"""Carrying out a study that has ``[[tasks]]``: a maintenance plan."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

from bayesrel import _display as show
from bayesrel._arguments import fraction
from bayesrel._errors import ModelError, about
from bayesrel.decisions._ageing import checked_wear
from bayesrel.decisions._floor import longest_interval
from bayesrel.decisions._plan import maintenance_plan
from bayesrel.decisions._policy import Policy
from bayesrel.decisions._replacement import (
    block_replacement,
    optimal_replacement,
    periodic_replacement,
)
from bayesrel.decisions._semi_markov import Returns, greatest_availability, semi_markov_interval
from bayesrel.kinds.modes._fit import ModesFit
from bayesrel.lives._life import Life
from bayesrel.models._fit import Fit
from bayesrel.models._load import model_from_plain
from bayesrel.models._model import Model
from bayesrel.observations._life_data import LifeData
from bayesrel.report import _plan_report
from bayesrel.report._plan_report import Alternative
from bayesrel.study._schema import Data, Study, Task

_POLICIES: dict[str, Callable[..., Policy]] = {
    "age": optimal_replacement,
    "block": block_replacement,
    "periodic": periodic_replacement,
    "availability": greatest_availability,
    "longest_interval": longest_interval,
    "semi_markov": semi_markov_interval,
}
COMMON = "the tasks"
"""What the study's own fit is called, beside those of tasks that have their own data."""


def _decided(task: Task, life: Life) -> Policy:
    options = task.policy.model_dump(exclude={"kind"})
    if task.policy.kind == "semi_markov":
        options = {"steps": options.pop("steps"), "returns": Returns(**options)}
    return _POLICIES[task.policy.kind](life, **options, current=task.current)


def _model(table: Any) -> Model:
    return model_from_plain(table.model_dump())


def _life(task: Task, fit: Fit) -> Life:
    return fit.life(task.mode) if isinstance(fit, ModesFit) else fit.life()


@dataclass(frozen=True)
class Planner:
    """Making one checks all that can be checked without a fit."""

    study: Study

    def __post_init__(self) -> None:
        study, names = self.study, [task.name for task in self.study.tasks]
        for task in study.tasks:
            with about(f"Task {task.name!r}"):
                self._check(task, names)
        if study.data and all(task.data for task in study.tasks):
            raise ModelError("Every task has its own data, so [data] is not used. Remove it.")
        checked_wear(study.plan.wear, names)
        if study.plan.floor is not None:
            fraction("floor in [plan]", study.plan.floor)

    def _check(self, task: Task, names: list[str]) -> None:
        if names.count(task.name) > 1 or not task.name.strip() or task.name == COMMON:
            raise ModelError("Each task needs a name of its own.")
        if not (task.data or self.study.data):
            raise ModelError('It has no data. Give it data.file = "...", or the study a [data].')
        if task.model and not task.data:
            raise ModelError("It has a model but no data of its own. Give it both, or neither.")
        for table in filter(None, [task.model or self.study.model, task.alternative]):
            _model(table)
            if table.kind == "cycles":
                raise ModelError('A model of kind = "cycles" has no one life to maintain.')
            if task.mode is not None and table.kind != "failure_modes":
                hint = " So must the alternative be, with its family under alternative.every."
                raise ModelError(
                    'mode is for a model of kind = "failure_modes".'
                    + hint * (table is task.alternative)
                )
        _decided(task, Life.known("weibull", shape=2, scale=1))

    @property
    def sources(self) -> dict[str, Data]:
        """The table behind each fit."""
        own = {task.name: task.data for task in self.study.tasks if task.data}
        return own | ({COMMON: self.study.data} if self.study.data else {})

    def examine(self, tables: dict[str, LifeData]) -> _plan_report.Findings:
        study, policies, rivals = self.study, {}, {}
        fits: dict[str, Fit] = {}
        sampler = study.sampler.model_dump()
        for task in study.tasks:
            key = task.name if task.data else COMMON
            with about(f"Task {task.name!r}"):
                if key not in fits:
                    fits[key] = _model(task.model or study.model).fit(tables[key], **sampler)
                policy = policies[task.name] = _decided(task, _life(task, fits[key]))
                if task.alternative:
                    other = _model(task.alternative).fit(tables[key], **sampler)
                    again = _decided(task, _life(task, other))
                    loss = again._loss_at(policy.age)
                    rivals[task.name] = Alternative(fits[key], other, again, loss)
        plan = maintenance_plan(policies, wear=study.plan.wear, floor=study.plan.floor)
        found = _plan_report.examine(plan, study.title, study.plan.currency, fits, rivals)
        doubts = [c for key, fit in fits.items() for c in _coverage(fit, self._sharing(key))]
        return replace(found, cautions=[*dict.fromkeys(doubts), *found.cautions])

    def _sharing(self, key: str) -> list[Task]:
        return [
            task for task in self.study.tasks if (task.data or self.study.data) == self.sources[key]
        ]


def _coverage(fit: Fit, tasks: list[Task]) -> Iterator[str]:
    """The system is the tasks in series, so each mode should be in just one."""
    if not isinstance(fit, ModesFit):
        return
    counts = Counter(mode for task in tasks for mode in fit._chosen(task.mode, None))
    if missing := [repr(mode) for mode in fit._chosen(None, None) if mode not in counts]:
        yield (
            f"No task covers mode {show.listed(missing)}, so the system's reliability and what to "
            "fix first leave it out. Add a task for it."
        )
    if twice := [repr(mode) for mode, count in counts.items() if count > 1]:
        yield (
            f"Several tasks cover mode {show.listed(twice)}. They count as separate parts, so the "
            "system's reliability and what to fix first hold only if there are several."
        )
