"""Importing the libraries that take seconds to load, and that insist on a folder to write in."""

from __future__ import annotations

import atexit
import functools
import importlib.machinery
import importlib.util
import logging
import os
import shutil
import sys
import tempfile
import warnings
from pathlib import Path
from typing import Any

from bayesrel._threads import IMPORTS
from bayesrel._warning_filters import imported, own_filters

_NUTPIE_CORE = "nutpie._lib"


@functools.cache
def _spare_folder() -> str:
    folder = tempfile.mkdtemp(prefix="bayesrel-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return folder


@functools.cache
def import_arviz() -> Any:
    """Import ArviZ, which loads matplotlib and so waits until it is needed."""
    with IMPORTS, own_filters():
        warnings.filterwarnings("ignore", r"\s*ArviZ is undergoing", FutureWarning)
        try:
            import arviz
        except OSError:
            # ArviZ 0.23 notes the day of that notice in the user's cache folder, and fails if it
            # cannot, or if another process is doing the same.
            usual = os.environ.get("XDG_CACHE_HOME")
            os.environ["XDG_CACHE_HOME"] = _spare_folder()
            try:
                import arviz
            finally:
                del os.environ["XDG_CACHE_HOME"]
                os.environ.update({} if usual is None else {"XDG_CACHE_HOME": usual})
    return arviz


@functools.cache
def import_nutpie_core() -> Any:
    """Import nutpie's sampler alone. Its package would load ArviZ, and that matplotlib."""
    with IMPORTS:
        if _NUTPIE_CORE not in sys.modules:
            package = importlib.util.find_spec("nutpie")
            folders = list((package and package.submodule_search_locations) or ())
            spec = importlib.machinery.PathFinder.find_spec(_NUTPIE_CORE, folders)
            if spec is None or spec.loader is None:
                raise ModuleNotFoundError(f"No module named {_NUTPIE_CORE!r}")
            core = importlib.util.module_from_spec(spec)
            spec.loader.exec_module(core)
            # It can be loaded only once, so a later import of nutpie must find this one.
            sys.modules[_NUTPIE_CORE] = core
        return sys.modules[_NUTPIE_CORE]


@functools.cache
def import_pytensor() -> Any:
    """Import PyTensor with its Numba operations, which even a kernel from the disk refers to."""
    with IMPORTS:
        logger = logging.getLogger("pytensor.configdefaults")
        logger.addFilter(_is_not_about_gxx)
        try:
            config = imported("pytensor").config
        finally:
            logger.removeFilter(_is_not_about_gxx)
        try:
            for folder in (config.base_compiledir, config.base_compiledir / "numba"):
                folder.mkdir(parents=True, exist_ok=True)
                tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            # The setting is known only once PyTensor is imported, and then has no public setter.
            vars(type(config))["base_compiledir"].val = Path(_spare_folder())
        imported("pytensor.link.numba.dispatch")
        return imported("pytensor")


@functools.cache
def import_pymc() -> Any:
    """Import PyMC, which takes seconds and so waits until it is needed."""
    import_arviz()
    import_pytensor()
    return imported("pymc")


def _is_not_about_gxx(record: logging.LogRecord) -> bool:
    """Numba compiles our models, so they are no slower without a C++ compiler."""
    return not str(record.msg).startswith("g++ not ")
