import inspect
import json

import pytest

import bayesrel as br
from bayesrel.study._run import Outputs, run_file
from bayesrel.study._schema import Data
from support import ROOT

MINIMAL = f"version = 1\n[data]\nfile = '{ROOT / 'data' / 'engine_turbo.csv'}'\n"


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


def test_a_study_takes_every_option_of_read():
    assert set(Data.model_fields) - {"file"} == set(inspect.signature(br.read).parameters) - {
        "source"
    }


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("version = ", "not valid TOML"),
        ("[data]\nfile = 'x'", "version = 1"),
        ("version = 2\n[future]", "version 2.*Upgrade"),
        ("version = 1\ntitle = 'Cádiz'", "must be UTF-8"),
        ("version = 1", "'data' is missing"),
        ("version = 1\ndata = 'x.csv'", "'data' should be a table"),
        (MINIMAL + "[modle]", "Did you mean 'model'"),
        (MINIMAL + "[replacement]\npreventive_cost = 1\nfailure_cots = 2", "mean 'failure_cost'"),
        (
            MINIMAL + "[replacement]\npreventive_cost = 1",
            r"'failure_cost' in \[replacement\] is missing",
        ),
        (MINIMAL + "[sampler]\ndraws = '500'", r"'draws' in \[sampler\] should be a valid integer"),
        (MINIMAL + "[model]\nkind = 'magic'", "should be 'life'"),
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
