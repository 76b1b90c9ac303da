"""The ``bayesrel`` command. Its flags are public; the functions of this module are not."""

from __future__ import annotations

import _thread
import io
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import typer

from bayesrel._errors import DataError, ModelError
from bayesrel._files import replacing
from bayesrel._shipped import shipped
from bayesrel._version import __version__
from bayesrel.checks._compare import USUAL_FAMILIES
from bayesrel.lives._families import FAMILIES, family_named
from bayesrel.models._hazards._spec import BASELINES
from bayesrel.study import _schema
from bayesrel.study._advice import as_flags, as_toml
from bayesrel.study._run import Outputs, run, run_comparison, run_file

__all__ = ["main"]

_app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)
_HAZARDS = "Proportional hazards"


def _option(panel: str, text: str, *names: str, **options: Any) -> Any:
    return typer.Option(*names, help=text, rich_help_panel=panel, **options)


def _column(text: str) -> Any:
    return _option(
        "Columns (guessed from the header; 'none' for no such column)",
        text,
        metavar="COLUMN",
        show_default=False,
    )


_Out = Annotated[
    Path | None,
    _option("Output", "The HTML report. By default the input's name with .html, in this folder."),
]
_Save = Annotated[Path | None, _option("Output", "Also save the fit to this NetCDF file.")]
_Json = Annotated[bool, _option("Output", "Print JSON instead of text.", "--json")]
_File = Annotated[Path, typer.Argument(help="A CSV file of failures and survivors.")]
_Stress = Annotated[
    list[str] | None,
    _option("Accelerated test", "A column and its relation, as celsius=arrhenius. Repeatable."),
]
_TemperatureUnit = Annotated[str | None, _option("Accelerated test", "C, K or F.")]
_Use = Annotated[
    list[str] | None,
    _option("Decisions", "A stress or covariate in use, as celsius=25. Repeatable."),
]
_Seed = Annotated[int, _option("Model", "The sampler's seed.")]
_Draws = Annotated[int, _option("Model", "Draws for each chain.")]
_Chains = Annotated[int, _option("Model", "Chains to run.")]
_Time = Annotated[str | None, _column("Age at failure, or when last seen working.")]
_Status = Annotated[str | None, _column("Whether the unit failed.")]
_Count = Annotated[str | None, _column("How many units a row stands for.")]
_Lower = Annotated[str | None, _column("Last age known to be working.")]
_Upper = Annotated[str | None, _column("First age known to have failed.")]
_Entry = Annotated[str | None, _column("Age when records began (left truncation).")]
_Cutoff = Annotated[str | None, _column("Age by which it had to fail to be recorded.")]
_Mode = Annotated[str | None, _column("Mode of failure.")]
_Unit = Annotated[str | None, _column("The unit's identity.")]
_StatusValue = Annotated[
    list[str] | None,
    _option("Reading", "What a status code means, as R=suspended. Repeatable."),
]
_TimeUnit = Annotated[str | None, _option("Reading", "A label for ages, such as hours.")]
_Decimal = Annotated[str | None, _option("Reading", "The decimal mark, '.' or ','.")]


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"bayesrel {__version__}")
        raise typer.Exit


@_app.callback()
def _root(
    version: Annotated[
        bool,
        typer.Option("--version", help="Show the version.", callback=_show_version, is_eager=True),
    ] = False,
) -> None:
    """From failures and survivors to a warranty and a replacement age, with credible intervals."""


@_app.command("report")
def _report(
    file: _File,
    family: Annotated[
        str | None, _option("Model", f"One of {', '.join(FAMILIES)}; by default the first.")
    ] = None,
    threshold: Annotated[
        bool, _option("Model", "Add an age before which nothing fails.", "--threshold")
    ] = False,
    defective: Annotated[
        bool, _option("Model", "Only a fraction of the units can ever fail.", "--defective")
    ] = False,
    by: Annotated[
        str | None, _option("Model", "A column of groups, such as lots, to pool partly.")
    ] = None,
    by_mode: Annotated[
        bool,
        _option("Model", "Fit the model, with its priors, to each mode of failure.", "--by-mode"),
    ] = False,
    prior: Annotated[
        list[str] | None,
        _option(
            "Model", "A 99% range, as B10=800:60000, or a fixed value, as shape=2. Repeatable."
        ),
    ] = None,
    stress: _Stress = None,
    temperature_unit: _TemperatureUnit = None,
    use: _Use = None,
    formula: Annotated[
        str | None, _option(_HAZARDS, "The covariates, as 'load + C(vendor)'.")
    ] = None,
    baseline: Annotated[
        str | None, _option(_HAZARDS, f"One of {', '.join(BASELINES)}; by default the first.")
    ] = None,
    strata: Annotated[
        list[str] | None,
        _option(_HAZARDS, "A column whose labels each get a baseline. Repeatable."),
    ] = None,
    frailty: Annotated[
        str | None,
        _option(_HAZARDS, "A column of groups whose units share a factor on the hazard."),
    ] = None,
    seed: _Seed = _schema.DEFAULT_SEED,
    draws: _Draws = 1000,
    chains: _Chains = 4,
    max_fraction: Annotated[
        float, _option("Decisions", "The largest share that may fail under warranty.")
    ] = 0.05,
    confidence: Annotated[
        float, _option("Decisions", "How probable it must be that this limit holds.")
    ] = 0.9,
    preventive_cost: Annotated[
        float | None, _option("Decisions", "The cost of one planned replacement.")
    ] = None,
    failure_cost: Annotated[
        float | None, _option("Decisions", "The whole cost of one failure.")
    ] = None,
    currency: Annotated[
        str | None, _option("Decisions", "A label for the costs, such as EUR.")
    ] = None,
    time: _Time = None,
    status: _Status = None,
    count: _Count = None,
    lower: _Lower = None,
    upper: _Upper = None,
    entry: _Entry = None,
    cutoff: _Cutoff = None,
    mode: _Mode = None,
    unit: _Unit = None,
    status_value: _StatusValue = None,
    time_unit: _TimeUnit = None,
    decimal: _Decimal = None,
    title: Annotated[str | None, _option("Output", "The report's title.")] = None,
    out: _Out = None,
    save: _Save = None,
    json: _Json = False,
) -> None:
    """Fit a life model to a table, print the results and write a report."""
    given = dict(locals())
    with _user_errors(as_flags):
        costs = None
        if preventive_cost is not None and failure_cost is not None:
            costs = {
                "preventive_cost": preventive_cost,
                "failure_cost": failure_cost,
                "currency": currency,
            }
        elif (preventive_cost, failure_cost, currency) != (None, None, None):
            raise ModelError("A replacement age needs both --preventive-cost and --failure-cost.")
        priors = {key: _prior(key, text) for key, text in _pairs("--prior", prior).items()}
        model: dict[str, Any] = {"family": family or "weibull", "priors": priors}
        if (defective or by) and (stress or formula is not None):
            raise ModelError("--defective and --by cannot go with --stress or --formula.")
        if stress and threshold:
            raise ModelError("An accelerated test has no threshold. Leave out --threshold.")
        if formula is not None:
            if family or threshold or stress or temperature_unit:
                raise ModelError(
                    "--formula takes a --baseline, and no --family, --threshold or --stress."
                )
            model = {"kind": "proportional_hazards", "formula": formula, "priors": priors}
            model |= {"baseline": baseline or "spline", "strata": strata or [], "frailty": frailty}
            model["use"] = _pairs("--use", use)
        elif baseline or strata or frailty:
            raise ModelError(
                "--baseline, --strata and --frailty need --formula; '1' has no covariates."
            )
        elif stress:
            stresses, levels = _pairs("--stress", stress), _pairs("--use", use)
            model |= _accelerated(stresses, temperature_unit, levels)
        elif use or temperature_unit:
            raise ModelError(
                "--use and --temperature-unit need --stress COLUMN=RELATION, or --formula."
            )
        else:
            model |= {"threshold": threshold, "defective": defective, "by": by}
        if by_mode and "kind" in model:
            raise ModelError("--by-mode cannot go with --stress or --formula.")
        if by_mode:
            model = {"kind": "failure_modes", "every": model}
        study = {
            "version": _schema.FORMAT_VERSION,
            "title": title,
            "data": _table(given),
            "model": model,
            "sampler": {"draws": draws, "chains": chains, "seed": seed},
            "warranty": {"max_fraction": max_fraction, "confidence": confidence},
            "replacement": costs,
        }
        print(run(_schema.Study.model_validate(study), _outputs(file, out, save, json)))


@_app.command("compare")
def _compare(
    file: _File,
    family: Annotated[
        list[str] | None,
        _option("Model", f"A candidate. Repeatable; by default {', '.join(USUAL_FAMILIES)}."),
    ] = None,
    stress: _Stress = None,
    temperature_unit: _TemperatureUnit = None,
    use: _Use = None,
    seed: _Seed = _schema.DEFAULT_SEED,
    draws: _Draws = 1000,
    chains: _Chains = 4,
    time: _Time = None,
    status: _Status = None,
    count: _Count = None,
    lower: _Lower = None,
    upper: _Upper = None,
    entry: _Entry = None,
    cutoff: _Cutoff = None,
    mode: _Mode = None,
    unit: _Unit = None,
    status_value: _StatusValue = None,
    time_unit: _TimeUnit = None,
    decimal: _Decimal = None,
    out: Annotated[
        Path | None,
        _option("Output", "The HTML report. By default the input's name with _comparison.html."),
    ] = None,
    json: _Json = False,
) -> None:
    """Rank distributions by how well they predict, and see whether the warranty differs."""
    given = dict(locals())
    with _user_errors(as_flags):
        if (use or temperature_unit) and not stress:
            raise ModelError("--use and --temperature-unit need --stress COLUMN=RELATION.")
        test = _accelerated(_pairs("--stress", stress), temperature_unit, _pairs("--use", use))
        families = map(family_named, family or USUAL_FAMILIES)
        models = {one.label: {"family": one.name, **(test if stress else {})} for one in families}
        data = _schema.Data.model_validate(_table(given))
        sampler = _schema.Sampler(draws=draws, chains=chains, seed=seed)
        report = out or Path(f"{file.stem}_comparison.html")
        print(run_comparison(data, models, sampler, Outputs(report, None, json)))


@_app.command("run")
def _run(
    study: Annotated[Path, typer.Argument(help="A study file (TOML).")],
    out: _Out = None,
    save: _Save = None,
    json: _Json = False,
    tables: Annotated[
        Path | None, _option("Output", "Export a warranty study's tables, as .xlsx or .csv.")
    ] = None,
) -> None:
    """Run a study file: its data, model, priors, questions and costs."""
    with _user_errors(as_toml):
        print(run_file(study, replace(_outputs(study, out, save, json), tables=tables)))


@_app.command("examples")
def _examples(folder: Annotated[Path, typer.Argument(help="Where to put them.")] = Path()) -> None:
    """Copy the example data and studies into data/ and models/. No file is overwritten."""
    done = []
    with _user_errors():
        for source in sorted([*shipped("data").glob("*.*"), *shipped("models").glob("*.*")]):
            target = folder / source.parent.name / source.name
            if target.exists():
                done.append(f"kept   {target}")
                continue
            target.parent.mkdir(parents=True, exist_ok=True)
            with replacing(target) as scratch:
                scratch.write_bytes(source.read_bytes())
            done.append(f"wrote  {target}")
    print("\n".join(done))


def _outputs(source: Path, out: Path | None, save: Path | None, json: bool) -> Outputs:
    return Outputs(out or Path(f"{source.stem}.html"), save, json)


def _table(given: dict[str, Any]) -> dict[str, Any]:
    """The flags that say how to read a file, as a study's [data]."""
    roles = ("time", "status", "count", "lower", "upper", "entry", "cutoff", "mode", "unit")
    return {
        "file": str(given["file"]),
        **{role: False if given[role] == "none" else given[role] for role in roles},
        "status_values": _pairs("--status-value", given["status_value"]) or None,
        "time_unit": given["time_unit"],
        "decimal": given["decimal"],
    }


def _pairs(flag: str, given: list[str] | None) -> dict[str, str]:
    pairs: dict[str, str] = {}
    for text in given or []:
        key, equals, value = (part.strip() for part in text.rpartition("="))
        if not (key and equals):
            raise ModelError(f"{flag} takes NAME=VALUE; {text!r} is not that.")
        if key in pairs:
            raise ModelError(f"{flag} gives {key} twice. Give it once.")
        pairs[key] = value
    return pairs


def _accelerated(stresses: dict[str, str], unit: str | None, use: dict[str, str]) -> dict[str, Any]:
    levels: dict[str, Any] = dict(use)
    for column, text in use.items():
        if stresses.get(column, "category").casefold() != "category":
            try:
                levels[column] = float(text)
            except ValueError:
                raise ModelError(f"--use {column}={text} needs a number, like 120.5.") from None
    return {"kind": "accelerated", "stresses": stresses, "temperature_unit": unit, "use": levels}


def _prior(name: str, text: str) -> Any:
    try:
        ends = [float(part) for part in text.split(":", 1)]
    except ValueError:
        raise ModelError(
            f"--prior {name}={text} needs a number, as {name}=2, or a range, as {name}=1.5:3."
        ) from None
    return {"between": ends} if len(ends) == 2 else ends[0]


@contextmanager
def _user_errors(reword: Callable[[str], str] = str) -> Iterator[None]:
    try:
        yield
    except BrokenPipeError:
        raise
    except (DataError, ModelError, OSError) as error:
        print(f"Error: {reword(str(error))}", file=sys.stderr)
        raise typer.Exit(2) from None


def _interrupt_again(lost: Any) -> None:
    """Python drops a Ctrl-C that lands in a callback, and the compiler makes many."""
    if lost.exc_type is KeyboardInterrupt:
        threading.Timer(0.05, _thread.interrupt_main).start()
    else:
        sys.__unraisablehook__(lost)


def main() -> None:
    """Run the command line."""
    sys.unraisablehook = _interrupt_again
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A label that the terminal's code page lacks must not lose the results.
        sys.stdout.reconfigure(errors="backslashreplace")
    _app(prog_name="bayesrel")
