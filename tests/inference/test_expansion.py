"""The expansion of a log density, on densities whose quantiles are known."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from bayesrel.inference import _sample
from bayesrel.inference._density import LogDensity, log_density
from bayesrel.inference._expansion import Inaccurate, expand, is_worth_expanding
from bayesrel.inference._expansion_check import resampled
from bayesrel.inference._many_points import ManyPoints
from bayesrel.inference._nuts import on_cores
from bayesrel.inference._polynomial import MANY_ROWS, TOLERANCE, at_draws
from bayesrel.inference._program import Program
from bayesrel.inference._progress import Progress
from support import SIGMAS, ess

compiled = pytest.mark.xdist_group("expansion")
MIXING = np.array([[1.0, 0.5, 0], [-2, 1, 0.3], [0, 0.2, 40]])


class LogGammas(LogDensity):
    """The logs of three independent gamma variates of mean 1, in correlated coordinates.

    That is the posterior of three rates, each from ``shapes`` failures. ``extra`` is added to the
    log density and to its gradient, both in those logs.
    """

    def __init__(self, shapes, extra=lambda y: (0.0, 0.0), width=None):
        self.shapes, self.extra = np.array(shapes, dtype=float), extra
        width = np.full(3, 1e-4) if width is None else width
        start = {"x": (np.full(3, 1e-4), width)}
        program = Program(None, {"rows": np.zeros(MANY_ROWS)}, start, 0, {"rates": (3,)})
        super().__init__(program, ["x"], ["x", "rates"])

    def at(self, x):
        y = MIXING @ x
        with np.errstate(all="ignore"):
            more, slope = self.extra(y)
            value = self.shapes @ (1 + y - np.exp(y)) + more
            gradient = (self.shapes * (1 - np.exp(y)) + slope) @ MIXING
        return (value, gradient) if np.isfinite(value) else None

    def flat_outputs(self, x):
        return np.append(x, np.exp(MIXING @ x))


@pytest.fixture
def sampled(monkeypatch):
    def by_expansion(density, draws=1000, seed=1):
        monkeypatch.setattr(_sample, "log_density", lambda *_: density)
        return _sample._sample_expansion(density.program, _sample.Request(draws, 4, seed, False))

    return by_expansion


@compiled
@pytest.mark.parametrize(
    ("shapes", "how"), [((2e4, 5e3, 1e5), "checked"), ((20, 50, 1e4), "reweighted")]
)
def test_the_draws_have_the_exact_quantiles_far_into_the_tails(sampled, shapes, how):
    density = LogGammas(shapes)
    run = sampled(density, draws=10_000)
    assert run.settings["expansion"] == how
    assert run.diagnostics.ok
    for rates, shape in zip(np.moveaxis(run.posterior["rates"], 2, 0), shapes, strict=True):
        for prob in (0.001, 0.025, 0.5, 0.975, 0.999):
            below = rates < stats.gamma.ppf(prob, shape, scale=1 / shape)
            assert abs(below.mean() - prob) < SIGMAS * np.sqrt(prob * (1 - prob) / ess(below))
    x = run.posterior["x"][0]
    assert np.abs(run.statistics["lp"][0] - [density.at(at)[0] for at in x]).max() < TOLERANCE
    errors = (run.posterior["rates"][0] - np.exp(x @ MIXING.T)) * np.sqrt(shapes)
    assert np.abs(errors).max() < TOLERANCE


@compiled
def test_a_wrong_expansion_is_corrected_or_refused(sampled, monkeypatch):
    def shifted(exact):
        """Its mean is wrong by ``shift`` standard deviations."""
        right = expand(exact)
        coefficients = right.coefficients.copy()
        coefficients[0, 0] += shift
        expansions.append(right)
        return replace(right, coefficients=coefficients)

    monkeypatch.setattr(_sample, "expand", shifted)
    density, shift, expansions = LogGammas([1e5] * 3), 0.2, []
    run = sampled(density)
    assert run.settings["expansion"] == "reweighted"
    z = (run.posterior["x"] - expansions[0].mode) @ np.linalg.inv(expansions[0].axes)[0]
    assert abs(z.mean()) < SIGMAS / np.sqrt(ess(z)) < shift / 2
    shift = 0.7
    with pytest.raises(Inaccurate):
        sampled(density)


def heavy_tail(y):
    """Flatter beyond 4.5 standard deviations, where no draw is likely to be."""
    beyond = max(100 * y[0] - 4.5, 0)
    return 4 * beyond + beyond**2 / 2, np.array([100 * (4 + beyond) * (beyond > 0), 0, 0])


def oblique_wall(y):
    return (-np.inf if 100 * y.sum() / np.sqrt(3) > 3.5 else 0.0), 0.0


def second_mode(y):
    """Thirty standard deviations away."""
    power = 30 * (100 * y[0] - 15)
    return np.logaddexp(0, power), np.array([3000 / (1 + np.exp(-power)), 0, 0])


@compiled
@pytest.mark.parametrize(
    "density",
    [
        LogGammas([1, 1e4, 1e4]),
        LogGammas([1e4] * 3, heavy_tail),
        LogGammas([1e4] * 3, oblique_wall),
        LogGammas([1e4] * 3, second_mode, width=np.array([0.4, 0.01, 0.001])),
        LogGammas([0, 1e4, 1e4]),
    ],
    ids=["one failure", "heavy tail", "wall", "second mode", "flat"],
)
def test_what_no_polynomial_follows_is_refused(sampled, density):
    with pytest.raises(Inaccurate):
        sampled(density)


@compiled
def test_a_seed_repeats_on_any_number_of_cores(sampled):
    density = LogGammas([20, 30, 1e4])
    first, other = sampled(density), sampled(density, seed=2)
    with on_cores(1):
        again = sampled(density)
    assert np.array_equal(first.posterior["rates"], again.posterior["rates"])
    assert not np.array_equal(first.posterior["rates"], other.posterior["rates"])


@compiled
def test_the_kernel_is_the_expansion_within_its_radius_and_beyond():
    expansion = expand(ManyPoints(LogGammas([8, 30, 100]), 1, Progress(False)))
    kernel, steps = log_density(expansion.program(0), Progress(False)), 1e-5 * np.eye(3)
    for z in np.random.default_rng(0).normal(size=(4, 3)) * [[1], [3], [20], [300]]:
        value, gradient = kernel.at(z)
        assert value == pytest.approx(expansion.log_density(z[None])[0], rel=1e-12)
        slopes = (expansion.log_density(z + steps) - expansion.log_density(z - steps)) / 2e-5
        assert gradient == pytest.approx(slopes, rel=1e-5, abs=1e-5)


def test_only_many_rows_and_few_variables_are_expanded():
    program = LogGammas([1] * 3).program
    assert is_worth_expanding(program)
    assert not is_worth_expanding(replace(program, inputs={"rows": np.zeros((MANY_ROWS - 1, 9))}))
    assert not is_worth_expanding(replace(program, start={"x": (np.zeros(51), np.ones(51))}))
    assert not is_worth_expanding(replace(program, curved=True))


def test_resampling_keeps_each_chain_in_order_and_follows_the_weights():
    rng = np.random.default_rng(0)
    log_weights = rng.normal(0, 0.3, (2, 500))
    kept = resampled(log_weights, rng)
    expected = np.exp(log_weights) / np.exp(log_weights).mean(axis=1, keepdims=True)
    assert (np.diff(kept) >= 0).all()
    assert np.abs(np.bincount(kept, minlength=1000) - expected.ravel()).max() < 1
    for uneven in (2 * log_weights, np.where(np.arange(500) == 7, 2.0, 0 * log_weights)):
        with pytest.raises(Inaccurate):
            resampled(uneven, rng)


@pytest.mark.parametrize(
    ("function", "is_smooth"),
    [
        (lambda x: np.exp(0.003 * x), True),
        (lambda x: x + 0.002 * x**3, True),
        (lambda x: np.maximum(x, 3), False),
        (lambda x: np.where(x < -3, -np.inf, x), False),
        (np.abs, False),
    ],
)
def test_a_function_of_the_draws_is_expanded_only_if_it_is_smooth(function, is_smooth):
    draws, asked = np.random.default_rng(0).normal(size=(4000, 3)), []
    truth = np.column_stack([function(draws[:, 0]), draws[:, 1] + draws[:, 2], np.full(4000, 0.1)])

    def exact(rows):
        asked.extend(rows)
        return truth[rows]

    values = at_draws(exact, draws, lambda errors, _: errors)
    assert values == pytest.approx(truth, abs=TOLERANCE if is_smooth else 0)
    assert (values[:, 2] == 0.1).all()
    assert len(asked) < 100 if is_smooth else len(asked) == 4000
