"""The terms of a message, which are in Python's words, as flags or as the settings of a study."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from bayesrel._messages import Argument, Caution, Dialect, Term, Wording, rendered
from bayesrel.study import _flags as flags
from bayesrel.study._data import READERS, every_reader, options_of
from bayesrel.study._flags import CommandFlag, Group
from bayesrel.study._model_flags import OF_COMPARE, OF_MANY, OF_REPORT, ModelFlags
from bayesrel.study._tables import model_tables


@dataclass(frozen=True)
class _Command:
    """The dialect of one command."""

    group: Group
    """Its flags, apart from the model's."""
    model: ModelFlags | None = None
    readers: Callable[[], Mapping[str, Callable[..., Any]]] = dict
    """Those whose other arguments it takes by --option."""

    def __call__(self, term: Term) -> str:
        if isinstance(term, Wording):
            return term.python if term.command is None else term.command
        of_model = self.model.by_argument() if self.model else {}
        if flag := of_model.get(term.name, self.group.get(term.name)):
            return _with_flag(term, flag)
        if term.bare:
            return str(term)
        if any(term.name in options_of(reader) for reader in self.readers().values()):
            return f"--option {term}"
        if self.model and (flag := OF_REPORT.by_argument().get(term.name)):
            return f"{_with_flag(term, flag)} (in bayesrel report)"
        return str(term)


def _with_flag(term: Argument, flag: CommandFlag) -> str:
    is_column = term.name in flags.COLUMNS
    if term.bare and (is_column or flag.type is bool):
        # As a noun, "threshold" or "time" is the quantity and not the flag.
        return term.name
    match term.value:
        case False:
            return f"{flag.name} {flags.NO_COLUMN}" if is_column else f"no {flag.name}"
        case dict():
            return " ".join(f"{flag.name} {name}={value}" for name, value in term.value.items())
        case list() | tuple():
            return " ".join(f"{flag.name} {value!r}" for value in term.value)
    return flag.name if term.value is ... or term.value is True else f"{flag.name} {term.value!r}"


def _in_a_study(term: Term) -> str:
    if isinstance(term, Wording):
        return term.python if term.study is None else term.study
    of_model = any(term.name in table.model_fields for table in model_tables().values())
    if isinstance(term.value, dict) and of_model:
        return f"{_toml_keys(term.value)} under [model.{term.name}]"
    if isinstance(term.value, bool | dict | list | tuple):
        return f"{term.name} = {_toml(term.value)}"
    # Python's way with text and numbers is TOML as it stands.
    return str(term)


def _toml(value: Any) -> str:
    match value:
        case bool():
            return "true" if value else "false"
        case dict():
            return f"{{ {_toml_keys(value)} }}"
        case list() | tuple():
            return f"[{', '.join(map(_toml, value))}]"
    return repr(value)


def _toml_keys(table: Mapping[str, Any]) -> str:
    keys = [key if key.isascii() and key.isidentifier() else repr(key) for key in map(str, table)]
    return ", ".join(f"{k} = {_toml(v)}" for k, v in zip(keys, table.values(), strict=True))


def _in_dialect(message: str, dialect: Dialect) -> str:
    """A caution stays one, with its code."""
    if isinstance(message, Caution):
        statement, remedy = (_in_dialect(t, dialect) for t in (message.statement, message.remedy))
        return Caution(message.code, statement, remedy, message.subject)
    return rendered(message, dialect)


_FITTING = {**flags.READING, **flags.SAMPLER}
_REPORT = _Command({**_FITTING, **flags.WARRANTY, **flags.COSTS}, OF_REPORT)
_COMPARE = _Command(_FITTING, OF_COMPARE)
_MANY = _Command({**_FITTING, **flags.PARTS}, OF_MANY, lambda: READERS)
_CHECK = _Command(flags.READING, None, every_reader)


def as_flags(message: str) -> str:
    """For ``bayesrel report``."""
    return _in_dialect(message, _REPORT)


def as_compare_flags(message: str) -> str:
    """For ``bayesrel compare``, which has few of the model's flags."""
    return _in_dialect(message, _COMPARE)


def as_many_flags(message: str) -> str:
    """For ``bayesrel fit-many``, where a model's ``by`` is --pool."""
    return _in_dialect(message, _MANY)


def as_check_flags(message: str) -> str:
    """For ``bayesrel check``, which takes any reader's arguments by --option."""
    return _in_dialect(message, _CHECK)


def as_toml(message: str) -> str:
    """For ``bayesrel run``."""
    return _in_dialect(message, _in_a_study)
