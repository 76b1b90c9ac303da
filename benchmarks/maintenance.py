"""Each policy against the fit behind it. Run ``python benchmarks/maintenance.py`` when idle."""

import statistics
import timeit
from collections.abc import Callable
from functools import partial

import bayesrel as br

RETURNS = br.Returns(5, -95, -82, -4320, -1, -8222, -763, 10, 7)
POLICIES = {
    "optimal_replacement": (4035, 12000),
    "block_replacement": (4035, 12000),
    "periodic_replacement": (4035, 12000),
    "semi_markov_interval": (RETURNS,),
    "semi_markov_interval, 3 steps": (RETURNS, 3),
    "greatest_availability": (7, 30),
    "longest_interval": (0.9,),
}


def seconds(work: Callable[[], object]) -> float:
    """The median of 21 runs."""
    return statistics.median(timeit.repeat(work, number=1, repeat=21))


if __name__ == "__main__":
    fit = partial(br.LifeModel().fit, br.datasets.load("engine_turbo"), seed=1)
    life = fit().life()
    fitting = seconds(fit)
    print(f"{'the next fit':30}{fitting:6.3f} s")
    for name, arguments in POLICIES.items():
        policy = getattr(br, name.partition(",")[0])
        took = seconds(partial(policy, life, *arguments, current=4500))
        print(f"{name:30}{took:6.3f} s{took / fitting:6.2f}")
    print("Target: at most 1")
