"""A life given by a table of its cumulative hazard, with cubics between the ages.

The table holds log cumulative hazard against the log of the age past the onset, where any life is
nearly straight in both tails.
"""

from __future__ import annotations

import numpy as np

from bayesrel._arguments import Floats
from bayesrel.lives._numeric import NumericLife, last_at_most
from bayesrel.lives._provenance import Provenance

_quiet = np.errstate(all="ignore")


class TabulatedLife(NumericLife):
    """``table`` stacks log age, log cumulative hazard and its slope, with a row for each draw."""

    def __init__(
        self, layout: tuple[int, int], onset: Floats, table: Floats, defective: bool = False
    ) -> None:
        super().__init__("sum", layout, Provenance(defective=defective))
        self._onset = onset
        self._x, self._y, self._slope = np.ascontiguousarray(table)
        self._y = np.maximum.accumulate(self._y, axis=1)

    def _curve_at(self, t: Floats) -> tuple[Floats, Floats, Floats]:
        """Log age past the onset, log cumulative hazard and its slope; straight past the table."""
        x = np.log(np.clip(t - self._onset, 1e-300, 1e308))
        cell = np.minimum(last_at_most(self._x, x), self._x.shape[1] - 2)
        cell += np.arange(self._size)[:, None] * self._x.shape[1]
        (x0, x1), (y0, y1), (s0, s1) = (
            [a.ravel()[i:].take(cell) for i in (0, 1)] for a in (self._x, self._y, self._slope)
        )
        width = x1 - x0
        chord, u = (y1 - y0) / width, np.clip((x - x0) / width, 0, 1)
        # Fritsch and Carlson's limit keeps the cubic rising.
        s0, s1 = (np.clip(s, 1e-300, 3 * chord + 1e-300) for s in (s0, s1))
        square, cube = 3 * chord - 2 * s0 - s1, s0 + s1 - 2 * chord
        slope = np.maximum(s0 + u * (2 * square + 3 * u * cube), 1e-300)
        y = y0 + width * u * (s0 + u * (square + u * cube))
        return x, y + slope * (x - x0 - u * width), slope

    @_quiet
    def _log_sf_and_hazard(self, t: Floats) -> tuple[Floats, Floats]:
        x, y, slope = self._curve_at(t)
        log_hazard = y + np.log(slope) - x
        # At the onset itself the hazard is the limit of a power.
        first = self._y[:, :1] - self._x[:, :1]
        limit = np.select([slope > 1.001, slope < 0.999], [-np.inf, np.inf], first)
        return (
            np.where(t > self._onset, -np.exp(y), 0.0),
            np.select([t > self._onset, t == self._onset], [log_hazard, limit], -np.inf),
        )

    def _log_sf(self, t: Floats) -> Floats:
        return self._log_sf_and_hazard(t)[0]

    def _log_hazard(self, t: Floats) -> Floats:
        return self._log_sf_and_hazard(t)[1]

    def _log_pdf(self, t: Floats) -> Floats:
        return np.add(*self._log_sf_and_hazard(t))

    @_quiet
    def _age_at(self, log_sf: Floats) -> Floats:
        y = np.log(-log_sf)
        cell = np.minimum(last_at_most(self._y, y), self._y.shape[1] - 2)
        low, high = (np.exp(np.take_along_axis(self._x, cell + i, axis=1)) for i in (0, 1))
        guess = self._onset + np.sqrt(low) * np.sqrt(high)
        low = self._onset + np.where(y < self._y[:, :1], 0.0, low)
        high = np.where(y > self._y[:, -1:], np.inf, self._onset + high)
        return self._solved(log_sf, low, high, guess)

    def _mode(self) -> Floats:
        return self._peak_among(np.hstack([self._onset, self._onset + np.exp(self._x)]))
