"""When a fit of competing modes rests on something other than the data."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from scipy.special import chdtrc

from bayesrel import _display as show
from bayesrel._messages import Caution
from bayesrel.inference._record import Record
from bayesrel.kinds.life._spec import Spec
from bayesrel.kinds.modes._joint import PANELS, Draws, Joint
from bayesrel.kinds.modes._mle import JointObjective
from bayesrel.models import _cautions as common
from bayesrel.models._prior_keys import variable_of
from bayesrel.observations._causes import UNKNOWN, Causes

_MANY_UNKNOWN = 0.25
_UNLIKE = 0.005
_NOTICEABLE = 0.02
"""The share of the failures from which those that a default prior adds are worth a caution."""


def about_unknown(causes: Causes) -> Iterator[Caution]:
    unknown, failures = causes.failures(UNKNOWN), causes.data.n_failures
    if unknown and unknown == failures:
        yield from common.few_failures(failures)
        yield Caution(
            "unknown_modes",
            "No failure's mode is known. The unit's life rests on the data, but which mode causes "
            "which failures rests on their families and priors alone.",
        )
    elif unknown > _MANY_UNKNOWN * failures:
        yield Caution(
            "unknown_modes",
            f"The mode is unknown for {unknown:,} of {failures:,} failures. The fit takes every "
            "mode as equally likely to go unidentified; if one is harder to recognise, its share "
            "is understated.",
        )


def about_unit(joint: Joint, records: Sequence[Record]) -> Iterator[Caution]:
    """What the modes' vague priors, added up, do to the life of the whole unit."""
    names, unknown = joint.causes.names, joint.causes.failures(UNKNOWN)
    unseen = [repr(name) for name, r in zip(names, records, strict=True) if r.only_bounded]
    counted = bool(unknown) or len(unseen) == len(names)
    if unseen and not counted:
        yield Caution(
            "unobserved_mode",
            f"The unit's life and the shares leave out {show.listed(unseen)}, which never "
            "occurred.",
            "To count such a mode, give it a prior on a B-life.",
        )
    elif len(unseen) > _NOTICEABLE * joint.causes.data.n_failures and (unknown or len(names) > 1):
        yield Caution(
            "unobserved_mode",
            f"The default prior adds about one failure for {'each of ' if len(unseen) > 1 else ''}"
            f"{show.listed(unseen)}, so the unit's life comes out too short.",
            "Leave out a mode that was never seen, or give it a prior on a B-life.",
        )
    thin = [
        repr(name)
        for name, model, initial in zip(names, joint.models, joint.initials, strict=True)
        if 0 < initial.failures < 3
        and model._spec.family.shape_name not in (None, joint.tied, *model.priors)
    ]
    if thin and len(names) > 1:
        yield Caution(
            "few_failures",
            f"With so few failures of {show.listed(thin)}, nothing rules out a very early one, so "
            "the unit's early percentiles and warranty can be much shorter than a LifeModel of "
            "all failures gives.",
            "Group rare modes, share the shape, or give a prior on it.",
        )


def conflicts(joint: Joint, each: Sequence[Draws]) -> Iterator[Caution]:
    """The likelihood that is lost to the user's priors, and to sharing a parameter."""

    def loglik(held: bool, tied: bool) -> float:
        specs = [_fixed(m._spec, draws, held) for m, draws in zip(joint.models, each, strict=True)]
        objective = JointObjective(joint, specs, tied, PANELS[0])
        # A mode whose failures show no spread would let the likelihood rise without end.
        objective.penalised = [
            j for j, initial in enumerate(joint.initials) if initial.one_age_fits_all
        ]
        return objective.optimise(1e-3)[1]

    given = dict.fromkeys(
        key for m in joint.models for key in m.priors if key not in _kept(m._spec)
    )
    if not (given or joint.tied):
        return
    best, others = loglik(False, bool(joint.tied)), len(joint.models) - 1
    if given:
        yield from common.prior_data_conflict(best - loglik(True, bool(joint.tied)), given)
    if (
        joint.tied
        and others
        and chdtrc(others, max(2 * (loglik(False, False) - best), 0)) < _UNLIKE
    ):
        yield Caution(
            "modes_differ",
            f"The data contradict a shared {joint.tied}: the modes clearly differ in it, so each "
            "one's life is distorted.",
            "Leave out shared=.",
            joint.tied,
        )


def _kept(spec: Spec) -> list[str]:
    kept = {"threshold": spec.threshold, "shape": spec.family.whole_shape}
    return [name for name, is_kept in kept.items() if is_kept]


def _fixed(spec: Spec, draws: Draws, held: bool) -> Spec:
    names = {*_kept(spec), *(spec.priors if held else ())}
    medians = ((name, float(np.median(draws[variable_of(name)]))) for name in sorted(names))
    return replace(spec, prior_specs=tuple(medians))
