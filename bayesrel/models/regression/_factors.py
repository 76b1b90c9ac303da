"""The factors of a formula: a column, a category, or arithmetic on columns.

They are read from their syntax trees by the few rules here. Nothing is ever passed to ``eval``.
"""

from __future__ import annotations

import ast
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesrel._arguments import Floats
from bayesrel._errors import ModelError
from bayesrel.observations._columns import label_of

_ELEMENTWISE = ("log", "log10", "log2", "log1p", "exp", "sqrt", "abs")
_FUNCTIONS: dict[str, Callable[..., Any]] = {
    "I": np.positive,
    **{prefix + name: getattr(np, name) for name in _ELEMENTWISE for prefix in ("", "np.")},
}
_STATEFUL = ("center", "scale")
_CONTRASTS = ("contr.treatment", "Treatment")
CALLABLE = frozenset([*_FUNCTIONS, *_STATEFUL, *_CONTRASTS, "C"])
ALLOWED = (
    "A formula may hold columns, C(column) for a category, I(...) for arithmetic (a power is **) "
    f"and comparisons of numbers, and the functions {', '.join(_ELEMENTWISE + _STATEFUL)}."
)
_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.power,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
    ast.Lt: np.less,
    ast.LtE: np.less_equal,
    ast.Gt: np.greater,
    ast.GtE: np.greater_equal,
    ast.Eq: np.equal,
    ast.NotEq: np.not_equal,
}

Moments = Callable[[str, Floats], tuple[float, float]]
"""From the text and the values of what is centred or scaled, to its mean and sd in the data."""


@dataclass(frozen=True)
class Factor:
    """``tree`` names the columns by the aliases in ``columns``."""

    tree: ast.expr
    columns: Mapping[str, str]
    is_category: bool = False
    """Marked with C(). A bare column of labels is a category too, which the data show."""
    base: str | None = None

    @property
    def name(self) -> str:
        return self.column if self.is_bare else self._written(self.tree)

    @property
    def is_bare(self) -> bool:
        return isinstance(self.tree, ast.Name)

    @property
    def column(self) -> str:
        """The only one of a bare factor or a category."""
        return next(iter(self.columns.values()))

    def _written(self, node: ast.expr) -> str:
        def restored(match: re.Match[str]) -> str:
            name = self.columns.get(match[0])
            return match[0] if name is None else name if name.isidentifier() else f"`{name}`"

        return re.sub(r"'[^']*'|\w+", restored, ast.unparse(node))

    def values(self, covariates: Mapping[str, Floats], moments: Moments) -> Floats:
        """Not finite where the arithmetic is impossible."""

        def value(node: ast.expr) -> Any:
            match node:
                case ast.Name(id=alias):
                    return covariates[self.columns[alias]]
                case ast.Constant(value=int() | float() as number):
                    return np.float64(min(number, 1e308))
                case ast.UnaryOp(op=op, operand=x) if type(op) in _OPERATORS:
                    return _OPERATORS[type(op)](value(x))
                case ast.BinOp(op=op, left=x, right=y) if type(op) in _OPERATORS:
                    return _OPERATORS[type(op)](value(x), value(y))
                case ast.Compare(ops=[op], left=x, comparators=[y]) if type(op) in _OPERATORS:
                    sides = value(x), value(y)
                    return np.where(np.isnan(sum(sides)), np.nan, _OPERATORS[type(op)](*sides))
                case ast.Call(func=f, args=[x], keywords=[]) if ast.unparse(f) in _FUNCTIONS:
                    return _FUNCTIONS[ast.unparse(f)](value(x))
                case ast.Call(func=ast.Name(id=f), args=[x], keywords=[]) if f in _STATEFUL:
                    inner = value(x)
                    mean, sd = moments(self._written(x), inner)
                    return (inner - mean) / (sd if f == "scale" else 1.0)
            raise ModelError(f"The formula cannot use {self._written(node)}. {ALLOWED}")

        with np.errstate(all="ignore"):
            return np.asarray(value(self.tree), dtype=float)


def factor_of(code: str, aliases: Mapping[str, str]) -> Factor:
    """Check one factor. ``aliases`` are those of the whole formula, with their columns."""
    tree = ast.parse(code, mode="eval").body
    named = (node.id for node in ast.walk(tree) if isinstance(node, ast.Name))
    factor = Factor(tree, {alias: aliases[alias] for alias in named if alias in aliases})
    if not factor.columns:
        raise ModelError(f"In the formula, {factor.name} names no column.")
    if isinstance(tree, ast.Call) and ast.unparse(tree.func) == "C":
        return Factor(tree, factor.columns, True, _base(tree, factor.name))
    factor.values(dict.fromkeys(factor.columns.values(), np.ones(1)), lambda *_: (0.0, 1.0))
    return factor


def _base(call: ast.Call, written: str) -> str | None:
    """The label that the others of a category are compared with, if it is given."""
    match _arguments(call, "contrasts"):
        case [ast.Name()]:
            return None
        case [ast.Name(), ast.Call(func=kind) as coding] if ast.unparse(kind) in _CONTRASTS:
            match _arguments(coding, "base", "reference"):
                case [ast.Constant(value=label)]:
                    return label_of(label)
    raise ModelError(
        f"The formula cannot use {written}. Write C(column) or, to choose the label that the "
        "others are compared with, C(column, Treatment('label'))."
    )


def _arguments(call: ast.Call, *names: str) -> list[ast.expr | None]:
    return [*call.args, *(k.value if k.arg in names else None for k in call.keywords)]
