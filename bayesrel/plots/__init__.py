"""Plots. Each takes an optional matplotlib Axes, returns the Axes, and changes no global style."""

import typing as _typing

from bayesrel._threads import IMPORTS as _IMPORTS
from bayesrel._warning_filters import give_functions_own_filters as _give_own_filters
from bayesrel._warning_filters import imported as _imported
from bayesrel.plots._checks import model_comparison, predictive_check, prior_predictive, sensitivity
from bayesrel.plots._costs import cost_curve, reliability_floor
from bayesrel.plots._curves import density, hazard, reliability
from bayesrel.plots._paper import probability
from bayesrel.plots._priors import prior_posterior
from bayesrel.plots._profiles import stress_profile
from bayesrel.plots._renewals import availability_curve, renewal_probabilities
from bayesrel.plots._residuals import residuals
from bayesrel.plots._steps import cumulative_hazard, step_curve
from bayesrel.plots._systems import ageing, component_reliability, importance
from bayesrel.plots._warranty import failure_forecast, warranty_costs

if _typing.TYPE_CHECKING:
    from bayesrel.kinds.accelerated.views._comparison_plot import relation_comparison
    from bayesrel.kinds.accelerated.views._life_stress_plot import life_stress
    from bayesrel.kinds.accelerated.views._probability_plots import (
        cell_probability,
        use_probability,
    )
    from bayesrel.kinds.cycles.views._plots import cycle_fit, cycle_hazards, cycle_means
    from bayesrel.kinds.hazards.views._effect_plots import adjusted_reliability, hazard_ratios
    from bayesrel.kinds.hazards.views._proportionality_plots import log_minus_log, schoenfeld
    from bayesrel.kinds.life.views._plots import group_comparison
    from bayesrel.kinds.modes.views._plots import mode_incidence

_OF_KINDS = {
    "adjusted_reliability": "hazards.views._effect_plots",
    "cell_probability": "accelerated.views._probability_plots",
    "cycle_fit": "cycles.views._plots",
    "cycle_hazards": "cycles.views._plots",
    "cycle_means": "cycles.views._plots",
    "group_comparison": "life.views._plots",
    "hazard_ratios": "hazards.views._effect_plots",
    "life_stress": "accelerated.views._life_stress_plot",
    "log_minus_log": "hazards.views._proportionality_plots",
    "mode_incidence": "modes.views._plots",
    "relation_comparison": "accelerated.views._comparison_plot",
    "schoenfeld": "hazards.views._proportionality_plots",
    "use_probability": "accelerated.views._probability_plots",
}
"""The plots that belong to one kind of model, each with its module under ``kinds``."""

__all__ = [
    "adjusted_reliability",
    "ageing",
    "availability_curve",
    "cell_probability",
    "component_reliability",
    "cost_curve",
    "cumulative_hazard",
    "cycle_fit",
    "cycle_hazards",
    "cycle_means",
    "density",
    "failure_forecast",
    "group_comparison",
    "hazard",
    "hazard_ratios",
    "importance",
    "life_stress",
    "log_minus_log",
    "mode_incidence",
    "model_comparison",
    "predictive_check",
    "prior_posterior",
    "prior_predictive",
    "probability",
    "relation_comparison",
    "reliability",
    "reliability_floor",
    "renewal_probabilities",
    "residuals",
    "schoenfeld",
    "sensitivity",
    "step_curve",
    "stress_profile",
    "use_probability",
    "warranty_costs",
]
_give_own_filters(__name__, __all__)


def __dir__() -> list[str]:
    return __all__


def __getattr__(name: str) -> _typing.Any:
    # A kind's plots are built on this package, so they cannot be imported while it is.
    if name in _OF_KINDS:
        with _IMPORTS:
            if name not in globals():
                globals()[name] = getattr(_imported(f"bayesrel.kinds.{_OF_KINDS[name]}"), name)
                _give_own_filters(__name__, [name])
        return globals()[name]
    raise AttributeError(f"module 'bayesrel.plots' has no attribute {name!r}")
