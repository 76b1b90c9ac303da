"""A table of lives whose ages are durations, to one whose ages are numbers."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress

from bayesrel._errors import DataError
from bayesrel.cells import _headers
from bayesrel.cells._durations import holds_durations, in_one_unit, roughly_in_hours
from bayesrel.cells._sheet import Sheet
from bayesrel.io._layouts import LISTS, side_by_side
from bayesrel.io._roles import Column, RoleFinder, assign

_AGES = ("time", "lower", "upper", "entry", "cutoff")


def with_numeric_ages(
    sheet: Sheet, asked: Mapping[str, Column], time_unit: str | None
) -> tuple[Sheet, str | None]:
    """The sheet, and the unit of its ages if durations or the user have settled it."""
    timed = {str(header) for header, cells in sheet.cells.items() if holds_durations(cells)}
    if not timed:
        return sheet, time_unit
    named = [asked[role] for role in (*_AGES, *LISTS)]
    # Durations are no rivals to numbers that are named as ages: those often come from them.
    with suppress(DataError):
        ages = _age_columns(sheet, asked)
        evident = asked["time"] or len(ages) > 1 or _headers.names_time(ages[0]) or ages[0] in named
        if evident and timed.isdisjoint(ages):
            return sheet, time_unit
    return in_one_unit(sheet, _age_columns(roughly_in_hours(sheet, timed), asked), time_unit, named)


def _age_columns(sheet: Sheet, asked: Mapping[str, Column]) -> list[str]:
    if lists := side_by_side(sheet, asked):
        named = (asked[role] for role in ("entry", "cutoff"))
        return [*lists.values(), *(name for name in named if name and name in sheet.cells)]
    roles = assign(RoleFinder(sheet, {role: asked[role] for role in asked if role not in LISTS}))
    return [roles[role] for role in _AGES if role in roles]
