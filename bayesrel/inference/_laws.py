"""PyMC distributions whose log density is a graph, and whose draws and terms are NumPy code."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pymc.distributions.distribution import _support_point
from pymc.logprob.abstract import _logprob
from pytensor import shared
from pytensor.gradient import DisconnectedType, grad_undefined
from pytensor.graph.basic import Apply, Constant
from pytensor.graph.op import Op
from pytensor.graph.rewriting.basic import node_rewriter
from pytensor.link.numba.dispatch import numba_funcify
from pytensor.link.numba.dispatch.basic import generate_fallback_impl
from pytensor.tensor.math import Sum
from pytensor.tensor.random.op import RandomVariable
from pytensor.tensor.rewriting.basic import register_canonicalize

from bayesrel._arguments import Floats
from bayesrel._warning_filters import own_filters
from bayesrel.lives._maths import Tensor


class Pointwise(Op):
    """The terms of a log-likelihood, from its ``total``, the values and the parameters.

    A sampler wants only their sum, which the rewrite below takes from the symbolic total: so it
    runs the same compiled code, and has the same gradient, as a fit. That needs the values to be
    the data.
    """

    def __init__(self, terms: Callable[..., Floats], size: int, of_data: bool) -> None:
        self.terms, self.size, self.of_data = terms, size, of_data

    def __str__(self) -> str:
        return "pointwise_log_likelihood"

    def make_node(self, *inputs: Tensor) -> Apply:
        output = pt.tensor(dtype="float64", shape=(self.size,))
        return Apply(self, list(map(pt.as_tensor_variable, inputs)), [output])

    def perform(self, node: Apply, inputs: list[Any], storage: list[list[Any]]) -> None:
        _, values, *parameters = inputs
        terms = self.terms(None if self.of_data else values, *parameters)
        storage[0][0] = np.array(terms, dtype=float)

    def infer_shape(self, *_: Any) -> list[tuple[int]]:
        return [(self.size,)]

    def do_constant_folding(self, *_: Any) -> bool:
        return False

    def connection_pattern(self, node: Apply) -> list[list[bool]]:
        return [[i < 2] for i in range(len(node.inputs))]

    def pullback(self, inputs: list[Tensor], outputs: list[Tensor], grads: list[Tensor]) -> Any:
        (weights,), why = grads, "Only the sum over the observed data has a gradient."
        if self.of_data:
            # NaN stops a sampler, where the mean of unequal weights would mislead it.
            by_total = pt.switch(pt.eq(weights, weights[0]).all(), weights[0], np.nan)
        else:
            by_total = grad_undefined(self, 0, inputs[0], why)
        others = (DisconnectedType()() for _ in inputs[2:])
        return [by_total, grad_undefined(self, 1, inputs[1], why), *others]

    if not hasattr(Op, "pullback"):
        # The name of the same method under PyMC 5.
        L_op = pullback


@register_canonicalize("fast_compile")
@node_rewriter([Sum])
def _bayesrel_sum_of_pointwise(_: Any, node: Apply) -> list[Tensor] | None:
    terms = node.inputs[0].owner
    if terms and isinstance(terms.op, Pointwise) and terms.op.of_data and not node.out.ndim:
        return [terms.inputs[0].astype(node.out.dtype)]
    return None


@numba_funcify.register(Pointwise)
def _compile_pointwise(op: Pointwise, node: Apply, **options: Any) -> Any:
    with own_filters():
        # The notice says that Python will be called, which is meant.
        warnings.simplefilter("ignore", UserWarning)
        return generate_fallback_impl(op, node=node, **options)


@dataclass(frozen=True, eq=False)
class Law:
    """A distribution of arrays of one ``shape``. Its functions end with its parameters."""

    label: str
    shape: tuple[int, ...]
    log_density: Callable[..., Tensor]
    """Of a value, on tensors and elementwise."""
    draw: Callable[..., Floats]
    """From a generator, on arrays."""
    start: Callable[..., Tensor]
    """A value from which a sampler may start."""

    def __repr__(self) -> str:
        return self.label

    def variable(self, parameters: Sequence[Tensor]) -> Tensor:
        parameters = list(map(pt.as_tensor_variable, parameters)) or [pt.constant(0.0)]
        axes = ([f"n{i}_{j}" for j in range(p.ndim)] for i, p in enumerate(parameters))
        signature = ",".join(f"({','.join(names)})" for names in axes) + "->()"
        op = LawRV(self, self.label, signature, "float64")
        return op.make_node(shared(np.random.default_rng()), self.shape or None, *parameters).out


class LawRV(RandomVariable):
    __props__ = ("law", "name", "signature", "dtype", "inplace")

    def __init__(
        self, law: Law, name: str, signature: str, dtype: str, inplace: bool = False
    ) -> None:
        super().__init__(name=name, signature=signature, dtype=dtype, inplace=inplace)
        self.law, self._print_name = law, (name, f"\\operatorname{{{name}}}")

    def unbatched(self, parameters: Sequence[Any]) -> list[Any]:
        """PyTensor gives each parameter an axis of length 1 for each of the variable's."""
        ranks = zip(parameters, self.ndims_params, strict=True)
        return [p.squeeze(tuple(range(p.ndim - rank))) if p.ndim > rank else p for p, rank in ranks]

    def rng_fn(self, rng: np.random.Generator, *arguments: Any) -> Floats:
        *parameters, size = arguments
        if tuple(size or ()) != self.law.shape:
            raise ValueError(f"This {self.name} variable has the shape {self.law.shape} alone.")
        return self.law.draw(rng, *self.unbatched(list(map(np.asarray, parameters))))


@_logprob.register(LawRV)
def _log_density(op: LawRV, values: Sequence[Tensor], *inputs: Tensor, **_: Any) -> Tensor:
    return op.law.log_density(values[0], *op.unbatched(inputs[2:]))


@_support_point.register(LawRV)
def _start(op: LawRV, _: Tensor, *inputs: Tensor) -> Tensor:
    return op.law.start(*op.unbatched(inputs[2:]))


@dataclass(frozen=True)
class Observation:
    """An observed variable. Its functions end with the values of its parameters, by name."""

    name: str
    label: str
    values: Floats
    labels: Collection[Any]
    terms: Callable[[Floats | None, Mapping[str, Floats]], Floats]
    """The log-likelihood of each of some other values, or of its own."""
    draw: Callable[[np.random.Generator, Mapping[str, Floats]], Floats]

    def variable(self, total: Callable[..., Tensor], parameters: Mapping[str, Tensor]) -> Tensor:
        """``total`` is the log-likelihood of all its values, as a function of the parameters."""
        names, data = list(parameters), self.values

        def terms(values: Floats | None, *given: Floats) -> Floats:
            return self.terms(values, dict(zip(names, given, strict=True)))

        def draw(rng: np.random.Generator, *given: Floats) -> Floats:
            return self.draw(rng, dict(zip(names, given, strict=True)))

        def log_density(value: Tensor, *given: Tensor) -> Tensor:
            of_data = isinstance(value, Constant) and np.array_equal(value.data, data)
            values = pt.zeros(()) if of_data else pt.broadcast_to(value, data.shape)
            return Pointwise(terms, len(data), of_data)(total(*given), values, *given)

        law = Law(self.label, data.shape, log_density, draw, lambda *_: pt.constant(data))
        return law.variable(list(parameters.values()))


def counted_elsewhere(
    term: Callable[[Mapping[str, Floats]], Floats], parameters: Mapping[str, Tensor]
) -> Tensor:
    """A term that an observed variable's total includes, and its pointwise values do not.

    So it has its own value among those, and in a sum it is 0.
    """
    names = list(parameters)

    def terms(_: None, *given: Floats) -> Floats:
        return np.ravel(term(dict(zip(names, given, strict=True))))

    return Pointwise(terms, 1, True)(pt.zeros(()), pt.zeros(()), *parameters.values())
