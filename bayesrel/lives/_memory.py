"""Memory limits on what can be asked of a Life at once, and chunking to keep within them."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from bayesrel._arguments import Floats
from bayesrel._errors import ModelError

MOST_NUMBERS, MOST_QUESTIONS = 50_000_000, 10_000_000
BLOCK = 4_000_000
"""The numbers in one working array, of which a formula may hold a few dozen."""


def require_memory(
    draws: int, questions: int, noun: str = "answers", each: int = 1, remedy: str = "Ask in parts"
) -> None:
    """Refuse too many questions, of which ``each`` takes this many numbers in every draw."""
    most = min(MOST_NUMBERS // (draws * each), MOST_QUESTIONS)
    if questions > most:
        why = f" of {draws:,} draws" if draws > 1 else ""
        raise ModelError(
            f"This asks for {questions:,} {noun}, and at most {most:,}{why} can be found at once.",
            f"{remedy}, or fit with fewer draws." if draws > 1 else f"{remedy}.",
        )


def in_blocks(function: Callable[..., Floats], draws: int, *arguments: Floats) -> Floats:
    """A function that takes each column of its arguments alone, a few columns at a time."""
    columns, step = arguments[0].shape[1], max(BLOCK // draws, 1)
    first = function(*(argument[:, :step] for argument in arguments))
    if columns <= step:
        return first
    values = np.empty((len(first), columns))
    values[:, :step] = first
    for i in range(step, columns, step):
        values[:, i : i + step] = function(*(argument[:, i : i + step] for argument in arguments))
    return values
