"""A table of conditions, for a Life under each of its rows."""

from __future__ import annotations

import difflib
import re
from collections.abc import Callable, Hashable
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayesrel import _display as show
from bayesrel._errors import ModelError
from bayesrel.lives._life import Life
from bayesrel.lives._lives import Lives, by_row
from bayesrel.lives._memory import require_memory
from bayesrel.models.regression._conditions import At, require_all
from bayesrel.observations._columns import folded

if TYPE_CHECKING:
    from bayesrel.models.regression._predictor import RegressionPredictor


def life_or_lives(
    predictor: RegressionPredictor[Any],
    at: At | pd.Series | pd.DataFrame | None,
    life_at: Callable[[At | pd.Series | None], Life],
) -> Life | Lives:
    """A table of one row stands for that row."""
    if not isinstance(at, pd.DataFrame):
        return life_at(at)
    if not len(at):
        raise ModelError("The table in at= has no rows.")
    table = _covariates_in(at, predictor)
    require_memory(predictor.size, len(table), "lives")
    rows = [dict(zip(map(str, table), row[1:], strict=True)) for row in table.itertuples(name=None)]
    if len(rows) == 1:
        return life_at(rows[0])

    def life_of(row: int) -> Life:
        for column, value in rows[row].items():
            if pd.isna(value) is True:
                raise ModelError(f"{column!r} is empty.", "Fill it in, or leave the row out.")
        return life_at(rows[row])

    lives = by_row(table.index, [tuple(map(_key, row.values())) for row in rows], life_of)
    position = {life: i for i, life in enumerate(dict.fromkeys(lives))}
    return Lives(table, list(position), np.array([position[life] for life in lives]))


def _key(value: object) -> Hashable:
    """The type too, since True and 1 are different labels."""
    return (type(value).__name__, value) if isinstance(value, str | int | float) else id(value)


def _words(name: str) -> set[str]:
    return set(re.findall(r"[^\W_]+", name.casefold())) or {name}


def _covariates_in(table: pd.DataFrame, predictor: RegressionPredictor[Any]) -> pd.DataFrame:
    """Under the model's names. Its other columns are not looked at."""
    covariates, spec = predictor.covariates, predictor.spec
    known = {folded(column): column for column in covariates}
    names = [name if name in covariates else known.get(folded(str(name))) for name in table]
    used = [name for name in names if name]
    if twice := [name for name in used if used.count(name) > 1]:
        raise ModelError(f"The table in at= has {twice[0]!r} twice.", "Keep one such column.")
    if len(table) > 1:
        # Filled in from the use conditions, a misspelt column would go unnoticed.
        others = [str(label) for label, name in zip(table, names, strict=True) if not name]
        for column in (column for column in covariates if column not in used):
            longer = [other for other in others if _words(column) <= _words(other)]
            if near := difflib.get_close_matches(column, others, 1, 0.8) or longer:
                raise ModelError(
                    f"The table in at= has a column {near[0]!r}, but none named {column!r}.",
                    "Rename it or, if it is something else, leave it out.",
                )
        if covariates and not used:
            raise ModelError(
                "The table in at= has none of this model's covariates.",
                f"Name its columns {show.listed(list(map(repr, covariates)))}.",
            )
        require_all([*used, *dict(spec.use)], spec.needed)
    return table.loc[:, [name is not None for name in names]].set_axis(used, axis=1).copy()
