"""A defective (limited-failure, or cure) population, of which only a fraction can ever fail."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import expit

from bayesrel._arguments import Floats
from bayesrel.lives._curve import Curve
from bayesrel.lives._laplace import Band, Complexes
from bayesrel.lives._life import Life
from bayesrel.lives._maths import NUMPY, Maths, Tensor, log1mexp

FRACTION = "defective_fraction"
_quiet = np.errstate(all="ignore")


def log_left(m: Maths, log_odds: Tensor, log_sf: Tensor) -> Tensor:
    """The population's log reliability, from that of its defective units."""
    return m.softplus(log_odds + log_sf) - m.softplus(log_odds)


@dataclass(frozen=True)
class DefectiveCurve:
    """The curve of the defective units, and the log odds of being one."""

    curve: Curve
    log_odds: Tensor

    @property
    def m(self) -> Maths:
        return self.curve.m

    @property
    def threshold(self) -> Tensor | None:
        return self.curve.threshold

    @property
    def log_fraction(self) -> Tensor:
        return -self.m.softplus(-self.log_odds)

    def exposed(self, t: Tensor) -> Tensor:
        return self.curve.exposed(t)

    def log_pdf(self, t: Tensor) -> Tensor:
        return self.log_fraction + self.curve.log_pdf(t)

    def log_cdf(self, t: Tensor) -> Tensor:
        return self.log_fraction + self.curve.log_cdf(t)

    def log_sf(self, t: Tensor) -> Tensor:
        return log_left(self.m, self.log_odds, self.curve.log_sf(t))


class DefectiveLife(Life):
    """``defective`` is the Life of the units that can fail; ``log_odds`` has a value per draw."""

    def __init__(self, defective: Life, log_odds: Floats) -> None:
        provenance = replace(defective._provenance, defective=True)
        super().__init__(f"defective {defective._name}", defective._layout, provenance)
        self._defective, self._log_odds = defective, log_odds.reshape(-1, 1)
        self._fraction = expit(self._log_odds)

    @_quiet
    def _log_sf(self, t: Floats) -> Floats:
        log_sf = self._defective._log_sf(t)
        failed = -self._fraction * np.expm1(log_sf)
        return np.where(failed < 0.5, np.log1p(-failed), log_left(NUMPY, self._log_odds, log_sf))

    @_quiet
    def _log_pdf(self, t: Floats) -> Floats:
        return np.log(self._fraction) + self._defective._log_pdf(t)

    def _log_hazard(self, t: Floats) -> Floats:
        return self._log_pdf(t) - self._log_sf(t)

    @_quiet
    def _age_at(self, log_sf: Floats) -> Floats:
        share = log1mexp(log_sf) - np.log(self._fraction)
        return np.where(share < 0, self._defective._age_at(log1mexp(np.minimum(share, 0))), np.inf)

    @_quiet
    def _time_lived(self, t: Floats) -> Floats:
        return expit(-self._log_odds) * t + self._fraction * self._defective._time_lived(t)

    def _residual(self, age: Floats) -> Floats:
        return np.full((self._size, age.shape[1]), np.inf)

    def _mean(self) -> Floats:
        return np.full((self._size, 1), np.inf)

    def _variance(self) -> Floats:
        return self._mean()

    def _mode(self) -> Floats:
        return self._defective._mode()

    def _landmarks(self) -> Floats:
        return self._defective._landmarks()

    def _spread(self, log_sf: Floats) -> Floats:
        return self._defective._spread(log_sf)

    def _transform(self, band: Band) -> Complexes:
        return 1 - self._fraction * (1 - self._defective._transform(band))
