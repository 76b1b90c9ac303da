"""The optimum of a likelihood, from which `MaximumLikelihood` is made for every kind of model."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag

from bayesrel._arguments import Floats
from bayesrel._errors import ModelError
from bayesrel.inference._nuts import Draws
from bayesrel.inference._optimum import CompiledOptimum
from bayesrel.models._predictor import Predictor

DELTA_STEP = 0.01
"""Of the delta method, in standard errors: small enough for any quantity to be linear."""
STEEPEST = 13.0
"""The log of a slope at which lives differ by parts in a million, as no real ones do."""
USE_FIT = (
    "Use .fit, whose priors keep the answer finite, or fix a parameter with a number in priors."
)
UNBOUNDED = "it is flat, or keeps rising as a parameter runs to 0 or infinity"


def no_maximum(why: str = UNBOUNDED, of: str = "likelihood", remedy: str = USE_FIT) -> ModelError:
    return ModelError(f"The {of} has no maximum: {why}.", remedy, code="no_maximum")


def no_failures() -> ModelError:
    why = "there are no failures, so it keeps rising as life grows"
    return no_maximum(why, remedy="Use .fit, which gives a lower bound.")


def no_spread(unbounded: str | None) -> ModelError:
    return no_maximum(
        "every failure may have come at one age, and no unit is known to have outlived it, so "
        f"nothing bounds the {unbounded}"
    )


def delta_steps(hessian: Floats) -> Floats:
    """As rows, a small step along each principal axis of the normal approximation."""
    curvatures, axes = np.linalg.eigh(hessian)
    if not (curvatures > 1e-7).all():
        raise ModelError(
            "The likelihood is flat in some direction at its maximum, so there are no standard "
            "errors.",
            "Use .fit, or a smaller model.",
        )
    return (DELTA_STEP * axes / np.sqrt(curvatures)).T


@dataclass(frozen=True)
class Optimum:
    """Where a likelihood is highest, in whatever coordinates its search used."""

    point: Floats
    loglik: float
    predictor_at: Callable[[Floats], Predictor]
    """With one draw, at the optimum or near it."""
    steps: Callable[[], Floats]
    """The `delta_steps` of the observed information, which are needed only for errors."""

    @classmethod
    def compiled(
        cls, best: CompiledOptimum, loglik: float, predictor: Callable[[Draws], Predictor]
    ) -> Optimum:
        return cls(
            np.zeros(len(best.hessian)),
            loglik,
            lambda step: predictor(best.beside(step)),
            lambda: delta_steps(best.hessian),
        )

    @classmethod
    def stacked(
        cls, parts: Sequence[Optimum], whole: Callable[[list[Predictor]], Predictor]
    ) -> Optimum:
        """Of a likelihood that is a product. Each step then moves just one of the parts."""
        centres = [part.predictor_at(part.point) for part in parts]
        edges = np.cumsum([len(part.point) for part in parts])[:-1]

        def predictor_at(point: Floats) -> Predictor:
            each = zip(parts, centres, np.split(point, edges), strict=True)
            return whole([c if (x == p.point).all() else p.predictor_at(x) for p, c, x in each])

        def steps() -> Floats:
            blocks = [part.steps() for part in parts if len(part.point)]
            return block_diag(*blocks) if blocks else np.empty((0, 0))

        point = np.concatenate([part.point for part in parts])
        return cls(point, sum(part.loglik for part in parts), predictor_at, steps)
