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
from bayesrel.lives._families import family_named
from bayesrel.study import _flags as flag
from bayesrel.study import _many, _schema
from bayesrel.study._advice import as_flags, as_toml
from bayesrel.study._check import KINDS, check_study_file, check_table
from bayesrel.study._run import Outputs, run, run_comparison, run_file

__all__ = ["main"]

_app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)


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
    file: flag.File,
    family: flag.Family = None,
    threshold: flag.Threshold = False,
    defective: flag.Defective = False,
    by: flag.Groups = None,
    by_mode: flag.ByMode = False,
    prior: flag.Priors = None,
    stress: flag.Stress = None,
    temperature_unit: flag.TemperatureUnit = None,
    use: flag.Use = None,
    formula: flag.Formula = None,
    baseline: flag.Baseline = None,
    strata: flag.Strata = None,
    frailty: flag.Frailty = None,
    seed: flag.Seed = _schema.DEFAULT_SEED,
    draws: flag.Draws = 1000,
    chains: flag.Chains = 4,
    max_fraction: Annotated[
        float, flag.option("Decisions", "The largest share that may fail under warranty.")
    ] = 0.05,
    confidence: Annotated[
        float, flag.option("Decisions", "How probable it must be that this limit holds.")
    ] = 0.9,
    preventive_cost: Annotated[
        float | None,
        flag.option(
            "Decisions", "The cost of one planned replacement.", parser=flag.amount, metavar="COST"
        ),
    ] = None,
    failure_cost: Annotated[
        float | None,
        flag.option(
            "Decisions", "The whole cost of one failure.", parser=flag.amount, metavar="COST"
        ),
    ] = None,
    currency: Annotated[
        str | None, flag.option("Decisions", "A label for the costs, such as EUR.")
    ] = None,
    time: flag.Time = None,
    status: flag.Status = None,
    count: flag.Count = None,
    lower: flag.Lower = None,
    upper: flag.Upper = None,
    entry: flag.Entry = None,
    cutoff: flag.Cutoff = None,
    mode: flag.Mode = None,
    unit: flag.Unit = None,
    failures: flag.Failures = None,
    suspensions: flag.Suspensions = None,
    status_value: flag.StatusValue = None,
    time_unit: flag.TimeUnit = None,
    decimal: flag.Decimal = None,
    sheet: flag.Sheet = None,
    encoding: flag.Encoding = None,
    header_row: flag.HeaderRow = None,
    title: Annotated[str | None, flag.option("Output", "The report's title.")] = None,
    out: flag.Out = None,
    save: flag.Save = None,
    json: flag.Json = False,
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
        study = {
            "version": _schema.FORMAT_VERSION,
            "title": title,
            "data": flag.table(given),
            "model": flag.model(given),
            "sampler": {"draws": draws, "chains": chains, "seed": seed},
            "warranty": {"max_fraction": max_fraction, "confidence": confidence},
            "replacement": costs,
        }
        print(run(_schema.Study.model_validate(study), _outputs(file, out, save, json)))


@_app.command("compare")
def _compare(
    file: flag.File,
    family: Annotated[
        list[str] | None,
        flag.option("Model", f"A candidate. Repeatable; by default {', '.join(USUAL_FAMILIES)}."),
    ] = None,
    stress: flag.Stress = None,
    temperature_unit: flag.TemperatureUnit = None,
    use: flag.Use = None,
    seed: flag.Seed = _schema.DEFAULT_SEED,
    draws: flag.Draws = 1000,
    chains: flag.Chains = 4,
    time: flag.Time = None,
    status: flag.Status = None,
    count: flag.Count = None,
    lower: flag.Lower = None,
    upper: flag.Upper = None,
    entry: flag.Entry = None,
    cutoff: flag.Cutoff = None,
    mode: flag.Mode = None,
    unit: flag.Unit = None,
    failures: flag.Failures = None,
    suspensions: flag.Suspensions = None,
    status_value: flag.StatusValue = None,
    time_unit: flag.TimeUnit = None,
    decimal: flag.Decimal = None,
    sheet: flag.Sheet = None,
    encoding: flag.Encoding = None,
    header_row: flag.HeaderRow = None,
    out: Annotated[
        Path | None,
        flag.option(
            "Output", "The HTML report. By default the input's name with _comparison.html."
        ),
    ] = None,
    json: flag.Json = False,
) -> None:
    """Rank distributions by how well they predict, and see whether the warranty differs."""
    given = dict(locals())
    with _user_errors(as_flags):
        if (use or temperature_unit) and not stress:
            raise ModelError("--use and --temperature-unit need --stress COLUMN=RELATION.")
        test = flag.accelerated(
            flag.pairs("--stress", stress), temperature_unit, flag.pairs("--use", use)
        )
        families = map(family_named, family or USUAL_FAMILIES)
        models = {one.label: {"family": one.name, **(test if stress else {})} for one in families}
        data = _schema.Data.model_validate(flag.table(given))
        sampler = _schema.Sampler(draws=draws, chains=chains, seed=seed)
        report = out or Path(f"{file.stem}_comparison.html")
        print(run_comparison(data, models, sampler, Outputs(report, None, json)))


@_app.command("fit-many")
def _fit_many(
    file: flag.File,
    by: _many.By = "part",
    percentile: _many.Percentiles = None,
    prob: _many.Prob = 0.9,
    keep: _many.Keep = None,
    workers: _many.Workers = None,
    scheduler: _many.Scheduler = None,
    family: flag.Family = None,
    threshold: flag.Threshold = False,
    defective: flag.Defective = False,
    pool: flag.Groups = None,
    by_mode: flag.ByMode = False,
    prior: flag.Priors = None,
    stress: flag.Stress = None,
    temperature_unit: flag.TemperatureUnit = None,
    use: flag.Use = None,
    formula: flag.Formula = None,
    baseline: flag.Baseline = None,
    strata: flag.Strata = None,
    frailty: flag.Frailty = None,
    seed: flag.Seed = _schema.DEFAULT_SEED,
    draws: flag.Draws = 1000,
    chains: flag.Chains = 4,
    kind: _many.Kind = "ages",
    option: flag.Option = None,
    time: flag.Time = None,
    status: flag.Status = None,
    count: flag.Count = None,
    lower: flag.Lower = None,
    upper: flag.Upper = None,
    entry: flag.Entry = None,
    cutoff: flag.Cutoff = None,
    mode: flag.Mode = None,
    unit: flag.Unit = None,
    failures: flag.Failures = None,
    suspensions: flag.Suspensions = None,
    status_value: flag.StatusValue = None,
    time_unit: flag.TimeUnit = None,
    decimal: flag.Decimal = None,
    sheet: flag.Sheet = None,
    encoding: flag.Encoding = None,
    header_row: flag.HeaderRow = None,
    out: _many.Out = None,
    json: flag.Json = False,
    progress: _many.Bar = None,
) -> None:
    """Fit a model to each part and write one table. Exit status 1 if any part has no fit."""
    given = dict(locals())
    with _user_errors(as_flags):
        printed, complete = _many.run_many(given)
        print(printed)
    raise typer.Exit(0 if complete else 1)


@_app.command("run")
def _run(
    study: Annotated[Path, typer.Argument(help="A study file (TOML).")],
    out: flag.Out = None,
    save: flag.Save = None,
    json: flag.Json = False,
    tables: Annotated[
        Path | None, flag.option("Output", "Export a warranty study's tables, as .xlsx or .csv.")
    ] = None,
) -> None:
    """Run a study file: its data, model, priors, questions and costs."""
    with _user_errors(as_toml):
        print(run_file(study, replace(_outputs(study, out, save, json), tables=tables)))


@_app.command("check")
def _check(
    file: Annotated[Path, typer.Argument(help="A table, or a study file (.toml).")],
    kind: Annotated[
        str, flag.option("Reading", f"What the table holds: {', '.join(KINDS)}.")
    ] = "ages",
    option: flag.Option = None,
    time: flag.Time = None,
    status: flag.Status = None,
    count: flag.Count = None,
    lower: flag.Lower = None,
    upper: flag.Upper = None,
    entry: flag.Entry = None,
    cutoff: flag.Cutoff = None,
    mode: flag.Mode = None,
    unit: flag.Unit = None,
    failures: flag.Failures = None,
    suspensions: flag.Suspensions = None,
    status_value: flag.StatusValue = None,
    time_unit: flag.TimeUnit = None,
    decimal: flag.Decimal = None,
    sheet: flag.Sheet = None,
    encoding: flag.Encoding = None,
    header_row: flag.HeaderRow = None,
    json: flag.Json = False,
) -> None:
    """Show how a file is understood. Nothing is fitted or written."""
    given, study = dict(locals()), file.suffix.lower() == ".toml"
    with _user_errors(as_toml if study else as_flags):
        options = flag.reading_of_kind(given)
        if study and (options or kind != "ages"):
            raise ModelError("A study says how to read its own tables. Leave out the flags.")
        print(check_study_file(file, json) if study else check_table(file, kind, options, json))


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
