"""Estimates and tests that need no distribution, prior or sampler."""

from bayesrel._warning_filters import give_functions_own_filters as _give_own_filters
from bayesrel.classical._group_test import GroupComparison, compare_groups
from bayesrel.classical._life_table import life_table
from bayesrel.classical._product_limit import kaplan_meier, nelson_aalen, weighted_kaplan_meier
from bayesrel.classical._rank_regression import RankRegression, rank_regression
from bayesrel.classical._steps import StepCurve
from bayesrel.classical._turnbull import turnbull

__all__ = [
    "GroupComparison",
    "RankRegression",
    "StepCurve",
    "compare_groups",
    "kaplan_meier",
    "life_table",
    "nelson_aalen",
    "rank_regression",
    "turnbull",
    "weighted_kaplan_meier",
]
_give_own_filters(__name__, __all__)
