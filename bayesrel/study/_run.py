"""Carrying out a study: read, fit, answer, write."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from bayesrel._errors import BayesrelWarning, DataError, ModelError
from bayesrel._files import REPORT, SAVED_FIT, check_output
from bayesrel.checks._orders import USUAL_ORDERS, checked_orders, compare_orders
from bayesrel.models._load import model_from_plain
from bayesrel.report import (
    _accelerated_report,
    _cycles_report,
    _hazards_report,
    _json,
    _life_report,
)
from bayesrel.report._answers import Questions
from bayesrel.report._cycles_answers import Plan
from bayesrel.report._page import write_html
from bayesrel.study._advice import as_flags, as_toml
from bayesrel.study._schema import Compared, Study, check_settings, read_study
from bayesrel.tables._read import read
from bayesrel.tables._read_log import read_cycles


@dataclass(frozen=True)
class Outputs:
    """Where the results go."""

    report: Path
    fit: Path | None
    json: bool


_WRITERS: dict[str, tuple[Any, Callable[[Any], dict[str, Any]]]] = {
    "life": (_life_report, _json.of_life),
    "phase_type": (_life_report, _json.of_life),
    "accelerated": (_accelerated_report, _json.of_accelerated),
    "proportional_hazards": (_hazards_report, _json.of_hazards),
    "cycles": (_cycles_report, _json.of_cycles),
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
        **study.warranty.model_dump(),
        **(study.replacement.model_dump() if study.replacement else {}),
    )
    if kind == "accelerated":
        options = (compared.relations, compared.families, questions)
        return lambda fit: _accelerated_report.examine(fit, None, *options)
    if kind == "proportional_hazards":
        return lambda fit: _hazards_report.examine(fit, None, questions)
    if not study.compare:
        return lambda fit: _life_report.examine(fit, questions)
    orders = USUAL_ORDERS if compared.orders is None else compared.orders
    checked_orders(orders, None)
    compare: Any = partial(compare_orders, orders=orders, **study.sampler.model_dump())
    return lambda fit: _life_report.examine(
        fit, questions, compare(fit.data, priors=fit.model.priors)
    )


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
    check_settings(study)
    examine = _examiner(study)
    report = check_output(outputs.report, REPORT, [source, study_file])
    saved = check_output(outputs.fit, SAVED_FIT, [source, study_file]) if outputs.fit else None
    if saved and saved.resolve() == report.resolve():
        raise DataError(f"The report and the saved fit cannot both be {report}.")
    with warnings.catch_warnings():
        # The cautions are printed with the results instead.
        warnings.simplefilter("ignore", BayesrelWarning)
        reader = read_cycles if study.model.kind == "cycles" else read
        data = reader(source, **study.data.model_dump(exclude={"file"}, exclude_unset=True))
        fit = model.fit(data, **study.sampler.model_dump())
        if saved:
            fit.save(saved)
        found = examine(fit)
    reword = as_toml if study_file else as_flags
    files = {"report": str(report), "fit": str(saved) if saved else None}
    writer, own = _WRITERS[study.model.kind]
    found = replace(found, cautions=list(map(reword, found.cautions)))
    page = writer.page(found)
    printed = (
        _json.as_json(fit, getattr(found, "answers", None), own(found), found.cautions, files)
        if outputs.json
        else writer.text(found)
    )
    write_html(page, report)
    written = f"Report written to {report}" + (f"\nFit saved to {saved}" if saved else "")
    return printed if outputs.json else f"{printed}\n\n{written}"
