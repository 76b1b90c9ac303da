"""The flags that commands share, in groups, and their values as the settings of a study."""

from __future__ import annotations

import contextlib
import inspect
import tomllib
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Annotated, Any, get_args

import typer

from bayesrel._errors import ModelError
from bayesrel.inference._backend import sampler_named
from bayesrel.study._schema import Data, Sampler, Warranty
from bayesrel.study._typed import typed_number


def option(panel: str, text: str, *names: str, **options: Any) -> Any:
    return typer.Option(*names, help=text, rich_help_panel=panel, **options)


@dataclass(frozen=True)
class CommandFlag:
    """One flag of a group."""

    name: str
    """With its dashes."""
    type: Any
    panel: str
    help: str
    default: Any = None
    options: Mapping[str, Any] = field(default_factory=dict)
    """For typer."""

    def parameter(self) -> inspect.Parameter:
        declared = option(self.panel, self.help, self.name, **self.options)
        return inspect.Parameter(
            self.name.lstrip("-").replace("-", "_"),
            inspect.Parameter.KEYWORD_ONLY,
            default=self.default,
            annotation=Annotated[self.type, declared],
        )


Group = Mapping[str, CommandFlag]
"""Flags, each by the name of the argument that it gives."""
Given = dict[str, Any]
"""The values of a group, by the same names."""


class WithGroups:
    """A command in which a parameter ``Annotated[Given, group]`` stands for all of those flags.

    A group may be given by a function. That is called at each run, so that it can depend on the
    kinds of model that are registered by then.
    """

    def __init__(self, command: Callable[..., None]) -> None:
        self._command, self.__doc__, self.__annotations__ = command, command.__doc__, {}
        self._parameters = inspect.signature(command, eval_str=True).parameters

    def _groups(self) -> dict[str, Group]:
        return {
            name: group() if callable(group) else group
            for name, parameter in self._parameters.items()
            for given, group in [get_args(parameter.annotation)]
            if given == Given
        }

    @property
    def __signature__(self) -> inspect.Signature:
        groups, parameters = self._groups(), []
        for name, parameter in self._parameters.items():
            if name in groups:
                parameters += [flag.parameter() for flag in groups[name].values()]
            else:
                parameters.append(parameter.replace(kind=parameter.KEYWORD_ONLY))
        return inspect.Signature(parameters)

    def __call__(self, **values: Any) -> None:
        grouped = {
            name: {key: values.pop(flag.parameter().name) for key, flag in group.items()}
            for name, group in self._groups().items()
        }
        self._command(**values, **grouped)


def _amount(text: str) -> float:
    try:
        return typed_number(text)
    except ValueError as error:
        reason = error if isinstance(error, ModelError) else f"write {text!r} like 4500.25."
        raise typer.BadParameter(str(reason)) from None


def _flag(
    panel: str, name: str, held: Any, text: str, default: Any = None, **options: Any
) -> CommandFlag:
    return CommandFlag(name, held, panel, text, default, options)


File = Annotated[Path, typer.Argument(help="Failures and survivors: CSV, a workbook or Parquet.")]
Out = Annotated[
    Path | None,
    option("Output", "The HTML report. By default the input's name with .html, in this folder."),
]
Save = Annotated[Path | None, option("Output", "Also save the fit to this NetCDF file.")]
Json = Annotated[bool, option("Output", "Print JSON instead of text.", "--json")]
ReaderOptions = Annotated[
    list[str] | None,
    option("Reading", "Any other option of that kind, as as_of=2025-06-30. Repeatable."),
]


def kind_option(kinds: Iterable[str]) -> Any:
    return option("Reading", f"What the table holds: {', '.join(kinds)}.")


_ROLES = {
    "time": "Age at failure, or when last seen working.",
    "status": "Whether the unit failed.",
    "count": "How many units a row stands for.",
    "lower": "Last age known to be working.",
    "upper": "First age known to have failed.",
    "entry": "Age when records began (left truncation).",
    "cutoff": "Age by which it had to fail to be recorded.",
    "mode": "Mode of failure.",
    "unit": "The unit's identity.",
    "failures": "Ages of failures, beside a column of suspensions.",
    "suspensions": "Ages of suspensions, in a column of their own.",
}
NO_COLUMN = "none"
COLUMNS: Group = {
    role: CommandFlag(
        f"--{role}",
        str,
        f"Columns (guessed from the header; {NO_COLUMN!r} for no such column)",
        text,
        options={"metavar": "COLUMN", "show_default": False},
    )
    for role, text in _ROLES.items()
}
_reading = partial(_flag, "Reading")
READING: Group = {
    **COLUMNS,
    "status_values": _reading(
        "--status-value", list[str], "What a status code means, as R=suspended. Repeatable."
    ),
    "time_unit": _reading("--time-unit", str, "A label for ages, such as hours."),
    "decimal": _reading("--decimal", str, "The decimal mark, '.' or ','."),
    "sheet": _reading("--sheet", str, "The workbook's sheet, by name."),
    "encoding": _reading("--encoding", str, "The code page, such as cp1250."),
    "header_row": _reading("--header-row", int, "The line of the column names, from 1."),
}


def _checked_sampler(name: str) -> str:
    try:
        return sampler_named(name)
    except ModelError as error:
        raise typer.BadParameter(str(error)) from None


_sampler = partial(_flag, "Model")
SAMPLER: Group = {
    "seed": _sampler("--seed", int, "The sampler's seed.", Sampler().seed),
    "draws": _sampler("--draws", int, "Draws for each chain.", Sampler().draws),
    "chains": _sampler("--chains", int, "Chains to run.", Sampler().chains),
    "sampler": _sampler(
        "--sampler",
        str,
        "nutpie, or the slower pymc.",
        Sampler().sampler,
        callback=_checked_sampler,
        metavar="NAME",
    ),
}

_decisions = partial(_flag, "Decisions")
WARRANTY: Group = {
    "max_fraction": _decisions(
        "--max-fraction",
        float,
        "The largest share that may fail under warranty.",
        Warranty().max_fraction,
    ),
    "confidence": _decisions(
        "--confidence",
        float,
        "How probable it must be that this limit holds.",
        Warranty().confidence,
    ),
}
_cost = partial(_decisions, parser=_amount, metavar="COST")
COSTS: Group = {
    "preventive_cost": _cost("--preventive-cost", float, "The cost of one planned replacement."),
    "failure_cost": _cost("--failure-cost", float, "The whole cost of one failure."),
    "currency": _decisions("--currency", str, "A label for the costs, such as EUR."),
}

_parts = partial(_flag, "Parts")
PARTS: Group = {
    "by": _parts("--by", str, "The column of part numbers.", "part", metavar="COLUMN"),
    "percentiles": _parts(
        "--percentile", list[float], "A B-life to tabulate; by default 10. Repeatable."
    ),
    "prob": _parts("--prob", float, "The probability of the credible intervals.", 0.9),
    "keep": _parts(
        "--keep", Path, "A .jsonl file of results: later runs fit only the parts that changed."
    ),
    "workers": _parts("--workers", int, "Local processes; by default one for each core."),
    "scheduler": _parts(
        "--scheduler", str, "Fit on a Dask cluster, as tcp://HOST:8786.", metavar="ADDRESS"
    ),
}


def reader_options(reading: Given, others: list[str] | None = None) -> dict[str, Any]:
    """The flags of `READING`, and those of --option, as a reader's arguments."""
    options = {key: _setting(text) for key, text in pairs("--option", others).items()}
    codes = pairs("--status-value", reading["status_values"], empty_name=True)
    for key, value in (reading | {"status_values": codes or None}).items():
        if value is not None:
            options[key] = False if key in COLUMNS and value == NO_COLUMN else value
    return options


def data_table(file: Path, reading: Given) -> Data:
    """The flags of `READING` as a study's [data]."""
    if file.suffix.lower() == ".toml":
        raise ModelError(f"{file} is a study file, not a table. Use bayesrel run.")
    return Data(file=str(file), **reader_options(reading))


def _setting(text: str) -> Any:
    """A number, flag or list as a study writes it, or else text."""
    with contextlib.suppress(tomllib.TOMLDecodeError):
        return tomllib.loads(f"value = {text}")["value"]
    return {NO_COLUMN: False, "False": False, "True": True}.get(text, text)


def pairs(flag: str, given: list[str] | None, empty_name: bool = False) -> dict[str, str]:
    """The values of a flag that is repeated as NAME=VALUE."""
    values: dict[str, str] = {}
    for text in given or []:
        key, equals, value = (part.strip() for part in text.rpartition("="))
        if not equals or not (key or empty_name):
            raise ModelError(f"{flag} takes NAME=VALUE; {text!r} is not that.")
        if key in values:
            raise ModelError(f"{flag} gives {key} twice. Give it once.")
        values[key] = value
    return values
