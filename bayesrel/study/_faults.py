"""Saying in a study file's own terms why it does not fit the schema."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, get_origin

from pydantic import BeforeValidator, ValidationError

from bayesrel._errors import choices
from bayesrel.models._registry import DEFAULT_KIND, KINDS
from bayesrel.study._data import contents_of
from bayesrel.study._schema import ANY_POLICY, Study
from bayesrel.study._tables import (
    ANY_MODEL,
    ByKind,
    ModelTable,
    Table,
    UnknownKind,
    is_class,
    kind_of,
    model_tables,
    types_in,
)


@dataclass(frozen=True)
class _Place:
    """The table that holds a fault."""

    table: type[Table] = Study
    path: tuple[str, ...] = ()
    by_kind: ByKind | None = None
    """What chose its class, if that depends on its kind."""

    def header(self, *keys: str) -> str:
        return f"[{'.'.join([*self.path, *keys])}]"


@dataclass(frozen=True)
class _Subtable:
    """What a key holds, if that is a table."""

    table: type[Table]
    by_kind: ByKind | None
    container: type | None
    """A list or dict, if the key holds several."""


def explained(error: ValidationError, document: dict[str, Any]) -> str:
    """The first fault in a study, where it is and how to mend it."""
    # A misspelt key is also a missing one; the misspelling is the cause.
    fault = min(error.errors(), key=lambda one: one["type"] != "extra_forbidden")
    steps: list[Any] = list(fault["loc"])
    task = f"task {steps[1] + 1}: " if steps[0] == "tasks" and steps[1:] else ""
    return task + _explained(fault, *_located(steps, document))


def _subtable(table: type[Table], key: str) -> _Subtable | None:
    if key not in table.model_fields:
        return None
    types = list(types_in(table.model_fields[key].rebuild_annotation()))
    inner = next((one for one in types if is_class(one, Table)), None)
    by_kind: Any = next((one.func for one in types if isinstance(one, BeforeValidator)), None)
    container: Any = next((one for one in map(get_origin, types) if one in (list, dict)), None)
    return _Subtable(inner, by_kind, container) if inner else None


def _located(steps: list[Any], given: Any) -> tuple[_Place, str, _Subtable | None]:
    """Follow pydantic's steps through the document, to the key of the fault and what it holds."""
    place = _Place()
    while True:
        key, *steps = steps
        inner, names = _subtable(place.table, key), [key]
        if inner and steps:
            given = given[key]
            if inner.container and isinstance(given, inner.container):
                item, *steps = steps
                given = given[item]  # type: ignore[index]
                names = [key, item] if inner.container is dict else names
        if not (inner and steps and isinstance(given, dict)):
            return place, ".".join(names), inner
        table = inner.by_kind and inner.by_kind.table_for(given)
        place = _Place(table or inner.table, (*place.path, *names), inner.by_kind)


def _explained(fault: Any, place: _Place, key: str, inner: _Subtable | None) -> str:
    cause, given = fault["type"], fault["input"]
    where = f"{key!r} in {place.header()}" if place.path else repr(key)
    by_kind = inner.by_kind if inner else None
    if by_kind and isinstance(fault.get("ctx", {}).get("error"), UnknownKind):
        return _unknown_kind(key, given, by_kind)
    named = KINDS.get(str(given)) if cause == "literal_error" and key == "kind" else None
    if named and named._reader:
        return (
            f'kind = "{given}" belongs under [model], and the table is then read as '
            f"{contents_of(named._reader)}."
        )
    if cause == "extra_forbidden":
        return f"there is no setting {where}. {_where_it_belongs(place, key)}"
    if cause == "missing" and by_kind and issubclass(place.table, ModelTable):
        kinds = by_kind.tables()
        ways = [f'kind = "{kind}"' for kind in kinds if kind != DEFAULT_KIND]
        if DEFAULT_KIND in kinds:
            ways.append("a family")
        return f"{place.header(key)} is missing. Add it, with {' or '.join(ways)}."
    if cause == "missing":
        return f"{where} is missing. Add it."
    wanted = {"model_type": "a table", "list_type": "a list"}.get(
        cause, fault["msg"].removeprefix("Input should be ")
    )
    wanted = "written [[tasks]], once for each" if key == "tasks" else wanted
    return f"{where} should be {wanted}, not {given!r}."


def _unknown_kind(key: str, given: Any, by_kind: ByKind) -> str:
    kind, kinds = kind_of(given), by_kind.tables()
    if by_kind is ANY_POLICY and not (isinstance(given, dict) and "kind" in given):
        return f"the policy needs a kind. {choices('', kinds)}"
    cause = {ANY_MODEL: "there is no kind of model", ANY_POLICY: "there is no kind of policy"}
    return f"{cause.get(by_kind, f'a {key} cannot be of kind')} {kind!r}. {choices(kind, kinds)}"


def _where_it_belongs(place: _Place, key: str) -> str:
    allowed = place.by_kind.tables() if place.by_kind else {}
    if place.table is allowed.get(DEFAULT_KIND) and (kinds := _kinds_with(key, allowed)):
        return f"It needs kind = {' or '.join(kinds)}."
    if not place.path and _kinds_with(key, model_tables()):
        return f"It belongs under [model], as model.{key}."
    if issubclass(place.table, ModelTable) and (headers := _submodels_with(key, place)):
        return f"It belongs under {', or under '.join(headers)}."
    return choices(key, place.table.model_fields)


def _kinds_with(key: str, tables: Mapping[str, type[Table]]) -> list[str]:
    return [f'"{kind}"' for kind, table in tables.items() if key in table.model_fields]


def _submodels_with(key: str, place: _Place) -> list[str]:
    headers = []
    for name in place.table.model_fields:
        inner = _subtable(place.table, name)
        if inner and inner.by_kind and _kinds_with(key, inner.by_kind.tables()):
            for_one = f"{place.header(name, 'NAME')} for one {name.removesuffix('s')}"
            headers.append(for_one if inner.container is dict else place.header(name))
    return headers
