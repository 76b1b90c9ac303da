"""The one way from a result to its plot or report.

Plots and reports lie above the results that they show, and load matplotlib. So a result's ``.plot``
and ``.report`` name what they want here, and it is imported only then. What differs between the
kinds of model is declared on their ``Views``, which generic code reaches by `views_of`.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from bayesrel._warning_filters import imported, with_own_filters

if TYPE_CHECKING:
    from bayesrel.models._model import Model
    from bayesrel.report._base_views import BaseViews

_VIEWS = {
    "life_plot": "plots._by_name:plot_life",
    "fit_plot": "report._base_views:plot_fit",
    "fit_report": "report._fit_report:write_report",
    "plan_report": "report._plan_report:write_report",
}
"""Those that are not public functions of ``bayesrel.plots``."""


def _imported(path: str) -> Any:
    module, _, name = path.partition(":")
    return getattr(imported(module), name)


@with_own_filters
def view(name: str, /, *arguments: Any, **options: Any) -> Any:
    """Call a function of ``bayesrel.plots``, or one of the views above, by its name."""
    path = _VIEWS.get(name, f"plots:{name}")
    return _imported(f"bayesrel.{path}")(*arguments, **options)


def views_of(model: Model | type[Model]) -> BaseViews[Any]:
    """The Views of a kind of model, or the generic ones if it names none."""
    return _imported(model._views or "bayesrel.report._base_views:BaseViews")()
