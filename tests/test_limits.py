"""Past a stated limit there is a refusal; below it, large questions get the answers of small."""

import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import bayesrel as br
from bayesrel.inference import _sample
from bayesrel.lives import _estimate, _memory, _phases
from support import TURBO_MODEL

KNOWN = br.Life.known("exponential", scale=1000)
AGES = np.linspace(1, 4000, 100_000)
TOO_MUCH = {
    "reliability": lambda life: life.reliability(AGES),
    "broadcast": lambda life: life.unreliability(AGES, given=AGES[:, None]),
    "hazard": lambda life: life.hazard(AGES),
    "percentile": lambda life: life.percentile(AGES / 100),
    "prob_above": lambda life: life.hazard(AGES[:10]).prob_above(AGES[:, None]),
    "predictive": lambda life: life.predictive.reliability(AGES, given=AGES[:, None]),
    "predictive percentile": lambda life: life.predictive.percentile(AGES / 100),
    "sample": lambda life: life.predictive.sample(10**12),
    "known": lambda _: KNOWN.reliability(AGES, given=AGES[:, None]),
    "importance": lambda life: br.series(life, KNOWN).importance(AGES[:5000]),
    "expected renewals": lambda life: br.renewals(life).expected(AGES),
    "renewals, broadcast": lambda life: br.renewals(life).probability(np.c_[:100_000], AGES),
    "renewals, paired": lambda life: br.renewals(life).probability(range(5000), AGES[:5000]),
    "availability": lambda life: br.availability(life, KNOWN).at(AGES),
    "mean availability": lambda life: br.availability(life, KNOWN).mean(AGES, AGES[:, None]),
}


def peak_memory(function):
    tracemalloc.start()
    try:
        return function(), tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("name", TOO_MUCH)
def test_too_many_questions(turbo_fit, name):
    with pytest.raises(br.ModelError, match=r"at most [\d,]+ .* at once\. \w+ in parts"):
        TOO_MUCH[name](turbo_fit.life())


def test_hopelessly_many_spares_are_refused_uncounted(monkeypatch):
    monkeypatch.delattr(br.Renewals, "_probabilities")
    with pytest.raises(br.ModelError, match="over 4,096 times"):
        br.renewals(KNOWN).spares(1e9)


def test_a_forecast_of_too_many_periods_and_draws(turbo_fit, monkeypatch):
    monkeypatch.setattr(_memory, "MOST_NUMBERS", 240_000)
    with pytest.raises(br.ModelError, match=r"11 periods, and at most 10 of 4,000 draws.*longer"):
        br.forecast_failures(turbo_fit.life(), turbo_fit.data, 110, period=10)


@pytest.mark.parametrize(("draws", "chains"), [(10**12, 4), (25_001, 1), (10, 65), (20_001, 5)])
def test_too_many_draws(turbo, draws, chains):
    with pytest.raises(br.ModelError, match=r"100,000 draws in all.*Ask for fewer"):
        TURBO_MODEL.fit(turbo, draws=draws, chains=chains)


def test_too_many_draws_for_the_parameters(turbo, monkeypatch):
    monkeypatch.setattr(_sample, "_MOST_NUMBERS", 7000)
    with pytest.raises(br.ModelError, match="2 parameters, so it can have at most 3,500 draws"):
        TURBO_MODEL.fit(turbo)


def in_a_row(order):
    return br.Life.phase_type(np.eye(order)[0], np.eye(order, k=1) - np.eye(order))


def test_too_many_phases(device_fit):
    assert in_a_row(200).reliability(190).median == pytest.approx(stats.gamma.sf(190, 200))
    with pytest.raises(br.ModelError, match=r"201 phases.*at most 200\. Merge"):
        in_a_row(201)
    long = br.sum_of(in_a_row(110), device_fit.life(cycle=1))
    with pytest.raises(br.ModelError, match=r"112 phases.*with 4,000 draws can have at most 111"):
        long.reliability(100)
    # Moments need no matrices.
    assert long.mean().median == pytest.approx(110 + device_fit.life(cycle=1).mean().median)


def test_blocks_change_no_answer(turbo_fit, monkeypatch):
    life, ages = turbo_fit.life(), np.linspace(500, 4000, 8).reshape(2, 4)
    looped = br.Life.phase_type([1, 0], [[-0.002, 0.002], [0.001, -0.004]])

    def answers():
        return [
            life.reliability(ages / 2, given=[[0], [900]]).interval(),
            life.residual_life(ages).median,
            life.predictive.reliability(ages / 2, given=[[0], [900]]),
            life.predictive.hazard(ages),
            life.predictive.percentile(ages / 100),
            life.predictive.sample(9000, seed=1),
            br.renewals(looped).expected(ages).median,
        ]

    whole = answers()
    for module in (_memory, _estimate):
        monkeypatch.setattr(module, "BLOCK", 3 * 4000)
    monkeypatch.setattr(_phases, "BLOCK", 100)
    for found, expected in zip(answers(), whole, strict=True):
        assert_allclose(found, expected, rtol=1e-9)


def test_a_prediction_never_holds_every_draw_at_every_age(turbo_fit, monkeypatch):
    monkeypatch.setattr(_memory, "BLOCK", 40_000)
    _, peak = peak_memory(lambda: turbo_fit.life().predictive.reliability(AGES[:500], given=9))
    assert peak < 8 * 4000 * 500 / 2


def test_renewals_at_many_times_in_bounded_memory():
    times = np.random.default_rng(1).uniform(1, 4000, 5000)
    count, peak = peak_memory(lambda: br.renewals(KNOWN).expected(times))
    assert_allclose(count.median, times / 1000, rtol=1e-7)
    assert peak < 10_000_000


def test_a_long_answer_shows_its_ends():
    lines = repr(KNOWN.cumulative_hazard(np.arange(1e6).reshape(1000, -1))).splitlines()
    assert [lines[i].split() for i in (2, 11, 12, 13, 22)] == [
        ["0", "0"],
        ["9", "0.009"],
        ["...", "..."],
        ["999,990", "999.99"],
        ["999,999", "999.999"],
    ]
