"""The plots behind ``life.plot`` and ``fit.plot``."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from matplotlib.axes import Axes

from bayesrel._errors import ModelError, choices
from bayesrel.lives._life import Life
from bayesrel.models._accelerated._fit import AcceleratedFit
from bayesrel.models._fit import Fit
from bayesrel.plots._curves import density, hazard, reliability
from bayesrel.plots._life_stress import life_stress
from bayesrel.plots._paper import probability
from bayesrel.plots._priors import prior_posterior
from bayesrel.plots._stress_paper import cell_probability, residuals, use_probability

_OF_LIVES = {"reliability": reliability, "hazard": hazard, "density": density}
_OF_FITS: dict[str, Callable[..., Axes]] = {
    "probability": probability,
    "prior_posterior": prior_posterior,
}
_OF_TESTS: dict[str, Callable[..., Axes]] = {
    "probability": cell_probability,
    "use_probability": use_probability,
    "residuals": residuals,
    "life_stress": life_stress,
}


def plot_life(life: Life, kind: str, **options: Any) -> Axes:
    if kind not in _OF_LIVES:
        hint = (
            f"It needs the data: use fit.plot({kind!r})."
            if kind in _OF_FITS | _OF_TESTS
            else choices(kind, _OF_LIVES)
        )
        raise ModelError(f"A Life has no plot {kind!r}. {hint}")
    return _OF_LIVES[kind](life, **options)


def plot_fit(fit: Fit, kind: str, **options: Any) -> Axes:
    accelerated = isinstance(fit, AcceleratedFit)
    if kind in _OF_LIVES:
        at = {"at": options.pop("at", None)} if accelerated else {}
        return plot_life(fit.life(**at), kind, **options)
    plots = _OF_FITS | (_OF_TESTS if accelerated else {})
    if kind not in plots:
        raise ModelError(f"This fit has no plot {kind!r}. {choices(kind, [*plots, *_OF_LIVES])}")
    return plots[kind](fit, **options)
