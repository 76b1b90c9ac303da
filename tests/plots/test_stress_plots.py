"""The plots of an accelerated test draw what the fit says."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import bayesrel as br
from support import SEAL_USE, cautions_allowed, simulated_test

pytestmark = pytest.mark.xdist_group("steady")


def line(ax, label):
    return next(line for line in ax.lines if line.get_label() == label).get_data()


def test_life_against_stress_reaches_use(seal_fit):
    ax = seal_fit.plot("life_stress", stress="psi", at=SEAL_USE)
    psi, b10 = line(ax, "B10")
    assert psi.min() < 90 < 175 < psi.max()
    with cautions_allowed():
        expected = seal_fit.life(at=SEAL_USE | {"psi": psi[3]}).percentile(10).median
    assert b10[3] == pytest.approx(expected, rel=1e-3)
    assert len(line(ax, "Failed")[0]) == 27


def test_an_arrhenius_line_is_straight(seals):
    fit = br.AcceleratedLife("lognormal", {"celsius": "arrhenius"}, "C").fit(seals, seed=1)
    ax = fit.plot("life_stress", at={"celsius": 25}, percentiles=[50])
    x, y = ax.transData.transform(np.column_stack(line(ax, "B50"))).T
    # Within a pixel: medians of draws are not exactly linear.
    assert np.abs(np.polyval(np.polyfit(x, y, 1), x) - y).max() < 1


def test_residuals_and_converted_ages(seals, seal_fit):
    terms = np.column_stack([np.ones(27), seals.covariates[list(SEAL_USE)]])
    mean = np.array([estimate.mean for estimate in seal_fit.coefficients.values()])
    misses = np.sort(np.log(seals.to_frame().lower) - terms @ mean)
    x, percent = line(seal_fit.plot("residuals"), "Failures (median ranks)")
    assert_allclose(np.log(x), misses / seal_fit["sigma"].median)
    assert_allclose(percent, 100 * (np.arange(1, 28) - 0.3) / 27.4)
    ax = seal_fit.plot("use_probability", at=SEAL_USE)
    in_use = np.exp(misses + mean @ [1, *SEAL_USE.values()])
    assert_allclose(line(ax, "Failures, converted (median ranks)")[0], in_use)


def test_each_cell_has_its_own_points_and_labels_stay_text():
    lot, load = np.tile(["$a$", "_b"], 12), np.repeat([1.0, 2, 3], 8)
    data = simulated_test(0, 5 - 2 * load, stop=6, load=load, **{"$lot$": lot})
    fit = br.AcceleratedLife("lognormal", {"$lot$": "category", "load": "linear"}).fit(data, seed=1)
    ax = fit.plot(at={"load": 0.5, "$lot$": "_b"})
    names = [text.get_text() for text in ax.get_legend().get_texts()]
    assert names[0] == r"\$lot\$ \$a\$, load 1 (no failures)"
    assert (len(names), names[-1]) == (7, "Use")
    own = data.to_frame().query("load == 3 and `$lot$` == '_b'").lower
    assert_allclose(line(ax, names[5])[0], np.sort(own))
    for kind in ("life_stress", "prior_posterior"):
        fit.plot(kind).figure.canvas.draw()


def test_many_cells_are_grouped_by_one_stress(seal_fit):
    names = [text.get_text() for text in seal_fit.plot(by="speed").get_legend().get_texts()]
    assert names == ["speed 2.4", "speed 3.7", "speed 4.95"]


def test_the_hazard_of_a_fast_duty_cycle_is_averaged_not_aliased(seals):
    priors = {"intercept": 9.0, "psi": -1.0}
    best = br.AcceleratedLife("exponential", {"psi": "power"}, priors=priors).mle(seals)
    duty = br.Profile.steps(durations=[0.25, 0.75], levels=[175, 145], repeat=True)
    life, rate = best.life(at={"psi": duty}), (0.25 * 175 + 0.75 * 145) / np.exp(9)
    assert_allclose(life.plot("hazard", until=240).lines[0].get_ydata(), rate)
    ages, density = life.plot("density", until=240).lines[0].get_data()
    assert_allclose(density, -np.diff(stats.expon.sf([ages, ages + 1], scale=1 / rate), axis=0)[0])


def test_a_profile_is_drawn_with_its_steps():
    profile = br.Profile.steps(durations=[1, 2], levels=[5, 7], repeat=True)
    ages, levels = (
        br.plots.stress_profile(profile, ax=plt.subplots()[1], until=5).lines[0].get_data()
    )
    assert (list(ages), list(levels)) == ([0, 1, 1, 3, 3, 4, 4, 5], [5, 5, 7, 7, 5, 5, 7, 7])


def test_plots_of_another_model_are_refused(turbo_fit):
    with pytest.raises(br.ModelError, match="no plot 'life_stress'"):
        turbo_fit.plot("life_stress")
    with pytest.raises(br.ModelError, match="AcceleratedLife or a ProportionalHazards"):
        br.plots.residuals(turbo_fit)
