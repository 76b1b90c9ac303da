"""From draws of a ProportionalHazards to lives and hazard ratios under given conditions."""

from __future__ import annotations

import copy
import zlib
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property, partial
from typing import Any, Self

import numpy as np
import pandas as pd

from bayesrel._arguments import Floats
from bayesrel._errors import ModelError
from bayesrel._messages import Argument, Text
from bayesrel.inference._nuts import Draws
from bayesrel.kinds.hazards._breslow import at_risk_intervals
from bayesrel.kinds.hazards._estimability import Estimability, unobserved_ages
from bayesrel.kinds.hazards._graph import GROUPS, LEVELS, NEW_GROUP, WEIGHTS
from bayesrel.kinds.hazards._knots import Knots
from bayesrel.kinds.hazards._model_frame import HazardsFrame
from bayesrel.kinds.hazards._spec import BASELINES, SHAPE, VARIANCE, Spec
from bayesrel.lives._baselines import Baseline
from bayesrel.lives._families import FAMILIES
from bayesrel.lives._history import Conditions, Indices
from bayesrel.lives._life import Life
from bayesrel.lives._parametric import ParametricLife
from bayesrel.lives._path import Path
from bayesrel.lives._profile import has_profile, require_unit
from bayesrel.lives._proportional import BreslowLife, ProportionalLife
from bayesrel.lives._provenance import Provenance
from bayesrel.models._cautions import delayed_entry
from bayesrel.models._labelled import Labelled
from bayesrel.models._predictor import Support
from bayesrel.models.regression._conditions import (
    position,
    visited,
)
from bayesrel.models.regression._design import Covariates
from bayesrel.models.regression._predictor import FormulaPredictor
from bayesrel.models.regression._unit_conditions import Levels
from bayesrel.observations._columns import Columns
from bayesrel.observations._rows import Rows

SHAPES = "shapes"
_NOTICEABLE = 0.01


def _with_first_step(provenance: Provenance, rows: Rows) -> Provenance:
    """Cox's first step is spread over the ages before it, which misleads if it is a tall one."""
    first = float(rows.upper.min())
    at_risk = rows.count * (rows.entry == 0) * (rows.lower >= first)
    if at_risk[rows.upper == first].sum() <= _NOTICEABLE * at_risk.sum():
        return provenance
    return replace(provenance, first_step=first, earliest=first)


def parameter_names(frame: HazardsFrame) -> tuple[str, ...]:
    """Those beside the coefficients. Each stratum has a shape of its own."""
    spec = frame.spec
    if not (spec.strata and SHAPE in spec.parameters):
        return tuple(spec.parameters)
    return (*(f"{SHAPE}[{name}]" for name in frame.stratum_names), *spec.parameters[1:])


class HazardsPredictor(FormulaPredictor[HazardsFrame]):
    """``derived`` holds the knots and centres that the draws are relative to."""

    spec: Spec
    _offset: Floats | float = 0.0

    def __init__(
        self, frame: HazardsFrame, derived: Mapping[str, Any], draws: Draws, provenance: Provenance
    ) -> None:
        super().__init__(frame, draws, provenance)
        self.derived = derived
        self.knots = [
            Knots(self.spec.is_stepped, np.array(ages, dtype=float), reference)
            for ages, reference in zip(derived["knots"], derived["references"], strict=True)
        ]
        self.centres = np.array(derived["centres"], dtype=float)
        self.by_draw = {name: values.reshape(self.size, -1) for name, values in draws.items()}
        """Each variable as (draws, elements), with the chains end to end."""
        self._baselines: dict[int, Baseline] = {}

    @cached_property
    def estimability(self) -> Estimability:
        return Estimability(self.frame, self.coefficients)

    @property
    def parameter_names(self) -> tuple[str, ...]:
        return parameter_names(self.frame)

    def draws_of(self, name: str) -> Floats:
        if SHAPES in self.draws and name in self.parameter_names and name != VARIANCE:
            return self.draws[SHAPES][..., self.parameter_names.index(name)]
        return super().draws_of(name)

    def labelled(self) -> dict[str, Labelled]:
        variables, frame, spec = super().labelled(), self.frame, self.spec
        strata = frame.stratum_names if spec.strata else ["all"]
        weights = [
            f"{stratum}: {k}" if spec.strata else str(k)
            for stratum, knot_set in zip(strata, self.knots, strict=True)
            for k in range(1, knot_set.size + 1)
        ]
        # A family's one weight is its shape. Cox's many would fill a summary, unless it is empty.
        is_bare = spec.is_cox and not (self.coefficient_names or spec.frailty)
        vectors = {
            SHAPES: ("shape", strata, True),
            GROUPS: ("group_effect", frame.groups, True),
            LEVELS: ("stratum", strata, True),
            WEIGHTS: ("weight", weights, spec.has_knots or is_bare),
        }
        last = {k: variables.pop(k).along(*v) for k, v in vectors.items() if k in variables}
        for name in {LEVELS, WEIGHTS} & last.keys():
            last[name] = replace(last[name], is_relative=True)
        return variables | last

    def support_of(self, name: str) -> Support:
        if name in self.coefficient_names:
            return self.estimability.of_coefficient(self.coefficient_names.index(name))
        return super().support_of(name)

    def point_estimates(self) -> tuple[dict[str, float], dict[str, float]]:
        (parameters, coefficients), fixed = super().point_estimates(), self.spec.fixed
        if VARIANCE not in fixed and parameters.get(VARIANCE, 1.0) < 1e-4:
            parameters[VARIANCE] = 0.0
        return parameters, {name: fixed.get(name, value) for name, value in coefficients.items()}

    def require_units(self) -> None:
        if self.spec.is_cox:
            raise ModelError(
                "The Cox baseline is a step at each failure, so it fits any ages and predicts no "
                "new one.",
                Text("Use ", Argument("baseline", "spline"), "."),
            )

    def log_curve(self, ages: Floats, cells: Indices, density: bool) -> Floats:
        frame = self.frame
        logs = self.linear_predictor(frame.centred[cells])
        if GROUPS in self.by_draw:
            logs += self.by_draw[GROUPS][:, frame.group[cells]]
        for stratum in np.unique(frame.stratum[cells]).tolist():
            baseline, within = self.baseline(stratum), frame.stratum[cells] == stratum
            log_ratio, t = logs[:, within], np.atleast_2d(ages)[:, within]
            logs[:, within] = -baseline.cumulative(t) * np.exp(log_ratio)
            if density:
                logs[:, within] += baseline.log_rate(t) + log_ratio
        return logs

    def baseline(self, stratum: int) -> Baseline:
        """One for all the lives of a stratum: a spline's tables are large."""
        if stratum not in self._baselines:
            self._baselines[stratum] = self._baseline(stratum)
        return self._baselines[stratum]

    def _baseline(self, stratum: int) -> Baseline:
        first = sum(knot_set.size for knot_set in self.knots[:stratum])
        weights = self.by_draw[WEIGHTS][:, first : first + self.knots[stratum].size]
        level = (
            self.by_draw[LEVELS][:, stratum, None] if LEVELS in self.by_draw else np.zeros((1, 1))
        )
        with np.errstate(all="ignore"):
            return self.knots[stratum].baseline(weights, level)

    def log_ratio(self, stratum: int, shift: Floats | float, covariates: Covariates) -> Floats:
        """Against the stratum's centre, for covariates of shape (1, k) or (draws, k)."""
        total = np.zeros((self.size, 1)) + shift
        for j, value in enumerate(self.frame.design.values(covariates)):
            total = total + self.coefficients[:, j, None] * (value - self.centres[stratum, j])
        return total

    def conditions(self, at: object, group: object = None) -> dict[str, Any]:
        spec, conditions = self.spec, super().conditions(at)
        if group is not None:
            if spec.frailty is None:
                raise ModelError("group= needs a model with frailty=. Give a stratum in at=.")
            if spec.frailty in self.given(at, "at"):
                raise ModelError(f"The group is given twice: in group= and as {spec.frailty!r}.")
            conditions[spec.frailty] = float(position(spec.frailty, group, self.frame.groups))
        return conditions

    def stratum(self, conditions: Conditions) -> int:
        frame, labels = self.frame, {column: conditions[column] for column in self.spec.strata}
        group = {column: v for column, v in conditions.items() if column == self.spec.frailty}
        if has_profile(labels | group):
            raise ModelError("A stratum or a group cannot change along a path. Give one label.")
        matching = np.flatnonzero((frame.strata == np.array(list(labels.values()))).all(axis=1))
        if not len(matching):
            raise ModelError(f"No unit in the data is in the stratum {frame.described(labels)}.")
        return int(matching[0])

    def life(self, at: object = None, group: object = None, pooled: object = False) -> Life:
        conditions = self.conditions(at, group)
        if not isinstance(pooled, bool | np.bool_):
            raise ModelError(f"pooled must be True or False, not {pooled!r}.")
        if pooled and (not self.spec.frailty or self.spec.frailty in conditions):
            raise ModelError("pooled=True is for all the groups of a frailty, not for one or none.")
        return self.asked(self.life_under(conditions, bool(pooled)), conditions)

    def read_levels(self, reader: Columns, column: str) -> Levels | None:
        """A group that was not fitted has a number of its own, after those that were."""
        if column != self.spec.frailty or column in self.spec.needed:
            return super().read_levels(reader, column)
        if column not in reader.sheet.cells:
            return None
        codes, labels = pd.factorize(reader.labels(column))
        known = {label: i for i, label in enumerate(self.frame.groups)}
        numbers = [known.get(x, len(known) + zlib.crc32(x.encode())) for x in map(str, labels)]
        return Levels(np.array(numbers, dtype=float)[codes])

    def shifted(self, offset: Floats) -> Self:
        other = copy.copy(self)
        other._offset = offset[:, None]
        return other

    def _group_effect(self, group: int) -> tuple[Floats, str]:
        """The log frailty of a group, and its name."""
        if group < len(self.frame.groups):
            name = f"{self.spec.frailty} {self.frame.groups[group]}"
            return self.by_draw[GROUPS][:, group, None], name
        variance = np.maximum(self.by_draw[VARIANCE], 1e-12)
        frailty = np.random.default_rng(group).gamma(1 / variance, variance)
        return np.log(np.maximum(frailty, 1e-300)), f"a new {self.spec.frailty}"

    def life_under(self, conditions: Conditions, pooled: bool = False) -> Life:
        require_unit(conditions.items(), self.provenance.time_unit)
        provenance = self.provenance_at(conditions)
        life = self.bare_life(conditions, provenance, pooled)
        if not self.spec.is_cox:
            rows = self.frame.rows_of(self.stratum(conditions))
            truncation = tuple(delayed_entry(rows, life))
            if not (truncation or self.spec.is_family):
                truncation = unobserved_ages(rows, provenance)
            life._provenance = replace(life._provenance, cautions=provenance.cautions + truncation)
        return life

    def provenance_at(self, conditions: Conditions) -> Provenance:
        stratum, spec = self.stratum(conditions), self.spec
        rows = self.frame.rows_of(stratum)
        provenance = replace(self.provenance, oldest=float(rows.last_seen.max()), ends=spec.is_cox)
        # Past the data a free baseline follows a convention that the user did not choose.
        provenance = provenance if spec.is_family else replace(provenance, far_factor=1.0)
        if spec.baseline == "piecewise":
            step = float([*self.knots[stratum].ages, provenance.oldest][0])
            # Without an early failure, nothing says that the hazard was not rising all along.
            earliest = step / 2 if rows.upper.min() <= step / 2 else step
            provenance = replace(provenance, first_step=step, earliest=earliest)
        elif spec.is_cox:
            provenance = _with_first_step(provenance, rows)
        centred = self.rows_at(conditions) - self.centres[stratum]
        return self.estimability.provenance_at(provenance, conditions, centred, stratum)

    def bare_life(
        self, conditions: Conditions, provenance: Provenance, pooled: bool = False
    ) -> Life:
        spec, stratum = self.spec, self.stratum(conditions)
        variance, shift = None, np.zeros((1, 1))
        name = f"{BASELINES[spec.baseline]} baseline"
        if spec.frailty in conditions:
            shift, group = self._group_effect(int(conditions[str(spec.frailty)]))  # type: ignore[arg-type]
            name += f", {group}"
        elif spec.frailty and (pooled or NEW_GROUP not in self.by_draw):
            variance, name = self.by_draw[VARIANCE], f"{name}, every {spec.frailty} pooled"
        elif spec.frailty:
            shift, name = self.by_draw[NEW_GROUP], f"{name}, a new {spec.frailty}"
        log_ratio = partial(self.log_ratio, stratum, shift + self._offset)
        if spec.is_family and variance is None and not has_profile(conditions):
            log_scale = self.log_scale(stratum, log_ratio(visited(conditions)))
            draws = {"log_scale": log_scale, "shape": self.shapes[:, stratum]}
            draws = {key: values.reshape(self.layout) for key, values in draws.items()}
            life = ParametricLife(FAMILIES[spec.baseline], draws, provenance)
            life._name = name
            return life
        path = Path(self.baseline(stratum), conditions, log_ratio)
        if not spec.is_cox:
            return ProportionalLife(name, self.layout, provenance, path, variance)
        stretches = at_risk_intervals(self.frame.rows_of(stratum))
        ends = np.append(0.0, stretches[:-1, 1])
        gaps = [(a, b) for a, b in zip(ends.tolist(), stretches[:, 0].tolist(), strict=True) if b]
        return BreslowLife(name, self.layout, provenance, path, variance, gaps)

    @property
    def shapes(self) -> Floats:
        """Of a Weibull or exponential baseline, for each draw and stratum."""
        return np.exp(self.by_draw[WEIGHTS])

    def log_scale(self, stratum: int, log_ratio: Floats) -> Floats:
        level = self.by_draw[LEVELS][:, stratum] + log_ratio[:, 0]
        return np.log(self.knots[stratum].reference) - level / self.shapes[:, stratum]

    def life_coefficients(self) -> dict[str, Floats]:
        """The same model as effects on the log of the scale."""
        spec = self.spec
        if not spec.is_family or spec.strata:
            raise ModelError(
                "A hazard ratio is a ratio of lives only under one Weibull or exponential "
                f"baseline, and this model is {spec.name}. Compare percentiles of the lives."
            )
        if "intercept" in self.frame.design.names:
            raise ModelError("A column is named 'intercept'. Write I(intercept) in the formula.")
        intercept = self.log_scale(0, -self.coefficients @ self.centres[0][:, None])
        effects = -self.coefficients / self.shapes
        return {"intercept": intercept} | dict(zip(self.frame.design.names, effects.T, strict=True))
