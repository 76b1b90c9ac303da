"""The predictor of a regression: from draws of its coefficients to a Life under conditions."""

from __future__ import annotations

import copy
from abc import abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any, Generic, Self, TypeVar

import numpy as np

from bayesrel._arguments import Floats
from bayesrel._errors import ModelError, warn
from bayesrel.cells._sheet import Mask
from bayesrel.inference._nuts import Draws
from bayesrel.lives._estimate import Caption, Estimate
from bayesrel.lives._history import Conditions, Indices
from bayesrel.lives._life import Life
from bayesrel.lives._provenance import Provenance
from bayesrel.lives._unit_lives import UnitLives
from bayesrel.models._labelled import Labelled
from bayesrel.models._pointwise import Units
from bayesrel.models._predictor import Predictor
from bayesrel.models.regression._conditions import coded, require_all, visited
from bayesrel.models.regression._design import COEFFICIENTS, Covariates
from bayesrel.models.regression._extrapolation import outside_the_data, qualified
from bayesrel.models.regression._model_frame import FrameT, ModelFrame
from bayesrel.models.regression._unit_conditions import Levels, read_levels
from bayesrel.models.regression._unit_lives import OneCondition, unit_lives
from bayesrel.observations._columns import Columns
from bayesrel.observations._life_data import LifeData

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
    def stated(self, at: object) -> dict[str, Any]:
        """As `conditions`, but they may be incomplete."""

    @abstractmethod
    def terms(self, covariates: Covariates, size: int) -> tuple[Floats, Floats]:
        """The design matrix, (size, terms), and its coefficients, without any intercept."""

    @abstractmethod
    def observed(self, column: str) -> Floats:
        """The values of a covariate in the data."""

    @abstractmethod
    def provenance_at(self, conditions: Conditions) -> Provenance:
        """With the cautions that these conditions add, after the fit's own."""

    @abstractmethod
    def bare_life(self, conditions: Conditions, provenance: Provenance) -> Life:
        """The life distribution alone: it takes this provenance as it stands."""

    @abstractmethod
    def log_curve(self, ages: Floats, cells: Indices, density: bool) -> Floats:
        """The log reliability or log density at each age in its cell: (draws, ages).

        ``ages`` has shape (k,), or (draws, k) where each draw has its own.
        """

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

    def labelled(self) -> dict[str, Labelled]:
        variables = super().labelled()
        if names := self.coefficient_names:
            variables[COEFFICIENTS] = variables[COEFFICIENTS].along("coefficient", names)
        return variables

    def has_conditions(self, at: Any) -> bool:
        return bool(at is not None or self.spec.use or not self.spec.needed)

    def describe(self, at: Any) -> str:
        return self.frame.described(self.conditions(at))

    def life_under(self, conditions: Conditions) -> Life:
        """With the cautions that these conditions add. It raises none."""
        return self.bare_life(conditions, self.provenance_at(conditions))

    def life(self, at: object = None) -> Life:
        conditions = self.conditions(at)
        return self.asked(self.life_under(conditions), conditions)

    def asked(self, life: Life, conditions: Conditions) -> Life:
        """For the user: it raises its cautions, and knows which units it describes."""
        warn(self.added_cautions(life._provenance))
        life._conditioned = (OneCondition(self, conditions),)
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
        self.require_units()
        return Units.of_curve(self.data, self.frame.of_row, self.log_curve, self.size)

    # The units of a fleet.

    @property
    def covariates(self) -> list[str]:
        """The columns that a unit's Life can depend on."""
        return self.spec.columns

    @property
    def grouping(self) -> list[str]:
        """Those of them that act other than through the design matrix."""
        return []

    def labels_of(self, column: str) -> Sequence[str] | None:
        """None for a column of numbers."""
        return self.categories.get(column)

    def read_levels(self, reader: Columns, column: str) -> Levels | None:
        """None if the table does not have the column."""
        if column not in reader.sheet.cells:
            return None
        return read_levels(reader, column, self.labels_of(column))

    def negligible(self, column: str) -> float:
        """The difference in a covariate within which units count as alike."""
        return 0.0 if self.labels_of(column) else 0.01 * float(np.ptp(self.observed(column)))

    def shifted(self, offset: Floats) -> Self:
        """With a number for each draw added to the linear predictor, for `bare_life` alone."""
        other = copy.copy(self)
        other.coefficients = self.coefficients.copy()
        other.coefficients[:, 0] += offset
        return other

    def new_life(self, at: Any = None) -> Life | None:
        return self.life(at) if set(self.spec.needed) <= self.stated(at).keys() else None

    def any_life(self) -> Life:
        return self.bare_life(self.frame.typical, self.provenance)

    def unpredictable(self, data: LifeData) -> Mask:
        reader, rows = Columns(data, self.spec.needed, "covariate"), super().unpredictable(data)
        for column in self.spec.needed:
            if labels := self.labels_of(column):
                rows |= ~np.isin(reader.labels(column), labels)
        return rows

    def unit_lives(
        self, data: LifeData, rows: Mask, at: Any = None, as_new: bool = False
    ) -> UnitLives:
        return unit_lives(self, data, rows, self.stated(at), as_new)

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

    def stated(self, at: object) -> dict[str, Any]:
        return self.use | self.given(at, "at")

    @property
    def grouping(self) -> list[str]:
        return self.spec.grouping

    def labels_of(self, column: str) -> Sequence[str] | None:
        return self.frame.design.categories.get(column)

    def observed(self, column: str) -> Floats:
        return self.frame.cells[column]

    def terms(self, covariates: Covariates, size: int) -> tuple[Floats, Floats]:
        slopes = self.coefficients[:, 1:] if self.spec.has_intercept else self.coefficients
        return self.frame.design.matrix(covariates, size), slopes

    def conditions(self, at: object) -> dict[str, Any]:
        levels = self.stated(at)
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
