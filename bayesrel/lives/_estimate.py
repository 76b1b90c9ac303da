"""A quantity known through its posterior draws."""

from __future__ import annotations

import math
import re
from collections.abc import Callable
from dataclasses import replace
from types import EllipsisType
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from bayesrel import _display as show
from bayesrel._arguments import Floats, fraction, within
from bayesrel._errors import ModelError, brief, choices
from bayesrel._warning_filters import imported
from bayesrel.lives._caption import NO_BOUND, OPEN_ABOVE, OPEN_BELOW, Sides
from bayesrel.lives._caption import Bound as Bound
from bayesrel.lives._caption import Caption as Caption
from bayesrel.lives._labels import Summary, has_labels, index_of, order_of, summary
from bayesrel.lives._memory import BLOCK, in_blocks, require_memory
from bayesrel.lives._sources import Arrangement, Source

if TYPE_CHECKING:
    import xarray as xr

LEVEL = 0.9
"""The probability of the intervals that displays show."""
_MOST_ROWS = 30
_OF_ARRAYS = (
    *(np.mean, np.average, np.median, np.quantile, np.percentile, np.std, np.var, np.ptp),
    *(np.nanmean, np.nanmedian, np.nansum, np.cumsum, np.cumprod, np.dot, np.inner, np.outer),
)
_TAIL = (1 - LEVEL) / 2
_ONE_SIDED = {OPEN_ABOVE: ("at least", _TAIL), OPEN_BELOW: ("at most", 1 - _TAIL)}
_UNBOUNDED = "not bounded by the data"
_FORMAT = re.compile(
    r"(?P<align>.?[<>^])?(?P<flags>[-+ ]?z?#?)(?P<width>[1-9]\d*)?(?P<rest>.*)", re.S
)
IntervalKind = Literal["eti", "hdi"]


def quantile(draws: Floats, probs: ArrayLike) -> Floats:
    """Quantiles along the first axis. Unlike NumPy's, these are right beside infinite draws."""
    if draws.size > max(BLOCK, len(draws)):
        columns = draws.reshape(len(draws), -1)
        quantiles = in_blocks(lambda block: quantile(block, np.ravel(probs)), len(draws), columns)
        return quantiles.reshape(np.shape(probs) + draws.shape[1:])
    ordered = np.sort(draws, axis=0)
    position = np.asarray(probs, dtype=float) * (len(ordered) - 1)
    below = ordered[np.floor(position).astype(int)]
    above = ordered[np.ceil(position).astype(int)]
    weight = (position % 1).reshape(position.shape + (1,) * (draws.ndim - 1))
    with np.errstate(invalid="ignore"):
        return np.where(np.isinf(below), below, below + weight * (above - below))


def quantile_error(draws: Floats, prob: float, ess: float) -> Floats:
    """The Monte Carlo standard error of a quantile, from the order statistics around it."""
    step = math.sqrt(prob * (1 - prob) / ess)
    low, high = quantile(draws, np.clip([prob - step, prob + step], 0, 1))
    with np.errstate(invalid="ignore"):
        return np.where(low == high, 0.0, (high - low) / 2)


def plain(values: ArrayLike) -> Any:
    """A float for a scalar question, otherwise the array."""
    array = np.asarray(values, dtype=float)
    return float(array) if array.ndim == 0 else array


def shortest_interval(draws: Floats, prob: float) -> tuple[Floats, Floats]:
    """The narrowest stretch of the ordered draws, along the first axis, that holds this share."""
    ordered, steps = np.sort(draws, axis=0), min(int(prob * len(draws)), len(draws) - 1)
    lows, highs = ordered[: len(draws) - steps], ordered[steps:]
    with np.errstate(invalid="ignore", over="ignore"):
        widths = np.where(lows == highs, 0.0, highs - lows)
    # Of stretches that all reach to infinity, the last is the narrowest.
    endless = np.isinf(widths).all(axis=0) & np.isposinf(highs[0])
    best = np.where(endless, len(lows) - 1, widths.argmin(axis=0))[None]
    return np.take_along_axis(lows, best, 0)[0], np.take_along_axis(highs, best, 0)[0]


def _headlines(sides: Sides, written: Callable[[float], list[str]]) -> list[str]:
    """Each answer's median, or else its one bound. ``written`` takes a quantile's probability."""
    by_side = {0: written(0.5), NO_BOUND: [_UNBOUNDED] * sides.size}
    for side, (word, prob) in _ONE_SIDED.items():
        if (sides == side).any():
            by_side[side] = [f"{word} {value}" for value in written(prob)]
    return [by_side[side][i] for i, side in enumerate(sides.ravel().tolist())]


def _computed(ufunc: np.ufunc, *inputs: object) -> Estimate:
    from bayesrel.lives._arithmetic import computed

    return computed(ufunc, *inputs)


class Estimate(show.Displayed):
    """A quantity with its uncertainty: one value for each posterior draw.

    Fits, lives and decisions return Estimates; they are not built by hand. Summaries are floats
    for a scalar question and arrays in the shape of the question otherwise. The median is the
    headline, because the posterior mean of a life is often not finite.

    Arithmetic and NumPy's ufuncs work draw by draw and give Estimates: quantities from one fit
    share their draws, and separate fits are independent. A format specification, as in
    ``f"{b10:.0f}"``, writes the median, or the bound if the data give only that.

    Attributes
    ----------
    cautions : list of str
        Why this answer may rest on something other than the data.
    """

    __pandas_priority__ = 5000  # Above a DataFrame's, so that series * estimate is an Estimate.

    def __init__(self, values: Floats, caption: Caption, cautions: tuple[str, ...] = ()) -> None:
        self._values = values
        self._flat = values.reshape(values.shape[0] * values.shape[1], *values.shape[2:])
        self._layout, self._shape = (values.shape[0], values.shape[1]), values.shape[2:]
        self._source = caption.source or Source()
        self._caption = replace(caption, source=self._source)
        self.cautions = list(cautions)

    @property
    def draws(self) -> xr.DataArray:
        """The draws, with dimensions ``chain``, ``draw`` and those of the question."""
        asked, index, rank = self._caption.asked, self._caption.index, len(self._shape)
        dims = [next(iter(asked))] if rank == 1 and asked else [f"dim_{i}" for i in range(rank)]
        coords: dict[str, Any] = {"chain": range(self._layout[0]), "draw": range(self._layout[1])}
        label = None
        if index is not None:
            taken = index.name in (*asked, *coords) or not isinstance(index.name, str)
            label = "index" if taken else str(index.name)
            if rank > 1 or not asked:
                dims[-1] = label
            coords[label] = (dims[-1], index.to_flat_index().to_numpy())
        coords = {name: (dims, values) for name, values in asked.items() if rank} | coords
        draws = imported("xarray").DataArray(
            self._values.copy(), coords, ["chain", "draw", *dims], name=self._caption.name
        )
        return draws if label is None or label in dims else draws.set_xindex(label)

    @property
    def median(self) -> Summary:
        """The posterior median."""
        return self._summary(quantile(self._flat, 0.5))

    @property
    def mean(self) -> Summary:
        """The mean of the draws. A few draws can dominate it when the quantity is a life."""
        with np.errstate(over="ignore", invalid="ignore"):
            return self._summary(self._flat.mean(axis=0))

    def interval(
        self, prob: float = LEVEL, *, kind: IntervalKind = "eti"
    ) -> tuple[Summary, Summary]:
        """The credible interval.

        Parameters
        ----------
        prob : float, default 0.9
            The probability that the quantity lies inside.
        kind : {"eti", "hdi"}, default "eti"
            The equal-tailed interval, or the highest-density one: the shortest.

        Returns
        -------
        low, high : float or ndarray
        """
        tail = (1 - fraction("prob", prob)) / 2
        if kind == "hdi":
            low, high = shortest_interval(self._flat, prob)
        elif kind == "eti":
            low, high = quantile(self._flat, [tail, 1 - tail])
        else:
            raise ModelError(f"kind cannot be {brief(kind)}.", choices(kind, ["eti", "hdi"]))
        return self._summary(low), self._summary(high)

    def lower(self, prob: float = LEVEL) -> Summary:
        """The one-sided lower bound.

        Parameters
        ----------
        prob : float, default 0.9
            The probability that the quantity lies above the bound.

        Returns
        -------
        float or ndarray
        """
        return self._summary(quantile(self._flat, 1 - fraction("prob", prob)))

    def upper(self, prob: float = LEVEL) -> Summary:
        """The one-sided upper bound.

        Parameters
        ----------
        prob : float, default 0.9
            The probability that the quantity lies below the bound.

        Returns
        -------
        float or ndarray
        """
        return self._summary(quantile(self._flat, fraction("prob", prob)))

    def prob_above(self, x: Estimate | ArrayLike) -> Summary:
        """The posterior probability that the quantity exceeds ``x``.

        Parameters
        ----------
        x : float, array_like or Estimate
            Broadcast against the question. An Estimate is compared draw by draw.

        Returns
        -------
        float or ndarray
        """
        from bayesrel.lives._arithmetic import share_above

        return share_above(self, x) if isinstance(x, Estimate) else self._share(np.greater, x)

    def prob_below(self, x: Estimate | ArrayLike) -> Summary:
        """The posterior probability that the quantity is less than ``x``.

        Parameters
        ----------
        x : float, array_like or Estimate
            As in `prob_above`.

        Returns
        -------
        float or ndarray
        """
        from bayesrel.lives._arithmetic import share_above

        if isinstance(x, Estimate):
            return share_above(self, x, swapped=True)
        return self._share(np.less, x)

    def to_frame(self, prob: float = LEVEL, *, kind: IntervalKind = "eti") -> pd.DataFrame:
        """A table with one row for each thing asked.

        Parameters
        ----------
        prob, kind : optional
            As in `interval`.

        Returns
        -------
        DataFrame
            Columns ``median``, ``lower`` and ``upper``, unrounded, indexed by the question. If
            that had a pandas index other than the default 0, 1, 2, the table has it too, and what
            was asked is in further columns.
        """
        low, high = self.interval(prob, kind=kind)
        columns = {"median": self.median, "lower": low, "upper": high}
        frame = pd.DataFrame({name: np.asarray(values).ravel() for name, values in columns.items()})
        if not self._shape:
            return frame.set_axis([self._caption.name])
        asked = {name: values.ravel() for name, values in self._caption.asked.items()}
        index = self._caption.index
        if index is not None and (self._caption.by_label or not asked or has_labels(index)):
            frame = pd.concat([frame, pd.DataFrame(asked)], axis=1) if asked else frame
            return frame.set_axis(index if len(self._shape) == 1 else self._labels(index))
        return frame.set_index([pd.Index(v, name=k) for k, v in asked.items()]) if asked else frame

    def sum(self, axis: int | None = None, **options: None) -> Estimate:
        """The total of the answers, within each draw.

        Parameters
        ----------
        axis : int, optional
            An axis of the question; by default all of them.
        **options
            Only for ``np.sum``, which passes its defaults.

        Returns
        -------
        Estimate
        """
        reduce: Callable[..., Estimate] = np.add.reduce
        return reduce(self, axis=axis, **options)

    def relabel(
        self, name: str | None = None, *, unit: str | EllipsisType | None = ...
    ) -> Estimate:
        """The same draws under another name, or as in another unit. No number changes.

        Parameters
        ----------
        name : str, optional
        unit : str or None, optional
            Such as "days", after dividing hours by 24; None for no unit.

        Returns
        -------
        Estimate
        """
        if not (isinstance(name, str | None) and isinstance(unit, str | EllipsisType | None)):
            raise ModelError("name and unit must be text, as in relabel('B10', unit='days').")
        caption = self._caption if name is None else replace(self._caption, name=name, precedence=5)
        if not isinstance(unit, EllipsisType):
            caption = replace(caption, unit=unit, powers=None)
        return Estimate(self._values, caption, tuple(self.cautions))

    def __add__(self, other: Estimate | ArrayLike) -> Estimate:
        return _computed(np.add, self, other)

    def __radd__(self, other: ArrayLike) -> Estimate:
        return _computed(np.add, other, self)

    def __sub__(self, other: Estimate | ArrayLike) -> Estimate:
        return _computed(np.subtract, self, other)

    def __rsub__(self, other: ArrayLike) -> Estimate:
        return _computed(np.subtract, other, self)

    def __mul__(self, other: Estimate | ArrayLike) -> Estimate:
        return _computed(np.multiply, self, other)

    def __rmul__(self, other: ArrayLike) -> Estimate:
        return _computed(np.multiply, other, self)

    def __truediv__(self, other: Estimate | ArrayLike) -> Estimate:
        return _computed(np.divide, self, other)

    def __rtruediv__(self, other: ArrayLike) -> Estimate:
        return _computed(np.divide, other, self)

    def __pow__(self, other: Estimate | ArrayLike) -> Estimate:
        return _computed(np.power, self, other)

    def __rpow__(self, other: ArrayLike) -> Estimate:
        return _computed(np.power, other, self)

    def __neg__(self) -> Estimate:
        return _computed(np.negative, self)

    def __pos__(self) -> Estimate:
        return self

    def __abs__(self) -> Estimate:
        return _computed(np.absolute, self)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        from bayesrel.lives._arithmetic import applied

        return applied(ufunc, method, inputs, options)

    def __array_function__(self, function: Any, _: Any, arguments: Any, options: Any) -> Any:
        if function in _OF_ARRAYS:
            # They would take it for an array of one object, and return nonsense.
            raise TypeError(
                f"np.{function.__name__} does not take an Estimate. Use its .median, .mean or "
                ".draws; to add up its answers within each draw, use (weights * estimate).sum()."
            )
        return np.empty(0).__array_function__(function, (np.ndarray,), arguments, options)

    def __format__(self, spec: str) -> str:
        if not spec:
            return str(self)
        align, flags, width, rest = _FORMAT.findall(spec)[0]
        sides = np.zeros_like(self._sides) if self._certain else self._sides

        def written(prob: float) -> list[str]:
            if not (flags or rest):
                return self._rounded(prob)[0]
            return [format(x, flags + rest) for x in quantile(self._flat, prob).ravel().tolist()]

        cells = [format(cell, (align or ">") + width) for cell in _headlines(sides, written)]
        for length in reversed(self._shape):
            rows = range(0, len(cells), length or 1)
            cells = [f"[{', '.join(cells[i : i + length])}]" for i in rows] or ["[]"]
        return cells[0]

    def _summary(self, values: ArrayLike) -> Summary:
        return summary(values, self._caption.index)

    def _share(self, compare: np.ufunc, x: ArrayLike) -> Summary:
        limit, index, labels = within("x", x, -math.inf), self._caption.index, index_of(x)
        if labels is not None and self._caption.by_label:
            limit = limit[order_of(labels, index)]
        draws = np.moveaxis(self._flat, 0, -1)
        try:
            asked = np.broadcast_shapes(limit.shape, self._shape)
        except ValueError:
            raise ModelError(
                f"x has shape {limit.shape}, which does not match the question's "
                f"{self._shape}. Give one number, or one for each answer."
            ) from None
        require_memory(len(self._flat), math.prod(asked))
        shares = compare(draws, limit[..., None]).mean(axis=-1)
        shares = np.where(np.isnan(draws).all(axis=-1), np.nan, shares)
        return summary(shares, labels if index is None else index)

    def _with_index(self, index: pd.Index) -> Estimate:
        if self._shape[-1:] != (len(index),):
            return self
        return Estimate(self._values, replace(self._caption, index=index), tuple(self.cautions))

    def _labels(self, index: pd.Index) -> pd.Index:
        """One for each answer."""
        return index[np.broadcast_to(np.arange(len(index)), self._shape).ravel()]

    def _reordered(self, order: NDArray[np.intp] | slice) -> Estimate:
        """Along the last axis of the question."""
        if isinstance(order, slice):
            return self
        asked = {name: values[..., order] for name, values in self._caption.asked.items()}
        caption = replace(self._caption, asked=asked).with_sides(self._sides[..., order])
        return Estimate(self._values[..., order], caption)

    @property
    def _sides(self) -> Sides:
        return np.broadcast_to(self._caption.open_sides, self._shape)

    def _arranged(self, arrangement: Arrangement) -> Floats:
        """A value for each joint draw."""
        positions = arrangement.positions(self._source, len(self._flat))
        return self._flat if positions is None else self._flat[positions]

    @property
    def _certain(self) -> bool:
        return bool(np.allclose(self._flat, self._flat[0], rtol=1e-12, atol=0))

    def _error(self, prob: float) -> Floats:
        """The Monte Carlo error of this quantile."""
        return quantile_error(self._flat, prob, self._caption.ess or len(self._flat))

    def _rounded(self, *probs: float) -> list[list[str]]:
        """Quantiles of each answer, to the digits that the draws support."""
        values = quantile(self._flat, probs).reshape(len(probs), -1)
        errors = np.array([self._error(prob).ravel() for prob in probs])
        if not self._caption.is_probability:
            # Numbers that are about equally precise read better with the same decimals.
            alike = errors.max(axis=0) / 5 < errors.min(axis=0)
            errors = np.where(alike, errors.max(axis=0), errors)
        return [list(map(self._caption.write, *pair)) for pair in zip(values, errors, strict=True)]

    def _columns(self) -> dict[str, list[str]]:
        """What a display says of each answer, by heading."""
        if self._certain:
            return {"value": [self._caption.write(value) for value in self._flat[0].ravel()]}
        sides, sure = self._sides.ravel(), f"with {show.percent(1 - _TAIL)} probability"
        bounds = _headlines(sides, lambda prob: self._rounded(prob)[0]) if sides.any() else []
        if sides.all():
            return {"value" if (sides == NO_BOUND).all() else sure: bounds}
        lows, medians, highs = self._rounded(_TAIL, 0.5, 1 - _TAIL)
        spans = [f"{low} to {high}" for low, high in zip(lows, highs, strict=True)]
        for i in np.flatnonzero(sides):
            medians[i], spans[i] = bounds[i], "" if sides[i] == NO_BOUND else sure
        return {"median": medians, f"{show.percent(LEVEL)} credible interval": spans}

    def _phrase(self, unit: str | None = None) -> str:
        """A scalar answer as it stands in a sentence."""
        (heading, (first,)), *rest = self._columns().items()
        text = first if first == _UNBOUNDED else show.with_unit(first, unit or self._caption.unit)
        if rest:
            return f"{text} ({rest[0][0]} {rest[0][1][0]})"
        return text if heading == "value" else f"{text} ({heading})"

    def _brief(self) -> str:
        """A scalar answer for a cell whose heading says what the interval is."""
        first, *rest = (cells[0] for cells in self._columns().values())
        return f"{first} ({rest[0]})" if rest else first

    def _table(self) -> show.Table:
        """An array answer, a row for each thing asked."""
        caption = self._caption
        asked = [(k, [show.number(x) for x in v.ravel()]) for k, v in caption.asked.items()]
        if (index := caption.index) is not None:
            asked.insert(0, (str(index.name or ""), list(map(str, self._labels(index)))))
        header, columns = zip(*asked, *self._columns().items(), strict=True)
        return show.Table(list(header), list(zip(*columns, strict=True)))

    def _taken(self, rows: NDArray[np.intp]) -> Estimate:
        """Some rows of an array answer."""
        caption = self._caption
        asked = {name: values.flat[rows] for name, values in caption.asked.items()}
        index = None if caption.index is None else self._labels(caption.index)[rows]
        caption = replace(caption, asked=asked, index=index).with_sides(self._sides.flat[rows])
        return Estimate(self._values.reshape(*self._layout, -1)[:, :, rows], caption)

    def _parts(self) -> list[str | show.Table]:
        caption, cautions = self._caption, show.caution_lines(self.cautions)
        if self._values.ndim == 2:
            return [f"{caption.name}: {self._phrase()}", *cautions]
        if self._flat[0].size > _MOST_ROWS:
            ends = self._taken(np.r_[:10, -10:0])._table()
            gap = ["..."] * len(ends.header)
            table = show.Table(ends.header, [*ends.rows[:10], gap, *ends.rows[10:]])
        else:
            table = self._table()
        return [show.titled(caption.name, caption.unit), table, *cautions]
