"""An edit to one kind of model recompiles that kind and those built on it, and no other."""

import json
import pickle
import shutil
import subprocess
import sys

import pytest

import bayesrel as br
from bayesrel.inference._sources import modules_behind
from bayesrel.kinds.hazards._graph import HazardsStructure
from support import ROOT, registered_kinds, stored

GRAPHS = {
    "life": "life._graph",
    "accelerated": "accelerated._graph",
    "hazards": "hazards._graph",
    "phase_type": "phase_type._graph",
    "cycles": "cycles._walk",
    "modes": "modes._graph",
}
SUBMODELS = {"cycles": {"life", "phase_type"}, "modes": {"life"}}
KEYS_AFTER_EDITS = """
import json, pathlib, pickle, sys
from bayesrel.inference import _cache, _sources
structures, changed = pickle.load(sys.stdin.buffer), {}
def keys():
    _sources._read.cache_clear()
    return {kind: _cache._folder(structure) for kind, structure in structures.items()}
for module in sys.argv[1:]:
    before = keys()
    with pathlib.Path("bayesrel", *module.split(".")).with_suffix(".py").open("a") as file:
        file.write("# An edit.\\n")
    changed[module] = [kind for kind, key in keys().items() if key != before[kind]]
print(json.dumps(changed))
"""


@pytest.fixture(scope="module")
def structures():
    def sampled(name, model=None):
        fit = stored(name)
        return (model or fit.model)._prepare(fit.data).programs()[0].structure

    return {
        "life": sampled("pymc5"),
        "accelerated": sampled("accelerated"),
        # Its program is found by compiling it.
        "hazards": HazardsStructure(False, (), False, ()),
        "phase_type": sampled("phase_type"),
        "cycles": sampled("pooled", br.Cycles(br.PhaseType(2), pooled=True)),
        "modes": sampled("modes"),
    }


def test_every_kind_is_listed():
    assert {kind.__module__.split(".")[2] for kind in registered_kinds()} == set(GRAPHS)


@pytest.mark.parametrize("kind", GRAPHS)
def test_a_kernel_depends_on_no_other_kind(structures, kind):
    modules = modules_behind(structures[kind])
    kinds = {name.split(".")[2] for name in modules if name.startswith("bayesrel.kinds.")}
    assert kinds - SUBMODELS.get(kind, set()) == {kind}


@pytest.mark.parametrize("kind", GRAPHS)
def test_a_kernel_depends_on_all_that_its_graph_is_made_of(structures, kind):
    needed = [f"kinds.{GRAPHS[kind]}", "inference._compile", "models._densities"]
    if kind == "hazards":
        # It has its own likelihood, in cumulative hazards.
        needed += ["inference._row_sums", "inference._tensors"]
    elif kind in ("phase_type", "cycles"):
        needed += ["models._likelihood", "inference._phase_curve", "inference._phase_kernels"]
    else:
        needed += ["models._likelihood", "inference._tensors", "inference._gamma_kernels"]
        needed += [f"lives._families._{name}" for name in ("weibull", "lognormal", "laws", "base")]
    assert {f"bayesrel.{name}" for name in needed} - set(modules_behind(structures[kind])) == set()


def test_an_edit_changes_the_keys_of_its_own_kind(structures, tmp_path):
    shutil.copytree(ROOT / "bayesrel", tmp_path / "bayesrel")
    edited = [*(f"kinds.{graph}" for graph in GRAPHS.values()), "inference._compile", "cli"]
    command = [sys.executable, "-c", KEYS_AFTER_EDITS, *edited]
    printed = subprocess.check_output(command, input=pickle.dumps(structures), cwd=tmp_path)
    changed = {module: set(kinds) for module, kinds in json.loads(printed).items()}
    for kind, graph in GRAPHS.items():
        built_on_it = {other for other, parts in SUBMODELS.items() if kind in parts}
        assert changed[f"kinds.{graph}"] - built_on_it == {kind}
    assert "modes" in changed["kinds.life._graph"]
    assert "cycles" in changed["kinds.phase_type._graph"]
    assert (changed["inference._compile"], changed["cli"]) == (set(GRAPHS), set())
