"""Every shipped study, from command to report. Run ``python benchmarks/studies.py`` when idle.

Each study has empty caches of its own for its cold run, which the warm run then finds. With
``--against FOLDER``, a checkout of another release takes its turn at each study too.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from harness import DATA, caches, gigabytes, machine, releases


def run(study: Path, scratch: str, release: dict[str, str]) -> tuple[float, float]:
    """Seconds, and peak memory in GB."""
    command = [sys.executable, "-m", "bayesrel", "run", str(study), "--out", "report.html"]
    env = os.environ | caches(scratch) | release
    began = time.perf_counter()
    with subprocess.Popen(command, cwd=scratch, env=env, stdout=subprocess.DEVNULL) as process:
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"{study.name} failed.")
    return time.perf_counter() - began, gigabytes(usage.ru_maxrss)


def cold_and_warm(study: Path, release: dict[str, str]) -> list[tuple[float, float]]:
    """Two runs that share their caches."""
    with tempfile.TemporaryDirectory() as scratch:
        return [run(study, scratch, release) for _ in range(2)]


if __name__ == "__main__":
    print(machine(), "\n\n| Study | Cold | Warm |\n|---|---|---|")
    for study in sorted((DATA.parent / "models").resolve().glob("*.toml")):
        now, *before = (cold_and_warm(study, release) for release in releases().values())
        cells = [
            f"{seconds:.1f} s, {memory:.2f} GB"
            + "".join(f"; {seconds / runs[i][0]:.2f} of {runs[i][0]:.1f} s" for runs in before)
            for i, (seconds, memory) in enumerate(now)
        ]
        print(f"| `{study.stem}` | {' | '.join(cells)} |", flush=True)
    print("\nTarget against 0.1.0: at most half, where that took over 15 s")
