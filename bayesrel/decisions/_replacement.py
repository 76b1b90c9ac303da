"""Age replacement: renew a unit at a set age, or when it fails if that comes first."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesrel import _display as show
from bayesrel._arguments import Floats, positive
from bayesrel._errors import warn
from bayesrel.decisions._search import best_ages
from bayesrel.lives._estimate import Estimate, quantile
from bayesrel.lives._life import Life, require_life

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def cost_rate(life: Life, preventive: float, failure: float, age: Floats) -> Floats:
    """Long-run cost per unit time: the mean cost of a cycle over its mean length."""
    with np.errstate(all="ignore"):
        failed = -np.expm1(life._log_sf(np.minimum(age, 1e300)))
        failed = np.where(np.isinf(age), 1.0, failed)
        return (preventive + (failure - preventive) * failed) / life._time_lived(age)


@dataclass(frozen=True, repr=False, eq=False)
class Replacement(show.Displayed):
    """The best age at which to replace, from `optimal_replacement`.

    Attributes
    ----------
    age : float
        The age that minimises the posterior mean of the cost rate; ``inf`` means run to failure.
    cost_rate : Estimate
        The long-run cost per unit time under that policy. Its ``mean`` is what was minimised.
    run_to_failure_cost_rate : Estimate
        The same if units are only ever replaced on failure.
    saving : Estimate
        The second less the first, in cost per unit time; negative in draws where replacing loses.
    optimum : Estimate
        The best age if each draw were the truth; ``inf`` in draws where that is run to failure.
    prob_worthwhile : float
        The probability that replacing at ``age`` costs less than running to failure; 0 when the
        decision is to run to failure.
    preventive_cost, failure_cost : float
        As given.
    cautions : list of str
        Those of the Life, then those of this decision.
    """

    age: float
    cost_rate: Estimate
    run_to_failure_cost_rate: Estimate
    saving: Estimate
    optimum: Estimate
    prob_worthwhile: float
    preventive_cost: float
    failure_cost: float
    cautions: list[str]
    _life: Life = field(kw_only=True)

    def plot(self, ax: Axes | None = None, **options: Any) -> Axes:
        """Plot the cost rate against the replacement age.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
        **options
            Passed to `bayesrel.plots.cost_curve`.

        Returns
        -------
        matplotlib.axes.Axes
        """
        from bayesrel.plots._costs import cost_curve

        return cost_curve(self, ax=ax, **options)

    def _cost_at(self, ages: Floats) -> Floats:
        return cost_rate(self._life, self.preventive_cost, self.failure_cost, ages[None, :])

    @property
    def _prob_some_age_pays(self) -> float:
        return float(np.isfinite(self.optimum._flat).mean())

    def _headline(self) -> str:
        if math.isinf(self.age):
            return "Run to failure"
        exact = self._life._size == 1
        age = show.number(self.age) if exact else show.rough(self.age)
        return f"Replace at {show.with_unit(age, self._life._basis.time_unit)}"

    def _table(self, currency: str | None = None) -> show.Table:
        """The cost rates: their means, which decide, and their spread."""
        rates = {"running to failure": self.run_to_failure_cost_rate}
        if math.isfinite(self.age):
            rates = {"replacing at that age": self.cost_rate, **rates, "saving": self.saving}
        heading = " ".join(
            filter(
                None, ["cost", currency and f"in {currency}", show.per(self._life._basis.time_unit)]
            )
        )
        if self._life._size == 1:
            return show.Table(
                [heading, "value"], [[k, show.number(v.mean)] for k, v in rates.items()]
            )
        rows = []
        for name, rate in rates.items():
            (low,), (median,), (high,) = rate._rounded(0.05, 0.5, 0.95)
            rows.append([name, show.rough(rate.mean), median, f"{low} to {high}"])
        return show.Table([heading, "expected", "median", "90% credible interval"], rows)

    def _doubts(self) -> list[str]:
        """How sure the decision is."""
        if self._life._size == 1:
            return []
        lines = []
        if math.isfinite(self.age):
            lines.append(
                f"The probability that replacing pays is {show.chance(self.prob_worthwhile)}."
            )
        if self._prob_some_age_pays > 0.05:
            best = self.optimum._phrase()
            best = re.sub(r"^inf[^(]*", "never ", best).replace("to inf", "to never")
            lines.append(f"Were the life known exactly, the best age would be {best}.")
        return lines

    def _parts(self) -> list[str | show.Table]:
        if self._life._basis.only_bounded:
            return ["The data cannot say when to replace.", *show.caution_lines(self.cautions)]
        return [
            f"{self._headline()}.",
            self._table(),
            *self._doubts(),
            *show.caution_lines(self.cautions),
        ]


def optimal_replacement(life: Life, preventive_cost: float, failure_cost: float) -> Replacement:
    """The replacement age with the least expected long-run cost per unit time.

    A unit is renewed at that age, or on failure if that comes first. Renewal makes it as good as
    new and takes no time. The cost is averaged over the draws before it is minimised, so the age
    allows for what is not known. Running to failure is one of the candidates.

    Parameters
    ----------
    life : Life
    preventive_cost : float
        The whole cost of one planned replacement.
    failure_cost : float
        The whole cost of one failure, the replacement included.

    Returns
    -------
    Replacement

    Warns
    -----
    BayesrelWarning
        If the age or the mean life is far beyond the oldest unit, or nothing has failed.

    Examples
    --------
    >>> life = Life.known("weibull", shape=3, scale=1000)
    >>> round(optimal_replacement(life, preventive_cost=1, failure_cost=5).age)
    503
    """
    basis = require_life(life)._basis
    preventive = positive("preventive_cost", preventive_cost)
    failure = positive("failure_cost", failure_cost)
    cost = partial(cost_rate, life, preventive, failure)
    if preventive < failure:
        optimum, age = best_ages(life, cost)
    else:
        optimum, age = np.full(life._size, np.inf), math.inf
    chosen, never = (cost(np.full((1, 1), t))[:, 0] for t in (age, math.inf))

    cautions: tuple[str, ...] = ()
    if basis.only_bounded:
        cautions = (
            f"{basis.why_bounded}, so the data cannot say when replacement pays: this decision "
            "and its costs come from the default priors. Give a prior on a B-life and, if you have "
            "not, on the shape.",
        )
    else:
        typical = float(quantile(life._mean()[:, 0], 0.5))
        cautions = basis.beyond("The replacement age", age if math.isfinite(age) else 0.0)
        cautions += basis.beyond("The mean life behind the cost of running to failure", typical)
    warn(cautions)
    rate = show.per(basis.time_unit)
    return Replacement(
        age=age,
        cost_rate=life._estimate("cost rate", chosen, rate),
        run_to_failure_cost_rate=life._estimate("cost rate, running to failure", never, rate),
        saving=life._estimate("saving", never - chosen, rate),
        optimum=life._estimate("best age of each draw", optimum, basis.time_unit),
        prob_worthwhile=float((chosen < never).mean()),
        preventive_cost=preventive,
        failure_cost=failure,
        cautions=[*basis.cautions, *cautions],
        _life=life,
    )
