import os
import subprocess
import sys

import pytest

import bayesrel as br
from bayesrel.inference import _cache

pytestmark = [pytest.mark.xdist_group("cache"), pytest.mark.both_versions]
MODEL = br.LifeModel("exponential")


@pytest.fixture
def compilations(tmp_path, monkeypatch):
    """An empty cache, and a list that grows each time a model is compiled."""
    calls, real = [], _cache.Graphs
    monkeypatch.setenv("BAYESREL_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setattr(_cache, "_loaded", {})
    monkeypatch.setattr(_cache, "Graphs", lambda program: calls.append(1) or real(program))
    return calls


def median(data):
    return MODEL.fit(data, seed=1)["scale"].median


def test_one_compilation_serves_other_data_and_other_processes(turbo, compilations):
    expected = median(turbo)
    assert median(br.datasets.load("six_units")) < 200
    assert len(compilations) == 1
    script = (
        "import sys, bayesrel as br\n"
        "fit = br.LifeModel('exponential').fit(br.datasets.load('engine_turbo'), seed=1)\n"
        "fit.life().percentile(10)\n"
        "slow = {'arviz', 'matplotlib', 'numba', 'pytensor', 'scipy.stats'} & set(sys.modules)\n"
        "assert not slow, slow\n"
        "fit.to_idata(prior=True, log_prior=True).log_likelihood['age'].sum()\n"
        "import nutpie; assert nutpie._lib is sys.modules['nutpie._lib']\n"
        "print(fit['scale'].median, 'pymc' in sys.modules)"
    )
    done = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    )
    assert done.stdout.split() == [repr(expected), "False"]


def test_prior_numbers_are_not_part_of_the_structure(turbo, compilations):
    for high in (90000, 200000):
        br.LifeModel("exponential", priors={"scale": br.Between(1000, high)}).fit(turbo, seed=1)
    assert len(compilations) == 1


def test_damaged_machine_code_is_compiled_again(turbo, compilations, tmp_path):
    expected = median(turbo)
    files = list(tmp_path.rglob("*.o"))
    assert files
    for file in files:
        code = bytearray(file.read_bytes())
        code[len(code) // 4] ^= 0xFF
        file.write_bytes(code)
    for _ in range(2):
        _cache._loaded.clear()
        assert median(turbo) == expected
    assert len(compilations) == 2


def test_a_cache_that_cannot_be_written_stops_nothing(turbo, compilations, monkeypatch):
    monkeypatch.setenv("BAYESREL_CACHE_DIR", os.devnull)
    assert 10000 < median(turbo) < 30000
