"""The rules of the source that import-linter cannot state."""

import ast
import re

import pytest

import interface
from bayesrel._messages import UNCLASSIFIED
from support import ROOT

PACKAGE = ROOT / "bayesrel"
SOURCES = {path: ast.parse(path.read_text("utf-8")) for path in sorted(PACKAGE.rglob("*.py"))}
GENERIC = [path for path in SOURCES if not path.is_relative_to(PACKAGE / "kinds")]
KINDS = interface.shipped_kinds()
CONCRETE = {
    cls.__name__
    for model in KINDS.values()
    for cls in (model, model._fit_type, model._maximum_type)
    if cls.__module__.startswith("bayesrel.kinds.")
} | {"GroupsFit"}


def constants(node):
    return {n.value for n in ast.walk(node) if isinstance(n, ast.Constant)}


def asks_for_a_class(node):
    is_call = isinstance(node, ast.Call) and ast.unparse(node.func) in ("isinstance", "issubclass")
    if not (is_call or isinstance(node, ast.Compare | ast.MatchClass)):
        return False
    return not CONCRETE.isdisjoint(re.findall(r"\w+", ast.unparse(node)))


def asks_for_a_kind(node):
    if isinstance(node, ast.Match):
        subject, named = node.subject, set().union(*(constants(c.pattern) for c in node.cases))
    elif isinstance(node, ast.Compare):
        subject, named = node, constants(node)
    else:
        return False
    return "kind" in ast.unparse(subject) and not named.isdisjoint(KINDS)


def multiplies_text_by_a_flag(node):
    if not (isinstance(node, ast.BinOp) and isinstance(node.op, ast.Mult)):
        return False
    sides = (node.left, node.right)
    is_text = any(
        isinstance(side, ast.JoinedStr) or isinstance(getattr(side, "value", None), str)
        for side in sides
    )
    # Text may be repeated only by a number that is plainly one.
    is_count = any(re.fullmatch(r"\d+|len\(.*\)|\w*width", ast.unparse(side)) for side in sides)
    return is_text and not is_count


@pytest.mark.parametrize(
    ("rule", "paths"),
    [(asks_for_a_class, GENERIC), (asks_for_a_kind, GENERIC), (multiplies_text_by_a_flag, SOURCES)],
    ids=["class", "kind", "text"],
)
def test_the_source_keeps_the_rule(rule, paths):
    broken = [
        f"{path.relative_to(ROOT)}:{node.lineno}"
        for path in paths
        for node in ast.walk(SOURCES[path])
        if rule(node)
    ]
    assert broken == []


@pytest.mark.parametrize(
    ("rule", "code"),
    [
        (asks_for_a_class, "isinstance(fit, Fit | HazardsFit)"),
        (asks_for_a_class, "type(model) is LifeModel"),
        (asks_for_a_kind, "plain['kind'] in ('cycles', 'other')"),
        (asks_for_a_kind, "match model._kind:\n case 'life': pass"),
        (multiplies_text_by_a_flag, "'s' * (n > 1)"),
        (multiplies_text_by_a_flag, "f' at {x}' * shown"),
    ],
)
def test_a_breach_would_be_found(rule, code):
    assert any(map(rule, ast.walk(ast.parse(code))))


def test_the_manual_lists_the_code_of_every_caution():
    in_source = {
        node.args[0].value
        for tree in SOURCES.values()
        for node in ast.walk(tree)
        if isinstance(node, ast.Call) and ast.unparse(node.func) == "Caution"
        if isinstance(node.args[0], ast.Constant)
    }
    cautions = (ROOT / "docs/cautions.md").read_text("utf-8").partition("\n## Errors")[0]
    listed = re.findall(r"^\| `(\w+)` \|", cautions, re.MULTILINE)
    assert sorted(listed) == sorted({*in_source, UNCLASSIFIED})
