"""Regressions on many distinct rows, which are sampled from an expansion."""

from functools import cache

import numpy as np
import pandas as pd
import pytest

import bayesrel as br
from bayesrel.inference import _sample
from bayesrel.inference._polynomial import MANY_ROWS, TOLERANCE
from bayesrel.kinds.accelerated._levels import scattered, settings
from bayesrel.kinds.hazards import _completion
from bayesrel.kinds.hazards._exposure import expected_failures
from bayesrel.kinds.hazards._predictor import HazardsPredictor
from bayesrel.lives._provenance import Provenance
from support import SIGMAS, assert_same_posterior, cautions_allowed, ess

hazards = pytest.mark.xdist_group("hazards")
WEIBULL = br.ProportionalHazards("x", "weibull")


@cache
def fleet():
    rng = np.random.default_rng(0)
    x = rng.normal(size=MANY_ROWS)
    life = 1000 * (rng.exponential(size=MANY_ROWS) / np.exp(0.5 * x)) ** (1 / 1.7)
    seen = rng.uniform(0, 1500, MANY_ROWS)
    return pd.DataFrame({"x": x, "time": np.minimum(life, seen), "status": life < seen})


def expansion_of(fit):
    return fit._record.run.settings.get("expansion")


def assert_weibull_posterior(fit):
    """Against a grid under flat priors: beside so many failures, vague ones make no difference."""
    table = fleet()
    x, log_age, failed = table.x.to_numpy(), np.log(table.time.to_numpy()), table.status.to_numpy()
    # A Weibull's scale is the age by which this share has failed.
    scales_at = (fit.life(at={"x": at}).percentile(-100 * np.expm1(-1)) for at in (0, 1))
    scale, other = (np.log(estimate.draws.to_numpy()) for estimate in scales_at)
    draws = np.stack([fit["shape"].draws.to_numpy(), scale, other - scale])
    edges = draws.mean(axis=(1, 2)) + np.linspace(-6, 6, 49)[:, None] * draws.std(axis=(1, 2))
    shapes, scales, slopes = (edges[1:] + edges[:-1]).T / 2
    logs = np.empty((48, 48, 48))
    for i, shape in enumerate(shapes):
        powers = shape * (log_age - slopes[:, None] * x)
        of_failures = powers[:, failed].sum(axis=1) + failed.sum() * np.log(shape)
        hazard = np.outer(np.exp(-shape * scales), np.exp(powers).sum(axis=1))
        logs[i] = of_failures - failed.sum() * shape * scales[:, None] - hazard
    mass = np.exp(logs - logs.max())
    for k, series in enumerate(draws):
        probs = np.cumsum(np.moveaxis(mass, k, 0).sum(axis=(1, 2))) / mass.sum()
        # At the mean, and 1.5 and 2.5 standard deviations to either side.
        for edge in (14, 18, 24, 30, 34):
            below, prob = series < edges[edge, k], probs[edge - 1]
            assert abs(below.mean() - prob) < SIGMAS * np.sqrt(prob * (1 - prob) / ess(below))


@pytest.mark.parametrize(
    "model",
    [
        pytest.param(WEIBULL, marks=[hazards, pytest.mark.both_versions]),
        pytest.param(
            br.AcceleratedLife("weibull", {"x": "linear"}), marks=pytest.mark.xdist_group("steady")
        ),
    ],
    ids=["hazards", "accelerated"],
)
def test_the_posterior_is_that_of_every_row_and_is_saved_as_expanded(model, tmp_path):
    fit = model.fit(br.read(fleet()), seed=1)
    assert expansion_of(fit) == "checked"
    assert_weibull_posterior(fit)
    fit.save(tmp_path / "fit.nc")
    assert expansion_of(br.load(tmp_path / "fit.nc")) == "checked"


@hazards
def test_a_reweighted_spline_is_the_exact_one(monkeypatch):
    model, data = br.ProportionalHazards("x", "spline", knots=4), br.read(fleet())
    fast = model.fit(data, seed=1)
    monkeypatch.setattr(_sample, "is_worth_expanding", lambda _: False)
    exact = model.fit(data, seed=1)
    assert (expansion_of(fast), expansion_of(exact)) == ("reweighted", None)
    for name in ("coefficients", "log_weights", "log_levels"):
        one, other = (np.moveaxis(f._record.run.posterior[name], 2, 0) for f in (fast, exact))
        for pair in zip(one, other, strict=True):
            assert_same_posterior(*pair)


@hazards
def test_a_category_with_one_failure_is_sampled_from_every_row(monkeypatch):
    table, kept = fleet(), object()
    table = table.assign(rare=1.0 * (table.index == table.status.idxmax()))
    problem = br.ProportionalHazards("x + rare", "weibull")._problem(br.read(table))
    programs = problem.programs()
    monkeypatch.setattr(_sample, "_best_run", lambda given, *_: given is programs and kept)
    assert _sample.sample(programs, _sample.Request(1000, 4, 1, False)) is kept


@hazards
def test_pymcs_own_sampler_gets_every_row(monkeypatch):
    programs = WEIBULL._problem(br.read(fleet())).programs()
    monkeypatch.setattr(_sample, "is_public", lambda: True)
    monkeypatch.setattr(_sample, "_best_run", lambda given, *_: given)
    assert _sample.sample(programs, _sample.Request(1000, 4, 1, False)) is programs


@pytest.mark.parametrize("effect_sd", [0.015, 1.0])
def test_breslows_baseline_is_that_of_every_row(effect_sd):
    # The gap in the ages at risk makes a step without hazard.
    table = fleet().assign(entry=np.where(fleet().time > 800, 800, 0))
    table = table[(table.time < 700) | (table.time > 800)]
    data = br.read(pd.concat([table, table.assign(x=-table.x)], ignore_index=True))
    with cautions_allowed():
        breslow = br.ProportionalHazards("x", "cox")._problem(data)._parametrisation.breslow
    coefficients = np.random.default_rng(0).normal(0.5, effect_sd, (200, 1))
    fast, exact = (f(coefficients, None, True) for f in (breslow._expanded_gains, breslow._gains))
    rising = exact[0] > 0
    assert not rising.all()
    assert not fast[:, ~rising].any()
    errors = np.log(fast[:, rising] / exact[:, rising]) * np.sqrt(breslow._failures[rising])
    assert np.linalg.norm(errors, axis=1).max() < TOLERANCE


def test_the_failures_expected_of_each_group_are_those_of_every_row():
    data = br.read(fleet().assign(site=[f"site {i % 5}" for i in range(MANY_ROWS)]))
    problem = br.ProportionalHazards("x", "weibull", frailty="site")._problem(data)
    means = {"coefficients": 0.5, "log_weights": 0.53, "log_levels": -1.0}
    rng, frame = np.random.default_rng(0), problem.frame
    draws = {name: rng.normal(mean, 0.02, (1, 300, 1)) for name, mean in means.items()}
    predictor = HazardsPredictor(frame, problem.state.derived, draws, Provenance())
    observed = np.bincount(frame.group, frame.failures)
    fast = _completion._expected_by_group(predictor)
    errors = np.log(fast / expected_failures(predictor, frame.group)) * np.sqrt(observed)
    assert 0 < np.abs(errors).max() < TOLERANCE


def test_scattered_levels_are_the_settings_with_several_values():
    values = np.array([59.9, 60, 60.1, 80, 100, 100.2, 100.3, 140])
    assert [list(s) for s in scattered(values)] == [list(s) for s in settings(values) if len(s) > 1]
    assert len(scattered(values)) == 2
    assert scattered(np.linspace(0, 1, 100)) == scattered(np.empty(0)) == []


@hazards
@pytest.mark.parametrize(("cut", "logged"), [(5, 0), (0, 1), (2, 0)])
def test_the_sums_of_a_long_table_are_those_of_its_rows(cut, logged):
    from bayesrel.inference._row_sums import _sums

    rng, ends = np.random.default_rng(0), np.array([3, 3, 4004, 4010, MANY_ROWS + 1])
    table, weight, theta = (rng.uniform(size=n) for n in ((ends[-1], 5), ends[-1], 5))
    power = table[:, :cut] @ theta[:cut]
    factor = table[:, cut:] @ theta[cut:] if cut < 5 else 1.0
    value = weight * (np.log(factor) if logged else np.exp(power) * factor)
    by_factor = weight / factor if logged else weight * np.exp(power)
    rows = np.column_stack(
        [value, table[:, :cut] * value[:, None], table[:, cut:] * by_factor[:, None]]
    )
    places, split = np.arange(5.0)[None], np.array([cut, logged], dtype=float)
    sums = _sums(theta, table, weight, 1.0 * ends, places, np.zeros(5), split)
    assert sums == pytest.approx(np.array([part.sum(axis=0) for part in np.split(rows, ends[:-1])]))
