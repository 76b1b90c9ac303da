"""The parameters of every cycle in a built model, along the dimension ``cycle``."""

from __future__ import annotations

from collections.abc import Sequence

from bayesrel.inference._imports import import_pymc
from bayesrel.inference._nuts import Draws
from bayesrel.kinds.cycles._spec import FACTOR, Base
from bayesrel.kinds.life._model import LifeModel
from bayesrel.kinds.phase_type._spec import MEAN
from bayesrel.models._prior_keys import variable_of

_PARAMETERS = ("shape", "scale", "mu", "sigma", "threshold", MEAN, "rates", "weights")


def submodel_name(number: int) -> str:
    return f"cycle_{number}"


def of_cycle(draws: Draws, number: int) -> Draws:
    """Those of one cycle's submodel."""
    prefix = f"{submodel_name(number)}::"
    return {k.removeprefix(prefix): v for k, v in draws.items() if k.startswith(prefix)}


def declare_stacked(numbers: Sequence[int], base: Base) -> None:
    """For cycles that each have a submodel."""
    pm = import_pymc()
    model = pm.modelcontext(None)
    for name in dict.fromkeys([*_PARAMETERS, *map(variable_of, base.priors)]):
        keys = [f"{submodel_name(number)}::{name}" for number in numbers]
        if all(key in model.named_vars for key in keys):
            pm.Deterministic(name, pm.math.stack([model[key] for key in keys]))


def declare_stretched(numbers: Sequence[int], base: Base) -> None:
    """For pooled cycles, where the plain names are the typical cycle's."""
    pm = import_pymc()
    model = pm.modelcontext(None)
    model.add_coord("cycle", numbers)
    factor, log_time = model[FACTOR], isinstance(base, LifeModel) and base._spec.family.log_time
    for name in ("scale", "mu", MEAN, *(() if log_time else ("sigma",))):
        if name in model.named_vars:
            is_log = log_time and name == "mu"
            value = model[name] + pm.math.log(factor) if is_log else model[name] * factor
            pm.Deterministic(f"{name}_by_cycle", value, dims="cycle")
    if not isinstance(base, LifeModel):
        model.add_coord("phase", range(1, base.order + 1))
        rates = model["rates"] / factor[:, None]
        pm.Deterministic("rates_by_cycle", rates, dims=("cycle", "phase"))
