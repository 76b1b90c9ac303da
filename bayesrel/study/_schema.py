"""The study file, version 1. ``docs/formats.md`` specifies it.

A new model joins with a class of its own under ``[model]``, told apart by ``kind``.
"""

from __future__ import annotations

from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Discriminator, Tag

from bayesrel._errors import ModelError
from bayesrel.tables._roles import Column

FORMAT_VERSION = 1
DEFAULT_SEED = 1
"""Commands repeat exactly unless told otherwise."""


class _Table(BaseModel):
    # Strict, so that a misspelt key or a quoted number is an error and not a default.
    model_config = ConfigDict(extra="forbid", strict=True, frozen=True)


class Data(_Table):
    file: str
    kind: Literal["ages", "nevada", "dates"] = "ages"
    time: Column = None
    status: Column = None
    count: Column = None
    lower: Column = None
    upper: Column = None
    entry: Column = None
    cutoff: Column = None
    mode: Column = None
    unit: Column = None
    failures: Column = None
    suspensions: Column = None
    device: Column = None
    running: Column = None
    repair: Column = None
    cycle: Column = None
    status_values: dict[str, str] | None = None
    time_unit: str | None = None
    decimal: str | None = None
    sheet: str | int | None = None
    encoding: str | None = None
    header_row: int | None = None
    lot: Column = None
    shipped: Column = None
    returns: list[str] | None = None
    ages: str = "interval"
    first_age: float = 1.0
    layout: str | None = None
    oldest: int | None = None
    cumulative: bool | None = None
    warranty: float | None = None
    in_service: Column = None
    failed: Column = None
    as_of: Any = None
    removed: Column = None
    date_order: str | None = None


class Model(_Table):
    kind: Literal["life"] = "life"
    family: str = "weibull"
    threshold: bool = False
    defective: bool = False
    by: str | None = None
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


def kind_of(table: Any) -> str:
    kind = table.get("kind", "life") if isinstance(table, dict) else getattr(table, "kind", "life")
    return str(kind)


class Phases(_Table):
    kind: Literal["phase_type"]
    order: int = 2
    priors: dict[str, Any] = {}


_OneLife = Annotated[Model, Tag("life")] | Annotated[Phases, Tag("phase_type")]


class Repaired(_Table):
    kind: Literal["cycles"]
    cycle: Annotated[_OneLife, Discriminator(kind_of)]
    pooled: bool = False
    up_to: int | None = None
    priors: dict[str, Any] = {}


class Modes(_Table):
    kind: Literal["failure_modes"]
    every: Model | None = None
    modes: dict[str, Model] = {}
    shared: str | None = None
    unknown: str | list[str | int] = []
    priors: dict[str, Any] = {}


MODELS: dict[str, type[_Table]] = {
    "life": Model,
    "phase_type": Phases,
    "accelerated": Accelerated,
    "proportional_hazards": Hazards,
    "cycles": Repaired,
    "failure_modes": Modes,
}
_AnyModel = Annotated[
    _OneLife
    | Annotated[Accelerated, Tag("accelerated")]
    | Annotated[Hazards, Tag("proportional_hazards")]
    | Annotated[Repaired, Tag("cycles")]
    | Annotated[Modes, Tag("failure_modes")],
    Discriminator(kind_of),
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
    length: float | None = None
    claim_cost: float | None = None
    policy: str = "free_replacement"
    units: int | None = None
    discount_rate: float = 0.0
    budget_per_unit: float | None = None
    currency: str | None = None
    horizon: float | None = None
    period: float | None = None
    shipments: Any = None
    in_service: bool | None = None
    back_test: int | None = None
    compare: bool = True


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


class AtLeastCost(_Table):
    kind: Literal["age", "block", "periodic"]
    preventive_cost: float
    failure_cost: float


class MostAvailable(_Table):
    kind: Literal["availability"]
    preventive_time: float
    repair_time: float


class AboveFloor(_Table):
    kind: Literal["longest_interval"]
    floor: float
    confidence: float = 0.9
    preventive_cost: float | None = None
    failure_cost: float | None = None


class SemiMarkov(_Table):
    kind: Literal["semi_markov"]
    steps: int | None = None
    running: float
    repair: float
    preventive: float
    on_failure: float
    on_stop: float
    after_repair: float
    after_preventive: float
    repair_time: float
    preventive_time: float


POLICIES: dict[str, type[_Table]] = {
    **dict.fromkeys(["age", "block", "periodic"], AtLeastCost),
    "availability": MostAvailable,
    "longest_interval": AboveFloor,
    "semi_markov": SemiMarkov,
}
_AnyPolicy = Annotated[
    Annotated[AtLeastCost, Tag("age")]
    | Annotated[AtLeastCost, Tag("block")]
    | Annotated[AtLeastCost, Tag("periodic")]
    | Annotated[MostAvailable, Tag("availability")]
    | Annotated[AboveFloor, Tag("longest_interval")]
    | Annotated[SemiMarkov, Tag("semi_markov")],
    Discriminator(kind_of),
]


class Task(_Table):
    name: str
    data: Data | None = None
    model: _AnyModel | None = None
    mode: str | int | list[str | int] | None = None
    alternative: _AnyModel | None = None
    current: float | None = None
    policy: _AnyPolicy


class Upkeep(_Table):
    currency: str | None = None
    wear: float | dict[str, float] = 0.02
    floor: float | None = None


class Study(_Table):
    version: Literal[1]
    title: str | None = None
    data: Data | None = None
    model: _AnyModel = Model()
    compare: Compared | None = None
    sampler: Sampler = Sampler()
    questions: Asked = Asked()
    warranty: Warranty = Warranty()
    fleet: Data | None = None
    replacement: Costs | None = None
    renewal: Renewal = Renewal()
    tasks: list[Task] = []
    plan: Upkeep = Upkeep()

    @property
    def on_warranty(self) -> bool:
        """Whether it asks for the warranty report."""
        return bool(self.fleet or self.warranty.model_fields_set - {"max_fraction", "confidence"})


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
