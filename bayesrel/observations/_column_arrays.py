"""A table's columns of any type as numeric arrays and JSON, and back, for saved fits."""

from __future__ import annotations

import datetime as dt
import re
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

Arrays = dict[str, NDArray[Any]]


def columns_to_arrays(table: pd.DataFrame) -> tuple[Arrays, list[dict[str, Any]]]:
    """Arrays under fixed names, since users' column names need not be legal in a file."""
    arrays, columns = {}, []
    for i, name in enumerate(table.columns):
        arrays[f"column_{i}"], column = _encode(table[name])
        columns.append({"name": name, **column})
    return arrays, columns


def columns_from_arrays(arrays: Arrays, columns: list[dict[str, Any]], n_rows: int) -> pd.DataFrame:
    """The inverse of ``columns_to_arrays``."""
    return pd.DataFrame(
        {c["name"]: _decode(arrays[f"column_{i}"], c) for i, c in enumerate(columns)},
        index=range(n_rows),
    )


def _encode(column: pd.Series) -> tuple[NDArray[Any], dict[str, Any]]:
    dtype = column.dtype
    if isinstance(dtype, pd.DatetimeTZDtype):
        values, plain = _encode(column.dt.tz_convert("UTC").dt.tz_localize(None))
        return values, plain | {"zone": _zone_name(dtype.tz)}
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
            column.dt.tz_localize("UTC").dt.tz_convert(_zone(plain["zone"]))
            if "zone" in plain
            else column
        )
    if plain["dtype"] == "category":
        return pd.Series(pd.Categorical.from_codes(values, plain["labels"], plain["ordered"]))
    labels = np.array([*plain["labels"], None], dtype=object)
    return pd.Series(list(labels[values]), dtype=plain["dtype"])


def _zone_name(zone: dt.tzinfo) -> str:
    """A key such as "Europe/Madrid", or an offset: not every library's zone prints as either."""
    if key := getattr(zone, "key", None) or getattr(zone, "zone", None):
        return str(key)
    offset = zone.utcoffset(None)
    return str(zone if offset is None else dt.timezone(offset))


def _zone(name: str) -> dt.tzinfo:
    """Older files hold a zone as it printed. One that is unknown here leaves the times in UTC."""
    if fixed := re.fullmatch(r"pytz\.FixedOffset\((-?\d+)\)", name):
        return dt.timezone(dt.timedelta(minutes=int(fixed[1])))
    if fixed := re.fullmatch(r"tzoffset\(.*, (-?\d+)\)", name):
        return dt.timezone(dt.timedelta(seconds=int(fixed[1])))
    # dateutil's zones print as the path of their file.
    key = re.sub(r"^tzfile\('(?:.*zoneinfo/)?(.*)'\)$", r"\1", name)
    try:
        return pd.DatetimeTZDtype(tz=key).tz
    except (KeyError, ValueError, TypeError, OSError):
        return dt.UTC
