"""LifeData as numeric arrays and a JSON description, and back, for saved fits."""

from __future__ import annotations

from dataclasses import asdict, fields
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesrel.cells._periods import Stamp
from bayesrel.observations._calendar import Calendar
from bayesrel.observations._life_data import LifeData, Reading
from bayesrel.observations._rows import Rows

Arrays = dict[str, NDArray[Any]]
_BY_ROW = ("now", "watched", "removed")


def data_to_plain(data: LifeData) -> tuple[Arrays, dict[str, Any]]:
    """Arrays under fixed names, since users' column names need not be legal in a file."""
    arrays, columns = asdict(data._rows), []
    for i, name in enumerate(data._others.columns):
        arrays[f"column_{i}"], column = _encode(data._others[name])
        columns.append({"name": name, **column})
    plain = {"reading": asdict(data._reading), "columns": columns}
    if data._calendar:
        plain["calendar"] = calendar = asdict(data._calendar)
        arrays |= {name: calendar.pop(name).astype(float) for name in _BY_ROW}
    return arrays, plain


def data_from_plain(arrays: Arrays, plain: dict[str, Any]) -> LifeData:
    """The inverse of ``data_to_plain``."""
    rows = Rows(**{field.name: arrays[field.name] for field in fields(Rows)})
    others = pd.DataFrame(
        {c["name"]: _decode(arrays[f"column_{i}"], c) for i, c in enumerate(plain["columns"])},
        index=range(len(rows.count)),
    )
    reading = {k: tuple(v) if isinstance(v, list) else v for k, v in plain["reading"].items()}
    calendar = None
    if given := plain.get("calendar"):
        now, watched, removed = (arrays[name] for name in _BY_ROW)
        stamp = given["stamp"] and Stamp(**given["stamp"])
        calendar = Calendar(now, watched, removed > 0, **(given | {"stamp": stamp}))
    return LifeData(rows, others, Reading(**reading), None, calendar)  # type: ignore[arg-type]


def _encode(column: pd.Series) -> tuple[NDArray[Any], dict[str, Any]]:
    dtype = column.dtype
    if isinstance(dtype, pd.DatetimeTZDtype):
        values, plain = _encode(column.dt.tz_convert("UTC").dt.tz_localize(None))
        return values, plain | {"zone": str(dtype.tz)}
    if isinstance(dtype, np.dtype) and dtype.kind in "biufmM":
        stored = np.float64 if dtype.kind == "f" else np.int64
        return column.to_numpy().astype(stored), {"dtype": dtype.name}
    if isinstance(dtype, pd.CategoricalDtype):
        plain = {"labels": _labels(dtype.categories), "ordered": bool(dtype.ordered)}
        return column.cat.codes.to_numpy(np.int64), plain | {"dtype": "category"}
    # Mixed objects become labels first: some cannot be hashed.
    mixed = pd.api.types.is_object_dtype(dtype)
    codes, labels = pd.factorize(column.map(_label, na_action="ignore") if mixed else column)
    # pandas' own numbers and flags with gaps, such as Int64, keep their type.
    nullable = isinstance(
        column.array, pd.arrays.IntegerArray | pd.arrays.FloatingArray | pd.arrays.BooleanArray
    )
    return codes.astype(np.int64), {
        "labels": _labels(labels),
        "dtype": str(dtype) if nullable else None,
    }


def _label(value: Any) -> Any:
    value = value.item() if isinstance(value, np.number | np.bool_) else value
    return value if isinstance(value, str | int | float) else str(value)


def _labels(values: Any) -> list[Any]:
    return [_label(value) for value in values]


def _decode(values: NDArray[Any], plain: dict[str, Any]) -> pd.Series:
    if "labels" not in plain:
        column = pd.Series(values.astype(plain["dtype"]))
        return (
            column.dt.tz_localize("UTC").dt.tz_convert(plain["zone"]) if "zone" in plain else column
        )
    if plain["dtype"] == "category":
        return pd.Series(pd.Categorical.from_codes(values, plain["labels"], plain["ordered"]))
    labels = np.array([*plain["labels"], None], dtype=object)
    return pd.Series(list(labels[values]), dtype=plain["dtype"])
