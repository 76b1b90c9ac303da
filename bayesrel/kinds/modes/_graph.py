"""The PyMC graph of modes that are fitted together.

Each mode keeps the coordinates and priors that a LifeModel would give it. Modes with the same graph
are one group of vectors, so the compiled code does not depend on how many there are.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace

from bayesrel.inference._imports import import_pymc
from bayesrel.kinds.life._graph import LifeStructure
from bayesrel.kinds.modes._likelihood import Group, joint_log_likelihood
from bayesrel.lives._families._base import Family
from bayesrel.lives._maths import Maths, Tensor
from bayesrel.models._densities import Variable
from bayesrel.models._likelihood import observe


def group_name(i: int) -> str:
    return f"group_{i}"


def relocated(m: Maths, family: Family, location: Tensor, ratio: Tensor) -> Tensor:
    """A location for ages that are ``ratio`` times the numbers they were."""
    return location + m.log(ratio) if family.log_time else location * ratio


@dataclass(frozen=True)
class ModesStructure:
    """If the modes share a location, the first group is one mode, which declares it."""

    groups: tuple[LifeStructure, ...]
    shape: Variable | None
    """The form that they share, if they do."""
    shares_location: bool
    inputs: tuple[str, ...]

    def define(self, inputs: Mapping[str, Tensor]) -> None:
        pm = import_pymc()
        from bayesrel.inference._tensors import PYTENSOR as m

        unit, groups = inputs["reference_age"], list[Group]()
        shape, lead = self.shape.declare(inputs) if self.shape else None, None
        for i, structure in enumerate(self.groups):
            of_group = {
                key: inputs[f"{group_name(i)}_{key}"]
                for key in (*structure.inputs, "exact", "within")
            }
            ratio, family = unit / of_group["reference_age"], structure.family
            with pm.Model(group_name(i)):
                curve = structure.curve(
                    of_group, shape, None if lead is None else relocated(m, family, lead, ratio)
                )
                if self.shares_location and not i:
                    lead = relocated(m, family, curve.location, 1 / ratio)[0]
                broadcastable = {
                    k: _broadcastable(getattr(curve, k)) for k in ("location", "shape", "threshold")
                }
                groups.append(
                    Group(
                        replace(curve, **broadcastable),
                        _broadcastable(ratio),
                        of_group["exact"],
                        of_group["within"],
                    )
                )
                if structure.placement == "unfailed":
                    hazards = groups[-1].hazard_by(inputs["exposure_age"][None])[:, 0]
                    structure.flat_in((hazards * inputs["exposure_weight"][None]).sum(axis=1))
        observe(joint_log_likelihood(m, groups, inputs), inputs)


def _broadcastable(value: Tensor) -> Tensor:
    return value[:, None, None] if getattr(value, "ndim", 0) else value
