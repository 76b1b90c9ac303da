"""The pandas index of a question, carried to its answer."""

from __future__ import annotations

import functools
from collections.abc import Callable, Hashable
from typing import TYPE_CHECKING, Any, ParamSpec, TypeVar, cast

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayesrel._errors import ModelError

_Arguments = ParamSpec("_Arguments")
_Answer = TypeVar("_Answer")


class Labelled(np.ndarray):
    """An array that knows the labels of its elements.

    It is no Series, because ``[0]``, ``std()`` and assignment to a table's column would then mean
    something else than for the answer to a list. Whatever may reorder it drops the labels.
    """

    _index: pd.Index | None = None

    @property
    def index(self) -> pd.Index:
        """That of the question."""
        if self._index is None:
            raise AttributeError("This array has no index: it was copied, reshaped or reordered.")
        return self._index

    @property
    def loc(self) -> Any:
        """Looks values up by label, as in a Series."""
        return pd.Series(np.asarray(self), self.index, copy=False).loc

    def to_series(self) -> pd.Series[float]:
        """The values as a Series."""
        return pd.Series(np.array(self), self.index)

    def sort(self, *arguments: Any, **options: Any) -> None:
        self._index = None
        super().sort(*arguments, **options)

    def __getitem__(self, key: Any) -> Any:
        return self.loc[key] if isinstance(key, str) else np.asarray(self)[key]

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        def bare(x: object) -> object:
            return np.asarray(x) if isinstance(x, Labelled) else x

        out = options.get("out")
        options |= {key: bare(value) for key, value in options.items()}
        options |= {"out": tuple(map(bare, out))} if out else {}
        result = getattr(ufunc, method)(*map(bare, inputs), **options)
        if out and ufunc.nout == 1:
            return out[0]
        elementwise = method == "__call__" and ufunc.signature is None
        return with_index(result, common_index(*inputs) if elementwise else None)

    def __reduce__(self) -> tuple[Any, ...]:
        return with_index, (np.asarray(self), self._index)

    def __reduce_ex__(self, protocol: object) -> tuple[Any, ...]:
        return self.__reduce__()

    def __deepcopy__(self, memo: object) -> Any:
        return with_index(np.array(self), self._index)

    def __repr__(self) -> str:
        if self._index is None:
            return repr(np.asarray(self))
        table = self.to_series().to_string(max_rows=30, min_rows=20)
        return f"{table}\nAn array: [i] is by position, .loc[label] by label; see .to_series()."


if TYPE_CHECKING:

    class _Truth(bool, Labelled):  # type: ignore[misc]
        """A comparison of a `Summary`."""

    class Summary(float, Labelled):  # type: ignore[misc]
        """To a type checker, both a float and an array: the question's shape says which it is."""

        def __add__(self, other: ArrayLike, /) -> Summary: ...
        def __sub__(self, other: ArrayLike, /) -> Summary: ...  # type: ignore[override]
        def __mul__(self, other: ArrayLike, /) -> Summary: ...
        def __truediv__(self, other: ArrayLike, /) -> Summary: ...  # type: ignore[override]
        def __radd__(self, other: ArrayLike, /) -> Summary: ...
        def __rsub__(self, other: ArrayLike, /) -> Summary: ...  # type: ignore[override]
        def __rmul__(self, other: ArrayLike, /) -> Summary: ...
        def __rtruediv__(self, other: ArrayLike, /) -> Summary: ...
        def __lt__(self, other: ArrayLike, /) -> _Truth: ...  # type: ignore[override]
        def __le__(self, other: ArrayLike, /) -> _Truth: ...  # type: ignore[override]
        def __gt__(self, other: ArrayLike, /) -> _Truth: ...  # type: ignore[override]
        def __ge__(self, other: ArrayLike, /) -> _Truth: ...  # type: ignore[override]

else:
    Summary = float | np.ndarray


def summary(values: ArrayLike, index: pd.Index | None = None) -> Summary:
    """A float for a scalar question, otherwise an array, with any index of the question."""
    array = np.asarray(values, dtype=float)
    return cast("Summary", float(array) if array.ndim == 0 else with_index(array, index))


def with_index(answer: Any, index: pd.Index | None) -> Any:
    """An array or a result. It stays as it is unless it has one element for each label."""
    if index is None:
        return answer
    if hasattr(answer, "_with_index"):
        return answer._with_index(index)
    if not isinstance(answer, np.ndarray) or answer.shape != (len(index),):
        return answer
    array = answer.view(Labelled)
    array._index = index
    return array


def index_of(value: object) -> pd.Index | None:
    if isinstance(value, Labelled):
        return value._index
    return value.index if isinstance(value, pd.Series) else None


def has_labels(index: pd.Index) -> bool:
    """Pandas' default index only counts the rows."""
    return index.name is not None or not index.equals(pd.RangeIndex(len(index)))


def common_index(*values: object) -> pd.Index | None:
    """That of those that have one; None if they disagree."""
    indexes = [index for index in map(index_of, values) if index is not None]
    return indexes[0] if indexes and all(map(indexes[0].equals, indexes)) else None


def keeps_index(question: Callable[_Arguments, _Answer]) -> Callable[_Arguments, _Answer]:
    """For a question that answers for each element of its arguments."""

    @functools.wraps(question)
    def ask(*args: _Arguments.args, **kwargs: _Arguments.kwargs) -> _Answer:
        return with_index(question(*args, **kwargs), common_index(*args, *kwargs.values()))

    return ask


def order_of(labels: pd.Index | None, wanted: pd.Index | None) -> Any:
    """What to take of values with these labels, to have them in the order of ``wanted``."""
    if labels is None or wanted is None or labels.equals(wanted):
        return slice(None)
    if labels.is_unique and len(labels) == len(wanted) and wanted.is_unique:
        positions = labels.get_indexer(wanted)
        if (positions >= 0).all():
            return positions
    raise ModelError(
        f"These have different indexes: {_some(wanted)} and {_some(labels)}.",
        "Give them the same labels or, to match a Series by position, pass its .to_numpy().",
    )


def _some(index: pd.Index) -> str:
    return f"{len(index):,} labels ({quoted(index[:3].tolist(), len(index))})"


def quoted(first: list[Hashable], total: int) -> str:
    """The first labels of so many."""
    return ", ".join([*map(repr, first), *(["..."] if total > len(first) else [])])
