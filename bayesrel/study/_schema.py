"""The study file, version 1. ``docs/formats.md`` specifies it.

A new model joins with a class of its own under ``[model]``, told apart by ``kind``.
"""

from __future__ import annotations

from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Discriminator, Tag

from bayesrel.io._roles import Column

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
