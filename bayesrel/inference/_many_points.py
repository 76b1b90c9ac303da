"""A program's exact density and variables at many points, on as many cores as its chains get."""

from __future__ import annotations

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from bayesrel._arguments import Floats
from bayesrel.inference._density import LogDensity
from bayesrel.inference._nuts import cores_for
from bayesrel.inference._progress import Progress

_AT_ONCE, _LONG = 4, 1000
"""The points in one task, and how many points deserve a progress bar."""


class ManyPoints:
    """Each point is computed by itself, so no result depends on the number of threads."""

    def __init__(self, density: LogDensity, chains: int, progress: Progress) -> None:
        self.density, self._progress = density, progress
        self._threads = cores_for(chains)

    def log_density(self, points: Floats) -> tuple[Floats, Floats]:
        """With its gradient. Where the data are impossible it is minus infinity."""

        def row(x: Floats) -> Floats:
            return np.append(*(self.density.at(x) or (-np.inf, np.zeros(len(x)))))

        table = self._each(row, points)
        return table[:, 0], table[:, 1:]

    def outputs(self, points: Floats) -> Floats:
        """All the variables, flat, in the order of ``density.outputs``."""
        return self._each(self.density.flat_outputs, points)

    def _each(self, row: Callable[[Floats], Floats], points: Floats) -> Floats:
        points = np.ascontiguousarray(points, dtype=float)
        tasks = np.split(points, range(_AT_ONCE, len(points), _AT_ONCE))
        progress, rows = self._progress if len(points) > _LONG else Progress(False), []
        with progress.counting("Summing over all rows", len(tasks), 0) as advance:
            # A kernel releases the interpreter's lock.
            pool = ThreadPoolExecutor(self._threads)
            try:
                for part in pool.map(lambda some: [row(x) for x in some], tasks):
                    rows += part
                    advance()
            finally:
                pool.shutdown(cancel_futures=True)
        return np.array(rows)
