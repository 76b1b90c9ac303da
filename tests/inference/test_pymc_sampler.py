"""``sampler="pymc"``, and the fallback to it. test_conformance.py tries it on every model."""

import _thread
import dataclasses
import importlib
import os
import signal
import sys
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor
from unittest import mock

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import bayesrel as br
from bayesrel import _machine_code
from bayesrel._threads import GRAPHS
from bayesrel.cli import main
from bayesrel.inference import _cache, _density, _imports, _nuts, _pymc_nuts, _sample
from bayesrel.inference._imports import import_nutpie_core
from bayesrel.kinds.life._graph import LifeStructure
from support import ROOT, TURBO_MODEL, assert_same_posterior, stored, without_kernels

pytestmark = [pytest.mark.both_versions, pytest.mark.xdist_group("pymc sampler")]
TURBO = ROOT / "data" / "engine_turbo.csv"


@pytest.fixture(scope="module")
def public(turbo):
    with without_kernels():
        return TURBO_MODEL.fit(turbo, draws=500, seed=1, sampler="pymc")


@pytest.fixture
def runs(monkeypatch):
    """The settings of each run that is asked of PyMC. Nutpie stands in, as it is far quicker."""
    asked, fast = [], _nuts.run

    def stand_in(program, settings, seed, progress):
        asked.append(settings)
        return fast(program, settings, seed, progress)

    monkeypatch.setattr(_pymc_nuts, "run", stand_in)
    return asked


@pytest.fixture
def replayed(public, monkeypatch):
    """PyMC's draws of ``public``, without making them again."""
    run = public._record.run
    replay = mock.Mock(return_value=(run.posterior, run.statistics))
    monkeypatch.setattr(_pymc_nuts, "run", replay)
    return replay


def test_it_gives_the_same_posterior_under_the_same_names(public, turbo):
    usual = TURBO_MODEL.fit(turbo, draws=500, seed=1)
    assert public.diagnostics.ok
    for group in ("posterior", "statistics"):
        ours, theirs = (getattr(fit._record.run, group) for fit in (public, usual))
        assert {k: v.shape for k, v in ours.items()} == {k: v.shape for k, v in theirs.items()}
    for name in ("shape", "scale"):
        assert_same_posterior(public[name].draws, usual[name].draws)
    assert_same_posterior(*(fit.idata.sample_stats["lp"] for fit in (public, usual)))
    assert len({*public["shape"].draws[:, 0].to_numpy()}) == 4


@pytest.mark.filterwarnings("ignore::bayesrel.BayesrelWarning")
def test_a_seed_repeats_it_even_within_a_model_of_the_users(turbo, monkeypatch, capfd):
    import pymc as pm

    monkeypatch.setattr(_sample, "_ATTEMPTS", [(20, 0.8, 1)])
    options = {"draws": 10, "chains": 1, "seed": 1, "sampler": "pymc"}
    first = TURBO_MODEL.fit(turbo, **options)
    with pm.Model() as own:
        second = TURBO_MODEL.fit(turbo, **options)
    assert_array_equal(first["shape"].draws, second["shape"].draws)
    assert (own.named_vars, *capfd.readouterr()) == ({}, "", "")


def test_it_is_saved_and_serves_refits_and_reports(public, runs, tmp_path):
    fit = br.load(public.save(tmp_path / "fit.nc"))
    with mock.patch.object(_sample, "run", side_effect=AssertionError):
        br.prior_sensitivity(fit, lambda one: one.life().percentile(10))
        page = fit.report(tmp_path / "fit.html").read_text("utf-8")
    assert runs
    assert "s own NUTS" in page
    runs.clear()
    assert TURBO_MODEL.fit(fit.data, seed=1)._record.run.sampler == "nutpie"
    assert not runs


def test_the_optimum_and_prior_draws_need_no_kernel():
    fit = stored("hazards")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", br.BayesrelWarning)
        warnings.filterwarnings("always", "The fast", br.BayesrelWarning)
        model = br.ProportionalHazards(
            "x", "weibull", use={"x": 1}, priors={"B10": br.Between(1, 1000)}
        )
        data = br.read(fit.data.to_frame()[["lower", "upper"]].assign(x=lambda t: t.index % 3))
        with (
            mock.patch.object(_density, "kernel_for", side_effect=AttributeError("gone")),
            warnings.catch_warnings(record=True) as caught,
        ):
            best, prior = model.mle(data), br.prior_life(model, data)
        # A Weibull's proportional hazards are its accelerated life, which NumPy maximises.
        same = br.AcceleratedLife("weibull", {"x": "linear"}).mle(data)
        assert best.loglik == pytest.approx(same.loglik, abs=1e-6)
        assert np.isfinite(prior.percentile(10).median)
    assert [w.message.code for w in caught] == ["sampler_fallback"] * 2


@pytest.mark.filterwarnings("ignore::bayesrel.BayesrelWarning")
def test_every_interface_takes_it(turbo, runs, tmp_path, capsys):
    def uses_it(work):
        runs.clear()
        with mock.patch.object(_sample, "run", side_effect=AssertionError):
            work()
        return bool(runs)

    def command(*words):
        with mock.patch.object(sys, "argv", ["bayesrel", *map(str, words)]):
            try:
                main()
            except SystemExit as end:
                return end.code

    parts = br.read(turbo.to_frame().assign(part="a"))
    with ThreadPoolExecutor(1) as pool:
        options = {"keep": tmp_path / "kept.jsonl", "executor": pool, "seed": 1}
        br.fit_many(TURBO_MODEL, parts, **options)
        # What the other sampler left is not taken for this one's.
        assert uses_it(lambda: br.fit_many(TURBO_MODEL, parts, sampler="pymc", **options))
    assert uses_it(
        lambda: br.compare(turbo, {"a": TURBO_MODEL, "b": TURBO_MODEL}, seed=1, sampler="pymc")
    )
    study = tmp_path / "study.toml"
    study.write_text(f"version = 1\n[data]\nfile = '{TURBO}'\n[sampler]\nsampler = 'pymc'\n")
    out = ["--out", tmp_path / "report.html"]
    assert uses_it(lambda: command("run", study, *out))
    assert uses_it(lambda: command("report", TURBO, "--sampler", "pymc", *out))
    assert command("report", TURBO, "--sampler", "pymc3", *out) == 2
    assert "There is no sampler" in capsys.readouterr().err


@pytest.mark.parametrize("name", ["numpyro", "PyMC", None, ["pymc"]])
def test_another_name_is_refused(turbo, name):
    for call in (TURBO_MODEL.fit, br.compare, br.compare_orders):
        with pytest.raises(br.ModelError, match=r"no sampler.*'nutpie', 'pymc'"):
            call(turbo, sampler=name)
    with pytest.raises(br.ModelError, match="no sampler"):
        br.fit_many(TURBO_MODEL, turbo, sampler=name)


def without_class(patch):
    patch.delattr(import_nutpie_core(), "PyMcModel")


def other_arguments(patch):
    patch.setattr(import_nutpie_core(), "LogpFunc", lambda address: None)


def other_start(patch):
    """Nutpie calls for a starting point with other arguments, from Rust."""
    real = _nuts._model
    patch.setattr(_nuts, "_model", lambda *a: real(*a[:-1], lambda seed: a[-1](seed, "chain")))


def without_nutpie(patch):
    patch.setattr(_nuts, "import_nutpie_core", import_nutpie_core.__wrapped__)
    patch.setattr(_imports, "_NUTPIE_CORE", "nutpie._renamed")


def without_llvm(patch):
    """So that Numba must compile it."""
    patch.setattr(_cache, "_loaded", {})
    patch.setenv("BAYESREL_CACHE_DIR", os.devnull)
    patch.setitem(sys.modules, "bayesrel.inference._compile", None)
    patch.setattr(_cache, "imported", importlib.import_module)


def other_cache(patch):
    class Changed:
        def __init__(self, cache_path, filename_base, source_stamp, version): ...

    without_llvm(patch)
    patch.setattr(_machine_code, "_NumbasFiles", Changed)


def without_cache(patch):
    without_llvm(patch)
    patch.delattr(_machine_code.caching, "IndexDataCacheFile")


BREAKS = {
    "nutpie raised AttributeError.*PyMcModel": without_class,
    "nutpie raised TypeError.*positional": other_arguments,
    "nutpie raised RuntimeError": other_start,
    "nutpie raised ModuleNotFoundError": without_nutpie,
    "nutpie raised KeyError": lambda p: p.setattr(_nuts, "STATISTICS", {"renamed": "energy"}),
    "Compiling raised TypeError.*signature": other_cache,
    "Compiling raised AttributeError.*IndexDataCacheFile": without_cache,
}


@pytest.mark.parametrize("cause", BREAKS)
def test_a_broken_hook_falls_back_with_one_warning(cause, public, replayed, turbo, monkeypatch):
    BREAKS[cause](monkeypatch)
    with pytest.warns(br.BayesrelWarning, match=cause) as caught:
        fit = TURBO_MODEL.fit(turbo, draws=500, seed=1)
    assert [(w.message.code, w.filename) for w in caught] == [("sampler_fallback", __file__)]
    assert_allclose(fit["shape"].draws, public["shape"].draws)
    assert (fit._record.run.sampler, fit.cautions) == ("pymc", [])


def test_a_comparison_warns_once_for_all_its_models(replayed, turbo, monkeypatch):
    without_class(monkeypatch)
    with pytest.warns(br.BayesrelWarning) as caught:
        br.compare(turbo, {"a": TURBO_MODEL, "b": TURBO_MODEL}, draws=500, seed=1)
    assert [w.message.code for w in caught] == ["sampler_fallback"]


@pytest.mark.parametrize("sampler", ["nutpie", "pymc"])
def test_data_that_are_impossible_are_the_users_error(sampler, turbo, monkeypatch):
    real = _sample.sample

    def impossible(programs, request):
        start = {name: (np.nan, width) for name, (_, width) in programs[0].start.items()}
        return real([dataclasses.replace(programs[0], start=start)], request)

    monkeypatch.setattr("bayesrel.kinds.life._problem.sample", impossible)
    with pytest.raises(br.ModelError, match=f"(?i)no parameters.*{sampler}"):
        TURBO_MODEL.fit(turbo, sampler=sampler)


def test_a_fault_of_the_model_is_not_taken_for_a_hooks(replayed, turbo, monkeypatch, tmp_path):
    monkeypatch.setenv("BAYESREL_CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(_cache, "_loaded", {})
    monkeypatch.setattr(LifeStructure, "define", mock.Mock(side_effect=TypeError("a bad prior")))
    with pytest.raises(TypeError, match="a bad prior"):
        TURBO_MODEL.fit(turbo)
    replayed.assert_not_called()


def test_ctrl_c_is_not_taken_for_a_broken_hook(replayed, turbo, monkeypatch):
    monkeypatch.setattr(import_nutpie_core(), "PyMcModel", mock.Mock(side_effect=KeyboardInterrupt))
    with pytest.raises(KeyboardInterrupt):
        TURBO_MODEL.fit(turbo)
    replayed.assert_not_called()


def test_ctrl_c_stops_pymc_and_returns_no_unfinished_fit(turbo, monkeypatch):
    real, steps, answered = _pymc_nuts._sampled, [], threading.Event()

    def interrupting(*arguments):
        def callback():
            steps.append(1)
            if len(steps) == 5:
                _thread.interrupt_main()
                answered.wait(60)
            arguments[-1]()

        return real(*arguments[:-1], callback)

    monkeypatch.setattr(_pymc_nuts, "_sampled", interrupting)
    # A process that runs in the background starts with Ctrl-C ignored.
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            TURBO_MODEL.fit(turbo, sampler="pymc")
    finally:
        signal.signal(signal.SIGINT, before)
        answered.set()
    # The sampling thread holds this until it ends.
    with GRAPHS:
        assert len(steps) == 5


def test_compiled_code_that_gives_another_density_is_refused():
    density = mock.Mock(at=lambda x: (-10.0, x))
    _pymc_nuts._require_same_density(density, np.zeros(1), -10.0 + 1e-9)
    with pytest.raises(RuntimeError, match="cache may be damaged"):
        _pymc_nuts._require_same_density(density, np.zeros(1), -10.1)
