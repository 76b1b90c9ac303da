"""What a report asks of a Cycles fit, and the answers that the page, terminal and JSON show."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bayesrel._arguments import Floats, fraction, positive, whole, within
from bayesrel._errors import DataError, ModelError, collected, quietly
from bayesrel._messages import Caution, as_caution
from bayesrel.analysis._answers import no_answer, round_ages
from bayesrel.analysis._findings import Findings
from bayesrel.analysis._fit_checks import check_fit
from bayesrel.decisions._availability import (
    Availability,
    availability,
    maintainability,
)
from bayesrel.decisions._renewals import Renewals, renewals
from bayesrel.kinds.cycles._first import FirstBelow
from bayesrel.kinds.cycles._fit import CyclesFit
from bayesrel.kinds.cycles._spec import named
from bayesrel.kinds.life._model import LifeModel
from bayesrel.kinds.phase_type._model import PhaseType
from bayesrel.lives._estimate import Estimate
from bayesrel.lives._life import Life
from bayesrel.lives._sum import sum_of

COUNTS = 4
"""The table of probabilities runs from 0 renewals to one less than this."""


@dataclass(frozen=True)
class RenewalQuestions:
    """The options of ``CyclesFit.report``, checked before any fit is spent on them."""

    title: str | None = None
    limit: float | None = None
    replace_after: int | None = None
    periods: Sequence[Sequence[int]] | None = None
    horizon: float | None = None
    units: int | None = None
    confidence: float = 0.9
    times: Sequence[float] | None = None
    repair_family: str | None = "lognormal"

    def __post_init__(self) -> None:
        fraction("confidence", self.confidence)
        for name in ("limit", "horizon", "replace_after", "units"):
            if (value := getattr(self, name)) is not None:
                positive(name, value) if name in ("limit", "horizon") else whole(name, value, 1)
        if self.times is not None and not within("times", self.times).size:
            raise ModelError("times is empty. Give at least one, or leave it out.")
        if self.periods is not None and not (isinstance(self.periods, Sequence) and self.periods):
            raise ModelError("periods must be lists of cycles, like [[1, 2, 3], [4, 5]].")
        if self.units is not None and self.horizon is None:
            raise ModelError("A budget for these units needs a horizon: the time that it covers.")
        ruled = any(rule is not None for rule in (self.limit, self.replace_after, self.periods))
        if not ruled and (self.horizon is not None or self.times is not None):
            raise ModelError(
                "Counting replacements needs a rule for when a device is replaced. Give limit, "
                "replace_after or periods."
            )
        if self.repair_family is not None:
            LifeModel(self.repair_family)


@dataclass(frozen=True)
class Budget:
    """The renewals under one definition of a device's life."""

    renewals: Renewals
    mean: Estimate
    variance: Estimate
    times: Floats
    probabilities: Estimate
    expected: Estimate | None
    """For the whole fleet."""
    spares: int | None


@dataclass(frozen=True)
class Uptime:
    availability: Availability
    answers: dict[str, Estimate]


@dataclass(frozen=True, kw_only=True)
class CyclesFindings(Findings):
    fit: CyclesFit
    asked: RenewalQuestions
    units: int
    first: FirstBelow | None
    last: int | None
    """The cycle after which a device is replaced."""
    by_cycles: Budget | None
    periods: list[Life]
    by_periods: Budget | None
    uptime: Uptime | None


def examine(fit: CyclesFit, asked: RenewalQuestions) -> CyclesFindings:
    """Ask every question, collecting cautions instead of raising them."""
    with collected() as raised:
        units = asked.units or fit.data.n_devices
        first = None if asked.limit is None else fit.first_below(asked.limit)
        last = asked.replace_after or (first.cycle if first else None)
        periods = [fit.period(cycles) for cycles in asked.periods or []]
        missing = sorted(set(range(1, fit._checked([last])[0])) - set(fit.cycles)) if last else []
        by_cycles = _budget(fit.service_life(last), asked, units) if last and not missing else None
        by_periods = _budget(sum_of(*periods), asked, units) if periods else None
        uptime, notes = _uptime(fit, asked)
    if missing:
        statement = f"The log has no {named(missing)}, so the life from new is not known."
        notes.append(Caution("no_answer", statement))
    checks = check_fit(fit, fit.life())
    notes += checks.cautions
    cautions = list(dict.fromkeys([*fit.cautions, *fit._lengths.cautions, *raised, *notes]))
    return CyclesFindings(
        fit=fit,
        title=asked.title,
        checks=checks,
        cautions=cautions,
        asked=asked,
        units=units,
        first=first,
        last=last,
        by_cycles=by_cycles,
        periods=periods,
        by_periods=by_periods,
        uptime=uptime,
    )


def _budget(life: Life, asked: RenewalQuestions, units: int) -> Budget:
    count, mean = renewals(life), life.mean()
    span = asked.horizon or min(COUNTS * mean.lower(0.5), 1e3 * life._provenance.oldest)
    times = np.ravel(round_ages(span) if asked.times is None else asked.times).astype(float)
    probabilities = count.probability(np.arange(COUNTS)[:, None], times)
    expected = spares = None
    if asked.horizon is not None:
        one = count.expected(asked.horizon)
        expected = Estimate(units * one._values, one._caption, (*one.cautions,))
        spares = count.spares(asked.horizon, units, asked.confidence)
    return Budget(count, mean, life.variance(), times, probabilities, expected, spares)


def _uptime(fit: CyclesFit, asked: RenewalQuestions) -> tuple[Uptime | None, list[str]]:
    log, base = fit.data, fit._model.model
    if asked.repair_family is None or "repair" not in log._reading.roles:
        return None, []
    # Of the family of the cycles, but without priors that were meant for whole cycles.
    shape = {k: v for k, v in base.priors.items() if k in ("shape", "sigma")}
    running = (
        PhaseType(base.order)
        if isinstance(base, PhaseType)
        else LifeModel(base.family, priors=shape)
    )
    with quietly(), fit._same_sampler():
        try:
            repair = LifeModel(asked.repair_family).fit(log.repairs, seed=fit.seed).life()
            up = running.fit(log.running, seed=fit.seed).life()
            both, repairs = availability(up, repair), maintainability(repair)
            answers = {
                "mean_running_time": up.mean(),
                "mean_time_to_repair": repairs.mean_time,
                "completion_time_90": repairs.completion_time(90),
                "steady_state": both.steady_state,
            }
        except (DataError, ModelError) as error:
            return None, [no_answer("The availability is left out.", error)]
    notes: list[str] = [as_caution(c).about("Running times") for c in up.cautions]
    notes += [as_caution(c).about("Repair times") for c in repair.cautions]
    notes += [c for c in answers["steady_state"].cautions if c not in both.cautions]
    return Uptime(both, answers), notes
