"""From draws of a ProportionalHazards to lives and hazard ratios under given conditions."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from bayesrel._arguments import Floats
from bayesrel._errors import ModelError, warn
from bayesrel._messages import Argument, Text
from bayesrel.inference._nuts import Draws
from bayesrel.kinds.hazards._breslow import watched
from bayesrel.kinds.hazards._conditions import coded, position, stated, visited
from bayesrel.kinds.hazards._design import Covariates
from bayesrel.kinds.hazards._extrapolation import Extrapolation, unwatched
from bayesrel.kinds.hazards._graph import COEFFICIENTS, GROUPS, LEVELS, NEW_GROUP, WEIGHTS
from bayesrel.kinds.hazards._knots import Knots
from bayesrel.kinds.hazards._model_frame import HazardsFrame
from bayesrel.kinds.hazards._spec import BASELINES, SHAPE, VARIANCE
from bayesrel.lives._baselines import Baseline
from bayesrel.lives._estimate import Caption, Estimate
from bayesrel.lives._families import FAMILIES
from bayesrel.lives._history import Conditions, Indices
from bayesrel.lives._life import Life
from bayesrel.lives._parametric import ParametricLife
from bayesrel.lives._path import Path
from bayesrel.lives._profile import has_profile, require_unit
from bayesrel.lives._proportional import BreslowLife, ProportionalLife
from bayesrel.lives._provenance import Provenance
from bayesrel.models._cautions import delayed_entry
from bayesrel.models._pointwise import Units
from bayesrel.models._predictor import Predictor, Support
from bayesrel.models.regression._conditions import (
    require_all,
)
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


def parameter_draws(frame: HazardsFrame, draws: Mapping[str, Floats]) -> dict[str, Floats]:
    """The parameters beside the coefficients, under the names that users see."""
    found = {name: draws[name] for name in (SHAPE,) if name in draws}
    if SHAPES in draws:
        found = {f"{SHAPE}[{n}]": draws[SHAPES][..., s] for s, n in enumerate(frame.stratum_names)}
    return found | {name: draws[name] for name in (VARIANCE,) if name in draws}


class HazardsPredictor(Predictor):
    """``draws`` have shape (chains, draws, ...). ``stored`` is a fit's ``Record.derived``."""

    def __init__(
        self,
        frame: HazardsFrame,
        stored: Mapping[str, Any],
        draws: Draws,
        provenance: Provenance,
    ) -> None:
        super().__init__(frame.data, draws, provenance)
        self.frame, self.spec, self.stored = frame, frame.spec, stored
        self.knots = [
            Knots(self.spec.is_stepped, np.array(ages, dtype=float), reference)
            for ages, reference in zip(stored["knots"], stored["references"], strict=True)
        ]
        self.centres = np.array(stored["centres"], dtype=float)
        self.layout: Any = draws[WEIGHTS].shape[:2]
        self.size = self.layout[0] * self.layout[1]
        self.flat = {name: values.reshape(self.size, -1) for name, values in draws.items()}
        self.coefficients = self.flat.get(COEFFICIENTS, np.zeros((self.size, 0)))

    @cached_property
    def reach(self) -> Extrapolation:
        return Extrapolation(self.frame, self.coefficients)

    @property
    def coefficient_names(self) -> list[str]:
        return self.frame.design.names

    @cached_property
    def _parameters(self) -> dict[str, Floats]:
        return parameter_draws(self.frame, self.draws)

    @property
    def parameter_names(self) -> tuple[str, ...]:
        return tuple(self._parameters)

    @property
    def categories(self) -> dict[str, list[str]]:
        used = self.spec.formula.columns
        return {k: labels for k, labels in self.frame.design.categories.items() if k in used}

    def draws_of(self, name: str) -> Floats:
        if name in self.coefficient_names:
            return self.draws[COEFFICIENTS][..., self.coefficient_names.index(name)]
        return self._parameters[name] if name in self._parameters else self.draws[name]

    def support_of(self, name: str) -> Support:
        if name in self.coefficient_names:
            return self.reach.of_coefficient(self.coefficient_names.index(name))
        return super().support_of(name)

    def point_estimates(self) -> tuple[dict[str, float], dict[str, float]]:
        (parameters, coefficients), fixed = super().point_estimates(), self.spec.fixed
        if VARIANCE not in fixed and parameters.get(VARIANCE, 1.0) < 1e-4:
            parameters[VARIANCE] = 0.0
        return parameters, {name: fixed.get(name, value) for name, value in coefficients.items()}

    def has_conditions(self, at: Any) -> bool:
        return bool(at is not None or self.spec.use or not self.spec.needed)

    def describe(self, at: Any) -> str:
        return self.frame.described(self.conditions(at))

    def typical_life(self, at: Any = None) -> Life:
        if self.size == 1:
            return self.life(self.frame.typical)
        given = at is not None or self.spec.use
        conditions = self.conditions(at) if given else self.frame.typical
        stratum = self.stratum(conditions)
        return self._life(conditions, stratum, False, self.provenance, np.empty((0, 2)))

    def units(self) -> Units:
        if self.spec.is_cox:
            raise ModelError(
                "The Cox baseline is a step at each failure, so it fits any ages and predicts no "
                "new one.",
                Text("Use ", Argument("baseline", "spline"), "."),
            )
        return Units.of_curve(self.data, self.frame.of_row, self._log_curve, self.size)

    def _log_curve(self, ages: Floats, cells: Indices, density: bool) -> Floats:
        frame = self.frame
        logs = self.coefficients @ frame.centred[cells].T
        if GROUPS in self.flat:
            logs += self.flat[GROUPS][:, frame.group[cells]]
        for stratum in np.unique(frame.stratum[cells]).tolist():
            baseline, within = self.baseline(stratum), frame.stratum[cells] == stratum
            log_ratio, t = logs[:, within], ages[None, within]
            logs[:, within] = -baseline.cumulative(t) * np.exp(log_ratio)
            if density:
                logs[:, within] += baseline.log_rate(t) + log_ratio
        return logs

    def baseline(self, stratum: int) -> Baseline:
        first = sum(knot_set.size for knot_set in self.knots[:stratum])
        weights = self.flat[WEIGHTS][:, first : first + self.knots[stratum].size]
        level = self.flat[LEVELS][:, stratum, None] if LEVELS in self.flat else np.zeros((1, 1))
        with np.errstate(all="ignore"):
            return self.knots[stratum].baseline(weights, level)

    def log_ratio(self, stratum: int, shift: Floats | float, covariates: Covariates) -> Floats:
        """Against the stratum's centre, for covariates of shape (1, k) or (draws, k)."""
        total = np.zeros((self.size, 1)) + shift
        for j, value in enumerate(self.frame.design.values(covariates)):
            total = total + self.coefficients[:, j, None] * (value - self.centres[stratum, j])
        return total

    def given(self, at: object, argument: str) -> dict[str, Any]:
        """Whichever conditions were stated, as numbers and profiles."""
        return coded(stated(at, self.spec.columns, argument), self.frame.design.categories)

    @property
    def use(self) -> dict[str, Any]:
        return self.given(dict(self.spec.use), "use")

    def conditions(self, at: object, group: object = None) -> dict[str, Any]:
        """Complete ones; those that are not given are the model's use conditions."""
        spec, found = self.spec, self.use | self.given(at, "at")
        require_all(found, spec.needed)
        if group is not None:
            if spec.frailty is None:
                raise ModelError("group= needs a model with frailty=. Give a stratum in at=.")
            if spec.frailty in self.given(at, "at"):
                raise ModelError(f"The group is given twice: in group= and as {spec.frailty!r}.")
            found[spec.frailty] = float(position(spec.frailty, group, self.frame.groups))
        return {column: found[column] for column in spec.columns if column in found}

    def stratum(self, conditions: Conditions) -> int:
        frame, own = self.frame, {column: conditions[column] for column in self.spec.strata}
        group = {column: v for column, v in conditions.items() if column == self.spec.frailty}
        if has_profile(own | group):
            raise ModelError("A stratum or a group cannot change along a path. Give one label.")
        found = np.flatnonzero((frame.strata == np.array(list(own.values()))).all(axis=1))
        if not len(found):
            raise ModelError(f"No unit in the data is in the stratum {frame.described(own)}.")
        return int(found[0])

    def rows_at(self, conditions: Conditions) -> Floats:
        """The design rows that these conditions pass through."""
        covariates = visited(conditions)
        rows = self.frame.design.matrix(covariates, max(map(len, covariates.values()), default=1))
        if not np.isfinite(rows).all():
            name = self.frame.design.names[int(np.isfinite(rows).all(axis=0).argmin())]
            raise ModelError(f"{name} cannot be worked out at {self.frame.described(conditions)}.")
        return rows

    def ask_life(self, at: object = None, group: object = None, pooled: object = False) -> Life:
        conditions = self.conditions(at, group)
        if not isinstance(pooled, bool | np.bool_):
            raise ModelError(f"pooled must be True or False, not {pooled!r}.")
        if pooled and (not self.spec.frailty or self.spec.frailty in conditions):
            raise ModelError("pooled=True is for all the groups of a frailty, not for one or none.")
        life = self.life(conditions, bool(pooled))
        warn(life._provenance.cautions[len(self.provenance.cautions) :])
        return life

    def life(self, conditions: Conditions, pooled: bool = False) -> Life:
        """With the cautions that these conditions add."""
        require_unit(conditions.items(), self.provenance.time_unit)
        stratum, spec = self.stratum(conditions), self.spec
        rows = self.frame.rows.taken(self.frame.stratum[self.frame.cell] == stratum)
        provenance = replace(self.provenance, oldest=float(rows.last_seen.max()), ends=spec.is_cox)
        # Past the data a free baseline follows a convention that the user did not choose.
        provenance = provenance if spec.is_family else replace(provenance, reach=1.0)
        if spec.baseline == "piecewise":
            step = float([*self.knots[stratum].ages, provenance.oldest][0])
            # Without an early failure, nothing says that the hazard was not rising all along.
            earliest = step / 2 if rows.upper.min() <= step / 2 else step
            provenance = replace(provenance, first_step=step, earliest=earliest)
        elif spec.is_cox:
            provenance = _with_first_step(provenance, rows)
        centred = self.rows_at(conditions) - self.centres[stratum]
        provenance = self.reach.provenance_at(provenance, conditions, centred, stratum)
        life = self._life(conditions, stratum, pooled, provenance, watched(rows))
        if not spec.is_cox:
            unseen: tuple[str, ...] = tuple(delayed_entry(rows, life))
            unseen = unseen or (() if spec.is_family else unwatched(rows, provenance))
            life._provenance = replace(life._provenance, cautions=provenance.cautions + unseen)
        return life

    def _life(
        self,
        conditions: Conditions,
        stratum: int,
        pooled: bool,
        provenance: Provenance,
        stretches: Floats,
    ) -> Life:
        spec, variance, shift = self.spec, None, np.zeros((1, 1))
        name = f"{BASELINES[spec.baseline]} baseline"
        if spec.frailty in conditions:
            group = int(conditions[str(spec.frailty)])  # type: ignore[arg-type]
            shift = self.flat[GROUPS][:, group, None]
            name += f", {spec.frailty} {self.frame.groups[group]}"
        elif spec.frailty and (pooled or NEW_GROUP not in self.flat):
            variance, name = self.flat[VARIANCE], f"{name}, every {spec.frailty} pooled"
        elif spec.frailty:
            shift, name = self.flat[NEW_GROUP], f"{name}, a new {spec.frailty}"
        log_ratio = partial(self.log_ratio, stratum, shift)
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
        ends = np.append(0.0, stretches[:-1, 1])
        gaps = [(a, b) for a, b in zip(ends.tolist(), stretches[:, 0].tolist(), strict=True) if b]
        return BreslowLife(name, self.layout, provenance, path, variance, gaps)

    @property
    def shapes(self) -> Floats:
        """Of a Weibull or exponential baseline, for each draw and stratum."""
        return np.exp(self.flat[WEIGHTS])

    def log_scale(self, stratum: int, log_ratio: Floats) -> Floats:
        level = self.flat[LEVELS][:, stratum] + log_ratio[:, 0]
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

    def estimate(
        self, name: str, values: Floats, cautions: tuple[str, ...] = (), **caption: Any
    ) -> Estimate:
        return Estimate(
            values.reshape(self.layout),
            Caption(name, ess=self.provenance.ess, source=self.provenance.source, **caption),
            self.provenance.repeated + cautions,
        )
