"""The piston seals: the source's figures, the recomputed maximum and the exact posterior."""

import numpy as np
import pytest
from scipy import stats

import bayesrel as br
from support import (
    SEAL_MODEL,
    SEAL_USE,
    assert_quantiles,
    cautions_allowed,
    ess,
    grid_quantiles,
    table,
)

pytestmark = [
    pytest.mark.xdist_group("steady"),
    pytest.mark.filterwarnings("ignore:These conditions lie outside"),
]
PUBLISHED = {"intercept": 18.850419, "celsius": -0.093618, "psi": -0.016840, "speed": 0.108077}
SIGMA = 0.288754


def known(data, sigma=SIGMA, **coefficients):
    priors = PUBLISHED | coefficients | {"sigma": sigma}
    return br.AcceleratedLife("lognormal", SEAL_MODEL.stresses, priors=priors).mle(data)


def test_the_published_parameters_give_the_published_figures(seals):
    best = known(seals)
    life = best.life(at=SEAL_USE)
    # The parameters are printed to six decimals, and are multiplied by up to 90.
    close = {"rel": 1e-4}
    assert life.percentile(50).median == pytest.approx(21025.14, **close)
    assert life.mean().median == pytest.approx(21920.2, **close)
    b_lives = life.percentile([1, 10, 90, 95]).median
    assert b_lives == pytest.approx([10740.0, 14522.0, 30440.4, 33807.3], **close)
    assert life.reliability([15000, 21920]).median == pytest.approx([0.878879, 0.442614], abs=1e-4)
    lowest = {"celsius": 140, "psi": 145, "speed": 2.4}
    factor = best.acceleration_factor(test=lowest, use=SEAL_USE)
    assert factor.median == pytest.approx(597, abs=0.5)


def test_the_published_likelihood_and_fisher_bounds(seals):
    # The printed table is not the source's own. Both figures depend on that only through its
    # maximum, so any lives on the same plan with that maximum give them.
    stresses, printed = seals.covariates[list(SEAL_USE)], SEAL_MODEL.mle(seals)
    terms = np.column_stack([np.ones(27), stresses])
    misses = np.log(seals.to_frame().lower) - terms @ list(printed.coefficients.values())
    top = np.array([*PUBLISHED.values(), SIGMA])
    data = table(km=np.exp(terms @ top[:4] + misses * SIGMA / misses.std(ddof=0)), **stresses)
    best = SEAL_MODEL.mle(data)
    assert best.coefficients == pytest.approx(PUBLISHED)
    # A sum over 27 units of terms with coefficients that were rounded to 5e-7.
    assert best.loglik == pytest.approx(-62.082, abs=27 * 5e-7 * (154 + 159) + 5e-4)

    def loglik(x):
        return known(data, x[4], **dict(zip(PUBLISHED, x, strict=False))).loglik

    steps = np.diag([1e-2, 1e-4, 1e-4, 1e-3, 1e-4])
    corners = [(1, 1), (1, -1), (-1, 1), (-1, -1)]
    information = -np.array(
        [
            [sum(i * j * loglik(top + i * a + j * b) for i, j in corners) for b in steps]
            for a in steps
        ]
    ) / (4 * np.outer(steps.diagonal(), steps.diagonal()))
    slope = np.array([1, *SEAL_USE.values(), stats.norm.ppf(0.1)])
    error = np.sqrt(slope @ np.linalg.solve(information, slope))
    bounds = np.exp(slope @ top + error * stats.norm.ppf([0.05, 0.95]))
    assert bounds == pytest.approx([6531, 32292], rel=1e-3)


def test_the_recomputed_maximum(seals):
    best = SEAL_MODEL.mle(seals)
    expected = {"intercept": 18.673511, "celsius": -0.093103, "psi": -0.016323, "speed": 0.114011}
    assert best.coefficients == pytest.approx(expected, abs=1e-6)
    assert best.parameters == pytest.approx({"sigma": 0.291828}, abs=1e-6)
    assert best.loglik == pytest.approx(-62.547, abs=5e-4)


def test_the_ranking_of_families(seals):
    weibull, exponential = (
        br.AcceleratedLife(family, SEAL_MODEL.stresses).mle(seals)
        for family in ("weibull", "exponential")
    )
    assert weibull.parameters == pytest.approx({"shape": 3.8329}, abs=5e-5)
    assert weibull.loglik == pytest.approx(-63.498, abs=5e-4)
    assert SEAL_MODEL.mle(seals).loglik > weibull.loglik > exponential.loglik


def test_arrhenius_and_power_laws_fit_as_well_and_promise_five_times_more(seals):
    stresses = {"celsius": "arrhenius", "psi": "power", "speed": "power"}
    best = br.AcceleratedLife("lognormal", stresses, "C").mle(seals)
    assert best.loglik == pytest.approx(-62.984, abs=5e-4)
    assert best.life(at=SEAL_USE).percentile(10).median == pytest.approx(68000, abs=500)


def test_default_priors_do_not_shrink_the_extrapolation(seal_fit):
    b10, exact = seal_fit.life(at=SEAL_USE).percentile(10), [5029, 12838, 31197]
    assert [b10.lower(0.95), b10.median, b10.upper(0.95)] == pytest.approx(exact, rel=0.1)
    assert_quantiles(b10, exact)
    assert (seal_fit.diagnostics.ok, seal_fit.cautions) == (True, [])


def test_the_posterior_of_sigma(seal_fit):
    # With the coefficients integrated out. The default prior moves sigma up by 1%.
    sigma = np.geomspace(0.1, 1.5, 4000)
    flat = -(27 - 4) * np.log(sigma) - 27 * 0.291828**2 / (2 * sigma**2)
    assert grid_quantiles(sigma, flat) == pytest.approx([0.2557, 0.3209, 0.4191], abs=1e-4)
    default = flat + stats.norm.logpdf(np.log(sigma), -0.2, 1.5)
    assert_quantiles(seal_fit["sigma"], grid_quantiles(sigma, default))


def test_the_predictive_b10(seal_fit):
    life = seal_fit.life(at=SEAL_USE)
    failed = life.unreliability(8578).draws.to_numpy()
    error = failed.std() / np.sqrt(ess(failed))
    assert life.predictive.unreliability(8578) == pytest.approx(0.1, abs=4.5 * error)


def test_the_acceleration_factor_is_the_ratio_of_paired_lives(seal_fit):
    test = {"celsius": 153, "psi": 157, "speed": 3.7}
    factor = seal_fit.acceleration_factor(test=test, use=SEAL_USE)
    logs = sum(seal_fit.coefficients[c].draws * (SEAL_USE[c] - test[c]) for c in test)
    np.testing.assert_allclose(factor.draws, np.exp(logs))


def test_names_in_the_summary_and_the_pymc_model(seals, seal_fit):
    names = ["intercept", *SEAL_USE]
    assert list(seal_fit.coefficients) == names
    assert list(seal_fit.summary().index) == [*(f"coefficients[{n}]" for n in names), "sigma"]
    with cautions_allowed():
        model = SEAL_MODEL.build(seals)
    assert list(model.coords["coefficient"]) == names
    assert "likelihood" in model.named_vars
