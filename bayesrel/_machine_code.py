"""Numba's disk cache, made safe against damage, a full disk and other processes."""

from __future__ import annotations

import hashlib
import inspect
import pickle
import secrets
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import Any

import numba
from numba.core import bytecode, caching, serialize

from bayesrel._errors import DataError
from bayesrel._files import replacing
from bayesrel._threads import SharedChange, replaced

_DIGEST_SIZE = hashlib.sha256().digest_size
_EDITION = 2
"""Raise it to leave behind all the code that has been kept."""
_sealing: ContextVar[bool] = ContextVar("sealing", default=False)
_NumbasFiles = caching.IndexDataCacheFile

# Numba tells namesakes apart by a counter, which starts anew in each process. Cached code from two
# processes could so share a symbol, and one function silently run the other's body.
if not hasattr(bytecode.FunctionIdentity, "_unique_ids"):
    raise AttributeError("Numba's FunctionIdentity has no attribute _unique_ids")
bytecode.FunctionIdentity._unique_ids = iter(lambda: secrets.randbits(96), None)


class _SealedFiles:
    """One function's code, a file for each signature. Whatever is wrong with one makes it a miss.

    Numba's own files have no checksum, and damaged machine code would crash the process or, worse,
    run. They also share an index, in which two processes can give two signatures one file.
    """

    def __init__(self, cache_path: str, filename_base: str, source_stamp: object) -> None:
        self._folder, self._name, self._stamp = Path(cache_path), filename_base, source_stamp

    def _file(self, key: object) -> Path:
        # Another version's pickles cannot be trusted to load.
        digest = hashlib.sha256(repr((numba.__version__, _EDITION, key)).encode()).hexdigest()
        return self._folder / f"{self._name}.{digest[:16]}.nbc"

    def load(self, key: object) -> Any:
        with suppress(Exception):
            whole = self._file(key).read_bytes()
            digest, contents = whole[:_DIGEST_SIZE], whole[_DIGEST_SIZE:]
            if digest == hashlib.sha256(contents).digest():
                made_for, code = pickle.loads(contents)
                return code if made_for == (self._stamp, key) else None
        return None

    def save(self, key: object, code: Any) -> None:
        contents = serialize.dumps(((self._stamp, key), code))
        with suppress(DataError), replacing(self._file(key)) as scratch:
            scratch.write_bytes(hashlib.sha256(contents).digest() + contents)


def _files(*args: Any, **kwargs: Any) -> Any:
    """What other threads declare meanwhile is not ours to seal."""
    return (_SealedFiles if _sealing.get() else _NumbasFiles)(*args, **kwargs)


_HOOK = SharedChange(lambda: replaced(caching, "IndexDataCacheFile", _files))


def _require_known_numba() -> None:
    """A change would otherwise show only at a function's first call."""
    for method in ("__init__", "load", "save"):
        ours, theirs = (inspect.signature(getattr(c, method)) for c in (_SealedFiles, _NumbasFiles))
        if len(ours.parameters) != len(theirs.parameters):
            raise TypeError(f"Numba's IndexDataCacheFile.{method} has the signature {theirs}")


@contextmanager
def sealed_cache() -> Iterator[None]:
    """Functions declared with ``cache=True`` in this block keep their code in sealed files."""
    _require_known_numba()
    token = _sealing.set(True)
    try:
        with _HOOK.held():
            yield
    finally:
        _sealing.reset(token)
