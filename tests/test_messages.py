"""Cautions and errors are strings to users, and keep their parts through every copy."""

import copy
import json
import pickle
import warnings

import pytest
from hypothesis import given
from hypothesis import strategies as st

import bayesrel as br
from bayesrel._errors import about, message_of
from bayesrel._messages import Argument, Caution, Text, Wording, details_of, rendered, restored
from bayesrel.observations._columns import reading_cautions
from support import ROOT, cautioned

WORDS = st.text(min_size=1, max_size=8)
VALUES = st.just(...) | st.booleans() | WORDS | st.dictionaries(WORDS, st.integers(), max_size=2)
TERMS = st.builds(Argument, WORDS, VALUES, st.booleans()) | st.builds(Wording, WORDS, WORDS)
TEXTS = st.lists(WORDS | TERMS, min_size=1, max_size=4).map(lambda parts: Text(*parts))
CAUTIONS = st.builds(Caution, WORDS, TEXTS, TEXTS | st.just(""), st.none() | WORDS)


def facts(caution):
    return str(caution), caution.code, caution.subject, caution.remedy.parts, caution.parts


@given(CAUTIONS)
def test_a_caution_survives_pickle_copy_and_json(caution):
    document = {"nested": [{"cautions": (caution,)}]}
    plain, details = json.loads(json.dumps([document, details_of(document)]))
    from_json = restored(plain, details)["nested"][0]["cautions"][0]
    for again in (pickle.loads(pickle.dumps(caution)), copy.deepcopy(caution), from_json):
        assert facts(again) == facts(caution)


@given(WORDS, TEXTS, WORDS)
def test_only_terms_are_rendered_otherwise(before, text, after):
    expected = "".join(part if isinstance(part, str) else "<>" for part in text.parts)
    assert rendered(before + text + after, lambda term: "<>") == before + expected + after
    assert before + text + after == f"{before}{text}{after}"


def test_an_error_keeps_its_remedy_inside_a_larger_piece_of_work():
    remedy = Text("Pass ", Argument("status", False), ".")
    with pytest.raises(br.DataError) as caught, about("Task 'a'", "Or drop it."):
        raise br.DataError("no status.", remedy, code="example", subject="a.csv")
    for error in (caught.value, pickle.loads(pickle.dumps(caught.value))):
        assert str(error) == "Task 'a': a.csv: no status. Pass status=False. Or drop it."
        assert (error.code, error.subject) == ("example", "Task 'a'")
        assert error.remedy == "Pass status=False. Or drop it."
        assert "Pass STATUS." in rendered(message_of(error), lambda term: term.name.upper())


def test_the_errors_and_the_warning_are_made_as_any_other(unclassified):
    assert (str(br.ModelError("x")), br.DataError("x").args) == ("x", ("x",))
    with pytest.warns(br.BayesrelWarning, match="^mine$") as caught:
        warnings.warn("mine", br.BayesrelWarning, stacklevel=1)
    assert caught[0].message.code == "unclassified"
    unclassified.remove("mine")


def test_a_code_comes_with_the_warning_and_back_from_a_saved_fit(unfailed_fit, tmp_path):
    with pytest.warns(br.BayesrelWarning) as caught:
        loaded = br.load(unfailed_fit.save(tmp_path / "fit.nc"))
    assert [w.message.code for w in caught] == ["no_failures", "prior_dominates"]
    assert [str(w.message) for w in caught] == loaded.cautions == unfailed_fit.cautions
    assert json.loads(json.dumps(loaded.cautions)) == loaded.cautions


def test_the_cautions_of_release_0_1_0_open_and_still_yield_to_a_model_of_their_column():
    with pytest.warns(br.BayesrelWarning) as caught:
        old = br.load(ROOT / "tests/fixtures/v1_cautions.nc")
    assert [w.message.code for w in caught] == ["unclassified", "overlooked_survivors"]
    assert "If column 'rig' ('p' or 'q') marks survivors" in old.cautions[1]
    assert "marks survivors" in cautioned(br.LifeModel().fit, old.data, seed=1)[1]
    assert reading_cautions(old.data, ["rig"]) == []
