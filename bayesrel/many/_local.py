"""Worker processes on this machine. They need no ``__main__`` guard, and never outlive us."""

from __future__ import annotations

import gc
import os
import signal
import threading
import time
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, Future
from contextlib import suppress
from typing import Any

from bayesrel.inference._imports import import_nutpie_core

_ENVIRONMENT = {
    **{f"{name}_NUM_THREADS": "1" for name in ("OMP", "OPENBLAS", "MKL", "NUMEXPR")},
    "VECLIB_MAXIMUM_THREADS": "1",
    # loky would take the memory of a compilation for a leak, restart the worker and warn.
    "LOKY_MAX_MEMORY_LEAK_SIZE": "1e15",
    # A notebook's backend needs its kernel.
    "MPLBACKEND": "Agg",
}
_FALSE_STARTS = 3


def available_cores() -> int:
    """Within any affinity or container limit."""
    import loky

    return int(loky.cpu_count())


class _Worker:
    """A pool of one, because a death breaks a whole pool and would hide which part caused it."""

    def __init__(self) -> None:
        import loky

        # Ctrl-C reaches every process of a terminal, and only the caller should answer it.
        self.pool = loky.ProcessPoolExecutor(
            1, initializer=signal.signal, initargs=(signal.SIGINT, signal.SIG_IGN), env=_ENVIRONMENT
        )
        self.started: Future[None] | None = None
        self.last: Future[Any] | None = None

    def submit(self, task: Callable[[], Any]) -> Future[Any]:
        self.started = self.started or self.pool.submit(_start, os.getpid())
        self.last = future = self.pool.submit(task)
        return future

    def stop(self) -> None:
        self.pool.shutdown(kill_workers=True)


class LocalPool:
    """Takes one task at a time for each worker, and replaces a worker that has died."""

    def __init__(self, workers: int) -> None:
        self.capacity, self.cores = workers, max(available_cores() // workers, 1)
        self._workers: list[_Worker] = []
        self._false_starts = 0

    def submit(self, task: Callable[[], Any]) -> Future[Any]:
        for worker in [w for w in self._workers if w.last is None or w.last.done()]:
            if worker.last and not worker.last.exception():
                # It may still have died while it was idle.
                with suppress(BrokenExecutor):
                    return worker.submit(task)
            self._retire(worker)
        self._workers.append(_Worker())
        return self._workers[-1].submit(task)

    def fault(self) -> None:
        return None

    def close(self) -> None:
        try:
            while self._workers:
                self._workers[-1].stop()
                self._workers.pop()
        except KeyboardInterrupt:
            # A second Ctrl-C must not leave the rest running.
            self.close()
            raise

    def _retire(self, worker: _Worker) -> None:
        worker.stop()
        self._workers.remove(worker)
        fault = worker.started and worker.started.exception()
        self._false_starts = self._false_starts + 1 if fault else 0
        if self._false_starts >= self.capacity + _FALSE_STARTS:
            # No part is to blame, and trying each in turn would take hours.
            raise BrokenExecutor(f"Worker processes cannot start. {fault}")


def _start(caller: int) -> None:
    threading.Thread(target=_end_with, args=(caller,), daemon=True).start()
    # If that fails, each fit will say so and fall back.
    with suppress(Exception):
        import_nutpie_core()
    # Each collection would otherwise scan all of those libraries again.
    gc.freeze()


def _end_with(caller: int) -> None:
    """A caller that is killed outright cannot stop its workers."""
    import psutil

    with suppress(psutil.NoSuchProcess):
        process = psutil.Process(caller)
        while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
            time.sleep(0.5)
    os._exit(1)
