"""The study file, version 1. ``docs/formats.md`` specifies it.

A new model joins with a class of its own under ``[model]``, told apart by ``kind``.
"""

from __future__ import annotations

import tomllib
from pathlib import Path
from typing import Annotated, Any, Literal, get_args

from pydantic import BaseModel, ConfigDict, Discriminator, Tag, ValidationError

from bayesrel._errors import DataError, ModelError, choices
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
    device: Column = None
    running: Column = None
    repair: Column = None
    cycle: Column = None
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


def _kind(table: Any) -> str:
    kind = table.get("kind", "life") if isinstance(table, dict) else getattr(table, "kind", "life")
    return str(kind)


class Phases(_Table):
    kind: Literal["phase_type"]
    order: int = 2
    priors: dict[str, Any] = {}


_OneLife = Annotated[Model, Tag("life")] | Annotated[Phases, Tag("phase_type")]


class Repaired(_Table):
    kind: Literal["cycles"]
    cycle: Annotated[_OneLife, Discriminator(_kind)]
    pooled: bool = False
    up_to: int | None = None
    priors: dict[str, Any] = {}


_MODELS: dict[str, type[_Table]] = {
    "life": Model,
    "phase_type": Phases,
    "accelerated": Accelerated,
    "proportional_hazards": Hazards,
    "cycles": Repaired,
}
_AnyModel = Annotated[
    _OneLife
    | Annotated[Accelerated, Tag("accelerated")]
    | Annotated[Hazards, Tag("proportional_hazards")]
    | Annotated[Repaired, Tag("cycles")],
    Discriminator(_kind),
]


class Compared(_Table):
    relations: dict[str, list[str]] | None = None
    families: list[str] | None = None
    orders: list[int] | None = None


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


class Renewal(_Table):
    limit: float | None = None
    replace_after: int | None = None
    periods: list[list[int]] | None = None
    horizon: float | None = None
    units: int | None = None
    confidence: float = 0.9
    times: list[float] | None = None
    repair_family: str | Literal[False] = "lognormal"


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
    renewal: Renewal = Renewal()


_OF_LOGS = ["renewal", "data.device", "data.running", "data.repair", "data.cycle"]
_OF_LIVES = ["questions", "warranty", "replacement"] + [
    f"data.{role}"
    for role in ("time", "count", "lower", "upper", "entry", "cutoff", "mode", "unit")
]
_ONLY_FOR = {
    **dict.fromkeys(_OF_LOGS, "cycles"),
    **dict.fromkeys(["compare.relations", "compare.families"], "accelerated"),
    "compare.orders": "phase_type",
}


def check_settings(study: Study) -> None:
    """Refuse what this kind of model would ignore."""
    given, kind = study.model_dump(exclude_unset=True), study.model.kind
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
        if error["loc"][-1] == "cycle":
            return f"a cycle cannot be of kind {kind!r}. {choices(kind, ['life', 'phase_type'])}"
        return f"there is no kind of model {kind!r}. {choices(kind, _MODELS)}"
    place = [str(part) for part in error["loc"]]
    kind = place.pop(1) if place[0] == "model" and len(place) > 1 else ""
    if place[:2] == ["model", "cycle"] and len(place) > 3:
        kind, place = place[2], ["model.cycle", *place[3:]]
    *tables, key = place[:2]
    where = f"{key!r} in [{tables[0]}]" if tables else repr(key)
    if error["type"] == "extra_forbidden":
        owner: Any = _MODELS.get(kind) or (
            Study.model_fields[tables[0]].annotation if tables else Study
        )
        owner = next(iter(get_args(owner)), owner)
        kinds = [f'"{name}"' for name, model in _MODELS.items() if key in model.model_fields]
        mend = choices(key, owner.model_fields)
        if kind == "life" and kinds:
            mend = f"It needs kind = {' or '.join(kinds)}."
        if kind == "cycles" and key in ("order", "family", "threshold"):
            mend = "It belongs under [model.cycle]."
        if not tables and kinds:
            mend = f"It belongs under [model], as model.{key}."
        return f"there is no setting {where}. {mend}"
    if error["type"] == "missing" and key == "cycle":
        return '[model.cycle] is missing. Add it, with kind = "phase_type" or a family.'
    if error["type"] == "missing":
        return f"{where} is missing. Add it."
    wanted = (
        "a table"
        if error["type"] == "model_type"
        else error["msg"].removeprefix("Input should be ")
    )
    return f"{where} should be {wanted}, not {error['input']!r}."
