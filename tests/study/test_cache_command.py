import json
import os

import pytest
from filelock import FileLock
from typer.testing import CliRunner

import bayesrel as br
from bayesrel.cli import _app
from bayesrel.inference import _cache
from bayesrel.study import _cache_command
from support import ROOT
from threads import inside

STUDY = f"""version = 1
[data]
file = {json.dumps(str(ROOT / "data" / "engine_turbo.csv"))}
[model]
family = "exponential"
"""
OLD = f"kernel-{7:032x}"


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("BAYESREL_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setattr(_cache, "_loaded", {})
    (tmp_path / "study.toml").write_text(STUDY, "utf-8")
    return tmp_path / "cache"


def command(*arguments):
    return CliRunner().invoke(_app, ["cache", *arguments], catch_exceptions=False)


def test_warming_spares_a_later_fit_its_compiling(cache, turbo, monkeypatch):
    assert command().stdout == f"The compile cache in {cache} is empty.\n"
    (row,) = json.loads(command("warm", "study.toml", "--json").stdout)["contents"]
    size = sum(file.stat().st_size for file in cache.glob("*/*"))
    assert (row["for"], row["entries"], row["bytes"]) == ("life", 1, size)
    assert {path.name for path in cache.parent.iterdir()} == {"cache", "study.toml"}
    _cache._loaded.clear()
    monkeypatch.setattr(_cache, "Graphs", None)
    assert br.LifeModel("exponential").fit(turbo, seed=1).diagnostics.ok


def test_by_default_it_is_warmed_with_every_example(cache, monkeypatch):
    (cache / OLD).mkdir(parents=True)
    studies = []
    monkeypatch.setattr(_cache_command, "run_file", lambda study, _: studies.append(study))
    assert command("warm").exit_code == 0
    assert studies == sorted((ROOT / "models").glob("*.toml"))


def test_clearing_spares_kept_runs_and_what_is_being_compiled(cache):
    for name in (OLD, "runs"):
        (cache / name).mkdir(parents=True)
        (cache / name / "file").write_bytes(bytes(250_000))
    shown = command("show").stdout
    assert "holds 250 kB" in shown
    assert "other versions or machines" in shown
    with inside(lambda: FileLock(cache / f"{OLD}.lock")):
        result = command("clear")
    assert (result.exit_code, "1 could not be removed" in result.stderr) == (2, True)
    assert "is empty" in command("clear").stdout
    assert [path.name for path in cache.rglob("*")] == ["runs", "file"]


@pytest.mark.parametrize(
    ("arguments", "says"),
    [
        (["clear", "study.toml"], "Only warm takes study files"),
        (["warm", "absent.toml"], "absent.toml"),
        (["warm", "study.toml"], "Set BAYESREL_CACHE_DIR"),
        (["purge"], "purge"),
    ],
)
def test_mistakes(cache, monkeypatch, arguments, says):
    monkeypatch.setenv("BAYESREL_CACHE_DIR", os.devnull)
    result = command(*arguments)
    assert (result.exit_code, says in result.stderr) == (2, True)
