"""The report on one fit, of any kind: as a page, as text and as JSON.

The order of the common sections is set here. The kind's Views fill the slots between them.
"""

from __future__ import annotations

from pathlib import Path
from typing import Any

from bayesrel._errors import warn
from bayesrel._files import REPORT, PathLike, check_output
from bayesrel._views import views_of
from bayesrel.analysis._findings import Findings
from bayesrel.models._fit import Fit
from bayesrel.report import _json, _sections
from bayesrel.report._page import Page, as_text, write_html
from bayesrel.report._rejected import qualified


def write_report(fit: Fit, path: PathLike, **options: Any) -> Path:
    """The work of ``Fit.report``."""
    target, views = check_output(path, REPORT, [fit.data._path]), views_of(fit.model)
    findings = views.examine(fit, views.request(fit.model, options))
    write_html(page(findings), target)
    warn(caution for caution in findings.cautions if caution not in fit.cautions)
    return target


def page(findings: Findings) -> Page:
    """The decisions, then the evidence, then what an auditor needs."""
    fit, views = findings.fit, views_of(findings.fit.model)
    with_rows = views.is_one_population(fit.model)
    sections = [
        qualified(views.decisions(findings), findings.checks),
        *views.evidence(findings),
        *_sections.fit_checks(findings.checks),
        *views.results(findings),
        *views.specification(findings),
        _sections.data_as_read(fit.data, fit._columns_used, with_rows),
        views.priors(findings),
        _sections.computation(fit),
    ]
    return Page(*views.heading(findings), findings.cautions, sections)


def text(findings: Findings) -> str:
    """What the command line prints. The decisions come last, where the eye ends."""
    fit, views, answers = findings.fit, views_of(findings.fit.model), findings.supported_answers
    sections = [
        _sections.data_as_read(fit.data, fit._columns_used, with_rows=False),
        *_sections.earlier_data(fit),
        *views.printed_evidence(findings),
        *_sections.fit_checks(findings.checks),
        *views.printed_results(findings),
        *(_sections.printed_tables(answers) if answers else []),
        qualified(views.decisions(findings), findings.checks),
    ]
    return as_text(sections, findings.cautions)


def json_keys(findings: Findings) -> dict[str, Any]:
    """The keys that every model has, then the kind's own."""
    common = _json.of_fit(findings.fit, findings.answers, findings.checks)
    return common | views_of(findings.fit.model).json_keys(findings)
