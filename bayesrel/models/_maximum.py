"""A maximum-likelihood estimate, with Wald intervals by the delta method."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from bayesrel import _display as show
from bayesrel._arguments import Floats, fraction, within
from bayesrel._errors import ModelError, choices, quietly, warn
from bayesrel._messages import Caution
from bayesrel.lives._defective import FRACTION
from bayesrel.lives._estimate import LEVEL, plain
from bayesrel.lives._labels import Summary
from bayesrel.lives._life import Life, require_life
from bayesrel.models._optimum import DELTA_STEP, Optimum
from bayesrel.models._prior_keys import is_b_life, percent_of


@dataclass(frozen=True, repr=False)
class MaximumLikelihood(show.Displayed):
    """A point estimate, from ``model.mle(data)``.

    Its standard errors and Wald (Fisher-matrix) bounds come from the observed information, by the
    delta method. With few failures they are too narrow; the credible intervals of ``model.fit``
    need no such approximation.

    Attributes
    ----------
    parameters : dict of float
        In the units of the data; fixed ones included.
    coefficients : dict of float
        Empty for a model without covariates.
    loglik : float
        On the time scale, in the units of the data, without combinatorial constants.
    """

    parameters: dict[str, float]
    coefficients: dict[str, float]
    loglik: float
    _predictor: Any = field(compare=False)
    _optimum: Optimum = field(compare=False)

    @classmethod
    def _of(cls, optimum: Optimum, step: Floats | float = 0.0) -> Self:
        predictor = optimum.predictor_at(optimum.point + step)
        return cls(*predictor.point_estimates(), float(optimum.loglik), predictor, optimum)

    def life(self) -> Life:
        """The Life at these parameters, taken as known.

        Returns
        -------
        Life
        """
        return self._life

    @property
    def standard_errors(self) -> dict[str, float]:
        """Of each coefficient and parameter; NaN if it is fixed or at the end of its range."""
        values = self._values
        errors = self._error(lambda best: np.array(list(best._values.values())))
        moved = errors > 1e-9 * np.abs(list(values.values()))
        return dict(zip(values, np.where(moved, errors, np.nan).tolist(), strict=True))

    def bounds(self, name: str, prob: float = LEVEL, **conditions: Any) -> tuple[float, float]:
        """Fisher-matrix confidence bounds, taken on the log of a positive quantity.

        Parameters
        ----------
        name : str
            A parameter, a coefficient, or a B-life such as "B10".
        prob : float, default 0.9
            For both ends together.
        **conditions
            For a B-life, the arguments of `life`.

        Returns
        -------
        low, high : float
        """
        if name in self._values and not conditions:
            if math.isnan(self.standard_errors[name]):
                raise ModelError(
                    f"{name} is fixed or at the end of its range, so it has no bounds."
                )
            # What follows the bracket is the user's label.
            base = name.partition("[")[0]
            if name in self.coefficients or base in ("mu", "threshold") or base.startswith("log_"):
                scale = "plain"
            else:
                scale = "odds" if base == FRACTION or base.startswith("weight_") else "log"
            return self._bounds(lambda best: best._values[name], prob, scale)
        if not is_b_life(name):
            raise ModelError(
                f"There are no bounds on {name!r} with these arguments. "
                f"{choices(name, [*self._values, 'B10'])}"
            )
        age = self._whole(conditions).percentile(percent_of(name)).median
        family = getattr(self._life, "_family", None)
        if math.isinf(age):
            raise ModelError(f"{name} does not exist at these parameters, so it has no bounds.")
        scale = "plain" if age <= 0 or (family and not family.log_time) else "log"
        return self._bounds(
            lambda best: best.life(**conditions).percentile(percent_of(name)).median, prob, scale
        )

    def reliability_bounds(
        self, t: ArrayLike, prob: float = LEVEL, **conditions: Any
    ) -> tuple[Summary, Summary]:
        """Fisher-matrix confidence bounds on reliability, taken on the log cumulative hazard.

        Parameters
        ----------
        t : float or array_like
        prob : float, default 0.9
            For both ends together.
        **conditions
            The arguments of `life`.

        Returns
        -------
        low, high : float or ndarray
        """
        self._whole(conditions).reliability(ages := within("t", t))

        def hazards(best: MaximumLikelihood) -> Floats:
            return best.life(**conditions).cumulative_hazard([ages, 1.01 * ages]).median

        ends, later = np.swapaxes(self._bounds(hazards, prob, "log"), 0, 1)
        if np.any(later < ends * (1 - 1e-6)):
            statement = "These bounds rise with age, so the approximation has broken down here."
            warn([Caution("poor_approximation", statement, "Use .fit.")])
        return plain(np.exp(-ends[1])), plain(np.exp(-ends[0]))

    @property
    def _values(self) -> dict[str, float]:
        return self.coefficients | self.parameters

    @cached_property
    def _life(self) -> Life:
        """One object, so that its answers are paired with each other."""
        return self._predictor.typical_life()

    @cached_property
    def _pairs(self) -> list[tuple[Self, Self]]:
        """The estimates a step to either side, along each axis."""
        optimum = self._optimum
        with quietly(), np.errstate(all="ignore"):
            return [(self._of(optimum, -h), self._of(optimum, h)) for h in optimum.steps()]

    def _whole(self, conditions: dict[str, Any]) -> Life:
        life = require_life(self.life(**conditions))
        if life._provenance.ends:
            raise ModelError(
                "The partial likelihood says nothing of the error of the baseline, so it gives no "
                "bounds on life. Use .fit, or another baseline."
            )
        return life

    @np.errstate(all="ignore")
    def _error(self, quantity: Callable[[MaximumLikelihood], Any]) -> Floats:
        with quietly():
            slopes = [
                (quantity(high) - quantity(low)) / (2 * DELTA_STEP) for low, high in self._pairs
            ]
            return np.sqrt(sum(np.square(slopes), np.zeros_like(quantity(self))))

    @np.errstate(all="ignore")
    def _bounds(
        self, quantity: Callable[[MaximumLikelihood], Any], prob: float, scale: str
    ) -> tuple[Any, Any]:
        scales: dict[str, Any] = {"log": (np.log, np.exp), "odds": (special.logit, special.expit)}
        there, back = scales.get(scale, (np.asarray, np.asarray))
        with quietly():
            middle = there(quantity(self))
        error = np.where(np.isinf(middle), 0, self._error(lambda best: there(quantity(best))))
        margin = special.ndtri((1 + fraction("prob", prob)) / 2) * error
        return plain(back(middle - margin)), plain(back(middle + margin))

    def _parts(self) -> list[str | show.Table]:
        try:
            errors = self.standard_errors
        except ModelError:
            errors = dict.fromkeys(self._values, math.nan)
        rows = [
            [name, show.number(value), "" if math.isnan(errors[name]) else show.rough(errors[name])]
            for name, value in self._values.items()
        ]
        return [
            f"Maximum likelihood, {self._life._name}: log-likelihood {self.loglik:.3f}",
            show.Table(["parameter", "value", "standard error"], rows),
            *show.caution_lines(self._life.cautions),
        ]
