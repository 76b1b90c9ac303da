import numpy as np
import pytest

import bayesrel as br
from support import cautioned

pytestmark = pytest.mark.xdist_group("phases")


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
