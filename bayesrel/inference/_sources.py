"""The source files that a kernel can depend on: only an edit to one of them recompiles it."""

from __future__ import annotations

import dataclasses
import functools
import hashlib
import re
import secrets
import sys
from collections.abc import Iterator
from pathlib import Path

from bayesrel.inference._program import Structure

_ROOT = Path(__file__).parent.parent.parent
_COMPILER = (
    "bayesrel.inference._compile",
    "bayesrel.inference._numba_kernel",
    "bayesrel._machine_code",
)
# Parsing the files would cost a warm start a hundred times as much.
_IMPORT = re.compile(rb"^ *from (bayesrel[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)
_FOR_TYPES = re.compile(rb"^if TYPE_CHECKING:\r?\n(?:(?: .*)?\r?\n)*", re.MULTILINE)
_THIS_PROCESS = secrets.token_bytes(16)


def source_digest(structure: Structure) -> str:
    """Of the modules that define the structure and its parts, and of ours that they import."""
    return module_digest(*modules_behind(structure))


def module_digest(*modules: str) -> str:
    """Of these modules, and of ours that they import."""
    return hashlib.sha256(b"".join(_read(name)[0] for name in _with_imports(*modules))).hexdigest()


def modules_behind(structure: Structure) -> list[str]:
    return _with_imports(*_COMPILER, *_defining(structure))


def _with_imports(*modules: str) -> list[str]:
    found, waiting = set[str](), list(modules)
    while waiting:
        if (name := waiting.pop()) not in found:
            found.add(name)
            waiting += _read(name)[1]
    return sorted(found)


def _defining(part: object) -> Iterator[str]:
    if dataclasses.is_dataclass(part):
        yield from (base.__module__ for base in type(part).__mro__[:-1])
        part = tuple(getattr(part, field.name) for field in dataclasses.fields(part))
    for inner in part if isinstance(part, tuple) else ():
        yield from _defining(inner)


def _file(module: str) -> Path:
    loaded = getattr(sys.modules.get(module), "__file__", None)
    path = _ROOT.joinpath(*module.split("."))
    return Path(loaded or (path / "__init__.py" if path.is_dir() else path.with_suffix(".py")))


@functools.cache
def _read(module: str) -> tuple[bytes, list[str]]:
    """The digest of a module's source, and the modules of ours that it imports."""
    try:
        source = _file(module).read_bytes()
    except OSError:
        # Code without a file cannot be recognised again, so no other process may use its kernel.
        return _THIS_PROCESS, []
    imported = []
    for package, names in _IMPORT.findall(_FOR_TYPES.sub(b"", source)):
        parent = package.decode()
        inside = (f"{parent}.{name}" for name in re.findall(r"\w+", names.decode()))
        imported += [name for name in (parent, *inside) if _is_module(name)]
    return hashlib.sha256(source).digest(), imported


def _is_module(name: str) -> bool:
    """The top package imports every kind, and defines nothing."""
    path = _ROOT.joinpath(*name.split("."))
    return name != "bayesrel" and (path.with_suffix(".py").is_file() or path.is_dir())
