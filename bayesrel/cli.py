"""The ``bayesrel`` command. Its flags are public; the functions of this module are not."""

from __future__ import annotations

import _thread
import gc
import io
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from bayesrel import _status_line
from bayesrel._errors import DataError, ModelError, message_of
from bayesrel._files import replacing
from bayesrel._shipped import shipped
from bayesrel._version import __version__
from bayesrel.checks._compare import USUAL_FAMILIES
from bayesrel.lives._families import family_named
from bayesrel.models._registry import model_from_plain
from bayesrel.study import _cache_command, _many, _schema
from bayesrel.study import _flags as flag
from bayesrel.study._advice import (
    as_check_flags,
    as_compare_flags,
    as_flags,
    as_many_flags,
    as_toml,
)
from bayesrel.study._check import check_study_file, check_table
from bayesrel.study._data import DEFAULT_TABLE, READERS, every_reader
from bayesrel.study._flags import Given, WithGroups
from bayesrel.study._model_flags import OF_COMPARE, OF_MANY, OF_REPORT
from bayesrel.study._run import Outputs, run, run_comparison, run_file

__all__ = ["main"]

_app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)


class _CacheAction(StrEnum):
    show = "show"
    warm = "warm"
    clear = "clear"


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
@WithGroups
def _report(
    file: flag.File,
    model: Annotated[Given, OF_REPORT.group],
    sampler: Annotated[Given, flag.SAMPLER],
    warranty: Annotated[Given, flag.WARRANTY],
    costs: Annotated[Given, flag.COSTS],
    reading: Annotated[Given, flag.READING],
    title: Annotated[str | None, flag.option("Output", "The report's title.")] = None,
    out: flag.Out = None,
    save: flag.Save = None,
    json: flag.Json = False,
) -> None:
    """Fit a life model to a table, print the results and write a report."""
    with _command(as_flags):
        has_costs = any(value is not None for value in costs.values())
        if has_costs and None in (costs["preventive_cost"], costs["failure_cost"]):
            raise ModelError("A replacement age needs both --preventive-cost and --failure-cost.")
        study = {
            "version": _schema.FORMAT_VERSION,
            "title": title,
            "data": flag.data_table(file, reading),
            "model": OF_REPORT.table(model),
            "sampler": sampler,
            "warranty": warranty,
            "replacement": costs if has_costs else None,
        }
        _print(run(_schema.Study.model_validate(study), _outputs(file, out, save, json)))


@_app.command("compare")
@WithGroups
def _compare(
    file: flag.File,
    *,
    family: Annotated[
        list[str] | None,
        flag.option("Model", f"A candidate. Repeatable; by default {', '.join(USUAL_FAMILIES)}."),
    ] = None,
    model: Annotated[Given, OF_COMPARE.group],
    sampler: Annotated[Given, flag.SAMPLER],
    reading: Annotated[Given, flag.READING],
    out: Annotated[
        Path | None,
        flag.option(
            "Output", "The HTML report. By default the input's name with _comparison.html."
        ),
    ] = None,
    json: flag.Json = False,
) -> None:
    """Rank distributions by how well they predict, and see whether the warranty differs."""
    with _command(as_compare_flags):
        shared = OF_COMPARE.table(model).model_dump()
        families = map(family_named, family or USUAL_FAMILIES)
        models = {one.label: shared | {"family": one.name} for one in families}
        data = flag.data_table(file, reading)
        outputs = Outputs(out or Path(f"{file.stem}_comparison.html"), None, json)
        _print(run_comparison(data, models, _schema.Sampler(**sampler), outputs))


@_app.command("fit-many")
@WithGroups
def _fit_many(
    file: flag.File,
    *,
    parts: Annotated[Given, flag.PARTS],
    model: Annotated[Given, OF_MANY.group],
    sampler: Annotated[Given, flag.SAMPLER],
    kind: Annotated[str, flag.kind_option(READERS)] = DEFAULT_TABLE,
    option: flag.ReaderOptions = None,
    reading: Annotated[Given, flag.READING],
    out: Annotated[
        Path | None,
        flag.option(
            "Output", "The table, .csv or .xlsx. By default the input's name with _parts.csv."
        ),
    ] = None,
    json: flag.Json = False,
    progress: Annotated[
        bool | None,
        flag.option("Output", "Show a bar; by default in a terminal.", "--progress/--no-progress"),
    ] = None,
) -> None:
    """Fit a model to each part and write one table. Exit status 1 if any part has no fit."""
    with _command(as_many_flags, progress is not False):
        options = flag.reader_options(reading, option)
        specified = model_from_plain(OF_MANY.table(model).model_dump())
        others = parts | sampler | {"out": out, "json": json, "progress": progress}
        printed, complete = _many.run_many(file, kind, options, specified, others)
        _print(printed)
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
    with _command(as_toml):
        _print(run_file(study, replace(_outputs(study, out, save, json), tables=tables)))


@_app.command("check")
@WithGroups
def _check(
    file: Annotated[Path, typer.Argument(help="A table, or a study file (.toml).")],
    *,
    kind: Annotated[str, flag.kind_option(every_reader())] = DEFAULT_TABLE,
    option: flag.ReaderOptions = None,
    reading: Annotated[Given, flag.READING],
    json: flag.Json = False,
) -> None:
    """Show how a file is understood. Nothing is fitted or written."""
    study = file.suffix.lower() == ".toml"
    with _command(as_toml if study else as_check_flags):
        options = flag.reader_options(reading, option)
        if study and (options or kind != DEFAULT_TABLE):
            raise ModelError("A study says how to read its own tables. Leave out the flags.")
        _print(check_study_file(file, json) if study else check_table(file, kind, options, json))


@_app.command("examples")
def _examples(folder: Annotated[Path, typer.Argument(help="Where to put them.")] = Path()) -> None:
    """Copy the example data and studies into data/ and models/. No file is overwritten."""
    done = []
    with _command():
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


@_app.command("cache")
def _cache(
    action: Annotated[
        _CacheAction,
        typer.Argument(help="Warming compiles all that some studies need, by running them."),
    ] = _CacheAction.show,
    studies: Annotated[
        list[Path] | None, typer.Argument(help="To warm it with; by default the examples.")
    ] = None,
    json: flag.Json = False,
) -> None:
    """Show, warm or clear the cache of compiled models."""
    with _command(as_toml):
        if studies and action is not _CacheAction.warm:
            raise ModelError(f"Only warm takes study files, and {action} does not.")
        if action is _CacheAction.warm:
            _cache_command.warm(studies or [])
        elif action is _CacheAction.clear:
            _cache_command.clear()
        _print(_cache_command.contents(json))


def _print(text: str) -> None:
    with _status_line.hidden():
        print(text)


def _outputs(source: Path, out: Path | None, save: Path | None, json: bool) -> Outputs:
    return Outputs(out or Path(f"{source.stem}.html"), save, json)


@contextmanager
def _command(render: Callable[[str], str] = str, progress: bool = True) -> Iterator[None]:
    """The work of a command: it shows the status line, and ends plainly on a user's error."""
    try:
        with _status_line.working("bayesrel", progress):
            yield
    except BrokenPipeError:
        raise
    except (DataError, ModelError, OSError) as error:
        print(f"Error: {render(message_of(error))}", file=sys.stderr)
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
    # The libraries make millions of objects that last, and each collection would scan them again.
    gc.set_threshold(100_000)
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A label that the terminal's code page lacks must not lose the results.
        sys.stdout.reconfigure(errors="backslashreplace")
    # On Windows, Typer would take the name "export[1].csv" for a pattern, and read export1.csv.
    _app(prog_name="bayesrel", windows_expand_args=False)
