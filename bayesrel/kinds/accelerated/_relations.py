"""How a stress enters the log of life."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from bayesrel._arguments import Floats
from bayesrel._messages import Argument, Text

KELVIN_PER_EV = 11604.518
TEMPERATURE_UNITS = {"C": (273.15, 1.0), "K": (0.0, 1.0), "F": (459.67, 5 / 9)}
"""What to add to a temperature, and then multiply it by, to get kelvin."""
ANY_UNIT = Text(Argument("temperature_unit", "C"), ", 'K' or 'F'")
UNIT_ARGUMENT = Argument("temperature_unit", bare=True)
CATEGORY = "category"


@dataclass(frozen=True)
class Relation:
    """A coefficient multiplies ``term`` of the stress, in kelvin if it is ``thermal``."""

    label: str
    term: Callable[[Floats], Floats]
    formula: str
    """The term as users read it; the braces take the column."""
    thermal: bool = False
    singular: bool = False
    """The term has no value at a stress of 0."""


def _per_energy(kelvin: Floats) -> Floats:
    return KELVIN_PER_EV / kelvin


RELATIONS = {
    "linear": Relation("linear", np.asarray, "{}"),
    "reciprocal": Relation("reciprocal", lambda x: 1 / x, "1 / {}", singular=True),
    "power": Relation("power law", np.log, "ln {}", singular=True),
    "arrhenius": Relation("Arrhenius", _per_energy, "1 / kT of {}", thermal=True),
    "eyring": Relation("Eyring", _per_energy, "1 / kT of {}; less ln T", thermal=True),
    CATEGORY: Relation("category", np.asarray, "{}"),
}


def kelvin(temperature: Floats, unit: str) -> Floats:
    shift, factor = TEMPERATURE_UNITS[unit]
    return (temperature + shift) * factor


def out_of_range(
    relation: str, values: Floats, unit: str | None, changing: bool = False
) -> tuple[np.ndarray, str]:
    """Which values the relation cannot take, and what it needs. A profile may rest at 0."""
    kind = RELATIONS[relation]
    if kind.thermal:
        zero = 0 - TEMPERATURE_UNITS[str(unit)][0]
        need = (
            f"The {kind.label} relation needs temperatures above absolute zero, which is {zero:g}"
        )
        return values <= zero, Text(need, " with ", Argument("temperature_unit", unit), ".")
    bad = (values < 0 if changing else values <= 0) & kind.singular
    return bad, f"The {kind.label} relation needs a stress above 0; 'linear' takes any."
