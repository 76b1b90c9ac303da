"""Compiled kernels, kept in memory and on disk, one for each model structure."""

from __future__ import annotations

import contextlib
import functools
import hashlib
import json
import shutil
import sys
import threading
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from importlib.metadata import version
from pathlib import Path
from typing import Any

from bayesrel._files import cache_root, replacing
from bayesrel._threads import after_fork
from bayesrel._warning_filters import imported, own_filters
from bayesrel.inference._compile import Layout, trace, wrap
from bayesrel.inference._imports import import_pytensor
from bayesrel.inference._program import Program, Structure
from bayesrel.inference._progress import Progress
from bayesrel.inference._pruning import mark_used, prune
from bayesrel.inference._pytensor import double_precision
from bayesrel.inference._sources import source_digest

_SOURCE, _MANIFEST = "kernel.py", "manifest.json"
_LONGEST_WAIT = 180


@dataclass(frozen=True)
class Kernel:
    """The compiled functions of one structure."""

    layout: Layout
    logp: Any
    values: Any


_loaded: dict[Structure, Kernel] = {}
_locks: dict[Structure, threading.Lock] = {}
# The threads that held them are gone.
after_fork(_locks.clear)


def kernel_for(program: Program, progress: Progress) -> Kernel:
    """Find or compile the program's kernel. No fault of the disk cache stops this."""
    structure = program.structure
    if structure not in _loaded:
        with _locks.setdefault(structure, threading.Lock()):
            if structure not in _loaded:
                _loaded[structure] = _read_or_compile(program, progress)
    return _loaded[structure]


def _read_or_compile(program: Program, progress: Progress) -> Kernel:
    # Numba would import it too, but with less care.
    import_pytensor()
    # PyTensor's own cache of each operation is read and written in here too.
    with own_filters(), imported("bayesrel._machine_code").sealed_cache():
        folder = _folder(program.structure)
        if kernel := _read(folder):
            return kernel
        with _in_turn(folder):
            if kernel := _read(folder):
                return kernel
            prune(folder.parent)
            progress.announce("Compiling this kind of model; later fits will skip this step.")
            # PyTensor reads its settings again as Numba compiles each operation.
            with double_precision():
                return _compile(program, folder)


@contextlib.contextmanager
def _in_turn(folder: Path) -> Iterator[None]:
    """Wait for any other process that is compiling this kernel, but not for one that is stuck."""
    FileLock = imported("filelock").FileLock
    with contextlib.ExitStack() as held:
        # Without the lock, the only loss is that both compile.
        with contextlib.suppress(OSError, NotImplementedError):
            held.enter_context(FileLock(folder.with_suffix(".lock"), timeout=_LONGEST_WAIT))
        yield


@functools.cache
def _environment() -> str:
    """All that decides a kernel's code besides its structure and the source of that."""
    libraries = [version(name) for name in ("pymc", "pytensor", "numba", "numpy", "scipy")]
    return repr([libraries, sys.version, imported("bayesrel._machine_code").target_machine()])


def _folder(structure: Structure) -> Path:
    key = hashlib.sha256(f"{_environment()}{source_digest(structure)}{structure!r}".encode())
    return cache_root() / f"kernel-{key.hexdigest()[:32]}"


def _checksum(layout: Layout) -> str:
    return hashlib.sha256(repr(layout).encode()).hexdigest()


def _read(folder: Path) -> Kernel | None:
    try:
        manifest = json.loads((folder / _MANIFEST).read_bytes())
        layout = Layout(**manifest["layout"])
        if manifest["checksum"] != _checksum(layout):
            return None
        mark_used(folder)
        return Kernel(layout, *wrap(layout, {}, str(folder / _SOURCE)))
    except Exception:
        # Whatever is wrong with the entry, compiling again mends it.
        return None


def _compile(program: Program, folder: Path) -> Kernel:
    layout, functions = trace(program)
    try:
        shutil.rmtree(folder, ignore_errors=True)
        folder.mkdir(parents=True, exist_ok=True)
        (folder / _SOURCE).write_text(layout.source(), encoding="utf-8")
        kernel = Kernel(layout, *wrap(layout, functions, str(folder / _SOURCE)))
    except Exception:
        # An unwritable folder, or another process at work in it. A real fault will recur here.
        return Kernel(layout, *wrap(layout, functions, None))
    with contextlib.suppress(OSError, ValueError), replacing(folder / _MANIFEST) as scratch:
        manifest = {"layout": asdict(layout), "checksum": _checksum(layout)}
        scratch.write_text(json.dumps(manifest), encoding="utf-8")
    return kernel
