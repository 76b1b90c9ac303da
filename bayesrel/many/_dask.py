"""Keeping Dask from running a task again, so that `outcomes` alone decides on retries.

Dask hands a dead worker's task to the next one, by default three times, and only the whole cluster
can be told otherwise. A part that runs out of memory would take a worker with it each time.
"""

from __future__ import annotations

import itertools
import secrets
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any


class WorkerLost(Exception):
    """The task was begun before, on a worker that never answered."""


class RunOnce:
    """Each task notes in the scheduler's metadata that it has begun."""

    def __init__(self, client: Any) -> None:
        self._client, self._numbers = client, itertools.count()
        self._run = f"bayesrel-{secrets.token_hex(8)}"

    def guarded(self, task: Callable[[], Any]) -> Callable[[], Any]:
        return partial(fit_once, task, [self._run, str(next(self._numbers))])

    def forget(self) -> None:
        if self._client.status == "running":
            # The results are in hand, whatever becomes of the scheduler.
            with suppress(OSError):
                self._client.set_metadata(self._run, {})


def fit_once(task: Callable[[], Any], keys: list[str]) -> Any:
    """Runs on a worker."""
    from distributed import get_worker
    from distributed.utils import sync

    # By the worker's own connection: `get_client` would set a default client for its process.
    worker = get_worker()
    if sync(worker.loop, worker.scheduler.get_metadata, keys=keys, default=False):
        raise WorkerLost
    sync(worker.loop, worker.scheduler.set_metadata, keys=keys, value=True)
    return task()
