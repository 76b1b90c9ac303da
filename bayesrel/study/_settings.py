"""Settings of a study that its kind of model, or its kind of report, would ignore."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from bayesrel._errors import ModelError
from bayesrel._views import views_of
from bayesrel.models._registry import KINDS
from bayesrel.report._base_views import BaseViews
from bayesrel.study._schema import Study

_LOG_COLUMNS = ("device", "running", "repair", "cycle")


def kinds_with(capability: Callable[[BaseViews[Any]], bool]) -> str:
    """The kinds of model that have it, quoted for a message."""
    kinds = sorted(kind for kind, model in KINDS.items() if capability(views_of(model)))
    return " or ".join(f'"{kind}"' for kind in kinds)


def _takes_compare(views: BaseViews[Any]) -> bool:
    return any(name.startswith("compare.") for name in views.study_settings)


def _check_plan(study: Study, given: dict[str, Any]) -> None:
    for table in ("compare", "questions", "warranty", "fleet", "replacement", "renewal"):
        if table in given:
            raise ModelError(f"A study with [[tasks]] has no use for [{table}]. Remove it.")
    if "model" in given and study.data is None and all(task.model for task in study.tasks):
        raise ModelError("Every task has its own model, so [model] is not used. Remove it.")
    for task in given["tasks"]:
        for key in _LOG_COLUMNS:
            if key in task.get("data", {}):
                raise ModelError(f"Task {task['name']!r}: {key!r} is a column of a log. Remove it.")


def check_settings(study: Study) -> None:
    """Refuse what this kind of model would ignore."""
    given, views = study.model_dump(exclude_unset=True), views_of(KINDS[study.model.kind])
    if study.tasks:
        _check_plan(study, given)
    elif study.data is None:
        raise ModelError("'data' is missing. Add a table [data] with the file.")
    elif "plan" in given:
        raise ModelError("[plan] needs [[tasks]]. Add them, or remove it.")
    unused = [table for table in ("questions", "replacement") if given.get(table) is not None]
    if study.compare and _takes_compare(views) and not views.warranty_compare:
        unused.append("compare")
    if study.on_warranty and unused and "warranty" in views.study_settings:
        raise ModelError(
            f"This study asks for the warranty report, which has no use for [{unused[0]}]. Move "
            "that to a study of its own."
        )
    if study.fleet and study.warranty.in_service is not None:
        raise ModelError("[fleet] gives the units in service. Remove in_service from [warranty].")
    if study.compare and not _takes_compare(views):
        kinds = kinds_with(_takes_compare)
        raise ModelError(f"[compare] is for a model of kind = {kinds}. Remove it.")
    usual = BaseViews.study_settings
    declared = [name for model in KINDS.values() for name in views_of(model).study_settings]
    # A setting of another kind of data says most about what was meant, so it comes first.
    special = sorted(
        (n for n in declared if n not in usual), key=lambda n: n.startswith("compare.")
    )
    for name in [*special, *usual]:
        table, _, key = name.partition(".")
        is_given = given.get(table) is not None and (not key or key in given[table])
        if is_given and name not in views.study_settings:
            raise _unused(name, study.model.kind, views)


def _unused(name: str, kind: str, views: BaseViews[Any]) -> ModelError:
    table, _, key = name.partition(".")
    what = f"{key!r} in [{table}]" if key else f"[{table}]"
    if name in BaseViews.study_settings:
        return ModelError(f'A model of kind = "{kind}" has no use for {what}.', views.study_hint)
    kinds = kinds_with(lambda other: name in other.study_settings)
    return ModelError(f"{what} is for a model of kind = {kinds}.", "Remove it.")
