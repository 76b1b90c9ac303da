"""Life as a function of the conditions, from draws of the coefficients."""

from __future__ import annotations

import itertools
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from bayesrel._arguments import Floats
from bayesrel._errors import ModelError, warn
from bayesrel.lives._basis import Basis
from bayesrel.lives._estimate import Caption, Estimate
from bayesrel.lives._history import Conditions, History, Indices
from bayesrel.lives._life import Life, inner_percent, log_surviving
from bayesrel.lives._maths import NUMPY
from bayesrel.lives._parametric import ParametricLife
from bayesrel.lives._profile import Profile, has_profile, require_unit
from bayesrel.lives._profiled import ProfiledLife
from bayesrel.models._accelerated._bench import Bench
from bayesrel.models._accelerated._conditions import checked_conditions
from bayesrel.models._accelerated._design import Stresses
from bayesrel.models._accelerated._exposure import FLOOR
from bayesrel.models._accelerated._graph import CHANGES, COEFFICIENTS
from bayesrel.models._accelerated._quantities import HARDLY_MOVED
from bayesrel.models._accelerated._reach import extrapolation, visited
from bayesrel.models._accelerated._support import Support
from bayesrel.tables._ages import Rows

_TOO_FEW = "Too little has failed at or near these conditions"
_UNFOUNDED = (
    "The data do not say how long units live at these conditions: the default prior sets the "
    "median and both bounds. Do not use them; give priors on the coefficients, or test further."
)


class Response:
    """``draws`` holds arrays of shape (chains, draws, ...) under the graph's names."""

    def __init__(self, bench: Bench, draws: Mapping[str, Floats], basis: Basis) -> None:
        self.bench, self.basis, self.family = bench, basis, bench.spec.family
        self.layout = draws[COEFFICIENTS].shape[:2]
        size = self.layout[0] * self.layout[1]
        self.coefficients = draws[COEFFICIENTS].reshape(size, -1)
        self._form = draws.get(str(self.family.form_name), np.ones(size)).reshape(size, 1)
        self.changes = draws.get(CHANGES, np.empty((size, 0))).reshape(size, -1)

    def conditions(self, given: object, argument: str = "at") -> dict[str, float | Profile]:
        return self.bench.design.coded(checked_conditions(self.bench.spec, given, argument))

    def use(self, given: object) -> dict[str, float | Profile] | None:
        """As ``conditions``, but None if neither the caller nor the model gives any."""
        return None if given is None and not self.bench.spec.use else self.conditions(given)

    def location(self, stresses: Stresses) -> Floats:
        """Of shape (draws, k), for flat stresses."""
        rows = {column: values[None, :] for column, values in stresses.items()}
        return self.bench.design.location(self.coefficients, rows)

    def form(self, stresses: Stresses) -> Floats:
        terms = self.bench.frame.matrix(stresses)[:, self.bench.frame.varying]
        return self._form * np.exp(self.changes @ terms.T)

    def basis_at(self, conditions: Conditions) -> Basis:
        """With the cautions that these conditions add."""
        asked, basis = visited(self.bench, conditions), self.basis
        if not len(next(iter(asked.values()))):
            raise ModelError("This profile keeps a stress at 0 throughout, which does no damage.")
        cautions = extrapolation(self.bench, asked)
        covered = len(self.coefficients) == 1 or self.support.covers(asked)
        if (not covered and not self.support.bounds_below(asked)) or self._prior_sets(asked):
            basis, cautions = replace(basis, unfounded=True), (*cautions, _UNFOUNDED)
        elif not covered and not basis.only_bounded:
            basis = replace(basis, only_bounded=True, why_bounded=_TOO_FEW)
            basis = replace(basis, cautions=basis.cautions + basis.bounded_caution)
        return replace(
            basis, cautions=basis.cautions + cautions, repeated=basis.repeated + cautions
        )

    def _prior_sets(self, asked: Stresses) -> bool:
        """Whether life here moves with effects that are nearly as vague as their default prior."""
        names = self.bench.design.names
        default = [j for j, name in enumerate(names) if j and name not in self.bench.spec.priors]
        if len(self.coefficients) == 1 or not default:
            return False
        variances, axes = np.linalg.eigh(np.atleast_2d(np.cov(self.effects[default])))
        vague = variances > HARDLY_MOVED**2
        if self.basis.only_bounded and vague.any():
            # The prior then puts all the risk at one end of the test, and flatters its middle.
            return True
        moves = self.bench.frame.matrix(asked)[:, default] @ axes[:, vague]
        moves -= (
            self.bench.frame.matrix(self.bench.where_failed).mean(axis=0)[default] @ axes[:, vague]
        )
        return bool((moves**2 @ variances[vague]).max() > 1)

    @cached_property
    def effects(self) -> Floats:
        """The coefficients of the centred and scaled terms, of shape (terms, draws)."""
        return np.asarray(np.linalg.solve(self.bench.frame.to_user, self.coefficients.T), float)

    def life(self, conditions: Conditions) -> Life:
        """With its cautions, and with the oldest age that the test is worth there."""
        require_unit(conditions.items(), self.basis.time_unit)
        basis, rows = self.basis_at(conditions), self.bench.rows
        furthest = self.central.scores(rows.last_seen, self.bench.cell).max(keepdims=True)
        oldest = float(np.clip(self.central.ages_at(furthest, conditions)[0], 1e-300, 1e300))
        return self.bare_life(conditions, replace(basis, oldest=oldest, converted=True))

    def bare_life(
        self, conditions: Conditions, basis: Basis | None = None, until: float = np.inf
    ) -> Life:
        basis = basis or self.basis
        if has_profile(conditions):
            return self.profiled_life(History(conditions, self.bench.spec.singular, until), basis)
        stresses = visited(self.bench, conditions)
        return self._steady(self.location(stresses), self.form(stresses), basis)

    def profiled_life(self, history: History, basis: Basis) -> Life:
        return ProfiledLife(
            history,
            partial(self.bench.design.location, self.coefficients),
            lambda location: self._steady(location, self._form, basis),
            basis,
        )

    def _steady(self, location: Floats, form: Floats, basis: Basis) -> ParametricLife:
        names = ("mu", "sigma") if self.family.form_name == "sigma" else ("log_scale", "shape")
        draws = {k: v.reshape(self.layout) for k, v in zip(names, (location, form), strict=True)}
        return ParametricLife(self.family, draws, basis)

    def warned_life(self, at: object) -> Life:
        life = self.life(self.conditions(at))
        warn(life._basis.cautions[len(self.basis.cautions) :])
        return life

    def acceleration_factor(self, test: object, use: object, percent: float) -> Estimate:
        # Filled in from the use conditions, a test would seem milder than it was.
        tested = checked_conditions(replace(self.bench.spec, use=()), test, "test")
        ends = self.conditions(use, "use"), self.bench.design.coded(tested)
        slow, fast = (self.log_b_life_under(at, inner_percent(percent)) for at in ends)
        own = (self.basis_at(at).cautions[len(self.basis.cautions) :] for at in ends)
        cautions = tuple(dict.fromkeys(itertools.chain(*own)))
        warn(cautions)
        return self.ratio(slow, fast, cautions)

    def ratio(self, log_slow: Floats, log_fast: Floats, cautions: tuple[str, ...] = ()) -> Estimate:
        with np.errstate(over="ignore"):
            values = np.exp(log_slow - log_fast).reshape(self.layout)
        caption = Caption("acceleration factor", ess=self.basis.ess, source=self.basis.source)
        return Estimate(values, caption, self.basis.repeated + cautions)

    def b_life(self, conditions: Conditions, percent: float) -> Estimate:
        """Without any caution."""
        with np.errstate(over="ignore"):
            values = np.exp(self.log_b_life_under(conditions, percent)).reshape(self.layout)
        return Estimate(values, Caption(f"B{percent:g}", self.basis.time_unit, ess=self.basis.ess))

    def log_b_life_under(self, conditions: Conditions, percent: float) -> Floats:
        """One for each draw."""
        if not has_profile(conditions):
            stresses = visited(self.bench, conditions)
            score = self.family.law.score(log_surviving(percent))
            offset = self.family.offset(NUMPY, score, self.form(stresses))
            return (self.location(stresses) + offset)[:, 0]
        return np.log(self.bare_life(conditions)._age_at(log_surviving([[percent]]))[:, 0])

    @cached_property
    def support(self) -> Support:
        return Support(self.bench)

    @cached_property
    def central(self) -> Central:
        """One draw that stands for all. Means keep correlated coefficients in step."""
        draws = {
            COEFFICIENTS: self.coefficients.mean(axis=0)[None, None],
            CHANGES: self.changes.mean(axis=0)[None, None],
            str(self.family.form_name): np.median(self._form, keepdims=True),
        }
        return Central(self.bench, draws, self.basis)


class Central(Response):
    """A response of one draw, which can say what an age in the test is worth elsewhere."""

    def scores(self, ages: Floats, cells: Indices) -> Floats:
        """The standardised residuals of these ages, which must be finite and above 0."""
        stresses = self.bench.stresses_at(ages, cells)
        if self.bench.changing:
            exposure = self.bench.exposure(ages, cells)
            location = self.location(exposure.stresses)[0]
            least = location.min()
            worth = exposure.total(exposure.durations * np.exp(least - location))
            log_exposure = np.log(worth + FLOOR) - least
        else:
            log_exposure = np.log(ages) - self.location(stresses)[0]
        return self.family.slope(self.form(stresses)[0]) * log_exposure

    def ages_at(self, scores: Floats, conditions: Conditions) -> Floats:
        """The ages that have these scores under these conditions."""
        with np.errstate(all="ignore"):
            if has_profile(conditions):
                life = self.bare_life(conditions)
                return life._age_at(self.family.law.log_sf(NUMPY, scores)[None, :])[0]
            stresses = visited(self.bench, conditions)
            offset = self.family.offset(NUMPY, scores, self.form(stresses)[0])
            return np.exp(self.location(stresses)[0] + offset)

    def converted(self, conditions: Conditions | None) -> Rows:
        """The bench's rows as at other conditions or, without any, as exp of their scores."""
        rows = self.bench.rows
        table = np.stack([rows.lower, rows.upper, rows.entry, rows.cutoff])
        real = (table > 0) & np.isfinite(table)
        scores = self.scores(table[real], np.broadcast_to(self.bench.cell, table.shape)[real])
        with np.errstate(over="ignore"):
            ages = np.exp(scores) if conditions is None else self.ages_at(scores, conditions)
        table[real] = np.clip(ages, 1e-300, 1e300)
        return Rows(table[0], table[1], rows.count, table[2], table[3])
