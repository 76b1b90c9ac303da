"""Maximum likelihood for a ProportionalHazards, on the same compiled likelihood."""

from __future__ import annotations

from collections.abc import Iterator
from typing import overload

import numpy as np
import pandas as pd

from bayesrel import _display as show
from bayesrel._errors import ModelError
from bayesrel._messages import Caution
from bayesrel.inference._nuts import Draws
from bayesrel.inference._optimise import is_minimum
from bayesrel.inference._optimum import CompiledOptimum
from bayesrel.inference._progress import Progress
from bayesrel.kinds.hazards._cautions import of_the_table, one_step
from bayesrel.kinds.hazards._completion import completed
from bayesrel.kinds.hazards._contrasts import hazard_ratio
from bayesrel.kinds.hazards._graph import ROUND, WEIGHTS
from bayesrel.kinds.hazards._identifiability import Separation
from bayesrel.kinds.hazards._knots import Knots
from bayesrel.kinds.hazards._model_frame import HazardsFrame
from bayesrel.kinds.hazards._predictor import HazardsPredictor
from bayesrel.kinds.hazards._program import Parametrisation
from bayesrel.kinds.hazards._spec import SHAPE
from bayesrel.lives._estimate import Estimate
from bayesrel.lives._life import Life
from bayesrel.lives._lives import Lives
from bayesrel.lives._provenance import Provenance
from bayesrel.models._initial import at_one_age
from bayesrel.models._optimum import (
    STEEPEST,
    UNBOUNDED,
    Optimum,
    no_failures,
    no_maximum,
    no_spread,
)
from bayesrel.models.regression._condition_table import life_or_lives
from bayesrel.models.regression._conditions import At
from bayesrel.models.regression._fit import RegressionMaximum


class HazardsMaximum(RegressionMaximum):
    """The point estimate of proportional hazards, from `ProportionalHazards.mle`."""

    @overload
    def life(
        self, at: At | pd.Series | None = None, *, group: object = None, pooled: bool = False
    ) -> Life: ...

    @overload
    def life(self, at: pd.DataFrame, *, group: object = None, pooled: bool = False) -> Lives: ...

    def life(
        self,
        at: At | pd.Series | pd.DataFrame | None = None,
        *,
        group: object = None,
        pooled: bool = False,
    ) -> Life | Lives:
        """The Life under some conditions, these parameters being taken as known.

        Parameters
        ----------
        at, group, pooled : optional
            As in `HazardsFit.life`. With a frailty and no group, all groups are pooled.

        Returns
        -------
        Life or Lives
        """
        return life_or_lives(
            self._predictor, at, lambda row: self._predictor.life(row, group, pooled)
        )

    def hazard_ratio(self, at: At, versus: At) -> Estimate:
        """The hazard under some conditions over that under others.

        Parameters
        ----------
        at, versus : mapping
            As in `HazardsFit.hazard_ratio`.

        Returns
        -------
        Estimate
            With a single draw.
        """
        return hazard_ratio(self._predictor, at, versus)

    @property
    def life_coefficients(self) -> dict[str, float]:
        """As `HazardsFit.life_coefficients`."""
        return {name: float(v[0]) for name, v in self._predictor.life_coefficients().items()}

    def _parts(self) -> list[str | show.Table]:
        spec, (_, table, *_) = self._predictor.spec, super()._parts()
        kind = "partial log-likelihood" if spec.is_cox else "log-likelihood"
        return [
            f"Maximum likelihood, {spec.name}: {kind} {self.loglik:.3f}",
            table,
            *show.caution_lines(self._predictor.provenance.cautions),
        ]


def maximise(frame: HazardsFrame) -> Optimum:
    spec = frame.spec
    if not frame.n_failures:
        raise no_failures()
    likelihood = Parametrisation(frame, sampling=False)
    if likelihood.latent and not spec.is_cox:
        raise ModelError(
            "With a frailty, the likelihood of intervals or cutoffs has no closed form to "
            "maximise.",
            "Use .fit.",
        )
    _refuse_separation(likelihood)
    best = likelihood.optimum(Progress(None))
    log_weights = best.outputs().get(WEIGHTS, np.zeros(1))
    if not _is_maximum(likelihood, best) or log_weights.max() > STEEPEST:
        if spec.has_shape and SHAPE not in spec.fixed and at_one_age(frame.rows):
            raise no_spread(SHAPE)
        raise no_maximum(f"{UNBOUNDED}, as when a covariate sorts the failures perfectly")
    knots = likelihood.knots
    cautions = (*of_the_table(frame), *one_step(frame, knots), *_too_free(frame, knots))
    provenance = Provenance(frame.data.time_unit, cautions=cautions)

    def predictor(sampled: Draws) -> HazardsPredictor:
        draws = completed(likelihood, sampled, None)
        return HazardsPredictor(frame, likelihood.derived, draws, provenance)

    return Optimum.compiled(best, best.log_density + likelihood.penalty(best), predictor)


def _refuse_separation(likelihood: Parametrisation) -> None:
    frame = likelihood.frame
    if len(cells := likelihood.identifiability.cells):
        where = frame.in_words(int(cells[0]), frame.spec.needed)
        raise no_maximum(
            f"nothing has failed under conditions like {where}, so it keeps rising as the hazard "
            "there falls to 0"
        )
    if len(cells := Separation(likelihood.effects).cells):
        where = frame.in_words(int(cells[0]), frame.spec.needed)
        raise no_maximum(
            f"every unit had failed by its first inspection under conditions like {where}, so it "
            "keeps rising with the hazard there"
        )


def _too_free(frame: HazardsFrame, knots: list[Knots]) -> Iterator[Caution]:
    for s, knot_set in enumerate(knots if frame.spec.has_knots else []):
        rows = frame.rows_of(s)
        ages = np.setdiff1d([rows.lower, rows.upper], [0, np.inf])
        if not rows.exact.any() and len(ages) < knot_set.size + (not knot_set.stepped):
            yield Caution(
                "not_identified",
                f"The baseline{frame.within(s)} has more parameters than there are ages of "
                "inspection, so between those ages other curves fit just as well.",
                "Use .fit, or fewer knots.",
            )


def _is_maximum(likelihood: Parametrisation, best: CompiledOptimum) -> bool:
    """In all but the nuisance parameters, whose maximum may lie at minus infinity."""
    gradient, hessian = best.local(ROUND)
    quantities = likelihood.quantities
    core = np.array([not quantities.all[i].nuisance for i in quantities.normal])
    gradient, hessian = gradient[core], hessian[np.ix_(core, core)]
    rounding = 1e-13 * np.linalg.eigvalsh(hessian).max(initial=0)
    return is_minimum(gradient, hessian, 1e-7 + rounding, 1e-3)
