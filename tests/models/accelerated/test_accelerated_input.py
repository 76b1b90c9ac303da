"""Specifications, tables and conditions that cannot be used are refused by name."""

import numpy as np
import pandas as pd
import pytest

import bayesrel as br
from support import cautioned, simulated_test, table

STEPS = br.Profile.steps(starts=[0, 5], levels=[1, 2])
LOAD = {"load": "power"}
AGES = [3.0, 4, 6, 7, 8, 9]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"stresses": None}, "stresses must give"),
        ({"stresses": ["load"]}, "stresses must give"),
        ({"stresses": {"load": "powr"}}, "Did you mean 'power'"),
        ({"stresses": {"shape": "linear"}}, "Rename that column"),
        ({"stresses": {"celsius": "arrhenius"}}, "needs the unit of 'celsius'"),
        ({"stresses": {"t": "eyring"}, "temperature_unit": "R"}, "'C', 'K' or 'F'"),
        ({"family": "gamma"}, "cannot use the gamma"),
        ({"priors": {"lod": 1}}, "Did you mean 'load'"),
        ({"priors": {"scale": 1}}, "no parameter 'scale'"),
        ({"priors": {"B10": br.Between(1, 2)}}, "use conditions"),
        ({"priors": {"B10": 1, "intercept": 2}, "use": {"load": 1}}, "Keep one"),
        ({"priors": {"shape": br.Between(-1, 2)}}, "shape is positive"),
        ({"interactions": ("load", "x")}, "must list pairs"),
        ({"interactions": [("load", "x")]}, "names 'x', which is not a stress"),
        ({"profiles": STEPS}, "which stress follows"),
        ({"profiles": {"load": [1, 2]}}, "must be a Profile"),
        ({"profiles": {"load": br.Profile([0, 1], [-1, 1])}}, "profile reaches -1"),
        ({"profiles": {"load": STEPS}, "profile_column": "plan"}, "goes with"),
        ({"profiles": {"load": STEPS}, "varying_shape": True}, "same shape at every stress"),
        ({"family": "exponential", "varying_shape": True}, "no shape to vary"),
        ({"use": {"load": 0}}, "needs a stress above 0"),
        ({"use": {"load": [1, 2]}}, "one number or a Profile"),
        ({"use": {"load": True}}, "finite number"),
        ({"use": {"load": br.Profile.ramp(start=1, rate=1)}}, "Give it a limit"),
        ({"use": {"load": br.Profile.steps(durations=[1, 1], levels=[1, 2])}}, "repeat=True"),
    ],
)
def test_a_specification(options, words):
    with pytest.raises(br.ModelError, match=words):
        br.AcceleratedLife(**{"stresses": LOAD} | options)


@pytest.mark.parametrize(
    ("options", "columns", "words"),
    [
        ({}, {"lod": [1] * 6}, "no column 'load'. Did you mean 'lod'"),
        ({}, {"load": [1, 2, np.nan, 1, 2, 3]}, "row 3: the stress 'load' is empty"),
        ({}, {"load": [1, 2, 3, "4 kN", 2, 3]}, "row 4: '4 kN' in column 'load' is not a number"),
        ({}, {"load": [1, 2, 3, 1, np.inf, 3]}, "row 5: 'inf'"),
        ({}, {"load": [1, 0, 3, 1, 2, 3]}, "row 2: 'load' is 0"),
        ({"stresses": {"time": "linear"}}, {}, "'time' was read as the time"),
        ({"stresses": {"lot": "category"}}, {"lot": [*"abab", " ", "a"]}, "row 5: 'lot' is empty"),
        (
            {"stresses": {"oven": "arrhenius"}, "temperature_unit": "K"},
            {"oven": [-40, 20, 80] * 2},
            "row 1: .* above absolute zero",
        ),
        (
            {"profiles": {"load": {"a": STEPS}}},
            {"load": [*"aaAaaa"]},
            "row 3: 'A' .* Choose from 'a'",
        ),
        ({"profiles": {"load": {"a": STEPS}}}, {"load": [1, 2, 3] * 2}, "no unit follows"),
        (
            {"profiles": {"load": {"a": STEPS}}, "profile_column": "plan"},
            {"plan": [*"aaaaab"], "load": [np.nan] * 5 + [2]},
            "row 6: 'b' in column 'plan' is not the label",
        ),
        (
            {"profiles": {"load": STEPS}},
            {"load": [1, 1, 2, 2, 1, 2]},
            "row 5: 'load' is 1, but its profile",
        ),
        (
            {"profiles": {"load": {1: STEPS, 2: STEPS}}},
            {"load": [1, 2, 3] * 2},
            "row 3: .* some labels are numbers",
        ),
        (
            {"profiles": {"load": {"a": STEPS, "b": STEPS}}},
            {"load": ["a", 2] * 3},
            "no unit follows the profile 'b'",
        ),
        ({"profiles": {"load": br.Profile([0, 6.5], [1, 2])}}, {}, "row 4: .* ends at 6.5"),
        (
            {
                "profiles": {
                    "load": br.Profile.steps(durations=[5, 1.5], levels=[1, 0], repeat=True)
                }
            },
            {},
            "row 3: the unit failed while 'load' was 0",
        ),
    ],
)
def test_a_table(options, columns, words):
    model = br.AcceleratedLife(**{"stresses": LOAD} | options)
    for method in (model.fit, model.mle):
        with pytest.raises(br.DataError, match=words):
            method(br.read(pd.DataFrame({"time": AGES, **columns}), status=False))


@pytest.mark.parametrize(
    ("options", "columns", "words"),
    [
        ({}, {"load": [2] * 6}, "'load' is constant: every unit was at 2"),
        ({"stresses": {"lot": "category"}}, {"lot": ["a"] * 6}, "'lot' is constant"),
        (
            {"stresses": {"load": "power", "speed": "linear", "heat": "linear"}},
            {"load": [1, 2] * 3, "speed": [1, 1, 2, 2, 3, 5], "heat": [40, 70] * 3},
            "stresses 'load' and 'heat' are confounded",
        ),
        (
            {"stresses": {"load": "power", "lot": "category"}},
            {"load": [1, 2] * 3, "lot": ["a", "b"] * 3},
            r"'load' and 'lot\[b\]' are confounded",
        ),
        (
            {"profiles": {"load": br.Profile.ramp(start=0, rate=1)}},
            {},
            "'load' and 'shape' are confounded",
        ),
        (
            {"profiles": {"load": br.Profile.steps(starts=[0, 50], levels=[1, 2])}},
            {},
            "No unit reached a change",
        ),
        ({"profiles": {"load": br.Profile.ramp(start=5, rate=-1)}}, {}, "profile reaches -4"),
        (
            {"stresses": {"lot": "category"}, "priors": {"lot[a]": 0}},
            {"lot": ["a", "b"] * 3},
            r"no coefficient 'lot\[a\]'",
        ),
    ],
)
def test_a_plan(options, columns, words):
    model = br.AcceleratedLife(**{"stresses": LOAD} | options)
    for method in (model.fit, model.mle):
        with pytest.raises(br.ModelError, match=words):
            method(br.read(pd.DataFrame({"time": AGES, **columns}), status=False))


@pytest.mark.parametrize(
    ("columns", "words"),
    [
        ({"time": [5, 6, 7], "status": [0, 0, 0], "load": [1, 2, 3]}, "there are no failures"),
        ({"time": [8, 4, 2, 4], "status": [1, 1, 1, 1], "load": [1, 2, 4, 2]}, "keeps rising"),
        ({"time": [9, 9, 4, 6], "status": [0, 0, 1, 1], "load": [1, 1, 2, 2]}, "effect of 'load'"),
    ],
)
def test_a_likelihood_without_a_maximum(columns, words):
    with pytest.raises(br.ModelError, match=words):
        br.AcceleratedLife("weibull", LOAD).mle(table(**columns))


@pytest.mark.parametrize(
    ("at", "words"),
    [
        (None, "'load', 'lot' are not given"),
        ({"load": 1}, "'lot' is not given"),
        ({"load": 1, "lot": 7, "lod": 2}, "Did you mean 'load'"),
        ({"load": 1, "lot": 8}, "No unit of lot '8' was tested"),
        ({"load": float("nan"), "lot": 7}, "finite"),
        ({"load": 1, "lot": STEPS}, "cannot follow a profile"),
        ({"load": br.Profile.steps(starts=[0, 1], levels=[1, 0]), "lot": 7}, "might never fail"),
    ],
)
def test_conditions(at, words):
    data = simulated_test(0, 1.0, load=np.tile([1.0, 2], 6), lot=np.repeat([10, 7.0], 6))
    best = br.AcceleratedLife("weibull", LOAD | {"lot": "category"}).mle(data)
    assert list(best.coefficients) == ["intercept", "load", "lot[10]"]
    with pytest.raises(br.ModelError, match=words):
        best.life(at=at)


def test_an_ordered_category_keeps_its_first_label_under_a_header_in_capitals():
    lot = pd.Categorical(["x", "y", "z"] * 4, ["unused", "z", "x", "y"])
    best = br.AcceleratedLife("weibull", {"lot": "category"}).mle(simulated_test(0, 1.0, LOT=lot))
    assert list(best.coefficients) == ["intercept", "lot[x]", "lot[y]"]


@pytest.mark.parametrize("column", ["celsius", "Oven (°C)", "temp_C", "degF"])
def test_a_name_that_contradicts_the_unit_is_cautioned(column):
    data = simulated_test(0, 1.0, **{column: np.tile([80.0, 120], 5)})
    model = br.AcceleratedLife("weibull", {column: "arrhenius"}, "K")
    assert "every answer is wrong" in cautioned(model.mle, data)[1]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"temperature_unit": "K"}, "highest level is then -153 °C"),
        ({"priors": {"oven": 67.5}}, "96.5 kJ/mol"),
        ({"priors": {"load": 3}}, "give -n"),
        ({"priors": {"oven": 0.7}, "interactions": [("load", "oven")]}, "term of 'load' is 0"),
        ({"stresses": {"lot": "category"}}, "'Acme' and 'acme' count as different"),
    ],
)
def test_a_likely_slip_is_cautioned(options, words):
    columns = {"oven": np.tile([80.0, 120], 6), "load": np.repeat([1.0, 2], 6)}
    data = simulated_test(0, 1.0, lot=["acme", "Acme", "Acme"] * 4, **columns)
    usual = {"stresses": {"oven": "arrhenius"} | LOAD, "temperature_unit": "C"}
    assert words in cautioned(br.AcceleratedLife(**usual | options).mle, data)[1]


@pytest.mark.parametrize("rest", [0, 5])
def test_duty_cycles_on_test_need_unrounded_ages(rest):
    highs = {"a": 20, "b": 30}
    cycles = {
        k: br.Profile.steps(durations=[8, 16], levels=[v, rest], repeat=True)
        for k, v in highs.items()
    }
    model = br.AcceleratedLife("weibull", LOAD, profiles={"load": cycles})
    days, label = np.array([30, 41, 55, 72, 9, 14, 17, 25]), np.repeat(list(highs), 4)
    for hours, rounded in ((np.sqrt(np.arange(2, 10)) * 2, False), (np.tile([2, 6], 4), True)):
        data = br.read(pd.DataFrame({"time": 24 * days + hours, "load": label}), status=False)
        assert ("seem rounded to 2" in cautioned(model.mle, data)[1]) == rounded


def test_thousands_in_a_stress_are_not_taken_for_fractions(tmp_path):
    (tmp_path / "t.csv").write_text("hours;load\n90;800\n70;1.000\n40;1.200\n45;1.200\n")
    with pytest.raises(br.DataError, match=r"row 2: '1\.000' .* thousands separator"):
        br.AcceleratedLife("weibull", LOAD).mle(br.read(tmp_path / "t.csv"))
    assert list(br.read(tmp_path / "t.csv", decimal=",").covariates.load) == [800, 1000, 1200, 1200]


def test_a_stress_can_settle_the_decimal_mark(tmp_path):
    (tmp_path / "t.csv").write_text("hours;load\n90;0,8\n70;1,000\n40;1,25\n")
    assert list(br.read(tmp_path / "t.csv").covariates.load) == [0.8, 1, 1.25]


def test_a_model_is_a_value():
    options = {
        "profiles": {"load": {"b": STEPS, 1: STEPS}},
        "use": {"load": STEPS},
        "priors": {"load": -2},
    }
    model = br.AcceleratedLife("Log-Normal", LOAD, **options)
    again = eval(repr(model), {"AcceleratedLife": br.AcceleratedLife, "Profile": br.Profile})
    assert (again, hash(again)) == (model, hash(model))
    with pytest.raises(AttributeError):
        model.family = "weibull"
