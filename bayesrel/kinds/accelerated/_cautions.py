"""When an accelerated test's answer is not in the data."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

from bayesrel import _display as show
from bayesrel._arguments import Floats
from bayesrel._display import listed
from bayesrel._messages import Caution, sentences
from bayesrel.kinds.accelerated._confounding import nearly_confounded
from bayesrel.kinds.accelerated._model_frame import AcceleratedFrame
from bayesrel.kinds.accelerated._objective import Objective
from bayesrel.kinds.accelerated._plausibility import implausible_inputs
from bayesrel.kinds.accelerated._points import Points
from bayesrel.kinds.accelerated._predictor import AcceleratedPredictor
from bayesrel.kinds.accelerated._quantities import HARDLY_MOVED, VAGUE, Quantities
from bayesrel.kinds.accelerated._relations import RELATIONS
from bayesrel.lives._provenance import ONLY_BOUNDED
from bayesrel.models import _cautions
from bayesrel.models._compression import WIDTHS


def all_of(
    predictor: AcceleratedPredictor, objective: Objective, draws: Mapping[str, Floats]
) -> Iterator[Caution]:
    frame = predictor.frame
    yield from implausible_inputs(frame)
    yield from _too_few(frame, objective)
    yield from nearly_confounded(frame, frame.spec.priors)
    yield from _about_priors(predictor, objective.quantities, draws)
    yield from _prior_data_conflict(frame, objective)
    yield from _negative_activation_energy(predictor)
    rows = predictor.central.converted(frame.typical, pooled=True)
    life = predictor.bare_life(frame.typical)
    converted = f"(Ages are converted to {frame.described(frame.typical)}.)"
    for check in (_cautions.delayed_entry, _cautions.contradicted):
        yield from (_ending_with(converted, caution) for caution in check(rows, life))


def _ending_with(note: str, caution: Caution) -> Caution:
    if caution.remedy:
        return caution.with_remedy(sentences(caution.remedy, note))
    return Caution(caution.code, sentences(caution.statement, note), subject=caution.subject)


def _too_few(frame: AcceleratedFrame, objective: Objective) -> Iterator[Caution]:
    unknown = sum(not objective.quantities.given[j] for j in objective.free)
    if objective.unfailed:
        yield ONLY_BOUNDED
    elif 3 <= frame.failures < unknown + 2:
        yield Caution(
            "few_failures",
            f"With only {frame.failures} failures for {unknown} coefficients, the answers depend "
            "heavily on the priors and on the choice of distribution.",
        )
    else:
        yield from _cautions.few_failures(frame.failures)


def _about_priors(
    predictor: AcceleratedPredictor, quantities: Quantities, draws: Mapping[str, Floats]
) -> Iterator[Caution]:
    frame, spec = predictor.frame, predictor.frame.spec
    if shape := quantities.shape:
        values, given = draws[shape.name].ravel(), shape.name in spec.priors
        if not given and (frame.failures < 2 or _cautions.hardly_moved(shape, values)):
            yield _cautions.prior_sets_shape(shape.name)
        else:
            yield from _cautions.disagreement(shape, values, given)
    effects, vague, extreme = predictor.effects, list(predictor.identifiability.unidentified), []
    for j, prior in quantities.densities.items():
        if quantities.is_logged(j):
            yield from _cautions.disagreement(prior, predictor.draws_of(prior.name), True)
        elif quantities.given[j]:
            yield from _cautions.disagreement(prior, predictor.coefficients[:, j], True)
        elif j and effects[j].std() > HARDLY_MOVED:
            vague.append(prior.name)
        elif j and abs(effects[j].mean()) > 2.5 * VAGUE:
            extreme.append(repr(prior.name))
    names = [repr(name) for name in dict.fromkeys(vague) if name not in spec.priors]
    if names:
        yield Caution(
            "not_identified",
            f"The failures do not show how life depends on {listed(names)}, as when they all came "
            "at one level, so the data bound that on one side at most.",
            "Give a prior on it.",
        )
    elif frame.failures >= 3 and not quantities.given[0] and effects[0].std() > HARDLY_MOVED:
        yield _cautions.PRIOR_SETS_LENGTH
    if extreme:
        yield Caution(
            "prior_data_conflict",
            f"Life changes more with {listed(extreme)} than the default prior allows for, and the "
            "result is a compromise.",
            "Give a prior of your own.",
        )


def _prior_data_conflict(frame: AcceleratedFrame, objective: Objective) -> Iterator[Caution]:
    if not frame.spec.priors or objective.unfailed:
        return
    best = 0.0
    if frame.failures:
        free = Objective(frame, Points(frame, WIDTHS[0]), Quantities(frame, {}), priors=True)
        best = free.loglik(free.optimum)[0]
    yield from _cautions.prior_data_conflict(
        best - objective.loglik(objective.optimum)[0], frame.spec.priors
    )


def _negative_activation_energy(predictor: AcceleratedPredictor) -> Iterator[Caution]:
    spec, names = predictor.frame.spec, predictor.frame.design.names
    interacting = {column for pair in spec.interactions for column in pair}
    for column, relation in spec.stresses:
        if RELATIONS[relation].thermal and column not in {*interacting, *spec.priors}:
            negative = float((predictor.coefficients[:, names.index(column)] < 0).mean())
            if negative > 0.95:
                yield Caution(
                    "negative_activation_energy",
                    f"The activation energy of {column!r} is negative (probability "
                    f"{show.chance(negative)}): by this fit, heat lengthens life.",
                    "Check the data, and give profiles= if the temperature changed during the "
                    "test.",
                    column,
                )
