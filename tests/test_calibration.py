"""A short run of each case of benchmarks/sbc.py, and proof that such a run can fail."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import bayesrel as br
from calibration import CASES
from calibration.ranks import KEPT, LOGLIK, calibrate, position, uniformity

RUNS = 30
# Other library versions give other draws. Whichever they are, sound code fails once in 1,000.
LEVEL = 0.001 / len(CASES)
# One case for each class of model, with the worker that compiles its structure anyway.
QUICK = {
    "weibull": "weibull",
    "cycles": "weibull",
    "modes": "weibull",
    "accelerated": "steady",
    "hazards_spline": "hazards",
    "phases": "phases",
}
weibull = pytest.mark.xdist_group("weibull")


def marked(name):
    mark = pytest.mark.xdist_group(QUICK[name]) if name in QUICK else pytest.mark.slow
    return pytest.param(name, marks=mark)


@pytest.mark.parametrize("name", [marked(name) for name in CASES])
def test_the_truth_ranks_uniformly_among_the_draws(name):
    # A phase-type fit costs ten of any other.
    outcome = calibrate(name, CASES[name], 8 if name == "phases" else RUNS)
    assert outcome.refusals == []
    assert outcome.flagged(LEVEL) == []


def misread(change, runs=RUNS):
    """The Weibull case, fitted to a table that is not the one observed."""
    case = CASES["weibull"]

    def simulate(model, rng):
        trial = case.simulate(model, rng)
        rows = trial.data.to_frame()[["lower", "upper", "count"]]
        return replace(trial, data=br.read(change(rows)))

    return calibrate("weibull", replace(case, simulate=simulate), runs)


@weibull
def test_dropping_the_survivors_is_flagged():
    assert "shape" in misread(lambda rows: rows[np.isfinite(rows.upper)]).flagged(LEVEL)


@weibull
def test_intervals_of_half_the_width_are_flagged():
    # At this level, a short run sees a fault of this size only about half of the time.
    outcome = misread(lambda rows: rows.assign(count=4 * rows["count"]), 3 * RUNS)
    assert "B10" in outcome.flagged(LEVEL)
    assert outcome.coverage["B10"] < 0.8


@weibull
def test_ignoring_the_data_is_flagged_by_the_likelihood_alone():
    outcome = misread(lambda rows: rows[:1].assign(lower=0.001, upper=np.inf))
    assert outcome.flagged(LEVEL) == [LOGLIK]


def test_refusals_are_counted():
    case = CASES["weibull"]
    trial = case.simulate(case.model, np.random.default_rng(0))
    by_no_column = replace(case, model=br.LifeModel(by="lot"), simulate=lambda *_: trial)
    assert len(calibrate("weibull", by_no_column, 3).refusals) == 3


def test_sound_ranks_are_flagged_no_more_often_than_stated():
    rng, repeats = np.random.default_rng(0), 400
    # Counts, so that there are ties.
    samples = rng.poisson(2, (repeats, RUNS, KEPT + 1))
    p = [uniformity([position(v[0], v[1:], rng) for v in sample]) for sample in samples]
    assert 0 < np.sum(np.less(p, 0.1)) <= stats.binom.isf(1e-5, repeats, 0.1)
