"""The readers' errors and cautions say where, what and the remedy apart, and name arguments."""

import pickle

import pandas as pd
import pytest

import bayesrel as br
from bayesrel._errors import message_of
from bayesrel._messages import Argument
from bayesrel.observations._columns import reading_cautions
from support import ROOT


def refusal(source, **options):
    with pytest.raises(br.DataError) as caught:
        br.read(source, **options)
    return caught.value


def test_a_refused_row_keeps_its_place_and_remedy_through_a_pickle():
    table = pd.DataFrame({"time": [5, 9, 9], "lower": [4, 1, 1], "upper": [6, 2, 2]})
    error = pickle.loads(pickle.dumps(refusal(table)))
    assert (error.subject, error._row) == ("DataFrame, row 2 (index 1)", 1)
    assert error.remedy.startswith("Correct it; or pass time=False")
    assert str(error).endswith(f"lower and upper. {error.remedy}")
    assert Argument("time", False) in message_of(error).parts


def test_a_chart_is_named_as_one_without_losing_the_first_remedy():
    error = refusal(ROOT / "data/returns_simulated.csv")
    assert error.code == "seems_a_chart"
    assert error.remedy == "If this is a Nevada chart, use br.read_nevada."
    assert Argument("time") in message_of(error).parts


def test_a_column_that_the_model_uses_is_no_overlooked_status():
    with pytest.warns(br.BayesrelWarning) as caught:
        data = br.read(pd.DataFrame({"hours": [5, 7, 9, 12], "site": ["east", "west"] * 2}))
    assert [warning.message.code for warning in caught] == ["overlooked_survivors"]
    assert [caution.subject for caution in reading_cautions(data, ["load"])] == ["site"]
    assert reading_cautions(data, ["site"]) == []
