"""The PyMC graph of a ProportionalHazards. ``_points.py`` and ``_program.py`` supply its inputs."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal

from bayesrel.inference._program import import_pymc
from bayesrel.lives._families._laws import SmallestExtreme
from bayesrel.lives._maths import Maths, Tensor
from bayesrel.models._densities import Variable
from bayesrel.models._hazards._spec import VARIANCE

ROUND, LATENT = "standardised", "standardised_groups"
COEFFICIENTS, WEIGHTS, LEVELS = "coefficients", "log_weights", "log_levels"
GROUPS, NEW_GROUP = "group_effects", "new_group_effect"


@dataclass(frozen=True)
class HazardsStructure:
    """The names of the inputs say whether there are strata, windows, a frailty and so on."""

    kind: Literal["spline", "steps", "cox"]
    direct: tuple[tuple[Variable, bool], ...]
    """The quantities that are sampled as they stand, and whether the model takes their log."""
    latent: bool
    """Whether the frailties are sampled; otherwise they are integrated out."""
    inputs: tuple[str, ...]

    def define(self, inputs: Mapping[str, Tensor]) -> None:
        pm = import_pymc()
        import pytensor.tensor as pt

        from bayesrel.inference._tensors import PYTENSOR as m

        x = pm.Flat(ROUND, shape=inputs["round"].shape)
        if self.direct:
            values = [(variable.declare(inputs), logged) for variable, logged in self.direct]
            x = pt.concatenate([x, pt.stack([m.log(v) if logged else v for v, logged in values])])
        parts = {
            name.removesuffix("_origin"): origin + inputs[name.replace("_origin", "_loadings")] @ x
            for name, origin in inputs.items()
            if name.endswith("_origin")
        }
        pm.Potential("prior", -0.5 * (parts["scores"] ** 2).sum())
        pm.Deterministic(COEFFICIENTS, parts["coefficients"])
        graph = _Graph(m, pt, inputs, parts)
        loglik, expected = graph.partial() if self.kind == "cox" else graph.full(self)
        pm.Potential("likelihood", loglik)
        if "walls" in inputs:
            # The Jacobian from the one-sided effects to the failures expected where none came.
            walls = inputs["walls"]
            size = pt.linalg.det(walls.T * expected[graph.index("wall_points")] @ walls)
            pm.Potential("one_sided_prior", m.log(size))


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

    def full(self, structure: HazardsStructure) -> tuple[Tensor, Tensor]:
        """The likelihood of ``models/_likelihood.py``, in terms of the cumulative hazard."""
        m, inputs, pm = self.m, self.inputs, import_pymc()
        weights = m.exp(pm.Deterministic(WEIGHTS, self.parts["weights"]))
        base = self._combined("integrals", "stratum", weights)
        log_risk = inputs["terms"] @ self.parts["effects"]
        if structure.kind == "spline":
            log_risk += base
            raw, log_raw = m.steep_exp(log_risk), log_risk
        else:
            raw, log_raw = m.steep_exp(log_risk) * base, log_risk + m.log(base)
        levels = pm.Deterministic(LEVELS, self._levels(raw, weights))
        level = levels[self.index("stratum")] if "stratum" in inputs else levels[0]
        hazard, log_hazard = raw * m.exp(level), log_raw + level
        slopes = self._combined("slopes", "slope_stratum", weights)
        loglik = (inputs["failing"] * (log_risk + level)).sum()
        loglik += (inputs["slope_weight"] * m.log(slopes)).sum()
        expected = inputs["exposure"] * hazard
        if "group" in inputs and not structure.latent:
            marginal, frailty = self._integrated(expected)
            return loglik + marginal, expected * frailty
        if "group" in inputs:
            effect = self._sampled(expected)
            loglik += (inputs["failing"] * effect).sum()
            hazard, expected = hazard * m.exp(effect), expected * m.exp(effect)
            log_hazard += effect
        loglik -= (inputs["surviving"] * hazard).sum()
        if "window_weight" in inputs:
            start, end = (log_hazard[self.index(f"window_{name}")] for name in ("start", "end"))
            gained = end + m.log1mexp(m.where(inputs["window_begun"] > 0, start - end, -1000.0))
            loglik += (inputs["window_weight"] * SmallestExtreme().log_cdf(m, gained)).sum()
        return loglik, expected

    def _combined(self, functions: str, stratum: str, weights: Tensor) -> Tensor:
        if stratum not in self.inputs:
            return self.inputs[functions] @ weights
        own = weights[self.index("places").ravel()].reshape(self.inputs["places"].shape)
        return (self.inputs[functions] * own[self.index(stratum)]).sum(axis=1)

    def _levels(self, raw: Tensor, weights: Tensor) -> Tensor:
        """The sampler moves the failures expected in a stratum, which nothing else affects."""
        inputs, given = self.inputs, self.parts["levels"]
        if "anchor_terms" in inputs:
            at_use = (inputs["anchor_terms"] * self.parts["effects"]).sum()
            return inputs["anchor_score"] - at_use - weights * (given - inputs["log_reference"])
        exposed = inputs["exposure"] * raw
        total = self.summed(exposed, "stratum", given) if "stratum" in inputs else exposed.sum()
        return given - self.m.log(total)

    def partial(self) -> tuple[Tensor, Tensor]:
        """Cox's partial likelihood, with the sums of ``classical/_risk.py``."""
        m, inputs = self.m, self.inputs
        log_risk = inputs["terms"] @ self.parts["effects"]
        if "group" in inputs:
            log_risk += self._sampled(self._risk_sets(log_risk)[1])
        totals, expected = self._risk_sets(log_risk)
        loglik = (inputs["failing"] * log_risk).sum()
        return loglik - (inputs["node_weight"] * m.log(totals)).sum(), expected

    def _risk_sets(self, log_risk: Tensor) -> tuple[Tensor, Tensor]:
        inputs, slots, slot = self.inputs, self.inputs["slots"], self.index("node_slot")
        risk = inputs["count"] * self.m.steep_exp(log_risk)
        joined, left, failed = (self.summed(risk, by, slots) for by in ("joins", "leaves", "fails"))
        others = self.pt.maximum((joined - left).cumsum(), 0.0)
        totals = others[slot] + inputs["node_share"] * failed[slot]
        steps = inputs["node_weight"] / totals
        whole, own = (
            self.summed(s, "node_slot", slots) for s in (steps, steps * inputs["node_share"])
        )
        before = whole.cumsum() - whole
        stay = before[self.index("leaves")] - before[self.index("joins")] + own[self.index("fails")]
        return totals, risk * stay

    def _gamma(self, expected: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """The frailties' prior shape, and each group's failures seen and expected without one."""
        variance = import_pymc().Deterministic(VARIANCE, self.m.exp(self.parts["variance"][0]))
        seen = self.inputs["group_failures"]
        return 1 / variance, seen, self.summed(expected, "group", seen)

    def _integrated(self, expected: Tensor) -> tuple[Tensor, Tensor]:
        """What replaces minus the cumulative hazards, and the mean frailty at each point."""
        m, (shape, seen, due) = self.m, self._gamma(expected)
        rising = m.gammaln(shape + seen) - m.gammaln(shape) - seen * m.log(shape)
        marginal = (rising - (shape + seen) * self.pt.log1p(due / shape)).sum()
        return marginal, ((shape + seen) / (shape + due))[self.index("group")]

    def _sampled(self, expected: Tensor) -> Tensor:
        """The log frailty at each point, as a distance from the log-gamma that it nearly follows.

        That has a wall above and a long tail below, so the steps lengthen on the way down.
        """
        m, pm, (shape, seen, due) = self.m, import_pymc(), self._gamma(expected)
        u, after = pm.Flat(LATENT, shape=seen.shape), shape + seen
        narrow, wide = (after + 1.5) ** -0.5, 1.2 / (after * (1 + after) ** 0.5)
        centre = m.log((after + 0.35) / (shape + due))
        effects = pm.Deterministic(GROUPS, centre + narrow * u - wide * m.softplus(-u))
        density = shape * (m.log(shape) + effects - m.exp(effects)) - m.gammaln(shape)
        stretch = m.log(narrow + wide * pm.math.sigmoid(-u))
        # For a maximum: the step from the highest value over a frailty to the integral over it.
        integral = m.gammaln(after) - after * (m.log(after) - 1)
        extra = m.where(self.inputs["sampling"] > 0, stretch, integral)
        pm.Potential("frailty_prior", (density + extra).sum())
        return effects[self.index("group")]
