"""How br.read judges the layout of simulated tables, sound or not: python benchmarks/layouts.py."""

import sys
from collections import Counter
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parent.parent / "tests"))

from simulated_tables import OTHERS, sound, verdict

VERDICTS = ("refused", "cautioned", "asked", "read")


def main() -> None:
    """Print a row for each kind of table."""
    print("| Simulated | Tables | Refused | Cautioned | Another error | Read |")
    print("|---|---|---|---|---|---|")
    for name, simulate in ({"Sound life data": sound} | OTHERS).items():
        runs, rng = 4000 if simulate is sound else 400, np.random.default_rng(2024)
        verdicts = Counter(verdict(simulate(rng)) for _ in range(runs))
        shares = " | ".join(f"{verdicts[one] / runs:.1%}" for one in VERDICTS)
        print(f"| {name} | {runs:,} | {shares} |", flush=True)


if __name__ == "__main__":
    main()
