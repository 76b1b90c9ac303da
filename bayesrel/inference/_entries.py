"""The folders of the compile cache: their names, their manifests and their locks."""

from __future__ import annotations

import contextlib
import functools
import hashlib
import json
import shutil
import sys
from collections.abc import Callable, Iterator
from importlib.metadata import version
from pathlib import Path
from typing import Any, TypeVar

from bayesrel._files import cache_root, replacing
from bayesrel._version import __version__
from bayesrel._warning_filters import imported
from bayesrel.inference._pruning import mark_used, prune
from bayesrel.inference.codegen._linker import host

Manifest = dict[str, Any]
"""What an entry holds, as JSON."""
_Code = TypeVar("_Code")
_MANIFEST = "manifest.json"
_LONGEST_WAIT = 180


@functools.cache
def environment() -> str:
    """A digest of all that decides machine code besides its source."""
    names = ("pymc", "pytensor", "numba", "llvmlite", "numpy", "scipy")
    return digest(repr([[version(name) for name in names], sys.version, host()]).encode())


def digest(contents: bytes) -> str:
    return hashlib.sha256(contents).hexdigest()[:32]


def folder_of(key: str) -> Path:
    return cache_root() / f"kernel-{digest(f'{environment()}{key}'.encode())}"


def manifest_of(folder: Path) -> Manifest | None:
    """None if it is missing or damaged."""
    with contextlib.suppress(OSError, ValueError, KeyError, TypeError):
        stored = json.loads((folder / _MANIFEST).read_bytes())
        if stored["checksum"] == _checksum(stored["entry"]):
            return dict(stored["entry"])
    return None


def is_current(manifest: Manifest) -> bool:
    """Whether it was made by this release, with these libraries and for this kind of machine."""
    return (manifest["environment"], manifest["release"]) == (environment(), __version__)


def _checksum(manifest: Manifest) -> str:
    return digest(json.dumps(manifest).encode())


def loaded(folder: Path, load: Callable[[Manifest, Path], _Code]) -> _Code | None:
    # Whatever is wrong with the entry, compiling again mends it.
    with contextlib.suppress(Exception):
        if manifest := manifest_of(folder):
            mark_used(folder)
            return load(manifest, folder)
    return None


def loaded_or_compiled(
    folder: Path,
    load: Callable[[Manifest, Path], _Code],
    compile_: Callable[[Path | None], tuple[_Code, Manifest]],
) -> _Code:
    """No fault of the disk stops this: ``compile_`` is then given no folder."""
    if code := loaded(folder, load):
        return code
    with _in_turn(folder):
        if code := loaded(folder, load):
            return code
        prune(folder.parent)
        try:
            shutil.rmtree(folder, ignore_errors=True)
            folder.mkdir(parents=True, exist_ok=True)
            code, manifest = compile_(folder)
        except Exception:
            # An unwritable folder, or another process at work in it. A real fault will recur here.
            return compile_(None)[0]
        manifest |= {"environment": environment(), "release": __version__}
        with contextlib.suppress(OSError, ValueError), replacing(folder / _MANIFEST) as scratch:
            stored = {"entry": manifest, "checksum": _checksum(manifest)}
            scratch.write_text(json.dumps(stored), encoding="utf-8")
        return code


@contextlib.contextmanager
def _in_turn(folder: Path) -> Iterator[None]:
    """Wait for any other process that is compiling this entry, but not for one that is stuck."""
    FileLock = imported("filelock").FileLock
    with contextlib.ExitStack() as held:
        # Without the lock, the only loss is that both compile.
        with contextlib.suppress(OSError, NotImplementedError):
            held.enter_context(FileLock(folder.with_suffix(".lock"), timeout=_LONGEST_WAIT))
        yield
