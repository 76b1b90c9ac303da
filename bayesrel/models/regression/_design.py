"""The design matrix: the columns that a formula makes of a table's covariates, and their values."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from bayesrel._arguments import Floats
from bayesrel._errors import ModelError, choices
from bayesrel._messages import Argument, Text
from bayesrel.models.regression._factors import Factor
from bayesrel.models.regression._formula import Formula, term_name

COEFFICIENTS = "coefficients"
"""The name of their vector, in a graph and among the draws."""
MOST_COLUMNS = 200
Covariates = Mapping[str, Floats]
"""Arrays by column; a category's holds the position of each label."""


@dataclass(frozen=True)
class Column:
    """A product of factors: each a number or, with a label, whether the unit has that label."""

    name: str
    term: str
    parts: list[tuple[str, str | None]]


@dataclass(frozen=True)
class Design:
    formula: Formula
    categories: dict[str, list[str]]
    """The labels of each column that has labels, those of strata and frailty included."""
    columns: list[Column]
    moments: dict[str, tuple[float, float]] = field(default_factory=dict)
    """The mean and sd of whatever the formula centres or scales."""

    @property
    def names(self) -> list[str]:
        return [column.name for column in self.columns]

    def values(self, covariates: Covariates) -> Iterator[Floats]:
        """Each design column in turn."""
        factors = self.formula.factors

        def part(factor: Factor, label: str | None) -> Floats:
            if label is None:
                return factor.values(covariates, lambda text, _: self.moments[text])
            return 1.0 * (covariates[factor.column] == self.categories[factor.column].index(label))

        for column in self.columns:
            with np.errstate(all="ignore"):
                value: Any = math.prod(part(factors[name], label) for name, label in column.parts)
            yield value

    def matrix(self, covariates: Covariates, rows: int) -> Floats:
        columns = [np.broadcast_to(value, rows) for value in self.values(covariates)]
        return np.reshape(columns, (len(columns), rows)).T

    def to_plain(self) -> dict[str, Any]:
        columns = [[c.name, c.term, c.parts] for c in self.columns]
        return {"categories": self.categories, "columns": columns, "moments": self.moments}

    @classmethod
    def from_plain(cls, formula: Formula, plain: Mapping[str, Any]) -> Design:
        columns = [Column(*column) for column in plain["columns"]]
        return cls(formula, plain["categories"], columns, plain["moments"])


def design_of(
    formula: Formula, categories: dict[str, list[str]], cells: Covariates, units: Floats
) -> Design:
    """``cells`` are the distinct covariates in the data, and ``units`` how many had each."""
    design = Design(formula, categories, _columns(formula, categories))

    def measured(text: str, values: Floats) -> tuple[float, float]:
        # Impossible values are left for the caller to refuse, with their row.
        weights = units * np.isfinite(values)
        values = np.where(weights > 0, values, 0.0)
        mean = float(weights @ values / weights.sum())
        sd = math.sqrt(weights @ (values - mean) ** 2 / max(weights.sum() - 1, 1))
        return design.moments.setdefault(text, (mean, sd or 1.0))

    for factor in formula.factors.values():
        if factor.column not in categories:
            factor.values(cells, measured)
    return design


def _columns(formula: Formula, categories: dict[str, list[str]]) -> list[Column]:
    """Formulaic decides which labels get a column, on a table of stand-ins for the factors."""
    import formulaic

    factors = list(formula.factors.values())
    labels = {i: _in_order(f, categories) for i, f in enumerate(factors) if f.column in categories}
    alias = {factor.name: i for i, factor in enumerate(factors)}
    terms = [[alias[factor.name] for factor in term] for term in formula.terms]
    sizes = [math.prod(len(labels[i]) - 1 for i in term if i in labels) for term in terms]
    if sum(sizes) > MOST_COLUMNS:
        raise ModelError(
            f"This formula makes over {MOST_COLUMNS} coefficients, {max(sizes):,} of them for "
            f"{term_name(formula.terms[int(np.argmax(sizes))])}.",
            Text(
                "For a column with many labels, such as a site or a lot, use ",
                Argument("frailty"),
                ".",
            ),
        )
    stand_ins = {
        f"f{i}": pd.Categorical([0], range(len(labels[i]))) if i in labels else [1.0]
        for i in range(len(factors))
    }
    written = [":".join(f"f{i}" for i in term) for term in terms]
    coded = formulaic.model_matrix(" + ".join(["1", *written]), pd.DataFrame(stand_ins), context={})
    columns = []
    for term, indices in list(coded.model_spec.term_indices.items())[1:]:
        whole = ":".join(factors[int(factor.expr[1:])].name for factor in term.factors)
        for name in coded.columns[indices]:
            coded_parts = re.findall(r"f(\d+)(?:\[(T\.)?(\d+)\])?", name)
            parts = [
                (factors[int(i)].name, labels[int(i)][int(k)] if k else None)
                for i, _, k in coded_parts
            ]
            names = [
                factor if label is None else f"{factor}[{against}{label}]"
                for (factor, label), (_, against, _) in zip(parts, coded_parts, strict=True)
            ]
            columns.append(Column(":".join(names), whole, parts))
    if len({column.name for column in columns}) < len(columns):
        raise ModelError("Two coefficients would have the same name. Rename one of the columns.")
    return columns


def _in_order(factor: Factor, categories: dict[str, list[str]]) -> list[str]:
    """A category's labels, with first the one that the others are compared with."""
    labels = categories[factor.column]
    if len(labels) == 1:
        raise ModelError(
            f"The covariate {factor.column!r} is constant: every unit has the label "
            f"{labels[0]!r}, so the data cannot show its effect. Remove it from the formula."
        )
    if factor.base not in (None, *labels):
        raise ModelError(
            f"No unit has the label {factor.base!r} in {factor.column!r}. "
            f"{choices(factor.base, labels)}"
        )
    return sorted(labels, key=lambda label: label != factor.base)
