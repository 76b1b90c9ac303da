"""The parameters of the modes in a built model, whose graph holds them in groups."""

from __future__ import annotations

from collections.abc import Sequence

from bayesrel.inference._imports import import_pymc
from bayesrel.kinds.modes._graph import group_name
from bayesrel.kinds.modes._joint import Joint
from bayesrel.kinds.modes._naming import key_of
from bayesrel.lives._maths import Tensor
from bayesrel.models._prior_keys import variable_of


def declare_parameters(joint: Joint, groups: Sequence[list[int]], shared: str | None) -> None:
    """Each as a vector over the modes that have it, and by a name such as ``shape[seal]``."""
    pm = import_pymc()
    model, by_name = pm.modelcontext(None), dict[str, dict[str, Tensor]]()
    places = {j: (i, k) for i, members in enumerate(groups) for k, j in enumerate(members)}
    for j, (mode, part) in enumerate(zip(joint.causes.names, joint.models, strict=True)):
        group, place = places[j]
        for name in dict.fromkeys([*part._spec.parameters, *map(variable_of, part.priors)]):
            if (vector := f"{group_name(group)}::{name}") in model.named_vars:
                by_name.setdefault(name, {})[mode] = model[vector][place]
    for name, by_mode in by_name.items():
        for mode, value in by_mode.items():
            # PyMC refuses a name that NetCDF would.
            if (key := key_of(name, mode, shared)) not in model.named_vars and "/" not in key:
                pm.Deterministic(key, value)
        if name != shared:
            pm.Deterministic(name, pm.math.stack(list(by_mode.values())))
