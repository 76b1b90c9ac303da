"""Maximum likelihood for a ProportionalHazards, on the same compiled likelihood."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from bayesrel import _display as show
from bayesrel._errors import ModelError
from bayesrel._messages import Caution
from bayesrel.inference._optimum import CompiledOptimum
from bayesrel.inference._progress import Progress
from bayesrel.kinds.hazards import _ratios
from bayesrel.kinds.hazards._cautions import of_the_table, one_step
from bayesrel.kinds.hazards._completion import completed
from bayesrel.kinds.hazards._conditions import At
from bayesrel.kinds.hazards._graph import ROUND, WEIGHTS
from bayesrel.kinds.hazards._identifiability import Separation
from bayesrel.kinds.hazards._model_frame import HazardsFrame
from bayesrel.kinds.hazards._predictor import HazardsPredictor
from bayesrel.kinds.hazards._program import Parametrisation
from bayesrel.kinds.hazards._spec import SHAPE
from bayesrel.lives._estimate import Estimate
from bayesrel.lives._life import Life
from bayesrel.lives._provenance import Provenance
from bayesrel.models._initial import at_one_age
from bayesrel.models._maximum import MaximumLikelihood
from bayesrel.models._optimum import STEEPEST, USE_FIT, Optimum, no_failures, no_spread


class HazardsMaximum(MaximumLikelihood):
    """The point estimate of proportional hazards, from `ProportionalHazards.mle`."""

    def life(self, at: At | None = None, *, group: object = None, pooled: bool = False) -> Life:
        """The Life under some conditions, these parameters being taken as known.

        Parameters
        ----------
        at, group, pooled : optional
            As in `HazardsFit.life`. With a frailty and no group, all groups are pooled.

        Returns
        -------
        Life
        """
        return self._predictor.ask_life(at, group, pooled)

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
        return _ratios.hazard_ratio(self._predictor, at, versus)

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
    problem = Parametrisation(frame, sampling=False)
    if problem.latent and not spec.is_cox:
        raise ModelError(
            "With a frailty, the likelihood of intervals or cutoffs has no closed form to "
            "maximise. Use .fit."
        )
    if len(problem.support.cells):
        where = frame.in_words(int(problem.support.cells[0]), spec.needed)
        raise ModelError(
            f"The likelihood has no maximum: nothing has failed under conditions like {where}, so "
            f"it keeps rising as the hazard there falls to 0. {USE_FIT}"
        )
    if len(doomed := Separation(problem.effects).cells):
        raise ModelError(
            "The likelihood has no maximum: every unit had failed by its first inspection under "
            f"conditions like {frame.in_words(int(doomed[0]), spec.needed)}, so it keeps rising "
            f"with the hazard there. {USE_FIT}"
        )
    peak = problem.peak(Progress(None))
    found = peak.outputs()
    if not _is_peak(problem, peak) or found.get(WEIGHTS, np.zeros(1)).max() > STEEPEST:
        shaped = spec.baseline in ("weibull", "spline") and SHAPE not in spec.fixed
        if shaped and at_one_age(frame.rows):
            raise no_spread(SHAPE)
        raise ModelError(
            "The likelihood has no maximum: it is flat, or keeps rising as a parameter runs to 0 "
            f"or infinity, as when a covariate sorts the failures perfectly. {USE_FIT}"
        )
    cautions = (*of_the_table(frame), *one_step(frame, problem.knots), *_too_free(problem))
    provenance = Provenance(frame.data.time_unit, cautions=cautions)
    return Optimum.compiled(
        peak,
        peak.log_density + problem.penalty(peak),
        lambda draws: HazardsPredictor(frame, *completed(problem, draws, None), provenance),
    )


def _too_free(problem: Parametrisation) -> Iterator[Caution]:
    frame = problem.frame
    for s, knot_set in enumerate(problem.knots if frame.spec.has_knots else []):
        rows = frame.rows.taken(frame.stratum[frame.cell] == s)
        ages = np.setdiff1d([rows.lower, rows.upper], [0, np.inf])
        if not rows.exact.any() and len(ages) < knot_set.size + (not knot_set.stepped):
            yield Caution(
                "not_identified",
                f"The baseline{frame.within(s)} has more parameters than there are ages of "
                "inspection, so between those ages other curves fit just as well.",
                "Use .fit, or fewer knots.",
            )


def _is_peak(problem: Parametrisation, peak: CompiledOptimum) -> bool:
    """Whether the likelihood curves down in every direction and Newton's method would stay."""
    gradient, curvature = peak.local(ROUND)
    quantities = problem.quantities
    core = np.array([not quantities.all[i].nuisance for i in quantities.normal])
    gradient, curvature = gradient[core], curvature[np.ix_(core, core)]
    sizes = np.linalg.eigvalsh(curvature)
    return not core.any() or bool(
        sizes[0] > 1e-7 + 1e-13 * sizes[-1]
        and np.abs(np.linalg.solve(curvature, gradient)).max() < 1e-3
    )
