"""Every shipped study, from command to report. Run ``python benchmarks/studies.py`` when idle.

Each study has an empty cache of its own for its cold run, which the warm run then finds.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from harness import DATA, gigabytes, machine


def run(study: Path, scratch: str) -> tuple[float, float]:
    """Seconds, and peak memory in GB."""
    command = [Path(sys.executable).with_name("bayesrel"), "run", study, "--out", "report.html"]
    env = os.environ | {
        "BAYESREL_CACHE_DIR": f"{scratch}/kernels",
        "PYTENSOR_FLAGS": f"base_compiledir={scratch}/pytensor",
    }
    began = time.perf_counter()
    with subprocess.Popen(command, cwd=scratch, env=env, stdout=subprocess.DEVNULL) as process:
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"{study.name} failed.")
    return time.perf_counter() - began, gigabytes(usage.ru_maxrss)


if __name__ == "__main__":
    print(machine(), "\n\n| Study | Cold | Peak memory | Warm | Peak memory |\n" + "|---" * 5 + "|")
    for study in sorted((DATA.parent / "models").resolve().glob("*.toml")):
        with tempfile.TemporaryDirectory() as scratch:
            cold, warm = run(study, scratch), run(study, scratch)
        cells = "{:.0f} s | {:.2f} GB | {:.1f} s | {:.2f} GB".format(*cold, *warm)
        print(f"| `{study.stem}` | {cells} |", flush=True)
