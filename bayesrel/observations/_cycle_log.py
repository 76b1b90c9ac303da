"""CycleLog: the successive running and repair times of some devices."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesrel import _display as show
from bayesrel._arguments import Floats, whole
from bayesrel._errors import DataError
from bayesrel._messages import Argument, Caution, Text
from bayesrel.cells import _headers
from bayesrel.cells._sheet import Mask, Sheet, empty
from bayesrel.cells._status_words import FAILED, SUSPENDED
from bayesrel.observations._columns import label_of, sheet_of
from bayesrel.observations._dataset import Positions, Reading, Weighted
from bayesrel.observations._life_data import LifeData
from bayesrel.observations._rows import checked_rows

REPAIRING = frozenset(["repair", "repairs", "repairing", "down", "downtime", "ttr", "outage"])


def devices_of(sheet: Sheet, column: str | None) -> NDArray[np.intp]:
    """A code for each row's device; without a column there is one device."""
    if column is None:
        return np.zeros(len(sheet.cells), dtype=np.intp)
    sheet.refuse(
        empty(sheet.cells[column]), lambda i: f"the device {column!r} is empty. Fill it in."
    )
    codes, labels = pd.factorize(sheet.cells[column])
    return pd.factorize(np.array(list(map(label_of, labels.tolist())), dtype=object))[0][codes]


def in_turn(devices: NDArray[np.intp]) -> NDArray[np.int64]:
    """Each row's place among those of its device, from 1."""
    return np.asarray(pd.Series(devices).groupby(devices).cumcount() + 1, dtype=np.int64)


class CycleLog(LifeData):
    """A maintenance log, from `read_cycles`. A cycle is a running time and the repair after it.

    It is also the `LifeData` of all its cycles' lengths: each cycle counts as a unit, and each
    finished one as a failure.
    """

    # The repair column is empty while a device runs, and 0 if its repair is still open.

    @property
    def n_devices(self) -> int:
        """How many devices there are."""
        return int(self._devices.max()) + 1

    @property
    def running(self) -> LifeData:
        """The running times of all cycles, for a life model."""
        if "repair" not in self._reading.roles:
            return self._part(np.ones(len(self._numbers), dtype=bool))
        return self._times("running", ~np.isnan(self._column("repair")), slice(None))

    @property
    def repairs(self) -> LifeData:
        """The times of all finished repairs, for a life model and `maintainability`."""
        if "repair" not in self._reading.roles or not self._rows.failed.any():
            raise DataError("this log has no repair times.", subject=self._reading.source)
        return self._times("repair", self._rows.failed, self._rows.failed)

    def cycle(self, number: int) -> LifeData:
        """The lengths of the cycle with this number, one for each device that began it.

        Parameters
        ----------
        number : int
            From 1.

        Returns
        -------
        LifeData
        """
        numbered = self._numbers == whole("number", number, 1)
        if not numbered.any():
            raise DataError(
                f"no device has a cycle {number}. They run from {self._numbers.min()} to "
                f"{self._numbers.max()}.",
                subject=self._reading.source,
            )
        return self._part(numbered)

    @cached_property
    def _devices(self) -> NDArray[np.intp]:
        return devices_of(sheet_of(self), self._reading.roles.get("device"))

    @cached_property
    def _numbers(self) -> NDArray[np.int64]:
        given = "cycle" in self._reading.roles
        return self._column("cycle").astype(np.int64) if given else in_turn(self._devices)

    @property
    def _continued(self) -> Mask:
        last = pd.Series(self._numbers).groupby(self._devices).transform("max")
        return self._numbers < last.to_numpy()

    def _column(self, role: str) -> Floats:
        return self._others[self._reading.roles[role]].to_numpy(dtype=float)

    def _part(self, which: Mask | slice) -> LifeData:
        """Some rows as plain life data, with the device as a covariate."""
        reading, others = self._reading, self.covariates
        if device := reading.roles.get("device"):
            others[device] = self._others[device]
        plain = Reading(reading.source, {}, reading.time_unit, decimal=reading.decimal)
        rows = self._rows.taken(np.arange(len(others))[which])
        return LifeData(rows, others[which].reset_index(drop=True), plain, self._path)

    def _times(self, role: str, ended: Mask, which: Mask | slice) -> LifeData:
        times, part = self._column(role), self._part(which)
        sheet_of(self).refuse(
            ended & (times == 0),
            lambda i: (
                f"a {role} time of 0 cannot be fitted. Enter how long it took, or half the "
                "smallest time that the log can record."
            ),
        )
        kinds = np.where(ended, FAILED, SUSPENDED)[which]
        rows = checked_rows(sheet_of(part), {"time": times[which]}, kinds)
        reading = replace(part._reading, source=f"{role} times of {self._reading.source}")
        return LifeData(rows, part._others, reading, self._path)

    def _pooled(self, earlier: Sequence[Weighted], columns: Collection[str]) -> Self:
        pooled = super()._pooled(earlier, columns)
        logs = [table.data for table in pooled._tables if isinstance(table.data, CycleLog)]
        if len(logs) == len(pooled._tables):
            # Each log has devices of its own, whatever it calls them.
            firsts = np.cumsum([0, *(log.n_devices for log in logs)])
            pooled._devices = np.concatenate(
                [log._devices + firsts[i] for i, log in enumerate(logs)]
            )
            pooled._numbers = np.concatenate([log._numbers for log in logs])
        return pooled

    def _without_own(self) -> Self:
        earlier, first = super()._without_own(), len(self._own._others)
        if "_numbers" in vars(self):
            earlier._numbers = self._numbers[first:]
            earlier._devices = self._devices[first:] - self._own.n_devices
        return earlier

    def _split_cautions(self, parts: Collection[Positions]) -> list[Caution]:
        roles = self._reading.roles
        if "device" not in roles or "cycle" in roles:
            return []
        if sum(len(np.unique(self._devices[rows])) for rows in parts) == self.n_devices:
            return []
        return [
            Caution(
                "cycles_renumbered",
                "Some devices have rows of several parts, and their cycles are counted from 1 "
                "within each part.",
                "To count them otherwise, add a column of cycle numbers.",
            )
        ]

    def _tally(self) -> dict[str, int]:
        done = self._rows.failed
        kinds = {"finished": int(done.sum()), "unfinished (suspended)": int((~done).sum())}
        return {kind: n for kind, n in kinds.items() if n}

    def _describe(self) -> list[str | show.Table]:
        _, tally, *rest = super()._describe()
        assert isinstance(tally, show.Table)
        lengths, most = self._rows.last_seen, np.bincount(self._devices).max()
        span = f"{show.number(lengths.min())} to {show.number(lengths.max())}"
        return [
            f"{self._reading.source}: {show.counted(self.n_devices, 'device')}, "
            f"{show.counted(len(lengths), 'cycle')} (at most {most:,} each), lengths "
            f"{show.with_unit(span, self.time_unit)}.",
            show.Table(["cycles", "read as"], tally.rows),
            *rest,
        ]


def as_log(data: LifeData) -> CycleLog:
    """A LifeData whose rows are the successive lives of each ``unit``, as a log."""
    reading, roles = data._reading, data._reading.roles
    if isinstance(data, CycleLog):
        return data
    if {"running", "device"} & roles.keys():
        return CycleLog(data._rows, data._others, reading, data._path)
    if "unit" not in roles or "entry" in roles or (data._rows.count != 1).any():
        raise DataError(
            "cycles need a row for each cycle of each device, with its own length.",
            Text(
                "Read the table with br.read_cycles, or with br.read and ",
                Argument("unit"),
                " but without entries or counts.",
            ),
            subject=reading.source,
        )
    ignored = [
        Caution(
            "unused_column",
            f"Column {name!r} is not counted in the cycles.",
            "If it holds repair times, read the table with br.read_cycles.",
            subject=str(name),
        )
        for name in data.covariates
        if REPAIRING.intersection(_headers.words(str(name)))
    ]
    renamed = {"device" if role == "unit" else role: column for role, column in roles.items()}
    reading = replace(reading, roles=renamed, cautions=(*reading.cautions, *ignored))
    return CycleLog(data._rows, data._others, reading, data._path)
