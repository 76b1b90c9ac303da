"""What is refused, and what is cautioned."""

import numpy as np
import pandas as pd
import pytest

import bayesrel as br
from support import PUMP_USE, cautioned, simulated_fleet

PH = br.ProportionalHazards
FLEET = simulated_fleet(0, n=12).assign(v=list("ab") * 6)
compiled = pytest.mark.xdist_group("hazards")


def changed(column, row, value):
    frame = FLEET.astype({column: object})
    frame.loc[row, column] = value
    return frame


@pytest.mark.parametrize(
    ("model", "frame", "message"),
    [
        (PH("x + lod"), FLEET.assign(load=1), "no column 'lod'. Did you mean 'load'"),
        (PH("x"), changed("x", 3, np.nan), "row 4: the covariate 'x' is empty"),
        (PH("v"), changed("v", 5, None), "row 6: 'v' is empty"),
        (PH("x", frailty="site"), changed("site", 0, " "), "row 1: 'site' is empty"),
        (PH("x"), changed("x", 2, "3 kN"), r"row 3: '3 kN' in column 'x' is not a number.*C\(x\)"),
        (PH("log(site)"), FLEET, r"row 1: log\(site\) cannot be worked out for site 0"),
        (PH("x + time"), FLEET, "'time' was read as the time"),
        (PH("when"), FLEET.assign(when=pd.date_range("2020", periods=12)), "dates"),
        (PH("C(site) + log(site)"), FLEET, "'site' is used as a category"),
        (PH("x", "cox"), changed("status", 1, "left"), "row 2: the Cox baseline needs the order"),
    ],
)
def test_a_bad_table(model, frame, message):
    with pytest.raises(br.DataError, match=message):
        model.fit(br.read(frame, time="time"))


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (PH("x + site + z"), "columns 'x' and 'z' are collinear"),
        (PH("x + v + w"), r"'v\[T.b\]' and 'w\[T.q\]' are collinear"),
        (PH("x + one"), "'one' is constant: it is 1"),
        (PH("x + C(one)"), "'one' is constant"),
        (PH("site", strata="time2"), "12 baselines for"),
        (PH("x + w", strata="v"), "constant within each stratum"),
        (PH("C(v, Treatment('c'))"), "No unit has the label 'c'"),
        (PH("v", priors={"v[T.c]": 0}), r"no coefficient 'v\[T.c\]'.*'v\[T.b\]'"),
        (PH("v", use={"v": "c"}), "No unit in the data has the label 'c' in 'v'"),
    ],
)
def test_a_design_that_the_data_cannot_bear(model, message):
    frame = FLEET.assign(z=50000 - 3 * FLEET.x, one=1, time2=range(12), w=list("pq") * 6)
    with pytest.raises(br.ModelError, match=message):
        model.fit(br.read(frame, time="time"))


def test_a_column_of_serial_numbers_is_no_category():
    frame = simulated_fleet(0, n=300).assign(tag=[f"T{i}" for i in range(300)])
    with pytest.raises(br.ModelError, match=r"299 of them for tag.*frailty="):
        PH("x + tag").fit(br.read(frame))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"baseline": "weibul"}, "Did you mean 'weibull'"),
        ({"frailty": "x"}, "cannot be the frailty and also"),
        ({"strata": 3}, "strata must name"),
        ({"knots": 3, "baseline": "cox"}, "has no knots"),
        ({"knots": [5, 2]}, "rising order"),
        ({"knots": 1}, "at least 2"),
        ({"priors": {"shape": 2}}, "no parameter 'shape'"),
        ({"priors": {"roughness": br.Between(1, 2)}}, "takes a number"),
        ({"priors": {"B10": 5}}, "needs a Weibull"),
        ({"priors": {"B10": 5}, "baseline": "weibull"}, "use conditions"),
        ({"use": {"y": 1}}, "does not use it"),
        ({"use": {"x": {5: 1, 9: 2}}}, "from age 0"),
        ({"use": {"x": br.Profile([0, 1], [1, 2])}}, "repeat=True"),
    ],
)
def test_a_bad_option(options, message):
    with pytest.raises(br.ModelError, match=message):
        PH("x", **options)


SPELLS = pd.DataFrame(
    {
        "id": ["P1", "P2", "P1", "P3"],
        "entry": [0, 0, 400, 0],
        "time": [400, 700, 900, 300],
        "status": [0, 1, 1, 1],
        "x": [1, 2, 3, 2],
    }
)


def test_spells_count_as_one_unit_and_must_not_overlap():
    assert br.read(SPELLS).n_units == 3
    with pytest.raises(br.DataError, match=r"row 3: the spells of unit 'P1' overlap.*350.*row 1"):
        PH("x").fit(br.read(SPELLS.assign(entry=[0, 0, 350, 0])))
    with pytest.raises(br.DataError, match="several spells and a cutoff"):
        PH("x").fit(br.read(SPELLS.assign(cutoff=1000)))


@compiled
@pytest.mark.parametrize(
    ("frame", "caution"),
    [
        (SPELLS.drop(columns="entry"), "each is taken as a life of its own"),
        (SPELLS.drop(columns="id"), "Pass entry='entry'"),
        (SPELLS.assign(status=1), "carry on after a failure"),
        (SPELLS.assign(x=["a", "A", "a", "A"]), "count as different labels"),
        (SPELLS.assign(x=["9 kN", "12 kN"] * 2), "If it holds measurements"),
        (SPELLS.assign(x=["a", "N/A", "a", "N/A"]), "'N/A' counts as a label"),
    ],
)
def test_likely_slips(frame, caution):
    data = br.read(frame, entry=None if "id" in frame else False)
    assert caution in cautioned(PH("x", "exponential").mle, data)[1]


@compiled
@pytest.mark.parametrize(
    ("at", "options", "message"),
    [
        ({"load": 80}, {}, "'vendor', 'duty' are not given"),
        (PUMP_USE | {"vendor": "D"}, {}, "label 'D' in 'vendor'. Choose from 'A', 'B', 'C'"),
        (PUMP_USE | {"speed": 1}, {}, "names 'speed', but this model does not use it"),
        (PUMP_USE | {"load": "high"}, {}, "holds numbers"),
        (PUMP_USE | {"load": np.nan}, {}, "finite"),
        (PUMP_USE | {"load": [1, 2]}, {}, "one number"),
        (PUMP_USE | {"duty": {0: "clean", 9: "sand"}}, {}, "label 'sand'"),
        (PUMP_USE, {"group": "S01"}, "needs a model with frailty"),
        (PUMP_USE, {"pooled": True}, "frailty"),
    ],
)
def test_a_bad_question(pump_fit, at, options, message):
    with pytest.raises(br.ModelError, match=message):
        pump_fit.life(at, **options)


@compiled
def test_a_row_of_the_table_is_a_question(pump_fit, pumps):
    row = pumps.covariates.iloc[0]
    lives = [pump_fit.life(at) for at in (row, pumps.covariates[:1], row[list(PUMP_USE)].to_dict())]
    assert len({life.percentile(10).median for life in lives}) == 1


@compiled
def test_conditions_beyond_the_data_are_cautioned_in_every_answer(pump_fit):
    life, caution = cautioned(pump_fit.life, PUMP_USE | {"load": {0: 80, 500: 120}})
    assert "load 120 is outside the range in the data (50 to 95)" in caution
    assert life.reliability(100).cautions == [caution]
    assert "load 20" in cautioned(pump_fit.hazard_ratio, {"load": 20}, {"load": 60})[1]


@compiled
def test_a_hazard_ratio_needs_only_what_it_depends_on(pumps):
    best = PH("load * vendor", "weibull", strata="duty").mle(pumps)
    ratio = best.hazard_ratio({"vendor": "B", "load": 60}, {"vendor": "A", "load": 70})
    b = best.coefficients
    expected = -10 * b["load"] + b["vendor[T.B]"] + 60 * b["load:vendor[T.B]"]
    assert np.log(ratio.median) == pytest.approx(expected)
    for at, versus, message in [
        ({"vendor": "B"}, {"vendor": "A"}, "depend on 'load'"),
        ({"vendor": "B", "load": 1}, {"vendor": "A"}, "'load' is missing from versus"),
        ({"duty": "clean"}, {"duty": "abrasive"}, "baseline of its own"),
    ]:
        with pytest.raises(br.ModelError, match=message):
            best.hazard_ratio(at, versus)
    with pytest.raises(br.ModelError, match="only under one Weibull"):
        _ = best.life_coefficients


@compiled
def test_revisions_and_flags_in_a_file(tmp_path):
    frame = FLEET.assign(status=1, rev=["1.1", "1.10", "2.0"] * 4, coated=[True, False] * 6)
    frame.to_csv(tmp_path / "f.csv", index=False)
    model = PH("C(rev) + coated", "exponential")
    best = model.mle(br.read(tmp_path / "f.csv"))
    assert list(best.coefficients) == ["C(rev)[T.1.10]", "C(rev)[T.2.0]", "coated"]
    assert best.coefficients == model.mle(br.read(frame)).coefficients
    ratio = best.hazard_ratio({"rev": 2, "coated": True}, {"rev": "1.1", "coated": 1})
    assert np.log(ratio.median) == pytest.approx(best.coefficients["C(rev)[T.2.0]"])


@compiled
def test_early_life_under_a_piecewise_baseline_is_cautioned(pumps):
    life = PH("1", "piecewise").mle(pumps).life()
    assert "first piece" in cautioned(life.percentile, [1, 20])[1]
    assert "first piece" in cautioned(br.warranty_length, life, 0.01)[1]
    assert life.percentile(20).cautions == []


@compiled
def test_a_wrong_key_lists_the_right_ones(pump_fit):
    with pytest.raises(KeyError, match=r"Did you mean 'C\(vendor\)\[T.B\]'"):
        pump_fit.coefficients["vendor[T.B]"]
