"""From a bench to its posterior draws, and to the record of the fit."""

from __future__ import annotations

from bayesrel import _display as show
from bayesrel._arguments import Floats
from bayesrel._errors import ModelError
from bayesrel.inference._record import Record, library_versions
from bayesrel.inference._sample import Request, Run, sample
from bayesrel.lives._basis import Basis
from bayesrel.lives._life import Life
from bayesrel.models import _priors
from bayesrel.models._accelerated import _cautions, _spec
from bayesrel.models._accelerated._bench import Bench
from bayesrel.models._accelerated._confounding import check_plan
from bayesrel.models._accelerated._coordinates import program
from bayesrel.models._accelerated._graph import CHANGES, COEFFICIENTS
from bayesrel.models._accelerated._points import Points
from bayesrel.models._accelerated._quantities import VAGUE, VAGUE_SHAPE_CHANGE, Quantities
from bayesrel.models._accelerated._response import Response
from bayesrel.models._accelerated._support import Support
from bayesrel.models._accelerated._surface import Surface
from bayesrel.models._compression import WIDTHS, errors_by_cell, refined
from bayesrel.models._densities import Z99
from bayesrel.models._fit import stored_name
from bayesrel.models._mle import STEEPEST
from bayesrel.tables._columns import reading_cautions


def posterior_surface(bench: Bench, width: float = WIDTHS[0]) -> Surface:
    """Check that the model can be fitted to these data, and state its posterior."""
    spec = bench.spec
    quantities = Quantities(bench, spec.priors)
    bench.design.coded(dict(spec.use))
    check_plan(bench, spec.priors, "give its coefficient a prior")
    if spec.varying_shape and not bench.failures:
        raise ModelError("Nothing has failed, so the data cannot show a varying shape.")
    if not quantities.densities and quantities.form is None and not spec.varying_shape:
        raise ModelError("Every parameter is fixed, so there is nothing to fit. Use .mle(data).")
    points = Points(bench, width, Support(bench).one_sided, pooled=not spec.anchor)
    surface = Surface(bench, points, quantities, priors=True)
    if quantities.form is not None and surface.peak[-1] > STEEPEST:
        raise ModelError(
            "The ages of the failures lie exactly on the relation, so the spread of lives comes "
            "out as nothing. If they are inspection times or rounded, give them as intervals; or "
            f"fix {quantities.form.name} with a number in priors."
        )
    return surface


def _sampled(bench: Bench, request: Request) -> tuple[Surface, Run]:
    surfaces = []

    def attempt(width: float) -> Run:
        surfaces.append(posterior_surface(bench, width))
        return sample([program(bench, surfaces[-1])], request)

    def error(draws: dict[str, Floats], width: float) -> Floats:
        def life(cell: int) -> Life:
            return Response(bench, draws, Basis()).bare_life(bench.cells.conditions(cell))

        return errors_by_cell(life, bench.sums, bench.fewer(width), 1.0)

    run = refined(attempt, error, [COEFFICIENTS, *filter(None, [bench.spec.family.form_name])])
    return surfaces[-1], run


def response_of(bench: Bench, request: Request) -> Response:
    """The draws alone, for a check; the basis holds the sampler's caution and no other."""
    surface, run = _sampled(bench, request)
    faults, ess = run.diagnostics._cautions(), run.diagnostics.min_ess
    basis = Basis(
        bench.data.time_unit,
        cautions=faults,
        only_bounded=surface.unfailed,
        ess=ess,
        repeated=faults,
    )
    return Response(bench, run.posterior, basis)


def record_of(bench: Bench, request: Request) -> Record:
    (surface, run), data, names = _sampled(bench, request), bench.data, bench.design.names
    response = Response(bench, run.posterior, Basis(data.time_unit))
    values, words = _priors_of(bench, surface)
    changes = {CHANGES: [names[j] for j in bench.frame.varying]} if bench.frame.varying else {}
    return Record(
        model=_spec.to_plain(bench.spec),
        data=data,
        run=run,
        prior=values,
        priors_in_words=words,
        cautions=(
            *run.diagnostics._cautions(),
            *reading_cautions(data, bench.spec.columns),
            *_cautions.all_of(response, surface, run.posterior),
        ),
        only_bounded=surface.unfailed,
        versions=library_versions(),
        labels={COEFFICIENTS: names, **changes},
    )


def _priors_of(
    bench: Bench, surface: Surface
) -> tuple[dict[str, Floats], dict[str, tuple[str, str]]]:
    """Typical values of each prior that is on a quantity the fit reports, and all in words."""
    quantities, given, frame = surface.quantities, bench.spec.priors, bench.frame
    values, words = {}, {}
    if form := bench.spec.family.form_name:
        if quantities.form is not None:
            values[form] = quantities.form.typical
        text = _priors.in_words(given[form]) if form in given else _priors.vague(values[form])
        words[form] = (form, text)
    interacting = {1 + i for pair in bench.design.pairs for i in pair}
    for j, key in enumerate(quantities.keys):
        name = key if quantities.is_logged(j) else stored_name(j)
        if key in given:
            label = f"{key} at the use conditions" if quantities.is_logged(j) else key
            words[name] = (label, _priors.in_words(given[key]))
            if j in quantities.densities:
                values[name] = quantities.densities[j].typical
        elif j:
            typical = quantities.densities[j].typical * frame.to_user[j, j]
            label = f"{key}, amid the failures" if j in interacting else key
            words[name] = (label, _priors.vague(typical))
            if j not in interacting:
                values[name] = typical
        elif surface.unfailed:
            words[name] = ("failures expected among these units", "default: flat")
        else:
            age = Basis(bench.data.time_unit).age(bench.reference)
            text = f"default: within {Z99 * VAGUE:.0f} of the log of {age} (99% sure)"
            words[name] = ("log of life amid the failures", text)
    if "bound_terms" in surface.points.inputs:
        words["one_sided"] = ("failures expected where there were none", "default: flat")
    if frame.varying:
        text = f"default: within {show.rough(Z99 * VAGUE_SHAPE_CHANGE)} of 0 (99% sure)"
        words[CHANGES] = (f"change in log {form} across each stress", text)
    return values, words
