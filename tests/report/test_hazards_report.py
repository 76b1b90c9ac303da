import html
import json
import subprocess
import sys

import pandas as pd
import pytest

import bayesrel as br
from support import PUMP_FORMULA, PUMP_USE, ROOT, cautioned, simulated_fleet

PUMPS = ROOT / "data/pumps_simulated.csv"


@pytest.mark.xdist_group("hazards")
def test_a_finding_comes_first_and_users_text_stays_text(tmp_path):
    label, column = "<script>$x_1$", "_a <b> $"
    frame = pd.concat(
        [simulated_fleet(1, shape=0.8, v=label), simulated_fleet(2, shape=2.5, v="b")]
    )
    model = br.ProportionalHazards(f"x * `{column}`", "weibull")
    fit = model.fit(br.read(frame.rename(columns={"v": column})), seed=1)
    path, caution = cautioned(fit.report, tmp_path / "r.html")
    page = path.read_text("utf-8")
    assert "not proportional" in caution
    assert page.index("not proportional in") < page.index("give the use conditions")
    assert ("<script>" in page, "<b>" in page, html.escape(label) in page) == (False, False, True)
    with pytest.raises(br.ModelError, match="there are none"):
        fit.report(tmp_path / "r.html", times=frame.time.to_numpy())


@pytest.mark.xdist_group("cox")
def test_the_cox_report_says_what_it_leaves_out(cox_fit, tmp_path):
    path, caution = cautioned(
        cox_fit.report, tmp_path / "r.html", at=PUMP_USE, percentiles=[10, 99]
    )
    page = path.read_text("utf-8")
    assert "No answer is given for 99" in caution
    assert ("Offer up to" in page, "<td>B10" in page, "<td>mean life" in page) == (
        True,
        True,
        False,
    )
    costs = {"preventive_cost": 1, "failure_cost": 5}
    assert "costs are not used" in cautioned(cox_fit.report, path, at=PUMP_USE, **costs)[1]


def command(*arguments, cwd):
    call = [sys.executable, "-m", "bayesrel", *map(str, arguments)]
    return subprocess.run(call, cwd=cwd, capture_output=True, text=True, check=False)


@pytest.mark.xdist_group("hazards")
def test_the_flags_give_what_python_gives(pump_fit, tmp_path):
    flags = ["--entry", "start_hours", "--time", "stop_hours", "--formula", PUMP_FORMULA, "--json"]
    use = [f"--use={name}={value}" for name, value in PUMP_USE.items()]
    found = json.loads(command("report", PUMPS, *flags, *use, cwd=tmp_path).stdout)
    length = br.warranty_length(pump_fit.life(PUMP_USE))
    assert found["warranty"]["length"] == pytest.approx(length)
    assert found["coefficients"]["load"]["median"] == pytest.approx(pump_fit["load"].median)
    assert (found["check"]["ok"], len(found["hazard_ratios"])) == (True, 4)


def test_a_study_file_cannot_run_code(tmp_path):
    study = (ROOT / "models/pumps_simulated.toml").read_text("utf-8")
    (tmp_path / "s.toml").write_text(study.replace("load + ", "I(open('ran', 'w')) + "), "utf-8")
    done = command("run", "s.toml", cwd=tmp_path)
    assert (done.returncode, "cannot call open()" in done.stderr) == (2, True)
    assert [file.name for file in tmp_path.iterdir()] == ["s.toml"]
