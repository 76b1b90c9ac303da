"""When the answer is not in the data, the fit says so."""

import numpy as np
import pytest

import bayesrel as br
from bayesrel import LifeModel
from support import table

times = br.LifeData.from_times


def fit_with_cautions(model, data):
    with pytest.warns(br.BayesrelWarning) as raised:
        fit = model.fit(data, seed=1)
    assert [str(warning.message) for warning in raised] == fit.cautions
    assert {warning.filename for warning in raised} == {__file__}
    assert all(caution in repr(fit) and caution in repr(fit.life()) for caution in fit.cautions)
    return fit, " ".join(fit.cautions)


@pytest.mark.parametrize(
    "data", [times([9900], [5100, 6400, 9000, 9700]), times([25, 25, 25])], ids=["last", "tied"]
)
def test_the_prior_sets_the_shape(data):
    fit, said = fit_with_cautions(LifeModel(), data)
    assert "prior sets the shape" in said
    assert fit.diagnostics.ok
    assert np.isfinite(fit["shape"].draws).all()
    assert np.isfinite(fit.life().percentile(10).interval()).all()


def test_two_failures_are_too_few():
    assert "only 2 failures" in fit_with_cautions(LifeModel(), times([300, 700], [900] * 9))[1]


def test_no_failures_show_a_bound_and_no_point_value(unfailed_fit):
    life = unfailed_fit.life()
    assert "lower bound" in unfailed_fit.cautions[0]
    for estimate, word in [
        (life.percentile(10), "at least"),
        (life.reliability(500), "at least"),
        (life.unreliability([500, 900]), "at most"),
        (unfailed_fit["scale"], "at least"),
    ]:
        assert word in repr(estimate)
        assert "credible interval" not in repr(estimate)
        assert "lower bound" in estimate.cautions[0]


def test_a_threshold_does_not_collapse_onto_the_first_failure():
    fit, said = fit_with_cautions(LifeModel(threshold=True), times([310, 420, 530, 640]))
    assert fit.diagnostics.ok
    # A flat prior puts a thirty-first of its mass this close.
    assert fit["threshold"].prob_above(300) < 0.1
    assert "little about the threshold" in said


def test_tied_first_failures_leave_a_threshold_proper():
    fit = LifeModel(threshold=True).fit(times([310] * 5 + [320, 330, 380, 530, 2000]), seed=1)
    assert fit.diagnostics.ok
    assert fit["threshold"].upper(0.99) < 309.9


def test_extrapolation():
    data = times([11, 25, 38, 52], np.linspace(1, 59, 1996))
    life = LifeModel().fit(data, seed=1).life()
    assert life.reliability(100).cautions == []
    with pytest.warns(br.BayesrelWarning, match="extrapolation.*900.*59"):
        far = life.reliability(900)
    assert 0 <= far.draws.min() <= far.draws.max() <= 1
    assert "extrapolation" in repr(far)
    for ask in (life.mean, lambda: life.percentile(50), lambda: life.predictive.reliability(900)):
        with pytest.warns(br.BayesrelWarning, match="extrapolation"):
            ask()


@pytest.mark.parametrize("family", ["normal", pytest.param("gumbel", marks=pytest.mark.slow)])
def test_mass_below_zero(family):
    data = br.datasets.load("six_units")
    assert "below zero" in fit_with_cautions(LifeModel(family), data)[1]
    with pytest.warns(br.BayesrelWarning, match="below zero"):
        LifeModel(family).mle(data)
    assert LifeModel(family).fit(times(np.arange(990, 1010)), seed=1).cautions == []


def test_a_prior_in_the_wrong_unit():
    model = LifeModel(priors={"B10": br.Between(100, 300)})
    assert "disagree: B10" in fit_with_cautions(model, times(np.linspace(3000, 6000, 200)))[1]


def test_data_that_contradict_the_family():
    # Early failures, then wear-out: no one Weibull has both.
    _, said = fit_with_cautions(LifeModel(), br.datasets.load("motors"))
    assert "contradict this Weibull fit: 10 of 200 units failed by 1.00 months" in said
    _, said = fit_with_cautions(
        LifeModel("exponential"), times(np.linspace(900, 1100, 60), [1200] * 40)
    )
    assert "contradict this exponential fit: 100 of 100 units reached 900" in said


@pytest.mark.parametrize("units", [8, 60, 2000])
def test_data_from_the_family_do_not_contradict_it(units):
    rng = np.random.default_rng(units)
    for _ in range(5):
        lives, ends = 100 * rng.weibull(1.7, units), rng.uniform(100, 300, units)
        data = table(time=np.minimum(lives, ends), failed=lives < ends)
        assert LifeModel().fit(data, seed=1).cautions == []


def test_all_failed_before_the_first_inspection():
    _, said = fit_with_cautions(LifeModel(), table(lower=[0], upper=[10], count=[12]))
    assert "prior sets the length of life" in said


def test_a_run_that_is_too_short_is_retried_and_then_reported(turbo):
    with pytest.warns(br.BayesrelWarning, match="did not converge.*effective sample size"):
        fit = LifeModel().fit(turbo, draws=20, chains=1, seed=1)
    assert not fit.diagnostics.ok
    assert fit["shape"].draws.shape == (1, 20)
    assert all("did not converge" in repr(e) for e in (fit["shape"], fit.life().percentile(10)))


@pytest.mark.parametrize(
    "priors", [{"B10": br.Between(2, 6)}, {"B10": br.Between(300, 600)}, {"shape": 0.3}], ids=str
)
def test_a_prior_that_another_parameter_makes_up_for(turbo, priors):
    _, said = fit_with_cautions(LifeModel(priors=priors), turbo)
    assert f"your prior on {next(iter(priors))} disagree" in said


def test_no_unit_was_seen_young():
    ages = 1000 * (1 - np.log1p(-(np.arange(300) + 0.5) / 300)) ** (1 / 3)
    assert (
        "No unit was observed before 1,000"
        in fit_with_cautions(LifeModel(), table(time=ages, entry=1000))[1]
    )


def test_a_saving_that_rests_on_an_extrapolated_mean_life():
    life = LifeModel().fit(times([30, 42, 51, 58], [60] * 2000), seed=1).life()
    with pytest.warns(br.BayesrelWarning, match="mean life behind the cost"):
        assert br.optimal_replacement(life, 1, 200).age < 120


def test_no_failures_and_the_next_unit(unfailed_fit):
    with pytest.warns(br.BayesrelWarning, match="come largely from the default prior"):
        unfailed_fit.life().predictive.reliability(500)
