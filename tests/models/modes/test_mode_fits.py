import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, special, stats

import bayesrel as br
from support import (
    assert_quantiles,
    cautions_allowed,
    grid_quantiles,
    log_between,
    mixed_frame,
    scipy_law,
    table,
)

PROBS = (0.05, 0.5, 0.95)


def simulated(n, shapes=(1.2, 4), scales=(6000, 3000), end=3000):
    lives = np.array(scales) * np.random.default_rng(n).weibull(shapes, (n, 2))
    hours = np.minimum(lives.min(axis=1), end)
    modes = np.where(hours < end, np.array(["seal", "bearing"])[lives.argmin(axis=1)], "")
    return pd.DataFrame({"hours": hours, "failed": hours < end, "mode": modes})


def every_kind_of_row():
    frame = mixed_frame()
    return br.read(
        frame.assign(
            mode=np.where(
                frame.upper < np.inf, np.resize(["a", "b", "a", "?", "b"], len(frame)), ""
            )
        )
    )


@np.errstate(all="ignore")
def textbook(laws, data):
    def alive(t):
        return np.prod([law.sf(t) for law in laws.values()])

    def density(t, mode):
        return alive(t) * sum(
            law.pdf(t) / law.sf(t) for name, law in laws.items() if mode in (name, "?")
        )

    total = 0
    for row in data.to_frame().itertuples():
        start, end = max(row.lower, row.entry), min(row.upper, row.cutoff)
        if row.lower == row.upper:
            seen = density(row.lower, row.mode)
        elif row.upper < np.inf:
            seen = integrate.quad(density, start, end, (row.mode,), epsrel=1e-9, points=[150])[0]
        else:
            seen = alive(start) - alive(end)
        total += row.count * np.log(seen / (alive(row.entry) - alive(row.cutoff)))
    return total


def laws_at(model, values):
    def own(name):
        return {
            k.removesuffix(f"[{name}]"): v
            for k, v in values.items()
            if k.endswith(f"[{name}]") or "[" not in k
        }

    families = {
        name: (model.modes[name] if hasattr(model.modes, "keys") else model.modes).family
        for name in "ab"
    }
    return {name: scipy_law(family, **own(name)) for name, family in families.items()}


JOINT = {
    "weibull": br.FailureModes(),
    "mixed": br.FailureModes(
        {"b": "lognormal", "a": br.LifeModel(threshold=True, priors={"threshold": 150})}
    ),
    "one shape": br.FailureModes(shared="shape"),
    "one scale": br.FailureModes("loglogistic", shared="scale"),
}


@pytest.mark.parametrize("name", JOINT)
def test_the_maximum_is_that_of_the_textbook_likelihood(name):
    model, data = JOINT[name], every_kind_of_row()
    best = model.mle(data)
    assert textbook(laws_at(model, best.parameters), data) == pytest.approx(best.loglik, abs=1e-5)
    for key in best.parameters.keys() - {"threshold[a]"}:
        for step in (0.998, 1.002):
            moved = best.parameters | {key: best.parameters[key] * step}
            assert textbook(laws_at(model, moved), data) < best.loglik


@pytest.mark.slow
@pytest.mark.required
@pytest.mark.parametrize("name", JOINT)
def test_the_pymc_model_has_the_textbook_likelihood(name):
    data, rng = every_kind_of_row(), np.random.default_rng(0)
    model = JOINT[name].build(data)
    keys = list(JOINT[name].mle(data).parameters)
    outputs = model.replace_rvs_by_values([model[key] for key in ["likelihood", *keys]])
    evaluate = model.compile_fn(
        outputs, inputs=model.value_vars, mode="FAST_COMPILE", on_unused_input="ignore"
    )
    point = {
        v.name: rng.uniform(-0.6, 0.2, model.eval_rv_shapes()[v.name]) for v in model.value_vars
    }
    loglik, *values = map(float, evaluate(point))
    expected = textbook(laws_at(JOINT[name], dict(zip(keys, values, strict=True))), data)
    assert loglik == pytest.approx(expected, abs=2e-3)


def test_shock_absorbers(reference):
    expected = json.loads((reference / "expected.json").read_text())["shock_absorber"][
        "maximum_likelihood"
    ]
    data = br.read(reference / "shock_absorber.csv")
    best, fit = br.FailureModes("weibull").mle(data), br.FailureModes("weibull").fit(data, seed=1)
    for mode in ("Mode1", "Mode2"):
        own = expected[f"weibull_{mode}"]
        found = [best.parameters[f"{k}[{mode}]"] for k in ("shape", "scale")] + [
            best.life(mode).percentile(10).median
        ]
        assert found == pytest.approx([own["shape"], own["scale"], own["B10"]], rel=1e-6)
        assert br.LifeModel().mle(data.for_mode(mode)).loglik == pytest.approx(
            own["loglik"], abs=1e-4
        )
        assert abs(fit.life(mode=mode).percentile(10).median - own["B10"]) < 0.3 * own["se_B10"]
    whole = expected["weibull_series_system"]
    assert [best.loglik, best.life().percentile(10).median] == pytest.approx(
        [whole["loglik"], whole["B10"]], rel=1e-6
    )
    assert fit.diagnostics.ok
    # With one shape the unit is itself Weibull.
    shared = br.FailureModes(shared="shape").mle(data)
    assert shared.parameters["shape"] == pytest.approx(expected["weibull"]["shape"], rel=1e-5)


@pytest.fixture(scope="module")
def fit():
    priors = {"shape": br.Between(0.5, 10), "B10": br.Between(100, 20000)}
    return br.FailureModes(priors=priors).fit(br.read(simulated(60)), seed=1)


def weibull_grid(frame, mode, shape, b10):
    hazard = -np.log(0.9) * (frame.hours.to_numpy()[:, None, None] / b10) ** shape
    mine = (frame["mode"] == mode).to_numpy()
    return (
        np.log(shape * hazard[mine]).sum(axis=0) - hazard.sum(axis=0) + log_between(b10, 100, 20000)
    )


GRID = np.meshgrid(np.geomspace(0.3, 12, 300), np.geomspace(100, 6000, 400), sparse=True)


@pytest.mark.parametrize("mode", ["seal", "bearing"])
def test_each_mode_against_a_grid(fit, mode):
    grid = weibull_grid(simulated(60), mode, *GRID) + log_between(GRID[0], 0.5, 10)
    assert_quantiles(fit[f"shape[{mode}]"], grid_quantiles(GRID[0], grid))
    assert_quantiles(fit.life(mode).percentile(10), grid_quantiles(GRID[1], grid))


@pytest.mark.slow
def test_a_shared_shape_against_a_grid():
    frame, (shape, b10) = simulated(60, (2, 2.2), (4000, 3000)), GRID
    priors = {"shape": br.Between(0.5, 10), "B10": br.Between(100, 20000)}
    fit = br.FailureModes(shared="shape", priors=priors).fit(br.read(frame), seed=1)
    seal, bearing = (weibull_grid(frame, mode, shape, b10) for mode in ("seal", "bearing"))
    grid = seal + special.logsumexp(bearing, axis=0) + log_between(shape, 0.5, 10)
    assert_quantiles(fit["shape"], grid_quantiles(shape, grid))
    assert_quantiles(fit["B10[seal]"], grid_quantiles(b10, grid))
    assert list(fit.summary().index) == ["shape", "scale[bearing]", "scale[seal]"]
    with pytest.warns(br.BayesrelWarning, match="contradict a shared shape"):
        fit.model.fit(br.read(simulated(150)), seed=1)
    # A third mode, whose one failure is the oldest unit, must not hide that.
    frame = pd.concat(
        [simulated(150), pd.DataFrame({"hours": [3001], "failed": True, "mode": "x"})]
    )
    with cautions_allowed():
        assert any(
            "contradict a shared" in c for c in fit.model.fit(br.read(frame), seed=1).cautions
        )


def test_rare_modes_are_said_to_shorten_the_units_early_life():
    with cautions_allowed():
        fit = br.FailureModes().fit(
            table(time=[3, 5, 8, 9, 12], mode=list("aaab "), status=[1] * 4 + [0]), seed=1
        )
    assert fit.cautions[0].startswith("With so few failures of 'b'")


@pytest.mark.slow
def test_unknown_and_unseen_modes_against_the_conjugate_posterior():
    # Gamma priors of one rate make the total hazard gamma and the shares Dirichlet.
    ages = np.round(stats.expon.ppf((np.arange(30) + 0.5) / 30, scale=100), 1)
    data = table(time=ages, mode=np.resize(["a", "b", "a", "", "a"], 30), status=np.ones(30))
    prior = {"scale": br.Prior("InverseGamma", alpha=2, beta=500)}
    with cautions_allowed():
        fit = br.FailureModes(dict.fromkeys("abc", "exponential"), priors=prior).fit(data, seed=1)
    assert fit.diagnostics.ok
    assert_quantiles(
        fit.life().hazard(1), stats.gamma.ppf(PROBS, 6 + 30, scale=1 / (500 + ages.sum()))
    )
    for mode, count in (("a", 18), ("b", 6), ("c", 0)):
        assert_quantiles(fit.shares(50)[mode], stats.beta.ppf(PROBS, 2 + count, 4 + 24 - count))


@pytest.mark.parametrize("shared", [None, pytest.param("shape", marks=pytest.mark.slow)])
def test_a_mode_that_was_never_seen_gets_the_classical_bound(shared):
    frame = simulated(60, (2, 2), (3000, 1e9))
    model = br.FailureModes({"seal": "weibull", "shaft": "weibull"}, shared=shared)
    with cautions_allowed():
        fit = model.fit(br.read(frame), seed=1)
    assert "leave out 'shaft', which never occurred" in fit.cautions[0]
    assert "Mode 'shaft': No failure is known" in fit.cautions[1]
    assert_allclose(fit.life().reliability(900).draws, fit.life("seal").reliability(900).draws)
    expected = fit.life("shaft").cumulative_hazard(frame.hours).draws.sum("time")
    assert_quantiles(type("Drawn", (), {"draws": expected}), stats.expon.ppf(PROBS))
    assert "at least" in repr(fit.life(without="seal").percentile(1))
    assert "credible interval" in repr(fit.life().percentile(10))


def test_the_unit_its_shares_and_a_mode_removed(fit):
    draw = {key: float(value.draws[1, 7]) for key, value in fit.parameters.items()}
    seal, bearing = (
        stats.weibull_min(draw[f"shape[{m}]"], scale=draw[f"scale[{m}]"])
        for m in ("seal", "bearing")
    )
    by_seal = integrate.quad(lambda t: seal.pdf(t) * bearing.sf(t), 0, 2500)[0]
    alive = seal.sf(2500) * bearing.sf(2500)
    answers = (
        fit.life().reliability(2500),
        fit.life(without="seal").reliability(2500),
        fit.life(["seal", "bearing"]).importance(2500, "incidence")["seal"],
        fit.shares(2500)["seal"],
    )
    expected = [alive, bearing.sf(2500), by_seal, by_seal / (1 - alive)]
    assert_allclose([answer.draws[1, 7] for answer in answers], expected, rtol=1e-5)
    again = br.series(fit.life("seal"), fit.modes["bearing"].life())
    assert_allclose(again.reliability(2500).draws, answers[0].draws)


def test_two_modes_with_the_same_data_are_independent():
    fit = br.FailureModes().fit(
        table(time=[3, 5, 8, 9] * 2, mode=list("aaaabbbb"), status=[1] * 8), seed=1
    )
    shapes = [fit[f"shape[{mode}]"].draws.to_numpy().ravel() for mode in "ab"]
    assert abs(stats.spearmanr(*shapes).statistic) < 4.5 / np.sqrt(fit.diagnostics.min_ess)


def test_modes_found_at_one_inspection_have_the_multinomial_maximum():
    data = table(
        lower=[0, 0, 0, 100],
        upper=[100, 100, 100, np.inf],
        count=[30, 10, 20, 40],
        mode=["a", "b", "?", ""],
    )
    rate, best = -np.log(0.4) / 100, br.FailureModes("exponential").mle(data)
    assert list(best.parameters.values()) == pytest.approx(
        [1 / (0.75 * rate), 1 / (0.25 * rate)], rel=1e-6
    )


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (
            br.FailureModes({"a": "weibull", "b": "weibull", "c": "weibull"}),
            "no failure is known to be of mode 'c'",
        ),
        (
            br.FailureModes({"a": "weibull", "b": br.LifeModel(threshold=True)}),
            "cannot estimate a threshold",
        ),
    ],
)
def test_where_there_is_no_maximum(model, message):
    with pytest.raises(br.ModelError, match=message):
        model.mle(every_kind_of_row())


def test_bad_questions(fit):
    for ask, message in [
        (lambda: fit.life("Seal"), "Did you mean 'seal'"),
        (lambda: fit.life("seal", without="bearing"), "not both"),
        (lambda: fit.life(without=["seal", "bearing"]), "never fails"),
        (lambda: fit["shape"], r"'shape\[seal\]'"),
        (lambda: fit.modes["pump"], "Choose from 'bearing', 'seal'"),
        (lambda: fit.plot("prior_posterior"), "mode="),
        (lambda: fit.report("r.html", mode="seal"), r"fit\.modes\[name\]\.report"),
    ]:
        with pytest.raises(br.ModelError, match=message):
            ask()


@pytest.mark.parametrize("label", ["counterweight", "analog_board", "threshold switch"])
def test_a_modes_label_does_not_change_its_fisher_bounds(label):
    ages = [120, 340, 410, 560, 700, 810, 150, 380, 650, 900]

    def bounds(name):
        data = table(time=ages, status=[1] * 9 + [0], mode=[name] * 6 + ["other"] * 3 + [""])
        return br.FailureModes().mle(data).bounds(f"shape[{name}]")

    assert bounds(label) == pytest.approx(bounds("seal"), rel=1e-4)


def test_failures_that_are_all_of_unknown_mode_bound_the_unit_on_both_sides(tmp_path):
    frame = simulated(200).assign(mode="")
    with cautions_allowed():
        fit = br.FailureModes({"seal": "weibull", "bearing": "weibull"}).fit(
            br.read(frame), draws=200, chains=2, seed=1
        )
        page = fit.report(tmp_path / "r.html").read_text("utf-8")
        saved_as_bounded = fit.model._fit_of(replace(fit._record, only_bounded=True))
    for each in (fit, saved_as_bounded):
        failed = each.life().unreliability(2000)
        assert (failed._caption.bound, each._record.only_bounded) == (None, False)
        share = (frame["hours"] <= 2000).mean()
        assert abs(failed.median - share) < 3 * np.sqrt(share * (1 - share) / len(frame))
    assert "unobserved_mode" not in [caution.code for caution in fit.cautions]
    assert "Nothing has failed" not in page
    assert "Fix first" not in page
    assert fit.life(without="seal")._provenance.only_bounded
