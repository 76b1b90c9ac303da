"""From a table of modes to the record of their fit."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from bayesrel._display import gathered
from bayesrel.inference._record import Record
from bayesrel.inference._sample import Request, Run, as_one
from bayesrel.kinds.life._graph import EASED, SCORE
from bayesrel.kinds.modes import _cautions
from bayesrel.kinds.modes._fit import UNSEEN, unit_life
from bayesrel.kinds.modes._joint import Joint
from bayesrel.kinds.modes._naming import about_mode, key_of
from bayesrel.lives._provenance import NOTHING_FAILED, Provenance
from bayesrel.models import _cautions as shared


def record_of(joint: Joint, plain: dict[str, Any], request: Request) -> Record:
    """Each variable gains an axis, over the modes that have it, which ``labels`` name."""
    causes, data = joint.causes, joint.causes.data
    if joint.tied or causes.entangled:
        run, records, doubts = _together(joint, request)
    else:
        records = list(_apart(joint, request))
        run, doubts = as_one([record.run for record in records], request), ()
    records = [
        replace(record, cautions=tuple(map(_of_a_mode, record.cautions))) for record in records
    ]
    by_mode = dict(zip(causes.names, records, strict=True))
    labels: dict[str, list[str]] = {}
    for mode, record in by_mode.items():
        for name in record.run.posterior:
            labels.setdefault(name, []).append(mode)
    posterior = {
        name: np.stack([by_mode[mode].run.posterior[name] for mode in modes], axis=2)
        for name, modes in labels.items()
    }
    common = (*data._reading.cautions, *causes.cautions, *_cautions.about_unknown(causes), *doubts)
    own = gathered({mode: record.cautions for mode, record in by_mode.items()}, "Mode")
    words = {
        key_of(name, mode, plain["shared"]): (key_of(label, mode, plain["shared"]), text)
        for mode, record in by_mode.items()
        for name, (label, text) in record.priors_in_words.items()
    }
    facts = [
        {
            "cautions": (*common, *r.cautions),
            "only_bounded": r.only_bounded,
            "priors": r.priors_in_words,
        }
        for r in records
    ]
    return replace(
        records[0],
        model=plain,
        data=data,
        run=replace(run, posterior=posterior),
        prior={f"{k}_{j}": v for j, record in enumerate(records) for k, v in record.prior.items()},
        priors_in_words=words,
        cautions=(*common, *_cautions.about_unit(joint, records), *own),
        only_bounded=all(record.only_bounded for record in records),
        labels=labels,
        derived={"modes": causes.names, "facts": facts},
    )


def _of_a_mode(caution: str) -> str:
    return caution.replace(NOTHING_FAILED, UNSEEN)


def _apart(joint: Joint, request: Request) -> Iterator[Record]:
    for j, (name, model) in enumerate(zip(joint.causes.names, joint.models, strict=True)):
        with about_mode(name):
            yield model._record_of(joint.views[j], partial(model._sample, request=request.part(j)))


def _together(joint: Joint, request: Request) -> tuple[Run, list[Record], tuple[str, ...]]:
    run, each, error = joint.sample(request)
    records, lives = [], {}
    for j, (name, model) in enumerate(zip(joint.causes.names, joint.models, strict=True)):
        spec, seen, priors = model._spec, joint.surveys[j], joint.priors[j]
        if joint.follows(j):
            priors = {k: v for k, v in priors.items() if k not in (SCORE, EASED)}
        lives[name] = model._life(each[j], Provenance(joint.causes.data.time_unit))
        own = {k: v for k, v in priors.items() if k not in joint.shared_shape}
        cautions = (
            *shared.too_few(spec, seen),
            *shared.about_priors(spec, seen, own, each[j]),
            *shared.below_zero(lives[name]),
        )
        records.append(
            model._recorded(joint.views[j], seen, priors, replace(run, posterior=each[j]), cautions)
        )
    unit = unit_life(lives, Provenance(joint.causes.data.time_unit))
    doubts = (
        *run.diagnostics._cautions(),
        *shared.about_priors(joint.whole_spec, joint.whole, joint.shared_shape, each[0]),
        *_cautions.strained(joint, each),
        *shared.delayed_entry(joint.whole.rows, unit),
        *shared.contradicted(joint.whole.rows, unit),
    )
    if error:
        doubts += (
            "The modes' hazards change so abruptly between inspections that their log-likelihood "
            f"is computed only to about {error:.1g}. Try families without a threshold.",
        )
    return run, records, doubts
