"""The package's errors and its warning."""

from __future__ import annotations

import difflib
import inspect
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import TypeVar

_Value = TypeVar("_Value")


class DataError(ValueError):
    """A table or file cannot be used. The message says where, why and how to mend it."""


class ModelError(ValueError):
    """A model, prior or question cannot be used. The message names the argument and the mend."""


class NoSuchName(ModelError, KeyError):
    __str__ = ModelError.__str__


class BayesrelWarning(UserWarning):
    """A caution: the answer rests on something other than the data."""


class ByName(dict[str, _Value]):
    """A dict in which a wrong name gets the right ones in its error."""

    def __missing__(self, name: str) -> _Value:
        raise NoSuchName(f"There is no {name!r} here. {choices(name, self)}")


@contextmanager
def about(subject: str, mend: str = "") -> Iterator[None]:
    """Say in any error of the user's which part of the work it concerns."""
    try:
        yield
    except (DataError, ModelError) as error:
        raise type(error)(f"{subject}: {error}{mend}") from error


@contextmanager
def quietly() -> Iterator[None]:
    """For work whose cautions are collected, or beside the point."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", BayesrelWarning)
        yield


@contextmanager
def collected() -> Iterator[list[str]]:
    """The cautions that the block raises, in the list once it has ended."""
    cautions: list[str] = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", BayesrelWarning)
        yield cautions
    cautions += [str(found.message) for found in caught if found.category is BayesrelWarning]


def warn(cautions: Iterable[str]) -> None:
    """Raise each caution as a warning that points at the user's own line."""
    level, frame = 1, inspect.currentframe()
    while frame is not None and frame.f_globals.get("__name__", "").startswith("bayesrel."):
        level, frame = level + 1, frame.f_back
    for caution in cautions:
        warnings.warn(caution, BayesrelWarning, stacklevel=level)


def choices(given: object, known: Iterable[str]) -> str:
    """The end of a message about an unknown name: the nearest known one, then all of them."""
    names = list(known)
    near = difflib.get_close_matches(str(given).casefold(), [n.casefold() for n in names], n=1)
    hints = [f"Did you mean {name!r}? " for name in names if name.casefold() in near]
    return f"{''.join(hints[:1])}Choose from {', '.join(map(repr, names))}."


def a_type(value: object) -> str:
    """What a value is, with its article: "an int", "a LifeData"."""
    name = type(value).__name__
    return f"{'an' if name[0] in 'AEIOaeio' else 'a'} {name}"


def brief(value: object) -> str:
    """A wrong value for a message. A table or a result would fill the screen."""
    text = repr(value)
    return f"this {type(value).__name__}" if "\n" in text or len(text) > 200 else text
