"""A family with values for its parameters, as functions of age."""

from __future__ import annotations

from dataclasses import dataclass

from bayesrel.lives._families._base import Family
from bayesrel.lives._maths import Maths, Tensor


@dataclass(frozen=True)
class Curve:
    """Log density, survival and distribution function, on arrays or on PyTensor variables.

    Without a threshold, ages must be above zero. With one, 0 included, any age will do.
    """

    m: Maths
    family: Family
    location: Tensor
    shape: Tensor
    threshold: Tensor | None = None

    def exposed(self, t: Tensor) -> Tensor:
        """Whether a unit can have failed by ``t``, an age of 0 meaning "from the start"."""
        return t > (0.0 if self.threshold is None else self.threshold)

    def axis(self, t: Tensor) -> Tensor:
        """Where ``t`` lies on the family's axis; a harmless place if before the threshold."""
        if not self.family.log_time:
            return t
        if self.threshold is None:
            return self.m.log(t)
        return self.m.log(self.m.where(self.exposed(t), t - self.threshold, 1.0))

    def log_pdf(self, t: Tensor) -> Tensor:
        y = self.axis(t)
        value = self.family.log_pdf(self.m, y - self.location, self.shape)
        return self._once_exposed(t, value - y if self.family.log_time else value, -float("inf"))

    def log_sf(self, t: Tensor) -> Tensor:
        value = self.family.log_sf(self.m, self.axis(t) - self.location, self.shape)
        return self._once_exposed(t, value, 0.0)

    def log_cdf(self, t: Tensor) -> Tensor:
        value = self.family.log_cdf(self.m, self.axis(t) - self.location, self.shape)
        return self._once_exposed(t, value, -float("inf"))

    def _once_exposed(self, t: Tensor, value: Tensor, before: float) -> Tensor:
        if self.threshold is None or not self.family.log_time:
            return value
        return self.m.where(self.exposed(t), value, before)
