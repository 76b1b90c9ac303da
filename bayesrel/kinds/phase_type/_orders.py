"""How many phases the data need."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

import pandas as pd

from bayesrel import _display as show
from bayesrel._errors import ModelError, warn
from bayesrel._messages import Caution
from bayesrel.checks._compare import SLIGHT
from bayesrel.checks._loo import Folds, reliable_k, total
from bayesrel.inference._backend import SamplerName, sampler_named
from bayesrel.inference._sample import Request
from bayesrel.kinds.phase_type._fit import PhaseTypeFit
from bayesrel.kinds.phase_type._model import PhaseType
from bayesrel.models._power_prior import Priors
from bayesrel.observations._life_data import LifeData, informative_rows

USUAL_ORDERS = (1, 2, 3, 4)


@dataclass(frozen=True, repr=False, eq=False)
class OrderComparison(show.Displayed):
    """Phase-type fits of several orders, from `compare_orders`.

    Attributes
    ----------
    order : int
        The lowest order that predicts about as well as the best: within one standard error of the
        difference, or within 2 in log predictive density.
    fits : dict of int to PhaseTypeFit
    failed : dict of int to str
        The orders that could not be fitted, each with the reason.
    cautions : list of str
    """

    order: int
    fits: dict[int, PhaseTypeFit]
    failed: dict[int, str]
    cautions: list[str]
    _table: pd.DataFrame = field(kw_only=True)

    @property
    def best(self) -> PhaseTypeFit:
        """The fit of the chosen order."""
        return self.fits[self.order]

    def to_frame(self) -> pd.DataFrame:
        """The comparison as a table.

        Returns
        -------
        DataFrame
            By order: ``elpd``, the log predictive density of units left out; its ``difference``
            from the highest, with the standard error ``se``; the largest ``pareto_k``; and
            whether the sampler ``converged``.
        """
        return self._table.copy()

    def _account(self) -> list[str | show.Table]:
        header = ["order", "elpd", "difference", "standard error", "sampler"]
        rows = [
            [
                str(order),
                *(f"{x:,.1f}" for x in row[:3]),
                "converged" if row[4] else "NOT converged",
            ]
            for order, *row in self._table.itertuples()
        ]
        return [
            f"Order {self.order} is the lowest that predicts left-out units about as well as any.",
            show.Table(header, rows),
            *(f"Order {order} could not be fitted. {why}" for order, why in self.failed.items()),
        ]

    def _parts(self) -> list[str | show.Table]:
        return [*self._account(), *show.caution_lines(self.cautions)]


def checked_orders(orders: object, priors: Priors | None) -> list[PhaseType]:
    """The candidates, lowest first."""
    if not isinstance(orders, Iterable):
        raise ModelError(f"orders must be a list, like [1, 2, 3], not {orders!r}.")
    models = sorted({PhaseType(order, priors=priors) for order in orders}, key=lambda m: m.order)
    if len(models) < 2:
        raise ModelError("A comparison needs at least two orders.")
    return models


def compare_orders(
    data: LifeData,
    orders: Iterable[int] = USUAL_ORDERS,
    *,
    priors: Priors | None = None,
    draws: int = 1000,
    chains: int = 4,
    seed: int | None = None,
    progress: bool | None = None,
    sampler: SamplerName = "nutpie",
) -> OrderComparison:
    """Choose the order of a `PhaseType` by leave-one-out cross-validation (PSIS-LOO).

    Parameters
    ----------
    data : LifeData
    orders : sequence of int, default (1, 2, 3, 4)
    priors : mapping or PowerPrior, optional
        As in `PhaseType`, for every order.
    draws, chains, seed, progress, sampler
        As in `LifeModel.fit`.

    Returns
    -------
    OrderComparison
    """
    models, request = checked_orders(orders, priors), Request.checked(draws, chains, seed, progress)
    if not informative_rows(data).failed.any():
        raise ModelError("Nothing has failed, so the data cannot choose an order.")
    fits, failed, sampler = {}, {}, sampler_named(sampler)
    for model in models:
        try:
            fits[model.order] = model._fit_of(model._posterior(data, request, sampler))
            # After a fallback, the other orders need not try again.
            sampler = fits[model.order]._record.run.sampler
        except ModelError as error:
            failed[model.order] = str(error)
    if not fits:
        raise ModelError(f"No order could be fitted. {failed[models[-1].order]}")
    folds = Folds(list(fits.values()))
    scored = {order: folds.scores(fit) for order, fit in fits.items()}
    best = max(scored.values(), key=lambda s: s.units @ s.elpd)
    lines = [
        [
            s.units @ s.elpd,
            *total(s.elpd - best.elpd, s.units),
            s.pareto_k.max(),
            fit.diagnostics.ok,
        ]
        for s, fit in zip(scored.values(), fits.values(), strict=True)
    ]
    columns = ["elpd", "difference", "se", "pareto_k", "converged"]
    table = pd.DataFrame(lines, pd.Index(list(fits), name="order"), columns)
    order = int(table.index[-table["difference"] <= table["se"].clip(SLIGHT)][0])
    cautions = [
        *fits[order].cautions,
        *_cautions(table, order, reliable_k(request.draws * request.chains)),
    ]
    warn(cautions)
    return OrderComparison(order, fits, failed, cautions, _table=table)


def _cautions(table: pd.DataFrame, order: int, most_k: float) -> Iterator[Caution]:
    if order == table.index[-1]:
        yield Caution(
            "model_uncertainty",
            f"Order {order} is the highest that was tried, and a higher one may do better still.",
        )
    if shaky := [str(each) for each in table.index[~(table["pareto_k"] <= most_k)]]:
        yield Caution(
            "high_pareto_k",
            f"At order {show.listed(shaky)} single units sway the fit (Pareto k above "
            f"{most_k:.2g}), so its score may be too high.",
        )
