"""A Cycles model's options, checked, and the part of a log that it uses."""

from __future__ import annotations

import os
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import groupby

import numpy as np
import pandas as pd

from bayesrel import _display as show
from bayesrel._arguments import whole
from bayesrel._errors import DataError, ModelError, brief, choices
from bayesrel._messages import Argument, Text
from bayesrel.io._read_log import read_cycles
from bayesrel.kinds.life._model import LifeModel
from bayesrel.kinds.phase_type._model import PhaseType
from bayesrel.models._prior_keys import checked_prior, require_priors
from bayesrel.models._priors import PriorSpec, WithPriors
from bayesrel.observations._cycle_log import CycleLog, as_log
from bayesrel.observations._life_data import require_data

DRIFT, STEP_SD, FACTOR = "drift", "step_sd", "factor"
FEW = 3
"""A cycle that fewer devices finished is thin."""
_MOST_CYCLES = 200

Base = LifeModel | PhaseType


@dataclass(frozen=True)
class Spec(WithPriors):
    """What a Cycles is."""

    base: Base
    pooled: bool
    up_to: int | None
    prior_specs: tuple[tuple[str, PriorSpec], ...]

    def numbers(self, log: CycleLog) -> list[int]:
        """The cycles to fit: those in which some device was watched for some time."""
        numbers = np.unique(log._numbers[log._rows.informative])
        numbers, source = numbers[numbers <= (self.up_to or np.inf)], log._reading.source
        if not len(numbers):
            limit = f" up to {self.up_to}" if self.up_to else ""
            statement = f"no cycle{limit} lasted any time, so there is none to fit."
            raise DataError(statement, subject=source)
        if len(numbers) > _MOST_CYCLES:
            raise DataError(
                f"there are {len(numbers):,} cycle numbers, and at most {_MOST_CYCLES} can be "
                "fitted.",
                "Check which column is the device, or fit the first ones with up_to=.",
                subject=source,
            )
        return numbers.tolist()


def checked_spec(model: object, pooled: object, up_to: object, priors: object) -> Spec:
    """Check the arguments of Cycles."""
    base = LifeModel(model) if isinstance(model, str) else model
    if not isinstance(base, Base):
        raise ModelError(
            "Cycles takes the model of one cycle: a PhaseType, a LifeModel or a family's name, as "
            f"in Cycles(PhaseType(2)), not {brief(model)}."
        )
    if isinstance(base, LifeModel):
        base._spec.require_plain("The model of a cycle", "Fit it to log.cycle(number) instead.")
    if not isinstance(pooled, bool | np.bool_):
        raise ModelError(f"pooled must be True or False, not {pooled!r}.")
    if pooled and isinstance(base, LifeModel) and base.threshold:
        raise ModelError("Pooled cycles cannot have a threshold. Leave out one of the two.")
    prior_specs = {}
    for key, prior_spec in require_priors(priors).items():
        if key not in (DRIFT, STEP_SD):
            raise ModelError(
                f"Cycles has no parameter {key!r} to put a prior on. "
                f"{choices(key, [DRIFT, STEP_SD])} A prior on the life of a cycle goes in the "
                "model of one cycle."
            )
        if not pooled:
            raise ModelError(Text(f"A prior on {key!r} needs ", Argument("pooled", True), "."))
        prior_specs[key] = checked_prior(key, prior_spec, signed=key == DRIFT)
    last = None if up_to is None else whole("up_to", up_to, 1)
    return Spec(base, bool(pooled), last, tuple(sorted(prior_specs.items())))


def log_of(data: object) -> CycleLog:
    """Whatever ``fit`` was given, as a log."""
    if isinstance(data, pd.DataFrame | str | os.PathLike):
        return read_cycles(data)
    return as_log(require_data(data))


def named(cycles: Iterable[int]) -> str:
    """Ascending numbers in a sentence: "cycle 3", "cycles 1 to 4 and 7"."""
    numbers, parts = list(cycles), []
    for _, group in groupby(enumerate(numbers), lambda pair: pair[1] - pair[0]):
        run = [str(number) for _, number in group]
        parts += [f"{run[0]} to {run[-1]}"] if len(run) > 2 else run
    return f"cycle{'s' if len(numbers) > 1 else ''} {show.listed(parts)}"
