"""The code generator's output for one kernel: linking it, and keeping it in a cache entry."""

from __future__ import annotations

from dataclasses import astuple, dataclass
from pathlib import Path

from bayesrel.inference._entries import Manifest, digest
from bayesrel.inference._layout import Kernel, Layout
from bayesrel.inference._routines import Routine
from bayesrel.inference.codegen._linker import Library

_OBJECT = "kernel.o"


@dataclass(frozen=True)
class Generated:
    """Object code, with the symbols that it leaves to the linker. Some of those are routines."""

    code: bytes
    symbols: list[str]
    routines: list[Routine]

    def linked(self, layout: Layout) -> Kernel:
        known = {routine.symbol: routine.address() for routine in self.routines}
        library = Library(self.code, ["logp", "values"], self.symbols, known)
        return Kernel(layout, library.address("logp"), library.address("values"), library)

    def write(self, folder: Path) -> Manifest:
        (folder / _OBJECT).write_bytes(self.code)
        routines = [astuple(routine) for routine in self.routines]
        return {"code": digest(self.code), "symbols": self.symbols, "routines": routines}

    @classmethod
    def read(cls, manifest: Manifest, folder: Path) -> Generated:
        # Damaged machine code would crash the process or, worse, run.
        if digest(code := (folder / _OBJECT).read_bytes()) != manifest["code"]:
            raise ValueError("The object code is damaged.")
        routines = [
            Routine(module, name, tuple(ranks)) for module, name, ranks in manifest["routines"]
        ]
        return cls(code, manifest["symbols"], routines)
