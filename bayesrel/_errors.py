"""The package's errors and its warning."""

from __future__ import annotations

import difflib
import inspect
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, Self, TypeVar

from bayesrel import _status_line
from bayesrel._messages import Text, as_caution, sentences

_Value = TypeVar("_Value")
_collector: ContextVar[list[str] | None] = ContextVar("collector", default=None)
"""Where this thread's cautions go, if not to ``warnings``, whose filters all threads share."""


class UserError(ValueError):
    """A ``statement`` of what is wrong, then its ``remedy``, and before both where it is."""

    code: str | None
    remedy: Text
    subject: str | None

    def __init__(
        self,
        statement: str = "",
        remedy: str = "",
        *,
        code: str | None = None,
        subject: str | None = None,
        row: int | None = None,
    ) -> None:
        self.code, self.remedy, self.subject = code, Text(remedy), subject
        self._statement = Text(statement)
        self._row = row
        """If the subject is a row of a table, its position there, from 0."""
        self._message = sentences(f"{subject}:" if subject else "", statement, remedy)
        super().__init__(str(self._message))

    def _with_remedy(self, remedy: str) -> Self:
        where: dict[str, Any] = {"subject": self.subject, "row": self._row}
        return type(self)(self._statement, remedy, code=self.code, **where)

    def _about(self, subject: str) -> Self:
        """The same error, as one of a larger piece of work."""
        return type(self)(
            self._with_remedy("")._message, self.remedy, code=self.code, subject=subject
        )


class DataError(UserError):
    """A table or file cannot be used. The message says where, why and how to mend it.

    Attributes
    ----------
    subject : str or None
        The file, row or part of the work that it concerns, if it is one of those.
    remedy : str
        The end of the message, which says what to do; empty if that is not a sentence apart.
    code : str or None
        A name that does not change with the wording, for the few errors that have one.
    """


class ModelError(UserError):
    """A model, prior or question cannot be used. The message names the argument and the mend.

    Attributes
    ----------
    subject, remedy, code
        As in `DataError`.
    """


class NoSuchName(ModelError, KeyError):
    __str__ = ModelError.__str__


class BayesrelWarning(UserWarning):
    """A caution: the answer rests on something other than the data.

    Attributes
    ----------
    code : str
        Which caution it is, such as "few_failures". Its wording may change, and this does not.
    """

    code: str

    def __init__(self, *args: object) -> None:
        self._caution = as_caution(args[0] if args and isinstance(args[0], str) else "")
        self.code = self._caution.code
        super().__init__(*(str(arg) if isinstance(arg, Text) else arg for arg in args))


def message_of(error: BaseException) -> Text:
    """An error's words with their terms, which ``str`` would lose."""
    return error._message if isinstance(error, UserError) else Text(str(error))


class ByName(dict[str, _Value]):
    """A dict in which a wrong name gets the right ones in its error."""

    def __missing__(self, name: str) -> _Value:
        raise NoSuchName(f"There is no {name!r} here. {choices(name, self)}")


@contextmanager
def about(subject: str, remedy: str = "") -> Iterator[None]:
    """Say in any error of the user's which part of the work it concerns."""
    try:
        yield
    except UserError as error:
        raise error._about(subject)._with_remedy(sentences(error.remedy, remedy)) from error


@contextmanager
def quietly() -> Iterator[None]:
    """For work whose cautions are collected, or beside the point."""
    with collected():
        yield


@contextmanager
def collected() -> Iterator[list[str]]:
    """The cautions that the block raises in this thread, in a list and not as warnings."""
    cautions: list[str] = []
    token = _collector.set(cautions)
    try:
        yield cautions
    finally:
        _collector.reset(token)


def warn(cautions: Iterable[str], always: bool = False) -> None:
    """Raise each caution as a warning at the user's own line; ``always``, even if collected."""
    level, frame = 1, inspect.currentframe()
    while frame is not None and frame.f_globals.get("__name__", "").startswith("bayesrel."):
        level, frame = level + 1, frame.f_back
    collector = None if always else _collector.get()
    for warning in map(BayesrelWarning, cautions):
        if collector is None:
            with _status_line.hidden():
                warnings.warn(warning, stacklevel=level)
        else:
            collector.append(warning._caution)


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
