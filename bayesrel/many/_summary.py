"""One fit as a row of the table, without the numbers that only a default prior supplies."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesrel._errors import ModelError
from bayesrel.inference._diagnostics import Diagnostics
from bayesrel.kinds.accelerated._fit import AcceleratedFit
from bayesrel.kinds.cycles._fit import CyclesFit
from bayesrel.kinds.hazards._fit import HazardsFit
from bayesrel.kinds.modes._fit import ModesFit
from bayesrel.lives._estimate import Estimate
from bayesrel.models._fit import Fit

Figures = tuple[float | None, float | None, float | None]
"""The median and the ends of the credible interval; None where the data do not give one."""
BLANK: Figures = (None, None, None)


@dataclass(frozen=True)
class Summary:
    """What is kept of a part's fit."""

    parameters: dict[str, Figures]
    b_lives: dict[str, Figures]
    only_bounded: bool
    diagnostics: Diagnostics
    cautions: list[str]
    categories: dict[str, list[str]]
    """The labels that the part has of each categorical covariate."""


def b_name(percent: float) -> str:
    return f"B{percent:.15g}"


def summarised(
    fit: Fit, at: Mapping[str, Any] | None, percentiles: Sequence[float], prob: float
) -> Summary:
    cautions, bounded = fit.cautions, fit._record.only_bounded
    parameters: dict[str, Figures] = {}
    for name, estimate in {**fit.coefficients, **fit.parameters}.items():
        parameters |= _parameter(fit, name, estimate, prob)
        cautions += [f"{name}: {text}" for text in estimate.cautions if text not in fit.cautions]
    b_lives = dict.fromkeys(map(b_name, percentiles), BLANK)
    for percent in percentiles:
        try:
            life = fit.life(at) if isinstance(fit, AcceleratedFit | HazardsFit) else fit.life()
            estimate = life.percentile(percent)
        except ModelError as error:
            # Such as a label that this part lacks. Its parameters still stand.
            cautions.append(f"There is no {b_name(percent)}. {error}")
            continue
        cautions += [*life._provenance.cautions, *estimate.cautions]
        bounded |= life._provenance.only_bounded
        if not life._provenance.unfounded:
            (b_lives[b_name(percent)],) = _figures(estimate, prob)
    unique = list(dict.fromkeys(cautions))
    return Summary(parameters, b_lives, bool(bounded), fit.diagnostics, unique, _categories(fit))


def _figures(estimate: Estimate, prob: float) -> Iterator[Figures]:
    bound = estimate._caption.bound
    columns = (np.ravel(values).tolist() for values in (estimate.median, *estimate.interval(prob)))
    for median, low, high in zip(*columns, strict=True):
        yield (
            None if bound else median,
            None if bound == "upper" else low,
            None if bound == "lower" else high,
        )


def _parameter(fit: Fit, name: str, estimate: Estimate, prob: float) -> dict[str, Figures]:
    figures = list(_figures(estimate, prob))
    if isinstance(fit, CyclesFit) and "cycle" in estimate._caption.asked:
        return {
            f"{name}[cycle {number}]": BLANK if life._provenance.only_bounded else own
            for (number, life), own in zip(fit._lives.items(), figures, strict=True)
        }
    owner, key = fit._owners[name] if isinstance(fit, ModesFit) else (fit, name)
    # Without a failure, a shape is its prior, which is worth showing only if it is the user's.
    vacuous = owner._record.only_bounded and not estimate._caption.bound
    (own,) = figures
    return {name: BLANK if vacuous and key not in owner._model.priors else own}


def _categories(fit: Fit) -> dict[str, list[str]]:
    if isinstance(fit, AcceleratedFit):
        found = fit._predictor.frame.design.categories
    elif isinstance(fit, HazardsFit):
        design, used = fit._predictor.frame.design, fit._model._spec.formula.columns
        found = {column: labels for column, labels in design.categories.items() if column in used}
    else:
        found = {}
    return {column: list(map(str, labels)) for column, labels in found.items()}
