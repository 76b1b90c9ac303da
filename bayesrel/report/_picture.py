"""A report's figure, which looks the same whatever style the user's own plots have."""

from __future__ import annotations

import io
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import matplotlib
from matplotlib.backends.backend_svg import FigureCanvasSVG
from matplotlib.figure import Figure

from bayesrel._threads import SharedChange
from bayesrel._warning_filters import own_filters

# These are settled once for the whole process, at their first use.
_NO_STYLE = ("backend", "date.epoch")
_STYLE = {k: v for k, v in dict.items(matplotlib.rcParamsDefault) if k not in _NO_STYLE}
_STYLE["svg.hashsalt"] = "bayesrel"
_drawing: ContextVar[bool] = ContextVar("drawing", default=False)


@contextmanager
def _settings_by_thread() -> Iterator[None]:
    """``rc_context`` would restyle the plots of other threads, and undo what they set meanwhile."""
    settings: Any = matplotlib.rcParams
    # Every look-up ends in this method, which matplotlib documents as stable despite its name.
    users = settings._get
    settings._get = lambda key: _STYLE[key] if _drawing.get() and key in _STYLE else users(key)
    try:
        yield
    finally:
        del settings._get


_SETTINGS_BY_THREAD = SharedChange(_settings_by_thread)


def _lay_out(figure: Figure) -> None:
    """Once and for all: with a layout engine, saving would draw the whole figure twice."""
    FigureCanvasSVG(figure)
    figure.set_dpi(72)
    if engine := figure.get_layout_engine():
        engine.execute(figure)
    figure.set_layout_engine(None)


def as_svg(draw: Callable[..., object]) -> bytes:
    """``draw`` takes the Axes as ``ax``."""
    svg, token = io.BytesIO(), _drawing.set(True)
    try:
        with _SETTINGS_BY_THREAD.held(), own_filters():
            # A unit in a script that the font lacks is still in the captions and tables.
            warnings.filterwarnings("ignore", "Glyph .* missing from")
            figure = Figure(figsize=(5.2, 3.7), layout="constrained")
            draw(ax=figure.subplots())
            _lay_out(figure)
            figure.savefig(svg, format="svg", metadata={"Date": None, "Creator": None})
    finally:
        _drawing.reset(token)
    return svg.getvalue()
