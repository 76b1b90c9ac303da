"""A study's table, by the reader of its kind."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, get_type_hints

from pydantic import TypeAdapter, ValidationError

from bayesrel._errors import ModelError, choices
from bayesrel._messages import Text, Wording
from bayesrel.io._read import read
from bayesrel.io._read_dates import read_dates
from bayesrel.io._read_nevada import read_nevada
from bayesrel.io._read_profile import read_profile
from bayesrel.models._model import Model
from bayesrel.models._registry import KINDS, kind_names
from bayesrel.study._schema import Data

DEFAULT_TABLE = "ages"
READERS: dict[str, Callable[..., Any]] = {
    DEFAULT_TABLE: read,
    "nevada": read_nevada,
    "dates": read_dates,
}
"""Of life data, by the kind of table."""
CONTENTS = {
    "read_nevada": "a Nevada chart",
    "read_cycles": "a maintenance log",
    "read_profile": "a stress profile",
}
"""What some readers read, in a sentence. By name, since a public function is held in a wrapper."""


def every_reader() -> dict[str, Callable[..., Any]]:
    """Also of profiles, and of the models that have their own, under the kind of the model."""
    of_models = {kind: reader for kind in kind_names() if (reader := KINDS[kind]._reader)}
    return {**READERS, **of_models, "profile": read_profile}


def contents_of(reader: Callable[..., Any]) -> str:
    return CONTENTS.get(reader.__name__, "that model's own kind of data")


def options_of(reader: Callable[..., Any]) -> list[str]:
    return list(inspect.signature(reader).parameters)[1:]


def source_of(data: Data, study_file: Path | None) -> Path:
    return (study_file.parent if study_file else Path()) / Path(data.file).expanduser()


def table_of(data: Data, study_file: Path | None, model: Model | None = None) -> Any:
    """Life data, unless the model has a reader of its own."""
    readers = READERS
    if model and model._reader:
        if data.kind != DEFAULT_TABLE:
            raise ModelError(
                f'A model of kind = "{model._kind}" reads {contents_of(model._reader)}, not a '
                f'table of kind "{data.kind}".'
            )
        readers = READERS | {DEFAULT_TABLE: model._reader}
    options = data.model_dump(exclude={"file", "kind"}, exclude_unset=True)
    check_options(data.kind, readers, options)
    return readers[data.kind](source_of(data, study_file), **options)


def check_options(
    kind: str, readers: Mapping[str, Callable[..., Any]], options: Mapping[str, Any]
) -> None:
    takes = {name: options_of(reader) for name, reader in readers.items()}
    if kind not in takes:
        raise ModelError(f"There is no kind of table {kind!r}. {choices(kind, takes)}")
    for key in sorted(options.keys() - takes[kind]):
        kinds = " or ".join(f'"{name}"' for name in takes if key in takes[name])
        give = Wording("Give the table kind = ", command="Give --kind ")
        remedy = Text(give, f"{kinds}, or remove it.") if kinds else choices(key, takes[kind])
        raise ModelError(f"{key!r} is not an option for this kind of data.", remedy)
    if kind == "dates" and not options.get("time_unit"):
        months = Wording('time_unit = "months"', command="--time-unit months")
        raise ModelError("Dates need a unit for the ages.", Text("Add one, as ", months, "."))


def check_types(reader: Callable[..., Any], options: Mapping[str, Any]) -> None:
    """For options that have not been through the schema of a study."""
    hints = get_type_hints(reader)
    for key, value in options.items():
        try:
            TypeAdapter(hints[key]).validate_python(value, strict=True)
        except ValidationError as error:
            wanted = error.errors()[0]["msg"].removeprefix("Input should be ")
            raise ModelError(f"{key!r} should be {wanted}, not {value!r}.") from None
