"""What a power prior must do under every model of the conformance suite."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import bayesrel as br
from support import assert_same_posterior
from test_conformance import AGES, MODELS, marks, mixed_frame, read_for

pytestmark = pytest.mark.filterwarnings("ignore::bayesrel.BayesrelWarning")
REQUIRED = ("weibull", "groups", "accelerated", "hazards_weibull", "cycles")
OF_EACH_GRAPH = (
    *REQUIRED,
    *("weibull3", "defective", "profiled", "hazards_frailty", "hazards_piecewise"),
    *("modes", "phases", "cycles_pooled"),
)


def each(required):
    cases = [
        pytest.param(name, marks=marks(name) if name in required else pytest.mark.slow)
        for name in OF_EACH_GRAPH
    ]
    return pytest.mark.parametrize("name", cases)


def frames():
    """The earlier table has a load, and so a cycle, that the new one lacks."""
    new, old = mixed_frame(), mixed_frame()
    old[AGES] *= 1.07
    return new.assign(load=new.load.clip(upper=3)), old


def with_prior(model, prior):
    arguments = {str(option.argument) for option in model._settings().values()}
    return type(model)(**{name: model._argument(name) for name in arguments} | {"priors": prior})


@cache
def fits(name):
    """The earlier fit, and the new one with that as its prior."""
    new, old = (read_for(name, frame) for frame in frames())
    earlier = MODELS[name].fit(old, seed=1)
    return earlier, with_prior(MODELS[name], br.PowerPrior(earlier)).fit(new, seed=2)


def b10(fit):
    return fit.life(**({"cycle": 2} if isinstance(fit.model, br.Cycles) else {})).percentile(10)


@each(REQUIRED)
def test_weight_1_is_the_fit_to_the_pooled_data(name):
    pooled = MODELS[name].fit(read_for(name, pd.concat(frames(), ignore_index=True)), seed=2)
    fit = fits(name)[1]
    assert_array_equal(b10(fit).draws, b10(pooled).draws)
    assert fit.data.n_units == read_for(name, frames()[0]).n_units
    assert not {"counted_twice", "prior_data_conflict"} & {c.code for c in fit.cautions}


@each(["weibull"])
def test_weight_0_is_the_fit_to_the_new_data(name):
    new = read_for(name, frames()[0])
    fit = with_prior(MODELS[name], br.PowerPrior(fits(name)[0], 0)).fit(new, seed=2)
    assert_array_equal(b10(fit).draws, b10(MODELS[name].fit(new, seed=2)).draws)


@each(["weibull"])
def test_twice_the_units_at_half_the_weight_are_the_same(name):
    new, old = frames()
    twice = MODELS[name].fit(read_for(name, pd.concat([old, old], ignore_index=True)), seed=1)
    fit = with_prior(MODELS[name], br.PowerPrior(twice, 0.5)).fit(read_for(name, new), seed=3)
    assert_same_posterior(b10(fit).draws, b10(fits(name)[1]).draws)
    assert np.isfinite(fit._predictor.log_power_prior()).all()


@each(REQUIRED)
def test_the_earlier_rows_have_the_likelihood_that_they_had(name):
    """The pooled table's log-likelihood is that of the new units and that of the prior."""
    fit = fits(name)[1]._thinned(20)
    whole = read_for(name, pd.concat(frames(), ignore_index=True))
    record = fit._record
    pooled = MODELS[name]._predictor(whole, record.run.posterior, fit._provenance(), record.state)

    def total(data, predictor):
        used = np.flatnonzero(data._rows.informative)
        return predictor.units().of_rows(data._rows.taken(used), used) @ data._rows.count[used]

    own = total(fit.data, fit._predictor)
    assert_allclose(own + fit._predictor.log_power_prior(), total(whole, pooled))


@each([])
def test_a_fractional_weight_is_saved_reported_and_exported(name, tmp_path):
    new = read_for(name, frames()[0])
    fit = with_prior(MODELS[name], br.PowerPrior(fits(name)[0], 0.37)).fit(new, seed=2)
    loaded = br.load(fit.save(tmp_path / "fit.nc"))
    assert (loaded.model, loaded.cautions, repr(loaded)) == (fit.model, fit.cautions, repr(fit))
    assert_array_equal(b10(loaded).draws, b10(fit).draws)
    idata = loaded.to_idata(prior=True, log_prior=True, posterior_predictive=True)
    assert idata["log_likelihood"].sizes["unit"] == new.n_units
    assert not {"log_weights", "log_levels", "factor", "score"} & set(idata["prior"].variables)
    assert np.isfinite(idata["log_prior"]["power_prior"]).all()
    page = loaded.report(tmp_path / "report.html").read_text(encoding="utf-8")
    assert "with weight 0.37" in page
    assert br.prior_life(fit.model, new).percentile(10).median > 0
