"""The checks of an accelerated test, on simulated departures whose size is known."""

import numpy as np
import pytest

import bayesrel as br
from support import (
    SEAL_USE,
    assert_quantiles,
    cautioned,
    flat_prior_quantiles,
    simulated_test,
    table,
)

pytestmark = pytest.mark.xdist_group("steady")
LOAD = np.repeat([1.0, 2, 3, 4, 5], 12)


def checked(data, *columns, **options):
    model = br.AcceleratedLife("lognormal", dict.fromkeys(columns or ["load"], "linear"), **options)
    return cautioned(br.check_acceleration, cautioned(model.fit, data, seed=1)[0])


def test_a_level_off_the_relation_is_flagged_alone_and_measured():
    data = simulated_test(0, 8 - LOAD - 1.5 * (LOAD == 5), load=LOAD)
    check, said = checked(data)
    assert list(check.levels.query("flagged").low) == [5]
    assert [check.findings[0], check.ok] == [said, False]
    terms = np.column_stack([np.ones(60), LOAD, LOAD == 5])
    exact = flat_prior_quantiles(terms, np.log(data.to_frame().lower), np.array([0, 0, 1]))
    assert_quantiles(check._levels[-1].departure.ratio, np.exp(exact))


def test_three_levels_cannot_say_which_is_off():
    load = LOAD[:36]
    check, said = checked(simulated_test(0, 8 - load**2, load=load))
    assert "cannot say which" in said
    assert "Life at" not in said
    assert check.levels.flagged.all()


def test_two_levels_cannot_be_checked():
    check, _ = checked(simulated_test(0, 8 - LOAD[:24], load=LOAD[:24]))
    assert check.levels["median"].isna().all()
    assert "cannot be checked" in repr(check)


def test_a_level_that_should_have_had_failures():
    data = simulated_test(0, 8 - LOAD + 9 * (LOAD == 3), stop=1500, load=LOAD)
    assert "Nothing failed at load 3" in checked(data)[1]


def test_a_bad_level_does_not_condemn_a_level_without_failures():
    data = simulated_test(0, 12 - 2 * LOAD + 6 * (LOAD == 5), stop=6000, load=LOAD)
    levels = checked(data)[0].levels
    assert (levels.failures[0], list(levels.query("flagged").low)) == (0, [5])


def test_measured_levels_are_taken_with_their_settings():
    measured = LOAD + np.random.default_rng(1).normal(0, 0.004, 60)
    data = simulated_test(0, 8 - LOAD - 1.5 * (LOAD == 5), load=measured)
    levels = checked(data)[0].levels
    assert list(levels.low.round()) == [1, 2, 3, 4, 5]
    assert list(levels.flagged) == [False] * 4 + [True]


def test_lots_with_different_slopes():
    lot = np.tile(["a", "b"], 30)
    data = simulated_test(0, 8 - LOAD * np.where(lot == "a", 1, 1.6), load=LOAD, lot=lot)
    fit = br.AcceleratedLife("lognormal", {"load": "linear", "lot": "category"}).fit(data, seed=1)
    assert "The effect of load depends on lot" in cautioned(br.check_acceleration, fit)[1]


def test_a_changing_shape():
    check, said = checked(simulated_test(0, 8 - LOAD, 0.1 * 1.6**LOAD, load=LOAD))
    row = check.shape.iloc[0]
    assert "The sigma changes with load" in said
    # The sd of the log of a sigma from n lives is about 1 / sqrt(2 n).
    error = 4 / np.sqrt(2 * 60 * LOAD.var())
    assert np.log(row["median"]) == pytest.approx(4 * np.log(1.6), abs=4.5 * error)


def test_a_missing_interaction_is_found_and_then_mended():
    a, b = np.tile([-1.0, 1], 20), np.repeat([-1.0, 1], 20)
    data = simulated_test(0, a + b + 0.6 * a * b, a=a, b=b)
    check, said = checked(data, "a", "b")
    assert "interactions=[('a', 'b')]" in said
    assert np.log(check.interactions["median"][0]) == pytest.approx(
        2.4, abs=4.5 * 1.6 / np.sqrt(40)
    )
    assert checked(data, "a", "b", interactions=[("a", "b")])[0].interactions.empty


@pytest.mark.slow
def test_a_true_model_is_seldom_flagged():
    flagged = [
        not checked(simulated_test(seed, 8 - LOAD, stop=600, load=LOAD))[0].ok for seed in range(40)
    ]
    # At a true rate of 5%, eight or more in forty has a probability of 0.0007.
    assert sum(flagged) < 8


def test_the_distance_to_use(seal_fit):
    distance = cautioned(br.check_acceleration, seal_fit, at=SEAL_USE)[0].extrapolation.distance
    assert list(distance) == pytest.approx([60 / 30, 55 / 30, 1.4 / 2.55])


def test_it_takes_only_an_accelerated_fit(turbo_fit):
    for call in (br.check_acceleration, br.compare_relations):
        with pytest.raises(br.ModelError, match="another model"):
            call(turbo_fit)


def test_the_relation_matters_for_the_seals(seal_fit):
    found, said = cautioned(br.compare_relations, seal_fit, at=SEAL_USE, families=["weibull"])
    frame = found.to_frame()
    curved = frame.loc["lognormal; Arrhenius in celsius; power law in psi and speed"]
    assert (len(frame), frame.plausible.all(), frame.converged.all()) == (16, True, True)
    assert curved.loglik == pytest.approx(-62.984, abs=5e-4)
    assert curved.lower < 68000 < curved.upper
    assert frame.query("fitted").loglik.item() == pytest.approx(-62.547, abs=5e-4)
    assert frame.loglik["Weibull; linear in celsius, psi and speed"] == pytest.approx(
        -63.498, abs=5e-4
    )
    assert found.span == (frame["median"].min(), frame["median"].max())
    assert "The choice of model matters" in said
    assert "'celsius' is taken to be in C" in repr(found)
    assert found.lives[curved.name].percentile(10).median == pytest.approx(curved["median"])


def compared(data, stresses, at, priors=None, **options):
    fit = br.AcceleratedLife("lognormal", stresses, priors=priors).fit(data, seed=1)
    return cautioned(br.compare_relations, fit, at=at, **{"families": []} | options)


def test_a_clearly_better_relation_is_named():
    data = simulated_test(0, 8 - 4 * np.log(LOAD), 0.2, load=LOAD)
    found, said = compared(data, {"load": "linear"}, {"load": 0.5})
    assert "clearly better (lognormal; power law in load)" in said
    assert list(found.to_frame().plausible) == [True, False]


def test_a_candidate_that_cannot_be_fitted_is_listed_with_its_reason():
    data = simulated_test(0, 8 - LOAD, load=LOAD)
    found, _ = compared(data, {"load": "linear"}, {"load": 0}, relations={"load": ["power"]})
    assert len(found.to_frame()) == 1
    assert "cannot take" in found.failed["lognormal; power law in load"]


def test_the_unit_of_a_temperature_is_not_guessed():
    data = simulated_test(0, 8 - LOAD, temperature=50 * LOAD)
    stresses, at = {"temperature": "linear"}, {"temperature": 20}
    assert "Arrhenius was NOT tried" in repr(compared(data, stresses, at)[0])
    with pytest.raises(br.ModelError, match="needs the unit"):
        compared(data, stresses, at, relations={"temperature": ["arrhenius"]})


def test_priors_follow_into_the_other_models():
    priors = {"sigma": br.Between(0.3, 0.5), "load": br.Between(-1.5, -0.5)}
    data = simulated_test(0, 8 - LOAD, load=LOAD)
    found, _ = compared(data, {"load": "linear"}, {"load": 0.5}, priors, families=["weibull"])
    specs = {outcome.spec.family_name: outcome.spec for outcome in found._outcomes}
    assert [spec.relations for spec in specs.values()] == [{"load": "linear"}] * 2
    shape = specs["weibull"].priors["shape"]
    assert [shape.low, shape.high] == pytest.approx(np.pi / np.sqrt(6) / np.array([0.5, 0.3]))


def test_a_prior_beside_an_interaction_keeps_both_relations():
    a, b = np.tile([1.0, 2, 3], 10), np.repeat([1.0, 2], 15)
    options = {"interactions": [("a", "b")], "priors": {"a": br.Between(-3, 1)}}
    model = br.AcceleratedLife("lognormal", {"a": "linear", "b": "linear"}, **options)
    fit, _ = cautioned(model.fit, simulated_test(0, -a, a=a, b=b), seed=1)
    assert len(br.compare_relations(fit, at={"a": 2, "b": 1}, families=[]).to_frame()) == 1


def test_many_stresses_are_changed_one_at_a_time():
    columns = dict(zip("abcde", np.random.default_rng(0).uniform(1, 2, (5, 40)), strict=True))
    data = table(time=simulated_test(0, 1.0, **columns).to_frame().lower, **columns)
    found, _ = compared(data, dict.fromkeys(columns, "linear"), dict.fromkeys(columns, 1.5))
    assert len(found.to_frame()) == 1 + 5 + 1
