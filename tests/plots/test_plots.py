import matplotlib as mpl
import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy import integrate

import bayesrel as br
from support import log_between

KINDS = ["reliability", "hazard", "density", "probability", "prior_posterior"]


@pytest.mark.parametrize("kind", KINDS)
def test_a_plot_uses_the_given_axes_and_touches_nothing_else(turbo_fit, unfailed_fit, kind):
    style = dict(mpl.rcParams)
    for fit in (turbo_fit, unfailed_fit):
        ax = Figure().subplots()
        assert fit.plot(kind, ax=ax) is ax
        ax.figure.draw_without_rendering()
    assert plt.get_fignums() == []
    assert dict(mpl.rcParams) == style
    assert turbo_fit.plot(kind).figure.number in plt.get_fignums()


@pytest.mark.parametrize("kind", KINDS[:3])
def test_a_curve_is_the_median_inside_its_band(turbo_fit, kind):
    life = turbo_fit.life()
    ax = getattr(br.plots, kind)(life, until=5000, prob=0.8)
    ages, drawn = ax.lines[0].get_data()
    assert_allclose(drawn, getattr(life, kind)(ages).median)
    outline = ax.collections[0].get_paths()[0].vertices
    at_end = outline[outline[:, 0] == 5000, 1]
    assert_allclose([at_end.min(), at_end.max()], getattr(life, kind)(5000).interval(0.8))
    assert ax.get_xlabel() == "Age (hours)"


def test_probability_paper_makes_the_family_straight(turbo_fit):
    ax = br.plots.probability(turbo_fit)
    ages, percents = ax.lines[1].get_data()
    assert ages.tolist() == [2668, 3661, 3704, 3841, 4056, 4207, 4358, 4445]
    # The first adjusted rank is 39/31: 8 of the 38 units had been suspended.
    assert percents[0] == pytest.approx(100 * (39 / 31 - 0.3) / 38.4)
    t = np.array([2500.0, 3000, 5000])
    x, y = ax.transData.transform(np.c_[t, -100 * np.expm1(-((t / 5000) ** 4))]).T
    assert (y[1] - y[0]) / (x[1] - x[0]) == pytest.approx((y[2] - y[1]) / (x[2] - x[1]))


def test_the_prior_that_is_drawn_is_the_one_given(turbo_fit):
    prior, posterior = br.plots.prior_posterior(turbo_fit, "B10").lines
    x, height = prior.get_data()
    # Smoothing widens it by a few percent.
    assert_allclose(height, np.exp(log_between(x, 500, 20000)), atol=0.05 * height.max())
    x, height = posterior.get_data()
    assert integrate.trapezoid(height, np.log(x)) == pytest.approx(1, abs=0.01)


def test_the_cost_curve_is_lowest_at_the_decision(turbo_fit):
    best = br.optimal_replacement(turbo_fit.life(), 4035, 12000)
    ax = best.plot(currency="EUR")
    ages, costs = ax.lines[0].get_data()
    assert ages[costs.argmin()] == pytest.approx(best.age, abs=ages[0])
    assert ax.get_ylabel() == "Cost (EUR per hour)"
    never = br.optimal_replacement(br.Life.known("weibull", shape=0.5, scale=1), 1, 2).plot()
    assert [line.get_label() for line in never.lines] == ["Expected cost", "Run to failure"]


def test_lives_overlay_and_labels_stay_text():
    ax = None
    for scale in (50, 10):
        life = br.Life.known("weibull", shape=2, scale=scale, time_unit=r"$\bad{$")
        ax = life.plot("hazard", ax=ax, label=f"_${scale}^^$")
    ax.figure.draw_without_rendering()
    assert ax.get_xlim()[1] > 100
    assert len({line.get_color() for line in ax.lines}) == 2
    assert len(ax.get_legend().texts) == 2


def test_wrong_requests(turbo_fit):
    for ask, message in [
        (lambda: turbo_fit.plot("weibull"), "Choose from"),
        (lambda: turbo_fit.life().plot("probability"), r"fit\.plot"),
        (lambda: turbo_fit.plot("prior_posterior", name="scale"), "no prior on 'scale'"),
        (lambda: br.plots.reliability(turbo_fit), r"fit\.life"),
        (lambda: br.plots.probability(turbo_fit.life()), "model.fit"),
        (lambda: br.plots.cost_curve(turbo_fit), "optimal_replacement"),
    ]:
        with pytest.raises(br.ModelError, match=message):
            ask()


def test_the_band_meets_the_floor_at_the_longest_interval(turbo_fit):
    best = br.longest_interval(turbo_fit.life(), floor=0.95, confidence=0.8)
    ages, heights = best.plot(until=2 * best.age).collections[0].get_paths()[0].vertices.T
    assert heights[np.isclose(ages, best.age)].min() == pytest.approx(0.95, abs=1e-4)
