"""The public names, signatures, flags and study keys are a promise."""

import inspect
import re

import pytest

import bayesrel as br
import interface
from support import ROOT

PINNED = interface.PINNED_FILE.read_text("utf-8").splitlines()
CALLABLES = {name: thing for name, thing in interface.named() if callable(thing)}


def functions():
    for name, thing in CALLABLES.items():
        if inspect.isfunction(thing) or interface.is_constructed(thing):
            yield name, thing
        for kind in interface.variants(thing) if inspect.isclass(thing) else []:
            for key, member in interface.members(kind).items():
                if callable(member):
                    yield f"{kind.__name__}.{key}", member


def test_nothing_that_was_promised_is_gone_or_changed():
    assert sorted(set(PINNED) - set(interface.lines())) == []


def test_nothing_is_public_by_accident():
    assert sorted(set(interface.lines()) - set(PINNED)) == []


def test_every_other_module_is_private():
    package = ROOT / "bayesrel"
    shown = {p.relative_to(package).as_posix() for p in package.rglob("[!_]*.py")}
    assert shown == {"cli.py", "datasets.py"}
    assert dir(br) == sorted(br.__all__)


def test_every_argument_is_in_its_docstring():
    missing = []
    for name, function in functions():
        text = inspect.getdoc(function) or ""
        section = re.split(r"\n\w[\w ]*\n-{3,}", text.partition("Parameters\n----------\n")[2])[0]
        heads = [line.partition(" : ")[0] for line in section.splitlines() if line[:1].strip()]
        told = {word.strip("* ") for head in heads for word in head.split(",")}
        taken = set(inspect.signature(function).parameters) - {"self"}
        missing += [f"{name}: {key}" for key in taken - told] + ([] if text else [name])
    assert sorted(set(missing)) == []


@pytest.mark.parametrize(
    ("argument", "defaults"),
    [
        ("prob", {0.9, None}),
        ("confidence", {0.9}),
        ("max_fraction", {0.05}),
        ("draws", {1000}),
        ("chains", {4}),
        ("at", {None, inspect.Parameter.empty}),
    ],
)
def test_one_name_has_one_default(argument, defaults):
    parameters = (
        inspect.signature(function).parameters.get(argument) for _, function in functions()
    )
    assert {p.default for p in parameters if p} == defaults


def test_like_functions_order_their_arguments_alike():
    for name, function in functions():
        taken = [p for p in inspect.signature(function).parameters.values() if p.name != "self"]
        names = [p.name for p in taken]
        if name.endswith(".to_frame"):
            assert names[:1] in ([], ["prob"]), name
        if name.endswith(".report"):
            assert [p.name for p in taken if p.kind is p.POSITIONAL_OR_KEYWORD] == ["path"], name
        if name.startswith("bayesrel.plots."):
            assert next(p.name for p in taken if p.kind is p.KEYWORD_ONLY) == "ax", name
        if "life" in names:
            assert names[0] == "life", name
