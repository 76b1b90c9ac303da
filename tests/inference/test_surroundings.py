"""Compiling beside other threads, across a fork, and amid the user's own use of PyMC."""

import multiprocessing
import os
import subprocess
import sys
import threading
import time

import numba
import numpy as np
import pymc as pm
import pytensor
import pytest
from filelock import FileLock
from numba.core.compiler_lock import global_compiler_lock

import bayesrel as br
from bayesrel import _machine_code, _threads
from bayesrel.inference import _cache, _entries, _pruning
from support import FIXTURES, TURBO_MODEL, stored
from threads import PATIENCE, Pause, inside, together

pytestmark = pytest.mark.both_versions
MODEL = br.LifeModel("exponential")
DAY = 24 * 3600
forks = pytest.mark.skipif(not hasattr(os, "fork"), reason="This system has no fork")
forks_threads = pytest.mark.filterwarnings("ignore:.*multi-threaded:DeprecationWarning")


@pytest.fixture
def cold(tmp_path, monkeypatch, turbo_fit):
    """Nothing on disk, and in memory only the model of the turbo."""
    warm = TURBO_MODEL._prepare(turbo_fit.data).programs()[0]
    kernel = _cache.kernel_for(warm, _cache.Progress(False))
    monkeypatch.setenv("BAYESREL_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setattr(_cache, "_loaded", {warm.structure: kernel})


def draws(data):
    return MODEL.fit(data, seed=1)["scale"].draws


def succeeds_in_a_fork(work):
    child = multiprocessing.get_context("fork").Process(target=work)
    child.start()
    child.join(PATIENCE)
    child.kill()
    return child.exitcode == 0


@pytest.mark.xdist_group("cache")
def test_a_warm_fit_goes_on_while_another_model_compiles(cold, monkeypatch, turbo):
    pause, structure = Pause(), type(MODEL._prepare(turbo).programs()[0].structure)
    define = structure.define
    monkeypatch.setattr(structure, "define", lambda *arguments: pause() or define(*arguments))
    with pause.during(lambda: draws(turbo)), inside(lambda: global_compiler_lock):
        assert TURBO_MODEL.fit(turbo, seed=1).diagnostics.ok
        with pytest.raises(br.BayesrelWarning):
            br.load(FIXTURES / "v1_cautions.nc")


@pytest.mark.xdist_group("cache")
def test_threads_that_want_one_kernel_compile_it_once(cold, monkeypatch, turbo):
    calls, trace = [], _cache.Graphs
    monkeypatch.setattr(_cache, "Graphs", lambda program: calls.append(1) or trace(program))
    # Without a folder, the lock between processes cannot stand in for that between threads.
    monkeypatch.setenv("BAYESREL_CACHE_DIR", os.devnull)
    np.testing.assert_array_equal(*together(lambda: draws(turbo), lambda: draws(turbo)))
    assert len(calls) == 1


@forks
@forks_threads
@pytest.mark.xdist_group("cache")
def test_a_child_compiles_what_its_parent_was_compiling(cold, monkeypatch, turbo):
    pause, trace = Pause(), _cache.Graphs
    monkeypatch.setenv("BAYESREL_CACHE_DIR", os.devnull)
    monkeypatch.setattr(_cache, "Graphs", lambda program: pause() or trace(program))

    def child():
        _cache.Graphs = trace
        assert numba.core.caching.IndexDataCacheFile is _machine_code._NumbasFiles
        assert 10000 < np.median(draws(turbo)) < 30000

    with pause.during(lambda: draws(turbo)):
        assert succeeds_in_a_fork(child)


@forks
@forks_threads
@pytest.mark.parametrize("lock", [_threads.GRAPHS, _threads.IMPORTS, global_compiler_lock])
def test_a_fork_waits_for_a_library_at_work(lock):
    def child():
        with lock:
            pass

    with inside(lambda: lock) as other:
        # However late this comes, the child must find the lock free.
        threading.Timer(0.2, other.leave).start()
        assert succeeds_in_a_fork(child)


def test_only_our_own_functions_are_sealed(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    with inside(_machine_code.sealed_cache):
        users = numba.njit(cache=True)(lambda x: x + 1)
    assert users(1) == 2
    assert list(tmp_path.rglob("*.nbi"))


@pytest.mark.xdist_group("cache")
def test_a_cold_fit_ignores_the_users_model_and_precision(monkeypatch, tmp_path, turbo):
    expected = draws(turbo)
    monkeypatch.setenv("BAYESREL_CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(_cache, "_loaded", {})
    with pytensor.config.change_flags(floatX="float32"), pm.Model("theirs") as theirs:
        np.testing.assert_array_equal(draws(turbo), expected)
        assert pytensor.config.floatX == "float32"
        assert pm.modelcontext(None) is theirs
    assert not theirs.named_vars


@pytest.mark.parametrize("name", ["pymc5", "accelerated", "cycles"])
def test_a_model_built_within_the_users_stands_alone(name):
    fit = stored(name)
    alone = fit.model.build(fit.data)
    with pytensor.config.change_flags(floatX="float32"), pm.Model("theirs") as theirs:
        built = fit.model.build(fit.data)
    assert not theirs.named_vars
    assert set(built.named_vars) == set(alone.named_vars)
    assert {variable.dtype for variable in built.value_vars + built.data_vars} == {"float64"}


def test_a_prior_is_checked_apart_from_the_users_model(turbo):
    with pm.Model(check_bounds=False) as theirs:
        for beta in (1.234, 2.345):
            br.LifeModel(priors={"shape": br.Prior("Gamma", alpha=2, beta=beta)}).build(turbo)
        with pytest.raises(br.ModelError, match="cannot be used"):
            br.LifeModel(priors={"shape": br.Prior("Gamma", alpha=2, beta=-1)}).build(turbo)
    assert not theirs.named_vars


def printed(script, **environment):
    command = [sys.executable, "-c", script]
    done = subprocess.run(command, env=os.environ | environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout + done.stderr


def test_each_kind_of_cpu_has_its_own_kernels(monkeypatch):
    script = "from bayesrel.inference import _cache; print(_cache._folder(()))"
    assert printed(script).strip() == str(here := _cache._folder(()))
    monkeypatch.setattr(_entries, "environment", _entries.environment.__wrapped__)
    assert _cache._folder(()) == here
    monkeypatch.setattr(_entries, "host", lambda: ("x86_64-unknown-linux-gnu", "another", ""))
    assert _cache._folder(()) != here


@pytest.mark.slow
@pytest.mark.required
def test_a_process_in_single_precision_and_without_gxx_fits_the_same(tmp_path, turbo):
    script = (
        "import bayesrel as br; data = br.datasets.load('engine_turbo')\n"
        "print(br.LifeModel('exponential').fit(data, seed=1)['scale'].draws.sum().item())"
    )
    flags = f"{os.environ.get('PYTENSOR_FLAGS', '')},floatX=float32".lstrip(",")
    for _ in ("cold", "warm"):
        said = printed(script, PATH="", PYTENSOR_FLAGS=flags, BAYESREL_CACHE_DIR=str(tmp_path))
        assert said.strip() == str(draws(turbo).sum().item())


def entry(root, name, days, size=10):
    (folder := root / name).mkdir(parents=True)
    (folder / "code").write_bytes(bytes(size))
    os.utime(folder, (time.time() - days * DAY,) * 2)
    return folder


def kernel(number):
    return f"kernel-{number:032x}"


def test_only_kernels_that_nobody_uses_are_pruned(tmp_path):
    kept = [entry(tmp_path, name, 400) for name in ("runs", "kernel-notes", kernel(1))]
    kept.append(entry(tmp_path, kernel(2), 29))
    entry(tmp_path, kernel(3), 31).with_suffix(".lock").touch()
    (orphan := tmp_path / f"{kernel(4)}.lock").touch()
    os.utime(orphan, (0, 0))
    compiling = tmp_path / f"{kernel(1)}.lock"
    with inside(lambda: FileLock(compiling)):
        _pruning.prune(tmp_path)
        assert set(tmp_path.iterdir()) == {*kept, compiling}
    assert all((folder / "code").exists() for folder in kept)


def test_a_full_cache_loses_the_kernels_longest_unused(tmp_path, monkeypatch):
    monkeypatch.setattr(_pruning, "_MOST_BYTES", 250)
    folders = [entry(tmp_path, kernel(days), days, size=100) for days in (3, 1, 4, 2)]
    _pruning.prune(tmp_path)
    assert [folder.exists() for folder in folders] == [False, True, False, True]


@pytest.mark.xdist_group("cache")
def test_a_compile_prunes_and_a_load_counts_as_use(cold, tmp_path, turbo):
    old = entry(tmp_path / "cache", kernel(1), 31)
    expected = draws(turbo)
    assert not old.exists()
    (folder,) = filter(os.path.isdir, (tmp_path / "cache").iterdir())
    os.utime(folder, (0, 0))
    _cache._loaded.clear()
    draws(turbo)
    _pruning.prune(tmp_path / "cache")
    assert folder.exists()
    os.utime(folder, (0, 0))
    _pruning.prune(tmp_path / "cache")
    assert not folder.exists()
    np.testing.assert_array_equal(draws(turbo), expected)
