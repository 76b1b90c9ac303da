"""Bayesian reliability engineering: from failures and survivors to decisions.

The names in ``__all__`` are the public interface. Everything else is private.
"""

import typing as _typing

from bayesrel import classical, datasets
from bayesrel._errors import BayesrelWarning, DataError, ModelError
from bayesrel._version import __version__
from bayesrel._warning_filters import give_functions_own_filters as _give_own_filters
from bayesrel._warning_filters import imported as _imported
from bayesrel.checks._back_test import BackTest, back_test
from bayesrel.checks._compare import Comparison, compare
from bayesrel.checks._predictive import PredictiveCheck, check_predictions
from bayesrel.checks._sensitivity import Sensitivity, prior_sensitivity
from bayesrel.checks._trend import HazardTrend, hazard_trend
from bayesrel.decisions._ageing import AgeingCurve, ageing_curve
from bayesrel.decisions._availability import (
    Availability,
    Maintainability,
    availability,
    maintainability,
)
from bayesrel.decisions._field._budget import longest_warranty
from bayesrel.decisions._field._cost import WarrantyCost, warranty_cost
from bayesrel.decisions._field._forecast import Forecast, forecast_failures
from bayesrel.decisions._field._total import Total
from bayesrel.decisions._floor import LongestInterval, longest_interval
from bayesrel.decisions._plan import MaintenancePlan, maintenance_plan
from bayesrel.decisions._policy import Policy
from bayesrel.decisions._renewals import Renewals, renewals
from bayesrel.decisions._replacement import (
    Replacement,
    block_replacement,
    optimal_replacement,
    periodic_replacement,
)
from bayesrel.decisions._semi_markov import Returns, greatest_availability, semi_markov_interval
from bayesrel.decisions._warranty import warranty_length
from bayesrel.inference._diagnostics import Diagnostics
from bayesrel.io._read import read
from bayesrel.io._read_dates import read_dates
from bayesrel.io._read_log import read_cycles
from bayesrel.io._read_nevada import read_nevada
from bayesrel.io._read_profile import read_profile
from bayesrel.kinds.accelerated._fit import AcceleratedFit
from bayesrel.kinds.accelerated._mle import AcceleratedMaximum
from bayesrel.kinds.accelerated._model import AcceleratedLife
from bayesrel.kinds.accelerated.checks._acceleration import AccelerationCheck, check_acceleration
from bayesrel.kinds.accelerated.checks._relations import RelationComparison, compare_relations
from bayesrel.kinds.cycles._first import FirstBelow
from bayesrel.kinds.cycles._fit import CyclesFit
from bayesrel.kinds.cycles._model import Cycles
from bayesrel.kinds.hazards._fit import HazardsFit
from bayesrel.kinds.hazards._mle import HazardsMaximum
from bayesrel.kinds.hazards._model import ProportionalHazards
from bayesrel.kinds.hazards._proportionality import ProportionalityCheck, check_proportionality
from bayesrel.kinds.life._model import LifeModel
from bayesrel.kinds.life.groups._fit import GroupsFit
from bayesrel.kinds.modes._fit import ModesFit
from bayesrel.kinds.modes._model import FailureModes
from bayesrel.kinds.phase_type._fit import PhaseTypeFit
from bayesrel.kinds.phase_type._model import PhaseType
from bayesrel.kinds.phase_type._orders import OrderComparison, compare_orders
from bayesrel.lives._estimate import Estimate
from bayesrel.lives._importance import Importance
from bayesrel.lives._life import Life
from bayesrel.lives._lives import Lives
from bayesrel.lives._mixture import mixture
from bayesrel.lives._phase_type import PhaseTypeLife
from bayesrel.lives._predictive import Predictive
from bayesrel.lives._profile import Profile
from bayesrel.lives._sum import sum_of
from bayesrel.lives._system import SystemLife, k_out_of_n, parallel, series
from bayesrel.many._result import ManyFits
from bayesrel.many._run import fit_many
from bayesrel.models._fit import Fit
from bayesrel.models._load import load
from bayesrel.models._maximum import MaximumLikelihood
from bayesrel.models._observe import observe
from bayesrel.models._power_prior import PowerPrior
from bayesrel.models._prior_draws import prior_life
from bayesrel.models._priors import Between, Prior
from bayesrel.observations._cycle_log import CycleLog
from bayesrel.observations._life_data import LifeData
from bayesrel.report._export import export
from bayesrel.report._warranty_report import warranty_report

if _typing.TYPE_CHECKING:
    from bayesrel import plots

__all__ = [
    "AcceleratedFit",
    "AcceleratedLife",
    "AcceleratedMaximum",
    "AccelerationCheck",
    "AgeingCurve",
    "Availability",
    "BackTest",
    "BayesrelWarning",
    "Between",
    "Comparison",
    "CycleLog",
    "Cycles",
    "CyclesFit",
    "DataError",
    "Diagnostics",
    "Estimate",
    "FailureModes",
    "FirstBelow",
    "Fit",
    "Forecast",
    "GroupsFit",
    "HazardTrend",
    "HazardsFit",
    "HazardsMaximum",
    "Importance",
    "Life",
    "LifeData",
    "LifeModel",
    "Lives",
    "LongestInterval",
    "Maintainability",
    "MaintenancePlan",
    "ManyFits",
    "MaximumLikelihood",
    "ModelError",
    "ModesFit",
    "OrderComparison",
    "PhaseType",
    "PhaseTypeFit",
    "PhaseTypeLife",
    "Policy",
    "PowerPrior",
    "Predictive",
    "PredictiveCheck",
    "Prior",
    "Profile",
    "ProportionalHazards",
    "ProportionalityCheck",
    "RelationComparison",
    "Renewals",
    "Replacement",
    "Returns",
    "Sensitivity",
    "SystemLife",
    "Total",
    "WarrantyCost",
    "__version__",
    "ageing_curve",
    "availability",
    "back_test",
    "block_replacement",
    "check_acceleration",
    "check_predictions",
    "check_proportionality",
    "classical",
    "compare",
    "compare_orders",
    "compare_relations",
    "datasets",
    "export",
    "fit_many",
    "forecast_failures",
    "greatest_availability",
    "hazard_trend",
    "k_out_of_n",
    "load",
    "longest_interval",
    "longest_warranty",
    "maintainability",
    "maintenance_plan",
    "mixture",
    "observe",
    "optimal_replacement",
    "parallel",
    "periodic_replacement",
    "plots",
    "prior_life",
    "prior_sensitivity",
    "read",
    "read_cycles",
    "read_dates",
    "read_nevada",
    "read_profile",
    "renewals",
    "semi_markov_interval",
    "series",
    "sum_of",
    "warranty_cost",
    "warranty_length",
    "warranty_report",
]
_give_own_filters(__name__, __all__)


def __dir__() -> list[str]:
    # Completion should not offer the private layers.
    return __all__


def __getattr__(name: str) -> _typing.Any:
    # The plots load matplotlib, so they wait until they are asked for.
    if name == "plots":
        return _imported("bayesrel.plots")
    raise AttributeError(f"module 'bayesrel' has no attribute {name!r}")
