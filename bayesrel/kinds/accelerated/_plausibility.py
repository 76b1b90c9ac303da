"""Units, signs and labels that are probably not what the user meant."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from bayesrel._messages import Caution, Text
from bayesrel.cells._headers import temperature_unit
from bayesrel.kinds.accelerated._model_frame import AcceleratedFrame
from bayesrel.kinds.accelerated._relations import RELATIONS, UNIT_ARGUMENT
from bayesrel.models._priors import Between
from bayesrel.observations._columns import labels_alike

_COLDEST_KELVIN, _MOST_EV = 200.0, 5.0


def implausible_inputs(frame: AcceleratedFrame) -> Iterator[Caution]:
    spec = frame.spec
    for column, relation in spec.stresses:
        thermal = RELATIONS[relation].thermal
        if thermal:
            yield from _of_unit(frame, column)
        prior_spec = spec.priors.get(column)
        middle = (
            (prior_spec.low + prior_spec.high) / 2
            if isinstance(prior_spec, Between)
            else prior_spec
        )
        partners = [b for pair in spec.interactions if column in pair for b in pair if b != column]
        stated = any(
            key in spec.priors for b in partners for key in (f"{column}:{b}", f"{b}:{column}")
        )
        if (
            prior_spec is not None
            and not stated
            and any(partner in spec.numeric for partner in partners)
        ):
            yield Caution(
                "implausible_input",
                f"With an interaction, your prior on {column!r} holds where the term of "
                f"{partners[0]!r} is 0, which may be far from both the test and the use.",
                "Unless you meant that, remove the prior or the interaction.",
                column,
            )
        elif isinstance(middle, float) and thermal and not 0 <= middle <= _MOST_EV:
            yield Caution(
                "implausible_input",
                f"Your prior puts the activation energy of {column!r} at {middle:g} eV, where real "
                "ones lie between 0 and about 2. One eV is 96.5 kJ/mol, or an Ea/k of 11,605 K.",
                subject=column,
            )
        elif isinstance(middle, float) and relation == "power" and middle > 0:
            yield Caution(
                "implausible_input",
                f"Your prior on {column!r} is positive, so by it more {column} lengthens life.",
                "For an inverse power law with exponent n, give -n.",
                column,
            )
    yield from labels_alike(frame.design.categories)
    yield from _of_rounding(frame)


def _of_rounding(frame: AcceleratedFrame) -> Iterator[Caution]:
    """The age of a failure says which part of a cycle caused it, unless it was rounded."""
    cycles = [
        p for named in frame.cells.profiles.values() for _, p in named if p._ending == "repeat"
    ]
    ages = np.unique(frame.rows.lower[frame.rows.exact & frame.cells.changing[frame.cell]])
    cycles = [profile for profile in cycles if len(ages) > 2 and profile._end < ages[-1]]
    if not cycles:
        return
    shortest = min(np.diff(np.unique(profile._times)).min() for profile in cycles)
    # Any grid that the ages lie on also divides the least difference between them.
    grids = np.diff(ages).min() / np.arange(1, 2001)
    grids = grids[grids > shortest / 50]
    turns = ages[:50, None] / grids
    fits = (np.abs(turns - np.round(turns)) < 1e-6).all(axis=0)
    if fits.any():
        yield Caution(
            "rounded_ages",
            f"The ages of the failures seem rounded to {grids[fits][0]:g}, and a stretch of the "
            f"cycle lasts only {shortest:g}. Rounding moves failures into the wrong part of the "
            "cycle, which can make every answer far off.",
            "Give each as an interval, with columns lower and upper.",
        )


def _of_unit(frame: AcceleratedFrame, column: str) -> Iterator[Caution]:
    unit, named = frame.spec.temperature_unit, temperature_unit(column)
    if named not in (None, unit):
        evidence = f"its name suggests {named}"
    elif unit == "K" and not named and frame.tested_stresses[column].max() < _COLDEST_KELVIN:
        evidence = (
            f"its highest level is then {frame.tested_stresses[column].max() - 273.15:.0f} °C"
        )
    else:
        return
    yield Caution(
        "implausible_input",
        Text(
            f"Column {column!r} was taken to be in {unit}, as ",
            UNIT_ARGUMENT,
            f" says, though {evidence}. If the unit is wrong, every answer is wrong.",
        ),
        subject=column,
    )
