"""The study file, version 1. ``docs/formats.md`` specifies it.

A new model joins with a class of its own under ``[model]``, told apart by ``kind``.
"""

from __future__ import annotations

import tomllib
from pathlib import Path
from typing import Annotated, Any, Literal, get_args

from pydantic import BaseModel, ConfigDict, Discriminator, Tag, ValidationError

from bayesrel._errors import DataError, choices
from bayesrel._files import read_bytes
from bayesrel.tables._csv import decode
from bayesrel.tables._roles import Column

FORMAT_VERSION = 1
DEFAULT_SEED = 1
"""Commands repeat exactly unless told otherwise."""


class _Table(BaseModel):
    # Strict, so that a misspelt key or a quoted number is an error and not a default.
    model_config = ConfigDict(extra="forbid", strict=True, frozen=True)


class Data(_Table):
    file: str
    time: Column = None
    status: Column = None
    count: Column = None
    lower: Column = None
    upper: Column = None
    entry: Column = None
    cutoff: Column = None
    mode: Column = None
    unit: Column = None
    status_values: dict[str, str] | None = None
    time_unit: str | None = None
    decimal: str | None = None


class Model(_Table):
    kind: Literal["life"] = "life"
    family: str = "weibull"
    threshold: bool = False
    priors: dict[str, Any] = {}


class Accelerated(_Table):
    kind: Literal["accelerated"]
    family: str = "weibull"
    stresses: dict[str, str]
    temperature_unit: str | None = None
    profiles: dict[str, Any] = {}
    profile_column: str | None = None
    interactions: list[list[str]] = []
    varying_shape: bool | list[str] = False
    use: dict[str, Any] = {}
    priors: dict[str, Any] = {}


class Hazards(_Table):
    kind: Literal["proportional_hazards"]
    formula: str
    baseline: str = "spline"
    strata: str | list[str] = []
    frailty: str | None = None
    knots: int | list[float] | None = None
    use: dict[str, Any] = {}
    priors: dict[str, Any] = {}


_MODELS: dict[str, type[_Table]] = {
    "life": Model,
    "accelerated": Accelerated,
    "proportional_hazards": Hazards,
}


def _kind(table: Any) -> str:
    kind = table.get("kind", "life") if isinstance(table, dict) else getattr(table, "kind", "life")
    return str(kind)


_AnyModel = Annotated[
    Annotated[Model, Tag("life")]
    | Annotated[Accelerated, Tag("accelerated")]
    | Annotated[Hazards, Tag("proportional_hazards")],
    Discriminator(_kind),
]


class Compared(_Table):
    relations: dict[str, list[str]] | None = None
    families: list[str] | None = None


class Sampler(_Table):
    draws: int = 1000
    chains: int = 4
    seed: int = DEFAULT_SEED


class Asked(_Table):
    percentiles: list[float] | None = None
    times: list[float] | None = None


class Warranty(_Table):
    max_fraction: float = 0.05
    confidence: float = 0.9


class Costs(_Table):
    preventive_cost: float
    failure_cost: float
    currency: str | None = None


class Study(_Table):
    version: Literal[1]
    title: str | None = None
    data: Data
    model: _AnyModel = Model()
    compare: Compared | None = None
    sampler: Sampler = Sampler()
    questions: Asked = Asked()
    warranty: Warranty = Warranty()
    replacement: Costs | None = None


def read_study(path: Path) -> Study:
    """Read and check a study file."""
    text, assumed = decode(read_bytes(path), str(path))
    if assumed:
        raise DataError(
            f"{path}: a study file must be UTF-8, and this one is not. Save it as UTF-8."
        )
    try:
        plain = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        hint = " In a path, write / for \\." if "\\" in str(error) or "hex" in str(error) else ""
        raise DataError(f"{path}: this is not valid TOML: {error}.{hint}") from None
    version = plain.get("version")
    if type(version) is not int or version < 1:
        raise DataError(f"{path}: a study file starts with the line 'version = {FORMAT_VERSION}'.")
    if version > FORMAT_VERSION:
        raise DataError(
            f"{path}: this study has format version {version}; this bayesrel reads up to version "
            f"{FORMAT_VERSION}. Upgrade bayesrel."
        )
    try:
        return Study.model_validate(plain)
    except ValidationError as error:
        # A misspelt key is also a missing one; the misspelling is the cause.
        first = min(error.errors(), key=lambda found: found["type"] != "extra_forbidden")
        raise DataError(f"{path}: {_explain(first)}") from None


def _explain(error: Any) -> str:
    if error["type"] == "union_tag_invalid":
        kind = _kind(error["input"])
        return f"there is no kind of model {kind!r}. {choices(kind, _MODELS)}"
    place = [str(part) for part in error["loc"]]
    kind = place.pop(1) if place[0] == "model" and len(place) > 1 else ""
    *tables, key = place[:2]
    where = f"{key!r} in [{tables[0]}]" if tables else repr(key)
    if error["type"] == "extra_forbidden":
        owner: Any = Study.model_fields[tables[0]].annotation if tables else Study
        owner = _MODELS.get(kind) or next(iter(get_args(owner)), owner)
        kinds = [f'"{name}"' for name, model in _MODELS.items() if key in model.model_fields]
        mend = choices(key, owner.model_fields)
        if kind == "life" and kinds:
            mend = f"It needs kind = {' or '.join(kinds)}."
        if not tables and kinds:
            mend = f"It belongs under [model], as model.{key}."
        return f"there is no setting {where}. {mend}"
    if error["type"] == "missing":
        return f"{where} is missing. Add it."
    wanted = (
        "a table"
        if error["type"] == "model_type"
        else error["msg"].removeprefix("Input should be ")
    )
    return f"{where} should be {wanted}, not {error['input']!r}."
