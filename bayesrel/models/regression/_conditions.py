"""The conditions of a question (``at``) or of a model (``use``): a value for each covariate.

They are *stated* by the user, *coded* as numbers against the labels in the data, and *written*
back in words. A covariate that changes with age follows a path.
"""

from __future__ import annotations

import functools
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from bayesrel import _display as show
from bayesrel._arguments import Floats, finite
from bayesrel._errors import ModelError, choices
from bayesrel._messages import Text, Wording
from bayesrel.cells._numbers import parse
from bayesrel.lives._history import Conditions, History
from bayesrel.lives._profile import Profile, has_profile, profile_from_plain
from bayesrel.observations._columns import FLAGS, folded, label_of

_MOST_LISTED = 20


@dataclass(frozen=True)
class Switches:
    """A covariate's value from each of some ages on. Unlike a Profile's, it may be a label."""

    starts: tuple[float, ...]
    levels: tuple[float | str, ...]
    _unit: str | None = field(default=None, compare=False, repr=False)

    def as_dict(self) -> dict[float, float | str]:
        return dict(zip(self.starts, self.levels, strict=True))

    def _to_plain(self) -> dict[str, Any]:
        return {"starts": list(self.starts), "levels": list(self.levels)}


Level = float | str | Profile | Switches
At = Mapping[str, Any]
"""A number, a label, a Profile or {age: value} for each covariate."""


def one_row(given: object, argument: str) -> object:
    """A table must be of one row, which then stands for it."""
    if not isinstance(given, pd.DataFrame):
        return given
    if len(given) != 1:
        raise ModelError(
            f"This needs one Life, so {argument} must be a dict or one row, not a table of "
            f"{len(given):,} rows.",
            "Only fit.life(at=) takes many conditions at once.",
        )
    return given.astype(object).iloc[0]


def stated(given: object, columns: Sequence[str], argument: str) -> dict[str, Level]:
    """Whatever can be checked without the data. A row of the table may hold other columns too."""
    given = one_row(given, argument)
    known = {folded(column): column for column in columns}
    if isinstance(given, pd.Series):
        given = {name: value for name, value in given.items() if folded(str(name)) in known}
    if not isinstance(given, Mapping | None):
        raise ModelError(f"{argument} must be a dict, like {example(columns)}, not {given!r}.")
    levels: dict[str, Level] = {}
    for name, level in (given or {}).items():
        column = name if name in columns else known.get(folded(str(name)))
        if column is None or column in levels:
            why = "twice" if column else "but this model does not use it"
            raise ModelError(f"{argument} names {name!r}, {why}. {choices(name, columns)}")
        levels[column] = _level(column, level)
    return levels


def _level(column: str, level: object) -> Level:
    if isinstance(level, Switches):
        return level
    if isinstance(level, Mapping):
        starts = tuple(finite(f"An age in the path of {column!r}", age) for age in level)
        if len(starts) < 2 or starts[0] != 0 or (np.diff(starts) <= 0).any():
            raise ModelError(
                f"The path of {column!r} must give its value from age 0 and then from later ages, "
                f"like {{0: ..., 500: ...}}, not {level!r}."
            )
        return Switches(starts, tuple(_single(column, value) for value in level.values()))
    if isinstance(level, Profile):
        level._require_endless(column)
        # Stored, these steps cannot be told from switches.
        plain = level._to_plain()
        return (
            Switches(tuple(plain["starts"]), tuple(plain["levels"]), level._unit)
            if "starts" in plain
            else level
        )
    return _single(column, level)


def _single(column: str, level: object) -> float | str:
    if isinstance(level, str | bool | np.bool_):
        return label_of(level)
    if isinstance(level, int | np.integer) and abs(int(level)) > 2**53:
        return str(level)
    if not isinstance(level, Real):
        raise ModelError(
            f"{column!r} must be one number, one label, a Profile or {{age: value}}, not {level!r}."
        )
    return finite(repr(column), level)


def coded(levels: Mapping[str, Level], categories: Mapping[str, list[str]]) -> dict[str, Any]:
    """As numbers and profiles of numbers, a label being its position."""

    def code(column: str, level: float | str) -> float:
        if column in categories:
            return float(position(column, level, categories[column]))
        if not isinstance(level, str):
            return level
        # As text from a command line, or a flag.
        (value,), (bad,) = parse(pd.Series([FLAGS.get(level.casefold(), level)]), ".")
        if bad or not np.isfinite(value):
            raise ModelError(f"{column!r} holds numbers, like 20.5, so it cannot be {level!r}.")
        return float(value)

    conditions: dict[str, float | Profile] = {}
    for column, level in levels.items():
        if isinstance(level, Switches):
            values = [code(column, value) for value in level.levels]
            conditions[column] = Profile.steps(starts=level.starts, levels=values)._in(level._unit)
        elif isinstance(level, Profile) and column in categories:
            raise ModelError(
                f"{column!r} is a category. Give its path as {{0: label, age: another label}}."
            )
        else:
            conditions[column] = level if isinstance(level, Profile) else code(column, level)
    return conditions


def position(column: str, level: object, labels: list[str]) -> int:
    label = label_of(level)
    if label not in labels:
        # 2.0 may stand in the file where 2 is asked for, or the other way round.
        asked, *numbers = parse(pd.Series([label, *labels]), ".")[0]
        if len(same := np.flatnonzero(np.equal(numbers, asked))) == 1:
            return int(same[0])
        known = (
            choices(label, labels)
            if len(labels) <= _MOST_LISTED
            else f"Its {len(labels):,} labels run from {labels[0]!r} to {labels[-1]!r}."
        )
        raise ModelError(f"No unit in the data has the label {label!r} in {column!r}. {known}")
    return labels.index(label)


def visited(conditions: Conditions) -> dict[str, Floats]:
    """The covariates at both ends of every stretch of a path."""
    if not has_profile(conditions):
        return {column: np.full(1, level) for column, level in conditions.items()}
    history = History(conditions, ())
    panels = np.tile(np.arange(len(history.widths)), 2)
    return history.stresses(panels, np.append(0 * history.widths, history.widths))


def written(column: str, value: float, categories: Mapping[str, list[str]]) -> str:
    return categories[column][int(value)] if column in categories else show.number(value)


def in_words(conditions: Conditions, categories: Mapping[str, list[str]]) -> str:
    value = functools.partial(written, categories=categories)
    return ", ".join(
        f"{column} {'along its path' if isinstance(level, Profile) else value(column, level)}"
        for column, level in conditions.items()
    )


def from_plain(table: Mapping[str, Any]) -> dict[str, Any]:
    """Conditions as they are stated in Python, from the form that files give them."""
    return {column: _level_from_plain(column, plain) for column, plain in table.items()}


def _level_from_plain(column: str, plain: Any) -> Any:
    match plain:
        case {"starts": [*starts], "levels": [*levels], **rest} if not rest:
            numbers = {start for start in starts if isinstance(start, Real)}
            if not len(numbers) == len(starts) == len(levels):
                raise ModelError(f"The path of {column!r} needs one age in starts for each level.")
            return dict(zip(starts, levels, strict=True))
        case {}:
            return profile_from_plain(column, plain)
    return plain


def example(columns: Collection[str]) -> str:
    return "{" + ", ".join(f"{column!r}: ..." for column in columns) + "}"


def how_to_give(columns: Collection[str], argument: str = "at") -> Text:
    """The remedy for missing conditions."""
    wording = Wording(
        f"Pass {argument}={example(columns)}",
        command="Give --use COLUMN=VALUE for each",
        study="Give each a value under [model.use]",
    )
    return Text(wording, ".")


def require_all(levels: Collection[str], needed: Collection[str], argument: str = "at") -> None:
    if missing := [repr(column) for column in needed if column not in levels]:
        raise ModelError(
            f"Life depends on the conditions, and {', '.join(missing)} "
            f"{'is' if len(missing) == 1 else 'are'} not given.",
            how_to_give(needed, argument),
        )


def prior_needs_use(b_life: str, covariates: str) -> ModelError:
    """``covariates`` is what the model calls them."""
    where = Wording(
        "with use={column: value}", command="with --use COLUMN=VALUE", study="under [model.use]"
    )
    return ModelError(
        f"A prior on {b_life} is about life at the use conditions.",
        Text(f"Give them, as constant {covariates}, ", where, "."),
    )
