"""Effects that the data bound on one side only: the classical bound, and no more."""

import numpy as np
import pytest
from scipy import stats

import bayesrel as br
from bayesrel.kinds.accelerated._identifiability import Identifiability
from bayesrel.kinds.accelerated._model_frame import AcceleratedFrame
from bayesrel.kinds.accelerated._problem import posterior_objective
from support import assert_quantiles, cautioned, cautions_allowed, simulated_test, table

pytestmark = pytest.mark.xdist_group("one-sided")
LOAD = {"load": "linear"}
AGES = [300.0, 450, 600, 700, 820, 950]


def assert_flat_in_expected_failures(life, units, age):
    """Then that number is a unit exponential: the success-run and Weibayes bound."""
    with cautions_allowed():
        assert_quantiles(life.cumulative_hazard(age), stats.expon.ppf([0.05, 0.5, 0.95]) / units)


@pytest.mark.slow
def test_lots_without_failures(tmp_path):
    load, lot = np.append(np.tile([1.0, 2, 3], 10), [2] * 10), np.repeat(list("abc"), [30, 6, 4])
    data = simulated_test(5, 5 - load + 9 * (lot != "a"), stop=60, load=load, lot=lot)
    model = br.AcceleratedLife("lognormal", LOAD | {"lot": "category"})
    fit, said = cautioned(model.fit, data, seed=1)
    assert fit.diagnostics.ok
    assert "do not show how life depends on 'lot[b]' and 'lot[c]'" in said
    assert (bool(fit["lot[b]"].cautions), fit["load"].cautions) == (True, [])
    assert fit.life(at={"load": 2, "lot": "a"}).percentile(10).cautions == []
    for label, units in (("b", 6), ("c", 4)):
        life, said = cautioned(fit.life, at={"load": 2, "lot": label})
        assert "only a lower bound" in said
        assert "at least" in repr(life.percentile(10))
        assert_flat_in_expected_failures(life, units, 60)
    with pytest.raises(br.ModelError, match=r"do not bound the effect of 'lot\[b\]'"):
        model.mle(data)


def one_failing_level(scatter=0.0, others=(1,)):
    n = len(others)
    load = np.append(3 + scatter * np.array([1, -2, 0, 2, -1, 0.5]), others)
    return table(
        time=AGES + [1000] * n, status=[1] * 6 + [0] * n, count=[1] * 6 + [20] * n, load=load
    )


@pytest.mark.slow
@pytest.mark.parametrize("scatter", [0, 0.005])
def test_failures_at_one_level_only(scatter, tmp_path):
    fit, _ = cautioned(
        br.AcceleratedLife("lognormal", LOAD).fit, one_failing_level(scatter), seed=1
    )
    assert_flat_in_expected_failures(cautioned(fit.life, at={"load": 1})[0], 20, 1000)
    # Nothing at all bounds life from below at a harsher load.
    page, said = cautioned(fit.report, tmp_path / "r.html", at={"load": 4})
    assert "sets the median and both bounds" in said
    assert "The data cannot say" in page.read_text("utf-8")
    assert "Offer up to" not in page.read_text("utf-8")


def frame_of(data, family="weibull", **options):
    return AcceleratedFrame(br.AcceleratedLife(family, LOAD, **options)._spec, data)


def test_survivors_on_both_sides_need_no_such_prior():
    effects = Identifiability(frame_of(one_failing_level(others=(1, 5))))
    assert (effects.unidentified, effects.one_sided) == (["load"], None)


def test_a_level_that_had_all_failed_at_the_first_look_bounds_life_from_above():
    data = table(lower=[*AGES, 0], upper=[*AGES, 50], count=[1] * 6 + [9], load=[3] * 6 + [5])
    effects = Identifiability(frame_of(data))
    assert list(effects.one_sided.side) == [-1]
    assert [effects.bounds_below({"load": np.array([x])}) for x in (1.0, 6.0)] == [True, False]


@pytest.mark.parametrize("family", ["weibull", "lognormal", "loglogistic"])
@pytest.mark.parametrize("stepped", [False, True])
def test_the_gradient_that_finds_the_optimum(family, stepped):
    steps = {"profiles": {"load": br.Profile.steps(starts=[0, 250], levels=[1, 3])}}
    data = table(time=AGES) if stepped else one_failing_level(others=(1, 2))
    objective = posterior_objective(frame_of(data, family, **(steps if stepped else {})))
    assert "bound_terms" in objective.points.inputs
    x = objective.optimum + np.array([0.2, -0.1, 0.15])
    slopes = [
        (objective.loss(x + h)[0] - objective.loss(x - h)[0]) / 2e-6 for h in 1e-6 * np.eye(3)
    ]
    assert objective.loss(x)[1] == pytest.approx(slopes, rel=1e-5, abs=1e-6)
