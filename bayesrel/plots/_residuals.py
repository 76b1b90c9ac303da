"""All units on one probability paper, with the effects of their conditions taken out."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, NullLocator

from bayesrel import _display as show
from bayesrel._errors import ModelError
from bayesrel._views import views_of
from bayesrel.lives._parametric import known_life
from bayesrel.lives._provenance import Provenance
from bayesrel.models._fit import Fit
from bayesrel.plots import _axes, _paper
from bayesrel.plots._ticks import signed


def residuals(fit: Fit, *, ax: Axes | None = None) -> Axes:
    """Plot the standardised residuals of all cells together on probability paper.

    A residual is the log of a unit's age over the fitted scale or median at its stresses, times
    the shape or over sigma. Under proportional hazards it is the log of its cumulative hazard, Cox
    and Snell's residual. If the family or baseline suits, the points follow the line.

    Parameters
    ----------
    fit : AcceleratedFit or HazardsFit
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes
    """
    standardised = views_of(fit.model).residuals(fit) if isinstance(fit, Fit) else None
    if standardised is None:
        raise _axes.refusal(
            "residuals takes the fit of an AcceleratedLife or a ProportionalHazards", fit
        )
    rows, family, label = standardised
    if not rows.failed.any():
        raise ModelError("Nothing has failed, so there are no residuals to plot.")
    standard = {name: float(name != "mu") for name in family.parameters}
    life = known_life(family.name, standard, Provenance(oldest=float(rows.last_seen.max())))
    life._name = label or life._name
    ax = _paper.draw(family, rows, life, ax, 0.9, "Failures", mark_oldest=False)
    _axes.finish(ax, "Residuals", "Standardised residual", "Failed (%)")
    low, high = np.log(ax.get_xlim())
    ticks = [
        t for t in MaxNLocator(7, steps=[1, 2, 5, 10]).tick_values(low, high) if low <= t <= high
    ]
    ax.set_xticks(np.exp(ticks), [signed(show.number(tick)) for tick in ticks])
    ax.xaxis.set_minor_locator(NullLocator())
    return ax
