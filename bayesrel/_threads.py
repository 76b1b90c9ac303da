"""What threads have to share: settings of the whole process, and locks that survive a fork."""

from __future__ import annotations

import os
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from typing import Any

GRAPHS = threading.RLock()
"""Held while PyTensor works on a graph: it keeps its state in module variables."""
IMPORTS = threading.RLock()
"""Held while a large library loads: threads that import one at once can meet half of it."""
PYPLOT = threading.RLock()
"""Held while pyplot numbers a new figure: two threads could be given the same one."""

_before_fork = threading.local()


def after_fork(reset: Callable[[], None]) -> None:
    """Call this in each forked child, where only the thread that forked lives on."""
    if hasattr(os, "register_at_fork"):
        os.register_at_fork(after_in_child=reset)


class SharedChange:
    """A change to the whole process, made by the first thread to need it and undone by the last.

    If each saved and restored the setting for itself, one could restore another's change for good.
    """

    def __init__(self, change: Callable[[], AbstractContextManager[Any]]) -> None:
        self._change, self._undo = change, ExitStack()
        self._lock, self._holders = threading.Lock(), list[int]()
        after_fork(self._forget_other_threads)

    @contextmanager
    def held(self) -> Iterator[None]:
        thread = threading.get_ident()
        with self._lock:
            if not self._holders:
                self._undo.enter_context(self._change())
            self._holders.append(thread)
        try:
            yield
        finally:
            with self._lock:
                self._holders.remove(thread)
                if not self._holders:
                    self._undo.close()

    def _forget_other_threads(self) -> None:
        self._lock = threading.Lock()
        self._holders = [thread for thread in self._holders if thread == threading.get_ident()]
        if not self._holders:
            self._undo.close()


@contextmanager
def replaced(owner: object, name: str, value: object) -> Iterator[None]:
    """Give an attribute another value for a while."""
    usual = getattr(owner, name)
    setattr(owner, name, value)
    try:
        yield
    finally:
        setattr(owner, name, usual)


def _wait_for_libraries() -> None:
    """A child could use neither a half-loaded library nor a compiler that was stopped midway."""
    _before_fork.held = held = ExitStack()
    # In the order in which other threads take them.
    for lock in (PYPLOT, GRAPHS, IMPORTS):
        held.enter_context(lock)
    numba_lock = getattr(sys.modules.get("numba.core.compiler_lock"), "global_compiler_lock", None)
    if numba_lock is not None:
        held.enter_context(numba_lock)


def _release_libraries() -> None:
    _before_fork.held.close()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=_wait_for_libraries,
        after_in_parent=_release_libraries,
        after_in_child=_release_libraries,
    )
