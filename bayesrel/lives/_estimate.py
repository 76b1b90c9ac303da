"""A quantity known through its posterior draws."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from bayesrel import _display as show
from bayesrel._arguments import Floats, fraction, within
from bayesrel._errors import ModelError
from bayesrel._warning_filters import imported
from bayesrel.lives._memory import BLOCK, in_blocks, require_memory

if TYPE_CHECKING:
    import xarray as xr

Bound = Literal["lower", "upper"]
LEVEL = 0.9
"""The probability of the intervals that displays show."""
_MOST_ROWS = 30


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


@dataclass(frozen=True)
class Caption:
    """How an Estimate reads."""

    name: str
    unit: str | None = None
    asked: dict[str, Floats] = field(default_factory=dict)
    """The arguments of an array question, each in the shape of the answer."""
    is_probability: bool = False
    bound: Bound | None = None
    """Set when the data bound the quantity on this side only."""
    ess: float | None = None
    source: object = None
    """As in a Provenance."""

    def write(self, value: float, error: float = 0.0) -> str:
        return (show.probability if self.is_probability else show.number)(value, error)


class Estimate(show.Displayed):
    """A quantity with its uncertainty: one value for each posterior draw.

    Fits, lives and decisions return Estimates; they are not built by hand. Summaries are floats
    for a scalar question and arrays in the shape of the question otherwise. The median is the
    headline, because the posterior mean of a life is often not finite.

    Attributes
    ----------
    cautions : list of str
        Why this answer may rest on something other than the data.
    """

    def __init__(self, values: Floats, caption: Caption, cautions: tuple[str, ...] = ()) -> None:
        self._values = values
        self._flat = values.reshape(values.shape[0] * values.shape[1], *values.shape[2:])
        self._caption = caption
        self.cautions = list(cautions)

    @property
    def draws(self) -> xr.DataArray:
        """The draws, with dimensions ``chain``, ``draw`` and those of the question."""
        asked, rank = self._caption.asked, self._values.ndim - 2
        dims = [next(iter(asked))] if rank == 1 and asked else [f"dim_{i}" for i in range(rank)]
        coords: dict[str, Any] = {name: (dims, values) for name, values in asked.items() if rank}
        coords |= {"chain": range(self._values.shape[0]), "draw": range(self._values.shape[1])}
        return imported("xarray").DataArray(
            self._values.copy(), coords, ["chain", "draw", *dims], name=self._caption.name
        )

    @property
    def median(self) -> Any:
        """The posterior median."""
        return plain(quantile(self._flat, 0.5))

    @property
    def mean(self) -> Any:
        """The mean of the draws. A few draws can dominate it when the quantity is a life."""
        with np.errstate(over="ignore"):
            return plain(self._flat.mean(axis=0))

    def interval(self, prob: float = LEVEL) -> tuple[Any, Any]:
        """The credible interval with equal tails.

        Parameters
        ----------
        prob : float, default 0.9
            The probability that the quantity lies inside.

        Returns
        -------
        low, high : float or ndarray
        """
        tail = (1 - fraction("prob", prob)) / 2
        low, high = quantile(self._flat, [tail, 1 - tail])
        return plain(low), plain(high)

    def lower(self, prob: float = LEVEL) -> Any:
        """The one-sided lower bound.

        Parameters
        ----------
        prob : float, default 0.9
            The probability that the quantity lies above the bound.

        Returns
        -------
        float or ndarray
        """
        return plain(quantile(self._flat, 1 - fraction("prob", prob)))

    def upper(self, prob: float = LEVEL) -> Any:
        """The one-sided upper bound.

        Parameters
        ----------
        prob : float, default 0.9
            The probability that the quantity lies below the bound.

        Returns
        -------
        float or ndarray
        """
        return plain(quantile(self._flat, fraction("prob", prob)))

    def prob_above(self, x: ArrayLike) -> Any:
        """The posterior probability that the quantity exceeds ``x``.

        Parameters
        ----------
        x : float or array_like
            Broadcast against the question.

        Returns
        -------
        float or ndarray
        """
        limit = within("x", x, -math.inf)
        draws = np.moveaxis(self._flat, 0, -1)
        try:
            asked = np.broadcast_shapes(limit.shape, draws.shape[:-1])
        except ValueError:
            raise ModelError(
                f"x has shape {limit.shape}, which does not match the question's "
                f"{draws.shape[:-1]}. Give one number, or one for each answer."
            ) from None
        require_memory(len(self._flat), math.prod(asked))
        return plain((draws > limit[..., None]).mean(axis=-1))

    def to_frame(self, prob: float = LEVEL) -> pd.DataFrame:
        """A table with one row for each thing asked.

        Parameters
        ----------
        prob : float, default 0.9
            The probability of the credible interval.

        Returns
        -------
        DataFrame
            Columns ``median``, ``lower`` and ``upper``, unrounded, indexed by the question.
        """
        low, high = self.interval(prob)
        columns = {"median": self.median, "lower": low, "upper": high}
        frame = pd.DataFrame({name: np.ravel(values) for name, values in columns.items()})
        if self._values.ndim == 2:
            return frame.set_axis([self._caption.name])
        return frame.set_index(
            [pd.Index(v.ravel(), name=k) for k, v in self._caption.asked.items()]
        )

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
        tail = (1 - LEVEL) / 2
        if self._certain:
            return {"value": [self._caption.write(value) for value in self._flat[0].ravel()]}
        if self._caption.bound is not None:
            low = self._caption.bound == "lower"
            word, prob = ("at least", tail) if low else ("at most", 1 - tail)
            heading = f"with {show.percent(1 - tail)} probability"
            return {heading: [f"{word} {value}" for value in self._rounded(prob)[0]]}
        lows, medians, highs = self._rounded(tail, 0.5, 1 - tail)
        spans = zip(lows, highs, strict=True)
        return {
            "median": medians,
            f"{show.percent(LEVEL)} credible interval": [f"{a} to {b}" for a, b in spans],
        }

    def _phrase(self, unit: str | None = None) -> str:
        """A scalar answer as it stands in a sentence."""
        (heading, (first,)), *rest = self._columns().items()
        text = show.with_unit(first, unit or self._caption.unit)
        if rest:
            return f"{text} ({rest[0][0]} {rest[0][1][0]})"
        return text if heading == "value" else f"{text} ({heading})"

    def _brief(self) -> str:
        """A scalar answer for a cell whose heading says what the interval is."""
        first, *rest = (cells[0] for cells in self._columns().values())
        return f"{first} ({rest[0]})" if rest else first

    def _table(self) -> show.Table:
        """An array answer, a row for each thing asked."""
        asked = {k: [show.number(x) for x in v.ravel()] for k, v in self._caption.asked.items()}
        columns = asked | self._columns()
        return show.Table(list(columns), list(zip(*columns.values(), strict=True)))

    def _taken(self, rows: NDArray[np.intp]) -> Estimate:
        """Some rows of an array answer."""
        asked = {name: values.flat[rows] for name, values in self._caption.asked.items()}
        values = self._values.reshape(*self._values.shape[:2], -1)[:, :, rows]
        return Estimate(values, replace(self._caption, asked=asked))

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
