"""Warning filters for one thread alone, which Python itself offers only from 3.14, by a flag.

pandas, ArviZ, Numba and matplotlib all use ``warnings.catch_warnings``, which swaps the filters of
the whole process. Meanwhile other threads lose their warnings, and if two such blocks overlap, the
filters of one stay for good. So while any thread is in `own_filters`, the ``warnings`` module keeps
that thread's state apart. For every other thread it works as always.
"""

from __future__ import annotations

import functools
import importlib
import sys
import threading
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from types import FunctionType, ModuleType
from typing import Any, ParamSpec, TypeVar

from bayesrel._status_line import working
from bayesrel._threads import IMPORTS, SharedChange, replaced

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")
_PROCESS = vars(warnings)
_add_to_process: Any = _PROCESS.get("_add_filter")
_CAN_PATCH = {"_add_filter", "_filters_mutated", "_showwarnmsg", "_showwarnmsg_impl"} <= set(
    _PROCESS
)
"""These are private to Python, so a later version may lack them."""


class _Thread(threading.local):
    state: dict[str, Any] | None = None
    """What ``catch_warnings`` saves and restores, by its name in ``warnings``."""
    usual_output: object = None


_thread = _Thread()


def _per_thread(name: str) -> Any:
    def read(_: ModuleType) -> Any:
        return (_thread.state or _PROCESS)[name]

    def write(_: ModuleType, value: Any) -> None:
        (_thread.state or _PROCESS)[name] = value

    return property(read, write)


class _PerThreadWarnings(ModuleType):
    filters = _per_thread("filters")
    showwarning = _per_thread("showwarning")
    _showwarnmsg_impl = _per_thread("_showwarnmsg_impl")

    @property
    def _showwarnmsg(self) -> Any:
        """Where the interpreter sends a warning that has passed the filters."""
        recording = _thread.state and self._showwarnmsg_impl is not _thread.usual_output
        return self._showwarnmsg_impl if recording else _PROCESS["_showwarnmsg"]


def _add_filter(*item: Any, append: bool) -> None:
    if _thread.state is None:
        _add_to_process(*item, append=append)
        return
    filters = _thread.state["filters"]
    filters.insert(len(filters) if append else 0, item)
    _PROCESS["_filters_mutated"]()


@contextmanager
def _threads_apart() -> Iterator[None]:
    with (
        replaced(warnings, "_add_filter", _add_filter),
        replaced(warnings, "__class__", _PerThreadWarnings),
    ):
        yield


_THREADS_APART = SharedChange(_threads_apart)


@contextmanager
def own_filters() -> Iterator[None]:
    """As ``warnings.catch_warnings()``, but no other thread sees what the block changes."""
    if getattr(sys.flags, "context_aware_warnings", False) or not _CAN_PATCH:
        with warnings.catch_warnings():
            yield
        return
    outer = _thread.state
    with _THREADS_APART.held():
        source = outer or _PROCESS
        state = {name: source[name] for name in ("showwarning", "_showwarnmsg_impl")}
        if outer is None:
            _thread.usual_output = state["_showwarnmsg_impl"]
        try:
            _thread.state = state | {"filters": list(source["filters"])}
            yield
        finally:
            _thread.state = outer


def with_own_filters(function: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """For a function that is open to users, and calls on pandas, matplotlib, ArviZ or Numba.

    If the call takes long it shows the status line, unless it is given ``progress=False``.
    """

    # Not contextlib's decorator: `warn` would take that frame for the user's.
    @functools.wraps(function)
    def call(*args: _Arguments.args, **kwargs: _Arguments.kwargs) -> _Result:
        if _thread.state is not None:
            return function(*args, **kwargs)
        with own_filters(), working(function.__name__, kwargs.get("progress") is not False):
            return function(*args, **kwargs)

    return call


def give_functions_own_filters(package: str, names: Iterable[str]) -> None:
    """Apply `with_own_filters` to the functions among a package's public names."""
    exports = vars(sys.modules[package])
    for name in names:
        if isinstance(function := exports.get(name), FunctionType):
            exports[name] = with_own_filters(function)
            # Pickle looks for a function in the module that defines it.
            setattr(sys.modules[function.__module__], function.__name__, exports[name])


def give_members_own_filters(cls: type) -> None:
    """Apply `with_own_filters` to the public methods and properties that a class defines."""
    for name, member in list(vars(cls).items()):
        if name.startswith("_") and name != "__getitem__":
            continue
        if isinstance(member, FunctionType):
            setattr(cls, name, with_own_filters(member))
        elif isinstance(member, classmethod | staticmethod):
            setattr(cls, name, type(member)(with_own_filters(member.__func__)))
        elif isinstance(member, property) and member.fget:
            setattr(cls, name, member.getter(with_own_filters(member.fget)))
        elif isinstance(member, functools.cached_property):
            member.func = with_own_filters(member.func)


@functools.cache
def imported(module: str) -> Any:
    """A module that waits until it is needed, loaded by one thread and leaving no filters."""
    with IMPORTS, own_filters():
        if module == "xarray":
            _import_dask()
        return importlib.import_module(module)


@functools.cache
def _import_dask() -> None:
    """If it is installed, xarray imports it late and in any thread, and two at once can fail."""
    with suppress(ImportError):
        importlib.import_module("dask")
