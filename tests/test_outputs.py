"""No output replaces an input, and none is left half-written."""

import ctypes
import os
import shutil
import signal
import stat
import subprocess
import sys
import threading
import time
from contextlib import contextmanager
from pathlib import Path

import pandas as pd
import pytest
import xarray as xr

import bayesrel as br
from bayesrel import _scratch, cli
from bayesrel._files import replacing
from bayesrel.report._page import Page, write_html
from support import ROOT, TURBO_MODEL

SMALL, LARGE = pd.DataFrame({"x": [1]}), pd.DataFrame({"x": range(2000)})
WRITERS = {
    "out.nc": lambda fit, path: fit.save(path),
    "out.html": lambda _, path: write_html(Page("title", "", [], []), path),
    "out.xlsx": lambda _, path: br.export(LARGE, path),
    "out.csv": lambda _, path: br.export(LARGE, path),
}


def contents(folder):
    return {file.name: file.read_bytes() for file in folder.iterdir()}


@contextmanager
def disk_full_after(size):
    resource = pytest.importorskip("resource")
    usual = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, usual[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, usual)


@pytest.fixture
def table(tmp_path):
    return Path(shutil.copy(ROOT / "data/engine_turbo.csv", tmp_path / "data.csv"))


@pytest.mark.both_versions
@pytest.mark.parametrize("name", WRITERS)
def test_a_full_disk_leaves_the_older_file_and_nothing_else(turbo_fit, tmp_path, name):
    (tmp_path / name).write_bytes(b"older")
    with pytest.raises(br.DataError, match=f"Cannot write .*{name}"), disk_full_after(1000):
        WRITERS[name](turbo_fit, tmp_path / name)
    assert contents(tmp_path) == {name: b"older"}


@pytest.mark.parametrize("name", WRITERS)
def test_so_does_ctrl_c(turbo_fit, tmp_path, monkeypatch, name):
    def interrupted(_):
        raise KeyboardInterrupt

    (tmp_path / name).write_bytes(b"older")
    monkeypatch.setattr(os, "fsync", interrupted)
    with pytest.raises(KeyboardInterrupt):
        WRITERS[name](turbo_fit, tmp_path / name)
    assert contents(tmp_path) == {name: b"older"}


@pytest.fixture
def interruptible():
    # A shell's background job ignores the signal.
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


def test_the_command_ends_quietly_on_a_ctrl_c_in_a_callback(interruptible, monkeypatch, capsys):
    def callback():
        raise KeyboardInterrupt

    def compiling(*_):
        ctypes.CFUNCTYPE(None)(callback)()
        for _ in range(1000):
            time.sleep(0.01)

    monkeypatch.setattr(cli, "run_file", compiling)
    monkeypatch.setattr(sys, "argv", ["bayesrel", "run", "study.toml"])
    # So that pytest's own comes back.
    monkeypatch.setattr(sys, "unraisablehook", sys.unraisablehook)
    with pytest.raises(SystemExit) as ended:
        cli.main()
    assert (ended.value.code, capsys.readouterr().err) == (130, "")


def test_ctrl_c_waits_until_hdf5_has_finished(interruptible, turbo_fit, tmp_path, monkeypatch):
    finished = []

    def writing(*_, **__):
        time.sleep(0.05)
        signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
        time.sleep(0.05)
        finished.append(True)

    monkeypatch.setattr(xr.DataTree, "to_netcdf", writing)
    with pytest.raises(KeyboardInterrupt):
        turbo_fit.save(tmp_path / "out.nc")
    assert (finished, contents(tmp_path)) == ([True], {})


def test_the_files_of_an_export_are_replaced_together(tmp_path):
    br.export({"a": SMALL, "b": SMALL}, tmp_path / "out.csv")
    before = contents(tmp_path)
    with pytest.raises(br.DataError, match=r"out_b\.csv"), disk_full_after(1000):
        br.export({"a": 2 * SMALL, "b": LARGE}, tmp_path / "out.csv")
    assert contents(tmp_path) == before


def test_no_result_is_exported_over_a_table_that_was_read(table, turbo_fit):
    before, data = table.read_bytes(), br.read(table)
    b10 = TURBO_MODEL.fit(data, seed=1).life().percentile(10)
    for result in (b10, data.to_frame(), br.classical.kaplan_meier(data)):
        with pytest.raises(br.DataError, match="it is an input"):
            br.export(result, table)
    assert table.read_bytes() == before


@pytest.mark.parametrize("link", [os.symlink, os.link])
@pytest.mark.parametrize("name", ["out.nc", "out.html", "out_b.csv"])
def test_a_link_to_an_input_is_that_input(table, tmp_path, link, name):
    fit = TURBO_MODEL.fit(br.read(table), seed=1)
    link(table, tmp_path / name)
    before = contents(tmp_path)
    write = {"out.nc": fit.save, "out.html": fit.report}.get(
        name, lambda _: br.export({"a": SMALL, "b": SMALL}, tmp_path / "out.csv")
    )
    with pytest.raises(br.DataError, match="it is an input"):
        write(tmp_path / name)
    assert contents(tmp_path) == before


def test_a_link_does_not_hide_the_kind_of_a_file(table, turbo_fit, tmp_path):
    (tmp_path / "out.nc").symlink_to(table)
    with pytest.raises(br.DataError, match="another kind of file"):
        turbo_fit.save(tmp_path / "out.nc")


@pytest.mark.parametrize("name", ["fit.nc", "fit.html"])
def test_a_loaded_fit_keeps_its_own_file(turbo_fit, tmp_path, name):
    loaded = br.load(turbo_fit.save(tmp_path / name))
    for write in (loaded.save, loaded.report):
        with pytest.raises(br.DataError, match="it is an input"):
            write(tmp_path / name)
    assert br.load(loaded.save(tmp_path / "copy.nc")).seed == turbo_fit.seed


def test_targets_that_are_no_files(turbo_fit, tmp_path):
    os.mkfifo(tmp_path / "pipe.nc")
    with pytest.raises(br.DataError, match="a device or a pipe"):
        turbo_fit.save(tmp_path / "pipe.nc")
    with pytest.raises(br.DataError, match="too long"):
        turbo_fit.save(tmp_path / f"{'x' * 300}.nc")


@pytest.mark.parametrize("held", ["out_a.csv", "out_b.csv", "out_c.csv"])
def test_a_file_that_is_open_in_excel_stops_the_whole_export(tmp_path, monkeypatch, held):
    def as_on_windows(method):
        def call(*arguments, **options):
            if tmp_path / held in arguments:
                raise PermissionError(13, "Permission denied")
            return method(*arguments, **options)

        return call

    br.export(dict.fromkeys("abc", SMALL), tmp_path / "out.csv")
    before = contents(tmp_path)
    with monkeypatch.context() as patch:
        for name in ("open", "replace"):
            patch.setattr(Path, name, as_on_windows(getattr(Path, name)))
        with pytest.raises(br.DataError, match=f"{held}: it is in use.*close it in Excel"):
            br.export(dict.fromkeys("abc", LARGE), tmp_path / "out.csv")
        with pytest.raises(br.DataError, match=r"cannot be read.*close it in Excel"):
            br.read(tmp_path / held)
    assert contents(tmp_path) == before


def test_so_is_one_named_that_is_opened_at_the_last_moment(tmp_path, monkeypatch):
    def denied(*_):
        error = PermissionError(13, "Access is denied")
        error.winerror = 5
        raise error

    monkeypatch.setattr(Path, "replace", denied)
    with pytest.raises(br.DataError, match=r"out\.csv.*close it in Excel"):
        br.export(SMALL, tmp_path / "out.csv")
    assert contents(tmp_path) == {}


def test_windows_takes_a_name_with_brackets_as_it_is(tmp_path, monkeypatch, capsys):
    class Windows:
        name = "nt"

        def __getattr__(self, name):
            return getattr(os, name)

    (tmp_path / "export[1].csv").write_text("hours\n111\n")
    (tmp_path / "export1.csv").write_text("hours\n222\n")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("typer.core.os", Windows())
    monkeypatch.setattr(sys, "argv", ["bayesrel", "check", "export[1].csv"])
    monkeypatch.setattr(sys, "unraisablehook", sys.unraisablehook)
    with pytest.raises(SystemExit):
        cli.main()
    assert "111" in capsys.readouterr().out


@pytest.mark.parametrize("name", ["t.pptx", "T.PPTX", "t.doc", "t.xls", "t.png", "t.md", "t.json"])
def test_a_report_is_not_named_as_another_format(turbo_fit, tmp_path, name):
    with pytest.raises(br.DataError, match=r"in that format.*ends in \.html"):
        turbo_fit.report(tmp_path / name)
    assert contents(tmp_path) == {}


@pytest.mark.parametrize("name", ["t", "t.htm", "run.v2", "pumps 2025.06"])
def test_a_name_that_promises_no_other_format_will_do(turbo_fit, tmp_path, name):
    turbo_fit.report(tmp_path / name)
    assert b"<html" in contents(tmp_path)[name]
    assert br.load(turbo_fit.save(tmp_path / f"{name}.pkl")).seed == turbo_fit.seed


@pytest.mark.skipif(os.name == "nt", reason="Windows has no modes")
@pytest.mark.parametrize("mode", [0o600, 0o664, 0o444], ids=oct)
@pytest.mark.parametrize("name", WRITERS)
def test_a_replaced_file_keeps_its_mode(turbo_fit, tmp_path, name, mode):
    (tmp_path / name).write_bytes(b"older")
    (tmp_path / name).chmod(mode)
    WRITERS[name](turbo_fit, tmp_path / name)
    assert contents(tmp_path)[name] != b"older"
    assert stat.S_IMODE((tmp_path / name).stat().st_mode) == mode
    with replacing(tmp_path / name) as scratch:
        scratch.write_bytes(b"private")
        assert not scratch.stat().st_mode & 0o077


STALLED_WRITER = """
import sys
from pathlib import Path
from bayesrel._files import replacing
with replacing(Path(sys.argv[1])) as scratch:
    scratch.write_bytes(b"theirs")
    print(flush=True)
    input()
"""


@pytest.mark.parametrize("killed", [True, False])
def test_a_write_clears_up_after_a_killed_process_and_spares_a_living_one(tmp_path, killed):
    command = [sys.executable, "-c", STALLED_WRITER, tmp_path / "theirs.nc"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as other:
        other.stdout.readline()
        if killed:
            other.kill()
            other.wait()
        assert len(list(tmp_path.glob(".*.partial"))) == 1
        br.export(SMALL, tmp_path / "ours.csv")
        other.communicate(None if killed else b"\n")
    assert set(contents(tmp_path)) == ({"ours.csv"} if killed else {"ours.csv", "theirs.nc"})


def test_a_scratch_file_without_a_lock_on_this_machine_goes_by_its_age(tmp_path):
    old, recent = ".0123456789abcdef.partial", ".fedcba9876543210.partial"
    foreign, users = ".0123456789abcdef-00000000.partial", ".download.partial"
    for name in (old, recent, foreign, f"{foreign}.lock", users):
        (tmp_path / name).touch()
    for name in (old, users):
        os.utime(tmp_path / name, (0, time.time() - 25 * 3600))
    br.export(SMALL, tmp_path / "out.csv")
    assert set(contents(tmp_path)) == {"out.csv", recent, foreign, f"{foreign}.lock", users}


def test_a_file_system_without_locks_takes_an_export(tmp_path, monkeypatch):
    def unsupported(*_, **__):
        raise NotImplementedError

    monkeypatch.setattr(_scratch.FileLock, "acquire", unsupported)
    br.export(dict.fromkeys("ab", SMALL), tmp_path / "out.csv")
    assert set(contents(tmp_path)) == {"out_a.csv", "out_b.csv"}
