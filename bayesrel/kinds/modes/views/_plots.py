"""The cumulative incidence functions of competing risks."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes

from bayesrel import _display as show
from bayesrel._arguments import fraction, positive
from bayesrel.kinds.modes._fit import ModesFit
from bayesrel.lives._importance import measured
from bayesrel.plots import _axes
from bayesrel.plots._curves import horizon
from bayesrel.plots._systems import finish_curves, named_curves


def mode_incidence(
    fit: ModesFit, *, ax: Axes | None = None, until: float | None = None, prob: float = 0.9
) -> Axes:
    """Plot the fraction of all units that each mode has brought down, against age.

    Parameters
    ----------
    fit : ModesFit
    ax, until, prob
        As in `reliability`.

    Returns
    -------
    matplotlib.axes.Axes
    """
    if not isinstance(fit, ModesFit):
        raise _axes.refusal("mode_incidence takes a fit of FailureModes", fit)
    life = fit.life()
    end = horizon(life) if until is None else positive("until", until)
    ages = np.linspace(0, end, 61)
    names, values = measured(life, ages[None], "incidence", nested=False)
    ax = _axes.axes(ax)
    named_curves(ax, ages, dict(zip(names, values, strict=True)), fraction("prob", prob))
    ax.set(xlim=(0, end), ylim=(0, None))
    _axes.mark_oldest(ax, life)
    return finish_curves(
        ax, "Failures by mode", show.titled("Age", fit.data.time_unit), "Fraction of all units"
    )
