"""The other columns of a Dataset, read as a model's numbers and labels."""

from __future__ import annotations

import unicodedata
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesrel._arguments import Floats
from bayesrel._errors import choices
from bayesrel._messages import Argument, Caution, Text, as_caution
from bayesrel.cells._numbers import parse
from bayesrel.cells._sheet import Mask, Sheet, empty
from bayesrel.observations._dataset import Dataset

FLAGS = {"true": "1", "false": "0"}


def label_of(value: Any) -> str:
    """A category or a profile's name as text, in which 3 and 3.0 are the same."""
    whole = isinstance(value, float | np.floating) and float(value).is_integer()
    return str(int(value) if whole else value).strip()


def folded(name: str) -> str:
    """A name without its letter case, and with one encoding of each accent."""
    return unicodedata.normalize("NFKC", name).casefold()


def sheet_of(data: Dataset) -> Sheet:
    return Sheet(data._others, data._reading.source, data._place)


def column_of(data: Dataset, by: str) -> str:
    """A chart's rows are its lots, whatever it calls them."""
    return data._reading.roles.get(by, by) if by == "lot" and by not in data._others else by


class Columns:
    """``wanted`` are the columns that the model reads, and ``noun`` is what it calls one."""

    def __init__(self, data: Dataset, wanted: Collection[str], noun: str) -> None:
        self.roles, self.decimal, self._noun = data._reading.roles, data._reading.decimal, noun
        self.data, self.used = data, data._informative
        sheet = sheet_of(data)
        cells = sheet.cells
        # As with the roles of `read`, letter case matters only where it must.
        for column in set(wanted) - {*cells.columns, *self.roles.values()}:
            alike = [h for h in cells.columns if folded(h) == folded(column)]
            if len(alike) == 1 and alike[0] not in wanted:
                cells = cells.rename(columns={alike[0]: column})
        self.sheet = Sheet(cells, sheet.name, sheet.place)

    def cells(self, column: str) -> pd.Series:
        if column in self.sheet.cells:
            return self.sheet.cells[column]
        for role, taken in self.roles.items():
            if taken == column:
                raise self.sheet.error(
                    f"column {column!r} was read as the {role}, so it cannot be a {self._noun}.",
                    Text(
                        "Read the table again, naming the right column with ",
                        Argument(role),
                        " or with ",
                        Argument(role, False),
                        ".",
                    ),
                )
        others = list(self.sheet.cells.columns)
        known = choices(column, others) if others else "The table has no other columns."
        raise self.sheet.error(f"there is no column {column!r}. {known}")

    def labels(self, column: str) -> NDArray[np.str_]:
        """A column as text; empty where it has none."""
        codes, values = pd.factorize(self.cells(column))
        return np.array([*map(label_of, values), ""])[codes]

    def category(self, column: str) -> tuple[list[str], Floats]:
        """The labels in order, and each row's position among them."""
        cells, labels = self.cells(column), self.labels(column)
        self.sheet.refuse(
            self.used & (labels == ""),
            lambda i: f"{column!r} is empty. Fill it in or remove the row.",
        )
        if isinstance(cells.dtype, pd.CategoricalDtype):
            order = list(dict.fromkeys(map(label_of, cells.cat.categories)))
        else:
            order = sorted(map(str, np.unique(labels[self.used])))
            numbers, text = parse(pd.Series(order), ".")
            order = order if text.any() else [order[i] for i in np.argsort(numbers, kind="stable")]
        present = set(labels[self.used])
        order = [label for label in order if label in present]
        return order, pd.Index(order).get_indexer(pd.Index(labels)).astype(float)

    def holds_flags(self, column: str) -> bool:
        """Whether a column is True and False, as a DataFrame or a file has them."""
        labels = {label_of(value).casefold() for value in self.cells(column).dropna().unique()[:9]}
        return bool(labels) and labels <= FLAGS.keys()

    def numbers(self, column: str, needed: Mask, checked: Mask, remedy: str) -> Floats:
        """The ``needed`` rows must hold a number, and the ``checked`` ones that or nothing."""
        cells = self.cells(column)
        flags = self.holds_flags(column)
        written = cells.astype(str).str.strip().str.casefold().map(FLAGS) if flags else cells
        values, text = parse(written, self.decimal)
        self.sheet.refuse(
            checked & (text | np.isinf(values)),
            lambda i: f"{str(cells.iloc[i])!r} in column {column!r} is not a number.",
            remedy,
        )
        self.sheet.refuse(
            needed & (np.isnan(values) | empty(cells)),
            lambda i: f"the {self._noun} {column!r} is empty. Fill it in or remove the row.",
        )
        return values


PLAIN_NUMBERS = Text(
    "Write it without a unit or a thousands separator, and give the mark of fractions as ",
    Argument("decimal", "."),
    " or ",
    Argument("decimal", ","),
    ".",
)


def labels_alike(categories: Mapping[str, Sequence[str]]) -> Iterator[Caution]:
    """Cautions on labels that differ only in letter case."""
    for column, labels in categories.items():
        first_spelling: dict[str, str] = {}
        for label in labels:
            if (first := first_spelling.setdefault(folded(label), label)) != label:
                yield Caution(
                    "similar_labels",
                    f"In column {column!r}, {first!r} and {label!r} count as different labels.",
                    subject=column,
                )


def reading_cautions(data: Dataset, used: Collection[str]) -> list[Caution]:
    """Those of the reading, but a column that the model uses is no overlooked status or unit."""
    settled = ("overlooked_survivors", "repeated_units")
    return [
        caution
        for caution in map(as_caution, data._reading.cautions)
        if not (caution.code in settled and caution.subject in used)
    ]
