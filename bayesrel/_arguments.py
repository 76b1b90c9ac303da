"""Checks on the numbers that users pass as arguments."""

from __future__ import annotations

import math
import numbers
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bayesrel._errors import ModelError, brief
from bayesrel._messages import Argument, Text

Floats = NDArray[np.float64]


def _must_be(name: str, wanted: str, remedy: str = "") -> ModelError:
    return ModelError(Text(Argument(name, bare=True), f" must be {wanted}."), remedy)


def finite(name: str, value: Any) -> float:
    """A finite real number."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not math.isfinite(value):
        raise _must_be(name, f"a finite number, not {brief(value)}")
    return float(value)


def positive(name: str, value: Any) -> float:
    """A finite number above zero."""
    if finite(name, value) <= 0:
        raise _must_be(name, f"above 0, not {value!r}")
    return float(value)


def fraction(name: str, value: Any) -> float:
    """A number strictly between 0 and 1."""
    if not 0 < finite(name, value) < 1:
        hint = f"For {value:g}%, write {value / 100:g}." if 1 <= value < 100 else ""
        raise _must_be(name, f"a fraction between 0 and 1, not {value!r}", hint)
    return float(value)


def whole(name: str, value: Any, least: int) -> int:
    """An integer of at least ``least``."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < least:
        raise _must_be(name, f"a whole number of at least {least}, not {brief(value)}")
    return int(value)


def within(name: str, values: ArrayLike, low: float = 0.0, high: float = math.inf) -> Floats:
    """A scalar or array of finite numbers from ``low`` to ``high``."""
    try:
        array = np.asarray(values)
        # NumPy would turn dates and durations into a count of some unstated unit.
        if array.dtype.kind not in "iufO":
            raise TypeError
        array = array.astype(float)
    except (TypeError, ValueError):
        raise _must_be(name, f"a number or numbers, not {brief(values)}") from None
    bad = ~(np.isfinite(array) & (array >= low) & (array <= high))
    if bad.any():
        span = f"{low:g} or more" if math.isinf(high) else f"from {low:g} to {high:g}"
        raise _must_be(name, f"finite and {span}, not {array[bad].flat[0]:g}")
    return array
