"""Compiled kernels, kept in memory and on disk, one for each model structure."""

from __future__ import annotations

import contextlib
import functools
import logging
import re
import threading
from dataclasses import asdict
from pathlib import Path

from bayesrel._threads import after_fork
from bayesrel._warning_filters import imported
from bayesrel.inference import _numba_kernel
from bayesrel.inference._entries import Manifest, folder_of, loaded_or_compiled
from bayesrel.inference._generated import Generated
from bayesrel.inference._graphs import Graphs
from bayesrel.inference._layout import Kernel, Layout
from bayesrel.inference._program import Program, Structure
from bayesrel.inference._progress import Progress
from bayesrel.inference._sources import source_digest

_log = logging.getLogger("bayesrel")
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
                compile_ = functools.partial(_compile, program, progress)
                _loaded[structure] = loaded_or_compiled(_folder(structure), _load, compile_)
    return _loaded[structure]


def _folder(structure: Structure) -> Path:
    return folder_of(f"{source_digest(structure)}{structure!r}")


def _label(structure: Structure) -> str:
    """For ``bayesrel cache``: "phase type" of a PhaseTypeStructure."""
    name = type(structure).__name__.removesuffix("Structure")
    return " ".join(re.findall("[A-Z][a-z]*", name)).lower()


def _load(manifest: Manifest, folder: Path) -> Kernel:
    layout = Layout(**manifest["layout"])
    if manifest["compiler"] == "numba":
        return _numba_kernel.load_kernel(layout, folder)
    return Generated.read(manifest["generated"], folder).linked(layout)


def _compile(program: Program, progress: Progress, folder: Path | None) -> tuple[Kernel, Manifest]:
    with progress.stage("compiling this kind of model, once"):
        return _compiled(program, folder)


def _compiled(program: Program, folder: Path | None) -> tuple[Kernel, Manifest]:
    graphs = Graphs(program)
    manifest: Manifest = {"model": _label(program.structure), "layout": asdict(graphs.layout)}
    try:
        kernel, generated = imported("bayesrel.inference._compile").compile_kernel(graphs, program)
    except MemoryError:
        raise
    except Exception:
        _log.debug("Numba compiles %r.", program.structure, exc_info=True)
        return _numba_kernel.compile_kernel(graphs, folder), manifest | {"compiler": "numba"}
    # Without its code, the entry is a miss.
    with contextlib.suppress(OSError):
        manifest["generated"] = folder and generated.write(folder)
    return kernel, manifest | {"compiler": "llvm"}
