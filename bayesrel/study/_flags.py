"""The flags that commands share, and their values as the settings of a study."""

from __future__ import annotations

import contextlib
import tomllib
from pathlib import Path
from typing import Annotated, Any

import typer

from bayesrel._errors import ModelError
from bayesrel.kinds.hazards._spec import BASELINES
from bayesrel.lives._families import FAMILIES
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
Family = Annotated[
    str | None, option("Model", f"One of {', '.join(FAMILIES)}; by default the first.")
]
Threshold = Annotated[
    bool, option("Model", "Add an age before which nothing fails.", "--threshold")
]
Defective = Annotated[
    bool, option("Model", "Only a fraction of the units can ever fail.", "--defective")
]
Groups = Annotated[str | None, option("Model", "A column of groups, such as lots, to pool partly.")]
ByMode = Annotated[
    bool, option("Model", "Fit the model, with its priors, to each mode of failure.", "--by-mode")
]
Priors = Annotated[
    list[str] | None,
    option("Model", "A 99% range, as B10=800:60000, or a fixed value, as shape=2. Repeatable."),
]
_HAZARDS = "Proportional hazards"
Formula = Annotated[str | None, option(_HAZARDS, "The covariates, as 'load + C(vendor)'.")]
Baseline = Annotated[
    str | None, option(_HAZARDS, f"One of {', '.join(BASELINES)}; by default the first.")
]
Strata = Annotated[
    list[str] | None, option(_HAZARDS, "A column whose labels each get a baseline. Repeatable.")
]
Frailty = Annotated[
    str | None, option(_HAZARDS, "A column of groups whose units share a factor on the hazard.")
]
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
Option = Annotated[
    list[str] | None,
    option("Reading", "Any other option of that kind, as as_of=2025-06-30. Repeatable."),
]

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


def reading_of_kind(given: dict[str, Any]) -> dict[str, Any]:
    """The same, for a command that has --kind and --option."""
    others = {key: setting(text) for key, text in pairs("--option", given["option"]).items()}
    return others | reading(given)


def table(given: dict[str, Any]) -> dict[str, Any]:
    """The same, as a study's [data]."""
    if given["file"].suffix.lower() == ".toml":
        raise ModelError(f"{given['file']} is a study file, not a table. Use bayesrel run.")
    return {"file": str(given["file"]), **reading(given)}


def model(given: dict[str, Any], groups: str = "by") -> dict[str, Any]:
    """The model's flags as a study's [model]. ``groups`` is the flag of partly pooled groups."""
    family, threshold, defective = (given[k] for k in ("family", "threshold", "defective"))
    stress, temperature_unit, use = (given[k] for k in ("stress", "temperature_unit", "use"))
    formula, baseline = given["formula"], given["baseline"]
    strata, frailty, by = given["strata"], given["frailty"], given[groups]
    priors = {key: prior(key, text) for key, text in pairs("--prior", given["prior"]).items()}
    plain: dict[str, Any] = {"family": family or "weibull", "priors": priors}
    if (defective or by) and (stress or formula is not None):
        raise ModelError(f"--defective and --{groups} cannot go with --stress or --formula.")
    if stress and threshold:
        raise ModelError("An accelerated test has no threshold. Leave out --threshold.")
    if formula is not None:
        if family or threshold or stress or temperature_unit:
            raise ModelError(
                "--formula takes a --baseline, and no --family, --threshold or --stress."
            )
        plain = {"kind": "proportional_hazards", "formula": formula, "priors": priors}
        plain |= {"baseline": baseline or "spline", "strata": strata or [], "frailty": frailty}
        plain["use"] = pairs("--use", use)
    elif baseline or strata or frailty:
        raise ModelError(
            "--baseline, --strata and --frailty need --formula; '1' has no covariates."
        )
    elif stress:
        stresses, levels = pairs("--stress", stress), pairs("--use", use)
        plain |= accelerated(stresses, temperature_unit, levels)
    elif use or temperature_unit:
        raise ModelError(
            "--use and --temperature-unit need --stress COLUMN=RELATION, or --formula."
        )
    else:
        plain |= {"threshold": threshold, "defective": defective, "by": by}
    if given["by_mode"] and "kind" in plain:
        raise ModelError("--by-mode cannot go with --stress or --formula.")
    if given["by_mode"]:
        plain = {"kind": "failure_modes", "every": plain}
    return plain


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
