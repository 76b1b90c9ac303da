"""The report on a warranty."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from bayesrel import _display as show
from bayesrel._errors import warn
from bayesrel._files import REPORT, PathLike, check_output
from bayesrel._views import views_of
from bayesrel.analysis._warranty import Figures, WarrantyFindings, WarrantyQuestions, examine
from bayesrel.checks._sensitivity import range_left
from bayesrel.decisions._field._given import population_of
from bayesrel.lives._life import Life
from bayesrel.models._earlier_data import EARLIER
from bayesrel.models._fit import Fit
from bayesrel.observations._life_data import LifeData
from bayesrel.report import _export, _json, _sections
from bayesrel.report._page import Block, Page, Plot, Section, as_text, write_html
from bayesrel.report._warranty_decisions import age, decisions

_MOST_RIVALS, _MOST_PERIODS = 10, 60


def warranty_report(
    life: Life | Fit,
    path: PathLike,
    *,
    title: str | None = None,
    max_fraction: float = 0.05,
    confidence: float = 0.9,
    length: float | None = None,
    claim_cost: float | None = None,
    policy: str = "free_replacement",
    units: int | None = None,
    in_service: LifeData | bool | None = None,
    discount_rate: float = 0.0,
    budget_per_unit: float | None = None,
    currency: str | None = None,
    horizon: float | None = None,
    period: float | None = None,
    shipments: Any = None,
    back_test: int | None = None,
    compare: bool = True,
    tables: PathLike | None = None,
    at: Mapping[str, Any] | None = None,
) -> Path:
    """Write a self-contained HTML report: the terms to offer, the reserve and the forecast.

    Parameters
    ----------
    life : Life or Fit
        From any model. With a Fit, or a Life straight from one, each unit in service has the Life
        of its own covariates, stresses, group or cycle, and the report shows what it rests on.
    path : path
    title : str, optional
    max_fraction : float, default 0.05
        The claim limit: the largest acceptable share of units failing under warranty.
    confidence : float, default 0.9
        How probable it must be that the limit, the budget and the reserve hold.
    length : float, optional
        Today's warranty, which the units in service carry; by default the ``warranty`` that they
        were read with. With neither, costs are those of the recommended one, for new units only.
    claim_cost, policy, units, discount_rate : optional
        As in `warranty_cost`. Without ``claim_cost`` there are no costs.
    in_service : LifeData or bool, optional
        The units in the field; ``True`` takes the survivors of the fit's own data. That is the
        default for data from `read_nevada` or `read_dates`.
    budget_per_unit : float, optional
        A second limit on the recommended length, as in `longest_warranty`.
    currency : str, optional
        A label for the costs, such as "EUR".
    horizon, period, shipments : optional
        As in `forecast_failures`; by default the warranty's length, in round periods. Without
        ``shipments``, the new ``units`` enter service at once.
    back_test : int, optional
        How many periods to hide; 0 for no back-test. By default up to 3, if the data have dates.
    compare : bool, default True
        Refit under another distribution or, for an accelerated test, other relations.
    tables : path, optional
        Also `export` the report's tables to this ".xlsx" or ".csv" name.
    at : mapping, optional
        As in `forecast_failures`. The terms are those for new units.

    Returns
    -------
    Path
    """
    options = {
        name: value for name, value in locals().items() if name in WarrantyQuestions.__annotations__
    }
    asked = WarrantyQuestions(**options)
    origin = None if isinstance(life, Fit) else population_of(life).life._origin
    fit = life if isinstance(life, Fit) else origin and origin.fit
    inputs = [getattr(data, "_path", None) for data in (in_service, fit and fit.data)]
    target = check_output(path, REPORT, inputs)
    if tables is not None:
        _export.checked_path(tables, inputs)
    findings = examine(life, asked, at=at)
    write_html(page(findings), target)
    if tables is not None:
        _export.write_tables(findings.tables(), tables, inputs)
    warn(caution for caution in findings.cautions if caution not in life.cautions)
    return target


def text(findings: WarrantyFindings) -> str:
    """What the command line prints."""
    sections = [
        *_fit(findings)[:2][::-1],
        *(_sections.earlier_data(findings.fit) if findings.fit else []),
        _terms(findings),
        *_forecast(findings),
        *_back_test(findings),
    ]
    return as_text([*sections, _rests_on(findings), decisions(findings)], findings.cautions)


def page(findings: WarrantyFindings) -> Page:
    """The decisions, their figures, what they rest on, then what an auditor needs."""
    evidence, comparison = list[Section](), list[Section]()
    if fit := findings.fit:
        views = views_of(fit.model)
        evidence = views.warranty_evidence(fit)
        comparison = (
            views.warranty_comparison(findings.fit_findings) if findings.fit_findings else []
        )
    sections = [
        decisions(findings),
        *_forecast(findings),
        _terms(findings),
        *_back_test(findings),
        *evidence,
        _rests_on(findings),
        *(_sections.fit_checks(findings.checks) if findings.checks else []),
        *comparison,
        *_fit(findings),
    ]
    return Page(*_heading(findings), findings.cautions, sections)


def _heading(findings: WarrantyFindings) -> tuple[str, str]:
    life = findings.figures.life
    assumed = f"Figures assume this life: {life._name}."
    if not (origin := life._origin):
        return findings.asked.title or "Warranty report", assumed
    fit = origin.fit
    if new_units := findings.figures.population.new_units:
        assumed = f"The model is {fit.model._name}. Terms and costs per unit are for {new_units}."
        return _sections.heading(fit, "Warranty report", findings.asked.title, assumed)
    if fit._groups and life._groups:
        model, column = fit.model._name, life._groups.column
        assumed = f"The model is {model}. Terms and costs per unit are for a new {column}."
    title, subtitle = _sections.heading(fit, "Warranty report", findings.asked.title, assumed)
    conditions = views_of(fit.model).warranty_conditions(origin, findings)
    has_own = any(
        part and part._notes for part in (findings.figures.cost, findings.figures.forecast)
    )
    which = "Terms and costs per unit are" if has_own else "They are"
    return title, f"{subtitle} {which} for {conditions}." if conditions else subtitle


def _forecast(findings: WarrantyFindings) -> list[Section]:
    if not (forecast := findings.figures.forecast):
        return []
    plots = [
        Plot(forecast.plot, "The band holds both chance and what is not known of the life."),
        Plot(
            partial(forecast.plot, cumulative=True),
            "The periods' errors go together, so their intervals cannot be added up.",
        ),
    ]
    return [
        Section(
            "Forecast by period",
            [*plots, forecast._table(_MOST_PERIODS, findings.asked.confidence)],
        )
    ]


def _terms(findings: WarrantyFindings) -> Section:
    asked, figures, cost = findings.asked, findings.figures, findings.figures.cost
    provenance, rows = figures.life._provenance, []
    header = [show.titled("length", provenance.time_unit), "share that fails"]
    header.append(f"P(over {show.percent(asked.max_fraction)})")
    costs = cost._others(findings.lengths) if cost else []
    for i, length in enumerate(findings.lengths):
        share = figures.failed(length)
        failed = (
            _sections.share(share.median)
            if provenance.two_sided
            else f"at most {_sections.share(share.upper(asked.confidence)).removeprefix('under ')}"
        )
        row = [show.number(length), failed, show.chance(share.prob_above(asked.max_fraction))]
        if cost:
            row.append(costs[i]._per_unit(brief=True))
            row += [show.rough_above(costs[i].reserve)] if cost._is_fleet else []
        marks = {"recommended": length == figures.recommended, "today's": length == asked.length}
        marks["extrapolated"] = length > provenance.oldest
        rows.append([*row, ", ".join(mark for mark, holds in marks.items() if holds)])
    blocks: list[Block] = []
    if cost:
        header += [show.titled("cost per unit", asked.currency)]
        plot = partial(cost.plot, budget_per_unit=asked.budget_per_unit, currency=asked.currency)
        key = cost._described(asked.currency)
        if provenance.two_sided and figures.life._size > 1:
            key += " In the table, a cost per unit is the mean with its 90% credible interval."
        if cost._is_fleet:
            header.append("reserve")
            key += " Each reserve is for the same units, were they all covered for that length."
        blocks += [Plot(plot, "What a new unit costs under a warranty of each length."), key]
    return Section("Other terms", [*blocks, show.Table([*header, "note"], rows)])


def _back_test(findings: WarrantyFindings) -> list[Section]:
    if not (test := findings.test):
        return []
    plot = Plot(test.plot, "The last periods were hidden, and forecast from the earlier ones.")
    return [
        Section(
            "Back-test", [plot, " ".join([test._verdict(), *test._provenance()]), test._table()]
        )
    ]


def _extrapolation(findings: WarrantyFindings) -> Iterator[str]:
    figures, provenance = findings.figures, findings.figures.life._provenance
    if math.isinf(provenance.oldest):
        yield (
            "The parameters of this life were taken as known, so only chance is in the intervals."
            if figures.life._size == 1
            else "The parameters of this life are draws from another analysis, and the intervals "
            "allow for their uncertainty. Its data were not given, so this report checks neither "
            "how well it fits them nor how far past them the figures reach."
        )
        return
    if provenance.converted:
        yield "Every figure rests on the relations that carry the test over to these conditions."
    yield (
        f"The oldest unit in the data is {provenance.oldest_age}. Past that age, the figures rest "
        "on the curve alone."
    )
    if length := findings.asked.length or (
        0 < figures.recommended < math.inf and figures.recommended
    ):
        whole, observed = (figures.failed(t).mean for t in (length, min(length, provenance.oldest)))
        later = _part(1 - observed / whole if whole else 0)
        yield f"Of the failures within {age(findings, length)}, {later} would come past that age."
    if figures.forecast:
        yield f"Of those in the forecast, {_part(figures.forecast.extrapolated)} would."


def _part(share: float) -> str:
    return show.chance(share) if share > 0 else "none"


def _priors(fit: Fit) -> list[Block]:
    rows = []
    for name, key in fit._with_priors.items():
        left = range_left(fit, name)
        source = "the prior" if left > 0.6 else "both" if left > 0.3 else "the data"
        label, words = fit._record.priors_in_words[key]
        rows.append([label, words, show.chance(min(left, 1)), source])
    fixed = [
        [name, f"fixed at {show.number(v)}", "", "the prior"]
        for name, v in fit.model.priors.items()
        if isinstance(v, float)
    ]
    if earlier := fit._record.priors_in_words.get(EARLIER):
        fixed.append([*earlier, "", "counted among the data here"])
    header = ["quantity", "prior", "range left by the data", "it rests on"]
    key = "The less of a prior's range the data leave, the less the answers owe to that prior."
    return [key, show.Table(header, rows + fixed)] if rows + fixed else []


def _rivals(findings: WarrantyFindings) -> list[Block]:
    def line(name: str, under_model: Figures) -> list[str]:
        row = [name, show.number(under_model.recommended).replace("inf", "any")]
        if cost := under_model.cost:
            row.append(
                show.rough_above(cost.reserve) if cost._is_fleet else show.rough(cost.per_unit.mean)
            )
        return [*row, *([f"{under_model.forecast.count.median:,}"] if under_model.forecast else [])]

    figures, others = (
        findings.figures,
        sorted(findings.rivals, key=lambda pair: pair[1].recommended),
    )
    if not others:
        return []
    shown = np.unique(np.linspace(0, len(others) - 1, _MOST_RIVALS).round().astype(int))
    rows = [line("this report's", figures)]
    rows += [
        line(r.name if r.plausible else f"{r.name} (fits poorly)", f)
        for r, f in (others[i] for i in shown)
    ]
    header = ["model", "recommended length"]
    header += ["reserve" if figures.cost._is_fleet else "cost per unit"] if figures.cost else []
    header += ["failures forecast"] if figures.forecast else []
    some = f" These {len(shown)} span all {len(others)}." if len(shown) < len(others) else ""
    return [f"The same data under other models, on the same terms.{some}", show.Table(header, rows)]


def _rests_on(findings: WarrantyFindings) -> Section:
    blocks: list[Block] = [" ".join(_extrapolation(findings)), *_rivals(findings), *findings.notes]
    return Section(
        "What this rests on", [*blocks, *(_priors(findings.fit) if findings.fit else [])]
    )


def _fit(findings: WarrantyFindings) -> list[Section]:
    if not (fit := findings.fit):
        return []
    plots = _sections.life_plots(findings.figures.life, ["reliability"])
    has_plot = views_of(fit.model).has_probability_plot(fit.model)
    if has_plot and findings.figures.life._provenance.two_sided:
        caption = "The failures against the fit. If they bend away, another model may suit better."
        at = {"at": findings.fit_findings.at} if findings.fit_findings else {}
        plots.append(Plot(partial(fit.plot, "probability", **at), caption))
    return [
        _sections.parameters(fit),
        _sections.data_as_read(fit.data, fit._columns_used, with_rows=False),
        Section("How units fail", plots),
        _sections.computation(fit),
    ]


def json_keys(findings: WarrantyFindings) -> dict[str, Any]:
    """The keys of the fit, then those of the warranty."""

    def keys(figures: Figures) -> dict[str, Any]:
        cost, forecast = figures.cost, figures.forecast
        return {
            "recommended": figures.recommended,
            "length": figures.by_limit,
            "length_within_budget": figures.by_budget,
            "cost": cost
            and {
                "length": cost.length,
                "per_unit": _json.estimate(cost.per_unit),
                "expected": _json.estimate(cost.expected),
                "reserve": cost.reserve,
            },
            "forecast": forecast
            and {
                "expected": _json.estimate(forecast.expected),
                "count": forecast.count.to_frame().to_dict("records")[0],
                "extrapolated": forecast.extrapolated,
            },
        }

    asked, tables = findings.asked, findings.tables()
    parts = findings.figures.cost, findings.figures.forecast
    notes = [note for part in parts if part for note in part._notes]
    del tables["cautions"]
    tables = {k: v.rename_axis("group") if k == "groups" else v for k, v in tables.items()}
    of_fit = _json.of_fit(findings.fit, None, findings.checks) if findings.fit else {}
    return of_fit | {
        "warranty": {
            **keys(findings.figures),
            "max_fraction": asked.max_fraction,
            "confidence": asked.confidence,
            "notes": list(dict.fromkeys([*notes, *findings.figures.population.note_on_new])),
            "back_test_ok": findings.test and findings.test.ok,
            "other_models": {rival.name: keys(figures) for rival, figures in findings.rivals},
        },
        "tables": {name: _json.records(table) for name, table in tables.items()},
    }
