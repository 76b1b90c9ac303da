"""Removing the kernels that are no longer used. ``docs/speed.md`` states the rule."""

from __future__ import annotations

import os
import re
import shutil
import time
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

_UNUSED = 30 * 24 * 3600
_MOST_BYTES = 1e9
_ENTRY = re.compile(r"(kernel-[0-9a-f]{32})(\.lock)?")


class Entry(NamedTuple):
    used: float
    """The time at which a process last loaded it."""
    size: int
    folder: Path


def mark_used(folder: Path) -> None:
    # Not its source file, by whose time Numba recognises the code.
    with suppress(OSError):
        os.utime(folder)


def entries(root: Path) -> list[Entry]:
    """Only kernels, the one used last first."""
    listed = []
    with suppress(OSError):
        for name in {match[1] for file in root.iterdir() if (match := _ENTRY.fullmatch(file.name))}:
            # Another process may be pruning.
            with suppress(OSError):
                listed.append(Entry(_last_used(root / name), _size(root / name), root / name))
    return sorted(listed, reverse=True)


def prune(root: Path) -> None:
    """A process that has loaded a kernel needs its files no more."""
    total = 0
    for entry in entries(root):
        total += entry.size
        if time.time() - entry.used > _UNUSED or total > _MOST_BYTES:
            remove(entry.folder)


def _last_used(folder: Path) -> float:
    return (folder if folder.exists() else folder.with_suffix(".lock")).stat().st_mtime


def _size(folder: Path) -> int:
    return sum(file.stat().st_size for file in folder.rglob("*") if file.is_file())


def remove(folder: Path) -> None:
    """Unless it is being compiled. Whoever is loading it finds it missing, and compiles it."""
    from filelock import FileLock

    lock = folder.with_suffix(".lock")
    with suppress(OSError, NotImplementedError):
        with FileLock(lock, timeout=0):
            shutil.rmtree(folder, ignore_errors=True)
        lock.unlink()
