"""A report's numbers for programs. ``docs/formats.md`` specifies the document."""

from __future__ import annotations

import json
import math
from dataclasses import asdict
from typing import Any

import numpy as np

from bayesrel.decisions._policy import Policy
from bayesrel.kinds.life.groups._fit import GroupsFit
from bayesrel.lives._estimate import Estimate
from bayesrel.lives._importance import Importance
from bayesrel.models._fit import Fit
from bayesrel.observations._life_data import LifeData
from bayesrel.report import (
    _accelerated_report,
    _comparison_report,
    _cycles_answers,
    _hazards_report,
    _life_report,
    _modes_report,
    _plan_report,
    _warranty_answers,
)
from bayesrel.report._answers import Answers
from bayesrel.report._checked import Checked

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
            "value_of_information": best.value_of_information,
            **{
                name: _estimate(getattr(best, name))
                for name in ("cost_rate", "run_to_failure_cost_rate", "saving", "optimum")
            },
        },
    }


def of_life(found: _life_report.Findings) -> dict[str, Any]:
    """The key that only groups, or a comparison of orders, have."""
    if isinstance(found.fit, GroupsFit):
        return {
            "groups": found.fit.to_frame().rename_axis("group").reset_index().to_dict("records")
        }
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


def _shares(age: float, shares: Importance) -> dict[str, Any]:
    chances = shares.prob_largest
    return {
        "age": age,
        "of": {k: {**_estimate(e), "prob_largest": chances[k]} for k, e in shares.items()},
    }


def of_modes(found: _modes_report.Findings) -> dict[str, Any]:
    """The keys that only failure modes have."""
    return {
        "shares": _shares(found.age, found.shares),
        "b10_alone": {name: _estimate(e) for name, e in found.alone.items()},
        "b10_without": {name: _estimate(e) for name, e in found.without.items()},
    }


def _policy(policy: Policy) -> dict[str, Any]:
    names = ("value", "run_to_failure_value", "saving", "optimum", "current_loss")
    estimates = {name: getattr(policy, name) for name in names}
    return {
        "policy": policy._criterion.kind,
        "decided": policy._decided,
        "run_to_failure": math.isinf(policy.age),
        **{
            k: getattr(policy, k)
            for k in ("age", "current", "prob_worthwhile", "value_of_information")
        },
        **{name: e and {**_estimate(e), "mean": e.mean} for name, e in estimates.items()},
    }


def of_plan(found: _plan_report.Findings) -> dict[str, Any]:
    """All that a plan has."""
    plan = found.plan
    rivals = {
        name: {**_policy(rival.policy), "loss": rival.loss, "fit": of_fit(rival.fit)}
        for name, rival in found.rivals.items()
    }
    return {
        "tasks": {
            k: {**_policy(task), "alternative": rivals.get(k)} for k, task in plan.tasks.items()
        },
        "shares": _shares(found.age, found.shares),
        "b10": _estimate(found.b10),
        "overhaul_time": plan.overhaul_time,
        "fits": {name: of_fit(fit) for name, fit in found.fits.items()},
    }


def of_warranty(found: _warranty_answers.Findings) -> dict[str, Any]:
    """The keys of a warranty report."""

    def figures(own: _warranty_answers.Figures) -> dict[str, Any]:
        cost, forecast = own.cost, own.forecast
        return {
            "recommended": own.recommended,
            "length": own.by_limit,
            "length_within_budget": own.by_budget,
            "cost": cost
            and {
                "length": cost.length,
                "per_unit": _estimate(cost.per_unit),
                "expected": _estimate(cost.expected),
                "reserve": cost.reserve,
            },
            "forecast": forecast
            and {
                "expected": _estimate(forecast.expected),
                "count": forecast.count.to_frame().to_dict("records")[0],
                "extrapolated": forecast.extrapolated,
            },
        }

    asked, tables = found.asked, found.tables()
    del tables["cautions"]
    tables = {k: v.rename_axis("group") if k == "groups" else v for k, v in tables.items()}
    return {
        "warranty": {
            **figures(found.own),
            "max_fraction": asked.max_fraction,
            "confidence": asked.confidence,
            "back_test_ok": found.test and found.test.ok,
            "other_models": {rival.name: figures(own) for rival, own in found.rivals},
        },
        "tables": {name: table.reset_index().to_dict("records") for name, table in tables.items()},
    }


def of_comparison(found: _comparison_report.Findings) -> dict[str, Any]:
    """All that a comparison has."""
    comparison = found.comparison
    return {
        "models": comparison.to_frame().reset_index().to_dict("records"),
        **{name: getattr(comparison, name) for name in ("close", "failed", "decision_differs")},
        "averaged_warranty": found.averaged,
        "best": of_fit(comparison.best, None, Checked(found.predictive, None, None, None)),
    }


def of_data(data: LifeData) -> dict[str, Any]:
    return {
        "source": data._reading.source,
        "n_units": data.n_units,
        "n_failures": data.n_failures,
        "time_unit": data.time_unit,
        "columns": data._reading.roles,
        "notes": list(data._reading.notes),
    }


def of_fit(
    fit: Fit, answers: Answers | None = None, checked: Checked | None = None
) -> dict[str, Any]:
    """The keys that every model has."""
    return {
        "data": of_data(fit.data),
        "model": fit.model._to_plain(),
        "parameters": {name: _estimate(value) for name, value in fit.parameters.items()},
        **(_answers(answers) if answers else {}),
        **({"checks": checked.to_plain()} if checked else {}),
        "diagnostics": {"ok": fit.diagnostics.ok, **asdict(fit.diagnostics)},
        "seed": fit.seed,
        "versions": fit._record.versions,
    }


def as_json(keys: dict[str, Any], cautions: list[str], files: dict[str, Any]) -> str:
    document = {"format_version": FORMAT_VERSION, **keys, "cautions": cautions, "files": files}
    return json.dumps(_strict(document), indent=2, allow_nan=False)
