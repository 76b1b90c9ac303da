"""The flags that commands share, and their values as the settings of a study."""

from __future__ import annotations

import contextlib
import tomllib
from pathlib import Path
from typing import Annotated, Any

import typer

from bayesrel._errors import ModelError
from bayesrel.study._typed import typed_number


def option(panel: str, text: str, *names: str, **options: Any) -> Any:
    return typer.Option(*names, help=text, rich_help_panel=panel, **options)


def _column(text: str) -> Any:
    return option(
        "Columns (guessed from the header; 'none' for no such column)",
        text,
        metavar="COLUMN",
        show_default=False,
    )


Out = Annotated[
    Path | None,
    option("Output", "The HTML report. By default the input's name with .html, in this folder."),
]
Save = Annotated[Path | None, option("Output", "Also save the fit to this NetCDF file.")]
Json = Annotated[bool, option("Output", "Print JSON instead of text.", "--json")]
File = Annotated[Path, typer.Argument(help="Failures and survivors: CSV, xlsx or Parquet.")]
Stress = Annotated[
    list[str] | None,
    option("Accelerated test", "A column and its relation, as celsius=arrhenius. Repeatable."),
]
TemperatureUnit = Annotated[str | None, option("Accelerated test", "C, K or F.")]
Use = Annotated[
    list[str] | None,
    option("Decisions", "A stress or covariate in use, as celsius=25. Repeatable."),
]
Seed = Annotated[int, option("Model", "The sampler's seed.")]
Draws = Annotated[int, option("Model", "Draws for each chain.")]
Chains = Annotated[int, option("Model", "Chains to run.")]
Time = Annotated[str | None, _column("Age at failure, or when last seen working.")]
Status = Annotated[str | None, _column("Whether the unit failed.")]
Count = Annotated[str | None, _column("How many units a row stands for.")]
Lower = Annotated[str | None, _column("Last age known to be working.")]
Upper = Annotated[str | None, _column("First age known to have failed.")]
Entry = Annotated[str | None, _column("Age when records began (left truncation).")]
Cutoff = Annotated[str | None, _column("Age by which it had to fail to be recorded.")]
Mode = Annotated[str | None, _column("Mode of failure.")]
Unit = Annotated[str | None, _column("The unit's identity.")]
StatusValue = Annotated[
    list[str] | None,
    option("Reading", "What a status code means, as R=suspended. Repeatable."),
]
TimeUnit = Annotated[str | None, option("Reading", "A label for ages, such as hours.")]
Decimal = Annotated[str | None, option("Reading", "The decimal mark, '.' or ','.")]


Failures = Annotated[str | None, _column("Ages of failures, beside a column of suspensions.")]
Suspensions = Annotated[str | None, _column("Ages of suspensions, in a column of their own.")]
Sheet = Annotated[str | None, option("Reading", "The workbook's sheet, by name.")]
Encoding = Annotated[str | None, option("Reading", "The code page, such as cp1250.")]
HeaderRow = Annotated[int | None, option("Reading", "The line of the column names, from 1.")]

_ROLES = (
    *("time", "status", "count", "lower", "upper", "entry", "cutoff", "mode", "unit"),
    *("failures", "suspensions"),
)


def reading(given: dict[str, Any]) -> dict[str, Any]:
    """Those of the flags that say how to read a file, as a reader's arguments."""
    options = {role: False if given[role] == "none" else given[role] for role in _ROLES}
    options |= {k: given[k] for k in ("time_unit", "decimal", "sheet", "encoding", "header_row")}
    options["status_values"] = pairs("--status-value", given["status_value"]) or None
    return {key: value for key, value in options.items() if value is not None}


def table(given: dict[str, Any]) -> dict[str, Any]:
    """The same, as a study's [data]."""
    return {"file": str(given["file"]), **reading(given)}


def setting(text: str) -> Any:
    """A number, flag or list as a study writes it, or else text."""
    with contextlib.suppress(tomllib.TOMLDecodeError):
        return tomllib.loads(f"value = {text}")["value"]
    return {"none": False, "False": False, "True": True}.get(text, text)


def amount(text: str) -> float:
    try:
        return typed_number(text)
    except ValueError as error:
        reason = error if isinstance(error, ModelError) else f"write {text!r} like 4500.25."
        raise typer.BadParameter(str(reason)) from None


def pairs(flag: str, given: list[str] | None) -> dict[str, str]:
    found: dict[str, str] = {}
    for text in given or []:
        key, equals, value = (part.strip() for part in text.rpartition("="))
        if not equals or not (key or flag == "--status-value"):
            raise ModelError(f"{flag} takes NAME=VALUE; {text!r} is not that.")
        if key in found:
            raise ModelError(f"{flag} gives {key} twice. Give it once.")
        found[key] = value
    return found


def accelerated(stresses: dict[str, str], unit: str | None, use: dict[str, str]) -> dict[str, Any]:
    levels: dict[str, Any] = dict(use)
    for column, text in use.items():
        if stresses.get(column, "category").casefold() != "category":
            try:
                levels[column] = typed_number(text)
            except ModelError:
                raise
            except ValueError:
                raise ModelError(f"--use {column}={text} needs a number, like 120.5.") from None
    return {"kind": "accelerated", "stresses": stresses, "temperature_unit": unit, "use": levels}


def prior(name: str, text: str) -> Any:
    try:
        ends = [typed_number(part) for part in text.split(":", 1)]
    except ModelError:
        raise
    except ValueError:
        raise ModelError(
            f"--prior {name}={text} needs a number, as {name}=2, or a range, as {name}=1.5:3."
        ) from None
    return {"between": ends} if len(ends) == 2 else ends[0]
