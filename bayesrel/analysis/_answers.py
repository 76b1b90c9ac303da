"""What a report asks of a Life, and the answers that the page, the terminal and JSON all show."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from bayesrel import _display as show
from bayesrel._arguments import fraction, positive, within
from bayesrel._errors import ModelError, UserError, choices, message_of, quietly
from bayesrel._messages import Caution, Text, Wording, sentences
from bayesrel.decisions._replacement import Replacement, optimal_replacement
from bayesrel.decisions._warranty import warranty_with_cautions
from bayesrel.lives._estimate import Estimate, quantile
from bayesrel.lives._life import Life
from bayesrel.lives._provenance import WHOLE_LIFE

_NO_WHOLE_LIFE = "The Cox baseline cannot give a replacement age."
NO_REPLACEMENT = sentences(_NO_WHOLE_LIFE, WHOLE_LIFE)
_PERCENTILES = (1.0, 5.0, 10.0, 50.0)


def no_conditions() -> ModelError:
    """For a question to a regression model that has no conditions to answer it at."""
    remedy = Wording(
        "Pass at={column: value}",
        command="Give --use COLUMN=VALUE for each",
        study="Give each a value under [model.use]",
    )
    return ModelError(
        "Decisions, B-lives and comparisons are for the use conditions, and there are none.",
        Text(remedy, "."),
    )


def no_answer(statement: str, error: UserError) -> Caution:
    """The caution that a report leaves something out, with the error that says why."""
    reason = message_of(error._with_remedy(""))
    return Caution("no_answer", sentences(statement, reason), error.remedy)


@dataclass(frozen=True)
class Questions:
    """The options of ``Fit.report``, checked before any fit is spent on them."""

    title: str | None = None
    max_fraction: float = 0.05
    confidence: float = 0.9
    preventive_cost: float | None = None
    failure_cost: float | None = None
    currency: str | None = None
    percentiles: Sequence[float] | None = None
    times: Sequence[float] | None = None

    def __post_init__(self) -> None:
        fraction("max_fraction", self.max_fraction)
        fraction("confidence", self.confidence)
        if (self.preventive_cost is None) != (self.failure_cost is None):
            raise ModelError(
                "A replacement age needs both the preventive cost and the failure cost. Give "
                "both, or neither."
            )
        if self.preventive_cost is not None:
            positive("preventive_cost", self.preventive_cost)
            positive("failure_cost", self.failure_cost)
        for name, high in (("percentiles", 100), ("times", math.inf)):
            asked = getattr(self, name)
            if asked is not None and not within(name, asked, 0, high).size:
                raise ModelError(f"{name} is empty. Give at least one, or leave it out.")

    @classmethod
    def of(cls, options: dict[str, Any], *taken: str, **hints: str) -> Questions:
        """From what is left of a report's options. ``hints`` answer likely wrong names."""
        for name in options.keys() - (known := [field.name for field in fields(cls)]):
            hint = hints.get(name) or choices(name, [*taken, *known])
            raise ModelError(f"A report has no option {name!r}. {hint}")
        return cls(**options)

    def require_none(self) -> None:
        """For a report without conditions, which can answer nothing."""
        for field in fields(self)[1:]:
            value = getattr(self, field.name)
            if value is not None and (field.default is None or value != field.default):
                raise no_conditions()


@dataclass(frozen=True)
class Answers:
    questions: Questions
    life: Life
    warranty: float
    warranty_error: float
    """Its Monte Carlo error."""
    claims: Estimate
    """The fraction that fails under that warranty."""
    replacement: Replacement | None
    b_lives: dict[float, Estimate]
    mean: Estimate | None
    """None, like any B-life or reliability that is left out, if the Life ends before it."""
    reliability: dict[float, Estimate]
    cautions: list[str]
    """Those of the fit and of the decisions. Each row of a table carries its own."""


def answer(life: Life, questions: Questions) -> Answers:
    """Ask every question, collecting cautions instead of raising them."""
    warranty, of_warranty = warranty_with_cautions(
        life, questions.max_fraction, questions.confidence
    )
    percents = _PERCENTILES if questions.percentiles is None else questions.percentiles
    times = round_ages(_last_age(life)) if questions.times is None else questions.times
    with quietly():
        limit, replacement = life.percentile(100 * questions.max_fraction), None
        if questions.preventive_cost is not None and life._provenance.ends:
            unused = f"Your costs are not used. {_NO_WHOLE_LIFE}"
            of_warranty += (Caution("no_answer", unused, WHOLE_LIFE),)
        elif questions.preventive_cost is not None and questions.failure_cost is not None:
            replacement = optimal_replacement(
                life, questions.preventive_cost, questions.failure_cost
            )
        cautions = [*life.cautions, *of_warranty, *(replacement.cautions if replacement else [])]
        refused: list[str] = []
        b_lives = _each(
            life, life.percentile, percents, refused if questions.percentiles is not None else []
        )
        reliability = _each(
            life, life.reliability, times, refused if questions.times is not None else []
        )
        return Answers(
            questions=questions,
            life=life,
            warranty=warranty,
            warranty_error=float(limit._error(1 - questions.confidence)),
            claims=life.unreliability(min(warranty, 1e300)),
            replacement=replacement,
            b_lives=b_lives,
            mean=None if life._provenance.ends else life.mean(),
            reliability=reliability,
            cautions=list(dict.fromkeys(cautions + refused)),
        )


def _each(
    life: Life, question: Callable[[float], Estimate], asked: Sequence[float], refused: list[str]
) -> dict[float, Estimate]:
    """The answers. Where the Life ends too soon for one, the reason joins ``refused``."""
    answers = {}
    for value in np.ravel(asked).tolist():
        try:
            answers[float(value)] = question(value)
        except ModelError as error:
            if not life._provenance.ends:
                raise
            refused.append(no_answer(f"No answer is given for {show.number(value)}.", error))
    return answers


def _last_age(life: Life) -> float:
    """The oldest unit's age; a test at high stress may be worth far more than anyone asks about."""
    if not life._provenance.converted:
        return life._provenance.oldest
    halfway = quantile(
        life._age_at(np.log([[0.5]]))[:, 0], 0.05 if life._provenance.only_bounded else 0.5
    )
    return float(np.clip(halfway, 1e-300, life._provenance.oldest))


def round_ages(oldest: float) -> list[float]:
    """Four to ten round ages that reach just past the oldest."""
    step = show.round_step(oldest / 4)
    return [float(f"{step * i:.3g}") for i in range(1, math.ceil(oldest / step - 1e-9) + 1)]
