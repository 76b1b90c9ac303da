"""Input plausibility: terms that are possible, but more likely given the wrong way round."""

from __future__ import annotations

from bayesrel import _display as show
from bayesrel._messages import Argument, Caution, Text

_SHARES = {
    "max_fraction": (True, "is the share that may fail"),
    "floor": (False, "is the share that must survive"),
    "confidence": (False, "is the probability that the terms are met"),
}
"""Whether each is usually below a half, and what it means."""


def complemented(**terms: float) -> tuple[Caution, ...]:
    """For a share on the unusual side of a half."""
    return tuple(
        Caution(
            "implausible_input",
            Text(
                Argument(name, bare=True),
                f" {_SHARES[name][1]}, and is set to {show.percent(value)}.",
            ),
            f"If you meant {show.percent(1 - value)}, write {1 - value:.10g}.",
            subject=name,
        )
        for name, value in terms.items()
        if (value > 0.5 if _SHARES[name][0] else value < 0.5)
    )


def swapped(preventive: float, failure: float, verb: str) -> tuple[Caution, ...]:
    """For planned work that is worse than a failure."""
    if preventive <= failure:
        return ()
    return (
        Caution(
            "implausible_input",
            f"Planned work {verb} more than a failure ({show.number(preventive)} against "
            f"{show.number(failure)}), so it cannot pay.",
            "Check that the two are not swapped, and that the failure's figure includes the "
            "replacement.",
        ),
    )
