"""Users' text in every report, display, plot and export."""

import base64
import html
import re
from xml.etree import ElementTree

import numpy as np
import openpyxl
import pandas as pd
import pytest
from matplotlib import cbook
from matplotlib.figure import Figure
from matplotlib.text import Text

import bayesrel as br
from bayesrel import classical, plots
from bayesrel.analysis import _comparison
from bayesrel.report import _comparison_report
from bayesrel.report._page import write_html
from support import ROOT, TURBO_MODEL, simulated_fleet

pytestmark = pytest.mark.filterwarnings("ignore::bayesrel.BayesrelWarning")

# Short, since plots cut long labels. Its unescaped dollars pair up around broken mathematics.
ODD = r"_<script>$x_{$\$[/b]"
LABELS = [ODD, "$x_1$", "=1+1"]
COSTS = {"preventive_cost": 1, "failure_cost": 9}
QUESTIONS = {"title": ODD, "currency": ODD, **COSTS}
KNOWN = br.Life.known("weibull", shape=2, scale=1000, time_unit=ODD)


def drawn(figure):
    """The figure's text as it is seen, none of it typeset and no label left out of a legend."""
    texts = [text.get_text() for text in figure.findobj(Text)]
    assert not list(filter(cbook.is_math_text, texts))
    for ax in figure.axes:
        assert not [a for a in ax.get_children() if str(a.get_label()).startswith(ODD[:3])]
    seen = "\n".join(texts).replace(r"\$", "$")
    assert not re.search(r"\\\$x|\\\\\$", seen), "escaped twice"
    return seen


def assert_drawn(ax, *texts):
    ax.figure.draw_without_rendering()
    seen = drawn(ax.figure)
    assert [text for text in texts if text not in seen] == []


@pytest.fixture
def assert_page(monkeypatch, tmp_path):
    figures, save = [], Figure.savefig

    def saving(figure, *arguments, **options):
        save(figure, *arguments, **options)
        figures.append(drawn(figure))

    def check(write, *texts, **options):
        figures.clear()
        write(tmp_path / "page.html", **options)
        page = (tmp_path / "page.html").read_text("utf-8")
        assert "<script" not in page
        assert "&amp;lt;" not in page
        assert [text for text in (ODD, *texts) if text not in html.unescape(page)] == []
        pictures = re.findall(r"base64,([^\"]+)", page)
        assert len(pictures) == len(figures) > 0
        for picture in pictures:
            assert not ElementTree.fromstring(base64.b64decode(picture)).findall(".//{*}script")
        assert any(ODD in seen for seen in figures)

    monkeypatch.setattr(Figure, "savefig", saving)
    return check


@pytest.fixture
def assert_shown(tmp_path):
    """A result in a notebook, in a workbook and in its own plot, whichever it has."""

    def check(*results):
        for result in results:
            shown = result._repr_html_()
            assert "<script" not in shown
            assert "mathjax_ignore" in shown
            assert ("&lt;script&gt;" in shown) == ("<script>" in repr(result))
            if hasattr(result, "to_frame"):
                (book,) = br.export({ODD: result}, tmp_path / "tables.xlsx")
                cells = [cell for row in openpyxl.load_workbook(book).active for cell in row]
                assert "f" not in {cell.data_type for cell in cells}
            if hasattr(result, "plot"):
                assert_drawn(result.plot())

    return check


def labelled(n=90, **roles):
    """A fleet with a column of labels and one of numbers, whose names are odd too."""
    frame = simulated_fleet(1, n).drop(columns="site")
    frame = frame.assign(**{ODD: np.resize(LABELS, n), f"{ODD}x": 5 + frame.pop("x").round()})
    return br.read(frame, time_unit=ODD, **roles)


def test_labels_and_titles_of_plots_that_need_no_fit():
    policy = br.optimal_replacement(KNOWN, **COSTS, current=300)
    assert_drawn(plots.cost_curve(policy, currency=ODD), ODD)
    cost = br.warranty_cost(KNOWN, 100, claim_cost=5, units=10)
    assert_drawn(plots.warranty_costs(cost, currency=ODD), ODD)
    profile = br.Profile.steps(starts=[0, 5], levels=[1, 3])
    for plot, subject in (
        (plots.reliability, KNOWN),
        (plots.step_curve, classical.kaplan_meier(labelled())),
        (plots.stress_profile, profile),
    ):
        ax = None
        for label in LABELS:
            ax = plot(subject, ax=ax, label=label)
        assert_drawn(ax)
        legend = [text.get_text().replace(r"\$", "$").strip() for text in ax.get_legend().texts]
        assert set(LABELS) <= set(legend)


@pytest.mark.slow
def test_known_lives_and_their_decisions(assert_shown):
    lives = dict.fromkeys(LABELS, KNOWN)
    system = br.series(lives)
    assert_drawn(plots.component_reliability(system), *LABELS)
    assert_drawn(system.importance(500).plot(), *LABELS)
    curve = br.ageing_curve(lives, dict.fromkeys(LABELS, 300), wear=0.1)
    assert_drawn(curve.plot(floor=0.5, components=True), *LABELS)
    for kind in ("hazard", "density"):
        assert_drawn(KNOWN.plot(kind, label="$x_1$"), ODD, "$x_1$")
    phases = br.Life.phase_type([1, 0], [[-0.5, 0.5], [0, -0.1]], time_unit=ODD)
    assert_shown(
        *(KNOWN, system, phases, phases.generator, KNOWN.hazard([1, 2]), KNOWN.variance()),
        *(system.importance(500), curve, br.renewals(KNOWN), br.hazard_trend(KNOWN, end=900)),
        *(br.availability(KNOWN, phases), br.maintainability(phases)),
        br.longest_interval(KNOWN, 0.9, current=300),
        br.block_replacement(KNOWN, **COSTS),
        br.periodic_replacement(KNOWN, **COSTS),
        br.greatest_availability(KNOWN, 1, 9),
        br.forecast_failures(KNOWN, labelled(), 300, period=100),
    )


@pytest.mark.slow
def test_classical_estimates(assert_shown):
    data = labelled()
    curves = (classical.kaplan_meier, classical.nelson_aalen, classical.turnbull)
    assert_shown(data, *(curve(data) for curve in curves))
    assert_shown(classical.rank_regression(data), classical.compare_groups(data, ODD))


@pytest.mark.slow
def test_a_life_model(assert_page, assert_shown):
    fit = TURBO_MODEL.fit(labelled(), seed=1)
    assert_page(fit.report, **QUESTIONS)
    for kind in ("prior_posterior", "cumulative_hazard", "predictive", "prior_predictive"):
        assert_drawn(fit.plot(kind))
    assert_drawn(fit.plot("prior_posterior", name="B10"), ODD)
    assert_shown(fit, fit["scale"], br.check_predictions(fit), br.prior_sensitivity(fit))
    assert_shown(br.LifeModel().mle(fit.data))


@pytest.mark.slow
def test_groups(assert_page, assert_shown):
    fit = br.LifeModel(by=ODD).fit(labelled(), seed=1)
    assert_page(fit.report, *LABELS, **QUESTIONS)
    assert_drawn(fit.plot("groups"), *LABELS)
    for kind in ("probability", "reliability"):
        assert_drawn(fit.plot(kind, group=ODD), ODD)
    assert_shown(fit, fit.life(ODD), br.check_predictions(fit))


@pytest.mark.slow
def test_an_accelerated_test(assert_page, assert_shown):
    use = {f"{ODD}x": 0.1, ODD: ODD}
    stresses, priors = {f"{ODD}x": "power", ODD: "category"}, {f"{ODD}x": br.Between(-9, 9)}
    fit = br.AcceleratedLife("weibull", stresses, use=use, priors=priors).fit(labelled(), seed=1)
    assert_page(fit.report, *LABELS, families=["weibull"], **QUESTIONS)
    assert_drawn(plots.life_stress(fit, ODD), *LABELS)
    assert_drawn(plots.life_stress(fit, f"{ODD}x"), ODD)
    assert_drawn(plots.cell_probability(fit, by=ODD), *LABELS)
    for kind in ("use_probability", "residuals", "predictive"):
        assert_drawn(fit.plot(kind))
    assert_drawn(fit.plot("prior_posterior", name=f"{ODD}x"), ODD)
    assert_shown(fit, fit.life(), *fit.coefficients.values(), br.check_acceleration(fit))
    assert_shown(br.compare_relations(fit, families=["weibull"]), br.prior_sensitivity(fit))


@pytest.mark.slow
def test_proportional_hazards(assert_page, assert_shown):
    model = br.ProportionalHazards(f"`{ODD}` + `{ODD}x`", use={f"{ODD}x": 3, ODD: ODD})
    fit = model.fit(labelled(), seed=1)
    assert_page(fit.report, *LABELS, **QUESTIONS)
    assert_drawn(fit.plot("hazard_ratios"), ODD)
    for kind in ("adjusted_reliability", "log_minus_log"):
        assert_drawn(fit.plot(kind, by=ODD), *LABELS)
        assert_drawn(fit.plot(kind, by=f"{ODD}x"), ODD)
    check = br.check_proportionality(fit)
    for name in fit.coefficients:
        assert_drawn(check.plot(name), ODD)
    assert_shown(fit, fit.life(), check, br.check_predictions(fit))


@pytest.mark.slow
def test_cycles(assert_page, assert_shown):
    frame = pd.read_csv(ROOT / "data/devices_simulated.csv").set_axis(
        ["device", "running", "repair"], axis="columns"
    )
    log = br.read_cycles(frame.assign(device=ODD + frame.device), time_unit=ODD)
    fit = br.Cycles("weibull").fit(log, seed=1)
    assert_page(fit.report, title=ODD, limit=100, horizon=900, repair_family="weibull")
    for kind in ("means", "fitted", "hazards"):
        assert_drawn(fit.plot(kind), ODD)
    assert_shown(log, fit, fit.means(), fit.first_below(100))


@pytest.mark.slow
def test_modes(assert_page, assert_shown):
    frame = simulated_fleet(1, 90)[["time", "status"]]
    frame[ODD] = np.where(frame.status, np.resize(LABELS, 90), "")
    fit = br.FailureModes("weibull").fit(br.read(frame, mode=ODD, time_unit=ODD), seed=1)
    assert_page(fit.report, *LABELS, **QUESTIONS)
    assert_drawn(fit.plot("incidence"), *LABELS)
    assert_drawn(fit.plot("probability", mode=ODD), ODD)
    assert_drawn(fit.plot("reliability", without=ODD), ODD)
    assert_drawn(fit.plot("prior_posterior", mode=ODD))
    assert_shown(fit, fit.life(), fit.shares(500), br.prior_sensitivity(fit))


@pytest.mark.slow
def test_a_plan(assert_page, assert_shown):
    tasks = {label: br.optimal_replacement(KNOWN, 1, 5 + i) for i, label in enumerate(LABELS)}
    tasks[ODD] = br.longest_interval(KNOWN, 0.9, current=300)
    plan = br.maintenance_plan(tasks, wear=0.1, floor=0.5)
    assert_page(plan.report, *LABELS, title=ODD, currency=ODD)
    assert_shown(plan)


@pytest.mark.slow
def test_a_warranty(assert_page, assert_shown, tmp_path):
    chart = pd.read_csv(ROOT / "data/returns_simulated.csv")
    lots = [f"{LABELS[i % 3]}{i}" for i in range(len(chart))]
    chart = chart.assign(**{ODD: lots})
    fit = br.LifeModel(by=ODD).fit(br.read_nevada(chart), seed=1)
    options = {"title": ODD, "currency": ODD, "length": 24, "claim_cost": 5, "compare": False}
    assert_page(lambda path: br.warranty_report(fit.life(), path, **options), "=1+1")
    assert_shown(fit.data, br.back_test(fit))


@pytest.mark.slow
def test_a_comparison(assert_page, assert_shown):
    models = map(br.LifeModel, ("weibull", "lognormal", "exponential"))
    comparison = br.compare(labelled(), dict(zip(LABELS, models, strict=True)), seed=1)
    page = _comparison_report.page(_comparison.examine(comparison))
    assert_page(lambda path: write_html(page, path), *LABELS)
    assert_drawn(comparison.plot(), *LABELS)
    assert_shown(comparison)
