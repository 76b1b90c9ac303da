"""The report behind ``fit.report``."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from bayesrel._files import PathLike
from bayesrel.report import (
    _accelerated_report,
    _cycles_report,
    _hazards_report,
    _life_report,
    _modes_report,
)


def write_report(fit: Any, path: PathLike, **options: Any) -> Path:
    kind = fit.model._to_plain()["kind"]
    if kind == "accelerated":
        own = [options.pop(name) for name in ("at", "relations", "families")]
        return _accelerated_report.write_report(fit, path, *own, **options)
    writers: dict[str, Any] = {
        "proportional_hazards": _hazards_report,
        "cycles": _cycles_report,
        "failure_modes": _modes_report,
    }
    return writers.get(kind, _life_report).write_report(fit, path, **options)
