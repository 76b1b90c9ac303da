"""The caches of Numba, PyTensor and ArviZ, in a home folder of the test's own."""

import os
import subprocess
import sys

import numba
import pytest

from bayesrel._machine_code import sealed_cache

FIT = "br.LifeModel('exponential').fit(br.datasets.load('engine_turbo'), seed=1)['scale'].median"
PHASES = "br.Life.phase_type([1, 0], [[-1, 1], [0, -1]]).hazard(3).median"
SETTINGS = ("XDG_", "BAYESREL_", "PYTENSOR_", "NUMBA_", "MPL")


def flip(file):
    code = bytearray(file.read_bytes())
    code[len(code) // 4 :: 101] = bytes(byte ^ 0xFF for byte in code[len(code) // 4 :: 101])
    file.write_bytes(code)


def cut(file):
    file.write_bytes(file.read_bytes()[:17])


def block(file):
    file.unlink()
    file.mkdir()


def double(x):
    return 2 * x


@pytest.mark.both_versions
@pytest.mark.parametrize(("damage", "mended"), [(flip, 1), (cut, 1), (block, 0)])
def test_damaged_code_is_a_miss(tmp_path, monkeypatch, damage, mended):
    def hits():
        with sealed_cache():
            function = numba.njit(cache=True)(double)
        assert (function(2), function(0.25)) == (4, 0.5)
        return sum(function.stats.cache_hits.values())

    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    assert (hits(), hits()) == (0, 2)
    damage(next(tmp_path.rglob("*.nbc")))
    assert (hits(), hits()) == (1, 1 + mended)


def answers(home, processes=1):
    """From new processes that run side by side."""
    environment = {k: v for k, v in os.environ.items() if not k.startswith(SETTINGS)}
    environment |= {"HOME": str(home), "NUMBA_CACHE_DIR": str(home / "numba")}
    command = [sys.executable, "-c", f"import bayesrel as br; print({FIT}, {PHASES})"]
    running = [
        subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, text=True)
        for _ in range(processes)
    ]
    printed = [process.communicate()[0] for process in running]
    assert [process.returncode for process in running] == [0] * processes
    for text in printed:
        scale, hazard = map(float, text.split())
        assert 10000 < scale < 30000
        assert hazard == pytest.approx(3 / 4)
    return printed


@pytest.mark.slow
def test_a_home_that_cannot_be_written(tmp_path):
    (tmp_path / "file").touch()
    assert len(answers(tmp_path / "file" / "home")) == 1


@pytest.mark.slow
def test_two_processes_share_caches_which_are_then_damaged(tmp_path):
    first, second = answers(tmp_path, processes=2)
    assert first == second
    assert list((tmp_path / "numba").rglob("*.nbc"))
    assert list(tmp_path.rglob("kernel.o"))
    for damage, pattern in ((flip, "*.nbc"), (flip, "*.o"), (cut, "*")):
        for file in filter(os.path.isfile, tmp_path.rglob(pattern)):
            damage(file)
        assert answers(tmp_path) == [first]


NAMESAKES = """
import numba, runpy, sys
from bayesrel._machine_code import sealed_cache
with sealed_cache():
    one, other = (runpy.run_path(path, run_name="__main__")["scaled"] for path in sys.argv[1:])
    print(*numba.njit(lambda x: (one(x), other(x)))(1.0))
"""


@pytest.mark.slow
@pytest.mark.required
def test_namesakes_from_two_processes_keep_their_own_code(tmp_path):
    files = [tmp_path / f"times_{n}.py" for n in (2, 3)]
    for n, file in zip((2, 3), files, strict=True):
        source = f"import numba\n@numba.njit(cache=True)\ndef scaled(x):\n    return {n} * x\n"
        file.write_text(source, "utf-8")

    def printed(*paths):
        command = [sys.executable, "-c", NAMESAKES, *map(str, paths)]
        environment = os.environ | {"PYTHONHASHSEED": "0"}
        return subprocess.check_output(command, env=environment, text=True).split()

    assert [printed(file, file) for file in files] == [["2.0"] * 2, ["3.0"] * 2]
    assert printed(*files) == ["2.0", "3.0"]
