"""A PhaseType's order and prior, checked."""

from __future__ import annotations

from dataclasses import dataclass

from bayesrel._arguments import whole
from bayesrel._errors import ModelError, choices
from bayesrel.models._prior_keys import (
    LIFE_KEYS,
    checked_prior,
    is_life_point,
    require_one_anchor,
    require_priors,
)
from bayesrel.models._priors import PriorSpec, WithPriors

MEAN = "mean"
MOST_PHASES = 12


@dataclass(frozen=True)
class Spec(WithPriors):
    """What a PhaseType is."""

    order: int
    prior_specs: tuple[tuple[str, PriorSpec], ...]

    @property
    def anchor(self) -> str | None:
        """The mean, B-life or reliability that the user put a prior on, if any."""
        return self.prior_specs[0][0] if self.prior_specs else None

    @property
    def elements(self) -> dict[str, tuple[str, int]]:
        """For each rate and weight, its vector and its place in that."""
        return {
            f"{name}_{k + 1}": (f"{name}s", k)
            for name in ("rate", "weight")
            for k in range(self.order)
        }


def checked_spec(order: object, priors: object) -> Spec:
    """Check the arguments of PhaseType."""
    phases = whole("order", order, 1)
    if phases > MOST_PHASES:
        raise ModelError(
            f"order can be at most {MOST_PHASES}, not {phases}: no data tell so many phases apart. "
            "For lives that vary little, use the gamma or Weibull family."
        )
    given = require_priors(priors)
    for key in given:
        if key != MEAN and not is_life_point(key):
            raise ModelError(
                f"A phase-type model takes no prior on {key!r}: its phases have no meaning of "
                f"their own. {choices(key, [MEAN, *LIFE_KEYS])} "
                "Any other B-life or age will do too."
            )
    require_one_anchor(given)
    return Spec(phases, tuple((k, checked_prior(k, v, signed=False)) for k, v in given.items()))
