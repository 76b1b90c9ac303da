"""A maximum-likelihood estimate, with the errors that its curvature implies."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from bayesrel import _display as show
from bayesrel._arguments import Floats, fraction, within
from bayesrel._errors import ModelError, choices, quietly, warn
from bayesrel.lives._defective import FRACTION
from bayesrel.lives._estimate import LEVEL, plain
from bayesrel.lives._life import Life
from bayesrel.models._prior_keys import is_b_life, percent_of

DELTA_STEP = 0.01
"""In standard errors: small enough for any quantity to be straight."""
_Point = TypeVar("_Point")
Pairs = Sequence[tuple[_Point, _Point]]


def delta_points(x: Floats, hessian: Floats, at: Callable[[Floats], _Point]) -> Pairs[_Point]:
    """Points on either side of the peak, along each axis of its normal approximation."""
    sizes, axes = np.linalg.eigh(hessian)
    if not (sizes > 1e-7).all():
        raise ModelError(
            "The likelihood is flat in some direction at its maximum, so there are no standard "
            "errors. Use .fit, or a smaller model."
        )
    return [(at(x - step), at(x + step)) for step in (DELTA_STEP * axes / np.sqrt(sizes)).T]


def in_turn(parts: Sequence[_Point], each: Sequence[Pairs[_Point]]) -> Pairs[list[_Point]]:
    """For a likelihood that is a product: one part moves at a time."""
    return [
        ([*parts[:j], low, *parts[j + 1 :]], [*parts[:j], high, *parts[j + 1 :]])
        for j, pairs in enumerate(each)
        for low, high in pairs
    ]


@dataclass(frozen=True, repr=False)
class MaximumLikelihood(show.Displayed):
    """A point estimate, from ``model.mle(data)``.

    Its errors and bounds come from the observed Fisher information. With few failures they are too
    narrow; the credible intervals of ``model.fit`` need no such approximation.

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
    _life: Life = field(compare=False)
    _delta_points: Callable[[], Pairs[Any]] = field(default=tuple, compare=False, kw_only=True)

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
    ) -> tuple[Any, Any]:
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
            warn(
                ["These bounds rise with age, so the approximation has broken down here. Use .fit."]
            )
        return plain(np.exp(-ends[1])), plain(np.exp(-ends[0]))

    @property
    def _values(self) -> dict[str, float]:
        return self.coefficients | self.parameters

    @cached_property
    def _pairs(self) -> Pairs[MaximumLikelihood]:
        with quietly():
            return self._delta_points()

    def _whole(self, conditions: dict[str, Any]) -> Life:
        life = self.life(**conditions)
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
        reach = special.ndtri((1 + fraction("prob", prob)) / 2) * error
        return plain(back(middle - reach)), plain(back(middle + reach))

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
