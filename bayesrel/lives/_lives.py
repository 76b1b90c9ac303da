"""The lives of one fit under each row of a table of conditions, asked all at once."""

from __future__ import annotations

import functools
import inspect
import math
from collections import Counter
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NoReturn, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from bayesrel import _display as show
from bayesrel._arguments import Floats, within
from bayesrel._errors import ModelError, NoSuchName, UserError, collected, quietly, warn
from bayesrel._messages import Caution, as_caution
from bayesrel.lives._estimate import Estimate
from bayesrel.lives._labels import Summary, index_of, order_of, quoted, summary
from bayesrel.lives._life import Life
from bayesrel.lives._memory import require_memory
from bayesrel.lives._predictive import Predictive

ONE_LIFE = "Take one, as lives[label], or give at= as a dict."
_Answer = TypeVar("_Answer")
_Shape = tuple[int, ...]
_MOST_SHOWN = 10


class Lives(show.Displayed):
    """A Life for each row of a table of conditions, from ``fit.life(at=frame)``.

    It takes the questions of a `Life`, and gives one answer for each row, with the table's index.
    An argument is one number, or one for each row; a Series is matched by its labels. For several
    ages in every row, give them as a column: ``[[1000], [2000]]``.

    ``lives[label]`` is the Life of one row, for a decision or a plot. Iterating gives them all.
    """

    def __init__(
        self, conditions: pd.DataFrame, lives: Sequence[Life], which: NDArray[np.intp]
    ) -> None:
        """``lives`` are the distinct ones, and ``which`` says that of each row."""
        self._conditions, self._lives, self._which = conditions, lives, which

    @property
    def index(self) -> pd.Index:
        """That of the table."""
        return self._conditions.index

    @property
    def cautions(self) -> list[str]:
        """Those of the fit, and each kind that some rows add, once."""
        return list(gathered([life.cautions for life in self], self.index))

    @property
    def predictive(self) -> Predictive:
        """For each row, the life of the next unit."""
        return _PredictiveByRow(self)

    def __len__(self) -> int:
        return len(self._which)

    def __iter__(self) -> Iterator[Life]:
        return (self._lives[i] for i in self._which)

    def __getitem__(self, label: Hashable) -> Life:
        rows = np.ravel(self._which[self.index.get_loc(label)] if label in self.index else [])
        if len(set(rows)) != 1:
            how_many = "Rows with different conditions have" if len(rows) else "No row has"
            known = quoted(self.index[:5].tolist(), len(self))
            raise NoSuchName(f"{how_many} the label {label!r}. The labels are {known}.")
        return self._lives[rows[0]]

    def reliability(self, t: ArrayLike, given: ArrayLike = 0) -> Estimate:
        """For each row, the probability of surviving a further ``t`` from age ``given``.

        Parameters
        ----------
        t, given : float or array_like

        Returns
        -------
        Estimate
        """
        return self._ask(Life.reliability, t=t, given=given)

    def unreliability(self, t: ArrayLike, given: ArrayLike = 0) -> Estimate:
        """For each row, the probability of failing within a further ``t`` from age ``given``.

        Parameters
        ----------
        t, given : float or array_like

        Returns
        -------
        Estimate
        """
        return self._ask(Life.unreliability, t=t, given=given)

    def density(self, t: ArrayLike) -> Estimate:
        """For each row, the probability density of failing at age ``t``.

        Parameters
        ----------
        t : float or array_like

        Returns
        -------
        Estimate
        """
        return self._ask(Life.density, t=t)

    def hazard(self, t: ArrayLike) -> Estimate:
        """For each row, the failure rate at age ``t``.

        Parameters
        ----------
        t : float or array_like

        Returns
        -------
        Estimate
        """
        return self._ask(Life.hazard, t=t)

    def cumulative_hazard(self, t: ArrayLike) -> Estimate:
        """For each row, the hazard accumulated by age ``t``.

        Parameters
        ----------
        t : float or array_like

        Returns
        -------
        Estimate
        """
        return self._ask(Life.cumulative_hazard, t=t)

    def residual_life(self, age: ArrayLike) -> Estimate:
        """For each row, the mean further life of a unit that has reached ``age``.

        Parameters
        ----------
        age : float or array_like

        Returns
        -------
        Estimate
        """
        return self._ask(Life.residual_life, age=age)

    def percentile(self, percent: ArrayLike) -> Estimate:
        """For each row, the age by which ``percent`` percent have failed.

        Parameters
        ----------
        percent : float or array_like

        Returns
        -------
        Estimate
        """
        return self._ask(Life.percentile, percent=percent)

    def mean(self) -> Estimate:
        """For each row, the mean life.

        Returns
        -------
        Estimate
        """
        return self._ask(Life.mean)

    def variance(self) -> Estimate:
        """For each row, the variance of life.

        Returns
        -------
        Estimate
        """
        return self._ask(Life.variance)

    def mode(self) -> Estimate:
        """For each row, the age at which the density is highest.

        Returns
        -------
        Estimate
        """
        return self._ask(Life.mode)

    def plot(self, *arguments: object, **options: object) -> NoReturn:
        """Refuse: a plot is of one Life.

        Parameters
        ----------
        *arguments, **options
            Give them to ``lives[label].plot``.
        """
        raise ModelError(f"A plot needs one Life, not those of {len(self):,} rows.", ONE_LIFE)

    def _broadcast(self, arguments: Mapping[str, ArrayLike]) -> tuple[dict[str, Floats], _Shape]:
        """The arguments in the order of the rows, and the shape of the answer."""
        arrays = {}
        for name, given in arguments.items():
            array = within(name, given)
            arrays[name] = array[order_of(index_of(given), self.index)] if array.ndim else array
        try:
            shape = np.broadcast_shapes((len(self),), *(a.shape for a in arrays.values()))
        except ValueError:
            shapes = show.listed([f"{k} has shape {a.shape}" for k, a in arrays.items() if a.ndim])
            raise ModelError(
                f"There are {len(self):,} rows, but {shapes}.",
                "Give one number, or one for each row. For several in every row, give them as a "
                "column, like [[1000], [2000]].",
            ) from None
        require_memory(self._lives[0]._size, math.prod(shape))
        return arrays, shape

    def _each(
        self, question: Callable[..., _Answer], arrays: Mapping[str, Floats], shape: _Shape
    ) -> list[_Answer]:
        """The answer of each row. Rows that are alike are asked once."""
        spread = {name: np.broadcast_to(array, shape) for name, array in arrays.items()}

        def arguments(row: int) -> dict[str, Floats]:
            return {name: array[..., row] for name, array in spread.items()}

        return by_row(
            self.index,
            [
                (i, *(a.tobytes() for a in arguments(row).values()))
                for row, i in enumerate(self._which)
            ],
            lambda row: question(self._lives[self._which[row]], **arguments(row)),
        )

    def _ask(self, question: Callable[..., Estimate], **arguments: ArrayLike) -> Estimate:
        arrays, shape = self._broadcast(arguments)
        answers = self._each(question, arrays, shape)
        caption = answers[0]._caption
        if varying := {name: array for name, array in arrays.items() if array.ndim}:
            # The name of an array answer leaves out what was asked.
            first = {name: np.broadcast_to(a, shape)[..., :1] for name, a in arrays.items()}
            with quietly():
                caption = question(self._lives[self._which[0]], **first)._caption
            varying = {k: a for k, a in arrays.items() if k != "given" or a.any()}
        asked = {"time" if k == "t" else k: np.broadcast_to(a, shape) for k, a in varying.items()}
        sides = np.stack([answer._sides for answer in answers], axis=-1)
        # Row after row in memory, each with its draws together, which is how they are sorted.
        values = np.moveaxis(np.array([answer._values for answer in answers]), 0, -1)
        return Estimate(
            values,
            replace(caption, asked=asked, index=self.index, by_label=True).with_sides(sides),
            gathered([answer.cautions for answer in answers], self.index),
        )

    def _parts(self) -> list[str | show.Table]:
        shown, first = self._conditions.head(_MOST_SHOWN), self._lives[0]
        header = [str(self.index.name or ""), *map(str, shown.columns)]
        rows = [list(map(_cell, row)) for row in shown.itertuples(name=None)]
        more = [["..."] * len(header)] if len(self) > _MOST_SHOWN else []
        draws = "known parameters" if first._size == 1 else show.counted(first._size, "draw")
        return [
            f"Lives under {len(self):,} rows of conditions, {draws}:",
            show.Table(header, rows + more),
            *show.caution_lines(self.cautions),
        ]


def _cell(value: object) -> str:
    return show.number(value) if isinstance(value, float) else str(value)


def _by_row(question: Callable[..., Summary]) -> Callable[..., Summary]:
    signature = inspect.signature(question)

    @functools.wraps(question)
    def ask(self: _PredictiveByRow, *args: ArrayLike, **kwargs: ArrayLike) -> Summary:
        _, *arguments = signature.bind(self, *args, **kwargs).arguments.items()
        lives = self._lives
        answers = lives._each(
            lambda life, **given: question(Predictive(life), **given),
            *lives._broadcast(dict(arguments)),
        )
        return summary(np.stack(answers, axis=-1), lives.index)

    return ask


class _PredictiveByRow(Predictive):
    def __init__(self, lives: Lives) -> None:
        self._lives = lives

    def __repr__(self) -> str:
        return f"Predictive life of the next unit under each of {len(self._lives):,} rows"

    reliability = _by_row(Predictive.reliability)
    unreliability = _by_row(Predictive.unreliability)
    cumulative_hazard = _by_row(Predictive.cumulative_hazard)
    density = _by_row(Predictive.density)
    hazard = _by_row(Predictive.hazard)
    residual_life = _by_row(Predictive.residual_life)
    percentile = _by_row(Predictive.percentile)
    mean = _by_row(Predictive.mean)
    variance = _by_row(Predictive.variance)
    mode = _by_row(Predictive.mode)

    def sample(self, n: int, seed: int | None = None, *, given: float = 0) -> NoReturn:
        raise ModelError("A sample is of one Life, not of those of many rows.", ONE_LIFE)


def by_row(
    index: pd.Index, keys: Sequence[Hashable], work: Callable[[int], _Answer]
) -> list[_Answer]:
    """Do it once for each distinct key. Errors name their row, and cautions are raised gathered."""
    done: dict[Hashable, tuple[_Answer, list[str]]] = {}
    for row, key in enumerate(keys):
        if key not in done:
            try:
                with collected() as cautions:
                    done[key] = work(row), cautions
            except UserError as error:
                raise error._about(f"Row {index[row : row + 1].tolist()[0]!r}") from None
    warn(gathered([done[key][1] for key in keys], index))
    return [done[key][0] for key in keys]


def gathered(by_row: Sequence[Sequence[str]], index: pd.Index) -> tuple[str, ...]:
    """Each kind of caution once: as it is if all rows have it, or else with the rows that do."""
    counts = Counter(caution for cautions in by_row for caution in dict.fromkeys(cautions))
    kinds: dict[Hashable, dict[int, Caution]] = {}
    for row, cautions in enumerate(by_row):
        seen: Counter[Hashable] = Counter()
        for caution in map(as_caution, dict.fromkeys(cautions)):
            if counts[caution] < len(by_row):
                seen[kind := (caution.code, caution.subject)] += 1
                kinds.setdefault((kind, seen[kind]), {})[row] = caution
    every = [caution for caution, count in counts.items() if count == len(by_row)]
    for rows in kinds.values():
        labels, first = index[list(rows)[:5]].tolist(), next(iter(rows.values()))
        where = f"Row {labels[0]!r}"
        if len(rows) > 1:
            where = f"{len(rows):,} of {len(by_row):,} rows ({quoted(labels, len(rows))})"
            where += f", here row {labels[0]!r}" if len(set(rows.values())) > 1 else ""
        every.append(first.about(where))
    return tuple(every)
