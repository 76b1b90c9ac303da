"""``fit.life(at=frame)``: each row's answer is that of the Life under its conditions."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import bayesrel as br
from support import PUMP_FORMULA, SEAL_MODEL, cautions_allowed, stored

LABELS = pd.Index(["d", "a", "c", "b"], name="pump")
LOADS = pd.DataFrame({"load": [60, 80.5, 60, 90], "note": list("wxyz")}, LABELS)
AGES = pd.Series([1000.0, 2000.0, 3000.0, 4000.0], LABELS)


def table_for(fit):
    table = fit.data.to_frame().dropna(subset=fit._predictor.covariates)
    return table.iloc[[0, -1, 0, len(table) // 2]].set_axis(LABELS)


@pytest.mark.parametrize("name", ["accelerated", "varying_shape", "hazards", "piecewise", "cox"])
def test_each_row_is_paired_with_the_life_of_its_conditions(name):
    fit = stored(name)
    table = table_for(fit)
    with cautions_allowed():
        lives = fit.life(at=table)
        ages = lives.percentile(1).lower().to_series()
        # In another order, to be matched by label.
        answer = lives.unreliability(ages[::-1], given=ages / 2)
        for label, row in table[fit._predictor.covariates].iterrows():
            one = fit.life(at=row.to_dict()).unreliability(ages[label], given=ages[label] / 2)
            assert_array_equal(answer.draws.sel(pump=label), one.draws)
            assert not (answer - one).draws.sel(pump=label).any()
    pd.testing.assert_index_equal(answer.to_frame().index, LABELS)


@pytest.mark.parametrize(
    ("question", "arguments"),
    [
        *((name, [2000]) for name in ("reliability", "density", "hazard", "cumulative_hazard")),
        *((name, []) for name in ("mean", "variance", "mode")),
        ("residual_life", [2000]),
        ("percentile", [10]),
    ],
)
def test_every_question(question, arguments):
    fit = stored("piecewise")
    with cautions_allowed():
        lives, one = fit.life(at=LOADS), fit.life(at={"load": 90})
        each, expected = (getattr(life, question)(*arguments) for life in (lives, one))
        assert each.median["b"] == expected.median
        each, expected = (getattr(life.predictive, question)(*arguments) for life in (lives, one))
        assert each["b"] == expected


def test_a_column_of_ages_is_asked_of_every_row():
    lives = stored("piecewise").life(at=LOADS)
    grid = lives.reliability([[3000], [4000]])
    assert_allclose(grid.median[1], lives.reliability(4000).median)
    assert grid.to_frame().loc["a", "time"].tolist() == [3000, 4000]
    limits = lives.reliability(4000).median.to_series()[::-1]
    assert_allclose(lives.reliability(4000).prob_above(limits), 0.5)
    with pytest.raises(br.ModelError, match="4 rows, but t has shape"):
        lives.reliability([2000, 4000])
    with pytest.raises(br.ModelError, match="different indexes"):
        lives.reliability(AGES.reset_index(drop=True))


@pytest.mark.slow
@pytest.mark.required
def test_maximum_likelihood(seals, pumps):
    for model, data in ((SEAL_MODEL, seals), (br.ProportionalHazards(PUMP_FORMULA), pumps)):
        best, table = model.mle(data), data.to_frame().iloc[[0, -1]]
        with cautions_allowed():
            rows = table[model._columns].to_dict("records")
            expected = [best.life(at=row).percentile(10).median for row in rows]
            assert best.life(at=table).percentile(10).median.tolist() == expected
            with pytest.raises(br.ModelError, match="needs one Life"):
                best.bounds("B10", at=table)


def test_cautions_are_gathered():
    table = pd.DataFrame({"load": np.r_[70, 80, 200:250]})
    with pytest.warns(br.BayesrelWarning) as caught:
        lives = stored("piecewise").life(at=table)
    (warning,) = caught
    assert warning.message.code == "covariate_extrapolation"
    assert str(warning.message).startswith("50 of 52 rows (2, 3, 4, 5, 6, ...), here row 2: ")
    assert lives.reliability(4000).cautions.count(str(warning.message)) == 1


@pytest.mark.slow
def test_a_row_that_is_only_bounded_is_shown_so_beside_the_others():
    frame = pd.DataFrame({"time": np.r_[100:1100:50, [1000] * 20], "lot": ["a"] * 20 + ["b"] * 20})
    data = br.read(frame.assign(failed=frame["lot"] == "a"))
    with cautions_allowed():
        fit = br.ProportionalHazards("lot", "weibull").fit(data, seed=1)
        answer = fit.life(at=pd.DataFrame({"lot": ["a", "b"]})).percentile(10)
    for shown, words in ((answer, "at least"), (1 / answer, "at most")):
        first, second = repr(shown).splitlines()[2:4]
        assert (" to " in first, words in first, words in second) == (True, False, True)


def test_one_life_is_had_by_its_label_and_a_table_of_one_row_gives_one():
    fit = stored("piecewise")
    lives = fit.life(at=LOADS)
    lengths = [br.warranty_length(life, 0.1) for life in (lives["b"], fit.life(at=LOADS[3:]))]
    assert repr(lengths[0]) == repr(lengths[1])
    assert len(br.series(*lives).components) == len(lives) == 4
    with pytest.raises(br.ModelError, match="No row has the label 0"):
        lives[0]


@pytest.mark.parametrize(
    "use",
    [
        lambda fit: br.warranty_length(fit.life(at=LOADS), 0.1),
        lambda fit: br.optimal_replacement(fit.life(at=LOADS), preventive_cost=1, failure_cost=9),
        lambda fit: br.forecast_failures(fit.life(at=LOADS), fit.data, 100),
        lambda fit: br.series(fit.life(at=LOADS)),
        lambda fit: fit.life(at=LOADS).plot(),
        lambda fit: fit.plot("hazard", at=LOADS),
        lambda fit: br.prior_sensitivity(fit, at=LOADS),
    ],
)
def test_what_needs_one_life_says_so(use):
    with pytest.raises(br.ModelError, match="needs one Life"):
        use(stored("piecewise"))


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (LOADS[:0], "no rows"),
        (LOADS[["note"]], "none of this model's covariates"),
        (LOADS.rename(columns={"load": "Load_pct"}), "'Load_pct', but none named 'load'"),
        (LOADS.rename(columns={"load": "loads"}), "'loads', but none named 'load'"),
        (LOADS.assign(Load=70), "'load' twice"),
        (LOADS.assign(load=[60, None, 60, 60]), "Row 'a': 'load' is empty"),
        (LOADS.assign(load=[60, 60, "high", 60]), "Row 'c': 'load' holds numbers"),
    ],
)
def test_a_bad_table_is_refused(table, message):
    with pytest.raises(br.ModelError, match=message):
        stored("piecewise").life(at=table)
