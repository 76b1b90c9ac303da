"""What is asked of every part, and how a worker answers it for one."""

from __future__ import annotations

import functools
import hashlib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from bayesrel import _version
from bayesrel._arguments import fraction, within
from bayesrel._errors import DataError, ModelError, UserError, quietly
from bayesrel._status_line import working
from bayesrel.inference._backend import SamplerName, sampler_named, using
from bayesrel.inference._nuts import on_cores
from bayesrel.many._summary import Summary, summarised
from bayesrel.models._fit import Fit
from bayesrel.models._model import Model, require_model
from bayesrel.models._options import to_plain
from bayesrel.observations._life_data import LifeData

Outcome = Summary | UserError | str
"""A part's results, or why it has none."""
_MOST_PERCENTILES = 100


@dataclass(frozen=True)
class Job:
    """All that decides a part's results, besides its rows and its seed."""

    model: Model
    at: dict[str, Any] | None
    percentiles: tuple[float, ...]
    prob: float
    draws: int
    chains: int
    release: str
    sampler: SamplerName = "nutpie"

    @classmethod
    def checked(
        cls,
        model: object,
        at: object,
        percentiles: Any,
        prob: float,
        draws: int,
        chains: int,
        sampler: object = "nutpie",
    ) -> Job:
        """Refuse now what every part would refuse."""
        given = require_model(model)
        percents = tuple(dict.fromkeys(np.ravel(within("percentiles", percentiles, 0, 100))))
        if {0, 100} & set(percents) or len(percents) > _MOST_PERCENTILES:
            raise ModelError(
                f"percentiles must be at most {_MOST_PERCENTILES} numbers above 0 and below 100, "
                f"such as [10, 50] for B10 and B50, not {percentiles!r}."
            )
        conditions = given._checked_conditions(at) if percents or at is not None else None
        asked = tuple(map(float, percents))
        return cls(
            given,
            conditions,
            asked,
            fraction("prob", prob),
            draws,
            chains,
            _release(),
            sampler_named(sampler),
        )

    def to_plain(self) -> dict[str, Any]:
        return {
            "bayesrel": self.release,
            "model": self.model._to_plain(),
            "at": self.at and {k: to_plain(self.at[k]) for k in sorted(self.at)},
            "percentiles": list(self.percentiles),
            "prob": self.prob,
            "draws": self.draws,
            "chains": self.chains,
            **({"sampler": self.sampler} if self.sampler == "pymc" else {}),
        }

    def fit(self, data: LifeData, seed: int, progress: bool | None) -> Fit:
        with using(self.sampler):
            return self.model.fit(
                data, draws=self.draws, chains=self.chains, seed=seed, progress=progress
            )


def _release() -> str:
    return f"{_version.__version__} (code {_code()[:16]})"


@functools.cache
def _code() -> str:
    """A mended formula or a new default changes the answers, with or without a new version."""
    modules = Path(__file__).parent.parent.rglob("[_a-z]*.py")
    # Neither the order of files nor their line ends are the same on every system.
    sources = sorted(file.read_bytes().replace(b"\r\n", b"\n") for file in modules)
    return hashlib.sha256(b"".join(sources)).hexdigest()


def fit_part(job: Job, data: LifeData, seed: int, cores: int) -> Outcome:
    """Runs on a worker, and touches no file of the caller's."""
    if job.release != _release():
        return (
            f"The worker has bayesrel {_release()}, not {job.release}. Install the same one on "
            "every machine, and restart whatever was running before."
        )
    try:
        # A worker may share the caller's terminal.
        with quietly(), on_cores(cores), working("fit_many", shown=False):
            return summarised(job.fit(data, seed, False), job.at, job.percentiles, job.prob)
    except (DataError, ModelError) as error:
        return error.with_traceback(None)
    except Exception as error:
        # Even a fault of ours in one part must not cost the others.
        return f"Unexpected {type(error).__name__}: {error}"
