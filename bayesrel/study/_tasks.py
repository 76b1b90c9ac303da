"""Carrying out a study that has ``[[tasks]]``: a maintenance plan."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from bayesrel._arguments import fraction
from bayesrel._errors import ModelError, about
from bayesrel._views import views_of
from bayesrel.analysis._plan import Alternative, PlanFindings, examine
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
from bayesrel.lives._life import Life
from bayesrel.models._fit import Fit
from bayesrel.models._model import Model
from bayesrel.models._registry import model_from_plain
from bayesrel.observations._life_data import LifeData
from bayesrel.study._schema import Data, Study, Task
from bayesrel.study._settings import kinds_with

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
    return views_of(fit.model).task_life(fit, task.mode)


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
            views = views_of(_model(table))
            if not views.has_one_life:
                raise ModelError(f'A model of kind = "{table.kind}" has no one life to maintain.')
            if task.mode is not None and not views.has_modes:
                hint = "So must the alternative be, with its family under alternative.every."
                raise ModelError(
                    f"mode is for a model of kind = {kinds_with(lambda other: other.has_modes)}.",
                    hint if table is task.alternative else "",
                )
        _decided(task, Life.known("weibull", shape=2, scale=1))

    @property
    def sources(self) -> dict[str, Data]:
        """The table behind each fit."""
        of_tasks = {task.name: task.data for task in self.study.tasks if task.data}
        return of_tasks | ({COMMON: self.study.data} if self.study.data else {})

    def examine(self, tables: dict[str, LifeData]) -> PlanFindings:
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
        findings = examine(plan, study.title, study.plan.currency, fits, rivals)
        cautions = [
            c
            for key, fit in fits.items()
            for c in views_of(fit.model).task_cautions(fit, self._modes_on(key))
        ]
        return replace(findings, cautions=[*dict.fromkeys(cautions), *findings.cautions])

    def _modes_on(self, key: str) -> list[Any]:
        """The mode of each task that reads the same table as this fit."""
        return [
            task.mode
            for task in self.study.tasks
            if (task.data or self.study.data) == self.sources[key]
        ]
