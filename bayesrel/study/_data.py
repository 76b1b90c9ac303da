"""A study's table, by the reader of its kind."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from pathlib import Path

from bayesrel._errors import ModelError
from bayesrel.study._schema import Data
from bayesrel.tables._data import LifeData
from bayesrel.tables._read import read
from bayesrel.tables._read_dates import read_dates
from bayesrel.tables._read_log import read_cycles
from bayesrel.tables._read_nevada import read_nevada

_READERS: dict[str, Callable[..., LifeData]] = {
    "ages": read,
    "nevada": read_nevada,
    "dates": read_dates,
}


def source_of(data: Data, study_file: Path | None) -> Path:
    return (study_file.parent if study_file else Path()) / Path(data.file).expanduser()


def table_of(data: Data, study_file: Path | None, log: bool = False) -> LifeData:
    if log and data.kind != "ages":
        raise ModelError(
            f'A model of kind = "cycles" reads a log, not a table of kind "{data.kind}".'
        )
    reader = read_cycles if log else _READERS[data.kind]
    options = data.model_dump(exclude={"file", "kind"}, exclude_unset=True)
    for key in sorted(options.keys() - inspect.signature(reader).parameters):
        kinds = [
            f'"{k}"' for k, other in _READERS.items() if key in inspect.signature(other).parameters
        ]
        mend = (
            f"Give the table kind = {' or '.join(kinds)}, or remove it." if kinds else "Remove it."
        )
        raise ModelError(f"{key!r} is not an option for this kind of data. {mend}")
    if data.kind == "dates" and not data.time_unit:
        raise ModelError('Dates need a unit for the ages. Add one, as time_unit = "months".')
    return reader(source_of(data, study_file), **options)
