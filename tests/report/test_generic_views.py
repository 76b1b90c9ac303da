"""A kind that declares no Views gets complete ones, and no plot that would mislead."""

import json
import re
import subprocess
import sys

import pytest

import bayesrel as br
from bayesrel.study._run import Outputs, run_file
from support import PUMP_FORMULA, PUMP_USE, ROOT

pytestmark = pytest.mark.xdist_group("hazards")
AT = "load 80, vendor A, duty clean"


@pytest.fixture(autouse=True)
def no_views(monkeypatch):
    monkeypatch.setattr(br.ProportionalHazards, "_views", None)


def headings(path):
    return re.findall("<h2>(.*)</h2>", path.read_text("utf-8"))


def test_the_report_on_a_regression_answers_at_its_conditions(pump_fit, tmp_path):
    path = pump_fit.report(tmp_path / "r.html", at=PUMP_USE)
    assert headings(path) == [
        f"Decisions at {AT}",
        "Effects of the covariates",
        "Checks on the model",
        "How units fail in use",
        "B-lives",
        "Reliability",
        f"Parameters ({pump_fit.model._name})",
        "Data as read",
        "Priors",
        "Diagnostics",
    ]


def test_without_conditions_it_answers_nothing(pump_fit, tmp_path):
    path = pump_fit.report(tmp_path / "r.html")
    assert "give the use conditions" in path.read_text("utf-8")
    assert "B-lives" not in headings(path)
    with pytest.raises(br.ModelError, match="there are none"):
        pump_fit.report(path, times=[100])


@pytest.mark.parametrize("kind", ["probability", "cumulative_hazard"])
def test_units_under_different_conditions_are_never_drawn_as_one(pump_fit, kind):
    with pytest.raises(br.ModelError, match="cannot be drawn as one population"):
        pump_fit.plot(kind)


def test_a_curve_is_that_of_the_life_at_the_conditions(pump_fit):
    drawn, wanted = pump_fit.plot("reliability", at=PUMP_USE), pump_fit.life(PUMP_USE).plot()
    assert drawn.lines[0].get_xydata() == pytest.approx(wanted.lines[0].get_xydata())


def test_the_warranty_report_names_the_conditions(pump_fit, tmp_path):
    path = br.warranty_report(pump_fit.life(PUMP_USE), tmp_path / "w.html")
    page = path.read_text("utf-8")
    assert f"They are for {AT}." in page
    assert "No other distribution was tried" in page
    assert "The failures against the fit" not in page


def test_a_study_gives_what_python_gives(pump_fit, tmp_path):
    study = tmp_path / "s.toml"
    study.write_text(
        f"version = 1\n[data]\nfile = '{ROOT / 'data/pumps_simulated.csv'}'\n"
        "entry = 'start_hours'\ntime = 'stop_hours'\n"
        f"[model]\nkind = 'proportional_hazards'\nformula = '{PUMP_FORMULA}'\n[model.use]\n"
        + "\n".join(f"{column} = {level!r}" for column, level in PUMP_USE.items()),
        "utf-8",
    )
    document = json.loads(run_file(study, Outputs(tmp_path / "r.html", None, json=True)))
    length = br.warranty_length(pump_fit.life(PUMP_USE))
    assert document["warranty"]["length"] == pytest.approx(length)
    assert document["coefficients"]["load"]["median"] == pytest.approx(pump_fit["load"].median)
    printed = run_file(study, Outputs(tmp_path / "r.html", None, json=False))
    assert printed.index("Effects of the covariates") < printed.index(f"Decisions at {AT}")


def test_looking_at_every_kinds_views_loads_no_heavy_library():
    code = (
        "import sys, bayesrel\n"
        "from bayesrel._views import views_of\n"
        "from bayesrel.models._registry import KINDS\n"
        "list(map(views_of, KINDS.values()))\n"
        "print(sorted({'matplotlib', 'pydantic', 'pymc'} & sys.modules.keys()))"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert done.stdout.strip() == "[]"
