"""Plots. Each takes an optional matplotlib Axes, returns the Axes, and changes no global style."""

from bayesrel.plots._checks import model_comparison, predictive_check, prior_predictive, sensitivity
from bayesrel.plots._comparison import relation_comparison
from bayesrel.plots._costs import cost_curve, reliability_floor
from bayesrel.plots._curves import density, hazard, reliability
from bayesrel.plots._cycles import cycle_fit, cycle_hazards, cycle_means
from bayesrel.plots._effects import adjusted_reliability, hazard_ratios
from bayesrel.plots._groups import group_comparison
from bayesrel.plots._life_stress import life_stress
from bayesrel.plots._paper import probability
from bayesrel.plots._priors import prior_posterior
from bayesrel.plots._profiles import stress_profile
from bayesrel.plots._proportionality import log_minus_log, schoenfeld
from bayesrel.plots._renewals import availability_curve, renewal_probabilities
from bayesrel.plots._residuals import residuals
from bayesrel.plots._steps import cumulative_hazard, step_curve
from bayesrel.plots._stress_paper import cell_probability, use_probability
from bayesrel.plots._systems import ageing, component_reliability, importance, mode_incidence
from bayesrel.plots._warranty import failure_forecast, warranty_costs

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
