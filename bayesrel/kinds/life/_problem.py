"""A LifeModel bound to data: its posterior, its maximum likelihood and its prior."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cache, cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.special import logit

from bayesrel._arguments import Floats
from bayesrel._messages import Caution
from bayesrel.inference._nuts import Draws
from bayesrel.inference._program import Program
from bayesrel.inference._record import Record, State
from bayesrel.inference._sample import Request, Run, sample
from bayesrel.kinds.life import _cautions, _default_priors
from bayesrel.kinds.life._defective_graph import LOG_ODDS
from bayesrel.kinds.life._initial import initial_values
from bayesrel.kinds.life._mle import maximise
from bayesrel.kinds.life._program import densities, programs
from bayesrel.kinds.life._spec import GROUP_SD
from bayesrel.kinds.life.groups._graph import EFFECTS, NEW, SHIFT, WIDE
from bayesrel.kinds.life.groups._outliers import UNPOOLED, outlying_groups
from bayesrel.kinds.life.groups._program import GroupedRows
from bayesrel.lives._defective import FRACTION
from bayesrel.lives._maths import NUMPY
from bayesrel.lives._provenance import NOTHING_FAILED, Provenance
from bayesrel.models import _cautions as common
from bayesrel.models import _compression, _priors
from bayesrel.models._anchor import Anchor, in_user_units, location_at, score_at
from bayesrel.models._densities import Density
from bayesrel.models._initial import SCORE
from bayesrel.models._log_prior import log_density, log_reliability, stated
from bayesrel.models._optimum import Optimum
from bayesrel.models._predictor import Predictor
from bayesrel.models._prior_keys import is_life_point, variable_of
from bayesrel.models._problem import Problem, flat_prior, independent_draws, nothing_to_fit
from bayesrel.observations._life_data import LifeData

if TYPE_CHECKING:
    from bayesrel.kinds.life._model import LifeModel


class LifeProblem(Problem):
    why_unfailed = NOTHING_FAILED
    """How a caution says that there are no failures."""

    def __init__(self, model: LifeModel, data: LifeData) -> None:
        super().__init__(model, data)
        self.spec, self.initial = model._spec, initial_values(model._spec, data)

    @cached_property
    def priors(self) -> Mapping[str, Density]:
        return densities(self.spec, self.initial)

    @cached_property
    def _groups(self) -> GroupedRows | None:
        return GroupedRows(self.spec, self.data, self.initial) if self.spec.by else None

    @property
    def state(self) -> State:
        if not (groups := self._groups):
            return State()
        derived = {UNPOOLED: groups.unpooled_labels} if groups.unpooled else {}
        return State({EFFECTS: groups.labels}, derived)

    @property
    def columns(self) -> list[str]:
        return [self._groups.column] if self._groups else []

    @property
    def only_bounded(self) -> bool:
        return not self.initial.failures and self.spec.anchor is None

    def programs(self) -> list[Program]:
        pooled, groups = programs(self.spec, self.initial, self.priors), self._groups
        return [groups.program(base, self.priors) for base in pooled] if groups else pooled

    def require_unknowns(self) -> None:
        if len(self.spec.fixed) == len(self.spec.parameters) and not self.spec.by:
            raise nothing_to_fit()

    def sample(self, request: Request) -> Run:
        run = self._sampled(request)
        # Normal effects would shrink an outlying group away, so it is fitted again, unpooled.
        while groups := self._groups:
            predictor, unpooled = self.predictor(run.posterior), groups.unpooled_labels
            outliers = outlying_groups(predictor, self.prior_values(), unpooled)
            if not (shrunk := [group for group in outliers if group.shrunk]):
                break
            groups.unpooled += shrunk
            run = self._sampled(request)
        return run

    def _sampled(self, request: Request) -> Run:
        candidates = self.programs()
        inputs: Mapping[str, Any] = candidates[0].inputs
        fewer = cache(partial(_compression.abridged, inputs, threshold=self.spec.threshold))

        def attempt(width: float) -> Run:
            return sample([replace(each, inputs=fewer(width)) for each in candidates], request)

        def error(draws: Draws, width: float) -> Floats:
            predictor = self.predictor(draws, Provenance())

            def life(group: int) -> Any:
                return predictor.with_effect(draws[EFFECTS][..., group] if self.spec.by else None)

            return _compression.errors_by_cell(life, inputs, fewer(width), inputs["reference_age"])

        return _compression.refined(attempt, error, self.spec.parameters)

    def graph_log_likelihood(self, draws: Draws) -> Floats:
        return super().graph_log_likelihood(self._completed(draws))

    def graph_record(self, run: Run) -> Record:
        record = self.record(replace(run, posterior=self._completed(run.posterior)))
        if not self._groups:
            return record
        # A fit would have sampled again, with these groups unpooled.
        outliers = outlying_groups(self.predictor(run.posterior), record.prior, [])
        shrunk = (group.caution for group in outliers if group.shrunk)
        return replace(record, cautions=(*record.cautions, *shrunk))

    @np.errstate(divide="ignore")
    def _completed(self, draws: Draws) -> Draws:
        """With what follows from the parameters, which are all that a user's own model has."""
        spec, family, unit = self.spec, self.spec.family, self.initial.reference
        layout = draws[next(n for n in (*spec.parameters, GROUP_SD) if n not in spec.fixed)].shape
        draws = {name: np.full(layout, value) for name, value in spec.fixed.items()} | draws
        given = {name: draws[name] for name in spec.parameters}
        shape = given.get(str(family.shape_name), np.ones(layout)) / family.shape_unit(unit)
        threshold = given["threshold"] / unit if spec.threshold else None
        anchor = Anchor(family.name, family.location_name)
        location = anchor.location(NUMPY, given[anchor.name], shape, threshold, unit)
        derived = in_user_units(NUMPY, family, location, shape, unit)
        if SCORE in self.priors:
            derived[SCORE] = score_at(NUMPY, family, location, shape, threshold)
        if spec.defective:
            derived[LOG_ODDS] = logit(given[FRACTION])
        return derived | draws

    def too_few(self) -> Iterator[Caution]:
        if self.only_bounded:
            yield from Provenance(only_bounded=True, why_bounded=self.why_unfailed).bounded_caution
        else:
            yield from common.few_failures(self.initial.failures, self.why_unfailed)

    def cautions(self, run: Run) -> Iterator[Caution]:
        spec, initial, life = self.spec, self.initial, self.predictor(run.posterior).typical_life()
        yield from self.too_few()
        yield from _cautions.about_priors(spec, initial, self.priors, run.posterior)
        yield from _cautions.no_plateau(spec, life)
        if self._groups:
            yield from self._groups.cautions(self.priors, run.posterior)
        yield from _cautions.prior_data_conflict(spec, initial, life)
        yield from common.below_zero(life)
        yield from common.delayed_entry(initial.rows, life)
        yield from common.contradicted(initial.rows, life)

    def priors_in_words(self) -> dict[str, tuple[str, str]]:
        spec, initial, age = self.spec, self.initial, Provenance(self.data.time_unit).age
        whose = " of a typical group" if spec.by else ""
        whose = " of the defective units" if spec.defective else whose
        words = {
            name: (name + whose if is_life_point(name) else name, _priors.in_words(prior))
            for name, prior in spec.priors.items()
        }
        for name, prior in self.priors.items():
            if name in words:
                continue
            label, text = name, _priors.vague(prior.typical)
            if name == "threshold":
                text = f"default: flat from 0 to {age(initial.threshold_limit)}"
            elif name == SCORE:
                label = f"{spec.family.law.score_name}{whose} at {age(initial.reference)}"
                text += _default_priors.proviso(spec, initial, self.priors)
            words[name] = (label, text)
        if self.only_bounded:
            words[SCORE] = ("failures expected among these units", "default: flat")
        return words

    def optimum(self) -> Optimum:
        provenance = Provenance(self.data.time_unit, self.data._oldest)

        def predictor(draws: Draws) -> Predictor:
            cautions = tuple(common.below_zero(self.predictor(draws, provenance).life()))
            return self.predictor(draws, replace(provenance, cautions=cautions))

        return maximise(self.spec, self.initial, predictor)

    def prior_draws(
        self, rng: np.random.Generator, size: int, shared: Draws | None = None
    ) -> Draws:
        """``shared`` holds draws that stand in for this model's own."""
        spec, initial, family = self.spec, self.initial, self.spec.family
        unit, priors = initial.reference, self.priors
        draws = independent_draws(priors, spec.fixed, rng, size) | (shared or {})
        shape = draws.get(str(family.shape_name), np.ones((1, size))) / family.shape_unit(unit)
        threshold = draws["threshold"] / unit if spec.threshold else None
        if spec.anchor:
            name = variable_of(spec.anchor.name)
            if threshold is not None and spec.anchor.is_b_life:
                # The joint prior holds only where the B-life exceeds the threshold.
                possible = np.flatnonzero(draws[name] > draws["threshold"])
                picked = possible[rng.integers(len(possible), size=(1, size))]
                draws |= {key: draws[key][0, picked] for key in (name, "threshold")}
                threshold = threshold[0, picked]
            location = spec.anchor.location(NUMPY, draws[name], shape, threshold, unit)
        elif SCORE in draws:
            centre = priors[SCORE].parameters["mu"]
            width = _default_priors.widened(
                NUMPY, _default_priors.widening(spec, initial, priors), shape
            )
            score = centre + (draws[SCORE] - centre) * width
            location = location_at(NUMPY, family, score, shape, threshold)
        else:
            raise flat_prior()
        draws |= in_user_units(NUMPY, family, location, shape, unit)
        if spec.defective:
            draws[LOG_ODDS] = logit(draws[FRACTION])
        if spec.by:
            stretch = np.exp(family.log_stretch(NUMPY, np.float64(initial.rough_score), shape))
            draws[SHIFT] = -stretch * family.shape_unit(unit)
            draws[NEW] = draws[GROUP_SD] * rng.normal(size=(1, size))
        return draws

    def whole_prior(self, rng: np.random.Generator, size: int, state: State) -> Predictor:
        draws = dict(self.prior_draws(rng, size))
        if self.spec.by:
            unpooled = np.isin(state.labels[EFFECTS], state.derived.get(UNPOOLED, []))
            draws[EFFECTS] = rng.normal(0, draws[GROUP_SD][..., None] + WIDE * unpooled)
        return self.predictor(draws)

    def log_priors(self, predictor: Any) -> dict[str, Floats]:
        spec, initial, family, priors = self.spec, self.initial, self.spec.family, self.priors
        logs = {k: log_density(p, stated(k, predictor)) for k, p in priors.items() if k != SCORE}
        if SCORE in priors:
            score = predictor.draws.get(SCORE)
            if score is None:
                score = family.law.score(log_reliability(predictor.life(), initial.reference))
            shape = predictor.draws.get(family.shape_name, 1.0) / family.shape_unit(
                initial.reference
            )
            width = _default_priors.widened(
                NUMPY, _default_priors.widening(spec, initial, priors), shape
            )
            centre = priors[SCORE].parameters["mu"]
            logs[SCORE] = log_density(priors[SCORE], centre + (score - centre) / width)
            logs[SCORE] -= np.log(width)
        return logs
