"""From a log to the record of a Cycles fit."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

from bayesrel._errors import about
from bayesrel.inference._record import Record
from bayesrel.inference._sample import Request, as_one, stacked
from bayesrel.kinds.cycles import _cautions
from bayesrel.kinds.cycles._pooled import Pool
from bayesrel.kinds.cycles._spec import DRIFT, FACTOR, STEP_SD, Spec
from bayesrel.lives._provenance import Provenance
from bayesrel.observations._cycle_log import CycleLog


def record_of(spec: Spec, plain: dict[str, Any], log: CycleLog, request: Request) -> Record:
    """Each variable of a cycle gains an axis, after those of chain and draw."""
    numbers = spec.numbers(log)
    if spec.pooled:
        record, each, oldest = Pool(spec, log).fitted(request)
        shared = {name: record.run.posterior[name] for name in (DRIFT, STEP_SD, FACTOR)}
        facts = [_facts(record, age) for age in oldest]
        run, cautions = record.run, record.cautions
        # Only what no factor stretches is the same in every cycle.
        unitless = [k for k in ("shape", "sigma") if spec.base._unit_of(k, "time") is None]
        priors = [{k: v for k, v in record.prior.items() if k in unitless}]
    else:
        records = list(_apart(spec, log, request))
        record, each, shared = records[0], [r.run.posterior for r in records], {}
        facts = [_facts(r, r.data._oldest) for r in records]
        priors = [r.prior for r in records]
        run = as_one([r.run for r in records], request)
        cautions = tuple(_cautions.gathered(dict(zip(numbers, records, strict=True))))
    lives = [spec.base._life(draws, Provenance()) for draws in each]
    of_log = (*log._reading.cautions, *_cautions.about_log(log, numbers, lives))
    return replace(
        record,
        model=plain,
        data=log,
        run=replace(run, posterior=stacked(each) | shared),
        prior={f"{k}_of_{i}": v for i, own in enumerate(priors) for k, v in own.items()},
        cautions=cautions + of_log,
        only_bounded=False,
        derived={"cycles": numbers, "facts": facts, "log_cautions": of_log},
    )


def _facts(record: Record, oldest: float) -> dict[str, Any]:
    """What the Life of one cycle rests on."""
    return {
        "oldest": oldest,
        "cautions": record.cautions,
        "only_bounded": record.only_bounded,
        "ess": record.run.diagnostics.min_ess,
        "repeated": record.run.diagnostics._cautions(),
    }


def _apart(spec: Spec, log: CycleLog, request: Request) -> Iterator[Record]:
    for number in spec.numbers(log):
        sampler = partial(spec.base._sample, request=request.part(number))
        with about(f"Cycle {number}", "To leave out the late cycles, use up_to=." * (number > 1)):
            yield spec.base._record_of(log.cycle(number), sampler)
