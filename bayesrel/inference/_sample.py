"""From programs to trusted draws: run, diagnose, and retry with safer settings."""

from __future__ import annotations

import contextlib
import secrets
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bayesrel._arguments import whole
from bayesrel._errors import ModelError
from bayesrel.inference import _pymc_nuts
from bayesrel.inference._backend import SamplerName, is_public
from bayesrel.inference._blas import ONE_BLAS_THREAD
from bayesrel.inference._density import log_density
from bayesrel.inference._diagnostics import Diagnostics, diagnose
from bayesrel.inference._expansion import Inaccurate, expand, is_worth_expanding
from bayesrel.inference._expansion_check import CheckedExpansion
from bayesrel.inference._many_points import ManyPoints
from bayesrel.inference._nuts import Draws, NoStart, Settings, run
from bayesrel.inference._program import Program
from bayesrel.inference._progress import Progress

# Warm-up length, target acceptance rate, and the spacing of the kept draws, for each attempt.
_ATTEMPTS = ((400, 0.85, 1), (1000, 0.97, 2), (2000, 0.995, 4))
_ON_A_CURVE = ((500, 0.95, 2), (1000, 0.98, 6))
_MOST_PER_CHAIN, _MOST_CHAINS, _MOST_DRAWS, _MOST_NUMBERS = 25_000, 64, 100_000, 100_000_000


@dataclass(frozen=True)
class Request:
    """What the user asked of the sampler."""

    draws: int
    chains: int
    seed: int
    progress: bool | None

    @classmethod
    def checked(cls, draws: int, chains: int, seed: int | None, progress: bool | None) -> Request:
        """Check the arguments of ``fit``, and choose a seed if none was given."""
        if progress not in (None, True, False):
            raise ModelError(f"progress must be True, False or None, not {progress!r}.")
        chosen = secrets.randbelow(2**31) if seed is None else whole("seed", seed, 0)
        draws, chains = whole("draws", draws, 10), whole("chains", chains, 1)
        if draws > _MOST_PER_CHAIN or chains > _MOST_CHAINS or draws * chains > _MOST_DRAWS:
            raise ModelError(
                f"A fit can have at most {_MOST_PER_CHAIN:,} draws in each chain, {_MOST_CHAINS} "
                f"chains and {_MOST_DRAWS:,} draws in all, not {chains:,} times {draws:,}. Ask "
                "for fewer: 4 chains of 1,000 draws are enough for most answers."
            )
        return cls(draws, chains, chosen, progress)

    def part(self, number: int) -> Request:
        """For one of several runs, which must not share random numbers even on the same data."""
        return replace(
            self, seed=int(np.random.SeedSequence([self.seed, number]).generate_state(1)[0])
        )


@dataclass(frozen=True)
class Run:
    """The draws that were kept, and how they were made."""

    posterior: Draws
    statistics: Draws
    diagnostics: Diagnostics
    settings: dict[str, Any]

    @property
    def sampler(self) -> SamplerName:
        """The one for any refit. Only "pymc" is recorded."""
        return "pymc" if self.settings.get("sampler") == "pymc" else "nutpie"

    @property
    def layout(self) -> tuple[int, ...]:
        """The number of chains, and of draws in each."""
        return self.statistics["diverging"].shape

    @property
    def size(self) -> int:
        return self.statistics["diverging"].size


def sample(programs: Sequence[Program], request: Request) -> Run:
    """Sample a posterior.

    ``programs`` state the same posterior in different coordinates, the most promising first. The
    last attempt turns to the second, if there is one. It does not if the run was only too short,
    and the posterior is curved or a prior's bounds cut across the second.

    With many rows, an expansion of the first is tried before them.
    """
    size, draws = programs[0].size_of(programs[0].start), request.draws * request.chains
    if size * draws > _MOST_NUMBERS:
        raise ModelError(
            f"This model has {size:,} parameters, so it can have at most {_MOST_NUMBERS // size:,} "
            f"draws in all chains together, not {draws:,}. Ask for fewer, or merge groups."
        )
    if not is_public() and is_worth_expanding(programs[0]):
        with contextlib.suppress(Inaccurate):
            return _sample_expansion(programs[0], request)
    return _best_run(programs, request)


def _sample_expansion(program: Program, request: Request) -> Run:
    progress = Progress(request.progress)
    exact = ManyPoints(log_density(program, progress), request.chains, progress)
    with ONE_BLAS_THREAD.held():
        checked = CheckedExpansion(expand(exact), exact)
        return _best_run([checked.expansion.program(program.salt)], request, checked)


def _best_run(
    programs: Sequence[Program], request: Request, expansion: CheckedExpansion | None = None
) -> Run:
    """The first healthy attempt, or the least faulty. With ``expansion``, the program is its."""
    runs: list[Run] = []
    run_once, named = (_pymc_nuts.run, {"sampler": "pymc"}) if is_public() else (run, {})
    attempts = _ON_A_CURVE if programs[0].curved else _ATTEMPTS
    slow_to_mix = programs[0].curved or programs[-1].truncated
    for attempt, (tune, accept, thin) in enumerate(attempts, start=1):
        only_short = slow_to_mix and bool(runs) and not runs[-1].diagnostics.divergences
        program = programs[-1] if attempt == len(attempts) and not only_short else programs[0]
        settings = Settings(request.draws * thin, request.chains, tune, accept)
        entropy = np.random.SeedSequence([request.seed, program.salt, attempt])
        seed = int(entropy.generate_state(1, np.uint64)[0])
        try:
            posterior, statistics = run_once(program, settings, seed, Progress(request.progress))
        except NoStart:
            if not runs:
                raise
            # The data are possible, as the earlier runs show.
            continue
        # Thinning must not hide a divergence.
        diverged = statistics["diverging"].reshape(request.chains, -1, thin).any(axis=-1)
        posterior, statistics = (
            {name: np.ascontiguousarray(values[:, ::thin]) for name, values in group.items()}
            for group in (posterior, statistics)
        )
        statistics["diverging"] = np.asarray(diverged)
        free = list(program.start)
        if expansion:
            rng = np.random.default_rng(entropy.spawn(1)[0])
            posterior, statistics, how = expansion.posterior(posterior, statistics, rng)
            free, named = expansion.free, {"expansion": how}
        diagnostics = diagnose(posterior, statistics, free)
        made = {"seed": request.seed, "attempt": attempt, "tune": tune, "target_accept": accept}
        runs.append(Run(posterior, statistics, diagnostics, {**made, "thin": thin, **named}))
        if diagnostics.ok:
            return runs[-1]
    return min(runs, key=_faults)


def _faults(run: Run) -> tuple[bool, int, float]:
    """The gravest first."""
    health = run.diagnostics
    return health.max_rhat > 1.05, health.divergences, -health.min_ess
