"""An outlying group is named and keeps its own level; chance alone marks none."""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayesrel as br
from bayesrel.kinds.life import _problem
from bayesrel.models._outliers import RandomEffects, outliers
from support import assert_quantiles, cautions_allowed, stored

MODEL = br.LifeModel(by="lot")
compiling = pytest.mark.xdist_group("groups")


def lots(newest, others=15, units=1500):
    """Simulated lots that return about 4 a month; the last is a month old and has ``newest``."""
    rng, rows = np.random.default_rng(0), []
    for lot in range(others):
        returns = rng.poisson(4, others + 1 - lot)
        rows += [(f"L{lot}", m, m + 1, n) for m, n in enumerate(returns)]
        rows.append((f"L{lot}", len(returns), np.inf, 1500 - returns.sum()))
    rows += [("new", 0, 1, newest), ("new", 1, np.inf, units - newest)]
    return br.read(pd.DataFrame(rows, columns=["lot", "lower", "upper", "count"]))


@cache
def fitted(newest, units=1500):
    with cautions_allowed():
        return MODEL.fit(lots(newest, units=units), seed=1)


def marked_in_plot(fit):
    ax = fit.plot("groups")
    names = dict(zip(ax.get_yticks(), (t.get_text() for t in ax.get_yticklabels()), strict=True))
    return [names[line.get_ydata()[0]] for line in ax.lines if line.get_marker() == "D"]


@compiling
def test_the_outlying_lot_is_named_and_keeps_its_own_rate(tmp_path):
    with cautions_allowed():
        fit = br.load(fitted(20).save(tmp_path / "fit.nc"))
        page = fit.report(tmp_path / "r.html").read_text("utf-8")
    assert [(c.code, c.subject) for c in fit.cautions] == [("outlying_group", "new")]
    assert fit.unpooled == fit.clearly_worse == ["new"]
    assert list(fit.to_frame().query("unpooled and clearly_worse").index) == ["new"]
    assert marked_in_plot(fit) == ["new (unpooled)"]
    assert page.index("fails far more") < page.index("Decisions")
    assert "'new' fails far more" in br.check_predictions(fit).verdict
    # Its first month's hazard: 20 failures, and a prior N(log(4 / 1500), 3) on the log.
    logs = np.linspace(-6, -3, 3000)
    weights = stats.binom.pmf(20, 1500, -np.expm1(-np.exp(logs)))
    weights *= stats.norm.pdf(logs, np.log(4 / 1500), 3)
    exact = np.interp([0.05, 0.5, 0.95], np.cumsum(weights) / weights.sum(), logs)
    assert_quantiles(fit.life("new").unreliability(1), -np.expm1(-np.exp(exact)))


@compiling
def test_an_ordinary_lot_marks_none():
    fit = fitted(6)
    assert fit.unpooled == fit.clearly_worse == fit.cautions == marked_in_plot(fit) == []


@compiling
def test_a_far_better_lot_makes_no_other_worse():
    fit = fitted(0, units=30_000)
    assert (fit.unpooled, fit.clearly_worse) == (["new"], [])
    assert "fails far less" in fit.cautions[0]


@compiling
def test_a_fit_that_shrank_the_lot_fails_its_check(monkeypatch):
    # As one that was saved before groups could be unpooled.
    monkeypatch.setattr(_problem, "outlying_groups", lambda *_: [])
    with cautions_allowed():
        fit = MODEL.fit(lots(20), seed=1)
        check = br.check_predictions(fit)
    assert (check.ok, check.verdict.subject, fit.clearly_worse) == (False, "new", ["new"])
    assert "Fit the model again" in check.verdict.remedy


@pytest.mark.xdist_group("frailty")
def test_a_frailty_that_shrinks_a_group_says_so_and_its_advice_works():
    rng, site = np.random.default_rng(0), np.arange(30).repeat(1000)
    lives, stop = rng.exponential(np.where(site == 0, 40, 250)), np.where(site == 0, 1, 12)
    frame = pd.DataFrame({"time": np.minimum(lives, stop), "status": lives < stop, "site": site})
    frame = frame.assign(load=rng.integers(2, size=len(site)), marked=1 * (site == 0))
    with cautions_allowed():
        shrunk, own = (
            br.ProportionalHazards(formula, "exponential", frailty="site").fit(
                br.read(frame), seed=1
            )
            for formula in ("load", "load + marked")
        )
        assert not br.check_predictions(shrunk).ok
    assert [c.subject for c in shrunk.cautions if c.code == "outlying_group"] == ["0"]
    assert not any(c.code == "outlying_group" for c in own.cautions)


def test_a_bad_lot_among_lots_that_vary_is_marked_and_stays_pooled():
    fit = stored("groups")
    assert (fit.unpooled, fit._outliers, fit.clearly_worse) == ([], [], ["2024-08"])


def poisson_groups(rng, expected, effects):
    counts = rng.poisson(expected * np.exp(effects))

    def log_likelihood(_, tried):
        return np.outer(counts, tried) - np.outer(expected, np.exp(tried))

    prior = 0.3 * np.exp(1.1 * stats.norm.ppf((np.arange(1000) + 0.5) / 1000))
    labels, pooled = list(map(str, range(len(counts)))), np.zeros((1, len(counts)))
    return RandomEffects("lot", labels, pooled, log_likelihood, np.array([0.3]), prior)


@pytest.mark.parametrize("sd", [0, 0.5])
def test_chance_seldom_makes_an_outlier(sd):
    rng, trials, expected = np.random.default_rng(0), 25, np.geomspace(0.3, 200, 20)
    tables = (poisson_groups(rng, expected, sd * rng.normal(size=20)) for _ in range(trials))
    alarms = sum(any(outliers(model, "")) for model in tables)
    assert stats.binom.sf(alarms - 1, trials, 0.02) > 1e-3


def test_outliers_are_all_found_and_a_known_sd_gives_the_normal_p_value():
    rng = np.random.default_rng(0)
    model = poisson_groups(rng, np.full(30, 50.0), np.r_[2, 1.5, np.zeros(28)])
    assert [group.label for group in outliers(model, "")] == ["0", "1"]
    estimates, error, sd = np.r_[1.0, np.zeros(39)], 0.1, np.array([0.2])
    normal = replace(
        poisson_groups(rng, np.ones(40), 0),
        log_likelihood=lambda _, tried: -0.5 * ((tried - estimates[:, None]) / error) ** 2,
        sd_draws=sd,
        sd_prior=sd,
    )
    (found,) = outliers(normal, "")
    score = 1 / np.sqrt((error**2 + sd[0] ** 2) * (1 + 1 / 39))
    assert stats.norm.isf(found.p_value / 80) == pytest.approx(score, rel=0.01)
