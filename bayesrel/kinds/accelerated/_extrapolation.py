"""How far some conditions lie outside those of the test."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from bayesrel._messages import Caution
from bayesrel.kinds.accelerated._design import Stresses
from bayesrel.kinds.accelerated._model_frame import AcceleratedFrame
from bayesrel.lives._history import Conditions, History
from bayesrel.lives._profile import has_profile

COMPARE_ADVICE = " br.compare_relations shows how much they matter."


@dataclass(frozen=True)
class Extrapolation:
    """One stress: its range in the question, and its range where units failed."""

    column: str
    asked: tuple[float, float]
    tested: tuple[float, float]
    spans: float
    """The distance outside, on the relation's own scale and in widths of the tested range."""


def visited(frame: AcceleratedFrame, conditions: Conditions) -> Stresses:
    """The stresses that a unit meets under these conditions, without the idle ones."""
    if not has_profile(conditions):
        return {column: np.array([level]) for column, level in conditions.items()}
    history = History(conditions, ())
    panel = np.tile(np.arange(len(history.widths)), 2)
    met = history.stresses(panel, np.append(0 * history.widths, history.widths))
    return {column: values[~frame.design.idle(met)] for column, values in met.items()}


def reaches(frame: AcceleratedFrame, asked: Stresses) -> list[Extrapolation]:
    found = []
    for column in frame.spec.numeric:
        ends = np.array([f(s[column]) for s in (asked, frame.where_failed) for f in (min, max)])
        terms = frame.design.term(column, ends)
        (near, far), (low, high) = np.sort(terms[:2]), np.sort(terms[2:])
        outside = max(low - near, far - high, 0.0)
        outside *= outside > 1e-9 * max(abs(low), abs(high))
        spans = outside and (outside / (high - low) if high > low else math.inf)
        found.append(Extrapolation(column, (ends[0], ends[1]), (ends[2], ends[3]), float(spans)))
    return found


def span_in_words(ends: tuple[float, float]) -> str:
    return " to ".join(
        dict.fromkeys(f"{end:,.4g}" if abs(end) < 100 else f"{end:,.6g}" for end in ends)
    )


def extrapolation(frame: AcceleratedFrame, asked: Stresses) -> tuple[Caution, ...]:
    """The caution, if these stresses lie outside the test."""
    where = "those at which units failed" if frame.failures else "the tested ones"
    rests = "so the answer is an extrapolation that rests on the stress relations."
    remedy = COMPARE_ADVICE.strip() if frame.failures else ""
    outside = [
        f"{r.column} {span_in_words(r.asked)} against {span_in_words(r.tested)}"
        for r in reaches(frame, asked)
        if r.spans
    ]
    if outside:
        statement = f"These conditions lie outside {where} ({'; '.join(outside)}), {rests}"
        return (Caution("covariate_extrapolation", statement, remedy),)
    # Each stress can be within its range, and their combination far from any that was tested.
    columns = [j for j, t in enumerate(frame.design.mains, 1) if t.name in frame.spec.numeric]
    if frame.design.pairs:
        columns = list(range(1, len(frame.design.terms)))
    tested, wanted = (
        frame.scaling.matrix(s)[:, [0, *columns]] for s in (frame.where_failed, asked)
    )
    distinct = np.unique(tested, axis=0)
    inverse = np.linalg.pinv(distinct.T @ distinct + 1e-9 * np.eye(1 + len(columns)))
    own, theirs = (np.einsum("ij,jk,ik->i", t, inverse, t).max() for t in (wanted, distinct))
    if own > 2 * theirs:
        statement = f"This combination of stresses is unlike {where}, {rests}"
        return (Caution("covariate_extrapolation", statement, remedy),)
    return ()
