"""An accelerated test's log-likelihood, or a likeness of its posterior, as a hill to climb."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np
from scipy.linalg import solve_triangular
from scipy.optimize import minimize

from bayesrel._arguments import Floats
from bayesrel.kinds.accelerated._model_frame import AcceleratedFrame
from bayesrel.kinds.accelerated._points import Points, pooled_shift
from bayesrel.kinds.accelerated._quantities import VAGUE_SHAPE_CHANGE, Quantities
from bayesrel.lives._history import Indices
from bayesrel.models._densities import like_normal
from bayesrel.models._optimum import STEEPEST

_STEP = 1e-5
_IMPOSSIBLE = 1e150


class Objective:
    """A loss over: the free quantities, whitened; any changes of shape; the log of the slope.

    The quantities with normal priors come first. The whitening is triangular, so the others depend
    on their own coordinates alone. With ``priors``, each enters as a normal density.
    """

    def __init__(
        self, frame: AcceleratedFrame, points: Points, quantities: Quantities, priors: bool
    ) -> None:
        self.points, self.quantities = points, quantities
        self.sign = -1.0 if frame.spec.family.shape_name == "sigma" else 1.0
        """From the log of the form to the log of the slope."""
        self.unfailed = priors and not frame.failures and not quantities.given[0]
        """The first quantity is then placed last of all, and the rest keep their priors."""
        free = [j for j in quantities.densities if j or not self.unfailed]
        self.normal = [j for j in free if quantities.is_normal(j)]
        self.direct = [j for j in free if j not in self.normal]
        self.free = self.normal + self.direct
        self.changes = slice(len(free), len(free) + len(frame.scaling.varying))
        self.size = self.changes.stop + (quantities.shape is not None)

        mean, sd = np.reshape([quantities.roughly(j) for j in self.free], (-1, 2)).T
        self.origin, self.whitening, self._rough_slope = self._least_squares(mean, priors / sd)
        self.unwhitening = solve_triangular(self.whitening, np.eye(len(free)))
        # The priors' part of the loss is half the square of `prior_rows @ x - prior_aim`.
        self.prior_rows, self.prior_aim = np.zeros((self.size, self.size)), np.zeros(self.size)
        if priors:
            self.prior_rows[: len(free), : len(free)] = self.unwhitening / sd[:, None]
            self.prior_aim[: len(free)] = (mean - self.origin) / sd
            np.fill_diagonal(self.prior_rows[self.changes, self.changes], 1 / VAGUE_SHAPE_CHANGE)
        if priors and quantities.shape is not None:
            middle, width = like_normal(self.sign * np.log(quantities.shape.typical))
            # Coefficients that the failures pin down are each as uncertain as lives are spread.
            # Allowing for that puts the peak where the slope's own posterior is.
            defaults = [j for j in self.free if not quantities.given[j]]
            terms = frame.scaling.matrix(frame.where_failed)[:, defaults]
            pinned = np.linalg.matrix_rank(terms) if frame.failures and defaults else 0
            self.prior_rows[-1, -1], self.prior_aim[-1] = 1 / width, middle / width - pinned * width

    def _least_squares(self, mean: Floats, weight: Floats) -> tuple[Floats, Floats, float]:
        """A start that takes every age for a failure at a constant stress."""
        quantities, inputs = self.quantities, self.points.inputs
        # Survivors say much less than failures, however many they are.
        root = np.sqrt(np.minimum(self.points.count, 3.0)) * (not self.unfailed)
        terms = inputs["terms"] @ quantities.to_effects[:, self.free]
        target = inputs["log_age"] - inputs["terms"] @ quantities.effects(quantities.values, 0.0)
        # Under a profile the stress at an age says little, so the effects start from 0.
        anchored = np.eye(len(quantities.keys))[1:] * (1e-3 if self.points.exposure is None else 30)
        rest = anchored @ quantities.effects(quantities.values, 0.0)
        pulls = anchored @ quantities.to_effects[:, self.free]
        matrix = np.vstack([root[:, None] * terms, np.diag(weight), pulls])
        basis, triangle = np.linalg.qr(matrix)
        aim = np.concatenate([root * target, weight * mean, -rest])
        origin = solve_triangular(triangle, basis.T @ aim)
        if self.points.exposure is not None:
            triangle = np.linalg.qr(np.vstack([matrix[: -len(pulls) or None], pulls / 300]))[1]
        values = quantities.values.copy()
        values[self.free] = origin
        effects = quantities.effects(values, 0.0)
        misses = self.points.log_exposure(effects)[0]
        misses = misses - pooled_shift(misses, effects, inputs)
        return origin, triangle, -math.log(max(np.abs(misses[misses > -600]).max(initial=0), 0.2))

    def parts(self, x: Floats) -> tuple[Floats, Floats, float]:
        """All the quantities, the changes in the log of the form, and the log slope."""
        values = self.quantities.values.copy()
        values[self.free] = self.origin + self.unwhitening @ x[: len(self.free)]
        fixed = self.sign * math.log(self.quantities.fixed_shape)
        return values, x[self.changes], fixed if self.quantities.shape is None else x[-1]

    def loglik(self, x: Floats, with_prior: bool = False) -> tuple[float, Floats]:
        """With its gradient; ``with_prior`` as in ``Points.loglik``."""
        quantities, points = self.quantities, self.points
        values, changes, log_slope = self.parts(x)
        with np.errstate(all="ignore"):
            slopes = log_slope + self.sign * points.shape_terms @ changes
            value, by_effects, by_slopes = points.loglik(
                quantities.effects(values, log_slope), slopes, with_prior
            )
            by_values = by_effects @ quantities.to_effects
            gradient = np.concatenate(
                [
                    by_values[self.free] @ self.unwhitening,
                    self.sign * by_slopes @ points.shape_terms,
                    [by_slopes.sum() + by_values @ quantities.lift * np.exp(-log_slope)],
                ]
            )[: self.size]
        if not (abs(value) < _IMPOSSIBLE and (np.abs(gradient) < _IMPOSSIBLE).all()):
            return -_IMPOSSIBLE, np.zeros(self.size)
        return value, gradient

    def loss(self, x: Floats) -> tuple[float, Floats]:
        value, gradient = (0.0, np.zeros(self.size)) if self.unfailed else self.loglik(x, True)
        miss = self.prior_rows @ x - self.prior_aim
        return float(miss @ miss) / 2 - value, miss @ self.prior_rows - gradient

    def curvature(self, x: Floats) -> Floats:
        # The steeper the slope, the narrower the hill is across the quantities.
        sizes = np.full(self.size, _STEP)
        sizes[: len(self.free)] *= math.exp(-np.clip(self.parts(x)[2], 0, STEEPEST))
        rows = [(self.loss(x + h)[1] - self.loss(x - h)[1]) / (2 * h.sum()) for h in np.diag(sizes)]
        matrix = np.reshape(rows, (self.size, self.size))
        return (matrix + matrix.T) / 2

    @cached_property
    def peak(self) -> Floats:
        """The lowest loss that Newton's method finds; no true peak if the loss keeps falling."""
        start = np.zeros(self.size)
        if self.quantities.shape is not None:
            start[-1] = self._rough_slope
        steady = np.delete(np.arange(self.size), self.changes)
        if len(steady) < self.size:
            # Set free from afar, a shape can run to where late entry leaves a false peak.
            start = self._climb(start, steady)
        return self._climb(start, np.arange(self.size))

    @np.errstate(all="ignore")
    def _climb(self, start: Floats, moving: Indices) -> Floats:
        def whole(part: Floats) -> Floats:
            x = start.copy()
            x[moving] = part
            return x

        def loss(part: Floats) -> tuple[float, Floats]:
            value, gradient = self.loss(whole(part))
            return value, gradient[moving]

        if not len(moving):
            return start
        found = minimize(
            loss,
            start[moving],
            jac=True,
            hess=lambda part: self.curvature(whole(part))[np.ix_(moving, moving)],
            method="trust-exact",
            options={"gtol": 1e-7, "maxiter": 300},
        )
        return whole(found.x)
