import csv
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bayesrel as br
from bayesrel._messages import Argument, Text, rendered
from bayesrel.many import _job, _run
from fleets import WEIBULL, Here, fleet, rows, run, same
from support import PUMP_FORMULA, PUMP_USE, SEAL_MODEL, SEAL_USE, cautions_allowed

ODD = ["007", "7", "=1+1", "../x", "<b>$a$</b>", 1, "1"]


@pytest.fixture(scope="module")
def mixed():
    extra = [rows("new", [500.0] * 20, "suspended"), rows("unused", [0.0] * 3, "suspended")]
    data = br.read(pd.concat([fleet("AB"), *extra], ignore_index=True))
    with pytest.warns(br.BayesrelWarning) as caught:
        many = br.fit_many(WEIBULL, data, "part", Here(), percentiles=[10, 0.1], prob=0.8, seed=1)
    return many, caught


@pytest.mark.both_versions
def test_a_row_is_the_fit_of_that_part_alone(mixed):
    row, own = mixed[0].to_frame().loc["B"], fleet("AB").query("part == 'B'")
    fit = WEIBULL.fit(br.read(own), seed=row["seed"])
    assert (row["units"], row["failures"]) == (30, (own["status"] == "failed").sum())
    for name, estimate in {**fit.parameters, "B0.1": fit.life().percentile(0.1)}.items():
        assert row[f"{name}_median"] == estimate.median
        assert (row[f"{name}_lower"], row[f"{name}_upper"]) == estimate.interval(0.8)
    health = fit.diagnostics
    assert row["ok":"min_ess"].tolist() == [True, 0, health.max_rhat, health.min_ess]
    assert mixed[0].fit("B")["shape"].draws.equals(fit["shape"].draws)


def test_a_part_without_failures_has_only_lower_bounds(mixed):
    row = mixed[0].to_frame().loc["new"]
    figures = row["B10_median":"scale_upper"].dropna()
    assert figures.index.tolist() == ["B10_lower", "B0.1_lower", "scale_lower"]
    assert row["only_bounded"]
    assert "Nothing has failed" in row["cautions"]
    line = next(line for line in repr(mixed[0]).splitlines() if line.startswith("  new"))
    assert (line.count("at least"), "(" in line) == (3, False)


def test_a_part_that_fails_is_listed_and_one_warning_says_all(mixed):
    many, (warning,) = mixed
    assert list(many.failed) == ["unused"]
    row = many.to_frame().loc["unused"]
    assert row["error"].startswith("No unit was observed")
    assert (row["units"], row["ok"], row["B10_median":"scale_upper"].count()) == (3, False, 0)
    assert "no fit for 1 of 4 parts ('unused')" in str(warning.message)
    assert "lower bound on life for 1 of 4 parts ('new')" in str(warning.message)
    assert warning.filename == __file__
    assert "Not fitted ('unused'): No unit" in repr(many)
    with pytest.raises(br.DataError, match="part 'unused': no unit"):
        many.fit("unused")
    with pytest.raises(br.ModelError, match="Did you mean 'new'"):
        many.fit("neww")


def test_a_fault_of_ours_in_one_part_stops_nothing(monkeypatch):
    real = _job.summarised
    monkeypatch.setattr(
        _job,
        "summarised",
        lambda fit, *asked: real(fit, *asked) if fit.data._oldest > 1000 else 1 / 0,
    )
    assert run(fleet("AB")).failed == {"A": "Unexpected ZeroDivisionError: division by zero"}


def test_a_run_that_did_not_converge_says_so():
    many = run(fleet("A"), draws=20)
    assert not many.to_frame()["ok"].any()
    assert "NOT converged" in repr(many)
    assert "did not converge for 1 of 1 part" in many.cautions[0]


def test_labels_stay_text_and_distinct(tmp_path):
    many = run(fleet(ODD))
    labels = ["../x", "007", "1", "1 (number)", "7", "<b>$a$</b>", "=1+1"]
    assert many.parts == labels
    assert [many.fit(label).data._oldest for label in (1, "1", 7)] == [6000, 7000, 2000]
    assert "the number 1 and the text '1'" in many.cautions[-1]
    assert "<b>" not in many._repr_html_()
    br.export(many, tmp_path / "t.xlsx")
    cells = openpyxl.load_workbook(tmp_path / "t.xlsx").active["A"][1:]
    assert [(cell.value, cell.data_type) for cell in cells] == [(label, "s") for label in labels]
    br.export(many, tmp_path / "t.csv")
    written = csv.reader((tmp_path / "t.csv").read_text("utf-8-sig").splitlines())
    assert [row[0] for row in written] == ["part", *labels[:-1], "'=1+1"]


def test_a_label_cannot_steer_the_terminal():
    many = run(rows(["\x1b[2JA", "two\nlines"], 0.0, "suspended"))
    assert all(line.isprintable() for line in repr(many).splitlines())
    assert r"  'two\nlines'" in repr(many)


@pytest.mark.parametrize(("label", "cautioned"), [("4711.10", True), ("P4711.10", False)])
def test_labels_that_were_read_as_fractions_get_a_caution(tmp_path, label, cautioned):
    (tmp_path / "t.csv").write_text(f"part,hours,status\n{label},0,suspended\n")
    assert ("read as numbers" in run(tmp_path / "t.csv").cautions[-1]) is cautioned


def test_a_label_that_looks_like_a_power_of_ten_is_not_that_number(tmp_path):
    (tmp_path / "t.csv").write_text("part,hours,status\n12E3,0,suspended\n12000,0,suspended\n")
    assert sorted(run(tmp_path / "t.csv").parts) == ["12000", "12E3"]


@pytest.mark.parametrize(("labels", "cautioned"), [("xxyy", False), ("xyxy", True)])
def test_cycles_that_are_counted_anew_get_a_caution(labels, cautioned):
    log = pd.DataFrame({"device": list("aabb"), "running": [5, 7, 6, 9], "part": list(labels)})
    with cautions_allowed():
        many = br.fit_many(WEIBULL, br.read_cycles(log, repair=False), executor=Here())
    assert ("counted from 1" in many.cautions[-1]) is cautioned


@pytest.mark.parametrize("blank", [None, np.nan, "", " \xa0"])
def test_a_row_without_a_label_is_an_error(blank):
    table = fleet("AB")
    table.loc[41, "part"] = blank
    with pytest.raises(br.DataError, match="row 42: 'part' is empty"):
        run(table)


def test_an_error_names_the_row_of_the_whole_table():
    table = fleet("AB").assign(load=[1.0, 2.0] * 30)
    table.loc[[4, 41], "load"] = np.nan
    errors = run(table, model=br.ProportionalHazards("load"), percentiles=[]).failed
    assert [reason.partition(":")[0] for reason in errors.values()] == ["Row 5", "Row 42"]


def test_a_long_table_is_shown_by_its_ends():
    many = run(rows(range(25), 0.0, "suspended"))
    assert many.parts == list(map(str, range(25)))
    text = repr(many)
    assert (text.count("NOT fitted"), text.count("No unit was observed")) == (20, 1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"by": "prat"}, "Did you mean 'part'"),
        ({"by": "hours"}, "was read as the time"),
        ({"by": ["part"]}, "one column"),
        ({"model": "weibull"}, "is no model"),
        ({"data": fleet("A")}, "must be a LifeData"),
        ({"percentiles": [0]}, "above 0 and below 100"),
        ({"prob": 90}, "write 0.9"),
        ({"at": {"load": 1}}, "has no covariates"),
        ({"model": br.ProportionalHazards("load")}, "no value is given for 'load'"),
        ({"model": SEAL_MODEL}, "Life depends on the conditions"),
        ({"executor": 4}, "use workers="),
        ({"workers": 0}, "at least 1"),
        ({"workers": 2, "executor": Here()}, "its own workers"),
        ({"keep": "results"}, r"ends in \.jsonl"),
        ({"keep": "nowhere/r.jsonl"}, "does not exist"),
    ],
)
def test_what_is_wrong_for_all_parts_is_refused_at_once(options, message):
    with pytest.raises((br.DataError, br.ModelError), match=message):
        br.fit_many(**{"model": WEIBULL, "data": br.read(fleet("A"))} | options)


@pytest.fixture(scope="module")
def four():
    return run(fleet("ABCD"))


@settings(max_examples=3)
@given(st.sets(st.sampled_from("ABCD"), min_size=1), st.integers(0, 99), st.integers(1, 3))
def test_a_row_depends_on_no_other_part_order_or_worker(four, chosen, order, threads):
    table = fleet("ABCD").sample(frac=1, random_state=order)
    with ThreadPoolExecutor(threads) as executor:
        found = run(table[table["part"].isin(chosen)], executor).to_frame()
    pd.testing.assert_frame_equal(found, four.to_frame().loc[sorted(chosen)], check_exact=True)


def test_parts_and_runs_have_their_own_random_numbers():
    twins = pd.concat([fleet("A"), fleet("B")], ignore_index=True)
    medians = [run(twins, seed=seed).to_frame()["B10_median"] for seed in (1, 2)]
    assert pd.concat(medians).nunique() == 4


def test_threads_warn_once_and_leave_the_filters_alone():
    data = br.read(rows(np.repeat(list("ABCD"), 2), 100.0, ["failed", "suspended"] * 4))
    with ThreadPoolExecutor(3) as executor, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        before = list(warnings.filters)
        br.fit_many(WEIBULL, data, executor=executor, seed=1)
        assert (len(caught), warnings.filters) == (1, before)


def test_the_bar_counts_parts(capsys, four):
    same(run(fleet("ABCD"), progress=True), four)
    assert "4/4" in capsys.readouterr().err


def halved(data):
    """The same rows in two parts, taken in turn."""
    others = data._others.assign(part=np.arange(len(data._others)) % 2)
    return type(data)(data._rows, others, data._reading)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::bayesrel.BayesrelWarning")
@pytest.mark.parametrize(
    ("model", "name", "at"),
    [
        (SEAL_MODEL, "piston_seals", SEAL_USE),
        (br.ProportionalHazards(PUMP_FORMULA), "pumps_simulated", PUMP_USE),
        (br.LifeModel(by="vendor"), "pumps_simulated", None),
        (br.PhaseType(2), "engine_turbo", None),
    ],
    ids=["accelerated", "hazards", "groups", "phase type"],
)
def test_other_models(model, name, at):
    many = run(halved(br.datasets.load(name)), model=model, at=at)
    assert many.failed == {}
    fit, row = many.fit(0), many.to_frame().loc["0"]
    for key, estimate in {**fit.coefficients, **fit.parameters}.items():
        assert row[f"{key}_median"] == estimate.median
    life = fit.life(at) if at else fit.life()
    assert row["B10_lower"] == life.percentile(10).interval()[0]
    if name == "engine_turbo":
        # Every failure of this table is in an even row.
        unfailed = many.to_frame().loc["1"]
        assert (unfailed["failures"], unfailed["only_bounded"]) == (0, True)
        figures = unfailed.filter(regex="_(median|lower|upper)$").dropna()
        assert figures.index.tolist() == ["B10_lower", "mean_lower"]
    if at:
        assert f"B-lives are at {next(iter(at))} " in repr(many)


@pytest.mark.slow
def test_a_part_that_lacks_a_label_keeps_its_parameters_with_a_caution():
    table = fleet("AB", 60).assign(vendor=list("XYZ") * 20 + list("YZ") * 30)
    many = run(table, model=br.ProportionalHazards("C(vendor)", "weibull"), at={"vendor": "X"})
    found = many.to_frame()
    assert found["B10_median"].notna().tolist() == [True, False]
    assert found["C(vendor)[T.Z]_median"].notna().all()
    assert ["against another label" in text for text in found["cautions"]] == [False, True]
    assert "no B-life for 1 of 2 parts ('B')" in many.cautions[0]


def test_a_mode_that_a_part_never_showed_has_no_median():
    table = fleet("AB")
    table["mode"] = np.where(table["status"] == "failed", "wear", None)
    table.loc[(table["part"] == "A") & (table["hours"] < 600), "mode"] = "leak"
    found = run(table, model=br.FailureModes({"wear": WEIBULL, "leak": WEIBULL})).to_frame()
    for name in ("shape[leak]_median", "scale[leak]_median"):
        assert found[name].notna().tolist() == [True, False]
    assert found[["shape[wear]_median", "scale[leak]_lower", "B10_median"]].notna().all(axis=None)


def test_cycles_have_columns_for_each_cycle():
    table = fleet("AB").drop(columns="status").assign(device=np.arange(60) // 2)
    log = br.read_cycles(table, running="hours", repair=False)
    many = run(log, model=br.Cycles(WEIBULL))
    assert many.failed == {}
    with warnings.catch_warnings(action="ignore", category=br.BayesrelWarning):
        expected = many.fit("B")["scale"].median
    assert many.to_frame().loc["B", "scale[cycle 2]_median"] == expected[1]


def test_a_workers_error_keeps_its_terms_for_the_command_line(monkeypatch):
    def refused(job, data, seed, cores):
        remedy = Text("Pass ", Argument("unit", False), ".")
        return br.DataError("it is odd.", remedy, subject=f"{data._reading.source}, row 2", row=1)

    def render(message):
        return rendered(message, lambda term: f"<{term.name}>")

    monkeypatch.setattr(_run, "fit_part", refused)
    many = run(fleet("AB"))
    assert many.failed["B"] == "Row 32: it is odd. Pass unit=False."
    assert many._frame(render).loc["B", "error"] == "Row 32: it is odd. Pass <unit>."
    assert "Not fitted ('A'): Row 2: it is odd. Pass <unit>." in map(render, many._parts()[3:])
    assert [caution.code for caution in many.cautions] == ["not_fitted"]
