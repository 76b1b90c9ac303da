"""Messages for users, as data: cautions, remedies, and the arguments that they name.

A message is a ``str`` in Python's terms. It also keeps its parts, so that the command line and a
study file can name an argument in their own terms, and no code has to read the words.
Join messages with ``+``, `Text` or `sentences`: an f-string keeps only the words.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import asdict, dataclass
from typing import Any

UNCLASSIFIED = "unclassified"
"""The code of a caution from a file that was saved before cautions had codes."""


@dataclass(frozen=True)
class Argument:
    """An argument of a reader, model or question: ``status=``, or ``status='state'``."""

    name: str
    value: Any = ...
    """Text, a number, a flag, or lists and dicts of those. The ellipsis stands for any value."""
    bare: bool = False
    """It is named as a noun, without its equals sign."""

    def __str__(self) -> str:
        if self.bare:
            return self.name
        return f"{self.name}={'' if self.value is ... else repr(self.value)}"


@dataclass(frozen=True)
class Wording:
    """Words that differ between the interfaces by more than an argument's name."""

    python: str
    command: str | None = None
    study: str | None = None
    """Each is the Python wording unless it is given."""

    def __str__(self) -> str:
        return self.python


Term = Argument | Wording
Dialect = Callable[[Term], str]
"""How one interface writes a term."""


class Text(str):
    """Words and terms, joined without spaces."""

    parts: tuple[str | Term, ...]

    def __new__(cls, *parts: str | Term) -> Text:
        flat = tuple(p for part in parts for p in getattr(part, "parts", (part,)) if p != "")
        text = super().__new__(cls, "".join(map(str, flat)))
        text.parts = flat
        return text

    def __add__(self, other: str) -> Text:
        return Text(self, other) if isinstance(other, str) else NotImplemented

    def __radd__(self, other: str) -> Text:
        return Text(other, self) if isinstance(other, str) else NotImplemented

    def __reduce__(self) -> tuple[Any, ...]:
        return Text, self.parts


def joined(separator: str, texts: Iterable[str | Term]) -> Text:
    """As ``str.join``, keeping the terms."""
    return Text(*[part for text in texts for part in (separator, text)][1:])


def sentences(*texts: str) -> Text:
    """With a space between them. Empty ones are left out."""
    return joined(" ", filter(None, texts))


def rendered(text: str, dialect: Dialect) -> str:
    """In the terms of one interface."""
    parts = text.parts if isinstance(text, Text) else (text,)
    return "".join(part if isinstance(part, str) else dialect(part) for part in parts)


class Caution(Text):
    """A statement that an answer rests on something other than the data, and then its remedy.

    ``code`` says which caution it is, whatever its wording; ``docs/cautions.md`` lists them.
    ``subject`` is the parameter, column or part of the model that it concerns, if there is one.
    """

    code: str
    statement: Text
    remedy: Text
    subject: str | None

    def __new__(
        cls, code: str, statement: str, remedy: str = "", subject: str | None = None
    ) -> Caution:
        caution: Any = super().__new__(cls, sentences(statement, remedy))
        caution.code, caution.subject = code, subject
        caution.statement, caution.remedy = Text(statement), Text(remedy)
        return caution

    def __reduce__(self) -> tuple[Any, ...]:
        return Caution, (self.code, self.statement, self.remedy, self.subject)

    def about(self, subject: str) -> Caution:
        """The same caution on one part of a larger result, such as "Cycle 3"."""
        return Caution(self.code, f"{subject}: " + self.statement, self.remedy, subject)

    def with_remedy(self, remedy: str) -> Caution:
        return Caution(self.code, self.statement, remedy, self.subject)


def as_caution(text: str) -> Caution:
    """Words from an older file stand as a caution of no known kind."""
    return text if isinstance(text, Caution) else Caution(UNCLASSIFIED, text)


def details_of(document: Any) -> dict[str, Any]:
    """What JSON would lose of the messages in a document: for each, by its words, its parts."""
    return {str(text): _to_plain(text) for text in _texts_in(document)}


def restored(document: Any, details: Mapping[str, Any]) -> Any:
    """A document from JSON, with the messages that ``details_of`` found in it."""
    if isinstance(document, dict):
        return {key: restored(item, details) for key, item in document.items()}
    if isinstance(document, list):
        return [restored(item, details) for item in document]
    if isinstance(document, str) and document in details:
        return _from_plain(details[document])
    return document


def _texts_in(document: Any) -> Iterator[Text]:
    if isinstance(document, Text):
        yield document
    elif isinstance(document, dict | list | tuple):
        for item in document.values() if isinstance(document, dict) else document:
            yield from _texts_in(item)


def _to_plain(part: str | Term) -> Any:
    if isinstance(part, Caution):
        statement, remedy = _to_plain(part.statement), _to_plain(part.remedy)
        return {"code": part.code, "subject": part.subject, "parts": [statement, remedy]}
    if isinstance(part, Text):
        return list(map(_to_plain, part.parts))
    if isinstance(part, str):
        return part
    return {key: value for key, value in asdict(part).items() if value is not ...}


def _from_plain(plain: Any) -> Any:
    match plain:
        case {"code": code, "subject": subject, "parts": [statement, remedy]}:
            return Caution(code, _from_plain(statement), _from_plain(remedy), subject)
        case {"name": _}:
            return Argument(**plain)
        case {"python": _}:
            return Wording(**plain)
        case list():
            return Text(*map(_from_plain, plain))
    return plain
