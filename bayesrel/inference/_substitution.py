"""Putting other variables, or the numbers of its inputs, into a PyTensor graph."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from typing import Any, ClassVar

import pytensor
import pytensor.tensor as pt
from pytensor.compile import optdb
from pytensor.graph.basic import Apply
from pytensor.graph.op import Op
from pytensor.graph.rewriting.basic import in2out, node_rewriter
from pytensor.graph.traversal import toposort

from bayesrel._arguments import Floats
from bayesrel.lives._maths import Tensor


def replaced(graph: Tensor, replacements: Mapping[Tensor, Tensor]) -> Tensor:
    """As ``graph_replace``, which refuses variables that are each other's ancestors."""
    new = dict(replacements)
    for node in toposort([graph], blockers=list(replacements)):
        if any(value in new for value in node.inputs):
            inputs = [new.get(value, value) for value in node.inputs]
            outputs = node.clone_with_new_inputs(inputs, strict=False).outputs
            new |= dict(zip(node.outputs, outputs, strict=True))
    return new.get(graph, graph)


class Template:
    """A graph as a function of some of its variables, with the others ``fixed``."""

    def __init__(
        self, graph: Tensor, variables: Sequence[Tensor], fixed: Mapping[Tensor, Tensor]
    ) -> None:
        self.blanks = [variable.type() for variable in variables]
        self.graph = replaced(graph, {**fixed, **dict(zip(variables, self.blanks, strict=True))})

    def __call__(self, *values: Tensor) -> Tensor:
        """Values beyond those that it takes are ignored."""
        return replaced(self.graph, dict(zip(self.blanks, values, strict=False)))


class Opaque(Op):
    """A constant whose values and shape PyTensor does not see until it has simplified the graph.

    Our graphs are tested with their numbers as inputs. With some constants in their place,
    PyTensor 2's rewrites never end.
    """

    __props__ = ()
    view_map: ClassVar[dict[int, list[int]]] = {0: [0]}

    def make_node(self, constant: Tensor) -> Apply:
        return Apply(self, [constant], [pt.tensor(dtype="float64", shape=(None,) * constant.ndim)])

    def perform(self, node: Apply, inputs: list[Any], storage: list[list[Any]]) -> None:
        storage[0][0] = inputs[0]

    def do_constant_folding(self, *_: Any) -> bool:
        return False

    def connection_pattern(self, node: Apply) -> list[list[bool]]:
        return [[False]]


@node_rewriter([Opaque])
def _bayesrel_reveal(_: Any, node: Apply) -> list[Tensor]:
    return node.inputs


# After the last simplification and before fusion, so that no backend needs to know the operation.
optdb.register("bayesrel_reveal", in2out(_bayesrel_reveal), "fast_run", position=48.9)


def constants_of(model: Any) -> dict[Tensor, Tensor]:
    """For each ``pm.Data``, a constant."""
    return {data: Opaque()(pt.constant(data.get_value())) for data in model.data_vars}


def shapes_of(model: Any) -> dict[str, tuple[int, ...]]:
    """Of the free variables and the deterministics, without evaluating any."""
    variables = [*model.free_RVs, *model.deterministics]
    shapes = pytensor.function([], [v.shape for v in variables], mode="FAST_COMPILE")()
    return {v.name: tuple(shape.tolist()) for v, shape in zip(variables, shapes, strict=True)}


def values_at(
    model: Any, free: Mapping[str, Floats], potentials: Collection[str]
) -> dict[str, Floats]:
    """Of the deterministics and of these potentials."""
    outputs = [*model.deterministics, *(p for p in model.potentials if p.name in potentials)]
    evaluate = pytensor.function(
        model.free_RVs, outputs, mode="FAST_COMPILE", on_unused_input="ignore"
    )
    values = evaluate(*(free[rv.name] for rv in model.free_RVs))
    return {variable.name: value for variable, value in zip(outputs, values, strict=True)}
