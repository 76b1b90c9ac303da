"""Phases in a line as PyTensor variables, in the form that the one likelihood takes."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numba
import numpy as np
import pytensor.tensor as pt

from bayesrel.inference._numba_op import NumbaOp
from bayesrel.inference._phase_kernels import CDF, PDF, SF, log_curve, log_quantile
from bayesrel.inference._tensors import PYTENSOR
from bayesrel.lives._maths import Maths, Tensor


@numba.njit
def _curve(kind: Any, rates: Any, weights: Any, ages: Any, grad: Any) -> Any:
    """The values or, if ``kind[1]``, the gradient: one routine compiles in half the time of two."""
    if kind[1] and not len(ages):
        return np.zeros(2 * len(rates))
    return log_curve(int(kind[0]), rates.copy(), weights.copy(), ages.copy(), grad.copy())


@numba.njit
def _quantile(rates: Any, weights: Any, score: Any) -> Any:
    # Copies have one memory layout, so each kernel is compiled once.
    return log_quantile(rates.copy(), weights.copy(), score.copy())


def _split(flat: Tensor, rates: Tensor) -> list[Tensor]:
    n = rates.shape[0]
    return [flat[:n], flat[n : 2 * n], flat[2 * n :]]


def _pull_values(inputs: Sequence[Tensor], _: Tensor, grad: Tensor) -> list[Tensor | None]:
    kind, rates, weights, ages = inputs[:4]
    gradient = NumbaOp(_curve, 1)(kind + np.array([0, 1]), rates, weights, ages, grad)
    return [None, *_split(gradient, rates), None]


def _pull_quantile(inputs: Sequence[Tensor], out: Tensor, grad: Tensor) -> list[Tensor | None]:
    return _split(grad[0] * out[1:], inputs[0])


@dataclass(frozen=True)
class PhaseCurve:
    """``rates`` descend. The share ``weights[k]`` of lives ends on leaving phase k."""

    rates: Tensor
    weights: Tensor
    m: Maths = PYTENSOR

    def _log(self, kind: int, t: Tensor) -> Tensor:
        curve = NumbaOp(_curve, 1, _pull_values)
        return curve(np.array([kind, 0]), self.rates, self.weights, t, np.empty(0))

    def exposed(self, t: Tensor) -> Tensor:
        return t > 0

    def log_pdf(self, t: Tensor) -> Tensor:
        return self._log(PDF, t)

    def log_sf(self, t: Tensor) -> Tensor:
        return self._log(SF, t)

    def log_cdf(self, t: Tensor) -> Tensor:
        return self._log(CDF, t)

    def log_age_at(self, score: Tensor) -> Tensor:
        """The log of the age with this log cumulative hazard."""
        return NumbaOp(_quantile, 1, _pull_quantile)(self.rates, self.weights, pt.stack([score]))[0]

    def mean(self) -> Tensor:
        return (self.weights * (1 / self.rates).cumsum()).sum()
