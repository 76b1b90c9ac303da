"""Which of several models predicts the data best, and whether the choice matters."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy.special import softmax

from bayesrel import _display as show
from bayesrel._arguments import finite, whole
from bayesrel._errors import DataError, ModelError, collected, message_of, quietly, warn
from bayesrel._messages import Caution, sentences
from bayesrel._views import view
from bayesrel.checks._loo import Folds, Scores, reliable_k, total
from bayesrel.decisions._warranty import warranty_length
from bayesrel.inference._backend import SamplerName, sampler_named, using
from bayesrel.inference._sample import Request
from bayesrel.lives._life import Life
from bayesrel.lives._mixture import averaged
from bayesrel.models._fit import Fit
from bayesrel.models._model import Model, require_model
from bayesrel.models._registry import model_of_family
from bayesrel.observations._life_data import LifeData, informative_rows

if TYPE_CHECKING:
    from matplotlib.axes import Axes

USUAL_FAMILIES = ("weibull", "lognormal", "loglogistic", "exponential")
SLIGHT = 2.0
"""A loss of log predictive density that decides nothing, whatever its error."""
_DIFFERS, _NEGLIGIBLE, _BOOTSTRAPS = 1.25, 0.005, 1000
_WARRANTY = "warranty (5% at 90%)"


def life_of(fit: Fit, at: Any) -> Life:
    """Each model takes those of the conditions that it has."""
    known = fit.model._columns
    return fit._life_at(
        {k: v for k, v in at.items() if k in known} if isinstance(at, Mapping) else at
    )


@dataclass(frozen=True, repr=False, eq=False)
class Comparison(show.Displayed):
    """Models ranked by how well they predict left-out units, from `compare`.

    Attributes
    ----------
    fits : dict of str to Fit
        By name, the best first.
    close : list of str
        The best, and those that the data cannot tell from it: within two standard errors of the
        difference, or within 2 in log predictive density.
    failed : dict of str
        The models that could not be fitted or scored, each with the reason.
    cautions : list of str
    """

    fits: dict[str, Fit]
    close: list[str]
    failed: dict[str, str]
    cautions: list[str]
    _table: pd.DataFrame = field(kw_only=True)
    _decision: str = field(kw_only=True)
    _at: Any = field(kw_only=True)

    @property
    def best(self) -> Fit:
        """The fit with the highest score."""
        return next(iter(self.fits.values()))

    @property
    def weights(self) -> dict[str, float]:
        """Each model's share in `life`."""
        return dict(zip(self.fits, self._table["weight"].tolist(), strict=True))

    @property
    def decision_differs(self) -> bool | None:
        """Whether the ``close`` models' decisions differ by over 25%; None if there are none."""
        return _differs(self._table.loc[self.close, "decision"])

    def life(self, at: Mapping[str, Any] | None = None) -> Life:
        """The model-averaged Life: each draw is one model's, picked by the `weights`.

        Its intervals include the doubt about which model is right.

        Parameters
        ----------
        at : mapping, optional
            For models with covariates; by default those of the comparison.

        Returns
        -------
        Life
        """
        kept = {name: share for name, share in self.weights.items() if share >= _NEGLIGIBLE}
        stated = at if isinstance(at, pd.DataFrame) else at or self._at
        lives = [life_of(self.fits[name], stated) for name in kept]
        return averaged(lives, list(kept.values()), f"average of {show.listed(list(kept))}")

    def to_frame(self) -> pd.DataFrame:
        """One row for each model, the best first.

        Returns
        -------
        DataFrame
            ``rank``, from 1; ``elpd``, the log predictive density of left-out units, with its
            ``elpd_se``; its ``difference`` from the best, with the ``se`` of that; ``weight``; the
            largest ``pareto_k`` that is left after ``refits``; whether it ``converged``; the
            median ``B10``; and the ``decision``.
        """
        return self._table.copy()

    def plot(self, ax: Axes | None = None) -> Axes:
        """Plot each model's difference from the best.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional

        Returns
        -------
        matplotlib.axes.Axes
        """
        return view("model_comparison", self, ax=ax)

    @property
    def data(self) -> LifeData:
        """The table that the models were fitted to."""
        return self.best.data

    def _headline(self) -> str:
        best, *others = self.close
        if others:
            return f"The data cannot tell {show.listed(self.close)} apart: they are close."
        return (
            f"The best is {best}, clearly."
            if len(self.fits) > 1
            else f"Only {best} could be scored."
        )

    def _on_the_decision(self) -> str:
        values = self._table.loc[self.close, "decision"]
        if self.decision_differs is None:
            return "To see whether the decision differs, give the conditions of use as at=."
        if len(values) == 1:
            return ""
        span = " to ".join(dict.fromkeys(map(show.rough, (values.min(), values.max()))))
        verdict = (
            "so the choice matters"
            if self.decision_differs
            else "so the choice hardly matters for it"
        )
        return f"Among them the {self._decision} is {span}, {verdict}."

    def _evidence(self) -> list[str | show.Table]:
        decided, unit = self.decision_differs is not None, self.data.time_unit
        header = ["model", "elpd", "difference", "standard error", "weight"]
        header += [show.titled("B10", unit), self._decision] if decided else []
        rows = [
            [
                str(name),
                f"{row['elpd']:,.1f}",
                f"{row['difference']:z,.1f}",
                f"{row['se']:,.1f}",
                f"{row['weight']:.0%}",
            ]
            + ([show.rough(row["B10"]), show.rough(row["decision"])] if decided else [])
            for name, row in self._table.iterrows()
        ]
        return [
            show.Table(header, rows),
            *(f"Left out: {name}. " + why for name, why in self.failed.items()),
        ]

    def _parts(self) -> list[str | show.Table]:
        verdict = f"{self._headline()} {self._on_the_decision()}".strip()
        return [verdict, *self._evidence(), *show.caution_lines(self.cautions)]


def _differs(decisions: pd.Series) -> bool | None:
    if decisions.isna().any():
        return None
    low, high = decisions.min(), decisions.max()
    return bool(high != low and (high - low > (_DIFFERS - 1) * min(abs(low), abs(high))))


def _candidates(models: Any) -> dict[str, Model]:
    if isinstance(models, str) or not isinstance(models, Iterable):
        raise ModelError(f"models must be a list, like ['weibull', 'lognormal'], not {models!r}.")
    given = list(models.values() if isinstance(models, Mapping) else models)
    candidates = [
        model_of_family(model) if isinstance(model, str) else require_model(model)
        for model in given
    ]
    names = [model._name for model in candidates]
    if len({model._name_parts[1] for model in candidates}) == 1:
        # What all share tells none apart.
        names = [model._name_parts[0] for model in candidates]
    names = list(map(str, models)) if isinstance(models, Mapping) else names
    if len(candidates) < 2:
        raise ModelError("A comparison needs at least two models.")
    times = Counter(names)
    return {
        f"{name} ({i + 1})" if times[name] > 1 else name: model
        for i, (name, model) in enumerate(zip(names, candidates, strict=True))
    }


def _weights(scores: list[Scores]) -> np.ndarray:
    """Pseudo-BMA+: the softmax of the scores, averaged over a Bayesian bootstrap of the units."""
    units, rng = scores[0].units, np.random.default_rng(0)
    elpd = np.array([of_model.elpd for of_model in scores])
    elpd -= elpd.mean(axis=0)
    totals = [elpd @ rng.dirichlet(units) * units.sum() for _ in range(_BOOTSTRAPS)]
    return np.asarray(softmax(totals, axis=1).mean(axis=0))


def _figures(
    fit: Fit, at: Any, decision: Callable[[Life], float] | None
) -> tuple[float, float, list[str]]:
    """B10 and the decision, with the cautions of the fit and of that decision."""
    try:
        life = life_of(fit, at)
    except ModelError:
        if at is not None:
            raise
        return math.nan, math.nan, fit.cautions
    with collected() as cautions:
        value = (decision or warranty_length)(life)
    value = value if value == math.inf else finite("A decision", value)
    return life.percentile(10).median, value, [*life.cautions, *cautions]


def _cautions(
    table: pd.DataFrame, close: list[str], of_models: Mapping[str, list[str]], most_k: float
) -> Iterator[Caution]:
    yield from show.gathered({name: of_models[name] for name in close}, "Model")
    if unconverged := [str(name) for name in table.index[~table["converged"]] if name not in close]:
        yield Caution(
            "not_converged",
            f"The sampler did not converge for {show.listed(unconverged)}, so that rank is not "
            "sure.",
        )
    if influenced := list(map(str, table.index[table["pareto_k"] > most_k])):
        yield Caution(
            "high_pareto_k",
            f"For {show.listed(influenced)}, single units sway the fit (Pareto k above "
            f"{most_k:.2g}) and were not all refitted, so the score may be too high.",
            "Allow more with refits=.",
        )
    if _differs(table.loc[close, "decision"]):
        yield Caution(
            "model_uncertainty",
            "The decision differs among models that the data cannot tell apart.",
            "Take the most prudent, or decide on their average.",
        )


def compare(
    data: LifeData,
    models: Iterable[Model | str] | Mapping[str, Model | str] = USUAL_FAMILIES,
    *,
    at: Mapping[str, Any] | None = None,
    decision: Callable[[Life], float] | None = None,
    refits: int = 10,
    draws: int = 1000,
    chains: int = 4,
    seed: int | None = None,
    progress: bool | None = None,
    sampler: SamplerName = "nutpie",
) -> Comparison:
    """Fit several models and rank them by leave-one-out cross-validation (PSIS-LOO).

    Every model is scored on the same units and in the unit of the data. A row with a count is that
    many units, and a unit's spells are left out together.

    Parameters
    ----------
    data : LifeData
    models : list or mapping, optional
        Models of any kind, or names of families; a mapping names them. By default the Weibull,
        lognormal, log-logistic and exponential.
    at : mapping, optional
        For models with covariates, the conditions of the decision; by default their ``use``.
    decision : callable, optional
        From a Life to a number, as in ``lambda life: br.optimal_replacement(life, 1, 5).age``. By
        default `warranty_length`.
    refits : int, default 10
        For each model, how many units with a high Pareto k may be scored by an exact refit.
    draws, chains, seed, progress, sampler
        As in `LifeModel.fit`.

    Returns
    -------
    Comparison

    Warns
    -----
    BayesrelWarning
        If the decision differs among models that are close, or a score is in doubt.
    """
    candidates, request = _candidates(models), Request.checked(draws, chains, seed, progress)
    most, fits, failed = whole("refits", refits, 0), {}, dict[str, str]()
    sampler = sampler_named(sampler)
    if not (decision is None or callable(decision)):
        raise ModelError("decision must be a function of a Life, such as br.warranty_length.")
    if not informative_rows(data).failed.any():
        raise ModelError("Nothing has failed, so the data cannot choose a model.")
    with quietly():
        for name, model in candidates.items():
            try:
                with using(sampler):
                    fit = model.fit(data, **vars(request))
                # After a fallback, the other models need not try again.
                sampler = fit._record.run.sampler
                fit._predictor.units()
                fits[name] = fit
            except (DataError, ModelError) as error:
                failed[name] = message_of(error)
        if not fits:
            raise ModelError(
                sentences("No model could be scored.", *dict.fromkeys(failed.values()))
            )
        if unknown := set(at or ()) - {c for fit in fits.values() for c in fit._columns_used}:
            raise ModelError(f"No model has a covariate {min(unknown)!r}. Remove it from at=.")
        folds = Folds(list(fits.values()))
        scored = {name: folds.scores(fit, most) for name, fit in fits.items()}
        fits = {
            name: fits[name] for name in sorted(fits, key=lambda n: -scored[n].elpd @ folds.units)
        }
        ranked, best = [scored[name] for name in fits], scored[next(iter(fits))]
        figures = {name: _figures(fit, at, decision) for name, fit in fits.items()}
        rows = [
            [
                rank,
                *total(scores.elpd, scores.units),
                *total(scores.elpd - best.elpd, scores.units),
                weight,
                scores.pareto_k.max(),
                scores.refitted,
                fit.diagnostics.ok,
                *figures[name][:2],
            ]
            for rank, (scores, weight, (name, fit)) in enumerate(
                zip(ranked, _weights(ranked), fits.items(), strict=True), 1
            )
        ]
    columns = ["rank", "elpd", "elpd_se", "difference", "se", "weight", "pareto_k", "refits"]
    table = pd.DataFrame(
        rows, pd.Index(list(fits), name="model"), [*columns, "converged", "B10", "decision"]
    )
    close = list(table.index[-table["difference"] <= (2 * table["se"]).clip(SLIGHT)])
    of_models = {name: figures[name][2] for name in fits}
    most_k = reliable_k(request.draws * request.chains)
    cautions = list[str](_cautions(table, close, of_models, most_k))
    warn(cautions)
    name = (
        "decision"
        if decision
        else show.with_unit(_WARRANTY, data.time_unit and f"in {data.time_unit}")
    )
    return Comparison(fits, close, failed, cautions, _table=table, _decision=name, _at=at)
