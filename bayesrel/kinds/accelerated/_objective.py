"""The objective of an accelerated test: its log-likelihood, or an approximate log posterior."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np
from scipy.linalg import solve_triangular

from bayesrel._arguments import Floats
from bayesrel.inference._optimise import (
    FINE_STEP,
    IMPOSSIBLE,
    gradient_search,
    hessian_of,
    newton_search,
)
from bayesrel.inference._polynomial import MANY_ROWS
from bayesrel.kinds.accelerated._model_frame import AcceleratedFrame
from bayesrel.kinds.accelerated._points import Points, pooled_shift
from bayesrel.kinds.accelerated._quantities import VAGUE_SHAPE_CHANGE, Quantities
from bayesrel.lives._history import Indices
from bayesrel.models._densities import like_normal
from bayesrel.models._optimum import STEEPEST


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
        """From the log of the shape to the log of the slope."""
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
        # The priors' part of the loss is half the square of `prior_rows @ x - prior_target`.
        self.prior_rows, self.prior_target = np.zeros((self.size, self.size)), np.zeros(self.size)
        if priors:
            self.prior_rows[: len(free), : len(free)] = self.unwhitening / sd[:, None]
            self.prior_target[: len(free)] = (mean - self.origin) / sd
            np.fill_diagonal(self.prior_rows[self.changes, self.changes], 1 / VAGUE_SHAPE_CHANGE)
        if priors and quantities.shape is not None:
            middle, width = like_normal(self.sign * np.log(quantities.shape.typical))
            # Coefficients that the failures identify are each as uncertain as lives are spread.
            # Allowing for that puts the optimum where the slope's own posterior is.
            defaults = [j for j in self.free if not quantities.given[j]]
            terms = frame.scaling.matrix(frame.where_failed)[:, defaults]
            identified = np.linalg.matrix_rank(terms) if frame.failures and defaults else 0
            self.prior_rows[-1, -1], self.prior_target[-1] = (
                1 / width,
                middle / width - identified * width,
            )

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
        targets = np.concatenate([root * target, weight * mean, -rest])
        origin = solve_triangular(triangle, basis.T @ targets)
        if self.points.exposure is not None:
            triangle = np.linalg.qr(np.vstack([matrix[: -len(pulls) or None], pulls / 300]))[1]
        values = quantities.values.copy()
        values[self.free] = origin
        effects = quantities.effects(values, 0.0)
        residuals = self.points.log_exposure(effects)[0]
        residuals = residuals - pooled_shift(residuals, effects, inputs)
        return (
            origin,
            triangle,
            -math.log(max(np.abs(residuals[residuals > -600]).max(initial=0), 0.2)),
        )

    def parts(self, x: Floats) -> tuple[Floats, Floats, float]:
        """All the quantities, the changes in the log of the shape, and the log slope."""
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
        if not (abs(value) < IMPOSSIBLE and (np.abs(gradient) < IMPOSSIBLE).all()):
            return -IMPOSSIBLE, np.zeros(self.size)
        return value, gradient

    def loss(self, x: Floats) -> tuple[float, Floats]:
        value, gradient = (0.0, np.zeros(self.size)) if self.unfailed else self.loglik(x, True)
        scores = self.prior_rows @ x - self.prior_target
        return float(scores @ scores) / 2 - value, scores @ self.prior_rows - gradient

    def hessian(self, x: Floats) -> Floats:
        # The steeper the slope, the faster the loss changes with the quantities.
        steps = np.full(self.size, FINE_STEP)
        steps[: len(self.free)] *= math.exp(-np.clip(self.parts(x)[2], 0, STEEPEST))
        return hessian_of(lambda point: self.loss(point)[1], x, steps)

    @cached_property
    def optimum(self) -> Floats:
        """The lowest loss that Newton's method finds; no true minimum if the loss keeps falling."""
        start = np.zeros(self.size)
        if self.quantities.shape is not None:
            start[-1] = self._rough_slope
        steady = np.delete(np.arange(self.size), self.changes)
        if len(steady) < self.size:
            # Set free from afar, a shape can run to where late entry leaves a false maximum.
            start = self._minimised(start, steady)
        return self._minimised(start, np.arange(self.size))

    def _minimised(self, start: Floats, moving: Indices) -> Floats:
        def whole(part: Floats) -> Floats:
            x = start.copy()
            x[moving] = part
            return x

        def loss(part: Floats) -> tuple[float, Floats]:
            value, gradient = self.loss(whole(part))
            return value, gradient[moving]

        def hessian(part: Floats) -> Floats:
            return self.hessian(whole(part))[np.ix_(moving, moving)]

        if len(self.points.count) < MANY_ROWS:
            return whole(newton_search(loss, hessian, start[moving], 1e-7, 300))
        # Each Hessian costs many passes over the rows, so Newton's method only finishes. The
        # rounding of so long a sum would hide the gain from a smaller gradient.
        near = gradient_search(loss, start[moving], 1e-2)
        return whole(newton_search(loss, hessian, near, 1e-4, 300))
