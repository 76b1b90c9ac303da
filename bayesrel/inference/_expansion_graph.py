"""The PyMC graph of an expanded log density. ``_expansion.py`` supplies its inputs."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

from bayesrel.inference._imports import import_pymc
from bayesrel.lives._maths import Tensor

WHITENED = "whitened"


@dataclass(frozen=True)
class ExpansionStructure:
    """A standard normal log density plus a polynomial: one kernel for every kind of model.

    Beyond a radius the polynomial keeps its value at that radius, so the density is proper.
    """

    def define(self, inputs: Mapping[str, Tensor]) -> None:
        pm = import_pymc()

        from bayesrel.inference._expansion_kernel import expanded_log_density

        z = pm.Flat(WHITENED, shape=inputs["coefficients"].shape[:1])
        arguments = (inputs[name] for name in ("terms", "coefficients", "radius"))
        pm.Potential("expansion", expanded_log_density(z, *arguments))
