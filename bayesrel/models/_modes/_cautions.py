"""When a fit of competing modes rests on something other than the data."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from scipy.special import chdtrc

from bayesrel.models import _cautions as shared
from bayesrel.models._modes._joint import PANELS, Draws, Joint
from bayesrel.models._modes._mle import JointSurface
from bayesrel.models._spec import Spec
from bayesrel.tables._causes import UNKNOWN, Causes

_MANY_UNKNOWN = 0.25
_UNLIKE = 0.005


def about_unknown(causes: Causes) -> Iterator[str]:
    unknown, failures = causes.failures(UNKNOWN), causes.data.n_failures
    if unknown > _MANY_UNKNOWN * failures:
        yield (
            f"The mode is unknown for {unknown:,} of {failures:,} failures. The fit takes every "
            "mode as equally likely to go unidentified; if one is harder to recognise, its share "
            "is understated."
        )


def strained(joint: Joint, each: Sequence[Draws]) -> Iterator[str]:
    """The likelihood that is lost to the user's priors, and to sharing a parameter."""

    def height(held: bool, tied: bool) -> float:
        specs = [_fixed(m._spec, draws, held) for m, draws in zip(joint.models, each, strict=True)]
        return JointSurface(joint, specs, tied, PANELS[0]).climb(1e-3)[1]

    given = dict.fromkeys(
        key for m in joint.models for key in m.priors if key not in _kept(m._spec)
    )
    # A mode whose failures show no spread lets the free likelihood rise without end.
    if not (given or joint.tied) or any(seen.one_age_fits_all for seen in joint.surveys):
        return
    best, others = height(False, bool(joint.tied)), len(joint.models) - 1
    if given:
        yield from shared.strained(best - height(True, bool(joint.tied)), given)
    if (
        joint.tied
        and others
        and chdtrc(others, max(2 * (height(False, False) - best), 0)) < _UNLIKE
    ):
        yield (
            f"The data contradict a shared {joint.tied}: the modes clearly differ in it, so each "
            "one's life is distorted. Leave out shared=."
        )


def _kept(spec: Spec) -> list[str]:
    return ["threshold"] * spec.threshold + ["shape"] * spec.family.whole_form


def _fixed(spec: Spec, draws: Draws, held: bool) -> Spec:
    names = {*_kept(spec), *(spec.priors if held else ())}
    return replace(spec, beliefs=tuple((k, float(np.median(draws[k]))) for k in sorted(names)))
