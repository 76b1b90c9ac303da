"""A table divided into its parts, each with a label and a digest of its rows."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesrel._errors import ModelError, UserError, message_of
from bayesrel._messages import Caution, Text, sentences
from bayesrel.cells._numbers import parse
from bayesrel.cells._sheet import SPACES, empty
from bayesrel.observations._columns import (
    Columns,
    column_of,
    label_of,
    labels_alike,
    reading_cautions,
)
from bayesrel.observations._dataset import Dataset
from bayesrel.observations._life_data import require_data

NOT_TEXT = " (number)"


@dataclass(frozen=True)
class Part:
    """The rows that share a label."""

    label: str
    data: Dataset
    rows: NDArray[np.intp]
    """Their positions in the whole table."""

    def seed(self, of_run: int) -> int:
        # A label gains its suffix because of another part, which must not change its draws.
        named = [of_run, self.label.removesuffix(NOT_TEXT)]
        return int(digest(named)[:8], 16)

    def fingerprint(self) -> str:
        """Of all that a fit reads in the data."""
        arrays, plain = self.data._to_arrays()
        # The notes are about the whole file, and no fit reads them.
        reading = {k: v for k, v in plain["reading"].items() if k not in ("notes", "from_file")}
        numbers = {
            name: hashlib.sha256(
                values.astype(values.dtype.newbyteorder("<")).tobytes()
            ).hexdigest()
            for name, values in arrays.items()
        }
        return digest([self.label, plain | {"reading": reading}, numbers])

    def located(self, error: UserError) -> Text:
        """Its message without the part's name, and with its row's number in the whole table."""
        source, row = self.data._reading.source, error._row
        message = sentences(error._statement, error.remedy)
        if row is not None and error.subject == f"{source}, row {row + 1}":
            return f"Row {self.rows[row] + 1}: " + message
        if error.subject != source:
            return message_of(error)
        first, *rest = message.parts
        return Text(str(first)[:1].upper() + str(first)[1:], *rest)


def digest(plain: Any) -> str:
    return hashlib.sha256(json.dumps(plain).encode()).hexdigest()


def divided(data: Dataset, by: object) -> tuple[str, dict[str, Part]]:
    """The column's name, and the parts in the order of their labels."""
    if not isinstance(data, Dataset):
        require_data(data)
    if not (isinstance(by, str) and by.strip()):
        raise ModelError(f"by must be the name of one column, such as 'part', not {by!r}.")
    column = column_of(data, by)
    table = Columns(data, [column], "part")
    cells = table.cells(column)
    table.sheet.refuse(
        empty(cells) | cells.isna().to_numpy(),
        lambda i: f"{column!r} is empty, so the row is of no part. Fill it in or remove the row.",
    )
    codes, labels = pd.factorize(_labels(cells))
    order = np.argsort(codes, kind="stable")
    rows = dict(zip(labels, np.split(order, np.cumsum(np.bincount(codes))[:-1]), strict=True))
    return column, {
        label: _part(data, rows[label], column, label) for label in _in_order(list(labels))
    }


def _labels(cells: pd.Series) -> NDArray[np.object_]:
    """As text. Where a column holds both 1 and "1", the first is told apart by a suffix."""
    # Hashing would take True for 1 in a column of objects.
    codes, values = (np.arange(len(cells)), cells) if cells.dtype == object else pd.factorize(cells)
    written = [(label_of(value).strip(SPACES), isinstance(value, str)) for value in values]
    texts = {label for label, is_text in written if is_text}
    labels = [
        label + NOT_TEXT if not is_text and label in texts else label for label, is_text in written
    ]
    return np.array(labels, dtype=object)[codes]


def _in_order(labels: list[str]) -> list[str]:
    labels = sorted(labels)
    numbers, text = parse(pd.Series(labels, dtype=object), ".")
    return labels if text.any() else [labels[i] for i in np.argsort(numbers, kind="stable")]


def _part(data: Dataset, rows: NDArray[np.intp], column: str, label: str) -> Part:
    cautions = tuple(reading_cautions(data, [column]))
    reading = replace(data._reading, source=f"{column} {label!r}", cautions=cautions)
    return Part(label, data._take(rows)._with_source(reading, data._path), rows)


def respelt(data: Dataset, column: str) -> list[Caution]:
    """The caution, if any, on labels that a file's reader took for fractions."""
    cells = Columns(data, [column], "part").cells(column)
    if not (data._reading.from_file and cells.dtype.kind == "f" and (cells % 1 > 0).any()):
        return []
    return [
        Caution(
            "labels_as_numbers",
            f"Column {column!r} was read as numbers, so a label such as 4711.10 counts as 4711.1.",
            "To keep labels as they are written, put a letter in them.",
            subject=column,
        )
    ]


def label_cautions(column: str, labels: list[str]) -> Iterator[Caution]:
    """On labels that may have been meant as one."""
    yield from labels_alike({column: labels})
    known = set(labels)
    for label in labels:
        if (bare := label.removesuffix(NOT_TEXT)) != label and bare in known:
            yield Caution(
                "similar_labels",
                f"In column {column!r}, the number {bare} and the text {bare!r} count as two.",
                subject=column,
            )
