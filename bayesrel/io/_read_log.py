"""``read_cycles``: a maintenance log to a CycleLog."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesrel._arguments import Floats
from bayesrel._messages import Argument, Caution, Text
from bayesrel.cells import _headers
from bayesrel.cells import _status_words as said
from bayesrel.cells._dates import placeholders
from bayesrel.cells._decimal import settled
from bayesrel.cells._durations import in_one_unit
from bayesrel.cells._identifiers import DEVICES, NUMBERING
from bayesrel.cells._numbers import numbers
from bayesrel.cells._sheet import Mask, Sheet
from bayesrel.cells._status import Kinds
from bayesrel.io._layouts import agreeing, without_marks
from bayesrel.io._reading import kept, reading_of, stated_unit, status_of
from bayesrel.io._roles import Column, RoleFinder
from bayesrel.io._source import Source, open_sheet
from bayesrel.io._structure._order import seems_cumulative
from bayesrel.io._survivors import like_a_status
from bayesrel.observations._columns import label_of, labels_alike
from bayesrel.observations._cycle_log import REPAIRING, CycleLog, devices_of, in_turn
from bayesrel.observations._rows import check_age, checked_rows

_RUNNING = frozenset(["running", "run", "runtime", "up", "uptime", "operating", "operation", "tbf"])
# Beside a word for running or repair, these make a column something other than its duration.
_NOT_A_SPELL = frozenset(
    ["cost", "code", "type", "date", "start", "end", "count", "total", "cumulative", *NUMBERING]
)
_FROM_READINGS = (
    "A log of dates or meter readings must first be turned into the time between failures; the "
    "manual's page on repairable devices shows how."
)


def read_cycles(
    source: Source,
    *,
    device: Column = None,
    running: Column = None,
    repair: Column = None,
    status: Column = None,
    cycle: Column = None,
    status_values: Mapping[Any, str] | None = None,
    time_unit: str | None = None,
    decimal: str | None = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
    header_row: int | None = None,
) -> CycleLog:
    """Read a maintenance log: a row for each running time of a device, with the repair after it.

    Roles are named, guessed or denied as in `read`. Print the result to see how it was understood.

    Parameters
    ----------
    source : path or DataFrame
    device : str, optional
        The device's identity. ``False`` says that the log is of one device.
    running : str, optional
        How long it ran since the last repair; not its age.
    repair : str, optional
        How long the repair then took, in the same unit. Empty on a device's last row, it means
        that the device is still running. ``False`` says that repairs take no time.
    status : str, optional
        Whether the running time ended in a failure. A last row that failed but has no repair time
        is still under repair.
    cycle : str, optional
        The cycle's number, from 1. Without it, each device's rows must be in order of time.
    status_values, time_unit, decimal, sheet, encoding, header_row
        As in `read`.

    Returns
    -------
    CycleLog

    Raises
    ------
    DataError
        If a row is impossible or incomplete, or a column's role is in doubt.
    """
    table = open_sheet(
        source, decimal=decimal, sheet=sheet, encoding=encoding, header_row=header_row
    )
    asked = {"device": device, "running": running, "repair": repair, "cycle": cycle}
    roles = _assign(table, asked | {"status": status})
    times = [roles[role] for role in ("running", "repair") if role in roles]
    table, time_unit = in_one_unit(table, times, time_unit, asked.values())
    return _log(table, roles, status_values, time_unit)


def _log(
    sheet: Sheet,
    roles: dict[str, str],
    status_values: Mapping[Any, str] | None,
    time_unit: str | None,
) -> CycleLog:
    sheet, marks = without_marks(sheet, roles["running"])
    numeric: dict[str, str] = {
        role: roles[role] for role in ("running", "repair", "cycle") if role in roles
    }
    sheet = settled(sheet, numeric.values())
    values = {role: numbers(sheet, name) for role, name in numeric.items()}
    times = [role for role in numeric if role != "cycle"]
    for role in times:
        check_age(sheet, f"{role} time", values[role])
    sheet.refuse(np.isnan(values["running"]), lambda i: "the running time is empty. Fill it in.")

    devices = devices_of(sheet, roles.get("device"))
    turns = _cycle_numbers(sheet, devices, values.get("cycle"))
    last = turns == pd.Series(turns).groupby(devices).transform("max").to_numpy()
    repairs = values.get("repair", np.zeros(len(devices)))
    sheet, stated = status_of(sheet, roles, status_values)
    if (stated := agreeing(sheet, marks, stated)) is not None:
        failed = _failed(sheet, stated, repairs)
    else:
        failed = ~np.isnan(repairs) | ~last
        if not failed.all():
            sheet = sheet.noting("A last row without a repair time is still running.")
    sheet.refuse(
        failed & np.isnan(repairs) & ~last,
        lambda i: "the repair time is empty, yet the device has a later cycle.",
        Text(
            "Fill it in or, if the rows are not in order of time, name their numbers with ",
            Argument("cycle"),
            ".",
        ),
    )
    kinds = np.where(failed & ~np.isnan(repairs), said.FAILED, said.SUSPENDED)
    values["repair"] = np.where(failed, np.nan_to_num(repairs), np.nan)
    rows = checked_rows(sheet, {"time": values["running"] + np.nan_to_num(repairs)}, kinds)

    for role, name in numeric.items():
        sheet = sheet.with_column(name, values[role])
    others = kept(sheet, [roles["status"]] if "status" in roles else [])
    unit = time_unit or stated_unit(sheet, [roles[role] for role in times])
    sheet = sheet.cautioning(*_cautions(others, roles, devices, turns, failed))
    return CycleLog(rows, others, reading_of(sheet, roles, unit), sheet.path)


def _assign(sheet: Sheet, asked: Mapping[str, Column]) -> dict[str, str]:
    finder = RoleFinder(sheet, asked)

    def spell(known: frozenset[str]) -> Callable[[str], bool]:
        def test(header: str) -> bool:
            named = _headers.words(header)
            return bool(known.intersection(named)) and not _NOT_A_SPELL.intersection(named)

        return test

    def core(header: str) -> set[str]:
        return set(_headers.words(header)) - NUMBERING - {"of"}

    def numbers_them(header: str) -> bool:
        return "#" in header or len(_headers.words(header)) > 1

    finder.guess("repair", spell(REPAIRING))
    finder.guess("running", spell(_RUNNING))
    finder.guess("running", lambda h: _headers.core(h) in ("between failures", "to failure"))
    finder.guess(
        "cycle",
        lambda h: (
            core(h) == {"cycle"}
            or (core(h) in ({"failure"}, {"event"}) and numbers_them(h) and finder.numeric(h))
        ),
    )
    finder.guess("device", lambda h: len(core(h)) == 1 and core(h) <= DEVICES)
    finder.guess("device", lambda h: _headers.words(h) == ["id"])
    finder.guess("status", lambda h: said.names_status(h) or said.holds_words(sheet.cells[h]))
    without = {"running": "", "device": "there is only one", "repair": "repairs take no time"}
    for role, when in without.items():
        if role not in finder.roles and (finder.open(role) or not when):
            what = "device" if role == "device" else f"{role} times"
            otherwise = Text(", or pass ", Argument(role, False), f" if {when}.")
            raise sheet.error(
                f"cannot tell which column holds the {what} among "
                f"{', '.join(map(repr, sheet.cells.columns))}.",
                Text("Name it with ", Argument(role), otherwise if when else f". {_FROM_READINGS}"),
            )
    finder.refuse_possible(
        "status",
        lambda h: said.holds_flags(sheet.cells[h]) or like_a_status(sheet.cells[h]),
        "it does not say which running times ended in a failure",
    )
    return {role: finder.roles[role] for role in asked if role in finder.roles}


def _cycle_numbers(sheet: Sheet, devices: NDArray[np.intp], given: Floats | None) -> Any:
    if given is None:
        return in_turn(devices)
    sheet.refuse(
        ~((given >= 1) & (given < 1e9) & (given == np.floor(given))),
        lambda i: f"the cycle is {'empty' if np.isnan(given[i]) else f'{given[i]:g}'}.",
        Text(
            "Number each device's cycles 1, 2, 3 and so on, or pass ",
            Argument("cycle", False),
            " to take the rows in order.",
        ),
    )
    sheet.refuse(
        pd.DataFrame({"device": devices, "cycle": given}).duplicated().to_numpy(),
        lambda i: f"this device has a cycle {given[i]:g} already. Correct one of them.",
    )
    return given


def _failed(sheet: Sheet, kinds: Kinds, repairs: Floats) -> Mask:
    sheet.refuse(
        ~np.isin(kinds, [said.FAILED, said.SUSPENDED]),
        lambda i: f"the status is {kinds[i]}, but in a log it must be failed or suspended.",
    )
    sheet.refuse(
        (kinds == said.SUSPENDED) & (repairs > 0),
        lambda i: (
            f"the status says that the device did not fail, yet it has a repair time of "
            f"{repairs[i]:g}. Leave that empty, as for a planned stop, or correct the status."
        ),
    )
    return np.asarray(kinds == said.FAILED)


def _cautions(
    table: pd.DataFrame,
    roles: Mapping[str, str],
    devices: NDArray[np.intp],
    turns: Floats,
    failed: Mask,
) -> Iterator[Caution]:
    """Signs that the table means something other than it was taken to."""
    if column := roles.get("device"):
        yield from labels_alike({column: list(map(label_of, table[column].unique()))})
    order = np.lexsort((turns, devices))
    same = np.diff(devices[order]) == 0
    if seems_cumulative(devices[order], table[roles["running"]].to_numpy()[order]):
        yield Caution(
            "seems_cumulative",
            f"{roles['running']!r} rises from each cycle to the next, as a meter reading would.",
            "It must be the time since the last repair.",
            subject=roles["running"],
        )
    ends = order[np.append(~same, True)]
    if "repair" in roles and "status" not in roles:
        zero = table[roles["repair"]].to_numpy() == 0
        if (zero & failed)[ends].any() and zero.sum() == zero[ends].sum():
            yield Caution(
                "overlooked_survivors",
                "Only last rows have a repair time of 0, and they were read as failures.",
                "If those devices are still running, leave the repair time empty.",
            )
    for name in table.columns if "cycle" not in roles else []:
        named = {"date", "timestamp"}.intersection(_headers.words(name))
        if named or table[name].dtype.kind == "M":
            dates = pd.to_datetime(
                table[name].astype(str), errors="coerce", format="ISO8601", utc=True
            ).mask(placeholders(table[name]))
            if (dates.iloc[order].diff().iloc[1:][same] < pd.Timedelta(0)).any():
                yield Caution(
                    "cycles_out_of_order",
                    f"By {name!r}, some devices' rows are not in order of time, yet they were "
                    "numbered as they stand.",
                    Text("Sort them, or name their numbers with ", Argument("cycle"), "."),
                    subject=name,
                )
