import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import bayesrel as br
from bayesrel import _display as show
from bayesrel.lives._estimate import Caption, Estimate


def test_summaries_of_a_scalar(turbo_fit):
    estimate = turbo_fit.life().percentile(10)
    draws = estimate.draws
    assert draws.dims == ("chain", "draw")
    found = [
        estimate.median,
        *estimate.interval(),
        *estimate.interval(0.5),
        estimate.lower(0.99),
        estimate.upper(0.8),
    ]
    assert all(type(value) is float for value in found)
    assert_allclose(found, np.quantile(draws, [0.5, 0.05, 0.95, 0.25, 0.75, 0.01, 0.8]))
    assert estimate.mean == pytest.approx(float(draws.mean()))
    assert estimate.prob_above(3500) == float((draws > 3500).mean())
    assert estimate.to_frame().loc["B10"].tolist() == found[:3]


def test_summaries_of_an_array(turbo_fit):
    life, t = turbo_fit.life(), [3000, 4500]
    estimate = life.reliability(t)
    assert estimate.draws.dims == ("chain", "draw", "time")
    assert_allclose(estimate.draws.sel(time=4500), life.reliability(4500).draws)
    assert estimate.prob_above([0.9, 0.7]).tolist() == [
        life.reliability(3000).prob_above(0.9),
        life.reliability(4500).prob_above(0.7),
    ]
    assert estimate.to_frame().loc[4500, "lower"] == life.reliability(4500).interval()[0]
    table = life.reliability([[100], [200]], given=[0, 3000, 4000])
    assert table.median.shape == (2, 3)
    assert table.to_frame().loc[(200, 3000), "median"] == life.reliability(200, given=3000).median
    assert life.reliability([]).to_frame().empty
    assert "..." in repr(life.reliability(np.arange(100.0)))


def test_changing_the_draws_changes_nothing(turbo_fit):
    before = turbo_fit["shape"].median
    turbo_fit["shape"].draws[:] = 0
    assert turbo_fit["shape"].median == before


def test_infinite_draws():
    estimate = Estimate(np.array([[1.0, 2.0, 3.0, np.inf, np.inf]]), Caption("age"))
    assert (estimate.median, estimate.interval(), estimate.mean) == (3, (1.2, np.inf), np.inf)
    assert "to inf" in repr(estimate)


def test_more_draws_show_more_digits():
    def shown(n):
        draws = np.random.default_rng(0).normal(1234.567, 100, (1, n))
        return repr(Estimate(draws, Caption("x", "h"))).split()[1]

    # The median's standard error is 125 / sqrt(n).
    assert (len(shown(100)), shown(100)[-1]) == (len("1,230"), "0")
    assert len(shown(1_000_000)) == len("1,234.6")
    assert repr(br.Life.known("exponential", scale=1234.5678).mean()) == "mean life: 1,234.57"


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (3689.4, 7, "3,690"),
        (3689.4, 900, "3,700"),
        (4.9752, 0.02, "4.98"),
        (1.2345e-6, 1e-8, "1.23e-06"),
        (2.0, 0, "2"),
    ],
)
def test_rounding(value, error, text):
    assert show.number(value, error) == text


@given(st.floats(1e-12, 1e12), st.floats(0, 1e12))
def test_rounding_keeps_two_digits_and_limits_round_down(value, error):
    assert float(show.number(value, error).replace(",", "")) == pytest.approx(value, rel=0.05)
    assert 0.99 * value <= float(show.rough_below(value).replace(",", "")) <= value * (1 + 1e-12)


@given(st.floats(0.5, 1, exclude_max=True), st.floats(0, 0.1))
def test_what_is_not_certain_never_reads_as_one(value, error):
    assert float(show.probability(value, error).lstrip(">")) < 1


def test_an_uncertain_limit_loses_a_digit():
    assert [show.rough_below(498.7, error) for error in (1, 40)] == ["498", "490"]


def test_labels_stay_text_in_notebooks():
    html = br.Life.known("exponential", scale=1, time_unit="<script>").hazard([1, 2])._repr_html_()
    assert "<script>" not in html
    assert "&lt;script&gt;" in html
