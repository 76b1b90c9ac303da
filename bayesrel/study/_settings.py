"""Settings of a study that its kind of model, or its kind of report, would ignore."""

from __future__ import annotations

from typing import Any

from bayesrel._errors import ModelError
from bayesrel.study._schema import Study

_OF_LOGS = ["renewal", "data.device", "data.running", "data.repair", "data.cycle"]
_OF_LIVES = ["questions", "warranty", "fleet", "replacement"] + [
    f"data.{role}"
    for role in ("time", "count", "lower", "upper", "entry", "cutoff", "mode", "unit")
]
_ONLY_FOR = {
    **dict.fromkeys(_OF_LOGS, "cycles"),
    **dict.fromkeys(["compare.relations", "compare.families"], "accelerated"),
    "compare.orders": "phase_type",
}


def _check_plan(study: Study, given: dict[str, Any]) -> None:
    for table in ("compare", "questions", "warranty", "fleet", "replacement", "renewal"):
        if table in given:
            raise ModelError(f"A study with [[tasks]] has no use for [{table}]. Remove it.")
    if "model" in given and study.data is None and all(task.model for task in study.tasks):
        raise ModelError("Every task has its own model, so [model] is not used. Remove it.")
    for task in given["tasks"]:
        for name in _OF_LOGS[1:]:
            if (key := name.partition(".")[2]) in task.get("data", {}):
                raise ModelError(f"Task {task['name']!r}: {key!r} is a column of a log. Remove it.")


def check_settings(study: Study) -> None:
    """Refuse what this kind of model would ignore."""
    given, kind = study.model_dump(exclude_unset=True), study.model.kind
    if study.tasks:
        _check_plan(study, given)
    elif study.data is None:
        raise ModelError("'data' is missing. Add a table [data] with the file.")
    elif "plan" in given:
        raise ModelError("[plan] needs [[tasks]]. Add them, or remove it.")
    unused = [table for table in ("questions", "replacement") if given.get(table) is not None]
    unused += ["compare"] * bool(study.compare and kind == "phase_type")
    if study.on_warranty and unused and kind != "cycles":
        raise ModelError(
            f"This study asks for the warranty report, which has no use for [{unused[0]}]. Move "
            "that to a study of its own."
        )
    if study.fleet and study.warranty.in_service is not None:
        raise ModelError("[fleet] gives the units in service. Remove in_service from [warranty].")
    if study.compare and kind not in ("accelerated", "phase_type"):
        raise ModelError(
            '[compare] is for a model of kind = "accelerated" or "phase_type". Remove it.'
        )
    for name in [*_ONLY_FOR, *_OF_LIVES]:
        table, _, key = name.partition(".")
        if given.get(table) is None or (key and key not in given[table]):
            continue
        what = f"{key!r} in [{table}]" if key else f"[{table}]"
        if _ONLY_FOR.get(name, kind) != kind:
            raise ModelError(f'{what} is for a model of kind = "{_ONLY_FOR[name]}". Remove it.')
        if name in _OF_LIVES and kind == "cycles":
            raise ModelError(
                f'A model of kind = "cycles" has no use for {what}. Its columns are device, '
                "running and repair, and its questions go under [renewal]."
            )
