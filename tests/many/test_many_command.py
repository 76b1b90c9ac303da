import json
import sys
from pathlib import Path

import pandas as pd
import pytest
from typer.testing import CliRunner

from bayesrel import DataError
from bayesrel.cli import _app
from bayesrel.many._dispatch import pool_maker
from bayesrel.report import _export
from bayesrel.study import _many
from fleets import Here, Interrupted, fleet, rows, run


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    # Starting processes takes seconds, and has its own tests.
    monkeypatch.setattr(_many, "pool_maker", lambda *_: pool_maker(Here(), None))
    fleet(["007", "7"]).to_csv("t.csv", index=False)


def fit_many(*flags):
    return CliRunner().invoke(_app, ["fit-many", "t.csv", *flags], catch_exceptions=False)


def test_the_table_is_that_of_the_library():
    done = fit_many("--percentile", "5", "--prob", "0.8", "--seed", "3", "--keep", "k.jsonl")
    assert (done.exit_code, done.stderr) == (0, "")
    assert "2 of 2 parts fitted" in done.stdout
    table = pd.read_csv("t_parts.csv", dtype={"part": str})
    expected = run("t.csv", percentiles=[5], prob=0.8, seed=3, keep="k.jsonl")
    assert (table["part"].tolist(), expected.n_reused) == (["007", "7"], 2)
    assert table["B5_lower"].tolist() == pytest.approx(
        expected.to_frame()["B5_lower"].tolist(), rel=1e-14
    )


def test_a_part_without_a_fit_gives_status_1_and_the_rest_of_the_table():
    table = pd.concat([fleet("A"), rows("B", [0], "suspended"), rows("C", [9], "suspended")])
    table.rename(columns={"part": "item"}).to_csv("t.csv", index=False)
    done = fit_many("--by", "item", "--json", "--out", "o.xlsx")
    result = json.loads(done.stdout)
    assert (done.exit_code, result["by"], Path("o.xlsx").exists()) == (1, "item", True)
    assert [(p["part"], p["B10_median"] is None, bool(p["error"])) for p in result["parts"]] == [
        ("A", False, False),
        ("B", True, True),
        ("C", True, False),
    ]


def test_dates_can_be_the_table():
    start, hours = pd.Timestamp("2020-01-01"), fleet("AB")
    failed = (start + pd.to_timedelta(hours["hours"], "D")).where(hours["status"] == "failed")
    hours[["part"]].assign(in_service=start, failed=failed).to_csv("t.csv", index=False)
    done = fit_many("--kind", "dates", "--option", "as_of=2026-01-01", "--time-unit", "days")
    assert (done.exit_code, done.stderr) == (0, "")
    assert "2 of 2 parts fitted" in done.stdout


def test_a_table_that_cannot_be_written_loses_no_fit(monkeypatch):
    def locked(_):
        raise DataError("The file is open in another program.")

    with monkeypatch.context() as patch:
        patch.setattr(_export, "replacing", locked)
        done = fit_many()
    assert (done.exit_code, "the same command resumes" in done.stderr) == (2, True)
    assert json.loads(fit_many("--json").stdout)["n_reused"] == 2


def test_ctrl_c_says_what_is_kept(monkeypatch):
    monkeypatch.setattr(_many, "pool_maker", lambda *_: pool_maker(Interrupted(after=1), None))
    done = fit_many()
    assert (done.exit_code, Path("t_parts.csv").exists()) == (130, False)
    assert "1 of 2 parts are kept" in done.stderr


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--out", "t.csv"], "it is an input"),
        (["--out", "t.html"], "ends in .xlsx or .csv"),
        (["--by", "lot"], "no column 'lot'"),
        (["--formula", "load"], "Give --use COLUMN=VALUE"),
        (["--formula", "load", "--pool", "lot"], "--pool cannot go with"),
        (["--scheduler", "ADDRESS", "--workers", "2"], "its own workers"),
        (["--scheduler", "ADDRESS"], 'pip install ".[dask]"'),
    ],
)
def test_bad_input_gives_status_2(flags, message, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    done = fit_many(*flags)
    assert (done.exit_code, done.stdout) == (2, "")
    assert message in done.stderr
