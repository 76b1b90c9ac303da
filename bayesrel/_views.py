"""The one way from a result to its plot or report.

Plots and reports lie above the results that they show, and load matplotlib. So a result's ``.plot``
and ``.report`` name what they want here, and it is imported only then.
"""

from __future__ import annotations

from importlib import import_module
from typing import Any

_VIEWS = {
    "life_plot": "plots._by_name:plot_life",
    "fit_plot": "plots._by_name:plot_fit",
    "fit_report": "report._of_fit:write_report",
    "plan_report": "report._plan_report:write_report",
}
"""Those that are not public functions of ``bayesrel.plots``."""


def view(name: str, /, *arguments: Any, **options: Any) -> Any:
    """Call a function of ``bayesrel.plots``, or one of the views above, by its name."""
    module, _, function = _VIEWS.get(name, f"plots:{name}").partition(":")
    return getattr(import_module(f"bayesrel.{module}"), function)(*arguments, **options)
