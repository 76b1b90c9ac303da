"""A report's numbers for programs. ``docs/formats.md`` specifies the document."""

from __future__ import annotations

import json
import math
from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd

from bayesrel.analysis._answers import Answers
from bayesrel.analysis._fit_checks import FitChecks
from bayesrel.lives._estimate import Estimate
from bayesrel.lives._importance import Importance
from bayesrel.models._fit import Fit
from bayesrel.observations._life_data import LifeData

FORMAT_VERSION = 1


def estimate(value: Estimate) -> dict[str, Any]:
    low, high = value.interval()
    summaries = {"median": value.median, "lower": low, "upper": high}
    values = {name: np.asarray(summary).tolist() for name, summary in summaries.items()}
    return values | {"only_bound": value._caption.bound, "cautions": value.cautions}


def estimates(named: Mapping[str, Estimate]) -> dict[str, Any]:
    return {name: estimate(value) for name, value in named.items()}


def records(table: pd.DataFrame) -> list[Any]:
    """The rows, each with its index."""
    return table.reset_index().to_dict("records")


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
        "b_lives": [{"percent": p, **estimate(value)} for p, value in answers.b_lives.items()],
        "mean_life": answers.mean and estimate(answers.mean),
        "reliability": [{"time": t, **estimate(r)} for t, r in answers.reliability.items()],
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
                name: estimate(getattr(best, name))
                for name in ("cost_rate", "run_to_failure_cost_rate", "saving", "optimum")
            },
        },
    }


def _checks(checks: FitChecks) -> dict[str, Any]:
    predictive, sensitivity = checks.predictive, checks.sensitivity
    return {
        "predictive": predictive
        and {k: getattr(predictive, k) for k in ("ok", "p_value", "verdict")},
        "hazard_trend": checks.trend and vars(checks.trend),
        "prior_sensitivity": sensitivity
        and {
            "sensitive": sensitivity.sensitive,
            "verdict": sensitivity.verdict,
            "rows": records(sensitivity.to_frame()),
        },
    }


def of_shares(age: float, shares: Importance) -> dict[str, Any]:
    chances = shares.prob_largest
    return {
        "age": age,
        "of": {k: {**estimate(e), "prob_largest": chances[k]} for k, e in shares.items()},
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
    fit: Fit, answers: Answers | None = None, checks: FitChecks | None = None
) -> dict[str, Any]:
    """The keys that every model has."""
    return {
        "data": of_data(fit.data),
        "model": fit.model._to_plain(),
        "parameters": estimates(fit.parameters),
        **(_answers(answers) if answers else {}),
        **({"checks": _checks(checks)} if checks else {}),
        "diagnostics": {"ok": fit.diagnostics.ok, **asdict(fit.diagnostics)},
        "seed": fit.seed,
        "versions": fit._record.versions,
    }


def as_json(keys: dict[str, Any], cautions: list[str], files: dict[str, Any]) -> str:
    document = {"format_version": FORMAT_VERSION, **keys, "cautions": cautions, "files": files}
    return json.dumps(_strict(document), indent=2, allow_nan=False)
