"""PyTensor's scalar operations, on doubles. Infinities and NaN keep their meaning."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import partial, reduce
from typing import Any

from llvmlite import ir

from bayesrel.inference.codegen._builder import DOUBLE, Builder, Unsupported, Value
from bayesrel.inference.codegen._elementary import exp, log
from bayesrel.inference.codegen._linker import SPECIAL, special_function

_ZERO, _ONE = DOUBLE(0.0), DOUBLE(1.0)
_ARITHMETIC = {"Add": "fadd", "Sub": "fsub", "Mul": "fmul", "TrueDiv": "fdiv"}
_RELATIONS = {"LT": "<", "LE": "<=", "GT": ">", "GE": ">=", "EQ": "=="}
_LOGIC = {"AND": "and_", "OR": "or_", "XOR": "xor"}
_LIBRARY = {
    **{name: f"llvm.{name.lower()}.f64" for name in ("Pow", "Sqrt", "Sin", "Cos")},
    **{name: f"llvm.{name.lower()}.f64" for name in ("Floor", "Ceil", "Trunc")},
    **{name: name.lower() for name in ("Log1p", "Expm1", "Erf", "Erfc", "Tanh")},
    "Abs": "llvm.fabs.f64",
}
"""LLVM's own functions, and the C library's."""


def truth(code: Builder, x: Value) -> Value:
    return code.ir.fcmp_unordered("!=", x, _ZERO)


def is_finite(code: Builder, x: Value) -> Value:
    return code.ir.fcmp_ordered("<", _library(code, "Abs", x), DOUBLE(math.inf))


def _number(code: Builder, condition: Value) -> Value:
    return code.ir.uitofp(condition, DOUBLE)


def _library(code: Builder, name: str, *arguments: Value) -> Value:
    return code.call(_LIBRARY[name], DOUBLE, *arguments, pure=True)


def _branch(
    code: Builder, condition: Value, then: Callable[[], Value], otherwise: Callable[[], Value]
) -> Value:
    """Only the branch that is taken is computed."""
    result = code.variable(DOUBLE)
    with code.ir.if_else(condition) as (taken, not_taken):
        with taken:
            code.ir.store(then(), result)
        with not_taken:
            code.ir.store(otherwise(), result)
    return code.ir.load(result)


def _tail(code: Builder, x: Value) -> Value:
    """exp(-|x|), which cannot overflow."""
    return exp(code, code.ir.fneg(_library(code, "Abs", x)))


def _sigmoid(code: Builder, x: Value) -> Value:
    tail, negative = _tail(code, x), code.ir.fcmp_ordered("<", x, _ZERO)
    return code.ir.fdiv(code.ir.select(negative, tail, _ONE), code.ir.fadd(_ONE, tail))


def _softplus(code: Builder, x: Value) -> Value:
    return code.ir.fadd(_extreme(">", code, x, _ZERO), _library(code, "Log1p", _tail(code, x)))


def _log1mexp(code: Builder, x: Value) -> Value:
    return _branch(
        code,
        code.ir.fcmp_ordered("<", x, DOUBLE(-math.log(2))),
        lambda: _library(code, "Log1p", code.ir.fneg(exp(code, x))),
        lambda: log(code, code.ir.fneg(_library(code, "Expm1", x))),
    )


def _is_nan(code: Builder, x: Value) -> Value:
    return code.ir.fcmp_unordered("!=", x, x)


def _extreme(relation: str, code: Builder, x: Value, y: Value) -> Value:
    """NaN if either is."""
    first = code.ir.or_(code.ir.fcmp_ordered(relation, x, y), _is_nan(code, x))
    return code.ir.select(first, x, y)


def _sign(code: Builder, x: Value) -> Value:
    above, below = (_number(code, code.ir.fcmp_ordered(side, x, _ZERO)) for side in "><")
    return code.ir.select(_is_nan(code, x), x, code.ir.fsub(above, below))


def _clip(code: Builder, x: Value, low: Value, high: Value) -> Value:
    capped = code.ir.select(code.ir.fcmp_ordered(">", x, high), high, x)
    return code.ir.select(code.ir.fcmp_ordered("<", x, low), low, capped)


_FORMULAS: dict[str, Callable[..., Value]] = {
    "Identity": lambda code, x: x,
    "Second": lambda code, _, y: y,
    "Neg": lambda code, x: code.ir.fneg(x),
    "Sqr": lambda code, x: code.ir.fmul(x, x),
    "Reciprocal": lambda code, x: code.ir.fdiv(_ONE, x),
    "Switch": lambda code, condition, x, y: code.ir.select(truth(code, condition), x, y),
    "NEQ": lambda code, x, y: _number(code, code.ir.fcmp_unordered("!=", x, y)),
    "IsNan": lambda code, x: _number(code, _is_nan(code, x)),
    "IsInf": lambda code, x: _number(
        code, code.ir.fcmp_ordered("==", _library(code, "Abs", x), DOUBLE(math.inf))
    ),
    "Maximum": partial(_extreme, ">"),
    "Minimum": partial(_extreme, "<"),
    "Exp": exp,
    "Log": log,
    "Sign": _sign,
    "Clip": _clip,
    "Sigmoid": _sigmoid,
    "Softplus": _softplus,
    "Log1mexp": _log1mexp,
}


def scalar(code: Builder, op: Any, arguments: Sequence[Value], dtype: str) -> Value:
    """The operation's result, which has this type in PyTensor."""
    result = _unconverted(code, op, arguments, dtype)
    return _number(code, truth(code, result)) if dtype == "bool" else result


def accumulated(code: Builder, op: Any, total: Value, term: Value, dtype: str) -> Value:
    """One step of a reduction. A sum may be reordered, so that it can use vector instructions."""
    if type(op).__name__ == "Add" and dtype != "bool":
        return code.ir.fadd(total, term, flags=("reassoc",))
    return scalar(code, op, [total, term], dtype)


def _unconverted(code: Builder, op: Any, arguments: Sequence[Value], dtype: str) -> Value:
    name = type(op).__name__
    if name in _ARITHMETIC:
        return reduce(getattr(code.ir, _ARITHMETIC[name]), arguments)
    if name in _RELATIONS:
        return _number(code, code.ir.fcmp_ordered(_RELATIONS[name], *arguments))
    if name in _LIBRARY:
        return _library(code, name, *arguments)
    if name in _FORMULAS:
        return _FORMULAS[name](code, *arguments)
    if name == "Cast" and dtype in ("bool", "float64"):
        return arguments[0]
    if name == "Cast" and "int" in dtype:
        return _library(code, "Trunc", *arguments)
    # On integers, these two would act on each bit.
    if name in _LOGIC and dtype == "bool":
        conditions = [truth(code, argument) for argument in arguments]
        return _number(code, reduce(getattr(code.ir, _LOGIC[name]), conditions))
    if name == "Invert" and dtype == "bool":
        return code.ir.fsub(_ONE, *arguments)
    function = (getattr(op, "nfunc_spec", None) or [""])[0]
    if function.startswith(SPECIAL) and special_function(symbol := f"{function}.{len(arguments)}"):
        # The last argument is Cython's flag to skip the dispatch.
        return code.call(symbol, DOUBLE, *arguments, ir.IntType(32)(0), pure=True)
    raise Unsupported(name)
