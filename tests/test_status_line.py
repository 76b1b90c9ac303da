"""The line that a long call shows in a terminal. The calls wait for it, so nothing is timed."""

import io
import sys
import threading
import warnings

import pytest

import bayesrel as br
from bayesrel import _status_line
from bayesrel._errors import warn
from bayesrel._messages import Caution
from bayesrel._warning_filters import with_own_filters
from bayesrel.inference._progress import Progress
from threads import PATIENCE


class Terminal(io.StringIO):
    def __init__(self):
        super().__init__()
        self.written = threading.Event()

    def isatty(self):
        return True

    def flush(self):
        self.written.set()

    def wait(self, seconds=PATIENCE):
        self.written.clear()
        return self.written.wait(seconds)

    @property
    def screen(self):
        """What is left to see."""
        lines = []
        for line in self.getvalue().split("\n"):
            seen = ""
            for part in line.split("\r"):
                seen = part + seen[len(part) :]
            lines.append(seen.rstrip())
        return "\n".join(lines)


@pytest.fixture
def terminal(monkeypatch):
    """Called within a test, since pytest replaces the stream after the fixtures have run."""
    monkeypatch.setattr(_status_line, "PATIENCE", 0)
    monkeypatch.setattr(_status_line, "_TICK", 0.002)

    def attach(stream=None):
        monkeypatch.setattr(sys, "stderr", stream or Terminal())
        return sys.stderr

    return attach


def until_shown(stream, text):
    for _ in range(int(PATIENCE / 0.01)):
        if text in stream.screen:
            return
        stream.wait(0.01)
    pytest.fail(f"{text!r} was never shown.")


def test_a_long_question_is_named_and_then_erased(terminal, monkeypatch):
    stream, life = terminal(), br.Life.known("weibull", shape=2, scale=10)
    mean = type(life)._mean
    monkeypatch.setattr(
        type(life), "_mean", lambda self: until_shown(stream, "mean: working, ") or mean(self)
    )
    assert life.mean().median == pytest.approx(8.8623, rel=1e-4)
    assert stream.screen == ""


def test_a_stage_is_named_and_an_error_erases_the_line(terminal):
    @with_own_filters
    def fit():
        with Progress(None).stage("compiling"):
            until_shown(stream, "fit: compiling, ")
        until_shown(stream, "fit: working, ")
        raise KeyboardInterrupt

    stream = terminal()
    with pytest.raises(KeyboardInterrupt):
        fit()
    assert stream.screen == ""


def test_a_caution_gets_a_line_of_its_own(terminal, monkeypatch):
    @with_own_filters
    def fit():
        warnings.simplefilter("always")
        until_shown(stream, "fit: working, ")
        warn([Caution("few_failures", "Few.")])

    monkeypatch.setattr(warnings, "showwarning", lambda message, *_: print(message, file=stream))
    stream = terminal()
    fit()
    assert stream.screen == "Few.\n"


@with_own_filters
def slow(stream, progress=None):
    # Time for a hundred redraws.
    stream.wait(0.2)


def test_nothing_is_written_if_it_is_refused_unwatched_or_in_another_thread(terminal):
    slow(stream := terminal(), progress=False)
    (other := threading.Thread(target=slow, args=(stream,))).start()
    other.join()
    stream.isatty = lambda: False
    slow(stream)
    assert stream.getvalue() == ""
