import inspect
import json

import pytest

import bayesrel as br
from bayesrel.study._check import check_study_file
from bayesrel.study._run import Outputs, run_file
from bayesrel.study._schema import Data
from bayesrel.study._tables import model_tables
from support import ROOT

MINIMAL = f"version = 1\n[data]\nfile = '{ROOT / 'data' / 'engine_turbo.csv'}'\n"
STRESSED = MINIMAL + "[model]\nkind = 'accelerated'\nstresses.x = 'power'\n"


def test_a_study_of_format_1_with_every_setting(tmp_path):
    outputs = Outputs(tmp_path / "r.html", tmp_path / "f.nc", json=True)
    out = json.loads(run_file(ROOT / "tests" / "fixtures" / "v1_study.toml", outputs))
    fit = br.load(tmp_path / "f.nc")
    priors = {"shape": br.Prior("LogNormal", mu=1, sigma=0.5), "B10": br.Between(500, 20000)}
    assert fit.model == br.LifeModel("weibull", priors=priors)
    assert (fit.seed, fit["shape"].draws.shape, fit.data.time_unit) == (7, (3, 800), "h")
    assert [row["percent"] for row in out["b_lives"]] == [2.5, 10]
    assert out["reliability"][0]["median"] == fit.life().reliability(3000).median
    assert out["warranty"]["length"] == br.warranty_length(fit.life(), 0.02, 0.95)
    assert out["replacement"]["age"] == br.optimal_replacement(fit.life(), 1, 4).age


@pytest.mark.xdist_group("profiles")
def test_an_accelerated_study_of_format_1_with_every_setting(tmp_path):
    outputs = Outputs(tmp_path / "r.html", tmp_path / "f.nc", json=True)
    out = json.loads(run_file(ROOT / "tests" / "fixtures" / "v1_accelerated.toml", outputs))
    fit, oven = br.load(tmp_path / "f.nc"), "oven (°C)"
    assert fit.model == br.AcceleratedLife(
        "weibull",
        {oven: "arrhenius", "volts": "power", "lot": "category"},
        "C",
        {
            oven: {"steps": br.Profile.steps(starts=[0, 200], levels=[80, 120])},
            "volts": {
                "ramp": br.Profile.ramp(start=5, rate=0.05),
                "steps": br.Profile([0, 100, 200], [10, 20, 10], repeat=True),
            },
        },
        profile_column="plan",
        interactions=[("volts", "lot")],
        use={
            oven: br.Profile.steps(durations=[8, 16], levels=[70, 40], repeat=True),
            "volts": 8,
            "lot": "B",
        },
        priors={oven: br.Between(0.3, 0.9)},
    )
    assert out["coefficients"][oven]["median"] == fit[oven].median
    with pytest.warns(br.BayesrelWarning, match="extrapolation"):
        assert out["warranty"]["length"] == br.warranty_length(fit.life())
    assert {m["relations"]["volts"] for m in out["comparison"]["models"]} == {"power", "linear"}
    assert len(out["check"]["levels"]) == 6


def test_a_study_takes_every_option_of_an_accelerated_test():
    arguments = set(inspect.signature(br.AcceleratedLife).parameters)
    assert (
        set(model_tables()["accelerated"].model_fields) - {"kind", "power_prior", "power_weight"}
        == arguments
    )


def test_a_study_takes_every_option_of_read():
    readers = (br.read, br.read_cycles, br.read_nevada, br.read_dates)
    options = {name for reader in readers for name in inspect.signature(reader).parameters}
    assert set(Data.model_fields) - {"file", "kind"} == options - {"source"}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("version = ", "not valid TOML"),
        ("[data]\nfile = 'x'", "version = 1"),
        ("version = 2\n[future]", "version 2.*Upgrade"),
        ("version = 1\ntitle = 'Cádiz ÐÐÐ'", "Save it as UTF-8"),
        (MINIMAL + "[replacement]\nfailure_cost = 12.000", "Write 12000 or 12.0"),
        (MINIMAL + "[replacement]\nfailure_cost = 12,5", "like 4500.25"),
        (MINIMAL + "[model]\nfamily = weibull", "in quotation marks"),
        ('version = 1\n[data]\nfile = "data\\new.csv"', "line 3: in a path, write /"),
        (STRESSED + "use.x = { file = 'a.csv', levle = 'x' }", "Did you mean 'level'"),
        ("version = 1", "'data' is missing"),
        ("version = 1\ndata = 'x.csv'", "'data' should be a table"),
        (MINIMAL + "[modle]", "Did you mean 'model'"),
        (MINIMAL + "[replacement]\npreventive_cost = 1\nfailure_cots = 2", "mean 'failure_cost'"),
        (
            MINIMAL + "[replacement]\npreventive_cost = 1",
            r"'failure_cost' in \[replacement\] is missing",
        ),
        (MINIMAL + "[sampler]\ndraws = '500'", r"'draws' in \[sampler\] should be a valid integer"),
        (MINIMAL + "[model]\nkind = 'magic'", "no kind of model 'magic'"),
        (MINIMAL + "[model.stresses]\nx = 'power'", 'needs kind = "accelerated"'),
        (MINIMAL + "kind = 'cycles'", r"belongs under \[model\].* read as a maintenance log"),
        (MINIMAL + "[[tasks]]\nname = 'a'\npolicy = 5", "task 1: the policy needs a kind"),
        (MINIMAL + "[compare]\nfamilies = []", "is for a model of kind"),
        (MINIMAL + "[model]\nkind = 'accelerated'", r"'stresses' in \[model\] is missing"),
        (STRESSED + "use.x = { file = 'a.csv', time_unit = 5 }", "should be a valid string"),
        (STRESSED + "thresold = true", "no setting 'thresold'"),
        (STRESSED + "profiles.x = { start = 1, rat = 2 }", "has the keys start, rat"),
        (STRESSED + "use.x = { durations = [1], levels = [1, 2] }", "profile of x: durations"),
        (MINIMAL + "[model.priors]\nshape = [1, 3]", "between = "),
        (MINIMAL + "[model.priors]\nbeta = 2", "no parameter 'beta'"),
        (MINIMAL + "[warranty]\nconfidence = 90", "write 0.9"),
    ],
    ids=lambda text: text.splitlines()[-1],
)
def test_a_bad_study_is_refused_by_name(tmp_path, text, message):
    (tmp_path / "s.toml").write_text(text, "cp1252" if "á" in text else "utf-8")
    with pytest.raises((br.DataError, br.ModelError), match=rf"s\.toml.*{message}"):
        run_file(tmp_path / "s.toml", Outputs(tmp_path / "r.html", None, json=False))


STORED = {
    "hazards": br.ProportionalHazards(
        "load + duty",
        "piecewise",
        "vendor",
        "site",
        knots=[2000, 6000],
        use={"load": 80, "vendor": "A", "duty": {0: "clean", 3000: "abrasive"}},
        priors={"load": br.Between(0, 0.08), "roughness": 1},
    ),
    "phase_type": br.PhaseType(3, priors={"mean": br.Between(1000, 50000)}),
    "cycles": br.Cycles(
        br.LifeModel(priors={"shape": br.Between(0.5, 4)}),
        pooled=True,
        up_to=4,
        priors={"drift": br.Between(-0.5, 0.5)},
    ),
    "modes": br.FailureModes(
        br.LifeModel("lognormal", priors={"B10": br.Between(100, 20000)}),
        shared="sigma",
        unknown=["NFF"],
    ),
}


@pytest.mark.parametrize("name", STORED)
def test_a_study_of_format_1_means_the_same_model(name):
    printed = check_study_file(ROOT / "tests" / "fixtures" / f"v1_{name}.toml", json=False)
    assert f"Model: {STORED[name]!r}" in printed.splitlines()


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::bayesrel.BayesrelWarning")
@pytest.mark.parametrize("name", STORED)
def test_a_study_of_format_1_runs_and_saves_its_fit(name, tmp_path):
    outputs = Outputs(tmp_path / "r.html", tmp_path / "f.nc", json=True)
    out = json.loads(run_file(ROOT / "tests" / "fixtures" / f"v1_{name}.toml", outputs))
    fit = br.load(tmp_path / "f.nc")
    assert fit.model == STORED[name]
    assert out["data"]["n_units"] == fit.data.n_units
    assert "<h1>Every setting" in outputs.report.read_text("utf-8")
