"""When an accelerated test's answer is not in the data."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

from bayesrel import _display as show
from bayesrel._arguments import Floats
from bayesrel._display import listed
from bayesrel.lives._basis import ONLY_BOUNDED
from bayesrel.models import _cautions
from bayesrel.models._accelerated._bench import Bench
from bayesrel.models._accelerated._confounding import nearly_confounded
from bayesrel.models._accelerated._points import Points
from bayesrel.models._accelerated._quantities import HARDLY_MOVED, VAGUE, Quantities
from bayesrel.models._accelerated._relations import RELATIONS
from bayesrel.models._accelerated._response import Response
from bayesrel.models._accelerated._slips import likely_slips
from bayesrel.models._accelerated._surface import Surface
from bayesrel.models._compression import WIDTHS
from bayesrel.models._prior_keys import percent_of


def all_of(response: Response, surface: Surface, draws: Mapping[str, Floats]) -> Iterator[str]:
    bench = response.bench
    yield from likely_slips(bench)
    yield from _too_few(bench, surface)
    yield from nearly_confounded(bench, bench.spec.priors)
    yield from _about_priors(response, surface.quantities, draws)
    yield from _overruled(bench, surface)
    yield from _backwards(response)
    rows, life = response.central.converted(bench.typical), response.bare_life(bench.typical)
    converted = f" (Ages are converted to {bench.design.in_words(bench.typical)}.)"
    for check in (_cautions.unseen_youth, _cautions.contradicted):
        yield from (caution + converted for caution in check(rows, life))


def _too_few(bench: Bench, surface: Surface) -> Iterator[str]:
    unknown = sum(not surface.quantities.given[j] for j in surface.free)
    if surface.unfailed:
        yield ONLY_BOUNDED
    elif 3 <= bench.failures < unknown + 2:
        yield (
            f"With only {bench.failures} failures for {unknown} coefficients, the answers depend "
            "heavily on the priors and on the choice of distribution."
        )
    else:
        yield from _cautions.few_failures(bench.failures)


def _about_priors(
    response: Response, quantities: Quantities, draws: Mapping[str, Floats]
) -> Iterator[str]:
    bench, spec = response.bench, response.bench.spec
    if form := quantities.form:
        values, given = draws[form.name].ravel(), form.name in spec.priors
        if not given and (bench.failures < 2 or _cautions.hardly_moved(form, values)):
            yield _cautions.prior_sets_form(form.name)
        else:
            yield from _cautions.disagreement(form, values, given)
    effects, loose, extreme = response.effects, list(response.support.loose), []
    for j, prior in quantities.densities.items():
        if quantities.is_logged(j):
            b_life = response.b_life(response.conditions(None), percent_of(prior.name))
            yield from _cautions.disagreement(prior, b_life._flat, True)
        elif quantities.given[j]:
            yield from _cautions.disagreement(prior, response.coefficients[:, j], True)
        elif j and effects[j].std() > HARDLY_MOVED:
            loose.append(prior.name)
        elif j and abs(effects[j].mean()) > 2.5 * VAGUE:
            extreme.append(repr(prior.name))
    names = [repr(name) for name in dict.fromkeys(loose) if name not in spec.priors]
    if names:
        yield (
            f"The failures do not show how life depends on {listed(names)}, as when they all came "
            "at one level, so the data bound that on one side at most. Give a prior on it."
        )
    elif bench.failures >= 3 and not quantities.given[0] and effects[0].std() > HARDLY_MOVED:
        yield _cautions.PRIOR_SETS_LENGTH
    if extreme:
        yield (
            f"Life changes more with {listed(extreme)} than the default prior allows for, and the "
            "result is a compromise. Give a prior of your own."
        )


def _overruled(bench: Bench, surface: Surface) -> Iterator[str]:
    if not bench.spec.priors or surface.unfailed:
        return
    best = 0.0
    if bench.failures:
        free = Surface(bench, Points(bench, WIDTHS[0]), Quantities(bench, {}), priors=True)
        best = free.loglik(free.peak)[0]
    yield from _cautions.strained(best - surface.loglik(surface.peak)[0], bench.spec.priors)


def _backwards(response: Response) -> Iterator[str]:
    spec, names = response.bench.spec, response.bench.design.names
    interacting = {column for pair in spec.interactions for column in pair}
    for column, relation in spec.stresses:
        if RELATIONS[relation].thermal and column not in {*interacting, *spec.priors}:
            negative = float((response.coefficients[:, names.index(column)] < 0).mean())
            if negative > 0.95:
                yield (
                    f"The activation energy of {column!r} is negative (probability "
                    f"{show.chance(negative)}): by this fit, heat lengthens life. Check the data, "
                    "and give profiles= if the temperature changed during the test."
                )
