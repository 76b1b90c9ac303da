import json
import subprocess
import sys

import pytest
from typer.testing import CliRunner

import bayesrel as br
from bayesrel.cli import _app
from bayesrel.study._model_flags import OF_REPORT
from forms import workbook
from support import ROOT

TURBO = ROOT / "data" / "engine_turbo.csv"
COSTS = ["--preventive-cost", "4035", "--failure-cost", "12000"]


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def bayesrel(*arguments):
    return CliRunner().invoke(_app, list(map(str, arguments)), catch_exceptions=False)


def test_the_first_command_in_its_own_process(tmp_path):
    command = [sys.executable, "-m", "bayesrel", "report", TURBO, *COSTS, "--out", "turbo.html"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    for text in ["38 units", "time = 'hours'", "shape", "B10", "Offer up to 2,", "Replace at 3,"]:
        assert text in done.stdout
    assert "Replace at 3," in (tmp_path / "turbo.html").read_text("utf-8")


def test_json_and_the_saved_fit_agree_with_the_library(turbo_fit):
    priors = ["--prior", "B10=500:20000", "--prior", "shape=0.5:20"]
    out = json.loads(bayesrel("report", TURBO, *COSTS, *priors, "--json", "--save", "f.nc").stdout)
    life = turbo_fit.life()
    assert out["parameters"]["shape"]["median"] == turbo_fit["shape"].median
    assert out["warranty"]["length"] == br.warranty_length(life)
    assert out["replacement"]["age"] == br.optimal_replacement(life, 4035, 12000).age
    assert out["files"] == {"report": "engine_turbo.html", "fit": "f.nc"}
    assert br.load("f.nc")["shape"].draws.equals(turbo_fit["shape"].draws)


def test_check_shows_the_reading_and_writes_nothing(tmp_path):
    book = workbook(A=[["x"], [1]], B=[["Bombas"], ["horas", "tipo"], [5, "F"], ["4.500", "R"]])
    (tmp_path / "t.xlsx").write_bytes(book)
    flags = []
    for advice, more in [
        ("--sheet", ["--sheet", "B"]),
        ("--decimal ','", ["--decimal", ","]),
        ("--status 'tipo'", ["--status", "tipo"]),
        ("--status-value", ["--status-value", "R=suspended"]),
    ]:
        result = bayesrel("check", "t.xlsx", *flags)
        assert (result.exit_code, advice in result.stderr) == (2, True)
        flags += more
    shown = bayesrel("check", "t.xlsx", *flags).stdout
    assert all(text in shown for text in ["'Bombas'", "failed at 5", "still working at 4,500"])
    (table,) = json.loads(bayesrel("check", "t.xlsx", *flags, "--json").stdout)["tables"]
    assert (table["n_units"], table["n_failures"]) == (2, 1)
    assert [path.name for path in tmp_path.iterdir()] == ["t.xlsx"]


def test_check_takes_every_kind_of_file(tmp_path):
    chart = ROOT / "data" / "returns_simulated.csv"
    assert "with --kind nevada" in bayesrel("check", chart).stderr
    exact = bayesrel("check", chart, "--kind", "nevada", "--option", "ages=exact").stdout
    assert "249     failed at a known age" in exact
    assert (
        "Did you mean 'ages'"
        in bayesrel("check", chart, "--kind", "nevada", "--option", "age=1").stderr
    )
    assert (
        "'returns' should"
        in bayesrel("check", chart, "--kind", "nevada", "--option", "returns=5").stderr
    )
    plan = bayesrel("check", ROOT / "models" / "engine.toml").stdout
    assert (plan.count(" units in "), "Caution" in plan) == (3, False)
    (tmp_path / "oven.csv").write_text("start,celsius\n0,20\n500,80\n")
    steps = "Profile.steps(starts=[0, 500], levels=[20, 80])"
    assert steps in bayesrel("check", "oven.csv", "--kind", "profile").stdout
    (tmp_path / "s.toml").write_text(
        f"version = 1\ntitle = 'Cádiz'\ndata.file = '{TURBO}'\n[model]\nkind = 'accelerated'\n"
        "stresses.celsius = 'linear'\nprofiles.celsius.file = 'oven.csv'",
        encoding="cp1252",
    )
    assert steps in bayesrel("check", "s.toml").stdout


@pytest.mark.parametrize("flags", [["--failure-cost", "12.000"], ["--prior", "B10=500:12.000"]])
def test_a_flag_that_could_be_thousands_is_refused(flags):
    result = bayesrel("report", TURBO, *flags)
    assert (result.exit_code, "12000" in result.stderr) == (2, True)


def test_column_flags_and_strict_json(tmp_path):
    (tmp_path / "t.csv").write_text("a,b,c,start\n10,X,2,0\n50,X,1,0\n90,R,5,0\n")
    result = bayesrel(
        "report", "t.csv", "--time", "a", "--status", "b", "--count", "c", "--entry", "none",
        "--status-value", "X=failed", "--status-value", "R=suspended", "--family", "exponential",
        *COSTS, "--json",
    )  # fmt: skip
    out = json.loads(result.stdout, parse_constant=pytest.fail)
    assert (out["data"]["n_units"], out["data"]["n_failures"]) == (8, 3)
    assert (out["replacement"]["age"], out["replacement"]["run_to_failure"]) == (None, True)


def test_cautions_are_printed(tmp_path):
    (tmp_path / "t.csv").write_text("hours,status,count\n1000,suspended,20\n")
    result = bayesrel("report", "t.csv")
    assert (result.exit_code, result.stderr) == (0, "")
    assert "Caution: Nothing has failed" in result.stdout


@pytest.mark.parametrize(
    ("contents", "flags", "message"),
    [
        (None, [], "no such file"),
        ("hours\n-1\n", [], "line 2"),
        ("hours,km\n1,2\n", [], "with --time."),
        ("hours,delta\n1,0\n", [], "--status none"),
        ("hours,status\n1,R\n", [], "meaning of 'R' with --status-value CODE=MEANING"),
        ("hours\n1\n", ["--family", "wiebull"], "Did you mean 'weibull'"),
        ("hours\n1\n", ["--family", "erlang"], "--prior shape=3"),
        ("hours\n1\n", ["--failure-cost", "5"], "--preventive-cost"),
        ("hours\n1\n", ["--max-fraction", "5"], "--max-fraction must be"),
        ("hours\n1\n", ["--prior", "shape"], "NAME=VALUE"),
        ("hours\n1\n", ["--prior", "shape=1-3"], "shape=1.5:3"),
        ("hours\n1\n", ["--out", "t.csv"], "it is an input"),
        ("hours\n1\n", ["--out", "no/r.html"], "does not exist"),
        ("hours\n1\n", ["--out", "r.pdf"], "ends in .html"),
        ("hours\n1\n", ["--out", "x", "--save", "x"], "cannot both be"),
    ],
)
def test_a_user_error_is_one_line_and_exit_2(tmp_path, contents, flags, message):
    if contents:
        (tmp_path / "t.csv").write_text(contents)
    result = bayesrel("report", "t.csv", *flags)
    assert (result.exit_code, result.stdout, result.stderr.count("\n")) == (2, "", 1)
    assert message in result.stderr
    assert {file.name for file in tmp_path.iterdir()} <= {"t.csv"}


def test_the_examples_run_anywhere_and_overwrite_nothing(tmp_path, turbo_fit):
    assert bayesrel("examples").exit_code == 0
    (tmp_path / "data" / "motors.csv").write_text("mine")
    assert "wrote" not in bayesrel("examples").stdout
    assert (tmp_path / "data" / "motors.csv").read_text() == "mine"
    out = json.loads(bayesrel("run", "models/engine_turbo.toml", "--json").stdout)
    assert out["parameters"]["shape"]["median"] == turbo_fit["shape"].median
    assert "Turbocharger" in (tmp_path / "engine_turbo.html").read_text("utf-8")
    assert bayesrel("run", "absent.toml").exit_code == 2


def test_advice_is_worded_for_a_study(tmp_path):
    (tmp_path / "t.csv").write_text("hours,delta\n1,0\n")
    (tmp_path / "s.toml").write_text("version = 1\n[data]\nfile = 't.csv'")
    assert "status = false" in bayesrel("run", "s.toml").stderr


def test_version():
    assert bayesrel("--version").stdout == f"bayesrel {br.__version__}\n"


@pytest.mark.xdist_group("steady")
def test_an_accelerated_test_from_flags(seals):
    result = bayesrel(
        "report", ROOT / "data" / "piston_seals.csv", "--time", "km", "--family", "lognormal",
        "--stress", "celsius=arrhenius", "--temperature-unit", "C", "--use", "celsius=150",
        "--json",
    )  # fmt: skip
    out = json.loads(result.stdout, parse_constant=pytest.fail)
    fit = br.AcceleratedLife("lognormal", {"celsius": "arrhenius"}, "C").fit(seals, seed=1)
    assert out["warranty"]["length"] == br.warranty_length(fit.life(at={"celsius": 150}))
    assert out["comparison"] is None


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--stress", "celsius=arrhenius"], "Give --temperature-unit 'C'"),
        (["--use", "celsius=80"], "--use needs --stress"),
        (["--stress", "psi=power", "--use", "psi=90psi"], "needs a number"),
        (["--stress", "psi=power", "--stress", "speed=power", "--use", "psi=90"], "Give --use"),
    ],
)
def test_advice_on_an_accelerated_test_names_flags(flags, words):
    result = bayesrel("report", ROOT / "data" / "piston_seals.csv", "--time", "km", *flags)
    assert result.exit_code == 2
    assert words in result.stderr


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("report --stress a=power --threshold", "--threshold cannot go with --stress, which"),
        ("report --formula a --family gamma", "cannot go with --formula, which takes --baseline"),
        ("report --formula a --stress a=power", "--stress cannot go with --formula"),
        ("report --formula a --by-mode", "--by-mode cannot go with --formula"),
        ("report --strata a --frailty b", "--strata and --frailty need --formula"),
        ("report --by-mode --temperature-unit C", "--temperature-unit needs --stress"),
        ("report --by-mode --prior zz=1", "no parameter 'zz'"),
        ("compare --use a=1", "--use needs --stress"),
        ("compare --family erlang", "--prior shape=3 (in bayesrel report)"),
    ],
)
def test_flags_that_do_not_go_together_are_refused(line, words):
    result = bayesrel(*line.split(), TURBO)
    assert (result.exit_code, words in result.stderr) == (2, True)


@pytest.mark.parametrize("command", [["check"], ["report"], ["fit-many", "--by", "part"]])
@pytest.mark.parametrize("cell", ["warranty=2y", "status=F", "by='lot'"])
def test_a_cell_that_looks_like_an_argument_is_quoted_as_it_is(tmp_path, command, cell):
    (tmp_path / "t.csv").write_text(f"part,hours,status\na,100,F\na,{cell},F\na,300,S\n")
    result = bayesrel(command[0], "t.csv", *command[1:])
    assert f"{cell!r} in column 'hours' is not a number" in " ".join(result.output.split())


@pytest.mark.parametrize("flag", ["--family", "--baseline", "--frailty", "--temperature-unit"])
def test_an_empty_value_from_a_script_means_the_default(flag):
    assert OF_REPORT.table({flag: ""}) == OF_REPORT.table({})


def test_check_names_the_kind_of_table_that_a_refused_file_is():
    result = CliRunner().invoke(_app, ["check", str(ROOT / "data/devices_simulated.csv")])
    assert "It does read as a maintenance log, with --kind cycles." in " ".join(
        result.stderr.split()
    )
