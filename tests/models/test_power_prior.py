"""PowerPrior: its posterior, what it refuses and cautions, and its files."""

import json
import pickle
from functools import cache

import h5py
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from typer.testing import CliRunner

import bayesrel as br
from bayesrel.cli import _app
from bayesrel.observations._dataset import Weighted
from bayesrel.observations._overlap import sign_of_overlap
from support import (
    assert_quantiles,
    assert_same_posterior,
    cautioned,
    cautions_allowed,
    grid_quantiles,
    log_between,
    scipy_law,
    scipy_loglik,
    stored,
    table,
)

pytestmark = pytest.mark.xdist_group("weibull")


def frame(seed, n=60, scale=1000.0, shape=2.0, until=700.0):
    """Simulated Weibull lives, in hours."""
    ages = np.ceil(10 * scale * np.random.default_rng(seed).weibull(shape, n)) / 10
    status = np.where(ages < until, "failed", "suspended")
    return pd.DataFrame({"hours": np.minimum(ages, until), "status": status})


def lives(seed, **options):
    return br.read(frame(seed, **options))


@cache
def last_year():
    return br.LifeModel().fit(lives(1), seed=1)


def this_year(data, weight=1.0, earlier=None):
    with cautions_allowed():
        return br.LifeModel(priors=br.PowerPrior(earlier or last_year(), weight)).fit(data, seed=2)


def codes(fit):
    return {caution.code for caution in fit.cautions}


@pytest.mark.both_versions
def test_a_weight_between_against_a_grid():
    new = lives(2, n=20)
    with cautions_allowed():
        prior = br.PowerPrior(
            last_year(), 0.3, initial={"shape": 2.0, "scale": br.Between(300, 4000)}
        )
        fit = br.LifeModel(priors=prior).fit(new, seed=2)
    scale = np.geomspace(400, 3000, 3000)
    law = scipy_law("weibull", 2.0, scale)
    logs = scipy_loglik(law, new) + 0.3 * scipy_loglik(law, last_year().data)
    assert_quantiles(fit["scale"], grid_quantiles(scale, logs + log_between(scale, 300, 4000)))


def test_the_log_of_the_prior_is_the_weighted_likelihood():
    fit = this_year(lives(2), 0.3)._thinned(10)
    law = scipy_law("weibull", *(fit[name].draws.to_numpy().ravel() for name in ("shape", "scale")))
    expected = 0.3 * scipy_loglik(law, last_year().data)
    idata = fit.to_idata(log_prior=True)
    np.testing.assert_allclose(idata["log_prior"]["power_prior"].to_numpy().ravel(), expected)


def test_the_fleet_and_the_checks_are_the_new_units_and_the_cautions_know_the_earlier():
    young = br.LifeData.from_times([], [50.0] * 12, time_unit="h")
    fit = this_year(young)
    assert fit.data is young
    assert not fit.cautions
    assert "12 units, 0 failures" in repr(fit)
    assert not fit.life().reliability(650).cautions
    assert fit.idata["log_likelihood"].sizes["unit"] == 12
    chance = fit.life().unreliability(450, given=50).mean
    assert br.forecast_failures(fit, fit.data, 450).count.mean == pytest.approx(
        12 * chance, rel=1e-3
    )
    assert "few_failures" in codes(this_year(young, 0.02))


def test_mle_ignores_it():
    model, new = br.LifeModel(priors=br.PowerPrior(last_year())), lives(2)
    assert model.mle(new).parameters == br.LifeModel().mle(new).parameters


def test_the_prior_life_is_the_earlier_posterior():
    model = br.LifeModel(priors=br.PowerPrior(last_year()))
    drawn = br.prior_life(model, lives(2, scale=300)).percentile(10).draws
    assert_same_posterior(drawn, last_year().life().percentile(10).draws[:, :250])
    fit = this_year(lives(2, n=25))
    idata = fit.to_idata(prior=True)
    assert_same_posterior(idata["prior"]["shape"], last_year()["shape"].draws)
    assert idata["prior_predictive"].sizes["unit"] == 25
    ax = fit.plot("prior_posterior", name="scale")
    x, height = ax.lines[0].get_data()
    low, high = last_year()["scale"].interval(0.6)
    assert low < x[height.argmax()] < high


def test_sensitivity_refits_without_it():
    new = lives(2)
    with cautions_allowed():
        rows = br.prior_sensitivity(this_year(new)).to_frame()
    alone = br.LifeModel().fit(new, seed=2).life().percentile(10).median
    assert rows.loc[("all of yours", "removed"), "median"] == pytest.approx(alone, rel=1e-3)


def test_a_chain_of_years_multiplies_the_weights_and_opens_without_their_files(tmp_path):
    first = br.load(last_year().save(tmp_path / "first.nc"))
    second = this_year(lives(2), 0.5, first)
    third = this_year(lives(3), 0.4, second)
    assert [weight for _, weight in third.model._earlier] == [0.4, 0.2]
    (tmp_path / "first.nc").unlink()
    loaded = br.load(third.save(tmp_path / "third.nc"))
    assert loaded.model == third.model != second.model
    assert hash(loaded.model) == hash(third.model)
    assert pickle.loads(pickle.dumps(loaded.model)) == third.model
    again = loaded.model.fit(loaded.data, seed=2)
    np.testing.assert_array_equal(again["shape"].draws, third["shape"].draws)
    for fit, version in ((third, 2), (first, 1)):
        with h5py.File(fit.save(tmp_path / f"{version}.nc")) as file:
            assert file.attrs["format_version"] == version


def test_equality_and_repr():
    prior = br.PowerPrior(last_year(), 0.5)
    assert prior == br.PowerPrior(last_year(), 0.5, initial={}) != br.PowerPrior(last_year(), 0.6)
    assert prior != br.PowerPrior(stored("cautions"), 0.5)
    model = br.LifeModel("lognormal", priors=prior)
    assert model != br.LifeModel("lognormal")
    assert br.LifeModel("lognormal", priors=model.priors) == model
    failures = last_year().data.n_failures
    assert repr(model) == (
        f"LifeModel('lognormal', priors=PowerPrior(<fit to 60 units and {failures} failures>, "
        "weight=0.5))"
    )


def test_the_earlier_priors_carry_over_only_to_the_same_model():
    old = stored("defective")
    assert dict(br.LifeModel(defective=True, priors=br.PowerPrior(old)).priors) == old.model.priors
    for other in ({"family": "gamma", "defective": True}, {}):
        with pytest.raises(br.ModelError, match="initial="):
            br.LifeModel(**other, priors=br.PowerPrior(old))
        assert not dict(br.LifeModel(**other, priors=br.PowerPrior(old, initial={})).priors)
    with pytest.raises(br.ModelError, match="wiebull"):
        br.LifeModel("wiebull", priors=br.PowerPrior(old))


def prior_of(name):
    return br.PowerPrior(stored(name), initial={})


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: br.PowerPrior("fit.nc"), r"br\.load"),
        (lambda: br.PowerPrior(stored("cautions"), 1.5), "from 0 to 1"),
        (lambda: br.PowerPrior(stored("cautions"), np.nan), "weight"),
        (lambda: br.PowerPrior(stored("cautions"), initial=prior_of("cautions")), "another"),
        (lambda: br.PowerPrior(stored("modes").modes["seal"]), "fitted apart"),
        (lambda: br.LifeModel(priors={"shape": prior_of("cautions")}), "whole model"),
        (lambda: br.Cycles(br.LifeModel(priors=prior_of("cautions"))), "whole model"),
        (lambda: br.FailureModes({"a": br.LifeModel(priors=prior_of("cautions"))}), "whole model"),
        (lambda: br.LifeModel(priors=prior_of("varying_shape")), "accelerated test"),
        (lambda: br.ProportionalHazards("load", "cox", priors=prior_of("cox")), "partial"),
        (
            lambda: br.AcceleratedLife("weibull", {"v": "power"}, priors=prior_of("varying_shape")),
            "depend on 'load'",
        ),
        (
            lambda: br.AcceleratedLife(
                "weibull",
                {"load": "linear"},
                profiles={"load": br.Profile.ramp(start=1, rate=1)},
                priors=prior_of("varying_shape"),
            ),
            "other stresses",
        ),
        (
            lambda: br.AcceleratedLife(
                "weibull", {"t": "arrhenius"}, "K", priors=prior_of("accelerated")
            ),
            "temperatures are in C",
        ),
    ],
)
def test_what_cannot_be_right_is_refused(make, words):
    with pytest.raises(br.ModelError, match=words):
        make()


def test_data_that_do_not_correspond_are_refused():
    prior = prior_of("cautions")
    with pytest.raises(br.DataError, match="in hours, and those of the new data in days"):
        br.LifeModel(priors=prior).fit(br.LifeData.from_times([3, 4], time_unit="days"))
    new = table(hours=[3, 4, 5], status="failed", lot=["a", "b", "a"], mode=["x", "y", "x"])
    with pytest.raises(br.DataError, match=r"earlier fit's data.*no column 'lot'"):
        br.LifeModel(by="lot", priors=prior).fit(new)
    with pytest.raises(br.DataError, match="of any mode, and the new ones of mode 'x'"):
        br.LifeModel(priors=prior).fit(new.for_mode("x"))
    with pytest.raises(br.DataError, match="row 1 of the earlier fit's data"):
        br.ProportionalHazards("vendor", priors=prior_of("cox")).fit(
            table(hours=range(1, 200), vendor=np.arange(1.0, 200))
        )


def test_columns_correspond_despite_case_order_and_decimal_mark(tmp_path):
    (tmp_path / "old.csv").write_text("hours;Load;lot\n100,5;1,5;b\n210,5;2,5;a\n330;1,5;c\n")
    old = br.read(tmp_path / "old.csv", status=False)
    new = table(
        hours=[50, 60], status="failed", load=[3.5, 1.5], lot=pd.Categorical(["c", "d"], ["d", "c"])
    )
    pooled = new._pooled([Weighted(old, 0.5)], ["load", "lot"]).to_frame()
    assert pooled["count"].tolist() == [1, 1, 0.5, 0.5, 0.5]
    assert pooled["load"].tolist() == [3.5, 1.5, 1.5, 2.5, 1.5]
    assert pooled["lot"].tolist() == ["c", "d", "b", "a", "c"]


@pytest.mark.parametrize("weight", [1, 0.1])
def test_a_conflict_is_cautioned(weight):
    assert not this_year(lives(2), weight).cautions
    for changed in ({"scale": 450.0}, {"scale": 5000.0}, {"shape": 0.4, "scale": 3000.0, "n": 200}):
        assert "prior_data_conflict" in codes(this_year(lives(2, **changed), weight))


def test_the_same_fleet_a_year_older_is_cautioned():
    model = br.LifeModel(priors=br.PowerPrior(last_year()))
    assert "count twice" in cautioned(model.fit, lives(1, until=1100.0), seed=1)[1]
    # From where the records ended, the survivors are new evidence.
    later = frame(1, until=1100.0).query("hours > 700").assign(entry=700.0)
    assert not this_year(br.read(later)).cautions


def staggered(seed, now, step=1.0, n=40, scale=3000.0):
    """A simulated fleet that was installed over 500 days, as it is on some day."""
    rng = np.random.default_rng(seed)
    since, life = now - rng.uniform(0, 500, n), scale * rng.weibull(2, n)
    since = np.ceil((since - now) / step) * step + now
    ages = np.minimum(np.ceil(life / step) * step, since)
    return br.LifeData.from_times(ages[ages < since], ages[ages >= since])


@settings(derandomize=True, deadline=None, max_examples=40)
@given(st.integers(0, 10**6), st.sampled_from([0.1, 1.0]), st.sampled_from([1500.0, 1e5]))
def test_a_fleet_is_known_again_with_or_without_failures_and_another_is_not(seed, step, scale):
    old = staggered(seed, 600, step, scale=scale)
    assert sign_of_overlap(staggered(seed, 965, step, scale=scale), old)
    assert not sign_of_overlap(staggered(seed + 1, 965, step, scale=scale), old)


def test_serial_numbers_show_it_and_row_numbers_do_not():
    def unfailed(names, age):
        return br.read(pd.DataFrame({"unit": names, "hours": age, "status": "suspended"}))

    serials, numbers = ["P-101", "P-102", "P-107"], [1, 2, 3]
    assert "P-101" in sign_of_overlap(unfailed(serials, 900), unfailed(serials, 400))
    assert not sign_of_overlap(unfailed(numbers, 900), unfailed(numbers, 400))


def run(*arguments):
    return CliRunner().invoke(_app, list(map(str, arguments)))


def test_a_study_and_the_command_name_a_saved_fit(tmp_path):
    earlier = last_year().save(tmp_path / "last_year.nc")
    frame(2).to_csv(tmp_path / "new.csv", index=False)
    study = tmp_path / "study.toml"
    study.write_text(
        'version = 1\n[data]\nfile = "new.csv"\n[sampler]\nseed = 2\n'
        '[model]\npower_prior = "last_year.nc"\npower_weight = 0.5\n'
    )
    expected = this_year(lives(2), 0.5)
    result = run("run", study, "--out", tmp_path / "r.html", "--save", tmp_path / "s.nc", "--json")
    assert json.loads(result.stdout)["model"]["power_prior"]["weight"] == 0.5
    assert br.load(tmp_path / "s.nc")["shape"].median == expected["shape"].median
    assert "with weight 0.5" in (tmp_path / "r.html").read_text(encoding="utf-8")
    kept = earlier.read_bytes()
    assert run("run", study, "--out", tmp_path / "r.html", "--save", earlier).exit_code
    assert earlier.read_bytes() == kept
    assert "--power-prior" in run("report", tmp_path / "new.csv", "--power-weight", 0.5).output


def test_each_part_of_many_gets_it():
    parts = pd.concat([frame(2).assign(part="a"), frame(3, scale=300).assign(part="b")])
    model = br.LifeModel(priors=br.PowerPrior(last_year()))
    with cautions_allowed():
        rows = br.fit_many(model, br.read(parts), by="part", seed=1, workers=1).to_frame()
    assert rows["units"].tolist() == [60, 60]
    assert ["disagree" in text for text in rows["cautions"]] == [False, True]


@pytest.mark.filterwarnings("ignore::bayesrel.BayesrelWarning")
def test_a_tiny_weight_does_not_excuse_an_extrapolation():
    young = br.LifeData.from_times([20, 35, 50], [60] * 40)
    for weight, cautioned_at in ((0.001, True), (0.5, False)):
        raised = {c.code for c in this_year(young, weight).life().reliability(650).cautions}
        assert ("extrapolation" in raised) == cautioned_at


@pytest.mark.filterwarnings("ignore::bayesrel.BayesrelWarning")
def test_a_verdict_without_a_refit_owns_to_the_earlier_data():
    fit = this_year(br.LifeData.from_times(suspensions=[100] * 20), 0.5)
    assert "leaves out the earlier data" in br.prior_sensitivity(fit, refit=False).verdict
    refitted = br.prior_sensitivity(fit, "R(300)")
    assert "depends on the priors" in refitted.verdict
    assert "without your priors" in refitted.verdict
