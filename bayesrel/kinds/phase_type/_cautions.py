"""When a PhaseType's answer is not in the data, or its order does not suit them."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

import numpy as np

from bayesrel._messages import Caution
from bayesrel.inference._diagnostics import MAX_RHAT, MIN_ESS, diagnose
from bayesrel.inference._sample import Run
from bayesrel.kinds.phase_type._spec import MEAN, Spec
from bayesrel.lives._life import Life
from bayesrel.lives._provenance import ONLY_BOUNDED
from bayesrel.models import _cautions
from bayesrel.models._densities import Density
from bayesrel.models._initial import SCORE, InitialValues
from bayesrel.models._prior_keys import variable_of

_STEEPER = 1.25


def about(
    spec: Spec, initial: InitialValues, priors: Mapping[str, Density], run: Run, life: Life
) -> Iterator[Caution]:
    if run.diagnostics.max_rhat > MAX_RHAT and spec.order > 1:
        yield from _spare_phases(run, life)
    if not initial.failures and spec.anchor is None:
        yield ONLY_BOUNDED
    else:
        yield from _cautions.few_failures(initial.failures)
    for name, prior in priors.items():
        draws = run.posterior[variable_of(name)].ravel()
        if name != SCORE:
            yield from _cautions.disagreement(prior, draws, given=True)
        elif initial.failures > 2 and draws.std() > 0.25 * prior.typical.std():
            yield _cautions.PRIOR_SETS_LENGTH
    oldest = initial.rows.last_seen.max(keepdims=True)
    if initial.failures and spec.order > 1 and np.median(life._log_sf(oldest[None])) > np.log(0.5):
        yield Caution(
            "extrapolation",
            "Most units outlive the data. Beyond them a phase-type hazard levels off, so if units "
            "wear out, the mean and the later B-lives are far too long and their intervals too "
            "narrow.",
            "To extrapolate, use a family such as the Weibull.",
        )
    yield from _cautions.delayed_entry(initial.rows, life)
    steep = list(_too_steep(spec, initial))
    yield from steep or _cautions.contradicted(initial.rows, life)


def _spare_phases(run: Run, life: Life) -> Iterator[Caution]:
    ages = life._age_at(np.log([[0.9, 0.5]])).reshape(*life._layout, 2)
    curve = diagnose({MEAN: run.posterior[MEAN], "ages": ages}, run.statistics, [])
    if curve.max_rhat <= MAX_RHAT and curve.min_ess >= MIN_ESS:
        yield Caution(
            "not_identified",
            "The chains agree on the mean, B10 and B50, but not on the phases. That is the mark of "
            "more phases than the data need: try a lower order.",
        )


def _too_steep(spec: Spec, initial: InitialValues) -> Iterator[Caution]:
    """No life of n phases varies less than the Erlang, whose Weibull shape is about n ** 0.55."""
    if initial.failures < 3 or (initial.one_age_fits_all and not initial.rows.exact.any()):
        return
    lowest = initial.rough_shape * np.exp(-2 / np.sqrt(initial.failures))
    # Early in life the Erlang is steeper: its hazard starts as a power n - 1.
    failed = initial.failures / initial.rows.count.sum()
    if lowest > _STEEPER * spec.order ** (1 - 0.45 * failed**0.3):
        yield Caution(
            "too_few_phases",
            f"These lives vary less than any phase-type life of order {spec.order} can, so the fit "
            "has too many early and late failures.",
            "Raise the order, or use the Weibull or gamma family.",
        )
