"""The mode of a program's density, found on the code that the sampler will call."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping

import numpy as np
from scipy import linalg

from bayesrel._arguments import Floats
from bayesrel.inference._density import LogDensity, log_density
from bayesrel.inference._nuts import starting_box
from bayesrel.inference._optimise import (
    IMPOSSIBLE,
    ROUGH_STEP,
    gradient_search,
    hessian_of,
    newton_search,
)
from bayesrel.inference._program import Program
from bayesrel.inference._progress import Progress


def _finite_loss(density: LogDensity, x: Floats) -> tuple[float, Floats]:
    """Minus the log density, with its gradient; high and level where the data are impossible."""
    value, gradient = density.at(x) or (np.inf, x)
    if max(abs(value), np.abs(gradient).max()) > IMPOSSIBLE:
        return IMPOSSIBLE, np.zeros(len(x))
    return -value, -gradient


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
        loss, gradient = _finite_loss(self._density, x)
        return loss, gradient[self._moving]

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


def laplace_approximation(density: LogDensity) -> tuple[Floats, Floats, float] | None:
    """The mode, a square root of the covariance there, and the log density.

    None unless it is a true maximum, to which searches from across the starting values all come.
    """
    centre, width = starting_box(density.program, density.free)

    def loss_in(origin: Floats, axes: Floats) -> Callable[[Floats], tuple[float, Floats]]:
        def loss(z: Floats) -> tuple[float, Floats]:
            value, gradient = _finite_loss(density, origin + axes @ z)
            return value, gradient @ axes

        return loss

    scaled = loss_in(centre, np.diag(width))

    def hessian(z: Floats) -> Floats:
        return hessian_of(lambda at: scaled(at)[1], z, ROUGH_STEP)

    best = newton_search(scaled, hessian, np.zeros(len(centre)), 1e-3, 30)
    sizes, turn = linalg.eigh(hessian(best))
    if not sizes[0] > 1e-10 * abs(sizes[-1]):
        return None
    mode, root = centre + width * best, width[:, None] * (turn / np.sqrt(sizes) @ turn.T)
    whitened = loss_in(mode, root)
    # Chains that start apart would reveal another mode, so these must too.
    corners = np.random.default_rng(0).choice([-1.0, 1.0], (2, len(mode))) * width
    for start in centre + np.vstack([corners, -corners]):
        end = gradient_search(whitened, np.linalg.solve(root, start - mode), 0.02)
        if not np.abs(end).max() < 0.5:
            return None
    return mode, root, -whitened(np.zeros(len(mode)))[0]


def outputs_at(program: Program, points: Mapping[str, Floats]) -> dict[str, Floats]:
    """Every variable, as one chain, from the free ones as the sampler sees them: (draws, size)."""
    density = log_density(program, Progress(None))
    return density.variables(np.hstack([points[name] for name in density.free]))
