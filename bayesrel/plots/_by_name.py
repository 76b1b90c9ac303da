"""The plots behind ``life.plot`` and ``fit.plot``."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from matplotlib.axes import Axes

from bayesrel._errors import ModelError, choices
from bayesrel.kinds.accelerated._fit import AcceleratedFit
from bayesrel.kinds.cycles._fit import CyclesFit
from bayesrel.kinds.hazards._fit import HazardsFit
from bayesrel.kinds.life.groups._fit import GroupsFit
from bayesrel.kinds.modes._fit import ModesFit
from bayesrel.lives._life import Life
from bayesrel.models._fit import Fit
from bayesrel.observations._columns import label_of
from bayesrel.plots._checks import predictive_check, prior_predictive
from bayesrel.plots._curves import density, hazard, reliability
from bayesrel.plots._cycles import cycle_fit, cycle_hazards, cycle_means
from bayesrel.plots._effects import adjusted_reliability, hazard_ratios
from bayesrel.plots._groups import group_comparison
from bayesrel.plots._life_stress import life_stress
from bayesrel.plots._paper import probability
from bayesrel.plots._priors import prior_posterior
from bayesrel.plots._proportionality import log_minus_log
from bayesrel.plots._residuals import residuals
from bayesrel.plots._steps import cumulative_hazard
from bayesrel.plots._stress_paper import cell_probability, use_probability
from bayesrel.plots._systems import mode_incidence

_OF_LIVES = {"reliability": reliability, "hazard": hazard, "density": density}
_OF_FITS: dict[str, Callable[..., Axes]] = {
    "probability": probability,
    "prior_posterior": prior_posterior,
    "cumulative_hazard": cumulative_hazard,
    "predictive": predictive_check,
    "prior_predictive": lambda fit, **options: prior_predictive(fit.model, fit.data, **options),
}
_OF_TESTS: dict[str, Callable[..., Axes]] = {
    "probability": cell_probability,
    "use_probability": use_probability,
    "residuals": residuals,
    "life_stress": life_stress,
}
_OF_HAZARDS: dict[str, Callable[..., Axes]] = {
    "hazard_ratios": hazard_ratios,
    "adjusted_reliability": adjusted_reliability,
    "log_minus_log": log_minus_log,
    "residuals": residuals,
    "probability": residuals,
}
_OF_CYCLES: dict[str, Callable[..., Axes]] = {
    "means": cycle_means,
    "fitted": cycle_fit,
    "hazards": cycle_hazards,
    "probability": cycle_fit,
}
_OF_MODES: dict[str, Callable[..., Axes]] = {"incidence": mode_incidence}
_OF_GROUPS: dict[str, Callable[..., Axes]] = {"groups": group_comparison}
_BY_MODEL: dict[type, tuple[dict[str, Callable[..., Axes]], tuple[str, ...]]] = {
    AcceleratedFit: (_OF_TESTS, ("at",)),
    HazardsFit: (_OF_HAZARDS, ("at", "group", "pooled")),
    CyclesFit: (_OF_CYCLES, ("cycle",)),
    GroupsFit: (_OF_GROUPS, ("group",)),
    ModesFit: (_OF_MODES, ("mode", "without")),
}
"""The plots of a fit with covariates, and the arguments of its Life."""


def plot_life(life: Life, kind: str, **options: Any) -> Axes:
    if kind not in _OF_LIVES:
        hint = (
            f"It needs the data: use fit.plot({kind!r})."
            if kind in _OF_FITS | _OF_TESTS | _OF_HAZARDS | _OF_CYCLES | _OF_MODES | _OF_GROUPS
            else choices(kind, _OF_LIVES)
        )
        raise ModelError(f"A Life has no plot {kind!r}. {hint}")
    return _OF_LIVES[kind](life, **options)


def plot_fit(fit: Fit, kind: str, **options: Any) -> Axes:
    own, conditions = next((v for k, v in _BY_MODEL.items() if isinstance(fit, k)), ({}, ()))
    if kind in _OF_LIVES:
        asked = {name: options.pop(name) for name in conditions if name in options}
        return plot_life(fit.life(**asked), kind, **options)
    if isinstance(fit, ModesFit) and kind in _OF_FITS and "mode" in options:
        return plot_fit(fit.modes[label_of(options.pop("mode"))], kind, **options)
    if kind in own and isinstance(fit, ModesFit) and options.keys() & conditions:
        raise ModelError(f"The plot {kind!r} shows all modes, and takes no mode= or without=.")
    plots = _OF_FITS | own
    if kind not in plots:
        raise ModelError(f"This fit has no plot {kind!r}. {choices(kind, [*plots, *_OF_LIVES])}")
    return plots[kind](fit, **options)
