"""What a forecast or a cost says of the units that it counted."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

import numpy as np

from bayesrel import _display as show
from bayesrel._arguments import Floats
from bayesrel._errors import ModelError
from bayesrel._messages import Caution, Text, Wording
from bayesrel.cells._headers import same_unit
from bayesrel.decisions._field._cohorts import by_group, survivors
from bayesrel.lives._estimate import Bound, Caption, Estimate
from bayesrel.lives._life import Life
from bayesrel.observations._life_data import LifeData


def check_units(life: Life, data: LifeData) -> None:
    units = [
        unit for unit in (life._provenance.time_unit, data.time_unit) if unit and unit != "periods"
    ]
    if not same_unit(units):
        raise ModelError(
            f"The Life is in {units[0]!r} and the units in service are in {units[1]!r}. Convert "
            "the ages to one unit or, if they are in one already, give them one time_unit."
        )


def on_groups(life: Life, data: LifeData | None) -> Iterator[str]:
    if not (life._groups and data):
        return
    labels = by_group(life, data, survivors(data)).keys()
    if labels == {""}:
        yield f"The table has no column {life._groups.column!r}, so its units are one new group."
    else:
        new = len(labels - set(life._groups.labels))
        yield f"Each {life._groups.column} is given its own fitted life" + (
            f"; {new:,} not in the fit count as new groups." if new else "."
        )


def life_cautions(
    life: Life, data: LifeData | None, subject: str, ages: Iterable[float]
) -> tuple[Caution, ...]:
    """The cautions of an answer that rests on the curve up to these ages."""
    provenance, origin = life._provenance, life._origin
    cautions = provenance.beyond(subject, max(ages, default=0.0))
    if provenance.only_bounded:
        cautions += (
            Caution(
                "no_failures",
                f"{provenance.why_bounded}, so only the upper bounds here come from the data. "
                "Medians and expected values come from the default prior.",
            ),
        )
    if origin and data and origin.fit._groups and (group := origin.conditions.get("group")):
        labels = origin.fit._groups.labels_in(data)
        others = set() if labels is None else set(labels[survivors(data)]) - {group}
        if others:
            groups = show.counted(len(others), "other group")
            statement = f"Units of {groups} are given the Life of {group!r}."
            cautions += (
                Caution("other_groups", statement, "To give each its own, pass fit.life()."),
            )
    return cautions


def unrecorded(data: LifeData | None, warranty: float | None) -> tuple[Caution, ...]:
    """Returns that stop just where the warranty does were probably not recorded after it."""
    if not (data and warranty and data._calendar) or data._calendar.warranty:
        return ()
    rows = data._rows
    past = rows.count @ np.maximum(rows.last_seen - warranty, 0)
    expected = data.n_failures * past / (rows.count @ np.minimum(rows.last_seen, warranty) or 1)
    if expected <= 4 or (rows.failed & (rows.upper > warranty)).any():
        return ()
    argument = Wording(f"warranty={warranty:g}", command=f"--option warranty={warranty:g}")
    statement = (
        f"Many units have passed age {show.amount(warranty, data.time_unit)}, yet none has failed "
        "later."
    )
    remedy = (
        "If failures are recorded only under warranty, life comes out too long: read the data with "
    )
    return (Caution("unrecorded_failures", statement, Text(remedy, argument, ".")),)


def expectation(life: Life, name: str, values: Floats, cautions: tuple[str, ...]) -> Estimate:
    """Failures or their cost, by draw. A lower bound on life is an upper bound on these."""
    provenance = life._provenance
    bound: Bound | None = "upper" if provenance.only_bounded else None
    caption = Caption(name, bound=bound, ess=provenance.ess, source=provenance.source)
    return Estimate(values.reshape(life._layout), caption, provenance.repeated + cautions)
