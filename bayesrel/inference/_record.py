"""Everything that a fit consists of, as plain data."""

from __future__ import annotations

import contextlib
import functools
import platform
from dataclasses import dataclass, field
from importlib.metadata import PackageNotFoundError, version
from typing import Any

from bayesrel._arguments import Floats
from bayesrel._version import __version__
from bayesrel.inference._sample import Run
from bayesrel.lives._sources import new_identity
from bayesrel.observations._dataset import Dataset
from bayesrel.observations._life_data import LifeData

OWN_DRAWS = "own_draws"
"""Among the settings of a run that the user sampled."""


@dataclass(frozen=True)
class State:
    """What it takes to interpret a model's draws, besides its data."""

    labels: dict[str, list[str]] = field(default_factory=dict)
    """For a variable that is a vector, the name of each of its elements."""
    derived: dict[str, Any] = field(default_factory=dict)
    """What the model worked out from the table, such as knots, and its draws are relative to."""
    seed: int = 0
    """The fit's, for any further random numbers."""


@dataclass(frozen=True)
class Record:
    """What is saved of a fit, which is all of it.

    The priors and cautions are kept as they were, because later defaults may differ.
    """

    model: dict[str, Any]
    data: LifeData
    run: Run
    prior: dict[str, Floats]
    """For each variable that is not fixed, values that are equally likely under its prior."""
    priors_in_words: dict[str, tuple[str, str]]
    cautions: tuple[str, ...]
    only_bounded: bool
    versions: dict[str, str]
    labels: dict[str, list[str]] = field(default_factory=dict)
    derived: dict[str, Any] = field(default_factory=dict)
    """These two are as in `State`."""
    earlier: tuple[Dataset, ...] = ()
    """On the way to or from a file, the tables of the model's power prior."""
    identity: str = field(default_factory=new_identity, compare=False)
    """Copies of a fit share it, and so stay paired; a repeat of the fit has another."""

    @property
    def state(self) -> State:
        return State(self.labels, self.derived, int(self.run.settings["seed"]))


@functools.cache
def library_versions() -> dict[str, str]:
    """The versions of what makes the draws."""
    libraries = {}
    for name in ("pymc", "pytensor", "nutpie", "arviz", "numpy"):
        # PyMC's own sampler works without nutpie.
        with contextlib.suppress(PackageNotFoundError):
            libraries[name] = version(name)
    return {"bayesrel": __version__, "python": platform.python_version(), **libraries}
