"""A program's log density, gradient and variables as PyTensor graphs, its numbers as arguments."""

from __future__ import annotations

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from bayesrel.inference._layout import Layout
from bayesrel.inference._program import Program, build
from bayesrel.inference._pytensor import new_model
from bayesrel.lives._maths import Tensor


@contextmanager
def rewriting() -> Iterator[None]:
    """For differentiating, rewriting and compiling."""
    # PyMC compiles by the options of the model in context, which must not be the user's.
    with new_model():
        # Notices about speed and about PyTensor's own caches.
        warnings.simplefilter("ignore")
        yield


def stabilised(outputs: Any) -> Any:
    """Simplified, and with such forms as log1p(x) for log(1 + x)."""
    from pytensor.graph import rewrite_graph

    return rewrite_graph(outputs, include=["canonicalize", "stabilize"])


class Graphs:
    """``arguments`` are the free variables and then the inputs, so the graphs serve any data."""

    def __init__(self, program: Program) -> None:
        self._model = model = build(program)
        self._explicit = {model[name]: model[name].type(name=name) for name in program.inputs}
        self._named = model.free_RVs + model.deterministics
        self.free: list[Tensor] = model.value_vars
        self.arguments = [*self.free, *self._explicit.values()]
        self.layout = Layout(
            inputs={variable.name: variable.ndim for variable in self._explicit.values()},
            free={rv.name: rv.ndim for rv in model.free_RVs},
            outputs={variable.name: variable.ndim for variable in self._named},
        )

    def _of_arguments(self, outputs: Sequence[Tensor]) -> list[Tensor]:
        from pytensor.graph.replace import clone_replace

        return list(clone_replace(outputs, self._explicit))

    def logp(self) -> Tensor:
        return self._of_arguments([self._model.logp()])[0]

    def with_gradient(self, logp: Tensor) -> list[Tensor]:
        """That log density, and then its gradient by each free variable."""
        import pytensor

        logp = stabilised(logp)
        return [logp, *pytensor.grad(logp, self.free)]

    def outputs(self) -> list[Tensor]:
        return self._of_arguments(self._model.replace_rvs_by_values(self._named))

    def function(self, outputs: Sequence[Tensor], mode: Any) -> Any:
        """Compiled by PyTensor."""
        from pymc.pytensorf import compile as compile_graph

        return compile_graph(self.arguments, outputs, mode=mode, on_unused_input="ignore")
