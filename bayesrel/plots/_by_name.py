"""The plots behind ``life.plot`` and ``fit.plot``."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from matplotlib.axes import Axes

from bayesrel._errors import ModelError, choices
from bayesrel.lives._life import Life
from bayesrel.models._fit import Fit
from bayesrel.plots._curves import density, hazard, reliability
from bayesrel.plots._paper import probability
from bayesrel.plots._priors import prior_posterior

_OF_LIVES = {"reliability": reliability, "hazard": hazard, "density": density}
_OF_FITS: dict[str, Callable[..., Axes]] = {
    "probability": probability,
    "prior_posterior": prior_posterior,
}


def plot_life(life: Life, kind: str, **options: Any) -> Axes:
    if kind not in _OF_LIVES:
        hint = (
            f"It needs the data: use fit.plot({kind!r})."
            if kind in _OF_FITS
            else choices(kind, _OF_LIVES)
        )
        raise ModelError(f"A Life has no plot {kind!r}. {hint}")
    return _OF_LIVES[kind](life, **options)


def plot_fit(fit: Fit, kind: str, **options: Any) -> Axes:
    if kind in _OF_LIVES:
        return plot_life(fit.life(), kind, **options)
    if kind not in _OF_FITS:
        raise ModelError(f"A fit has no plot {kind!r}. {choices(kind, [*_OF_FITS, *_OF_LIVES])}")
    return _OF_FITS[kind](fit, **options)
