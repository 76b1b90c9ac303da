"""What a column's name says: its words, and the unit of time in it."""

from __future__ import annotations

import re

UNIT_WORDS = frozenset(
    [
        *("seconds", "minutes", "hours", "days", "weeks", "months", "years"),
        *("second", "minute", "hour", "day", "week", "month", "year", "h", "hr", "hrs"),
        *("km", "kilometers", "kilometres", "miles", "revolutions"),
        *("cycles", "kilocycles", "megacycles", "operations", "actuations", "landings"),
    ]
)
_MULTIPLES = frozenset(["hundred", "thousand", "million", "hundreds", "thousands", "millions"])
_BRACKETS = re.compile(r"[(\[]([^)\]]*)[)\]]")


def words(header: str) -> list[str]:
    """The lower-case words of a name, without anything in brackets."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", _BRACKETS.sub(" ", header))
    return re.findall(r"[^\W_]+", spaced.casefold())


def time_unit(header: str) -> str | None:
    """The unit that a time column's name states, as in "Age (h)" or "lower_days"."""
    bracket = _BRACKETS.search(header)
    if bracket and bracket.group(1).strip():
        return bracket.group(1).strip()
    found = words(header)
    if not UNIT_WORDS.intersection(found):
        return None
    # "1000_hours" or "k_cycles" must not lose its multiple.
    return " ".join(w for w in found if w in UNIT_WORDS | _MULTIPLES | {"k"} or w.isdigit())
