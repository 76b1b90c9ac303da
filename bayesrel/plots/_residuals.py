"""All units on one probability paper, with the effects of their conditions taken out."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, NullLocator

from bayesrel import _display as show
from bayesrel._errors import ModelError
from bayesrel.kinds.accelerated._fit import AcceleratedFit
from bayesrel.kinds.hazards._exposure import cumulative_hazards
from bayesrel.kinds.hazards._fit import HazardsFit
from bayesrel.lives._families import FAMILIES
from bayesrel.lives._parametric import known_life
from bayesrel.lives._provenance import Provenance
from bayesrel.plots import _axes, _paper
from bayesrel.plots._ticks import signed


def residuals(fit: AcceleratedFit | HazardsFit, *, ax: Axes | None = None) -> Axes:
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
    if isinstance(fit, HazardsFit):
        family, rows = FAMILIES["weibull"], cumulative_hazards(fit._predictor)
    elif isinstance(fit, AcceleratedFit):
        family, rows = fit._predictor.family, fit._predictor.central.converted(None)
    else:
        raise _axes.refusal(
            "residuals takes the fit of an AcceleratedLife or a ProportionalHazards", fit
        )
    if not rows.failed.any():
        raise ModelError("Nothing has failed, so there are no residuals to plot.")
    standard = {name: float(name != "mu") for name in family.parameters}
    life = known_life(family.name, standard, Provenance(oldest=float(rows.last_seen.max())))
    life._name = "Model" if isinstance(fit, HazardsFit) else life._name
    ax = _paper.draw(family, rows, life, ax, 0.9, "Failures", mark_oldest=False)
    _axes.finish(ax, "Residuals", "Standardised residual", "Failed (%)")
    low, high = np.log(ax.get_xlim())
    ticks = [
        t for t in MaxNLocator(7, steps=[1, 2, 5, 10]).tick_values(low, high) if low <= t <= high
    ]
    ax.set_xticks(np.exp(ticks), [signed(show.number(tick)) for tick in ticks])
    ax.xaxis.set_minor_locator(NullLocator())
    return ax
