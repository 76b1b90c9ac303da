"""A Life from draws that were made elsewhere."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import stats
from scipy.special import logit

from bayesrel import _display as show
from bayesrel._arguments import Floats
from bayesrel._errors import ModelError, a_type, brief, choices, warn
from bayesrel._messages import Caution
from bayesrel.cells._headers import same_unit
from bayesrel.lives._defective import FRACTION, DefectiveLife
from bayesrel.lives._estimate import Estimate
from bayesrel.lives._families import FAMILIES, check_threshold_allowed, family_named
from bayesrel.lives._families._base import Family
from bayesrel.lives._given_draws import aligned, require
from bayesrel.lives._life import Life
from bayesrel.lives._pairing import Pairing
from bayesrel.lives._parametric import ParametricLife
from bayesrel.lives._provenance import Provenance
from bayesrel.lives._scipy_law import ScipyLaw
from bayesrel.lives._scipy_life import ScipyLife
from bayesrel.lives._sources import Source

# Looser than a fit's own limits: the user has had the sampler's warnings, and cannot be retried.
_MAX_RHAT, _MIN_ESS = 1.05, 100
Maker = Callable[[Mapping[str, Floats], Provenance], Life]


def life_from_draws(family: object, time_unit: object, parameters: Mapping[str, Any]) -> Life:
    """`Life.from_draws`."""
    if not isinstance(time_unit, str | None):
        raise ModelError(
            f"time_unit must be a label such as 'hours', not {brief(time_unit)}.",
            "Give each parameter by its name.",
        )
    make, cautions = _maker(family, [name for name in parameters if name != FRACTION])
    if any(isinstance(value, Estimate) for value in parameters.values()):
        draws, provenance = _of_estimates(parameters)
        time_unit = _unit_of(parameters, time_unit)
    else:
        draws = aligned(parameters)
        provenance = _judged(draws)
    cautions += provenance.cautions
    provenance = replace(provenance, time_unit=time_unit, cautions=cautions, repeated=cautions)
    fraction = draws.pop(FRACTION, np.ones(1))
    require(FRACTION, fraction, (fraction > 0) & (fraction <= 1), "above 0 and at most 1")
    life = make(draws, provenance)
    warn(cautions)
    if (fraction == 1).all():
        return life
    # Among draws below 1, an exact 1 was rounded.
    return DefectiveLife(life, logit(np.minimum(fraction, np.nextafter(1, 0))))


def _of_estimates(parameters: Mapping[str, Any]) -> tuple[dict[str, Floats], Provenance]:
    """Estimates know their fits, so the Life stays paired with those."""
    estimates = {k: value for k, value in parameters.items() if isinstance(value, Estimate)}
    for name, value in parameters.items():
        if value._flat.ndim > 1 if name in estimates else np.ndim(value):
            raise ModelError(
                f"{name} holds several values. Beside an Estimate, every parameter must be a "
                "number or an Estimate of one quantity."
            )
    pairing = Pairing(list(estimates.values()))
    paired = {k: pairing.values(value).reshape(pairing.layout) for k, value in estimates.items()}
    provenance = Provenance(
        cautions=tuple(dict.fromkeys(c for one in estimates.values() for c in one.cautions)),
        ess=min((one._caption.ess for one in estimates.values() if one._caption.ess), default=None),
        source=pairing.source,
        only_bounded=any(
            name in ("scale", "mu") and one._caption.bound == "lower"
            for name, one in estimates.items()
        ),
    )
    return aligned({**parameters, **paired}), provenance


def _unit_of(parameters: Mapping[str, Any], stated: str | None) -> str | None:
    """An Estimate of an age knows its unit."""
    ages = (parameters.get(name) for name in ("scale", "mu", "sigma", "threshold", "loc"))
    units = [age._caption.unit for age in ages if isinstance(age, Estimate)]
    known = list(dict.fromkeys(filter(None, [stated, *units])))
    if not same_unit(known):
        raise ModelError(
            f"These are in different units: {show.listed(list(map(repr, known)))}.",
            "Convert the Estimate, and say so with its relabel.",
        )
    return known[0] if known else None


def _judged(draws: Mapping[str, Floats]) -> Provenance:
    """With the draws' effective size, and a caution if that or R-hat is plainly poor."""
    varying = {name: values for name, values in draws.items() if np.ptp(values)}
    if not varying:
        return Provenance(source=Source.outside(draws))
    chains, length = next(iter(varying.values())).shape
    if chains * length < _MIN_ESS:
        ess, faults = float(chains * length), [f"there are only {chains * length}"]
    else:
        from bayesrel.inference._diagnostics import diagnose

        # Chains too short to split in halves are judged as one.
        series = {k: v if length >= 20 else v.reshape(1, -1) for k, v in varying.items()}
        health = diagnose(series, {"diverging": np.zeros(1)}, [])
        ess, faults = min(health.min_ess, chains * length), []
        if health.max_rhat > _MAX_RHAT:
            faults.append(f"R-hat {health.max_rhat:.2f}, above {_MAX_RHAT}")
        if ess < _MIN_ESS:
            faults.append(f"effective sample size {ess:,.0f}, below {_MIN_ESS}")
    caution = Caution(
        "not_converged",
        f"These draws have not converged, or are too few ({'; '.join(faults)}), so the intervals "
        "may be wrong.",
        "Sample for longer, and give the draws in the order in which they were made.",
    )
    return Provenance(cautions=(caution,) if faults else (), ess=ess, source=Source.outside(draws))


def _maker(family: object, names: Collection[str]) -> tuple[Maker, tuple[str, ...]]:
    """Check the family and the names of its parameters. Our own names come before SciPy's."""
    if not isinstance(family, str):
        return _scipy_maker(family, names)
    try:
        ours = family_named(family)
    except ModelError:
        if isinstance(theirs := vars(stats).get(family), stats.rv_continuous | stats.rv_discrete):
            return _scipy_maker(theirs, names)
        raise ModelError(
            f"There is no family {family!r}. {choices(family, FAMILIES)}",
            "Or name a continuous distribution of scipy.stats, such as 'invgauss'.",
        ) from None
    if "threshold" in names:
        check_threshold_allowed(ours)
    if set(names) - {"threshold"} != set(ours.parameters):
        has_namesake = isinstance(vars(stats).get(ours.name), stats.rv_continuous)
        raise ModelError(
            f"The {ours.label} family takes {' and '.join(ours.parameters)}, but was given "
            f"{', '.join(names) or 'nothing'}.",
            f"For SciPy's parameters, pass scipy.stats.{ours.name} itself." if has_namesake else "",
        )
    return lambda draws, provenance: _our_life(ours, draws, provenance), ()


def _our_life(family: Family, draws: Mapping[str, Floats], provenance: Provenance) -> Life:
    for name, values in draws.items():
        if name == "threshold":
            require(name, values, values >= 0, "0 or more")
        elif name != "mu":
            require(name, values, values > 0, "above 0")
    if family.whole_shape:
        shape = draws["shape"]
        require("An Erlang shape", shape, shape % 1 == 0, "a whole number, unlike a gamma's")
        # A phase-type life has one number of stages in all its draws.
        family = FAMILIES["gamma"] if np.ptp(shape) else family
    logs = {"log_scale": np.log(draws["scale"])} if "scale" in draws else {}
    return ParametricLife(family, {**draws, **logs}, provenance)


def _scipy_maker(distribution: Any, names: Collection[str]) -> tuple[Maker, tuple[str, ...]]:
    _require_continuous(distribution)
    shapes, label = (distribution.shapes or "").replace(",", " ").split(), distribution.name
    if set(names) - {"loc", "scale"} != set(shapes):
        raise ModelError(
            f"SciPy's {label} takes {show.listed([*shapes, 'loc', 'scale'])}, but was given "
            f"{', '.join(names) or 'nothing'}.",
            "Its threshold is loc." if "threshold" in names else "",
        )

    def make(draws: Mapping[str, Floats], provenance: Provenance) -> Life:
        chains, length = next(iter(draws.values()), np.zeros((1, 1))).shape
        size = chains * length
        columns = {"loc": np.zeros((size, 1)), "scale": np.ones((size, 1))}
        columns |= {name: values.reshape(size, 1) for name, values in draws.items()}
        require("scale", columns["scale"], columns["scale"] > 0, "above 0")
        values = [columns[name] for name in shapes]
        with np.errstate(all="ignore"):
            invalid = np.isnan(distribution.support(*values)[0])
        if invalid.any():
            example = ", ".join(f"{name}={columns[name][invalid][0]:g}" for name in shapes)
            share = f" That is one of {invalid.sum():,} such draws." if invalid.sum() > 1 else ""
            raise ModelError(f"SciPy's {label} does not allow {example}.{share}")
        law = ScipyLaw.of(distribution, values, size)
        return ScipyLife(law, columns["loc"], columns["scale"], (chains, length), provenance)

    if label == "lognorm" and "loc" in names and "scale" not in names:
        statement = "In SciPy's lognorm, loc is a threshold and not the mean of log life."
        remedy = "Give scale=exp(mu), or use 'lognormal' with mu and sigma."
        return make, (Caution("implausible_input", statement, remedy),)
    return make, ()


def _require_continuous(distribution: Any) -> None:
    if isinstance(distribution, stats.rv_continuous):
        if distribution.name == "vonmises":
            raise ModelError("SciPy's vonmises is circular.", "Use vonmises_line.")
        return
    unfrozen = getattr(distribution, "dist", distribution)
    if isinstance(unfrozen, stats.rv_discrete):
        raise ModelError(f"SciPy's {unfrozen.name} is discrete, and a Life is continuous.")
    if isinstance(unfrozen, stats.rv_continuous):
        raise ModelError(
            f"This {unfrozen.name} is frozen: it has its parameters already.",
            f"Pass scipy.stats.{unfrozen.name} itself, and then each parameter by its name.",
        )
    raise ModelError(
        "The family must be a name like 'weibull' or an rv_continuous like scipy.stats.invgauss, "
        f"not {a_type(distribution)}."
    )
