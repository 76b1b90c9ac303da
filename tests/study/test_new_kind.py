"""A kind that is defined after the command is imported gets its table and its flags."""

from typing import ClassVar
from unittest import mock

import pytest
from typer.testing import CliRunner

import bayesrel as br
from bayesrel.cli import _app
from bayesrel.models._model import Model
from bayesrel.models._options import Flag, Option
from bayesrel.models._registry import KINDS, model_from_plain
from bayesrel.study._file import read_study
from bayesrel.study._model_flags import OF_REPORT
from support import ROOT

TURBO = ROOT / "data" / "engine_turbo.csv"
STUDY = f"version = 1\ndata.file = '{TURBO}'\n"
TASK = "[[tasks]]\nname = 'a'\npolicy = { kind = 'age', preventive_cost = 1, failure_cost = 3 }\n"


@pytest.fixture(autouse=True)
def kinds(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with mock.patch.dict(KINDS):

        class Unfitted(Model):
            """In the place of a fit, it says what it was given."""

            _name = "toy"
            _predictor = None

            def _prepare(self, data):
                raise br.ModelError(f"{self._spec} on {data.n_units} units")

        class Shocks(Unfitted):
            _kind = "shocks"
            _options: ClassVar = {
                "shocks": Option(flag=Flag("shocks", "How many.", selects=True, hint=" N")),
                "sizes": Option(dict[str, float], {}, flag=Flag("size", "As a=2.")),
            }

            def __init__(self, shocks: int, sizes=None):
                super().__init__((shocks, sizes))

        class Standby(Unfitted):
            _kind = "standby"
            _options: ClassVar = {
                "spare": Option(
                    br.LifeModel | Shocks,
                    read=model_from_plain,
                    flag=Flag("standby", "With spares.", selects=True),
                ),
                "spares": Option(flag=Flag("spares", "How many.")),
            }

            def __init__(self, spare, spares: int = 1):
                super().__init__((spare._kind, spares))

        yield


def error_of(*arguments):
    result = CliRunner().invoke(_app, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == 2
    return result.stderr


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("model = { kind = 'shocks', shocks = 3, sizes.a = 2 }", "(3, {'a': 2.0}) on 38 units"),
        (TASK + f"data.file = '{TURBO}'\nmodel = {{ kind = 'shocks', shocks = 4 }}", "(4, {}) on"),
        ("model = { kind = 'standby', spare = { kind = 'shocks', shocks = 1 } }", "('shocks', 1)"),
        ("model.shocks = 3", 'It needs kind = "shocks".'),
        ("model.kind = 'shocks'", "'shocks' in [model] is missing"),
        ("model = { kind = 'standby', shocks = 3 }", "It belongs under [model.spare]."),
        ("model.kind = 'standby'", 'spare] is missing. Add it, with kind = "shocks" or a family.'),
        ("model = { kind = 'standby', spare.kind = 'cycles' }", "a spare cannot be of kind"),
    ],
    ids=range(8),
)
def test_it_has_a_table_in_a_study(tmp_path, text, words):
    (tmp_path / "s.toml").write_text(("version = 1\n" if TASK in text else STUDY) + text)
    assert words in error_of("run", "s.toml")


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--shocks 0 --size a=2", "(0, {'a': 2.0}) on 38 units"),
        ("--standby --spares 2 --shocks 3", "('shocks', 2) on 38 units"),
        ("--standby --family gamma", "('life', 1) on 38 units"),
        ("--size a=2", "--size needs --shocks N."),
        ("--spares 2", "--spares needs --standby."),
        ("--shocks 3 --threshold", "--threshold cannot go with --shocks, which takes --size."),
        ("--standby --formula a", "--standby cannot go with --formula"),
    ],
)
def test_it_has_flags(flags, words):
    assert words in error_of("report", TURBO, *flags.split())


def test_the_priors_of_the_flags_are_the_submodels():
    table = OF_REPORT.table({"--by-mode": True, "--prior": ["shape=2"]})
    assert (table.every.priors, table.priors) == ({"shape": 2}, {})


def test_its_profiles_are_read_from_their_files(tmp_path):
    class Loaded(KINDS["shocks"]):
        _kind = "loaded"
        _options: ClassVar = {}

        def __init__(self, loads: dict[str, object]): ...

    (tmp_path / "oven.csv").write_text("start,celsius\n0,20\n500,80\n")
    (tmp_path / "s.toml").write_text(
        STUDY
        + "model = { kind = 'standby', spare = { kind = 'loaded', loads.x.file = 'oven.csv' } }"
    )
    assert read_study(tmp_path / "s.toml").model.spare.loads["x"]["levels"] == [20, 80]
