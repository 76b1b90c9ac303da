"""The slips of a new user end in a caution or in advice that works."""

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import bayesrel as br
from bayesrel.checks._omitted import omitted_effects
from bayesrel.cli import _app
from support import ROOT, cautioned, cautions_allowed

HOURS = [100, 200, 300, 400, 500]
LIFE = br.Life.known("weibull", shape=3, scale=1000, time_unit="hrs")


@pytest.mark.parametrize(
    ("name", "marks"),
    [
        ("Claim date", ["2024-01-02", "2024-03-02"]),
        ("Failure date", ["2024-01-02", "2024-03-02"]),
        ("Sent back on", pd.to_datetime(["2024-01-02", "2024-03-02"])),
        ("RMA #", [88123, 88190]),
        ("Claim no", ["C-17", "C-19"]),
    ],
)
def test_a_column_filled_for_failures_is_not_overlooked(name, marks):
    table = pd.DataFrame({"Hours": pd.Series(HOURS), name: pd.Series(marks, index=[0, 2])})
    with pytest.raises(br.DataError, match=f"status={name!r}"):
        br.read(table)
    found = br.read(table, status=name).to_frame()
    assert np.isfinite(found.upper).tolist() == [True, False, True, False, False]
    assert br.read(table, status=False).n_failures == 5


@pytest.mark.parametrize("blank", ["-", "N/A", "0"])
@pytest.mark.parametrize(("name", "mark"), [("Claim date", "2024-01-02"), ("RMA #", "R17")])
def test_a_placeholder_is_no_claim(name, mark, blank):
    table = pd.DataFrame({"Hours": HOURS, name: [mark, blank, mark, blank, blank]})
    with pytest.raises(br.DataError, match="filled in for some units only"):
        br.read(table)
    assert br.read(table, status=name).n_failures == 2
    table.loc[4, name] = "pending"
    with pytest.raises(br.DataError, match=r"'pending' .* could mean failed or not"):
        br.read(table, status=name)


def test_a_date_of_suspension_does_not_mark_failures():
    table = pd.DataFrame({"Hours": HOURS, "Suspended on": ["2024-01-02", *[None] * 4]})
    with pytest.raises(br.DataError, match="could mean failed or not"):
        br.read(table, status="Suspended on")


@pytest.mark.parametrize(
    ("columns", "advice"),
    [
        ({"Claims": [3, 5, 4, 6]}, "count='Claims'"),
        ({"Claims": [0, 1, 0, 1]}, "status='Claims'"),
        ({"Returns": [3, 5, 4, 6], "Units at risk": [900, 800, 700, 600]}, "hold the survivors"),
    ],
)
def test_claims_may_be_counts(columns, advice):
    with pytest.raises(br.DataError, match=advice):
        br.read(pd.DataFrame({"Months in service": [1, 2, 3, 4], **columns}))


def test_another_kind_of_table_names_its_reader():
    with pytest.raises(br.DataError, match=r"use br\.read_nevada"):
        br.read(ROOT / "data" / "returns_simulated.csv")
    dated = {"Install Date": ["2024-01-01"] * 2, "Failure Date": ["2024-05-01", None]}
    with pytest.raises(br.DataError, match=r"use br\.read_dates"):
        br.read(pd.DataFrame(dated))


def test_a_log_numbered_with_a_hash_and_a_device_in_two_cases():
    log = {"Machine": ["K1", "K1", "k1"], "Failure #": [2, 1, 3], "Uptime": [9, 8, 7]}
    with pytest.warns(br.BayesrelWarning, match="'K1' and 'k1' count as different"):
        found = br.read_cycles(pd.DataFrame(log), repair=False)
    assert found.cycle(2).to_frame().lower.tolist() == [9]


@pytest.mark.parametrize(
    ("decide", "terms", "caution"),
    [
        (br.optimal_replacement, (2500, 300), "not swapped"),
        (br.block_replacement, (2500, 300), "not swapped"),
        (br.greatest_availability, (40, 8), "not swapped"),
        (br.warranty_length, (0.95,), "write 0.05"),
        (br.warranty_length, (0.05, 0.1), "write 0.9"),
        (br.longest_interval, (0.1,), "write 0.9"),
    ],
)
def test_terms_the_wrong_way_round_are_cautioned(decide, terms, caution):
    assert caution in cautioned(decide, LIFE, *terms)[1]


@pytest.mark.parametrize("effect", [1, 3])
def test_a_column_that_the_model_leaves_out(effect):
    # Both levels get the same ages but for the effect, so without one there is nothing to find.
    ages = np.tile(1000 * (-np.log(np.linspace(0.05, 0.95, 15))) ** 0.5, 2)
    volts = np.repeat([35, 50], 15)
    hours = np.where(volts == 50, ages / effect, ages)
    table = {"hours": hours.clip(max=1400), "failed": hours < 1400, "volts": volts}
    data = br.read(pd.DataFrame(table).assign(where=np.where(hours < 1400, "lead", "-")))
    with cautions_allowed():
        found = list(omitted_effects(br.LifeModel().fit(data, seed=1)))
    assert [text[:25] for text in found] == ["Lives differ with 'volts'"] * (effect > 1)


def test_a_plan_names_what_is_mixed_up(turbo_fit, tmp_path):
    days = br.Life.known("weibull", shape=3, scale=50, time_unit="days")
    tasks = {"belt": br.optimal_replacement(LIFE, 1, 5), "seal": br.optimal_replacement(days, 1, 5)}
    with pytest.raises(br.ModelError, match="'belt' is in hrs and 'seal' is in days"):
        br.maintenance_plan(tasks)
    plan = br.maintenance_plan(tasks | {"seal": br.optimal_replacement(turbo_fit.life(), 1, 5)})
    assert plan.to_frame().unit["belt"] == "cost per hr"
    assert plan.plot().get_xlabel().endswith("(hrs)")
    with pytest.raises(br.ModelError, match="'belt' is the fit behind 'seal'"):
        plan.report(tmp_path / "plan.html", fits={"belt": turbo_fit})


def test_a_wrong_object_is_named_and_not_printed(turbo, turbo_fit):
    for slip, error, advice in [
        (lambda: br.LifeModel(turbo), br.ModelError, r"not a LifeData\. The data go to"),
        (lambda: br.Cycles(turbo), br.ModelError, "LifeData"),
        (lambda: br.forecast_failures(LIFE, 12, turbo), br.ModelError, "not this LifeData"),
        (lambda: br.AcceleratedLife({"volts": "power"}), br.ModelError, "stresses="),
        (lambda: br.export("a.xlsx", turbo), br.DataError, "path must be the name"),
        (lambda: br.warranty_length(3), br.ModelError, "not an int"),
        (lambda: turbo_fit.percentile(10), AttributeError, r"fit\.life\(\)\.percentile"),
        (lambda: turbo_fit.nothing, AttributeError, "has no attribute 'nothing'"),
    ]:
        with pytest.raises(error, match=advice) as caught:
            slip()
        assert "\n" not in str(caught.value)


@pytest.mark.parametrize("unit", ["°C", "celsius", "deg C", "c"])
def test_a_temperature_unit_as_it_is_written(unit):
    assert br.AcceleratedLife("weibull", {"oven": "arrhenius"}, unit).temperature_unit == "C"


@pytest.mark.parametrize(
    ("command", "name", "text", "advice"),
    [
        ("report", "a.toml", "version = 1", "Use bayesrel run"),
        ("run", "a.xlsx", "", "use bayesrel report"),
        ("run", "a.toml", "[model.use]\nLoad (kN) = 15", "Put the key in quotation"),
        ("run", "a.toml", "[model.use]\noil temp = 15", "Put the key in quotation"),
        ("run", "a.toml", "[tasks]\n[tasks]", "Write [[tasks]]"),
        ("run", "a.toml", "version = 1\ndata = {file = 'a', kind = 'cycles'}", "under [model]"),
    ],
)
def test_a_command_says_what_was_meant(command, name, text, advice, tmp_path):
    (tmp_path / name).write_text(text, "utf-8")
    result = CliRunner().invoke(_app, [command, str(tmp_path / name)])
    assert (result.exit_code, advice in result.output) == (2, True), result.output
