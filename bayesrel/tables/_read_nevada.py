"""``read_nevada``: a chart of shipments and returns to LifeData."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from bayesrel import _display as show
from bayesrel._arguments import Floats, positive
from bayesrel._errors import DataError, warn
from bayesrel._files import PathLike
from bayesrel.tables import _headers, _numbers
from bayesrel.tables._ages import Rows
from bayesrel.tables._calendar import Calendar
from bayesrel.tables._columns import label_of
from bayesrel.tables._data import LifeData, Reading
from bayesrel.tables._periods import Stamp, stamp_of
from bayesrel.tables._read import open_sheet
from bayesrel.tables._roles import Casting, Column
from bayesrel.tables._sheet import Sheet, empty
from bayesrel.tables._triangle import Triangle, by_age, triangle

_SHIPPED = frozenset(
    "shipped shipments shipment ship sold sales sale delivered installed produced production "  # noqa: SIM905
    "quantity qty units volume enviados vendidos ventas cantidad unidades".split()
)
_WHEN = frozenset(["month", "date", "period", "week", "quarter", "year", "mes", "fecha"])
_TOTAL = frozenset(["total", "totals", "sum", "totales"])
_STEPS_TO_SUSPECT = 10


def read_nevada(
    source: PathLike | pd.DataFrame,
    *,
    lot: Column = None,
    shipped: Column = None,
    returns: Sequence[str] | None = None,
    ages: str = "interval",
    first_age: float = 1.0,
    warranty: float | None = None,
    layout: str | None = None,
    cumulative: bool | None = None,
    time_unit: str | None = None,
) -> LifeData:
    """Read a Nevada chart: a row for each period's shipment, a column for each period's returns.

    Ages are counted in the chart's periods. Print the result to see how it was understood.

    Parameters
    ----------
    source : path or DataFrame
    lot : str, optional
        The column that names each shipment; by default the first. ``False`` numbers the rows.
    shipped : str, optional
        How many units were shipped. By default it is guessed from the header.
    returns : list of str, optional
        The columns of returns, in order; by default the numeric ones after ``shipped``. Other
        columns stay, as covariates.
    ages : {"interval", "exact"}, default "interval"
        Whether a return failed at some time in its period, or at the very end of it. "exact"
        makes early failures look later than they were, so the hazard seems to rise too fast.
    first_age : float, default 1
        The age of a lot at the end of its first period of returns. It is 0.5 if units go into
        service throughout that period.
    warranty : float, optional
        If returns are recorded only under warranty, its length in periods.
    layout : {"calendar", "age"}, optional
        Whether the columns are calendar periods or periods in service. By default the labels and
        blank cells decide.
    cumulative : bool, optional
        Whether each cell holds all of the lot's returns so far. By default not.
    time_unit : str, optional
        What a period is, such as "months". By default the labels say.

    Returns
    -------
    LifeData
        With a row for each cell of returns and for each lot's survivors.

    Raises
    ------
    DataError
        If a count is impossible, or a blank cell could be either "none" or "not yet shipped".
    """
    for name, value, allowed in (
        ("ages", ages, ("interval", "exact")),
        ("layout", layout, (None, "calendar", "age")),
        ("cumulative", cumulative, (None, True, False)),
    ):
        if value not in allowed:
            raise DataError(f"{name} must be {allowed[-2]!r} or {allowed[-1]!r}, not {value!r}.")
    start = positive("first_age", first_age)
    limit = math.inf if warranty is None else positive("warranty", warranty)
    sheet = open_sheet(source, None)
    roles, headers = _columns(sheet, lot, shipped, returns)
    sheet, headers = _without_totals(sheet, roles, headers)
    units = _counts(sheet, roles["shipped"])
    sheet.refuse(np.isnan(units), lambda i: "the number shipped is empty. Write 0 for none.")
    cells = np.column_stack([_counts(sheet, header) for header in headers])
    others = _others(sheet, roles, headers)
    labels = [label_of(value) for value in others[roles["lot"]]]

    shape = triangle(sheet, labels, headers, cells, layout)
    cautions = _seems_cumulative(cells) if cumulative is None else ()
    cells = _differences(sheet, headers, cells) if cumulative else cells
    table, known = by_age(sheet, headers, cells, shape, np.ceil(limit - start + 1 - 1e-9))
    returned = table.sum(axis=1)
    sheet.refuse(
        returned > units,
        lambda i: (
            f"{returned[i]:,.0f} units came back of {units[i]:,.0f} shipped. Correct the counts; "
            "if each cell holds all the returns so far, pass cumulative=True."
        ),
    )
    if not units.any():
        raise sheet.error("nothing was shipped, so there are no units.")

    def age(periods: np.ndarray) -> Floats:
        return np.maximum(periods - 1 + start, 0) * (periods > 0)

    failed, period = np.nonzero(table)
    owner = np.r_[failed, np.flatnonzero(units > returned)]
    watched, left = np.minimum(age(known), limit), owner[len(failed) :]
    upper = np.minimum(age(period + 1), limit)
    rows = Rows(
        np.r_[upper if ages == "exact" else age(period), watched[left]],
        np.r_[upper, np.full(len(left), np.inf)],
        np.r_[table[failed, period], (units - returned)[left]].astype(np.int64),
        np.zeros(len(owner)),
        np.full(len(owner), np.inf),
    )
    order = np.argsort(owner, kind="stable")
    owner, unit = owner[order], time_unit or _unit(shape.stamp, labels, headers)
    calendar = Calendar(
        age(shape.periods)[owner],
        watched[owner],
        np.zeros(len(owner), bool),
        shape.stamp,
        True,
        warranty,
    )
    notes = _notes(shape, labels, headers, ages, start, warranty, unit) + sheet.notes
    name = sheet.path.name if sheet.path else sheet.name
    reading = Reading(name, roles, unit, notes, cautions, sheet.path is not None, sheet.decimal)
    warn(cautions)
    others = others.take(owner).reset_index(drop=True)
    return LifeData(rows.taken(order), others, reading, sheet.path, calendar)


def _columns(
    sheet: Sheet, lot: Column, shipped: Column, returns: Sequence[str] | None
) -> tuple[dict[str, str], list[str]]:
    if isinstance(returns, str):
        raise DataError(f"returns must be a list of columns, as in returns=[{returns!r}].")
    listed: dict[str, Column] = {f"returns[{i}]": str(n) for i, n in enumerate(returns or [])}
    cast, names = Casting(sheet, {"lot": lot, "shipped": shipped, **listed}), list(sheet.cells)

    def ships(header: str) -> bool:
        named = set(_headers.words(header))
        return bool(named & _SHIPPED) and not named & _WHEN and cast.numeric(header)

    cast.guess("shipped", lambda header: ships(header) and not stamp_of(header))
    if "shipped" not in cast.roles:
        raise sheet.error(
            f"cannot tell which column holds the number shipped among {', '.join(map(repr, names))}"
            ". Name it with shipped=."
        )
    before, after = (
        names[: names.index(cast.roles["shipped"])],
        names[names.index(cast.roles["shipped"]) + 1 :],
    )
    cast.guess(
        "lot", lambda h: h in before and all(map(stamp_of, map(label_of, sheet.cells[h][:3])))
    )
    cast.guess("lot", lambda header: header in before[:1])
    headers = [cast.roles.pop(role) for role in listed] or cast.free(
        lambda h: h in after and bool(cast.numeric(h) or empty(sheet.cells[h]).all() or stamp_of(h))
    )
    if not headers:
        raise sheet.error(
            f"there are no columns of returns after {cast.roles['shipped']!r}. Name them with "
            "returns=."
        )
    return {role: cast.roles[role] for role in ("lot", "shipped") if role in cast.roles}, headers


def _counts(sheet: Sheet, column: str) -> Floats:
    """Whole numbers, NaN where blank. A mark before three digits could only be of thousands."""
    cells = sheet.cells[column]
    text = cells.astype(str).str.strip()
    sheet.refuse(
        text.str.fullmatch(r"\d{1,3}([.,]\d{3})+").to_numpy(dtype=bool) & (sheet.path is not None),
        lambda i: f"{text.iloc[i]!r} in column {column!r} has a separator. Write counts without.",
    )
    values, bad = _numbers.parse(cells.mask(text == "-"), ".")
    sheet.refuse(
        bad | (values < 0) | (values > 1e12) | (np.nan_to_num(values) % 1 > 0),
        lambda i: (
            f"{text.iloc[i]!r} in column {column!r} is not a whole number of units. Correct it."
        ),
    )
    return values


def _is_total(label: object) -> bool:
    return bool(_TOTAL.intersection(_headers.words(str(label))))


def _without_totals(
    sheet: Sheet, roles: dict[str, str], headers: list[str]
) -> tuple[Sheet, list[str]]:
    """Totals are passed over once they are seen to add up."""
    kept, notes, whole = [h for h in headers if not _is_total(h)], list(sheet.notes), sheet
    if not kept:
        raise sheet.error("the returns are only totals. A chart needs a column for each period.")
    total = sheet.cells.map(_is_total).any(axis="columns").to_numpy()
    counts = np.nan_to_num([_counts(sheet, header) for header in (roles["shipped"], *kept)]).T
    for header in filter(_is_total, headers):
        stated = _counts(sheet, header)
        sheet.refuse(
            ~np.isnan(stated) & (stated != counts[:, 1:].sum(axis=1)),
            lambda i: (
                "the total is not the sum of the returns. Correct it, or name those with returns=."
            ),
        )
        notes.append(f"Passed over the column {header!r}, which adds up.")
    if total.any():
        sums = counts[~total].sum(axis=0)
        sheet.refuse(
            total & ((counts != sums) & (counts > 0)).any(axis=1),
            lambda i: "this seems to be a total, but not that of the other rows. Remove it.",
        )
        notes.append("Passed over the row of totals, which adds up.")
        rows = np.flatnonzero(~total)
        if not len(rows):
            raise sheet.error("there are only totals. A chart needs a row for each shipment.")
        cells = sheet.cells.iloc[rows].reset_index(drop=True)
        sheet = replace(sheet, cells=cells, place=lambda i: whole.place(int(rows[i])))
    cells = sheet.cells.drop(columns=list(filter(_is_total, headers)))
    return replace(sheet, cells=cells, notes=tuple(notes)), kept


def _others(sheet: Sheet, roles: dict[str, str], headers: list[str]) -> pd.DataFrame:
    """The lot, which gains a column if it has none, and the covariates."""
    others = sheet.cells.drop(columns=[roles["shipped"], *headers])
    for name in others.columns if sheet.path else []:
        others[name] = _numbers.covariate(others[name], sheet.decimal)
    if "lot" not in roles:
        roles["lot"] = "row of the chart" if "lot" in others else "lot"
        others[roles["lot"]] = 1 + np.arange(len(others))
    column = others[roles["lot"]]
    sheet.refuse(empty(column), lambda i: f"the lot {roles['lot']!r} is empty. Fill it in.")
    # As a category, the lots keep the chart's order.
    labels = column.map(lambda value: label_of(value).removesuffix(" 00:00:00"))
    others[roles["lot"]] = pd.Categorical(labels, labels.unique())
    return others


def _seems_cumulative(cells: Floats) -> tuple[str, ...]:
    steps = np.diff(cells, axis=1)[cells[:, :-1] > 0]
    steps = steps[~np.isnan(steps)]
    return (
        "No lot's returns ever fall from one period to the next. If each cell holds all the "
        "returns so far, pass cumulative=True; if not, cumulative=False.",
    ) * bool(len(steps) >= _STEPS_TO_SUSPECT and (steps >= 0).all())


def _differences(sheet: Sheet, headers: list[str], cells: Floats) -> Floats:
    steps = cells - np.nan_to_num(np.pad(cells[:, :-1], [(0, 0), (1, 0)]))
    sheet.refuse(
        np.asarray((steps < 0).any(axis=1)),
        lambda i: (
            f"the returns fall at column {headers[(steps[i] < 0).argmax()]!r}, so they are not "
            "cumulative. Correct them, or leave out cumulative=True."
        ),
    )
    return steps


def _unit(stamp: Stamp | None, lots: list[str], headers: list[str]) -> str:
    if stamp:
        return "weeks" if stamp.step == 7 else stamp.kind
    named = {word.removesuffix("s") for header in headers for word in _headers.words(header)}
    for unit in ("month", "week", "quarter", "year", "day"):
        if unit in named:
            return f"{unit}s"
    kinds = {found and found.kind for found in map(stamp_of, lots)}
    return str(kinds.pop()) if kinds in ({"months"}, {"quarters"}) else "periods"


def _notes(
    shape: Triangle,
    lots: list[str],
    headers: list[str],
    ages: str,
    start: float,
    warranty: float | None,
    unit: str,
) -> tuple[str, ...]:
    oldest, first = int(shape.periods.argmax()), show.number(start)
    when = f"between ages 0 and {first}" if ages == "interval" else f"at age {first}"
    columns = "periods in service" if shape.by_age else "calendar periods"
    notes = [
        f"A Nevada chart of {show.counted(len(lots), 'lot')}, with returns by {columns} from "
        f"{headers[0]!r} to {headers[-1]!r}. Those of lot {lots[oldest]!r} in column "
        f"{headers[shape.first[oldest]]!r} failed {when}, in {unit}.",
        "Each return failed at some time within its period (interval-censored). For the end of "
        "the period instead, pass ages='exact'."
        if ages == "interval"
        else "Each return failed exactly at the end of its period (ages='exact'), which makes the "
        "hazard seem to rise faster than it does.",
    ]
    if shape.same_period and start == 1:
        notes.append(
            "Returns begin in the period of shipment, and units count as in service for all of "
            "it. If they enter throughout, pass first_age=0.5."
        )
    if warranty is not None:
        notes.append(f"Failures after age {show.number(warranty)} are taken as unrecorded.")
    return tuple(notes)
