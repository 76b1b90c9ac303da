"""The first fit ever of each kind of model. Run ``python benchmarks/first_fit.py`` when idle.

Each time is that of a new process with empty compile caches, from its imports to its draws. The
rival is the model that a PyMC user would write, under nutpie. A new kind adds a line to KINDS.
"""

import json
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import hazards
import seals
import turbo
from harness import DATA, Route, alone, caches, machine

DEVICES, GROUPS = DATA / "devices_simulated.csv", 12


def cycles() -> Any:
    """The finished cycles of the simulated devices."""
    import pandas as pd

    table = pd.read_csv(DEVICES).dropna()
    return table.assign(cycle=table.groupby("device").cumcount())


def fleet() -> Any:
    """Simulated units from several lots, with two Weibull failure modes."""
    import numpy as np
    import pandas as pd

    rng = np.random.default_rng(0)
    lives = rng.weibull([1.2, 3.0], (240, 2)) * [3000, 1200]
    mode = np.where(lives.min(axis=1) < 1000, np.array(["seal", "wear"])[lives.argmin(axis=1)], "")
    lot = [f"lot {i % GROUPS}" for i in range(len(mode))]
    hours = lives.min(axis=1).clip(max=1000)
    return pd.DataFrame({"hours": hours, "failed": mode != "", "mode": mode, "lot": lot})


def by_bayesrel(kind: str) -> Callable[[int], Any]:
    """For the kinds that have no benchmark of their own."""
    import bayesrel as br

    def fit(seed: int) -> Any:
        if kind == "phase-type":
            return br.PhaseType(2).fit(br.LifeData.from_times(cycles()["running_days"]), seed=seed)
        if kind == "cycles":
            log = br.read_cycles(DEVICES, running="running_days", repair="repair_days")
            return br.Cycles("weibull").fit(log, seed=seed)
        model = br.LifeModel(by="lot") if kind == "groups" else br.FailureModes("weibull")
        return model.fit(br.read(fleet(), time="hours", status="failed"), seed=seed)

    return fit


def by_hand(model: Callable[[Any], None]) -> Callable[[int], Any]:
    """``model`` adds its variables to the PyMC model in context."""
    import pymc as pm

    def fit(seed: int) -> Any:
        with pm.Model():
            model(pm)
            options = {"chains": 4, "random_seed": seed, "progressbar": False}
            return pm.sample(1000, nuts_sampler="nutpie", **options)

    return fit


def _weibull(pm: Any, hours: Any, failed: Any, shape: Any, log_scale: Any) -> None:
    score = shape * (pm.math.log(hours) - log_scale)
    pm.Potential("likelihood", failed * (pm.math.log(shape) + score) - pm.math.exp(score))


def _groups(pm: Any) -> None:
    table = fleet()
    effects = pm.HalfNormal("sd", 0.5) * pm.Normal("effects", shape=GROUPS)
    log_scale = pm.Normal("log_scale", 7, 2) + effects[table["lot"].factorize()[0]]
    shape = pm.LogNormal("shape", 0.46, 1.5)
    _weibull(pm, table["hours"].to_numpy(), table["failed"].to_numpy(float), shape, log_scale)


def _modes(pm: Any) -> None:
    table = fleet()
    failed = (table[["mode"]].to_numpy(str) == ["seal", "wear"]) * 1.0
    shape, log_scale = pm.LogNormal("shape", 0.46, 1.5, shape=2), pm.Normal("mu", 7, 2, shape=2)
    _weibull(pm, table[["hours"]].to_numpy(), failed, shape, log_scale)


def _cycles(pm: Any) -> None:
    table = cycles()
    cycle, n = table["cycle"].to_numpy(), table["cycle"].nunique()
    shape, scale = pm.LogNormal("shape", 0, 1.5, shape=n), pm.LogNormal("scale", 5, 2, shape=n)
    pm.Weibull("days", shape[cycle], scale[cycle], observed=table["running_days"].to_numpy())


def _phases(pm: Any) -> None:
    """A Coxian distribution of order 2, in closed form."""
    days = cycles()["running_days"].to_numpy()
    slow, gap = pm.LogNormal("slow", -5, 2), pm.LogNormal("gap", -5, 2)
    leaves, fast = pm.Beta("leaves", 1, 1), slow + gap
    both = slow * (1 - pm.math.exp(-gap * days)) / gap
    density = fast * (leaves * pm.math.exp(-gap * days) + (1 - leaves) * both)
    pm.Potential("likelihood", pm.math.log(density) - slow * days)


KINDS: dict[str, tuple[Route, Route]] = {
    "life": (turbo.by_bayesrel, turbo.by_hand),
    "accelerated": (seals.by_bayesrel, seals.by_hand),
    "hazards": (hazards.by_bayesrel, hazards.by_hand),
    **{
        kind: (partial(by_bayesrel, kind), partial(by_hand, model))
        for kind, model in {
            "groups": _groups,
            "modes": _modes,
            "cycles": _cycles,
            "phase-type": _phases,
        }.items()
    },
    "life, against Stan": (turbo.by_bayesrel, turbo.by_stan),
}


def cold(kind: str, side: int) -> float:
    """Seconds, in a new process."""
    with tempfile.TemporaryDirectory() as scratch:
        return alone(kind, str(side), limit=None, **caches(scratch))


if __name__ == "__main__":
    if len(sys.argv) == 3:
        began = time.perf_counter()
        KINDS[sys.argv[1]][int(sys.argv[2])]()(1)
        sys.exit(print(json.dumps(time.perf_counter() - began)))
    absent = {"hazards": not hazards.ROSSI.exists(), "life, against Stan": not turbo.has_stan()}
    print(machine(), "\n\n| Kind | bayesrel | Hand-written | Ratio |\n" + "|---" * 4 + "|")
    for name in KINDS:
        if absent.get(name):
            print(f"| {name} | not run | | |")
            continue
        ours, theirs = cold(name, 0), cold(name, 1)
        print(f"| {name} | {ours:.1f} s | {theirs:.1f} s | {ours / theirs:.2f} |", flush=True)
    print("\nTarget: a ratio of at most 1")
