"""The optimiser and its Hessian, against a function whose derivatives SciPy knows."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import rosen, rosen_der, rosen_hess

from bayesrel.inference import _optimise as optimise

START = np.array([0.5, 1.4, 0.8])


@pytest.mark.parametrize(
    "search",
    [
        lambda: optimise.simplex_search(rosen, START, 0.3, 1e-8),
        lambda: optimise.quasi_newton_search(rosen, START, 1e-8),
        lambda: optimise.newton_search(
            lambda x: (rosen(x), rosen_der(x)), rosen_hess, START, 1e-8, 99
        ),
    ],
)
def test_each_search_finds_the_minimum(search):
    assert_allclose(search(), 1, atol=1e-6)


def test_the_hessian_by_differences():
    # Truncation errors: the step squared times a fourth derivative of 2,400.
    exact = rosen_hess(START)
    assert_allclose(optimise.hessian_of_loss(rosen, START), exact, atol=2400e-6)
    for step in (1e-5, np.array([1e-5, 1e-6, 1e-5])):
        assert_allclose(optimise.hessian_of(rosen_der, START, step), exact, atol=1e-6)


@pytest.mark.parametrize(
    ("loss", "expected"),
    [
        (lambda x: x @ x, True),
        (lambda x: (x - 0.1) @ (x - 0.1), False),
        (lambda x: x[0] ** 2 - x[1] ** 2, False),
        (lambda x: 1e9 + (x[0] + x[1]) ** 2, False),
        (lambda x: x @ x if x[0] <= 0 else np.inf, False),
    ],
    ids=["minimum", "beside one", "saddle", "ridge", "boundary"],
)
def test_only_a_minimum_passes_for_one(loss, expected):
    assert optimise.is_minimum_of_loss(loss, np.zeros(2)) == expected
