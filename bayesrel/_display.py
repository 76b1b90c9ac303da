"""Numbers, sentences and small tables as people read them, in text and in notebooks."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from html import escape
from typing import TypeVar

from bayesrel._messages import Caution, as_caution
from bayesrel._warning_filters import give_members_own_filters, with_own_filters

_MOST_DIGITS = 6
_Key = TypeVar("_Key")


def number(value: float, error: float = 0.0) -> str:
    """Round to the last digit that an error of this size leaves meaningful (two at least)."""
    if math.isinf(value):
        return "inf" if value > 0 else "-inf"
    if value == 0 or math.isnan(value):
        return f"{abs(value):g}"
    size = math.floor(math.log10(abs(value)))
    exact = error == 0
    if exact:
        digits = _MOST_DIGITS
    elif math.isfinite(error):
        digits = min(max(size - math.floor(math.log10(2 * error)) + 1, 2), _MOST_DIGITS)
    else:
        digits = 2
    if not -5 <= size < 9:
        return f"{value:.{digits}g}" if exact else f"{value:.{digits - 1}e}"
    decimals = digits - 1 - size
    text = f"{round(value, decimals):,.{max(decimals, 0)}f}"
    return text.rstrip("0").rstrip(".") if exact and "." in text else text


def probability(value: float, error: float = 0.0) -> str:
    """As ``number``, but what is not certain never reads as 1."""
    if value > 1 - 1e-6 and value != 1:
        return ">0.999999"
    if 0.9 < value < 1 and error:
        # The digits that matter are those of the chance of the opposite.
        error = min(error, (1 - value) / 2)
    return "<1e-12" if 0 < value < 1e-12 else number(value, error)


def rough(value: float) -> str:
    """Three significant digits."""
    if value == 0 or not math.isfinite(value):
        return number(value)
    rounded = float(f"{value:.3g}")
    return number(rounded, 10.0 ** (math.floor(math.log10(abs(rounded))) - 2))


def rough_below(value: float, error: float = 0.0) -> str:
    """A limit that must hold, rounded down: to three digits, or two if the error swamps one."""
    if value == 0 or not math.isfinite(value):
        return number(value)
    step = 10.0 ** (math.floor(math.log10(value)) - 2)
    step *= 10 if error > 5 * step else 1
    return number(math.floor(value / step) * step)


def rough_above(value: float) -> str:
    """A sum that must suffice, rounded up to three digits."""
    if value == 0 or not math.isfinite(value):
        return number(value)
    step = 10.0 ** (math.floor(math.log10(value)) - 2)
    return number(math.ceil(value / step - 1e-9) * step)


def percent(share: float) -> str:
    """A share that the user chose, such as 0.975, as "97.5%"."""
    return f"{100 * share:.10g}%"


def chance(share: float) -> str:
    """A share of the draws, in whole percents that never claim certainty."""
    if share > 0.99:
        return "over 99%"
    return "under 1%" if share < 0.01 else f"{share:.0%}"


def with_unit(text: str, unit: str | None) -> str:
    """A number followed by its unit, if it has one."""
    return f"{text} {unit}" if unit else text


def amount(value: float, unit: str | None) -> str:
    """A length of time that the user chose: "1 month", "2.5 months"."""
    return with_unit(number(value), per(unit).removeprefix("per ") if unit and value == 1 else unit)


def titled(name: str, unit: str | None) -> str:
    """A heading with its unit, if it has one."""
    return f"{name} ({unit})" if unit else name


def per(unit: str | None) -> str:
    """The unit of a rate: "per hour" from "hours"."""
    if not unit:
        return "per unit time"
    short = unit.casefold() in ("hrs", "yrs", "wks", "kms")
    plural = unit.isalpha() and unit.endswith("s") and (len(unit) > 3 or short)
    return f"per {unit[:-1] if plural else unit}"


def counted(n: int, noun: str) -> str:
    """A count with its noun: "1 failure", "1,200 failures"."""
    return f"{n:,} {noun}{'' if n == 1 else 's'}"


def listed(names: Sequence[str]) -> str:
    """Names in a sentence: "a, b and c"."""
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def holders(cautions: Mapping[_Key, Sequence[str]]) -> dict[str, list[_Key]]:
    """For each distinct caution, the things that it holds for."""
    texts = dict.fromkeys(text for held in cautions.values() for text in held)
    return {text: [key for key, held in cautions.items() if text in held] for text in texts}


def gathered(cautions: Mapping[str, Sequence[str]], noun: str = "") -> Iterator[Caution]:
    """The cautions of several things, each said once after the names that it holds for."""
    for caution, names in holders(cautions).items():
        quoted = f"{noun}{'s' if len(names) > 1 else ''} {listed(list(map(repr, names)))}"
        yield as_caution(caution).about(quoted if noun else listed(names))


@dataclass(frozen=True)
class Table:
    """Rows of text under a header."""

    header: Sequence[str]
    rows: Sequence[Sequence[str]]

    def text(self) -> str:
        """Aligned columns."""
        lines = [self.header, *self.rows]
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        return "\n".join("  " + "  ".join(map(str.ljust, line, widths)).rstrip() for line in lines)

    def html(self) -> str:
        """An HTML table with every cell escaped."""

        def line(tag: str, cells: Sequence[str]) -> str:
            return "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells) + "</tr>"

        body = "".join(line("td", row) for row in self.rows)
        return f"<table><thead>{line('th', self.header)}</thead><tbody>{body}</tbody></table>"


class Displayed:
    """Gives a result the same content at a prompt and in a notebook."""

    def __init_subclass__(cls) -> None:
        # Almost any use of pandas swaps the warning filters.
        super().__init_subclass__()
        give_members_own_filters(cls)

    def _parts(self) -> Sequence[str | Table]:
        raise NotImplementedError

    @with_own_filters
    def __repr__(self) -> str:
        return "\n".join(p.text() if isinstance(p, Table) else p for p in self._parts())

    @with_own_filters
    def _repr_html_(self) -> str:
        parts = (p.html() if isinstance(p, Table) else f"<p>{escape(p)}</p>" for p in self._parts())
        # The classes stop notebooks from typesetting dollar signs in users' labels.
        return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def caution_lines(cautions: Sequence[str]) -> list[str]:
    """Cautions as the last lines of a display."""
    return ["Caution: " + caution for caution in cautions]


def round_step(most: float) -> float:
    """The largest of 1, 2 or 5 times a power of ten that is at most this."""
    power = 10.0 ** math.floor(math.log10(most))
    return max(m * power for m in (1, 2, 5) if m * power <= most * (1 + 1e-9))
