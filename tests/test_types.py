"""The manual's examples pass mypy, and the main calls have the types that they should."""

import doctest
import inspect
import re
import subprocess
import sys

import pytest

import interface
from support import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
CALLS = """
from typing import assert_type

import numpy as np
import pandas as pd

import bayesrel as br

data = br.datasets.load("engine_turbo")
assert_type(data, br.LifeData)
assert_type(br.datasets.load("devices_simulated"), br.CycleLog)
assert_type(br.read("lives.csv"), br.LifeData)
assert_type(br.read_profile("load.csv"), br.Profile)
assert_type(br.read_profile("load.csv", by="plan"), dict[str, br.Profile])

assert_type(br.LifeModel().fit(data, sampler="pymc"), br.Fit)
assert_type(br.LifeModel().mle(data), br.MaximumLikelihood)
assert_type(br.LifeModel(by="lot").fit(data), br.GroupsFit)
assert_type(br.LifeModel(by="lot").fit(data).life(group="a"), br.Life)
models: list[br.LifeModel] = [br.LifeModel(), br.LifeModel(by="lot")]
assert_type(br.AcceleratedLife("weibull", {"x": "power"}).fit(data).life(at={"x": 1}), br.Life)
assert_type(br.ProportionalHazards("x").fit(data), br.HazardsFit)
assert_type(br.FailureModes().fit(data).life(), br.SystemLife)
assert_type(br.FailureModes().mle(data).life("seal"), br.Life)
assert_type(br.Cycles("weibull").mle(data).life(cycle=2), br.Life)
phases = br.PhaseType(2).fit(data).life()
assert_type(br.sum_of(phases, phases), br.PhaseTypeLife)
assert_type(br.mixture([phases, phases], [1, 2]), br.PhaseTypeLife)

assert_type(br.load("fit.nc").life(at={"x": 1}), br.Life)
assert_type(br.load("fit.nc")["shape"], br.Estimate)
life = br.Life.from_draws("weibull", "hours", shape=2, scale=np.ones(9))
assert_type(br.sum_of(life, phases), br.Life)
assert_type(life.percentile(10) / life.mean(), br.Estimate)
assert_type(life.reliability([1, 2]).to_frame(), pd.DataFrame)
assert_type(br.optimal_replacement(life, 1, 5).age, float)
assert_type(br.renewals(life).spares(100), int)
b10: float = life.percentile(10).median

# Mistakes are found: mypy objects to an ignore that is not needed.
text: str = life.percentile(10).median  # type: ignore[assignment]
br.LifeModel().fit(data, sampler="stan")  # type: ignore[arg-type]
br.LifeModel(by="lot").fit(data).life(grup="a")  # type: ignore[call-arg]
br.load("fit.nc").percentile(10)  # type: ignore[attr-defined]
"""
# ArviZ's container is an InferenceData or a DataTree, by its version.
UNTYPED = {"idata", "to_idata"}


def examples(page):
    for language, block in re.findall(
        r"```(python|pycon)\n(.*?)```", page.read_text("utf-8"), re.S
    ):
        if language == "python":
            yield block
        else:
            yield from (example.source for example in doctest.DocTestParser().get_examples(block))


@pytest.mark.slow
@pytest.mark.required
def test_the_manual_and_the_main_calls_pass_mypy(tmp_path):
    pytest.importorskip("mypy")
    sources = {f"page_{page.stem.replace('-', '_')}": "".join(examples(page)) for page in PAGES}
    assert "import bayesrel" in sources["page_README"]
    for name, source in (sources | {"calls": CALLS}).items():
        (tmp_path / f"{name}.py").write_text(source, "utf-8")
    # From the root, for the project's settings and cache. Examples need no annotations.
    command = [sys.executable, "-m", "mypy", "--disable-error-code=no-untyped-def", str(tmp_path)]
    result = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=False)
    assert result.returncode == 0, result.stdout + result.stderr


def result_types():
    """Of every public function, method and property, as written."""
    for name, thing in interface.named():
        members = {name: thing}
        if inspect.isclass(thing):
            members = {
                f"{name}.{key}": getattr(member, "fget", getattr(member, "func", member))
                for kind in interface.variants(thing)
                for key, member in interface.members(kind).items()
            }
        for key, member in members.items():
            if inspect.isroutine(member):
                yield key, str(inspect.signature(member).return_annotation)


def test_no_public_result_is_any():
    untyped = {name for name, written in result_types() if re.search(r"\bAny\b", written)}
    assert {name.rpartition(".")[2] for name in untyped} == UNTYPED, untyped
