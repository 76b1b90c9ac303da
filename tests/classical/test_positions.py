import numpy as np
import pytest
from scipy import stats

import bayesrel as br
from bayesrel.classical._positions import positions
from support import table


def test_grouped_failures_give_their_cumulative_share():
    found = positions(br.datasets.load("motors")._rows)
    assert 1 - found.fractions[found.ages == 8] == pytest.approx(0.495)


def test_overlapping_intervals_against_a_known_turnbull_estimate(reference):
    found = positions(br.read(reference / "heat_exchanger.csv")._rows)
    assert found.fractions == pytest.approx([0.01333333, 0.03837563, 0.05820294], rel=1e-5)


@pytest.mark.parametrize("side", ["entry", "cutoff"])
def test_truncation_is_undone(side):
    rng = np.random.default_rng(0)
    lives = rng.weibull(2, 3000)
    limit = rng.uniform(-0.5, 1.5, 3000).clip(0) if side == "entry" else rng.uniform(0.5, 4, 3000)
    seen = lives > limit if side == "entry" else lives < limit
    found = positions(table(time=lives[seen], **{side: limit[seen]})._rows)
    naive = positions(table(time=lives[seen])._rows)
    error, naive_error = (
        np.abs(p.fractions - stats.weibull_min.cdf(p.ages, 2)).max() for p in (found, naive)
    )
    assert error < naive_error / 2
