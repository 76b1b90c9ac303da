"""The validation page's column "Ours" is what the package gives today."""

import math
import re

import pandas as pd
import pytest

import bayesrel as br
from engine import LIVES, published, weibull
from phases import published_cycles, published_periods
from support import ROOT, SEAL_MODEL, SEAL_USE

pytestmark = pytest.mark.filterwarnings("ignore::bayesrel.BayesrelWarning")
load = br.datasets.load


def line(name, *keys, **options):
    found = br.classical.rank_regression(load(name), **options).parameters
    return [found[key] for key in (*keys, "shape", "scale")]


def engine():
    def interval(name, steps):
        return br.semi_markov_interval(*published(name), steps).age

    lives = {name: weibull(*values) for name, values in LIVES.items()}
    curve = br.ageing_curve(lives, dict(zip(lives, [5000, 4500, 4500], strict=True)))
    table = pd.read_csv(ROOT / "tests/fixtures/engine_ageing_published.csv")
    return {
        "Turbo: shape, scale": line("engine_turbo"),
        "Seawater pump: shape, scale": line("engine_seawater_pump"),
        "Seawater pump: threshold, shape, scale": line(
            "engine_seawater_pump", "threshold", threshold=True
        ),
        "Coolant pump: shape, scale": line("engine_coolant_pump"),
        "Coolant pump: threshold, shape, scale": line(
            "engine_coolant_pump", "threshold", threshold=True
        ),
        "Turbo's interval over 1, 2 and 3 transitions": [interval("turbo", m) for m in (1, 2, 3)],
        "Coolant pump's interval over 2": [interval("coolant_pump", 2)],
        "Seawater pump's interval over 2": [interval("seawater_pump", 2)],
        "The system's ageing curve at 4,000 and 12,000 h": curve.system(
            table.hours[table.hours.isin([4000, 12000])]
        ).median,
    }


def seals():
    best = SEAL_MODEL.mle(load("piston_seals"))
    life, lowest = best.life(at=SEAL_USE), {"celsius": 140, "psi": 145, "speed": 2.4}
    return {
        "Intercept, sigma": [best.coefficients["intercept"], best.parameters["sigma"]],
        "Coefficients of °C, psi and m/s": [best.coefficients[name] for name in SEAL_USE],
        "Log-likelihood": [best.loglik],
        "B10 and mean life in use": [life.percentile(10).median, life.mean().median],
        "90% Fisher bounds on that B10": best.bounds("B10", at=SEAL_USE),
        "Acceleration at the lowest test level": [
            best.acceleration_factor(test=lowest, use=SEAL_USE).median
        ],
    }


def devices():
    periods = published_periods()
    renewal = br.sum_of(*periods)
    return {
        "Means of cycles 1 to 5": [life.mean().median for life in published_cycles()],
        "Means of the two periods": [life.mean().median for life in periods],
        "Mean and variance of the renewal time": [renewal.mean().median, renewal.variance().median],
        "Probability of 0 to 3 renewals in 500 days": br.renewals(renewal)
        .probability([0, 1, 2, 3], 500)
        .median,
    }


def short_examples():
    six = br.classical.rank_regression(load("six_units"))
    motors = load("motors")
    return {
        "Six units: shape, scale": line("six_units"),
        "Six units: R(15)": [six.life().reliability(15).median],
        "Motors: R(8)": [br.classical.turnbull(motors).reliability(8)],
        "Motors: mean life": [br.LifeModel().mle(motors).life().mean().median],
    }


@pytest.mark.parametrize("case", [engine, seals, devices, short_examples])
def test_the_page_shows_our_figures_to_their_last_digit(case):
    page = (ROOT / "docs/validation.md").read_text("utf-8").replace("\N{MINUS SIGN}", "-")
    for name, ours in case().items():
        (cell,) = re.findall(rf"^\| {re.escape(name)} \|[^|]*\| ([^|]*) \|", page, re.MULTILINE)
        shown = re.findall(r"-?\d[\d,]*\.?\d*|inf", cell.replace("Run to failure", "inf"))
        for text, value in zip(shown, ours, strict=True):
            step = 10.0 ** -len(text.partition(".")[2])
            assert math.isclose(float(text.replace(",", "")), value, abs_tol=0.51 * step), name
