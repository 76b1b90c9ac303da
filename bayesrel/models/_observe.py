"""``br.observe``: the likelihood of censored and truncated lives, in a user's own PyMC model."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.special import logit

from bayesrel._arguments import Floats
from bayesrel._errors import ModelError, a_type
from bayesrel.inference._imports import import_pymc
from bayesrel.inference._pytensor import graph_settings
from bayesrel.lives._curve import Curve
from bayesrel.lives._defective import FRACTION, DefectiveCurve, DefectiveLife
from bayesrel.lives._families import check_threshold_allowed, family_named, parameter_value
from bayesrel.lives._families._base import Family
from bayesrel.lives._history import Indices
from bayesrel.lives._life import Life
from bayesrel.lives._maths import Tensor
from bayesrel.lives._parametric import ParametricLife
from bayesrel.lives._provenance import Provenance
from bayesrel.models._built import observation
from bayesrel.models._likelihood import by_kind, terms
from bayesrel.models._observed import Observed
from bayesrel.models._pointwise import Units
from bayesrel.observations._life_data import LifeData, informative_rows

if TYPE_CHECKING:
    from pytensor.tensor import TensorVariable

_LOG_SCALE = "log_scale"
_NEARLY_ALL = 1 - 1e-15


def observe(name: str, family: str, data: LifeData, **parameters: Any) -> TensorVariable:
    """Add the likelihood of some life data to the PyMC model in context.

    Every kind of censoring and truncation, and counts, enter as they do in `LifeModel`.

    Parameters
    ----------
    name : str
        Of the observed variable. Its dimension is this name followed by "_unit".
    family : str
        One of the families of `LifeModel`.
    data : LifeData
    **parameters : number, array or PyMC variable
        The family's, in the units of the data: ``shape`` and ``scale`` (or ``log_scale``), or
        ``mu`` and ``sigma``. Also ``threshold`` where the family takes one, and
        ``defective_fraction``. Each is one value, or one for each row of ``data.covariates``.

    Returns
    -------
    TensorVariable
        The age at which each unit failed or was last seen; a count of 288 is 288 units. Its draws
        are censored and truncated as the real ages were.

    Raises
    ------
    ModelError
        If no model is open, or the parameters do not suit the family or the number of rows.

    See Also
    --------
    Life.from_draws : A Life from the posterior of such a model.
    """
    if not isinstance(name, str) or not name:
        raise ModelError(f"The first argument names the observed variable; it is {a_type(name)}.")
    chosen, rows = family_named(family), informative_rows(data)
    _require_names(chosen, parameters)
    model = import_pymc().Model.get_context(error_if_none=False)
    if model is None:
        raise ModelError("br.observe adds to a PyMC model.", "Call it within `with pm.Model():`.")
    with graph_settings():
        tensors = {key: _checked(chosen, key, value, data) for key, value in parameters.items()}
        varies = any(tensor.ndim for tensor in tensors.values())
        cell = np.where(data._rows.informative, np.cumsum(data._rows.informative) - 1, -1)
        sums = terms(rows, np.arange(len(rows.count)) if varies else None)
        seen = observation(Observed(data), type(chosen).__name__, partial(_units, chosen, cell))
        variable = seen.variable(partial(_total, chosen, sums, list(tensors)), tensors)
        dimension = f"{model.name_for(name)}_unit"
        if model.name_for(name) in model.named_vars:
            raise ModelError(f"The model already has a variable {name!r}.", "Choose another name.")
        model.add_coord(dimension, seen.labels)
        return model.register_rv(variable, name, observed=seen.values, dims=(dimension,))


def _require_names(family: Family, parameters: Mapping[str, Any]) -> None:
    if "threshold" in parameters:
        check_threshold_allowed(family)
    given = [name for name in parameters if name not in ("threshold", FRACTION)]
    if sorted(name.replace(_LOG_SCALE, "scale") for name in given) != sorted(family.parameters):
        raise ModelError(
            f"The {family.label} family takes {' and '.join(family.parameters)}, "
            f"but was given {', '.join(parameters) or 'nothing'}."
        )


def _checked(family: Family, name: str, value: Any, data: LifeData) -> Tensor:
    """A scalar, or a vector over the rows that inform the likelihood."""
    import pytensor.tensor as pt

    used, is_symbolic = data._rows.informative, isinstance(value, pt.TensorVariable)
    try:
        tensor = pt.as_tensor_variable(value if is_symbolic else np.asarray(value, dtype=float))
    except (TypeError, ValueError):
        raise ModelError(
            f"{name} must be a number, an array or a PyMC variable, not {a_type(value)}."
        ) from None
    shape = tensor.shape.eval(mode="FAST_COMPILE").tolist() if tensor.ndim else []
    if shape not in ([], [len(used)]):
        has = f"{tensor.ndim} dimensions" if tensor.ndim > 1 else f"a length of {shape[0]:,}"
        raise ModelError(
            f"{name} has {has}, but must be one value, or one for each of the {len(used):,} rows "
            "of the data.",
            "Index a group's value by row, as in scale[group_of_row].",
        )
    if not is_symbolic:
        _require_possible(family, name, tensor.data[used] if tensor.ndim else tensor.data)
    elif name == family.shape_name and family.whole_shape and tensor.dtype.startswith("float"):
        raise ModelError(f"An {family.label} shape is a whole number.", "Use the gamma family.")
    tensor = tensor.astype("float64")
    return pt.specify_shape(tensor, len(used))[np.flatnonzero(used)] if tensor.ndim else tensor


def _require_possible(family: Family, name: str, values: Floats) -> None:
    for value in np.unique(values).tolist():
        if name != FRACTION:
            parameter_value(family, "mu" if name == _LOG_SCALE else name, value)
        elif not 0 < value <= 1:
            raise ModelError(f"{FRACTION} must be above 0 and at most 1, not {value!r}.")


def _total(
    family: Family, sums: Mapping[str, Floats], names: list[str], *tensors: Tensor
) -> Tensor:
    import pytensor.tensor as pt
    from pymc.distributions.dist_math import check_parameters

    from bayesrel.inference._tensors import PYTENSOR as m

    given = dict(zip(names, tensors, strict=True))

    def curve(kind: str) -> Curve | DefectiveCurve:
        at = {k: v[sums[f"{kind}_cell"].astype(int)] if v.ndim else v for k, v in given.items()}
        location = m.log(at["scale"]) if "scale" in at else at.get(_LOG_SCALE, at.get("mu"))
        shape = at.get(str(family.shape_name), np.float64(1.0))
        whole = Curve(m, family, location, shape, at.get("threshold"))
        if FRACTION not in at:
            return whole
        fraction = pt.minimum(at[FRACTION], _NEARLY_ALL)
        return DefectiveCurve(whole, m.log(fraction) - pt.log1p(-fraction))

    limits = [v > 0 for k, v in given.items() if k in ("shape", "scale", "sigma", FRACTION)]
    limits += [given["threshold"] >= 0] if "threshold" in given else []
    limits += [given[FRACTION] <= 1] if FRACTION in given else []
    total = by_kind(curve, {key: pt.constant(values) for key, values in sums.items()})
    return check_parameters(total, *limits, msg="the parameters of the life are in range")


def _units(family: Family, cell: Indices, values: Mapping[str, Floats]) -> Units:
    """Under one draw. Each cell is given to a Life as if it were a draw."""
    if (values.get("threshold", np.zeros(1)) < 0).any() or any(
        not (values[key] > 0).all() for key in ("shape", "scale", "sigma") if key in values
    ):
        raise ModelError(
            "A draw has a shape, scale or sigma that is not above 0, or a negative threshold.",
            "Give that parameter a prior on positive values.",
        )

    def life(cells: Indices) -> Life:
        at = {k: (v[cells] if v.ndim else np.full(len(cells), v))[None] for k, v in values.items()}
        at |= {_LOG_SCALE: np.log(at["scale"])} if "scale" in at else {}
        whole = ParametricLife(family, at, Provenance())
        if FRACTION not in at:
            return whole
        return DefectiveLife(whole, logit(np.minimum(at[FRACTION], _NEARLY_ALL)))

    def curve(ages: Floats, cells: Indices, density: bool) -> Floats:
        lives = life(cells)
        return (lives._log_pdf if density else lives._log_sf)(ages.reshape(-1, 1)).T

    return Units(cell, curve, 1, age_at=lambda log_sf, cells: life(cells)._age_at(log_sf.T).T)
