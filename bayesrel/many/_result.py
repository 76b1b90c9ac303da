"""ManyFits: the table of a run, and the way back to any part's Fit."""

from __future__ import annotations

import difflib
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bayesrel import _display as show
from bayesrel._errors import ByName, NoSuchName
from bayesrel._messages import Caution
from bayesrel.lives._profile import Profile
from bayesrel.many._job import Job
from bayesrel.many._parts import NOT_TEXT, Part, label_cautions
from bayesrel.many._summary import BLANK, Figures, Summary, b_name
from bayesrel.models._fit import Fit
from bayesrel.models._model import Model
from bayesrel.observations._columns import label_of

_MOST_ROWS, _MOST_ERRORS, _MOST_NAMED, _MOST_PARAMETERS = 20, 10, 3, 2


class ManyFits(show.Displayed):
    """The results of `fit_many`, a row for each part. `export` writes them for a spreadsheet."""

    def __init__(
        self,
        job: Job,
        column: str,
        parts: Mapping[str, Part],
        outcomes: Mapping[str, Summary | str],
        seed: int,
        reused: int,
        notes: Sequence[str],
    ) -> None:
        self._job, self._column, self._each = job, column, parts
        self._seed, self._reused, self._notes = seed, reused, notes
        ordered = {label: outcomes[label] for label in parts}
        self._errors = {label: o for label, o in ordered.items() if isinstance(o, str)}
        self._fitted = _compared({k: o for k, o in ordered.items() if isinstance(o, Summary)})

    @property
    def model(self) -> Model:
        """The model that was fitted to each part."""
        return self._job.model

    @property
    def parts(self) -> list[str]:
        """The labels, as text and in order."""
        return list(self._each)

    @property
    def seed(self) -> int:
        """The seed that repeats this run."""
        return self._seed

    @property
    def n_reused(self) -> int:
        """How many parts were taken from the kept results of an earlier run."""
        return self._reused

    @property
    def failed(self) -> Mapping[str, str]:
        """For each part that could not be fitted, the reason."""
        return ByName(self._errors)

    @property
    def cautions(self) -> list[str]:
        """What needs a look, over all parts. Each part's own cautions are in `to_frame`."""
        cautions = []
        for state, opening in _STATES.items():
            if labels := [label for label in self._each if self._state(label) == state]:
                share = f"{len(labels):,} of {show.counted(len(self._each), 'part')}"
                cautions.append(Caution(opening.code, f"{opening} for {share} ({_named(labels)})."))
        if cautions:
            cautions[-1] = cautions[-1].with_remedy(
                "Each part's reasons are in the full table, under 'cautions' and 'error'."
            )
        alike = list(label_cautions(self._column, self.parts))
        cautions += alike[:_MOST_NAMED]
        if (more := len(alike) - _MOST_NAMED) > 0:
            statement = f"So do {show.counted(more, 'other pair')}."
            cautions.append(Caution("similar_labels", statement, subject=self._column))
        return [*cautions, *self._notes]

    def fit(self, part: object) -> Fit:
        """One part's whole fit, sampled again here from its own seed.

        With the same libraries on the same kind of machine, its draws are those behind the table.

        Parameters
        ----------
        part : str
            Its label.

        Returns
        -------
        Fit

        Raises
        ------
        DataError, ModelError
            If there is no such part, or it cannot be fitted.
        """
        label = label_of(part)
        if not isinstance(part, str) and label + NOT_TEXT in self._each:
            label += NOT_TEXT
        if label not in self._each:
            near = difflib.get_close_matches(label, self._each, n=1)
            hint = f"Did you mean {near[0]!r}?" if near else "The labels are in .parts."
            raise NoSuchName(f"There is no part {part!r} in column {self._column!r}. {hint}")
        data: Any = self._each[label].data
        return self._job.fit(data, self._each[label].seed(self._seed), None)

    def to_frame(self) -> pd.DataFrame:
        """The whole table, unrounded.

        Returns
        -------
        DataFrame
            Indexed by label. After ``units`` and ``failures``, each B-life and parameter has three
            columns, such as ``B10_median``, ``B10_lower`` and ``B10_upper``; a figure that the data
            do not give is NaN. Then ``only_bounded``, ``ok``, ``divergences``, ``max_rhat``,
            ``min_ess``, ``cautions``, ``error`` and the part's ``seed``.
        """
        return self._frame(str)

    def _frame(self, render: Callable[[str], str]) -> pd.DataFrame:
        """`to_frame`, with each part's cautions and error as ``render`` writes a message."""
        parts, fits = self._each.values(), [self._fitted.get(label) for label in self._each]
        counts = [part.data._counts() for part in parts]
        columns: dict[str, Any] = {name: [row[name] for row in counts] for name in counts[0]}
        for name in (*self._b_lives, *self._parameters):
            figures = np.array([_figures(fit, name) for fit in fits], dtype=float).T
            columns |= {f"{name}_{end}": values for end, values in zip(_ENDS, figures, strict=True)}
        health = [fit.diagnostics if fit else None for fit in fits]
        columns |= {
            "only_bounded": [bool(fit and fit.only_bounded) for fit in fits],
            "ok": [bool(sampler and sampler.ok) for sampler in health],
            "divergences": pd.array(
                [sampler.divergences if sampler else None for sampler in health], dtype="Int64"
            ),
            "max_rhat": [sampler.max_rhat if sampler else np.nan for sampler in health],
            "min_ess": [sampler.min_ess if sampler else np.nan for sampler in health],
            "cautions": [" ".join(map(render, fit.cautions)) if fit else "" for fit in fits],
            "error": [render(self._errors.get(label, "")) for label in self._each],
            "seed": [part.seed(self._seed) for part in parts],
        }
        return pd.DataFrame(columns, pd.Index(self.parts, name=self._column))

    @property
    def _b_lives(self) -> list[str]:
        return list(map(b_name, self._job.percentiles))

    @property
    def _parameters(self) -> list[str]:
        return list(dict.fromkeys(name for fit in self._fitted.values() for name in fit.parameters))

    def _state(self, label: str) -> str:
        """The worst that can be said of a part."""
        if (fit := self._fitted.get(label)) is None:
            return "NOT fitted"
        holds = (
            not fit.diagnostics.ok,
            BLANK in fit.b_lives.values(),
            fit.only_bounded,
            bool(fit.cautions),
        )
        return next((state for state, so in zip(list(_STATES)[1:], holds, strict=True) if so), "")

    def _table(self) -> show.Table:
        names, labels = self._parameters, self.parts
        names = [*self._b_lives, *(names if len(names) <= _MOST_PARAMETERS else [])]

        def row(label: str) -> list[str]:
            data, fit = self._each[label].data, self._fitted.get(label)
            cells = [_cell(_figures(fit, name)) for name in names]
            counts = [f"{count:,}" for count in data._counts().values()]
            # A terminal would obey a line break or an escape code.
            shown = label if label.isprintable() else repr(label)
            return [shown, *counts, *cells, self._state(label)]

        header = [self._column, *self._each[labels[0]].data._counts(), *names, "note"]
        if len(labels) <= _MOST_ROWS:
            return show.Table(header, list(map(row, labels)))
        half, gap = _MOST_ROWS // 2, ["..."] * len(header)
        return show.Table(header, [*map(row, labels[:half]), gap, *map(row, labels[-half:])])

    def _parts(self) -> list[str | show.Table]:
        job, unit = self._job, next(iter(self._each.values())).data.time_unit
        reused = f", {self._reused:,} of them in an earlier run" if self._reused else ""
        legend = f"Medians with {show.percent(job.prob)} credible intervals"
        legend += f"; lives in {unit}." if unit else "."
        if job.at and job.percentiles:
            legend += f" B-lives are at {show.listed([_level(*pair) for pair in job.at.items()])}."
        if any(fit.only_bounded for fit in self._fitted.values()):
            legend += f" 'At least' holds with {show.percent((1 + job.prob) / 2)} probability."
        failed: dict[str, list[str]] = {}
        for label, reason in self._errors.items():
            failed.setdefault(reason, []).append(label)
        errors = [f"Not fitted ({_named(labels)}): " + reason for reason, labels in failed.items()]
        if (more := len(errors) - _MOST_ERRORS) > 0:
            errors[_MOST_ERRORS:] = [f"Not listed: {show.counted(more, 'other reason')}."]
        return [
            f"Many fits: {job.model._name}. {len(self._fitted):,} of "
            f"{show.counted(len(self._each), 'part')} fitted{reused}; seed {self._seed}.",
            legend,
            self._table(),
            *errors,
            *show.caution_lines(self.cautions),
        ]


_ENDS = ("median", "lower", "upper")
_STATES = {
    "NOT fitted": Caution("not_fitted", "There is no fit"),
    "NOT converged": Caution("not_converged", "The sampler did not converge"),
    "no B-life": Caution("no_answer", "The data give no B-life"),
    "lower bound only": Caution("no_failures", "There is only a lower bound on life"),
    "see cautions": Caution("parts_need_review", "There are cautions"),
}
"""From the worst: the note in a part's row, and how the caution on all such parts begins."""


def _figures(fit: Summary | None, name: str) -> Figures:
    return fit.b_lives.get(name) or fit.parameters.get(name, BLANK) if fit else BLANK


def _cell(figures: Figures) -> str:
    median, low, high = (None if value is None else show.rough(value) for value in figures)
    if median:
        return median if figures[1] == figures[2] else f"{median} ({low} to {high})"
    return f"at least {low}" if low else f"at most {high}" if high else "-"


def _level(column: str, level: Any) -> str:
    if isinstance(level, Profile):
        return f"the given profile of {column}"
    return f"{column} {level:.10g}" if isinstance(level, float) else f"{column} {level!r}"


def _named(labels: Sequence[str]) -> str:
    named = ", ".join(map(repr, labels[:_MOST_NAMED]))
    return f"{named}, ..." if len(labels) > _MOST_NAMED else named


def _compared(fits: Mapping[str, Summary]) -> dict[str, Summary]:
    """A coefficient is against a part's own first label, so one column could hold two things."""
    everywhere: dict[str, set[str]] = {}
    for fit in fits.values():
        for column, labels in fit.categories.items():
            everywhere.setdefault(column, set()).update(labels)

    def lacking(fit: Summary) -> Iterator[Caution]:
        for column, labels in fit.categories.items():
            if missing := sorted(everywhere[column].difference(labels)):
                yield Caution(
                    "different_reference",
                    f"This part has no {column} {_named(missing)}, so its coefficients may be "
                    "measured against another label than those of other parts.",
                    subject=column,
                )

    return {k: replace(fit, cautions=[*fit.cautions, *lacking(fit)]) for k, fit in fits.items()}
