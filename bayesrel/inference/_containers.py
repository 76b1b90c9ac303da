"""Subclasses of xarray's and ArviZ's own, for what is computed late or not at all.

Importing this loads both libraries.
"""

from __future__ import annotations

import threading
from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr
from xarray.backends import BackendArray
from xarray.core import indexing

from bayesrel._arguments import Floats
from bayesrel._errors import NoSuchName
from bayesrel._warning_filters import own_filters
from bayesrel.inference._imports import import_arviz

_arviz = import_arviz()
Container: Any = _arviz.InferenceData if _arviz.__version__.startswith("0.") else xr.DataTree
_COMPUTING = threading.Lock()


class _Deferred(BackendArray):
    """Numbers that are computed once, when any is first read."""

    def __init__(self, shape: tuple[int, ...], compute: Callable[[], Floats]) -> None:
        self.shape, self.dtype, self._compute = shape, np.dtype(float), compute
        self._values: Floats | None = None

    def __getitem__(self, key: Any) -> Any:
        support = indexing.IndexingSupport.BASIC
        return indexing.explicit_indexing_adapter(key, self.shape, support, self._read)

    def _read(self, key: tuple[Any, ...]) -> Floats:
        with _COMPUTING, own_filters():
            if self._values is None:
                self._values = self._compute().reshape(self.shape)
        # Copies of the container share this array, and must not see each other's edits.
        return np.array(self._values[key])

    def __deepcopy__(self, memo: object) -> _Deferred:
        return self


def deferred(shape: tuple[int, ...], compute: Callable[[], Floats]) -> Any:
    """Data for an ``xarray.Variable``, wrapped as those of an open file are."""
    lazy: Any = indexing.LazilyIndexedArray(_Deferred(shape, compute))
    return indexing.MemoryCachedArray(indexing.CopyOnWriteArray(lazy))


class Incomplete(Container):
    """Asked for a group that it lacks, it raises the reason in its attribute ``no_<group>``.

    ArviZ would only say that the group was not found. Saving and copying pass over it.
    """

    __slots__ = ()

    def _explain(self, name: object) -> None:
        if name in ("log_likelihood", "prior_predictive") and (why := self.attrs.get(f"no_{name}")):
            raise NoSuchName(why) from None

    def __getattr__(self, name: str) -> Any:
        try:
            # An InferenceData has no such method of its own.
            return getattr(super(), "__getattr__", self.__getattribute__)(name)
        except AttributeError:
            self._explain(name)
            raise

    def __getitem__(self, name: Any) -> Any:
        try:
            return super().__getitem__(name)
        except KeyError:
            self._explain(name)
            raise
