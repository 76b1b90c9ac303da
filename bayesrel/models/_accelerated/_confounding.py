"""Whether the plan of a test lets its stresses be told apart."""

from __future__ import annotations

from collections.abc import Collection, Iterator

import numpy as np

from bayesrel._arguments import Floats
from bayesrel._display import listed
from bayesrel._errors import ModelError
from bayesrel.models._accelerated._bench import Bench
from bayesrel.models._directions import unreached

_INFLATED = 100
"""A coefficient's variance is this many times what a balanced plan would give."""


def check_plan(bench: Bench, known: Collection[str], mend: str) -> None:
    """Refuse what the data cannot estimate, apart from the ``known`` coefficients or form."""
    terms, frame = bench.design.terms, bench.frame
    for column, labels in bench.design.categories.items():
        if len(labels) == 1:
            raise ModelError(
                f"The stress {column!r} is constant: every unit has the label {labels[0]!r}, so "
                "the data cannot show its effect. Remove it from the stresses."
            )
    for term, constant in zip(bench.design.mains, frame.constant, strict=True):
        if constant and term.name not in known:
            unreached_step = (
                "No unit reached a change in its profile: check that the ages of both are in one "
                "unit. Otherwise remove"
            )
            advice = unreached_step if term.name in dict(bench.spec.profiles) else "Remove"
            raise ModelError(
                f"The stress {term.name!r} is constant: every unit was at "
                f"{bench.met[term.columns[0]][0]:g}, so the data cannot show its effect. {advice} "
                f"it from the stresses, or {mend}."
            )
    unknown = [j for j, term in enumerate(terms) if not j or term.name not in known]
    names = [terms[j].name for j in unknown]
    if tied := _tied(frame.matrix(bench.met)[:, unknown], names):
        raise ModelError(
            f"The stresses {listed(tied)} are confounded: in this test each follows from the "
            f"rest, so their effects cannot be told apart. Remove one, or {mend}."
        )
    if not bench.changing:
        return
    slopes, form = _exposure_slopes(bench), bench.spec.family.form_name
    if form and form not in known:
        unknown, names = [*unknown, -1], [*names, form]
    if tied := _tied(slopes[:, unknown], names):
        raise ModelError(
            f"Under these profiles {listed(tied)} are confounded: a change in one looks the same "
            "as a change in another, as when all units follow one ramp from 0. Test under a "
            f"second profile, or {mend}."
        )


def _tied(matrix: Floats, names: list[str]) -> list[str]:
    """The names, after the first, of the columns that are a combination of others."""
    gaps = unreached(matrix / np.maximum(np.abs(matrix).max(axis=0), 1e-3))
    return [repr(name) for name, row in zip(names[1:], gaps[1:], strict=True) if row @ row > 1e-8]


def _exposure_slopes(bench: Bench) -> Floats:
    """At ages across each cell: how the score moves with each effect, and with the slope."""
    ages = [
        np.append(history.corners[1:], bench.oldest[cell] * np.sqrt(np.arange(1, 9) / 8.5))
        for cell, history in bench.histories.items()
    ]
    cells = np.repeat(list(bench.histories), [len(a) for a in ages])
    exposure = bench.exposure(np.concatenate(ages), cells)
    terms = bench.frame.matrix(exposure.stresses)
    # Any effects will do, provided that nothing cancels by chance and that rest does no damage.
    singular = [bool(set(t.columns) & set(bench.spec.singular)) for t in bench.design.terms]
    powers = [
        bench.spec.relations[t.columns[0]] == "power" if t.columns else 0
        for t in bench.design.terms
    ]
    effects = np.sqrt(np.arange(2, 2 + terms.shape[1])) * np.where(powers, -1.0, 1.0)
    effects = np.where(singular, effects, effects / 3)
    gains = exposure.durations / bench.reference * np.exp(np.clip(-terms @ effects, -300, 300))
    total = exposure.total(gains)
    sums = np.column_stack([exposure.total(gains * term) for term in terms.T])[total > 0]
    return np.column_stack([sums / total[total > 0, None], np.log(total[total > 0])])


def nearly_confounded(bench: Bench, known: Collection[str]) -> Iterator[str]:
    mains = [(j, t.name) for j, t in enumerate(bench.design.mains, 1) if t.name not in known]
    numeric = [name for _, name in mains if name in bench.spec.numeric]
    if len(mains) < 2 or not numeric:
        return
    terms = bench.frame.matrix(bench.met)[:, [j for j, _ in mains]]
    inflation = np.diag(np.linalg.pinv(np.corrcoef(terms.T), rcond=1e-14))
    close = [
        repr(name) for (_, name), times in zip(mains, inflation, strict=True) if times > _INFLATED
    ]
    if close:
        yield (
            f"The stresses {listed(close)} are nearly confounded: they changed together in this "
            "test, so their separate effects rest on the exact form of the relations."
        )
