import numpy as np
import pytest
from numpy.testing import assert_allclose

import bayesrel as br
from support import PUMP_USE, simulated_fleet

pytestmark = pytest.mark.xdist_group("hazards")


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_the_forest_shows_the_hazard_ratios(pump_fit):
    ax = pump_fit.plot()
    labels = [label.get_text() for label in ax.get_yticklabels()]
    assert labels[:2] == ["load: 85 against 60", "vendor: B against A"]
    ratio = pump_fit.hazard_ratio({"load": 85}, {"load": 60})
    assert_allclose(ax.lines[1].get_xdata(), ratio.interval())
    assert_allclose(ax.lines[2].get_xdata(), ratio.median)


def test_adjusted_curves_are_the_lives_at_those_conditions(pump_fit):
    ax = br.plots.adjusted_reliability(pump_fit, "vendor", ["B", "C"], at=PUMP_USE)
    assert legend(ax)[:2] == ["B", "C"]
    ages, curve = ax.lines[0].get_data()
    assert_allclose(curve, pump_fit.life(PUMP_USE | {"vendor": "B"}).reliability(ages).median)
    assert "At load 80, duty clean" in ax.get_xlabel()


def test_log_minus_log_lines_lie_apart_by_the_log_ratio():
    frame = simulated_fleet(0, 4000, effect=0, stop=9).assign(x=np.arange(4000) % 2)
    frame["time"] /= np.exp(frame.x / 1.6)
    fit = br.ProportionalHazards("x", "weibull").fit(br.read(frame), seed=1)
    low, high = (np.interp(600, *line.get_data()) for line in fit.plot("log_minus_log").lines)
    # Each is known to about 1 / sqrt(failures by then), of which there are 700 and 1,400.
    assert high - low == pytest.approx(1, abs=4.5 * np.sqrt(1 / 700 + 1 / 1400))


def test_schoenfeld_and_cox_snell_residuals(pump_fit):
    check = br.check_proportionality(pump_fit)
    ax = check.plot("load")
    assert_allclose(ax.lines[0].get_ydata(), check.residuals["load"])
    assert ax.get_title() == "load: no trend seen"
    assert check.plot("C(vendor)").get_title().startswith("C(vendor)[T.")
    due, failed = pump_fit.plot("residuals").lines[1].get_data()
    # Kolmogorov's 1% point for 102 failures.
    assert np.abs(failed / 100 + np.expm1(-due)).max() < 0.16


def test_wrong_requests(pump_fit):
    for call, message in [
        (lambda: pump_fit.plot("adjusted_reliability", by="lod"), "Did you mean 'load'"),
        (lambda: pump_fit.plot("reliability"), "not given"),
        (lambda: pump_fit.plot("life_stress"), "hazard_ratios"),
        (lambda: br.plots.schoenfeld(pump_fit), "check_proportionality"),
    ]:
        with pytest.raises(br.ModelError, match=message):
            call()


def test_the_forest_shows_interactions_and_bends(pumps):
    fit = br.ProportionalHazards("load * duty + I(load**2)", "weibull").fit(pumps, seed=1)
    ax = fit.plot()
    labels = [label.get_text().replace("\n", " ") for label in ax.get_yticklabels()]
    assert labels[:3] == [
        "load: 55 against 70, at duty abrasive",
        "load: 55 against 70, at duty clean",
        "load: 95 against 70, at duty abrasive",
    ]
    ratio = fit.hazard_ratio({"load": 55, "duty": "clean"}, {"load": 70, "duty": "clean"})
    assert_allclose(ax.lines[3].get_xdata(), ratio.interval())
