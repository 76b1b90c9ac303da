"""The classes of a built model, by which it keeps the plain graph's names and can be drawn."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.util import treedict

from bayesrel._arguments import Floats
from bayesrel.lives._maths import Tensor


class _Shaped(pt.TensorVariable):
    @property
    def shape(self) -> Tensor:
        known = getattr(self.tag, "known_shape", None)
        return super().shape if known is None else pt.constant(np.array(known, dtype="int64"))


def state_shape(variable: Tensor, shape: tuple[int, ...]) -> None:
    """``model_to_graphviz`` would draw a variable to learn its shape, and some cannot be drawn."""
    variable.tag.known_shape, variable.__class__ = shape, _Shaped


class Names(treedict):
    """It also answers to some names that it does not list, which would clutter a drawing."""

    unlisted: Mapping[str, Tensor] = {}

    def __missing__(self, name: str) -> Tensor:
        return self.unlisted[name]

    def __contains__(self, name: object) -> bool:
        return super().__contains__(name) or name in self.unlisted


class Input(pt.TensorConstant):
    """A constant that can be read as a ``pm.Data`` can."""

    def get_value(self, borrow: bool = False) -> Floats:
        return self.data.copy()


class BuiltModel(pm.Model):
    """A ``pm.Model`` in which a name that was a potential still selects its term of ``logp``."""

    def logp(self, vars: Any = None, jacobian: bool = True, sum: bool = True) -> Any:
        asked = list(vars) if isinstance(vars, list | tuple) else [] if vars is None else [vars]
        terms = [variable in getattr(self, "_terms", ()) for variable in asked]
        if not any(terms):
            return super().logp(vars, jacobian, sum)
        factors = [
            self.replace_rvs_by_values([variable])[0]
            if is_term
            else super(BuiltModel, self).logp([variable], jacobian, sum=False)[0]
            for variable, is_term in zip(asked, terms, strict=True)
        ]
        return pt.sum([factor.sum() for factor in factors]) if sum else factors
