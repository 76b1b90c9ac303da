"""The model frame: the rows of the data, grouped into *cells* that have the same covariates."""

from __future__ import annotations

import copy
import re
from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any, Protocol, Self, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesrel._arguments import Floats
from bayesrel._messages import Caution
from bayesrel.cells._numbers import is_numeric
from bayesrel.lives._history import Conditions, Indices
from bayesrel.models.regression._conditions import coded, in_words
from bayesrel.models.regression._design import Design, design_of
from bayesrel.models.regression._spec import INTERCEPT, FormulaSpec
from bayesrel.observations._columns import PLAIN_NUMBERS, Columns, labels_alike
from bayesrel.observations._life_data import LifeData, informative_rows
from bayesrel.observations._rows import distinct_columns, whole_count

_MEASURED = re.compile(r"[-+]?\d[\d.,\s]*\D*")
_NO_VALUE = frozenset(["na", "n/a", "nan", "null", "-", "?"])


class Frame(Protocol):
    """What the regression base classes need of a model frame, with a formula or without."""

    @property
    def spec(self) -> Any: ...
    @property
    def data(self) -> LifeData: ...
    @property
    def of_row(self) -> Indices: ...
    @property
    def coefficient_names(self) -> list[str]: ...
    @property
    def typical(self) -> dict[str, float]: ...
    def described(self, conditions: Conditions) -> str: ...


FrameT = TypeVar("FrameT", bound=Frame)


def distinct_cells(columns: list[NDArray[Any]], used: NDArray[np.bool_]) -> tuple[Floats, Indices]:
    """Each column's value in each cell, and the cell of each row; 0 if the row is not ``used``.

    The order of the cells does not depend on that of the rows.
    """
    distinct, cell = distinct_columns(np.stack(columns)[:, used])
    of_row = np.zeros(len(used), dtype=np.intp)
    of_row[used] = cell
    return distinct, of_row


class ModelFrame:
    """The data under a formula. ``stored`` is a fit's design, which must not be worked out anew."""

    def __init__(
        self, spec: FormulaSpec, data: LifeData, stored: Mapping[str, Any] | None = None
    ) -> None:
        informative_rows(data)
        self.spec, self.data = spec, data
        reader = Columns(data, spec.columns, "covariate")
        categories, values = _read(spec, reader)
        if stored:
            for column, labels in categories.items():
                places = pd.Index(stored["categories"][column]).get_indexer(pd.Index(labels))
                values[column] = places[values[column].astype(np.intp)].astype(float)
        # The zeros make one cell of a model without covariates.
        columns = [*values.values(), np.zeros(len(reader.used))]
        distinct, self.of_row = distinct_cells(columns, reader.used)
        self.cells = dict(zip(values, distinct, strict=False))
        """By column, its value in each cell. A label is given by its position."""
        self._count(data, distinct.shape[1])
        self.design = (
            Design.from_plain(spec.formula, stored)
            if stored
            else design_of(spec.formula, categories, self.cells, self.units)
        )
        self.matrix = self.design.matrix(self.cells, len(self.units))
        """The design matrix, with a row for each cell and no column for an intercept."""
        if not stored:
            self._check(reader)

    def _count(self, data: LifeData, cells: int) -> None:
        self.rows, self.cell = data._rows.merged_within(self.of_row[: len(data._others)])
        """The rows with equal ones merged, and the cell of each."""
        count = self.rows.count
        self.units = np.bincount(self.cell, count, cells).astype(float)
        self.failures: NDArray[Any] = np.bincount(self.cell, count * self.rows.failed, cells)
        """With ``units``, for each cell."""

    @cached_property
    def own(self) -> Self:
        """To show or test the new data: the same cells, without the rows of any power prior."""
        if not self.data._tables:
            return self
        frame = copy.copy(self)
        frame.data, frame.centred = self.data._own, self.centred
        frame._count(frame.data, len(self.units))
        return frame

    def _check(self, reader: Columns) -> None:
        coded(dict(self.spec.use), self.design.categories)
        impossible, of_row = ~(np.abs(self.matrix) < 1e150), self.of_row
        reader.sheet.refuse(
            reader.used & (impossible.sum(axis=1) > 0)[of_row],
            lambda i: (
                f"{self.design.names[int(impossible[of_row[i]].argmax())]} cannot be worked out "
                f"for {self.in_words(of_row[i], self.spec.formula.columns)}."
            ),
            "Correct the row, or the formula.",
        )

    @property
    def coefficient_names(self) -> list[str]:
        return [INTERCEPT, *self.design.names] if self.spec.has_intercept else self.design.names

    @property
    def n_failures(self) -> int:
        return whole_count(self.failures.sum())

    @cached_property
    def centred(self) -> Floats:
        """The design matrix about its mean over the units."""
        return self.matrix - np.average(self.matrix, axis=0, weights=self.units)

    def in_words(self, cell: int, columns: list[str]) -> str:
        return self.described({column: self.cells[column][cell] for column in columns})

    def described(self, conditions: Conditions) -> str:
        return in_words(conditions, self.design.categories)

    def quantiles(self, column: str, probs: Any) -> Floats:
        """Values of a covariate that units had."""
        return np.quantile(self.cells[column], probs, weights=self.units, method="inverted_cdf")

    @property
    def typical(self) -> dict[str, float]:
        """The median of each number, and the most common label."""
        return {
            column: float(np.bincount(self.cells[column].astype(np.intp), self.units).argmax())
            if column in self.design.categories
            else float(self.quantiles(column, 0.5))
            for column in self.spec.needed
        }

    def label_cautions(self) -> Iterator[Caution]:
        """Signs that labels do not mean what the model takes them to."""
        spec, categories = self.spec, self.design.categories
        yield from labels_alike(categories)
        for column, labels in categories.items():
            for label in labels:
                if label.casefold() in _NO_VALUE:
                    yield Caution(
                        "missing_as_label",
                        f"In column {column!r}, {label!r} counts as a label.",
                        "If it means that the value is missing, fill it in or remove those rows.",
                        column,
                    )
        for factor in spec.formula.factors.values():
            labels = categories.get(factor.column, []) if factor.is_bare else []
            if (
                labels
                and factor.column not in spec.grouping
                and all(map(_MEASURED.fullmatch, labels))
            ):
                yield Caution(
                    "numbers_as_labels",
                    f"Column {factor.column!r} is taken as a category, with labels such as "
                    f"{labels[0]!r}.",
                    "If it holds measurements, give them as plain numbers; if not, write it inside "
                    "C().",
                    factor.column,
                )


def _read(spec: FormulaSpec, reader: Columns) -> tuple[dict[str, list[str]], dict[str, Floats]]:
    """The labels of each category, and each column's values row by row."""
    factors, categories, values = spec.formula.factors.values(), {}, {}
    marked = {f.column for f in factors if f.is_category} | set(spec.grouping)
    computed = {
        c: f for f in factors if not (f.is_bare or f.is_category) for c in f.columns.values()
    }
    for column in spec.columns:
        cells = reader.cells(column)
        if cells.dtype.kind in "mM" and column not in marked:
            raise reader.sheet.error(
                f"column {column!r} holds dates or durations. Give them as plain numbers."
            )
        # A column that is mostly numbers has a typing error in it, not hundreds of labels.
        numeric = reader.holds_flags(column) or is_numeric(cells[reader.used]) or column in computed
        if column in marked and column in computed:
            raise reader.sheet.error(
                f"{column!r} is used as a category, so {computed[column].name} cannot be worked "
                "out."
            )
        if (
            column in marked
            or not numeric
            or (cells.dtype == "category" and column not in computed)
        ):
            categories[column], values[column] = reader.category(column)
        else:
            remedy = PLAIN_NUMBERS + f" If the column holds labels, write C({column})."
            values[column] = reader.numbers(column, reader.used, reader.used, remedy)
    return categories, values
