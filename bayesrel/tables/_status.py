"""A status column to the kind of each row."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesrel._errors import DataError
from bayesrel.tables._headers import words
from bayesrel.tables._numbers import is_numeric
from bayesrel.tables._sheet import Sheet, empty

FAILED, SUSPENDED, LEFT, INTERVAL = KINDS = ("failed", "suspended", "left", "interval")

_WORDS = {
    word: kind
    for kind, spellings in {
        FAILED: "f, fail, failed, failure, exact, uncensored, broken, dead",
        SUSPENDED: "s, c, susp, suspended, suspension, censored, right, right censored, survived, "
        "survivor, running, still running, working, still working, operating, alive, in service, "
        "not failed, no failure",
        LEFT: "left, left censored",
        INTERVAL: "interval, interval censored",
    }.items()
    for word in spellings.split(", ")
}
_FLAGS = dict.fromkeys(["1", "true", "yes", "y", "t"], True)
_FLAGS |= dict.fromkeys(["0", "false", "no", "n"], False)

# Words in a column's name.
_MEANS_FAILED = frozenset(["failed", "fail", "failure", "broken", "dead", "uncensored"])
_SURVIVORS = frozenset(
    ["censored", "suspended", "suspension", "suspensions", "survived", "survivor", "survivors"]
)
_MEANS_SUSPENDED = _SURVIVORS | {"running", "working", "alive"}
# Programs disagree on whether 1 under such a name is a failure.
_EITHER = frozenset(["censor", "cens", "censoring", "censorship"])
_NEUTRAL = frozenset(["status", "event", "state", "outcome", "observed"])
_NAME_WORDS = _MEANS_FAILED | _MEANS_SUSPENDED | _EITHER | _NEUTRAL
# Words that may turn a flag around, in a name, or that speak of a survivor, in a remark.
_WELL = frozenset(
    [
        "ok",
        "service",
        "operating",
        "operational",
        "survival",
        "pass",
        "passed",
        "active",
        "good",
        "healthy",
        "intact",
        "runout",
        "unfailed",
    ]
)
_TWISTS = _WELL | {"not", "no", "non", "un", "without", "left", "interval", "free", "success"}
_LEGEND = re.compile(r"\b([01])\s*[=:]\s*([a-z][a-z -]*)")


def _key(value: Any) -> str:
    """One spelling for each code, so that 1 is "1.0" and "Left-censored" is "left censored"."""
    text = str(value).strip().casefold()
    try:
        return f"{float(text):.15g}"
    except ValueError:
        return " ".join(text.replace("_", " ").replace("-", " ").split()) or text


def _codes(cells: pd.Series) -> set[str]:
    """The distinct values of a column; none if they are measurements."""
    distinct = cells.drop_duplicates()
    if len(distinct) > 100 and is_numeric(distinct):
        return set()
    return {_key(value) for value in distinct[~empty(distinct)]}


def mentions_status(header: str) -> bool:
    """Whether a name has any word of status in it."""
    named = words(header)
    return bool((_NAME_WORDS | {"result", "condition", "estado"}).intersection(named)) or sorted(
        named
    ) == ["f", "s"]


def names_status(header: str) -> bool:
    """Whether a name is that of a status and nothing else."""
    named = set(words(header)) - {"code", "is"}
    return (bool(named) and named <= _NAME_WORDS) or named == {"f", "s"}


def names_survivors(header: str) -> bool:
    """Whether a name says that its numbers are those of survivors."""
    named = set(words(header))
    return bool(named & _SURVIVORS) or {"without", "failure"} <= named


def holds_words(cells: pd.Series) -> bool:
    """Whether a column's values are words of status."""
    codes = _codes(cells)
    known = codes & _WORDS.keys()
    # A lone letter or side says little: C may be a vendor, Left a wheel.
    telling = known - {"c", "s", "f", "left", "right"}
    return bool(telling) or ("f" in known and bool(known & {"s", "c"}) and len(codes) <= 3)


def holds_flags(cells: pd.Series) -> bool:
    """Whether a column's values are all ones and zeros, or yes and no."""
    codes = _codes(cells)
    return bool(codes) and (codes <= _FLAGS.keys() or codes == {"t", "f"})


def hints_at_survivors(cells: pd.Series) -> bool:
    """Whether any value, a remark perhaps, speaks of a unit that has not failed."""
    codes = _codes(cells)
    said = {word for code in codes for word in words(code)}
    return bool(said & (_MEANS_SUSPENDED | _WELL)) or (bool(codes) and codes <= {"s", "c"})


def says_survived(label: str) -> bool:
    """Whether what stands for a mode of failure says that there was no failure."""
    # A letter or a side may well name a mode.
    return _key(label) == "none" or (
        _WORDS.get(_key(label)) == SUSPENDED and _key(label) not in ("s", "c", "right")
    )


def has_no_mode(cells: pd.Series) -> bool:
    """Whether some rows of a column of failure modes name none."""
    nothing = {"none", "-", "0", "na", "n/a", "no failure", "not failed"}
    return bool(empty(cells).any() or _codes(cells) & nothing) or hints_at_survivors(cells)


def _flag_meaning(column: str) -> bool | None:
    """Whether a 1 under this name is a failure; None if the name leaves doubt."""
    if legend := _LEGEND.findall(column.casefold()):
        meanings = {(digit == "1", _WORDS.get(_key(word))) for digit, word in legend}
        if meanings <= {(True, FAILED), (False, SUSPENDED)}:
            return True
        return False if meanings <= {(True, SUSPENDED), (False, FAILED)} else None
    named = set(words(re.sub(r"[][()]", " ", column))) - (
        {"no"} if "yes" in column.casefold() else set()
    )
    if named & (_EITHER | _TWISTS) or (named & _MEANS_FAILED and named & _MEANS_SUSPENDED):
        return None
    return not named & _MEANS_SUSPENDED


def _given_meanings(status_values: Mapping[Any, str] | None) -> dict[str, str]:
    example = "as in status_values={'R': 'suspended', 'X': 'failed'}"
    if not isinstance(status_values, Mapping | None):
        raise DataError(f"status_values must map each code to its meaning, {example}.")
    meanings = {}
    for code, meaning in (status_values or {}).items():
        kind = _WORDS.get(_key(meaning))
        if kind is None:
            raise DataError(
                f"status_values gives {code!r} the meaning {meaning!r}. A meaning is one of "
                f"{', '.join(map(repr, KINDS))}, {example}."
            )
        meanings[_key(code)] = kind
    return meanings


def kinds(
    sheet: Sheet, column: str, status_values: Mapping[Any, str] | None
) -> tuple[NDArray[np.str_], str]:
    """Each row's kind, and how the column's values were understood."""
    cells, given = sheet.cells[column], _given_meanings(status_values)
    sheet.refuse(
        empty(cells),
        lambda i: f"the status in column {column!r} is empty. Say whether the unit failed.",
    )
    codes, values = pd.factorize(cells)
    # Once the user has explained a flag, the other must be explained too: 1/2 codes mean neither.
    one_failed = None if given.keys() - _WORDS.keys() else _flag_meaning(column)

    keys = [_key(value) for value in values]
    flags, known = dict(_FLAGS), dict(_WORDS)
    # F is False beside a T. Alone under "failed", it could be either.
    if {"t", "true"}.intersection(keys) or (set(keys) == {"f"} and "failed" in words(column)):
        del known["f"]
        flags |= {"f": False} if len(keys) > 1 else {}

    def meaning(key: str) -> str | None:
        if key in flags and key not in given and one_failed is not None:
            return FAILED if flags[key] == one_failed else SUSPENDED
        return given.get(key) or known.get(key)

    shown, meanings = [str(value).strip() for value in values], [meaning(key) for key in keys]
    unknown = [value for value, kind in zip(shown, meanings, strict=True) if kind is None]
    listed = ", ".join(map(repr, unknown[:8])) + " and more" * (len(unknown) > 8)
    counting = is_numeric(cells) and "fail" in column.casefold()
    sheet.refuse(
        np.array([kind is None for kind in meanings])[codes],
        lambda i: (
            f"the status {shown[codes[i]]!r} in column {column!r} could mean failed or not. Give "
            f"the meaning of {listed} with "
            f"status_values={{CODE: MEANING}}; the meanings are {', '.join(map(repr, KINDS))}."
            + (f" If the column counts failures, pass count={column!r}." if counting else "")
        ),
    )
    understood = sorted(set(zip(shown, meanings, strict=True)))
    return np.array(meanings)[codes], ", ".join(f"{v!r} means {kind}" for v, kind in understood)
