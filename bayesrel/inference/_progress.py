"""Progress bars on the error stream. Work without one has the line of ``_status_line.py``."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from bayesrel import _status_line
from bayesrel._status_line import PATIENCE

if TYPE_CHECKING:
    from rich.console import Console

# Rich would replace the streams of the whole process while a bar is shown.
_OWN_STREAM: dict[str, Any] = {"redirect_stdout": False, "redirect_stderr": False}


@dataclass(frozen=True)
class Progress:
    """Shows progress always (True), never (False), or on long runs that someone watches (None)."""

    wanted: bool | None

    def _console(self) -> Console | None:
        if self.wanted is False:
            return None
        from rich.console import Console

        console = Console(stderr=True)
        if console.is_jupyter:
            # Rich's own notebook display needs ipywidgets; notebooks redraw a text line well.
            return Console(stderr=True, force_jupyter=False, force_terminal=True, width=80)
        return console if self.wanted or console.is_terminal else None

    @contextmanager
    def stage(self, description: str) -> Iterator[None]:
        """A step of unknown length. If progress was asked for, a line about it stays."""
        if self.wanted and (console := self._console()):
            with _status_line.hidden():
                console.print(f"{description.capitalize()}.", highlight=False)
        with _status_line.stage(description):
            yield

    @contextmanager
    def counting(self, what: str, total: int, done: int) -> Iterator[Callable[[], None]]:
        """A bar of things finished. Call what this yields after each."""
        console = self._console()
        if console is None or done == total:
            yield lambda: None
            return
        import rich.progress

        columns = (
            *rich.progress.Progress.get_default_columns(),
            rich.progress.MofNCompleteColumn(),
        )
        with (
            _status_line.hidden(),
            rich.progress.Progress(
                *columns,
                console=console,
                transient=not self.wanted,
                refresh_per_second=2,
                **_OWN_STREAM,
            ) as bar,
        ):
            task = bar.add_task(what, total=total, completed=done)
            yield lambda: bar.advance(task)

    def follow(
        self, finished: Callable[[float], bool], done: Callable[[], int], total: int
    ) -> None:
        """Wait until ``finished(seconds to wait)``, with a bar of ``done()`` in ``total``."""
        began = time.monotonic()
        while not self.wanted and time.monotonic() - began < PATIENCE:
            if finished(0.1):
                return
        console = self._console()
        if console is None:
            while not finished(0.1):
                pass
            return
        import rich.progress

        with (
            _status_line.hidden(),
            rich.progress.Progress(
                console=console, transient=not self.wanted, **_OWN_STREAM
            ) as bar,
        ):
            task = bar.add_task("Sampling", total=total)
            while not finished(0.5):
                bar.update(task, completed=done())
            bar.update(task, completed=total)
