"""A message names an argument in the terms of the interface that the user is in."""

import ast
import re

import pytest
from typer.testing import CliRunner

from bayesrel._messages import Argument, Caution, Text, Wording
from bayesrel.cli import _app
from bayesrel.study import _flags
from bayesrel.study._advice import as_check_flags, as_flags, as_many_flags, as_toml
from bayesrel.study._model_flags import OF_REPORT
from support import ROOT

PACKAGE = ROOT / "bayesrel"
ALLOWED = (
    # Only a call from Python reaches these.
    "LifeModel(by=)",
    "LifeModel with by=",
    "leave out by= for all units",
    "The first argument is the family",
    "group= needs a model",
    "without=",
    "relabel(",
    "in place of the Life, and mode=",
    "mode= needs the fit",
    "fit.plot(",
    "workers=",
    # These show a call in Python, whatever the interface.
    "LifeData.from_times(",
    "FailureModes({",
    "Prior('Uniform'",
    # The words of an older saved fit, which are read and not shown.
    "marks survivors, pass status=",
)
"""Words of the literals that may name an option as Python does."""


@pytest.mark.parametrize(
    ("term", "flag", "setting"),
    [
        (Argument("status"), "--status", "status="),
        (Argument("status", "state"), "--status 'state'", "status='state'"),
        (Argument("status", False), "--status none", "status = false"),
        (Argument("header_row", 3), "--header-row 3", "header_row=3"),
        (Argument("threshold", True), "--threshold", "threshold = true"),
        (Argument("strata", ["a", "b"]), "--strata 'a' --strata 'b'", "strata = ['a', 'b']"),
        (Argument("priors", {"shape": 3}), "--prior shape=3", "shape = 3 under [model.priors]"),
        (
            Argument("status_values", {"R": "suspended"}),
            "--status-value R=suspended",
            "status_values = { R = 'suspended' }",
        ),
        (Argument("max_fraction", bare=True), "--max-fraction", "max_fraction"),
        (Argument("threshold", bare=True), "threshold", "threshold"),
        (Argument("pooled", True), "pooled=True", "pooled = true"),
        (Wording("in Python", command="by a flag"), "by a flag", "in Python"),
        (Wording("in Python", study=""), "in Python", ""),
    ],
    ids=str,
)
def test_a_term_in_both_dialects(term, flag, setting):
    message = Text("Give ", term, ".")
    assert (as_flags(message), as_toml(message)) == (f"Give {flag}.", f"Give {setting}.")


def test_each_command_names_only_its_own_flags():
    by, as_of = Text(Argument("by", "lot")), Text(Argument("as_of"))
    dialects = (as_flags, as_many_flags, as_check_flags)
    assert [render(by) for render in dialects] == [
        "--by 'lot'",
        "--pool 'lot'",
        "--option by='lot'",
    ]
    assert [render(as_of) for render in dialects] == [
        "as_of=",
        "--option as_of=",
        "--option as_of=",
    ]


@pytest.mark.parametrize(
    ("render", "remedy"), [(as_flags, "--defective"), (as_toml, "defective = true")]
)
def test_a_caution_keeps_its_code(render, remedy):
    caution = render(Caution("misfit", "Poor.", Text(Argument("defective", True)), "lot"))
    assert (caution, caution.code, caution.subject) == (f"Poor. {remedy}", "misfit", "lot")


@pytest.mark.parametrize("render", [as_flags, as_many_flags, as_check_flags, as_toml])
def test_a_users_own_text_is_left_alone(render):
    words = "Column 'status=False' has the label \"by='x'\"."
    assert render(words) == words
    assert render(Text(words, " ", Argument("unit"))).startswith(words)


@pytest.mark.parametrize(("file", "advice"), [("t.csv", "with --time"), ("s.toml", "with time=")])
def test_a_column_keeps_its_name_in_an_error(tmp_path, file, advice):
    (tmp_path / "t.csv").write_text("status=False,by='x',a,b\n1,2,3,4\n")
    (tmp_path / "s.toml").write_text("version = 1\ndata.file = 't.csv'")
    error = CliRunner().invoke(_app, ["check", str(tmp_path / file)]).stderr
    assert all(words in error for words in ["'status=False'", "by='x'", advice])


def plain_strings(node):
    """The literals under a node, apart from docstrings and those in terms."""
    is_docstring = isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)
    is_term = isinstance(node, ast.Call) and ast.unparse(node.func) in ("Argument", "Wording")
    if isinstance(node, ast.Constant) and isinstance(node.value, str):
        yield node
    elif not (is_docstring or is_term):
        for child in ast.iter_child_nodes(node):
            yield from plain_strings(child)


def test_an_option_that_has_a_flag_is_named_by_a_term():
    groups = (_flags.READING, _flags.SAMPLER, _flags.WARRANTY, _flags.COSTS, _flags.PARTS)
    names = {name for group in (*groups, OF_REPORT.by_argument()) for name in group}
    naming = re.compile(rf"(?<![\w-])({'|'.join(names)})=")
    plain = [
        f"{path.relative_to(PACKAGE)}:{node.lineno}: {node.value}"
        for path in sorted(PACKAGE.rglob("*.py"))
        if not path.name.endswith("plots.py")  # Plots are asked for only from Python.
        for node in plain_strings(ast.parse(path.read_text("utf-8")))
        if naming.search(node.value) and not any(words in node.value for words in ALLOWED)
    ]
    assert plain == []
