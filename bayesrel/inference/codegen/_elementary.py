"""exp and log in plain arithmetic, to about one unit in the last place.

They take most of a likelihood's time. A loop that calls the C library's works on one row at a
time, and one with these on as many as a vector register holds.
"""

from __future__ import annotations

import math
import sys
from collections.abc import Sequence
from decimal import Decimal

import numpy as np
from llvmlite import ir

from bayesrel.inference.codegen._builder import DOUBLE, INTEGER, Builder, Value

_MANTISSA, _BIAS = 52, 1023
# In two parts, of which the first times any exponent is exact.
_LOG_2_HIGH = math.floor(math.log(2) * 2**32) / 2**32
_LOG_2_LOW = float(Decimal("0.693147180559945309417232121458") - Decimal(_LOG_2_HIGH))
_ROUNDER = 1.5 * 2**_MANTISSA
"""Adding it rounds a number to an integer, which is then in the lowest bits of the sum."""
_EXP_SERIES = [1 / math.factorial(n) for n in range(14)]
_ARTANH_SERIES = [2 / (2 * n + 1) for n in range(1, 12)]


def _bits(number: float) -> Value:
    return INTEGER(int(np.float64(number).view(np.int64)))


def _times_plus(code: Builder, a: Value, b: Value, c: Value) -> Value:
    return code.call("llvm.fmuladd.f64", DOUBLE, a, b, c)


def _polynomial(code: Builder, coefficients: Sequence[float], x: Value) -> Value:
    """By Estrin's scheme, whose steps need not wait for each other; the two largest by Horner's."""
    terms, power = [DOUBLE(coefficient) for coefficient in coefficients[2:]], x
    while len(terms) > 1:
        pairs = zip(terms[::2], terms[1::2], strict=False)
        odd_one = terms[-1:] if len(terms) % 2 else []
        terms = [_times_plus(code, high, power, low) for low, high in pairs] + odd_one
        power = code.ir.fmul(power, power)
    linear = _times_plus(code, terms[0], x, DOUBLE(coefficients[1]))
    return _times_plus(code, linear, x, DOUBLE(coefficients[0]))


def exp(code: Builder, x: Value) -> Value:
    """As 2 ** k * exp(r), with |r| at most half of log 2."""
    b = code.ir
    # Beyond these it is 0 or infinite anyway. A NaN passes.
    for relation, limit in (("<", DOUBLE(-746.0)), (">", DOUBLE(710.0))):
        x = b.select(b.fcmp_ordered(relation, x, limit), limit, x)
    rounded = _times_plus(code, x, DOUBLE(1 / math.log(2)), DOUBLE(_ROUNDER))
    for part in (_LOG_2_HIGH, _LOG_2_LOW):
        x = _times_plus(code, b.fsub(rounded, DOUBLE(_ROUNDER)), DOUBLE(-part), x)
    result, k = (
        _polynomial(code, _EXP_SERIES, x),
        b.sub(b.bitcast(rounded, INTEGER), _bits(_ROUNDER)),
    )
    # In two steps, since 2 ** k itself may be out of range.
    for exponent in (half := b.ashr(k, INTEGER(1)), b.sub(k, half)):
        power = b.shl(b.add(exponent, INTEGER(_BIAS)), INTEGER(_MANTISSA))
        result = b.fmul(result, b.bitcast(power, DOUBLE))
    return result


def log(code: Builder, x: Value) -> Value:
    """As k log 2 + log(1 + f), where log(1 + f) = 2 artanh(s) and s = f / (2 + f)."""
    b = code.ir
    subnormal = b.fcmp_ordered("<", x, DOUBLE(sys.float_info.min))
    bits = b.bitcast(b.select(subnormal, b.fmul(x, DOUBLE(2.0**_MANTISSA)), x), INTEGER)
    exponent = b.ashr(b.sub(bits, _bits(math.sqrt(0.5))), INTEGER(_MANTISSA))
    f = b.fsub(b.bitcast(b.sub(bits, b.shl(exponent, INTEGER(_MANTISSA))), DOUBLE), DOUBLE(1.0))
    k = b.sitofp(b.trunc(exponent, ir.IntType(32)), DOUBLE)
    k = b.fsub(k, b.select(subnormal, DOUBLE(float(_MANTISSA)), DOUBLE(0.0)))
    s = b.fdiv(f, b.fadd(f, DOUBLE(2.0)))
    square = b.fmul(s, s)
    # The series' first term is 2 s = f - s f, in which f is exact.
    rest = _times_plus(code, square, _polynomial(code, _ARTANH_SERIES, square), b.fneg(f))
    result = _times_plus(code, s, rest, f)
    for part in (_LOG_2_LOW, _LOG_2_HIGH):
        result = _times_plus(code, k, DOUBLE(part), result)
    for edge, value in ((math.inf, math.inf), (0.0, -math.inf)):
        result = b.select(b.fcmp_ordered("==", x, DOUBLE(edge)), DOUBLE(value), result)
    return b.select(b.fcmp_unordered("<", x, DOUBLE(0.0)), DOUBLE(math.nan), result)
