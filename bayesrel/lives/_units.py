"""The units of estimates, through arithmetic. They are labels, and are never converted."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from bayesrel import _display as show
from bayesrel._errors import ModelError
from bayesrel.cells._headers import full_unit, same_unit

Powers = tuple[tuple[str, float], ...]
"""Each unit with its exponent; empty for a pure number. None stands for a unit not stated."""
UNNAMED = "unit time"
"""The time unit of data that do not name theirs."""
_RAISED = {1.0: "", 2.0: "²", 3.0: "³"}


def parsed(label: str) -> Powers:
    """From "hours", "hours²" or "per hour"."""
    above, *below = f" {label}".split(" per ")
    factors = [(above.strip(), 1.0), *((full_unit(name), -1.0) for name in below)]
    return product((n.removesuffix("²"), 2 * p if n.endswith("²") else p) for n, p in factors if n)


def written(powers: Powers | None) -> str | None:
    def raised(name: str, power: float) -> str:
        return name + _RAISED.get(power, f"^{power:g}")

    if not powers or any(name == UNNAMED and power > 0 for name, power in powers):
        return None
    above = " ".join(raised(name, power) for name, power in powers if power > 0)
    below = [raised(show.per(name), -power) for name, power in powers if power < 0]
    return " ".join([above, *below]).strip()


def _same(one: str, other: str) -> bool:
    return one == other or show.per(one) == show.per(other) or same_unit([one, other])


def product(factors: Iterable[tuple[str, float]]) -> Powers:
    total: dict[str, float] = {}
    for name, power in factors:
        known = next((other for other in total if _same(name, other)), name)
        total[known] = total.get(known, 0.0) + power
    return tuple((name, power) for name, power in total.items() if abs(power) > 1e-9)


def raised_to(powers: Powers, exponent: float) -> Powers:
    return product((name, power * exponent) for name, power in powers)


def named(units: Sequence[Powers | None]) -> list[Powers | None]:
    """As in a system, data that name no time unit are taken to be in that of the others."""
    names = product((name, 1) for unit in units for name, _ in unit or () if name != UNNAMED)
    if len(names) != 1:
        return list(units)
    return [
        unit and product((names[0][0] if name == UNNAMED else name, p) for name, p in unit)
        for unit in units
    ]


def common(units: Sequence[Powers | None]) -> Powers | None:
    """That of quantities which are added or compared."""
    stated = [unit for unit in named(units) if unit is not None]
    for unit in stated[1:]:
        if product([*stated[0], *raised_to(unit, -1)]):
            one, other = (
                repr(written(u) or "time") if u else "a pure number" for u in (stated[0], unit)
            )
            raise ModelError(
                f"These estimates are in different units, {one} and {other}, so they cannot be "
                "added or compared.",
                "If they measure the same thing, convert one and say so, as in "
                "(in_hours / 24).relabel(unit='days').",
            )
    return stated[0] if stated else None
