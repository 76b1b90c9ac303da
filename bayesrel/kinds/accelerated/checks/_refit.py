"""Fitting a variant of an accelerated test's model to the same data."""

from __future__ import annotations

from bayesrel.inference._sample import Request
from bayesrel.kinds.accelerated._fit import AcceleratedFit
from bayesrel.kinds.accelerated._model_frame import AcceleratedFrame
from bayesrel.kinds.accelerated._predictor import AcceleratedPredictor
from bayesrel.kinds.accelerated._problem import predictor_of

_CHAINS, _DRAWS = 4, 1000


def refit(
    fit: AcceleratedFit, frame: AcceleratedFrame, progress: bool | None
) -> AcceleratedPredictor:
    """With the fit's seed, and with enough draws for the tails however few the fit has."""
    chains, draws = fit._predictor.layout
    request = Request.checked(max(draws, _DRAWS), max(chains, _CHAINS), fit.seed, progress)
    return predictor_of(frame, request)
