import json
import os
import signal
import subprocess
import sys
import time
from concurrent.futures import BrokenExecutor, Future, ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context

import psutil
import pytest
from typer.testing import CliRunner

import bayesrel as br
from bayesrel import _version
from bayesrel.cli import _app
from bayesrel.many import _job, _local
from fleets import WEIBULL, Here, fleet, run, same
from support import cautions_allowed

posix = pytest.mark.skipif(os.name != "posix", reason="sends POSIX signals")


def until(condition, seconds=240):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.02)
    return found


def alive(process):
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def n_kept(path):
    return path.read_text().count('"key"') if path.exists() else 0


def test_a_local_process_gives_the_rows_of_this_one_and_then_ends():
    many = br.fit_many(WEIBULL, br.read(fleet("AB")), workers=1, seed=1)
    same(many, run(fleet("AB")))
    assert not [p for p in psutil.Process().children() if "LokyProcess" in " ".join(p.cmdline())]


@posix
@pytest.mark.slow
def test_a_part_that_kills_its_process_stops_nothing_else():
    class Deadly(br.LifeModel):
        def fit(self, data, **options):
            if data.covariates["part"][0] == "C":
                os.kill(os.getpid(), signal.SIGKILL)
            return super().fit(data, **options)

    expected = run(fleet("ABC")).to_frame()
    with pytest.warns(br.BayesrelWarning, match="no fit for 1 of 3"):
        many = br.fit_many(Deadly(), br.read(fleet("ABC")), workers=2, seed=1)
    assert "died on each attempt (SIGKILL)" in many.failed["C"]
    assert many.to_frame()[:2].equals(expected[:2])
    assert not [p for p in psutil.Process().children() if "LokyProcess" in " ".join(p.cmdline())]


SCRIPT = """\
import signal, time
import bayesrel as br

class Stuck(br.LifeModel):
    def fit(self, data, **options):
        time.sleep(600 * (data.covariates["part"][0] > "B"))
        return super().fit(data, **options)

signal.signal(signal.SIGINT, signal.default_int_handler)
br.fit_many(Stuck(), br.read("t.csv"), keep="kept.jsonl", workers=2)
"""


@posix
@pytest.mark.slow
@pytest.mark.parametrize("how", ["Ctrl-C", "kill"])
def test_a_script_without_a_guard_is_stopped_leaves_no_worker_and_resumes(tmp_path, how):
    table, kept = tmp_path / "t.csv", tmp_path / "kept.jsonl"
    fleet("ABCD").to_csv(table, index=False)
    (tmp_path / "script.py").write_text(SCRIPT)
    run(fleet("A"))
    options = {"cwd": tmp_path, "stderr": subprocess.PIPE, "text": True, "start_new_session": True}
    with subprocess.Popen([sys.executable, "script.py"], **options) as script:
        try:
            until(lambda: n_kept(kept) == 2 or script.poll() is not None)
            children = psutil.Process(script.pid).children(recursive=True)
            assert len(children) >= 2
            if how == "kill":
                script.kill()
            else:
                os.killpg(script.pid, signal.SIGINT)
            errors = script.communicate(timeout=60)[1]
            until(lambda: not any(map(alive, children)), 60)
        finally:
            script.kill()
    if how == "Ctrl-C":
        assert errors.count("Traceback") == 1
        assert "of 4 parts are kept" in errors
    resumed = run(table, keep=kept, seed=None)
    assert resumed.n_reused == 2
    same(resumed, run(table, seed=resumed.seed))


@posix
def test_a_dask_cluster_loses_a_worker_in_mid_run(tmp_path, monkeypatch):
    from distributed import Client, LocalCluster

    gate, kept, table = tmp_path / "gate", tmp_path / "kept.jsonl", fleet("ABCDEF")

    class Held(br.LifeModel):
        """The first worker to begin part D says who it is, and waits there to be killed."""

        def fit(self, data, **options):
            if data.covariates["part"][0] == "D" and not gate.exists():
                gate.write_text(str(os.getpid()))
                time.sleep(600)
            return super().fit(data, **options)

    expected = run(table)
    monkeypatch.chdir(tmp_path)
    with (
        ThreadPoolExecutor(1) as aside,
        LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
            local_directory=str(tmp_path),
        ) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        workers = client.run(os.getpid).values()
        running = aside.submit(
            br.fit_many, Held(), br.read(table), "part", client, keep=kept, seed=1
        )
        victim = int(until(lambda: gate.exists() and gate.read_text()))
        until(lambda: n_kept(kept))
        assert victim in workers
        assert (n_kept(kept) < 6, running.done()) == (True, False)
        os.kill(victim, signal.SIGKILL)
        same(running.result(240), expected)

        table[:30].to_csv("t.csv", index=False)
        flags = ["fit-many", "t.csv", "--scheduler", cluster.scheduler_address, "--json"]
        (row,) = json.loads(CliRunner().invoke(_app, flags, catch_exceptions=False).stdout)["parts"]
        assert row["B10_median"] == expected.to_frame().loc["A", "B10_median"]


@posix
def test_a_part_that_kills_dask_workers_is_begun_only_twice(tmp_path):
    from distributed import Client, LocalCluster

    class Deadly(br.LifeModel):
        def fit(self, data, **options):
            if data.covariates["part"][0] == "A":
                (tmp_path / f"{os.getpid()}.died").touch()
                os.kill(os.getpid(), signal.SIGKILL)
            return super().fit(data, **options)

    expected = run(fleet("AB")).to_frame()
    with (
        LocalCluster(
            n_workers=1,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
            local_directory=str(tmp_path),
        ) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        with pytest.warns(br.BayesrelWarning, match="no fit for 1 of 2"):
            many = br.fit_many(Deadly(), br.read(fleet("AB")), "part", client, seed=1)
        notes = cluster.scheduler.task_metadata
        assert [notes[key] for key in notes if key.startswith("bayesrel")] == [{}]
    assert "died on each attempt" in many.failed["A"]
    assert len(list(tmp_path.glob("*.died"))) == 2
    assert many.to_frame()[1:].equals(expected[1:])


def test_a_lost_scheduler_ends_the_run():
    from distributed import Client, LocalCluster

    quiet = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with (
        ThreadPoolExecutor(1) as aside,
        LocalCluster(
            n_workers=0, host="127.0.0.1", dashboard_address=None, scheduler_kwargs=quiet
        ) as cluster,
        Client(cluster.scheduler_address, timeout=2, set_as_default=False) as client,
        cautions_allowed(),
    ):
        running = aside.submit(br.fit_many, WEIBULL, br.read(fleet("AB")), "part", client)
        until(lambda: len(cluster.scheduler.tasks) == 2)
        cluster.close()
        assert list(running.result(240).failed) == ["A", "B"]


class Failing(Here):
    """Loses the tasks with these numbers, and takes none after the ``last``."""

    def __init__(self, lost, last=99):
        super().__init__()
        self.lost, self.last = lost, last

    def submit(self, task):
        if self.count >= self.last:
            raise BrokenExecutor("gone")
        if self.count not in self.lost:
            return super().submit(task)
        self.count += 1
        future = Future()
        future.set_exception(ConnectionError("no answer"))
        return future


def test_a_lost_task_is_tried_once_more():
    same(run(fleet("AB"), Failing({0})), run(fleet("AB")))
    errors = run(fleet("AB"), Failing({0, 2})).failed
    assert errors == {"A": "No result came back from two attempts (ConnectionError: no answer)."}


def test_after_an_executor_breaks_the_same_call_fits_the_rest():
    expected = run(fleet("ABC"))
    errors = run(fleet("ABC"), Failing({1}, last=2)).failed
    assert errors == dict.fromkeys(
        "BC", "Not fitted, because the workers stopped (BrokenExecutor: gone)."
    )
    again = run(fleet("ABC"))
    assert again.n_reused == 1
    same(again, expected)


@pytest.mark.parametrize("change", [(_version, "__version__", "99"), (_job, "_code", lambda: "99")])
def test_a_worker_of_another_release_is_not_believed(monkeypatch, change):
    class Elsewhere(Here):
        def submit(self, task):
            monkeypatch.setattr(*change)
            return super().submit(task)

    assert "Install the same one" in run(fleet("A"), Elsewhere()).failed["A"]


def test_workers_that_cannot_start_are_not_tried_for_every_part(monkeypatch):
    monkeypatch.setattr(_local, "_start", os._exit)
    with pytest.warns(br.BayesrelWarning, match="no fit for 26 of 26"):
        many = br.fit_many(WEIBULL, br.read(fleet(map(chr, range(65, 91)))), workers=1)
    assert all("cannot start" in reason for reason in many.failed.values())


@pytest.mark.slow
def test_the_standard_process_pool():
    with ProcessPoolExecutor(2, get_context("spawn")) as executor:
        same(run(fleet("ABC"), executor), run(fleet("ABC")))


@pytest.mark.slow
def test_workers_compile_a_kernel_once_between_them(tmp_path, monkeypatch):
    monkeypatch.setenv("BAYESREL_CACHE_DIR", str(tmp_path))

    class Watched(br.LifeModel):
        def fit(self, data, **options):
            fit = super().fit(data, **options)
            (tmp_path / f"{os.getpid()}.compiled").write_text(str("pymc" in sys.modules))
            return fit

    br.fit_many(Watched("exponential"), br.read(fleet("AB")), workers=2, seed=1)
    assert sorted(path.read_text() for path in tmp_path.glob("*.compiled")) == ["False", "True"]
