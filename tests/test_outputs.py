"""No output replaces an input, and none is left half-written."""

import ctypes
import os
import shutil
import signal
import sys
import threading
import time
from contextlib import contextmanager
from pathlib import Path

import pandas as pd
import pytest
import xarray as xr

import bayesrel as br
from bayesrel import cli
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
