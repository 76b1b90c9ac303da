"""When the answers of a ProportionalHazards are not in the data."""

from __future__ import annotations

import re
from collections.abc import Iterator

import numpy as np

from bayesrel import _display as show
from bayesrel._arguments import Floats
from bayesrel._messages import Argument, Caution, Text
from bayesrel.cells._headers import may_be
from bayesrel.cells._numbers import peek
from bayesrel.kinds.hazards._effects import VAGUE
from bayesrel.kinds.hazards._graph import WEIGHTS
from bayesrel.kinds.hazards._knots import Knots
from bayesrel.kinds.hazards._model_frame import HazardsFrame
from bayesrel.kinds.hazards._predictor import HazardsPredictor
from bayesrel.kinds.hazards._spec import SHAPE, VARIANCE, WEIBULL_BASELINE
from bayesrel.lives._families._weibull import Weibull
from bayesrel.lives._provenance import ONLY_BOUNDED
from bayesrel.models import _cautions as shared
from bayesrel.models._densities import Z99, Density
from bayesrel.models._initial import at_one_age
from bayesrel.observations._columns import labels_alike, reading_cautions
from bayesrel.observations._spells import successive

_FEW_GROUPS = 5
_HEAVY_TIES = 0.2
_MEASURED = re.compile(r"[-+]?\d[\d.,\s]*\D*")
_NO_VALUE = frozenset(["na", "n/a", "nan", "null", "-", "?"])


def of_the_table(frame: HazardsFrame) -> Iterator[Caution]:
    """Signs that the table does not mean what the model takes it to."""
    data, spec, categories = frame.data, frame.spec, frame.design.categories
    yield from reading_cautions(data, spec.columns)
    yield from labels_alike(categories)
    for column, labels in categories.items():
        for label in labels:
            if label.casefold() in _NO_VALUE:
                yield Caution(
                    "missing_as_label",
                    f"In column {column!r}, {label!r} counts as a label.",
                    "If it means that the value is missing, fill it in or remove those rows.",
                    column,
                )
    for factor in spec.formula.factors.values():
        labels = categories.get(factor.column, []) if factor.is_bare else []
        if labels and factor.column not in spec.strata and all(map(_MEASURED.fullmatch, labels)):
            yield Caution(
                "numbers_as_labels",
                f"Column {factor.column!r} is taken as a category, with labels such as "
                f"{labels[0]!r}.",
                "If it holds measurements, give them as plain numbers; if not, write it inside "
                "C().",
                factor.column,
            )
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
        if len(first) and "entry" not in roles:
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
        elif data._rows.failed[first].any():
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


def of_the_fit(
    predictor: HazardsPredictor, priors: dict[str, tuple[Density, Floats]], vague_level: bool
) -> Iterator[Caution]:
    """``priors`` are those on quantities that the fit reports, each with its draws."""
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
    if vague_level and failures:
        yield shared.PRIOR_SETS_LENGTH
    if spec.baseline in ("weibull", "spline") and SHAPE not in spec.priors:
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
    for name, (prior, draws) in priors.items():
        given = name.partition("[")[0] in spec.priors or name in spec.priors
        if given or not name.startswith(VARIANCE):
            yield from shared.disagreement(prior, draws, given)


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
    names, reach = predictor.frame.design.names, predictor.reach
    found = {name: reach.of_coefficient(j) for j, name in enumerate(names)}
    if predictor.frame.n_failures and (some := [repr(n) for n, (side, _) in found.items() if side]):
        yield Caution(
            "separation",
            f"The data bound the effect of {show.listed(some)} on one side only, as when a "
            "category has no failures. Only that bound is shown.",
        )
    if loose := [repr(name) for name, (side, doubts) in found.items() if doubts and not side]:
        yield Caution(
            "not_identified",
            f"The failures do not pin down the effect of {show.listed(loose)}, so the default "
            "prior sets it.",
            "Give a prior of your own, or leave it out.",
        )
    elif np.abs(np.median(reach.effects, axis=1)).max(initial=0) > Z99 * VAGUE:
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
        mean = predictor.flat[WEIGHTS][:, first : first + knot_set.size].mean(axis=1)
        rows = frame.rows.taken(frame.stratum[frame.cell] == s)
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
