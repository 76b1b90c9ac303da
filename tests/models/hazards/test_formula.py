import unicodedata

import formulaic
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import bayesrel as br
from bayesrel.kinds.hazards._model_frame import HazardsFrame

rng = np.random.default_rng(0)
FRAME = pd.DataFrame(
    {
        "time": np.arange(1.0, 41),
        "status": 1,
        "a": rng.uniform(1, 2, 40),
        "b": rng.uniform(1, 2, 40),
        "v": rng.choice(["x", "y", "z"], 40),
        "k": rng.choice([2, 10], 40),
    }
)


def design(formula, frame=FRAME):
    model_frame = HazardsFrame(br.ProportionalHazards(formula)._spec, br.read(frame, time="time"))
    order = np.argsort(model_frame.rows.lower)
    return pd.DataFrame(
        model_frame.matrix[model_frame.cell[order]], columns=model_frame.design.names
    )


FACTORS = ["a", "b", "v", "C(k)", "log(a)", "np.sqrt(b)", "I(a ** 2 / b)", "center(a)", "scale(b)"]


@given(st.lists(st.sampled_from(FACTORS), min_size=1, max_size=4, unique=True), st.data())
def test_names_and_values_are_those_of_formulaic(factors, data):
    formula = factors[0]
    for factor in factors[1:]:
        formula += data.draw(st.sampled_from([" + ", ":", "*"])) + factor
    expected, found = formulaic.model_matrix(formula, FRAME).iloc[:, 1:], design(formula)
    assert list(found.columns) == list(expected.columns)
    assert_allclose(found, expected.astype(float), atol=1e-12)


@pytest.mark.parametrize(
    ("formula", "names"),
    [
        ("(a + b + k)**2 - a:b", ["a", "b", "k", "a:k", "b:k"]),
        ("~ 0 + v", ["v[T.y]", "v[T.z]"]),
        ("C(v, Treatment('z'))", ["C(v, Treatment('z'))[T.x]", "C(v, Treatment('z'))[T.y]"]),
        ("C(k, contr.treatment(base=10))", ["C(k, contr.treatment(base=10))[T.2]"]),
        ("I(a > 1.5) + {a * b}", ["I(a > 1.5)", "a * b"]),
        ("1", []),
    ],
)
def test_other_spellings(formula, names):
    assert list(design(formula).columns) == names


@pytest.mark.parametrize(
    ("column", "written"),
    [
        ("oil temp", "oil temp"),
        ("oil temp", "Q('oil temp')"),
        ("presión máx", "`presión máx`"),
        (unicodedata.normalize("NFD", "presión"), "Presión"),
        ("µm", "µm"),
        ("load (kN)", "`load (kN)`"),
        ("class", "class"),
        ("v0", "v0"),
        ("2nd stage", "2nd stage"),
        ("it's <b>$x$", "`it's <b>$x$`"),
    ],
)
def test_awkward_column_names(column, written):
    found = design(f"b + {written} + log({written}):v", FRAME.rename(columns={"a": column}))
    assert_allclose(found, design("b + a + log(a):v"))


@pytest.mark.parametrize(
    "formula",
    [
        "__import__('pathlib').Path('ran').touch()",
        "I(open('ran', 'w'))",
        "{open('ran', 'w')}",
        "C(v, open('ran', 'w'))",
        "C(v, Treatment(open('ran', 'w')))",
        "np.save('ran', a)",
        "I(a.__class__)",
        "I(a).tofile('ran')",
        "I((a)('ran'))",
        "I([x for x in a])",
        "I(lambda: a)",
        "log(a, out=b)",
        "I(f'{a}')",
        "I(a + 'text')",
        "(a + b + k)**99999",
        "((((a + b + k)**3 + a)**3 + a)**3 + a)**3",
        "*".join(f"c{i}" for i in range(40)),
        "I(" * 900 + "a" + ")" * 900,
    ],
)
def test_a_formula_is_never_run(formula, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(br.ModelError, match="formula"):
        br.ProportionalHazards(formula)
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("time ~ a", "right-hand side"),
        ("a + a**2", r"I\(load\*\*2\)"),
        ("log(a)^2", r"I\(load\*\*2\)"),
        ("inlet - outlet", "names 'outlet' but leaves it out"),
        ("load (kN)", "backticks"),
        ("a + (1 | site)", "frailty="),
        ("a +", "cannot be read"),
        ("", "must name the covariates"),
        ("2:a", "names no column"),
        ("C(v, contr.sum)", "Treatment"),
    ],
)
def test_a_formula_that_would_mislead(formula, message):
    with pytest.raises(br.ModelError, match=message):
        br.ProportionalHazards(formula)


@given(st.text("ab v+-*:/()`'{}^.,=1CI", max_size=14))
def test_any_text_is_a_formula_or_a_clear_error(text):
    try:
        assert br.ProportionalHazards(text).formula == text
    except br.ModelError as error:
        assert "formula" in str(error)  # noqa: PT017
