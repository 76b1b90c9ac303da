"""A status column to the kind of each row."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayesrel._errors import DataError
from bayesrel._messages import Argument, Text, Wording
from bayesrel.cells._headers import words
from bayesrel.cells._numbers import is_numeric
from bayesrel.cells._sheet import SPACES, Mask, Sheet, coded, empty
from bayesrel.cells._status_words import (
    FAILED,
    FLAGS,
    KINDS,
    SUSPENDED,
    WORDS,
    asks_a_question,
    flag_meaning,
    key_of,
    legend,
    names_failures,
    says_survived,
)

Kinds = Any
"""One of ``KINDS`` for each row: an array of text or, since that is slow, a Categorical."""

REMOVED = "removed"
"""A meaning that users may give a code: suspended, and no longer in service."""
_MOST_CODES = 1000
_ARGUMENT = Argument("status_values", bare=True)
_PATTERN = Wording(
    "status_values={CODE: MEANING}",
    command="--status-value CODE=MEANING",
    study="status_values = { CODE = 'MEANING' }",
)


def _given_meanings(status_values: Mapping[Any, str] | None) -> dict[str, str]:
    example = Text("as in ", _ARGUMENT, "={'R': 'suspended', 'X': 'failed'}.")
    if not isinstance(status_values, Mapping | None):
        raise DataError(Text(_ARGUMENT, " must map each code to its meaning, ", example))
    meanings = {}
    for code, meaning in (status_values or {}).items():
        kind = (WORDS | {REMOVED: SUSPENDED}).get(key_of(meaning))
        if kind is None:
            raise DataError(
                Text(_ARGUMENT, f" gives {code!r} the meaning {meaning!r}."),
                f"A meaning is one of {', '.join(map(repr, (*KINDS, REMOVED)))}, " + example,
            )
        meanings[key_of(code)] = kind
    return meanings


def _vocabulary(column: str, keys: set[str], given: Mapping[str, str]) -> dict[str, str]:
    """What the codes mean by themselves. A letter's meaning depends on its company."""
    flags, known = dict(FLAGS), dict(WORDS)
    failing = {key for key in keys if given.get(key, WORDS.get(key)) == FAILED}
    # F is False beside a T or a V. Alone under "failed" it could be either, and beside another
    # word for failure it may be "funcionando".
    if keys & {"t", "true", "v"} and "f" in keys:
        del known["f"]
        flags |= {"f": False, "v": True} if keys & {"t", "true"} or asks_a_question(column) else {}
    elif (keys == {"f"} and "failed" in words(column)) or (len(keys) > 1 and keys == failing):
        del known["f"]
    # S is "sí" beside an N, and may be so alone under "fallo".
    if keys & {"n", "no"} or (keys <= {"s", ""} and names_failures(column)):
        del known["s"]
        flags |= {"s": True} if asks_a_question(column) and keys & {"n", "no"} else {}
    # C is "censored" beside a failure, but "complete" beside S and "corrective" beside P.
    if (len(keys) > 1 and not failing) or "s" in keys:
        del known["c"]
    # Once the user has explained a flag, the other must be explained too: 1/2 codes mean neither.
    one_failed = None if given.keys() - WORDS.keys() - {""} else flag_meaning(column)
    if one_failed is not None:
        known |= {key: FAILED if flag == one_failed else SUSPENDED for key, flag in flags.items()}
    return known


def _by_legends(sheet: Sheet, column: str, keys: set[str], known: dict[str, str]) -> dict[str, str]:
    """A legend in the column's name holds. One elsewhere may be another column's: it can object."""
    in_header = legend(column, keys | {"0", "1"})
    for one, other in ("01", "10"):
        if one in in_header and other not in in_header:
            in_header[other] = {FAILED: SUSPENDED, SUSPENDED: FAILED}.get(in_header[one] or "")
    meant = {key: kind for key, kind in {**known, **in_header}.items() if kind}
    beside = [cell for cell in sheet.cells.iloc[:10].to_numpy().ravel() if isinstance(cell, str)]
    for text in (*sheet.around, *sheet.cells.columns, *beside):
        if any(kind and meant.get(key, kind) != kind for key, kind in legend(text, keys).items()):
            return {key: kind for key, kind in meant.items() if len(key) > 1}
    return meant


def kinds(
    sheet: Sheet, column: str, status_values: Mapping[Any, str] | None, modes: bool, counter: str
) -> tuple[Kinds, str]:
    """Each row's kind, and how the column's values were understood.

    With ``modes``, the column names the mode of each failure and says something else of survivors.
    ``counter`` is the role that a column which counts failures would have.
    """
    cells, given = sheet.cells[column], _given_meanings(status_values)
    codes, values = coded(cells)
    if len(values) > _MOST_CODES:
        raise sheet.error(
            f"column {column!r} has {len(values):,} different values, too many for a status.",
            Text(
                "Name the right column with ",
                Argument("status"),
                ", or pass ",
                Argument("status", False),
                " if every row is a failure.",
            ),
        )
    shown = [*(str(value).strip(SPACES) for value in values), ""]
    keys = list(map(key_of, shown))
    if modes:
        known = {key: SUSPENDED if says_survived(key) else FAILED for key in filter(None, keys)}
    else:
        known = _by_legends(sheet, column, set(keys), _vocabulary(column, set(keys) - {""}, given))
    meanings = [given.get(key) or known.get(key) for key in keys]
    unknown = [value for value, kind in zip(shown, meanings, strict=True) if value and kind is None]
    listed = ", ".join(map(repr, unknown[:8])) + (" and more" if len(unknown) > 8 else "")
    counting = is_numeric(cells) and names_failures(column)

    def statement(i: int) -> str:
        if empty(cells.iloc[i : i + 1])[0]:
            return f"the status in column {column!r} is empty."
        cell = str(cells.iloc[i]).strip()
        return f"the status {cell!r} in column {column!r} could mean failed or not."

    def remedy(i: int) -> str:
        if empty(cells.iloc[i : i + 1])[0]:
            return Text(
                "Say whether the unit failed or, if all empty cells mean one thing, give the "
                "meaning of '' with ",
                _ARGUMENT,
                ".",
            )
        choices = ", ".join(map(repr, KINDS))
        advice = Text(
            f"Give the meaning of {listed} with ", _PATTERN, f"; the meanings are {choices}."
        )
        if counting and counter == "count":
            advice += " " + as_a_count(column)
        elif counting:
            advice += Text(" If the column counts failures, pass ", Argument(counter, column), ".")
        return advice

    place = np.array([KINDS.index(kind) if kind else -1 for kind in meanings], dtype=np.int8)[codes]
    sheet.refuse(place < 0, statement, remedy)
    used = len(shown) - (not (codes < 0).any())
    understood = sorted(set(zip(shown[:used], meanings[:used], strict=True)))
    return (
        pd.Categorical.from_codes(place, pd.Index(KINDS)),
        ", ".join(f"{value!r} means {kind}" for value, kind in understood),
    )


def as_a_count(column: str) -> Text:
    """Advice on a column that counts failures. Followed blindly, it would drop the survivors."""
    return Text(
        "If the column counts the units that failed at each age, and none survived, pass ",
        Argument("count", column),
        "; if some survived, give them rows of their own, with a status.",
    )


def removed(cells: pd.Series, status_values: Mapping[Any, str] | None) -> Mask:
    """The rows whose code was given the meaning "removed"."""
    gone = {key_of(code) for code, to in (status_values or {}).items() if key_of(to) == REMOVED}
    codes, values = pd.factorize(cells)
    return np.array([key_of(value) in gone for value in [*values, ""]])[codes]
