import numpy as np
import pandas as pd
import pytest

import bayesrel as br
from bayesrel.classical._risk import RiskSets
from bayesrel.inference._row_sums import _risk_sums
from support import cautioned, simulated_fleet, table

pytestmark = pytest.mark.xdist_group("hazards")
PH = br.ProportionalHazards
WORN = simulated_fleet(1, n=200, shape=3, stop=1)


@pytest.mark.parametrize(
    "priors", [{"shape": 1.0}, {"shape": br.Between(0.95, 1.05)}, {"x": br.Between(-1.1, -0.9)}]
)
def test_priors_that_hold_the_fit_far_from_the_data(priors):
    said = cautioned(PH("x", "weibull", priors=priors).fit, br.read(WORN), seed=1)[1]
    assert f"your prior on {next(iter(priors))} disagree" in said


def test_sound_priors_pass_and_a_wrong_baseline_does_not():
    sound = PH("x", "weibull", priors={"shape": 3.0, "x": br.Between(0.5, 0.9)})
    assert not sound.fit(br.read(WORN), seed=1).cautions
    assert "contradict" in cautioned(PH("x", "exponential").fit, br.read(WORN), seed=1)[1]


@pytest.mark.slow
def test_a_category_that_had_all_failed_by_the_first_inspection():
    data = table(
        v=[*"AAAAAC"],
        lower=[0, 300, 600, 900, 1200, 0],
        upper=[300, 600, 900, 1200, None, 300],
        count=[20, 60, 60, 35, 19, 6],
    )
    with pytest.raises(br.ModelError, match="every unit had failed by its first inspection"):
        PH("v", "weibull").mle(data)
    fit, said = cautioned(PH("v", "weibull").fit, data, seed=1, draws=200)
    assert "do not pin down the effect of 'v[T.C]'" in said
    assert "do not say how long" in cautioned(fit.life, {"v": "C"})[1]
    assert not cautioned(fit.life, {"v": "A"})[1]


def test_one_young_unit_does_not_hide_a_gap():
    late = WORN.query("time > 600").assign(entry=600)
    young = pd.DataFrame({"time": [20], "status": 0, "x": 0, "entry": 0})
    best = cautioned(PH("x").mle, br.read(pd.concat([late.drop(columns="site"), young])))[0]
    assert "between the ages of 20.0 and 600" in cautioned(best.life, {"x": 0})[1]


def test_two_inspections_do_not_show_the_curve_before_them():
    data = table(lower=[0, 700, 1200], upper=[700, 1200, None], count=[90, 250, 60])
    life = PH("1", "piecewise").mle(data).life()
    assert "first piece" in cautioned(life.reliability, 420)[1]
    assert not cautioned(life.reliability, 700)[1]
    assert "more parameters" in cautioned(PH("1", "piecewise", knots=[200, 400, 700]).mle, data)[1]


@pytest.mark.xdist_group("cox")
def test_heavy_ties_under_cox():
    coarse = WORN.assign(time=np.ceil(WORN.time / 400) * 400)
    assert "ages are coarse" in cautioned(PH("x", "cox").mle, br.read(coarse))[1]
    assert not cautioned(PH("x", "cox").mle, br.read(WORN.round({"time": -1})))[1]


@pytest.mark.parametrize("effect", [-25.0, -40.0, -300.0])
def test_the_cox_gradient_when_a_category_outlives_the_rest(effect):
    x = 1.0 * (np.arange(68) >= 60)
    sets = RiskSets(br.LifeData.from_times(np.arange(1.0, 69))._rows, np.zeros(68, dtype=int))
    rows = np.column_stack([np.ones(68), np.zeros(68), sets.joins, sets.leaves, sets.fails])
    nodes = np.column_stack([sets.node_slot, sets.node_share, sets.node_weight])
    shares = [np.average(x[i:], weights=np.exp(effect * x[i:])) for i in range(68)]
    found = _risk_sums(np.array([effect, 0.0]), x[:, None], rows, nodes)
    assert found[1] == pytest.approx(sum(shares), abs=1e-12)
