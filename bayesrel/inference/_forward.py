"""What a graph says about forward sampling: how its free variables are drawn from their priors.

A graph moves ``pm.Flat`` coordinates and adds their prior as a potential, which PyMC cannot draw
from. So beside each it gives the inverse: the coordinates of a draw from the prior. Only `build`
asks for these; in a compiled kernel they cost nothing.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field

import numpy as np
from scipy.special import expit

from bayesrel._arguments import Floats
from bayesrel.lives._maths import Maths, Tensor

_NEWTON_STEPS = 60


@dataclass
class Forward:
    """By free variable, or by several that can only be drawn together."""

    draws: dict[tuple[Tensor, ...], tuple[Callable[[], Tensor], str]] = field(default_factory=dict)
    conditions: dict[Tensor, list[Callable[[Tensor], Tensor]]] = field(default_factory=dict)
    starts: dict[str, Floats | float] = field(default_factory=dict)
    """By name, where a sampler should start, on the unconstrained scale."""


_forward: ContextVar[Forward | None] = ContextVar("forward", default=None)


@contextmanager
def recorded() -> Iterator[Forward]:
    """Gather what the graphs that are defined meanwhile say."""
    token = _forward.set(forward := Forward())
    try:
        yield forward
    finally:
        _forward.reset(token)


def drawn_as(
    variables: Tensor | tuple[Tensor, ...], draw: Callable[[], Tensor], label: str = "Prior"
) -> None:
    """``draw`` makes a draw, from ``.dist`` variables and others of the model; NaN rejects it.

    Several variables must be scalars, and their draw is a vector.
    """
    if forward := _forward.get():
        forward.draws[variables if isinstance(variables, tuple) else (variables,)] = draw, label


def restricted(variable: Tensor, accepts: Callable[[Tensor], Tensor]) -> None:
    """Keep only the draws of a free variable that pass this test, which may be random."""
    if forward := _forward.get():
        forward.conditions.setdefault(variable, []).append(accepts)


def starts_at(name: str, value: Floats | float) -> None:
    if forward := _forward.get():
        forward.starts[name] = value


def on_arrays(function: Callable[..., Floats], *arguments: Tensor) -> Tensor:
    """An elementwise NumPy function of tensors, for a draw: it has no gradient."""
    from bayesrel.inference._elementwise import Elementwise

    return Elementwise(function)(*arguments)


def log_expm1(m: Maths, y: Tensor) -> Tensor:
    """The inverse of softplus."""
    return y + m.log1mexp(-y)


def softplus_inverse(y: Tensor, linear: Tensor, curved: Tensor) -> Tensor:
    """The u at which ``linear * u + curved * softplus(u)``, which must be increasing, is ``y``."""
    return on_arrays(_softplus_inverse, y, linear, curved)


def _softplus_inverse(y: Floats, linear: Floats, curved: Floats) -> Floats:
    # The function is convex or concave, so Newton's method converges from anywhere.
    u = y / np.where(y > 0, linear + curved, linear)
    for _ in range(_NEWTON_STEPS):
        step = (linear * u + curved * np.logaddexp(0, u) - y) / (linear + curved * expit(u))
        u = u - step
        if not (abs(step) > 1e-12 * (1 + abs(u))).any():
            break
    return u
