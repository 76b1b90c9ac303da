"""Whether an accelerated test bears its model out."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayesrel import _display as show
from bayesrel._errors import warn
from bayesrel._messages import Caution, Text, Wording
from bayesrel.kinds.accelerated._extrapolation import distances, span_in_words, visited
from bayesrel.kinds.accelerated._fit import AcceleratedFit, require_accelerated
from bayesrel.kinds.accelerated._predictor import AcceleratedPredictor
from bayesrel.kinds.accelerated._relations import RELATIONS
from bayesrel.kinds.accelerated._spec import Level
from bayesrel.kinds.accelerated.checks._departures import Departure, Examination, LevelResult
from bayesrel.lives._estimate import quantile
from bayesrel.lives._history import Conditions
from bayesrel.lives._profile import has_profile


class AccelerationCheck(show.Displayed):
    """The checks of an accelerated test, from `check_acceleration`.

    Each departure is a ratio that is 1 if the model holds. In the tables, ``median``, ``lower``
    and ``upper`` give it with its 90% credible interval, or are NaN where the data cannot measure
    it; ``flagged`` is the verdict.

    Attributes
    ----------
    ok : bool
        Whether nothing was flagged. With few failures that is weak evidence.
    findings : list of str
        What was flagged, in sentences.
    levels : DataFrame
        For each ``stress`` and level (``low`` to ``high``), the life there over that which the
        other levels predict.
    interactions : DataFrame
        For each pair that the model keeps apart, the factor by which the effect across the range
        of the ``first`` changes across the range of the ``second``.
    shape : DataFrame
        For each ``stress``, the shape or sigma at its high end over that at its low end.
    extrapolation : DataFrame
        For each ``stress``, its range in use and where units failed, and the ``distance`` between
        them in widths of the second, on the relation's own scale. Empty without conditions.
    """

    def __init__(
        self, fit: AcceleratedFit, conditions: Conditions | None, progress: bool | None
    ) -> None:
        self._fit, self._conditions, self._frame = fit, conditions, fit._predictor.frame
        self._exam = exam = Examination(fit, progress)
        self._shape_name = self._frame.spec.family.shape_name
        self._levels, self._pairs = exam.levels(), exam.interactions()
        comparable = self._shape_name and not self._frame.changing
        self._shape, self._varied = exam.shape() if comparable else ({}, None)
        self._extrapolations = (
            distances(self._frame, visited(self._frame, conditions)) if conditions else []
        )

        self.findings: list[str] = list(self._findings())
        self.ok = not self.findings
        self.levels = _frame(
            ["stress", "low", "high", "failures"],
            [
                ((r.band.column, r.band.low, r.band.high, r.failures), r.departure)
                for r in self._levels
            ],
        )
        self.interactions = _frame(["first", "second"], list(self._pairs.items()))
        self.shape = _frame(["stress"], [((name,), d) for name, d in self._shape.items()])
        self.extrapolation = pd.DataFrame(
            [(r.column, *r.asked, *r.tested, r.spans) for r in self._extrapolations],
            columns=["stress", "use_low", "use_high", "tested_low", "tested_high", "distance"],
        )

    def _findings(self) -> Iterator[Caution]:
        spec = self._frame.spec
        for column in sorted(self._exam.ambiguous):
            yield Caution(
                "relation_misfit",
                f"The {RELATIONS[spec.relations[column]].label} relation does not fit across the "
                f"levels of {column}, and the data cannot say which is at fault.",
                "Try another relation, or look for a second cause of failure at the harshest "
                "level.",
                column,
            )
        for level in self._levels:
            band, ratio = level.band, level.departure.ratio
            if not level.departure.flagged or (ratio and band.column in self._exam.ambiguous):
                continue
            where = f"{band.column} {span_in_words((band.low, band.high))}"
            relation = RELATIONS[spec.relations[band.column]].label
            evidence = (
                f"Life at {where} is {ratio._phrase('times')} what the other levels predict"
                if ratio
                else f"Nothing failed at {where}, though the other levels predict failures there"
            )
            yield Caution(
                "relation_misfit",
                f"{evidence}: the {relation} relation does not hold there, and answers at other "
                "stresses may be far off.",
                "If another cause of failure sets in at that level, refit without it.",
                band.column,
            )
        for (first, second), departure in self._pairs.items():
            if departure.flagged:
                pair = f"{first!r}, {second!r}"
                yield Caution(
                    "omitted_interaction",
                    f"The effect of {first} depends on {second}, which the model leaves out, so an "
                    "extrapolation in either may be far off.",
                    _to_fit_it(f"interactions=[({pair})]", f"interactions = [[{pair}]]"),
                    f"{first}:{second}",
                )
        for name, departure in self._shape.items():
            if (
                departure.ratio
                and departure.flagged
                and name.split("[")[0] not in spec.varying_shape
            ):
                yield Caution(
                    "varying_shape",
                    f"The {self._shape_name} changes with {name}, by a factor of "
                    f"{departure.ratio._phrase()}. That can mean a second cause of failure, and "
                    "it moves early percentiles most.",
                    _to_fit_it("varying_shape=True", "varying_shape = true"),
                    name,
                )

    def _verdict(self) -> str:
        if not self._measured:
            return "Nothing could be checked: there are too few levels or failures."
        suspects = sum(departure.suspect for departure in self._departures)
        unless = f", though {suspects} of the comparisons may be one" if suspects else ""
        return (
            f"No departure from the model was established{unless}. That cannot vouch for stresses "
            "outside the test."
        )

    def _parts(self) -> list[str | show.Table]:
        return [*(show.caution_lines(self.findings) or [self._verdict()]), *self._evidence()]

    @property
    def _departures(self) -> list[Departure]:
        return [*(r.departure for r in self._levels), *self._pairs.values(), *self._shape.values()]

    @property
    def _measured(self) -> bool:
        return any(departure.ratio for departure in self._departures)

    def _evidence(self) -> list[str | show.Table]:
        parts: list[str | show.Table] = []
        if self._levels:
            heading = ["stress", "level", "failures", "life over the prediction", "verdict"]
            parts += [
                "Each level against what the others predict for it; 1 is a perfect fit.",
                show.Table(heading, list(map(_level_row, self._levels))),
            ]
        if self._pairs:
            rows = [[" and ".join(pair), *_cells(d)] for pair, d in self._pairs.items()]
            parts += [
                "The factor by which the effect of one stress changes across the range of another.",
                show.Table(["stresses", "factor", "verdict"], rows),
            ]
        if self._shape and self._varied:
            rows = [[name, *_cells(departure)] for name, departure in self._shape.items()]
            parts += [
                f"The {self._shape_name} at the high end of each stress over that at its low end.",
                show.Table(["stress", "ratio", "verdict"], rows),
                *self._shape_matters(self._varied),
            ]
        elif self._shape_name:
            why = "under profiles" if self._frame.changing else "with these failures"
            parts.append(
                f"Whether the {self._shape_name} changes with stress cannot be checked {why}."
            )
        if self._measured:
            parts.append(
                "In brackets are 90% credible intervals. With so many comparisons, a ratio is "
                f"flagged only if its {100 - 100 * self._exam.tail:.3g}% interval excludes 1, "
                "and suspect if its 95% interval does."
            )
        if self._exam.unconverged:
            parts.append(
                f"In {self._exam.unconverged} of these refits the sampler did NOT converge."
            )
        return parts + self._distances()

    def _shape_matters(self, varied: AcceleratedPredictor) -> list[str]:
        at, spec = self._conditions, self._frame.spec
        if not at or spec.varying_shape or has_profile(at):
            return []
        if not self._fit._predictor.provenance_at(at).two_sided:
            return []
        if (varied.frame.spec.bands, varied.frame.spec.interactions) != ((), spec.interactions):
            return ["That refit allows for what was flagged above."]
        one, varying = (r.b_life(at, 10)._phrase() for r in (self._fit._predictor, varied))
        return [f"B10 in use is {one} with one {self._shape_name}, and {varying} if it varies."]

    def _distances(self) -> list[str | show.Table]:
        def distance(spans: float) -> str:
            if not spans:
                return "inside"
            return "outside" if math.isinf(spans) else f"{spans:.2g} times the tested range"

        rows = [
            [r.column, span_in_words(r.asked), span_in_words(r.tested), distance(r.spans)]
            for r in self._extrapolations
        ]
        tested = "failures seen at" if self._frame.failures else "tested at"
        intro = "How far the use conditions lie outside the test, on each relation's own scale."
        return [intro, show.Table(["stress", "in use", tested, "distance"], rows)] if rows else []


def _to_fit_it(argument: str, setting: str) -> Text:
    """The remedy that adds an option for which the command has no flag."""
    add = Wording(f"add {argument}", f"use a study file with {argument}", f"add {setting}")
    return Text("To fit it, ", add, ".")


def _cells(departure: Departure) -> list[str]:
    if departure.ratio is None:
        return ["", "cannot be checked"]
    low, middle, high = (
        show.number(v, v / 10) for v in quantile(departure.ratio._flat, [0.05, 0.5, 0.95])
    )
    return [f"{middle} ({low} to {high})", departure.verdict]


def _level_row(level: LevelResult) -> list[str]:
    band, cells = level.band, _cells(level.departure)
    if level.chance_of_none is not None:
        cells = [
            f"the chance of no failure was {show.chance(level.chance_of_none)}",
            level.departure.verdict,
        ]
    return [band.column, span_in_words((band.low, band.high)), f"{level.failures:,}", *cells]


def _frame(keys: list[str], rows: list[tuple[tuple[Any, ...], Departure]]) -> pd.DataFrame:
    lines = [
        (*key, *((d.ratio.median, *d.ratio.interval()) if d.ratio else [np.nan] * 3), d.flagged)
        for key, d in rows
    ]
    table = pd.DataFrame(lines, columns=[*keys, "median", "lower", "upper", "flagged"])
    return table.astype({"flagged": bool})


def check_acceleration(
    fit: AcceleratedFit, at: Mapping[str, Level] | None = None, *, progress: bool | None = None
) -> AccelerationCheck:
    """Check an accelerated test for levels off the relation, interactions and a changing shape.

    Each departure is measured by refitting with a term for it. It is flagged if its credible
    interval excludes none at all; the interval is wide enough that a true model is flagged, in any
    way, about once in twenty times. For the family, see ``fit.plot("residuals")``.

    Parameters
    ----------
    fit : AcceleratedFit
    at : mapping, optional
        The use conditions, as in `AcceleratedFit.life`, to say how far they lie outside the test.
    progress : bool, optional
        As in `LifeModel.fit`.

    Returns
    -------
    AccelerationCheck

    Warns
    -----
    BayesrelWarning
        For each finding.
    """
    check = AccelerationCheck(fit, require_accelerated(fit)._predictor.use(at), progress)
    warn(check.findings)
    return check
