import csv
import json
import math
import shutil

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from scipy import stats

import bayesrel as br
from bayesrel.study._run import Outputs, run_file
from support import ROOT, SEAL_USE, cautioned, cautions_allowed

FIXTURES = ROOT / "tests" / "fixtures"
KNOWN = br.Life.known("exponential", scale=200, time_unit="months")
CHART = (ROOT / "data" / "returns_simulated.csv").as_posix()
NEVADA = f"version = 1\n[data]\nfile = '{CHART}'\nkind = 'nevada'\n"


def report(life, tmp_path, **options):
    with cautions_allowed():
        return br.warranty_report(life, tmp_path / "w.html", **options).read_text("utf-8")


def test_the_decisions_of_a_known_life(tmp_path):
    options = {"length": 12, "claim_cost": 50, "units": 1000, "currency": "<b>$"}
    page = report(KNOWN, tmp_path, **options, tables=tmp_path / "t.xlsx")
    # 5% have failed at 10.26 months; 90% of Poisson counts of mean 60 are at most 70.
    assert "Offer up to 10.2 months" in page
    assert "Set aside 3,500 &lt;b&gt;$" in page
    assert f"About {stats.binom.median(1000, -math.expm1(-0.06)):.0f} more will fail" in page
    assert ("Exceeds the claim limit" in page, "<b>" in page, page.count("<img")) == (
        True,
        False,
        3,
    )
    tables = pd.read_excel(tmp_path / "t.xlsx", sheet_name=None, index_col=0, engine="openpyxl")
    assert tables["terms"].unit_cost_mean.to_dict() == pytest.approx(
        {t: t / 4 for t in (6, 10.2, 12, 18, 24)}
    )
    assert len(tables["forecast"]) == 12
    tight = report(KNOWN, tmp_path, claim_cost=50, budget_per_unit=2)
    assert "Offer up to 8 months" in tight
    assert "The budget decides" in tight


def test_groups_and_a_defective_life(tmp_path):
    fit = br.load(FIXTURES / "v1_groups.nc")
    page = report(fit.life(), tmp_path, length=24, back_test=0, compare=False)
    risk = fit.life().unreliability(24).prob_above(0.05)
    assert f"The probability that over 5% fail is {risk:.0%}" in page
    assert page.index("<td>2024-08</td>") < page.index("<td>2024-01</td>")
    rare = br.Life.known("weibull", shape=1, scale=9, defective_fraction=0.01)
    assert "Any length will do" in report(rare, tmp_path, claim_cost=1, units=100)


def test_without_failures_no_central_figure_is_given(unfailed_fit, tmp_path):
    page = report(
        unfailed_fit.life(), tmp_path, length=500, claim_cost=1, in_service=True, units=50
    )
    assert "At most" in page
    assert not any(text in page for text in ("likely share", "About ", "expected cost is"))


@pytest.mark.slow
def test_an_accelerated_test_shows_how_much_the_relation_matters(seal_fit, tmp_path):
    with cautions_allowed():
        life = seal_fit.life(SEAL_USE)
    _, said = cautioned(
        br.warranty_report, life, tmp_path / "w.html", length=15000, claim_cost=9, units=500
    )
    assert "differ by over half in the recommended length" in said
    assert "How much the relation matters" in (tmp_path / "w.html").read_text("utf-8")


@pytest.mark.xdist_group("weibull")
def test_a_study_of_format_1(tmp_path):
    shutil.copy(ROOT / "data" / "returns_simulated.csv", tmp_path)
    study = shutil.copy(FIXTURES / "v1_warranty.toml", tmp_path / "s.toml")
    found = json.loads(
        run_file(study, Outputs(tmp_path / "r.html", tmp_path / "f.nc", True, tmp_path / "t.csv"))
    )
    fit, warranty = br.load(tmp_path / "f.nc"), found["warranty"]
    cost = br.warranty_cost(
        fit.life(),
        24,
        180,
        policy="pro_rata",
        in_service=fit.data,
        units=500,
        discount_rate=0.005,
        confidence=0.95,
    )
    assert warranty["cost"]["reserve"] == cost.reserve
    assert warranty["length"] == br.warranty_length(fit.life(), 0.04, 0.95)
    assert warranty["recommended"] <= min(warranty["length"], warranty["length_within_budget"])
    assert [row["observed"] for row in found["tables"]["back_test"]] == [27, 41, 68]
    written = pd.read_csv(tmp_path / "t_forecast.csv").to_dict("records")
    assert written == [pytest.approx(row) for row in found["tables"]["forecast"]]
    text = run_file(study, Outputs(tmp_path / "r.html", None, False))
    assert "Reserve: Set aside" in text


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time = 'x'", "'time' is not an option.*kind = \"ages\""),
        ("[warranty]\nbudget_per_unit = 3", "need claim_cost"),
        ("[warranty]\nlength = 3\n[questions]\ntimes = [1]", r"no use for \[questions\]"),
        ("[warranty]\nclaim_cost = 3\npolicy = 'x'", "no warranty policy"),
    ],
)
def test_a_faulty_study_is_refused(tmp_path, text, message):
    (tmp_path / "s.toml").write_text(NEVADA + text, "utf-8")
    with pytest.raises(br.ModelError, match=message):
        run_file(tmp_path / "s.toml", Outputs(tmp_path / "r.html", None, False))


LABELS = ["=1+1", "+SUM(A1)", "-2", "@x", " =A1", "{=A1}", "007", "https://a.example", "a;=1", "ñ"]


def test_exported_text_stays_text(tmp_path):
    frame = pd.DataFrame({"=x": [-1.5, math.inf, np.nan] + [0] * 7}, pd.Index(LABELS, name="@lot"))
    (path,) = br.export({"a/b": frame, "A:B": KNOWN.percentile(50)}, tmp_path / "t.xlsx")
    book = openpyxl.load_workbook(path)
    assert book.sheetnames == ["a_b", "A_B_2"]
    first, second = book["a_b"].columns
    assert [(cell.value, cell.data_type) for cell in first] == [
        (text, "s") for text in ["@lot", *LABELS]
    ]
    assert [cell.value for cell in second[:4]] == ["=x", -1.5, "inf", None]
    (path,) = br.export(frame, tmp_path / "t.csv")
    rows = list(csv.reader(path.read_text("utf-8-sig").splitlines()))
    assert rows[:3] == [["'@lot", "'=x"], ["'=1+1", "-1.5"], ["'+SUM(A1)", "inf"]]
    assert [row[0] for row in rows[3:8]] == ["'-2", "'@x", "' =A1", "{=A1}", "007"]


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture], max_examples=15)
@given(st.lists(st.text(st.characters(categories=["L", "N", "P", "S"]), min_size=1), min_size=1))
def test_any_text_comes_back_from_a_workbook(tmp_path, texts):
    (path,) = br.export(pd.DataFrame({"label": texts}), tmp_path / "t.xlsx")
    assert [row[0].value for row in openpyxl.load_workbook(path).active] == ["label", *texts]


def test_an_export_never_replaces_its_input(tmp_path):
    source = shutil.copy(ROOT / "data" / "returns_simulated.csv", tmp_path / "chart.csv")
    forecast = br.forecast_failures(KNOWN, br.read_nevada(source), 3)
    for tables, path, message in [
        (forecast, source, "it is an input"),
        (forecast, tmp_path / "t.txt", "xlsx or .csv"),
        ([1], tmp_path / "t.csv", "no table"),
    ]:
        with pytest.raises(br.DataError, match=message):
            br.export(tables, path)
    assert list(tmp_path.iterdir()) == [source]
