"""A Life's provenance: what it rests on, so that its answers can caution on extrapolation."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np

from bayesrel import _display as show
from bayesrel._arguments import Floats
from bayesrel._errors import ModelError
from bayesrel._messages import Argument, Caution, Text
from bayesrel.lives._sources import Joint, Source

FAR = 2.0
"""An age counts as far beyond the data from this multiple of the oldest unit's."""

NOTHING_FAILED = "Nothing has failed"
_SPLINE = Argument("baseline", "spline")
WHOLE_LIFE = Text("The default ", _SPLINE, " gives a whole life.")


def _only_bounded(why: str) -> Caution:
    return Caution(
        "no_failures",
        f"{why}, so the data give only a lower bound on life.",
        "Medians and the other end of each interval come from the default prior: do not use them.",
    )


ONLY_BOUNDED = _only_bounded(NOTHING_FAILED)


@dataclass(frozen=True)
class Provenance:
    """The facts about a fit that travel with its Life."""

    time_unit: str | None = None
    oldest: float = math.inf
    cautions: tuple[str, ...] = ()
    only_bounded: bool = False
    """Nothing failed, and no prior of the user's says how long units live."""
    ess: float | None = None
    repeated: tuple[str, ...] = ()
    """Those of the cautions that every answer repeats."""
    converted: bool = False
    """The data were taken at other stresses, and ``oldest`` is the equivalent age at these."""
    why_bounded: str = NOTHING_FAILED
    prior_dominated: bool = False
    """The default prior sets the lower bounds too, so no decision should be offered."""
    far_factor: float = FAR
    """The multiple of the oldest unit's age from which an answer is cautioned."""
    ends: bool = False
    """The curve stops at the oldest unit, so a question beyond it is refused."""
    first_step: float = 0.0
    """The age up to which the hazard is taken as constant, if the model has steps."""
    earliest: float = 0.0
    """The age from which that constant rests on the data."""
    defective: bool = False
    """Some units never fail, so an infinite answer means that there is none."""
    source: Source | Joint | None = field(default=None, compare=False)
    """Whose draws these are. A Life that is given none is independent of all others."""

    @property
    def two_sided(self) -> bool:
        """Whether medians and both ends of intervals come from the data."""
        return not (self.only_bounded or self.prior_dominated)

    @property
    def bounded_caution(self) -> tuple[Caution, ...]:
        return (_only_bounded(self.why_bounded),) if self.only_bounded else ()

    def age(self, value: float) -> str:
        """An age, roughly, with its unit."""
        return show.with_unit(show.rough(value), self.time_unit)

    @property
    def oldest_age(self) -> str:
        if self.converted:
            return f"the equivalent of about {self.age(self.oldest)}"
        return show.with_unit(show.number(self.oldest), self.time_unit)

    def is_far(self, age: float) -> bool:
        return age > self.far_factor * self.oldest * (1 + 1e-12)

    def too_early(self, age: float) -> bool:
        return 0 < age < self.earliest

    def early(self, age: float) -> tuple[Caution, ...]:
        """The caution, if any, for an answer that concerns an age as young as this."""
        if not self.too_early(age):
            return ()
        statement = (
            f"An age of {self.age(age)} lies early in the first piece of the baseline, which takes "
            f"the hazard as constant up to {self.age(self.first_step)}. If it rises or falls, the "
            "answer is far off."
        )
        return (Caution("coarse_baseline", statement, Text("Use ", _SPLINE, " for early life.")),)

    def never(self, subject: str, values: Floats) -> tuple[Caution, ...]:
        """The caution, if any, for draws of an answer that does not exist if some never fail."""
        share = float(np.isinf(values).mean(axis=0).max(initial=0))
        if not (self.defective and share):
            return ()
        if share == 1:
            statement = (
                f"{subject} does not exist, and is given as infinite: some units never fail."
            )
        else:
            statement = (
                f"{subject} may not exist, since too few units may ever fail. The probability of "
                f"that is {show.chance(share)}, and those draws are infinite."
            )
        return (Caution("some_never_fail", statement),)

    def beyond(self, subject: str, age: float) -> tuple[Caution, ...]:
        """The caution, if any, for an answer that concerns this age."""
        if not self.is_far(age) or (self.defective and math.isinf(age)):
            return ()
        if self.ends:
            raise ModelError(
                f"{subject} lies beyond the ages that the data cover (the oldest unit is "
                f"{self.oldest_age}), and the Cox baseline does not extrapolate.",
                WHOLE_LIFE,
            )
        where = f"at {self.age(age)}, " if math.isfinite(age) else ""
        where += "far " if age > FAR * self.oldest else ""
        return (
            Caution(
                "extrapolation",
                f"{subject} is an extrapolation: it lies {where}beyond the oldest unit in the "
                f"data ({self.oldest_age}), so it rests on the chosen distribution and any prior, "
                "not on observed lives.",
            ),
        )
