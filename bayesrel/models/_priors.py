"""Priors, as users state them."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from types import MappingProxyType
from typing import Any, cast

import numpy as np

from bayesrel import _display as show
from bayesrel._arguments import Floats, finite
from bayesrel._errors import ModelError


@dataclass(frozen=True)
class Between:
    """A prior that is 99% sure of a range.

    It is lognormal for a positive quantity (a shape, a scale, a B-life), normal for one that can
    have either sign (``mu``, a coefficient) and logit-normal for a fraction. Half a percent lies
    on each side, so the data can overrule it.

    Parameters
    ----------
    low, high : float
        The ends of the range, in the units of the data.

    Examples
    --------
    >>> priors = {"shape": Between(1.5, 3), "B10": Between(800, 60000)}
    """

    low: float
    high: float

    def __post_init__(self) -> None:
        for end in ("low", "high"):
            object.__setattr__(self, end, finite(f"Between's {end}", getattr(self, end)))
        if self.low >= self.high:
            raise ModelError(
                f"{self} needs its low end below its high end. To fix a parameter, give a number."
            )

    def __repr__(self) -> str:
        return f"Between({self.low:.12g}, {self.high:.12g})"

    def _to_plain(self) -> dict[str, Any]:
        return {"between": [self.low, self.high]}


@dataclass(frozen=True, init=False)
class Prior:
    """A prior given as any continuous PyMC distribution.

    On a positive quantity, whatever it puts below zero is cut off.

    Parameters
    ----------
    distribution : str
        PyMC's name for it, such as "Gamma".
    **parameters : float
        Its parameters, under PyMC's names and in the units of the data.

    Examples
    --------
    >>> priors = {"shape": Prior("Gamma", alpha=9, beta=3)}
    """

    distribution: str
    _parameters: tuple[tuple[str, float], ...]

    def __init__(self, distribution: str, /, **parameters: float) -> None:
        if not isinstance(distribution, str):
            raise ModelError(
                f"Prior takes a distribution's name, like 'Gamma', not {distribution!r}."
            )
        checked = {k: finite(f"{k} of the {distribution} prior", v) for k, v in parameters.items()}
        object.__setattr__(self, "distribution", distribution)
        object.__setattr__(self, "_parameters", tuple(sorted(checked.items())))

    @property
    def parameters(self) -> Mapping[str, float]:
        """The distribution's parameters."""
        return MappingProxyType(dict(self._parameters))

    def __repr__(self) -> str:
        arguments = [repr(self.distribution), *(f"{k}={v:.12g}" for k, v in self._parameters)]
        return f"Prior({', '.join(arguments)})"

    def _to_plain(self) -> dict[str, Any]:
        return {"distribution": self.distribution, **self.parameters}


PriorSpec = Between | Prior | float


class WithPriors:
    """A specification that holds its priors as pairs, so that it can be hashed."""

    prior_specs: tuple[tuple[str, PriorSpec], ...]

    @property
    def priors(self) -> dict[str, PriorSpec]:
        return dict(self.prior_specs)

    @property
    def fixed(self) -> dict[str, float]:
        return {
            name: prior_spec
            for name, prior_spec in self.prior_specs
            if isinstance(prior_spec, float)
        }


def in_words(prior_spec: PriorSpec) -> str:
    """A prior as a report states it."""
    if isinstance(prior_spec, Between):
        return (
            f"between {show.number(prior_spec.low)} and {show.number(prior_spec.high)} (99% sure)"
        )
    if isinstance(prior_spec, Prior):
        arguments = ", ".join(f"{k} = {v:g}" for k, v in prior_spec.parameters.items())
        return f"{prior_spec.distribution}({arguments})"
    return f"fixed at {show.number(prior_spec)}"


def vague(typical: Floats) -> str:
    """A default prior, given by values that are equally likely under it, as a report states it."""
    low, high = (show.rough(float(end)) for end in np.quantile(typical, [0.005, 0.995]))
    return f"default: between {low} and {high} (99% sure)"


def from_plain(name: str, plain: Any) -> PriorSpec:
    """A prior from the form that saved fits and study files give it."""
    match plain:
        case {"between": [low, high], **rest} if not rest:
            return Between(low, high)
        case {"distribution": str(distribution), **parameters}:
            return Prior(distribution, **cast("dict[str, float]", parameters))
        case int() | float():
            return finite(f"The value of {name}", plain)
    raise ModelError(
        f"The prior of {name} is {plain!r}. Write a number, {{ between = [low, high] }} or "
        '{ distribution = "Gamma", alpha = 9, beta = 3 }; put a key such as "B0.1" in quotes.'
    )


def all_from_plain(plain: Mapping[str, Any]) -> dict[str, PriorSpec]:
    return {name: from_plain(name, value) for name, value in plain.items()}
