"""A maintenance interval, chosen on expected loss, with what it gains and how sure that is."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from bayesrel import _display as show
from bayesrel._arguments import Floats, positive, within
from bayesrel._errors import warn
from bayesrel._messages import Caution
from bayesrel._views import view
from bayesrel.decisions._criterion import Criterion
from bayesrel.decisions._search import TIE, YOUNGEST, best_ages, trial_ages
from bayesrel.lives._estimate import Estimate, quantile
from bayesrel.lives._labels import keeps_index
from bayesrel.lives._life import Life

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_NO_MEAN = Caution(
    "heavy_tail",
    "The tail of this Life is so heavy that its mean is probably infinite, which makes running "
    "to failure seem to cost nothing.",
    "Do not use that cost; try another family.",
)
_IMMORTAL = Caution(
    "some_never_fail",
    "By this Life some units never fail, so in the long run failures cost nothing.",
    "For a maintenance interval, add the life of a wearing mode with br.series.",
)


@dataclass(frozen=True, repr=False, eq=False)
class Policy(show.Displayed):
    """The best interval under a maintenance policy. Every policy function returns one.

    A *value* is what the policy is judged by: a cost rate, a return or an availability. A saving
    or a loss is a difference of values, signed so that its name holds when it is positive.

    Attributes
    ----------
    age : float
        The interval with the best posterior mean value; ``inf`` means run to failure.
    value : Estimate
        The value at that interval. Its ``mean`` is what was optimised.
    run_to_failure_value : Estimate
        The value without preventive work.
    saving : Estimate
        What the interval gains over that; negative in draws where it loses.
    optimum : Estimate
        The best interval if each draw were the truth; ``inf`` where that is run to failure.
    prob_worthwhile : float
        The probability that the saving is positive; 0 when the decision is to run to failure.
    value_of_information : float
        What the remaining uncertainty costs: the expected gain, were the life known exactly
        before choosing. No further data can be worth more.
    current : float or None
        Today's interval, as given.
    current_loss : Estimate or None
        What today's interval loses against the best.
    cautions : list of str
        Those of the Life, then those of this decision.
    """

    age: float
    value: Estimate
    run_to_failure_value: Estimate
    saving: Estimate
    optimum: Estimate
    prob_worthwhile: float
    value_of_information: float
    current: float | None
    current_loss: Estimate | None
    cautions: list[str]
    _criterion: Criterion = field(kw_only=True)

    @keeps_index
    def value_at(self, age: ArrayLike) -> Estimate:
        """The value of any other interval.

        Parameters
        ----------
        age : float or array_like
            Above 0.

        Returns
        -------
        Estimate
        """
        if isinstance(age, float) and age == math.inf:
            return self.run_to_failure_value
        ages, life, by = within("age", age), self._life, self._criterion
        positive("age", float(ages.min(initial=1)))
        values = by.value(life._each(by.loss, ages))
        name, share = by.noun + life._where(ages), by.noun == "availability"
        bound: Any = "lower" if by.maximised else "upper"
        return life._answer(name, values, ages, by.unit(), bound, {"age": ages}, share)

    def plot(self, ax: Axes | None = None, **options: Any) -> Axes:
        """Plot the value against the interval.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
        **options
            Passed to `bayesrel.plots.cost_curve`.

        Returns
        -------
        matplotlib.axes.Axes
        """
        return view("cost_curve", self, ax=ax, **options)

    @property
    def _life(self) -> Life:
        return self._criterion.life

    @property
    def _decided(self) -> bool:
        return self._life._provenance.two_sided

    @property
    def _prob_some_age_pays(self) -> float:
        return float(np.isfinite(self.optimum._flat).mean())

    def _interval(self) -> str:
        age = show.number(self.age) if self._life._size == 1 else show.rough(self.age)
        return show.with_unit(age, self._life._provenance.time_unit)

    def _headline(self) -> str:
        if math.isinf(self.age):
            return self._criterion.never
        return f"{self._criterion.act} {self._interval()}" if self.age else "Do not run it"

    def _today(self) -> str:
        if self.current is None or math.isinf(self.current):
            return "none"
        return show.with_unit(show.number(self.current), self._life._provenance.time_unit)

    def _against_today(self) -> float | str:
        """The expected gain over today's interval, or why there is none to give."""
        return "" if self.current_loss is None or not self._decided else self.current_loss.mean

    def _rows(self) -> dict[str, Estimate]:
        by = self._criterion
        rows = {by.never_acting: self.run_to_failure_value}
        if math.isfinite(self.age):
            rows = {
                by.acting: self.value,
                **rows,
                "gain" if by.maximised else "saving": self.saving,
            }
        return rows

    def _table(self, currency: str | None = None) -> show.Table:
        """The values: their means, which decide, and their spread."""
        by, rows = self._criterion, self._rows()
        if self.current_loss is not None:
            rows[f"lost by today's interval ({self._today()})"] = self.current_loss
        unit = f"in {by.unit(currency)}" if by.is_money and currency else by.unit(currency)
        heading = f"{by.noun} {unit}".rstrip()
        if self._life._size == 1:
            lines = [
                [name, value._caption.write(value.mean).replace("inf", "no limit")]
                for name, value in rows.items()
            ]
            return show.Table([heading, "value"], lines)
        lines = []
        for name, value in rows.items():
            (low,), (median,), (high,) = value._rounded(0.05, 0.5, 0.95)
            mean = show.rough(value.mean)
            if value._caption.is_probability:
                mean = show.probability(value.mean, 0.003 * (1 - value.mean))
            cells = [mean, median, high if low == high else f"{low} to {high}"]
            lines.append([name, *(cell.replace("inf", "no limit") for cell in cells)])
        return show.Table([heading, "expected", "median", "90% credible interval"], lines)

    def _loss_at(self, age: float) -> float:
        """What that interval is expected to lose against this policy's own."""
        other, best = (float(self._criterion.at(max(x, 1e-300)).mean()) for x in (age, self.age))
        return other - best if other > best else 0.0

    def _uncertainty(self, currency: str | None = None) -> list[str]:
        """How sure the decision is."""
        if self._life._size == 1:
            return []
        lines = []
        if math.isfinite(self.age):
            lines.append(f"The probability that this pays is {show.chance(self.prob_worthwhile)}.")
        if self.current_loss is not None and self.age != self.current:
            beats = show.chance(self.current_loss.prob_above(0))
            lines.append(f"The probability that it beats today's interval is {beats}.")
        if self._prob_some_age_pays > 0.05:
            best = self.optimum._phrase()
            best = re.sub(r"^inf[^(]*", "never ", best).replace("to inf", "to never")
            lines.append(f"Were the life known exactly, the best interval would be {best}.")
        if self.value_of_information > 0:
            worth = self._criterion.amount(self.value_of_information, currency)
            lines.append(
                f"Exact knowledge of the life is worth {worth}, and no test can be worth more."
            )
        return lines

    def _parts(self) -> list[str | show.Table]:
        if not self._decided:
            return ["The data cannot say when to replace.", *show.caution_lines(self.cautions)]
        return [
            f"{self._headline()}.",
            self._table(),
            *self._uncertainty(),
            *show.caution_lines(self.cautions),
        ]


def checked_interval(name: str, value: object) -> float:
    """An interval, which is infinite if units run to failure."""
    return math.inf if isinstance(value, float) and value == math.inf else positive(name, value)


def checked_current(current: object) -> float | None:
    return None if current is None else checked_interval("current", current)


def optimised(by: Criterion, current: float | None, ages: Floats | None = None) -> dict[str, Any]:
    """The fields of a Policy, from a search over these ``ages`` or the usual ones."""
    search = by.rough or by.loss
    each, lows, age = best_ages(
        search, trial_ages(by.life) if ages is None else ages, by.at(math.inf)
    )
    with np.errstate(all="ignore"):
        there = by.at(age) if math.isinf(age) else search(np.full((1, 1), max(age, YOUNGEST)))[:, 0]
    return judged(by, current, age, each, _gain(there, lows).clip(0))


def _gain(worse: Floats, better: Floats) -> Floats:
    with np.errstate(invalid="ignore"):
        same = (worse == better) | (abs(worse - better) < TIE * np.minimum(abs(worse), abs(better)))
        return np.where(same, 0.0, worse - better)


def judged(
    by: Criterion, current: float | None, age: float, each: Floats, regret: Floats
) -> dict[str, Any]:
    """The fields of a Policy, from its interval, each draw's, and the loss of not knowing which."""
    life, unit = by.life, by.unit()
    chosen, never = by.at(max(age, YOUNGEST)), by.at(math.inf)
    saving, lost = _gain(never, chosen), None
    if current is not None:
        lost = life._estimate("lost by today's interval", _gain(by.at(current), chosen), unit)
    return {
        "age": age,
        "value": by.estimate(by.noun, chosen),
        "run_to_failure_value": by.estimate(f"{by.noun}, {by.never_acting}", never),
        "saving": life._estimate("saving", saving, unit),
        "optimum": life._estimate("best interval of each draw", each, life._provenance.time_unit),
        "prob_worthwhile": float((saving > 0).mean()),
        "value_of_information": float(regret.mean()),
        "current": current,
        "current_loss": lost,
        "_criterion": by,
    }


def cautioned(fields: dict[str, Any], *cautions: Caution) -> dict[str, Any]:
    """Add the cautions to the fields, and raise those that the fit has not."""
    life, age, current = fields["_criterion"].life, fields["age"], fields["current"]
    provenance = life._provenance
    if provenance.only_bounded and not math.isnan(fields["prob_worthwhile"]):
        cautions += (
            Caution(
                "no_failures",
                f"{provenance.why_bounded}, so the data cannot say when replacement pays: this "
                "decision and its costs come from the default priors.",
                "Give a prior on a B-life and, if you have not, on the shape.",
            ),
        )
    else:
        if math.isfinite(age):
            cautions += provenance.beyond("The interval", age) + provenance.early(age)
        if current is not None and math.isfinite(current):
            cautions += provenance.beyond("The value of today's interval", current)
        if not math.isnan(fields["prob_worthwhile"]):
            typical = float(quantile(life._mean()[:, 0], 0.5))
            cautions += provenance.beyond(
                "The mean life behind the cost of running to failure", typical
            )
            if math.isinf(typical) and provenance.defective:
                cautions += (_IMMORTAL,)
            elif math.isinf(typical) and provenance.is_far(typical):
                cautions += (_NO_MEAN,)
    warn(cautions)
    return fields | {"cautions": [*provenance.cautions, *cautions]}
