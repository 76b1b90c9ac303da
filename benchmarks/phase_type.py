"""Phase-type fits and renewals. Run ``python benchmarks/phase_type.py`` on an idle machine.

With ``--em`` it times the EM fit of the package ``phasedist`` instead, which must be installed.
"""

import multiprocessing
import runpy
import statistics
import sys
import time
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import bayesrel as br

SIMULATOR = runpy.run_path(str(Path(__file__).parent.parent / "tools/simulate_devices.py"))
SIZES, ORDERS = (235, 20_661), (2, 4, 6)
EM_SECONDS = 240


def simulated(n: int) -> np.ndarray:
    """Cycle times from the five published fits, in equal shares."""
    rng, cycles = np.random.default_rng(n), SIMULATOR["PUBLISHED"]["cycles"]
    return np.transpose([SIMULATOR["lengths"](c, n // 5 + 1, rng) for c in cycles]).ravel()[:n]


def timed(work: Callable[[], Any]) -> tuple[float, Any]:
    """The seconds that it takes, and its result."""
    began = time.perf_counter()
    result = work()
    return time.perf_counter() - began, result


def fits() -> None:
    """Medians over five seeds at order 2, and one run at the others."""
    import arviz as az

    print("order    rows       fit  ESS of mean  to ESS 400  converged       mle  log-likelihood")
    for order in ORDERS:
        model, to_400 = br.PhaseType(order), []
        for n in SIZES:
            data = br.LifeData.from_times(simulated(n))
            seeds = range(5 if order == 2 else 1)
            runs = [timed(partial(model.fit, data, seed=seed)) for seed in seeds]
            took = statistics.median(seconds for seconds, _ in runs)
            ess = statistics.median(float(az.ess(f["mean"].draws.to_numpy())) for _, f in runs)
            ok = f"{sum(fit.diagnostics.ok for _, fit in runs)} of {len(runs)}"
            climb, best = timed(partial(model.mle, data))
            to_400.append(took * 400 / ess)
            print(
                f"{order:5}{n:8,}{took:8.2f} s{ess:13,.0f}{to_400[-1]:10.3f} s{ok:>11}"
                f"{climb:8.2f} s{best.loglik:16.2f}"
            )
        target = " (target: at most 3)" * (order == 2)
        print(f"      time to ESS 400 grows {to_400[1] / to_400[0]:.1f} times{target}")


def renewals() -> None:
    """The probabilities of 0 to 3 renewals at 100 times, against the fit that they come from."""
    data, log = br.LifeData.from_times(simulated(235)), br.datasets.load("devices_simulated")
    cases = {
        "order 2": (br.PhaseType(2), data, lambda fit: fit.life()),
        "order 10": (
            br.Cycles(br.PhaseType(2)),
            log,
            lambda fit: br.sum_of(fit.period([1, 2, 3]), fit.period([4, 5])),
        ),
        "Weibull": (br.LifeModel(), data, lambda fit: fit.life()),
    }
    for name, (model, table, life_of) in cases.items():
        pairs = []
        for seed in range(5):
            fitting, fit = timed(partial(model.fit, table, seed=seed))
            ask = br.renewals(life_of(fit)).probability
            pairs.append((fitting, timed(partial(ask, np.c_[:4], np.linspace(15, 1500, 100)))[0]))
        fitting, asking = np.median(pairs, axis=0)
        print(f"{name:9} fit {fitting:.2f} s, renewals {asking:.2f} s: {asking / fitting:.2f}")
    print("Target for phase-type lives: at most 1")


def one_em(order: int, n: int) -> None:
    """With the package's defaults, for a Coxian form like ours."""
    import phasedist

    took, fit = timed(partial(phasedist.fit, simulated(n), order, "coxian", seed=1))
    print(f"{order:5}{n:8,}{took:8.1f} s{fit.getloglik():16.2f}", flush=True)


def em() -> None:
    """Each in a process that can be stopped."""
    for order in ORDERS:
        for n in SIZES:
            process = multiprocessing.Process(target=one_em, args=(order, n))
            process.start()
            process.join(EM_SECONDS)
            if process.is_alive():
                process.kill()
                print(f"{order:5}{n:8,}  not finished in {EM_SECONDS} s", flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore", br.BayesrelWarning)
    if "--em" in sys.argv:
        em()
    else:
        # Load the compiled code first.
        br.PhaseType().fit(br.LifeData.from_times(simulated(50)), seed=0)
        fits()
        renewals()
