"""One fit as a row of the table, without the numbers that only a default prior supplies."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesrel._errors import ModelError, message_of
from bayesrel._messages import Caution, as_caution
from bayesrel.inference._diagnostics import Diagnostics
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
        elements = zip(fit._elements(name).items(), _figures(estimate, prob), strict=True)
        parameters |= {
            label: figures if supported else BLANK for (label, supported), figures in elements
        }
        cautions += [
            as_caution(text).about(name) for text in estimate.cautions if text not in fit.cautions
        ]
    b_lives = dict.fromkeys(map(b_name, percentiles), BLANK)
    for percent in percentiles:
        try:
            life = fit._life_at(at)
            estimate = life.percentile(percent)
        except ModelError as error:
            # Such as a label that this part lacks. Its parameters still stand.
            cautions.append(
                Caution("no_answer", f"There is no {b_name(percent)}. " + message_of(error))
            )
            continue
        cautions += [*life._provenance.cautions, *estimate.cautions]
        bounded |= life._provenance.only_bounded
        if not life._provenance.prior_dominated:
            (b_lives[b_name(percent)],) = _figures(estimate, prob)
    unique = list(dict.fromkeys(cautions))
    categories = {k: list(map(str, labels)) for k, labels in fit._predictor.categories.items()}
    return Summary(parameters, b_lives, bool(bounded), fit.diagnostics, unique, categories)


def _figures(estimate: Estimate, prob: float) -> Iterator[Figures]:
    bound = estimate._caption.bound
    columns = (np.ravel(values).tolist() for values in (estimate.median, *estimate.interval(prob)))
    for median, low, high in zip(*columns, strict=True):
        yield (
            None if bound else median,
            None if bound == "upper" else low,
            None if bound == "lower" else high,
        )
