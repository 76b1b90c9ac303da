"""The hidden file to which an output is first written, and the removal of abandoned ones.

A writer locks a second file beside its own, and the system releases that lock however the process
ends. A free lock therefore proves that a scratch file is abandoned, but only on the machine that
took it: shared and synchronised folders need not pass locks on. Other files go by their age.
"""

from __future__ import annotations

import hashlib
import os
import platform
import re
import secrets
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from filelock import FileLock

_NAME = re.compile(r"\.[0-9a-f]{16}(-(?P<machine>[0-9a-f]{8}))?\.partial(?P<lock>\.lock)?")
_ABANDONED_AFTER = 24 * 3600
# Some file systems have no locks.
_NO_LOCK = (OSError, NotImplementedError)


@contextmanager
def scratch_file(folder: Path) -> Iterator[Path]:
    """Yield an unused path in this folder, at which nothing is left afterwards."""
    _remove_abandoned(folder)
    scratch = folder / f".{secrets.token_hex(8)}-{_machine()}.partial"
    try:
        with ExitStack() as held:
            try:
                held.enter_context(FileLock(_lock_of(scratch), timeout=0))
            except _NO_LOCK:
                # Nobody holds it, so it must not be there to say that the writer has ended.
                _remove(_lock_of(scratch))
            yield scratch
    finally:
        _remove(scratch, _lock_of(scratch))


def _remove_abandoned(folder: Path) -> None:
    try:
        names = os.listdir(folder)  # noqa: PTH208
    except OSError:
        return
    for match in filter(None, map(_NAME.fullmatch, names)):
        file = folder / match[0]
        with suppress(*_NO_LOCK):
            if match["machine"] == _machine() and not match["lock"] and _lock_of(file).exists():
                with FileLock(_lock_of(file), timeout=0):
                    _remove(file)
                _remove(_lock_of(file))
            elif time.time() - file.stat().st_mtime > _ABANDONED_AFTER:
                _remove(file)


def _machine() -> str:
    return hashlib.sha256(os.fsencode(platform.node())).hexdigest()[:8]


def _lock_of(scratch: Path) -> Path:
    return scratch.with_name(f"{scratch.name}.lock")


def _remove(*files: Path) -> None:
    for file in files:
        # On a read-only disk even removing what is not there fails, and would hide the cause.
        with suppress(OSError):
            file.unlink()
