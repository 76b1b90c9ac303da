"""What a family has to say about itself.

Every family is a location family on an axis, which is log time or time. ``location`` is the shift
(the log of ``scale``, or ``mu``), ``d`` the distance from it along the axis, and ``shape`` the
shape parameter (called ``sigma`` in some families). On log time, a covariate that moves the
location makes an accelerated failure time model.
"""

from __future__ import annotations

from abc import ABC, abstractmethod

import numpy as np

from bayesrel._arguments import Floats
from bayesrel.lives._families._laws import Law, Paper
from bayesrel.lives._maths import NUMPY, Maths, Tensor

_NAMES = (("scale", "shape"), ("scale", None), ("mu", "sigma"))


class Family(ABC):
    """A life distribution. Methods that take ``m`` are also traced into the PyMC model."""

    name: str
    label: str
    law: Law
    location_name: str = "scale"
    shape_name: str | None = "shape"
    log_time: bool = True
    allows_threshold: bool = False
    whole_shape: bool = False
    """The shape is a whole number that the user gives."""
    in_stages: bool = False
    """It is a sum of equal exponential stages, as many as its shape says."""
    vague_shape: tuple[float, float] = (0.46, 1.5)
    """Mean and sd of the default normal prior on the log of the shape."""

    def __init_subclass__(cls) -> None:
        # Priors, units and stored fits all go by these names.
        if (cls.location_name, cls.shape_name) not in _NAMES:
            raise TypeError(f"A family's location_name and shape_name must be one of {_NAMES}.")

    @property
    def parameters(self) -> tuple[str, ...]:
        if self.shape_name is None:
            return (self.location_name,)
        return ("mu", "sigma") if self.shape_name == "sigma" else ("shape", "scale")

    @abstractmethod
    def log_pdf(self, m: Maths, d: Tensor, shape: Tensor) -> Tensor:
        """Log density per unit of the axis."""

    @abstractmethod
    def log_sf(self, m: Maths, d: Tensor, shape: Tensor) -> Tensor: ...

    @abstractmethod
    def log_cdf(self, m: Maths, d: Tensor, shape: Tensor) -> Tensor: ...

    @abstractmethod
    def offset(self, m: Maths, score: Tensor, shape: Tensor) -> Tensor:
        """The ``d`` by which as many have failed as under ``law`` by ``score``."""

    @abstractmethod
    def log_stretch(self, m: Maths, score: Tensor, shape: Tensor) -> Tensor:
        """Log of the derivative of ``offset`` by the score."""

    @abstractmethod
    def log_hazard(self, d: Floats, shape: Floats) -> Floats:
        """Log hazard per unit of the axis."""

    @abstractmethod
    def shape_like(self, weibull_shape: float) -> float:
        """A shape of about this Weibull's spread, for a life near 1; a starting value."""

    def shape_unit(self, age_unit: float) -> float:
        """The unit of the shape when ages have this one: only on plain time is it an age."""
        return 1.0 if self.log_time else age_unit

    def paper(self, shape: float) -> Paper:
        """The paper on which the family is a straight line at this shape, or else its law's."""
        return self.law

    @abstractmethod
    def onset_power(self, shape: Floats) -> Floats:
        """The power of age at which the fraction failed leaves zero; inf if slower than any."""

    @abstractmethod
    def mean(self, location: Floats, shape: Floats) -> Floats: ...

    @abstractmethod
    def variance(self, location: Floats, shape: Floats) -> Floats: ...

    @abstractmethod
    def mode(self, location: Floats, shape: Floats) -> Floats: ...

    @abstractmethod
    def area_before(self, t: Floats, location: Floats, shape: Floats) -> Floats:
        """The integral of reliability from 0 to ``t``, for finite ``t`` above 0."""

    @abstractmethod
    def log_area_after(self, t: Floats, location: Floats, shape: Floats) -> Floats:
        """Log of the integral of reliability from ``t`` on."""


class LocationScale(Family):
    """A (log-)location-scale family, which is a straight line on the paper of its law."""

    def slope(self, shape: Tensor) -> Tensor:
        return 1 / shape if self.shape_name == "sigma" else shape

    def log_pdf(self, m: Maths, d: Tensor, shape: Tensor) -> Tensor:
        return self.law.log_pdf(m, d * self.slope(shape)) + m.log(self.slope(shape))

    def log_sf(self, m: Maths, d: Tensor, shape: Tensor) -> Tensor:
        return self.law.log_sf(m, d * self.slope(shape))

    def log_cdf(self, m: Maths, d: Tensor, shape: Tensor) -> Tensor:
        return self.law.log_cdf(m, d * self.slope(shape))

    def offset(self, m: Maths, score: Tensor, shape: Tensor) -> Tensor:
        return score / self.slope(shape)

    def log_stretch(self, m: Maths, score: Tensor, shape: Tensor) -> Tensor:
        return -m.log(self.slope(shape))

    def log_hazard(self, d: Floats, shape: Floats) -> Floats:
        return self.law.log_hazard(d * self.slope(shape)) + np.log(self.slope(shape))

    def shape_like(self, weibull_shape: float) -> float:
        return float(self.slope(weibull_shape))


class OnPlainTime(LocationScale):
    """A family on time itself, which therefore puts some probability below zero."""

    location_name, shape_name = "mu", "sigma"
    log_time = False
    vague_shape = (-1.2, 2.0)

    def onset_power(self, shape: Floats) -> Floats:
        """Never asked, since there is no first age."""
        return np.full_like(shape, np.inf)

    def mode(self, location: Floats, shape: Floats) -> Floats:
        return location

    def area_before(self, t: Floats, location: Floats, shape: Floats) -> Floats:
        whole = np.exp(self.log_area_after(np.zeros(1), location, shape))
        difference = whole - np.exp(self.log_area_after(t, location, shape))
        # The difference cancels when t is small; reliability is then all but straight.
        midpoint = t * np.exp(self.log_sf(NUMPY, t / 2 - location, shape))
        return np.where(t < 1e-4 * shape, midpoint, difference)
