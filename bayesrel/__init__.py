"""Bayesian reliability engineering: from failures and survivors to decisions.

The names in ``__all__`` are the public interface. Everything else is private.
"""

from bayesrel import datasets
from bayesrel._errors import BayesrelWarning, DataError, ModelError
from bayesrel._version import __version__
from bayesrel.inference._diagnostics import Diagnostics
from bayesrel.lives._estimate import Estimate
from bayesrel.lives._life import Life
from bayesrel.lives._predictive import Predictive
from bayesrel.models._fit import Fit
from bayesrel.models._life_model import LifeModel
from bayesrel.models._load import load
from bayesrel.models._mle import MaximumLikelihood
from bayesrel.models._priors import Between, Prior
from bayesrel.tables._data import LifeData
from bayesrel.tables._read import read
