"""Priors resolved into PyMC distributions on a range, with their numbers kept apart as inputs."""

from __future__ import annotations

import functools
import inspect
import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
from scipy import special

from bayesrel._arguments import Floats
from bayesrel._errors import ModelError
from bayesrel.inference._forward import drawn_as
from bayesrel.inference._imports import import_pymc
from bayesrel.inference._pytensor import new_model
from bayesrel.lives._maths import Tensor
from bayesrel.models._prior_keys import is_reliability, variable_of
from bayesrel.models._priors import Between, Prior

Z99 = float(special.ndtri(0.995))
_LEVELS = (np.arange(2000) + 0.5) / 2000


@dataclass(frozen=True)
class Variable:
    """The part of a prior that shapes the graph. No distribution means a fixed value."""

    name: str
    distribution: str | None = None
    arguments: tuple[str, ...] = ()
    ends: Literal["none", "zero", "one", "both"] = "none"

    def _input(self, inputs: Mapping[str, Tensor], argument: str) -> Tensor:
        return inputs[f"{self.name}_{argument}"]

    def declare(self, inputs: Mapping[str, Tensor]) -> Tensor:
        """Add it to the PyMC model in context."""
        pm = import_pymc()
        if self.distribution is None:
            return pm.Deterministic(self.name, self._input(inputs, "value"))
        if self.ends == "both":
            # PyMC takes a variable's bounds from its own distribution, and these may be narrower.
            low, high = self._input(inputs, "low_end"), self._input(inputs, "high_end")
            value = pm.Uniform(self.name, low, high)
            if self.distribution != "Uniform":
                pm.Potential(f"{self.name}_prior", self.log_density(inputs, value))
                drawn_as(value, lambda: self.draw(inputs), self.distribution)
            return value
        kind, arguments = getattr(pm, self.distribution), self._arguments(inputs)
        if self.ends != "zero":
            return kind(self.name, **arguments)
        value = kind(self.name, **arguments, default_transform=pm.distributions.transforms.log)
        if not issubclass(kind, pm.distributions.continuous.PositiveContinuous):
            drawn_as(value, lambda: self.draw(inputs), self.distribution)
        return value

    def draw(self, inputs: Mapping[str, Tensor]) -> Tensor:
        """A draw from the prior, for `drawn_as`: NaN if it is out of range."""
        pm = import_pymc()
        if self.distribution is None:
            return self._input(inputs, "value")
        value = getattr(pm, self.distribution).dist(**self._arguments(inputs))
        if self.ends == "both":
            low, high = self._input(inputs, "low_end"), self._input(inputs, "high_end")
            return pm.math.switch((low < value) & (value < high), value, np.nan)
        return pm.math.switch(value > 0, value, np.nan) if self.ends == "zero" else value

    def log_density(self, inputs: Mapping[str, Tensor], value: Tensor) -> Tensor:
        """The prior's log density, for the model to add as a potential."""
        pm, blank = import_pymc(), value.type()
        from pytensor.graph.replace import graph_replace

        # Where PyMC derives a density, it would copy the variables that the value depends on.
        density = pm.logp(
            getattr(pm, str(self.distribution)).dist(**self._arguments(inputs)), blank
        )
        return graph_replace(density, {blank: value})

    def _arguments(self, inputs: Mapping[str, Tensor]) -> dict[str, Tensor]:
        return {name: self._input(inputs, name) for name in self.arguments}


@dataclass(frozen=True)
class Density:
    """A prior on one quantity, cut to (low, high)."""

    name: str
    distribution: str
    parameters: Mapping[str, float]
    typical: Floats
    """Sorted values that are equally likely under the prior."""
    low: float = -math.inf
    high: float = math.inf

    @property
    def variable(self) -> Variable:
        low, high = math.isfinite(self.low), math.isfinite(self.high)
        ends: Any = ("none", "zero" if self.low == 0 else "one", "both")[low + high]
        return Variable(variable_of(self.name), self.distribution, tuple(self.parameters), ends)

    @property
    def inputs(self) -> dict[str, float]:
        ends = {"low_end": self.low, "high_end": self.high} if self.variable.ends == "both" else {}
        name = variable_of(self.name)
        return {f"{name}_{k}": v for k, v in (dict(self.parameters) | ends).items()}

    @property
    def has_hard_ends(self) -> bool:
        """Whether it rules out values that the quantity could have."""
        if is_reliability(self.name):
            return (self.low, self.high) != (0, 1)
        return self.variable.ends not in ("none", "zero")

    def quantile(self, prob: float) -> float:
        return float(np.quantile(self.typical, prob))

    def likely(self, guess: float) -> float:
        """The guess, moved into the prior's central 90%."""
        return min(max(guess, self.quantile(0.05)), self.quantile(0.95))

    def cut(self, low: float, high: float) -> Density:
        """The same prior on a range that may be narrower."""
        low, high = max(low, self.low), min(high, self.high)
        inside = self.typical[(self.typical > low) & (self.typical < high)]
        if not len(inside):
            raise ModelError(
                f"The prior of {self.name} lies almost wholly outside its possible range, "
                f"{low:g} to {high:g}. Check its numbers and their unit."
            )
        return replace(self, typical=inside, low=low, high=high)

    def unconstrained(self, value: Any) -> Any:
        """Where the sampler sees a value: what ``Variable.declare``'s transform makes of it."""
        above = np.log(value - self.low) if math.isfinite(self.low) else None
        below = np.log(self.high - value) if math.isfinite(self.high) else None
        if above is None:
            return value if below is None else below
        return above if below is None else above - below

    def start(self, guess: float | None = None) -> tuple[float, float]:
        """Centre and half-width of starting values: near the guess, but where the prior is."""
        low, middle, high = (self.quantile(prob) for prob in (0.05, 0.5, 0.95))
        width = abs(self.unconstrained(high) - self.unconstrained(low)) / 6
        centre = middle if guess is None else self.likely(guess)
        return self.unconstrained(centre), width if self.variable.ends == "none" else min(
            width, 0.5
        )


def normal(name: str, mean: float, sd: float) -> Density:
    return Density(name, "Normal", {"mu": mean, "sigma": sd}, mean + sd * special.ndtri(_LEVELS))


def logistic(name: str, mean: float, scale: float) -> Density:
    typical = mean + scale * special.logit(_LEVELS)
    return Density(name, "Logistic", {"mu": mean, "s": scale}, typical)


def lognormal(name: str, mean: float, sd: float) -> Density:
    on_logs = normal(name, mean, sd)
    return replace(on_logs, distribution="LogNormal", typical=np.exp(on_logs.typical), low=0.0)


def logit_normal(name: str, mean: float, sd: float) -> Density:
    odds = normal(name, mean, sd)
    typical = special.expit(odds.typical)
    return replace(odds, distribution="LogitNormal", typical=typical, low=0.0, high=1.0)


def of_fraction(name: str, prior_spec: Between | Prior) -> Density:
    """The density that a user's prior on a fraction stands for."""
    if isinstance(prior_spec, Prior):
        return _on_a_line(name, prior_spec, positive=True).cut(0.0, 1.0)
    low, high = special.logit([prior_spec.low, prior_spec.high])
    return logit_normal(name, (low + high) / 2, (high - low) / (2 * Z99))


def uniform(name: str, high: float) -> Density:
    return Density(name, "Uniform", {"lower": 0.0, "upper": high}, high * _LEVELS, 0.0, high)


def resolve(name: str, prior_spec: Between | Prior, positive: bool) -> Density:
    """The density that a user's prior stands for."""
    return (
        of_fraction(name, prior_spec)
        if is_reliability(name)
        else _on_a_line(name, prior_spec, positive)
    )


def _on_a_line(name: str, prior_spec: Between | Prior, positive: bool) -> Density:
    if isinstance(prior_spec, Prior):
        typical, low, high = _explore(name, prior_spec)
        density = Density(name, prior_spec.distribution, prior_spec.parameters, typical, low, high)
        return density.cut(0.0, math.inf) if positive else density
    low, high = map(math.log if positive else float, (prior_spec.low, prior_spec.high))
    return (lognormal if positive else normal)(name, (low + high) / 2, (high - low) / (2 * Z99))


@functools.lru_cache(maxsize=256)
def _explore(name: str, prior: Prior) -> tuple[Floats, float, float]:
    """Check a named prior, and find its typical values and the ends of its support."""
    pm = import_pymc()
    kind: Any = getattr(pm, prior.distribution, None)
    if pm.Continuous not in getattr(kind, "__mro__", ()):
        raise ModelError(
            f"The prior of {name} names {prior.distribution!r}, which is not a continuous PyMC "
            "distribution. Names are spelt as in PyMC: 'Gamma', 'LogNormal', 'Uniform'."
        )
    signature = inspect.signature(kind.dist).parameters.values()
    takes = [p.name for p in signature if p.kind not in (p.VAR_KEYWORD, p.VAR_POSITIONAL)]
    problem = (
        f"The prior of {name}, {prior}, cannot be used. It takes {', '.join(takes) or 'nothing'}"
    )
    if not set(prior.parameters) <= set(takes):
        raise ModelError(f"{problem}.")
    try:
        with new_model(), np.errstate(all="ignore"):
            values = {key: np.float64(value) for key, value in prior.parameters.items()}
            single = kind.dist(**values)
            many = kind.dist(**values, size=2 * len(_LEVELS))
            typical = np.sort(pm.draw(many, random_seed=0, mode="FAST_COMPILE"))
            # Evaluating the density is what checks the parameters.
            if not np.isfinite(pm.logp(single, np.median(typical)).eval(mode="FAST_COMPILE")):
                raise ValueError("it has no density")
            return typical, *_support(single)
    except Exception as error:
        # PyMC refuses bad parameters with many kinds of exception.
        raise ModelError(f"{problem}; PyMC says: {str(error).splitlines()[0]}") from error


def _support(rv: Any) -> tuple[float, float]:
    with new_model() as model:
        model.register_rv(rv, "prior")
    transform = model.rvs_to_transforms[rv]
    if transform is None:
        return -math.inf, math.inf
    ends = [transform.backward(np.float64(end), *rv.owner.inputs) for end in (-1e300, 1e300)]
    low, high = sorted(float(end.eval(mode="FAST_COMPILE")) for end in ends)
    return (-math.inf if low <= -1e300 else low), (math.inf if high >= 1e300 else high)


def like_normal(values: Floats) -> tuple[float, float]:
    """The mean and sd of a normal with the middle and spread of these values."""
    low, middle, high = np.quantile(values, [0.1587, 0.5, 0.8413])
    return float(middle), float(high - low) / 2
