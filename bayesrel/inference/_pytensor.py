"""Working with PyMC and PyTensor, whatever the user has set or begun in them."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from bayesrel._threads import GRAPHS, SharedChange
from bayesrel._warning_filters import own_filters
from bayesrel.inference._imports import import_pymc


def _float64() -> Any:
    from pytensor import config

    return config.change_flags(floatX="float64")


_FLOAT64 = SharedChange(_float64)


@contextmanager
def double_precision() -> Iterator[None]:
    """Under ``floatX=float32`` the data would be rounded, and tails would underflow."""
    import_pymc()
    with _FLOAT64.held():
        yield


@contextmanager
def graph_settings() -> Iterator[None]:
    """For any work on our graphs."""
    with GRAPHS, own_filters(), double_precision():
        yield


@contextmanager
def new_model() -> Iterator[Any]:
    """An empty ``pm.Model`` in context, which is no part of any that the user has open."""
    pm = import_pymc()
    with graph_settings(), pm.Model(model=None) as model:
        yield model
