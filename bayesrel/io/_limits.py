"""How large a table may be. ``docs/limits.md`` states these."""

from __future__ import annotations

from bayesrel._errors import DataError

MOST_ROWS, MOST_COLUMNS, MOST_CELLS = 10_000_000, 5_000, 100_000_000
MOST_BYTES, MOST_UNPACKED_BYTES = 1_000_000_000, 500_000_000


def check_size(name: str, rows: int, columns: int) -> None:
    """Called before the cells are made, so that the refusal is quick."""
    for size, most, what, remedy in (
        (rows, MOST_ROWS, "rows", "Merge equal rows, with a count column, or split the table."),
        (columns, MOST_COLUMNS, "columns", "Keep those that the analysis needs."),
        (rows * columns, MOST_CELLS, "cells", "Keep the columns that the analysis needs."),
    ):
        if size > most:
            raise DataError(
                f"{name}: there are {size:,} {what}, and the limit is {most:,}. {remedy}"
            )


def check_unpacked(name: str, size: int, most: int) -> None:
    if size > most:
        raise DataError(
            f"{name}: it unpacks to {size / 1e6:,.0f} MB, and the limit is {most / 1e6:,.0f} MB. "
            "Save the rows and columns that the analysis needs, as CSV or Parquet."
        )
