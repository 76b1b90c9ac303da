import _thread
import signal
import threading
import warnings
from dataclasses import replace
from unittest import mock

import numpy as np
import pytest

import bayesrel as br
from bayesrel._warning_filters import imported
from bayesrel.inference import _nuts, _progress, _sample
from bayesrel.inference._diagnostics import diagnose
from bayesrel.inference._imports import import_arviz
from bayesrel.models import _compression
from support import SIGMAS, TURBO_MODEL, ess

pytestmark = pytest.mark.both_versions


def test_without_a_seed_the_chosen_one_repeats_the_fit(turbo):
    first, second = TURBO_MODEL.fit(turbo), TURBO_MODEL.fit(turbo)
    assert first.seed != second.seed
    assert TURBO_MODEL.fit(turbo, seed=first.seed)["shape"].draws.equals(first["shape"].draws)


def test_fits_of_other_data_with_the_same_seed_are_independent():
    ages = np.linspace(100, 900, 30)
    fits = [br.LifeModel().fit(br.LifeData.from_times(ages + d), seed=1) for d in (0, 1)]
    one, other = (fit["shape"].draws.to_numpy() for fit in fits)
    product = (one - one.mean()) * (other - other.mean())
    assert abs(product.mean()) < SIGMAS * product.std() / np.sqrt(ess(product))


def test_a_divergent_run_is_repeated_with_safer_settings(turbo, monkeypatch):
    real, rates = _sample.run, []

    def diverging(program, settings, *rest):
        posterior, statistics = real(program, settings, *rest)
        # The last draw is one that thinning drops.
        statistics["diverging"][0, -1] = len(rates) < failures
        rates.append(settings.target_accept)
        return posterior, statistics

    monkeypatch.setattr(_sample, "run", diverging)
    failures = 1
    assert br.LifeModel().fit(turbo, seed=1).diagnostics.ok
    assert len(rates) == 2
    assert rates[1] > rates[0]
    failures = 99
    with pytest.warns(br.BayesrelWarning, match="1 divergence"):
        br.LifeModel().fit(turbo, seed=1)
    assert len(rates) == 2 + 3


def test_a_retry_that_cannot_start_leaves_the_earlier_run(turbo, monkeypatch):
    real = _sample.run

    def only_once(program, settings, *rest):
        if settings.target_accept > 0.9:
            raise _sample.NoStart("No start.")
        posterior, statistics = real(program, settings, *rest)
        statistics["diverging"][0, -1] = True
        return posterior, statistics

    monkeypatch.setattr(_sample, "run", only_once)
    with pytest.warns(br.BayesrelWarning, match="1 divergence"):
        br.LifeModel().fit(turbo, seed=1)


@pytest.mark.slow
def test_a_short_run_under_hard_ends_is_lengthened_not_moved_against_them():
    model = br.LifeModel(priors={"B10": br.Prior("Uniform", lower=200, upper=400)})
    data = br.LifeData.from_times([310, 520, 640, 700, 910], [1000] * 6)
    # Too few draws for any attempt to be accepted.
    with pytest.warns(br.BayesrelWarning, match="did not converge"):
        fit = model.fit(data, draws=100, chains=2, seed=1)
    assert fit.diagnostics.divergences < 5


def test_diagnostics_catch_bad_chains():
    good = np.random.default_rng(0).normal(size=(4, 1000))
    clean = {"diverging": np.zeros((4, 1000), bool)}

    def judge(values, free=("x",)):
        return diagnose({"x": values, "y": good}, clean, list(free))

    assert judge(good).ok
    assert judge(good + np.arange(4)[:, None]).max_rhat > 1.3
    assert judge(good.cumsum(axis=1)).min_ess < 100
    assert not judge(np.ones_like(good)).ok
    assert judge(np.ones_like(good), free=()).ok
    assert judge(np.where(good > 2.5, np.inf, good)).ok


def test_the_progress_bar(turbo, turbo_fit, capsys, monkeypatch):
    TURBO_MODEL.fit(turbo, seed=1)
    assert capsys.readouterr() == ("", "")
    shown = TURBO_MODEL.fit(turbo, seed=1, progress=True)
    assert "100%" in capsys.readouterr().err
    assert shown["shape"].draws.equals(turbo_fit["shape"].draws)
    # A long run, in a terminal.
    monkeypatch.setenv("TTY_COMPATIBLE", "1")
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(_progress, "PATIENCE", 0)
    TURBO_MODEL.fit(turbo, seed=1)
    assert "Sampling" in capsys.readouterr().err
    TURBO_MODEL.fit(turbo, seed=1, progress=False)
    assert capsys.readouterr().err == ""


def test_ctrl_c_gives_no_half_made_fit(turbo_fit, monkeypatch):
    # With every row, the fit is far from done when the signal comes.
    monkeypatch.setattr(_compression, "MANY", np.inf)
    many = br.LifeData.from_times(np.linspace(3000, 6000, 20000))
    # A shell's background job ignores the signal.
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    timer = threading.Timer(1, _thread.interrupt_main)
    timer.start()
    try:
        with pytest.raises(KeyboardInterrupt):
            TURBO_MODEL.fit(many, draws=25000, seed=1, progress=True)
    finally:
        timer.cancel()
        signal.signal(signal.SIGINT, before)


def test_of_runs_that_are_all_too_short_the_longest_is_kept(turbo):
    with pytest.warns(br.BayesrelWarning, match="did not converge"):
        fit = br.LifeModel().fit(turbo, draws=60, seed=1)
    runs = [
        replace(fit._record.run, diagnostics=br.Diagnostics(*health))
        for health in [(0, 1.02, 99), (0, 1.02, 335), (3, 1.0, 390), (0, 1.2, 399)]
    ]
    assert min(runs, key=_sample._faults) is runs[1]


@pytest.mark.both_versions
@pytest.mark.parametrize("curved", [False, True])
def test_nutpies_core_gives_the_draws_of_its_own_function(turbo, curved, monkeypatch):
    program = replace(TURBO_MODEL._problem(turbo).programs()[0], curved=curved)
    settings = _nuts.Settings(draws=30, chains=3, tune=100, target_accept=0.97)
    ours, _ = _nuts.run(program, settings, 5, _progress.Progress(False))
    import_arviz()
    nutpie = imported("nutpie")

    def by_nutpie(kernel, program, settings, seed, start):
        model = _nuts._model(nutpie._lib, kernel, program, start)
        compiled = mock.Mock(n_dim=2)
        compiled._make_sampler = lambda nuts, _, cores, *rest: nutpie._lib.PySampler.from_pymc(
            nuts, cores, model, *rest
        )
        options = {"low_rank_modified_mass_matrix": True, "mass_matrix_eigval_cutoff": 2.0}
        more = {"progress_bar": False, "blocking": False} | (options if curved else {})
        with warnings.catch_warnings():
            # The first option was renamed within nutpie 0.16.
            warnings.simplefilter("ignore", FutureWarning)
            started.append(nutpie.sample(compiled, **vars(settings), seed=seed, **more))
        return started[0]._sampler

    started = []
    monkeypatch.setattr(_nuts, "_sampler", by_nutpie)
    theirs, _ = _nuts.run(program, settings, 5, _progress.Progress(False))
    np.testing.assert_array_equal(ours["shape"], theirs["shape"])
