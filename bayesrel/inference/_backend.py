"""Which of two ways evaluates and samples a program, and the fallback from one to the other.

"nutpie" is fast, and rests on private parts of nutpie, Numba and PyTensor. "pymc" uses their
public interfaces only. The choice holds for a whole piece of work, in one thread.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Literal, TypeVar, cast, get_args

from bayesrel._errors import ModelError, UserError, brief, choices, warn
from bayesrel._messages import Argument, Caution, Text
from bayesrel.inference._program import Program, build
from bayesrel.inference._pytensor import graph_settings

SamplerName = Literal["nutpie", "pymc"]
_Result = TypeVar("_Result")
_public: ContextVar[bool] = ContextVar("public", default=False)
_guarded: ContextVar[bool] = ContextVar("guarded", default=False)
"""Some caller will start again if a hook breaks."""


class BrokenHook(Exception):
    """A library is not as the compiled path expects. Its message says how."""


def sampler_named(name: object) -> SamplerName:
    if not (isinstance(name, str) and name in get_args(SamplerName)):
        raise ModelError(
            f"There is no sampler {brief(name)}.", choices(name, get_args(SamplerName))
        )
    return cast(SamplerName, name)


def is_public() -> bool:
    """Whether the work in hand must keep to public interfaces."""
    return _public.get()


@contextmanager
def _set(variable: ContextVar[bool], value: bool) -> Iterator[None]:
    token = variable.set(value)
    try:
        yield
    finally:
        variable.reset(token)


@contextmanager
def using(sampler: object) -> Iterator[None]:
    """With "pymc", every fit, optimum and prior draw within the block keeps to it."""
    with _set(_public, sampler_named(sampler) == "pymc" or is_public()):
        yield


def with_fallback(work: Callable[[], _Result]) -> _Result:
    """If a hook breaks, all the work starts again, so its result is that of "pymc" alone."""
    if is_public() or _guarded.get():
        return work()
    try:
        with _set(_guarded, True):
            return work()
    except BrokenHook as broken:
        caution = Caution(
            "sampler_fallback",
            f"The fast, compiled path does not work with the libraries installed ({broken}), so "
            "PyMC's own, slower code is used. The model is the same.",
            Text("Upgrade bayesrel, or choose this way with ", Argument("sampler", "pymc"), "."),
        )
    # No result keeps this caution, so it is raised even where others are collected.
    warn([caution], always=True)
    with using("pymc"):
        return work()


@contextmanager
def hooks(purpose: str, program: Program) -> Iterator[None]:
    """Around code that uses private interfaces: an error is theirs unless it is plainly not."""
    try:
        yield
    except (UserError, BrokenHook, MemoryError):
        raise
    except BaseException as error:
        # A panic in nutpie's Rust code is no Exception, and its class cannot be imported.
        if not (isinstance(error, Exception) or type(error).__name__ == "PanicException"):
            raise
        if not _has_gradient(program):
            raise
        said = " ".join(str(error).partition("Stack backtrace")[0].split())[:300]
        raise BrokenHook(f"{purpose} raised {type(error).__name__}: {said}") from error


def _has_gradient(program: Program) -> bool:
    """If PyMC cannot even state it, the fault is the model's or a prior's."""
    try:
        with graph_settings():
            build(program).dlogp()
    except Exception:
        return False
    return True
