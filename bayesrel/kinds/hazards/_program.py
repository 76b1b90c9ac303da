"""The numbers of the graph, and coordinates in which the posterior is round.

The mode is found on the compiled density itself. The sampler then moves the distance from it, in
the standard deviations that the Hessian there implies.
"""

from __future__ import annotations

import math
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from bayesrel._arguments import Floats
from bayesrel._errors import ModelError
from bayesrel._messages import Text
from bayesrel.inference._optimise import IMPOSSIBLE
from bayesrel.inference._optimum import CompiledOptimum
from bayesrel.inference._program import Program, salt_of
from bayesrel.inference._progress import Progress
from bayesrel.kinds.hazards._breslow import Breslow
from bayesrel.kinds.hazards._effects import Effects
from bayesrel.kinds.hazards._graph import GROUPS, LATENT, LEVELS, ROUND, WEIGHTS, HazardsStructure
from bayesrel.kinds.hazards._identifiability import Identifiability
from bayesrel.kinds.hazards._knots import knots_of
from bayesrel.kinds.hazards._model_frame import HazardsFrame
from bayesrel.kinds.hazards._points import of_ages, of_risk_sets
from bayesrel.kinds.hazards._quantities import Quantities
from bayesrel.kinds.hazards._spec import WEIBULL_BASELINE
from bayesrel.models._anchor import AGE
from bayesrel.models._prior_keys import age_of, is_reliability, percent_of
from bayesrel.models.regression._design import COEFFICIENTS

_NUISANCE_WEIGHT = 1e-3
"""The share of its prior's pull that keeps a nuisance finite in a maximum likelihood."""


def _point_of(anchor: str) -> dict[str, float]:
    """What its name says of a point of the curve: the age, or the log cumulative hazard."""
    if is_reliability(anchor):
        return {AGE: age_of(anchor)}
    return {"anchor_score": math.log(-math.log1p(-percent_of(anchor) / 100))}


class Parametrisation:
    """The posterior or, if not ``sampling``, the likelihood with only the fixed values."""

    def __init__(self, frame: HazardsFrame, sampling: bool) -> None:
        spec, self.frame, self._sampling = frame.spec, frame, sampling
        if spec.is_cox and not frame.n_failures:
            raise ModelError(
                "Nothing has failed, and the Cox baseline knows only the order of failures.",
                Text(
                    "For a lower bound on life, use ",
                    WEIBULL_BASELINE,
                    " with a prior on the shape.",
                ),
            )
        priors: Any = spec.priors if sampling else spec.fixed
        self.effects, self.knots = Effects(frame, priors), knots_of(frame)
        self.identifiability = Identifiability(self.effects, spec.anchor in priors)
        self.quantities = quantities = Quantities(self.effects, self.knots, priors)
        dummy = (0, 0 if frame.design.columns else 1)
        terms = np.pad(self.effects.terms, ((0, 0), dummy))
        pattern = np.full(len(terms), -1)
        pattern[self.identifiability.cells] = self.identifiability.patterns
        cells, self._inputs = (
            of_risk_sets(frame, terms, pattern)
            if spec.is_cox
            else of_ages(frame, terms, self.knots, pattern)
        )
        self.latent = bool(spec.frailty) and (spec.is_cox or len(self._inputs["window_weight"]) > 0)
        if spec.frailty:
            failures = np.bincount(frame.group, frame.failures)
            self._inputs |= {"group": frame.group[cells], "group_failures": failures}
        if spec.anchor in priors:
            self._inputs |= {
                "anchor_terms": np.pad(self.effects.at_use(), dummy),
                **_point_of(str(spec.anchor)),
                "log_reference": math.log(self.knots[0].reference),
            }
        if len(self.identifiability.cells):
            points = np.flatnonzero(np.isin(cells, self.identifiability.cells))
            slopes = self.identifiability.slopes[
                np.searchsorted(self.identifiability.cells, cells[points])
            ]
            self._inputs |= {"walls": slopes, "wall_points": points}
        normal = [quantities.all[i] for i in quantities.normal]
        pull = np.array(
            [(1.0 if sampling else _NUISANCE_WEIGHT * q.nuisance) / q.sd for q in normal]
        )
        self._parts = quantities.parts | {
            "coefficients": np.pad(self.effects.to_user, dummy) @ quantities.parts["effects"],
            "scores": pull[:, None] * np.eye(len(quantities.all))[quantities.normal],
        }
        self._prior_scores = pull * [q.mean for q in normal]
        self._start, self._steps = (
            np.array([q.start for q in normal]),
            np.diag([q.step for q in normal]),
        )

    def _program(
        self, centre: Floats, axes: Floats, guesses: dict[str, Floats], latent: bool = False
    ) -> Program:
        """The normal quantities are ``centre + axes @ round``."""
        quantities, spec, n = self.quantities, self.frame.spec, len(centre)
        origin = np.array([0.0 if q.direct else q.start for q in quantities.all])
        origin[quantities.normal] = centre
        loadings = np.zeros((len(origin), n + len(quantities.direct)))
        loadings[quantities.normal, :n] = axes
        loadings[quantities.direct, n:] = np.eye(len(quantities.direct))
        inputs = self._inputs | {"round": np.zeros(n)}
        for name, matrix in self._parts.items():
            inputs |= {f"{name}_origin": matrix @ origin, f"{name}_loadings": matrix @ loadings}
        inputs["scores_origin"] = inputs["scores_origin"] - self._prior_scores
        start: dict[str, Any] = {ROUND: (np.zeros(n), np.full(n, 0.7))}
        direct = []
        for i, quantity in enumerate(quantities.all[j] for j in quantities.direct):
            assert quantity.direct is not None
            density = replace(quantity.direct, name=f"prior_{i}")
            direct.append((density.variable, quantity.scale))
            inputs |= density.inputs
            middle, width = density.start(quantity.guess)
            start[density.name] = guesses.get(density.name, middle), min(width, 0.1 * quantity.step)
        groups = len(self.frame.groups)
        if latent := self.latent or (latent and bool(spec.frailty)):
            inputs["sampling"] = float(self._sampling)
            start[LATENT] = np.zeros(groups), np.full(groups, 0.5)
        sizes = {COEFFICIENTS: "coefficients", WEIGHTS: "weights", LEVELS: "levels"}
        shapes = {name: (len(self._parts.get(part, ())),) for name, part in sizes.items()}
        structure = HazardsStructure(spec.is_cox, tuple(direct), latent, tuple(inputs))
        return Program(structure, inputs, start, self.salt, shapes | {GROUPS: (groups,)})

    @property
    def salt(self) -> int:
        frame = self.frame
        rows = frame.rows.in_units_of(self.knots[0].reference)
        return salt_of(frame.spec.name, rows.lower, rows.upper, rows.count, frame.cell)

    @cached_property
    def breslow(self) -> Breslow:
        return Breslow(self.frame, [knot_set.reference for knot_set in self.knots])

    @cached_property
    def derived(self) -> dict[str, Any]:
        """What the draws are relative to, as a fit stores it."""
        knots = self.breslow.knots if self.frame.spec.is_cox else self.knots
        return {
            "design": self.frame.design.to_plain(),
            "centres": self.frame.centres.tolist(),
            "knots": [knot_set.ages.tolist() for knot_set in knots],
            "references": [knot_set.reference for knot_set in knots],
        }

    def optimum(self, progress: Progress) -> CompiledOptimum:
        # At 0, the frailties follow the other quantities closely enough to round those.
        held = [LATENT] if self._sampling else []
        best = CompiledOptimum(self._program(self._start, self._steps, {}), progress, held)
        if best.log_density <= -IMPOSSIBLE:
            raise ModelError(
                "These data are all but impossible under the priors and fixed values. Check that "
                "they are in the units of the data, and that a coefficient is the log of a ratio."
            )
        return best

    def penalty(self, best: CompiledOptimum) -> float:
        """What the priors take off the log density at the optimum."""
        values = self._start + self._steps @ best.of(ROUND)
        scores = self._parts["scores"][:, self.quantities.normal] @ values - self._prior_scores
        return float(scores @ scores) / 2

    def prior_points(
        self, rng: np.random.Generator, size: int
    ) -> tuple[Program, dict[str, Floats]]:
        """A program, and draws of its free variables from the priors."""
        normal = [self.quantities.all[i] for i in self.quantities.normal]
        program = self._program(
            np.array([q.mean for q in normal]), np.diag([q.sd for q in normal]), {}
        )
        points = {
            ROUND: rng.normal(size=(size, len(normal))),
            LATENT: np.zeros((size, len(self.frame.groups))),
        }
        for i, j in enumerate(self.quantities.direct):
            prior: Any = self.quantities.all[j].direct
            points[f"prior_{i}"] = prior.unconstrained(rng.choice(prior.typical, (size, 1)))
        return program, points

    def whitened(self, progress: Progress, latent: bool = False) -> Program:
        """Centred on the mode, and scaled by the Laplace approximation there.

        With ``latent``, any frailties are variables even where they could be integrated out.
        """
        best = self.optimum(progress)
        sizes, turn = np.linalg.eigh(best.local(ROUND)[1])
        # The symmetric root: an eigenvector's sign would make the draws depend on rounding.
        root = turn / np.sqrt(np.maximum(np.abs(sizes), 1e-4)) @ turn.T
        guesses = {f"prior_{i}": best.of(f"prior_{i}") for i in range(len(self.quantities.direct))}
        return self._program(
            self._start + self._steps @ best.of(ROUND), self._steps @ root, guesses, latent
        )
