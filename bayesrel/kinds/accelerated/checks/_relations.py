"""How much life in use depends on the choice of stress relations and family."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayesrel import _display as show
from bayesrel._errors import DataError, ModelError, message_of, warn
from bayesrel._messages import Caution
from bayesrel._views import view
from bayesrel.kinds.accelerated._fit import AcceleratedFit, require_accelerated
from bayesrel.kinds.accelerated._mle import maximise
from bayesrel.kinds.accelerated._model_frame import AcceleratedFrame
from bayesrel.kinds.accelerated._predictor import AcceleratedPredictor
from bayesrel.kinds.accelerated._problem import posterior_objective, refit
from bayesrel.kinds.accelerated._spec import Level, Spec
from bayesrel.kinds.accelerated.checks._candidates import Candidates
from bayesrel.lives._estimate import Estimate
from bayesrel.lives._history import Conditions
from bayesrel.lives._life import Life, inner_percent

if TYPE_CHECKING:
    from matplotlib.axes import Axes

PLAUSIBLE = 6.0
"""A model whose AIC is this much above the best has a twentieth of its support."""
MATTERS = 1.5
"""A ratio between B-lives that is worth a caution."""


@dataclass(frozen=True)
class Outcome:
    predictor: AcceleratedPredictor
    b_life: Estimate
    loglik: float
    excess: float
    """Its AIC, less the best."""
    chosen: bool

    @property
    def spec(self) -> Spec:
        return self.predictor.frame.spec

    @property
    def name(self) -> str:
        return self.spec.name

    @property
    def plausible(self) -> bool:
        return self.excess <= PLAUSIBLE


class RelationComparison(show.Displayed):
    """Life in use under each plausible model, from `compare_relations`.

    Attributes
    ----------
    span : tuple of float
        The least and the greatest median B-life among the models that fit about as well as the
        best, which is to within 6 of its AIC, and the fitted one. Where the data only
        bound life from below, these are the 95% lower bounds.
    failed : dict of str
        The models that could not be fitted, each with the reason.
    notes : list of str
        What was assumed, or left out.
    cautions : list of str
        That the choice matters, or that the fitted model is clearly not the best.
    """

    def __init__(
        self,
        fit: AcceleratedFit,
        conditions: Conditions,
        percent: float,
        candidates: Candidates,
        progress: bool | None,
    ) -> None:
        self._conditions, self._name = conditions, f"B{percent:g}"
        self._provenance = fit._predictor.provenance_at(conditions)
        self._bounded = self._provenance.only_bounded
        self.notes, self.failed = list(candidates.notes), dict[str, str]()
        fitted = [(fit._predictor, fit._predictor.b_life(conditions, percent))]
        for spec in candidates.specs[1:]:
            try:
                for column, relation in spec.stresses:
                    if not candidates.can_take(column, relation):
                        raise ModelError(f"{column!r} has levels that this relation cannot take.")
                predictor = refit(fit, AcceleratedFrame(spec, fit._pooled), progress)
                fitted.append((predictor, predictor.b_life(conditions, percent)))
            except (DataError, ModelError) as error:
                self.failed[spec.name] = message_of(error)
        logliks, sizes = np.transpose(self._goodness([predictor.frame for predictor, _ in fitted]))
        aic = 2 * sizes - 2 * logliks
        outcomes = [
            Outcome(predictor, b_life, logliks[i], aic[i] - aic.min(), not i)
            for i, (predictor, b_life) in enumerate(fitted)
        ]
        self._outcomes = sorted(outcomes, key=lambda outcome: round(outcome.excess, 5))
        medians = [self._figure(outcome) for outcome in self._contenders]
        self.span = (min(medians), max(medians))
        self.cautions = self._cautions(outcomes[0])
        if fit._has_own_draws:
            statement = "The other models were fitted without what you added to your PyMC model."
            self.cautions.append(Caution("other_models_plain", statement))

    @property
    def lives(self) -> dict[str, Life]:
        """The Life in use under each model, by the names of `to_frame`, for any decision."""
        return {o.name: o.predictor.life_under(self._conditions) for o in self._outcomes}

    def to_frame(self, prob: float = 0.9) -> pd.DataFrame:
        """One row for each model, the best fit first.

        Parameters
        ----------
        prob : float, default 0.9
            The probability of the credible interval.

        Returns
        -------
        DataFrame
            Indexed by the model's name: ``family``, ``relations`` (a dict), ``loglik``,
            ``delta_aic``, the B-life's ``median``, ``lower`` and ``upper``, and the flags
            ``plausible``, ``fitted`` (the model of the fit) and ``converged``.
        """
        rows = {
            o.name: {
                "family": o.spec.family_name,
                "relations": o.spec.relations,
                "loglik": o.loglik,
                "delta_aic": o.excess,
                "median": o.b_life.median,
                **dict(zip(("lower", "upper"), o.b_life.interval(prob), strict=True)),
                "plausible": o.plausible,
                "fitted": o.chosen,
                "converged": not o.predictor.provenance.repeated,
            }
            for o in self._outcomes
        }
        return pd.DataFrame.from_dict(rows, orient="index").rename_axis("model")

    def plot(self, ax: Axes | None = None, **options: Any) -> Axes:
        """Plot the B-life under each model.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
        **options
            Passed to `bayesrel.plots.relation_comparison`.

        Returns
        -------
        matplotlib.axes.Axes
        """
        return view("relation_comparison", self, ax=ax, **options)

    def _goodness(self, frames: list[AcceleratedFrame]) -> list[tuple[float, int]]:
        """The log-likelihood and the number of free parameters of each."""
        objectives = [posterior_objective(frame) for frame in frames]
        # A maximum that the priors rule out must not count as a good fit.
        if not any(set(frame.spec.priors) - set(frame.spec.fixed) for frame in frames):
            try:
                return [
                    (maximise(frame).loglik, objective.size)
                    for frame, objective in zip(frames, objectives, strict=True)
                ]
            except ModelError:
                pass
        self.notes.append("The log-likelihoods are those at the peak of each posterior.")
        return [
            (objective.loglik(objective.optimum)[0], objective.size) for objective in objectives
        ]

    @property
    def _contenders(self) -> list[Outcome]:
        return [outcome for outcome in self._outcomes if outcome.plausible or outcome.chosen]

    def _headline(self) -> str:
        if len(self._contenders) == 1:
            return "No other model that was tried fits about as well as this one."
        others = len(self._contenders) - 1
        figure = "lower bound on" if self._bounded else "median"
        return (
            f"Under this model and {show.counted(others, 'other')} that the data cannot rule out, "
            f"the {figure} {self._name} in use runs from {show.rough(self.span[0])} to "
            f"{self._provenance.age(self.span[1])}."
        )

    def _figure(self, outcome: Outcome) -> float:
        return outcome.b_life.lower(0.95) if self._bounded else outcome.b_life.median

    def _cautions(self, chosen: Outcome) -> list[str]:
        cautions, best = list(self._provenance.bounded_caution), self._outcomes[0]
        if not chosen.plausible:
            statement = (
                f"Another model fits the test clearly better ({best.name}), and puts {self._name} "
                f"in use at {self._provenance.age(self._figure(best))}, not "
                f"{show.rough(self._figure(chosen))}."
            )
            cautions.append(Caution("better_model", statement))
        elif self.span[1] > MATTERS * self.span[0]:
            statement = (
                f"The choice of model matters. {self._headline()} The credible intervals of one "
                "model leave this out; only the physics of the failure, or a test nearer to use, "
                "can settle it."
            )
            cautions.append(Caution("model_uncertainty", statement))
        return cautions

    @property
    def _varied(self) -> list[str]:
        relations = [outcome.spec.relations for outcome in self._outcomes]
        varied = [column for column in relations[0] if len({r[column] for r in relations}) > 1]
        return varied or list(relations[0])

    def _evidence(self) -> list[str | show.Table]:
        rows = []
        for o in self._outcomes:
            (low,), (median,), (high,) = o.b_life._rounded(0.05, 0.5, 0.95)
            applies = {
                "this fit": o.chosen,
                "fits poorly": not o.plausible,
                "NOT converged": bool(o.predictor.provenance.repeated),
            }
            remarks = [remark for remark in applies if applies[remark]]
            figures = [f"at least {low}"] if self._bounded else [median, f"{low} to {high}"]
            cells = [f"{o.loglik:.2f}", *figures, ", ".join(remarks)]
            rows.append([o.spec.family.label, o.spec.in_short(self._varied), *cells])
        b_life = show.titled(self._name, self._provenance.time_unit)
        relations = f"relation for {', '.join(self._varied)}"
        titles = [b_life, "90% credible interval"]
        if self._bounded:
            titles = [f"{b_life}, with 95% probability"]
        heading = ["family", relations, "log-likelihood", *titles, ""]
        lost = [f"Not fitted: {name}. " + why for name, why in self.failed.items()]
        return [show.Table(heading, rows), *lost, *self.notes]

    def _parts(self) -> list[str | show.Table]:
        opening = [] if self.cautions else [self._headline()]
        return [*opening, *self._evidence(), *show.caution_lines(self.cautions)]


def compare(
    fit: AcceleratedFit,
    conditions: Conditions,
    percent: float,
    relations: object,
    families: object,
    progress: bool | None,
) -> RelationComparison:
    """`compare_relations`, without raising its cautions."""
    frame = fit._predictor.frame
    if not frame.failures:
        raise ModelError("Nothing has failed, so the data cannot tell one relation from another.")
    if (provenance := fit._predictor.provenance_at(conditions)).prior_dominated:
        raise ModelError(provenance.cautions[-1])
    candidates = Candidates(frame, conditions, relations, families)
    return RelationComparison(fit, conditions, inner_percent(percent), candidates, progress)


def compare_relations(
    fit: AcceleratedFit,
    at: Mapping[str, Level] | None = None,
    *,
    percent: float = 10,
    relations: Mapping[str, Sequence[str]] | None = None,
    families: Sequence[str] | None = None,
    progress: bool | None = None,
) -> RelationComparison:
    """Refit with the other plausible relations and families, and compare life in use.

    Models that agree within the test can differ many times over outside it, which no single fit's
    credible interval shows.

    Parameters
    ----------
    fit : AcceleratedFit
    at : mapping, optional
        The use conditions, as in `AcceleratedFit.life`.
    percent : float, default 10
        The B-life to compare.
    relations : mapping, optional
        For a stress, the relations to try beside the fitted one; an empty list keeps it as it is.
        By default a temperature is tried as linear and Arrhenius, and another stress as linear
        and power law, unless it has a prior.
    families : sequence of str, optional
        Those to try beside the fitted one; by default Weibull, lognormal and log-logistic.
    progress : bool, optional
        As in `LifeModel.fit`.

    Returns
    -------
    RelationComparison

    Warns
    -----
    BayesrelWarning
        If plausible models differ by over half, or another fits clearly better.
    """
    conditions = require_accelerated(fit)._predictor.conditions(at)
    comparison = compare(fit, conditions, percent, relations, families, progress)
    warn(comparison.cautions)
    return comparison
