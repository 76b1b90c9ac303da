"""The numbers of the joint graph, and its draws mode by mode."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from bayesrel._arguments import Floats
from bayesrel._errors import ModelError, about
from bayesrel.inference._program import Program
from bayesrel.inference._sample import Request, Run, sample
from bayesrel.kinds.life._graph import EASED, LifeStructure
from bayesrel.kinds.life._initial import initial_values
from bayesrel.kinds.life._model import LifeModel
from bayesrel.kinds.life._program import densities, programs
from bayesrel.kinds.modes._graph import ModesStructure, group_name
from bayesrel.kinds.modes._likelihood import on_arrays, part_by_part
from bayesrel.kinds.modes._naming import UNSEEN, about_mode
from bayesrel.kinds.modes._spec import Spec
from bayesrel.kinds.modes._terms import fewer_terms, in_panels, joint_terms
from bayesrel.lives._curve import Curve
from bayesrel.lives._provenance import Provenance
from bayesrel.models._compression import WIDTHS, Sums, abridged, refined
from bayesrel.models._densities import Density, Variable
from bayesrel.models._initial import SCORE, InitialValues
from bayesrel.models._likelihood import terms
from bayesrel.models._submodels import Submodel
from bayesrel.observations._causes import UNKNOWN, Causes

PANELS = (12, 48, 192)
_TOLERANCE = 0.02
"""How much the error of the panels may vary over the posterior, in log-likelihood."""
Draws = dict[str, Floats]


class Joint:
    """The modes of one table, each with initial values from its own failures."""

    def __init__(self, spec: Spec, causes: Causes) -> None:
        self.causes, self.tied = causes, spec.tied
        self.models = [spec.model_of(name) for name in causes.names]
        self.parts = [
            Submodel(model, causes.data_for(j), f"Mode {name!r}", j)
            for j, (name, model) in enumerate(zip(causes.names, self.models, strict=True))
        ]
        self.initials = [part.problem.initial for part in self.parts]
        for part in self.parts:
            part.problem.why_unfailed = UNSEEN
        self.family = self.models[0]._spec.family
        self.shares_shape = self.tied is not None and self.tied == self.family.shape_name
        self.shares_location = self.tied == self.family.location_name
        self.lead = int(np.argmax([initial.failures for initial in self.initials]))
        spec_of_all = (
            self.models[0]._spec.keeping(self.tied) if self.shares_shape else LifeModel()._spec
        )
        self.whole_spec = replace(spec_of_all, threshold=False)
        self._fewer: dict[float, Sums] = {}
        self._check_thresholds()
        for name, initial in zip(causes.names, self.initials, strict=True):
            if self.shares_location and not initial.failures:
                raise ModelError(
                    f"No failure is known to be of mode {name!r}, so a shared {self.tied} alone "
                    "would set its life. Leave out the mode, or shared=."
                )

    @property
    def _latest_thresholds(self) -> list[float]:
        return [
            m._spec.fixed.get("threshold", initial.threshold_limit) if m.threshold else 0.0
            for m, initial in zip(self.models, self.initials, strict=True)
        ]

    def _check_thresholds(self) -> None:
        rows = self.causes.data._rows
        first = rows.upper[rows.informative & (self.causes.of_row == UNKNOWN)].min(initial=math.inf)
        latest = self._latest_thresholds
        if first < min(latest) or first == min(latest) < math.inf:
            raise ModelError(
                f"The first failure (at {first:g}) is of unknown mode, and every mode has a "
                "threshold that may lie after it. Take the threshold off one mode."
            )

    @cached_property
    def whole(self) -> InitialValues:
        """All failures as one population; modes that are fitted apart need none."""
        return initial_values(self.whole_spec, self.causes.data)

    @property
    def unit(self) -> float:
        return self.whole.reference

    @cached_property
    def sums(self) -> Sums:
        return joint_terms(self.causes, self.unit)

    def fewer(self, width: float) -> Sums:
        """``sums``, compressed if they are many."""
        if width not in self._fewer:
            corners = [age / self.unit for age in self._latest_thresholds if age]
            self._fewer[width] = fewer_terms(self.sums, width, corners)
        return self._fewer[width]

    def lost(self, curves: Sequence[Curve], ratios: Sequence[float], width: float) -> float:
        """What compression adds to the log-likelihood."""
        if self.fewer(width) is self.sums:
            return 0.0
        fewer, exact = (part_by_part(curves, ratios, self.fewer(w), PANELS[0]) for w in (width, 0))
        return fewer - exact

    def follows(self, j: int) -> bool:
        return self.shares_location and j != self.lead

    @cached_property
    def shared_shape(self) -> dict[str, Density]:
        """Its prior, by name; empty if there is none."""
        priors = densities(self.whole_spec, self.whole)
        return {k: prior for k, prior in priors.items() if self.shares_shape and k == self.tied}

    @cached_property
    def priors(self) -> list[dict[str, Density]]:
        priors = []
        for part in self.parts:
            with about(part.subject):
                priors.append(part.problem.priors | self.shared_shape)
        return priors

    def _program_of(self, j: int, choice: int) -> Program:
        """A mode's own program, without its rows and what it takes from the others."""
        with about_mode(self.causes.names[j]):
            alone = programs(self.models[j]._spec, self.initials[j], self.priors[j])[choice]
        structure, taken = alone.structure, [*self.shared_shape]
        assert isinstance(structure, LifeStructure)
        if self.shares_shape:
            structure = replace(structure, shape=None)
        if self.follows(j):
            structure = replace(structure, anchor=Variable(SCORE), placement="default")
            taken += [SCORE, EASED, str(self.tied)]
        dropped = (*self.initials[j].sums, *(f"{name}_" for name in taken))
        inputs = {k: v for k, v in alone.inputs.items() if not k.startswith(dropped)}
        start = {k: v for k, v in alone.start.items() if k not in taken}
        return Program(replace(structure, inputs=tuple(inputs)), inputs, start, alone.salt)

    def program(
        self, panels: int, width: float = 0.0, choice: int = 0
    ) -> tuple[Program, list[list[int]]]:
        """With each mode's first or last ``choice`` of coordinates; and the modes of each group."""
        of_modes = [self._program_of(j, choice) for j in range(len(self.models))]
        order = sorted(
            range(len(of_modes)), key=lambda j: (self.follows(j), repr(of_modes[j].structure))
        )
        members: dict[tuple[bool, LifeStructure], list[int]] = {}
        for j in order:
            members.setdefault((self.follows(j), of_modes[j].structure), []).append(j)  # type: ignore[arg-type]
        sums = in_panels(self.fewer(width), panels)
        by_mode = {key: sums.pop(key) for key in ("exact", "within")}
        inputs: dict[str, Floats | float] = {"reference_age": self.unit, **sums}
        start: dict[str, tuple[Floats | float, Floats | float]] = {}
        shapes, shape = dict[str, tuple[int, ...]](), None
        for name, prior in self.shared_shape.items():
            guess = self.initials[self.lead]
            inputs |= prior.inputs
            start[name] = prior.start(guess.rough_shape * self.family.shape_unit(guess.reference))
            shape = prior.variable
        for i, ((_, structure), modes) in enumerate(members.items()):
            prefix, first = group_name(i), of_modes[modes[0]]
            inputs |= {
                f"{prefix}_{k}": np.array([of_modes[j].inputs[k] for j in modes])
                for k in first.inputs
            }
            inputs |= {f"{prefix}_{key}": table[modes] for key, table in by_mode.items()}
            for name in first.start:
                centre, spread = np.transpose([of_modes[j].start[name] for j in modes])
                start[f"{prefix}::{name}"] = (centre, spread)
            names = (*self.models[modes[0]]._spec.parameters, "log_scale", structure.anchor.name)
            shapes |= {f"{prefix}::{name}": (len(modes),) for name in names}
            if structure.placement == "unfailed":
                exposure = abridged(
                    terms(self.initials[modes[0]].rows.in_units_of(self.unit)), width
                )
                inputs |= {f"exposure_{k}": exposure[f"survival_{k}"] for k in ("age", "weight")}
        structure_of_all = ModesStructure(
            tuple(s for _, s in members), shape, self.shares_location, tuple(inputs)
        )
        salt = sum(program.salt for program in of_modes)
        joint = Program(structure_of_all, inputs, start, salt, shapes, curved=self.shares_location)
        return joint, list(members.values())

    def sample(self, request: Request) -> tuple[Run, list[Draws], float]:
        """The run, each mode's draws, and the error of the panels."""
        for panels in PANELS:
            run, each = self._run(panels, request)
            if (error := self._error(each, panels)) < _TOLERANCE:
                return run, each, 0.0
        return run, each, error

    def _run(self, panels: int, request: Request) -> tuple[Run, list[Draws]]:
        first, groups = self.program(panels, WIDTHS[0])

        def attempt(width: float) -> Run:
            program = first if width == WIDTHS[0] else self.program(panels, width)[0]
            other, alike = self.program(panels, width, choice=-1)
            return sample([program, other] if alike == groups else [program], request)

        def error(draws: Draws, width: float) -> Floats:
            drawn = self._curves(self.by_mode(draws, groups), request.draws * request.chains)
            return np.array([self.lost(curves, [1.0] * len(curves), width) for curves in drawn])

        run = refined(attempt, error, [*first.shapes, *self.shared_shape])
        return run, self.by_mode(run.posterior, groups)

    def by_mode(self, posterior: Mapping[str, Floats], groups: Sequence[list[int]]) -> list[Draws]:
        each = [{name: posterior[name] for name in self.shared_shape} for _ in self.models]
        for i, modes in enumerate(groups):
            for key, values in posterior.items():
                prefix, _, name = key.partition("::")
                for place, j in enumerate(modes if prefix == group_name(i) else []):
                    each[j][name] = values[:, :, place]
        return each

    def _curves(self, each: Sequence[Draws], about: int) -> list[tuple[Curve, ...]]:
        """For about so many draws, the curve of each mode."""
        lives = (
            part.problem.predictor(draws, Provenance()).life()
            for part, draws in zip(self.parts, each, strict=True)
        )
        return list(zip(*(life._curves(self.unit, about) for life in lives), strict=True))

    def _error(self, each: Sequence[Draws], panels: int) -> float:
        if not self.sums["within"].size:
            return 0.0
        used, finer = (in_panels(self.fewer(WIDTHS[0]), n) for n in (panels, 4 * panels))
        ones, drawn = [1.0] * len(self.models), self._curves(each, 16)
        return float(np.ptp([on_arrays(c, ones, used) - on_arrays(c, ones, finer) for c in drawn]))
