"""Life as a function of the conditions, from draws of the coefficients."""

from __future__ import annotations

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from bayesrel._arguments import Floats
from bayesrel._errors import ModelError, warn
from bayesrel._messages import Caution
from bayesrel.inference._nuts import Draws
from bayesrel.kinds.accelerated._conditions import checked_conditions, stated_conditions
from bayesrel.kinds.accelerated._design import Stresses
from bayesrel.kinds.accelerated._exposure import FLOOR
from bayesrel.kinds.accelerated._extrapolation import extrapolation, visited
from bayesrel.kinds.accelerated._graph import CHANGES
from bayesrel.kinds.accelerated._identifiability import Identifiability
from bayesrel.kinds.accelerated._model_frame import AcceleratedFrame
from bayesrel.kinds.accelerated._quantities import HARDLY_MOVED
from bayesrel.kinds.accelerated._relations import RELATIONS
from bayesrel.kinds.accelerated._spec import Spec
from bayesrel.kinds.accelerated._unit_stresses import stress_levels
from bayesrel.lives._estimate import Caption, Estimate
from bayesrel.lives._history import Conditions, History, Indices
from bayesrel.lives._life import Life, inner_percent, log_surviving
from bayesrel.lives._maths import NUMPY
from bayesrel.lives._parametric import ParametricLife
from bayesrel.lives._profile import Profile, has_profile, require_unit
from bayesrel.lives._profiled import ProfiledLife
from bayesrel.lives._provenance import Provenance
from bayesrel.models._cautions import NOT_PINNED
from bayesrel.models._labelled import Labelled
from bayesrel.models._log_prior import life_point
from bayesrel.models._pointwise import Units
from bayesrel.models._predictor import Support
from bayesrel.models._prior_keys import (
    is_b_life,
    is_life_point,
    is_reliability,
    percent_of,
    variable_of,
)
from bayesrel.models.regression._design import COEFFICIENTS, Covariates
from bayesrel.models.regression._extrapolation import qualified
from bayesrel.models.regression._identifiability import VagueDirections
from bayesrel.models.regression._predictor import RegressionPredictor
from bayesrel.models.regression._unit_conditions import Levels
from bayesrel.observations._columns import Columns
from bayesrel.observations._rows import Rows

_TOO_FEW = "Too little has failed at or near these conditions"
_PRIOR_DOMINATED = Caution(
    "prior_dominates",
    "The data do not say how long units live at these conditions: the default prior sets the "
    "median and both bounds.",
    "Do not use them; give priors on the coefficients, or test further.",
)


class AcceleratedPredictor(RegressionPredictor[AcceleratedFrame]):
    spec: Spec

    def __init__(self, frame: AcceleratedFrame, draws: Draws, provenance: Provenance) -> None:
        super().__init__(frame, draws, provenance)
        self.family, size = frame.spec.family, self.size
        self._shape = draws.get(str(self.family.shape_name), np.ones(size)).reshape(size, 1)
        self.changes = draws.get(CHANGES, np.empty((size, 0))).reshape(size, -1)

    @property
    def parameter_names(self) -> tuple[str, ...]:
        shape, names = self.family.shape_name, self.coefficient_names
        changes = (f"log_{shape}[{names[j]}]" for j in self.frame.scaling.varying)
        return (shape, *changes) if shape else ()

    @property
    def categories(self) -> Mapping[str, Sequence[str]]:
        return self.frame.design.categories

    def draws_of(self, name: str) -> Floats:
        if name in self.parameter_names[1:]:
            scaling, i = self.frame.scaling, self.parameter_names.index(name) - 1
            return self.draws[CHANGES][..., i] / scaling.scale[scaling.varying[i] - 1]
        if is_b_life(name):
            return self.b_life(self.conditions(None), percent_of(name))._values
        if name in self.spec.fixed and is_reliability(name):
            return np.full(self.layout, self.spec.fixed[name])
        if is_reliability(name):
            return life_point(name, self.bare_life(self.conditions(None)))
        return super().draws_of(name)

    def unit_of(self, name: str) -> str | None:
        relation = self.spec.relations.get(name)
        return "eV" if relation and RELATIONS[relation].thermal else super().unit_of(name)

    def labelled(self) -> dict[str, Labelled]:
        variables = super().labelled()
        if varying := [self.coefficient_names[j] for j in self.frame.scaling.varying]:
            variables[CHANGES] = variables[CHANGES].along("shape_change", varying)
            for name in (CHANGES, str(self.family.shape_name)):
                variables[name] = replace(variables[name], is_relative=True)
        for name in filter(is_life_point, self.spec.priors):
            # It is stored only if it was sampled as it stands.
            variables[variable_of(name)] = Labelled(
                self.draws_of(name), True, (), self.unit_of(name)
            )
        return variables

    def support_of(self, name: str) -> Support:
        bound, cautions = super().support_of(name)
        return bound, (
            *cautions,
            NOT_PINNED,
        ) if name in self.identifiability.unidentified else cautions

    def units(self) -> Units:
        frame = self.frame
        if not frame.changing:
            return super().units()
        # A test's ramp has no end of its own.
        until = float(max(frame.oldest.max(), frame.rows.last_seen.max()))
        conditions = map(frame.cells.conditions, range(len(frame.oldest)))
        lives = [self.bare_life(each, until=until) for each in conditions]
        return Units.of_lives(self.data, frame.cells.of_row, lives)

    def log_curve(self, ages: Floats, cells: Indices, density: bool) -> Floats:
        stresses = self.frame.stresses_at(ages, cells)
        distance, shape = np.log(ages) - self.location(stresses), self.shape(stresses)
        if density:
            return self.family.log_pdf(NUMPY, distance, shape) - np.log(ages)
        return self.family.log_sf(NUMPY, distance, shape)

    def conditions(self, at: object, argument: str = "at") -> dict[str, float | Profile]:
        return self.frame.design.coded(checked_conditions(self.spec, at, argument))

    def stated(self, at: object) -> dict[str, float | Profile]:
        return self.frame.design.coded(stated_conditions(self.spec, at, "at"))

    @property
    def covariates(self) -> list[str]:
        return self.spec.needed

    def observed(self, column: str) -> Floats:
        return self.frame.tested_stresses[column]

    def read_levels(self, reader: Columns, column: str) -> Levels | None:
        if self.labels_of(column):
            return super().read_levels(reader, column)
        return stress_levels(self.spec, reader, column, in_test=reader.data is self.data)

    def terms(self, covariates: Covariates, size: int) -> tuple[Floats, Floats]:
        design = self.frame.design
        mains = list(design.main_terms(covariates))
        products = (mains[a] * mains[b] for a, b in design.pairs)
        matrix = np.column_stack([*mains, *products, design.offset(covariates)])
        return matrix, np.c_[self.coefficients[:, 1:], np.ones(self.size)]

    def use(self, at: object) -> dict[str, float | Profile] | None:
        """As ``conditions``, but None if neither the caller nor the model gives any."""
        return self.conditions(at) if self.has_conditions(at) else None

    def location(self, stresses: Stresses) -> Floats:
        """Of shape (draws, k), for flat stresses."""
        rows = {column: values[None, :] for column, values in stresses.items()}
        return self.frame.design.location(self.coefficients, rows)

    def shape(self, stresses: Stresses) -> Floats:
        terms = self.frame.scaling.matrix(stresses)[:, self.frame.scaling.varying]
        return self._shape * np.exp(self.changes @ terms.T)

    def provenance_at(self, conditions: Conditions) -> Provenance:
        asked = visited(self.frame, conditions)
        if not len(next(iter(asked.values()))):
            raise ModelError("This profile keeps a stress at 0 throughout, which does no damage.")
        identified = self.is_point_estimate or self.identifiability.identifies(asked)
        bounded = identified or self.identifiability.bounds_below(asked)
        return qualified(
            self.provenance,
            extrapolation(self.frame, asked),
            prior_dominated=_PRIOR_DOMINATED if not bounded or self._prior_sets(asked) else None,
            why_bounded=None if identified else _TOO_FEW,
        )

    def _prior_sets(self, asked: Stresses) -> bool:
        """Whether life here moves with effects that are nearly as vague as their default prior."""
        names, scaling = self.coefficient_names, self.frame.scaling
        default = [j for j, name in enumerate(names) if j and name not in self.spec.priors]
        if self.is_point_estimate or not default:
            return False
        vague = VagueDirections(self.effects[default], HARDLY_MOVED)
        if self.provenance.only_bounded and vague.exist:
            # The prior then puts all the risk at one end of the test, and flatters its middle.
            return True
        centre = scaling.matrix(self.frame.where_failed).mean(axis=0)
        return vague.dominate((scaling.matrix(asked) - centre)[:, default])

    @cached_property
    def effects(self) -> Floats:
        """The coefficients of the centred and scaled terms, of shape (terms, draws)."""
        return np.asarray(np.linalg.solve(self.frame.scaling.to_user, self.coefficients.T), float)

    def life_under(self, conditions: Conditions) -> Life:
        """With its cautions, and with the oldest age that the test is worth there."""
        require_unit(conditions.items(), self.provenance.time_unit)
        provenance = self.provenance_at(conditions)
        oldest = float(np.clip(self.central.ages_at(self._furthest, conditions)[0], 1e-300, 1e300))
        return self.bare_life(conditions, replace(provenance, oldest=oldest, converted=True))

    @cached_property
    def _furthest(self) -> Floats:
        """The greatest score that a unit reached in the test."""
        return self.central.scores(self.frame.rows.last_seen, self.frame.cell).max(keepdims=True)

    def bare_life(
        self, conditions: Conditions, provenance: Provenance | None = None, until: float = np.inf
    ) -> Life:
        provenance = provenance or self.provenance
        if has_profile(conditions):
            return self.profiled_life(History(conditions, self.spec.singular, until), provenance)
        stresses = visited(self.frame, conditions)
        return self._steady(self.location(stresses), self.shape(stresses), provenance)

    def profiled_life(self, history: History, provenance: Provenance) -> Life:
        return ProfiledLife(
            history,
            partial(self.frame.design.location, self.coefficients),
            lambda location: self._steady(location, self._shape, provenance),
            provenance,
        )

    def _steady(self, location: Floats, shape: Floats, provenance: Provenance) -> ParametricLife:
        names = ("mu", "sigma") if self.family.shape_name == "sigma" else ("log_scale", "shape")
        draws = {k: v.reshape(self.layout) for k, v in zip(names, (location, shape), strict=True)}
        return ParametricLife(self.family, draws, provenance)

    def acceleration_factor(self, test: object, use: object, percent: float) -> Estimate:
        # Filled in from the use conditions, a test would seem milder than it was.
        tested = checked_conditions(replace(self.spec, use=()), test, "test")
        ends = self.conditions(use, "use"), self.frame.design.coded(tested)
        slow, fast = (self.log_b_life_under(at, inner_percent(percent)) for at in ends)
        added = (self.added_cautions(self.provenance_at(at)) for at in ends)
        cautions = tuple(dict.fromkeys(itertools.chain(*added)))
        warn(cautions)
        return self.ratio(slow, fast, cautions)

    def ratio(self, log_slow: Floats, log_fast: Floats, cautions: tuple[str, ...] = ()) -> Estimate:
        with np.errstate(over="ignore"):
            values = np.exp(log_slow - log_fast)
        return self.estimate("acceleration factor", values, cautions)

    def b_life(self, conditions: Conditions, percent: float) -> Estimate:
        """Without any caution."""
        with np.errstate(over="ignore"):
            values = np.exp(self.log_b_life_under(conditions, percent)).reshape(self.layout)
        provenance = self.provenance
        caption = Caption(
            f"B{percent:g}", provenance.time_unit, ess=provenance.ess, source=provenance.source
        )
        return Estimate(values, caption)

    def log_b_life_under(self, conditions: Conditions, percent: float) -> Floats:
        """One for each draw."""
        if not has_profile(conditions):
            stresses = visited(self.frame, conditions)
            score = self.family.law.score(log_surviving(percent))
            offset = self.family.offset(NUMPY, score, self.shape(stresses))
            return (self.location(stresses) + offset)[:, 0]
        return np.log(self.bare_life(conditions)._age_at(log_surviving([[percent]]))[:, 0])

    @cached_property
    def identifiability(self) -> Identifiability:
        return Identifiability(self.frame)

    @cached_property
    def central(self) -> Central:
        """One draw that stands for all. Means keep correlated coefficients in step."""
        draws = {
            COEFFICIENTS: self.coefficients.mean(axis=0)[None, None],
            CHANGES: self.changes.mean(axis=0)[None, None],
            str(self.family.shape_name): np.median(self._shape, keepdims=True),
        }
        return Central(self.frame, draws, self.provenance)


class Central(AcceleratedPredictor):
    """A predictor of one draw, which can say what an age in the test is worth elsewhere."""

    def scores(self, ages: Floats, cells: Indices) -> Floats:
        """The standardised residuals of these ages, which must be finite and above 0."""
        stresses = self.frame.stresses_at(ages, cells)
        if self.frame.changing:
            exposure = self.frame.exposure(ages, cells)
            location = self.location(exposure.stresses)[0]
            least = location.min()
            worth = exposure.total(exposure.durations * np.exp(least - location))
            log_exposure = np.log(worth + FLOOR) - least
        else:
            log_exposure = np.log(ages) - self.location(stresses)[0]
        return self.family.slope(self.shape(stresses)[0]) * log_exposure

    def ages_at(self, scores: Floats, conditions: Conditions) -> Floats:
        """The ages that have these scores under these conditions."""
        with np.errstate(all="ignore"):
            if has_profile(conditions):
                life = self.bare_life(conditions)
                return life._age_at(self.family.law.log_sf(NUMPY, scores)[None, :])[0]
            stresses = visited(self.frame, conditions)
            offset = self.family.offset(NUMPY, scores, self.shape(stresses)[0])
            return np.exp(self.location(stresses)[0] + offset)

    def converted(self, conditions: Conditions | None, pooled: bool = False) -> Rows:
        """The test's rows as at other conditions or, without any, as exp of their scores.

        Only with ``pooled`` are those of a power prior among them.
        """
        frame = self.frame if pooled else self.frame.own
        rows = frame.rows
        table = np.stack([rows.lower, rows.upper, rows.entry, rows.cutoff])
        real = (table > 0) & np.isfinite(table)
        scores = self.scores(table[real], np.broadcast_to(frame.cell, table.shape)[real])
        with np.errstate(over="ignore"):
            ages = np.exp(scores) if conditions is None else self.ages_at(scores, conditions)
        table[real] = np.clip(ages, 1e-300, 1e300)
        return Rows(table[0], table[1], rows.count, table[2], table[3])
