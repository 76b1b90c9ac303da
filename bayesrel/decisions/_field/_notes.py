"""What a forecast or a cost says of the units that it counted."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np

from bayesrel import _display as show
from bayesrel._arguments import Floats
from bayesrel._errors import ModelError
from bayesrel._messages import Caution, Text, Wording
from bayesrel.cells._headers import same_unit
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


def standing_for(life: Life, lives: Sequence[Life]) -> Life:
    """The Life whose provenance a total has: one of its units', if the data only bound them all."""
    one_sided = bool(lives) and not any(each._provenance.two_sided for each in lives)
    return lives[0] if one_sided and life._provenance.two_sided else life


def life_cautions(
    life: Life, subject: str, ages: Iterable[tuple[Life, float]]
) -> tuple[Caution, ...]:
    """The cautions of an answer that rests on these lives, each up to an age."""
    reached = [(each._provenance, age) for each, age in ages] or [(life._provenance, 0.0)]
    furthest, age = max(reached, key=lambda pair: pair[1] / pair[0].oldest)
    cautions = furthest.beyond(subject, age)
    if life._provenance.only_bounded:
        cautions += (
            Caution(
                "no_failures",
                f"{life._provenance.why_bounded}, so only the upper bounds here come from the "
                "data. Medians and expected values come from the default prior.",
            ),
        )
    return cautions


def net_of_other_modes(life: Life, remedy: str) -> tuple[Caution, ...]:
    """The caution, if any, that a Life leaves out modes which compete with it."""
    origin = life._origin
    if not (life._whole or (origin and origin.fit.data._reading.only_mode)):
        return ()
    statement = (
        "This Life is that of a mode on its own, so the figure is what would happen if no unit "
        "failed in another way. With the other modes competing, fewer fail by this one."
    )
    return (Caution("competing_modes", statement, remedy),)


def recurrent(data: LifeData | None) -> tuple[Caution, ...]:
    """The caution, if any, that units which are repaired are forecast as failing only once."""
    if not (data and data._rows.failed[data._successive_spells[0]].any()):
        return ()
    statement = (
        "In this table units carry on after a failure, so they can fail again and again. The "
        "forecast counts at most one more failure of each, and none of a unit whose last row is a "
        "failure, so it may be far too low."
    )
    remedy = (
        "End each unit's rows with a suspension. For all failures up to some age, use "
        "br.warranty_cost with policy='minimal_repair' and a claim_cost of 1."
    )
    return (Caution("recurrent_failures", statement, remedy),)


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
