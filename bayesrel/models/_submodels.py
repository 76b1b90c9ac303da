"""Models within a model, such as those of failure modes or of cycles, and their draws stacked."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from bayesrel._errors import about
from bayesrel.inference._diagnostics import Diagnostics
from bayesrel.inference._nuts import Draws
from bayesrel.inference._record import Record
from bayesrel.inference._sample import Request, Run
from bayesrel.models._model import Model
from bayesrel.models._optimum import Optimum
from bayesrel.observations._life_data import LifeData

_Label = TypeVar("_Label")


@dataclass(frozen=True)
class Submodel:
    """A model with its share of the data. Its errors say which ``subject`` they concern."""

    model: Model
    data: LifeData
    subject: str
    number: int
    """It keeps this part's random numbers apart from those of the others."""
    remedy: str = ""
    """What any of its errors may add."""

    @cached_property
    def problem(self) -> Any:
        with about(self.subject, self.remedy):
            return self.model._prepare(self.data)

    def posterior(self, request: Request) -> Record:
        problem = self.problem
        with about(self.subject, self.remedy):
            return problem.posterior(request.part(self.number))

    def optimum(self) -> Optimum:
        problem = self.problem
        with about(self.subject):
            return problem.optimum()


def stacked(parts: Mapping[_Label, Draws]) -> tuple[Draws, dict[str, list[_Label]]]:
    """Each variable along a new axis after chain and draw; and for each, the parts that have it."""
    owners: dict[str, list[_Label]] = {}
    for label, draws in parts.items():
        for name in draws:
            owners.setdefault(name, []).append(label)
    return {
        name: np.stack([parts[label][name] for label in labels], axis=2)
        for name, labels in owners.items()
    }, owners


def stacked_in_common(parts: Sequence[Draws]) -> Draws:
    """Only the variables that all parts have, so that one set of labels serves them all."""
    draws, owners = stacked(dict(enumerate(parts)))
    return {name: values for name, values in draws.items() if len(owners[name]) == len(parts)}


def unstacked(draws: Draws, owners: Mapping[str, Sequence[_Label]], label: _Label) -> Draws:
    """The draws of one part."""
    return {
        name: draws[name][:, :, labels.index(label)]
        for name, labels in owners.items()
        if label in labels
    }


def as_one(runs: Sequence[Run], request: Request) -> Run:
    """Separate runs as one, without their draws. It is as good as the worst."""
    health = Diagnostics(
        sum(run.diagnostics.divergences for run in runs),
        max(run.diagnostics.max_rhat for run in runs),
        min(run.diagnostics.min_ess for run in runs),
    )
    statistics = stacked_in_common([run.statistics for run in runs])
    statistics["diverging"] = np.asarray(statistics["diverging"].any(axis=2))
    settings = max((run.settings for run in runs), key=lambda made: made["attempt"])
    return Run({}, statistics, health, settings | {"seed": request.seed})
