"""Predictor: draws of a model's parameters, and the lives that follow from them.

A posterior, a maximum-likelihood estimate and the prior are one Predictor with different draws.
It imports no PyMC.
"""

from __future__ import annotations

import copy
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from bayesrel._arguments import Floats
from bayesrel._errors import ModelError
from bayesrel.cells._sheet import Mask
from bayesrel.inference._nuts import Draws
from bayesrel.lives._estimate import Bound
from bayesrel.lives._life import Life
from bayesrel.lives._memory import BLOCK
from bayesrel.lives._origin import Groups
from bayesrel.lives._provenance import Provenance
from bayesrel.lives._unit_lives import UnitLives, by_group
from bayesrel.models._labelled import Labelled
from bayesrel.models._pointwise import Units
from bayesrel.models._prior_keys import RELIABILITY, is_b_life, variable_of
from bayesrel.observations._life_data import LifeData

Support = tuple[Bound | None, tuple[str, ...]]
"""The side on which alone the data bound a quantity, if any, and the cautions that are its own."""


class Predictor(ABC):
    """``draws`` have shape (chains, draws, ...), under the names of the model's variables."""

    def __init__(self, data: LifeData, draws: Draws, provenance: Provenance) -> None:
        self.data, self.draws, self.provenance = data._own, draws, provenance
        self.pooled = data
        """``data``, followed by the weighted rows of any power prior."""

    @property
    @abstractmethod
    def parameter_names(self) -> tuple[str, ...]:
        """The names of those that users see, apart from the coefficients."""

    @abstractmethod
    def life(self, *arguments: Any, **conditions: Any) -> Life:
        """It takes the model's ``_conditions``, and raises any caution that those add."""

    @property
    def coefficient_names(self) -> list[str]:
        """The names of the effects of covariates."""
        return []

    @property
    def categories(self) -> Mapping[str, Sequence[str]]:
        """The labels of each categorical covariate, which say what its coefficients compare."""
        return {}

    @property
    def groups(self) -> Groups | None:
        """Labels that each have a Life, if a table's units can be given their own by a label."""
        return None

    def draws_of(self, name: str) -> Floats:
        """Of a parameter, a coefficient, or a quantity with a prior."""
        return self.draws[variable_of(name)]

    def unit_of(self, name: str) -> str | None:
        return self.provenance.time_unit if is_b_life(name) else None

    def labelled(self) -> dict[str, Labelled]:
        """Every stored variable, by its name in ``fit.idata``, and how it is presented.

        For ``variable = labelled()[name]``, ``variable.is_parameter`` says whether a summary shows
        it, and ``variable.dims(name)`` and ``variable.coords`` are what xarray and PyMC take, after
        chain and draw. Those depend only on the shapes of the draws, so one draw of any values will
        do to find them.

        By default the parameters are ``parameter_names`` and any B-life or reliability. A kind with
        vectors amends this with `Labelled.along`, and one with submodels joins theirs with
        `stacked_along`.
        """
        named = (*self.parameter_names, RELIABILITY)
        shown = {name for name in self.draws if name in named or is_b_life(name)}
        return {
            name: Labelled(values, True, unit=self.unit_of(name))
            if name in shown
            else Labelled(values)
            for name, values in self.draws.items()
        }

    def support_of(self, name: str) -> Support:
        if self.provenance.only_bounded and name in ("scale", "mu", "intercept"):
            return "lower", self.provenance.bounded_caution
        return None, ()

    def point_estimates(self) -> tuple[dict[str, float], dict[str, float]]:
        """For a single draw, the parameters and the coefficients."""
        parameters, coefficients = (
            {name: float(self.draws_of(name).item()) for name in names}
            for names in (self.parameter_names, self.coefficient_names)
        )
        return parameters, coefficients

    def has_conditions(self, at: Any) -> bool:
        """Whether ``at``, or else the model's own use conditions, say which Life is meant."""
        return True

    def describe(self, at: Any) -> str:
        """Those conditions in words; empty if there are none."""
        return ""

    def typical_life(self, at: Any = None) -> Life:
        """A Life that stands for the model even without conditions, and raises no caution."""
        return self.life()

    def new_life(self, at: Any = None) -> Life | None:
        """That of a new unit in a fleet; None if it depends on conditions that are not given."""
        return self.life()

    def any_life(self) -> Life:
        """One that has only the fit's own cautions, to stand for the many lives of a fleet."""
        return self.typical_life()

    def unpredictable(self, data: LifeData) -> Mask:
        """The rows of a table that have a label of which the fit says nothing."""
        return np.zeros(len(data._rows.count), dtype=bool)

    def unit_lives(
        self, data: LifeData, rows: Mask, at: Any = None, as_new: bool = False
    ) -> UnitLives | None:
        """The lives of these rows of any table; None if they all have the one Life.

        ``at`` fills in the columns that the table lacks. With ``as_new`` the rows only lend their
        conditions to new units, and ``at`` takes precedence.
        """
        if self.coefficient_names:
            raise ModelError("This model does not say what it predicts of each unit.")
        return by_group(self.groups, self.life(), data, rows) if self.groups else None

    def pooled_units(self) -> Units:
        """As `units`, for the rows of ``pooled``."""
        other = copy.copy(self)
        other.data = self.pooled
        return other.units()

    def log_power_prior(self) -> Floats:
        """By draw, the weighted log-likelihood of the earlier data; a plain 0 if there are none."""
        if not self.pooled._tables:
            return np.zeros(())
        units, rows = self.pooled_units(), self.pooled._rows
        earlier = np.flatnonzero(units.cell >= 0)
        earlier, total = earlier[earlier >= len(self.data._others)], np.zeros(units.size)
        for part in np.array_split(earlier, 1 + 8 * len(earlier) * units.size // BLOCK):
            total += units.of_rows(rows.taken(part), part) @ rows.count[part]
        return total

    def require_units(self) -> None:
        """A model that can have no `units` says why here, which costs none of their work."""
        return

    def units(self) -> Units:
        """The life of each unit in the data, from which the checks take the pointwise likelihood.

        A model whose units differ, as by covariates, must override this.
        """
        if self.coefficient_names or self.groups:
            raise ModelError("This model does not say what it predicts of each unit.")
        return Units.of_lives(
            self.data, np.zeros(len(self.data._rows.count), np.intp), [self.life()]
        )
