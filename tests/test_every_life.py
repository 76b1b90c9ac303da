"""Every decision, plot and report takes every kind of Life.

The fits are the stored ones, so nothing is sampled, and files of format 1 are shown to serve.
"""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import bayesrel as br
from support import stored

pytestmark = pytest.mark.filterwarnings("ignore::bayesrel.BayesrelWarning")


def plain():
    return stored("pymc5").life()


def drawn(median):
    return np.random.default_rng([1, median]).lognormal(np.log(median), 0.1, (2, 200))


LIVES = {
    "threshold": plain,
    "known": lambda: br.Life.known("gamma", shape=3, scale=100),
    "from draws": lambda: br.Life.from_draws("weibull", shape=drawn(3), scale=drawn(100)),
    "from draws for SciPy": lambda: br.Life.from_draws("fatiguelife", c=0.3, scale=drawn(100)),
    "maximum likelihood": lambda: br.LifeModel().mle(stored("pymc5").data).life(),
    "defective": lambda: stored("defective").life(),
    "one group": lambda: stored("groups").life(group="2024-08"),
    "accelerated": lambda: stored("varying_shape").life(),
    "under a profile": lambda: stored("accelerated").life(),
    "hazards along a path": lambda: stored("hazards").life(),
    "piecewise": lambda: stored("piecewise").life(),
    "phase-type": lambda: stored("phase_type").life(),
    "one cycle": lambda: stored("pooled").life(cycle=2),
    "service life": lambda: stored("cycles").service_life(2),
    "without a mode": lambda: stored("modes").life(without="shaft"),
    "system": lambda: br.k_out_of_n(2, plain(), plain(), plain()),
    "mixture": lambda: br.mixture([plain(), stored("pymc6").life()], [0.3, 0.7]),
}


@pytest.mark.parametrize("name", LIVES)
def test_it_is_taken_everywhere(name, tmp_path):
    life = LIVES[name]()
    t = life.percentile(5).median
    alive = life.reliability(t).draws

    assert br.warranty_length(life, 0.05, 0.5) == pytest.approx(t, rel=1e-3)
    cost = br.warranty_cost(life, t, 10, policy="minimal_repair")
    assert_allclose(cost.per_unit.draws, 10 * life.cumulative_hazard(t).draws, rtol=1e-6)
    budget = cost.per_unit.upper(0.9)
    assert br.longest_warranty(life, budget, 10, policy="minimal_repair") == pytest.approx(t, 1e-2)
    forecast = br.forecast_failures(life, None, t, shipments=[100])
    assert_allclose(forecast.expected.draws, 100 * (1 - alive), atol=1e-9)
    assert_allclose(br.maintainability(life).within(t).draws, 1 - alive, atol=1e-12)
    assert_allclose(br.series(life, life).reliability(t).draws, alive**2)
    assert_allclose(br.mixture([life, life], [1, 3]).reliability(t).draws, alive)
    trend = br.hazard_trend(life)
    assert 0 < trend.start < trend.end

    # Returns that only count costs ask the same question as age replacement.
    costs = br.Returns(0, 0, 0, -10, -1, 0, 0, 0, 0)
    policy = br.semi_markov_interval(life, costs, current=t)
    assert policy.age == pytest.approx(br.optimal_replacement(life, 1, 10).age, rel=0.02)

    assert np.interp(t, *life.plot(until=2 * t).lines[0].get_data()) == pytest.approx(
        life.reliability(t).median, abs=1e-6
    )
    plan = br.maintenance_plan({"costed": policy, "safe": br.longest_interval(life, 0.9)})
    assert "costed" in plan.report(tmp_path / "plan.html").read_text("utf-8")


def test_a_cox_life_says_why_it_cannot_be_maintained():
    life = stored("cox").life()
    assert br.warranty_length(life, 0.1) == pytest.approx(life.percentile(10).lower())
    for refused in (
        lambda: br.optimal_replacement(life, 1, 10),
        lambda: br.block_replacement(life, 1, 10),
        lambda: br.renewals(life),
        lambda: br.series(life, life),
        lambda: br.sum_of(life, life),
    ):
        with pytest.raises(br.ModelError, match="Cox"):
            refused()
