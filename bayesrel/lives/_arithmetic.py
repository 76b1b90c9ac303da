"""Arithmetic on estimates, draw by draw, with their names, units, bounds and cautions."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from bayesrel import _display as show
from bayesrel._arguments import Floats
from bayesrel._errors import ModelError, warn
from bayesrel._messages import Caution
from bayesrel.lives import _units
from bayesrel.lives._caption import NO_BOUND, OPEN_ABOVE, OPEN_BELOW, Caption, Sides
from bayesrel.lives._estimate import Estimate
from bayesrel.lives._labels import Summary, index_of, order_of, summary
from bayesrel.lives._memory import require_memory
from bayesrel.lives._sources import Arrangement
from bayesrel.lives._units import Powers

_OPERATORS: dict[np.ufunc, tuple[str, int]] = {
    np.add: ("+", 1),
    np.subtract: ("-", 1),
    np.multiply: ("*", 2),
    np.divide: ("/", 2),
    np.power: ("**", 4),
}
"""Each with its precedence. A leading minus has 3."""
_KEEP_UNIT = {
    *(np.add, np.subtract, np.maximum, np.minimum, np.fmax, np.fmin, np.hypot, np.remainder),
    *(np.fmod, np.negative, np.positive, np.absolute, np.fabs, np.rint, np.floor, np.ceil),
    np.trunc,
}
_EXPONENTS: dict[np.ufunc, tuple[float, ...]] = {
    np.multiply: (1, 1),
    np.divide: (1, -1),
    np.floor_divide: (1, -1),
    np.reciprocal: (-1,),
    np.square: (2,),
    np.sqrt: (1 / 2,),
    np.cbrt: (1 / 3,),
}
_REDUCTIONS: dict[np.ufunc, str] = {
    np.add: "sum",
    np.multiply: "product",
    np.maximum: "max",
    np.minimum: "min",
}
_LONGEST_NAME = 100
_NO_BOUND = Caution(
    "no_bound",
    "The data bound parts of this calculation on one side only, which leaves the result with no "
    "bound on either side.",
    "Its figures come from the default prior: do not use them.",
)
_ONE_SIDED = Caution(
    "no_failures",
    "The data bound one of these on one side only, so the probability comes partly from the "
    "default prior.",
    "Compare its bound instead, or give a prior on a B-life.",
)


def as_operand(value: object) -> Estimate | None:
    """Numbers become an Estimate of one draw; None for anything else."""
    if isinstance(value, Estimate):
        return value
    if {"chain", "draw", "sample"} & set(getattr(value, "dims", ())):
        raise ModelError(
            "This array holds draws, which would be taken for so many separate questions.",
            "Use the Estimate itself, not its .draws.",
        )
    array = np.asarray(value)
    if array.dtype.kind == "O" and array.ndim:
        if any(isinstance(element, Estimate) for element in array.flat):
            raise ModelError("Take the estimates of a list one at a time, or add them with sum().")
        array = np.asarray(array.tolist())
    if array.dtype.kind not in "biuf":
        return None
    values, index = array.astype(float), index_of(value)
    label = getattr(value, "name", None)
    name = label if isinstance(label, str) else "x"
    caption = Caption(
        name if values.ndim else show.number(float(values)),
        asked={name: values},
        index=index,
        precedence=1 if values.ndim == 0 and values < 0 else 5,
    )
    return Estimate(values[None, None], caption)


class _Operands:
    """Estimates in one order of draws and of labels. ``values`` broadcast to (draws, *shape)."""

    def __init__(self, given: Sequence[Estimate]) -> None:
        self.given = given
        self.arrangement = Arrangement((one._source, one._layout) for one in given)
        self.index = next((e._caption.index for e in given if e._caption.index is not None), None)
        ordered = [one._reordered(order_of(one._caption.index, self.index)) for one in given]
        shapes = [one._shape for one in given]
        try:
            self.shape = np.broadcast_shapes(*shapes)
        except ValueError:
            raise ModelError(
                f"These answers have shapes {' and '.join(map(str, shapes))}, which do not match.",
                "Give one number, or one for each answer.",
            ) from None
        if self.index is not None and self.shape[-1] != len(self.index):
            self.index = None
        require_memory(self.arrangement.size, math.prod(self.shape))
        self.values = [self._padded(one) for one in ordered]
        self.sides = [one._sides for one in ordered]
        self.captions = [one._caption for one in ordered]

    def _padded(self, one: Estimate) -> Floats:
        values = one._flat if len(one._flat) == 1 else one._arranged(self.arrangement)
        return np.expand_dims(values, tuple(range(1, 2 + len(self.shape) - values.ndim)))

    def asked(self, is_number: Sequence[bool]) -> dict[str, Floats]:
        """Plain arrays name the answers only where the questions and their labels do not."""
        asked: dict[str, Floats] = {}
        pairs = zip(is_number, self.given, self.captions, strict=True)
        covered: tuple[int, ...] = () if self.index is None else self.shape[-1:]
        for number, one, caption in sorted(pairs, key=lambda pair: pair[0]):
            wider = np.broadcast_shapes(covered, one._shape)
            if one._shape and not (number and wider == covered):
                for name, values in caption.asked.items():
                    spread = np.broadcast_to(values, self.shape)
                    while not np.array_equal(asked.setdefault(name, spread), spread, True):
                        name = f"other {name}"
            covered = wider
        return asked

    def sides_of(self, function: Callable[..., Floats], result: Floats) -> Sides:
        """A bound survives a function that moves one way with it, and flips if that is down."""
        sides = np.zeros(self.shape, np.int8)
        for i, its_sides in enumerate(self.sides):
            if not its_sides.any():
                continue
            before, after = self.values[i], np.roll(self.values[i], 1, axis=0)
            moved = function(*self.values[:i], after, *self.values[i + 1 :])
            slope = _sign(after, before) * _sign(moved, result)
            rises, falls = (slope > 0).sum(axis=0), (slope < 0).sum(axis=0)
            flipped = np.where(its_sides & OPEN_ABOVE, OPEN_BELOW, 0)
            flipped |= np.where(its_sides & OPEN_BELOW, OPEN_ABOVE, 0)
            # A few stray draws do not move a bound.
            sides |= np.where(rises > 0.005 * falls, its_sides, 0).astype(np.int8)
            sides |= np.where(falls > 0.005 * rises, flipped, 0).astype(np.int8)
        return np.where(np.isclose(result, result[0], rtol=1e-12, atol=0).all(axis=0), 0, sides)


def _sign(one: Floats, other: Floats) -> Sides:
    """Of the difference, which need not exist."""
    return (one > other).astype(np.int8) - (one < other)


def computed(ufunc: np.ufunc, *inputs: object) -> Estimate:
    """The function of each joint draw. NotImplemented if an input is no number."""
    given = [one for one in map(as_operand, inputs) if one is not None]
    if len(given) < len(inputs):
        return NotImplemented
    is_number = [not isinstance(one, Estimate) for one in inputs]
    estimates = [one for one in inputs if isinstance(one, Estimate)]
    powers, operands = _unit(ufunc, given, is_number), _Operands(given)
    with np.errstate(all="ignore"):
        values = np.asarray(ufunc(*operands.values), dtype=float)
        sides = operands.sides_of(ufunc, values)
    name, precedence = _name(ufunc, operands.captions)
    sizes = [one._caption.ess or len(one._flat) for one in estimates if len(one._flat) > 1]
    caption = Caption(
        name,
        _units.written(powers),
        operands.asked(is_number),
        all(one._caption.is_probability for one in estimates) and _are_fractions(values),
        ess=min(sizes, default=None),
        source=operands.arrangement.source,
        index=operands.index,
        by_label=any(caption.by_label for caption in operands.captions),
        powers=powers,
        precedence=precedence,
    )
    shaped = values.reshape(*operands.arrangement.layout, *operands.shape)
    return _finished(shaped, caption, sides, estimates)


def _are_fractions(values: Floats) -> bool:
    return bool(((values >= 0) & (values <= 1)).all())


def _finished(
    values: Floats, caption: Caption, sides: Sides, estimates: Sequence[Estimate]
) -> Estimate:
    """With the cautions of its parts, and its own."""
    cautions = [caution for one in estimates for caution in one.cautions]
    if (sides == NO_BOUND).any():
        cautions.append(_NO_BOUND)
    missing = np.isnan(values).mean(axis=(0, 1))
    if missing.any():
        # The other draws are no sample of the posterior, so their quantiles would mislead.
        values = np.where(missing > 0, np.nan, values)
        if not any(getattr(caution, "code", "") == "undefined" for caution in cautions):
            share = "all" if missing.max() == 1 else show.chance(float(missing.max()))
            caution = Caution(
                "undefined",
                f"{'One or more answers of ' if missing.ndim else ''}{caption.name}: in {share} of "
                "the draws there is no such number, as with inf / inf, 0 / 0 or the log of a "
                "negative number, so the answer is NaN.",
                "Ask about a quantity that always exists, or limit it first with np.minimum or "
                "np.maximum.",
            )
            warn([caution])
            cautions.append(caution)
    return Estimate(values, caption.with_sides(sides), tuple(dict.fromkeys(cautions)))


def _unit(ufunc: np.ufunc, given: Sequence[Estimate], is_number: Sequence[bool]) -> Powers | None:
    units = _units.named([one._caption.unit_powers for one in given])
    if ufunc in _KEEP_UNIT:
        return _units.common(units)
    if ufunc in (np.power, np.float_power):
        exponents = np.unique(given[1]._flat)
        if units[0] and len(exponents) == 1:
            return _units.raised_to(units[0], float(exponents[0]))
        return None if units[0] else units[0]
    if ufunc not in _EXPONENTS:
        return None
    pairs = zip(units, _EXPONENTS[ufunc], strict=True)
    powers = _units.product(f for unit, k in pairs for f in _units.raised_to(unit or (), k))
    stated = all(unit is not None or number for unit, number in zip(units, is_number, strict=True))
    return powers if powers or stated else None


def _name(ufunc: np.ufunc, captions: Sequence[Caption]) -> tuple[str, int]:
    """The formula, and the precedence of its last operation."""

    def term(caption: Caption, least: int) -> str:
        return caption.name if caption.precedence >= least else f"({caption.name})"

    if ufunc is np.negative:
        name, precedence = f"-{term(captions[0], 4)}", 3
    elif ufunc is np.add and captions[0].name == "0":
        # The start of sum().
        name, precedence = captions[1].name, captions[1].precedence
    elif ufunc in _OPERATORS:
        sign, precedence = _OPERATORS[ufunc]
        left, right = precedence + (sign == "**"), precedence + (sign not in "+*")
        name = f"{term(captions[0], left)} {sign} {term(captions[1], right)}"
    else:
        name, precedence = f"{ufunc.__name__}({', '.join(c.name for c in captions)})", 5
    too_long = len(name) > _LONGEST_NAME or any(c.precedence > 5 for c in captions)
    return ("derived quantity", 6) if too_long else (name, precedence)


def applied(ufunc: np.ufunc, method: str, inputs: Sequence[Any], options: dict[str, Any]) -> Any:
    """``Estimate.__array_ufunc__``."""
    if ufunc in (np.equal, np.not_equal):
        # == asks whether it is the same object, with an array as with anything else.
        objects = [np.asarray(x) if isinstance(x, Estimate) else x for x in inputs]
        return getattr(ufunc, method)(*objects, **options)
    if all(signature.endswith(("?", "O")) for signature in ufunc.types):
        raise TypeError(
            f"An Estimate has many draws, so {ufunc.__name__} is neither true nor false of it. "
            "Use prob_above or prob_below, or compare its median."
        )
    if method == "reduce" and ufunc in _REDUCTIONS:
        if all(value is None for name, value in options.items() if name != "axis"):
            return _reduced(ufunc, inputs[0], options.get("axis", 0))
    elif method == "__call__" and ufunc.nout == 1 and not (options or ufunc.signature):
        return computed(ufunc, *inputs)
    return NotImplemented


def _reduced(ufunc: np.ufunc, estimate: Estimate, axis: int | tuple[int, ...] | None) -> Estimate:
    """Over the answers of each draw."""
    caption, rank = estimate._caption, len(estimate._shape)
    if not rank:
        return estimate
    axes = np.lib.array_utils.normalize_axis_tuple(range(rank) if axis is None else axis, rank)
    with np.errstate(all="ignore"):
        values = ufunc.reduce(estimate._values, tuple(a + 2 for a in axes))
    sides = np.bitwise_or.reduce(estimate._sides, axes)
    powers = caption.unit_powers
    if ufunc is np.multiply:
        powers = powers and _units.raised_to(powers, math.prod(estimate._shape[a] for a in axes))
        sides = np.where((sides > 0) & (estimate._flat < 0).any(), NO_BOUND, sides)
    asked = {
        k: v.max(axes) for k, v in caption.asked.items() if v.size and not np.ptp(v, axes).any()
    }
    caption = replace(
        caption,
        name=f"{_REDUCTIONS[ufunc]}({caption.name})",
        unit=_units.written(powers),
        asked=asked,
        is_probability=caption.is_probability and ufunc is not np.add,
        index=None if rank - 1 in axes else caption.index,
        powers=powers,
        precedence=5,
    )
    return _finished(values, caption, sides, [estimate])


def share_above(one: Estimate, other: Estimate, swapped: bool = False) -> Summary:
    """Of the joint draws, the share in which ``one`` is the greater or, if swapped, the less."""
    _units.common([one._caption.unit_powers, other._caption.unit_powers])
    operands = _Operands([one, other])
    first, second = operands.values
    with np.errstate(invalid="ignore"):
        sides = operands.sides_of(np.subtract, first - second)
    if sides.any():
        # A plain number cannot keep a caution.
        warn([_NO_BOUND if (sides == NO_BOUND).any() else _ONE_SIDED])
    if tied := float((np.isinf(first) & (first == second)).mean(axis=0).max(initial=0)):
        statement = (
            f"Both are infinite in {show.chance(tied)} of the draws, which count as neither above "
            "nor below."
        )
        warn([Caution("undefined", statement)])
    missing = np.isnan(first[0]) | np.isnan(second[0])
    shares = (second > first if swapped else first > second).mean(axis=0)
    return summary(np.where(missing, np.nan, shares), operands.index)
