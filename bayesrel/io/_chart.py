"""The cells of a Nevada chart: which columns hold what, without any totals."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from bayesrel._arguments import Floats
from bayesrel._errors import DataError
from bayesrel.cells import _headers, _numbers
from bayesrel.cells._decimal import settled
from bayesrel.cells._periods import stamp_of
from bayesrel.cells._sheet import Sheet, empty
from bayesrel.io._reading import kept
from bayesrel.io._roles import Column, RoleFinder
from bayesrel.io._totals import is_summary
from bayesrel.observations._columns import label_of

_SHIPPED = frozenset(
    "shipped shipments shipment ship sold sales sale delivered installed produced production "  # noqa: SIM905
    "quantity qty units volume".split()
)
_WHEN = frozenset(["month", "date", "period", "week", "quarter", "year"])


@dataclass(frozen=True)
class Chart:
    sheet: Sheet
    roles: dict[str, str]
    headers: list[str]
    """Those of the returns."""
    shipped: Floats
    returns: Floats
    """By lot and column, NaN where blank."""
    others: pd.DataFrame
    """The lot and the covariates."""

    @property
    def lots(self) -> list[str]:
        return list(self.others[self.roles["lot"]])


def chart_of(sheet: Sheet, lot: Column, shipped: Column, returns: Sequence[str] | None) -> Chart:
    if isinstance(returns, str):
        raise DataError(f"returns must be a list of columns, as in returns=[{returns!r}].")
    listed: dict[str, Column] = {f"returns[{i}]": str(n) for i, n in enumerate(returns or [])}
    finder = RoleFinder(sheet, {"lot": lot, "shipped": shipped, **listed})
    after = _find_lot_and_shipped(finder)
    headers = [finder.roles.pop(role) for role in listed] or _alike(finder, after)
    roles: dict[str, str] = {
        role: finder.roles[role] for role in ("lot", "shipped") if role in finder.roles
    }
    counts = [roles["shipped"], *headers]
    sheet = settled(sheet, counts, counts)
    units = _counts(sheet, roles["shipped"])
    sheet.refuse(np.isnan(units), lambda i: "the number shipped is empty. Write 0 for none.")
    cells = np.column_stack([_counts(sheet, header) for header in headers])
    for header in [] if listed else finder.free(lambda h: h in after and h not in headers):
        sheet = _without_total_column(sheet, header, units, np.nansum(cells, axis=1))
    return Chart(sheet, roles, headers, units, cells, _others(sheet, roles, headers))


def _find_lot_and_shipped(finder: RoleFinder) -> list[str]:
    """Returns the columns among which the returns are."""
    names, cells = list(finder.cells.columns), finder.cells

    def ships(header: str) -> bool:
        named = set(_headers.words(header))
        return bool(named & _SHIPPED) and not named & _WHEN and finder.numeric(header)

    finder.guess("shipped", lambda header: ships(header) and not stamp_of(header))
    if "shipped" not in finder.roles:
        raise finder.sheet.error(
            f"cannot tell which column holds the number shipped among {', '.join(map(repr, names))}"
            ". Name it with shipped=."
        )
    at = names.index(finder.roles["shipped"])
    periods = [i for i, name in enumerate(names) if stamp_of(name) or re.search(r"\d", name)]
    # The shipments may also close each row.
    at = periods[0] if periods and periods[-1] < at else at
    finder.guess(
        "lot", lambda h: h in names[:at] and all(map(stamp_of, map(label_of, cells[h][:2])))
    )
    finder.guess("lot", lambda header: header in names[:at])
    return names[at:]


def _alike(finder: RoleFinder, after: list[str]) -> list[str]:
    """The returns are the columns whose headers follow one pattern, as "M1" and "M2" do."""

    def pattern(header: str) -> str:
        return (
            "#"
            if stamp_of(header)
            else re.sub(r"\d+(st|nd|rd|th)?", "#", header.casefold()).rstrip("s")
        )

    candidates = finder.free(lambda header: header in after and not is_summary(header))
    patterns = Counter(filter(lambda text: "#" in text, map(pattern, candidates)))
    if patterns:
        return [header for header in candidates if pattern(header) == patterns.most_common(1)[0][0]]
    raise finder.sheet.error(
        f"no column beside {finder.roles['shipped']!r} is named for a period, as 'Mar 2025' or "
        "'month 3' is. Name the columns of returns, in order, with returns=."
    )


def _counts(sheet: Sheet, column: str) -> Floats:
    """Whole numbers, NaN where blank."""
    cells = sheet.cells[column]
    values, bad = _numbers.parse(cells, sheet.decimal or ".")
    sheet.refuse(
        bad | (values < 0) | (values > 1e12) | (np.nan_to_num(values) % 1 > 0),
        lambda i: (
            f"{str(cells.iloc[i]).strip()!r} in column {column!r} is not a whole number of units. "
            "Correct it."
        ),
    )
    return values


def _without_total_column(sheet: Sheet, header: str, units: Floats, returned: Floats) -> Sheet:
    """Any other column of counts may be returns under a mistyped header."""
    values, text = _numbers.parse(sheet.cells[header], sheet.decimal or ".")
    if text.any() or np.isnan(values).all() or (np.nan_to_num(values) % 1).any():
        return sheet
    if not any((np.nan_to_num(values) == sums).all() for sums in (returned, units - returned)):
        raise sheet.error(
            f"column {header!r} holds whole numbers, but is neither named like the columns of "
            "returns nor their total. Name those, in order, with returns=."
        )
    note = f"Passed over the column {header!r}, which follows from the returns."
    return replace(sheet, cells=sheet.cells.drop(columns=header), notes=(*sheet.notes, note))


def _others(sheet: Sheet, roles: dict[str, str], headers: list[str]) -> pd.DataFrame:
    """The lot, which gains a column if it has none, and the covariates."""
    others = kept(sheet, [roles["shipped"], *headers])
    if "lot" not in roles:
        roles["lot"] = "row of the chart" if "lot" in others else "lot"
        others[roles["lot"]] = 1 + np.arange(len(others))
    column = others[roles["lot"]]
    sheet.refuse(empty(column), lambda i: f"the lot {roles['lot']!r} is empty. Fill it in.")
    # As a category, the lots keep the chart's order.
    labels = column.map(lambda value: label_of(value).removesuffix(" 00:00:00"))
    others[roles["lot"]] = pd.Categorical(labels, labels.unique())
    return others
