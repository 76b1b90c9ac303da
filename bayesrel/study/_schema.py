"""The study file, version 1. ``docs/formats.md`` specifies it.

The keys of ``[model]`` are not here: they follow from the options that each kind declares.
"""

from __future__ import annotations

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, SerializeAsAny

from bayesrel.inference._backend import SamplerName
from bayesrel.io._roles import Column
from bayesrel.study._tables import ANY_MODEL, ByKind, KindTable, ModelTable, Table

FORMAT_VERSION = 1
DEFAULT_SEED = 1
"""Commands repeat exactly unless told otherwise."""


class Data(Table):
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
    records_from: Any = None
    date_order: str | None = None
    date_system: int | None = None


class Compared(Table):
    relations: dict[str, list[str]] | None = None
    families: list[str] | None = None
    orders: list[int] | None = None


class Sampler(Table):
    draws: int = 1000
    chains: int = 4
    seed: int = DEFAULT_SEED
    sampler: SamplerName = "nutpie"


class Asked(Table):
    percentiles: list[float] | None = None
    times: list[float] | None = None


class Warranty(Table):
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


class Costs(Table):
    preventive_cost: float
    failure_cost: float
    currency: str | None = None


class Renewal(Table):
    limit: float | None = None
    replace_after: int | None = None
    periods: list[list[int]] | None = None
    horizon: float | None = None
    units: int | None = None
    confidence: float = 0.9
    times: list[float] | None = None
    repair_family: str | Literal[False] = "lognormal"


class AtLeastCost(KindTable):
    kind: Literal["age", "block", "periodic"]
    preventive_cost: float
    failure_cost: float


class MostAvailable(KindTable):
    kind: Literal["availability"]
    preventive_time: float
    repair_time: float


class AboveFloor(KindTable):
    kind: Literal["longest_interval"]
    floor: float
    confidence: float = 0.9
    preventive_cost: float | None = None
    failure_cost: float | None = None


class SemiMarkov(KindTable):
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


POLICIES: dict[str, type[KindTable]] = {
    **dict.fromkeys(["age", "block", "periodic"], AtLeastCost),
    "availability": MostAvailable,
    "longest_interval": AboveFloor,
    "semi_markov": SemiMarkov,
}
ANY_POLICY = ByKind(lambda: POLICIES)
_AnyPolicy = Annotated[SerializeAsAny[KindTable], BeforeValidator(ANY_POLICY)]
_AnyModel = Annotated[SerializeAsAny[ModelTable], BeforeValidator(ANY_MODEL)]


class Task(Table):
    name: str
    data: Data | None = None
    model: _AnyModel | None = None
    mode: str | int | list[str | int] | None = None
    alternative: _AnyModel | None = None
    current: float | None = None
    policy: _AnyPolicy


class Upkeep(Table):
    currency: str | None = None
    wear: float | dict[str, float] = 0.02
    floor: float | None = None


class Study(Table):
    version: Literal[1]
    title: str | None = None
    data: Data | None = None
    model: _AnyModel = Field({}, validate_default=True)
    compare: Compared | None = None
    sampler: Sampler = Sampler()
    questions: Asked = Asked()
    warranty: Warranty = Warranty()
    fleet: Data | None = None
    replacement: Costs | None = None
    renewal: Renewal = Renewal()
    tasks: list[Task] = Field([])
    plan: Upkeep = Upkeep()

    @property
    def models(self) -> list[ModelTable]:
        """Its own and those of its tasks, without their submodels."""
        of_tasks = (model for task in self.tasks for model in (task.model, task.alternative))
        return list(filter(None, [self.model, *of_tasks]))

    @property
    def on_warranty(self) -> bool:
        """Whether it asks for the warranty report."""
        return bool(self.fleet or self.warranty.model_fields_set - {"max_fraction", "confidence"})
