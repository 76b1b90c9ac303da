"""A formula's text to its terms. formulaic does the algebra, and evaluates nothing."""

from __future__ import annotations

import functools
import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

from bayesrel._errors import ModelError
from bayesrel._messages import Argument, Text
from bayesrel.models.regression._factors import ALLOWED, CALLABLE, Factor, factor_of

_LONGEST, _MOST_PRODUCTS = 5000, 4096
_EXAMPLE = "like 'load + C(vendor) + load:speed'"
_QUOTE = "If it is part of a column's name, put the whole name in backticks."
_HINTS = {
    **dict.fromkeys(
        ["~", "Surv"], "Give only the right-hand side: ages and status come from br.read."
    ),
    **dict.fromkeys(
        ["|", "strata", "frailty", "cluster"],
        Text("For groups, use ", Argument("strata"), " or ", Argument("frailty"), "."),
    ),
    **dict.fromkeys(["c", "factor", "as.factor"], "A category is C(column)."),
    "ln": "The natural logarithm is log().",
    "&": f"For both of two conditions, multiply them. {_QUOTE}",
}
# A word may hold the accents that some systems store apart from their letters.
_WORD = r"[\w.\u0300-\u036f]+"
_TOKEN = re.compile(
    r"""`(?P<quoted>[^`]+)`
    | Q\(\s*(?P<mark>['"])(?P<q>.+?)(?P=mark)\s*\)
    | (?P<plain>'[^']*'|"[^"]*"|(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?(?![\w.]))
    """
    rf"| (?P<name>{_WORD}(?:[ ]+{_WORD})*)"
    r"| (?P<sign>\*\*|%in%|\S)",
    re.VERBOSE,
)


@dataclass(frozen=True)
class Formula:
    """The terms, each a product of factors. Any intercept is the model's to add."""

    terms: tuple[tuple[Factor, ...], ...]

    @cached_property
    def factors(self) -> dict[str, Factor]:
        return {factor.name: factor for term in self.terms for factor in term}

    @property
    def columns(self) -> list[str]:
        return list(dict.fromkeys(c for f in self.factors.values() for c in f.columns.values()))

    def partners(self, columns: set[str]) -> list[str]:
        """Those that share a term with any of these, which are among them."""
        each = ({c for factor in term for c in factor.columns.values()} for term in self.terms)
        linked = set().union(*(shared for shared in each if shared & columns))
        return [column for column in self.columns if column in linked]


def term_name(term: tuple[Factor, ...]) -> str:
    return ":".join(factor.name for factor in term)


@functools.lru_cache(maxsize=128)
def parse(text: str) -> Formula:
    """Check a right-hand side."""
    import formulaic

    if not text.strip() or len(text) > _LONGEST:
        raise ModelError(f"formula must name the covariates, {_EXAMPLE}, in {_LONGEST:,} letters.")
    aliases: dict[str, str] = {}
    tokens = list(_aliased(text.strip().removeprefix("~"), aliases))
    _check_algebra(tokens)
    try:
        products = [
            [factor for factor in term.factors if factor.expr != "1"]
            for term in formulaic.Formula("".join(tokens))
        ]
        columns = {alias: column for column, alias in aliases.items()}
        terms = [tuple(factor_of(f.expr, columns) for f in term) for term in products if term]
    except ModelError:
        raise
    except (formulaic.errors.FormulaicError, SyntaxError, ValueError, RecursionError, MemoryError):
        raise ModelError(
            f"The formula {text!r} cannot be read. Write it {_EXAMPLE}, with backticks around a "
            "name that holds brackets or signs: `load (kN)`."
        ) from None
    formula = Formula(tuple(terms))
    for column in aliases:
        if column not in formula.columns:
            raise ModelError(
                f"The formula names {column!r} but leaves it out: there, a minus sign removes a "
                "term. Write a difference as I(a - b), and a name with a hyphen in backticks."
            )
    return formula


def _aliased(text: str, aliases: dict[str, str]) -> Iterator[str]:
    """The tokens, with each column under a plain name. A function keeps its opening bracket."""
    at = 0
    while token := _TOKEN.search(text, at):
        at, name = token.end(), token["name"]
        rest = text[at:].lstrip()
        if name and rest.startswith("("):
            if name not in CALLABLE:
                raise ModelError(
                    f"The formula cannot call {name}().", _HINTS.get(name, f"{ALLOWED} {_QUOTE}")
                )
            at = len(text) - len(rest) + 1
            yield f"{name}("
        elif name and (re.match("=(?!=)", rest) or name in ("True", "False")):
            yield name
        elif name and ("__" in name or name == "."):
            raise ModelError(f"The formula cannot use {name}. If it is a column, add backticks.")
        elif column := (name or token["quoted"] or token["q"] or "").strip():
            # The spaces keep it apart from whatever follows.
            yield f" {aliases.setdefault(column, f'v{len(aliases)}')} "
        elif token["plain"] or re.fullmatch(r"[-+*/:^(){},<>=!]+|%in%", token[0]):
            yield token[0]
        else:
            raise ModelError(f"The formula cannot hold {token[0]!r}.", _HINTS.get(token[0], _QUOTE))


def _check_algebra(tokens: list[str]) -> None:
    """Refuse a power that is surely meant as arithmetic, and products that would never finish."""
    opened: list[int] = []
    closed, size = 0, 1
    for i, token in enumerate(tokens):
        if token.endswith(("(", "{")) and token[0] not in "'\"":
            opened.append(i)
        elif token in (")", "}") and opened:
            closed = opened.pop()
        if any(tokens[j] != "(" for j in opened):
            continue
        terms = 1 + tokens[closed:i].count("+") if token == ")" or tokens[i - 1] == ")" else 1
        if token in ("**", "^"):
            if tokens[closed] != "(" or terms == 1 or tokens[i + 1 : i + 2] not in (["2"], ["3"]):
                raise ModelError(
                    "In a formula, a power multiplies terms with each other, as in (a + b + c)**2 "
                    "or **3, and leaves one column as it is. For a square, write I(load**2)."
                )
            size **= int(tokens[i + 1])
        elif token == ")" and tokens[closed] == "(":
            size *= terms
        elif token == "*":
            size *= 2
        elif token == "+" and not opened:
            size = 1
        if size > _MOST_PRODUCTS:
            raise ModelError("This formula multiplies out to too many terms. Name those you need.")
