"""Stress against age."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes

from bayesrel._arguments import positive
from bayesrel._errors import ModelError
from bayesrel.lives._history import History
from bayesrel.lives._profile import Profile
from bayesrel.plots import _axes


def stress_profile(
    profile: Profile,
    *,
    ax: Axes | None = None,
    until: float | None = None,
    label: str | None = None,
) -> Axes:
    """Plot a stress profile.

    Parameters
    ----------
    profile : Profile
    ax : matplotlib.axes.Axes, optional
        Pass the same one to overlay profiles.
    until : float, optional
        The greatest age. By default a little past the last change, or three cycles.
    label : str, optional
        Its name in the legend.

    Returns
    -------
    matplotlib.axes.Axes
    """
    if not isinstance(profile, Profile):
        raise _axes.refusal("stress_profile takes a br.Profile", profile)
    if profile._ending == "continue" and until is None:
        raise ModelError("This ramp has no end. Say how far to draw it with until=.")
    end = profile._end * {"repeat": 3, "hold": 1.3}.get(profile._ending, 1)
    end = min(end if until is None else positive("until", until), profile._last_age)
    if profile._ending == "repeat":
        # More cycles would merge into a block.
        end = min(end, profile._end * max(200 // len(profile._times), 1))
    corners = History({"": profile}, (), end).corners
    if profile._ending == "repeat":
        corners = np.append(
            (corners[:-1] + profile._end * np.arange(end / profile._end)[:, None]), end
        )
        corners = np.unique(corners[corners <= end])
    ages = np.repeat(corners, 2)[1:-1]
    levels = profile._line(ages, np.repeat((corners[1:] + corners[:-1]) / 2, 2))
    ax = _axes.axes(ax)
    name = _axes.literal(label or "Profile")
    ax.plot(ages, levels, linewidth=1.6, label=name, **_axes.next_series(ax))
    return _axes.finish(ax, "Stress profile", "Age", "Stress")
