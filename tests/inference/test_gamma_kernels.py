"""Both versions of the incomplete gamma function, NumPy's and the compiled one, against mpmath."""

import mpmath as mp
import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from bayesrel.inference._gamma_kernels import log_quantiles, log_tails
from bayesrel.lives._maths import log_gamma_quantile, log_gamma_tails
from support import mp_tails

pytestmark = pytest.mark.xdist_group("gamma")
log_shapes = st.floats(-5, 8)


def exact(k, y):
    tails = mp_tails("gamma", mp.exp(y), shape=k, scale=1)
    return [mp.log(t) if t < 0.5 else mp.log1p(-other) for t, other in (tails, tails[::-1])]


@given(log_shapes, st.floats(-6, 3))
@example(np.log(2.0), -900.0)
@example(np.log(3.0), 7.0)
@example(-4.0, -800.0)
def test_tails_and_their_derivatives(log_shape, log_ratio):
    k, y = np.exp(log_shape), log_shape + log_ratio
    out = log_tails(np.array([k]), np.array([y])).reshape(6, 1)
    with mp.workdps(40):
        h = mp.mpf(10) ** -14
        values = exact(mp.mpf(k), mp.mpf(y))
        moved = [exact(k + h, mp.mpf(y)), exact(mp.mpf(k), y + h)]
        slopes = [float((b - a) / h) for pair in moved for a, b in zip(values, pair, strict=True)]
    values = [float(value) for value in values]
    assert out[:, 0] == pytest.approx(values + slopes, rel=1e-8, abs=1e-200)
    assert [float(v) for v in log_gamma_tails(k, y)] == pytest.approx(values, rel=1e-8, abs=1e-200)


@given(log_shapes, st.floats(-30, 5))
def test_the_quantile_inverts_the_tails(log_shape, score):
    k = np.exp(log_shape)
    out = log_quantiles(np.array([k]), np.array([score]))[:, 0]
    with mp.workdps(40):
        for y in (out[0, 0], float(log_gamma_quantile(k, score))):
            assert float(mp.log(-exact(mp.mpf(k), mp.mpf(y))[1])) == pytest.approx(score, abs=1e-7)
    by_shape = np.diff(log_gamma_quantile(k * np.array([1 - 1e-5, 1 + 1e-5]), score)) / (2e-5 * k)
    by_score = np.diff(log_gamma_quantile(k, score + np.array([-1e-4, 1e-4]))) / 2e-4
    assert out[1:, 0] == pytest.approx([by_shape[0], by_score[0]], rel=1e-5)
