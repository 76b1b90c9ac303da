"""Holding real threads at chosen points."""

import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from types import SimpleNamespace

PATIENCE = 240
"""Seconds after which a test that would hang fails."""


class Pause:
    """A thread that calls this stays there until it is resumed."""

    def __init__(self):
        self._reached, self._resumed = threading.Event(), threading.Event()

    def __call__(self):
        self._reached.set()
        assert self._resumed.wait(PATIENCE)

    def resume(self):
        self._resumed.set()

    @contextmanager
    def during(self, work):
        """The block runs while another thread's ``work`` is paused. Yields its future."""
        with ThreadPoolExecutor(1) as pool:
            future = pool.submit(work)
            future.add_done_callback(lambda _: self._reached.set())
            try:
                assert self._reached.wait(PATIENCE)
                assert not future.done(), f"It never paused: {future.result()}"
                yield future
            finally:
                self.resume()
            future.result()


@contextmanager
def inside(block):
    """Another thread stays within ``with block() as value``, until ``leave()`` or the end."""
    pause, other = Pause(), SimpleNamespace()

    def work():
        with block() as other.value:
            pause()

    with pause.during(work) as future:
        other.leave = lambda: pause.resume() or future.result()
        yield other


def together(*works):
    """The results of functions that start at once, each in a thread of its own."""
    barrier = threading.Barrier(len(works), timeout=PATIENCE)

    def run(work):
        barrier.wait()
        return work()

    with ThreadPoolExecutor(len(works)) as pool:
        return list(pool.map(run, works))
