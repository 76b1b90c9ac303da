"""A program's graph as a generative PyMC model: with no potentials, and an observed variable.

The density is the same, in the same coordinates. Each prior's potential becomes the log density of
a free variable that can be drawn, as ``_forward.py`` explains, and the likelihood's that of the
observed variable. The inputs become constants: PyMC takes shared data that a trace lacks to have
changed, and would silently draw whatever depends on them from the prior.
"""

from __future__ import annotations

import functools
import operator
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from graphlib import TopologicalSorter
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.distribution import support_point
from pymc.pytensorf import compile as compile_graph
from pymc.pytensorf import find_rng_nodes, reseed_rngs
from pytensor.graph.traversal import ancestors

from bayesrel._arguments import Floats
from bayesrel._errors import ModelError
from bayesrel.inference._built_model import BuiltModel, Input, Names, state_shape
from bayesrel.inference._forward import Forward
from bayesrel.inference._laws import Law, Observation, counted_elsewhere
from bayesrel.inference._substitution import Template, constants_of, replaced
from bayesrel.lives._maths import Tensor

LIKELIHOOD = "likelihood"
_MOST_TRIES = 20_000


class Generative:
    """``plain`` is the graph, and ``forward`` what it said as it was defined.

    ``refusal`` is the error for a variable that cannot be drawn; unless ``drawable``, none can.
    """

    def __init__(
        self,
        plain: pm.Model,
        forward: Forward,
        shapes: Mapping[str, tuple[int, ...]],
        likelihoods: Collection[str],
        refusal: Callable[[str], ModelError],
        drawable: bool,
    ) -> None:
        self._plain, self._forward, self._refusal = plain, forward, refusal
        self._shapes, self._constants = shapes, constants_of(plain)
        self._likelihoods = [p for p in plain.potentials if _own_name(p) in likelihoods]
        joint = {rv: block for block in self._forward.draws for rv in block}
        blocks = list(dict.fromkeys(joint.get(rv, (rv,)) for rv in plain.free_RVs))
        self._draws = (
            {block: self._draw_of(block) for block in blocks if self._is_restated(block)}
            if drawable
            else dict.fromkeys(blocks)
        )
        self._blocks = list(self._in_order(blocks))
        self._priors: dict[tuple[Tensor, ...] | None, list[Tensor]] = {}
        for potential in plain.potentials:
            if potential not in self._likelihoods:
                self._priors.setdefault(self._owner(potential), []).append(potential)

    def _is_restated(self, block: tuple[Tensor, ...]) -> bool:
        forward = self._forward
        return block in forward.draws or block[0] in forward.conditions or _is_flat(block[0])

    def _draw_of(self, block: tuple[Tensor, ...]) -> Tensor | None:
        if block in self._forward.draws:
            draw = self._forward.draws[block][0]()
        elif _is_flat(block[0]):
            return None
        else:
            draw = pm.distributions.shape_utils.change_dist_size(block[0], (), expand=True)
        for accepts in self._forward.conditions.get(block[0], ()):
            draw = pt.switch(accepts(draw), draw, np.nan)
        return draw

    def _parents(self, *graphs: Tensor) -> list[Tensor]:
        free = self._plain.free_RVs
        reached = set(ancestors(graphs, blockers=free))
        return [rv for rv in free if rv in reached]

    def _in_order(self, blocks: Sequence[tuple[Tensor, ...]]) -> Iterator[tuple[Tensor, ...]]:
        """Parents first, and the coordinates as late as they can be, to take up the potentials."""
        block_of = {rv: block for block in blocks for rv in block}
        sorter: TopologicalSorter[tuple[Tensor, ...]] = TopologicalSorter()
        for block in blocks:
            draw = self._draws.get(block)
            parents = self._parents(*block[0].owner.inputs, *([] if draw is None else [draw]))
            sorter.add(block, *(block_of[rv] for rv in parents))
        sorter.prepare()
        ready: list[tuple[Tensor, ...]] = []
        while sorter.is_active():
            ready += sorter.get_ready()
            ready.sort(key=lambda block: (_is_flat(block[0]), blocks.index(block)))
            yield ready[0]
            sorter.done(ready.pop(0))

    def _owner(self, potential: Tensor) -> tuple[Tensor, ...] | None:
        """The last variable that a prior's term depends on, if its density is ours to state."""
        parents = set(self._parents(potential))
        last = [block for block in self._blocks if parents.intersection(block)][-1:]
        return last[0] if last and last[0] in self._draws else None

    def _law(self, block: tuple[Tensor, ...]) -> tuple[Law, list[Tensor]]:
        """And its parameters, which are free variables of the plain graph."""
        first, draw, priors = block[0], self._draws[block], self._priors.get(block, [])
        graphs = [*first.owner.inputs, *priors, *([] if draw is None else [draw])]
        parents = [rv for rv in self._parents(*graphs) if rv not in block]
        shape = (len(block),) if len(block) > 1 else self._shapes[first.name]
        value = pt.tensor(dtype="float64", shape=shape)
        parts = dict(zip(block, value if len(block) > 1 else [value], strict=True))
        density = pt.zeros(shape) if _is_flat(first) else _own_density(first, value)
        for prior in priors:
            # PyMC wants a term for each element.
            term = replaced(prior, parts)
            density += term if term.ndim == len(shape) == 1 else term.sum() / np.prod(shape)
        if _is_flat(first):
            starts = np.array([self._forward.starts[rv.name] for rv in block], dtype=float)
            start = pt.constant(starts.reshape(shape))
        else:
            start = support_point(first)
        draws: Callable[..., Floats]
        if draw is None:
            label, draws = _label_of(first), functools.partial(_refuse, self._refusal, first.name)
        else:
            label = self._forward.draws.get(block, (None, _label_of(first)))[1]
            draws = _Rejection(Template(pt.broadcast_to(draw, shape), parents, self._constants))
        log_density = Template(density, [value, *parents], self._constants)
        starting = Template(start, parents, self._constants)
        return Law(label, shape, log_density, draws, starting), parents

    def model(
        self,
        observation: Observation,
        dims: Mapping[str, tuple[str, ...]],
        coords: Mapping[str, Collection[Any]],
        aliases: Mapping[str, Tensor],
        unobserved: Mapping[str, Callable[[Mapping[str, Floats]], Floats]],
    ) -> pm.Model:
        """``aliases`` are further names to answer to, for tensors of the plain graph.

        ``unobserved`` are the terms of the graph's likelihood that belong to no observed unit.
        """
        plain, new = self._plain, dict(self._constants)
        with BuiltModel(coords=coords, model=None) as model:
            names = model.named_vars = Names()
            for block in self._blocks:
                self._add_free(model, block, new, dims)
            for variable in plain.deterministics:
                value = replaced(variable.owner.inputs[0], new)
                new[variable] = pm.Deterministic(variable.name, value, dims=dims.get(variable.name))
            for potential in self._priors.get(None, ()):
                pm.Potential(potential.name, replaced(potential.owner.inputs[0], new))
            self._add_observed(model, observation, new, dims[observation.name])
            for name, term in unobserved.items():
                pm.Potential(name, counted_elsewhere(term, self._named(new)))
        for name, variable in names.items():
            # Those that the plain graph lacks have static shapes.
            state_shape(variable, self._shapes.get(name, variable.type.shape))
        unlisted = {**aliases, **{potential.name: potential for potential in plain.potentials}}
        names.unlisted = {k: replaced(v, new) for k, v in unlisted.items() if k not in names} | {
            data.name: Input(data.type, data.get_value(), data.name) for data in plain.data_vars
        }
        model._terms = [model[LIKELIHOOD], *(model[term.name] for term in plain.potentials)]
        return model

    def _named(self, new: Mapping[Tensor, Tensor]) -> dict[str, Tensor]:
        """The free variables, and then the deterministics."""
        return {v.name: new[v] for v in (*self._plain.free_RVs, *self._plain.deterministics)}

    def _add_free(
        self,
        model: pm.Model,
        block: tuple[Tensor, ...],
        new: dict[Tensor, Tensor],
        dims: Mapping[str, tuple[str, ...]],
    ) -> None:
        first = block[0]
        name, transform = (
            "_and_".join(rv.name for rv in block),
            self._plain.rvs_to_transforms[first],
        )
        if block in self._draws:
            law, parents = self._law(block)
            variable = law.variable([new[rv] for rv in parents])
            if isinstance(transform, pm.logprob.transforms.IntervalTransform):
                # PyMC would look for the ends among the new variable's parameters.
                ends = tuple(replaced(end, new) for end in transform.args_fn(*first.owner.inputs))
                transform = pm.distributions.transforms.Interval(bounds_fn=lambda *_: ends)
        else:
            inputs = [replaced(value, new) for value in first.owner.inputs]
            variable = first.owner.op.make_node(*inputs).out
        variable = model.register_rv(
            variable, name, dims=dims.get(name), default_transform=transform
        )
        if len(block) == 1:
            new[first] = variable
        else:
            new |= {rv: pm.Deterministic(rv.name, variable[i]) for i, rv in enumerate(block)}

    def _add_observed(
        self,
        model: pm.Model,
        observation: Observation,
        new: Mapping[Tensor, Tensor],
        dims: tuple[str, ...],
    ) -> None:
        plain, totals = self._plain, dict[str, Tensor]()
        for term in self._likelihoods:
            name = term.name.removesuffix(_own_name(term)) + LIKELIHOOD
            totals[name] = totals.get(name, 0) + term.sum()
        for name, total in totals.items():
            pm.Deterministic(name, replaced(total, new))
        total = functools.reduce(operator.add, totals.values())
        if LIKELIHOOD not in totals:
            pm.Deterministic(LIKELIHOOD, replaced(total, new))
        of_free = Template(total, plain.free_RVs, self._constants)
        variable = observation.variable(of_free, self._named(new))
        model.register_rv(variable, observation.name, observed=observation.values, dims=dims)


class _Rejection:
    """Draws from a graph, each element again until it is a number."""

    def __init__(self, draw: Template) -> None:
        self._graph, self._parents = draw.graph, draw.blanks
        self._generators = find_rng_nodes([draw.graph])

    @functools.cached_property
    def _function(self) -> Callable[..., Floats]:
        return compile_graph(
            self._parents, self._graph, mode="FAST_COMPILE", on_unused_input="ignore"
        )

    @np.errstate(all="ignore")
    def __call__(self, rng: np.random.Generator, *parameters: Floats) -> Floats:
        function, parents = self._function, parameters[: len(self._parents)]
        reseed_rngs(self._generators, int(rng.integers(2**62)))
        values = np.array(function(*parents))
        for _ in range(_MOST_TRIES):
            if not np.isnan(values).any():
                break
            values = np.where(np.isnan(values), function(*parents), values)
        return values


def _refuse(refusal: Callable[[str], ModelError], name: str, *_: Any) -> Floats:
    raise refusal(name)


def _own_density(rv: Tensor, value: Tensor) -> Tensor:
    return pm.logp(rv, value, warn_rvs=False)


def _is_flat(rv: Tensor) -> bool:
    return isinstance(rv.owner.op, pm.Flat)


def _label_of(rv: Tensor) -> str:
    return str(rv.owner.op._print_name[0])


def _own_name(variable: Tensor) -> str:
    """Without that of the model within the model."""
    return str(variable.name.rpartition("::")[2])
