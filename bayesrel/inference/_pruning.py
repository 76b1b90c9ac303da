"""Removing the kernels that are no longer used. ``docs/speed.md`` states the rule."""

from __future__ import annotations

import os
import re
import shutil
import time
from contextlib import suppress
from pathlib import Path

_UNUSED = 30 * 24 * 3600
_MOST_BYTES = 1e9
_ENTRY = re.compile(r"(kernel-[0-9a-f]{32})(\.lock)?")


def mark_used(folder: Path) -> None:
    # Not its source file, by whose time Numba recognises the code.
    with suppress(OSError):
        os.utime(folder)


def prune(root: Path) -> None:
    """Touches only kernels. A process that has loaded one needs its files no more."""
    entries = []
    with suppress(OSError):
        for name in {match[1] for file in root.iterdir() if (match := _ENTRY.fullmatch(file.name))}:
            # Another process may be pruning too.
            with suppress(OSError):
                entries.append((_last_used(root / name), _size(root / name), root / name))
    total = 0
    for used, size, folder in sorted(entries, reverse=True):
        total += size
        if time.time() - used > _UNUSED or total > _MOST_BYTES:
            _remove(folder)


def _last_used(folder: Path) -> float:
    return (folder if folder.exists() else folder.with_suffix(".lock")).stat().st_mtime


def _size(folder: Path) -> int:
    return sum(file.stat().st_size for file in folder.rglob("*") if file.is_file())


def _remove(folder: Path) -> None:
    """Unless it is being compiled. Whoever is loading it finds it missing, and compiles it."""
    from filelock import FileLock

    lock = folder.with_suffix(".lock")
    with suppress(OSError, NotImplementedError):
        with FileLock(lock, timeout=0):
            shutil.rmtree(folder, ignore_errors=True)
        lock.unlink()
