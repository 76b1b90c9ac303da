"""Generated Python source, compiled by Numba to C functions whose code is kept on disk."""

from __future__ import annotations

import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from bayesrel._warning_filters import imported, own_filters

_SOURCE = "kernel.py"


@contextmanager
def numba_cache() -> Iterator[None]:
    """Around all that Numba may read from a disk cache or write to one."""
    with own_filters(), imported("bayesrel._machine_code").sealed_cache():
        yield


def c_functions(
    source: str, signatures: Mapping[str, str], names: Mapping[str, Any], folder: Path | None
) -> list[Any]:
    """With a ``folder``, Numba keeps or finds the code there.

    ``names`` are what the source calls beside `_pointer_functions`. They are needed only to compile
    it, so without them a miss of the cache raises.
    """
    file = folder / _SOURCE if folder else None
    if file and not file.exists():
        file.write_text(source, encoding="utf-8")
    with numba_cache():
        import numba

        warnings.simplefilter("ignore", numba.NumbaWarning)
        namespace = {"__name__": __name__, **_pointer_functions(), **names}
        # The text never comes from the cache folder.
        exec(compile(source, str(file or "<kernel>"), "exec"), namespace)
        return [
            numba.cfunc(signature, cache=file is not None)(namespace[name])
            for name, signature in signatures.items()
        ]


def _pointer_functions() -> dict[str, Any]:
    import numba
    from numba import types
    from numba.extending import intrinsic

    doubles = types.CPointer(types.double)

    @intrinsic
    def pointer_to(_: Any, address: Any) -> Any:
        def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
            return builder.inttoptr(arguments[0], context.get_value_type(doubles))

        return doubles(types.uintp), generate

    @intrinsic
    def shifted(_: Any, pointer: Any, offset: Any) -> Any:
        def generate(_: Any, builder: Any, __: Any, arguments: Any) -> Any:
            return builder.gep(arguments[0], [arguments[1]])

        return doubles(pointer, types.intp), generate

    return {
        "carray": numba.carray,
        "pointer_to": pointer_to,
        "shifted": shifted,
        "allocate": types.ExternalFunction("PyMem_RawMalloc", types.uintp(types.intp)),
    }
