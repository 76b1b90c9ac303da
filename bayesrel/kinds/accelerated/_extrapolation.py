"""Extrapolation in the stresses: how far some conditions lie outside those of the test."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from bayesrel._messages import Caution
from bayesrel.kinds.accelerated._design import Stresses
from bayesrel.kinds.accelerated._model_frame import AcceleratedFrame
from bayesrel.lives._history import Conditions
from bayesrel.lives._profile import has_profile
from bayesrel.models.regression import _conditions


@dataclass(frozen=True)
class Extrapolation:
    """One stress: its range in the question, and its range where units failed."""

    column: str
    asked: tuple[float, float]
    tested: tuple[float, float]
    spans: float
    """The distance outside, on the relation's own scale and in widths of the tested range."""


def visited(frame: AcceleratedFrame, conditions: Conditions) -> Stresses:
    """The stresses that a unit passes through under these conditions, without the idle ones."""
    stresses = _conditions.visited(conditions)
    if not has_profile(conditions):
        return stresses
    return {column: values[~frame.design.idle(stresses)] for column, values in stresses.items()}


def distances(frame: AcceleratedFrame, asked: Stresses) -> list[Extrapolation]:
    by_stress = []
    for column in frame.spec.numeric:
        ends = np.array([f(s[column]) for s in (asked, frame.where_failed) for f in (min, max)])
        terms = frame.design.term(column, ends)
        (near, far), (low, high) = np.sort(terms[:2]), np.sort(terms[2:])
        outside = max(low - near, far - high, 0.0)
        if outside <= 1e-9 * max(abs(low), abs(high)):
            outside = 0.0
        spans = outside and (outside / (high - low) if high > low else math.inf)
        by_stress.append(
            Extrapolation(column, (ends[0], ends[1]), (ends[2], ends[3]), float(spans))
        )
    return by_stress


def span_in_words(ends: tuple[float, float]) -> str:
    return " to ".join(
        dict.fromkeys(f"{end:,.4g}" if abs(end) < 100 else f"{end:,.6g}" for end in ends)
    )


def extrapolation(frame: AcceleratedFrame, asked: Stresses) -> tuple[Caution, ...]:
    """The caution, if these stresses lie outside the test."""
    where = "those at which units failed" if frame.failures else "the tested ones"
    rests = "so the answer is an extrapolation that rests on the stress relations."
    remedy = "br.compare_relations shows how much they matter." if frame.failures else ""
    outside = [
        f"{r.column} {span_in_words(r.asked)} against {span_in_words(r.tested)}"
        for r in distances(frame, asked)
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
    asked_leverage, tested_leverage = (
        np.einsum("ij,jk,ik->i", t, inverse, t).max() for t in (wanted, distinct)
    )
    if asked_leverage > 2 * tested_leverage:
        statement = f"This combination of stresses is unlike {where}, {rests}"
        return (Caution("covariate_extrapolation", statement, remedy),)
    return ()
