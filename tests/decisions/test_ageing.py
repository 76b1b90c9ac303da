import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import bayesrel as br
from engine import LIVES, weibull
from support import ROOT

INTERVALS = {"turbo": 5000, "coolant_pump": 4500, "seawater_pump": 4500}


def engine(unit=1.0, wear=0.02):
    lives = {name: weibull(*parameters, unit) for name, parameters in LIVES.items()}
    return br.ageing_curve(lives, {name: tau / unit for name, tau in INTERVALS.items()}, wear=wear)


@pytest.mark.parametrize("unit", [1, 8766, 45000 / 1.1])
def test_the_published_table(unit):
    table = pd.read_csv(ROOT / "tests/fixtures/engine_ageing_published.csv")
    curve, times = engine(unit), table.hours / unit
    assert_allclose(curve.system(times).median, table.system, atol=0.002)
    for name in LIVES:
        assert_allclose(curve.component(name, times).median, table[name], atol=0.002)


def test_perfect_maintenance_repeats_and_needs_no_overhaul():
    curve, times = engine(wear=0), np.array([100, 4400, 4999])
    assert_allclose(curve.system(times + 45000).median, curve.system(times).median)
    assert (curve.restorable(1e9), curve.overhaul_time(0.99)) == (1, math.inf)


def test_what_can_be_restored():
    assert_allclose(engine().restorable([4499, 4500, 10000, 1e6]), [1, 0.98**2, 0.96**3, 0])
    assert [engine().overhaul_time(floor) for floor in (0.97, 0.98**2, 0.89)] == [4500, 5000, 10000]
    assert engine().system(1e6).median == 0


@given(
    st.lists(st.tuples(st.integers(1, 30), st.floats(0.003, 0.3)), min_size=1, max_size=4),
    st.floats(0.05, 0.99),
)
def test_the_overhaul_against_counting_day_by_day(tasks, floor):
    intervals, wear = ({str(i): task[k] for i, task in enumerate(tasks)} for k in (0, 1))
    curve = br.ageing_curve(dict.fromkeys(wear, weibull(2, 100)), intervals, wear)
    days = np.arange(11000)
    restored = np.prod([np.maximum(1 - loss * (days // every), 0) for every, loss in tasks], axis=0)
    assert curve.overhaul_time(floor) == days[restored < floor - 1e-12][0]


def test_the_lowest_point_is_just_before_a_service():
    times = np.arange(0.5, 14000.5, 0.5) - 1e-6
    assert engine().lowest(14000).median == pytest.approx(engine().system(times).median.min())


def test_draws_stay_paired_and_only_the_time_since_a_service_can_be_too_far(turbo_fit):
    life, best = turbo_fit.life(), br.optimal_replacement(turbo_fit.life(), 1, 3)
    curve = br.ageing_curve({"a": life, "b": life}, {"a": best, "b": 3000}, {"a": 0, "b": 0.01})
    a, b = (life.reliability(31000 % every).draws for every in (best.age, 3000))
    assert_allclose(curve.system(31000).draws, a * (b - 0.1))
    with pytest.warns(br.BayesrelWarning, match="reliability of b is an extrapolation"):
        br.ageing_curve({"a": life, "b": life}, {"a": 10, "b": math.inf}).system(31000)


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda: br.ageing_curve([weibull(2, 1)], 1), "dict of lives"),
        (lambda: br.ageing_curve({"a": weibull(2, 1)}, {}), "no value for 'a'"),
        (lambda: br.ageing_curve({"a": weibull(2, 1)}, {"a": 1, "b": 1}), "names 'b'"),
        (
            lambda: br.ageing_curve({"a": weibull(2, 1)}, {"a": 0}),
            r"intervals\['a'\] must be above",
        ),
        (lambda: engine(wear=2), "write 0.02"),
        (lambda: engine().component("Turbo", 1), "Did you mean 'turbo'"),
        (lambda: engine().lowest(1e12), "services"),
    ],
)
def test_bad_arguments(ask, message):
    with pytest.raises(br.ModelError, match=message):
        ask()
