import json
import subprocess
import sys

import h5py
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_array_equal

import bayesrel as br
from support import FIXTURES, ROOT, TURBO_MODEL, cautions_allowed, mixed_frame

pytestmark = [pytest.mark.both_versions, pytest.mark.lowest_versions]


@pytest.fixture
def saved(turbo_fit, tmp_path):
    return turbo_fit.save(tmp_path / "fit.nc")


@pytest.mark.parametrize("name", ["v1_pymc5", "v1_pymc6"])
def test_files_of_format_1_open_whichever_pymc_wrote_them(name, tmp_path):
    expected = json.loads((FIXTURES / f"{name}.json").read_text("utf-8"))
    with cautions_allowed():
        fit = br.load(FIXTURES / f"{name}.nc")
    assert fit._record.versions["pymc"].startswith(name[-1])
    assert repr(fit.model) == expected["model"]
    assert (fit.seed, fit.cautions) == (expected["seed"], expected["cautions"])
    assert fit.data.to_frame().to_csv(lineterminator="\n") == expected["data"]
    assert fit.life().percentile(10).interval() == pytest.approx(expected["B10"], rel=1e-12)
    assert float(fit.summary().loc["shape", "mean"]) == pytest.approx(expected["mean_shape"])
    assert "Offer up to" in fit.report(tmp_path / "old.html").read_text("utf-8")


@pytest.mark.parametrize(
    "kind", ["accelerated", "varying_shape", "hazards", "piecewise", "cox", "defective"]
)
def test_a_fit_with_covariates_or_defects_of_format_1_opens(kind):
    name = f"v1_{kind}"
    expected = json.loads((FIXTURES / f"{name}.json").read_text("utf-8"))
    with cautions_allowed():
        fit = br.load(FIXTURES / f"{name}.nc")
        assert fit.life().percentile(10).interval() == pytest.approx(expected["B10"], rel=1e-6)
    assert repr(fit.model) == expected["model"]
    assert {k: v.median for k, v in fit.coefficients.items()} == expected["coefficients"]


@pytest.mark.parametrize("name", ["v1_phase_type", "v1_cycles", "v1_pooled", "v1_modes"])
def test_phases_cycles_and_modes_of_format_1_open(name):
    expected = json.loads((FIXTURES / f"{name}.json").read_text("utf-8"))
    with cautions_allowed():
        fit = br.load(FIXTURES / f"{name}.nc")
        assert fit.life().percentile(10).interval() == pytest.approx(expected["B10"], rel=1e-6)
    assert (repr(fit.model), fit.cautions) == (expected["model"], expected["cautions"])
    assert fit.data.to_frame().to_csv(lineterminator="\n") == expected["data"]
    assert fit.summary().index.tolist() == expected["summary"]


@pytest.mark.slow
@pytest.mark.required
def test_every_option_and_kind_of_column_comes_back(tmp_path):
    frame = mixed_frame()
    n = np.arange(len(frame))
    frame = frame.assign(
        mode=np.where(n % 2, "wear", None),
        unit=n.astype("uint8"),
        **{"a/b ñ <b>": n * 0.1, "lot": pd.Categorical(n % 3, [2, 1, 0], ordered=True)},
        spare=n > 4,
        gaps=pd.array([None, *n[1:]], dtype="Int64"),
        built=pd.date_range("2020-01-01", periods=len(n)),
        seen=pd.date_range("2020-03-20", periods=len(n), tz="Europe/Madrid"),
    )
    priors = {
        "shape": br.Prior("Gamma", alpha=9, beta=3),
        "B2.5": br.Between(210, 900),
        "threshold": 100,
    }
    model = br.LifeModel("weibull", threshold=True, priors=priors)
    fit = model.fit(br.read(frame, time_unit="días"), draws=700, chains=3, seed=2**70)
    loaded = br.load(fit.save(tmp_path / "all.nc"))
    assert (loaded.model, loaded.seed, loaded.diagnostics) == (model, 2**70, fit.diagnostics)
    pd.testing.assert_frame_equal(loaded.data.to_frame(), fit.data.to_frame(), check_freq=False)
    for name in priors:
        assert_array_equal(loaded[name].draws, fit[name].draws)
    with cautions_allowed():
        pages = [
            f.report(tmp_path / "r.html", preventive_cost=1, failure_cost=9).read_bytes()
            for f in (fit, loaded)
        ]
    assert pages[0] == pages[1]


def test_cautions_come_back(unfailed_fit, tmp_path):
    with pytest.warns(br.BayesrelWarning):
        loaded = br.load(unfailed_fit.save(tmp_path / "fit.nc"))
    assert repr(loaded.life().percentile(10)) == repr(unfailed_fit.life().percentile(10))


def test_loading_and_asking_import_no_pymc(saved):
    script = (
        "import sys, bayesrel as br\n"
        "assert not {'pymc', 'matplotlib', 'numba'} & set(sys.modules)\n"
        "fit = br.load(sys.argv[1])\n"
        "br.optimal_replacement(fit.life(), 1, 3), fit.summary()\n"
        "fit.idata.log_likelihood['age'].sum(), fit.to_idata(posterior_predictive=True)\n"
        "assert not {'pymc', 'pytensor'} & set(sys.modules)"
    )
    done = subprocess.run([sys.executable, "-c", script, saved], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")


def test_it_is_ordinary_netcdf(saved, turbo_fit):
    with xr.open_datatree(saved) as tree:
        assert tree.attrs["format_version"] == 1
        assert_array_equal(tree["posterior/shape"], turbo_fit["shape"].draws)


def test_a_newer_file(saved):
    with h5py.File(saved, "r+") as file:
        file.attrs["format_version"] = 99
    with pytest.raises(br.DataError, match=r"version 99 by a newer bayesrel.*Upgrade"):
        br.load(saved)


def test_one_changed_draw_is_noticed(saved):
    with h5py.File(saved, "r+") as file:
        file["posterior/shape"][2, 500] += 1e-9
    with pytest.raises(br.DataError, match="damaged"):
        br.load(saved)


@pytest.mark.parametrize("share", [0, 0.01, 0.5, 0.999])
def test_a_cut_file(saved, share):
    whole = saved.read_bytes()
    saved.write_bytes(whole[: int(share * len(whole))])
    with pytest.raises(br.DataError, match=r"fit\.nc.*damaged"):
        br.load(saved)


def test_damage_anywhere_is_a_clear_error(saved):
    whole = saved.read_bytes()
    for at in np.random.default_rng(0).integers(0, 30000, 150):
        saved.write_bytes(
            whole[:at] + bytes(b ^ 0x5A for b in whole[at : at + 8]) + whole[at + 8 :]
        )
        with pytest.raises(br.DataError, match="damaged"):
            br.load(saved)


def test_other_files(tmp_path):
    with pytest.raises(br.DataError, match="no such file"):
        br.load(tmp_path / "none.nc")
    with pytest.raises(br.DataError, match="not a saved bayesrel fit"):
        br.load(ROOT / "data" / "motors.csv")
    xr.Dataset({"x": ("i", [1])}).to_netcdf(tmp_path / "other.nc", engine="h5netcdf")
    with pytest.raises(br.DataError, match="is not a saved bayesrel fit"):
        br.load(tmp_path / "other.nc")


def test_a_report_will_not_replace_a_saved_fit(saved, turbo_fit):
    with pytest.raises(br.DataError, match="another kind of file"):
        turbo_fit.report(saved)


def test_it_will_not_overwrite_its_data(tmp_path):
    file = tmp_path / "data.csv"
    file.write_bytes((ROOT / "data" / "engine_turbo.csv").read_bytes())
    fit = TURBO_MODEL.fit(br.read(file), seed=1)
    for write in (fit.save, fit.report):
        with pytest.raises(br.DataError, match="it is an input"):
            write(file)
        with pytest.raises(br.DataError, match="does not exist"):
            write(tmp_path / "nowhere" / "out")
