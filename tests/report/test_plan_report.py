import json
import math

import pytest

import bayesrel as br
from bayesrel.study._run import Outputs, run_file
from engine import published
from support import ROOT, cautions_allowed

FIXTURES = ROOT / "tests" / "fixtures"
ENGINE = (
    (ROOT / "models/engine.toml").read_text("utf-8").replace("../data", (ROOT / "data").as_posix())
)
MODES = f"version = 1\ndata.file = '{(FIXTURES / 'v1_modes_simulated.csv').as_posix()}'\n"
TASK = "[[tasks]]\nname = 'a'\npolicy = { kind = 'age', preventive_cost = 1, failure_cost = 5 }\n"


def run(tmp_path, text, as_json=True):
    (tmp_path / "s.toml").write_text(text, "utf-8")
    printed = run_file(tmp_path / "s.toml", Outputs(tmp_path / "r.html", None, as_json))
    return json.loads(printed) if as_json else printed, (tmp_path / "r.html").read_text("utf-8")


def test_a_plan_of_known_lives(tmp_path):
    tasks = {
        name: br.semi_markov_interval(*published(name), current=4912)
        for name in ("turbo", "seawater_pump")
    }
    tasks["idle"] = br.optimal_replacement(br.Life.known("exponential", scale=1e5), 1, 2)
    plan = br.maintenance_plan(tasks, floor=0.95)
    table = plan.to_frame()
    assert table.interval.tolist() == pytest.approx([2852.2, 3654.4, math.inf], abs=0.1)
    assert table.current_loss["turbo"] == pytest.approx(4.395 - 3.809, abs=1e-3)
    # 0.98 x 0.98 is still above the floor; the turbo's second service is not.
    assert plan.overhaul_time == 2 * tasks["turbo"].age
    page = plan.report(tmp_path / "r.html", currency="EUR").read_text("utf-8")
    for text in (
        "<td>turbo</td><td>Service at 2,852.24</td><td>1.90</td><td>yes",
        "<td>Run to failure",
        "Due at 5,700",
        "no service is planned: idle",
    ):
        assert text in page
    assert page.count("<img") == 5


def test_a_task_that_the_data_cannot_decide_is_not_planned(turbo_fit, unfailed_fit, tmp_path):
    fits = {"turbo": turbo_fit, "shaft": unfailed_fit}
    with cautions_allowed():
        plan = br.maintenance_plan(
            {k: br.optimal_replacement(f.life(), 1, 5) for k, f in fits.items()}
        )
    assert list(plan.ageing.intervals) == ["turbo"]
    assert plan.to_frame().loc["shaft", ["interval", "saving"]].isna().all()
    page = plan.report(tmp_path / "r.html", fits=fits).read_text("utf-8")
    assert "<td>shaft</td><td>The data cannot say</td><td></td>" in page
    assert page.index("shaft: Nothing has failed") < page.index("The plan")


def test_the_engine(tmp_path, turbo):
    result, page = run(tmp_path, ENGINE)
    own = br.semi_markov_interval(br.LifeModel().fit(turbo, seed=1).life(), published("turbo")[1])
    task = result["tasks"]["turbo"]
    assert (task["age"], task["saving"]["mean"]) == (own.age, own.saving.mean)
    rival = task["alternative"]
    assert rival["fit"]["model"]["threshold"]
    assert 0 <= rival["loss"] < 0.05 * task["current_loss"]["mean"]
    assert (result["cautions"], page.count("<img")) == ([], 8)


def test_a_plan_of_format_1_with_every_setting(tmp_path):
    outputs = Outputs(tmp_path / "r.html", tmp_path / "f.nc", json=True)
    result = json.loads(run_file(FIXTURES / "v1_plan.toml", outputs))
    with cautions_allowed():
        fit, bearing = br.load(result["files"]["fits"]["the tasks"]), "$bearing/<i>$"
        expected = {
            "age": br.optimal_replacement(fit.life(bearing), 1, 6).age,
            "block": br.block_replacement(fit.life(), 1, 9).age,
            "periodic": br.periodic_replacement(fit.life(bearing), 1, 2).age,
            "availability": None,
            "floor": br.longest_interval(fit.life(), 0.8, 0.95).age,
            "$=steps$": br.semi_markov_interval(
                br.load(tmp_path / "f_1.nc").life(), published("turbo")[1], 2
            ).age,
        }
    assert {name: task["age"] for name, task in result["tasks"].items()} == expected
    page = outputs.report.read_text("utf-8")
    assert ("<b>" in page, "<i>" in page, "{US$} per hour" in page) == (False, False, True)


def test_a_model_that_changes_the_decision_is_pointed_out(tmp_path):
    file = (ROOT / "data/engine_turbo.csv").as_posix()
    text = f"version = 1\ndata.file = '{file}'\nmodel.family = 'exponential'\n"
    printed, _ = run(tmp_path, text + TASK + "alternative.family = 'weibull'", as_json=False)
    assert "Caution: a: The choice of model matters" in printed


def test_modes_that_no_task_or_two_tasks_cover_are_pointed_out(tmp_path):
    tasks = "".join(TASK.replace("'a'", repr(name)) + "mode = 'seal'\n" for name in "ab")
    first, second = run(tmp_path, MODES + "model.kind = 'failure_modes'\n" + tasks)[0]["cautions"][
        :2
    ]
    assert first.startswith("No task covers mode '$bearing")
    assert second.startswith("Several tasks cover mode 'seal'")


def test_a_study_of_modes(tmp_path):
    result, page = run(tmp_path, MODES + "model.kind = 'failure_modes'")
    shares = result["shares"]["of"]
    assert sum(mode["prob_largest"] for mode in shares.values()) == pytest.approx(1)
    assert result["b10_without"]["seal"]["median"] == pytest.approx(
        result["b10_alone"]["$bearing/<i>$"]["median"]
    )
    assert ("Fix first" in page, "<i>" in page, page.count("<img")) == (True, False, 9)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            ENGINE.replace("on_stop", "on_stpo", 1),
            r"task 1: .*'on_stpo' in \[tasks.policy\]. Did you mean",
        ),
        (ENGINE.replace("repair_time = 8\n", "", 1), "task 2: 'repair_time'.* is missing"),
        (ENGINE.replace('kind = "semi_markov"', "", 1), "the policy needs a kind"),
        (ENGINE.replace('"semi_markov"', '"markov"'), "no kind of policy 'markov'"),
        (ENGINE.replace("coolant pump", "turbo"), "name of its own"),
        (ENGINE.replace("current = 4500", "current = 0"), "Task 'turbo': current must be above 0"),
        (ENGINE.replace("wear = 0.02", "wear.turbo = 0.02"), "no value for 'coolant pump'"),
        (ENGINE.replace("floor = 0.7", "floor = 70"), "write 0.7"),
        (ENGINE + "[warranty]", r"no use for \[warranty\]"),
        (ENGINE + "[data]\nfile = 'x.csv'", r"\[data\] is not used"),
        ("version = 1\n" + TASK, "It has no data"),
        (MODES + TASK + "mode = 'seal'", 'mode is for a model of kind = "failure_modes"'),
        (MODES + TASK + "model.family = 'gamma'", "no data of its own"),
        (MODES + TASK.replace("[[tasks]]", "[tasks]"), r"written \[\[tasks\]\]"),
        (MODES + "plan.wear = 0", r"\[plan\] needs"),
        (MODES + "model.kind = 'failure_modes'\nmodel.family = 'gamma'", r"under \[model.every\]"),
        (
            MODES + "model.kind = 'failure_modes'\nmodel.modes.a.famly = 'gamma'",
            r"in \[model.modes.a\]. Did you",
        ),
    ],
    ids=range(17),
)
def test_a_bad_study_is_refused_by_name(tmp_path, text, message):
    with pytest.raises((br.DataError, br.ModelError), match=rf"s\.toml.*{message}"):
        run(tmp_path, text)


@pytest.mark.parametrize(
    ("tasks", "message"),
    [({}, "dict by name"), ({"a": 4500}, "Task 'a' must be the result of a policy")],
)
def test_bad_tasks(tasks, message):
    with pytest.raises(br.ModelError, match=message):
        br.maintenance_plan(tasks)
