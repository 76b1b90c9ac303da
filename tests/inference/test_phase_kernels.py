import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose

from bayesrel.inference._phase_kernels import CDF, PDF, SF, log_curve, log_quantile
from phases import mp_line

pytestmark = pytest.mark.xdist_group("phases")

LINES = {
    "one": ([0.5], [1.0]),
    "equal": ([2.0, 2.0, 2.0], [0.125, 0.125, 0.75]),
    "nearly equal": ([1 + 2e-9, 1 + 1e-9, 1.0], [2.0**-30, 0.25, 0.75 - 2.0**-30]),
    "far apart": ([1e4, 30.0, 1.0], [0.5, 0.25, 0.25]),
    "six": ([1e4, 1e4 - 1e-6, 70.0, 1.0 + 1e-7, 1.0, 0.5], [0.125] * 4 + [0.25] * 2),
}


@pytest.mark.parametrize(
    "name", [pytest.param(n, marks=[pytest.mark.slow] * (n == "six")) for n in LINES]
)
@pytest.mark.parametrize("age", [1e-7, 1.3, 900.0])
def test_values_and_gradients_equal_the_matrix_exponential(name, age):
    rates, weights = map(np.array, LINES[name])
    point, n = np.r_[rates, weights, age], len(rates)
    with mp.workdps(70):

        def logs(moved, by):
            x = [mp.mpf(value) * (1 + by * (i == moved)) for i, value in enumerate(point)]
            return np.array([mp.log(value) for value in mp_line(x[:n], x[n:-1], x[-1])])

        values, step = logs(0, 0), mp.mpf(10) ** -20
        slopes = np.array([(logs(i, step) - values) / step for i in range(len(point))], float)
    for kind in (PDF, SF, CDF):
        value = log_curve(kind, rates, weights, point[-1:], np.empty(0))
        gradient = log_curve(kind, rates, weights, point[-1:], np.ones(1))
        assert_allclose(value, float(values[kind]), rtol=0, atol=1e-9)
        # By the log of each argument, so that the rates' sizes do not matter.
        assert_allclose(gradient * point, slopes[:, kind], rtol=1e-8, atol=1e-8)


@pytest.mark.parametrize("name", LINES)
@pytest.mark.parametrize("score", [-25.0, -2.0, 0.0, 5.0])
def test_quantiles_and_their_gradients(name, score):
    rates, weights = map(np.array, LINES[name])
    found = log_quantile(rates, weights, np.array([score]))
    with mp.workdps(50):
        left = mp_line(rates, weights, np.exp(found[0]))[1]
        assert float(mp.log(-mp.log(left))) == pytest.approx(score, abs=1e-9)
    # Faster phases, and a shift of weight from the last phase to the first.
    turn = np.linspace(1, 0.5, len(rates)) * rates
    shift = weights.min() * (np.eye(len(rates))[0] - np.eye(len(rates))[-1])
    ends = [
        log_quantile(rates + h * turn, weights + h * shift, np.array([score + h]))[0]
        for h in (-1e-5, 1e-5)
    ]
    assert found[1:] @ np.r_[turn, shift, 1] == pytest.approx(np.diff(ends)[0] / 2e-5, abs=1e-6)
