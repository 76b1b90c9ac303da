"""Power and false alarms of the predictive check, beside a bootstrap Anderson-Darling test.

Run ``python benchmarks/predictive_power.py [WORD ...]``, where words pick scenarios by name.
"""

import sys
import warnings
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import anderson_darling
import numpy as np
import pandas as pd

import bayesrel as br

SEED, LEVEL = 2026, 0.05
WEIBULL, BY_LOT = br.LifeModel("weibull"), br.LifeModel("weibull", by="lot")
Rng = np.random.Generator


@dataclass(frozen=True)
class Simulated:
    """Each unit's life and the age to which it is watched, and how those are recorded."""

    lives: np.ndarray
    stops: np.ndarray
    inspected_every: float | None = None
    columns: dict[str, np.ndarray] | None = None

    def data(self) -> br.LifeData:
        """The table that a user would have."""
        failed, last = self.lives < self.stops, np.minimum(self.lives, self.stops)
        lower = upper = last
        if step := self.inspected_every:
            upper = step * np.ceil(last / step)
            lower = np.where(failed, upper - step, last)
        table = {"lower": lower, "upper": np.where(failed, upper, np.inf), **(self.columns or {})}
        return br.read(pd.DataFrame(table).value_counts().reset_index())


def watched(rng: Rng, lives: np.ndarray, first: float, last: float | None = None) -> Simulated:
    """All to one age, or each to an age between two."""
    stops = rng.uniform(first, last, len(lives)) if last else np.full(len(lives), first)
    return Simulated(lives, stops)


def defective(rng: Rng, units: int, share: float, shape: float, scale: float = 1) -> np.ndarray:
    """Weibull lives for a share of the units; the rest never fail."""
    return np.where(rng.random(units) < share, scale * rng.weibull(shape, units), np.inf)


def bathtub(rng: Rng, units: int, early: float) -> np.ndarray:
    """A share of early failures among lives that wear out."""
    return np.where(rng.random(units) < early, 0.3 * rng.weibull(0.8, units), rng.weibull(4, units))


def lots(rng: Rng, newest: float = 1, sd: float = 0) -> Simulated:
    """Twelve monthly lots of 1,500 that return about 4 a month, times these factors."""
    lot, factors = np.arange(12).repeat(1500), np.exp(sd * rng.normal(size=12))
    factors[0] *= newest
    return Simulated(rng.exponential(375 / factors[lot]), lot + 1.0, 1, {"lot": lot})


def inspected(rng: Rng) -> Simulated:
    """Weibull lives, inspected from one to eight times."""
    return Simulated(rng.weibull(2, 200), rng.integers(1, 9, 200) / 4, 0.25)


def late_entry(rng: Rng) -> Simulated:
    """Weibull lives under left truncation."""
    lives, entry = rng.weibull(2, 200), rng.uniform(0, 0.6, 200)
    seen = lives > entry
    return Simulated(lives[seen], entry[seen] + 0.8, columns={"entry": entry[seen]})


def loaded(rng: Rng, shape: float = 2) -> Simulated:
    """An accelerated test at three loads."""
    load = np.repeat([1.0, 2.0, 3.0], 30)
    return Simulated(
        np.exp(2 - load) * rng.weibull(shape, 90), np.full(90, 2.0), None, {"load": load}
    )


@dataclass(frozen=True)
class Scenario:
    """A truth, and the model that is fitted to tables from it."""

    name: str
    simulate: Callable[[Rng], Simulated]
    model: object = WEIBULL
    tables: int = 200
    with_reference: bool = True
    """The reference takes exact lives, as one Weibull population without truncation."""


SCENARIOS = [
    Scenario(
        "levels off: 0.5% of 4,000",
        lambda r: watched(r, defective(r, 4000, 0.005, 0.5, 30), 2500),
        tables=100,
    ),
    Scenario("levels off: 15% of 300", lambda r: watched(r, defective(r, 300, 0.15, 1.5), 2.5)),
    Scenario(
        "levels off: 30% of 200, staggered",
        lambda r: watched(r, defective(r, 200, 0.3, 1.5), 0.5, 3.5),
    ),
    Scenario("bathtub: 40, all failed", lambda r: watched(r, bathtub(r, 40, 0.15), np.inf)),
    Scenario("bathtub: 80, staggered", lambda r: watched(r, bathtub(r, 80, 0.08), 0.3, 1.5)),
    Scenario("lognormal: 50, all failed", lambda r: watched(r, r.lognormal(0, 0.6, 50), np.inf)),
    Scenario("lognormal: 200, half failed", lambda r: watched(r, r.lognormal(0, 0.6, 200), 1)),
    Scenario("lognormal: 200, staggered", lambda r: watched(r, r.lognormal(0, 0.6, 200), 0.25, 2)),
    Scenario("sound: 15, all failed", lambda r: watched(r, r.weibull(2, 15), np.inf)),
    Scenario("sound: 100, all failed", lambda r: watched(r, r.weibull(2, 100), np.inf), tables=600),
    Scenario("sound: 30, staggered", lambda r: watched(r, r.weibull(2, 30), 0.25, 1.5)),
    Scenario("sound: 1,000, staggered", lambda r: watched(r, r.weibull(2, 1000), 0.25, 2)),
    Scenario("sound: 0.5% of 4,000 failed", lambda r: watched(r, r.weibull(0.5, 4000), 0.005**2)),
    Scenario("sound: 200, inspected", inspected, with_reference=False),
    Scenario("sound: 200, late entry", late_entry, with_reference=False),
    Scenario(
        "sound: 100, lognormal, staggered",
        lambda r: watched(r, r.lognormal(0, 0.6, 100), 0.25, 2),
        br.LifeModel("lognormal"),
        with_reference=False,
    ),
    Scenario(
        "sound: 90, regression on load",
        loaded,
        br.AcceleratedLife("weibull", {"load": "linear"}),
        with_reference=False,
    ),
    Scenario("lots: the newest fails 5 times as much", partial(lots, newest=5), BY_LOT, 25),
    Scenario("lots: the newest fails 3.5 times as much", partial(lots, newest=3.5), BY_LOT, 25),
    Scenario("lots: sound, all alike", lots, BY_LOT, 150, False),
    Scenario("lots: sound, sd 0.3", partial(lots, sd=0.3), BY_LOT, 50, False),
    Scenario("spline: sound, 90, by load", loaded, br.ProportionalHazards("load"), 100, False),
    Scenario(
        "piecewise: sound, 90, by load",
        partial(loaded, shape=1),
        br.ProportionalHazards("load", "piecewise"),
        100,
        False,
    ),
]


def outcomes(scenario: Scenario, rng: Rng) -> Counter[str]:
    """Of one table. A fit that leaves a group unpooled has detected it, and so counts."""
    table = scenario.simulate(rng)
    draws = 2000 if scenario.model == BY_LOT else 1000
    fit = scenario.model.fit(table.data(), draws=draws, chains=1, seed=1, progress=False)
    check, unpooled = br.check_predictions(fit), getattr(fit, "unpooled", [])
    events = {
        "check": not check.ok or bool(unpooled),
        "unpooled": bool(unpooled),
        "marked worse": bool(getattr(fit, "clearly_worse", [])),
        "names defective": "defective=True" in check.verdict,
        "names lognormal": "family='lognormal'" in check.verdict,
        "names modes": "FailureModes" in check.verdict,
    }
    if scenario.with_reference:
        events["reference"] = anderson_darling.p_value(table.lives, table.stops, rng) <= LEVEL
    return Counter({name: int(happened) for name, happened in events.items()})


if __name__ == "__main__":
    warnings.simplefilter("ignore", br.BayesrelWarning)
    for number, scenario in enumerate(SCENARIOS):
        if any(word in scenario.name for word in sys.argv[1:] or [""]):
            rng = np.random.default_rng([SEED + (scenario.model == BY_LOT), number])
            counts = sum((outcomes(scenario, rng) for _ in range(scenario.tables)), Counter())
            shares = ", ".join(f"{k} {n / scenario.tables:.1%}" for k, n in sorted(counts.items()))
            print(f"{scenario.name} ({scenario.tables} tables): {shares}", flush=True)
