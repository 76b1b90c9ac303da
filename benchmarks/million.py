"""A million simulated rows of distinct ages. Run ``python benchmarks/million.py`` when idle.

It needs lifelines, SurPyval and reliability, and leaves out any that is not installed. Each case
is a new process. A first run compiles, untimed, into the usual cache; that takes minutes more.
"""

import json
import resource
import statistics
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
from harness import alone, gigabytes, machine
from peers import PEERS, shape_by

ROWS, TURNS, LIMIT = 1_000_000, 3, 30
CELSIUS, KELVIN_PER_EV, USE = np.array([60.0, 80, 100, 120]), 11604.518, {"celsius": 40}
PROBS, SIGMAS = np.array([0.05, 0.5, 0.95]), 3.5
PLOTS = {
    "Weibull": ("probability", "cumulative_hazard", "reliability", "hazard", "density"),
    "accelerated": ("probability", "use_probability", "residuals", "life_stress"),
    "phase-type": ("probability", "cumulative_hazard", "reliability", "hazard", "density"),
}
Table = dict[str, np.ndarray]


def arrhenius(celsius: np.ndarray) -> np.ndarray:
    """The term whose coefficient is an activation energy, from the middle of the test."""
    return KELVIN_PER_EV * (1 / (celsius + 273.15) - 1 / 363.15)


def simulated(case: str, rows: int = ROWS) -> Table:
    """Lives under staggered censoring; about 40% fail."""
    rng, stresses = np.random.default_rng(0), {}
    life, seen = 1000 * rng.weibull(1.7, rows), rng.uniform(0, 1500, rows)
    if case == "accelerated":
        stresses = {"celsius": rng.choice(CELSIUS, rows)}
        life *= np.exp(0.5 * arrhenius(stresses["celsius"]))
    if case == "phase-type":
        life = rng.exponential(300, rows) + rng.exponential(900, rows) * (rng.random(rows) < 0.8)
    return {"time": np.minimum(life, seen), "status": 1 * (life < seen), **stresses}


def fitted(case: str, table: Table, seed: int = 1) -> Any:
    """Read the table and sample the posterior: 4 chains of 1,000 draws."""
    import pandas as pd

    import bayesrel as br

    model = {
        "Weibull": br.LifeModel("weibull"),
        "accelerated": br.AcceleratedLife("weibull", {"celsius": "arrhenius"}, "C"),
        "phase-type": br.PhaseType(2),
    }[case]
    return model.fit(br.read(pd.DataFrame(table)), seed=seed, progress=False)


def estimated(library: str, table: Table) -> float:
    """Each library's estimate of a Weibull's shape, with its imports."""
    if library == "bayesrel":
        return fitted("Weibull", table)["shape"].median
    return shape_by(library, table["time"], table["status"] == 1)


def timed(work: Callable[[], Any]) -> tuple[Any, list[float]]:
    """The result; the seconds that it took, and the process's peak memory so far in GB."""
    began = time.perf_counter()
    result = work()
    took, peak = time.perf_counter() - began, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return result, [took, gigabytes(peak)]


def race(library: str) -> list[float]:
    """The first fit, the next, the peak memory and the shape."""
    work = partial(estimated, library, simulated("Weibull"))
    (_, (first, _)), (shape, (second, memory)) = timed(work), timed(work)
    return [first, second, memory, float(shape)]


def grid_quantiles(table: Table, fit: Any) -> Iterator[tuple[Any, np.ndarray]]:
    """Estimates, and their quantiles from every row, summed on a grid with no code of bayesrel.

    The grid's priors are flat in the logs, as any vague prior is over so narrow a range.
    """
    failed, log_age = table["status"] == 1, np.log(table["time"] / 1000)
    levels, cell = np.unique(table.get("celsius", 90 + 0 * log_age), return_inverse=True)
    if len(levels) > 1:
        scale, energy = fit.life(at={"celsius": 90}).percentile(-100 * np.expm1(-1)), "celsius"
        estimates = [fit["shape"], scale, fit.coefficients[energy]]
    else:
        estimates = [fit["shape"], fit["scale"]]
    logs = [np.log(estimate.draws.to_numpy()) for estimate in estimates]
    axes = [x.mean() + x.std() * np.linspace(-6, 6, 121) for x in logs]
    shape, scale, *energy = np.meshgrid(*map(np.exp, axes), indexing="ij", sparse=True)
    powers = np.array([np.bincount(cell, np.exp(k * log_age)) for k in shape.ravel()])
    loglik = failed.sum() * np.log(shape) + shape * log_age[failed].sum()
    for j, term in enumerate(arrhenius(levels)):
        location = shape * (np.log(scale / 1000) + sum(energy) * term)
        exposure = powers[:, j].reshape(shape.shape) * np.exp(-location)
        loglik = loglik - failed[cell == j].sum() * location - exposure
    mass = np.exp(loglik - loglik.max())
    for i, (estimate, axis) in enumerate(zip(estimates, axes, strict=True)):
        own = np.moveaxis(mass, i, 0).reshape(len(axis), -1).sum(axis=1) / mass.sum()
        yield estimate, np.exp(np.interp(PROBS, np.cumsum(own) - own / 2, axis))


def reweighted_quantiles(table: Table, fit: Any) -> Iterator[tuple[Any, np.ndarray]]:
    """The same for two phases, by importance sampling from a normal that is wider than the draws.

    The density has a closed form. A cubic through 60 sums over every row gives the weights.
    """
    from itertools import combinations_with_replacement

    estimates = [fit[name] for name in ("rate_1", "rate_2", "weight_1")]
    logs = np.log([estimate.draws.to_numpy().ravel() for estimate in estimates])
    z = 1.3 * np.random.default_rng(0).normal(size=(3, 400_000))
    points = np.exp(logs.mean(axis=1, keepdims=True) + np.linalg.cholesky(np.cov(logs)) @ z)
    failed, left = (table["time"][table["status"] == status] for status in (1, 0))

    def loglik(first: float, second: float, at_once: float) -> float:
        slow = (1 - at_once) * first / (first - second)
        fast, late = (1 - slow) * first, slow * second
        density = fast * np.exp(-first * failed) + late * np.exp(-second * failed)
        surviving = (1 - slow) * np.exp(-first * left) + slow * np.exp(-second * left)
        return np.log(density).sum() + np.log(surviving).sum()

    terms = np.array([a * b * c for a, b, c in combinations_with_replacement([*z, z[0] ** 0], 3)])
    heights = np.array([loglik(*point) for point in points.T[:60]])
    cubic = np.linalg.lstsq(terms[:, :60].T, heights - heights.max())[0] @ terms
    weights = np.exp(cubic + ((z / 1.3) ** 2).sum(axis=0) / 2)
    for estimate, values in zip(estimates, points, strict=True):
        yield estimate, np.quantile(values, PROBS, weights=weights, method="inverted_cdf")


def gaps(case: str, table: Table, fit: Any) -> list[float]:
    """How far the share of draws below each exact quantile is off, in Monte Carlo errors."""
    import arviz as az

    exact, found = reweighted_quantiles if case == "phase-type" else grid_quantiles, []
    for estimate, quantiles in exact(table, fit):
        for prob, value in zip(PROBS, quantiles, strict=True):
            below = 1.0 * (estimate.draws.to_numpy() < value)
            error = np.sqrt(prob * (1 - prob) / az.ess(below, method="mean"))
            found.append(float(abs(below.mean() - prob) / error))
    return found


def uses(case: str, rows: str) -> dict[str, Any]:
    """Fit, then do all that a user would do next, in this process."""
    import matplotlib.figure

    import bayesrel as br

    table = simulated(case, int(rows))
    at = {"at": USE} if case == "accelerated" else {}
    fit, first = timed(partial(fitted, case, table))
    other = br.AcceleratedLife("lognormal", {"celsius": "arrhenius"}, "C") if at else "lognormal"

    def plots() -> None:
        for kind in PLOTS[case]:
            figure = matplotlib.figure.Figure()
            fit.plot(kind, ax=figure.subplots(), **(at if kind == "use_probability" else {}))
            figure.savefig(folder / "plot.png")

    steps = {
        "next fit": partial(fitted, case, table, 2),
        "two fits and their LOO": partial(br.compare, fit.data, [fit.model, other], seed=1, **at),
        "predictive check": partial(br.check_predictions, fit),
        "plots": plots,
        "save and load": lambda: (fit.save(folder / "fit.nc"), br.load(folder / "fit.nc")),
        "report": lambda: fit.report(folder / "report.html", **at),
    }
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        found = {"first fit": first} | {name: timed(work)[1] for name, work in steps.items()}
    return {"steps": found, "gaps": gaps(case, table, fit), "ok": fit.diagnostics.ok}


def verdict(target: str, figure: str, met: bool) -> None:
    """Print a row of the last table."""
    print(f"| {target} | {figure} | {'met' if met else 'MISSED'} |")


def raced(libraries: list[str]) -> dict[str, list[float]]:
    """The medians of turns taken in alternation. A library that is too slow has no second turn."""
    runs: dict[str, list[list[float]]] = {library: [] for library in libraries}
    for turn in range(TURNS):
        for library in (name for name in libraries if len(runs[name]) == turn):
            try:
                limit = LIMIT if library == "reliability" else None
                runs[library].append(alone("race", library, limit=limit))
            except subprocess.TimeoutExpired:
                continue
    return {k: [*map(statistics.median, zip(*own, strict=True))] for k, own in runs.items()}


def main() -> None:
    """Print the three tables."""
    peers = [name for name in PEERS if find_spec(name)]
    for case in PLOTS:
        alone("warm", case)
    times = raced(["bayesrel", *peers])
    print(f"{machine(*peers)}\n")
    print(
        "| Weibull | Imports and first fit | Next fit | Peak memory | Shape |\n" + "|---" * 5 + "|"
    )
    for name, own in times.items():
        figures = "{:.1f} s | {:.2f} s | {:.2f} GB | {:.4f}" if own else "over {4} s for both | | |"
        print(f"| {name} | {figures.format(*own or [0] * 4, LIMIT)} |", flush=True)
    cases = {case: alone("uses", case, str(ROWS)) for case in PLOTS}
    print(f"\n| Time, and peak memory so far | {' | '.join(cases)} |\n" + "|---" * 4 + "|")
    for step in cases["Weibull"]["steps"]:
        cells = ("{:.1f} s, {:.2f} GB".format(*own["steps"][step]) for own in cases.values())
        print(f"| {step} | {' | '.join(cells)} |")
    print("\n| Target | Measured | |\n" + "|---" * 3 + "|")
    ours, theirs = times["bayesrel"], times.get("lifelines")
    for i, step in enumerate(("Imports and first fit", "Next fit")):
        ratio = ours[i] / theirs[i] if theirs else np.nan
        verdict(f"{step}, over lifelines': below 1", f"{ratio:.2f}", ratio < 1)
    for case, own in cases.items():
        fitting, peak, gap = (
            own["steps"]["first fit"][1],
            own["steps"]["report"][1],
            max(own["gaps"]),
        )
        verdict(f"{case}: a fit under 1 GB", f"{fitting:.2f} GB", fitting < 1)
        verdict(f"{case}: LOO, plots and report under 2 GB", f"{peak:.2f} GB", peak < 2)
        verdict(
            f"{case}: {len(own['gaps'])} quantiles within {SIGMAS} Monte Carlo errors of all rows'",
            f"at most {gap:.1f}" + ", NOT converged" * (not own["ok"]),
            gap < SIGMAS and own["ok"],
        )


def warm(case: str) -> None:
    """Compile whatever the case needs."""
    import bayesrel as br

    fit = fitted(case, simulated(case, 500))
    if case == "accelerated":
        with tempfile.TemporaryDirectory() as scratch:
            fit.report(Path(scratch) / "report.html", at=USE)
    else:
        br.LifeModel("lognormal").fit(fit.data, progress=False)


if __name__ == "__main__":
    if len(sys.argv) == 1:
        main()
    else:
        warnings.simplefilter("ignore")
        print(json.dumps({"race": race, "uses": uses, "warm": warm}[sys.argv[1]](*sys.argv[2:])))
