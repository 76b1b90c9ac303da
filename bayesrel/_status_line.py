"""A line on the error stream that says what is taking long, in a terminal or a notebook.

It appears by itself during any call of the main thread, and is erased when the call ends.
"""

from __future__ import annotations

import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import Context, copy_context
from dataclasses import dataclass
from typing import TextIO

from bayesrel._threads import after_fork

PATIENCE = 1.5
"""Seconds after which progress is shown unasked."""
_TICK = 0.25


@dataclass
class _Work:
    name: str
    began: float
    stream: TextIO
    context: Context
    """The caller's, by which a notebook knows the cell to write in."""
    hidden: int
    """How many reasons there are not to show it."""
    stage: str = ""
    text: str = ""
    """What is on the screen."""

    def show(self, text: str) -> None:
        if text != self.text:
            # A stream that was closed must not spoil the work.
            with suppress(OSError, ValueError):
                self.stream.write(f"\r{text:{len(self.text)}}" + ("" if text else "\r"))
                self.stream.flush()
            self.text = text


class _Watch:
    """One thread redraws the line. It ends only at a tick with no work, so quick calls share it."""

    def __init__(self) -> None:
        self.reset()
        after_fork(self.reset)

    def reset(self) -> None:
        self.work: _Work | None = None
        self.lock, self._running = threading.RLock(), False

    def start(self) -> None:
        with self.lock:
            if not self._running:
                # At the interpreter's exit no thread can start.
                with suppress(RuntimeError):
                    threading.Thread(target=self._redraw, daemon=True).start()
                    self._running = True

    def _redraw(self) -> None:
        while True:
            time.sleep(_TICK)
            with self.lock:
                if (work := self.work) is None:
                    self._running = False
                    return
                if (seconds := time.monotonic() - work.began) >= PATIENCE and not work.hidden:
                    text = f"{work.name}: {work.stage or 'working'}, {seconds:.0f} s"
                    work.context.run(work.show, text)


_watch = _Watch()


def _is_watched(stream: TextIO) -> bool:
    with suppress(AttributeError, OSError, ValueError):
        return stream.isatty() or ("ipykernel" in sys.modules and hasattr(stream, "parent_header"))
    return False


def _in_main_thread() -> bool:
    return threading.current_thread() is threading.main_thread()


@contextmanager
def working(name: str, shown: bool = True) -> Iterator[None]:
    """Around work that may take long. Within other such work it does nothing."""
    if _watch.work or not _in_main_thread() or not _is_watched(sys.stderr):
        yield
        return
    work = _Work(name, time.monotonic(), sys.stderr, copy_context(), hidden=int(not shown))
    try:
        _watch.work = work
        if shown:
            _watch.start()
        yield
    finally:
        with _watch.lock:
            _watch.work = None
            work.show("")


@contextmanager
def stage(description: str) -> Iterator[None]:
    """Says what the work is doing meanwhile."""
    if not (work := _watch.work) or not _in_main_thread():
        yield
        return
    before, work.stage = work.stage, description
    try:
        yield
    finally:
        work.stage = before


@contextmanager
def hidden() -> Iterator[None]:
    """For a block that writes to the screen itself."""
    if not (work := _watch.work):
        yield
        return
    with _watch.lock:
        work.hidden += 1
        work.show("")
    try:
        yield
    finally:
        with _watch.lock:
            work.hidden -= 1
