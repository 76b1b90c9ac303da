import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayesrel as br
from bayesrel.classical._risk import RiskSets
from bayesrel.classical._schoenfeld import Schoenfeld
from support import SIGMAS, cautioned, efron, mixed_frame, simulated_fleet

pytestmark = pytest.mark.xdist_group("hazards")


def schoenfeld(frame, effect):
    rows, x = br.read(frame)._rows, frame[["x", "site"]].to_numpy(float)
    stratum = frame.get("stratum", 0 * frame.site).to_numpy()
    return Schoenfeld(RiskSets(rows, stratum), x, x @ effect)


def test_the_score_test_is_that_of_an_interaction_with_time():
    frame = simulated_fleet(0, 50)
    frame = frame.assign(
        time=np.ceil(frame.time / 100), stratum=frame.site % 2, count=1 + frame.site % 3
    )
    frame["entry"] = np.floor(frame.time * frame.site / 20)
    failed = frame.time[frame.status == 1].repeat(frame["count"][frame.status == 1])
    x, at = frame[["x", "site"]].to_numpy(), np.array([0.6, 0.05, 0])

    def loglik(p):
        def log_ratio(t):
            rank = ((failed < t).mean() + (failed <= t).mean()) / 2
            return x @ p[:2] + p[2] * (rank - 0.5) * x[:, 0]

        return efron(frame, log_ratio)

    steps = 1e-3 * np.eye(3)
    score = np.array([loglik(at + h) - loglik(at - h) for h in steps]) / 2e-3
    information = (
        -np.array(
            [
                [
                    loglik(at + a + b)
                    - loglik(at + a - b)
                    - loglik(at - a + b)
                    + loglik(at - a - b)
                    for a in steps
                ]
                for b in steps
            ]
        )
        / 4e-6
    )
    expected = score @ np.linalg.solve(information, score)
    expected -= score[:2] @ np.linalg.solve(information[:2, :2], score[:2])
    statistic, freedom, p = schoenfeld(frame, at[:2]).test([0])
    assert (statistic, freedom, p) == pytest.approx(
        (expected, 1, stats.chi2.sf(expected, 1)), rel=1e-3
    )


def test_a_true_model_is_suspected_one_time_in_twenty():
    p = np.array([schoenfeld(simulated_fleet(seed), [0.7, 0]).test([0])[2] for seed in range(600)])
    assert abs((p < 0.05).mean() - 0.05) < SIGMAS * np.sqrt(0.05 * 0.95 / 600)


def test_crossing_hazards_are_flagged_and_strata_mend_them():
    frame = pd.concat([simulated_fleet(1, shape=0.8, v="a"), simulated_fleet(2, shape=2.5, v="b")])
    fit = br.ProportionalHazards("x + C(v)").fit(br.read(frame), seed=1)
    check, caution = cautioned(br.check_proportionality, fit)
    assert not check.ok
    assert check.terms["flagged"].to_dict() == {"x": False, "C(v)": True}
    assert "ratio of C(v)[T.b] rises with age" in caution
    assert "strata='v'" in repr(check)
    early, late = np.array_split(check.residuals["C(v)[T.b]"].to_numpy(), 2)
    assert early.mean() < 0 < late.mean()
    mended = br.ProportionalHazards("x", strata="v").fit(br.read(frame), seed=1)
    assert br.check_proportionality(mended).ok


def test_proportional_hazards_pass(pump_fit):
    check = br.check_proportionality(pump_fit)
    assert (check.ok, list(check.terms["df"]), len(check.residuals)) == (True, [1, 2, 1], 102)


def test_what_cannot_be_tested(turbo_fit):
    frame = mixed_frame()
    fit = br.ProportionalHazards("x").fit(br.read(frame.assign(x=frame.index % 2)), seed=1)
    with pytest.raises(br.ModelError, match="order of the failures"):
        br.check_proportionality(fit)
    with pytest.raises(br.ModelError, match="the fit of another model"):
        br.check_proportionality(turbo_fit)
