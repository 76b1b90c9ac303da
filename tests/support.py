"""Right answers from outside the package, and comparisons that allow for Monte Carlo error."""

import warnings
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from unittest import mock

import mpmath as mp
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import constants, integrate, stats

import bayesrel as br
from bayesrel.inference._imports import import_nutpie_core
from bayesrel.models._registry import KINDS

ROOT = Path(__file__).parent.parent
FIXTURES = ROOT / "tests" / "fixtures"
STORED = sorted(path.stem.removeprefix("v1_") for path in FIXTURES.glob("v1_*.nc"))
TURBO_MODEL = br.LifeModel(priors={"B10": br.Between(500, 20000), "shape": br.Between(0.5, 20)})
# Hundreds of comparisons are made; by chance, about one in 150,000 lies further out than this.
SIGMAS = 4.5


def scipy_law(family, shape=None, scale=None, mu=None, sigma=None, threshold=0.0):
    return {
        "weibull": lambda: stats.weibull_min(shape, threshold, scale),
        "exponential": lambda: stats.expon(threshold, scale),
        "gamma": lambda: stats.gamma(shape, scale=scale),
        "erlang": lambda: stats.gamma(shape, scale=scale),
        "loglogistic": lambda: stats.fisk(shape, scale=scale),
        "lognormal": lambda: stats.lognorm(sigma, threshold, np.exp(mu)),
        "normal": lambda: stats.norm(mu, sigma),
        "gumbel": lambda: stats.gumbel_l(mu, sigma),
    }[family]()


def mp_tails(family, t, shape=None, scale=None, mu=None, sigma=None):
    """The fraction failed and the fraction left at ``t``, each at full relative precision."""
    t = mp.mpf(t)
    if family in ("gamma", "erlang"):
        x = t / scale
        return (
            mp.gammainc(shape, 0, x, regularized=True),
            mp.gammainc(shape, x, mp.inf, regularized=True),
        )
    if family in ("normal", "lognormal"):
        z = ((mp.log(t) if family == "lognormal" else t) - mu) / sigma
        return mp.ncdf(z), mp.ncdf(-z)
    x = mp.exp((t - mu) / sigma) if family == "gumbel" else (t / scale) ** (shape or 1)
    if family == "loglogistic":
        return x / (1 + x), 1 / (1 + x)
    return -mp.expm1(-x), mp.exp(-x)


def scipy_loglik(law, data):
    """The likelihood as textbooks write it, a row at a time. ``law`` may hold arrays."""
    total = 0.0
    table = data.to_frame().groupby(["lower", "upper", "entry", "cutoff"])["count"].sum()
    for (lower, upper, entry, cutoff), count in table.items():

        def between(a, b):
            if np.isinf(b):
                return law.logsf(a) if a > 0 else 0.0
            return np.log(law.cdf(b) - (law.cdf(a) if a > 0 else 0))

        with np.errstate(all="ignore"):
            if lower == upper:
                seen = law.logpdf(lower)
            else:
                seen = between(max(lower, entry), min(upper, cutoff))
            total = total + count * (seen - between(entry, cutoff))
    return np.where(np.isfinite(total), total, -np.inf)


def log_between(value, low, high):
    """The density of Between(low, high) over the log of a positive value."""
    sd = np.log(high / low) / (2 * stats.norm.ppf(0.995))
    return stats.norm.logpdf(np.log(value), np.log(low * high) / 2, sd)


def grid_quantiles(values, log_weights, probs=(0.05, 0.5, 0.95)):
    weights = np.exp(log_weights - log_weights.max())
    distinct, group = np.unique(np.broadcast_to(values, weights.shape), return_inverse=True)
    mass = np.bincount(group.ravel(), weights.ravel()) / weights.sum()
    return np.interp(probs, np.cumsum(mass) - mass / 2, distinct)


def ess(series):
    import arviz as az

    return float(az.ess(np.asarray(series, dtype=float), method="mean"))


def assert_quantiles(estimate, exact, probs=(0.05, 0.5, 0.95)):
    """The share of draws below each exact quantile is right, within its Monte Carlo error."""
    for value, prob in zip(exact, probs, strict=True):
        below = estimate.draws.to_numpy() < value
        error = np.sqrt(prob * (1 - prob) / ess(below))
        assert abs(below.mean() - prob) < SIGMAS * error, (value, prob, below.mean(), error)


def assert_same_posterior(one, other):
    """Two sets of draws, each (chain, draw), agree at three quantiles within their joint error."""
    for prob in (0.05, 0.5, 0.95):
        below = [np.asarray(d) < np.quantile([one, other], prob) for d in (one, other)]
        error = np.sqrt(prob * (1 - prob) * sum(1 / ess(b) for b in below))
        assert abs(below[0].mean() - below[1].mean()) < SIGMAS * error


@contextmanager
def without_kernels():
    """Any use of a compiled kernel, or of nutpie, fails the test."""
    fail = {"side_effect": pytest.fail.Exception("The compiled path was used.")}
    with (
        mock.patch("bayesrel.inference._nuts.kernel_for", **fail),
        mock.patch("bayesrel.inference._density.kernel_for", **fail),
        mock.patch.object(import_nutpie_core(), "PySampler", **fail),
    ):
        yield


def assert_calculus(life, has_mean=True):
    """Density, hazard and mean life against the numerical slope and area of the reliability."""
    # Not round ages, where a stress may step.
    ages, step = life.percentile([30, 60] if has_mean else [1, 5]).median * 1.0123, 1e-6
    before, left, after = (life.reliability(ages * (1 + h)).draws for h in (-step, 0, step))
    density = (before.to_numpy() - after.to_numpy()) / (2 * step * ages)
    # Rounding costs a difference quotient about 1e-16 / step.
    assert_allclose(life.density(ages).draws * ages, density * ages, rtol=1e-6, atol=1e-9)
    assert_allclose(life.hazard(ages).draws * left * ages, density * ages, rtol=1e-6, atol=1e-9)
    if not has_mean:
        return

    def assert_area(expected, start):
        t = np.geomspace(start, float(life.percentile(100 - 1e-7).draws.max()), 1501)
        area = integrate.simpson(life.reliability(t).draws * t, x=np.log(t))
        # At a corner of the curve, the error is of the order of the square of the step.
        assert_allclose(expected, area, rtol=1e-4, atol=1e-4 * ages[0])

    assert_area(life.residual_life(ages[0]).draws * left[..., 0], ages[0])
    # The mean of a normal or Gumbel life also counts what it puts below zero.
    if (life.reliability(0).draws == 1).all():
        assert_area(life.mean().draws, 1e-6 * ages[0])


def table(**columns):
    return br.read(pd.DataFrame(columns))


def mixed_frame():
    """Simulated lives, seen through every kind of censoring and truncation at once."""
    exact = np.round(200 + 800 * np.random.default_rng(7).weibull(2.5, 16))
    rows = [(t, t, 1, 0, np.inf) for t in exact] + [
        (700, np.inf, 4, 0, np.inf),
        (1300, np.inf, 2, 0, np.inf),
        (0, 600, 2, 0, np.inf),
        (600, 900, 3, 0, np.inf),
        (900, 1200, 3, 0, np.inf),
        (1050, 1050, 1, 500, np.inf),
        (1100, np.inf, 2, 800, np.inf),
        (0, 950, 1, 400, np.inf),
        (640, 640, 2, 0, 1000),
        (700, 800, 1, 450, 1400),
    ]
    return pd.DataFrame(rows, columns=["lower", "upper", "count", "entry", "cutoff"])


@contextmanager
def cautions_allowed():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", br.BayesrelWarning)
        yield


def registered_kinds():
    """The package's classes of model. A test may register one more."""
    return {kind for kind in KINDS.values() if kind.__module__.startswith("bayesrel.")}


@cache
def stored(name):
    """A fit that was saved in format 1."""
    with cautions_allowed():
        return br.load(FIXTURES / f"v1_{name}.nc")


SEAL_USE = {"celsius": 80, "psi": 90, "speed": 1}
SEAL_MODEL = br.AcceleratedLife("lognormal", dict.fromkeys(SEAL_USE, "linear"))
KELVIN_PER_EV = 1 / constants.physical_constants["Boltzmann constant in eV/K"][0]


def cautioned(function, *arguments, **options):
    """The result of a call, and the cautions that it raised as one text."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", br.BayesrelWarning)
        result = function(*arguments, **options)
    return result, " ".join(str(warning.message) for warning in caught)


def simulated_test(seed, mu, sigma=0.4, stop=np.inf, law="normal", **columns):
    """Simulated lives whose log is ``mu`` plus noise, suspended at ``stop``."""
    rng, size = np.random.default_rng(seed), len(next(iter(columns.values())))
    noise = rng.normal(size=size) if law == "normal" else np.log(rng.exponential(size=size))
    life = np.exp(mu + sigma * noise)
    return table(time=np.minimum(life, stop), status=1 * (life < stop), **columns)


def flat_prior_quantiles(terms, log_life, row, probs=(0.05, 0.5, 0.95)):
    """Of ``row @ coefficients``, for complete lognormal data: Student's t."""
    fitted, (squares,), *_ = np.linalg.lstsq(terms, log_life)
    freedom = len(terms) - terms.shape[1]
    scale = np.sqrt(squares / freedom * row @ np.linalg.solve(terms.T @ terms, row))
    return stats.t.ppf(probs, freedom, row @ fitted, scale)


PUMP_FORMULA = "load + C(vendor) + C(duty)"
PUMP_USE = {"load": 80, "vendor": "A", "duty": "clean"}


def simulated_fleet(seed, n=120, effect=0.7, shape=1.6, stop=1.2, variance=0.0, **columns):
    """A table of simulated Weibull lives: ``x`` has this effect, and each ``site`` a frailty."""
    rng = np.random.default_rng(seed)
    x, site = np.round(rng.normal(size=n), 1), np.arange(n) % 10
    frailty = rng.gamma(1 / variance, variance, 10)[site] if variance else 1.0
    life = (rng.exponential(size=n) / (frailty * np.exp(effect * x))) ** (1 / shape)
    time, status = 1000 * np.minimum(life, stop), 1 * (life < stop)
    return pd.DataFrame({"time": time, "status": status, "x": x, "site": site, **columns})


def efron(frame, log_ratio):
    """Cox's partial log-likelihood as textbooks write it. ``log_ratio(t)`` has a value per row."""
    entry, stratum = frame.get("entry", 0 * frame.time), frame.get("stratum", 0 * frame.time)
    count, total = frame.get("count", 1 + 0 * frame.time).to_numpy(), 0.0
    for t, s in set(zip(frame.time[frame.status == 1], stratum[frame.status == 1], strict=True)):
        risk = count * np.exp(log_ratio(t))
        failing = ((frame.time == t) & (frame.status == 1) & (stratum == s)).to_numpy()
        present = ((entry < t) & (frame.time >= t) & (stratum == s)).to_numpy()
        gone = np.arange(count[failing].sum()) / count[failing].sum()
        total += count[failing] @ log_ratio(t)[failing]
        total -= np.log(risk[present].sum() - gone * risk[failing].sum()).sum()
    return total
