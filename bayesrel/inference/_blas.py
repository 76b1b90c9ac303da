"""Keeping BLAS to one thread while chains run, since threads of its own only hinder theirs."""

from __future__ import annotations

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from threadpoolctl import ThreadpoolController

from bayesrel._threads import SharedChange


def _is_numpys_own(library: str) -> bool:
    """Whether it came in NumPy's wheel. Kernels call SciPy's BLAS, so that one is left alone."""
    folder = Path(library).parent
    return folder.name == "numpy.libs" or folder.parts[-2:] == ("numpy", ".dylibs")


def _set_threads(library: Any, count: int) -> None:
    """From a thread of its own: some builds keep this setting by thread, and none must stay."""

    def change() -> None:
        library.set_num_threads(count)
        # From threadpoolctl 3.8, no other thread could change it again.
        if hasattr(library, "clear_controlling_thread"):
            library.clear_controlling_thread()

    (aside := threading.Thread(target=change)).start()
    aside.join()


@contextmanager
def _limited() -> Iterator[None]:
    libraries = ThreadpoolController().select(user_api="blas").lib_controllers
    usual = [(blas, blas.num_threads) for blas in libraries if not _is_numpys_own(blas.filepath)]
    try:
        for blas, _ in usual:
            _set_threads(blas, 1)
        yield
    finally:
        for blas, count in usual:
            # Any other number was set by the user meanwhile.
            if blas.get_num_threads() == 1:
                _set_threads(blas, count)


ONE_BLAS_THREAD = SharedChange(_limited)
"""For the whole process, since the threads of the chains are nutpie's."""
