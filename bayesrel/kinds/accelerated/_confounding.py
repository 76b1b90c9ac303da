"""Confounding (collinearity): whether the plan of a test lets its stresses be told apart."""

from __future__ import annotations

from collections.abc import Collection, Iterator

import numpy as np

from bayesrel._arguments import Floats
from bayesrel._display import listed
from bayesrel._errors import ModelError
from bayesrel._messages import Caution
from bayesrel.kinds.accelerated._model_frame import AcceleratedFrame
from bayesrel.models.regression._separation import null_directions

_INFLATED = 100
"""The variance inflation factor from which stresses are nearly confounded."""


def check_plan(frame: AcceleratedFrame, known: Collection[str], remedy: str) -> None:
    """Refuse what the data cannot estimate, apart from the ``known`` coefficients or shape."""
    terms, scaling = frame.design.terms, frame.scaling
    for column, labels in frame.design.categories.items():
        if len(labels) == 1:
            raise ModelError(
                f"The stress {column!r} is constant: every unit has the label {labels[0]!r}, so "
                "the data cannot show its effect. Remove it from the stresses."
            )
    for term, constant in zip(frame.design.mains, scaling.constant, strict=True):
        if constant and term.name not in known:
            no_step = (
                "No unit reached a change in its profile: check that the ages of both are in one "
                "unit. Otherwise remove"
            )
            advice = no_step if term.name in dict(frame.spec.profiles) else "Remove"
            level = frame.tested_stresses[term.columns[0]][0]
            raise ModelError(
                f"The stress {term.name!r} is constant: every unit was at {level:g}, so the data "
                f"cannot show its effect. {advice} it from the stresses, or {remedy}."
            )
    unknown = [j for j, term in enumerate(terms) if not j or term.name not in known]
    names = [terms[j].name for j in unknown]
    if confounded := _collinear(scaling.matrix(frame.tested_stresses)[:, unknown], names):
        raise ModelError(
            f"The stresses {listed(confounded)} are confounded: in this test each follows from the "
            f"rest, so their effects cannot be told apart. Remove one, or {remedy}."
        )
    if not frame.changing:
        return
    slopes, shape = _exposure_slopes(frame), frame.spec.family.shape_name
    if shape and shape not in known:
        unknown, names = [*unknown, -1], [*names, shape]
    if confounded := _collinear(slopes[:, unknown], names):
        raise ModelError(
            f"Under these profiles {listed(confounded)} are confounded: a change in one looks the "
            "same as a change in another, as when all units follow one ramp from 0. Test under a "
            f"second profile, or {remedy}."
        )


def _collinear(matrix: Floats, names: list[str]) -> list[str]:
    """The names, after the first, of the columns that are a combination of others."""
    null = null_directions(matrix / np.maximum(np.abs(matrix).max(axis=0), 1e-3))
    return [repr(name) for name, row in zip(names[1:], null[1:], strict=True) if row @ row > 1e-8]


def _exposure_slopes(frame: AcceleratedFrame) -> Floats:
    """At ages across each cell: how the score moves with each effect, and with the slope."""
    ages = [
        np.append(history.corners[1:], frame.oldest[cell] * np.sqrt(np.arange(1, 9) / 8.5))
        for cell, history in frame.histories.items()
    ]
    cells = np.repeat(list(frame.histories), [len(a) for a in ages])
    exposure = frame.exposure(np.concatenate(ages), cells)
    terms = frame.scaling.matrix(exposure.stresses)
    # Any effects will do, provided that nothing cancels by chance and that rest does no damage.
    singular = [bool(set(t.columns) & set(frame.spec.singular)) for t in frame.design.terms]
    powers = [
        frame.spec.relations[t.columns[0]] == "power" if t.columns else 0
        for t in frame.design.terms
    ]
    effects = np.sqrt(np.arange(2, 2 + terms.shape[1])) * np.where(powers, -1.0, 1.0)
    effects = np.where(singular, effects, effects / 3)
    gains = exposure.durations / frame.reference * np.exp(np.clip(-terms @ effects, -300, 300))
    total = exposure.total(gains)
    sums = np.column_stack([exposure.total(gains * term) for term in terms.T])[total > 0]
    return np.column_stack([sums / total[total > 0, None], np.log(total[total > 0])])


def nearly_confounded(frame: AcceleratedFrame, known: Collection[str]) -> Iterator[Caution]:
    mains = [(j, t.name) for j, t in enumerate(frame.design.mains, 1) if t.name not in known]
    numeric = [name for _, name in mains if name in frame.spec.numeric]
    if len(mains) < 2 or not numeric:
        return
    terms = frame.scaling.matrix(frame.tested_stresses)[:, [j for j, _ in mains]]
    inflation = np.diag(np.linalg.pinv(np.corrcoef(terms.T), rcond=1e-14))
    close = [
        repr(name) for (_, name), times in zip(mains, inflation, strict=True) if times > _INFLATED
    ]
    if close:
        yield Caution(
            "collinearity",
            f"The stresses {listed(close)} are nearly confounded: they changed together in this "
            "test, so their separate effects rest on the exact form of the relations.",
        )
