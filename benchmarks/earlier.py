"""How often the two cautions of a power prior are raised, rightly and wrongly, on simulated data.

Run ``python benchmarks/earlier.py``; docs/priors.md has the tables.
"""

import argparse
import warnings
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import special, stats

import bayesrel as br
from bayesrel.lives._families import FAMILIES
from bayesrel.lives._parametric import ParametricLife
from bayesrel.lives._provenance import Provenance
from bayesrel.models._earlier_data import _conflict
from bayesrel.models._initial import from_weibull
from bayesrel.models._pointwise import Units
from bayesrel.observations._dataset import Reading, Weighted
from bayesrel.observations._overlap import sign_of_overlap
from bayesrel.observations._rows import Rows


@dataclass(frozen=True)
class Fleet:
    """Weibull lives that are watched up to an age, or from staggered starts up to a day."""

    units: int
    until: float
    scale: float = 1000.0
    shape: float = 2.0
    stagger: float = 0.0
    step: float = 0.1
    inspected: bool = False
    only_failures: bool = False

    def frame(self, seed: list[int]) -> pd.DataFrame:
        """One seed gives the same units, however long they are watched."""
        rng = np.random.default_rng(seed)
        life = np.ceil(self.scale * rng.weibull(self.shape, self.units) / self.step) * self.step
        end = (
            self.until - np.floor(rng.uniform(0, self.stagger, self.units) / self.step) * self.step
        )
        failed = life <= end
        lower = np.where(failed, life - self.step * self.inspected, end)
        frame = pd.DataFrame({"lower": lower, "upper": np.where(failed, life, np.inf)})
        return frame.assign(cutoff=end)[failed] if self.only_failures else frame


def read(frame: pd.DataFrame) -> br.LifeData:
    """As br.read would, in a small part of its time."""
    size, ages = len(frame), frame.round(6)
    cutoff = ages["cutoff"].to_numpy() if "cutoff" in ages else np.full(size, np.inf)
    lower, upper = ages["lower"].to_numpy(), ages["upper"].to_numpy()
    rows = Rows(lower, upper, np.ones(size, np.int64), np.zeros(size), cutoff)
    return br.LifeData(rows, pd.DataFrame(index=range(size)), Reading("simulated", {}, None))


PAIRS = {
    "25 failures in each": (Fleet(65, 700), Fleet(65, 700)),
    "5 failures in each": (Fleet(100, 226), Fleet(100, 226)),
    "40 earlier, 4 in a young fleet": (Fleet(60, 1050), Fleet(300, 200, stagger=190)),
    "25 in each, at 4 inspections": (Fleet(65, 700, step=175, inspected=True),) * 2,
    "25 in each, failures only": (Fleet(65, 700, only_failures=True),) * 2,
}


def changed(fleet: Fleet, hazard: float, shape: float) -> Fleet:
    """With the cumulative hazard at its greatest age so many times as high."""
    at_end = hazard * (fleet.until / fleet.scale) ** fleet.shape
    return replace(fleet, shape=shape, scale=fleet.until / at_end ** (1 / shape))


def posterior(pooled: br.LifeData, rng: np.random.Generator) -> ParametricLife:
    """100 draws from a grid, which is far quicker than NUTS, under about the default priors."""
    weibull = FAMILIES["weibull"]
    initial = from_weibull(pooled._rows.merged(), weibull)
    shape, score = (
        axis.ravel()
        for axis in np.meshgrid(
            initial.rough_shape * np.exp(np.linspace(-1.3, 1.3, 27)),
            initial.rough_score + np.linspace(-2, 2, 41),
        )
    )
    draws = {"shape": shape[None], "log_scale": (np.log(initial.reference) - score / shape)[None]}
    rows, life = initial.rows, ParametricLife(weibull, draws, Provenance())
    cells = np.zeros(len(rows.count), np.intp)
    logs = Units.of_lives(pooled, np.zeros(len(pooled._others), np.intp), [life])
    logs = logs.log_likelihoods(rows, cells) @ rows.count
    logs += stats.logistic.logpdf(score, 0, 2) + stats.norm.logpdf(np.log(shape), 0.46, 2.25)
    chosen = rng.choice(len(shape), 100, p=special.softmax(logs))
    return ParametricLife(weibull, {k: v[:, chosen] for k, v in draws.items()}, Provenance())


def conflicts(old: Fleet, new: Fleet, weight: float, runs: int) -> float:
    """The share of fits that say that the two disagree."""
    raised = 0
    for run in range(runs):
        earlier, data = read(old.frame([run, 0])), read(new.frame([run, 1]))
        pooled = data._pooled([Weighted(earlier, weight)], [])
        life = posterior(pooled, np.random.default_rng([run, 2]))
        units = Units.of_lives(pooled, np.zeros(len(pooled._others), np.intp), [life])
        raised += any(_conflict([data._rows, earlier._rows], units))
    return raised / runs


def conflict_table(runs: int) -> None:
    """False alarms, and then power."""
    print("| Failures | Alike | Alike, weight 0.2 | Hazard x 2 | x 4 | Shape 2 to 1 |")
    for name, (old, new) in PAIRS.items():
        cases = [(new, 1.0, runs), (new, 0.2, runs)]
        cases += [(changed(new, *how), 1.0, runs // 3) for how in ((2, 2), (4, 2), (1, 1))]
        shares = [f"{conflicts(old, *case):.1%}" for case in cases]
        print(f"| {name} | {' | '.join(shares)} |", flush=True)


FLEETS = {
    "10 failures, to 0.1": Fleet(100, 325),
    "3 failures, to 1": Fleet(100, 175, step=1),
    "No failure, staggered starts, to 1": Fleet(30, 400, 1e6, stagger=365, step=1),
    "100 failures, staggered starts, to 1": Fleet(1000, 500, stagger=365, step=1),
    "25 failures, to 25": Fleet(65, 700, step=25),
    "25 failures, at 4 inspections": Fleet(65, 700, step=175, inspected=True),
    "150 failures, at 12 inspections": Fleet(500, 600, step=50, inspected=True),
}


def overlap_table(runs: int) -> None:
    """Half of the other fleets are as old as the earlier one, and half older."""
    print("| Earlier data | Other units | The same units, older |")
    for name, fleet in FLEETS.items():
        later, raised = replace(fleet, until=fleet.until + 350), np.zeros(2)
        for run in range(runs):
            old = read(fleet.frame([run, 0]))
            others = (later if run % 2 else fleet).frame([run, 1])
            raised += [bool(sign_of_overlap(read(f), old)) for f in (others, later.frame([run, 0]))]
        print(f"| {name} | {raised[0] / runs:.1%} | {raised[1] / runs:.1%} |", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", nargs="?", choices=["conflict", "overlap"])
    parser.add_argument("--runs", type=int, default=300)
    given = parser.parse_args()
    warnings.simplefilter("ignore", br.BayesrelWarning)
    for key, table in {"overlap": overlap_table, "conflict": conflict_table}.items():
        if given.table in (None, key):
            table(given.runs)
