"""What a maintenance policy is judged by, and the words for it."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from bayesrel import _display as show
from bayesrel._arguments import Floats
from bayesrel.decisions._search import OLDEST, Cost
from bayesrel.lives._estimate import Estimate
from bayesrel.lives._life import Life


@dataclass(frozen=True)
class Criterion:
    """A loss for each draw and interval, which users see as a cost, a return or an availability."""

    life: Life
    loss: Cost
    kind: str
    """The policy's name in a study file."""
    terms: str
    """The policy and its inputs as a sentence, with ``{money}`` after each sum."""
    noun: str = "cost"
    steps: int | None = None
    """The value is a total over this many transitions, not a rate."""
    act: str = "Replace at"
    acting: str = "replacing at that age"
    never: str = "Run to failure"
    never_acting: str = "running to failure"
    rough: Cost | None = None
    """A quicker loss that will do for searches and plots."""

    @property
    def is_money(self) -> bool:
        return self.noun in ("cost", "return")

    @property
    def maximised(self) -> bool:
        return self.noun in ("return", "availability")

    def value(self, loss: Floats) -> Floats:
        return (self.noun == "availability") - loss if self.maximised else loss

    def unit(self, currency: str | None = None) -> str:
        """Of the value, and of any difference in it."""
        if self.noun == "availability":
            return ""
        span = show.per(self.life._provenance.time_unit)
        span = f"over {show.counted(self.steps, 'transition')}" if self.steps else span
        return f"{currency} {span}" if currency and self.is_money else span

    def gain_unit(self, currency: str | None = None) -> str:
        noun = "" if self.is_money else "in availability" if self.maximised else self.noun
        return f"{noun} {self.unit(currency)}".strip()

    def amount(self, difference: float, currency: str | None = None) -> str:
        """A gain or loss as it stands in a sentence."""
        if math.isinf(difference):
            return "without limit"
        return f"{show.rough(difference)} {self.gain_unit(currency)}"

    def described(self, currency: str | None) -> str:
        return self.terms.replace("{money}", f" {currency}" if currency else "")

    def at(self, age: float) -> Floats:
        """Each draw's loss."""
        with np.errstate(all="ignore"):
            return self.loss(np.full((1, 1), age))[:, 0]

    def estimate(self, name: str, loss: Floats) -> Estimate:
        return self.life._estimate(name, self.value(loss), self.unit(), self.noun == "availability")


@np.errstate(all="ignore")
def cycle(life: Life, age: Floats) -> tuple[Floats, Floats]:
    """For a unit that is stopped at ``age``: the chance that it fails first, and its mean run."""
    failed = -np.expm1(life._log_sf(np.minimum(age, OLDEST)))
    return np.where(np.isinf(age), 1.0, failed), life._time_lived(age)


def money(value: float) -> str:
    """A sum for ``Criterion.terms``."""
    return f"{value:,.12g}{{money}}"
