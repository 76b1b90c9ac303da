import json
import os
import shutil
import warnings
import zlib

import pandas as pd
import pytest

import bayesrel as br
from bayesrel import _version
from bayesrel._messages import as_caution
from bayesrel.inference._diagnostics import Diagnostics
from bayesrel.many import _job, _store
from bayesrel.many._summary import Summary
from fleets import WEIBULL, Here, Interrupted, fleet, rows, run, same
from support import ROOT

FIXTURES = ROOT / "tests" / "fixtures"


@pytest.fixture(scope="module")
def first(tmp_path_factory):
    path = tmp_path_factory.mktemp("kept") / "kept.jsonl"
    return run(fleet("AB"), keep=path), path


@pytest.fixture
def kept(first, tmp_path):
    return shutil.copy(first[1], tmp_path / "kept.jsonl")


@pytest.fixture
def cache():
    return _store._runs_folder()


def test_kept_parts_are_not_fitted_again(first, kept):
    executor, before = Here(), kept.read_bytes()
    again = run(fleet("AB"), executor, keep=kept, seed=None)
    same(again, first[0])
    assert (executor.count, again.n_reused, again.seed, kept.read_bytes()) == (0, 2, 1, before)
    assert [type(json.loads(line)) for line in before.splitlines()] == [dict] * 4


@pytest.mark.parametrize(("column", "value"), [("hours", 12.0), ("status", "suspended")])
def test_only_changed_and_new_parts_are_fitted(kept, column, value):
    table = fleet("ABC")
    table.loc[table.query("part == 'B' and status == 'failed'").index[0], column] = value
    again = run(table, keep=kept)
    assert again.n_reused == 1
    same(again, run(table))


class Refusing(Here):
    def submit(self, task):
        return super().submit(lambda: "Not needed.")


@pytest.mark.parametrize(
    "change",
    [
        {"seed": 2},
        {"draws": 999},
        {"chains": 3},
        {"prob": 0.8},
        {"percentiles": [5]},
        {"model": br.LifeModel("lognormal")},
        {"model": br.LifeModel(priors={"shape": 2})},
        {"table": br.read(fleet("AB"), time_unit="days")},
        {"table": fleet("AB").assign(load=1)},
        {"table": fleet("AB").assign(count=2)},
        {"table": fleet("BA")},
    ],
)
def test_nothing_stale_is_reused(kept, change):
    assert run(**{"table": fleet("AB")} | change, executor=Refusing(), keep=kept).n_reused == 0


def test_conditions_and_covariates_are_part_of_the_key(kept, monkeypatch):
    stand_in = Summary({}, {}, False, Diagnostics(0, 1.0, 500.0), [], {})
    monkeypatch.setattr("bayesrel.many._run.fit_part", lambda *_: stand_in)

    def reused(load, at):
        table, model = fleet("AB").assign(load=load), br.ProportionalHazards("load")
        return run(table, model=model, at={"load": at}, keep=kept).n_reused

    assert [reused(1, 1), reused(1, 1), reused(2, 1), reused(1, 2)] == [0, 2, 0, 0]


@pytest.mark.parametrize("change", [(_version, "__version__", "99"), (_job, "_code", lambda: "")])
def test_another_release_fits_again_with_the_same_seed(kept, monkeypatch, change):
    monkeypatch.setattr(*change)
    again = run(fleet("AB"), keep=kept, seed=None)
    assert (again.n_reused, again.seed, again.failed) == (0, 1, {})


@pytest.mark.parametrize(
    "damage",
    [
        lambda text: text[:-40],
        lambda text: text[:-40] + b"\0\xff" * 20,
        lambda text: text.replace(b'"B10": [', b'"B10": [1', 1),
    ],
    ids=["torn", "garbage", "edited"],
)
def test_a_damaged_line_costs_only_its_part(first, kept, damage):
    kept.write_bytes(damage(kept.read_bytes()))
    for reused in (1, 2):
        again = run(fleet("AB"), keep=kept)
        assert again.n_reused == reused
        same(again, first[0])


def test_infinite_and_missing_figures_are_kept_apart(tmp_path):
    inf = float("inf")
    summary = Summary({"a": (None, -inf, inf)}, {}, True, Diagnostics(3, inf, 1.0), ["é\n"], {})
    store = _store.Store.at(tmp_path / "k.jsonl", None)
    store.begin(0)
    store.add("key", "\u2028\n", summary)
    assert _store.Store.at(store.path, None).get("key") == summary


@pytest.mark.parametrize(
    ("contents", "message"),
    [
        ('{"mine": 1}\n', "not a file of kept fits"),
        ("[1]", "not a file of kept fits"),
        ('{"format": "bayesrel many fits", "format_version": 2}', "Upgrade bayesrel"),
    ],
)
def test_other_files_are_left_alone(kept, contents, message):
    kept.write_text(contents)
    with pytest.raises(br.DataError, match=message):
        run(fleet("A"), keep=kept)
    assert kept.read_text() == contents


def test_the_input_is_left_alone(kept):
    fleet("A").to_csv(kept, index=False)
    with pytest.raises(br.DataError, match="it is an input"):
        run(kept, keep=kept)


def test_an_interrupted_run_resumes_unasked_with_its_seed(cache):
    with pytest.raises(KeyboardInterrupt) as caught:
        run(fleet("ABC"), Interrupted(after=2), seed=None)
    assert caught.value.__notes__ == ["2 of 3 parts are kept. Run it again to resume."]
    executor = Here()
    resumed = run(fleet("ABC"), executor, seed=None)
    assert (resumed.n_reused, executor.count, list(cache.iterdir())) == (2, 1, [])
    same(resumed, run(fleet("ABC"), seed=resumed.seed))


def test_a_warning_that_is_made_an_error_loses_no_fit():
    data = br.read(pd.concat([fleet("A"), rows("B", [0], "suspended")]))
    with warnings.catch_warnings(action="error"), pytest.raises(br.BayesrelWarning):
        br.fit_many(WEIBULL, data, executor=Here(), seed=1)
    assert run(data).n_reused == 1


def test_a_record_of_another_layout_is_passed_over(kept):
    record = b'{"seed": 5, "key": "of another release", "part": "A"}'
    line = b'\n{"crc32": "%08x", "record": %s}' % (zlib.crc32(record), record)
    kept.write_bytes(kept.read_bytes() + line)
    assert run(fleet("A"), Refusing(), keep=kept, seed=None).seed == 5


def test_abandoned_runs_leave_the_cache(cache):
    cache.mkdir()
    for name in ("old", "recent"):
        (cache / f"{name}.jsonl").touch()
    os.utime(cache / "old.jsonl", (0, 0))
    run(fleet("A"))
    assert [path.stem for path in cache.iterdir()] == ["recent"]


def test_a_cache_that_cannot_be_written_stops_nothing(first, cache):
    cache.write_text("A file where the folder should be.")
    same(run(fleet("AB")), first[0])


def test_a_file_that_fails_in_mid_run_loses_no_result(kept):
    class Removing(Here):
        def submit(self, task):
            kept.unlink(missing_ok=True)
            return super().submit(task)

    many = run(fleet("ABC"), Removing(), keep=kept)
    assert many.failed == {}
    assert "could not be kept" in many.cautions[-1]


def test_a_file_of_version_1_opens(tmp_path):
    kept = shutil.copy(FIXTURES / "v1_many.jsonl", tmp_path / "kept.jsonl")
    before = kept.read_bytes()
    assert run(fleet("A"), keep=kept, seed=None).seed == 7
    assert kept.read_bytes().startswith(before)


def test_kept_cautions_keep_their_codes_and_remedies(tmp_path):
    table, path = rows("new", [500.0] * 20, "suspended"), tmp_path / "kept.jsonl"
    first, again = (run(table, keep=path) for _ in range(2))
    assert again.n_reused == 1
    before, after = (
        [(c.code, c.remedy, c.parts) for c in map(as_caution, many._fitted["new"].cautions)]
        for many in (first, again)
    )
    assert after == before
    assert "no_failures" in [code for code, _, _ in after]
