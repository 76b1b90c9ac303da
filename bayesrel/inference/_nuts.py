"""One run of nutpie's NUTS on a compiled kernel."""

from __future__ import annotations

import contextlib
import dataclasses
import inspect
import math
import os
from collections.abc import Callable, Iterable, Iterator
from contextvars import ContextVar
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bayesrel._arguments import Floats
from bayesrel._errors import ModelError
from bayesrel.inference._backend import hooks
from bayesrel.inference._blas import ONE_BLAS_THREAD
from bayesrel.inference._cache import kernel_for
from bayesrel.inference._imports import import_nutpie_core
from bayesrel.inference._layout import Kernel
from bayesrel.inference._program import Program
from bayesrel.inference._progress import Progress

Draws = dict[str, NDArray[Any]]
"""Arrays of shape (chains, draws, ...), by name."""

_LARGE = 8000
_cores: ContextVar[int | None] = ContextVar("cores", default=None)
STATISTICS = {
    "diverging": "diverging",
    "energy": "energy",
    "logp": "lp",
    "step_size": "step_size",
    "depth": "tree_depth",
    "n_steps": "n_steps",
    "mean_tree_accept": "acceptance_rate",
}


@dataclasses.dataclass(frozen=True)
class Settings:
    """How one run is made."""

    draws: int
    chains: int
    tune: int
    target_accept: float


class NoStart(ModelError):
    """No chain found a point to start from."""


def no_start(detail: str) -> NoStart:
    return NoStart(
        "The sampler found no parameters under which these data are possible. Check that the "
        f"priors and fixed values are in the unit of the data. ({detail})"
    )


def starting_box(program: Program, free: Iterable[str]) -> tuple[Floats, Floats]:
    """The centre and half-width of the starting values of these variables, flat."""
    centres, widths = zip(*(map(np.ravel, program.start[name]) for name in free), strict=True)
    return np.concatenate(centres), np.concatenate(widths)


@contextlib.contextmanager
def on_cores(cores: int) -> Iterator[None]:
    """Limit how many chains run at once in this thread's fits. The draws are the same."""
    token = _cores.set(cores)
    try:
        yield
    finally:
        _cores.reset(token)


def cores_for(chains: int) -> int:
    return min(chains, _cores.get() or getattr(os, "process_cpu_count", os.cpu_count)() or 1)


def run(program: Program, settings: Settings, seed: int, progress: Progress) -> tuple[Draws, Draws]:
    """The posterior draws and the sampler's statistics, under ArviZ's names."""
    with hooks("Compiling", program):
        kernel = kernel_for(program, progress)
    # Only on a large table does BLAS start threads of its own.
    large = max(map(np.size, program.inputs.values())) > _LARGE
    with (
        hooks("Calling nutpie", program),
        ONE_BLAS_THREAD.held() if large else contextlib.nullcontext(),
    ):
        return _run(kernel, program, settings, seed, progress)


def _run(
    kernel: Kernel, program: Program, settings: Settings, seed: int, progress: Progress
) -> tuple[Draws, Draws]:
    started = False
    centre, width = starting_box(program, kernel.layout.free)

    def start(seed: int) -> Floats:
        nonlocal started
        started = True
        return centre + width * np.random.default_rng(seed).uniform(-1, 1, len(centre))

    sampler = _sampler(kernel, program, settings, seed, start)

    def finished(seconds: float) -> bool:
        try:
            sampler.wait(seconds)
        except TimeoutError:
            return False
        return True

    def done() -> int:
        return sum(chain.num_rows for chain in sampler.inspect().get_arrow_trace()[0])

    try:
        progress.follow(finished, done, settings.chains * (settings.tune + settings.draws))
    except RuntimeError as error:
        if not started:
            # Nutpie tried no point, so the data are not at fault.
            raise
        said = " ".join(str(error).partition("Stack backtrace")[0].split())
        raise no_start(f"nutpie: {said}") from error
    except BaseException:
        sampler.abort()
        raise
    draws, statistics = sampler.take_results().get_arrow_trace()
    return (
        {k: _column(draws, k, settings, program.shape_of(k)) for k in kernel.layout.outputs},
        {new: _column(statistics, old, settings, ()) for old, new in STATISTICS.items()},
    )


def _sampler(
    kernel: Kernel, program: Program, settings: Settings, seed: int, start: Callable[[int], Floats]
) -> Any:
    """What ``nutpie.sample`` starts, in threads of its own."""
    core = import_nutpie_core()
    options = {
        "num_tune": settings.tune,
        "num_draws": settings.draws,
        "num_chains": settings.chains,
        "target_accept": settings.target_accept,
        **({"mass_matrix_eigval_cutoff": 2.0} if program.curved else {}),
    }
    # A low-rank mass matrix learns the correlations too.
    nuts = (core.PyNutsSettings.LowRank if program.curved else core.PyNutsSettings.Diag)(seed)
    for name, value in options.items():
        setattr(nuts, name, value)
    cores = cores_for(settings.chains)
    model, from_pymc = _model(core, kernel, program, start), core.PySampler.from_pymc
    # These came within nutpie 0.16.
    callback = (None, 500) if "extra_callback" in inspect.signature(from_pymc).parameters else ()
    return from_pymc(
        nuts, cores, model, core.ProgressType.none(), *callback, core.PyStorage.arrow()
    )


def _model(core: Any, kernel: Kernel, program: Program, start: Callable[[int], Floats]) -> Any:
    layout, block = kernel.layout, kernel.layout.pack(program)
    names, dim = list(layout.outputs), program.size_of(layout.free)
    # Nutpie keeps the last argument alive for as long as it may use the addresses.
    data, sizes = (block.ctypes.data, (kernel, block)), dict[str, int]()
    logp = core.LogpFunc(kernel.logp_address, *data)
    values = core.ExpandFunc(dim, program.size_of(names), kernel.values_address, *data)
    shapes = [program.shape_of(name) for name in names]
    variables = core.PyVariable.new_variables(names, ["float64"] * len(names), shapes, sizes, {})
    return core.PyMcModel(logp, values, variables, dim, sizes, {}, start, None)


def _column(
    chains: list[Any], name: str, settings: Settings, shape: tuple[int, ...]
) -> NDArray[Any]:
    import pyarrow

    columns = [pyarrow.array(chain.column(name)) for chain in chains]
    flat = [(c.flatten() if shape else c).to_numpy(zero_copy_only=False) for c in columns]
    kept = np.stack([values[-settings.draws * math.prod(shape) :] for values in flat])
    return kept.reshape(settings.chains, settings.draws, *shape)
