"""How data depart from a fit, in terms from which any kind of model can name one to try."""

from __future__ import annotations

from dataclasses import dataclass
from enum import Enum

from bayesrel._messages import Argument, Caution, Text


class Pattern(Enum):
    """Of the failures by age, against the model. Each value says it in words."""

    LEVELS_OFF = "Failures level off, as if only some units can fail."
    HUMP = "Fewer fail at the youngest and oldest ages than it allows, and more in between."
    BATHTUB = "More fail at the youngest and oldest ages than it allows, and fewer in between."
    IRREGULAR = ""


@dataclass(frozen=True)
class Outlier:
    """A group of a hierarchical model that the spread of the others does not account for."""

    column: str
    label: str
    p_value: float
    """Two-sided, and multiplied by the number of groups."""
    worse: bool
    shrunk: bool
    """The fit puts it much nearer the others than its own data do."""
    remedy: str
    """For a fit that shrinks it."""

    @property
    def statement(self) -> str:
        odds = f"p = {self.p_value:.1g}" if self.p_value > 1e-6 else "p under 1e-06"
        return (
            f"In {self.column!r}, {self.label!r} fails far {'more' if self.worse else 'less'} than "
            f"the spread of the other groups accounts for ({odds}, allowing for their number)."
        )

    @property
    def described(self) -> str:
        """With what the fit makes of it."""
        if self.shrunk:
            return f"{self.statement} The fit draws it towards them, so its figures are off."
        return f"{self.statement} The fit gives it its own level."

    @property
    def caution(self) -> Caution:
        """On a fit that shrinks it."""
        return Caution("outlying_group", self.described, self.remedy, self.label)


def other_family(pattern: Pattern, family: str) -> str | None:
    """The Weibull or the lognormal, if its hazard bends from this family's as the data's does."""
    humped = family in ("lognormal", "loglogistic")
    if family == "exponential" or (pattern is Pattern.BATHTUB and (humped or family == "gamma")):
        return "weibull"
    return "lognormal" if pattern in (Pattern.HUMP, Pattern.LEVELS_OFF) and not humped else None


def trying(name: str, value: object) -> Text:
    """The remedy that is one argument of the model."""
    return Text("Try ", Argument(name, value), ".")
