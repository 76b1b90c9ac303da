"""Carrying out a study: read, fit, answer, write."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from types import ModuleType
from typing import Any

from bayesrel._errors import DataError, ModelError, quietly
from bayesrel._files import REPORT, SAVED_FIT, check_output
from bayesrel._views import views_of
from bayesrel.analysis import _comparison, _warranty
from bayesrel.analysis._warranty import WarrantyQuestions
from bayesrel.checks._compare import compare
from bayesrel.models._model import Model
from bayesrel.models._prior_keys import POWER_PRIOR
from bayesrel.models._registry import model_from_plain
from bayesrel.report import (
    _comparison_report,
    _export,
    _fit_report,
    _json,
    _plan_report,
    _warranty_report,
)
from bayesrel.report._page import write_html
from bayesrel.study._advice import as_compare_flags, as_flags, as_toml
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
    spared: tuple[Path, ...] = ()
    """Inputs besides the tables, which no output may replace."""


@dataclass(frozen=True)
class _Done:
    """The work of a study, before its report is written."""

    writer: ModuleType
    """The module whose ``page``, ``text`` and ``json_keys`` render the findings."""
    findings: Any
    files: dict[str, Any]


def run_file(path: Path, outputs: Outputs) -> str:
    """Run a study file. Its data file is found from the study's own folder."""
    study = read_study(path)
    try:
        return run(study, outputs, path)
    except ModelError as error:
        raise error._about(str(path)) from error


def check_study(study: Study) -> list[Data]:
    """Refuse what can be refused without the data, and return the tables to read."""
    check_settings(study)
    if study.tasks:
        return list(Planner(study).sources.values())
    model = model_from_plain(study.model.model_dump())
    if study.on_warranty:
        WarrantyQuestions(study.title, **study.warranty.model_dump())
    else:
        _request(study, model)
    return list(filter(None, [study.data, study.fleet]))


def run(study: Study, outputs: Outputs, study_file: Path | None = None) -> str:
    """Write the outputs, and return what to print. All is checked before the fit begins."""
    check_settings(study)
    # A second run would take the new fit for the earlier one, and count its units twice.
    earlier = [Path(file) for model in study.models if (file := getattr(model, POWER_PRIOR, None))]
    outputs = replace(outputs, spared=tuple(path.expanduser() for path in earlier))
    if outputs.tables and not study.on_warranty:
        raise ModelError(
            "--tables is for a warranty study. Give [warranty] a length or a claim_cost."
        )
    with quietly():
        # The cautions are printed with the results instead.
        work = _plan if study.tasks else _on_warranty if study.on_warranty else _one_fit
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
    report, _ = _checked(outputs, [], [data], None)
    with quietly():
        findings = _comparison.examine(
            compare(table_of(data, None), candidates, **sampler.model_dump())
        )
    done = _Done(_comparison_report, findings, {"report": str(report), "fit": None})
    return _delivered(done, outputs, as_compare_flags)


def _delivered(done: _Done, outputs: Outputs, reword: Callable[[str], str]) -> str:
    """Write the report, and return what to print. Cautions are in the terms of the interface."""
    writer, files = done.writer, done.files
    findings = replace(done.findings, cautions=list(map(reword, done.findings.cautions)))
    page = writer.page(findings)
    if outputs.json:
        printed = _json.as_json(writer.json_keys(findings), findings.cautions, files)
    else:
        saved = [files["fit"]] if files["fit"] else files.get("fits", {}).values()
        lines = [writer.text(findings), "", f"Report written to {files['report']}"]
        lines += [f"Fit saved to {path}" for path in saved]
        lines += [f"Tables written to {path}" for path in files.get("tables", [])]
        printed = "\n".join(lines)
    write_html(page, Path(files["report"]))
    return printed


def _request(study: Study, model: Model) -> Any:
    """The questions for the report on a fit, checked."""
    views = views_of(model)
    return views.request(model, views.study_options(study))


def _one_fit(study: Study, outputs: Outputs, study_file: Path | None) -> _Done:
    assert study.data
    model = model_from_plain(study.model.model_dump())
    request = _request(study, model)
    report, saved = _checked(
        outputs, [outputs.fit] if outputs.fit else [], [study.data], study_file
    )
    data = table_of(study.data, study_file, model)
    fit = model.fit(data, **study.sampler.model_dump())
    files = {"report": str(report), "fit": str(fit.save(saved[0])) if saved else None}
    return _Done(_fit_report, views_of(model).examine(fit, request), files)


def _on_warranty(study: Study, outputs: Outputs, study_file: Path | None) -> _Done:
    assert study.data
    model = model_from_plain(study.model.model_dump())
    asked = WarrantyQuestions(study.title, **study.warranty.model_dump())
    sources = [study.data, *filter(None, [study.fleet])]
    report, saved = _checked(outputs, [outputs.fit] if outputs.fit else [], sources, study_file)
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
    compare = (study.compare or Compared()).model_dump(
        include=set(views_of(model).warranty_compare)
    )
    findings = _warranty.examine(fit, asked, compare)
    tables = (
        _export.write_tables(findings.tables(), outputs.tables, inputs) if outputs.tables else []
    )
    return _Done(_warranty_report, findings, files | {"tables": list(map(str, tables))})


def _plan(study: Study, outputs: Outputs, study_file: Path | None) -> _Done:
    planner = Planner(study)
    sources, asked = planner.sources, outputs.fit
    numbered = (
        [asked.with_stem(f"{asked.stem}_{i + 1}") for i in range(len(sources))] if asked else []
    )
    report, saved = _checked(outputs, numbered, list(sources.values()), study_file)
    findings = planner.examine({name: table_of(data, study_file) for name, data in sources.items()})
    fits = {
        name: str(findings.fits[name].save(path))
        for name, path in zip(sources, saved, strict=False)
    }
    files = {"report": str(report), "fit": None, "fits": fits}
    return _Done(_plan_report, findings, files)


def _checked(
    outputs: Outputs, fits: list[Path], tables: list[Data], study_file: Path | None
) -> tuple[Path, list[Path]]:
    inputs = [*(source_of(data, study_file) for data in tables), study_file, *outputs.spared]
    report, saved = (
        check_output(outputs.report, REPORT, inputs),
        [check_output(fit, SAVED_FIT, inputs) for fit in fits],
    )
    if report.resolve() in map(Path.resolve, saved):
        raise DataError(f"The report and the saved fit cannot both be {report}.")
    return report, saved
