"""The tables of a study file whose keys depend on their ``kind``.

A model's table is made from its declared options, and only when a study is read, so that a kind
which is defined after this import has one too.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cache, partial, reduce
from operator import or_
from types import UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from pydantic import BaseModel, BeforeValidator, ConfigDict, SerializeAsAny, create_model

from bayesrel.models._model import Model
from bayesrel.models._options import REQUIRED
from bayesrel.models._registry import DEFAULT_KIND, KINDS, kind_names


class Table(BaseModel):
    # Strict, so that a misspelt key or a quoted number is an error and not a default.
    model_config = ConfigDict(extra="forbid", strict=True, frozen=True)


class KindTable(Table):
    kind: str


class ModelTable(KindTable):
    # An option of a type that no file can hold must not keep the other kinds from being read.
    model_config = ConfigDict(arbitrary_types_allowed=True)


class UnknownKind(ValueError):
    """No table of that kind may stand in this place."""


@dataclass(frozen=True)
class ByKind:
    """Validates a table with the class of its kind."""

    tables: Callable[[], Mapping[str, type[KindTable]]]

    def table_for(self, given: Any) -> type[KindTable] | None:
        tables = self.tables()
        return next(iter(tables.values())) if len(tables) == 1 else tables.get(kind_of(given))

    def __call__(self, given: Any) -> KindTable:
        if (table := self.table_for(given)) is None:
            raise UnknownKind
        return table.model_validate(given)


def kind_of(table: Any) -> str:
    if isinstance(table, KindTable):
        return table.kind
    return str(table.get("kind", DEFAULT_KIND)) if isinstance(table, dict) else DEFAULT_KIND


def model_tables(allowed: tuple[type, ...] = (Model,)) -> dict[str, type[ModelTable]]:
    """By kind, for every registered model of these classes."""
    return {kind: _table(KINDS[kind]) for kind in kind_names() if issubclass(KINDS[kind], allowed)}


ANY_MODEL = ByKind(model_tables)


@cache
def _table(model_type: type[Model]) -> type[ModelTable]:
    kind = model_type._kind
    fields: dict[str, Any] = {"kind": (Literal[kind], kind if kind == DEFAULT_KIND else ...)}
    for key, option in model_type._settings().items():
        fields[key] = (
            _with_tables(option.type),
            ... if option.default is REQUIRED else option.default,
        )
    return create_model(model_type.__name__, __base__=ModelTable, **fields)


def _with_tables(annotation: Any) -> Any:
    """An option's type, with a table in the place of the classes of model in it."""
    if not submodel_types(annotation):
        return annotation
    members = alternatives(annotation)
    models = tuple(filter(_is_model, members))
    types = [
        get_origin(member)[tuple(map(_with_tables, get_args(member)))]
        if submodel_types(member)
        else member
        for member in members
        if member not in models
    ]
    if models:
        by_kind = ByKind(partial(model_tables, models))
        types.insert(0, Annotated[SerializeAsAny[ModelTable], BeforeValidator(by_kind)])
    return reduce(or_, types)


def alternatives(annotation: Any) -> tuple[Any, ...]:
    """The members of a union, or else the type itself."""
    return get_args(annotation) if get_origin(annotation) in (Union, UnionType) else (annotation,)


def submodel_types(annotation: Any) -> tuple[type, ...]:
    """The classes of model anywhere in an option's type."""
    return tuple(filter(_is_model, types_in(annotation)))


def types_in(annotation: Any) -> Iterator[Any]:
    """A type, and then all that it is made of."""
    yield annotation
    for argument in get_args(annotation):
        yield from types_in(argument)


def is_class(annotation: Any, base: type) -> bool:
    return isinstance(annotation, type) and issubclass(annotation, base)


def _is_model(annotation: Any) -> bool:
    return is_class(annotation, Model)
