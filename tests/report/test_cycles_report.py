import json
import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import bayesrel as br
from bayesrel.study._run import Outputs, run_file
from support import ROOT, cautions_allowed

pytestmark = pytest.mark.xdist_group("phases")
STUDY = (ROOT / "models/devices_simulated.toml").read_text("utf-8")
STUDY = STUDY.replace("../data", (ROOT / "data").as_posix())
TURBO = f"version = 1\ndata.file = '{(ROOT / 'data/engine_turbo.csv').as_posix()}'\n"


def run(tmp_path, text):
    (tmp_path / "study.toml").write_text(text, "utf-8")
    outputs = Outputs(tmp_path / "page.html", None, True)
    return json.loads(run_file(tmp_path / "study.toml", outputs)), outputs.report.read_text("utf-8")


def test_the_report_decides(device_fit, tmp_path):
    asked = {"limit": 100, "horizon": 900, "units": 50, "repair_family": None, "title": "<b>x"}
    # The model is true of this sample, which is among the one in twenty that fail the check.
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The data do not look like", br.BayesrelWarning)
        page = device_fit.report(tmp_path / "r.html", **asked).read_text("utf-8")
    spares = br.renewals(device_fit.service_life(5)).spares(900, 50)
    for text in ("not restored in cycles 4 and 5", "Replace after cycle 5", f"Budget {spares} rep"):
        assert text in page
    assert "<b>x" not in page


@pytest.mark.slow
def test_the_shipped_study(tmp_path):
    result, page = run(tmp_path, STUDY)
    table = pd.read_csv(ROOT / "data/devices_simulated.csv")
    uptime = result["availability"]["steady_state"]
    assert (
        uptime["lower"] < 1 - table.repair_days.sum() / table.running_days.sum() < uptime["upper"]
    )
    renewal = result["renewal"]
    assert renewal["by_periods"]["spares"] > 2 * renewal["by_cycles"]["spares"]
    assert result["first_below"]["cycle"] == 5
    assert [c for c in result["cautions"] if not c.startswith("The data do not look like")] == []
    assert len(result["parameters"]["mean"]["median"]) == len(result["cycles"]) == 5
    checks = page.partition("<h2>Checks on the model")[2].partition("</section>")[0]
    assert (page.count("<img") - checks.count("<img"), checks.count("<img")) == (10, 2)


@pytest.mark.slow
def test_a_study_compares_orders(tmp_path):
    result, page = run(tmp_path, TURBO + "model.kind = 'phase_type'\ncompare.orders = [2, 3]")
    assert [row["order"] for row in result["orders"]["models"]] == [2, 3]
    assert "How many phases" in page


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (STUDY.replace("order = 2", "ordre = 2"), r"'ordre' in \[model.cycle\]. Did you mean"),
        (STUDY.replace('"phase_type"', '"accelerated"'), "a cycle cannot be of kind"),
        (TURBO + "model.kind = 'cycles'", r"\[model.cycle\] is missing"),
        (TURBO + "model.kind = 'cycles'\nmodel.order = 2", r"belongs under \[model.cycle\]"),
        (STUDY + "[warranty]\nconfidence = 0.8", r"no use for \[warranty\]"),
        (STUDY.replace("running =", "time ="), "no use for 'time'"),
        (STUDY.replace("horizon = 1500", ""), "needs a horizon"),
        (STUDY.replace("limit = 100", "").replace("periods =", "#"), "needs a rule"),
        (TURBO + "renewal.limit = 3", 'is for a model of kind = "cycles"'),
        (TURBO + "model.kind = 'phase_type'\ncompare.families = []", 'kind = "accelerated"'),
    ],
    ids=range(10),
)
def test_bad_studies(tmp_path, text, message):
    with pytest.raises(ValueError, match=message):
        run(tmp_path, text)


def test_the_plots_show_the_numbers(device_fit):
    fitted, seen, limit = device_fit.plot(limit=100).lines
    table = device_fit.to_frame()
    assert_allclose([fitted.get_ydata(), seen.get_ydata()], table[["mean", "empirical_mean"]].T)
    assert limit.get_ydata()[0] == 100
    steps, data = device_fit.plot("fitted", cycle=2).lines[-1], device_fit.data.cycle(2).to_frame()
    done = np.isfinite(data.upper)
    curve = stats.ecdf(stats.CensoredData(data.lower[done], right=data.lower[~done])).sf
    assert_allclose(steps.get_ydata(), curve.evaluate(steps.get_xdata()), atol=1e-12)
    ages, rates = device_fit.plot("hazards", cycles=[5]).lines[0].get_data()
    with cautions_allowed():
        assert_allclose(rates, device_fit.life(5).hazard(ages).median)


def test_the_plots_of_renewals_and_availability():
    life = br.Life.known("exponential", scale=10, time_unit="$h$")
    ax = br.renewals(life).plot(most=2)
    t, twice = ax.lines[2].get_data()
    assert_allclose(twice, stats.poisson.pmf(2, t / 10), atol=1e-9)
    assert r"\$h\$" in ax.get_xlabel()
    t, running = br.availability(life, life).plot().lines[0].get_data()
    assert_allclose(running, (1 + np.exp(-t / 5)) / 2)
