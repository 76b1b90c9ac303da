"""Carrying out a study: read, fit, answer, write."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from bayesrel._errors import DataError, ModelError, quietly
from bayesrel._files import REPORT, SAVED_FIT, check_output
from bayesrel.checks._compare import compare
from bayesrel.kinds.phase_type._orders import USUAL_ORDERS, checked_orders, compare_orders
from bayesrel.models._load import model_from_plain
from bayesrel.report import (
    _accelerated_report,
    _comparison_report,
    _cycles_report,
    _export,
    _hazards_report,
    _json,
    _life_report,
    _modes_report,
    _plan_report,
    _warranty_answers,
    _warranty_report,
)
from bayesrel.report._answers import Questions
from bayesrel.report._cycles_answers import Plan
from bayesrel.report._page import write_html
from bayesrel.report._warranty_answers import Asked
from bayesrel.study._advice import as_flags, as_toml
from bayesrel.study._data import source_of, table_of
from bayesrel.study._file import read_study
from bayesrel.study._schema import Compared, Data, Sampler, Study
from bayesrel.study._settings import check_settings
from bayesrel.study._tasks import Planner


@dataclass(frozen=True)
class Outputs:
    """Where the results go."""

    report: Path
    fit: Path | None
    json: bool
    tables: Path | None = None


_WRITERS: dict[str, tuple[Any, Callable[[Any], dict[str, Any]]]] = {
    "life": (_life_report, _json.of_life),
    "phase_type": (_life_report, _json.of_life),
    "accelerated": (_accelerated_report, _json.of_accelerated),
    "proportional_hazards": (_hazards_report, _json.of_hazards),
    "cycles": (_cycles_report, _json.of_cycles),
    "failure_modes": (_modes_report, _json.of_modes),
}


def _examiner(study: Study) -> Callable[[Any], Any]:
    """Check the questions, and return what asks them of a fit."""
    kind, compared = study.model.kind, study.compare or Compared()
    if kind == "cycles":
        asked = study.renewal.model_dump()
        asked["repair_family"] = asked["repair_family"] or None
        plan = Plan(study.title, **asked)
        return lambda fit: _cycles_report.examine(fit, plan)
    questions = Questions(
        title=study.title,
        **study.questions.model_dump(),
        **study.warranty.model_dump(include={"max_fraction", "confidence"}),
        **(study.replacement.model_dump() if study.replacement else {}),
    )
    if kind == "accelerated":
        options = (compared.relations, compared.families, questions)
        return lambda fit: _accelerated_report.examine(fit, None, *options)
    if kind == "proportional_hazards":
        return lambda fit: _hazards_report.examine(fit, None, questions)
    if kind == "failure_modes":
        return lambda fit: _modes_report.examine(fit, questions)
    if not study.compare:
        return lambda fit: _life_report.examine(fit, questions)
    orders = USUAL_ORDERS if compared.orders is None else compared.orders
    checked_orders(orders, None)
    by_order: Any = partial(compare_orders, orders=orders, **study.sampler.model_dump())
    return lambda fit: _life_report.examine(
        fit, questions, by_order(fit.data, priors=fit.model.priors)
    )


def run_file(path: Path, outputs: Outputs) -> str:
    """Run a study file. Its data file is found from the study's own folder."""
    study = read_study(path)
    try:
        return run(study, outputs, path)
    except ModelError as error:
        raise ModelError(f"{path}: {error}") from error


def check_study(study: Study) -> list[Data]:
    """Refuse what can be refused without the data, and return the tables to read."""
    check_settings(study)
    if study.tasks:
        return list(Planner(study).sources.values())
    model_from_plain(study.model.model_dump())
    if study.on_warranty:
        Asked(study.title, **study.warranty.model_dump())
    else:
        _examiner(study)
    return list(filter(None, [study.data, study.fleet]))


def run(study: Study, outputs: Outputs, study_file: Path | None = None) -> str:
    """Write the outputs, and return what to print. All is checked before the fit begins."""
    check_settings(study)
    if outputs.tables and not study.on_warranty:
        raise ModelError(
            "--tables is for a warranty study. Give [warranty] a length or a claim_cost."
        )
    with quietly():
        # The cautions are printed with the results instead.
        work = _plan if study.tasks else _warranty if study.on_warranty else _one_fit
        done = work(study, outputs, study_file)
    return _delivered(done, outputs, as_toml if study_file else as_flags)


def run_comparison(
    data: Data, models: dict[str, dict[str, Any]], sampler: Sampler, outputs: Outputs
) -> str:
    """As ``run``, for models that are described as in a study file."""
    candidates = {
        name: model_from_plain(
            Study.model_validate({"version": 1, "model": plain}).model.model_dump()
        )
        for name, plain in models.items()
    }
    report, _ = _checked(outputs.report, [], [data], None)
    with quietly():
        found = _comparison_report.examine(
            compare(table_of(data, None), candidates, **sampler.model_dump())
        )
    keys = partial(_json.of_comparison, found)
    return _delivered(
        (_comparison_report, found, keys, {"report": str(report), "fit": None}), outputs, as_flags
    )


def _delivered(done: _Done, outputs: Outputs, reword: Callable[[str], str]) -> str:
    writer, found, keys, files = done
    found = replace(found, cautions=list(map(reword, found.cautions)))
    page = writer.page(found)
    printed = _json.as_json(keys(), found.cautions, files) if outputs.json else writer.text(found)
    write_html(page, Path(files["report"]))
    saved = [files["fit"]] if files["fit"] else files.get("fits", {}).values()
    written = [f"Report written to {files['report']}", *(f"Fit saved to {path}" for path in saved)]
    written += [f"Tables written to {path}" for path in files.get("tables", [])]
    return printed if outputs.json else "\n".join([printed, "", *written])


_Done = tuple[Any, Any, Callable[[], dict[str, Any]], dict[str, Any]]
"""The module that writes the report, its findings, their JSON keys, and the files."""


def _one_fit(study: Study, outputs: Outputs, study_file: Path | None) -> _Done:
    assert study.data
    model, examine = model_from_plain(study.model.model_dump()), _examiner(study)
    report, saved = _checked(
        outputs.report, [outputs.fit] if outputs.fit else [], [study.data], study_file
    )
    data = table_of(study.data, study_file, log=study.model.kind == "cycles")
    fit = model.fit(data, **study.sampler.model_dump())
    files = {"report": str(report), "fit": str(fit.save(saved[0])) if saved else None}
    found, (writer, own) = examine(fit), _WRITERS[study.model.kind]
    return (
        writer,
        found,
        lambda: _json.of_fit(fit, getattr(found, "answers", None), found.checked) | own(found),
        files,
    )


def _warranty(study: Study, outputs: Outputs, study_file: Path | None) -> _Done:
    assert study.data
    model, sources = (
        model_from_plain(study.model.model_dump()),
        [study.data, *filter(None, [study.fleet])],
    )
    asked, compared = Asked(study.title, **study.warranty.model_dump()), study.compare or Compared()
    report, saved = _checked(
        outputs.report, [outputs.fit] if outputs.fit else [], sources, study_file
    )
    inputs = [source_of(data, study_file) for data in sources]
    if outputs.tables:
        _export.checked_path(outputs.tables, inputs)
    data, *fleet = (table_of(source, study_file) for source in sources)
    fit = model.fit(data, **study.sampler.model_dump())
    files: dict[str, Any] = {
        "report": str(report),
        "fit": str(fit.save(saved[0])) if saved else None,
    }
    asked = replace(asked, in_service=fleet[0]) if fleet else asked
    found = _warranty_answers.examine(fit.life(), asked, (compared.relations, compared.families))
    tables = _export.write_tables(found.tables(), outputs.tables, inputs) if outputs.tables else []
    files["tables"] = list(map(str, tables))
    return (
        _warranty_report,
        found,
        lambda: _json.of_fit(fit, None, found.checked) | _json.of_warranty(found),
        files,
    )


def _plan(study: Study, outputs: Outputs, study_file: Path | None) -> _Done:
    planner = Planner(study)
    sources, asked = planner.sources, outputs.fit
    numbered = (
        [asked.with_stem(f"{asked.stem}_{i + 1}") for i in range(len(sources))] if asked else []
    )
    report, saved = _checked(outputs.report, numbered, list(sources.values()), study_file)
    found = planner.examine({name: table_of(data, study_file) for name, data in sources.items()})
    fits = {
        name: str(found.fits[name].save(path)) for name, path in zip(sources, saved, strict=False)
    }
    files = {"report": str(report), "fit": None, "fits": fits}
    return _plan_report, found, partial(_json.of_plan, found), files


def _checked(
    report: Path, fits: list[Path], tables: list[Data], study_file: Path | None
) -> tuple[Path, list[Path]]:
    inputs = [*(source_of(data, study_file) for data in tables), study_file]
    report, saved = (
        check_output(report, REPORT, inputs),
        [check_output(fit, SAVED_FIT, inputs) for fit in fits],
    )
    if report.resolve() in map(Path.resolve, saved):
        raise DataError(f"The report and the saved fit cannot both be {report}.")
    return report, saved
