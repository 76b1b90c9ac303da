"""One run of PyMC's own NUTS, through public interfaces only."""

from __future__ import annotations

import threading
import warnings
from collections.abc import Callable
from concurrent.futures import Future, wait
from typing import Any

import numpy as np

from bayesrel._arguments import Floats
from bayesrel.inference._density import LogDensity, log_density
from bayesrel.inference._imports import import_pymc, import_pytensor
from bayesrel.inference._nuts import STATISTICS, Draws, Settings, no_start, starting_box
from bayesrel.inference._program import Program, build
from bayesrel.inference._progress import Progress
from bayesrel.inference._pytensor import graph_settings

_TRIES = 500
"""Starting points for each chain, as in nutpie."""
_MOST_CORRELATED = 50
"""A warm-up is too short to learn the covariances of more parameters."""


class _Cancelled(Exception):
    """Unlike KeyboardInterrupt, PyMC lets it through."""


def run(program: Program, settings: Settings, seed: int, progress: Progress) -> tuple[Draws, Draws]:
    """As ``_nuts.run``.

    PyMC answers Ctrl-C by going on to the next chain, and returns the unfinished ones. So it
    works in a thread of its own, which Ctrl-C does not reach.
    """
    density, rng = log_density(program, progress), np.random.default_rng(seed)
    starts = np.array([_start(density, rng) for _ in range(settings.chains)])
    outcome, cancelled, steps = Future[tuple[Draws, Draws]](), threading.Event(), 0

    def after_step() -> None:
        nonlocal steps
        steps += 1
        if cancelled.is_set():
            raise _Cancelled

    def work() -> None:
        try:
            outcome.set_result(_sampled(density, settings, starts, rng, after_step))
        except BaseException as error:
            outcome.set_exception(error)

    total = settings.chains * (settings.tune + settings.draws)
    try:
        threading.Thread(target=work, daemon=True).start()
        progress.follow(lambda seconds: bool(wait([outcome], seconds).done), lambda: steps, total)
    finally:
        cancelled.set()
    return outcome.result()


def _start(density: LogDensity, rng: np.random.Generator) -> Floats:
    centre, width = starting_box(density.program, density.free)
    for _ in range(_TRIES):
        if density.at(x := centre + width * rng.uniform(-1, 1, len(centre))):
            return x
    raise no_start(f"PyMC: the density is 0 at {_TRIES} starting points")


def _sampled(
    density: LogDensity,
    settings: Settings,
    starts: Floats,
    rng: np.random.Generator,
    after_step: Callable[[], None],
) -> tuple[Draws, Draws]:
    pm, program, kept = import_pymc(), density.program, list[Floats]()

    def keep(draw: Any, **_: Any) -> None:
        if not draw.tuning:
            kept.append(np.concatenate([np.ravel(draw.point[name]) for name in names]))
        after_step()

    # With fast math, a seed would not repeat.
    with (
        graph_settings(),
        import_pytensor().config.change_flags(numba__fastmath=False),
        build(program) as model,
        np.errstate(all="ignore"),
    ):
        # The run is judged by our own diagnostics.
        warnings.simplefilter("ignore")
        names = [variable.name for variable in model.value_vars]
        points = [
            dict(zip(names, density.split(x, density.free).values(), strict=True)) for x in starts
        ]
        step = _step(program, settings, starts, points[0])
        trace = pm.sample(
            settings.draws,
            tune=settings.tune,
            chains=settings.chains,
            # More would need new processes, which neither threads nor workers can safely start.
            cores=1,
            blas_cores=None,
            nuts_sampler="pymc",
            step=step,
            # PyMC would compile a function for them all, and call it in the warm-up too.
            var_names=density.free[:1],
            initvals=points,
            random_seed=rng,
            callback=keep,
            progressbar=False,
            quiet=True,
            compute_convergence_checks=False,
        )
    _require_same_density(density, kept[-1], float(trace.sample_stats["lp"][-1, -1]))
    return (
        {
            name: values.reshape(settings.chains, settings.draws, *values.shape[2:])
            for name, values in density.variables(np.array(kept)).items()
        },
        {name: trace.sample_stats[name].to_numpy() for name in STATISTICS.values()},
    )


def _step(program: Program, settings: Settings, starts: Floats, point: dict[str, Floats]) -> Any:
    """NUTS for the model in context, compiled."""
    from pymc.step_methods.hmc.quadpotential import QuadPotentialDiagAdapt, QuadPotentialFullAdapt

    size, mean = starts.shape[1], starts.mean(axis=0)
    if program.curved and size <= _MOST_CORRELATED:
        potential = QuadPotentialFullAdapt(size, mean, np.eye(size), 10)
    else:
        potential = QuadPotentialDiagAdapt(size, mean, np.ones(size), 10)
    return import_pymc().NUTS(
        potential=potential,
        target_accept=settings.target_accept,
        initial_point=point,
        # PyMC 5's default needs a C++ compiler, and at first takes minutes.
        compile_kwargs={"mode": "NUMBA"},
    )


def _require_same_density(density: LogDensity, x: Floats, compiled: float) -> None:
    """Here Numba's disk cache is not sealed (see _machine_code.py), so NumPy checks its code."""
    value, _ = density.at(x) or (np.nan, None)
    if abs(value - compiled) > 1e-3 + 1e-9 * abs(value):
        raise RuntimeError(
            f"PyMC's compiled code gives a log density of {compiled:g} where it is {value:g}. Its "
            "cache may be damaged: run 'pytensor-cache basecompiledir purge', and fit again."
        )
