"""Fitting a variant of an accelerated test's model to the same data."""

from __future__ import annotations

from bayesrel.inference._sample import Request
from bayesrel.models._accelerated._bench import Bench
from bayesrel.models._accelerated._fit import AcceleratedFit
from bayesrel.models._accelerated._posterior import response_of
from bayesrel.models._accelerated._response import Response

_CHAINS, _DRAWS = 4, 1000


def refit(fit: AcceleratedFit, bench: Bench, progress: bool | None) -> Response:
    """With the fit's seed, and with enough draws for the tails however few the fit has."""
    chains, draws = fit._response.layout
    request = Request.checked(max(draws, _DRAWS), max(chains, _CHAINS), fit.seed, progress)
    return response_of(bench, request)
