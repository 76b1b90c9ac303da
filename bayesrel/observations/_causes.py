"""Competing risks: the mode (cause) of each failure, and the cause-specific data of one mode."""

from __future__ import annotations

import difflib
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesrel import _display as show
from bayesrel._errors import DataError, choices
from bayesrel._messages import Argument, Caution, Text
from bayesrel.cells._status_words import says_survived
from bayesrel.observations._columns import Columns, folded, label_of, labels_alike
from bayesrel.observations._dataset import Weighted
from bayesrel.observations._life_data import LifeData, require_data
from bayesrel.observations._rows import Rows, whole_count

UNKNOWN = -1
_NOT_KNOWN = (
    "",
    "?",
    "-",
    "unknown",
    "unk",
    "not known",
    "undetermined",
    "unidentified",
    "n/a",
    "na",
    "nan",
    "tbd",
    "desconocido",
    "desconocida",
    "sin determinar",
)
_MOST_MODES = 50


@dataclass(frozen=True)
class Causes:
    """``of_row`` is a position in ``names``, or UNKNOWN, as it is for every survivor."""

    data: LifeData
    names: list[str]
    of_row: NDArray[np.intp]
    cautions: tuple[Caution, ...] = ()

    def failures(self, position: int) -> int:
        rows = self.data._rows
        return whole_count(rows.count[rows.failed & (self.of_row == position)].sum())

    def of_first(self, data: LifeData) -> Causes:
        """Those of a table that has only the first of these rows, with all the names."""
        return replace(self, data=data, of_row=self.of_row[: len(data._others)])

    @property
    def why_inseparable(self) -> str | None:
        """Why the likelihood is not a product over the modes, if it is not."""
        rows = self.data._rows
        if self.failures(UNKNOWN):
            return "some failures are of unknown mode"
        if not rows.orderable[rows.informative].all():
            return "some failures lie between inspections or have a cutoff"
        return None

    def data_for(self, position: int) -> LifeData:
        """Other failures as suspensions, which is only approximate if the modes are inseparable."""
        data, rows, name = self.data, self.data._rows, self.names[position]
        other = rows.failed & (self.of_row != position)
        age = np.where(
            rows.exact, rows.lower, (np.maximum(rows.lower, rows.entry) + rows.upper) / 2
        )
        censored = Rows(
            np.where(other, age, rows.lower),
            np.where(other, np.inf, rows.upper),
            rows.count,
            rows.entry,
            np.where(other | (not self.failures(position)), np.inf, rows.cutoff),
        )
        note = f"Only failures of mode {name!r} are failures here; the others are suspensions."
        if why := self.why_inseparable:
            note += f" That is not how they were fitted, since {why}."
        reading = replace(
            data._reading, notes=(*data._reading.notes, note), cautions=(), only_mode=name
        )
        of_mode, first = LifeData(censored, data._others, reading, data._path), 0
        for table, weight in data._tables:
            part = np.arange(first, first := first + len(table._others))
            its_rows = replace(censored.taken(part), count=require_data(table)._rows.count)
            its_reading = replace(table._reading, notes=reading.notes, cautions=(), only_mode=name)
            its = LifeData(its_rows, table._others, its_reading, table._path)
            of_mode._tables += (Weighted(its, weight),)
        return of_mode


def causes_of(data: LifeData, named: Sequence[str] = (), unknown: Collection[str] = ()) -> Causes:
    """The modes are the ``named`` ones, or else those in the table."""
    table, rows = Columns(data, (), "mode"), data._rows
    if "mode" not in table.roles:
        others = ", ".join(map(repr, data.covariates.columns))
        remedy = Text("Read the table with ", Argument("mode"), " naming it.")
        if others:
            remedy += f" The other columns are {others}."
        raise table.sheet.error("there is no column of failure modes.", remedy)
    column = table.roles["mode"]
    labels, failed = table.labels(column), rows.failed & rows.informative
    vague = [
        label
        for label in map(str, np.unique(labels))
        if label not in named and folded(label) in (*map(folded, unknown), *_NOT_KNOWN)
    ]
    table.used = failed & ~np.isin(labels, vague)
    in_table = table.category(column)[0]
    table.sheet.refuse(
        table.used & np.isin(labels, [k for k in in_table if k not in named and says_survived(k)]),
        lambda i: (
            f"the unit failed, yet its mode is {str(labels[i])!r}. Correct the status or the mode; "
            "an empty mode is an unknown one."
        ),
    )
    names = list(named) or in_table
    table.sheet.refuse(
        table.used & ~np.isin(labels, names),
        lambda i: (
            f"the mode {str(labels[i])!r} has no model. {choices(labels[i], names)} Or add it, or "
            "list it in unknown=."
        ),
    )
    if not names:
        raise table.sheet.error(
            f"no failure has a known mode in column {column!r}. Use LifeModel for these data."
        )
    if len(names) > _MOST_MODES:
        raise table.sheet.error(
            f"column {column!r} names {len(names):,} modes, and at most {_MOST_MODES} can be "
            "fitted. Group the rare ones, as 'other'."
        )
    position = np.where(table.used, pd.Index(names).get_indexer(pd.Index(labels)), UNKNOWN)
    survivors = int(rows.count[~rows.failed & rows.informative & np.isin(labels, names)].sum())
    cautions = (
        *labels_alike({column: names}),
        *_named_survivors(survivors),
        *_misspelt(unknown, vague, in_table),
    )
    return Causes(data, names, position.astype(np.intp), cautions)


def _misspelt(unknown: Collection[str], vague: list[str], modes: list[str]) -> Iterator[Caution]:
    by_fold = {folded(mode): mode for mode in modes}
    for label in unknown:
        if folded(label) not in map(folded, vague):
            for near in difflib.get_close_matches(folded(label), by_fold, 1, 0.8):
                yield Caution(
                    "similar_labels",
                    f"No row says {label!r}, and {by_fold[near]!r} is fitted as a mode.",
                    subject=label,
                )


def _named_survivors(count: int) -> Iterator[Caution]:
    if count:
        yield Caution(
            "implausible_input",
            f"A mode is named for {show.counted(count, 'unit')} that did not fail. Each row "
            "is taken as a whole unit, at risk of every mode.",
            "If instead each row is one component, these lives are far too long: fit each "
            "component's rows apart and join the lives with br.series.",
        )


def for_mode(data: LifeData, mode: object) -> LifeData:
    """The work of ``LifeData.for_mode``."""
    causes, name = causes_of(data), label_of(mode)
    if name not in causes.names:
        raise DataError(f"No failure is of mode {mode!r}. {choices(name, causes.names)}")
    if why := causes.why_inseparable:
        raise DataError(
            f"the modes cannot be fitted apart, because {why}.",
            "Use FailureModes, which fits them together.",
            subject=data._reading.source,
        )
    of_mode = causes.data_for(causes.names.index(name))
    of_mode._reading = replace(of_mode._reading, cautions=data._reading.cautions + causes.cautions)
    return of_mode
