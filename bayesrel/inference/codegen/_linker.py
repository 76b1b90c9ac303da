"""From LLVM's intermediate form to object code, and from that to functions in this process.

Loading needs only llvmlite, which imports in a small part of the time that Numba and PyTensor take.
"""

from __future__ import annotations

import ctypes
import functools
import re
from collections.abc import Iterable, Mapping
from typing import Any

from bayesrel._threads import IMPORTS
from bayesrel._warning_filters import imported

SPECIAL = "scipy.special."
"""A symbol for one of SciPy's functions is this, its name, a dot and its number of arguments."""


@functools.cache
def _llvm() -> Any:
    with IMPORTS:
        llvm = imported("llvmlite.binding")
        llvm.initialize_native_target()
        llvm.initialize_native_asmprinter()
        return llvm


@functools.cache
def host() -> tuple[str, str, str]:
    """The system, the kind of CPU and its features."""
    llvm = _llvm()
    try:
        features = llvm.get_host_cpu_features().flatten()
    except RuntimeError:
        # LLVM cannot tell on some systems.
        features = ""
    return llvm.get_process_triple(), llvm.get_host_cpu_name(), features


def _machine() -> Any:
    triple, cpu, features = host()
    target = _llvm().Target.from_triple(triple)
    return target.create_target_machine(cpu, features, opt=2, jit=True)


def object_code(module: Any) -> bytes:
    llvm, machine = _llvm(), _machine()
    module.triple, module.data_layout = machine.triple, str(machine.target_data)
    # Numba may be at work in the global context.
    parsed = llvm.parse_assembly(str(module), context=llvm.create_context())
    parsed.verify()
    tuning = llvm.create_pipeline_tuning_options(speed_level=2)
    tuning.loop_vectorization = True
    # These would only lengthen the compiling.
    tuning.loop_interleaving = tuning.slp_vectorization = tuning.loop_unrolling = False
    passes = llvm.create_pass_builder(machine, tuning)
    passes.getModulePassManager().run(parsed, passes)
    return bytes(machine.emit_object(parsed))


@functools.cache
def special_function(symbol: str) -> int | None:
    """The address of the version for doubles, if SciPy exports one."""
    name, _, count = symbol.removeprefix(SPECIAL).partition(".")
    parameters = ", ".join([*["double"] * int(count), "int __pyx_skip_dispatch"])
    signature = f"double ({parameters})".encode()
    name_of, address_of = (
        ctypes.PYFUNCTYPE(*types)((function, ctypes.pythonapi))
        for function, types in (
            ("PyCapsule_GetName", (ctypes.c_char_p, ctypes.py_object)),
            ("PyCapsule_GetPointer", (ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)),
        )
    )
    for key, capsule in imported("scipy.special.cython_special").__pyx_capi__.items():
        if re.sub(r"^__pyx_fuse_[\d_]+", "", key) == name and name_of(capsule) == signature:
            return int(address_of(capsule, signature))
    return None


class Library:
    """Object code, loaded. Its functions last as long as it does.

    ``symbols`` are those that it uses and does not define, and ``known`` has the addresses of some.
    """

    def __init__(
        self, code: bytes, exports: Iterable[str], symbols: Iterable[str], known: Mapping[str, int]
    ) -> None:
        llvm = _llvm()
        builder = llvm.JITLibraryBuilder().add_object_img(code).add_current_process()
        for symbol in symbols:
            if address := known.get(symbol) or _address(symbol):
                builder.import_symbol(symbol, address)
        for name in exports:
            builder.export_symbol(name)
        # A child that is forked meanwhile would find LLVM's lock held.
        with IMPORTS:
            self._engine = llvm.create_lljit_compiler(_machine())
            self._linked = builder.link(self._engine, "kernel")

    def address(self, name: str) -> int:
        return int(self._linked[name])


def _address(symbol: str) -> int | None:
    """None for those of the C library, which LLVM finds."""
    if symbol.startswith(SPECIAL):
        return special_function(symbol)
    if symbol.startswith("Py"):
        return ctypes.cast(ctypes.pythonapi[symbol], ctypes.c_void_p).value
    return None
