import numpy as np
import pandas as pd
import pytest

import bayesrel as br
from support import table

RATES = br.FailureModes("exponential")


def with_modes(*modes, failed=4):
    return table(time=[1.0, 2, 3, 4, 10], status=[1] * failed + [0] * (5 - failed), mode=modes)


@pytest.mark.parametrize("unknown", ["", None, np.nan, " ? ", "Unknown", "N/A", "NFF"])
def test_an_unknown_mode_counts_as_a_failure_of_any(unknown):
    best = br.FailureModes("exponential", unknown="NFF").mle(
        with_modes("a", "a ", "b", unknown, "Censored")
    )
    assert best.parameters == pytest.approx({"scale[a]": 20 / (8 / 3), "scale[b]": 20 / (4 / 3)})


def test_numbers_are_labels(tmp_path):
    (tmp_path / "t.csv").write_text("time,status,cause\n1,F,10\n2,F,2\n3,F,2\n14,S,\n")
    for model in (RATES, br.FailureModes({2: "exponential", 10.0: "exponential"})):
        best = model.mle(br.read(tmp_path / "t.csv"))
        assert list(best.parameters.items()) == [
            ("scale[2]", pytest.approx(10)),
            ("scale[10]", pytest.approx(20)),
        ]
        assert best.life(mode=2).mean().median == pytest.approx(10)


def test_stacked_tables_of_components_are_pointed_out():
    parts = {
        name: br.datasets.load(f"engine_{name}").to_frame() for name in ("turbo", "coolant_pump")
    }
    frame = pd.concat(parts, names=["mode", "row"]).reset_index("mode")
    with pytest.warns(br.BayesrelWarning, match="named for 45 units that did not fail.*br.series"):
        RATES.mle(br.read(frame))


def test_labels_that_differ_only_in_case_are_pointed_out():
    with pytest.warns(br.BayesrelWarning, match="'Seal' and 'seal' count as different"):
        RATES.mle(with_modes("seal", "Seal", "b", "b", ""))


def test_a_misspelt_unknown_label_is_pointed_out():
    with pytest.warns(br.BayesrelWarning, match="'No fault found' is fitted as a mode"):
        br.FailureModes("exponential", unknown="no fault foudn").mle(
            with_modes("a", "No fault found", "b", "b", "")
        )


def test_a_common_prior_yields_to_a_modes_own():
    own = br.LifeModel(priors={"shape": 3, "scale": 7})
    model = br.FailureModes({"a": own, "b": "weibull", "c": "exponential"}, priors={"shape": 2})
    found = model.mle(with_modes("a", "b", "c", "c", "")).parameters
    assert [found[k] for k in ("shape[a]", "scale[a]", "shape[b]")] == [3, 7, 2]
    assert found["scale[b]"] == pytest.approx(130**0.5)


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (
            lambda: RATES.mle(table(time=[1, 2], status=[1, 1], why=["a", "b"])),
            "no column of failure modes.*'why'",
        ),
        (
            lambda: RATES.mle(with_modes("a", "none", "b", "b", "")),
            "row 2.*failed, yet its mode is 'none'",
        ),
        (lambda: RATES.mle(with_modes("", "?", "", "", "")), "no failure has a known mode"),
        (
            lambda: br.FailureModes({"seal": "weibull"}).mle(
                with_modes("seal", "sael", "", "", "")
            ),
            "row 2.*'sael' has no model. Did you mean 'seal'",
        ),
        (
            lambda: RATES.mle(table(time=range(1, 61), status=[1] * 60, mode=range(1, 61))),
            "60 modes",
        ),
        (lambda: RATES.fit(pd.DataFrame()), "must be a LifeData"),
        (
            lambda: with_modes("a", "?", "b", "b", "").for_mode("a"),
            "cannot be fitted apart.*unknown mode",
        ),
        (lambda: with_modes("a", "a", "b", "b", "").for_mode("c"), "No failure is of mode 'c'"),
    ],
)
def test_bad_tables(ask, message):
    with pytest.raises(br.DataError, match=message):
        ask()


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda: br.FailureModes(["weibull"]), "family's name or a LifeModel"),
        (lambda: br.FailureModes({"a": br.PhaseType()}), "for_mode"),
        (
            lambda: br.FailureModes(dict.fromkeys("az", "weibull"), shared="scale").fit(
                with_modes(*"aaaa ")
            ),
            "shared scale alone",
        ),
        (lambda: br.FailureModes({}), "each mode once"),
        (lambda: br.FailureModes({"a": "weibull"}, unknown=["a"]), "both as a mode and as unknown"),
        (
            lambda: br.FailureModes(priors={"seal": {"shape": 2}}),
            "no mode has|goes in its own model",
        ),
        (lambda: br.FailureModes(priors={"shape": -1}), "shape"),
        (
            lambda: br.FailureModes({"a": br.LifeModel(priors={"B1": 5})}, priors={"scale": 3}),
            "its own prior",
        ),
        (lambda: br.FailureModes({"a": "weibull", "b": "gamma"}, shared="shape"), "one family"),
        (lambda: br.FailureModes("lognormal", shared="shape"), "Choose from 'mu', 'sigma'"),
        (lambda: br.FailureModes("exponential", shared="scale"), "all be alike"),
        (
            lambda: br.FailureModes(shared="scale", priors={"B10": br.Between(1, 2)}),
            "on scale itself",
        ),
        (
            lambda: br.FailureModes(
                {"a": "weibull", "b": br.LifeModel(priors={"shape": 2})}, shared="shape"
            ),
            "different priors",
        ),
        (
            lambda: br.FailureModes(br.LifeModel(threshold=True)).fit(
                with_modes("?", "a", "b", "b", "")
            ),
            "first failure .at 1. is of unknown",
        ),
        (
            lambda: br.FailureModes({"a": "weibull", "z": "weibull"}).mle(
                with_modes("a", "a", "a", "a", "")
            ),
            "Mode 'z': .*no failures",
        ),
    ],
)
def test_bad_models(ask, message):
    with pytest.raises(br.ModelError, match=message):
        ask()
