"""A polynomial expansion of a log density about its mode, whose cost is free of the rows.

With many rows a posterior is nearly normal. In the coordinates of its Laplace approximation, what
the gradient has beyond the normal's is regressed on monomials, and integrated. That gives all terms
to the third degree, and those of the fourth along the most skewed axes. ``_expansion_check.py``
decides whether its draws may be used.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import chdtri

from bayesrel._arguments import Floats
from bayesrel.inference._expansion_graph import WHITENED, ExpansionStructure
from bayesrel.inference._many_points import ManyPoints
from bayesrel.inference._optimum import laplace_approximation
from bayesrel.inference._polynomial import (
    BENT_AXES,
    MANY_ROWS,
    MOST_VARIABLES,
    Indices,
    basis,
    least_squares,
    monomials,
    principal_axes,
    product,
)
from bayesrel.inference._program import Program

_PAIRS_PER_TERM = 1.5
_LEAST_FALL, _MOST_FALL = 1.5, 25.0
"""Of the log density, three standard deviations from the mode. A normal's falls by 4.5."""


class Inaccurate(Exception):
    """The expansion cannot stand for this posterior. The message says why."""


def is_worth_expanding(program: Program) -> bool:
    rows = max(max(np.shape(values), default=1) for values in program.inputs.values())
    few = 0 < program.size_of(program.start) <= MOST_VARIABLES
    return rows >= MANY_ROWS and few and not program.curved


@dataclass(frozen=True)
class Expansion:
    """In whitened coordinates z, with ``mode + axes @ z`` the program's free variables."""

    mode: Floats
    axes: Floats
    peak: float
    """The exact log density at the mode, where the expansion is 0."""
    terms: Indices
    coefficients: Floats
    """The polynomial is ``basis(z, terms) @ coefficients @ z``."""
    design: Floats
    design_values: Floats
    """The points whose gradients were fitted, and the exact log densities, which were not."""

    @property
    def radius(self) -> float:
        """A normal has 1e-12 of its mass further out."""
        return math.sqrt(chdtri(len(self.mode), 1e-12))

    def free(self, z: Floats) -> Floats:
        return self.mode + product(z, self.axes.T)

    def log_density(self, z: Floats) -> Floats:
        length = np.linalg.norm(z, axis=1)
        within = z * (self.radius / np.maximum(length, self.radius))[:, None]
        polynomial = (product(basis(within, self.terms), self.coefficients) * within).sum(axis=1)
        return np.asarray(polynomial - length**2 / 2)

    def program(self, salt: int) -> Program:
        inputs = {
            "terms": self.terms.astype(float),
            "coefficients": self.coefficients.T,
            "radius": np.array([self.radius]),
        }
        start = {WHITENED: (np.zeros(len(self.mode)), np.ones(len(self.mode)))}
        return Program(ExpansionStructure(), inputs, start, salt)


def expand(exact: ManyPoints) -> Expansion:
    """It depends on the program alone, and not on a fit's seed."""
    laplace = laplace_approximation(exact.density)
    if laplace is None:
        raise Inaccurate("The posterior has no single, round mode.")
    mode, root, peak = laplace
    size = len(mode)

    def at(z: Floats) -> tuple[Floats, Floats]:
        """The log density, and what its gradient has beyond a standard normal's."""
        values, gradients = exact.log_density(mode + product(z, root.T))
        return values, product(gradients, root) + z

    # This refuses most hopeless cases before the costly part.
    falls = peak - at(3 * np.vstack([np.eye(size), -np.eye(size)]))[0]
    if not (falls.min() > _LEAST_FALL and falls.max() < _MOST_FALL):
        raise Inaccurate("The posterior is far from normal.")

    # Opposite points separate the even terms from the odd, so neither disturbs the other's fit.
    even = monomials(size, 0, 2)
    # As many odd terms as even ones need no more points.
    bent = max(n for n in range(size + 1) if n <= BENT_AXES or math.comb(n + 2, 3) <= len(even))
    odd = np.vstack([monomials(size, 1), monomials(bent, 3)])
    pairs = round(_PAIRS_PER_TERM * max(len(even), len(odd))) + 20
    z = np.random.default_rng(0).normal(size=(pairs, size))
    values, excess = at(np.vstack([z, -z]))
    if not np.isfinite(values).all():
        raise Inaccurate("The data are impossible near the mode.")
    even_part, odd_part = ((excess[:pairs] + sign * excess[pairs:]) / 2 for sign in (1, -1))

    turn = principal_axes(even_part)
    z, terms = product(z, turn), np.vstack([even, odd])
    slopes = np.vstack(
        [
            least_squares(basis(z, some), product(part, turn))
            for some, part in ((even, even_part), (odd, odd_part))
        ]
    )
    # Integrated along the ray from the mode, a term of degree k is divided by k + 1.
    coefficients = slopes / (1 + np.count_nonzero(terms, axis=1))[:, None]
    return Expansion(
        mode, product(root, turn), peak, terms, coefficients, np.vstack([z, -z]), values
    )
