"""The mode of a program's density, found on the code that the sampler will call."""

from __future__ import annotations

from collections.abc import Collection, Mapping

import numpy as np

from bayesrel._arguments import Floats
from bayesrel.inference._density import log_density
from bayesrel.inference._optimise import IMPOSSIBLE, hessian_of, newton_search
from bayesrel.inference._program import Program
from bayesrel.inference._progress import Progress


class CompiledOptimum:
    """The search begins at the centre of the starting values; ``held`` variables stay there.

    If the density keeps rising, the result is only where the search gave up.
    """

    def __init__(self, program: Program, progress: Progress, held: Collection[str] = ()) -> None:
        self._program, self._density = program, log_density(program, progress)
        free = self._density.free
        self._x = np.concatenate([np.ravel(program.start[name][0]) for name in free]).astype(float)
        self._owner = np.repeat(free, [program.size_of([name]) for name in free])
        self._moving = ~np.isin(self._owner, list(held))
        best = newton_search(self._loss, self._hessian, self._x[self._moving], 1e-8, 200)
        self._x[self._moving] = best
        loss, self.gradient = self._loss(best)
        self.log_density, self.hessian = -loss, self._hessian(best)

    def _loss(self, point: Floats) -> tuple[float, Floats]:
        x = self._x.copy()
        x[self._moving] = point
        value, gradient = self._density.at(x) or (np.inf, x)
        if max(abs(value), np.abs(gradient).max()) > IMPOSSIBLE:
            return IMPOSSIBLE, np.zeros(len(point))
        return -value, -gradient[self._moving]

    def _hessian(self, point: Floats) -> Floats:
        return hessian_of(lambda x: self._loss(x)[1], point)

    def of(self, name: str) -> Floats:
        """A free variable at the optimum, as the sampler sees it."""
        return self._x[self._owner == name].reshape(self._program.shape_of(name))

    def local(self, name: str) -> tuple[Floats, Floats]:
        """The gradient and Hessian of minus the log density in one variable."""
        within = self._owner[self._moving] == name
        return self.gradient[within], self.hessian[np.ix_(within, within)]

    def outputs(self) -> dict[str, Floats]:
        """Every variable at the optimum, as one chain of one draw."""
        return self.beside(np.zeros(len(self.hessian)))

    def beside(self, step: Floats) -> dict[str, Floats]:
        """The same, a step away in the variables of ``hessian``."""
        x = self._x.copy()
        x[self._moving] += step
        return self._density.variables(x[None])


def outputs_at(program: Program, points: Mapping[str, Floats]) -> dict[str, Floats]:
    """Every variable, as one chain, from the free ones as the sampler sees them: (draws, size)."""
    density = log_density(program, Progress(None))
    return density.variables(np.hstack([points[name] for name in density.free]))
