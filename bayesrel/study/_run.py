"""Carrying out a study: read, fit, answer, write."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from bayesrel._errors import BayesrelWarning, DataError, ModelError
from bayesrel._files import REPORT, SAVED_FIT, check_output
from bayesrel.models._accelerated._fit import AcceleratedFit
from bayesrel.models._hazards._fit import HazardsFit
from bayesrel.models._load import model_from_plain
from bayesrel.report import _accelerated_report, _hazards_report, _life_report
from bayesrel.report._answers import Questions
from bayesrel.report._json import as_json, of_accelerated, of_hazards
from bayesrel.report._page import write_html
from bayesrel.study._advice import as_flags, as_toml
from bayesrel.study._schema import Compared, Study, read_study
from bayesrel.tables._read import read


@dataclass(frozen=True)
class Outputs:
    """Where the results go."""

    report: Path
    fit: Path | None
    json: bool


def run_file(path: Path, outputs: Outputs) -> str:
    """Run a study file. Its data file is found from the study's own folder."""
    study = read_study(path)
    try:
        return run(study, outputs, path)
    except ModelError as error:
        raise ModelError(f"{path}: {error}") from error


def run(study: Study, outputs: Outputs, study_file: Path | None = None) -> str:
    """Write the outputs, and return what to print. All is checked before the fit begins."""
    source = (study_file.parent if study_file else Path()) / Path(study.data.file).expanduser()
    model = model_from_plain(study.model.model_dump())
    questions = Questions(
        title=study.title,
        **study.questions.model_dump(),
        **study.warranty.model_dump(),
        **(study.replacement.model_dump() if study.replacement else {}),
    )
    compared = study.compare or Compared()
    if study.compare and study.model.kind != "accelerated":
        raise ModelError('[compare] is for a model of kind = "accelerated". Remove it.')
    report = check_output(outputs.report, REPORT, [source, study_file])
    saved = check_output(outputs.fit, SAVED_FIT, [source, study_file]) if outputs.fit else None
    if saved and saved.resolve() == report.resolve():
        raise DataError(f"The report and the saved fit cannot both be {report}.")
    with warnings.catch_warnings():
        # The cautions are printed with the results instead.
        warnings.simplefilter("ignore", BayesrelWarning)
        data = read(source, **study.data.model_dump(exclude={"file"}))
        fit = model.fit(data, **study.sampler.model_dump())
    if saved:
        fit.save(saved)
    reword = as_toml if study_file else as_flags
    files = {"report": str(report), "fit": str(saved) if saved else None}
    writer: Any
    own: Callable[[Any], dict[str, Any]]
    if isinstance(fit, AcceleratedFit):
        writer, own = _accelerated_report, of_accelerated
        found = writer.examine(fit, None, compared.relations, compared.families, questions)
    elif isinstance(fit, HazardsFit):
        writer, own = _hazards_report, of_hazards
        found = writer.examine(fit, None, questions)
    else:
        writer, own, found = _life_report, lambda _: {}, _life_report.examine(fit, questions)
    found = replace(found, cautions=list(map(reword, found.cautions)))
    page = writer.page(found)
    printed = (
        as_json(fit, found.answers, own(found), found.cautions, files)
        if outputs.json
        else writer.text(found)
    )
    write_html(page, report)
    written = f"Report written to {report}" + (f"\nFit saved to {saved}" if saved else "")
    return printed if outputs.json else f"{printed}\n\n{written}"
