import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import bayesrel as br
from bayesrel.checks._loo import representative, scores
from phases import uncertain
from support import cautioned, mixed_frame, scipy_loglik

pytestmark = pytest.mark.xdist_group("phases")


@pytest.mark.both_versions
def test_loo_equals_exact_refits_of_a_conjugate_model():
    rng = np.random.default_rng(1)
    ages = rng.exponential(size=3000)
    failed, ages = ages < 2, np.minimum(ages, 2)
    life = uncertain("exponential", 1 / rng.gamma(failed.sum(), 1 / ages.sum(), 4000))
    rows = representative(br.LifeData.from_times(ages[failed], ages[~failed])._rows)
    refit = stats.lomax(failed.sum() - failed, scale=ages.sum() - ages)
    found = scores(life, rows)
    assert len(found.units) < 200
    # Leaving nothing out would score about 1 higher; the Monte Carlo error is near 0.02.
    exact = np.where(failed, refit.logpdf(ages), refit.logsf(ages)).sum()
    assert found.units @ found.elpd == pytest.approx(exact, abs=0.1)


def test_every_kind_of_row_is_scored():
    data = br.read(mixed_frame())
    found = scores(uncertain("weibull", np.full(100, 1000.0), 3), representative(data._rows))
    assert_allclose(found.units @ found.elpd, scipy_loglik(stats.weibull_min(3, scale=1000), data))


@pytest.mark.slow
@pytest.mark.parametrize("order", [1, 2, 3])
def test_the_order_of_an_erlang_is_found(order):
    data = br.LifeData.from_times(np.random.default_rng(4).gamma(order, size=400))
    compared = br.compare_orders(data, seed=1)
    assert compared.order == compared.best.life().order == order
    assert compared.to_frame().index.tolist() == [1, 2, 3, 4]


@pytest.mark.slow
def test_the_highest_order_tried_is_cautioned():
    data = br.LifeData.from_times(np.random.default_rng(4).gamma(4, size=150))
    compared, said = cautioned(br.compare_orders, data, [3, 2], seed=1)
    assert "Order 3 is the highest that was tried" in said
    assert "standard error" in repr(compared)


@pytest.mark.parametrize(("orders", "message"), [(3, "a list"), ([2, 2], "two"), ([1, 0], "least")])
def test_bad_orders(turbo, orders, message):
    with pytest.raises(br.ModelError, match=message):
        br.compare_orders(turbo, orders)
