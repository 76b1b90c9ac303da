"""Handing tasks to workers of any kind, and carrying on when some are lost."""

from __future__ import annotations

import re
import sys
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, CancelledError, Executor, Future, wait
from dataclasses import dataclass
from typing import Any, Protocol

from bayesrel._arguments import whole
from bayesrel._errors import ModelError
from bayesrel.many._dask import RunOnce, WorkerLost
from bayesrel.many._local import LocalPool, available_cores

Task = Callable[[], Any]
_IN_FLIGHT = 1024


class Pool(Protocol):
    capacity: int
    """How many tasks it takes at once."""
    cores: int
    """How many cores each may use."""

    def submit(self, task: Task) -> Future[Any]: ...

    def fault(self) -> Exception | None:
        """Why no answer will ever come, if the tasks themselves cannot tell."""

    def close(self) -> None:
        """Abandon whatever is unfinished."""


@dataclass(frozen=True)
class Lost:
    """No answer came back."""

    reason: str


class _Borrowed:
    """The user's executor, which stays open."""

    capacity, cores = _IN_FLIGHT, 1

    def __init__(self, executor: Executor) -> None:
        self._executor = executor
        self._unfinished: set[Future[Any]] = set()

    def submit(self, task: Task) -> Future[Any]:
        self._unfinished.add(future := self._executor.submit(task))
        future.add_done_callback(self._unfinished.discard)
        return future

    def fault(self) -> Exception | None:
        return None

    def close(self) -> None:
        for future in self._unfinished.copy():
            future.cancel()


class _Dask(_Borrowed):
    def __init__(self, client: Any) -> None:
        super().__init__(client.get_executor(pure=False))
        self._client, self._once = client, RunOnce(client)

    def submit(self, task: Task) -> Future[Any]:
        return super().submit(self._once.guarded(task))

    def fault(self) -> Exception | None:
        # A client that loses its scheduler closes itself, and leaves its futures waiting.
        closed = self._client.status in ("closing", "closed")
        return ConnectionError("the Dask client has closed") if closed else None

    def close(self) -> None:
        # This cancels our own tasks, and leaves the client as it was.
        if self._unfinished and self._client.status == "running":
            self._executor.shutdown(wait=False)
        self._once.forget()


def pool_maker(executor: object, workers: object) -> Callable[[int], Pool]:
    """Check the arguments. The function returned takes the number of tasks."""
    if executor is None:
        most = available_cores() if workers is None else whole("workers", workers, 1)
        return lambda tasks: LocalPool(max(min(most, tasks), 1))
    if workers is not None:
        raise ModelError("An executor has its own workers. Leave out workers=, or executor=.")
    if isinstance(executor, Executor):
        return lambda _: _Borrowed(executor)
    # Whoever has a client has imported Dask.
    if isinstance(executor, getattr(sys.modules.get("distributed"), "Client", ())):
        client: Any = executor
        if client.status != "running" or client.asynchronous:
            raise ModelError("The Dask client must be connected, and not asynchronous.")
        return lambda _: _Dask(client)
    raise ModelError(
        f"executor must be a concurrent.futures.Executor or a Dask Client, not {executor!r}. For "
        "a number of local processes, use workers=."
    )


def outcomes(
    pool: Pool, labels: Iterable[str], task_of: Callable[[str], Task]
) -> Iterator[tuple[str, Any]]:
    """Each label once, as it finishes, with its task's result or a `Lost`.

    A task whose worker was lost is tried again at the end, alone: the cause may have been another.
    """
    fresh, suspects = deque(labels), deque[str]()
    running: dict[Future[Any], str] = {}
    broken: Exception | None = None
    for waiting, capacity in ((fresh, pool.capacity), (suspects, 1)):
        while running or (waiting and not broken):
            while waiting and len(running) < capacity and not broken:
                try:
                    running[pool.submit(task_of(waiting[0]))] = waiting[0]
                    waiting.popleft()
                except Exception as error:
                    broken = error
            # With a timeout, because on Windows Ctrl-C does not end a wait.
            done = wait(running, 0.5, FIRST_COMPLETED).done
            if not done and (gone := pool.fault()):
                broken = gone
                suspects.extend(running.values())
                running.clear()
            # `wait` misses the futures that an executor cancels as it shuts down.
            for future in done or [future for future in running if future.cancelled()]:
                label = running.pop(future)
                fault = CancelledError() if future.cancelled() else future.exception()
                if fault is None:
                    yield label, future.result()
                elif waiting is fresh:
                    suspects.append(label)
                else:
                    yield label, Lost(_twice(fault))
    for label in (*suspects, *fresh):
        yield label, Lost(f"Not fitted, because the workers stopped ({_brief(broken)}).")


def _twice(fault: BaseException) -> str:
    kind = type(fault).__name__
    if kind not in ("TerminatedWorkerError", "KilledWorker", WorkerLost.__name__):
        return f"No result came back from two attempts ({_brief(fault)})."
    signal = re.search(r"\bSIG[A-Z]+", str(fault))
    return (
        f"Its worker died on each attempt{f' ({signal[0]})' if signal else ''}: the fit crashed, "
        "or ran out of memory."
    )


def _brief(fault: BaseException | None) -> str:
    return f"{type(fault).__name__}: {' '.join(str(fault).split())}".rstrip(": .")
