"""What ``sampler="pymc"`` costs: two fits of the turbo data by each sampler, in a new process.

Run it twice. The first run fills the disk caches.
"""

import subprocess
import sys
import time

import bayesrel as br


def measure(sampler: str) -> None:
    """Print the processor time of each fit, and the last one's effective sample size."""
    data, seconds = br.datasets.load("engine_turbo"), []
    for seed in (1, 2):
        began = time.process_time()
        fit = br.LifeModel("weibull").fit(data, seed=seed, sampler=sampler, progress=False)
        seconds.append(time.process_time() - began)
    size = fit.diagnostics.min_ess
    print(f"{sampler}: first fit {seconds[0]:.1f} s, next {seconds[1]:.2f} s, ESS {size:,.0f}")


if __name__ == "__main__":
    if sys.argv[1:]:
        measure(sys.argv[1])
    else:
        for name in ("nutpie", "pymc"):
            subprocess.run([sys.executable, __file__, name], check=True)
