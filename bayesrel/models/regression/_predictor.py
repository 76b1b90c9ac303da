"""The predictor of a regression: from draws of its coefficients to a Life under conditions."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any, Generic, TypeVar

import numpy as np

from bayesrel._arguments import Floats
from bayesrel._errors import ModelError, warn
from bayesrel.inference._nuts import Draws
from bayesrel.lives._estimate import Caption, Estimate
from bayesrel.lives._history import Conditions, Indices
from bayesrel.lives._life import Life
from bayesrel.lives._provenance import Provenance
from bayesrel.models._pointwise import Units
from bayesrel.models._predictor import Predictor
from bayesrel.models.regression._conditions import coded, require_all, visited
from bayesrel.models.regression._design import COEFFICIENTS
from bayesrel.models.regression._extrapolation import outside_the_data, qualified
from bayesrel.models.regression._model_frame import FrameT, ModelFrame

ModelFrameT = TypeVar("ModelFrameT", bound=ModelFrame)


class RegressionPredictor(Predictor, Generic[FrameT]):
    """The draws hold the coefficients as one vector, in the user's units.

    An ``at`` is as the user states it. *Conditions* are complete, and coded as numbers.
    """

    def __init__(self, frame: FrameT, draws: Draws, provenance: Provenance) -> None:
        super().__init__(frame.data, draws, provenance)
        self.frame, self.spec = frame, frame.spec
        self.layout: Any = next(iter(draws.values())).shape[:2]
        self.size = self.layout[0] * self.layout[1]
        self.coefficients = np.zeros((self.size, 0))
        """Of shape (draws, coefficients), with the chains end to end."""
        if COEFFICIENTS in draws:
            self.coefficients = draws[COEFFICIENTS].reshape(self.size, -1)

    @abstractmethod
    def conditions(self, at: object) -> dict[str, Any]:
        """Complete ones; those that are not given are the model's use conditions."""

    @abstractmethod
    def provenance_at(self, conditions: Conditions) -> Provenance:
        """With the cautions that these conditions add, after the fit's own."""

    @abstractmethod
    def bare_life(self, conditions: Conditions, provenance: Provenance) -> Life:
        """The life distribution alone: it takes this provenance as it stands."""

    @abstractmethod
    def log_curve(self, ages: Floats, cells: Indices, density: bool) -> Floats:
        """The log reliability or log density at each age in its cell: (draws, ages)."""

    @property
    def is_point_estimate(self) -> bool:
        return bool(self.size == 1)

    @property
    def coefficient_names(self) -> list[str]:
        return self.frame.coefficient_names

    def draws_of(self, name: str) -> Floats:
        if name in self.coefficient_names:
            return self.draws[COEFFICIENTS][..., self.coefficient_names.index(name)]
        return super().draws_of(name)

    def has_conditions(self, at: Any) -> bool:
        return bool(at is not None or self.spec.use or not self.spec.needed)

    def describe(self, at: Any) -> str:
        return self.frame.described(self.conditions(at))

    def life_under(self, conditions: Conditions) -> Life:
        """With the cautions that these conditions add. It raises none."""
        return self.bare_life(conditions, self.provenance_at(conditions))

    def life(self, at: object = None) -> Life:
        life = self.life_under(self.conditions(at))
        warn(self.added_cautions(life._provenance))
        return life

    def added_cautions(self, provenance: Provenance) -> tuple[str, ...]:
        """Those that some conditions add. The fit has raised its own already."""
        return provenance.cautions[len(self.provenance.cautions) :]

    def typical_life(self, at: Any = None) -> Life:
        # A point estimate must print even if the use conditions are incomplete.
        stated = at is not None or (self.spec.use and not self.is_point_estimate)
        conditions = self.conditions(at) if stated else self.frame.typical
        return self.bare_life(conditions, self.provenance)

    def units(self) -> Units:
        return Units.of_curve(self.data, self.frame.of_row, self.log_curve, self.size)

    def estimate(
        self, name: str, values: Floats, cautions: tuple[str, ...] = (), **caption: Any
    ) -> Estimate:
        """A quantity with a value for each draw, paired with the fit's other estimates."""
        return Estimate(
            values.reshape(self.layout),
            Caption(name, ess=self.provenance.ess, source=self.provenance.source, **caption),
            self.provenance.repeated + cautions,
        )


class FormulaPredictor(RegressionPredictor[ModelFrameT]):
    """For covariates given by a formula. A kind adds its parameters, its Life and its curve."""

    @property
    def categories(self) -> Mapping[str, Sequence[str]]:
        used = self.spec.formula.columns
        return {k: labels for k, labels in self.frame.design.categories.items() if k in used}

    def given(self, at: object, argument: str) -> dict[str, Any]:
        """Whichever conditions were stated, as numbers and profiles."""
        return coded(self.spec.stated(at, argument), self.frame.design.categories)

    @property
    def use(self) -> dict[str, Any]:
        return self.given(dict(self.spec.use), "use")

    def conditions(self, at: object) -> dict[str, Any]:
        levels = self.use | self.given(at, "at")
        require_all(levels, self.spec.needed)
        return {column: levels[column] for column in self.spec.columns if column in levels}

    def provenance_at(self, conditions: Conditions) -> Provenance:
        cautions = outside_the_data(self.frame, conditions, or_failures=True)
        return qualified(self.provenance, cautions)

    def rows_at(self, conditions: Conditions) -> Floats:
        """The rows of the design matrix that these conditions pass through."""
        covariates = visited(conditions)
        rows = self.frame.design.matrix(covariates, max(map(len, covariates.values()), default=1))
        if not np.isfinite(rows).all():
            name = self.frame.design.names[int(np.isfinite(rows).all(axis=0).argmin())]
            raise ModelError(f"{name} cannot be worked out at {self.frame.described(conditions)}.")
        return rows

    def linear_predictor(self, rows: Floats) -> Floats:
        """At rows of the design matrix, with any intercept: (draws, rows)."""
        if self.spec.has_intercept:
            return self.coefficients[:, :1] + self.coefficients[:, 1:] @ rows.T
        return self.coefficients @ rows.T
