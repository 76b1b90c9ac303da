"""At the size that reports use, no text overlaps, is clipped or misleads."""

import itertools

import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import bayesrel as br
from bayesrel._display import Table
from bayesrel.report._page import Decision, Page, Section, write_html
from support import TURBO_MODEL, cautions_allowed, table

NAMES = [f"High-pressure fuel injection pump of the port engine, cylinder {i}" for i in range(24)]


def small(layout="constrained"):
    return FigureCanvasAgg(Figure(figsize=(5.2, 3.7), layout=layout)).figure.subplots()


def ticks(axis):
    low, high = sorted(axis.get_view_interval())
    pairs = zip(axis.get_majorticklocs(), axis.get_majorticklabels(), strict=True)
    return {place: label for place, label in pairs if low <= place <= high}


def assert_legible(ax):
    ax.figure.canvas.draw()
    texts = [ax.title, ax.xaxis.label, ax.yaxis.label, *ticks(ax.yaxis).values()]
    texts += [*ticks(ax.xaxis).values(), *(ax.get_legend().texts if ax.get_legend() else [])]
    boxes = [(t.get_text(), t.get_window_extent().padded(-1)) for t in texts if t.get_text()]
    inside = ax.figure.bbox.contains
    assert [text for text, box in boxes if not (inside(*box.min) and inside(*box.max))] == []
    assert [(a, b) for (a, x), (b, y) in itertools.combinations(boxes, 2) if x.overlaps(y)] == []


def assert_true_ticks(axis):
    shown = ticks(axis)
    texts = [t.get_text().replace(",", "").replace("\N{MINUS SIGN}", "-") for t in shown.values()]
    assert len(shown) > 2
    assert_allclose(list(map(float, texts)), list(shown), 0, 1e-4 * np.ptp(list(shown)))


@pytest.mark.parametrize("scale", [3e-7, 0.02, 6000, 4e5, 6e7, 1e13])
def test_ticks_are_true_and_apart_in_any_unit(scale):
    ax = br.Life.known("weibull", shape=2, scale=scale).plot("hazard", ax=small())
    assert_legible(ax)
    assert_true_ticks(ax.xaxis)
    assert_true_ticks(ax.yaxis)


def test_the_callers_own_ticks_are_labelled_truly():
    ax = br.Life.known("weibull", shape=2, scale=2).plot(ax=small())
    ax.set(xticks=[0.5, 1.5, 2.5], yticks=[0, 0.25, 0.5, 0.75])
    assert_true_ticks(ax.xaxis)
    assert_true_ticks(ax.yaxis)


def test_ticks_near_one_keep_their_nines():
    up, repair = (br.Life.known("exponential", scale=scale) for scale in (1e7, 2))
    ax = br.availability(up, repair).plot(ax=small())
    assert_legible(ax)
    assert_true_ticks(ax.yaxis)


@pytest.mark.parametrize("n", [3, 7, 10, 14, 24])
def test_long_names_fit_and_stay_distinct(n):
    lives = [br.Life.known("weibull", shape=2, scale=900 + 90 * i) for i in range(n)]
    system = br.series(dict(zip(NAMES, lives, strict=False)))
    ax = system.importance(200).plot(ax=small())
    assert_legible(ax)
    assert [label.get_text().split()[-1] for label in ax.get_yticklabels()] == [*map(str, range(n))]
    assert_legible(br.plots.component_reliability(system, ax=small()))


@pytest.mark.parametrize("layout", ["constrained", None])
def test_a_legend_stays_on_the_figure(turbo_fit, layout):
    ax = br.optimal_replacement(turbo_fit.life(), 1, 3, current=4500).plot(ax=small(layout))
    ax.figure.canvas.draw()
    assert ax.get_legend().get_window_extent().y0 >= 0


def test_the_legend_hides_neither_of_two_failures():
    with cautions_allowed():
        data = table(hours=[120, 900, 1000], failed=[1, 1, 0], count=[1, 1, 20])
        ax = TURBO_MODEL.fit(data, seed=1).plot(ax=small())
    assert_legible(ax)
    assert not ax.get_legend().get_window_extent().overlaps(ax.bbox)


def test_the_predictive_check_fills_its_axes(turbo_fit):
    check = br.check_predictions(turbo_fit)
    bottom, top = check.plot().get_ylim()
    lowest = check.to_frame().lower.min()
    assert bottom < lowest
    assert 1 - lowest > 0.6 * (top - bottom)


def test_many_cautions_go_beside_the_decisions_and_still_come_first(tmp_path):
    blocks = [Decision("Warranty", "Offer", []), Table(["a"], [["1"]]), Table(["b"], [["2 " * 80]])]
    for n, beside in ((2, False), (8, True)):
        page = Page("", "", ["Beware of this. " * 12] * n, [Section("Decisions", blocks)])
        write_html(page, tmp_path / "page.html")
        html = (tmp_path / "page.html").read_text("utf-8")
        assert ('<body class="crowded">' in html) == beside
        assert html.rindex("Beware") < html.index("Offer")
        assert html.count('fits"><table>') == 1
