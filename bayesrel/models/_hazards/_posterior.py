"""From a fleet to its posterior draws, and to the record of the fit."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np

from bayesrel import _display as show
from bayesrel._arguments import Floats
from bayesrel.inference._progress import Progress
from bayesrel.inference._record import Record, library_versions
from bayesrel.inference._sample import Request, sample
from bayesrel.lives._basis import Basis
from bayesrel.lives._families._weibull import Weibull
from bayesrel.models import _priors
from bayesrel.models._densities import Z99, Density, lognormal, resolve
from bayesrel.models._fit import stored_name
from bayesrel.models._hazards import _cautions, _misfit, _spec
from bayesrel.models._hazards._completion import (
    SHAPES,
    completed,
    parameter_draws,
)
from bayesrel.models._hazards._effects import VAGUE
from bayesrel.models._hazards._exposure import expected_failures
from bayesrel.models._hazards._fleet import Fleet
from bayesrel.models._hazards._graph import COEFFICIENTS, GROUPS
from bayesrel.models._hazards._program import Problem
from bayesrel.models._hazards._quantities import VAGUE_LEVEL, VAGUE_VARIANCE, roughness
from bayesrel.models._hazards._response import Response
from bayesrel.models._hazards._spec import SHAPE, VARIANCE
from bayesrel.models._priors import Between, Prior


def record_of(fleet: Fleet, request: Request) -> Record:
    problem, spec = Problem(fleet, sampling=True), fleet.spec
    run = sample([problem.rounded(Progress(request.progress))], request)
    rng = np.random.default_rng([request.seed, problem.salt])
    derived, posterior = completed(problem, run.posterior, rng)
    response = Response(fleet, derived, posterior, Basis(fleet.data.time_unit))
    priors = _densities(response, posterior)
    names = fleet.design.names
    keys = {name: stored_name(j) for j, name in enumerate(names)}
    labels = {COEFFICIENTS: names, SHAPES: fleet.stratum_names, GROUPS: fleet.groups}
    return Record(
        model=_spec.to_plain(spec),
        data=fleet.data,
        run=replace(run, posterior=posterior),
        prior={
            keys.get(name, name.partition("[")[0]): density.typical
            for name, (density, _) in priors.items()
        },
        priors_in_words=_in_words(problem, keys),
        cautions=(
            *run.diagnostics._cautions(),
            *_cautions.of_the_table(fleet),
            *_cautions.of_the_fit(response, priors, _vague_level(response)),
            *_misfit.overruled(fleet, priors, Progress(request.progress)),
            *_misfit.contradicted(response),
        ),
        only_bounded=not fleet.n_failures and not spec.anchor,
        versions=library_versions(),
        labels={name: own for name, own in labels.items() if name in posterior},
        derived=derived,
    )


def _vague_level(response: Response) -> bool:
    """Whether the data hardly say how many units fail, which only windows can bring about."""
    fleet = response.fleet
    if fleet.rows.orderable.all() or fleet.spec.anchor:
        return False
    expected = expected_failures(response, fleet.stratum, most=200)
    with np.errstate(all="ignore"):
        return not np.log(expected).std(axis=0).max() < 0.25 * VAGUE_LEVEL


def _densities(
    response: Response, posterior: dict[str, Floats]
) -> dict[str, tuple[Density, Floats]]:
    """The prior and the draws of each reported quantity that has a prior of its own."""
    spec, fleet = response.spec, response.fleet
    draws: dict[str, Any] = dict(zip(fleet.design.names, response.coefficients.T, strict=True))
    draws |= parameter_draws(fleet, posterior)
    draws |= {name: posterior[name] for name in filter(None, [spec.anchor])}
    defaults, found = {SHAPE: Weibull.vague_form, VARIANCE: VAGUE_VARIANCE}, {}
    for name, values in draws.items():
        signed = name in fleet.design.names
        key = name if signed else name.partition("[")[0]
        belief = spec.priors.get(key)
        if isinstance(belief, Between | Prior):
            found[name] = resolve(name, belief, not signed), values.ravel()
        elif belief is None and not signed:
            found[name] = lognormal(name, *defaults[key]), values.ravel()
    return found


def _in_words(problem: Problem, keys: dict[str, str]) -> dict[str, tuple[str, str]]:
    spec, words = problem.fleet.spec, {}
    if problem.effects.default:
        words[COEFFICIENTS] = (
            "log hazard ratio for one sd of any covariate, among the failures",
            f"default: within {Z99 * VAGUE:.0f} of 0 (99% sure)",
        )
    if len(problem.support.cells):
        words["one_sided"] = ("failures expected where there were none", "default: flat")
    if spec.baseline in ("weibull", "spline"):
        label = SHAPE if spec.is_family else "typical shape of the spline"
        words[SHAPE] = (label, _priors.vague(lognormal(SHAPE, *Weibull.vague_form).typical))
    if spec.has_knots:
        factor = show.rough(math.exp(min(Z99 * roughness(spec), 700)))
        words["smoothing"] = (
            f"change in the {'hazard' if spec.is_stepped else 'shape'} from one knot to the next",
            f"{'' if _spec.ROUGHNESS in spec.priors else 'default: '}within a factor of {factor} "
            "(99% sure)",
        )
    if not (spec.is_cox or spec.anchor):
        text = f"default: within {Z99 * VAGUE_LEVEL:.0f} of the log of those seen (99% sure)"
        words["level"] = ("log of the failures expected among these units", text)
    if spec.frailty:
        words[VARIANCE] = (VARIANCE, _priors.vague(lognormal(VARIANCE, *VAGUE_VARIANCE).typical))
    for name, belief in spec.priors.items():
        label = f"{name} (log hazard ratio)" if name in keys else name
        if name != _spec.ROUGHNESS:
            label += " at the use conditions" * (name == spec.anchor)
            words[keys.get(name, name)] = (label, _priors.in_words(belief))
    return words
