"""The PyMC graph of a ProportionalHazards. ``_points.py`` and ``_program.py`` supply its inputs."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from bayesrel.inference._forward import drawn_as, softplus_inverse
from bayesrel.inference._imports import import_pymc
from bayesrel.kinds.hazards._quantities import Scale, unbounded
from bayesrel.kinds.hazards._spec import VARIANCE
from bayesrel.lives._maths import Maths, Tensor
from bayesrel.models._anchor import AGE
from bayesrel.models._densities import Variable
from bayesrel.models.regression._design import COEFFICIENTS

ROUND, LATENT = "standardised", "standardised_groups"
WEIGHTS, LEVELS = "log_weights", "log_levels"
GROUPS, NEW_GROUP = "group_effects", "new_group_effect"


@dataclass(frozen=True)
class HazardsStructure:
    """The names of the inputs say whether there is a frailty, a one-sided effect or a B-life."""

    cox: bool
    direct: tuple[tuple[Variable, Scale], ...]
    """The quantities that are sampled as they stand, each with its scale in the model."""
    latent: bool
    """Whether the frailties are sampled; otherwise they are integrated out."""
    inputs: tuple[str, ...]

    def define(self, inputs: Mapping[str, Tensor]) -> None:
        pm = import_pymc()
        import pytensor.tensor as pt

        from bayesrel.inference._tensors import PYTENSOR as m

        x = u = pm.Flat(ROUND, shape=inputs["round"].shape)
        if self.direct:
            values = [unbounded(m, scale, one.declare(inputs)) for one, scale in self.direct]
            x = pt.concatenate([x, pt.stack(values)])
        parts = {
            name.removesuffix("_origin"): origin + inputs[name.replace("_origin", "_loadings")] @ x
            for name, origin in inputs.items()
            if name.endswith("_origin")
        }
        pm.Potential("prior", -0.5 * (parts["scores"] ** 2).sum())
        pm.Deterministic(COEFFICIENTS, parts["coefficients"])
        graph = _Graph(m, pt, inputs, parts)
        loglik, expected = graph.partial() if self.cox else graph.full(self.latent)
        pm.Potential("likelihood", loglik)
        if "walls" in inputs:
            # The Jacobian from the one-sided effects to the failures expected where none came.
            slopes = inputs["walls"]
            size = pt.linalg.det(slopes.T * expected[graph.index("wall_points")] @ slopes)
            pm.Potential("one_sided_prior", m.log(size))
        else:
            drawn_as(u, lambda: _prior_draw(pt, inputs))


def _prior_draw(pt: Any, inputs: Mapping[str, Tensor]) -> Tensor:
    """Of the round coordinates, whose scores are standard normal."""
    origin = inputs["scores_origin"]
    scores = import_pymc().Normal.dist(shape=origin.shape)
    return pt.linalg.inv(inputs["scores_loadings"][:, : origin.shape[0]]) @ (scores - origin)


@dataclass(frozen=True)
class _Graph:
    """Each likelihood comes with the failures that it expects at each point."""

    m: Maths
    pt: Any
    inputs: Mapping[str, Tensor]
    parts: Mapping[str, Tensor]

    def index(self, name: str) -> Tensor:
        return self.inputs[name].astype("int64")

    def summed(self, values: Tensor, by: str, like: Tensor) -> Tensor:
        return self.pt.inc_subtensor(self.pt.zeros_like(like)[self.index(by)], values)

    def full(self, latent: bool) -> tuple[Tensor, Tensor]:
        """The likelihood of ``models/_likelihood.py``, in terms of the cumulative hazard."""
        m, inputs, pm = self.m, self.inputs, import_pymc()
        weights = m.exp(pm.Deterministic(WEIGHTS, self.parts["weights"]))
        theta = self.pt.concatenate([self.parts["effects"], weights])
        raw = self._row_sums(theta, "table")
        level = pm.Deterministic(LEVELS, self._levels(raw, weights))[self.index("table_owner")]
        loglik = (inputs["failed_terms"] * theta).sum() + self._row_sums(theta, "slopes").sum()
        loglik += (inputs["failed"] * level).sum()
        hazard = raw * m.exp(level)
        if "group" in inputs and not latent:
            marginal, frailty = self._integrated(hazard)
            return loglik + marginal, hazard * frailty
        if "group" in inputs:
            effect = self._sampled(inputs["exposure"] * hazard)[self.index("group")]
            loglik, hazard = loglik + (inputs["failed"] * effect).sum(), hazard * m.exp(effect)
        loglik -= (inputs["surviving"] * hazard).sum()
        start, end = (hazard[self.index(f"window_{name}")] for name in ("start", "end"))
        gained = end - inputs["window_begun"] * start
        loglik += (inputs["window_weight"] * m.log(-self.pt.expm1(-gained))).sum()
        return loglik, inputs["exposure"] * hazard

    def _row_sums(self, theta: Tensor, table: str) -> Tensor:
        from bayesrel.inference._row_sums import row_sums

        parts = ("", "_weight", "_ends", "_places", "_owner", "_split")
        return row_sums(theta, *(self.inputs[table + part] for part in parts))

    def _levels(self, raw: Tensor, weights: Tensor) -> Tensor:
        """The sampler moves the failures expected in a stratum, which nothing else affects."""
        inputs, given = self.inputs, self.parts["levels"]
        if "anchor_terms" in inputs:
            at_use = (inputs["anchor_terms"] * self.parts["effects"]).sum()
            if AGE in inputs:
                score, log_age = self.m.log(self.m.softplus(-given)), self.m.log(inputs[AGE])
            else:
                score, log_age = inputs["anchor_score"], given
            return score - at_use - weights * (log_age - inputs["log_reference"])
        return given - self.m.log(self.summed(inputs["exposure"] * raw, "table_owner", given))

    def partial(self) -> tuple[Tensor, Tensor]:
        """Cox's partial likelihood. The failures expected are those of a fixed, rough baseline."""
        from bayesrel.inference._row_sums import risk_sums

        inputs, effects = self.inputs, self.parts["effects"]
        expected, groups = None, self.pt.zeros(1)
        if "table" in inputs:
            raw, observed = self._row_sums(effects, "table"), inputs["stratum_failures"]
            totals = self.summed(raw, "table_owner", observed) + (observed < 1)
            expected = raw * (observed / totals)[self.index("table_owner")]
        if "group" in inputs:
            groups = self._sampled(expected)
            expected *= self.m.exp(groups)[self.index("group")]
        theta = self.pt.concatenate([effects, groups])
        totals = risk_sums(theta, inputs["terms"], inputs["rows"], inputs["nodes"])
        return (inputs["failed_terms"] * theta).sum() - totals, expected

    def _gamma(self, expected: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """The gamma's shape, and each group's failures: observed, and expected at frailty 1."""
        variance = import_pymc().Deterministic(VARIANCE, self.m.exp(self.parts["variance"][0]))
        observed = self.inputs["group_failures"]
        return 1 / variance, observed, self.summed(expected, "group", observed)

    def _integrated(self, expected: Tensor) -> tuple[Tensor, Tensor]:
        """What replaces minus the cumulative hazards, and the mean frailty at each point."""
        m, (shape, observed, total) = self.m, self._gamma(expected)
        rising = m.gammaln(shape + observed) - m.gammaln(shape) - observed * m.log(shape)
        marginal = (rising - (shape + observed) * self.pt.log1p(total / shape)).sum()
        return marginal, ((shape + observed) / (shape + total))[self.index("group")]

    def _sampled(self, expected: Tensor) -> Tensor:
        """The log frailties, each as a distance from the log-gamma that it nearly follows.

        That falls steeply above and has a long tail below, so the steps lengthen on the way down.
        """
        m, pm, (shape, observed, total) = self.m, import_pymc(), self._gamma(expected)
        u, after = pm.Flat(LATENT, shape=observed.shape), shape + observed
        narrow, wide = (after + 1.5) ** -0.5, 1.2 / (after * (1 + after) ** 0.5)
        centre = m.log((after + 0.35) / (shape + total))
        effects = pm.Deterministic(GROUPS, centre + narrow * u - wide * m.softplus(-u))
        density = shape * (m.log(shape) + effects - m.exp(effects)) - m.gammaln(shape)
        stretch = m.log(narrow + wide * pm.math.sigmoid(-u))
        # For a maximum: the step from the highest value over a frailty to the integral over it.
        integral = m.gammaln(after) - after * (m.log(after) - 1)
        extra = m.where(self.inputs["sampling"] > 0, stretch, integral)
        pm.Potential("frailty_prior", (density + extra).sum())

        def draw() -> Tensor:
            return -softplus_inverse(centre - _log_frailty(m, shape, observed.shape), narrow, wide)

        drawn_as(u, draw)
        return effects


def _log_frailty(m: Maths, shape: Tensor, size: Tensor) -> Tensor:
    """Draws. With a small shape, a gamma variate itself would underflow to 0."""
    pm = import_pymc()
    larger = pm.Gamma.dist(shape + 1, shape, shape=size)
    return m.log(larger) - pm.Exponential.dist(shape, shape=size)
