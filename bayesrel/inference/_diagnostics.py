"""Convergence diagnostics: divergences, R-hat and the effective sample size."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from bayesrel import _display as show
from bayesrel._arguments import Floats
from bayesrel._messages import Caution
from bayesrel._warning_filters import with_own_filters
from bayesrel.inference._convergence import rhat_and_ess
from bayesrel.inference._nuts import Draws

MAX_RHAT = 1.01
MIN_ESS = 400
_AT_ONCE = 64_000
"""Draws, so that the work stays in the processor's cache."""


@dataclass(frozen=True, repr=False)
class Diagnostics(show.Displayed):
    """The sampler's health, from ``fit.diagnostics``.

    Attributes
    ----------
    divergences : int
        Divergent transitions among the kept draws.
    max_rhat : float
        The largest rank-normalised split R-hat of any parameter.
    min_ess : float
        The smallest effective sample size, bulk or tail, of any parameter.
    """

    divergences: int
    max_rhat: float
    min_ess: float

    @property
    def ok(self) -> bool:
        """No divergences, R-hat at most 1.01 and an effective sample size of at least 400."""
        return not self._faults()

    def _faults(self) -> list[str]:
        checks = {
            show.counted(self.divergences, "divergence"): self.divergences == 0,
            f"R-hat {self.max_rhat:.3f}, above {MAX_RHAT}": self.max_rhat <= MAX_RHAT,
            f"effective sample size {self.min_ess:,.0f}, below {MIN_ESS}": self.min_ess >= MIN_ESS,
        }
        return [fault for fault, passed in checks.items() if not passed]

    def _cautions(self) -> tuple[Caution, ...]:
        if self.ok:
            return ()
        return (
            Caution(
                "not_converged",
                f"The sampler did not converge ({'; '.join(self._faults())}), so the intervals "
                "may be wrong.",
                "Ask for more draws, or narrow the priors to what is physically possible.",
            ),
        )

    def _parts(self) -> list[str | show.Table]:
        return [
            f"Sampler: {'converged' if self.ok else 'NOT converged'} "
            f"({show.counted(self.divergences, 'divergence')}, R-hat {self.max_rhat:.3f}, "
            f"effective sample size {self.min_ess:,.0f})."
        ]


@with_own_filters
def diagnose(posterior: Draws, statistics: Draws, free: list[str]) -> Diagnostics:
    """Judge a run. Variables that are constant count only if they were meant to be ``free``."""
    rhats, sizes = [1.0], list[float]()
    for name, series in _blocks(posterior):
        constant = (series == series[:, :1, :1]).all(axis=(1, 2))
        if name in free and constant.any():
            rhats.append(math.inf)
            sizes.append(1.0)
        if not constant.all():
            # Only ranks matter, and an overflowed scale must keep its rank.
            rhat, ess = rhat_and_ess(np.clip(series[~constant], -1e300, 1e300))
            rhats += rhat.tolist()
            sizes += ess.tolist()
    return Diagnostics(
        divergences=int(statistics["diverging"].sum()),
        max_rhat=float(np.max(np.nan_to_num(rhats, nan=np.inf, posinf=np.inf))),
        min_ess=float(np.min(np.nan_to_num(sizes, nan=1.0))),
    )


def _blocks(posterior: Draws) -> Iterator[tuple[str, Floats]]:
    """A few elements of a variable at a time: (elements, chains, draws)."""
    for name, values in posterior.items():
        series = np.moveaxis(values.reshape(*values.shape[:2], -1), -1, 0)
        step = max(_AT_ONCE // math.prod(values.shape[:2]), 1)
        for first in range(0, len(series), step):
            yield name, np.ascontiguousarray(series[first : first + step], dtype=float)
