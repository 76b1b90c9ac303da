"""The case studies that ship with the package. ``data/README.md`` credits each source."""

from __future__ import annotations

from typing import Any, Literal, overload

from bayesrel._errors import DataError, choices
from bayesrel._shipped import shipped
from bayesrel._warning_filters import with_own_filters
from bayesrel.io._read import read
from bayesrel.io._read_log import read_cycles
from bayesrel.io._read_nevada import read_nevada
from bayesrel.observations._cycle_log import CycleLog
from bayesrel.observations._life_data import LifeData

__all__ = ["load", "names"]

# What the files' own headers do not say.
_OPTIONS: dict[str, dict[str, Any]] = {
    "motors": {"time_unit": "months"},
    "piston_seals": {"time": "km"},
    "pumps_simulated": {"entry": "start_hours", "time": "stop_hours", "unit": "pump"},
}
_READERS: dict[str, Any] = {"devices_simulated": read_cycles, "returns_simulated": read_nevada}


def names() -> list[str]:
    """The names that `load` takes.

    Returns
    -------
    list of str
    """
    return sorted(file.stem for file in shipped("data").glob("*.csv"))


@overload
def load(name: Literal["devices_simulated"]) -> CycleLog: ...
@overload
def load(name: str) -> LifeData: ...
@with_own_filters
def load(name: str) -> LifeData:
    """Load a shipped case.

    Parameters
    ----------
    name : str
        One of `names`, such as "engine_turbo".

    Returns
    -------
    LifeData
        For a maintenance log, a `CycleLog`.
    """
    if name not in names():
        raise DataError(f"There is no data set {name!r}. {choices(name, names())}")
    reader = _READERS.get(name, read)
    return reader(shipped("data") / f"{name}.csv", **_OPTIONS.get(name, {}))
