"""What a fit has, and the graph does not need, in a built model."""

from __future__ import annotations

from bayesrel.inference._imports import import_pymc
from bayesrel.kinds.accelerated._graph import CHANGES
from bayesrel.kinds.accelerated._model_frame import AcceleratedFrame


def declare_parameters(frame: AcceleratedFrame) -> None:
    """The changes in the log of a varying shape, in the user's units."""
    pm, scaling = import_pymc(), frame.scaling
    for i, j in enumerate(scaling.varying):
        name = f"log_{frame.spec.family.shape_name}[{frame.design.names[j]}]"
        change = pm.modelcontext(None)[CHANGES][i] / scaling.scale[j - 1]
        # PyMC refuses a name that NetCDF would.
        pm.Deterministic(name.replace("/", "_"), change)
