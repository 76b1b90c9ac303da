"""Misfits that the predictive check must find, what it then advises, and what a report shows."""

import re
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from typer.testing import CliRunner

import bayesrel as br
from bayesrel.checks._discrepancy import _directions
from bayesrel.checks._omitted import omitted_effects
from bayesrel.cli import _app
from bayesrel.models._misfit import Pattern
from support import STORED, cautioned, cautions_allowed, stored, table

pytestmark = pytest.mark.xdist_group("weibull")
EARLY = [0.3, 0.3, 0.6, 1, 2, 2, 4, 4, 6, 9, 11, 15, 22, 28, 35, 50, 70, 110, 170, 280]


def check_of(data, model=None):
    with cautions_allowed():
        return br.check_predictions((model or br.LifeModel()).fit(data, seed=1))


@cache
def levelling_fit():
    with cautions_allowed():
        return br.LifeModel().fit(br.LifeData.from_times(EARLY, [2500] * 3980), seed=1)


def test_failures_that_level_off_are_rejected():
    check, said = cautioned(br.check_predictions, levelling_fit())
    assert check.p_value < 0.01
    assert "level off" in said
    assert check.verdict.remedy == "Try defective=True."


def test_the_integrated_circuits_level_off(reference):
    check = check_of(br.read(reference / "ic_lfp1370.csv"))
    assert (check.ok, check.verdict.remedy) == (False, "Try defective=True.")


@pytest.mark.slow
@pytest.mark.required
def test_the_advice_leads_to_a_model_that_passes():
    assert check_of(levelling_fit().data, br.LifeModel(defective=True)).ok


@settings(max_examples=8, deadline=None)
@given(st.integers(8, 60), st.floats(0.2, 5), st.integers(0, 5000))
def test_a_weibull_is_refitted_in_two_directions_and_no_more(failures, shape, survivors):
    lives = np.sort(np.random.default_rng(failures).weibull(shape, failures + survivors))
    data = br.LifeData.from_times(lives[:failures], [1.01 * lives[failures - 1]] * survivors)
    assert _directions(check_of(data)._tables)[1].shape[1] == 2


def test_no_report_offers_a_warranty_beyond_the_data_on_a_rejected_model(tmp_path):
    fit = levelling_fit()
    with cautions_allowed():
        pages = [
            fit.report(tmp_path / "fit.html"),
            br.warranty_report(fit.life(), tmp_path / "warranty.html", compare=False),
        ]
    for page in (path.read_text("utf-8") for path in pages):
        assert "Offer up to" not in page
        assert page.index("Does not fit the data") < page.index("This model cannot say")


def test_the_command_names_its_own_flag_and_doubts_an_answer_within_the_data(tmp_path):
    levelling_fit().data.to_frame().to_csv(path := tmp_path / "early.csv", index=False)
    flags = ["--max-fraction", "0.004", "--seed", "1", "--out", str(tmp_path / "r.html")]
    printed = " ".join(CliRunner().invoke(_app, ["report", str(path), *flags]).output.split())
    assert re.search(r"Offer up to [\d.]+ \(in doubt\)", printed)
    assert "Try --defective." in printed
    assert "defective=True" not in printed


def test_a_hump_names_the_lognormal():
    lives = np.random.default_rng(0).lognormal(0, 0.6, 600)
    check = check_of(table(time=lives.clip(max=1.5), status=lives < 1.5))
    assert check.verdict.remedy == "Try family='lognormal'."


@pytest.mark.parametrize("recorded", [True, False])
def test_a_bathtub_names_modes_and_asks_for_them_if_they_are_missing(recorded):
    rng = np.random.default_rng(0)
    early, late = 20 * rng.weibull(0.5, 200), rng.weibull(5, 200)
    modes = {"mode": np.where(early < late, "flaw", "wear")} if recorded else {}
    remedy = check_of(table(time=np.minimum(early, late), status=1, **modes)).verdict.remedy
    assert "FailureModes" in remedy
    assert ("mode=" in remedy) != recorded


# The two files hold one model, whose threshold makes each maximum take seconds.
THRESHOLD = pytest.param("pymc5", marks=[pytest.mark.slow, pytest.mark.required])


@pytest.mark.parametrize("name", [*(n for n in STORED if not n.startswith("pymc")), THRESHOLD])
@pytest.mark.parametrize("pattern", Pattern)
def test_advice_names_only_arguments_that_a_model_takes(name, pattern):
    fit = stored(name)
    remedy = fit.model._remedy(pattern, fit.data)
    # An argument of another model, or of the reader, comes with that model's name.
    if not re.search("LifeModel|FailureModes", remedy):
        arguments = {option.argument for option in fit.model._settings().values()}
        arguments |= {"order"} if isinstance(fit.model, br.Cycles) else set()
        assert set(re.findall(r"(\w+)=", remedy)) <= arguments
    assert "defective" not in remedy or not getattr(fit.model, "defective", False)


def test_a_fixed_level_that_is_wrong_is_rejected_by_the_number_of_failures():
    lives = np.random.default_rng(0).weibull(2, 400)
    data = table(time=lives.clip(max=0.5), status=lives < 0.5)
    check = check_of(
        data, br.LifeModel(priors={"B10": br.Between(0.62, 0.63), "shape": br.Between(1.99, 2.01)})
    )
    assert (check.ok, check.verdict.remedy) == (False, "Check the priors and any fixed values.")


def monthly_lots(rng, newest):
    lot = np.arange(12).repeat(1500)
    month = np.ceil(rng.exponential(np.where(lot == 0, 375 / newest, 375)))
    failed = month <= lot + 1
    return table(
        lower=np.where(failed, month - 1, lot + 1), upper=np.where(failed, month, np.inf), lot=lot
    )


def test_lots_that_differ_name_by_and_lots_alike_seldom_do():
    class Unfitted:
        model, _columns_used = br.LifeModel(), ()

        def __init__(self, data):
            self.data = data

    rng, trials = np.random.default_rng(0), 40
    (caution,) = omitted_effects(Unfitted(monthly_lots(rng, 8)))
    assert (caution.subject, "by='lot'" in caution.remedy) == ("lot", True)
    alarms = sum(any(omitted_effects(Unfitted(monthly_lots(rng, 1)))) for _ in range(trials))
    assert stats.binom.sf(alarms - 1, trials, 0.01) > 1e-3
