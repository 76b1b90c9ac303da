"""When the answers of a ProportionalHazards are not in the data."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

import numpy as np

from bayesrel import _display as show
from bayesrel._messages import Argument, Caution, Text
from bayesrel.cells._headers import may_be
from bayesrel.cells._numbers import peek
from bayesrel.kinds.hazards._effects import VAGUE
from bayesrel.kinds.hazards._exposure import expected_failures
from bayesrel.kinds.hazards._graph import WEIGHTS
from bayesrel.kinds.hazards._knots import Knots
from bayesrel.kinds.hazards._model_frame import HazardsFrame
from bayesrel.kinds.hazards._predictor import HazardsPredictor
from bayesrel.kinds.hazards._quantities import VAGUE_LEVEL
from bayesrel.kinds.hazards._spec import SHAPE, VARIANCE, WEIBULL_BASELINE
from bayesrel.lives._families._weibull import Weibull
from bayesrel.lives._provenance import ONLY_BOUNDED
from bayesrel.models import _cautions as shared
from bayesrel.models._densities import Z99, Density
from bayesrel.models._initial import at_one_age
from bayesrel.models.regression._identifiability import not_identified
from bayesrel.observations._columns import reading_cautions
from bayesrel.observations._spells import successive

_FEW_GROUPS = 5
_HEAVY_TIES = 0.2


def of_the_table(frame: HazardsFrame) -> Iterator[Caution]:
    """Signs that the table does not mean what the model takes it to."""
    data, spec = frame.data, frame.spec
    yield from reading_cautions(data, spec.columns)
    yield from frame.label_cautions()
    if spec.is_cox and frame.n_failures and (share := _tied(frame)) > _HEAVY_TIES:
        yield Caution(
            "heavy_ties",
            f"The ages are coarse: typically {share:.0%} of the units at risk fail at the same "
            "one. The Cox baseline then understates the effects, and the check of proportionality "
            "raises false alarms.",
            "Enter the failures as intervals, with another baseline.",
        )
    roles = data._reading.roles
    for header in data.covariates.columns if "entry" not in roles else []:
        starts = peek(data._others[header]) if may_be("entry", header) else np.empty(0)
        if starts.any() and np.isin(starts[starts > 0], data._rows.lower).mean() > 0.9:
            yield Caution(
                "overlooked_entry",
                f"The ages in column {header!r} are those at which other rows end, as in spells of "
                "one life, but each row is taken as a life of its own.",
                Text("Pass ", Argument("entry", header), "."),
                header,
            )
    if "unit" in roles and roles["unit"].casefold() != str(spec.frailty).casefold():
        unit = roles["unit"]
        first, _ = successive(data._rows, data._others[unit])
        cautioned = any(caution.subject == unit for caution in reading_cautions(data, spec.columns))
        if len(first) and "entry" not in roles and not cautioned:
            yield Caution(
                "repeated_units",
                f"Some values of {unit!r} have several rows, and each is taken as a life of its "
                "own from age 0.",
                Text(
                    "If they are spells of one life, name the column of their starts with ",
                    Argument("entry"),
                    "; if they are related lives, use ",
                    Argument("frailty", unit),
                    ".",
                ),
                unit,
            )
        elif "entry" in roles and data._rows.failed[first].any():
            yield Caution(
                "recurrent_failures",
                "Some units carry on after a failure, so each repair is taken to leave a unit as "
                "old as it was.",
                Text(
                    "If some units fail more often than their covariates explain, the intervals "
                    "are too narrow: use ",
                    Argument("frailty", unit),
                    ".",
                ),
                unit,
            )


def _tied(frame: HazardsFrame) -> float:
    """The share of its risk set that fails with a failure, averaged over the failures."""
    sets = frame.risk_sets
    totals = sets.totals(frame.rows.count[:, None].astype(float))[:, 0]
    at_risk = np.bincount(sets.node_slot, totals * sets.node_weight) / sets.failures
    at_risk += (sets.failures - 1) / 2
    return float(np.average((sets.failures - 1) / at_risk, weights=sets.failures))


def of_the_fit(predictor: HazardsPredictor, priors: Mapping[str, Density]) -> Iterator[Caution]:
    """``priors`` are those on quantities that the fit reports."""
    frame, spec = predictor.frame, predictor.spec
    failures, names = frame.n_failures, frame.design.names
    if not failures and not spec.anchor:
        yield ONLY_BOUNDED
    else:
        yield from shared.few_failures(failures)
    unknown = sum(name not in spec.priors for name in names)
    if 3 <= failures < unknown + 2:
        yield Caution(
            "few_failures",
            f"There are only {failures} failures for {show.counted(unknown, 'coefficient')}, so "
            "the answers depend heavily on the priors.",
            "Use fewer covariates, or give priors.",
        )
    yield from _of_coefficients(predictor)
    if failures and _vague_level(predictor):
        yield shared.PRIOR_SETS_LENGTH
    if spec.has_shape and SHAPE not in spec.priors:
        yield from _of_shapes(predictor)
    yield from one_step(frame, predictor.knots)
    if spec.frailty and VARIANCE not in spec.priors and len(frame.groups) < _FEW_GROUPS:
        yield Caution(
            "prior_dominates",
            f"With only {show.counted(len(frame.groups), 'group')}, the data say little about how "
            f"much one {spec.frailty} differs from another, so the default prior sets that and "
            "the predictions for a new one.",
            subject=VARIANCE,
        )
    for name, prior in priors.items():
        given = name.partition("[")[0] in spec.priors or name in spec.priors
        if given or not name.startswith(VARIANCE):
            yield from shared.disagreement(prior, predictor.draws_of(name), given)


def _vague_level(predictor: HazardsPredictor) -> bool:
    """Whether the data hardly say how many units fail, which only windows can bring about."""
    frame = predictor.frame
    if frame.rows.orderable.all() or frame.spec.anchor:
        return False
    expected = expected_failures(predictor, frame.stratum, most=200)
    with np.errstate(all="ignore"):
        return not np.log(expected).std(axis=0).max() < 0.25 * VAGUE_LEVEL


def one_step(frame: HazardsFrame, knots: list[Knots]) -> Iterator[Caution]:
    """A baseline of steps has no shape to leave vague, so its intervals would hide this."""
    if frame.spec.is_stepped and at_one_age(frame.rows) and not any(len(k.ages) for k in knots):
        yield Caution(
            "coarse_baseline",
            "The data say little about the spread of lives, since every failure may have come at "
            "one age. This baseline takes the hazard as constant up to that age, so answers about "
            "earlier ones may be far off.",
            Text("Use ", WEIBULL_BASELINE, " with a prior on the shape."),
        )


def _of_coefficients(predictor: HazardsPredictor) -> Iterator[Caution]:
    names, estimability = predictor.frame.design.names, predictor.estimability
    verdicts = {name: estimability.of_coefficient(j) for j, name in enumerate(names)}
    one_sided = [repr(name) for name, (side, _) in verdicts.items() if side]
    if predictor.frame.n_failures and one_sided:
        yield Caution(
            "separation",
            f"The data bound the effect of {show.listed(one_sided)} on one side only, as when a "
            "category has no failures. Only that bound is shown.",
        )
    if vague := [name for name, (side, cautions) in verdicts.items() if cautions and not side]:
        yield not_identified(vague)
    elif np.abs(np.median(estimability.effects, axis=1)).max(initial=0) > Z99 * VAGUE:
        yield Caution(
            "prior_data_conflict",
            "The effects are so strong that the default prior holds them back.",
            "Give wide priors of your own on the coefficients.",
        )


def _of_shapes(predictor: HazardsPredictor) -> Iterator[Caution]:
    frame, first, vague = predictor.frame, 0, []
    for s, (knot_set, failures) in enumerate(
        zip(predictor.knots, frame.by_stratum(frame.failures), strict=True)
    ):
        mean = predictor.by_draw[WEIGHTS][:, first : first + knot_set.size].mean(axis=1)
        rows = frame.rows_of(s)
        if failures < 2 or at_one_age(rows) or mean.std() > 0.6 * Weibull.vague_shape[1]:
            vague.append(s)
        first += knot_set.size
    if vague:
        where = show.listed([repr(frame.stratum_names[s]) for s in vague])
        caution = shared.prior_sets_shape(SHAPE + (f" for {where}" if frame.spec.strata else ""))
        if frame.spec.baseline == "spline":
            caution = caution.with_remedy(
                Text(caution.remedy, " That needs ", WEIBULL_BASELINE, ".")
            )
        yield caution
