"""How parameters, cautions and errors say which mode they concern."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import AbstractContextManager

from bayesrel._errors import ModelError, about, choices
from bayesrel.observations._columns import label_of

UNSEEN = "No failure is known to be of this mode"


def key_of(parameter: str, mode: str, shared: str | None) -> str:
    return parameter if parameter == shared else f"{parameter}[{mode}]"


def about_mode(name: str) -> AbstractContextManager[None]:
    return about(f"Mode {name!r}")


def chosen(names: Sequence[str], mode: object, without: object) -> list[str]:
    """The modes that ``life(mode, without=)`` asks for."""
    if mode is not None and without is not None:
        raise ModelError("Give mode= for one mode's life, or without= for the unit's, not both.")
    given = without if mode is None else mode
    listed = given if isinstance(given, list | tuple | set) else [] if given is None else [given]
    asked = [label_of(label) for label in listed]
    for label in asked:
        if label not in names:
            raise ModelError(f"There is no mode {label!r}. {choices(label, names)}")
    kept = [name for name in names if (name in asked) == (mode is not None)]
    if not kept:
        raise ModelError("That leaves no mode, and so a unit that never fails. Keep at least one.")
    return kept
