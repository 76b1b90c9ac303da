"""Simulation-based calibration of every model, as a Markdown table. See docs/sbc.md.

The exit status is 1 if a case with exact calibration is flagged.
"""

import argparse
import sys
from collections import Counter
from pathlib import Path

import pandas as pd

sys.path.insert(0, str(Path(__file__).parent.parent / "tests"))

from calibration import CASES
from calibration.ranks import Outcome, calibrate

# All cases share 5%, however many are run, so that a row never depends on the others.
LEVEL = 0.05 / len(CASES)
COSTLY = ("defective", "hazards", "phases", "accelerated_", "modes_")
HEADER = (
    "| Case | What | Exact | Runs | Not converged | Refused | Coverage, B10 | Coverage, range | p "
    "| Flagged |"
)


def row(name: str, runs: int, outcome: Outcome) -> str:
    """One line of the table."""
    case, coverage = CASES[name], outcome.coverage
    cells = [f"`{name}`", case.about, "yes" if case.exact else "no", runs]
    cells += [outcome.unconverged, len(outcome.refusals)]
    if coverage:
        headline = next(share for key, share in coverage.items() if key.startswith("B10"))
        cells += [
            f"{headline:.1%}",
            f"{min(coverage.values()):.1%} to {max(coverage.values()):.1%}",
            f"{min(outcome.p_values.values()):.2g}",
            ", ".join(outcome.flagged(LEVEL)) or "no",
        ]
    return "| " + " | ".join(map(str, cells)) + " |"


def main() -> int:
    """Run the cases that were asked for."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", help=f"by default all: {', '.join(CASES)}")
    parser.add_argument("--runs", type=int, help="for each case; by default 100 or 200")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--ranks", type=Path, help="a folder for a CSV file of each case's ranks")
    asked = parser.parse_args()
    if unknown := [name for name in asked.cases if name not in CASES]:
        parser.error(f"there is no case {unknown[0]!r}; choose from {', '.join(CASES)}")
    if (asked.runs is not None and asked.runs < 1) or asked.seed < 0:
        parser.error("--runs must be at least 1, and --seed at least 0")
    if asked.ranks:
        asked.ranks.mkdir(parents=True, exist_ok=True)
    print(HEADER, "|---" * (HEADER.count("|") - 1) + "|", sep="\n")
    failed = False
    for name in asked.cases or CASES:
        runs = asked.runs or (100 if name.startswith(COSTLY) else 200)
        outcome = calibrate(name, CASES[name], runs, asked.seed)
        print(row(name, runs, outcome), flush=True)
        for reason, count in Counter(outcome.refusals).items():
            print(f"{name}: {count} refused: {reason}", file=sys.stderr)
        if asked.ranks:
            pd.DataFrame(outcome.positions).to_csv(asked.ranks / f"{name}.csv", index=False)
        failed |= not outcome.positions or (CASES[name].exact and bool(outcome.flagged(LEVEL)))
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
