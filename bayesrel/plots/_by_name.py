"""The plots behind ``life.plot``."""

from __future__ import annotations

from typing import Any

from matplotlib.axes import Axes

from bayesrel._errors import ModelError, choices
from bayesrel._views import views_of
from bayesrel.lives._life import Life
from bayesrel.models._registry import KINDS
from bayesrel.plots._curves import density, hazard, reliability

_OF_LIVES = {"reliability": reliability, "hazard": hazard, "density": density}


def plot_life(life: Life, kind: str, **options: Any) -> Axes:
    if kind not in _OF_LIVES:
        of_a_fit = any(kind in views_of(model).plots for model in KINDS.values())
        hint = (
            f"It needs the data: use fit.plot({kind!r})." if of_a_fit else choices(kind, _OF_LIVES)
        )
        raise ModelError(f"A Life has no plot {kind!r}. {hint}")
    return _OF_LIVES[kind](life, **options)
