"""Tables whose columns have types, to a Sheet: pandas, Polars and Parquet."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from bayesrel._errors import DataError
from bayesrel.cells._sheet import Sheet, blank_rows, holds_text, unique_headers, without_blank_rows
from bayesrel.cells._status_words import holds_words
from bayesrel.io._limits import MOST_BYTES, check_size, check_unpacked
from bayesrel.io._totals import is_summary

_NAME = "DataFrame"


def from_frame(frame: pd.DataFrame) -> Sheet:
    """Take a pandas DataFrame, leaving the caller's own untouched."""
    index = frame.index
    return _sheet(frame, _NAME, lambda i: f"row {i + 1} (index {index[i]})")


def from_arrow(source: Any) -> Sheet:
    """Take a Polars frame, or anything else that offers Arrow's interface."""
    try:
        table = pa.table(source.collect() if hasattr(source, "collect") else source)
        frame = table.cast(pa.schema(map(_signed, table.schema))).to_pandas()
    except (pa.ArrowException, TypeError, ValueError) as error:
        raise DataError(
            f"This {type(source).__name__} cannot be read as a table: {error}"
        ) from None
    return _sheet(frame, _NAME, lambda i: f"row {i + 1}")


def _signed(field: Any) -> Any:
    """Polars numbers its categories without a sign, which older Arrows cannot hand to pandas."""
    kind = field.type
    if not pa.types.is_dictionary(kind):
        return field
    return field.with_type(pa.dictionary(pa.int32(), kind.value_type, kind.ordered))


def from_parquet(raw: bytes, name: str) -> Sheet:
    from pyarrow import parquet

    try:
        # In nanoseconds, Spark's INT96 stamp for the year 9999 would wrap round to 1816.
        file = parquet.ParquetFile(
            pa.BufferReader(raw), page_checksum_verification=True, coerce_int96_timestamp_unit="us"
        )
        about = file.metadata
        check_size(name, about.num_rows, about.num_columns)
        groups = map(about.row_group, range(about.num_row_groups))
        check_unpacked(name, sum(group.total_byte_size for group in groups), MOST_BYTES)
        table = file.read()
        table.validate(full=True)
        frame = table.to_pandas()
    except DataError:
        raise
    except Exception as error:
        raise DataError(
            f"{name}: this Parquet file is damaged ({error}). Write it again."
        ) from None
    return _sheet(frame, name, lambda i: f"row {i + 1}")


def _sheet(frame: pd.DataFrame, name: str, place: Callable[[int], str]) -> Sheet:
    check_size(name, *frame.shape)
    # As after table.loc["Total"] = table.sum(), or with the statuses as labels.
    if frame.index.names == [None] and holds_text(labels := frame.index.to_series()):
        is_data = any(map(is_summary, labels.iloc[-1:])) or holds_words(labels)
        frame = frame.rename_axis("index" if is_data else None)
    # A named index is data too, as after groupby or set_index.
    if levels := [level for level in frame.index.names if level is not None and level not in frame]:
        frame = frame.reset_index(levels)
    cells = frame.set_axis(unique_headers(list(frame.columns), name), axis="columns")
    sheet = Sheet(cells.reset_index(drop=True), name, place, usual_decimal=".")
    for column, values in sheet.cells.items():
        if isinstance(values.dtype, np.dtype) and not values.dtype.isnative:
            sheet = sheet.with_column(str(column), values.astype(values.dtype.newbyteorder("=")))
        # Lists and records cannot be compared or counted.
        if values.dtype == object and not all(map(pd.api.types.is_hashable, values)):
            sheet = sheet.with_column(str(column), values.map(str, na_action="ignore"))
    return without_blank_rows(sheet, blank_rows(sheet.cells))
