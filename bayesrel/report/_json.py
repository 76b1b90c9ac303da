"""A report's numbers for programs. ``docs/formats.md`` specifies the document."""

from __future__ import annotations

import json
import math
from dataclasses import asdict
from typing import Any

import numpy as np

from bayesrel.lives._estimate import Estimate
from bayesrel.models._fit import Fit
from bayesrel.report import _accelerated_report, _cycles_answers, _hazards_report, _life_report
from bayesrel.report._answers import Answers

FORMAT_VERSION = 1


def _estimate(estimate: Estimate) -> dict[str, Any]:
    low, high = estimate.interval()
    summaries = {"median": estimate.median, "lower": low, "upper": high}
    values = {name: np.asarray(value).tolist() for name, value in summaries.items()}
    return values | {"only_bound": estimate._caption.bound, "cautions": estimate.cautions}


def _strict(value: Any) -> Any:
    """JSON has no infinity; it becomes null."""
    if isinstance(value, dict):
        return {key: _strict(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_strict(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _answers(answers: Answers) -> dict[str, Any]:
    asked, best = answers.questions, answers.replacement
    return {
        "b_lives": [{"percent": p, **_estimate(value)} for p, value in answers.b_lives.items()],
        "mean_life": answers.mean and _estimate(answers.mean),
        "reliability": [{"time": t, **_estimate(r)} for t, r in answers.reliability.items()],
        "warranty": {
            "length": answers.warranty,
            "max_fraction": asked.max_fraction,
            "confidence": asked.confidence,
        },
        "replacement": best
        and {
            "age": best.age,
            "run_to_failure": math.isinf(best.age),
            "preventive_cost": best.preventive_cost,
            "failure_cost": best.failure_cost,
            "expected_cost_rate": best.cost_rate.mean,
            "prob_worthwhile": best.prob_worthwhile,
            **{
                name: _estimate(getattr(best, name))
                for name in ("cost_rate", "run_to_failure_cost_rate", "saving", "optimum")
            },
        },
    }


def of_life(found: _life_report.Findings) -> dict[str, Any]:
    """The key that only a comparison of orders has."""
    if not (orders := found.orders):
        return {}
    rows = orders.to_frame().reset_index().to_dict("records")
    return {"orders": {"chosen": orders.order, "models": rows, "failed": orders.failed}}


def _budget(budget: _cycles_answers.Budget) -> dict[str, Any]:
    return {
        "mean_life": _estimate(budget.mean),
        "variance": _estimate(budget.variance),
        "times": budget.times.tolist(),
        "probabilities": _estimate(budget.probabilities),
        "expected": budget.expected and _estimate(budget.expected),
        "spares": budget.spares,
    }


def of_cycles(found: _cycles_answers.Findings) -> dict[str, Any]:
    """The keys that only a log has."""
    first, uptime = found.first, found.uptime
    return {
        "cycles": found.fit.to_frame().reset_index().to_dict("records"),
        "first_below": first
        and {
            "limit": first.limit,
            "cycle": first.cycle,
            "probability": first.probability,
            "firm": first.firm,
        },
        "renewal": {
            "replace_after": found.last,
            "horizon": found.plan.horizon,
            "units": found.units,
            "confidence": found.plan.confidence,
            "by_cycles": found.by_cycles and _budget(found.by_cycles),
            "by_periods": found.by_periods and _budget(found.by_periods),
        },
        "availability": uptime and {name: _estimate(e) for name, e in uptime.answers.items()},
    }


def of_accelerated(found: _accelerated_report.Findings) -> dict[str, Any]:
    """The keys that only an accelerated test has."""
    check, comparison = found.check, found.comparison
    tables = ("levels", "interactions", "shape", "extrapolation")
    return {
        "coefficients": {name: _estimate(e) for name, e in found.fit.coefficients.items()},
        "check": {
            "ok": check.ok,
            "findings": check.findings,
            **{name: getattr(check, name).to_dict("records") for name in tables},
        },
        "comparison": comparison
        and {
            "models": comparison.to_frame().reset_index().to_dict("records"),
            "failed": comparison.failed,
            "notes": comparison.notes,
            "warranty_range": list(found.warranties or ()),
        },
    }


def of_hazards(found: _hazards_report.Findings) -> dict[str, Any]:
    """The keys that only proportional hazards have."""
    fit, check = found.fit, found.check
    return {
        "coefficients": {name: _estimate(e) for name, e in fit.coefficients.items()},
        "hazard_ratios": [
            {
                "column": c.column,
                "value": c.value,
                "against": c.against,
                "where": c.where,
                **_estimate(c.ratio),
            }
            for c in found.contrasts
        ],
        "frailties": {label: _estimate(e) for label, e in fit.frailties.items()},
        "check": check
        and {
            "ok": check.ok,
            "findings": check.findings,
            "p_value": check.p_value,
            "terms": check.terms.reset_index().to_dict("records"),
        },
    }


def as_json(
    fit: Fit,
    answers: Answers | None,
    own: dict[str, Any],
    cautions: list[str],
    files: dict[str, str | None],
) -> str:
    """``own`` holds the keys of this kind of model."""
    data = fit.data
    document = {
        "format_version": FORMAT_VERSION,
        "data": {
            "source": data._reading.source,
            "n_units": data.n_units,
            "n_failures": data.n_failures,
            "time_unit": data.time_unit,
            "columns": data._reading.roles,
            "notes": list(data._reading.notes),
        },
        "model": fit.model._to_plain(),
        "parameters": {name: _estimate(value) for name, value in fit.parameters.items()},
        **own,
        **(_answers(answers) if answers else {}),
        "cautions": cautions,
        "diagnostics": {"ok": fit.diagnostics.ok, **asdict(fit.diagnostics)},
        "seed": fit.seed,
        "versions": fit._record.versions,
        "files": files,
    }
    return json.dumps(_strict(document), indent=2, allow_nan=False)
