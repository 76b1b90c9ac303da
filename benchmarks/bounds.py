"""How often the 95% bounds on a B-life are wrong, with the default priors and by the Fisher matrix.

Run ``python benchmarks/bounds.py``; docs/coverage.md explains the tables.
"""

import argparse
import itertools
import math
import warnings
import zlib
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
from simulated import Cell, Fleet, Floats
from threadpoolctl import threadpool_limits

import bayesrel as br
from bayesrel.kinds.life._default_priors import widened, widening
from bayesrel.kinds.life._initial import initial_values
from bayesrel.kinds.life._program import densities
from bayesrel.lives._maths import NUMPY
from bayesrel.models._initial import SCORE

SHAPES, SIZES = (0.6, 1.5, 4, 10), ((10, 10), (40, 8), (300, 5), (300, 30), (1000, 3))
OTHER_SHAPES = (0.4, 1, 2.5, 6)
OTHER_SIZES = ((20, 20), (20, 4), (60, 30), (100, 12), (5000, 8))
STUDIES = {
    "tuned": ("weibull", SHAPES, SIZES),
    "untuned": ("weibull", OTHER_SHAPES, OTHER_SIZES),
    "lognormal": ("lognormal", SHAPES, SIZES),
    "lognormal-untuned": ("lognormal", OTHER_SHAPES, OTHER_SIZES),
}
WORST, AVERAGE = 0.08, (0.04, 0.065)
PERCENTS = (10, 1)


def cells_of(study: str) -> list[Cell]:
    """By size, then entry, then shape. Complete samples are the same under either entry."""
    family, shapes, sizes = STUDIES[study]
    product = itertools.product(sizes, (False, True), shapes)
    return [Cell(family, shape, *size, staggered) for size, staggered, shape in product]


def rng_of(cell: Cell, seed: int) -> np.random.Generator:
    """Each cell has random numbers of its own."""
    return np.random.default_rng([seed, zlib.crc32(repr(cell).encode())])


def on_a_grid(fleet: Fleet) -> Callable[[float, float], float]:
    """The posterior under the very numbers that bayesrel's sampler is given."""
    spec = br.LifeModel(fleet.family)._spec
    seen = initial_values(spec, fleet.data)
    priors = densities(spec, seen)
    on_form, on_score = priors[spec.family.shape_name].parameters, priors[SCORE].parameters
    inputs = widening(spec, seen, priors)

    def log_prior(shape: Floats, score: Floats) -> Floats:
        form = shape if fleet.family == "weibull" else 1 / shape
        scale = on_score["s"] * widened(NUMPY, inputs, form)
        z = (score - on_score["mu"]) / scale
        logistic = -np.logaddexp(0, z) - np.logaddexp(0, -z) - np.log(scale)
        return logistic - ((np.log(form) - on_form["mu"]) / on_form["sigma"]) ** 2 / 2

    return fleet.posterior(log_prior, math.log(seen.reference))


def misses(cell: Cell, samples: int, seed: int) -> Floats:
    """By percent, method (ours, Fisher's) and bound (lower, upper): the share that are wrong."""
    rng, levels = rng_of(cell, seed), []
    for _ in range(samples):
        fleet = cell.draw(rng)
        methods = on_a_grid(fleet), fleet.fisher_level
        levels.append([[at(p, cell.log_percentile(p)) for at in methods] for p in PERCENTS])
    return np.stack([np.less(levels, 0.05), np.greater(levels, 0.95)], axis=-1).mean(axis=0)


def show(study: str, found: Floats) -> None:
    """The table of one study, and its verdict."""
    _, shapes, sizes = STUDIES[study]
    print(f"\n{study}: lower bound on B10 above the truth, %; Fisher matrix in brackets\n")
    print("| Units, failures | Entry |", " | ".join(f"Shape {shape}" for shape in shapes), "|")
    print("|---" * (2 + len(shapes)) + "|")
    lower = found[:, 0, :, 0]
    rows = itertools.product(sizes, ("together", "staggered"))
    for ((units, failures), entry), row in zip(rows, lower.reshape(-1, 4, 2), strict=True):
        pairs = " | ".join(f"{100 * ours:.1f} ({100 * fisher:.1f})" for ours, fisher in row)
        print(f"| {units:,}, {failures} | {entry} | {pairs} |")
    print()
    for (i, percent), (k, end) in itertools.product(
        enumerate(PERCENTS), enumerate(("lower", "upper"))
    ):
        ours, fisher = (f"mean {x.mean():.1%}, worst {x.max():.1%}" for x in found[:, i, :, k].T)
        print(f"{end} bound on B{percent}: {ours}; Fisher matrix: {fisher}")
    met = lower[:, 0].max() <= WORST and AVERAGE[0] <= lower[:, 0].mean() <= AVERAGE[1]
    print("Target", "met" if met else "MISSED", flush=True)


def against_the_sampler(cell: Cell, samples: int, seed: int) -> list[tuple[float, ...]]:
    """For each fleet: where the fit's 95% lower bound lies in the grid's posterior, and more."""
    import arviz as az

    rng, found, model = rng_of(cell, seed), [], br.LifeModel(cell.family)
    for _ in range(samples):
        fleet = cell.draw(rng)
        data = fleet.data
        with warnings.catch_warnings(action="ignore", category=br.BayesrelWarning):
            fit = model.fit(data, seed=int(rng.integers(2**31)), progress=False)
            b10, fisher = fit.life().percentile(10), model.mle(data).bounds("B10")[0]
        bound = b10.lower(0.95)
        ess = float(az.ess(b10.draws.to_numpy(), method="quantile", prob=0.05))
        level = on_a_grid(fleet)(10, math.log(bound))
        z = (level - 0.05) / math.sqrt(0.05 * 0.95 / ess)
        fisher_level = fleet.fisher_level(10, math.log(fisher)) if fisher else math.nan
        found.append((level, z, fisher_level, fit.diagnostics.ok))
    return found


def main() -> None:
    """Run the studies that were asked for."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="*", help=f"of {', '.join(STUDIES)}, sampler; default all")
    parser.add_argument("--samples", type=int, default=2000, help="for each cell")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--workers", type=int)
    asked = parser.parse_args()
    if unknown := set(asked.studies) - {*STUDIES, "sampler"}:
        parser.error(f"there is no study {unknown.pop()!r}")
    with ProcessPoolExecutor(asked.workers, initializer=partial(threadpool_limits, 1)) as pool:
        for study in asked.studies or [*STUDIES, "sampler"]:
            if study != "sampler":
                work = partial(misses, samples=asked.samples, seed=asked.seed)
                show(study, np.array(list(pool.map(work, cells_of(study)))))
                continue
            work = partial(against_the_sampler, samples=5, seed=asked.seed)
            for name in ("tuned", "lognormal"):
                level, z, fisher, ok = np.concatenate(list(pool.map(work, cells_of(name)))).T
                print(
                    f"\n{name}: {len(z)} fits, of which {(ok == 0).sum()} did not converge. The "
                    f"grid has {level.mean():.2%} below their 95% lower bound; in Monte Carlo "
                    f"standard errors, mean {z.mean():.2f}, sd {z.std():.2f}, largest "
                    f"{abs(z).max():.1f}. The Fisher level of .mle's bound is off 5% by at most "
                    f"{np.nanmax(abs(fisher - 0.05)):.1g}."
                )


if __name__ == "__main__":
    main()
