import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, stats

import bayesrel as br
from support import SIGMAS, TURBO_MODEL, scipy_law

known = br.Life.known
PARTS = [
    ("weibull", {"shape": 0.6, "scale": 900}),
    ("lognormal", {"mu": 6, "sigma": 0.5}),
    ("weibull", {"shape": 0.8, "scale": 300, "threshold": 250}),
    ("gamma", {"shape": 30, "scale": 15}),
    ("gumbel", {"mu": 500, "sigma": 120}),
]
LIVES = [known(family, **values) for family, values in PARTS]
LAWS = [scipy_law(family, **values) for family, values in PARTS]
NAMES = ["a", "pair / b", "pair / c", "vote / 1", "vote / 2", "vote / 3"]
NESTED_LAWS = [LAWS[i] for i in (0, 1, 2, 3, 3, 4)]
NESTED = br.series(
    {
        "a": LIVES[0],
        "pair": br.parallel({"b": LIVES[1], "c": LIVES[2]}),
        "vote": br.k_out_of_n(2, LIVES[3], LIVES[3], LIVES[4]),
    }
)


def nested_works(up):
    return up[0] and (up[1] or up[2]) and sum(up[3:]) >= 2


def enumerated(works, reliabilities):
    states = (up for up in itertools.product((0, 1), repeat=len(reliabilities)) if works(up))
    return sum(
        np.prod([r if u else 1 - r for r, u in zip(reliabilities, up, strict=True)])
        for up in states
    )


@given(st.lists(st.integers(0, 4), min_size=1, max_size=7), st.data(), st.floats(1, 900))
def test_reliability_against_every_state(picked, data, t):
    k = data.draw(st.integers(1, len(picked)))
    system = br.k_out_of_n(k, *(LIVES[i] for i in picked))
    expected = enumerated(lambda up: sum(up) >= k, [LAWS[i].sf(t) for i in picked])
    assert system.reliability(t).median == pytest.approx(expected, rel=1e-9)
    if 1e-6 < expected < 1 - 1e-6:
        assert system.percentile(100 * (1 - expected)).median == pytest.approx(t, rel=1e-6)


@pytest.mark.parametrize(
    ("k", "n"), [(1, 1), (1, 3), (2, 3), (7, 7), (3, 9), (90, 100), (40, 100), (1000, 1000)]
)
def test_order_statistics_of_exponentials(k, n):
    system, stages = br.k_out_of_n(k, *[known("exponential", scale=1)] * n), 1 / np.arange(k, n + 1)
    assert system.mean().median == pytest.approx(stages.sum(), rel=1e-7)
    assert system.variance().median == pytest.approx((stages**2).sum(), rel=1e-6)
    law, t = stats.beta(k, n - k + 1), stages.sum() * np.array([0.01, 1, 5])
    assert_allclose(system.density(t).median, law.pdf(np.exp(-t)) * np.exp(-t), rtol=1e-8)
    assert_allclose(system.unreliability(t).median, law.sf(np.exp(-t)), rtol=1e-8)
    assert system.hazard(1e4).median == pytest.approx(k)
    assert system.mode().median == pytest.approx(np.log(n / k), abs=1e-6)


def test_both_tails_keep_their_digits():
    three = br.parallel(*(known("exponential", scale=s) for s in (1, 2, 4)))
    assert three.unreliability(1e-30).median == pytest.approx(1e-90 / 8, rel=1e-9)
    assert three.cumulative_hazard(1e5).median == pytest.approx(25000)
    assert br.parallel(*[known("weibull", shape=0.5, scale=4)] * 2).density(
        0
    ).median == pytest.approx(0.25)


def test_a_nested_system_against_quadrature():
    def alive(t):
        return enumerated(nested_works, [law.sf(t) for law in NESTED_LAWS])

    def area(start):
        return integrate.quad(alive, start, 1200, points=[250, 450], epsrel=1e-8)[0]

    assert NESTED.mean().median == pytest.approx(area(0), rel=1e-6)
    assert NESTED.residual_life(200).median == pytest.approx(area(200) / alive(200), rel=1e-6)
    assert NESTED.density(400).median == pytest.approx((alive(399.99) - alive(400.01)) / 0.02, 1e-6)


def test_a_system_may_have_no_mean():
    heavy = [known("loglogistic", shape=0.7, scale=1) for _ in range(2)]
    assert br.parallel(*heavy).mean().median == np.inf
    expected = integrate.quad(lambda t: (1 + t**0.7) ** -2, 0, np.inf)[0]
    assert br.series(*heavy).mean().median == pytest.approx(expected, rel=1e-6)


def test_importance_against_every_state():
    r = [law.sf(420) for law in NESTED_LAWS]
    whole = enumerated(nested_works, r)
    for i, name in enumerate(NAMES):
        up, down = (enumerated(nested_works, [*r[:i], state, *r[i + 1 :]]) for state in (1, 0))
        expected = {
            "birnbaum": up - down,
            "improvement": up - whole,
            "criticality": (up - whole) / (1 - whole),
        }
        for measure, value in expected.items():
            assert NESTED.importance(420, measure)[name].median == pytest.approx(value)


def test_shares_against_a_simulation():
    rng = np.random.default_rng(0)
    lives = np.array([law.rvs(400_000, random_state=rng) for law in NESTED_LAWS])
    end = np.min([lives[0], lives[1:3].max(axis=0), np.median(lives[3:], axis=0)], axis=0)
    for t in (300, 450, None):
        counted, shares = end <= (t or np.inf), NESTED.importance(t)
        for name, own in zip(NAMES, lives, strict=True):
            share = shares[name].median
            assert (
                abs((own == end)[counted].mean() - share)
                < SIGMAS * np.sqrt(share * (1 - share) / counted.sum()) + 1e-5
            )


def test_incidences_add_up():
    t = [0, 1e-3, 100, 251, 500, 1e6]
    total = sum(estimate.median for estimate in NESTED.importance(t, "incidence").values())
    assert_allclose(total, NESTED.unreliability(t).median, rtol=2e-5)
    inner, outer = (NESTED.importance(500, nested=nested) for nested in (True, False))
    assert outer["pair"].median == pytest.approx(
        inner["pair / b"].median + inner["pair / c"].median, 1e-4
    )
    assert list(outer) == list(NESTED.components) == ["a", "pair", "vote"]
    assert NESTED.importance([100, 500]).to_frame().shape == (12, 4)


@pytest.mark.parametrize("join", [br.series, br.parallel])
def test_incidences_add_up_with_lives_below_zero(join):
    system = join(known("normal", mu=300, sigma=900), known("normal", mu=500, sigma=600))
    total = sum(estimate.median for estimate in system.importance(800, "incidence").values())
    assert total == pytest.approx(system.unreliability(800).median, rel=1e-4)


def test_draws_are_paired_within_a_fit_and_independent_between(turbo, turbo_fit):
    one, twin = turbo_fit.life(), TURBO_MODEL.fit(turbo, seed=1).life()
    r = one.reliability(4000).draws.to_numpy()
    assert_array_equal(r, twin.reliability(4000).draws)
    assert_allclose(br.series(one, turbo_fit.life()).reliability(4000).draws, r**2)
    other = br.series(one, twin).reliability(4000).draws.to_numpy() / r
    assert_allclose(np.sort(other.ravel()), np.sort(r.ravel()))
    assert abs(np.corrcoef(r.ravel(), other.ravel())[0, 1]) < SIGMAS / np.sqrt(r.size)
    nested = br.series(one, br.parallel(twin, one), twin).reliability(4000).draws
    assert_allclose(nested, r * other * (1 - (1 - r) * (1 - other)))
    assert br.series(one, one).importance(4000).prob_largest == {"1": 0.5, "2": 0.5}


def test_a_part_without_failures_bounds_only_a_system_that_can_run_on_it(turbo_fit, unfailed_fit):
    lives = {"turbo": turbo_fit.life(), "shaft": unfailed_fit.life()}
    assert "at least" in repr(br.parallel(lives).reliability(900))
    assert "credible interval" in repr(br.series(lives).reliability(900))
    assert "shaft: Nothing has failed" in br.series(lives).reliability(900).cautions[0]


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (br.series, "at least one"),
        (lambda: br.series(LIVES), "one by one"),
        (lambda: br.parallel(LIVES[0], 3), "must be a Life"),
        (lambda: br.k_out_of_n(3, *LIVES[:2]), "more than the number"),
        (lambda: br.k_out_of_n(*LIVES), "k must be a whole number"),
        (lambda: br.series({"a": LIVES[0]}, {"a": LIVES[1]}), "Two components"),
        (
            lambda: br.series(
                *(known("exponential", scale=1, time_unit=u) for u in ("km", "days"))
            ),
            "different units",
        ),
        (lambda: NESTED.importance(1, "Birnbaum"), "Did you mean 'birnbaum'"),
        (lambda: NESTED.importance(measure="birnbaum"), "Give t"),
        (lambda: br.series(LIVES[2]).importance([100, 300]), "Nothing can have failed by t = 100"),
        (lambda: NESTED.importance(1)["pair"], "no 'pair' here"),
    ],
)
def test_bad_arguments(ask, message):
    with pytest.raises(br.ModelError, match=message):
        ask()
