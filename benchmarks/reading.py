"""Times br.read beside pandas.read_csv, on simulated tables: python benchmarks/reading.py.

Each figure is the least of several turns, which the two take in alternation.
"""

import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import bayesrel as br

TURNS = 5
SPANISH: dict[str, Any] = {"sep": ";", "decimal": ",", "encoding": "cp1252"}


def files(folder: Path, rows: int) -> Iterator[tuple[str, Path, dict[str, Any]]]:
    """Each form, its file, and what pandas must be told of it."""
    rng, path = np.random.default_rng(0), folder / "table.csv"
    hours, failed = (5000 * rng.weibull(2, rows) + 1).round(2), rng.random(rows) < 0.2
    plain = pd.DataFrame({"hours": hours, "status": np.where(failed, "failed", "suspended")})
    plain.to_csv(path, index=False)
    yield "hours and a status word", path, {}
    with path.open("a") as file:
        file.write(f"{hours.sum():.2f},Total\n")
    yield "the same with a total", path, {}
    plain.assign(hours=hours.round().astype(int), status=1 * failed).to_csv(path, index=False)
    yield "whole hours and a flag", path, {}
    plain.assign(
        serial=[f"P{i:07}" for i in range(rows)],
        site=rng.choice(["Vigo", "Ferrol", "Rota"], rows),
        load=rng.normal(80, 9, rows).round(1),
    ).to_csv(path, index=False)
    yield "with three more columns", path, {}
    spanish = pd.DataFrame({"horas": hours, "estado": np.where(failed, "fallo", "revisión")})
    text = spanish.to_csv(index=False, sep=";", decimal=",", lineterminator="\r\n")
    path.write_bytes(f"Informe de bombas\r\n\r\n{text}".encode("cp1252"))
    yield "Spanish Excel, with a title", path, SPANISH | {"skiprows": 2}
    grouped = [f"{age:,.2f}".translate({44: ".", 46: ","}) for age in hours]
    spanish.assign(horas=grouped).to_csv(path, index=False, sep=";", encoding="cp1252")
    yield "Spanish, with thousands", path, SPANISH | {"thousands": "."}
    lists = {"failures": pd.Series(hours[: rows // 5]), "suspensions": pd.Series(hours)}
    pd.DataFrame(lists).to_csv(path, index=False)
    yield "two lists", path, {}
    marked = plain.hours.astype(str) + np.where(failed, "", "+")
    marked.to_csv(path, index=False)
    yield "suspensions as 4500+", path, {}


def least(*routes: Callable[[], object]) -> list[float]:
    """The shortest time of each route."""
    times = np.zeros((TURNS, len(routes)))
    for turn, i in np.ndindex(times.shape):
        began = time.perf_counter()
        routes[i]()
        times[turn, i] = time.perf_counter() - began
    return list(times.min(axis=0))


def main() -> None:
    """Print a row for each form."""
    found: dict[str, list[float]] = {}
    with tempfile.TemporaryDirectory() as folder:
        for rows in (100_000, 1_000_000):
            for name, path, told in files(Path(folder), rows):
                times = least(partial(br.read, path), partial(pd.read_csv, path, **told))
                found.setdefault(name, []).extend(times)
    print(f"{'a million rows':<30}br.read  read_csv  ratio  over 100,000 rows")
    for name, (tenth, _, ours, theirs) in found.items():
        print(
            f"{name:<30}{ours:5.2f} s  {theirs:6.2f} s  {ours / theirs:5.1f}  {ours / tenth:5.1f}"
        )


if __name__ == "__main__":
    main()
