"""A maintenance plan: a policy for each task, and the system that they keep running."""

from __future__ import annotations

import math
from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from types import MappingProxyType
from typing import TYPE_CHECKING, Any

import pandas as pd

from bayesrel import _display as show
from bayesrel._arguments import fraction
from bayesrel._errors import ModelError, a_type
from bayesrel._files import PathLike
from bayesrel._views import view
from bayesrel.cells._headers import same_unit
from bayesrel.decisions._ageing import AgeingCurve, checked_wear
from bayesrel.decisions._policy import Policy
from bayesrel.lives._system import SystemLife, series

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from bayesrel.models._fit import Fit


class MaintenancePlan(show.Displayed):
    """The tasks of one system, from `maintenance_plan`.

    Attributes
    ----------
    tasks : mapping of Policy
        By name.
    system : SystemLife
        The tasks' lives in series, without maintenance.
    floor : float or None
        As given.
    """

    def __init__(
        self, tasks: Mapping[str, Policy], wear: dict[str, float], floor: float | None
    ) -> None:
        self.tasks, self.floor, self._wear = MappingProxyType(dict(tasks)), floor, wear
        self.system: SystemLife = series({name: task._life for name, task in tasks.items()})

    @cached_property
    def ageing(self) -> AgeingCurve:
        """The reliability of the components that get a service, at the planned intervals.

        The curve does not follow repairs, so one that runs to failure would only drag it to 0.
        """
        ages = {name: self.tasks[name].age for name in self._serviced}
        ages = ages or dict.fromkeys(self.tasks, math.inf)
        lives = {name: self.system.components[name] for name in ages}
        return AgeingCurve(lives, ages, {name: self._wear[name] for name in ages})

    @property
    def _serviced(self) -> list[str]:
        return [k for k, task in self.tasks.items() if task._decided and math.isfinite(task.age)]

    def _left_out(self) -> str:
        """A further sentence, if the ageing curve does not cover every task."""
        others = [name for name in self.tasks if name not in self.ageing.intervals]
        return (
            f" Not counted, since no service is planned: {show.listed(others)}." if others else ""
        )

    @property
    def overhaul_time(self) -> float | None:
        """When maintenance can no longer restore the ``floor``; None without one."""
        return None if self.floor is None else self.ageing.overhaul_time(self.floor)

    @property
    def cautions(self) -> list[str]:
        """Those of the tasks, each said once."""
        return list(show.gathered({name: task.cautions for name, task in self.tasks.items()}))

    def to_frame(self) -> pd.DataFrame:
        """A row for each task.

        Returns
        -------
        DataFrame
            ``policy``, ``interval``, the expected ``saving`` against running to failure,
            ``prob_worthwhile``, ``current``, the expected ``current_loss``,
            ``value_of_information``, and the ``unit`` of those three amounts. They are NaN where
            the data cannot say.
        """
        rows = {
            name: {
                "policy": task._criterion.kind,
                "interval": task.age,
                "saving": task.saving.mean,
                "prob_worthwhile": task.prob_worthwhile,
                "current": math.nan if task.current is None else task.current,
                "current_loss": math.nan if task.current_loss is None else task.current_loss.mean,
                "value_of_information": task.value_of_information,
                "unit": f"{task._criterion.noun} {task._criterion.unit()}".strip(),
            }
            for name, task in self.tasks.items()
        }
        frame = pd.DataFrame.from_dict(rows, orient="index").rename_axis("task")
        open_ = [name for name, task in self.tasks.items() if not task._decided]
        frame.loc[open_, frame.columns.difference(["policy", "current", "unit"])] = math.nan
        return frame

    def plot(self, ax: Axes | None = None, **options: Any) -> Axes:
        """Plot the system's reliability under the plan.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
        **options
            Passed to `bayesrel.plots.ageing`.

        Returns
        -------
        matplotlib.axes.Axes
        """
        return self.ageing.plot(ax, **{"floor": self.floor, **options})

    def report(
        self,
        path: PathLike,
        *,
        title: str | None = None,
        currency: str | None = None,
        fits: Mapping[str, Fit] | None = None,
    ) -> Path:
        """Write a self-contained HTML report, with a row for each task first.

        Parameters
        ----------
        path : path
        title : str, optional
        currency : str, optional
            A label for the costs, such as "EUR".
        fits : mapping, optional
            The fits behind the tasks, by name, to add their data, priors and diagnostics.

        Returns
        -------
        Path
        """
        return view("plan_report", self, path, title, currency, fits)

    def _table(self, currency: str | None = None) -> show.Table:
        units = {task._criterion.gain_unit(currency) for task in self.tasks.values()}
        common = units.pop() if len(units) == 1 else None
        today = any(task.current is not None for task in self.tasks.values())
        rows = []
        for name, task in self.tasks.items():

            def amount(value: float, task: Policy = task) -> str:
                plain = common and math.isfinite(value)
                return show.rough(value) if plain else task._criterion.amount(value, currency)

            row = [name, task._headline() if task._decided else "The data cannot say", "", ""]
            if task._decided and math.isfinite(task.age) and not math.isnan(task.prob_worthwhile):
                sure = task._life._size == 1
                chance = (
                    ("yes" if task.prob_worthwhile else "no")
                    if sure
                    else show.chance(task.prob_worthwhile)
                )
                row[2:] = [amount(task.saving.mean), chance]
            if today:
                lost = task._against_today()
                row += [
                    "" if task.current is None else task._today(),
                    lost if isinstance(lost, str) else amount(lost),
                ]
            rows.append(row)
        header = [
            "task",
            "decision",
            show.titled("saving against running to failure", common),
            "probability that it pays",
        ]
        if today:
            header += ["today", show.titled("saving against today", common)]
        return show.Table(header, rows)

    def _overhaul(self) -> list[str]:
        if (time := self.overhaul_time) is None:
            return []
        if math.isinf(time):
            return ["Under this plan no service loses reliability, so no overhaul falls due."]
        return [
            f"Overhaul at {self.system._provenance.age(time)}: from then on, maintenance cannot "
            f"restore a reliability of {self.floor:.10g}.{self._left_out()}"
        ]

    def _parts(self) -> list[str | show.Table]:
        heading = "Maintenance plan. Savings are expected values."
        return [heading, self._table(), *self._overhaul(), *show.caution_lines(self.cautions)]


def maintenance_plan(
    tasks: Mapping[str, Policy],
    *,
    wear: Mapping[str, float] | float = 0.02,
    floor: float | None = None,
) -> MaintenancePlan:
    """Put the policies of a system's components, or of its modes of failure, into one plan.

    Each task keeps its own interval. The components are taken to be in series.

    Parameters
    ----------
    tasks : mapping
        A `Policy` for each task, by name. They may be of different kinds.
    wear : float or mapping, default 0.02
        As in `ageing_curve`. It bears on the ageing curve and the overhaul, not on the intervals.
    floor : float, optional
        The system is due for an overhaul when maintenance cannot restore this reliability.

    Returns
    -------
    MaintenancePlan
    """
    if (
        not isinstance(tasks, Mapping)
        or not tasks
        or not all(isinstance(name, str) for name in tasks)
    ):
        raise ModelError("tasks must be a dict by name, like {'pump': optimal_replacement(...)}.")
    for name, task in tasks.items():
        if not isinstance(task, Policy):
            raise ModelError(
                f"Task {name!r} must be the result of a policy, such as optimal_replacement, not "
                f"{a_type(task)}."
            )
        if not task.age:
            raise ModelError(f"Task {name!r} has an interval of 0. Check the signs of its returns.")
    units = {
        name: unit for name, task in tasks.items() if (unit := task._life._provenance.time_unit)
    }
    if not same_unit(list(units.values())):
        each = show.listed([f"{name!r} is in {unit}" for name, unit in units.items()])
        raise ModelError(
            f"The tasks are in different units: {each}. Convert the ages in their tables to one "
            "or, if they are in one already, read them with one time_unit."
        )
    least = None if floor is None else fraction("floor", floor)
    return MaintenancePlan(tasks, checked_wear(wear, list(tasks)), least)
