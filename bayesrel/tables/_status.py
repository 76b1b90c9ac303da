"""A status column to the kind of each row."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesrel._errors import DataError
from bayesrel.tables._headers import words
from bayesrel.tables._sheet import Sheet, empty

FAILED, SUSPENDED, LEFT, INTERVAL = KINDS = ("failed", "suspended", "left", "interval")

_WORDS = {
    word: kind
    for kind, spellings in {
        FAILED: "f, fail, failed, failure, exact, broken, dead",
        SUSPENDED: "s, c, susp, suspended, suspension, censored, right, right censored, survived, "
        "survivor, running, working, alive, in service, not failed",
        LEFT: "left, left censored",
        INTERVAL: "interval, interval censored",
    }.items()
    for word in spellings.split(", ")
}
_FLAGS = dict.fromkeys(["1", "true", "yes", "y"], True) | dict.fromkeys(
    ["0", "false", "no", "n"], False
)

_MEANS_FAILED = frozenset(["failed", "fail", "failure", "broken", "dead"])
_MEANS_SUSPENDED = frozenset(
    ["censored", "suspended", "suspension", "survived", "survivor", "running", "working", "alive"]
)
# Programs disagree on whether 1 under such a name is a failure.
_EITHER = frozenset(["censor", "cens", "censoring", "censorship"])
_NEUTRAL = frozenset(["status", "event", "state", "outcome", "observed"])
NAME_WORDS = _MEANS_FAILED | _MEANS_SUSPENDED | _EITHER | _NEUTRAL
_TWISTS = frozenset(["not", "no", "non", "un", "left", "interval", "ok", "free", "active", "good"])


def _key(value: Any) -> str:
    """One spelling for each code, so that 1 is "1.0" and "Left-censored" is "left censored"."""
    text = str(value).strip().casefold()
    try:
        return f"{float(text):.15g}"
    except ValueError:
        return " ".join(text.replace("_", " ").replace("-", " ").split()) or text


def _codes(cells: pd.Series) -> set[str]:
    return {_key(value) for value in cells[~empty(cells)].unique()}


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
    return bool(codes) and codes <= _FLAGS.keys()


def _flag_meaning(column: str) -> bool | None:
    """Whether a 1 under this name is a failure; None if the name leaves doubt."""
    named = set(words(column))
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

    def meaning(key: str) -> str | None:
        if key in _FLAGS and key not in given and one_failed is not None:
            return FAILED if _FLAGS[key] == one_failed else SUSPENDED
        return given.get(key) or _WORDS.get(key)

    shown = [str(value).strip() for value in values]
    meanings = [meaning(_key(value)) for value in values]
    sheet.refuse(
        np.array([kind is None for kind in meanings])[codes],
        lambda i: (
            f"the status {shown[codes[i]]!r} in column {column!r} could mean failed or not. "
            f"Say which with status_values, as in {{{shown[codes[i]]!r}: 'suspended'}}; the "
            f"meanings are {', '.join(map(repr, KINDS))}."
        ),
    )
    understood = sorted(set(zip(shown, meanings, strict=True)))
    return np.array(meanings)[codes], ", ".join(f"{v!r} means {kind}" for v, kind in understood)
